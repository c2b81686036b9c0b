"""When each row was: as days since 1970, or in the log's own numbers."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....arrays import Floats, Ints
from ....errors import InputError, collect_notices, notify
from ....tables.cells import Column, name_key, tidy, value_key
from ....tables.dates import is_date, month_number, read_dates
from ....tables.headers import header_key, option

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e-?\d+)?")
_LABELLED = re.compile(r"(\D*?)((?:(?<!\S)-)?\d+(?:\.\d+)?)(\D*)")
_START = re.compile(r"base ?line|bl|enroll?ment|screening|intake|pre|start")
# The numbers that begin again each year.
_CYCLES = {"month": 12, "quarter": 4, "week": 52}


@dataclass(frozen=True)
class Times:
    column: Column
    values: Floats
    dated: bool
    period: str | None = None  # If the header or the spelling says.


def read_times(column: Column, order: str | None) -> Times:
    """By what the cells hold, whatever the column is called."""
    codes, keys = column.convert(value_key)
    unit = header_key(column.header)
    if is_numbered(column):
        if (dates := _numbers_as_dates(column, codes, keys, unit)) is not None:
            return _dated(dates, order)
        if not any(_START.fullmatch(key) for key in keys):
            return Times(column, column.numbers(), False)
    elif all(months := [month_number(key) for key in keys]):
        return Times(column, np.array(months, dtype=float)[codes], False, "month")
    elif any(map(is_date, keys[:50])) or not any(map(_event, keys)):
        return _dated(column, order)
    return _events(column)


def is_numbered(column: Column) -> bool:
    codes, keys = column.keys()
    return bool(np.array([bool(_NUMBER.fullmatch(key)) for key in keys])[codes].mean() > 0.5)


def _dated(column: Column, order: str | None) -> Times:
    return Times(column, read_dates(column, order).astype(np.int64).astype(float), True)


def _numbers_as_dates(column: Column, codes: Ints, keys: list[str], unit: str) -> Column | None:
    def every(pattern: str, texts: list[str] = keys) -> bool:
        return all(re.fullmatch(pattern, text) for text in texts)

    def marked(mark: str) -> Column:
        cells = [f"{key[:4]}-{mark}{key[4:].lstrip('.')}" for key in keys]
        return replace(column, cells=np.array(cells, dtype=object)[codes])

    year, month = r"(19|20)\d\d", r"(0[1-9]|1[0-2])"
    if every(rf"{year}{month}") and "week" not in unit:
        return marked("")
    if every(rf"{year}([0-4]\d|5[0-3])"):
        return marked("w")
    if every(r"20[0-4]\d[1-4]") or (every(rf"{year}\.[1-4]") and "quarter" in unit):
        return marked("q")
    typed = column.convert(tidy)[1]
    serials = every(r"[345]\d{4}(\.\d+)?") and unit not in ("step", "t", "timestep", "round")
    spelled = every(rf"{year}\.{month}|{month}\.{year}", typed) or every(rf"{year}{month}[0-3]\d")
    long = re.search("date|stamp", unit) and any(len(key) > 4 for key in keys)
    return column if serials or spelled or long else None


def _event(key: str) -> tuple[str, float] | None:
    """An event's name without its number, and the number. REDCap adds the trial's arm."""
    key = re.sub(r"[ _]arm[ _]\d+$", "", key).replace("_", " ")
    if match := _LABELLED.fullmatch(key):
        return re.sub(r"\W|s\b", "", f"{match[1]} {match[3]}"), float(match[2])
    return ("", 0.0) if _START.match(key) else None


def event_number(text: str) -> float | None:
    event = _event(value_key(text))
    return None if event is None else event[1]


def _events(column: Column) -> Times:
    kinds: dict[str, str] = {}

    def number(cell: Any) -> float:
        if (event := _event(value_key(cell))) is None:
            raise InputError(
                f"{tidy(cell)!r} is neither a date nor a name with one number, such as Month 3. "
                "Correct it, or name another column with --column step=HEADER."
            )
        if event[0] and kinds.setdefault(event[0], tidy(cell)) and len(kinds) > 1:
            raise InputError(
                f"{' and '.join(map(repr, kinds.values()))} may count in different units. Number "
                "them alike, or name a column of dates with --column date=HEADER."
            )
        return event[1]

    values = column.parsed(number, np.float64)
    return Times(column, values, False, "quarter" if set(kinds) == {"q"} else None)


def is_known_time(column: Column) -> Any:
    """Which cells could be a time at all."""
    codes, keys = column.keys()
    known = [bool(re.search(r"\d", key) or month_number(key)) for key in keys]
    return np.array(known, dtype=bool)[codes]


def with_year(times: Times, arms: Ints | None, year: Column | None) -> Times:
    """Months, quarters and weeks that begin again each year, as dates. `arms` help to tell."""
    unit = times.period or header_key(times.column.header)
    values, cycle = times.values, _CYCLES.get(unit, 0)
    top = cycle + (unit == "week")
    if times.dated or not cycle or not np.isin(values, np.arange(1, top + 1)).all():
        return times
    years = None if year is None or not year.filled().all() else year.text()
    if years is None or not all(re.fullmatch(r"\d{4}", text) for text in pd.unique(years)):
        if arms is not None and _begins_again(values, arms, cycle):
            raise InputError(
                f"{times.column.source}, column {times.column.header!r}: the {unit}s begin again "
                "with a new year. Add a column of years, or name it with --column year=HEADER."
            )
        return times
    if arms is not None and len(pd.unique(years)) > 1:
        order = np.lexsort((values, years.astype(int), arms))
        new_year = (np.diff(arms[order]) == 0) & (np.diff(years.astype(int)[order]) > 0)
        if (np.diff(values[order])[new_year] > 0).all():
            return times  # They count on through the new year, or it is a year of birth.
    cells = years + {"month": "-", "quarter": "-q", "week": "-w"}[unit]
    cells = cells + values.astype(int).astype(str).astype(object)
    return replace(_dated(replace(times.column, cells=cells), None), period=unit)


def _begins_again(values: Floats, arms: Ints, cycle: int) -> bool:
    """Whether each person's rows are in order, but for falling from the last number to 1."""
    order = np.argsort(arms, kind="stable")
    changes = np.diff(values[order])[np.diff(arms[order]) == 0]
    return bool(0 < (changes < 0).sum() == (changes <= 1 - cycle).sum() <= (changes > 0).sum())


def step_or_date(steps: Times, date: Column, arms: Ints, order: str | None) -> Times:
    """The step, unless the dates show that it does not put a person's rows in order."""
    readings = []
    for each in [order] if order else ["dmy", "mdy"]:
        try:
            with collect_notices():
                readings.append(read_times(date, each))
        except InputError:
            continue
    readings = [dates for dates in readings if dates.dated]
    unit = steps.period or header_key(steps.column.header)
    for dates in readings:
        days = pd.DatetimeIndex(dates.values.astype("datetime64[D]"))
        if unit in ("month", "quarter") and (getattr(days, unit) == steps.values).all():
            return replace(dates, period=unit)
    for dates in readings:
        by_date = np.lexsort((steps.values, dates.values, arms))
        if not (np.diff(steps.values[by_date])[np.diff(arms[by_date]) == 0] < 0).any():
            return steps
    if not readings:
        return steps
    if name_key(unit) in (*_CYCLES, "day"):
        notify(f"{date.source}: {steps.column.header!r} begins again, so the dates were used.")
        return read_times(date, order)
    raise InputError(
        f"{date.source}: {steps.column.header!r} and {date.header!r} put a person's rows in "
        f"different orders. Choose with {option('--column', f'date={date.header}')} or "
        f"{option('--column', f'step={steps.column.header}')}"
    )
