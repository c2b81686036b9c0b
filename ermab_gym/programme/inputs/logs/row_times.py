"""When each row of a log was, from whichever of its step, date and year columns says it best.

With both a numbered step and a date, the step is used, unless `period` needs dates or the number is
the date's month or quarter. If the two order a person's rows differently, a day, week or month
number gives way to the dates, and any other number is an error.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....errors import InputError, collect_notices
from ....findings import Fix
from ....tables.cells import Column
from ...settings import LogOptions
from .clock import Clock
from .column_names import TIME_COLUMNS, use_header
from .named_visits import has_visit_among, read_named_visits
from .notices import notify_column
from .raw_log import RawLog
from .times import Times, as_calendar, could_be_time, is_named, is_numbered, read_times
from .years import with_year

# Numbers in these units may begin again, so they give way to dates that disagree with them.
_REPEATING_UNITS = ("month", "quarter", "week", "day")


@dataclass(frozen=True)
class RowTimes:
    """The times of a log's R rows.

    Attributes:
        has_time: (R,) which rows have a time. The others, such as a footer, are set aside.
        times: the times of those rows alone.
        headers: from our name for each column that the times came from, to the user's headers.
    """

    has_time: Bools
    times: Times
    headers: dict[str, list[str]]

    def of_every_row(self) -> Floats:
        """Give the (R,) times, with minus infinity for a row that has none."""
        values = np.full(len(self.has_time), -np.inf)
        values[self.has_time] = self.times.values
        return values

    def cell_of_every_row(self) -> Column:
        """Give the (R,) time cells, for messages. A row that has none gets a neighbour's."""
        places = np.maximum(self.has_time.cumsum() - 1, 0)
        return self.times.column[places]


def read_row_times(
    raw: RawLog, contacts: RawLog | None, arms: Ints, needs_time: Bools, options: LogOptions
) -> RowTimes:
    """Choose a log's time column, and read it.

    Args:
        raw: the log's cells, in R rows.
        contacts: its contacts files, if it has any. Their times must be of the same kind.
        arms: (R,) each row's person.
        needs_time: (R,) the rows that hold a state or a contact, and so must have a time.
        options: what the user said of the layout.

    Returns:
        The times.

    Raises:
        InputError: if no row has a time, a time cannot be read, or a step and a date put a
            person's rows in different orders.
    """
    names = _time_columns_of_every_part(raw)
    if not names:
        # One file calls its time a month, and another a date.
        raw = _with_dates_as_steps(raw)
        names = ["step"]

    counts_in_numbers = _is_numbered_period(options.period)
    if len(names) > 1:
        contacts_need_dates = contacts is not None and "step" not in contacts
        if options.visit_order:
            names = ["step"]
        elif contacts_need_dates or not is_numbered(raw["step"]):
            names = ["date"]
        elif counts_in_numbers:
            names = ["step"]

    name = names[0]
    column = raw[name]
    # A visit with no digit in its name is a time too, even in the row of someone who missed it.
    used_names = [*pd.unique(column.cells[needs_time]), *options.visit_order]
    is_used = needs_time | has_visit_among(column, used_names)
    has_time = is_used | could_be_time(column)
    if not has_time.any():
        message = f"{raw.name} has no row with a state or a contact. Check its columns."
        raise InputError(message, file=raw.name)
    if is_used.any() and (options.visit_order or is_named(column[has_time], arms[has_time])):
        # An event at which nobody has a state or a contact, such as consent, is no step.
        has_time = is_used
        if options.visit_order or is_named(column[has_time], arms[has_time]):
            times = _named_times(column[has_time], arms[has_time], options)
            return RowTimes(has_time, times, {name: raw.headers(name)})
    times = read_times(column[has_time], options.date_order, options.week_numbering)

    if len(names) > 1 and not times.dated:
        times = _steps_or_dates(times, raw["date"][has_time], arms[has_time], options.date_order)
        if times.dated:
            name = "date"
    headers = {name: raw.headers(name)}

    if not (options.wide or counts_in_numbers or times.dated):
        year = raw["year"][has_time] if "year" in raw else None
        times = with_year(times, arms[has_time], year, options.week_numbering)
        if times.dated:
            headers["year"] = raw.headers("year")
    return RowTimes(has_time, times, headers)


def _named_times(column: Column, arms: Ints, options: LogOptions) -> Times:
    """Read named visits, which have an order but no length."""
    if options.period is not None and Clock.of(options.period).period not in ("visit", "1"):
        fix = Fix("period")
        raise InputError(
            f"{column.source}, column {column.header!r}, names its visits, so each is one step. "
            f"Leave out {fix}.",
            file=column.source,
            column=column.header,
            fixes=[fix],
        )
    return read_named_visits(column, arms, options.visit_order)


def _time_columns_of_every_part(raw: RawLog) -> list[str]:
    names = []
    for name in TIME_COLUMNS:
        if all(name in part for part in raw.parts):
            names.append(name)
    return names


def _with_dates_as_steps(raw: RawLog) -> RawLog:
    """Put every part's time under `step`, taking its date where it has one."""
    parts = []
    for part in raw.parts:
        if "date" in part:
            parts.append({**part, "step": part["date"]})
        else:
            parts.append(part)
    return replace(raw, parts=parts)


def _is_numbered_period(period: str | None) -> bool:
    """Say whether the user gave the length of a step in the log's own numbers."""
    if period is None:
        return False
    clock = Clock.of(period)
    return clock.shared and not clock.dated


def _steps_or_dates(steps: Times, date: Column, arms: Ints, date_order: str | None) -> Times:
    """Keep to the numbered steps, unless the dates show that they do not put the rows in order."""
    readings = _possible_dates(date, date_order)
    if not readings:
        return steps
    for dates in readings:
        if _steps_are_part_of_dates(steps, dates):
            return replace(dates, period=steps.unit)
    if any(_in_the_same_order(steps, dates, arms) for dates in readings):
        return steps

    step_header = steps.column.header
    if steps.unit in _REPEATING_UNITS:
        message = f"{date.source}: {step_header!r} begins again, so the dates were used."
        notify_column(steps.column, message)
        return read_times(date, date_order)
    use_date = use_header("date", date.header)
    use_step = use_header("step", step_header)
    raise InputError(
        f"{date.source}: {step_header!r} and {date.header!r} put a person's rows in different "
        f"orders. Choose with {use_date} or {use_step}",
        file=date.source,
        column=step_header,
        fixes=[use_date, use_step],
    )


def _possible_dates(column: Column, date_order: str | None) -> list[Times]:
    """Read a column as dates in each order that works, with no errors and no notices."""
    orders = [date_order] if date_order else ["dmy", "mdy"]
    readings = []
    for order in orders:
        try:
            with collect_notices():
                times = read_times(column, order)
        except InputError:
            continue
        if times.dated:
            readings.append(times)
    return readings


def _steps_are_part_of_dates(steps: Times, dates: Times) -> bool:
    """Say whether each step is only its date's month, or its date's quarter."""
    calendar = as_calendar(dates.values)
    if steps.unit == "month":
        return bool((calendar.month == steps.values).all())
    if steps.unit == "quarter":
        return bool((calendar.quarter == steps.values).all())
    return False


def _in_the_same_order(steps: Times, dates: Times, arms: Ints) -> bool:
    """Say whether nobody's step ever falls from one of their dates to the next."""
    by_date = np.lexsort((steps.values, dates.values, arms))
    same_person = np.diff(arms[by_date]) == 0
    changes = np.diff(steps.values[by_date])[same_person]
    return not (changes < 0).any()
