"""The distinct arms of a problem, stored sparsely."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Bools, Choices, Floats, Ints, first_equal, first_occurrences, frozen, row_blocks
from .checks import MAX_REWARD, MAX_STATES, real_array, require_memory, whole_number
from .costs import UNIT_COSTS, check_costs
from .errors import InputError
from .sampling import Sampler

# A row of probabilities whose sum is further than this from 1 is refused.
ROW_SUM_TOLERANCE = 1e-6
# A row whose sum is this near to 1 is left alone, so that saving and loading changes nothing.
_EXACT_SUM_TOLERANCE = 1e-12

_BYTES_PER_FLOAT = 8
# How many copies of the probabilities may exist at once, on the way from a dense array.
_COPIES_WHILE_STORING = 5


@dataclass(frozen=True, eq=False)
class ArmModels:
    """T arm models over S states and A actions that share one pattern of E possible transitions.

    An edge is one possible transition: a state, an action and a next state. A row is the edges of
    one state and action, and is numbered `A * state + action`. Its edges are
    `row_start[row]:row_start[row + 1]`, as in a CSR matrix.

    Build one with a `from_` method, which checks its input. The constructor checks nothing, and
    makes the arrays that it is given read-only.

    Attributes:
        row_start: (SA + 1,) where each row's edges start.
        successors: (E,) each edge's next state.
        probabilities: (T, E) each edge's probability in each model.
        rewards: (T, S) each state's reward in each model, for resting.
        forbidden: the states in which an arm may not be acted on.
        action_rewards: (T, S, A) the reward of each state and action, or None if the action makes
            no difference to it.
        costs: what each action takes from the budget. Action 0 is resting, which is free.
    """

    row_start: Ints
    successors: Ints
    probabilities: Floats
    rewards: Floats
    forbidden: tuple[int, ...] = ()
    action_rewards: Floats | None = None
    costs: tuple[int, ...] = UNIT_COSTS

    def __post_init__(self) -> None:
        for array in (self.row_start, self.successors, self.probabilities, self.rewards):
            frozen(array)
        if self.action_rewards is not None:
            frozen(self.action_rewards)

    @classmethod
    def from_edges(
        cls,
        edges: ArrayLike,
        probabilities: ArrayLike,
        rewards: ArrayLike,
        costs: ArrayLike | None = None,
    ) -> Self:
        """Build models from a list of edges. Edges that no model can take are dropped.

        Args:
            edges: (E, 3) distinct rows of state, action and next state, in any order.
            probabilities: (T, E) each edge's probability in each model.
            rewards: (T, S) each state's reward in each model, or (T, S, A) by action too.
            costs: (A,) each action's cost. Two actions cost 0 and 1 by default.

        Returns:
            The models, which share no memory with the arguments.

        Raises:
            InputError: if a row is not a probability distribution, a value is not finite, or the
                rewards or the number of states pass their limits.
        """
        chances = real_array("transitions", probabilities)
        possible = np.flatnonzero(chances.any(axis=0))

        def block(models: slice) -> Floats:
            return chances[models].take(possible, axis=1)

        return cls.from_blocks(_edge_array(edges)[possible], block, rewards, costs)

    @classmethod
    def from_blocks(
        cls,
        edges: ArrayLike,
        block: Callable[[slice], Floats],
        rewards: ArrayLike,
        costs: ArrayLike | None = None,
    ) -> Self:
        """Build models a few at a time, so that their probabilities are never held twice.

        Args:
            edges: (E, 3) distinct rows of state, action and next state, in any order.
            block: a function from a slice of the T models to their probabilities, with a column
                for each edge.
            rewards: (T, S) each state's reward in each model, or (T, S, A) by action too.
            costs: (A,) each action's cost. Two actions cost 0 and 1 by default.

        Returns:
            The models, without the edges that none of them can take.

        Raises:
            InputError: as `from_edges` does.
        """
        rewards = np.array(real_array("rewards", rewards), order="C")
        if max(rewards.max(), -rewards.min()) > MAX_REWARD:
            raise InputError(f"rewards must be within ±{MAX_REWARD:g}. Rescale them.")
        n_states = whole_number("The number of states", rewards.shape[1], 1, MAX_STATES)

        edges = _edge_array(edges)
        # By state, then action, then next state. `lexsort` takes its main key last.
        order = np.lexsort((edges[:, 2], edges[:, 1], edges[:, 0]))
        edges = edges[order]
        states, actions, successors = edges.T
        n_actions = int(actions.max(initial=1)) + 1
        checked_costs = check_costs(costs, n_actions)
        rows = n_actions * states + actions
        row_start = np.searchsorted(rows, np.arange(n_actions * n_states + 1))

        probabilities = np.empty((len(rewards), len(edges)))
        for models in row_blocks(probabilities):
            # With mode="clip", NumPy writes straight into `out` and needs no buffer.
            block(models).take(order, axis=1, out=probabilities[models], mode="clip")
            _normalise(probabilities[models], rows, row_start, n_actions, first_arm=models.start)
        if _has_unused_edge(probabilities):
            return cls.from_edges(edges, probabilities, rewards, checked_costs)
        resting_rewards, action_rewards = _split_rewards(rewards)
        return cls(
            row_start,
            successors.copy(),
            probabilities,
            resting_rewards,
            action_rewards=action_rewards,
            costs=checked_costs,
        )

    @classmethod
    def from_dense(
        cls, transitions: ArrayLike, rewards: ArrayLike, costs: ArrayLike | None = None
    ) -> Self:
        """Build models from a dense array.

        Args:
            transitions: (T, S, A, S) the probability of each next state, by model, state and
                action.
            rewards: (T, S) each state's reward in each model, or (T, S, A) by action too.
            costs: (A,) each action's cost. Two actions cost 0 and 1 by default.

        Returns:
            The models, which share no memory with the arguments.

        Raises:
            InputError: if a shape is wrong, if memory is short, or as `from_edges` does.
        """
        dense = real_array("transitions", transitions)
        if dense.ndim != 4 or dense.shape[3] != dense.shape[1] or dense.size == 0:
            raise InputError(
                "transitions must have shape (N, S, A, S): arm, state, action, next state, "
                f"with at least one arm and one state. It has shape {dense.shape}."
            )
        rewards = real_array("rewards", rewards)
        if rewards.shape not in (dense.shape[:2], dense.shape[:3]):
            raise InputError(
                f"rewards must have shape (N, S) = {dense.shape[:2]}, not {rewards.shape}. If they "
                f"depend on the action too, give (N, S, A) = {dense.shape[:3]}."
            )
        costs = check_costs(costs, n_actions=dense.shape[2])
        possible = dense.any(axis=0)
        table_bytes = len(dense) * int(possible.sum()) * _BYTES_PER_FLOAT
        require_memory(table_bytes * _COPIES_WHILE_STORING, "Storing these transitions")
        return cls.from_edges(np.argwhere(possible), dense[:, possible], rewards, costs)

    @classmethod
    def stack(cls, parts: Sequence[Self]) -> Self:
        """Join several sets of models into one.

        Args:
            parts: sets of models over the same states, with the same ones forbidden, and the
                same costs.

        Returns:
            The models of all the parts, in order, over every edge that any part has.
        """
        all_edges = np.vstack([part.edges for part in parts])
        edges, columns = np.unique(all_edges, axis=0, return_inverse=True)
        columns = columns.ravel()
        n_models = sum(len(part) for part in parts)
        probabilities = np.zeros((n_models, len(edges)))
        first_model = 0
        first_edge = 0
        for part in parts:
            end_model = first_model + len(part)
            end_edge = first_edge + len(part.edges)
            probabilities[first_model:end_model, columns[first_edge:end_edge]] = part.probabilities
            first_model = end_model
            first_edge = end_edge
        if all(part.action_rewards is None for part in parts):
            rewards = np.vstack([part.rewards for part in parts])
        else:
            rewards = np.vstack([part.rewards_by_action for part in parts])
        stacked = cls.from_edges(edges, probabilities, rewards, parts[0].costs)
        return replace(stacked, forbidden=parts[0].forbidden)

    @property
    def n_states(self) -> int:
        """The number of states, S."""
        return int(self.rewards.shape[1])

    @property
    def n_actions(self) -> int:
        """The number of actions, A. Action 0 is resting."""
        return len(self.costs)

    @property
    def has_unit_costs(self) -> bool:
        """Whether the only choice is to rest for free or to act for one unit, as in the paper."""
        return self.costs == UNIT_COSTS

    @property
    def given_rewards(self) -> Floats:
        """The rewards as a `from_` method takes them: (T, S), or (T, S, A) if the action counts."""
        return self.rewards if self.action_rewards is None else self.action_rewards

    @property
    def rewards_by_action(self) -> Floats:
        """(T, S, A) the reward of each state and action, whether or not the action counts."""
        if self.action_rewards is not None:
            return self.action_rewards
        return np.broadcast_to(self.rewards[..., None], (*self.rewards.shape, self.n_actions))

    def __len__(self) -> int:
        return len(self.rewards)

    @cached_property
    def edges(self) -> Ints:
        """(E, 3) the state, action and next state of each column of `probabilities`."""
        rows = np.repeat(np.arange(self.n_actions * self.n_states), np.diff(self.row_start))
        states, actions = np.divmod(rows, self.n_actions)
        return frozen(np.column_stack([states, actions, self.successors]))

    @cached_property
    def allowed(self) -> Bools:
        """(S,) whether an arm in each state may be acted on."""
        return frozen(~np.isin(np.arange(self.n_states), self.forbidden))

    @cached_property
    def inert(self) -> Bools:
        """(S,) whether acting in each state is forbidden, or changes nothing for any model."""
        no_effect = np.array([self._acting_is_resting(state) for state in range(self.n_states)])
        return frozen(no_effect | ~self.allowed)

    def _acting_is_resting(self, state: int) -> bool:
        """Say whether all actions have the same rewards and moves in `state`, in every model."""
        if self.action_rewards is not None and np.ptp(self.action_rewards[:, state], axis=1).any():
            return False
        resting = self._row(state, 0)
        for action in range(1, self.n_actions):
            acting = self._row(state, action)
            if not np.array_equal(self.successors[resting], self.successors[acting]):
                return False
            if not np.array_equal(self.probabilities[:, resting], self.probabilities[:, acting]):
                return False
        return True

    def _row(self, state: int, action: int) -> slice:
        """Return the slice that selects the edges of a state and an action."""
        row = self.n_actions * state + action
        return slice(self.row_start[row], self.row_start[row + 1])

    @cached_property
    def reward_span(self) -> float:
        """The widest range of one model's rewards, or 1 if all are flat. Tolerances scale by it."""
        by_model = self.given_rewards.reshape(len(self), -1)
        span = float(np.ptp(by_model, axis=1).max())
        return span if span > 0 else 1.0

    @cached_property
    def reward_range(self) -> tuple[float, float]:
        """The lowest and the highest reward of any model."""
        return float(self.given_rewards.min()), float(self.given_rewards.max())

    def with_rewards(self, rewards: Floats) -> Self:
        """Return these models with other `rewards`, (T, S) or (T, S, A), which are not checked."""
        resting_rewards, action_rewards = _split_rewards(rewards)
        return replace(self, rewards=resting_rewards, action_rewards=action_rewards)

    def distinct(self, arm_types: Ints) -> tuple[Self, Ints]:
        """Merge equal models, and drop those that no arm uses.

        Args:
            arm_types: (N,) each arm's model.

        Returns:
            The models that remain, in order of first use, and (N,) each arm's model among them.
        """
        rewards = self.given_rewards
        first_equal_model = first_equal(self.probabilities, rewards.reshape(len(self), -1))
        first_arms, new_types = first_occurrences(first_equal_model[arm_types])
        kept = arm_types[first_arms]
        if np.array_equal(kept, np.arange(len(self))):
            return self, new_types
        models = self.from_edges(self.edges, self.probabilities[kept], rewards[kept], self.costs)
        return replace(models, forbidden=self.forbidden), new_types

    def dense(self, arm_types: Ints) -> Floats:
        """Build a dense array of transition probabilities.

        Args:
            arm_types: (N,) the models wanted.

        Returns:
            (N, S, A, S) the probability of each next state, by arm, state and action.

        Raises:
            InputError: if the array would not fit in memory.
        """
        n_arms = len(arm_types)
        floats_per_arm = self.n_actions * self.n_states**2 + len(self.edges)
        require_memory(n_arms * floats_per_arm * _BYTES_PER_FLOAT, "A dense array")
        dense = np.zeros((n_arms, self.n_states, self.n_actions, self.n_states))
        states, actions, successors = self.edges.T
        dense[:, states, actions, successors] = self.probabilities[arm_types]
        return dense

    def expected_next(self, chances: Floats, values: Floats) -> Floats:
        """Find the expected value of the state that each state and action leads to.

        Args:
            chances: (K, E) some rows of `probabilities`.
            values: (K, S) each state's value in each of those models.

        Returns:
            (K, S, A) the expected values.
        """
        by_edge = chances * values[:, self.successors]
        by_row = np.add.reduceat(by_edge, self.row_start[:-1], axis=1)
        return by_row.reshape(len(values), self.n_states, self.n_actions)

    def sample(
        self, arm_types: Ints, states: Ints, actions: Choices | int, uniforms: Floats
    ) -> Ints:
        """Draw each arm's next state, by inverting its cumulative distribution.

        Args:
            arm_types: (N,) each arm's model.
            states: (..., N) each arm's state.
            actions: (..., N) each arm's action, or one for all arms.
            uniforms: (..., N) one draw from [0, 1) for each arm.

        Returns:
            (..., N) the next states.
        """
        return self.sampler.next_states(arm_types, states, actions, uniforms)

    @cached_property
    def sampler(self) -> Sampler:
        """What `sample` draws with. It keeps the tables that it builds."""
        return Sampler(self.row_start, self.successors, self.probabilities, self.n_actions)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ArmModels)
            and self.forbidden == other.forbidden
            and self.costs == other.costs
            and np.array_equal(self.row_start, other.row_start)
            and np.array_equal(self.successors, other.successors)
            and np.array_equal(self.probabilities, other.probabilities)
            and np.array_equal(self.rewards, other.rewards)
            and np.array_equal(self.given_rewards, other.given_rewards)
        )

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """Pickle as a call of the constructor, which leaves caches out and freezes the arrays."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))


def _split_rewards(rewards: Floats) -> tuple[Floats, Floats | None]:
    """Return (T, S) the rewards for resting, and (T, S, A) all of them if the action counts."""
    if rewards.ndim == 2:
        return rewards, None
    resting = rewards[..., 0].copy()
    if (rewards == resting[..., None]).all():
        return resting, None
    return resting, rewards


def _edge_array(edges: ArrayLike) -> Ints:
    """Return `edges` as an (E, 3) array, even if there are none."""
    return np.asarray(edges, dtype=np.int64).reshape(-1, 3)


def _has_unused_edge(probabilities: Floats) -> bool:
    """Say whether some edge has probability 0 in every model."""
    if probabilities[0].all():  # The usual case, which needs no pass over the whole table.
        return False
    return not probabilities.any(axis=0).all()


def _normalise(
    probabilities: Floats, rows: Ints, row_start: Ints, n_actions: int, first_arm: int
) -> None:
    """Check that each row is a distribution, and remove rounding error such as float32's.

    Args:
        probabilities: (some models, E), which is changed in place.
        rows: (E,) each edge's row.
        row_start: (SA + 1,) where each row's edges start.
        n_actions: A.
        first_arm: the number of the first of these models, for messages.
    """

    def describe(arm: int, row: int) -> str:
        state, action = divmod(row, n_actions)
        return f"transitions of arm {first_arm + arm}, state {state}, action {action}"

    if (probabilities < 0).any():
        arm, edge = np.argwhere(probabilities < 0)[0]
        raise InputError(
            f"The {describe(arm, rows[edge])} include the negative probability "
            f"{probabilities[arm, edge]:g}. Probabilities must be between 0 and 1."
        )
    sums = _row_sums(probabilities, row_start)
    errors = np.abs(sums - 1)
    worst_error = errors.max()
    if worst_error > ROW_SUM_TOLERANCE:
        arm, row = np.argwhere(errors > ROW_SUM_TOLERANCE)[0]
        raise InputError(
            f"The {describe(arm, row)} sum to {sums[arm, row]:.9g}. Each row must sum to 1."
        )
    if worst_error > _EXACT_SUM_TOLERANCE:
        divisors = np.where(errors > _EXACT_SUM_TOLERANCE, sums, 1.0)
        probabilities /= divisors[:, rows]


def _row_sums(probabilities: Floats, row_start: Ints) -> Floats:
    """Return (models, SA) the sum of each row, which is 0 for a row with no edges."""
    sums = np.zeros((len(probabilities), len(row_start) - 1))
    # `reduceat` cannot sum an empty row, so it is given only the others.
    filled = np.flatnonzero(np.diff(row_start))
    if len(filled):
        sums[:, filled] = np.add.reduceat(probabilities, row_start[filled], axis=1)
    return sums
