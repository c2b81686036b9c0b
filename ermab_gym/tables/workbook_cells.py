"""A workbook's cell as a spreadsheet shows it, where that differs from the value that it holds."""

import datetime
import re
import sys
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

from .numerals import FIRST_INEXACT_FLOAT

if TYPE_CHECKING:
    from openpyxl.cell.read_only import ReadOnlyCell

# An xlsx file writes a control character by its code, as in _x000D_.
_ESCAPED_CHARACTER = re.compile(r"_x(00[01][0-9A-F])_")
_READ_AS_TEXT = (bool, datetime.date, datetime.time, datetime.timedelta)

_FORMAT_PART = re.compile(
    r"""
    "(?P<quoted>[^"]*)"
    | \\(?P<escaped>.)
    | (?P<bare>[-/ ()]|[A-Z](?!\+))  # E+ is an exponent, and not a letter.
    | (?P<digit>[0\#])
    | (?P<other>.)
    """,
    re.VERBOSE,
)
# An id has leading zeros, a dash or slash between digits, or letters before its digits.
_ID_SHAPE = re.compile(r"00|[0#][-/][0#]|^[A-Za-z]+-?[0#]")


class _FormatPart(NamedTuple):
    """One piece of a number format: fixed text, or a 0 or # that stands for a digit."""

    text: str
    is_digit: bool


def shown_value(cell: "ReadOnlyCell") -> str | float:
    """Read a workbook's cell as text or a number.

    Args:
        cell: the cell, as openpyxl gives it.

    Returns:
        A plain number as a number, and anything else as text. A number that is shown as an id
        (007) or a percentage (12.2%) becomes that text. An empty cell is "".
    """
    value = cell.value
    if isinstance(value, str):
        return _ESCAPED_CHARACTER.sub(_unescaped_character, value)
    if value is None:
        return ""
    if isinstance(value, _READ_AS_TEXT):
        return str(value)

    if FIRST_INEXACT_FLOAT <= value < sys.float_info.max:
        return float(value)  # A workbook's numbers are floats, so its last digits are not real.

    number_format = cell.number_format
    if number_format == "General":
        return value
    id_format = _id_format(number_format)
    if id_format and value == int(value) and value >= 0:
        return _as_id(int(value), id_format)
    # After a backslash, the sign is only a label, and the number is not shown multiplied.
    if number_format.endswith("%") and not number_format.endswith("\\%"):
        percentage = Decimal(repr(value)).scaleb(2)
        return f"{percentage:f}%"
    return value


def _unescaped_character(match: re.Match[str]) -> str:
    return chr(int(match[1], 16))


@lru_cache(maxsize=256)
def _id_format(number_format: str) -> list[_FormatPart] | None:
    """Split a format such as 000-000 or "P"0000. One such as 0.00 or 0 "kg" gives None."""
    parts = []
    for match in _FORMAT_PART.finditer(number_format.removesuffix(";@")):
        if match["other"]:
            return None
        if match["digit"]:
            parts.append(_FormatPart(match["digit"], is_digit=True))
        else:
            text = match["quoted"] or match["escaped"] or match["bare"] or ""
            parts.append(_FormatPart(text, is_digit=False))
    shape = "".join(part.text for part in parts)
    return parts if _ID_SHAPE.search(shape) else None


def _as_id(value: int, parts: list[_FormatPart]) -> str:
    """Fill a format's digits from the right. The leftmost takes all that are left over."""
    digits = list(str(value))
    n_places_left = len([part for part in parts if part.is_digit])
    shown_backwards = []
    for part in reversed(parts):
        if not part.is_digit:
            shown_backwards.append(part.text)
            continue
        n_places_left -= 1
        if not digits:
            shown_backwards.append("0" if part.text == "0" else "")
        elif n_places_left == 0:
            shown_backwards.append("".join(digits))
        else:
            shown_backwards.append(digits.pop())
    return "".join(reversed(shown_backwards))
