"""Choosing how long a log's step is, and advising another period where that one fits badly.

With no `period`, a step is 1 for numbered time, and for dates it is the log's own spacing. A period
such as "month" is that calendar period. One such as "14d", "2w" or "6 months" is a length, and the
gap between two rows is rounded to whole steps. With "visit", each of a person's rows is a step.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....errors import InputError, Notice, notify
from ....findings import Fix
from ....tables.cells import Column, tidy
from .clock import CALENDAR_DAYS, Clock
from .notices import notify_column
from .timeline import Timeline
from .times import Times, all_start_a_month

# A period fits a log if at least this share of its gaps are exactly one step.
_REGULAR_SHARE = 1 / 3
# A gap within this share of a calendar period's length is advised by that period's name.
_CALENDAR_TOLERANCE = 0.2
# In steps: a gap below the first is too short to be a move, and one below the second is about one.
_SHORT_GAP = 0.5
_ABOUT_ONE_STEP = 1.25


class Advice(NamedTuple):
    """A sentence that suggests settings, with the fixes that it names."""

    text: str
    fixes: tuple[Fix, ...] = ()


def find_clock(times: Times, with_state: Timeline, period: str | None) -> Clock:
    """Make a log's clock, from the user's period or else from the log's own spacing.

    Args:
        times: the log's time column.
        with_state: the rows that have a state.
        period: the length of a step, if the user gave one.

    Returns:
        The clock.

    Raises:
        InputError: if the period does not suit the times, or none is given and the times keep to
            no regular spacing.
    """
    if period is not None:
        return _given_clock(times, with_state, period)
    if not times.dated:
        _require_whole_steps(times, with_state)
        return Clock()
    if times.period:
        return Clock.of(times.period)

    column = times.column
    clock = _clock_of_spacing(with_state)
    if clock is None:
        advice = advise_period(with_state, dated=True)
        raise InputError(
            f"{column.source}, column {column.header!r}: the dates keep to no regular spacing, so "
            f"say how long a step is. {advice.text}",
            file=column.source,
            column=column.header,
            fixes=advice.fixes,
        )
    fix = Fix("period")
    message = f"{column.source}: one step was taken to be one {clock.period}. {fix} sets another."
    notify_column(column, message, [fix])
    return with_state.fit_clock(clock)


def advise_period(rows: Timeline, *, dated: bool) -> Advice:
    """Suggest the settings that would make moves of some rows.

    Args:
        rows: the rows that have a state.
        dated: whether their times are dates.

    Returns:
        The advice. Its text is empty if nobody has two different times.
    """
    gaps = rows.gaps()
    if len(gaps) == 0:
        return Advice("")
    period = _name_period(_usual_gap(gaps), dated)
    clock = rows.fit_clock(Clock.of(period))
    step_gaps = rows.gaps_in_steps(rows.steps(clock))

    by_visit = Fix("period", ["visit"])
    if not (step_gaps == 1).any():
        return Advice(f"Use {by_visit} to make each visit a step.", (by_visit,))
    by_length = Fix("period", [period])
    text = f"Use {by_length} or {by_visit} to make each visit a step."
    return Advice(text, (by_length, by_visit))


def note_odd_gaps(source: str, column: Column, rows: Timeline, steps: Ints, clock: Clock) -> None:
    """Point out where the steps tell another story than the times do.

    Args:
        source: the log's name.
        column: its time column.
        rows: the rows that give a step its state.
        steps: each of those rows' step.
        clock: the clock that gave the steps.
    """
    step_gaps = rows.gaps_in_steps(steps)
    if clock.period == "step":
        n_moves = (step_gaps == 1).sum()
        if n_moves > 0 and n_moves / len(step_gaps) < _REGULAR_SHARE:
            advice = advise_period(rows, dated=False)
            message = f"{source}: few of a person's rows are one step apart. {advice.text}"
            notify(Notice(message, file=source, column=column.header, fixes=advice.fixes))
    if clock.period not in CALENDAR_DAYS:
        return

    lengths = rows.gaps() / clock.length
    is_short = lengths < _SHORT_GAP
    n_short_moves = ((step_gaps == 1) & is_short).sum()
    n_lost_moves = ((step_gaps > 1) & (lengths < _ABOUT_ONE_STEP)).sum()
    if n_short_moves == 0 and n_lost_moves == 0:
        return
    fix = Fix("period", [f"{round(clock.length)}d"])
    message = (
        f"{source}: by calendar {clock.period}s, {n_short_moves:,} moves span under half a "
        f"{clock.period}, and {n_lost_moves:,} pairs of rows about one {clock.period} apart are "
        f"no move. To go by the days between rows, use {fix}"
    )
    notify(Notice(message, file=source, column=column.header, fixes=[fix]))


def _given_clock(times: Times, with_state: Timeline, period: str) -> Clock:
    """Make the clock for the user's period, which must be of the same kind as the times."""
    clock = Clock.of(period)
    if not clock.shared or clock.dated == times.dated:
        return with_state.fit_clock(replace(clock, dated=times.dated))

    column = times.column
    holds = "holds dates" if times.dated else "numbers its steps"
    advice = advise_period(with_state, dated=times.dated)
    if not advice.text:
        advice = Advice("Leave it out.")
    raise InputError(
        f"{column.source}, column {column.header!r}, {holds}, so the period cannot be {period}. "
        f"{advice.text}",
        file=column.source,
        column=column.header,
        fixes=advice.fixes,
    )


def _require_whole_steps(times: Times, with_state: Timeline) -> None:
    """Refuse numbered times with fractions, which need a period to become steps."""
    has_fraction = times.values % 1 != 0
    if not has_fraction.any():
        return
    advice = advise_period(with_state, dated=False)
    if not advice.text:
        fix = Fix("period", [1])
        advice = Advice(f"Use {fix}", (fix,))
    place = int(has_fraction.argmax())
    message = f"{tidy(times.column.cells[place])} must be a whole number of steps. {advice.text}"
    raise times.column.error(place, message, fixes=advice.fixes)


def _clock_of_spacing(rows: Timeline) -> Clock | None:
    """Find the spacing of dated rows, or return None if they do not plainly keep to one."""
    day_gaps = rows.gaps().astype(np.int64)
    if len(day_gaps) == 0:
        # Nobody has two dates.
        return Clock.of("month" if all_start_a_month(rows.times) else "day")

    clock = _longest_calendar_clock(rows, day_gaps.max())
    step_gaps = rows.gaps_in_steps(clock.steps(rows.times))

    # Rows may keep to a number of days, such as 14, that the calendar counts otherwise.
    spacing = int(np.gcd.reduce(day_gaps))
    if spacing > 1 and (day_gaps == spacing).any():
        spacings = day_gaps // spacing
        if (step_gaps != spacings).any():
            clock = Clock.of(f"{spacing}d")
            step_gaps = spacings

    if (step_gaps == 1).mean() < _REGULAR_SHARE:
        return None
    return clock


def _longest_calendar_clock(rows: Timeline, longest_gap: int) -> Clock:
    """Find the longest calendar period that never holds two of a person's dates."""
    for period in CALENDAR_DAYS:
        clock = Clock.of(period)
        keeps_dates_apart = (rows.gaps_in_steps(clock.steps(rows.times)) != 0).all()
        # December and January are in different years, but are no yearly log.
        if keeps_dates_apart and longest_gap >= clock.length / 2:
            return clock
    return Clock.of("day")


def _usual_gap(gaps: Floats) -> float:
    """Give the gap that at least half of the gaps have, or else their median."""
    lengths, counts = np.unique(gaps, return_counts=True)
    if counts.max() >= len(gaps) / 2:
        return float(lengths[counts.argmax()])
    return float(np.median(gaps))


def _name_period(gap: float, dated: bool) -> str:
    """Name a period of about this length, as a user would give it."""
    if not dated:
        if gap % 1 != 0:
            # One significant digit.
            gap = float(f"{gap:.1g}")
        return tidy(gap)
    for period, days in CALENDAR_DAYS.items():
        if abs(gap / days - 1) < _CALENDAR_TOLERANCE:
            return period
    return f"{round(gap)}d"
