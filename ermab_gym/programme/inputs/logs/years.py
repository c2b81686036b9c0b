"""Months, quarters and weeks whose numbers begin again each year."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ....arrays import Floats, Ints
from ....errors import InputError
from ....tables.cells import Cells, Column
from .column_names import name_a_header
from .times import Times, read_as_dates


class _Cycle(NamedTuple):
    """How a unit of time is numbered within a year."""

    usual_last: int
    highest: int
    mark: str  # What stands between the year and the number in a date, as in 2025-q3.


_CYCLES = {
    "month": _Cycle(usual_last=12, highest=12, mark="-"),
    "quarter": _Cycle(usual_last=4, highest=4, mark="-q"),
    "week": _Cycle(usual_last=52, highest=53, mark="-w"),
}


def with_year(
    times: Times, arms: Ints | None, year: Column | None, week_numbering: str | None
) -> Times:
    """Turn numbered months, quarters or weeks into dates, with a column of years.

    Args:
        times: the times of some rows.
        arms: each row's person, which helps to tell whether the numbers begin again. With None,
            they are taken to.
        year: each row's year, or None if the table has no such column.
        week_numbering: "iso" or "mmwr", or None to tell from the weeks.

    Returns:
        The dates, or `times` unchanged if they are no such numbers or no years are given.

    Raises:
        InputError: if the numbers begin again and no years are given, or a year has no such week.
    """
    cycle = _CYCLES.get(times.unit)
    if times.dated or cycle is None:
        return times
    if not np.isin(times.values, np.arange(1, cycle.highest + 1)).all():
        return times

    years = _read_years(year)
    if years is None:
        if arms is not None and _begins_again(times.values, arms, cycle):
            raise _needs_years_error(times)
        return times
    if arms is not None and _needs_no_years(times.values, arms, years):
        return times

    numbers = times.values.astype(int).astype(str).astype(object)
    column = replace(times.column, cells=years + cycle.mark + numbers)
    return replace(read_as_dates(column, None, week_numbering), period=times.unit)


def _read_years(column: Column | None) -> Cells | None:
    """Give each row's year as text, or None unless every row has one of four digits."""
    if column is None or not column.filled().all():
        return None
    years = column.text()
    if all(re.fullmatch(r"\d{4}", year) for year in pd.unique(years)):
        return years
    return None


def _begins_again(numbers: Floats, arms: Ints, cycle: _Cycle) -> bool:
    """Say whether each person's rows are in order, but for falling from the last number to 1."""
    order = np.argsort(arms, kind="stable")
    same_person = np.diff(arms[order]) == 0
    changes = np.diff(numbers[order])[same_person]
    n_rises = int((changes > 0).sum())
    n_falls = int((changes < 0).sum())
    n_new_years = int((changes <= 1 - cycle.usual_last).sum())
    return 0 < n_falls <= n_rises and n_falls == n_new_years


def _needs_no_years(numbers: Floats, arms: Ints, years: Cells) -> bool:
    """Say whether the numbers count on through each new year, or the years are those of birth."""
    if len(pd.unique(years)) <= 1:
        return False
    year_numbers = years.astype(int)
    order = np.lexsort((numbers, year_numbers, arms))
    same_person = np.diff(arms[order]) == 0
    is_new_year = same_person & (np.diff(year_numbers[order]) > 0)
    changes_at_new_year = np.diff(numbers[order])[is_new_year]
    return bool((changes_at_new_year > 0).all())


def _needs_years_error(times: Times) -> InputError:
    column = times.column
    fix = name_a_header("year")
    return InputError(
        f"{column.source}, column {column.header!r}: the {times.unit}s begin again with a new "
        f"year. Add a column of years, or name it with {fix}.",
        file=column.source,
        column=column.header,
        fixes=[fix],
    )
