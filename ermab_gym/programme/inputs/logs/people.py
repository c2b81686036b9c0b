"""The ids, groups and other names in a log or a roster.

Several columns may be joined into an id, or into a group such as "East / F". A group that is given
once holds for that person, and people with none form the group "Not given".
"""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Floats, Ints
from ....errors import Notice, notify
from ....tables.cells import Cells, Coded, Column, name_key, tidy, value_key
from ..ids import SEPARATOR, alike_pairs, key_codes, listed_pairs, used_together, without_decimals
from .notices import notify_column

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
    pairs = alike_pairs(ids, key_codes(ids).tolist())
    if not pairs:
        return
    message = (
        f"{source} has ids that differ only in letter case, leading zeros, spaces or a decimal "
        f"point, and were kept as different people: {listed_pairs(pairs)}. If they are one "
        "person, spell them alike."
    )
    notify(Notice(message, file=source, column=header))


def number_groups(column: Column, times: Floats) -> tuple[Ints, list[str]]:
    """Number a log's groups in natural order, in which "2" comes before "10".

    1 and 1.0 are one group. So are 1 and 01, unless both are used at one time. A notice says which.

    Args:
        column: (R,) each row's group.
        times: (R,) each row's time.

    Returns:
        Each row's place among the names, and the names.

    Raises:
        InputError: if a cell is empty.
    """
    codes, names = column.categories()
    whole_names = np.array([without_decimals(name_key(name)) for name in names], dtype=object)
    whole_codes, distinct = pd.factorize(whole_names)
    keys = key_codes(distinct)
    is_apart = used_together(keys, whole_codes[codes], times)
    if is_apart.any():
        _, first_names = np.unique(whole_codes, return_index=True)
        pairs = alike_pairs([names[place] for place in first_names[is_apart]], keys[is_apart])
        message = (
            f"{column.source} has groups that nearly match, and were kept apart because they are "
            f"used side by side: {listed_pairs(pairs)}. If they are one, spell them alike."
        )
        notify_column(column, message)
    groups = np.where(is_apart, len(keys) + np.arange(len(keys)), keys)
    return _joined_and_sorted(column, Coded(codes, names), groups[whole_codes].tolist(), "group")


def number_states(column: Column) -> tuple[Ints, list[str]]:
    """Number a log's states as `number_groups` does its groups. Equal numbers are one state."""
    categories = column.categories()
    keys = [value_key(name) for name in categories.values]
    return _joined_and_sorted(column, categories, keys, "state")


def _joined_and_sorted(
    column: Column, categories: Coded[str], keys: Sequence[Hashable], kind: str
) -> tuple[Ints, list[str]]:
    """Make one name of those with equal keys, and sort the names.

    They are sorted so that the order of a log's rows does not change its model.
    """
    codes, spellings = categories
    pairs = alike_pairs(spellings, keys)
    if pairs:
        message = (
            f"{column.source}, column {column.header!r}: each pair was taken as one {kind}: "
            f"{listed_pairs(pairs)}. If they are two, give one a new name."
        )
        notify_column(column, message)

    # A spreadsheet adds decimals and drops zeros, so the name is the spelling that shows neither.
    def likeness_to_original(place: int) -> tuple[bool, int, str]:
        spelling = spellings[place]
        return without_decimals(spelling) == spelling, len(spelling), spelling

    best_last = sorted(range(len(spellings)), key=likeness_to_original)
    name_by_key = {keys[place]: spellings[place] for place in best_last}
    names = sorted(name_by_key.values(), key=_natural_key)
    place_by_name = {name: place for place, name in enumerate(names)}
    new_places = np.array([place_by_name[name_by_key[key]] for key in keys], dtype=np.int64)
    return new_places[codes], names


def _natural_key(name: str) -> tuple[list[str | int], str]:
    """Compare runs of digits as numbers. The exact spelling breaks a tie."""
    pieces: list[str | int] = []
    for place, piece in enumerate(_DIGITS.split(name_key(name))):
        # The pieces alternate between text and digits, and start with text.
        is_digits = place % 2 == 1
        pieces.append(int(piece) if is_digits else piece)
    return pieces, name
