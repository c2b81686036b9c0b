"""The ids, groups and other names in a log or a roster."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....errors import Notice, notify
from ....tables.cells import Cells, Column, name_key, tidy
from ..ids import SEPARATOR

# The name of the one group of a log that has no group column.
ONE_GROUP = "All"
# The name of the group of those whose group is never filled in.
NO_GROUP = "Not given"

_TOTALS_LABEL = re.compile(
    r"(grand |sub-?)?totals?\b.*|.* total|sum|summe|gesamt|average|mean|count"
)
_DIGITS = re.compile(r"([0-9]{1,18})")


def joined(columns: Sequence[Column]) -> Column:
    """Join one or more columns side by side, into names such as "East / F".

    Raises:
        InputError: if there are several columns, and a cell is empty.
    """
    first, *others = columns
    if not others:
        return first
    cells = first.names()
    for column in others:
        cells = cells + SEPARATOR + column.names()
    return replace(first, cells=cells)


def or_not_given(column: Column) -> Column:
    """Return a group column with `NO_GROUP` in each of its empty cells."""
    filled = column.filled()
    if filled.all():
        return column
    return replace(column, cells=np.where(filled, column.cells, NO_GROUP))


def refuse_totals(ids: Column, required: Sequence[Column]) -> None:
    """Refuse a row of totals, which would otherwise pass for a person.

    Args:
        ids: the id in each row.
        required: columns that a person's row has filled in. Someone may be called Sum, so a row
            counts as totals only if one of these is empty in it.

    Raises:
        InputError: at the first row of totals.
    """
    complete = np.logical_and.reduce([column.filled() for column in required])
    for place in np.flatnonzero(~complete):
        label = tidy(ids.cells[place]).casefold().rstrip(":")
        if _TOTALS_LABEL.fullmatch(label):
            raise ids.error(int(place), "this is a totals row, and no person. Delete the row.")


def note_similar_ids(source: str, header: str, ids: Cells) -> None:
    """Point out different ids that a spreadsheet or a typist may have made from one.

    Args:
        source: the name of the table.
        header: the header of its id column.
        ids: its ids as text, each once.
    """
    keys_by_difference = {
        "letter case": [text.casefold() for text in ids],
        "leading zeros": [text.lstrip("0") for text in ids],
    }
    for difference, keys in keys_by_difference.items():
        repeated = pd.Index(keys).duplicated()
        if not repeated.any():
            continue
        second = repeated.argmax()
        first = keys.index(keys[second])
        message = (
            f"{source} has ids that differ only in {difference}, such as {ids[first]!r} and "
            f"{ids[second]!r}. Each is its own arm. If they are one person, spell them alike."
        )
        notify(Notice(message, file=source, column=header))


def sorted_categories(column: Column) -> tuple[Ints, list[str]]:
    """Number a column's distinct names in natural order, in which "2" comes before "10".

    They are sorted so that the order of a log's rows does not change its model.

    Returns:
        Each row's place among the names, and the names.

    Raises:
        InputError: if a cell is empty.
    """
    codes, names = column.categories()
    order = sorted(range(len(names)), key=lambda place: _natural_key(names[place]))
    new_places = np.argsort(order)
    return new_places[codes], [names[place] for place in order]


def _natural_key(name: str) -> tuple[list[str | int], str]:
    """Compare runs of digits as numbers. The exact spelling breaks a tie."""
    pieces: list[str | int] = []
    for place, piece in enumerate(_DIGITS.split(name_key(name))):
        # The pieces alternate between text and digits, and start with text.
        is_digits = place % 2 == 1
        pieces.append(int(piece) if is_digits else piece)
    return pieces, name
