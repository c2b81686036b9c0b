"""Dates in their usual spellings. Whether the day or the month is first is never guessed.

If every date fits both orders, `date_order` must say which. Times of day are ignored. Besides days
and a spreadsheet's own dates, these are read: months such as 2025-01, 202501, 2025M01, Jan-25 and
Okt 2025; quarters such as 2025-Q1, Q1 2025 and 1Q25; and weeks such as 2025-W03.
"""

import re
import warnings
from collections.abc import Sequence
from datetime import date, datetime, timedelta
from typing import TypeAlias

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from ..arrays import Ints
from ..checks import one_of
from ..errors import InputError, Notice, notify
from ..findings import Fix
from .cells import Cell, Column, name_key, tidy

Dates: TypeAlias = NDArray[np.datetime64]

_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
# The day on which a week starts in each numbering, with Monday as 0.
FIRST_WEEKDAYS = {"iso": 0, "mmwr": 6}

# Each pattern matches a cell's `name_key`, which is in lower case. An example stands above it.
_TIME = r"(?:[ t,]+\d{1,2}:\d\d.*)?"
# 2025-01-31 or 2025/01
_YEAR_FIRST = re.compile(rf"(?P<year>\d{{4}})[-/.](?P<month>\d\d?)(?:[-/.](?P<day>\d\d?))?{_TIME}")
# 20250131
_COMPACT = re.compile(r"(?P<year>[12]\d{3})(?P<month>\d\d)(?P<day>\d\d)")
# 01/02/2025 or 1.2.25, which can be read only in a given order
_NEEDS_ORDER = re.compile(
    r"(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)(?P=mark) ?(?P<third>\d{4}|\d\d)" + _TIME
)
# 01/2025
_MONTH_YEAR = re.compile(r"(?P<month>\d\d?)[-/.](?P<year>\d{4})")
# 45720, which is a spreadsheet's count of days
_SERIAL = re.compile(r"(?P<days>[2-7]\d{4})(?:[.,]\d+)?")
# 2025-01-31 00:00:00, which is how a workbook's date cell arrives
_WORKBOOK_DATE = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")
# 202501, 2025m1 or 2025年1月
_YEAR_MONTH = re.compile(r"(?P<year>(?:19|20)\d\d) ?[-m年]? ?(?P<month>\d\d?)月?")
# jan 2025 or jan-25
_NAMED_MONTH_YEAR = re.compile(r"(?P<month>[^\W\d_]{3,})\.?[-/ ,'\u2019_]*(?P<year>\d{4}|\d\d)")
# 2025 jan
_YEAR_NAMED_MONTH = re.compile(r"(?P<year>\d{4})[-/ _]*(?P<month>[^\W\d_]{3,})\.?")
# 2025, '25 or fy 2025/26
_YEAR = r"(?:fy ?)?'?(?P<year>\d{4}|\d\d)(?:[-/]\d\d(?=\D|$))?"
# 2025 q1, q1 2025 or 1st quarter 2025
_QUARTERS = (
    re.compile(rf"{_YEAR}[-/ ._]*(?:q|qtr|quarter) ?(?P<quarter>[1-4])"),
    re.compile(rf"(?:q|qtr|quarter) ?(?P<quarter>[1-4])[-/ .,_]*{_YEAR}"),
    re.compile(rf"(?P<quarter>[1-4])(?:st|nd|rd|th)? ?(?:q|qtr|quarter)[-/ .,_]*{_YEAR}"),
)
# 2025-w05 or week 5, 2025
_WEEKS = (
    re.compile(r"(?P<year>\d{4})[-/ _]*(?:w|wk|week) ?(?P<week>\d\d?)"),
    re.compile(r"(?:w|wk|week) ?(?P<week>\d\d?)[-/ ,_]+(?P<year>\d{4})"),
)

# In English, German, French, Spanish, Portuguese, Italian and Dutch.
_MONTH_NAMES = (
    "january januar janvier enero janeiro gennaio januari",
    "february februar février febrero fevereiro febbraio februari",
    "march märz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maio maggio mei",
    "june juni juin junio junho giugno",
    "july juli juillet julio julho luglio",
    "august août agosto augustus",
    "september septembre septiembre setembro settembre",
    "october oktober octobre octubre outubro ottobre",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dezembro dicembre",
)
_SHORTEST_MONTH_NAME = 3
_LAST_MONTH = 12
_LAST_WEEK = 53
_LAST_DAY = 31
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
# As in POSIX, a two-digit year from this one up is in the 1900s.
_FIRST_YEAR_OF_1900S = 69
# Two-digit years that skip this many others between them are more likely days.
_SUSPECT_SKIPPED_YEARS = 4


def read_dates(column: Column, order: str | None = None, week_numbering: str = "iso") -> Dates:
    """Read a column of dates.

    Args:
        column: R cells, none of them empty.
        order: "dmy", "mdy" or "ymd", for a date such as 01/02/2025. By default, it is the one
            order in which every such date of the column exists.
        week_numbering: the calendar of a week such as 2025-W03, as `week_start` takes it.

    Returns:
        (R,) each cell's day. A time of day is ignored. A month, quarter or week is its first day.

    Raises:
        InputError: if a cell is no date or could be two, or if a spreadsheet has spoiled the dates.
    """
    codes, texts = column.convert(_date_text)
    if order is None:
        order = _find_order(column, codes, texts)
    one_of("date order", order, _ORDERS)
    _refuse_half_converted(column, codes, texts)
    _refuse_days_as_years(column, texts)
    _note_serials(column, texts, order)

    def day_of(cell: Cell) -> date:
        text = _date_text(cell)
        week = year_and_week(text)
        if week is None:
            return _require_date(text, order)
        return _require_week(*week, week_numbering)

    return column.parsed(day_of, "datetime64[D]")


def is_date(text: str) -> bool:
    """Tell whether `text`, which is no plain number, is a date in some order."""
    key = name_key(text)
    if year_and_week(key) is not None:
        return True
    return any(_parse(key, order) is not None for order in _ORDERS)


def is_day(text: str) -> bool:
    """Tell whether `text` is the date of one day, and not of a month, a quarter or a week."""
    key = name_key(text)
    year_first = _YEAR_FIRST.fullmatch(key)
    if year_first and year_first["day"] is None:
        return False
    longer_periods = (_MONTH_YEAR, _NAMED_MONTH_YEAR, _YEAR_NAMED_MONTH, *_QUARTERS, *_WEEKS)
    if any(pattern.fullmatch(key) for pattern in (_YEAR_MONTH, *longer_periods)):
        return False
    return re.search(r"\d", key) is not None and is_date(key)


def year_and_week(text: str) -> tuple[int, int] | None:
    """Split a week such as "2025-w53", in lower case. Any other `text` gives None."""
    for pattern in _WEEKS:
        match = pattern.fullmatch(text)
        if match is None:
            continue
        year = int(match["year"])
        week = int(match["week"])
        if date.min.year < year < date.max.year and 1 <= week <= _LAST_WEEK:
            return year, week
    return None


def week_start(year: int, week: int, numbering: str) -> date | None:
    """Find the first day of a numbered week. Week 1 is the one that holds 4 January.

    Args:
        year: the year that the week is counted in.
        week: its number, from 1.
        numbering: "iso", whose weeks start on Monday, or "mmwr" for US epidemiological weeks,
            which start on Sunday.

    Returns:
        The day, or None if the year has no such week.
    """
    day = _start_of_week_one(year, numbering) + timedelta(weeks=week - 1)
    return day if day < _start_of_week_one(year + 1, numbering) else None


def _start_of_week_one(year: int, numbering: str) -> date:
    fourth = date(year, 1, 4)
    days_into_week = (fourth.weekday() - FIRST_WEEKDAYS[numbering]) % 7
    return fourth - timedelta(days=days_into_week)


def _require_week(year: int, week: int, numbering: str) -> date:
    day = week_start(year, week, numbering)
    if day is not None:
        return day
    fault = f"{year} has no week {week} in the {numbering.upper()} numbering."
    for other in FIRST_WEEKDAYS:
        if week_start(year, week, other) is not None:
            fix = Fix("week_numbering", [other])
            message = f"{fault} If all the weeks are {other.upper()} weeks, use {fix}"
            raise InputError(message, fixes=[fix])
    raise InputError(f"{fault} Correct its year or its number.")


def month_number(text: str) -> int | None:
    """Read the name of a month.

    Args:
        text: the name in lower case, or a beginning of three letters or more.

    Returns:
        The month from 1 to 12, or None unless exactly one month's name begins so.
    """
    if len(text) < _SHORTEST_MONTH_NAME:
        return None
    beginning = text.rstrip(".")
    months = []
    for month, names in enumerate(_MONTH_NAMES, start=1):
        if any(name.startswith(beginning) for name in names.split()):
            months.append(month)
    return months[0] if len(months) == 1 else None


def _date_text(cell: Cell) -> str:
    return name_key(tidy(cell))


def _matches(pattern: re.Pattern[str], texts: Sequence[str]) -> dict[int, re.Match[str]]:
    """Return the match of each text that has this pattern, by the text's place."""
    matches = {}
    for place, text in enumerate(texts):
        match = pattern.fullmatch(text)
        if match:
            matches[place] = match
    return matches


def _find_order(column: Column, codes: Ints, texts: list[str]) -> str:
    """Find the one order in which every date such as 01/02/2025 exists."""
    matches = _matches(_NEEDS_ORDER, texts)
    orders = ["dmy", "mdy"]
    if all(match["mark"] == "-" and len(match["third"]) == 2 for match in matches.values()):
        orders.append("ymd")  # As in 25-01-31.

    days_by_order = {}
    for order in orders:
        days_by_order[order] = [_in_order(match, order) for match in matches.values()]
    possible = [order for order in orders if None not in days_by_order[order]]
    if not possible:
        # Reading in the order that fits most dates names the odd one out.
        return min(orders, key=lambda order: days_by_order[order].count(None))

    for place, code in enumerate(matches):
        readings = {order: days_by_order[order][place] for order in possible}
        if len(set(readings.values())) > 1:
            raise _ambiguous(column, int((codes == code).argmax()), texts[code], readings)
    return possible[0]


def _ambiguous(
    column: Column, place: int, text: str, readings: dict[str, date | None]
) -> InputError:
    """Word the error that shows a date as each order reads it."""
    fixes = []
    choices = []
    for order, day in readings.items():
        fix = Fix("date_order", [order])
        fixes.append(fix)
        choices.append(f"{fix} ({_ORDERS[order]}: {day})")
    message = f"{text} is ambiguous. Use {' or '.join(choices)}, or write dates as 2025-01-31."
    return column.error(place, message, fixes=fixes)


def _refuse_half_converted(column: Column, codes: Ints, texts: list[str]) -> None:
    """Refuse dates that went through a spreadsheet that was set to the other order.

    It converts those up to the 12th, with day and month swapped, and leaves the rest as text.
    """
    left_as_text = list(_matches(_NEEDS_ORDER, texts).values())
    if not left_as_text:
        return
    for match in left_as_text:
        if int(match["first"]) <= _LAST_MONTH and int(match["second"]) <= _LAST_MONTH:
            return  # The spreadsheet would have converted this one too.

    converted = {}
    for code, text in enumerate(texts):
        if _WORKBOOK_DATE.fullmatch(text) or _SERIAL.fullmatch(text):
            day = _parse(text, "dmy")
            if day is not None:
                converted[code] = day
    if any(day.day > _LAST_MONTH for day in converted.values()):
        return  # That day cannot have been a month.

    for code, day in converted.items():
        if day.day != day.month:
            example = left_as_text[0].group()
            raise column.error(
                (codes == code).argmax(),
                f"{day} probably has its day and month swapped. Dates up to the 12th were "
                f"converted by a spreadsheet, and later ones such as {example} were left as text. "
                "Use the original export, or import it again with the dates as text.",
            )


def _refuse_days_as_years(column: Column, texts: list[str]) -> None:
    """Jan-25 is a month of 2025, unless the numbers vary more than years would."""
    matches = _matches(_NAMED_MONTH_YEAR, texts).values()
    two_digit = [match for match in matches if len(match["year"]) == 2]
    numbers = {int(match["year"]) for match in two_digit}
    if not numbers or max(numbers) > _LAST_DAY:
        return
    months = {match["month"] for match in two_digit}
    n_skipped = max(numbers) - min(numbers) + 1 - len(numbers)
    if len(numbers) > len(months) or n_skipped >= _SUSPECT_SKIPPED_YEARS:
        example = two_digit[0].group()
        raise InputError(
            f"{column.source}, column {column.header!r}: the number in {example!r} could be a day "
            "or a year. Write the years in full, as in 2025-01-31 or Jan 2025.",
            file=column.source,
            column=column.header,
        )


def _note_serials(column: Column, texts: list[str], order: str) -> None:
    """Give notice once if plain numbers are read as dates."""
    for text in texts:
        if _SERIAL.fullmatch(text):
            message = (
                f"{column.source}: numbers in column {column.header!r} were read as spreadsheet "
                f"dates, so {text} is {_require_date(text, order)}."
            )
            notify(Notice(message, file=column.source, column=column.header))
            return


def _require_date(text: str, order: str) -> date:
    day = _parse(text, order)
    if day is not None:
        return day
    if _NEEDS_ORDER.fullmatch(text):
        fault = f"{text!r} is not a date with the {_ORDERS[order]}."
    else:
        fault = f"{text!r} is not a date."
    raise InputError(f"{fault} Write it as 2025-01-31.")


def _parse(text: str, order: str) -> date | None:
    """Read a date by the first pattern that fits. None if none fits, or there is no such day."""
    match = _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text)
    if match:
        return _day(int(match["year"]), int(match["month"]), int(match["day"] or "1"))

    match = _NEEDS_ORDER.fullmatch(text)
    if match:
        return _in_order(match, order)

    match = _SERIAL.fullmatch(text)
    if match:
        return date.fromordinal(_SERIAL_ZERO + int(match["days"]))

    match = _MONTH_YEAR.fullmatch(text) or _YEAR_MONTH.fullmatch(text)
    if match:
        return _day(int(match["year"]), int(match["month"]))

    return _parse_with_words(text, order)


def _parse_with_words(text: str, order: str) -> date | None:
    """Read a named month, a quarter, or a day of a named month."""
    match = _NAMED_MONTH_YEAR.fullmatch(text)
    if match:
        month = month_number(match["month"])
        if month is not None:
            return _day(_full_year(int(match["year"])), month)

    match = _YEAR_NAMED_MONTH.fullmatch(text)
    if match:
        month = month_number(match["month"])
        if month is not None:
            return _day(int(match["year"]), month)

    for pattern in _QUARTERS:
        match = pattern.fullmatch(text)
        if match:
            first_month = 3 * int(match["quarter"]) - 2
            return _day(_full_year(int(match["year"])), first_month)

    if re.search("[a-z]{3}", text):
        return _parse_with_dateutil(text, order)
    return None


def _parse_with_dateutil(text: str, order: str) -> date | None:
    """dateutil fills in a missing year or month, so it must agree under two different defaults."""
    day_first = order != "ymd"
    try:
        with warnings.catch_warnings(action="ignore"):
            one = parser.parse(
                text, default=datetime(2000, 1, 1), ignoretz=True, dayfirst=day_first
            )
            other = parser.parse(
                text, default=datetime(2004, 3, 1), ignoretz=True, dayfirst=day_first
            )
    except (ValueError, OverflowError):
        return None
    return one.date() if one.date() == other.date() else None


def _in_order(match: re.Match[str], order: str) -> date | None:
    """Read a match of `_NEEDS_ORDER` in one order. A day of 00 is the first of its month."""
    numbers = match.group("first", "second", "third")
    year = int(numbers[order.index("y")])
    month = int(numbers[order.index("m")])
    day = int(numbers[order.index("d")])
    return _day(_full_year(year), month, max(day, 1))


def _full_year(year: int) -> int:
    if year >= 100:
        return year
    if year >= _FIRST_YEAR_OF_1900S:
        return 1900 + year
    return 2000 + year


def _day(year: int, month: int, day: int = 1) -> date | None:
    """Return that day, or None if the calendar lacks it."""
    try:
        return date(year, month, day)
    except ValueError:
        return None
