"""Reading one column of times: as days since 1970, or in the log's own numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....errors import InputError
from ....tables.cells import Column, tidy, value_key
from ....tables.dates import is_date, month_number, read_dates
from ....tables.headers import header_key
from .column_names import WEEK_NAMES
from .weeks import find_week_numbering

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")
# A name with one number in it. A hyphen is a minus sign only at the start of a word.
_NUMBERED_NAME = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<!\S)-)?\d+(?:\.\d+)?)(?P<after>\D*)")
# The names of a first visit, which is step 0.
_BASELINE = re.compile(
    r"(base ?line|bl|enroll?ment|screening|intake|pre(test|op|treatment)?|start)\b"
)
# REDCap ends an event's name with the trial's arm.
_REDCAP_ARM = re.compile(r"[ _]arm[ _]\d+$")
# Trying a cell as a date is slow, so only this many distinct cells are tried.
_MOST_CELLS_TRIED = 50

# The ways of writing a date that also pass for a number.
_YEAR = r"(19|20)\d\d"
_MONTH = r"(0[1-9]|1[0-2])"
_YEAR_MONTH = re.compile(rf"{_YEAR}{_MONTH}")  # 202503
_YEAR_WEEK = re.compile(rf"{_YEAR}([0-4]\d|5[0-3])")  # 202551
_YEAR_QUARTER = re.compile(r"20[0-4]\d[1-4]")  # 20253
_YEAR_DOT_QUARTER = re.compile(rf"{_YEAR}\.[1-4]")  # 2025.3
_DOTTED_MONTH = re.compile(rf"{_YEAR}\.{_MONTH}|{_MONTH}\.{_YEAR}")  # 2025.03 or 03.2025
_YEAR_MONTH_DAY = re.compile(rf"{_YEAR}{_MONTH}[0-3]\d")  # 20250331
_SPREADSHEET_DAY = re.compile(r"[345]\d{4}(\.\d+)?")  # 45747
_YEAR_DIGITS = 4
# Under these headers, a number such as 45747 is a count and no spreadsheet's date.
_COUNTING_HEADERS = ("step", "t", "timestep", "round")


@dataclass(frozen=True)
class Times:
    """The time of each cell of a column.

    Attributes:
        column: the cells that were read.
        values: days since 1970 if `dated`, and otherwise the log's own numbers.
        dated: whether the cells are dates.
        period: the calendar period that they count in, if the header or their spelling says.
        week_numbering: "iso" or "mmwr", if the user said or the cells are weeks.
        labels: if the cells name visits, the names of the times from 1.
    """

    column: Column
    values: Floats
    dated: bool
    period: str | None = None
    week_numbering: str | None = None
    labels: Sequence[str] = ()

    @property
    def unit(self) -> str:
        """What the times count, such as "month": their period if known, or else their header."""
        header = header_key(self.column.header)
        is_week = header in [header_key(name) for name in WEEK_NAMES]
        return self.period or ("week" if is_week else header)


class Event(NamedTuple):
    """A visit's name, such as "Month 3", split into what it counts and its number."""

    unit: str
    number: float


def read_times(column: Column, date_order: str | None, week_numbering: str | None = None) -> Times:
    """Read a time column by what its cells hold, whichever of `step` and `date` it is called.

    Args:
        column: dates, numbers, months' names, or names with one number, such as "Visit 2".
        date_order: how to read a date such as 01/02/2025, or None to tell from the dates.
        week_numbering: "iso" or "mmwr", or None to tell from the weeks.

    Returns:
        Each cell's time.

    Raises:
        InputError: if a cell is empty, is no time, or could be more than one.
    """
    codes, keys = column.convert(value_key)
    if is_numbered(column):
        dates = _numbers_as_dates(column, codes, keys, week_numbering)
        if dates is not None:
            return read_as_dates(dates, date_order, week_numbering)
        if any(_BASELINE.fullmatch(key) for key in keys):
            return _read_events(column)
        return Times(column, column.numbers(), dated=False)

    months = [month_number(key) for key in keys]
    if None not in months:
        return Times(column, np.array(months, dtype=float)[codes], dated=False, period="month")

    has_dates = any(is_date(key) for key in keys[:_MOST_CELLS_TRIED])
    if not has_dates and any(parse_event(key) is not None for key in keys):
        return _read_events(column)
    return read_as_dates(column, date_order, week_numbering)


def read_as_dates(
    column: Column, date_order: str | None, week_numbering: str | None = None
) -> Times:
    """Read a column that must hold dates. The arguments and errors are those of `read_times`."""
    week_numbering = week_numbering or find_week_numbering(column)
    days = read_dates(column, date_order, week_numbering or "iso").astype(np.int64)
    return Times(column, days.astype(float), dated=True, week_numbering=week_numbering)


def is_named(column: Column, arms: Ints) -> bool:
    """Say whether a column names visits in such a way that no number in them gives their order.

    Args:
        column: R times.
        arms: (R,) each one's person.
    """
    codes, keys = column.keys()
    names = [visit_key(key) for key in keys]
    if not any(re.search(r"[^\W\d]", name) for name in names):
        return False
    if any(is_date(key) or month_number(key) for key in keys[:_MOST_CELLS_TRIED]):
        return False
    events = {name: parse_event(name) for name in names if name}
    units = {event.unit for event in events.values() if event is not None} - {""}
    if any(month_number(unit) for unit in units):
        return False  # "5 Jan" is a date that lacks its year.
    if None in events.values():
        # Among plain numbers, a word is more likely a slip than a visit.
        return not is_numbered(column)
    if len(units) > 1:
        return True

    # "Screening" and "Baseline" are two visits if anyone has both, and otherwise one.
    first_visits = [name for name, event in events.items() if event and event.number == 0]
    rows = pd.DataFrame({"arm": arms, "name": np.array(names, dtype=object)[codes]})
    firsts = rows[rows["name"].isin(first_visits)].drop_duplicates()
    return bool(firsts["arm"].duplicated().any())


def visit_key(name: object) -> str:
    """Give a visit's `value_key`, with spaces for underscores and without REDCap's trial arm."""
    return _REDCAP_ARM.sub("", value_key(name)).replace("_", " ")


def is_numbered(column: Column) -> bool:
    """Say whether most of a column's cells are plain numbers."""
    codes, keys = column.keys()
    is_number = np.array([_NUMBER.fullmatch(key) is not None for key in keys])
    return bool(is_number[codes].mean() > 0.5)


def could_be_time(column: Column) -> Bools:
    """Say which of a column's cells could be a time at all: those with a digit, and months."""
    codes, keys = column.keys()
    possible = [re.search(r"\d", key) is not None or month_number(key) is not None for key in keys]
    return np.array(possible, dtype=bool)[codes]


def event_number(text: str) -> float | None:
    """Give the number in a visit's name such as "Month 3", or None unless it has just one."""
    event = parse_event(text)
    if event is None:
        return None
    return event.number


def as_calendar(days: Floats) -> pd.DatetimeIndex:
    """Turn `days` since 1970 into dates that can give their day, month and quarter."""
    return pd.DatetimeIndex(days.astype("datetime64[D]"))


def all_start_a_month(days: Floats) -> bool:
    """Say whether each of `days` is the 1st, as it is when dates were given by month alone."""
    return bool((as_calendar(days).day == 1).all())


def _numbers_as_dates(
    column: Column, codes: Ints, keys: Sequence[str], week_numbering: str | None
) -> Column | None:
    """Return a column of numbers ready for `read_dates`, or None if they are no dates."""
    header = header_key(column.header)
    are_weeks = "week" in header or (week_numbering is not None and "month" not in header)
    if _all_match(_YEAR_MONTH, keys) and not are_weeks:
        return _with_mark_after_year(column, codes, keys, "-")
    if _all_match(_YEAR_WEEK, keys):
        return _with_mark_after_year(column, codes, keys, "-w")
    if _all_match(_YEAR_QUARTER, keys):
        return _with_mark_after_year(column, codes, keys, "-q")
    if _all_match(_YEAR_DOT_QUARTER, keys) and "quarter" in header:
        return _with_mark_after_year(column, codes, keys, "-q")

    if _all_match(_SPREADSHEET_DAY, keys) and header not in _COUNTING_HEADERS:
        return column
    # These are matched as typed, because the key of 2024.10 has lost its last zero.
    _, typed = column.convert(tidy)
    if _all_match(_DOTTED_MONTH, typed) or _all_match(_YEAR_MONTH_DAY, keys):
        return column
    is_headed_as_dates = "date" in header or "stamp" in header
    if is_headed_as_dates and any(len(key) > _YEAR_DIGITS for key in keys):
        return column
    return None


def _all_match(pattern: re.Pattern[str], texts: Sequence[str]) -> bool:
    return all(pattern.fullmatch(text) for text in texts)


def _with_mark_after_year(column: Column, codes: Ints, keys: Sequence[str], mark: str) -> Column:
    """Respell numbers so that they plainly are dates: with the mark "-w", 202551 is 2025-w51."""
    dates = []
    for key in keys:
        year = key[:_YEAR_DIGITS]
        rest = key[_YEAR_DIGITS:].lstrip(".")
        dates.append(year + mark + rest)
    return replace(column, cells=np.array(dates, dtype=object)[codes])


def parse_event(text: object) -> Event | None:
    """Split a visit's name, or return None if it is neither a baseline nor has one number."""
    name = visit_key(text)
    match = _NUMBERED_NAME.fullmatch(name)
    if match is not None:
        # Without punctuation or a plural, "month 1" and "3 months" have the same unit.
        unit = re.sub(r"\W|s\b", "", f"{match['before']} {match['after']}")
        return Event(unit, float(match["number"]))
    if _BASELINE.match(name):
        return Event("", 0.0)
    return None


def _read_events(column: Column) -> Times:
    """Read visits' names as their numbers, which must all count the same thing."""
    example_by_unit: dict[str, str] = {}

    def number_of(cell: object) -> float:
        event = parse_event(cell)
        if event is None:
            raise InputError(
                f"{tidy(cell)!r} is neither a date nor a name with one number, such as Month 3. "
                "Correct it."
            )
        if event.unit:
            example_by_unit.setdefault(event.unit, tidy(cell))
        if len(example_by_unit) > 1:
            examples = " and ".join(repr(example) for example in example_by_unit.values())
            raise InputError(f"{examples} may count in different units. Number them alike.")
        return event.number

    values = column.parsed(number_of, np.float64)
    period = "quarter" if "q" in example_by_unit else None
    return Times(column, values, dated=False, period=period)
