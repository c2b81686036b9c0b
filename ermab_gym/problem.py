"""`Problem`: the immutable model that everything else reads."""

import dataclasses
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self, Unpack

import numpy as np
from numpy.typing import ArrayLike

from . import problem_html
from .arms import ArmModels
from .arrays import Bools, Choices, Floats, Ints, frozen
from .checks import MAX_ARMS, MAX_HORIZON, index_array, require_memory, whole_number
from .costs import check_costs, require_unit_costs
from .hashing import Content, hash_contents
from .origin import Origin
from .problem_fields import (
    ProblemArguments,
    ProblemOptions,
    check_discount,
    check_exact_budget,
    check_groups,
    check_names,
    check_origin,
    check_reward_parts,
    check_start_options,
    check_underlying,
    parts_of_kept_models,
    with_allowed,
)
from .step_table import StepTable, make_step_table

__all__ = ["Problem"]

# An action for each arm, or one for all of them.
Actions = Choices | int


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """N arms in G groups, with S states each, of which `budget` can be acted on at each step.

    Get one from `env.unwrapped.problem`, a function in `ermab_gym.domains`, or `from_dense`. It
    cannot be changed, and its arrays are read-only: `replace` makes a changed copy.

    Each argument is also an attribute, as an array or a tuple where a list was given.

    Args:
        models: the T arm models. Equal ones are merged, and unused ones are dropped.
        arm_types: (N,) each arm's row in `models`.
        groups: (N,) each arm's group, from 0 to G - 1. Every group needs an arm.
        budget: the most that one step's actions may cost. With the usual costs of 0 and 1, that is
            the most arms that may be acted on. It may be 0, or more than can be spent.
        horizon: the number of steps in an episode.
        discount: above 0 and at most 1. Planners, bounds and the harness's totals weigh step t by
            `discount**t`. The env pays undiscounted rewards.
        exact_budget: whether exactly `budget` arms are acted on at each step, or all if there are
            fewer. No state may then be forbidden, and the costs must be 0 and 1.
        costs: (A,) each action's cost, a whole number. Action 0 is resting, which is free. By
            default `models` says.
        action_names: a name for each action. By default they are "0", "1" and so on.
        initial_states: (N,) each arm's start state, or None for states drawn at each reset.
        group_names: a name for each group. By default they are "0", "1" and so on.
        state_names: a name for each state, with the same default.
        high_risk_states: the states that the agents `hr-rr` and `hr-rand` serve first.
        reward_parts: named measures that the env reports beside the reward. Each is (S,) a value
            for each state, or (T, S) a row for each of `models`.
        allowed: (S,) whether an arm in each state may be acted on. By default `models` says.
        start_options: (N, K) states, of which each arm starts in one at random. It is ignored if
            there are `initial_states`. With neither, all S states are equally likely.
        underlying: (S,) each state's place in `underlying_names`, or -1 for none. In a harder
            world those are the original problem's states. By default each state is its own.
        underlying_names: the names of the underlying states, if `underlying` is given.
        origin: how a harder world was made: its base problem, and what each state shows of that.
            The worlds set it. It counts in neither `==` nor `digest`.

    Raises:
        InputError: if an argument cannot be used. The message names it.
    """

    models: ArmModels
    arm_types: Ints
    groups: Ints
    budget: int
    horizon: int
    discount: float
    exact_budget: bool
    action_names: tuple[str, ...]
    initial_states: Ints | None
    group_names: tuple[str, ...]
    state_names: tuple[str, ...]
    high_risk_states: tuple[int, ...]
    reward_parts: Mapping[str, Floats]
    start_options: Ints | None
    underlying: Ints
    underlying_names: tuple[str, ...]
    origin: "Origin[Problem] | None" = dataclasses.field(compare=False)

    def __init__(
        self,
        *,
        models: ArmModels,
        arm_types: ArrayLike,
        groups: ArrayLike,
        budget: int,
        horizon: int = 20,
        discount: float = 1.0,
        exact_budget: bool = False,
        costs: ArrayLike | None = None,
        action_names: Sequence[str] | None = None,
        initial_states: ArrayLike | None = None,
        group_names: Sequence[str] | None = None,
        state_names: Sequence[str] | None = None,
        high_risk_states: Sequence[int] | Ints = (),
        reward_parts: Mapping[str, ArrayLike] | None = None,
        allowed: ArrayLike | None = None,
        start_options: ArrayLike | None = None,
        underlying: ArrayLike | None = None,
        underlying_names: Sequence[str] | None = None,
        origin: "Origin[Problem] | None" = None,
    ) -> None:
        given_types = index_array("arm_types", arm_types, None, len(models))
        n_arms = whole_number("The number of arms", len(given_types), 1, MAX_ARMS)
        n_states = models.n_states

        parts = check_reward_parts(reward_parts or {}, models)
        if allowed is not None:
            models = with_allowed(models, allowed)
        if costs is not None:
            models = dataclasses.replace(models, costs=check_costs(costs, models.n_actions))
        models, arm_types = models.distinct(given_types)
        parts = parts_of_kept_models(parts, given_types, arm_types)

        groups, group_names = check_groups(groups, group_names, n_arms)
        if initial_states is not None:
            initial_states = index_array("initial_states", initial_states, n_arms, n_states)
            initial_states = frozen(initial_states.copy())
            start_options = None

        state_names = check_names("state_names", state_names, n_states)
        if underlying is None:
            underlying = np.arange(n_states)
            underlying_names = state_names
        underlying, underlying_names = check_underlying(underlying, underlying_names, n_states)
        high_risk = index_array("high_risk_states", high_risk_states, None, n_states)

        budget = whole_number("budget", budget)
        horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        if start_options is not None:
            start_options = check_start_options(start_options, n_arms, n_states)
        if origin is not None:
            check_origin(origin, n_arms, n_states)
            require_unit_costs(models.costs, "A harder world")

        # A frozen dataclass refuses ordinary assignment, even here.
        vars(self).update(
            models=models,
            arm_types=frozen(arm_types),
            groups=groups,
            budget=budget,
            horizon=horizon,
            discount=check_discount(discount),
            exact_budget=check_exact_budget(exact_budget, models),
            action_names=check_names("action_names", action_names, models.n_actions),
            initial_states=initial_states,
            group_names=group_names,
            state_names=state_names,
            high_risk_states=tuple(np.unique(high_risk).tolist()),
            reward_parts=MappingProxyType(parts),
            start_options=start_options,
            underlying=underlying,
            underlying_names=underlying_names,
            origin=origin,
        )

    @classmethod
    def from_dense(
        cls,
        transitions: ArrayLike,
        rewards: ArrayLike,
        groups: ArrayLike,
        **fields: Unpack[ProblemOptions],
    ) -> Self:
        """Build a problem from dense arrays, which are copied.

        Args:
            transitions: (N, S, A, S) the probability of each next state, by arm, state and action.
                Action 0 is resting. With more than two actions, give their `costs` too.
            rewards: (N, S) the reward of each arm in each state, or (N, S, A) if it depends on
                the action too.
            groups: (N,) each arm's group, from 0 to G - 1.
            **fields: `budget`, which is required, and any other arguments of `Problem`.

        Returns:
            The problem.

        Raises:
            InputError: if an argument cannot be used, such as a row that does not sum to 1.
        """
        models = ArmModels.from_dense(transitions, rewards, fields.get("costs"))
        return cls(models=models, arm_types=np.arange(len(models)), groups=groups, **fields)

    def replace(self, **changes: Unpack[ProblemArguments]) -> Self:
        """Make a copy with some fields changed.

        Args:
            **changes: any arguments of `Problem`, such as `budget` or `horizon`. With new `models`
                or `arm_types` the copy has no `origin`, unless that is given too.

        Returns:
            The new problem.

        Raises:
            InputError: if a new value cannot be used, or does not fit the other fields.
        """
        if changes.keys() == {"budget"}:
            return self._with_budget(whole_number("budget", changes["budget"]))
        arguments = self._arguments()
        if "models" in changes or "arm_types" in changes:
            arguments["origin"] = None  # It tells of the arms as they were.
        arguments.update(changes)
        return type(self)(**arguments)

    def digest(self) -> str:
        """Hash the problem's contents.

        The hash is the same in every process, after pickling, and in later releases. It differs
        if any field but `origin` does, names included, or if `reward_parts` come in another order.

        Returns:
            64 hexadecimal digits.
        """
        contents: dict[str, Content] = {
            "models.row_start": self.models.row_start,
            "models.successors": self.models.successors,
            "models.probabilities": self.models.probabilities,
            "models.rewards": self.models.rewards,
            "arm_types": self.arm_types,
            "groups": self.groups,
            "budget": self.budget,
            "horizon": self.horizon,
            "group_names": self.group_names,
            "state_names": self.state_names,
        }
        # An optional field counts only when it is used. Add any new field in the same way, so
        # that problems which leave it at its default keep the digest that result folders hold.
        if self.models.forbidden:
            contents["models.forbidden"] = np.array(self.models.forbidden)
        if self.models.action_rewards is not None:
            contents["models.action_rewards"] = self.models.action_rewards
        if not self.has_unit_costs:
            contents["models.costs"] = self.costs
        if self.has_action_names:
            contents["action_names"] = self.action_names
        if self.discount != 1:
            contents["discount"] = np.array([self.discount])
        if self.exact_budget:
            contents["exact_budget"] = 1
        if self.initial_states is not None:
            contents["initial_states"] = self.initial_states
        if self.start_options is not None:
            contents["start_options"] = self.start_options
        if self.high_risk_states:
            contents["high_risk_states"] = self.high_risk_states
        for place, (name, values) in enumerate(self.reward_parts.items()):
            contents[f"reward_parts.{place}.{name}"] = values
        if not self.is_plain:
            contents["underlying"] = self.underlying
            contents["underlying_names"] = self.underlying_names
        return hash_contents(contents)

    @cached_property
    def n_arms(self) -> int:
        """The number of arms, N."""
        return len(self.groups)

    @property
    def n_states(self) -> int:
        """The number of states that each arm has, S."""
        return self.models.n_states

    @cached_property
    def n_actions(self) -> int:
        """The number of actions, A. Action 0 is resting."""
        return self.models.n_actions

    @cached_property
    def costs(self) -> Ints:
        """(A,) what each action takes from the budget."""
        return frozen(np.array(self.models.costs, dtype=np.int64))

    @cached_property
    def has_unit_costs(self) -> bool:
        """Whether the only choice is to rest for free or to act for one unit, as in the paper."""
        return self.models.has_unit_costs

    @property
    def has_action_names(self) -> bool:
        """Whether the actions have names other than their numbers."""
        return self.action_names != tuple(map(str, range(self.n_actions)))

    @cached_property
    def declares_actions(self) -> bool:
        """Whether the actions have names or costs of their own, which files and results keep."""
        return self.has_action_names or not self.has_unit_costs

    @property
    def pays_for_actions(self) -> bool:
        """Whether a reward depends on the action. If none does, the last action earns nothing."""
        return self.models.action_rewards is not None

    @property
    def general_features(self) -> list[str]:
        """What the problem has beyond the paper's model, each in words for a message."""
        features = []
        if not self.has_unit_costs:
            features.append("actions with costs")
        if self.pays_for_actions:
            features.append("rewards that depend on the action")
        if self.discount != 1:
            features.append("a discount")
        if self.exact_budget:
            features.append("an exact budget")
        return features

    @cached_property
    def step_weights(self) -> Floats:
        """(H,) what each step's reward counts for in a total, which is `discount**step`."""
        return frozen(self.discount ** np.arange(self.horizon, dtype=np.float64))

    @property
    def n_groups(self) -> int:
        """The number of groups, G."""
        return len(self.group_names)

    @property
    def allowed(self) -> Bools:
        """(S,) whether an arm in each state may be acted on."""
        return self.models.allowed

    @property
    def is_plain(self) -> bool:
        """Whether each state is its own underlying state, as it is outside the harder worlds."""
        same_names = self.underlying_names == self.state_names
        return same_names and np.array_equal(self.underlying, np.arange(self.n_states))

    @property
    def origins(self) -> "list[Origin[Problem]]":
        """The origin of each harder world that the problem is in, from the last to the first."""
        if self.origin is None:
            return []
        return [self.origin, *self.origin.base.origins]

    @property
    def is_hidden(self) -> bool:
        """Whether one of `origins` hides the arms' states, so that rewards are expected ones."""
        return any(origin.hiding is not None for origin in self.origins)

    @property
    def starts(self) -> Ints:
        """(N, K) each arm's equally likely start states, or (1, S) if any state is as likely."""
        if self.initial_states is not None:
            return self.initial_states[:, None]
        if self.start_options is not None:
            return self.start_options
        return np.arange(self.n_states)[None]

    @cached_property
    def usable_budget(self) -> int:
        """The budget, or the cost of giving every arm the dearest action if that is smaller."""
        return min(self.budget, self.n_arms * max(self.models.costs))

    @cached_property
    def group_sizes(self) -> Ints:
        """(G,) the number of arms in each group."""
        return frozen(np.bincount(self.groups))

    @cached_property
    def members(self) -> tuple[Ints, ...]:
        """The arms of each group, in rising order."""
        by_group = frozen(np.argsort(self.groups, kind="stable"))
        return tuple(np.split(by_group, self._group_starts[1:]))

    @cached_property
    def rewards(self) -> Floats:
        """(N, S) the reward of each resting arm in each state. `arm_rewards` avoids building it."""
        n_bytes = self.n_arms * self.n_states * self.models.rewards.itemsize
        require_memory(n_bytes, "The (N, S) reward array")
        return frozen(self.models.rewards[self.arm_types])

    @cached_property
    def action_rewards(self) -> Floats:
        """(N, S, A) the reward of each arm for each state and action."""
        n_rewards = self.n_arms * self.n_states * self.n_actions
        require_memory(n_rewards * self.models.rewards.itemsize, "The (N, S, A) reward array")
        return frozen(self.models.rewards_by_action[self.arm_types])

    def dense_transitions(self) -> Floats:
        """Build the dense array of transition probabilities.

        Returns:
            (N, S, A, S) the probability of each next state, by arm, state and action.

        Raises:
            InputError: if the array would not fit in memory.
        """
        return self.models.dense(self.arm_types)

    def arm_rewards(self, states: Ints, actions: Actions | None = None) -> Floats:
        """Look up each arm's reward.

        Args:
            states: (..., N) each arm's state.
            actions: (..., N) each arm's action, or one for all. By default every arm rests.

        Returns:
            (..., N) the rewards.
        """
        places = self.arm_types * self.n_states + states
        action_rewards = self.models.action_rewards
        if actions is None or action_rewards is None:
            return self.models.rewards.take(places)
        return action_rewards.take(np.add(places * self.n_actions, actions))

    def arm_costs(self, actions: Choices) -> Choices:
        """Return (..., N) the cost of each of (..., N) `actions`, which may be that same array."""
        if self.has_unit_costs:
            return actions
        return self.costs.take(actions)

    def arm_parts(self, name: str, states: Ints) -> Floats:
        """Look up one of `reward_parts` for each arm.

        Args:
            name: the part's name.
            states: (..., N) each arm's state.

        Returns:
            (..., N) the part's value for each arm.
        """
        values = self.reward_parts[name]
        if values.ndim == 1:
            return values.take(states)
        return values.take(self.arm_types * self.n_states + states)

    def group_sums(self, values: Floats | Choices) -> Floats:
        """Sum `values` (..., N), one for each arm, within each group. Returns (..., G)."""
        if self._order_by_group is not None:
            values = values.take(self._order_by_group, axis=-1)
        return np.add.reduceat(values, self._group_starts, axis=-1, dtype=np.float64)

    def group_rewards(self, states: Ints, actions: Actions | None = None) -> Floats:
        """Return (..., G) each group's mean of `arm_rewards`, for these `states` and `actions`."""
        return self.group_sums(self.arm_rewards(states, actions)) / self.group_sizes

    def check_states(self, states: ArrayLike) -> Ints:
        """Check a state for each arm.

        Args:
            states: (N,) what the user gave.

        Returns:
            (N,) the states as integers. The array may share its memory with `states`.

        Raises:
            InputError: if the shape is wrong, or an entry is not a state.
        """
        return index_array("states", states, self.n_arms, self.n_states)

    @cached_property
    def _step_table(self) -> StepTable | None:
        """The table from which the envs play a small problem. It is kept here for them to share."""
        return make_step_table(self.models, self.arm_types, self.reward_parts.values())

    @cached_property
    def _float_group_sizes(self) -> Floats:
        """(G,) `group_sizes` as floats, which the envs divide by at every step."""
        return frozen(self.group_sizes.astype(np.float64))

    @cached_property
    def _order_by_group(self) -> Ints | None:
        """(N,) the order that sorts the arms by group, or None if they are sorted already."""
        if (np.diff(self.groups) >= 0).all():
            return None
        return np.concatenate(self.members)

    @cached_property
    def _group_starts(self) -> Ints:
        """(G,) where each group starts, once the arms are sorted by group."""
        return np.cumsum(self.group_sizes) - self.group_sizes

    def _with_budget(self, budget: int) -> Self:
        """Make a copy that shares all the arrays, and needs no other field checked again."""
        other = object.__new__(type(self))
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        vars(other).update(fields, budget=budget)
        return other

    def _arguments(self) -> dict[str, Any]:
        """Return the arguments that would build this problem again."""
        arguments = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        arguments["reward_parts"] = dict(self.reward_parts)  # A read-only view cannot be pickled.
        if not self.has_action_names:
            del arguments["action_names"]  # The numbers follow any models that `replace` is given.
        if self.is_plain:
            # Left to their defaults, these follow any states or names that `replace` is given.
            del arguments["underlying"]
            del arguments["underlying_names"]
        return arguments

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        names = [field.name for field in dataclasses.fields(self) if field.compare]
        return all(_equal(getattr(self, name), getattr(other, name)) for name in names)

    def __hash__(self) -> int:
        return hash((self.n_arms, self.budget, self.horizon, self.group_names, self.state_names))

    def __reduce__(self) -> tuple[Callable[[], Self], tuple[()]]:
        """Pickle as a call of the constructor, which leaves caches out and freezes the arrays."""
        return partial(type(self), **self._arguments()), ()

    def __deepcopy__(self, memo: object) -> Self:
        return self  # It cannot change, so copies of an env or an agent can share it.

    def __repr__(self) -> str:
        text = (
            f"{self.n_arms} arms, {len(self.models)} distinct, {self.n_groups} groups, "
            f"{self.n_states} states, budget={self.budget}, horizon={self.horizon}"
        )
        if not self.has_unit_costs:
            text += f", costs={self.costs.tolist()}"
        if self.discount != 1:
            text += f", discount={self.discount:g}"
        if self.exact_budget:
            text += ", exact_budget=True"
        return f"Problem({text})"

    def _repr_html_(self) -> str:
        """Summarise the problem for a notebook."""
        exactly = "exactly " if self.exact_budget else ""
        facts = [
            f"arms {self.n_arms:,} ({len(self.models):,} distinct)",
            f"groups {self.n_groups:,}",
            f"states {self.n_states:,}",
            f"budget {exactly}{self.budget:,}",
            f"horizon {self.horizon:,}",
        ]
        if self.discount != 1:
            facts.append(f"discount {self.discount:g}")
        tables = [
            problem_html.groups_table(self.group_names, self.group_sizes),
            problem_html.states_table(self.state_names, self.models),
        ]
        if self.declares_actions:
            tables.append(problem_html.actions_table(self.action_names, self.costs))
        return problem_html.summary_html(" · ".join(facts), tables)


def _equal(first: Any, second: Any) -> bool:
    """Compare two values of one field, which may be arrays or mappings of arrays."""
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, Mapping):
        same_names = first.keys() == second.keys()
        return same_names and all(np.array_equal(first[name], second[name]) for name in first)
    return bool(first == second)
