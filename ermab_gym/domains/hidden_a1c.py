"""Diabetes in which A1c is known only from readings. Engagement is always seen."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from ..arrays import Floats
from ..problem import Problem
from ..worlds.building import Label, Move, State, World
from .diabetes_states import ENGAGED, MAINTENANCE, NUMBERS, STATES, DiabetesState

# Nobody who is Engaged goes unread, so engagement reaches A1c for at most this many unread steps.
_MEMORY = 3


def hide_a1c(problem: Problem, seen_in_maintenance: float, max_age: int) -> Problem:
    """A reading is certain when Engaged, has this chance in Maintenance, and never comes after."""
    world = _HiddenA1c(problem, seen_in_maintenance, max_age)
    starts, kinds = world.starts()
    return world.build([[(state, 0, 0) for state in row] for row in starts], kinds)


class _HiddenA1c(World):
    """A label is the state with A1c as last read, that reading's age, and a history.

    Bit k of the history says whether the move k steps after the reading had the engaged rates.
    """

    lower = "max_age"

    def __init__(self, problem: Problem, seen_in_maintenance: float, max_age: int) -> None:
        super().__init__(problem)
        self._read = {ENGAGED: 1.0, MAINTENANCE: seen_in_maintenance}
        self._max_age, self._low = max_age, dict[Label, Floats]()

    def describe(self, label: Label) -> State:
        state, age, history = label
        if not age:
            return State(str(STATES[state]), state, True)
        belief, low = np.zeros(self.problem.models.rewards.shape), self._is_low(label)
        belief[:, _with_a1c(state, False)], belief[:, _with_a1c(state, True)] = low, 1 - low
        rates = "".join("E" if history >> k & 1 else "-" for k in range(min(age, _MEMORY)))
        name = f"{STATES[state]} read {age}{'+' * (age == self._max_age)} ago, then [{rates}]"
        return State(name, state, True, belief)

    def moves(self, label: Label, action: int) -> Iterator[Move]:
        state, age, history = label
        now, rest = STATES[state], dict[int, Floats]()
        for successor, chance in self.old_moves(state, action):
            unread = _with_a1c(successor, now.high_a1c)
            rest[unread] = rest.get(unread, 0) + chance
        if age < self._max_age:
            age, history = age + 1, history | now.engaged_2_ago << age
        for unread, chance in rest.items():
            if (read := self._read.get(STATES[unread].engagement, 0.0)) < 1:
                yield (unread, age, history), chance * (1 - read)
            for high in (True, False) if read else ():
                yield (
                    (_with_a1c(unread, high), 0, 0),
                    partial(self._reading, label, high, chance * read),
                )

    def _reading(self, label: Label, high: bool, chance: Floats) -> Floats:
        low = self._moved(self._is_low(label), STATES[label[0]].engaged_2_ago)
        return chance * (1 - low if high else low)

    def _is_low(self, label: Label) -> Floats:
        """(T,) the chance that A1c is below 8."""
        state, age, history = label
        if (key := (STATES[state].high_a1c, age, history)) not in self._low:
            if age == 0:
                self._low[key] = np.full(len(self.problem.models), 1.0 - key[0])
            else:
                before = self._is_low((state, age - 1, history & ~(1 << age - 1)))
                self._low[key] = self._moved(before, bool(history >> age - 1 & 1))
        return self._low[key]

    def _moved(self, low: Floats, engaged: bool) -> Floats:
        """One step of the belief: (1 - b) * gl + b * ll."""
        gl, ll = (
            sum(
                chance
                for successor, chance in self.old_moves(
                    NUMBERS[DiabetesState(ENGAGED, high, False, engaged)], 0
                )
                if not STATES[successor].high_a1c
            )
            for high in (True, False)
        )
        return np.clip((1 - low) * gl + low * ll, 0, 1)


def _with_a1c(state: int, high: bool) -> int:
    return NUMBERS[STATES[state]._replace(high_a1c=high)]
