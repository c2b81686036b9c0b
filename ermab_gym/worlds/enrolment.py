"""Joining and leaving, on a schedule that planners know."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..checks import MAX_HORIZON, real_array, whole_number
from ..errors import InputError
from ..problem import Problem
from .building import NOWHERE, Label, Move, State, World, kinds_of

# A label is (phase, old state or kind of start, steps until the phase ends, or 0 for never).
_ENROLLED, _WAITING, _LEFT = range(3)


def enrol(
    problem: Problem, enrolment: int | Sequence[float] | None = None, stay: int | None = None
) -> Problem:
    """An arm earns nothing and is forbidden before it joins, and after `stay` steps.

    Each group joins evenly over the first `enrolment` steps, or by that list of shares by step.
    An arm takes its start state when it joins.
    """
    if enrolment is None and stay is None:
        return problem
    world = _Enrolment(problem, 0 if stay is None else whole_number("stay", stay, 1, MAX_HORIZON))
    rows, kinds = kinds_of(world.kinds, _join_steps(problem, _shares(enrolment)))
    starts: list[list[Label]] = [
        [
            (_WAITING, kind, wait) if wait else (_ENROLLED, s, world.stay)
            for s in world.options[kind]
        ]
        for kind, wait in rows
    ]
    return world.build(starts, kinds)


def _shares(enrolment: int | Sequence[float] | None) -> Floats:
    if not np.iterable(enrolment) or isinstance(enrolment, str):
        count = 1 if enrolment is None else whole_number("enrolment", enrolment, 1, MAX_HORIZON)
        return np.full(count, 1 / count)
    shares = real_array("enrolment", enrolment)  # type: ignore[arg-type]
    if shares.ndim != 1 or (shares < 0).any() or abs(shares.sum() - 1) > 0.01 + 1e-12:
        raise InputError(
            "enrolment must be a number of steps, or a list of shares by step that sum to 1, as in "
            "[0.5, 0.25, 0.25]."
        )
    return shares / shares.sum()


def _join_steps(problem: Problem, shares: Floats) -> Ints:
    """(N,) in a fixed shuffled order within each group, since a cohort may be sorted by state."""
    rng, steps = np.random.default_rng(0), np.zeros(problem.n_arms, dtype=np.int64)
    for arms in problem.members:
        places = (rng.permutation(len(arms)) + 0.5) / len(arms)
        steps[arms] = np.searchsorted(shares.cumsum(), places)
    return steps


class _Enrolment(World):
    lower = "enrolment or stay"

    def __init__(self, problem: Problem, stay: int) -> None:
        super().__init__(problem)
        self.stay, (self.options, self.kinds) = stay, self.starts()

    def describe(self, label: Label) -> State:
        phase, state, steps = label
        names = self.problem.state_names
        if phase == _ENROLLED:
            name = names[state] + f", steps to stay: {steps}" * (steps > 0)
            return State(name, state, bool(self.problem.allowed[state]))
        if phase == _LEFT:
            return State("Has left", NOWHERE, False)
        start = f" as {names[self.options[state][0]]}" * (len(self.options) > 1)
        return State(f"Joins in {steps}{start}", NOWHERE, False)

    def moves(self, label: Label, action: int) -> Iterator[Move]:
        phase, state, steps = label
        if phase == _LEFT or (phase == _ENROLLED and steps == 1):
            yield (_LEFT, 0, 0), 1.0
        elif phase == _ENROLLED:
            for successor, chance in self.old_moves(state, action):
                yield (_ENROLLED, successor, max(steps - 1, 0)), chance
        elif steps > 1:
            yield (_WAITING, state, steps - 1), 1.0
        else:
            for start, count in Counter(options := self.options[state]).items():
                yield (_ENROLLED, start, self.stay), count / len(options)
