"""Arms that are seen only when acted on.

These are the collapsing bandits of Mate, Killian, Xu, Perrault and Tambe, "Collapsing Bandits and
Their Application to Public Health Intervention" (NeurIPS, 2020), for any number of states.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..checks import MAX_STATES, whole_number
from ..origin import NO_STATE
from ..problem import Problem
from .building import Chance, Sighting, StateInfo, World

MAX_AGE = 20

# Where the latest knowledge of an arm comes from. States are numbered in this order.
_FROM_ACTION = 0
_FROM_START = 1


def seen_when_acted(problem: Problem, max_age: int = MAX_AGE) -> Problem:
    """Hide the arms' states. Acting reveals the state that an arm was in, and nothing else does.

    A fixed start state is known, and a random one is not. An arm may be acted on only if that is
    allowed in every state that it could be in.

    Each action pays its expected reward, given what was seen before it, so a reward reveals
    nothing. Totals have the same mean as with the true states, and less variance. After each
    episode `evaluate` therefore draws the true states, given all that was seen. It uses them for
    figures about one real run: `outcome_low`, `outcome_high`, `worst_group_per_episode` and
    `steps()`. The env, `rollout`, `episodes()` and all means use the expected rewards.

    One state stands for `max_age` unseen steps or more. It moves as the belief at `max_age` does,
    and pays the mean over its ages, weighted by the time that an arm which is left alone spends at
    each. So doing nothing earns its true total, but single steps and other policies' totals are
    approximate. `gym.make` and `Results.notices` then report the largest error in any group, for
    doing nothing and for acting at random. A policy that plans on the beliefs can be off by more.
    Raising `max_age` adds states, so a trained policy needs the value that it was trained with.

    A model file does not hold a problem's `origin`, so a hidden world that is loaded from one has
    only expected rewards. Save the base problem, and hide it with the env's arguments.

    Args:
        problem: the problem whose states are hidden.
        max_age: the most unseen steps that a state counts. Beliefs are exact if it is at least the
            horizon.

    Returns:
        The problem whose states are what was last seen and when, with expected rewards.

    Raises:
        InputError: if an argument cannot be used, if the world needs too many states, or if
            the problem has other actions than two that cost 0 and 1.
    """
    world = _Seen(problem, check_max_age(max_age))
    starts = [[_Label(_FROM_START, start_set, 0)] for start_set in range(len(world.start_sets))]
    return world.build(starts, world.start_set_of_arm, partial(seen_when_acted, max_age=max_age))


def check_max_age(max_age: int) -> int:
    """Return `max_age` as an int, or raise `InputError` unless it is from 1 to `MAX_STATES`."""
    return whole_number("max_age", max_age, 1, MAX_STATES)


def age_in_words(age: int, max_age: int) -> str:
    """Word an `age` for a state's name: "3 ago", or "20+ ago" once it has reached `max_age`."""
    if age == max_age:
        return f"{age}+ ago"
    return f"{age} ago"


class _Label(NamedTuple):
    """The latest knowledge of an arm."""

    source: int  # `_FROM_ACTION` or `_FROM_START`
    state: int  # the base state that the action revealed, or else a place in `start_sets`
    age: int  # the steps since then

    @property
    def just_acted(self) -> bool:
        """Whether the arm was acted on at the last step."""
        return self.source == _FROM_ACTION and self.age == 1

    def at_age(self, age: int) -> "_Label":
        """Return the same knowledge at another `age`."""
        return _Label(self.source, self.state, age)


class _Seen(World[_Label]):
    title = 'Hiding the states with seen="when_acted"'
    size_arguments = "max_age"
    max_age: int

    def __init__(self, base: Problem, max_age: int) -> None:
        super().__init__(base)
        self.max_age = max_age
        # Both are defined by recursion on age. Labels are met in order of age, so with these
        # caches the recursion stays shallow.
        self._supports: dict[_Label, list[int]] = {}
        self._beliefs: dict[_Label, Floats] = {}

    def describe(self, label: _Label) -> StateInfo:
        """Name the state by what was last seen, and give its belief."""
        if label.source == _FROM_ACTION:
            last_seen = label.state
            name = f"{self.base.state_names[last_seen]} when acted on"
        elif len(set(self.start_sets[label.state])) == 1:
            last_seen = self.start_sets[label.state][0]
            name = f"{self.base.state_names[last_seen]} at the start"
        else:
            last_seen = NO_STATE
            name = "Not seen since start"
            if len(self.start_sets) > 1:
                name += f" {label.state + 1}"
        name += f" {age_in_words(label.age, self.max_age)}"
        return StateInfo(
            name, last_seen, self._allows(label), self._belief(label), self._sighting(label)
        )

    def _sighting(self, label: _Label) -> Sighting:
        possible = self.start_sets[label.state] if label.age == 0 else None
        revealed = label.state if label.just_acted else NO_STATE
        return Sighting(possible, revealed, is_oldest=label.age == self.max_age)

    def moves(self, label: _Label, action: int) -> dict[_Label, Chance]:
        """Acting reveals a state, with the chance that the belief gives it. Resting adds to age."""
        if action == 0 or not self._allows(label):
            next_age = min(label.age + 1, self.max_age)
            return {label.at_age(next_age): 1.0}
        moves: dict[_Label, Chance] = {}
        for state in self._support(label):
            moves[_Label(_FROM_ACTION, state, 1)] = partial(self._chance_of, label, state)
        return moves

    def _allows(self, label: _Label) -> bool:
        return bool(self.base.allowed[self._support(label)].all())

    def _chance_of(self, label: _Label, state: int) -> Floats:
        """Return (T,) the chance that the arm is in this base state."""
        return self._belief(label)[:, state]

    def _support(self, label: _Label) -> list[int]:
        """Return the base states that the arm could be in."""
        if label in self._supports:
            return self._supports[label]
        if label.age == 0:
            possible = set(self.start_sets[label.state])
        elif label.just_acted:
            possible = self._successors([label.state], action=1)
        else:
            earlier = label.at_age(label.age - 1)
            possible = self._successors(self._support(earlier), action=0)
        self._supports[label] = sorted(possible)
        return self._supports[label]

    def _successors(self, states: list[int], action: int) -> set[int]:
        successors = set()
        for state in states:
            for successor, _ in self.base_moves(state, action):
                successors.add(successor)
        return successors

    def _belief(self, label: _Label) -> Floats:
        """Return (T, S) the chance of each base state, for each model."""
        if label in self._beliefs:
            return self._beliefs[label]
        belief = np.zeros(self.base.models.rewards.shape)
        if label.age == 0:
            belief += np.bincount(self.start_sets[label.state], minlength=self.base.n_states)
        elif label.just_acted:
            for successor, chance in self.base_moves(label.state, action=1):
                belief[:, successor] = chance
        else:
            earlier = label.at_age(label.age - 1)
            earlier_belief = self._belief(earlier)
            for state in self._support(earlier):
                for successor, chance in self.base_moves(state, action=0):
                    belief[:, successor] += earlier_belief[:, state] * chance
        self._beliefs[label] = belief / belief.sum(axis=1, keepdims=True)
        return self._beliefs[label]
