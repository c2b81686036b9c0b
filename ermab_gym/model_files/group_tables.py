"""The tables published with the paper's code: one row a group."""

import re

import numpy as np

from ..arrays import Floats
from ..errors import notify
from ..tables.cells import SUM_TOLERANCE, Cells, name_key
from ..tables.headers import header_key
from ..tables.sheet import Sheet
from .published import GroupTable

_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "unnamed0")


def parse_group_table(sheet: Sheet, built_in: GroupTable) -> GroupTable:
    """A table with the columns of the domain's `built_in` one."""
    probabilities = {name: sheet[name].probabilities().tolist() for name in built_in.probabilities}
    if any(name in sheet for name in built_in.rewards):
        rewards = {name: sheet[name].numbers().tolist() for name in built_in.rewards}
    else:
        notify(f"{sheet.name} has no reward columns, so the paper's rewards were used.")
        rewards = {name: [values[0]] * len(sheet) for name, values in built_in.rewards.items()}
    shares = sheet["frac"].probabilities()
    if not shares.all():
        message = "a share of 0 would leave the group empty. Raise it, or delete the row."
        raise sheet["frac"].error(shares.argmin(), message)
    shares = sheet["frac"].rescaled(shares, np.zeros(len(sheet), dtype=int), "the groups' shares")
    if "p_i_mtoe" in probabilities:
        _check_maintenance(sheet, np.add(probabilities["p_i_mtoe"], probabilities["p_i_mtod"]))
    ids = _plain_numbers(sheet["group"].names())
    sheet["group"].require_distinct(np.array(list(map(name_key, ids)), dtype=object), "group")
    # In alphabetical order, so that the order of columns does not change a name.
    labels = {
        name_key(column.header): _plain_numbers(column.names())
        for column in sorted(sheet.other_columns(), key=lambda column: name_key(column.header))
        if column.filled().all() and header_key(column.header) not in _NOTES
    }
    return GroupTable(_names(ids, labels), shares.tolist(), probabilities, rewards, ids, labels)


def _plain_numbers(names: Cells) -> list[str]:
    """Whole numbers without the ".0" that some exports add."""
    return [re.sub(r"^(\d+)[.,]0+$", r"\1", name) for name in names]


def _names(ids: list[str], labels: dict[str, list[str]]) -> list[str]:
    """Numbered groups are named by the extra columns, as in "age 30-44 sex 1"."""
    if not labels or not all(name.isdigit() for name in ids):
        return ids
    if list(labels) in (["name"], ["label"]):
        names = next(iter(labels.values()))
    else:
        names = [" ".join(f"{h} {v[row]}" for h, v in labels.items()) for row in range(len(ids))]
    distinct = len(set(map(name_key, names))) == len(names)
    return names if distinct else [f"{id_} {name}" for id_, name in zip(ids, names, strict=True)]


def _check_maintenance(sheet: Sheet, sums: Floats) -> None:
    if (total := sums.max()) > 1 + SUM_TOLERANCE + 1e-12:
        message = f"p_i_mtoe and p_i_mtod sum to {total:.6g}. Lower them to sum to at most 1."
        raise sheet["p_i_mtoe"].error(sums.argmax(), message)
    if total > 1 + 1e-9:
        notify(
            f"{sheet.name}, row {sheet.rows[sums.argmax()]}: p_i_mtoe and p_i_mtod sum to "
            f"{total:.6g}, and were rescaled to 1."
        )
