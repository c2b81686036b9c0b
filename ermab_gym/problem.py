"""`Problem`: the immutable model that everything else reads."""

import dataclasses
import unicodedata
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from types import MappingProxyType
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .arms import ArmModels
from .arrays import Bools, Floats, Ints, frozen
from .checks import MAX_ARMS, MAX_HORIZON, index_array, real_array, require_memory, whole_number
from .errors import InputError
from .hashing import Content, hash_contents

__all__ = ["Problem"]


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """N arms in G groups, with S states each, of which `budget` can be acted on at each step.

    Get one from `env.unwrapped.problem`, a function in `ermab_gym.domains`, or `from_dense`.

    Attributes:
        models: each distinct arm, once.
        arm_types: (N,) each arm's row in `models`.
        groups: (N,) each arm's group, from 0 to G - 1.
        initial_states: (N,), or None for states drawn uniformly at each reset.
        high_risk_states: the states that `hr-rr` and `hr-rand` serve first.
        reward_parts: named measures that the env reports beside the reward: (S,), or a row for
            each of `models`.
        allowed: (S,) the states in which an arm may be acted on.
        start_options: (N, K) states, of which each arm starts in one at random; or None.
        underlying: (S,) each state's place in `underlying_names`, or -1 for none. In a harder
            world those are the original problem's states. Otherwise they are the states themselves.
    """

    models: ArmModels
    arm_types: Ints
    groups: Ints
    budget: int
    horizon: int
    initial_states: Ints | None
    group_names: tuple[str, ...]
    state_names: tuple[str, ...]
    high_risk_states: tuple[int, ...]
    reward_parts: Mapping[str, Floats]
    start_options: Ints | None
    underlying: Ints
    underlying_names: tuple[str, ...]

    def __init__(
        self,
        *,
        models: ArmModels,
        arm_types: ArrayLike,
        groups: ArrayLike,
        budget: int,
        horizon: int = 20,
        initial_states: ArrayLike | None = None,
        group_names: Sequence[str] | None = None,
        state_names: Sequence[str] | None = None,
        high_risk_states: Sequence[int] = (),
        reward_parts: Mapping[str, ArrayLike] | None = None,
        allowed: ArrayLike | None = None,
        start_options: ArrayLike | None = None,
        underlying: ArrayLike | None = None,
        underlying_names: Sequence[str] | None = None,
    ) -> None:
        types = index_array("arm_types", arm_types, None, len(models))
        n_arms = whole_number("The number of arms", len(types), 1, MAX_ARMS)
        n_states = models.n_states
        parts = _reward_parts(reward_parts or {}, models)
        given_types, (models, types) = types, _with_allowed(models, allowed).distinct(types)
        if any(values.ndim == 2 for values in parts.values()):
            kept = given_types[np.unique(types, return_index=True)[1]]
            parts = {name: frozen(v[kept]) if v.ndim == 2 else v for name, v in parts.items()}
        groups = index_array("groups", groups, n_arms, MAX_ARMS)
        group_names = _names("group_names", group_names, int(groups.max()) + 1, at_least=True)
        if not (sizes := np.bincount(groups, minlength=len(group_names))).all():
            raise InputError(
                f"Group {group_names[sizes.argmin()]!r} is empty. Every group needs an arm: "
                "number the groups 0, 1, 2, ... with no gaps."
            )
        if initial_states is not None:
            initial_states = frozen(
                index_array("initial_states", initial_states, n_arms, n_states).copy()
            )
        state_names = _names("state_names", state_names, n_states)
        if underlying is None:
            underlying, underlying_names = np.arange(n_states), state_names
        underlying_names = _names("underlying_names", underlying_names or (), 1, at_least=True)
        places = real_array("underlying", underlying) + 1
        underlying = index_array("underlying + 1", places, n_states, len(underlying_names) + 1) - 1
        high_risk = index_array("high_risk_states", high_risk_states, None, n_states)
        vars(self).update(
            models=models,
            arm_types=frozen(types),
            groups=frozen(groups.copy()),
            budget=whole_number("budget", budget),
            horizon=whole_number("horizon", horizon, 1, MAX_HORIZON),
            initial_states=initial_states,
            group_names=group_names,
            state_names=state_names,
            high_risk_states=tuple(np.unique(high_risk).tolist()),
            reward_parts=MappingProxyType(parts),
            start_options=None
            if initial_states is not None
            else _options(start_options, n_arms, n_states),
            underlying=frozen(underlying),
            underlying_names=underlying_names,
        )

    @classmethod
    def from_dense(
        cls, transitions: ArrayLike, rewards: ArrayLike, groups: ArrayLike, **fields: Any
    ) -> Self:
        """From `transitions` (N, S, 2, S), `rewards` (N, S), `groups` (N,) and other fields."""
        models = ArmModels.from_dense(transitions, rewards)
        return cls(models=models, arm_types=np.arange(len(models)), groups=groups, **fields)

    def replace(self, **changes: Any) -> Self:
        """A copy with some fields changed, such as `budget` or `horizon`."""
        return type(self)(**{**self._fields(), **changes})

    def digest(self) -> str:
        """Hash the problem's contents.

        The hash is the same in every process, after pickling, and in later releases. It differs
        if any field does, names included, or if `reward_parts` come in another order.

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

    @property
    def n_arms(self) -> int:
        return len(self.groups)

    @property
    def n_states(self) -> int:
        return self.models.n_states

    @property
    def n_groups(self) -> int:
        return len(self.group_names)

    @property
    def allowed(self) -> Bools:
        return self.models.allowed

    @property
    def is_plain(self) -> bool:
        """Whether each state is its own underlying one."""
        same_names = self.underlying_names == self.state_names
        return same_names and np.array_equal(self.underlying, np.arange(self.n_states))

    @property
    def starts(self) -> Ints:
        """(N, K) each arm's equally likely start states, or (1, K) if all arms have the same."""
        if self.initial_states is not None:
            return self.initial_states[:, None]
        return np.arange(self.n_states)[None] if self.start_options is None else self.start_options

    @property
    def usable_budget(self) -> int:
        """The budget, or the number of arms if that is smaller."""
        return min(self.budget, self.n_arms)

    @cached_property
    def group_sizes(self) -> Ints:
        """(G,) arms in each group."""
        return frozen(np.bincount(self.groups))

    @cached_property
    def members(self) -> tuple[Ints, ...]:
        """The arms of each group."""
        by_group = frozen(np.argsort(self.groups, kind="stable"))
        return tuple(np.split(by_group, np.cumsum(self.group_sizes)[:-1]))

    @cached_property
    def rewards(self) -> Floats:
        """(N, S) reward of each arm in each state. `arm_rewards` avoids building it."""
        require_memory(8 * self.n_arms * self.n_states, "The (N, S) reward array")
        return frozen(self.models.rewards[self.arm_types])

    def dense_transitions(self) -> Floats:
        """(N, S, 2, S) probability of each next state, by arm, state and action."""
        return self.models.dense(self.arm_types)

    def arm_rewards(self, states: Ints) -> Floats:
        """R(s) for `states` (..., N)."""
        return self.models.rewards.take(self.arm_types * self.n_states + states)

    def arm_parts(self, name: str, states: Ints) -> Floats:
        """One of `reward_parts` for `states` (..., N)."""
        values = self.reward_parts[name]
        return values.take(states if values.ndim == 1 else self.arm_types * self.n_states + states)

    def group_sums(self, values: Any) -> Floats:
        """Sum `values` (..., N) within each group: (..., G)."""
        order, starts = self._group_runs
        in_order = values if order is None else values.take(order, axis=-1)
        return np.add.reduceat(in_order, starts, axis=-1, dtype=np.float64)

    def group_rewards(self, states: Ints) -> Floats:
        """Each group's mean R(s) for `states` (..., N): (..., G)."""
        return self.group_sums(self.arm_rewards(states)) / self.group_sizes

    def check_states(self, states: ArrayLike) -> Ints:
        """`states` as a valid (N,) integer array."""
        return index_array("states", states, self.n_arms, self.n_states)

    @cached_property
    def _group_runs(self) -> tuple[Ints | None, Ints]:
        """The order that sorts arms by group (None if they are), and where each group starts."""
        in_order = bool((np.diff(self.groups) >= 0).all())
        order = None if in_order else np.concatenate(self.members)
        return order, np.cumsum(self.group_sizes) - self.group_sizes

    def _fields(self) -> dict[str, Any]:
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        # What a plain problem does not use is left out, so that it pickles as it always has.
        unused = ["underlying", "underlying_names"] * self.is_plain
        unused += ["start_options"] * (self.start_options is None)
        fields = {name: value for name, value in fields.items() if name not in unused}
        return fields | {"reward_parts": {k: v.tolist() for k, v in self.reward_parts.items()}}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Problem):
            return NotImplemented
        ours, others = self._fields(), other._fields()
        return ours.keys() == others.keys() and all(
            np.array_equal(mine, theirs)
            if isinstance(mine, np.ndarray) or isinstance(theirs, np.ndarray)
            else mine == theirs
            for mine, theirs in zip(ours.values(), others.values(), strict=True)
        )

    def __hash__(self) -> int:
        return hash((self.n_arms, self.budget, self.horizon, self.group_names, self.state_names))

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), **self._fields()), ()

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __repr__(self) -> str:
        return (
            f"Problem({self.n_arms} arms, {len(self.models)} distinct, {self.n_groups} groups, "
            f"{self.n_states} states, budget={self.budget}, horizon={self.horizon})"
        )


def _names(
    what: str, names: Sequence[str] | None, count: int, at_least: bool = False
) -> tuple[str, ...]:
    if names is None:
        return tuple(map(str, range(count)))
    if isinstance(names, str) or not np.iterable(names):
        raise InputError(f"{what} must be a list of names, not {names!r}.")
    # In the form that a spreadsheet gives back, so that a saved problem loads equal.
    names = tuple(unicodedata.normalize("NFC", str(name)).strip() for name in names)
    if "" in names:
        raise InputError(f"{what} has an empty name. Give each a name.")
    if len(names) < count or (len(names) > count and not at_least):
        raise InputError(f"{what} has {len(names)} names, but {count} are needed.")
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(f"{what} has {name!r} {times} times. Give each a name of its own.")
    return names


def _with_allowed(models: ArmModels, allowed: ArrayLike | None) -> ArmModels:
    if allowed is None:
        return models
    if (flags := real_array("allowed", allowed)).shape != (models.n_states,) or not np.isin(
        flags, (0, 1)
    ).all():
        raise InputError(f"allowed must be True or False for each of {models.n_states} states.")
    return dataclasses.replace(models, forbidden=tuple(np.flatnonzero(flags == 0).tolist()))


def _options(options: ArrayLike | None, n_arms: int, n_states: int) -> Ints | None:
    if options is None:
        return None
    if len(shape := np.shape(options)) != 2 or shape[0] != n_arms or not shape[1]:
        raise InputError(f"start_options must have shape ({n_arms}, K), not {shape}.")
    states = index_array("start_options", np.ravel(options), None, n_states)
    return frozen(states.reshape(shape).copy())


def _reward_parts(parts: Mapping[str, ArrayLike], models: ArmModels) -> dict[str, Floats]:
    checked, n_states = {}, models.n_states
    for name, values in parts.items():
        if name in ("group_rewards", "dropped_actions", "episode", "reward", "seed", "agent"):
            raise InputError(f"reward_parts cannot use the reserved name {name!r}. Rename it.")
        checked[name] = frozen(real_array(f"reward_parts[{name!r}]", values).copy())
        if checked[name].shape not in ((n_states,), models.rewards.shape):
            raise InputError(f"reward_parts[{name!r}] must have shape ({n_states},).")
        if checked[name].ndim == 2 and (checked[name] == checked[name][0]).all():
            checked[name] = checked[name][0]
    return checked
