"""Visits that have names and no common numbering, such as REDCap's events, and their order.

Names that differ only in one number, such as "Visit 2" or "month_3_arm_1", are that number, and
"baseline" is 0. With any other names each visit is one step, in the one order that every person's
rows agree on, and a notice gives that order. An event at which nobody has a state or a contact is
no step. A visit that someone missed is a gap, unless the period is "visit".

`visit_order` is needed if the rows disagree, leave the order open, are in alphabetical order, or go
against the names, as when dose_2 is before dose_1.
"""

import re
from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....errors import InputError
from ....findings import Fix
from ....tables.cells import Column, tidy
from .notices import notify_column
from .times import Times, parse_event, visit_key

_MOST_NAMES_SHOWN = 12
_LAST_VISIT = re.compile(r"(final|last|exit|end|close ?out)\b")


def has_visit_among(column: Column, names: Sequence[object]) -> Bools:
    """Say which of a column's cells are one of the visits in `names`."""
    wanted = {visit_key(name) for name in names} - {""}
    codes, keys = column.keys()
    return np.array([visit_key(key) in wanted for key in keys], dtype=bool)[codes]


def read_named_visits(column: Column, arms: Ints, stated_order: Sequence[str]) -> Times:
    """Number named visits from 1.

    Args:
        column: R visits' names, in the order of the log's rows.
        arms: (R,) each row's person.
        stated_order: the names in order. With none, it is the order that the rows agree on.

    Returns:
        The times, with the names as their labels.

    Raises:
        InputError: if the rows do not settle the order, or the stated one does not fit them.
    """
    order = stated_order or _agreed_order(column, arms)
    numbers = {visit_key(name): number for number, name in enumerate(order, start=1)}
    fix = Fix("visit_order")
    if len(numbers) < len(order):
        raise InputError(f"{fix} names a visit twice. Name each once.", fixes=[fix])

    def number_of(cell: object) -> int:
        if visit_key(cell) not in numbers:
            message = f"the visit {tidy(cell)!r} is not in {fix}. Add it in its place."
            raise InputError(message, fixes=[fix])
        return numbers[visit_key(cell)]

    values = column.parsed(number_of, np.float64)
    if not stated_order:
        message = (
            f"{column.source}: each visit was taken as one step, in the order of the rows: "
            f"{', '.join(order)}. {fix} sets another order."
        )
        notify_column(column, message, [fix])
    return Times(column, values, dated=False, labels=tuple(order))


def _agreed_order(column: Column, arms: Ints) -> list[str]:
    """Find the one order of the visits that every person's rows keep to."""
    visits, keys = pd.factorize(column.parsed(visit_key, object))
    _, first_places = np.unique(visits, return_index=True)
    names = [tidy(cell) for cell in column.cells[first_places]]

    # The order in which the files were given says nothing, so only rows of one table count.
    tables = 0 if column.origin_codes is None else column.origin_codes
    rows = pd.DataFrame({"table": tables, "arm": arms, "visit": visits}).drop_duplicates()
    rows["before"] = rows.groupby(["table", "arm"])["visit"].shift()
    pairs = rows[["before", "visit"]].dropna().drop_duplicates().astype(int)
    earlier: dict[int, set[int]] = {visit: set() for visit in range(len(names))}
    for before, visit in pairs.itertuples(index=False):
        earlier[visit].add(before)

    try:
        order = list(TopologicalSorter(earlier).static_order())
    except CycleError:
        raise _order_error(column, names, "people's rows have them in different orders") from None
    for before, visit in pairwise(order):
        if before not in earlier[visit]:
            fault = f"no rows say whether {names[before]!r} or {names[visit]!r} is first"
            raise _order_error(column, names, fault)

    ordered_names = [names[visit] for visit in order]
    if _is_alphabetical(ordered_names):
        raise _order_error(column, names, "the rows may only be sorted alphabetically")
    if _names_contradict([keys[visit] for visit in order]):
        raise _order_error(column, names, "the order of the rows goes against the names")
    return ordered_names


def _is_alphabetical(names: list[str]) -> bool:
    """Say whether some program's sort, up or down, would give this order."""
    if len(names) < 2:
        return False
    folded = [name.casefold() for name in names]
    padded = [re.sub(r"\d+", lambda digits: digits[0].zfill(20), name) for name in folded]
    for keys in (names, folded, padded):
        if keys in (sorted(keys), sorted(keys, reverse=True)):
            return True
    return False


def _names_contradict(keys: Sequence[str]) -> bool:
    """Say whether the newest seems to be first, as when "dose 2" stands before "dose 1"."""
    events = [parse_event(key) for key in keys]
    if len(keys) > 1 and (_LAST_VISIT.match(keys[0]) or events[-1] == ("", 0)):
        return True
    latest: dict[str, float] = {}
    for event in events:
        if event is None:
            continue
        if event.number < latest.get(event.unit, event.number):
            return True
        latest[event.unit] = event.number
    return False


def _order_error(column: Column, names: Sequence[str], fault: str) -> InputError:
    shown = ", ".join(names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        shown += ", ..."
    fix = Fix("visit_order", example=["FIRST", "SECOND", "THIRD"])
    return InputError(
        f"{column.source}, column {column.header!r}, names its visits ({shown}), and {fault}. "
        f"Correct any that is misspelt, or give their order, as in {fix}.",
        file=column.source,
        column=column.header,
        fixes=[fix],
    )
