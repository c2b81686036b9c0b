"""What every world shares: finding the states that can be reached, and making their `Problem`.

A world is built on a base problem, and adds something to each arm's state, such as the steps for
which it must still rest. It knows its own states by labels, which are named tuples of whole
numbers. It says what each label is, and where each action leads from it.

The new states are numbered in the sorted order of their labels. Labels that sort by the base state
keep the base problem's order of successors, so that an arm meets the same luck in both problems.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, first_occurrences
from ..checks import MAX_STATES, require_memory
from ..costs import require_unit_costs
from ..errors import InputError
from ..origin import NO_STATE, Beliefs, Hiding, Origin
from ..problem import Problem
from .oldest import with_oldest_averaged
from .rewards import world_rewards

Label = TypeVar("Label", bound=tuple[int, ...])
# A move's chance: one number, or (T,) one for each model. Where it is costly it is a function,
# which is called only once the world is known to be small enough.
Chance = float | Floats | Callable[[], Floats]

# A world that is too large has its states counted for the message, but only up to here.
_MOST_STATES_COUNTED = 100_000
# The peak while building, for each edge of each model.
_BYTES_PER_PROBABILITY = 50
# Above 0, so that an edge exists, and too small to change any sum.
_TINY_CHANCE = 1e-30


class Sighting(NamedTuple):
    """What one state of a hidden world shows of the base state, whatever the rates are.

    Attributes:
        possible: the base states that are not ruled out, or None for all. At the start they are
            equally likely, and one may be listed more than once.
        revealed: the base state one step ago, if an action that leads here reveals it.
        is_oldest: whether the state stands for `max_age` unseen steps or more.
    """

    possible: Sequence[int] | None
    revealed: int = NO_STATE
    is_oldest: bool = False


class StateInfo(NamedTuple):
    """What a world says of one of its states.

    Attributes:
        name: the state's name.
        base_state: the base state that it shows as, or `NO_STATE`.
        allowed: whether an arm in it may be acted on.
        belief: (T, S) the chance of each base state, for each model. Without a belief, the arm
            earns what `base_state` does, and nothing in `NO_STATE`.
        sighting: in a hidden world, what has been seen. Without one, `base_state` is seen.
    """

    name: str
    base_state: int
    allowed: bool
    belief: Floats | None = None
    sighting: Sighting | None = None


class World(ABC, Generic[Label]):
    """A harder world. A subclass gives `describe` and `moves`, and its caller calls `build`.

    Args:
        base: the problem that the world is built on.

    Attributes:
        title: the world and the arguments that ask for it, as the subject of a message.
        size_arguments: the arguments that add states, as a message names them.
        max_age: the most unseen steps that the states count, or None if nothing is hidden.
        base: the base problem.
        start_sets: the base problem's distinct lists of equally likely start states.
        start_set_of_arm: (N,) each arm's place in `start_sets`.

    Raises:
        InputError: if `base` is not a `Problem`, or has other actions than two that cost 0 and 1.
    """

    title = "A harder world"
    size_arguments: str
    max_age: int | None = None

    def __init__(self, base: Problem) -> None:
        if not isinstance(base, Problem):
            raise InputError(f"A world needs a Problem, such as env.unwrapped.problem: {base!r}.")
        require_unit_costs(base.models.costs, self.title)
        self.base = base
        self.start_sets, self.start_set_of_arm = _start_sets(base)

    @abstractmethod
    def describe(self, label: Label) -> StateInfo:
        """Say what the state with this label is."""

    @abstractmethod
    def moves(self, label: Label, action: int) -> Mapping[Label, Chance]:
        """Say where an action leads.

        Args:
            label: the arm's state.
            action: 0 to rest, or 1 to act. Where acting is forbidden, it must do what resting does.

        Returns:
            Each possible next label, with its chance.
        """

    def base_moves(self, state: int, action: int) -> list[tuple[int, Floats]]:
        """Say where an action leads in the base problem.

        Args:
            state: a base state.
            action: 0 to rest, or 1 to act. A forbidden action counts as resting.

        Returns:
            Each possible next base state, with (T,) its chance.
        """
        if not self.base.allowed[state]:
            action = 0
        return self._base_moves_by_row[2 * state + action]

    def build(
        self,
        starts: Sequence[Sequence[Label]],
        start_of_arm: Ints,
        again: Callable[[Problem], Problem],
    ) -> Problem:
        """Make the world's problem, with just the states that can be reached.

        Args:
            starts: lists of equally likely start labels, all of one length.
            start_of_arm: (N,) each arm's place in `starts`.
            again: builds this world on another base problem. It must be possible to pickle it.

        Returns:
            The base problem, with the world's states in place of its own.

        Raises:
            InputError: if it needs too many states or too much memory, or if it forbids a state
                while the budget is exact.
        """
        moves = self._explore(starts)
        numbers = {label: number for number, label in enumerate(sorted(moves))}
        edges, probabilities = self._transitions(moves, numbers)
        states = [self.describe(label) for label in numbers]
        base_states = np.array([state.base_state for state in states])
        allowed = [state.allowed for state in states]
        base_rewards = self.base.models.rewards_by_action
        rewards = world_rewards(
            self.base.models,
            allowed,
            lambda action: self._expected_values(base_rewards[..., action], states),
        )
        reward_parts = {}
        for name, values in self.base.reward_parts.items():
            reward_parts[name] = self._expected_values(values, states)

        start_states = np.array([[numbers[label] for label in labels] for labels in starts])
        initial_states = None
        start_options = None
        if (start_states == start_states[:, :1]).all():  # No arm has a choice of starts.
            initial_states = start_states[start_of_arm, 0]
        else:
            start_options = start_states[start_of_arm]

        origin = Origin(
            self.base, again, base_states, start_states[start_of_arm], self._hiding(states)
        )
        world = self.base.replace(
            models=ArmModels.from_edges(edges, probabilities, rewards),
            allowed=allowed,
            initial_states=initial_states,
            start_options=start_options,
            state_names=[state.name for state in states],
            high_risk_states=np.flatnonzero(np.isin(base_states, self.base.high_risk_states)),
            reward_parts=reward_parts,
            underlying=np.where(
                base_states == NO_STATE, NO_STATE, self.base.underlying[base_states]
            ),
            underlying_names=self.base.underlying_names,
            origin=origin,
        )
        return with_oldest_averaged(world)

    def _hiding(self, states: Sequence[StateInfo]) -> Hiding | None:
        """Gather what the states show of the base states, if the world hides them."""
        if self.max_age is None:
            return None
        n_base_states = self.base.n_states
        sightings = [state.sighting or Sighting([state.base_state]) for state in states]
        possible = np.ones((len(states), n_base_states))
        for number, sighting in enumerate(sightings):
            if sighting.possible is not None:
                possible[number] = np.bincount(sighting.possible, minlength=n_base_states)
        return Hiding(
            possible=possible,
            revealed=np.array([sighting.revealed for sighting in sightings]),
            beliefs=self._beliefs_of(states),
            max_age=self.max_age,
            is_oldest=np.array([sighting.is_oldest for sighting in sightings]),
        )

    def _beliefs_of(self, states: Sequence[StateInfo]) -> Beliefs:
        """Gather the states' beliefs, without the base states that no model can be in."""
        n_models = len(self.base.models)
        columns = np.zeros((len(states), self.base.n_states), dtype=np.int64)
        chances = [np.zeros(n_models), np.ones(n_models)]
        for number, state in enumerate(states):
            if state.belief is None:
                columns[number, state.base_state] = 1  # The column of ones.
                continue
            for base_state in np.flatnonzero(state.belief.any(axis=0)):
                columns[number, base_state] = len(chances)
                chances.append(state.belief[:, base_state])
        return Beliefs(self.base.arm_types, columns, np.column_stack(chances))

    def _explore(
        self, starts: Sequence[Sequence[Label]]
    ) -> dict[Label, list[Mapping[Label, Chance]]]:
        """Find every label that can be reached, with its moves for each action."""
        found: dict[Label, list[Mapping[Label, Chance]]] = {}
        for labels in starts:
            for label in labels:
                found[label] = []
        unexplored = list(found)
        while unexplored and len(found) <= _MOST_STATES_COUNTED:
            label = unexplored.pop()
            moves_by_action = [self.moves(label, 0), self.moves(label, 1)]
            if len(found) <= MAX_STATES:  # Beyond that, states are only being counted.
                found[label] = moves_by_action
            for moves in moves_by_action:
                for successor in moves:
                    if successor not in found:
                        found[successor] = []
                        unexplored.append(successor)
        if len(found) > MAX_STATES:
            count = f"over {_MOST_STATES_COUNTED:,}" if unexplored else f"{len(found):,}"
            raise self._too_many_states_error(count)
        return found

    def _too_many_states_error(self, count: str) -> InputError:
        to_lower = self.size_arguments
        if not self.base.is_plain:
            to_lower += ", or what the other worlds add (max_age, rest_steps, max_contacts)"
        return InputError(
            f"This world needs {count} states for each arm, above the limit of {MAX_STATES:,}. "
            f"Lower {to_lower}."
        )

    def _transitions(
        self, moves: Mapping[Label, list[Mapping[Label, Chance]]], numbers: Mapping[Label, int]
    ) -> tuple[list[tuple[int, int, int]], Floats]:
        """Return the E edges between numbered states, and (T, E) their probabilities."""
        edges = []
        chances = []
        for label, state in numbers.items():
            for action in (0, 1):
                for successor, chance in moves[label][action].items():
                    edges.append((state, action, numbers[successor]))
                    chances.append(chance)

        n_models = len(self.base.models)
        n_bytes = _BYTES_PER_PROBABILITY * n_models * len(edges)
        require_memory(n_bytes, f"A world with this {self.size_arguments}")
        by_edge = np.empty((len(edges), n_models))
        for edge, chance in enumerate(chances):
            by_edge[edge] = chance() if callable(chance) else chance
        return edges, by_edge.T

    def _expected_values(self, values: Floats, states: Sequence[StateInfo]) -> Floats:
        """Turn (S,) or (T, S) values of the base states into (T, new S) those of `states`."""
        values = np.broadcast_to(values, self.base.models.rewards.shape)
        base_states = np.array([state.base_state for state in states])
        expected = values[:, base_states]
        expected[:, base_states == NO_STATE] = 0
        for number, state in enumerate(states):
            if state.belief is not None:
                expected[:, number] = np.einsum("ts,ts->t", state.belief, values)
        return expected

    @cached_property
    def _base_moves_by_row(self) -> list[list[tuple[int, Floats]]]:
        """The base problem's moves, for each row of its `ArmModels`."""
        models = self.base.models
        moves = list(zip(models.successors.tolist(), models.probabilities.T, strict=True))
        return [moves[start:end] for start, end in pairwise(models.row_start.tolist())]


def _start_sets(problem: Problem) -> tuple[list[list[int]], Ints]:
    """Return a problem's distinct lists of start states, and (N,) each arm's place among them."""
    if problem.initial_states is not None:
        states, set_of_arm = np.unique(problem.initial_states, return_inverse=True)
        return [[state] for state in states.tolist()], set_of_arm
    if problem.start_options is not None:
        options, set_of_arm = np.unique(problem.start_options, axis=0, return_inverse=True)
        return options.tolist(), set_of_arm.ravel()
    every_state = list(range(problem.n_states))
    return [every_state], np.zeros(problem.n_arms, dtype=np.int64)


def distinct_rows(*columns: Ints) -> tuple[list[list[int]], Ints]:
    """Find the distinct combinations of some facts about each arm.

    Args:
        *columns: (N,) arrays of whole numbers, 0 or more.

    Returns:
        The distinct rows of those columns, in order of first appearance, and (N,) each arm's
        place among them.
    """
    sizes = [column.max() + 1 for column in columns]
    first_arms, row_of_arm = first_occurrences(np.ravel_multi_index(columns, sizes))
    rows = np.column_stack([column[first_arms] for column in columns])
    return rows.tolist(), row_of_arm


def with_edges_of(problem: Problem, other: Problem) -> Problem:
    """Make every move that `other` can make possible in `problem` too, if only just.

    Args:
        problem: the problem to change.
        other: a problem over the same states.

    Returns:
        A copy of `problem` that, in any world, reaches every state that `other` does.
    """
    both = ArmModels.stack([problem.models, other.models])
    own_probabilities = both.probabilities[: len(problem.models)]
    probabilities = np.maximum(own_probabilities, _TINY_CHANCE)
    rewards = problem.models.given_rewards
    models = ArmModels.from_edges(both.edges, probabilities, rewards, problem.models.costs)
    return problem.replace(models=models, allowed=problem.allowed)
