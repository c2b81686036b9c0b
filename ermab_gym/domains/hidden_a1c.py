"""Diabetes in which A1c is known only from readings. Engagement is always seen."""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..problem import Problem
from ..worlds.building import Chance, Sighting, StateInfo, World
from ..worlds.seen import age_in_words
from .diabetes_states import (
    DROPOUT,
    ENGAGED,
    MAINTENANCE,
    STATE_NUMBERS,
    STATES,
    DiabetesState,
    memory_mark,
)

# Nobody who is Engaged goes unread, so engagement reaches A1c for at most this many unread steps.
_HISTORY_LENGTH = 3


def hide_a1c(problem: Problem, seen_in_maintenance: float, max_age: int) -> Problem:
    """Hide A1c between readings.

    Args:
        problem: a Diabetes problem. A1c is known at the start.
        seen_in_maintenance: the chance of a reading at each step in Maintenance. A reading is
            certain when Engaged, and never comes in Dropout.
        max_age: the most steps with no reading that a state counts.

    Returns:
        The problem whose states are what has been seen, with expected rewards.

    Raises:
        InputError: if that needs too many states, or too much memory.
    """
    world = _HiddenA1c(problem, seen_in_maintenance, max_age)
    starts = []
    for states in world.start_sets:
        starts.append([_Label(state) for state in states])
    again = partial(hide_a1c, seen_in_maintenance=seen_in_maintenance, max_age=max_age)
    return world.build(starts, world.start_set_of_arm, again)


class _Label(NamedTuple):
    """What is known of a person."""

    state: int  # the Diabetes state, with A1c as it was last read
    age: int = 0  # the steps since that reading
    history: int = 0  # bit k is set if the A1c move k steps after the reading had the engaged rates


class _HiddenA1c(World[_Label]):
    size_arguments = "max_age"
    max_age: int

    def __init__(self, base: Problem, seen_in_maintenance: float, max_age: int) -> None:
        super().__init__(base)
        self._reading_chances = {ENGAGED: 1.0, MAINTENANCE: seen_in_maintenance, DROPOUT: 0.0}
        self.max_age = max_age
        # By the last reading, its age and the history.
        self._low_chances: dict[tuple[bool, int, int], Floats] = {}

    def describe(self, label: _Label) -> StateInfo:
        """Name the state, and give its belief unless A1c has just been read."""
        state, age, history = label
        if age == 0:
            return StateInfo(str(STATES[state]), state, allowed=True)
        low = self._chance_low(STATES[state].high_a1c, age, history)
        belief = np.zeros(self.base.models.rewards.shape)
        belief[:, _with_a1c(state, high=False)] = low
        belief[:, _with_a1c(state, high=True)] = 1 - low
        steps = range(min(age, _HISTORY_LENGTH))
        marks = "".join(memory_mark(_had_engaged_rates(history, step)) for step in steps)
        name = f"{STATES[state]} read {age_in_words(age, self.max_age)}, then [{marks}]"
        either_a1c = [_with_a1c(state, high=True), _with_a1c(state, high=False)]
        sighting = Sighting(either_a1c, is_oldest=age == self.max_age)
        return StateInfo(name, state, allowed=True, belief=belief, sighting=sighting)

    def moves(self, label: _Label, action: int) -> dict[_Label, Chance]:
        """Move engagement and memory as usual. Then A1c is either read, or stays as last read."""
        state, next_age, next_history = label
        if label.age < self.max_age:
            next_age += 1
            if STATES[state].engaged_2_ago:
                next_history += 2**label.age

        moves: dict[_Label, Chance] = {}
        for successor, chance in self._moves_apart_from_a1c(state, action).items():
            reading_chance = self._reading_chances[STATES[successor].engagement]
            if reading_chance < 1:
                moves[_Label(successor, next_age, next_history)] = chance * (1 - reading_chance)
            if reading_chance > 0:
                chance_read = chance * reading_chance
                for high in (True, False):
                    just_read = _Label(_with_a1c(successor, high))
                    moves[just_read] = partial(self._chance_of_result, label, high, chance_read)
        return moves

    def _moves_apart_from_a1c(self, state: int, action: int) -> dict[int, Floats]:
        """Return each next state with A1c left as it is in `state`, and (T,) its chance."""
        chances: dict[int, Floats] = {}
        for successor, chance in self.base_moves(state, action):
            unread = _with_a1c(successor, STATES[state].high_a1c)
            chances[unread] = chances.get(unread, 0) + chance
        return chances

    def _chance_of_result(self, label: _Label, high: bool, chance_read: Floats) -> Floats:
        """Return (T,) the chance that the next step brings a reading with this result."""
        state = STATES[label.state]
        low_now = self._chance_low(state.high_a1c, label.age, label.history)
        low_next = self._step_belief(low_now, state.engaged_2_ago)
        if high:
            return chance_read * (1 - low_next)
        return chance_read * low_next

    def _chance_low(self, read_high: bool, age: int, history: int) -> Floats:
        """Return (T,) the chance that A1c is below 8, `age` steps after a reading."""
        key = (read_high, age, history)
        if key in self._low_chances:
            return self._low_chances[key]
        if age == 0:
            low = np.full(len(self.base.models), 0.0 if read_high else 1.0)
        else:
            last_step = age - 1
            engaged = _had_engaged_rates(history, last_step)
            earlier_history = history - 2**last_step if engaged else history
            low = self._step_belief(
                self._chance_low(read_high, last_step, earlier_history), engaged
            )
        self._low_chances[key] = low
        return low

    def _step_belief(self, low: Floats, engaged: bool) -> Floats:
        """Move (T,) the chance of a low A1c on by one step, at the engaged rates or the others."""
        high_to_low = self._rate_to_low(from_high=True, engaged=engaged)
        low_to_low = self._rate_to_low(from_high=False, engaged=engaged)
        return np.clip((1 - low) * high_to_low + low * low_to_low, 0, 1)

    def _rate_to_low(self, from_high: bool, engaged: bool) -> Floats | float:
        """Return (T,) the chance that A1c is below 8 after one step."""
        # A1c moves alike whatever the engagement and the action, so any one of them will do.
        state = STATE_NUMBERS[DiabetesState(ENGAGED, from_high, engaged_2_ago=engaged)]
        rate: Floats | float = 0.0
        for successor, chance in self.base_moves(state, action=0):
            if not STATES[successor].high_a1c:
                rate = rate + chance
        return rate


def _had_engaged_rates(history: int, step: int) -> bool:
    """Say whether bit `step` of a label's history is set."""
    return (history >> step) & 1 == 1


@cache
def _with_a1c(state: int, high: bool) -> int:
    """Return the number of the state that is `state` with this A1c."""
    return STATE_NUMBERS[STATES[state]._replace(high_a1c=high)]
