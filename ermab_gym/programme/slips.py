"""The slips of a monthly routine, each found by setting one file against another.

Each stops the plan if `rest_steps` or `max_contacts` could be broken, and is otherwise a notice.
`complete_steps` overrules the first two, and `step` the others.

- Contacts are missing: a step has none, and neither the log nor a marked list says "no".
- Part of a step was exported: it has under three quarters of the usual people, or of the usual
  answers on contact.
- The log was not updated: a later list is saved, this step's list was made from other states, or
  this step already has its contacts.
- The roster is old: its states are those of an earlier step. That is only a notice if that step has
  its contacts.
- The roster is dated more than three steps ahead, or has two dates that differ.
- A contact is misdated: it falls after today, or the log's last step comes over 24 steps after the
  one before.

If `lists` has `{step}` in it, the saved reports show at which steps no plan was made. Without them,
a skipped step looks like a log that was not updated.
"""

from collections.abc import Iterator
from typing import NamedTuple

from ..findings import Finding, Fix
from ..reporting.wording import count_of
from .inputs.history import Span
from .inputs.lists import SavedList
from .inputs.steps import is_part_filled, usual
from .records import Records
from .views.checks import first_few

# How many steps after today are searched for a saved list.
_STEPS_SEARCHED = 3
# Before the log's last step, a gap of this many steps may come of a mistyped date.
_LONG_GAP = 6
# A gap of this many is more likely that than a pause.
_UNLIKELY_GAP = 24


class Slip(NamedTuple):
    """Something that does not fit, and whether a list made despite it could break a rule."""

    finding: Finding
    risks_a_rule: bool


def find_slips(records: Records, span: Span) -> Iterator[Slip]:
    """Check a programme's files against each other.

    Args:
        records: the files.
        span: the steps that count, up to the one that is planned.

    Yields:
        Each slip. One that could be the cause of another comes before it.
    """
    today = span.today
    yield from _stale_roster(records, today)
    yield from _other_roster_dates(records, today)
    yield from _log_behind(records, today)
    yield from _later_rows(records, today)
    yield from _long_gap(records, span)
    yield from _incomplete_steps(records, span)


def _doubt_of_the_step(records: Records, message: str, file: str, fixes: list[Fix]) -> Slip:
    """Make a slip that puts the step in doubt. Naming the step outright settles that."""
    settings = records.settings
    risks_a_rule = settings.limits_contacts and settings.step is None
    return Slip(Finding(message, file, fixes=tuple(fixes)), risks_a_rule)


def _name_step(records: Records, step: int) -> Fix:
    return Fix("step", [records.log.clock.text(step)])


def _stale_roster(records: Records, today: int) -> Iterator[Slip]:
    repeated = records.step_that_roster_repeats(today)
    if repeated is None:
        return
    text = records.log.clock.text
    name = records.roster.ids.source
    message = (
        f"{name} has the states that {records.log.name} gives for {text(repeated)}, so it may be "
        f"an old roster."
    )
    new_roster = Fix("roster")
    has_contacts = records.count("contacts", repeated) > 0
    if not has_contacts:
        fixes = [_name_step(records, repeated), new_roster]
        message += (
            f" If {text(repeated)} is still to be planned, use {fixes[0]}. Otherwise give the "
            f"{new_roster} for {text(today)}."
        )
    else:
        fixes = [new_roster, _name_step(records, today)]
        message += (
            f" Give the {new_roster} for {text(today)}. If there are no newer states, go on with "
            f"{fixes[1]}."
        )
    slip = _doubt_of_the_step(records, message, name, fixes)
    # Rests and caps come from the contacts, so old states alone break no rule.
    yield slip._replace(risks_a_rule=False) if has_contacts else slip


def _other_roster_dates(records: Records, today: int) -> Iterator[Slip]:
    text = records.log.clock.text
    for date in records.roster_dates:
        if date.step == today:
            continue
        fix = _name_step(records, today)
        message = (
            f"The plan is for {text(today)}, but {date.source} says {text(date.step)}. Check that "
            f"the roster and the log are both up to date. If they are, go on with {fix}."
        )
        slip = _doubt_of_the_step(records, message, records.roster.ids.source, [fix])
        # A fresh roster may be exported just before its step, or be saved under an old name.
        yield slip if date.step > today else slip._replace(risks_a_rule=False)


def _log_behind(records: Records, today: int) -> Iterator[Slip]:
    """Look for signs that today's step was planned already, and that time has moved on since."""
    log = records.log
    text = log.clock.text
    saved = records.saved_list(today)
    is_todays_roster = any(date.step == today for date in records.roster_dates)
    if saved is not None:
        is_todays_roster |= records.roster_is_that_of(saved)
    later_steps = range(today + 1, today + 1 + _STEPS_SEARCHED)
    later_lists = [step for step in later_steps if records.saved_list(step) is not None]
    n_contacts = records.count("contacts", today)
    usual_contacts = usual(records.counts["contacts"].loc[: today - 1].tolist())

    if later_lists:
        sign = f"a list for {text(later_lists[-1])} is saved already"
    elif saved is not None and not is_todays_roster:
        sign = f"{saved.name} was made for it from a roster with other states"
    elif n_contacts > max(usual_contacts / 2, 1):
        sign = f"{n_contacts:,} contacts are recorded for it already"
    else:
        return
    if records.settings.step is not None:
        return
    if records.settings.marked_lists and saved is not None and n_contacts == 0:
        advice, fixes = _ask_for_the_marks(records, today, saved)
    else:
        fixes = [Fix("log"), _name_step(records, today)]
        advice = (
            f"If {log.name} was not updated, add {text(today)} and any later steps to the "
            f"{fixes[0]}. To plan {text(today)} again, use {fixes[1]}."
        )
    message = f"The plan is for {text(today)}, but {sign}. {advice}"
    slip = _doubt_of_the_step(records, message, log.name, fixes)
    yield slip._replace(risks_a_rule=False) if is_todays_roster else slip


def _ask_for_the_marks(records: Records, step: int, saved: SavedList) -> tuple[str, list[Fix]]:
    """Advise on a step whose list has not come back. The rarer ways on are only examples."""
    name = records.log.clock.text(step)
    (complete_steps,) = _vouch_for(records, step).choices
    fixes = [
        Fix("marked_lists"),
        Fix("complete_steps", example=complete_steps),
        Fix("step", example=name),
    ]
    copies = [each.name for each in records.returned_lists(step) if each.name != saved.name]
    advice = f"{copies[0]} has no marks. " if copies else ""
    advice += (
        f"If {name} is over, add its list to {fixes[0]} once callers have marked it, or if nobody "
        f"was contacted, say so with {fixes[1]}. If calls have not begun and this roster corrects "
        f"the last, plan again with {fixes[2]}."
    )
    return advice, fixes


def _later_rows(records: Records, today: int) -> Iterator[Slip]:
    log = records.log
    later = records.counts.loc[today:]
    if records.settings.state_follows_contact:  # Today's states are then in the log by right.
        later = later.loc[today + 1 :]
    if later.empty:
        return
    n_records = log.records["step"].value_counts()
    steps = [
        f"{log.clock.text(step)} ({count_of(int(n_records[step]), 'record')})"
        for step in later.index
    ]
    message = (
        f"The plan is for {log.clock.text(today)}, so what is recorded for {first_few(steps)} was "
        "set aside."
    )
    if records.settings.step is not None:
        yield Slip(Finding(message, log.name), risks_a_rule=False)
        return

    ahead = log.records[(log["step"] > today) & (log["action"] == 1)]
    if ahead.empty:
        fix = Fix("step")
        message += f" Correct any date that is wrong. To plan another step, name it with {fix}."
        yield Slip(Finding(message, log.name, fixes=(fix,)), risks_a_rule=False)
        return
    fix = _name_step(records, today)
    message += (
        f" That includes a contact with {log.ids[ahead['arm'].iloc[0]]!r}, so correct its date. If "
        f"it has not been made yet, go on with {fix}."
    )
    yield _doubt_of_the_step(records, message, log.name, [fix])


def _long_gap(records: Records, span: Span) -> Iterator[Slip]:
    steps = records.counts.loc[: span.today - 1].query("people > 0").index
    # A programme may well start long after the log that its model came from.
    if len(steps) < 2 or steps[-1] <= span.start or steps[-1] - steps[-2] <= _LONG_GAP:
        return
    log = records.log
    fixes = [Fix("log"), Fix("step")]
    message = (
        f"{log.name} has no states between {log.clock.text(steps[-2])} and "
        f"{log.clock.text(steps[-1])}. Check the date of the last rows in the {fixes[0]}. If it "
        f"is right, name today's step with {fixes[1]}."
    )
    slip = _doubt_of_the_step(records, message, log.name, fixes)
    yield slip if steps[-1] - steps[-2] > _UNLIKELY_GAP else slip._replace(risks_a_rule=False)


def _incomplete_steps(records: Records, span: Span) -> Iterator[Slip]:
    """Check the last step, any since the log's end, and each that a contact rule looks back to."""
    settings = records.settings
    clock = records.log.clock
    first_ruled = span.today - settings.rest_steps
    if settings.max_contacts is not None:
        first_ruled = min(first_ruled, span.start, span.today - 1)
    first = min(first_ruled, records.after_log - 1, span.today - 1)
    first = max(first, int(records.counts.index[0]))
    vouched_for = {clock.step_of(step) for step in settings.complete_steps}

    slips = {}
    for step in range(span.today - 1, first - 1, -1):
        if step in vouched_for:
            continue
        slip = _missing_contacts(records, step, span) or _part_filled(records, step)
        if slip is not None:
            slips[step] = slip if step >= first_ruled else slip._replace(risks_a_rule=False)

    absent = sorted(step for step in slips if step not in records.counts.index)
    if len(absent) > 1:
        at_stake = [slips.pop(step).risks_a_rule for step in absent]
        yield Slip(_absent_steps(records, absent), any(at_stake))
    yield from slips.values()


def _absent_steps(records: Records, steps: list[int]) -> Finding:
    log = records.log
    names = first_few([log.clock.text(step) for step in steps])
    fixes = (Fix("log"), _vouch_for(records, *steps))
    message = (
        f"Nothing is recorded for {names}. If {log.name} was not updated, add those steps to the "
        f"{fixes[0]}. If nobody was contacted then, say so with {fixes[1]}."
    )
    return Finding(message, log.name, fixes=fixes)


def _vouch_for(records: Records, *steps: int) -> Fix:
    earlier = [str(named) for named in records.settings.complete_steps]
    return Fix("complete_steps", [[*earlier, *map(records.log.clock.text, steps)]])


def _missing_contacts(records: Records, step: int, span: Span) -> Slip | None:
    if records.count("contacts", step) > 0:
        return None
    returned = records.returned_lists(step)
    if any(saved.marks for saved in returned):  # The callers reached nobody.
        return None
    n_people = records.count("people", step)
    if records.count("answered", step) > n_people / 2 and records.log_says_no():
        return None

    log = records.log
    name = log.clock.text(step)
    saved = returned[0] if returned else records.saved_list(step)
    was_planned = saved is not None or records.has_report(step)
    if not was_planned and _needs_no_contacts(records, step, span):
        return None

    fixes = [Fix("log")]
    if was_planned and records.settings.marked_lists:
        fixes = [Fix("marked_lists")]
        advice = f"Once callers have marked its list, add that to {fixes[0]}."
    elif saved is not None and saved.marks:
        fixes = [Fix("contacts", example=[saved.name])]
        advice = f"Its list is marked, so give it and any earlier ones, as in {fixes[0]}."
    elif n_people == 0:
        advice = f"If {log.name} was not updated, add that step to the {fixes[0]}."
    elif saved is not None:
        advice = f"{saved.name} is unmarked. Mark it, or add the contacts to the {fixes[0]}."
    else:
        advice = f"Add them to the {fixes[0]}, or give that step's marked list."
    fixes.append(_vouch_for(records, step))
    message = (
        f"No contacts are recorded for {name}. {advice} If nobody was contacted then, say so with "
        f"{fixes[1]}."
    )
    if not was_planned and n_people > 0 and step == records.after_log - 1:
        fixes.append(_name_step(records, step))
        message += f" If its rows came early and it is still to be planned, use {fixes[2]}."
    # The reports of the steps before it show that a plan for this one would have left its own.
    was_skipped = not was_planned and _reports_are_kept(records, step)
    if was_skipped and n_people == 0:
        return None
    return Slip(Finding(message, log.name, fixes=tuple(fixes)), risks_a_rule=not was_skipped)


def _needs_no_contacts(records: Records, step: int, span: Span) -> bool:
    """Say whether a step for which no plan is saved can be expected to have no contacts."""
    before = records.counts.loc[: step - 1]
    if records.count("people", step) == 0:
        is_a_gap_within_the_log = step < records.after_log - 1
        rests_reach_it = step >= span.today - records.settings.rest_steps
        return step < span.start or (is_a_gap_within_the_log and not rests_reach_it)
    return step < span.start and usual(before["contacts"].tolist()) == 0


def _reports_are_kept(records: Records, step: int) -> bool:
    return any(records.has_report(earlier) for earlier in range(step - _STEPS_SEARCHED, step))


def _part_filled(records: Records, step: int) -> Slip | None:
    n_people = records.count("people", step)
    n_answered = records.count("answered", step)
    n_contacts = records.count("contacts", step)
    before = records.counts.loc[: step - 1].query("people > 0")
    most_expected = len(records.roster.groups)
    usual_people = min(usual(before["people"].tolist()), most_expected)
    usual_answered = min(usual(before["answered"].tolist()), n_people)
    saved = records.saved_list(step) if before.empty else None
    if saved is not None and n_contacts < len(saved.ids):
        usual_people = most_expected

    log = records.log
    name = log.clock.text(step)
    if n_people > 0 and is_part_filled(n_people, usual_people):
        fault = f"has {n_people:,} people for {name}, where {usual_people:,} are usual"
    elif is_part_filled(n_answered, usual_answered):
        fault = f"says who was contacted in {name} for only {n_answered:,} of {n_people:,} people"
    else:
        return None
    fixes = [Fix("log"), _vouch_for(records, step)]
    message = (
        f"{log.name} {fault}. If part of that step is missing, add it to the {fixes[0]}. If all "
        f"its contacts are there, say so with {fixes[1]}."
    )
    has_usual_contacts = n_contacts >= usual(before["contacts"].tolist()) > 0
    has_all_contacts = has_usual_contacts or any(
        returned.marks for returned in records.returned_lists(step)
    )
    return Slip(Finding(message, log.name, fixes=tuple(fixes)), risks_a_rule=not has_all_contacts)
