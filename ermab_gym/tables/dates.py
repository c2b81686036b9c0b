"""Dates in their usual spellings. Day or month first is never guessed."""

import re
import warnings
from contextlib import suppress
from datetime import date, datetime
from typing import Any

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from ..checks import one_of
from ..errors import InputError, notify
from .cells import Column, name_key, tidy

Dates = NDArray[np.datetime64]

_TIME = r"(?:[ t,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)(?:[-/.](\d\d?))?{_TIME}")
_COMPACT = re.compile(r"([12]\d{3})(\d\d)(\d\d)")
_MONTH_YEAR = re.compile(r"(\d\d?)[-/.](\d{4})")
_NUMERIC = re.compile(rf"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{{4}}|\d\d){_TIME}")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")
_SERIAL_ZERO = date(1899, 12, 30).toordinal()
_SAVED = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")  # How a workbook's date cell arrives.
_YEAR_MONTH = re.compile(r"((?:19|20)\d\d) ?[-m年]? ?(\d\d?)月?")
_NAMED_MONTH = re.compile(r"([^\W\d_]{3,})\.?[-/ ,'\u2019_]*(\d{4}|\d\d)")
_YEAR_NAMED_MONTH = re.compile(r"(\d{4})[-/ _]*([^\W\d_]{3,})\.?")
_YEAR = r"(?:fy ?)?'?(?P<year>\d{4}|\d\d)(?:[-/]\d\d(?=\D|$))?"
_QUARTERS = (
    re.compile(rf"{_YEAR}[-/ ._]*(?:q|qtr|quarter) ?(?P<n>[1-4])"),
    re.compile(rf"(?:q|qtr|quarter) ?(?P<n>[1-4])[-/ .,_]*{_YEAR}"),
    re.compile(rf"(?P<n>[1-4])(?:st|nd|rd|th)? ?(?:q|qtr|quarter)[-/ .,_]*{_YEAR}"),
)
_WEEKS = (
    re.compile(r"(?P<year>\d{4})[-/ _]*(?:w|wk|week) ?(?P<n>\d\d?)"),
    re.compile(r"(?:w|wk|week) ?(?P<n>\d\d?)[-/ ,_]+(?P<year>\d{4})"),
)
# English, German, French, Spanish, Portuguese, Italian and Dutch. Any clear beginning will do.
_MONTHS = (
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
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_dates(column: Column, order: str | None = None) -> Dates:
    """Each cell's calendar day. A time of day is ignored."""
    codes, texts = column.convert(lambda cell: name_key(tidy(cell)))
    if order is None:
        order = _find_order(column, codes, texts)
    one_of("date order", order, _ORDERS)
    _refuse_half_converted(column, codes, texts)
    _refuse_days_as_years(column, texts)
    if serial := next(filter(_SERIAL.fullmatch, texts), None):
        notify(
            f"{column.source}: numbers in column {column.header!r} were read as spreadsheet dates, "
            f"so {serial} is {_parse(serial, order)}."
        )
    return column.parsed(lambda cell: _parse(name_key(tidy(cell)), order), "datetime64[D]")


def is_date(text: str) -> bool:
    """Whether `text`, which is no plain number, is a date in some order."""
    return any(_read(name_key(text), order) for order in _ORDERS)


def month_number(text: str) -> int | None:
    found = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(text) >= 3 and any(name.startswith(text.rstrip(".")) for name in names.split())
    ]
    return found[0] if len(found) == 1 else None


def _refuse_half_converted(column: Column, codes: Any, texts: list[str]) -> None:
    """A spreadsheet set to the other order converts the dates that it can, and leaves the rest."""
    left = [m for text in texts if (m := _NUMERIC.fullmatch(text))]
    if not left or any(max(int(m[1]), int(m[3])) <= 12 for m in left):
        return
    saved = {
        code: day
        for code, text in enumerate(texts)
        if (_SAVED.fullmatch(text) or _SERIAL.fullmatch(text)) and (day := _read(text, "dmy"))
    }
    swapped = [code for code, day in saved.items() if day.day != day.month]
    if swapped and all(day.day <= 12 for day in saved.values()):
        raise column.error(
            (codes == swapped[0]).argmax(),
            f"{saved[swapped[0]]} probably has its day and month swapped. Dates up to the 12th "
            f"were converted by a spreadsheet, and later ones such as {left[0][0]} were left as "
            "text. Use the original export, or import it again with the dates as text.",
        )


def _refuse_days_as_years(column: Column, texts: list[str]) -> None:
    """Jan-25 is a month of 2025, unless the numbers vary more than the months do."""
    short = [m for text in texts if (m := _NAMED_MONTH.fullmatch(text)) and len(m[2]) == 2]
    numbers = {int(m[2]) for m in short}
    if not numbers or max(numbers) > 31:
        return
    if len(numbers) > len({m[1] for m in short}) or max(numbers) - min(numbers) >= len(numbers) + 3:
        raise InputError(
            f"{column.source}, column {column.header!r}: the number in {short[0][0]!r} could be a "
            "day or a year. Write the years in full, as in 2025-01-31 or Jan 2025."
        )


def _find_order(column: Column, codes: Any, texts: list[str]) -> str:
    """The one order in which every date such as 01/02/2025 exists."""
    matches = {code: m for code, text in enumerate(texts) if (m := _NUMERIC.fullmatch(text))}
    short_iso = all(m[2] == "-" and len(m[4]) == 2 for m in matches.values())
    orders = list(_ORDERS) if short_iso else ["dmy", "mdy"]
    readings = {order: [_numeric(m, order) for m in matches.values()] for order in orders}
    possible = [order for order in orders if None not in readings[order]]
    if not possible:  # Reading in the order that fits most names the odd one out.
        return min(orders, key=lambda order: readings[order].count(None))
    for code, *days in zip(matches, *(readings[order] for order in possible), strict=True):
        if len(set(days)) > 1:
            choices = " or ".join(
                f"--date-order {order} ({_ORDERS[order]}: {day})"
                for order, day in zip(possible, days, strict=True)
            )
            message = f"{texts[code]} is ambiguous. Pass {choices}, or write dates as 2025-01-31."
            raise column.error((codes == code).argmax(), message)
    return possible[0]


def _numeric(match: re.Match[str], order: str) -> date | None:
    parts = dict(zip(order, map(int, match.group(1, 3, 4)), strict=True))
    return _day(_full_year(parts["y"]), parts["m"], parts["d"])


def _full_year(year: int | str) -> int:
    return int(year) + (0 if int(year) >= 100 else 2000 if int(year) < 69 else 1900)


def _day(year: Any, month: Any, day: Any) -> date | None:
    try:
        return date(int(year), int(month), int(day or 1))
    except ValueError:
        return None


def _parse(text: str, order: str) -> date:
    if (day := _read(text, order)) is None:
        hint = f" with the {_ORDERS[order]}" if _NUMERIC.fullmatch(text) else ""
        raise InputError(f"{text!r} is not a date{hint}. Write it as 2025-01-31.")
    return day


def _read(text: str, order: str) -> date | None:
    """A month, a quarter or a week is its first day."""
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return _day(*match.groups())
    if match := _NUMERIC.fullmatch(text):
        return _numeric(match, order)
    if match := _MONTH_YEAR.fullmatch(text):
        return _day(match[2], match[1], 1)
    if match := _SERIAL.fullmatch(text):
        return date.fromordinal(_SERIAL_ZERO + int(match[1]))
    if match := _YEAR_MONTH.fullmatch(text):
        return _day(match[1], match[2], 1)
    if (match := _NAMED_MONTH.fullmatch(text)) and (month := month_number(match[1])):
        return _day(_full_year(match[2]), month, 1)
    if (match := _YEAR_NAMED_MONTH.fullmatch(text)) and (month := month_number(match[2])):
        return _day(match[1], month, 1)
    for match in filter(None, (form.fullmatch(text) for form in _QUARTERS)):
        return _day(_full_year(match["year"]), 3 * int(match["n"]) - 2, 1)
    for match in filter(None, (form.fullmatch(text) for form in _WEEKS)):
        with suppress(ValueError):
            return date.fromisocalendar(int(match["year"]), int(match["n"]), 1)
    return _with_month_name(text, order) if re.search("[a-z]{3}", text) else None


def _with_month_name(text: str, order: str) -> date | None:
    """dateutil fills in what is missing, so two different fillings must agree."""
    try:
        with warnings.catch_warnings(action="ignore"):
            one, other = (
                parser.parse(text, default=filling, ignoretz=True, dayfirst=order != "ymd").date()
                for filling in (datetime(2000, 1, 1), datetime(2004, 3, 1))
            )
    except (ValueError, OverflowError):
        return None
    return one if one == other else None
