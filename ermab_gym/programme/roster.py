"""A roster: who is in the programme today, read in a model's terms."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..errors import notify, unknown_name
from ..estimation.features import Values
from ..model_files.feature_cells import read_feature
from ..model_files.published import GroupTable
from ..model_files.vocabulary import LABELS
from ..tables import Source
from ..tables.cells import Column, value_key
from ..tables.reading import Sheet, read_sheet
from .diabetes_roster import diabetes_states
from .logs import UNKNOWN
from .logs.timeline import ARM_NAMES, GROUP_NAMES, STATE_NAMES
from .models import OpenModel

COLUMNS = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "opted_out": ("opt out", "do not contact", "do not call", "dnc", "ineligible", "excluded"),
    "eligible": ("eligibility", "contactable", "can contact", "consent", "consented", "opted in"),
    "engagement": ("engagement state", "engagement status"),
    "a1c": ("hba1c", "a1c level", "a1c state"),
    "engaged_1_ago": ("engaged last month",),
    "engaged_2_ago": ("engaged 2 months ago", "engaged two months ago"),
}


@dataclass(frozen=True)
class Roster:
    """N people. `group_names` are the model's, and then any that it lacks."""

    ids: Column
    groups: Ints
    group_names: Sequence[str]
    states: Ints  # or UNKNOWN
    eligible: Bools
    features: Values


def read_roster(source: Source, model: OpenModel, **how: Any) -> Roster:
    sheet = read_sheet(source, "roster", COLUMNS, labels=LABELS, **how)
    sheet["arm"].require_distinct(sheet["arm"].text(), "id")
    groups, names = _groups(sheet, model)
    states = _states(sheet, model)
    return Roster(sheet["arm"], groups, names, states, _eligible(sheet), _features(sheet, model))


def _groups(sheet: Sheet, model: OpenModel) -> tuple[Ints, list[str]]:
    names, table = list(model.reference.group_names), model.source
    aliases: Sequence[str] = ()
    if isinstance(table, GroupTable):
        if "group" not in sheet and table.labels and all(name in sheet for name in table.labels):
            return _by_labels(sheet, table), names
        aliases = table.ids or [str(number) for number in range(len(names))]
    if "group" not in sheet and len(names) == 1:
        return np.zeros(len(sheet), dtype=np.int64), names
    column, keys = sheet["group"], set(map(value_key, [*names, *aliases]))
    known = column.parsed(lambda cell: value_key(cell) in keys, bool)
    groups = np.zeros(len(sheet), dtype=np.int64)
    # A roster with none of the model's groups is more likely the wrong file, and is refused.
    known |= not known.any()
    groups[known] = column[known].among("group", names, aliases)
    if not known.all():
        codes, new = column[~known].categories()
        groups[~known] = len(names) + codes
        for name in new[:20]:
            notify(f"{sheet.name}: {unknown_name('group', name, names)} It was given pooled rates.")
        names += new
    return groups, names


def _by_labels(roster: Sheet, table: GroupTable) -> Ints:
    """From the columns that name the groups, such as age and sex."""
    matches = np.ones((len(roster), len(table.names)), dtype=bool)
    for name, values in table.labels.items():
        distinct = list(dict.fromkeys(values))
        matches &= roster[name].among(name, distinct)[:, None] == [
            distinct.index(v) for v in values
        ]
    if (unclear := matches.sum(axis=1) != 1).any():
        message = f"{' and '.join(table.labels)} do not pick out one group. Add a group column."
        raise roster[next(iter(table.labels))].error(unclear.argmax(), message)
    return matches.argmax(axis=1)  # type: ignore[no-any-return]


def _states(sheet: Sheet, model: OpenModel) -> Ints:
    names, states = model.reference.state_names, np.full(len(sheet), UNKNOWN)
    if model.kind == "Diabetes" and ("engagement" in sheet or "state" not in sheet):
        seen = sheet["engagement"].filled() & sheet["a1c"].filled()
        states[seen] = diabetes_states(sheet, seen)
        return states
    numbers = [str(number) for number in range(len(names))] * (model.kind != "Custom")
    seen = sheet["state"].filled()
    states[seen] = sheet["state"][seen].among("state", names, numbers)
    return states


def _eligible(sheet: Sheet) -> Bools:
    """An empty cell is no: not opted out, and not eligible."""
    eligible = np.ones(len(sheet), dtype=bool)
    for name, wanted in (("opted_out", False), ("eligible", True)):
        if name in sheet:
            marked = sheet[name].filled()
            marked[marked] = sheet[name][marked].yes_no()
            eligible &= marked == wanted
    return eligible


def _features(sheet: Sheet, model: OpenModel) -> Values:
    design = model.evidence.design if model.evidence else None
    values = {}
    for name, numeric in (design.is_numeric if design else {}).items():
        values[name] = read_feature(sheet[name], numeric)
    return values
