"""Numbers as people write them: with a decimal point or comma, separators, or a % sign.

A number such as 1,234 or 1.234 is an error if it goes against the file's other decimals.
"""

import re
from collections.abc import Callable
from decimal import Decimal

from ..checks import MAX_REWARD
from ..errors import InputError

# A number in lower case, with a decimal point and no separators.
PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d{1,3})?")

# A spreadsheet keeps this many digits of a number, and writes zeros for the rest.
SPREADSHEET_DIGITS = 15
# From here on, a float stands for more than one whole number.
FIRST_INEXACT_FLOAT = 2**53

_WITH_COMMA = re.compile(r"[+-]?\d+,\d+ ?%?")
# Such as 1,234 or 1.234, whose one mark could be a decimal mark or a thousands separator.
_AMBIGUOUS = re.compile(r"[+-]?[1-9]\d{0,2}(?P<mark>[.,])\d{3}")
# Such as 1,234,567 or 1 234,5: one separator throughout, and then perhaps another mark.
_WITH_THOUSANDS = re.compile(
    r"""
    [+-]?[1-9]\d{0,2}
    (?P<separator>[., '])\d{3}
    (?:(?P=separator)\d{3})*
    (?:(?!(?P=separator))[.,]\d+)?
    """,
    re.VERBOSE,
)
_MINUS_SIGN = "\u2212"


class AmbiguousNumberError(InputError):
    """A number such as 1,234 could be over a thousand, or a decimal."""


def needs_decimal_comma(text: str) -> bool:
    """Tell whether `text` can only be a number with a decimal comma, as 0,5 and not 1,234."""
    if not _WITH_COMMA.fullmatch(text):
        return False
    return not _AMBIGUOUS.fullmatch(text)


def parse_number(
    text: str, in_percent: bool, decimal_comma: Callable[[], bool] | None
) -> float | None:
    """Read a number.

    Args:
        text: the number, in lower case and with no space around it.
        in_percent: whether it is a percentage even without a % sign.
        decimal_comma: tells whether the table writes decimals with a comma. It is asked only of a
            number such as 1,234. None if the mark in such a number is surely a decimal mark.

    Returns:
        The value, with a percentage divided by 100. None if it is no number, or is too large.

    Raises:
        AmbiguousNumberError: for a number such as 1,234 whose mark is not the table's decimal mark.
    """
    text = text.replace(_MINUS_SIGN, "-")
    if text.endswith("%"):
        in_percent = True
    text = text.removesuffix("%").strip()

    ambiguous = _AMBIGUOUS.fullmatch(text)
    if not ambiguous:
        with_thousands = _WITH_THOUSANDS.fullmatch(text)
        if with_thousands:
            text = text.replace(with_thousands["separator"], "")
    elif decimal_comma is not None:
        decimal_mark = "," if decimal_comma() else "."
        if ambiguous["mark"] != decimal_mark:
            as_thousands = text.replace(ambiguous["mark"], "")
            raise AmbiguousNumberError(
                f"{text} could be {as_thousands} or a decimal. Write it without a thousands "
                f"separator, or as {text}0."
            )

    text = text.replace(",", ".")
    if not PLAIN_NUMBER.fullmatch(text):
        return None
    value = float(text)
    if abs(value) > MAX_REWARD:
        return None
    if in_percent:
        return float(Decimal(text).scaleb(-2))  # So 12.2% is exactly the float that 0.122 is.
    return value
