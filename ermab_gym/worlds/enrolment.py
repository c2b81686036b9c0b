"""Joining and leaving, on a schedule that planners know."""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Ints
from ..checks import MAX_HORIZON, real_array, whole_number
from ..errors import InputError
from ..origin import NO_STATE
from ..problem import Problem
from .building import Chance, StateInfo, World, distinct_rows

# An arm's phases. States are numbered in this order.
_ENROLLED = 0
_WAITING = 1
_LEFT = 2
# The length of a phase that never ends.
_FOR_EVER = 0

# Shares such as 0.33, 0.33 and 0.33 are near enough to a sum of 1, float error included.
_SHARE_SUM_TOLERANCE = 0.01 + 1e-12


def enrol(
    problem: Problem, enrolment: int | Sequence[float] | None = None, stay: int | None = None
) -> Problem:
    """Let arms join over time, and leave after a fixed stay.

    Before it joins and after it leaves, an arm earns nothing and may not be acted on. It still
    counts in its group's mean. It takes its start state when it joins. If rewards are negative, an
    arm that is not enrolled earns more than one that is.

    Args:
        problem: the problem whose arms join and leave.
        enrolment: the number of steps over which each group joins evenly, or a list of the shares
            that join at each step. With None, every arm is there from the start.
        stay: the number of steps from joining to leaving, or None if no arm leaves.

    Returns:
        The problem whose states also hold the steps until joining or leaving. With the defaults
        it is `problem` itself.

    Raises:
        InputError: if an argument cannot be used, if the world needs too many states, or if
            the problem has other actions than two that cost 0 and 1.
    """
    if enrolment is None and stay is None:
        return problem
    again = partial(enrol, enrolment=copy(enrolment), stay=stay)
    stay = _FOR_EVER if stay is None else whole_number("stay", stay, 1, MAX_HORIZON)
    world = _Enrolment(problem, stay)
    shares = np.ones(1) if enrolment is None else _shares(enrolment)
    rows, start_of_arm = distinct_rows(world.start_set_of_arm, _join_steps(problem, shares))
    starts = []
    for start_set, join_step in rows:
        states = world.start_sets[start_set]
        if join_step == 0:
            starts.append([_Label(_ENROLLED, state, stay) for state in states])
        else:
            # Repeated, because every arm's list of starts must have the same length.
            starts.append([_Label(_WAITING, start_set, join_step)] * len(states))
    return world.build(starts, start_of_arm, again)


def _shares(enrolment: ArrayLike) -> Floats:
    """Return the share of each group that joins at each step."""
    if isinstance(enrolment, str) or not np.iterable(enrolment):
        n_steps = whole_number("enrolment", enrolment, 1, MAX_HORIZON)
        return np.full(n_steps, 1 / n_steps)
    shares = real_array("enrolment", enrolment)
    if shares.ndim != 1 or (shares < 0).any() or abs(shares.sum() - 1) > _SHARE_SUM_TOLERANCE:
        raise InputError(
            "enrolment must be a number of steps, or a list of shares by step that sum to 1, as in "
            "[0.5, 0.25, 0.25]."
        )
    return shares / shares.sum()


def _join_steps(problem: Problem, shares: Floats) -> Ints:
    """Return (N,) the step at which each arm joins."""
    # Each group joins in a shuffled order, since a cohort may be sorted by state. The order is
    # part of the problem, so its seed is fixed.
    rng = np.random.default_rng(0)
    join_steps = np.zeros(problem.n_arms, dtype=np.int64)
    for arms in problem.members:
        quantiles = (rng.permutation(len(arms)) + 0.5) / len(arms)
        join_steps[arms] = np.searchsorted(shares.cumsum(), quantiles)
    return join_steps


class _Label(NamedTuple):
    """Where an arm stands in the programme."""

    phase: int
    state: int  # its base state, or while it waits, its place in `start_sets`
    steps_left: int  # until the phase ends, or `_FOR_EVER`


_HAS_LEFT = _Label(_LEFT, 0, _FOR_EVER)


class _Enrolment(World[_Label]):
    title = "Letting arms join or leave with enrolment or stay"
    size_arguments = "enrolment or stay"

    def __init__(self, base: Problem, stay: int) -> None:
        super().__init__(base)
        self._stay = stay

    def describe(self, label: _Label) -> StateInfo:
        """Name the state by its phase. Only an enrolled arm has a base state."""
        if label.phase == _LEFT:
            return StateInfo("Has left", NO_STATE, allowed=False)
        if label.phase == _WAITING:
            name = f"Joins in {label.steps_left}"
            if len(self.start_sets) > 1:
                first_start = self.start_sets[label.state][0]
                name += f" as {self.base.state_names[first_start]}"
            return StateInfo(name, NO_STATE, allowed=False)
        name = self.base.state_names[label.state]
        if label.steps_left != _FOR_EVER:
            name += f", steps to stay: {label.steps_left}"
        return StateInfo(name, label.state, allowed=bool(self.base.allowed[label.state]))

    def moves(self, label: _Label, action: int) -> dict[_Label, Chance]:
        """Count down to joining or leaving. Only an enrolled arm's base state moves."""
        if label.phase == _WAITING:
            return self._waiting_moves(label)
        if label.phase == _LEFT or label.steps_left == 1:
            return {_HAS_LEFT: 1.0}
        steps_left = label.steps_left
        if steps_left != _FOR_EVER:
            steps_left -= 1
        moves: dict[_Label, Chance] = {}
        for successor, chance in self.base_moves(label.state, action):
            moves[_Label(_ENROLLED, successor, steps_left)] = chance
        return moves

    def _waiting_moves(self, label: _Label) -> dict[_Label, Chance]:
        if label.steps_left > 1:
            return {_Label(_WAITING, label.state, label.steps_left - 1): 1.0}
        starts = self.start_sets[label.state]
        moves: dict[_Label, Chance] = {}
        for state, count in Counter(starts).items():
            moves[_Label(_ENROLLED, state, self._stay)] = count / len(starts)
        return moves
