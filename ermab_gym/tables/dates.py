"""Dates in their usual spellings. Day or month first is never guessed."""

import re
import warnings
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
_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_dates(column: Column, order: str | None = None) -> Dates:
    """Each cell's calendar day. A time of day is ignored."""
    codes, texts = column.convert(lambda cell: name_key(tidy(cell)))
    if order is None:
        order = _find_order(column, codes, texts)
    one_of("date order", order, _ORDERS)
    if serial := next(filter(_SERIAL.fullmatch, texts), None):
        notify(
            f"{column.source}: numbers in column {column.header!r} were read as spreadsheet dates, "
            f"so {serial} is {_parse(serial, order)}."
        )
    return column.parsed(lambda cell: _parse(name_key(tidy(cell)), order), "datetime64[D]")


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
    century = 0 if parts["y"] >= 100 else 2000 if parts["y"] < 69 else 1900
    return _day(century + parts["y"], parts["m"], parts["d"])


def _day(year: Any, month: Any, day: Any) -> date | None:
    try:
        return date(int(year), int(month), int(day or 1))
    except ValueError:
        return None


def _parse(text: str, order: str) -> date:
    hint = ""
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        day = _day(*match.groups())
    elif match := _NUMERIC.fullmatch(text):
        day, hint = _numeric(match, order), f" with the {_ORDERS[order]}"
    elif match := _MONTH_YEAR.fullmatch(text):
        day = _day(match[2], match[1], 1)
    elif match := _SERIAL.fullmatch(text):
        day = date.fromordinal(_SERIAL_ZERO + int(match[1]))
    else:
        day = _with_month_name(text, order) if re.search("[a-z]{3}", text) else None
    if day is None:
        raise InputError(f"{text!r} is not a date{hint}. Write it as 2025-01-31.")
    return day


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
