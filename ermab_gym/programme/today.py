"""Which step it is today, and why.

The computer's clock is never read. The step is the first of these that applies:

1. The `step` setting names it.
2. The roster's date gives it, if that is up to three steps later than the log implies, or if the
   log already has the roster's states at that step and no contacts.
3. It follows the log's last full step.

Studies of a roster find it in the same way. A review ends before the step that the first or the
third gives. A skipped step counts towards rests and the horizon.
"""

from typing import NamedTuple

from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..tables.cells import tidy
from ..tables.dates import is_date
from .inputs.logs import Clock, Log
from .inputs.logs.clock import CALENDAR_DAYS
from .inputs.steps import count_steps, last_filled_step
from .records import Records
from .settings import Rules, Settings
from .views.checks import first_few

# A roster's date moves the plan on by at most this many steps. A later one is taken for a slip.
_MOST_STEPS_SKIPPED = 3


class Today(NamedTuple):
    """Today's step, and a clause that says why it is that one."""

    step: int
    reason: str


def find_today(records: Records) -> Today:
    """Take today's step from `step`, or else from the roster's date, or else from the log.

    Args:
        records: the programme's files.

    Returns:
        The step. Whether the other files agree with it is still to be checked.

    Raises:
        InputError: if `step` cannot be read.
    """
    log = records.log
    if records.settings.step is not None:
        return Today(log.clock.step_of(records.settings.step), f"{Fix('step')} names it")

    after_log = records.after_log
    dates = records.roster_dates
    if len({date.step for date in dates}) == 1:
        step, source = dates[0]
        is_later = after_log < step <= after_log + _MOST_STEPS_SKIPPED
        # The log may have today's states already, with its contacts still to come.
        is_logged_early = (
            step == after_log - 1
            and records.count("contacts", step) == 0
            and records.roster_matches(records.logged_states(step))
        )
        if is_later or is_logged_early:
            return Today(step, f"{source} says so")

    if after_log - 1 in log.closed_steps:
        reason = f"the list for {log.clock.text(after_log - 1)} is done"
    elif records.settings.state_follows_contact:
        reason = f"{log.name} ends with its states"
    else:
        reason = f"it follows {log.clock.text(after_log - 1)}, the last full step in {log.name}"
    for date in dates:
        if date.step == after_log:
            reason += f", and {date.source} agrees"
    return Today(after_log, reason)


def end_of_review(rules: Rules, log: Log) -> int:
    """Find the step after the last that a review counts, with a notice of any rows from then on.

    Args:
        rules: `step` names it. Otherwise it follows the log's last full step.
        log: the programme's log.

    Returns:
        The step.

    Raises:
        InputError: if `step` or `since` cannot be read.
    """
    people = count_steps(log).query("people > 0")["people"]
    if rules.step is not None:
        end = min(log.clock.step_of(rules.step), int(people.index[-1]) + 1)
    else:
        # A programme may be far smaller than the log that came before it.
        own = people if rules.since is None else people.loc[log.clock.step_of(rules.since) :]
        end = last_filled_step(people if own.empty else own) + 1
    later = [log.clock.text(step) for step in people.loc[end:].index]
    if later:
        fix = Fix("step")
        message = (
            f"The review ends before {log.clock.text(end)}, so the rows of {log.name} for "
            f"{first_few(later)} were set aside. To end it before another step, name that with "
            f"{fix}."
        )
        notify(Notice(message, file=log.name, fixes=[fix]))
    return end


def steps_past_without_log(settings: Settings, unit: str) -> int:
    """Count the steps from `since` to `step`, for a programme with no log.

    Args:
        settings: the programme's settings.
        unit: what the model calls a step.

    Returns:
        The count, which is 0 unless both are given.

    Raises:
        InputError: if one cannot be read, or `step` is the earlier.
    """
    if settings.step is None or settings.since is None:
        return 0
    clock = Clock()
    if is_date(tidy(settings.since)):
        clock = Clock.of(settings.period or (unit if unit in CALENDAR_DAYS else "month"))
    n_steps = clock.step_of(settings.step) - clock.step_of(settings.since)
    if n_steps < 0:
        fixes = [Fix("step"), Fix("since")]
        raise InputError(
            f"{fixes[0]} is {settings.step}, which is before {fixes[1]}, {settings.since}.",
            fixes=fixes,
        )
    return n_steps
