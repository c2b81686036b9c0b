"""A1c, which laboratories report either in % or in mmol/mol."""

import re
from collections.abc import Sequence

from ..errors import InputError
from ..tables.cells import name_key, tidy

PERCENT = "%"
MMOL = "mmol/mol"

_NAMES_A1C = re.compile(r"a1c|glyc(at|osyl)ed|mmol.?mol")
_NAMES_MMOL = re.compile(r"mmol|ifcc")
_NAMES_PERCENT = re.compile(r"%|percent|pct|dcct|ngsp")

_HIGHEST_PERCENT = 20
_HIGHEST_MMOL = 200
_LOWEST_EDGE_IN_PERCENT = 4
_PLAUSIBLE = {PERCENT: (3, _HIGHEST_PERCENT), MMOL: (9, _HIGHEST_MMOL)}
# The IFCC-NGSP master equation: mmol/mol = (% - 2.15) * 10.929.
_PERCENT_AT_ZERO = 2.15
_MMOL_PER_PERCENT = 10.929


def names_a1c(text: str) -> bool:
    """Tell whether a header or a measurement's name says that it is A1c."""
    return bool(_NAMES_A1C.search(name_key(text)))


def other_unit(unit: str) -> str:
    """Return `MMOL` for `PERCENT`, and the reverse."""
    return MMOL if unit == PERCENT else PERCENT


def unit_of_edges(edges: Sequence[float]) -> str | None:
    """Return the unit in which these rising edges of bands could be A1c, or None for neither."""
    if edges[0] >= _LOWEST_EDGE_IN_PERCENT and edges[-1] <= _HIGHEST_PERCENT:
        return PERCENT
    if edges[0] > _HIGHEST_PERCENT and edges[-1] <= _HIGHEST_MMOL:
        return MMOL
    return None


def unit_of_column(header: str, values: Sequence[float]) -> str:
    """Work out the unit of a column's bare numbers.

    Args:
        header: the column's header, which may name the unit.
        values: the numbers that have no unit in their own cell.

    Returns:
        `PERCENT` or `MMOL`.
    """
    key = name_key(header)
    if _NAMES_MMOL.search(key):
        return MMOL
    if _NAMES_PERCENT.search(key) or not values:
        return PERCENT
    # With no unit named, one value that could be a percentage makes the others suspect.
    return MMOL if min(values) > _HIGHEST_PERCENT else PERCENT


def converted(value: float, unit: str, wanted: str) -> float:
    """Give an A1c in another unit, rounded as laboratories report it: 53 mmol/mol is 7.0%.

    Args:
        value: the measurement.
        unit: its unit.
        wanted: the unit of the result.

    Returns:
        The value in that unit. It is unchanged if the units are the same.

    Raises:
        InputError: if `value` is not a plausible A1c in `unit`.
    """
    low, high = _PLAUSIBLE[unit]
    if not low <= value <= high:
        raise InputError(
            f"cannot read {tidy(value)} as A1c. This column is in {unit}, from {low} to {high} "
            f"(not {other_unit(unit)}). Correct or empty the cell, or write its unit in it, as in "
            "64 mmol/mol or 8%."
        )
    if unit == wanted:
        return value
    if wanted == PERCENT:
        return round(value / _MMOL_PER_PERCENT + _PERCENT_AT_ZERO, 1)
    return round((value - _PERCENT_AT_ZERO) * _MMOL_PER_PERCENT)
