"""Harder worlds. Each is a function from `Problem` to `Problem`, so they compose."""

from collections.abc import Sequence

from ..checks import one_of
from ..problem import Problem
from .contacts import limit_contacts
from .enrolment import enrol
from .origins import base_problem, rebuild
from .seen import MAX_AGE, seen_when_acted

__all__ = ["base_problem", "enrol", "harder", "limit_contacts", "rebuild", "seen_when_acted"]


def harder(
    problem: Problem,
    *,
    seen: str = "always",
    max_age: int = MAX_AGE,
    rest_steps: int = 0,
    max_contacts: int | None = None,
    enrolment: int | Sequence[float] | None = None,
    stay: int | None = None,
) -> Problem:
    """Apply the harder worlds that every env takes as arguments.

    It applies `seen_when_acted`, `limit_contacts` and `enrol`, in that order. Each adds to the
    arms' states, and keeps only the states that can be reached. In the new problem, `allowed` says
    in which states an arm may be acted on, `underlying` gives each state's original one as last
    seen, and `origin` says how the world was made.

    A world keeps its base problem's discount, and pays for the action that is really taken, so an
    arm whose forbidden action is dropped earns what resting does. An exact budget works with hidden
    states. It is refused with rests, caps and enrolment, since too few arms may be allowed.

    Args:
        problem: the problem to make harder.
        seen: "always", or "when_acted" if only acting on an arm reveals its state.
        max_age: with `seen="when_acted"`, the most unseen steps that a state counts.
        rest_steps: after an action, the arm may not be acted on for this many steps.
        max_contacts: the most actions on one arm in an episode, or None for no cap.
        enrolment: the number of steps over which each group joins evenly, or a list of the shares
            that join at each step. With None, every arm is there from the start.
        stay: the number of steps from joining to leaving, or None if no arm leaves.

    Returns:
        The harder problem. With the defaults it is `problem` itself.

    Raises:
        InputError: if an argument cannot be used, if the world needs too many states, or if
            the problem has other actions than two that cost 0 and 1.
    """
    one_of("seen", seen, ("always", "when_acted"))
    if seen == "when_acted":
        problem = seen_when_acted(problem, max_age)
    problem = limit_contacts(problem, rest_steps, max_contacts)
    return enrol(problem, enrolment, stay)
