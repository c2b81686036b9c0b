"""Harder worlds. Each is a function from `Problem` to `Problem`, so they compose."""

from collections.abc import Sequence

from ..checks import one_of
from ..problem import Problem
from .contacts import limit_contacts
from .enrolment import enrol
from .seen import MAX_AGE, seen_when_acted

__all__ = ["enrol", "harder", "limit_contacts", "seen_when_acted"]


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
    """`problem` with the env arguments that every domain shares. By default it is unchanged."""
    if one_of("seen", seen, ("always", "when_acted")) == "when_acted":
        problem = seen_when_acted(problem, max_age)
    return enrol(limit_contacts(problem, rest_steps, max_contacts), enrolment, stay)
