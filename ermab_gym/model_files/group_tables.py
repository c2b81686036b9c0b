"""Reading the tables published with the paper's code, which have one row a group."""

import re

import numpy as np

from ..arrays import Floats
from ..errors import Notice, notify
from ..tables.cells import SUM_PRECISION, SUM_TOLERANCE, Column, name_key
from ..tables.headers import header_key
from ..tables.sheet import Sheet
from .published import GroupTable

# Further columns that do not describe a group. The last is the index that pandas writes.
_NOTES = ("note", "notes", "comment", "comments", "remark", "remarks", "source", "unnamed0")
_WHOLE_NUMBER_WITH_DECIMALS = re.compile(r"^(\d+)[.,]0+$")


def parse_group_table(sheet: Sheet, built_in: GroupTable) -> GroupTable:
    """Read a table of groups.

    Args:
        sheet: the table, with a row for each group.
        built_in: the paper's table for the domain. It says which columns are needed, and gives the
            rewards if the sheet has none.

    Returns:
        The groups' parameters.

    Raises:
        InputError: if a column is missing, a cell cannot be read, a group is repeated or has no
            share, or the shares do not sum to 1.
    """
    probabilities = {name: sheet[name].probabilities().tolist() for name in built_in.probabilities}
    rewards = _read_rewards(sheet, built_in)
    shares = _read_shares(sheet["frac"])
    if "p_i_mtoe" in probabilities:
        _check_maintenance(sheet, np.add(probabilities["p_i_mtoe"], probabilities["p_i_mtod"]))
    ids = _read_names(sheet["group"])
    keys = np.array([name_key(group_id) for group_id in ids], dtype=object)
    sheet["group"].require_distinct(keys, "group")
    labels = _read_labels(sheet)
    return GroupTable(
        names=_group_names(ids, labels),
        fractions=shares.tolist(),
        probabilities=probabilities,
        rewards=rewards,
        ids=ids,
        labels=labels,
    )


def _read_rewards(sheet: Sheet, built_in: GroupTable) -> dict[str, list[float]]:
    if any(name in sheet for name in built_in.rewards):
        return {name: sheet[name].numbers().tolist() for name in built_in.rewards}
    message = f"{sheet.name} has no reward columns, so the paper's rewards were used."
    notify(Notice(message, file=sheet.name))
    # In the paper, every group has the same rewards.
    return {name: [values[0]] * len(sheet) for name, values in built_in.rewards.items()}


def _read_shares(column: Column) -> Floats:
    shares = column.probabilities()
    if not shares.all():
        message = "a share of 0 would leave the group empty. Raise it, or delete the row."
        raise column.error(shares.argmin(), message)
    one_set = np.zeros(len(shares), dtype=int)
    return column.rescaled(shares, one_set, "the groups' shares")


def _check_maintenance(sheet: Sheet, sums: Floats) -> None:
    """Check (G,) each Diabetes group's probability of leaving Maintenance when contacted."""
    column = sheet["p_i_mtoe"]
    place = sums.argmax()
    fault = f"p_i_mtoe and p_i_mtod sum to {sums[place]:.6g}"
    if sums[place] > 1 + SUM_TOLERANCE:
        raise column.error(place, f"{fault}. Lower them to sum to at most 1.")
    if sums[place] > 1 + SUM_PRECISION:
        row = int(sheet.rows[place])
        message = f"{sheet.name}, row {row}: {fault}, and were rescaled to 1."
        notify(Notice(message, file=sheet.name, row=row, column=column.header))


def _read_names(column: Column) -> list[str]:
    """Read names, without the ".0" that some exports add to a whole number."""
    return [_WHOLE_NUMBER_WITH_DECIMALS.sub(r"\1", name) for name in column.names()]


def _read_labels(sheet: Sheet) -> dict[str, list[str]]:
    """Read the further columns that describe every group, such as age and sex."""
    # They are sorted, so that the order of the columns does not change a group's name.
    columns = sorted(sheet.other_columns(), key=lambda column: name_key(column.header))
    labels = {}
    for column in columns:
        if column.filled().all() and header_key(column.header) not in _NOTES:
            labels[name_key(column.header)] = _read_names(column)
    return labels


def _group_names(ids: list[str], labels: dict[str, list[str]]) -> list[str]:
    """Name the groups. Numbered ones are named by their labels, as in "age 30-44 sex 1"."""
    are_numbered = all(group_id.isdigit() for group_id in ids)
    if not labels or not are_numbered:
        return ids
    headers = list(labels)
    if headers in (["name"], ["label"]):
        names = labels[headers[0]]
    else:
        names = []
        for group in range(len(ids)):
            parts = [f"{header} {cells[group]}" for header, cells in labels.items()]
            names.append(" ".join(parts))
    keys = {name_key(name) for name in names}
    if len(keys) == len(names):
        return names
    return [f"{group_id} {name}" for group_id, name in zip(ids, names, strict=True)]
