"""`Checks`: what a plan understood of its files, and what did not fit."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ...findings import Finding
from ..inputs.ids import IdPair


class StepCount(NamedTuple):
    """How many people have a state at one step of the log, and how many were contacted."""

    step: str
    people: int
    contacts: int


@dataclass(frozen=True)
class Checks:
    """What a plan understood of its files. With no log, only `step` and `reason` are filled.

    Attributes:
        step: the step that the plan is for, or "" if nothing names it.
        reason: why it is that step, as a clause that can follow "because".
        logged: each step of the log before that one, in order.
        usual_people: the people at a usual step before the last, or None if there is no such step.
        usual_contacts: the contacts at such a step, or None likewise.
        skipped: the steps between the log's last and this one.
        set_aside: the log's rows for this step and later ones, which the plan does not use.
        joined: the ids on the roster that the log lacks.
        left: the ids at the log's last step that the roster lacks.
        loose_matches: the log's and the roster's spellings that were taken as one person.
        near_matches: their spellings that nearly match, and were kept apart.
        findings: what did not fit, but did not stop the plan. Each was also given as a notice.
    """

    step: str = ""
    reason: str = ""
    logged: Sequence[StepCount] = ()
    usual_people: int | None = None
    usual_contacts: int | None = None
    skipped: Sequence[str] = ()
    set_aside: Sequence[StepCount] = ()
    joined: Sequence[str] = ()
    left: Sequence[str] = ()
    loose_matches: Sequence[IdPair] = ()
    near_matches: Sequence[IdPair] = ()
    findings: Sequence[Finding] = ()
