"""What a roster says of its own step: in a column of dates or steps, or in its file's name."""

import calendar
import re
from collections.abc import Mapping, Sequence
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from ...errors import InputError, collect_notices
from ...tables import Source
from ...tables.cells import Column
from ...tables.headers import header_key
from ...tables.reading import read_sheet
from ..settings import Settings
from .logs import Clock, Log
from .logs.clock import CALENDAR_DAYS, CALENDAR_MONTHS
from .logs.times import read_times
from .roster import ROSTER_COLUMNS, Roster

_TIME_HEADERS = ("date", "step", "month", "week", "quarter", "period", "as of", "as of date")
# A column dates the roster if this share of its cells is in one step. Otherwise each is a person's.
_SHARE_IN_ONE_STEP = 0.9
_DATE_IN_NAME = re.compile(r"(?<!\d)(20\d\d)[-_. ]?(0[1-9]|1[0-2])(?:[-_. ]?([0-3]\d))?(?!\d)")
_YEAR_IN_NAME = re.compile(r"(?<!\d)20\d\d(?!\d)")
# A month's name with no year dates a roster only if it is this near. May and June are people too.
_MOST_MONTHS_AWAY = 2


class RosterDate(NamedTuple):
    """A step that a roster claims, and what claims it, such as "the name of roster_2026-03.csv"."""

    step: int
    source: str


def roster_dates(settings: Settings, roster: Roster, log: Log, near: int) -> list[RosterDate]:
    """Find all that a roster says of its step. Anything that cannot be read says nothing.

    Args:
        settings: they name the roster's file.
        roster: the people who were read from it.
        log: the programme's log, whose clock and time headers are used.
        near: a step near the roster's, which gives the year to a month that has none.

    Returns:
        The steps that its columns give, and then any that its name gives.
    """
    clock = log.clock
    if clock.rounds:  # Such steps drift with each person's visits, so a date does not fix one.
        return []
    assert settings.roster is not None
    name = roster.ids.source
    headers = [*_TIME_HEADERS, *log.columns.get("step", ()), *log.columns.get("date", ())]
    dates = []
    for column in _columns_headed(settings.roster, headers, roster.columns, settings):
        step = _step_of_column(column, clock)
        if step is not None:
            dates.append(RosterDate(step, f"the column {column.header!r} of {name}"))
    step = _step_in_name(PurePath(name).name.lower(), clock, near)
    if step is not None:
        dates.append(RosterDate(step, f"the name of {name}"))
    return dates


def _columns_headed(
    source: Source, headers: Sequence[str], used: Mapping[str, Sequence[str]], settings: Settings
) -> list[Column]:
    try:
        with collect_notices():  # Reading the roster's people has given them already.
            sheet = read_sheet(
                source,
                "roster",
                ROSTER_COLUMNS,
                usual={name: used[name] for name in ROSTER_COLUMNS if name in used},
                encoding=settings.encoding,
                sheet=settings.roster_sheet,
            )
    except InputError:  # A pipe can be read only once.
        return []
    keys = {header_key(header) for header in headers}
    return [column for column in sheet.other_columns() if header_key(column.header) in keys]


def _step_of_column(column: Column, clock: Clock) -> int | None:
    filled = column.filled()
    if not filled.any():
        return None
    try:
        times = read_times(column[filled], clock.date_order)
    except InputError:
        return None
    if times.dated != clock.dated or clock.labels:
        return None
    steps, counts = np.unique(clock.steps(times.values), return_counts=True)
    if counts.max() < _SHARE_IN_ONE_STEP * len(filled):
        return None
    return int(steps[counts.argmax()])


def _step_in_name(name: str, clock: Clock, near: int) -> int | None:
    if clock.period not in CALENDAR_DAYS:
        return None
    dates = _DATE_IN_NAME.findall(name)
    if len(dates) == 1:
        year, month, day = dates[0]
        if not day and clock.period not in CALENDAR_MONTHS:
            return None
        try:
            return clock.step_of(f"{year}-{month}-{day or '01'}")
        except InputError:
            return None

    words = set(re.findall(r"[a-z]+", name))
    months = [
        month
        for month in range(1, 13)
        if words & {calendar.month_name[month].lower(), calendar.month_abbr[month].lower()}
    ]
    if len(months) != 1 or clock.period != "month":
        return None
    year_in_name = _YEAR_IN_NAME.search(name)
    if year_in_name is not None:
        return clock.step_of(f"{year_in_name[0]}-{months[0]:02d}")
    for step in range(near - _MOST_MONTHS_AWAY, near + _MOST_MONTHS_AWAY + 1):
        if step % 12 + 1 == months[0]:  # Step 0 is a January.
            return step
    return None
