"""Finding the columns of a sheet that say when each row was. The sheet's name may stand in.

So may the file's name. A name such as Jan, site1_2025-01 or week3 gives the time, with the year
column if there is one.
"""

import re
from collections.abc import Collection, Sequence

import pandas as pd

from ....errors import InputError
from ....tables.cells import Column, tidy
from ....tables.column_finder import choose_column
from ....tables.dates import is_date, month_number
from ....tables.headers import header_key
from ....tables.sheet import Sheet
from .column_names import LIKELY_WORDS, STEP_NAMES, TIME_COLUMNS, shared_start
from .people import joined
from .raw_log import ColumnsByName

# Stands for the header of a time column that was made from the name of a file or a sheet.
TITLE_HEADER = "the file's or sheet's name"

# A number alone is not enough, since "Sheet2" and "export (2)" say nothing of time. The shorter
# units also end other words, as in "background2", so they must start a word.
_NUMBERED_TITLE = re.compile(
    r"(?P<before>.*?)"
    r"(?P<unit>(?i:week|month|quarter|year)"
    r"|(?:(?<![^\W\d_])|(?<=[a-z])(?=[A-Z]))(?i:(?:time)?step|visit|wave|round|day))"
    r"[-_ ]?(?P<number>\d+)"
)
_MOST_CELLS_TRIED = 20


def times_in_titles(sheets: Sequence[Sheet]) -> Sequence[str | None]:
    """Find what tells the files or sheets apart, if it could be a time, as in log_2025-01.

    Returns:
        Each sheet's time as text. All are None unless every title gives one.
    """
    readings = []
    for titles in ([sheet.title for sheet in sheets], [sheet.other_title for sheet in sheets]):
        times = _dates_in(titles) or _numbers_in(titles)
        if times:
            readings.append(times)
    if not readings:
        return [None] * len(sheets)
    # A name that all share, such as the day of the export, tells nothing apart.
    return max(readings, key=lambda times: len(set(times)) > 1)


def _dates_in(titles: Sequence[str]) -> list[str]:
    """Drop the fewest shared words that leave a date or a month of each title, if any do."""
    if all(is_date(title) for title in titles):
        return list(titles)
    word_starts = [gap.end() for gap in re.finditer("[-_ ]+", shared_start(titles))]
    for start in [0, *word_starts]:
        times = [title[start:].replace("_", "-") for title in titles]
        if all(is_date(time) or month_number(time.casefold()) for time in times):
            return times
    return []


def _numbers_in(titles: Sequence[str]) -> list[str]:
    """Give the end of each title, such as "week 3", if they all have one."""
    times = []
    years = set()
    for title in titles:
        match = _NUMBERED_TITLE.fullmatch(title)
        if match is None:
            return []
        times.append(f"{match['unit'].casefold()} {match['number']}")
        years.add(tuple(re.findall(r"\d{4}", match["before"])))
    # The numbers may begin again in another year.
    return times if len(years) == 1 else []


def find_time_columns(
    sheet: Sheet, title_time: str | None, chosen: Collection[str], *, needs_dates: bool
) -> ColumnsByName:
    """Find a sheet's `step`, `date` and `year` columns.

    Args:
        sheet: a log or a contacts file.
        title_time: the time in the sheet's title, if it has one. It is used if no column gives one.
        chosen: our names for the columns that the user named. Naming only one of `step` and
            `date` rules out the other.
        needs_dates: whether the period is a length of calendar time. That rules out a `step`
            that stands beside a `date`.

    Returns:
        The columns that were found. It is empty if nothing gives a time.

    Raises:
        InputError: if several columns could be the same one of ours.
    """
    names = [name for name in TIME_COLUMNS if name in chosen]
    if not names:
        names = _usable_time_columns(sheet, needs_dates)
    part = {name: [sheet[name]] for name in names}

    has_year = sheet.n_columns_for("year") == 1
    if not part and title_time is not None and not (has_year and _has_years_as_steps(sheet)):
        part["step"] = [_title_column(sheet, title_time, has_year)]
    if has_year:
        # With no finer time, the years are the steps.
        name = "year" if part else "step"
        part[name] = [sheet["year"]]
    return part


def missing_time_column_error(sheet: Sheet) -> InputError:
    """Word the error for a sheet that has no time, for the caller to raise."""
    dated = [column for column in sheet.other_columns() if _holds_dates(column)]
    # A date that a person keeps through their rows, such as their birth, is not the rows' time.
    ids = sheet.columns("arm")[-1]
    changing = [column.header for column in dated if _changes_within_people(column, ids)]
    if not changing:
        return sheet.missing_column_error("step", LIKELY_WORDS["step"], "'step' or 'date'")
    fix = choose_column("date", changing)
    message = f"{sheet.name} has no column 'step' or 'date'. Is it {changing[0]!r}? Use {fix}"
    return InputError(message, file=sheet.name, fixes=[fix])


def _changes_within_people(column: Column, ids: Column) -> bool:
    """Say whether anyone, by their cell in `ids`, has more than one value in `column`."""
    return bool(pd.Series(column.cells).groupby(ids.cells, sort=False).nunique().max() > 1)


def _has_years_as_steps(sheet: Sheet) -> bool:
    return _changes_within_people(sheet["year"], joined(sheet.columns("arm")))


def _title_column(sheet: Sheet, time: str, has_year: bool) -> Column:
    """Make a column of a title's time. Beside a year, "week 3" is a 3 under the header "week"."""
    ids = sheet.columns("arm")[0]
    unit, _, number = time.partition(" ")
    if unit in ("week", "month", "quarter") and number.isdecimal():
        is_date_itself = len(number) > 4  # As in week_202551.
        if has_year or is_date_itself:
            return ids.filled_with(number, f"{unit} ({TITLE_HEADER})")
    return ids.filled_with(time, TITLE_HEADER)


def _holds_dates(column: Column) -> bool:
    texts = [tidy(cell) for cell in column[column.known()].cells[:_MOST_CELLS_TRIED]]
    return bool(texts) and all(is_date(text) and not text.isdecimal() for text in texts)


def _usable_time_columns(sheet: Sheet, needs_dates: bool) -> list[str]:
    """Choose among `step` and `date`, when the user named neither."""
    names = [name for name in TIME_COLUMNS if name in sheet]
    if len(names) < len(TIME_COLUMNS):
        return names
    if needs_dates or not _has_usual_step_header(sheet):
        return ["date"]
    if sheet.n_columns_for("date") > 1:
        # The dates would only check the steps, so it is not worth asking which is meant.
        return ["step"]
    return names


def _has_usual_step_header(sheet: Sheet) -> bool:
    """Say whether the step has one of its usual headers, and not only a fallback."""
    usual_keys = {header_key(name) for name in ("step", *STEP_NAMES)}
    return any(header_key(header) in usual_keys for header in sheet.headers)
