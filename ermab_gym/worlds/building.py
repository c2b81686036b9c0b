"""What every world shares: finding the states that can be reached, and making their `Problem`.

A world names its states by labels, which are tuples that sort. It says what each label is, and
where each action leads from it. Labels that start with the old state keep the old order of
successors, so that an arm meets the same luck in both problems.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, first_occurrences
from ..checks import MAX_STATES, require_memory
from ..errors import InputError
from ..problem import Problem

Label = tuple[int, ...]
# A label, and its chance: one number, or (T,) by model. It is a function where that is costly.
Move = tuple[Label, Any]
NOWHERE = -1
_COUNTED = 100_000
_INNER = "what the other worlds add (max_age, rest_steps, max_contacts)"


class State(NamedTuple):
    """`belief` (T, S) is the chance of each old state. Without it, the arm is in `old`."""

    name: str
    old: int  # the old state that it shows as, or NOWHERE for one that earns nothing
    allowed: bool
    belief: Floats | None = None


class World(ABC):
    lower: str  # the arguments that add states

    def __init__(self, problem: Problem) -> None:
        if not isinstance(problem, Problem):
            raise InputError(
                f"A world needs a Problem, such as env.unwrapped.problem: {problem!r}."
            )
        self.problem = problem

    @abstractmethod
    def describe(self, label: Label) -> State: ...

    @abstractmethod
    def moves(self, label: Label, action: int) -> Iterable[Move]:
        """Each label at most once. Where acting is forbidden, it must do what resting does."""

    def old_moves(self, state: int, action: int) -> list[tuple[int, Floats]]:
        """The old problem's next states, each with its chance (T,)."""
        return self._old_moves[2 * state + (action if self.problem.allowed[state] else 0)]

    def starts(self) -> tuple[list[list[int]], Ints]:
        """The old problem's distinct lists of start states, and (N,) each arm's."""
        problem = self.problem
        if problem.initial_states is not None:
            states, kinds = np.unique(problem.initial_states, return_inverse=True)
            return states[:, None].tolist(), kinds
        if problem.start_options is None:
            return [list(range(problem.n_states))], np.zeros(problem.n_arms, dtype=np.int64)
        options, kinds = np.unique(problem.start_options, axis=0, return_inverse=True)
        return options.tolist(), kinds.ravel()

    def build(self, starts: list[list[Label]], kinds: Ints) -> Problem:
        """The problem in which arm i starts in one of `starts[kinds[i]]`, at random."""
        problem, moves = self.problem, self._reach(label for row in starts for label in row)
        numbers = {label: number for number, label in enumerate(sorted(moves))}
        edges = {
            (numbers[label], action, numbers[successor]): chance
            for label in numbers
            for action in (0, 1)
            for successor, chance in moves[label][action]
        }
        require_memory(50 * len(problem.models) * len(edges), f"A world with this {self.lower}")
        chances = np.empty((len(edges), len(problem.models)))
        for row, chance in zip(chances, edges.values(), strict=True):
            row[:] = chance() if callable(chance) else chance
        states = [self.describe(label) for label in numbers]
        old = np.array([state.old for state in states])
        options = np.array([[numbers[label] for label in row] for row in starts])
        is_fixed = (options == options[:, :1]).all()
        return problem.replace(
            models=ArmModels.from_edges(
                list(edges), chances.T, self._expected(problem.models.rewards, states)
            ),
            allowed=[state.allowed for state in states],
            initial_states=options[kinds, 0] if is_fixed else None,
            start_options=None if is_fixed else options[kinds],
            state_names=[state.name for state in states],
            high_risk_states=np.flatnonzero(np.isin(old, problem.high_risk_states)),
            reward_parts={k: self._expected(v, states) for k, v in problem.reward_parts.items()},
            underlying=np.append(problem.underlying, NOWHERE)[old],
            underlying_names=problem.underlying_names,
        )

    def _reach(self, starts: Iterable[Label]) -> dict[Label, list[list[Move]]]:
        found: dict[Label, list[list[Move]]] = dict.fromkeys(starts, [])  # noqa: RUF024
        queue = list(found)
        while queue and len(found) <= _COUNTED:
            moves = [list(self.moves(queue[-1], action)) for action in (0, 1)]
            found[queue.pop()] = moves if len(found) <= MAX_STATES else []
            for label, _ in (*moves[0], *moves[1]):
                if label not in found:
                    found[label] = []
                    queue.append(label)
        if len(found) > MAX_STATES:
            count = f"over {_COUNTED:,}" if queue else f"{len(found):,}"
            inner = "" if self.problem.is_plain else f", or {_INNER}"
            raise InputError(
                f"This world needs {count} states for each arm, above the limit of "
                f"{MAX_STATES:,}. Lower {self.lower}{inner}."
            )
        return found

    def _expected(self, values: Floats, states: list[State]) -> Floats:
        """(T, new S) from `values` (S,) or (T, S) by old state."""
        values = np.broadcast_to(values, self.problem.models.rewards.shape)
        expected = np.pad(values, [(0, 0), (0, 1)])[:, [state.old for state in states]]
        for place, state in enumerate(states):
            if state.belief is not None:
                expected[:, place] = np.einsum("ts,ts->t", state.belief, values)
        return expected

    @cached_property
    def _old_moves(self) -> list[list[tuple[int, Floats]]]:
        models = self.problem.models
        moves = list(zip(models.successors.tolist(), models.probabilities.T, strict=True))
        ends = models.row_start.tolist()
        return [moves[start:end] for start, end in pairwise(ends)]


def kinds_of(*columns: Ints) -> tuple[list[Label], Ints]:
    """The distinct rows of these (N,) columns of counts, and each arm's."""
    first, kinds = first_occurrences(np.ravel_multi_index(columns, [c.max() + 1 for c in columns]))
    return [tuple(row) for row in np.column_stack(columns)[first].tolist()], kinds


def with_edges_of(problem: Problem, other: Problem) -> Problem:
    """`problem`, in which every move that `other` can make is only just possible.

    The two then reach the same states in any world.
    """
    both = ArmModels.stack([problem.models, other.models])
    chances = np.maximum(both.probabilities[: len(problem.models)], 1e-30)
    models = ArmModels.from_edges(both.edges, chances, problem.models.rewards)
    return problem.replace(models=models, allowed=problem.allowed)
