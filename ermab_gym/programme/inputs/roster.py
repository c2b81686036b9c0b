"""A roster: who is in the programme today, read in a model's terms."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...arrays import Bools, Ints
from ...errors import notify, unknown_name
from ...estimation.features import Values
from ...findings import Fix
from ...model_files.bands import Bands
from ...model_files.custom_reading import CustomModel
from ...model_files.feature_cells import read_feature
from ...model_files.published import GroupTable
from ...model_files.vocabulary import LABELS
from ...tables import Source
from ...tables.cells import Cells, Column, tidy, value_key
from ...tables.headers import full_key, header_key, listed
from ...tables.reading import Sheet, read_sheet
from .diabetes_roster import diabetes_states
from .logs import UNKNOWN
from .logs.names import (
    ARM_NAMES,
    GROUP_NAMES,
    NO_GROUP,
    ONE_GROUP,
    OTHER_ARM_NAMES,
    STATE_NAMES,
    joined,
    note_twins,
    or_not_given,
    refuse_totals,
)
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
    kept: Mapping[str, Cells] = field(default_factory=dict)  # for the list alone


def read_roster(
    source: Source,
    model: OpenModel,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    keep: Sequence[str] = (),
    **how: Any,
) -> Roster:
    """A fitted model knows its log's headers. `columns` may name a feature's column too."""
    design = model.evidence.design if model.evidence else None
    numeric, columns = design.is_numeric if design else {}, dict(columns or {})
    headers = {name: name for name in numeric}
    for name in numeric:
        for ours in [key for key in columns if full_key(key) == full_key(name)]:
            if ours not in ("arm", "group", "state"):
                headers[name] = listed(columns.pop(ours))[-1]
    usual = {name: _log_headers(model, name) for name in ("arm", "group", "state")}
    how |= {"labels": LABELS[:2], "fallbacks": {"arm": OTHER_ARM_NAMES}}
    sheet = read_sheet(source, "roster", COLUMNS, columns=columns, usual=usual, **how)
    ids = joined(sheet.columns("arm"))
    refuse_totals(
        ids,
        [ids, *(c for n in ("group", "state") if sheet.count(n) == 1 for c in sheet.columns(n))],
    )
    with sheet.suggesting_rivals("arm"):
        ids.require_distinct(ids.text(), "id")
    note_twins(sheet.name, ids.text())
    with sheet.suggesting_rivals("group"):
        groups, names = _groups(sheet, model)
    for rival in sheet.rivals("state"):  # The log's "Status (Jan)" is not today's "Status (Feb)".
        if header_key(rival.header) == header_key(sheet["state"].header):
            raise sheet.unclear("state", [sheet["state"], rival])
    with sheet.suggesting_rivals("state"):
        states = _states(sheet, model)
    sheet.note_rivals("arm", "group", "state")
    features = {
        name: read_feature(
            sheet.headed(header, lambda other, name=name: Fix("columns", [{name: other}])),
            numeric[name],
        )
        for name, header in headers.items()
    }
    kept = [sheet.headed(header, lambda other: Fix("keep", [[other]])) for header in keep]
    texts = {c.header: np.array(list(map(tidy, c.cells)), dtype=object) for c in kept}
    return Roster(ids, groups, names, states, _eligible(sheet), features, texts)


def _log_headers(model: OpenModel, column: str) -> list[str]:
    return model.source.headers(column) if isinstance(model.source, CustomModel) else []


def _groups(sheet: Sheet, model: OpenModel) -> tuple[Ints, list[str]]:
    names, table = list(model.reference.group_names), model.source
    aliases: Sequence[str] = ()
    if isinstance(table, GroupTable):
        if "group" not in sheet and table.labels and all(name in sheet for name in table.labels):
            return _by_labels(sheet, table), names
        aliases = table.ids or [str(number) for number in range(len(names))]
    logged = list(map(full_key, _log_headers(model, "group")))
    ungrouped = names == [ONE_GROUP] and model.evidence is not None and not logged
    if ungrouped or ("group" not in sheet and len(names) == 1):
        return np.zeros(len(sheet), dtype=np.int64), names
    parts = sheet.columns("group")
    if sorted(logged) == sorted(full_key(part.header) for part in parts):
        parts.sort(key=lambda part: logged.index(full_key(part.header)))
    column = joined(
        [or_not_given(part) for part in parts] if NO_GROUP in " / ".join(names) else parts
    )
    keys = set(map(value_key, [*names, *aliases]))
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
        seen = sheet["engagement"].known() & sheet["a1c"].known()
        states[seen] = diabetes_states(sheet, seen)
        return states
    numbers = [str(number) for number in range(len(names))] * (model.kind != "Custom")
    seen = sheet["state"].known(names)
    if isinstance(model.source, CustomModel) and model.source.band_edges:
        bands = Bands(model.source.band_edges, names, " ".join(_log_headers(model, "state")))
        states[seen] = bands.read(sheet["state"][seen])
    else:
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
