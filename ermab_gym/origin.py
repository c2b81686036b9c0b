"""What a harder world tells of itself: what it was built on, and what it shows of that.

Pickles of problems name these classes, so their path and their fields stay.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from .arrays import Bools, Floats, Ints, frozen

# It is always `Problem`, which imports this file.
Base = TypeVar("Base")

# Stands for a base state where there is none, as for an arm that is not enrolled.
NO_STATE = -1


@dataclass(frozen=True, eq=False)
class Beliefs:
    """The chance of each of B base states, in each of a world's S states, for each arm.

    Attributes:
        rows: (N,) each arm's row in `chances`.
        columns: (S, B) each pair's column in `chances`. Impossible pairs share a column of zeros.
        chances: the table.
    """

    rows: Ints
    columns: Ints
    chances: Floats

    def of(self, arms: Ints, states: Ints) -> Floats:
        """Return (..., B) the beliefs about `arms` in `states`, which broadcast to (...)."""
        return self.chances[self.rows[arms][..., None], self.columns[states]]


@dataclass(frozen=True, eq=False)
class Hiding:
    """What each of a hidden world's S states shows of the B states of its base problem.

    Only `beliefs` follows from the rates, so an agent that must not know them may read the rest.

    Attributes:
        possible: (S, B) 0 for a base state that what is seen rules out, and otherwise 1. For an
            arm that has just started, it is how many of its possible starts are that state.
        revealed: (S,) the base state that an arm was in one step ago, if an action led to this
            state and revealed it. Otherwise it is `NO_STATE`.
        beliefs: the chance of each base state, given what has been seen.
        max_age: the most unseen steps that the states count, or None if there is no limit.
        is_oldest: (S,) whether a state stands for `max_age` unseen steps or more.
    """

    possible: Floats
    revealed: Ints
    beliefs: Beliefs
    max_age: int | None
    is_oldest: Bools


@dataclass(frozen=True, eq=False)
class Origin(Generic[Base]):
    """How a harder world was made. It is that world's `Problem.origin`.

    Attributes:
        base: the problem that the world was built on, which may be a world too.
        build: builds the same world on another base problem.
        base_states: (S,) the base state that each state shows as, or `NO_STATE`.
        starts: the world's `Problem.starts` as it was built.
        hiding: what can be seen of the base states, or None if they are always seen.
    """

    base: Base
    build: Callable[[Base], Base]
    base_states: Ints
    starts: Ints
    hiding: Hiding | None = None

    def __post_init__(self) -> None:
        frozen(self.base_states)
        frozen(self.starts)

    def base_states_of(self, states: Ints) -> Ints:
        """Look up `base_states` for `states` of any shape, among which may be `NO_STATE`."""
        base_states = self.base_states[states]
        base_states[states == NO_STATE] = NO_STATE
        return base_states
