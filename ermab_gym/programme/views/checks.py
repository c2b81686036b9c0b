"""How a plan's `Checks` are worded."""

from collections.abc import Sequence

from ...reporting.wording import count_of
from ..inputs.ids import listed_pairs
from ..results.checks import Checks

_MOST_SHOWN = 3


def checks_answer(checks: Checks, unit: str) -> list[str]:
    """Word a plan's checks.

    Args:
        checks: what the plan understood.
        unit: what a step is called, such as "month".

    Returns:
        Sentences, of which the first says which step the plan is for.
    """
    if not checks.reason:  # The plan was pickled without its checks.
        return []
    step = step_label(checks.step, unit) or f"a first {unit}"
    sentences = [f"This plan is for {step}, because {checks.reason}."]
    if checks.logged:
        sentences.append(_last_step(checks, unit))
        sentences.append(
            f"People who have joined since: {_counted(checks.joined)}. "
            f"People who have left: {_counted(checks.left)}."
        )
    if checks.skipped:
        sentences.append(
            f"The log has no states for {first_few(checks.skipped)}. That time counts towards "
            "rests and the programme's length."
        )
    if checks.loose_matches:
        sentences.append(f"Ids taken as one person: {listed_pairs(list(checks.loose_matches))}.")
    if checks.near_matches:
        pairs = listed_pairs(list(checks.near_matches))
        sentences.append(f"Ids that nearly match, and were kept apart: {pairs}.")
    return [*sentences, *(finding.message for finding in checks.findings)]


def step_label(step: str, unit: str) -> str:
    """Name a step in a sentence: a date as it is, and a number with its `unit`, as in "week 7"."""
    return f"{unit} {step}" if step.isdigit() else step


def first_few(names: Sequence[str]) -> str:
    """List the first few `names`, and count the rest."""
    shown = ", ".join(names[:_MOST_SHOWN])
    if len(names) > _MOST_SHOWN:
        return f"{shown} and {len(names) - _MOST_SHOWN:,} more"
    return shown


def _last_step(checks: Checks, unit: str) -> str:
    last = checks.logged[-1]
    people = "1 person" if last.people == 1 else f"{last.people:,} people"
    contacts = count_of(last.contacts, "contact")
    text = f"For {step_label(last.step, unit)}, the log has {people} and {contacts}."
    if checks.usual_people is None:
        return text
    return f"{text} The usual numbers are {checks.usual_people:,} and {checks.usual_contacts:,}."


def _counted(ids: Sequence[str]) -> str:
    return f"{len(ids):,} ({first_few(ids)})" if ids else "none"
