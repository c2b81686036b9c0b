"""Finding the columns of a sheet that say when each row was. The sheet's name may stand in."""

import re
from collections.abc import Collection, Sequence

from ....errors import InputError
from ....tables.dates import is_date, month_number
from ....tables.headers import header_key
from ....tables.sheet import Sheet
from .column_names import LIKELY_WORDS, STEP_NAMES, TIME_COLUMNS, shared_start
from .raw_log import ColumnsByName

# Stands for the header of a time column that was made from the name of a file or a sheet.
TITLE_HEADER = "the file's or sheet's name"

# The words before the time, such as "log_" in "log_2025-01".
_LEADING_WORDS = re.compile(r"^\D*[-_ ]")
# A number alone is not enough, since "Sheet2" and "export (2)" say nothing of time.
_NUMBERED_TITLE = re.compile(r"(?i).*(step|week|month|visit|wave|round|day|quarter|year)[-_ ]?\d+")


def times_in_titles(sheets: Sequence[Sheet]) -> Sequence[str | None]:
    """Find what tells the files or sheets apart, if it could be a time, as in log_2025-01.

    Returns:
        Each sheet's time as text. All are None unless every title gives one.
    """
    titles = [sheet.title for sheet in sheets]
    times = titles
    if not all(is_date(title) for title in titles):
        shared_words = _LEADING_WORDS.match(shared_start(titles))
        start = shared_words.end() if shared_words else 0
        times = [title[start:].replace("_", "-") for title in titles]

    dated = all(is_date(time) or month_number(time.casefold()) for time in times)
    numbered = all(_NUMBERED_TITLE.fullmatch(title) for title in titles)
    if dated or numbered:
        return times
    return [None] * len(sheets)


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

    if sheet.n_columns_for("year") == 1:
        # With no finer time, the years are the steps.
        name = "year" if part else "step"
        part[name] = [sheet["year"]]
    if not part and title_time is not None:
        part["step"] = [sheet.columns("arm")[0].filled_with(title_time, TITLE_HEADER)]
    return part


def missing_time_column_error(sheet: Sheet) -> InputError:
    """Word the error for a sheet that has no time, for the caller to raise."""
    return sheet.missing_column_error("step", LIKELY_WORDS["step"], "'step' or 'date'")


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
