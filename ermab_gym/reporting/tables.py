"""Tables of text, for the terminal and the HTML report alike, and how their numbers are written."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

MISSING = "n/a"
_DIGITS_SHOWN = 4
_USUAL_PLACES = 2
_MOST_PLACES = 12
_MOST_GROUPS_SHOWN = 40


class Table(NamedTuple):
    """A table that is ready to be shown. It is plain text throughout.

    Attributes:
        title: the heading above it.
        header: each column's name.
        rows: each row's cells.
        notes: sentences to show below it.
        n_labels: how many of the first columns hold names. The rest hold numbers.
    """

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    n_labels: int = 1


def table_from_columns(
    title: str, columns: Mapping[str, Iterable[str]], notes: Sequence[str] = (), n_labels: int = 1
) -> Table:
    """Make a table column by column.

    Args:
        title: the heading above it.
        columns: each column's cells, by its name. All have the same length.
        notes: sentences to show below it.
        n_labels: how many of the first columns hold names.
    """
    rows = [list(cells) for cells in zip(*columns.values(), strict=True)]
    return Table(title, list(columns), rows, notes, n_labels)


def first_groups(names: Sequence[str], file: str) -> tuple[list[str], list[str]]:
    """Choose as many groups as a table can show.

    Args:
        names: all the groups' names.
        file: the name of the file that has every group.

    Returns:
        The first names, and a note for the table if any was left out.
    """
    notes = []
    if len(names) > _MOST_GROUPS_SHOWN:
        notes.append(f"The first {_MOST_GROUPS_SHOWN} of {len(names)} groups. {file} has them all.")
    return list(names[:_MOST_GROUPS_SHOWN]), notes


def decimals(values: ArrayLike) -> int:
    """Choose enough decimal places to show about four digits, whatever the reward's scale.

    Args:
        values: the numbers to be shown together. The largest in size decides.
    """
    sizes = np.abs(np.asarray(values, dtype=np.float64))
    largest = float(np.nanmax(sizes, initial=0))
    if largest == 0 or 1 <= largest < 100:
        return _USUAL_PLACES
    digits_before_point = math.floor(math.log10(largest)) + 1
    places = max(_DIGITS_SHOWN - digits_before_point, 0)
    return min(places, _MOST_PLACES)


def number(value: float, places: int, sign: str = "") -> str:
    """Write a number, or "n/a" for a missing one. A negative zero loses its sign.

    Args:
        value: the number.
        places: how many decimal places to show.
        sign: "+" to show the sign of a positive number too.
    """
    if pd.isna(value):
        return MISSING
    return f"{value:{sign}z.{places}f}"


def numbers(values: Iterable[float], places: int) -> list[str]:
    """Write a column of numbers, each as `number` does.

    Args:
        values: the numbers.
        places: how many decimal places to show.
    """
    return [number(value, places) for value in values]


def percent(share: float, places: int = 0) -> str:
    """Write a share as a percentage, or "n/a" for a missing one.

    Args:
        share: the share, where 1 is the whole.
        places: how many decimal places to show.
    """
    if pd.isna(share):
        return MISSING
    return f"{share:.{places}%}"


def span(low: float, high: float, places: int) -> str:
    """Write a range as in "1.20 to 1.50", or "n/a" if its low end is missing.

    Args:
        low: the low end.
        high: the high end.
        places: how many decimal places to show.
    """
    if pd.isna(low):
        return MISSING
    return f"{number(low, places)} to {number(high, places)}"


def with_margins(rows: pd.DataFrame, column: str, places: int, sign: str = "") -> list[str]:
    """Write a column as in "1.35 ±0.15". A number with no interval stands alone.

    Args:
        rows: a table with that column, and the high end of its interval in `<column>_high`.
        column: the column's name.
        places: how many decimal places to show.
        sign: "+" to show the sign of a positive number too.
    """
    cells = []
    for value, high in zip(rows[column], rows[f"{column}_high"], strict=True):
        cell = number(value, places, sign)
        margin = high - value
        if pd.notna(margin):
            cell += f" ±{margin:.{places}f}"
        cells.append(cell)
    return cells


def with_intervals(rows: pd.DataFrame, column: str, places: int) -> list[str]:
    """Write a column as in "1.35 [1.20, 1.60]". A number with no interval stands alone.

    Args:
        rows: a table with that column, and its interval in `<column>_low` and `<column>_high`.
        column: the column's name.
        places: how many decimal places to show.
    """
    lows = rows[f"{column}_low"]
    highs = rows[f"{column}_high"]
    cells = []
    for value, low, high in zip(rows[column], lows, highs, strict=True):
        cell = number(value, places)
        if pd.notna(value) and pd.notna(low):
            cell += f" [{number(low, places)}, {number(high, places)}]"
        cells.append(cell)
    return cells


def is_luck_removed(rows: pd.DataFrame) -> bool:
    """Tell whether luck was removed from all of some results.

    Args:
        rows: any table of results. It has the column `luck_removed` only if that was asked for.
    """
    return "luck_removed" in rows and bool(rows["luck_removed"].all())


def has_one_group(summary: pd.DataFrame) -> bool:
    """Say whether these rows of `Results.summary()` are all of one group, so equity is moot."""
    group_rewards = summary.filter(regex=r"^reward\[")
    return bool(group_rewards.notna().sum(axis=1).max() == 1)


def shows_gini(summary: pd.DataFrame) -> bool:
    """Say whether these rows have a Gini index to show: of several groups, and not all blank."""
    return not has_one_group(summary) and bool(summary["gini"].notna().any())


def discounts(rows: pd.DataFrame) -> list[float]:
    """List the discounts in some results, or none if no total is discounted.

    Args:
        rows: any table of results. It has the column `discount` only if one is in use.
    """
    if "discount" not in rows or (rows["discount"] == 1).all():
        return []
    return [float(discount) for discount in rows["discount"].unique()]


def totals_suffix(rows: pd.DataFrame) -> str:
    """Word the end of a title, to say whether totals are discounted, and then as `luck_suffix`.

    Args:
        rows: any table of results.
    """
    on_discount = ", discounted" if discounts(rows) else ""
    return on_discount + luck_suffix(rows)


def luck_suffix(rows: pd.DataFrame) -> str:
    """Word the end of a title, to say whether luck was removed.

    Args:
        rows: any table of results.

    Returns:
        Nothing if the run was not asked to remove luck. Otherwise ", luck removed", or
        ", plain totals" if it had too few seeds.
    """
    if "luck_removed" not in rows:
        return ""
    if is_luck_removed(rows):
        return ", luck removed"
    return ", plain totals"
