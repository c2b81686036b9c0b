"""Rules on contact: a rest after each action, and a cap on their number."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools
from ..checks import MAX_HORIZON, index_array, whole_number
from ..problem import Problem
from .building import Label, Move, State, World, kinds_of

UNLIMITED = MAX_HORIZON + 1


def limit_contacts(
    problem: Problem,
    rest_steps: int = 0,
    max_contacts: int | None = None,
    *,
    resting: ArrayLike | None = None,
    left: ArrayLike | None = None,
) -> Problem:
    """After an action an arm is forbidden for `rest_steps`, and for good after `max_contacts`.

    A programme that is under way gives (N,) the steps for which each arm is still `resting`, and
    the contacts that it has `left`, where `UNLIMITED` is no cap.
    """
    rest_steps = whole_number("rest_steps", rest_steps, 0, MAX_HORIZON)
    cap = UNLIMITED if max_contacts is None else whole_number("max_contacts", max_contacts)
    if not rest_steps and max_contacts is None and resting is None and left is None:
        return problem
    world, count = _Contacts(problem, rest_steps), problem.n_arms
    resting = np.zeros(count) if resting is None else resting
    left = np.full(count, min(cap, UNLIMITED)) if left is None else left
    starts, kinds = world.starts()
    rows, kinds = kinds_of(
        kinds,
        index_array("resting", resting, count, UNLIMITED),
        index_array("left", left, count, UNLIMITED + 1),
    )
    return world.build(
        [[_label(state, *row[1:]) for state in starts[row[0]]] for row in rows], kinds
    )


def _label(state: int, resting: int, left: int) -> Label:
    return state, resting if left else 0, left  # With no contact left, a rest changes nothing.


class _Contacts(World):
    lower = "rest_steps or max_contacts"

    def __init__(self, problem: Problem, rest_steps: int) -> None:
        super().__init__(problem)
        self._rest_steps = rest_steps

    def describe(self, label: Label) -> State:
        state, resting, left = label
        name = self.problem.state_names[state] + f", resting for {resting}" * (resting > 0)
        name += f", contacts left: {left}" * (left != UNLIMITED)
        return State(name, state, self._allows(label))

    def moves(self, label: Label, action: int) -> Iterator[Move]:
        state, resting, left = label
        if action := int(action and self._allows(label)):
            resting, left = self._rest_steps + 1, left - (left != UNLIMITED)
        for successor, chance in self.old_moves(state, action):
            yield _label(successor, max(resting - 1, 0), left), chance

    def _allows(self, label: Label) -> bool:
        state, resting, left = label
        return bool(self.problem.allowed[state]) and left > 0 and not resting


def ever_allowed(problem: Problem) -> Bools:
    """(S,) whether an arm in each state may be acted on now or later."""
    states, _, successors = problem.models.edges.T
    ever = problem.allowed.copy()
    while (gained := states[ever[successors] & ~ever[states]]).size:
        ever[gained] = True
    return ever
