"""What logs and rosters call their columns, and the ids and groups in them."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....errors import notify
from ....tables.cells import Cells, Column, name_key, tidy

ARM_NAMES = (
    *("id", "arm id", "patient", "patient id", "member", "member id"),
    *("person", "person id", "participant", "participant id"),
)
GROUP_NAMES = ("group name", "group id", "segment")
STATE_NAMES = ("current state", "status")
ACTION_NAMES = ("contacted", "contact", "acted", "called", "intervention")
# Used only where no better name is there.
OTHER_ARM_NAMES = (
    *("record id", "subject", "subject id", "user id", "client id", "study id", "case id"),
    *("beneficiary id", "mrn", "pid"),
)
ONE_GROUP, NO_GROUP = "All", "Not given"
_TOTALS = re.compile(r"(grand |sub-?)?totals?\b.*|.* total|sum|summe|gesamt|average|mean|count")


def joined(columns: Sequence[Column]) -> Column:
    """Several columns as one, as in "East / F"."""
    if len(columns) == 1:
        return columns[0]
    cells = columns[0].names()
    for column in columns[1:]:
        cells = cells + " / " + column.names()
    return replace(columns[0], cells=cells)


def or_not_given(column: Column) -> Column:
    filled = column.filled()
    return (
        column if filled.all() else replace(column, cells=np.where(filled, column.cells, NO_GROUP))
    )


def refuse_totals(ids: Column, others: Sequence[Column]) -> None:
    """Someone may be called Sum, but then has the `others` filled in."""
    for place in np.flatnonzero(~np.logical_and.reduce([column.filled() for column in others])):
        if _TOTALS.fullmatch(tidy(ids.cells[place]).casefold().rstrip(":")):
            raise ids.error(place, "this is a totals row, and no person. Delete the row.")


def note_twins(source: str, ids: Cells) -> None:
    """Point out distinct `ids` that a spreadsheet or a typist may have made of one."""
    for how, keys in (
        ("letter case", [text.casefold() for text in ids]),
        ("leading zeros", [text.lstrip("0") for text in ids]),
    ):
        if (again := pd.Index(keys).duplicated()).any():
            twins = ids[keys.index(keys[again.argmax()])], ids[again.argmax()]
            notify(
                f"{source} has ids that differ only in {how}, such as {twins[0]!r} and "
                f"{twins[1]!r}. Each is its own arm. If they are one person, spell them alike."
            )


def sorted_categories(column: Column) -> tuple[Ints, list[str]]:
    """In natural order, so that the order of the log's rows does not change the model."""
    codes, names = column.categories()

    def natural(place: int) -> list[Any]:
        parts = re.split(r"([0-9]{1,18})", name_key(names[place]))
        return [[int(part) if i % 2 else part for i, part in enumerate(parts)], names[place]]

    order = sorted(range(len(names)), key=natural)
    return np.argsort(order)[codes], [names[place] for place in order]
