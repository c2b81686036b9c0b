"""Rules on contact: a rest after each action, and a cap on their number."""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools
from ..checks import MAX_HORIZON, index_array, whole_number
from ..problem import Problem
from .building import Chance, StateInfo, World, distinct_rows

# The number of contacts left that means no cap. It is more than any episode could use.
UNLIMITED = MAX_HORIZON + 1


def limit_contacts(
    problem: Problem,
    rest_steps: int = 0,
    max_contacts: int | None = None,
    *,
    resting: ArrayLike | None = None,
    left: ArrayLike | None = None,
) -> Problem:
    """Forbid an arm for some steps after each action, and for good after a number of them.

    Args:
        problem: the problem to add the rules to.
        rest_steps: after an action, the arm may not be acted on for this many steps.
        max_contacts: the most actions on one arm in an episode, or None for no cap.
        resting: for a programme that is under way, (N,) the steps for which each arm must still
            rest at the start.
        left: for a programme that is under way, (N,) the contacts that each arm has left, in place
            of `max_contacts`. `ermab_gym.worlds.contacts.UNLIMITED` means no cap.

    Returns:
        The problem whose states also hold the rest and the contacts left. With the defaults it is
        `problem` itself.

    Raises:
        InputError: if an argument cannot be used, if the world needs too many states, or if
            the problem has other actions than two that cost 0 and 1.
    """
    rest_steps = whole_number("rest_steps", rest_steps, 0, MAX_HORIZON)
    cap = UNLIMITED
    if max_contacts is not None:
        cap = min(whole_number("max_contacts", max_contacts), UNLIMITED)
    if rest_steps == 0 and max_contacts is None and resting is None and left is None:
        return problem

    world = _Contacts(problem, rest_steps)
    if resting is None:
        resting = np.zeros(problem.n_arms)
    if left is None:
        left = np.full(problem.n_arms, cap)
    resting = index_array("resting", resting, problem.n_arms, UNLIMITED).copy()
    left = index_array("left", left, problem.n_arms, UNLIMITED + 1).copy()
    rows, start_of_arm = distinct_rows(world.start_set_of_arm, resting, left)
    starts = []
    for start_set, rest_left, contacts_left in rows:
        states = world.start_sets[start_set]
        starts.append([_label(state, rest_left, contacts_left) for state in states])
    again = partial(limit_contacts, rest_steps=rest_steps, resting=resting, left=left)
    return world.build(starts, start_of_arm, again)


def ever_allowed(problem: Problem) -> Bools:
    """Return (S,) whether an arm in each state of `problem` may be acted on, now or later."""
    states, _, successors = problem.models.edges.T
    ever = problem.allowed.copy()
    while True:
        # Work backwards, one step at a time, from the states that are known to qualify.
        newly_found = states[ever[successors] & ~ever[states]]
        if len(newly_found) == 0:
            return ever
        ever[newly_found] = True


def has_contact_cap(problem: Problem) -> bool:
    """Say whether an action can be an arm's last, where resting would have left it another."""
    states, actions, successors = problem.models.edges.T
    ends_contacts = ~ever_allowed(problem)[successors]
    ended_by_acting = states[ends_contacts & (actions == 1)]
    ended_by_resting = states[ends_contacts & (actions == 0)]
    return not np.isin(ended_by_acting, ended_by_resting).all()


class _Label(NamedTuple):
    """An arm's base state, and where it stands under the rules."""

    state: int
    rest_left: int
    contacts_left: int


def _label(state: int, rest_left: int, contacts_left: int) -> _Label:
    if contacts_left == 0:  # A rest then changes nothing, so it needs no states of its own.
        return _Label(state, 0, 0)
    return _Label(state, rest_left, contacts_left)


class _Contacts(World[_Label]):
    title = "Limiting contacts with rest_steps or max_contacts"
    size_arguments = "rest_steps or max_contacts"

    def __init__(self, base: Problem, rest_steps: int) -> None:
        super().__init__(base)
        self._rest_steps = rest_steps

    def describe(self, label: _Label) -> StateInfo:
        """Add the rest and the contacts left to the base state's name."""
        name = self.base.state_names[label.state]
        if label.rest_left > 0:
            name += f", resting for {label.rest_left}"
        if label.contacts_left != UNLIMITED:
            name += f", contacts left: {label.contacts_left}"
        return StateInfo(name, label.state, self._allows(label))

    def moves(self, label: _Label, action: int) -> dict[_Label, Chance]:
        """Move the base state as usual. An action starts a rest, and uses up a contact."""
        if not self._allows(label):
            action = 0
        contacts_left = label.contacts_left
        if action == 0:
            rest_left = max(label.rest_left - 1, 0)
        else:
            rest_left = self._rest_steps
            if contacts_left != UNLIMITED:
                contacts_left -= 1
        moves: dict[_Label, Chance] = {}
        for successor, chance in self.base_moves(label.state, action):
            moves[_label(successor, rest_left, contacts_left)] = chance
        return moves

    def _allows(self, label: _Label) -> bool:
        if label.rest_left > 0 or label.contacts_left == 0:
            return False
        return bool(self.base.allowed[label.state])
