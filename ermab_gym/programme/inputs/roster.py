"""A roster: who is in the programme today, read in a model's terms."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Ints
from ...errors import Notice, notify, unknown_name_error
from ...estimation.features import Values
from ...findings import Fix
from ...model_files.bands import Bands
from ...model_files.custom_reading import CustomModel
from ...model_files.feature_cells import read_feature
from ...model_files.published import GroupTable
from ...tables import Source
from ...tables.cells import Cells, Column, tidy, value_key
from ...tables.headers import Naming, Schema, full_key, header_key, listed
from ...tables.reading import read_sheets
from ...tables.sheet import Sheet
from ...tables.workbooks import SheetChoice
from .damaged_ids import find_damage, note_possible_dates
from .diabetes_roster import DIABETES_COLUMNS, diabetes_states
from .ids import match_group_names, without_decimals
from .logs import UNKNOWN
from .logs.column_names import (
    ARM_NAMES,
    FALLBACK_NAMES,
    GROUP_NAMES,
    NAME_COLUMNS,
    STATE_NAMES,
    use_header,
)
from .logs.people import (
    NO_GROUP,
    ONE_GROUP,
    joined,
    note_similar_ids,
    or_not_given,
    refuse_totals,
)
from .models import OpenModel

# Our name for each of a roster's columns, and the other headers that mean the same.
ROSTER_COLUMNS: Schema = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "opted_out": ("opt out", "do not contact", "do not call", "dnc", "ineligible", "excluded"),
    "eligible": ("eligibility", "contactable", "can contact", "consent", "consented", "opted in"),
    **DIABETES_COLUMNS,
}

# The columns that a roster shares with a log, whose headers a fitted model remembers.
_SHARED_COLUMNS = ("arm", "group", "state")
_MOST_NEW_GROUPS_NOTED = 20


@dataclass(frozen=True)
class Roster:
    """The N people who are in the programme today.

    Attributes:
        ids: each person's id, with the row that it is in.
        groups: (N,) each person's place in `group_names`.
        group_names: the model's groups, and then any of the roster's that the model lacks.
        states: (N,) each person's place among the model's states, or `UNKNOWN`.
        eligible: (N,) who may be contacted.
        features: by feature of the model, each person's value.
        kept: by header, the (N,) text of each column that is only copied to the list.
        columns: how the columns were read: from our name for each one that was used, or from a
            feature's name, to the user's headers.
    """

    ids: Column
    groups: Ints
    group_names: Sequence[str]
    states: Ints
    eligible: Bools
    features: Values
    kept: Mapping[str, Cells] = field(default_factory=dict)
    columns: Mapping[str, tuple[str, ...]] = field(default_factory=dict)


class _Groups(NamedTuple):
    """Each person's place among `names`, and our names for the columns that said so."""

    places: Ints
    names: list[str]
    read_from: list[str]


class _States(NamedTuple):
    """Each person's state, and our names for the columns that said so."""

    places: Ints
    read_from: list[str]


def read_roster(
    source: Source,
    model: OpenModel,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    keep: Sequence[str] = (),
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    for_a_list: bool = False,
) -> Roster:
    """Read a roster, which has one row for each person.

    Args:
        source: a path, an upload or a DataFrame.
        model: gives the groups, states and features. A fitted model also knows its log's headers
            and bands, which the roster may use.
        columns: the user's headers, by our name for a column or by a feature's name.
        keep: the headers of columns to copy to the list.
        encoding: the encoding of a text file. By default it is worked out.
        sheet: the sheet of a workbook to read. By default it is the one with the columns.
        for_a_list: whether its ids go on a contact list. If so, one that was rounded or turned
            into a date is an error, and otherwise a notice.

    Returns:
        The people, in the roster's order.

    Raises:
        InputError: if a column is missing or unclear, an id is repeated, or a cell cannot be read.
    """
    is_numeric = _model_features(model)
    own_columns, feature_headers = _split_off_features(columns or {}, is_numeric)
    table = _open_roster(source, model, own_columns, encoding, sheet)

    ids = _read_ids(table, for_a_list)
    with table.suggesting_rivals("group"):
        groups = _read_groups(table, model)
    _refuse_rival_states(table)
    with table.suggesting_rivals("state"):
        states = _read_states(table, model)
    table.note_rivals(*_SHARED_COLUMNS)

    features = {}
    feature_columns = {}
    for feature, header in feature_headers.items():
        column = table.headed(header, partial(use_header, feature))
        features[feature] = read_feature(column, is_numeric[feature])
        feature_columns[feature] = (column.header,)
    kept = _read_kept(table, keep)
    eligible = _read_eligible(table)

    names_used = ["arm", *groups.read_from, *states.read_from, "opted_out", "eligible"]
    return Roster(
        ids=ids,
        groups=groups.places,
        group_names=groups.names,
        states=states.places,
        eligible=eligible,
        features=features,
        kept=kept,
        columns=feature_columns | _headers_of(table, names_used),
    )


def _model_features(model: OpenModel) -> Mapping[str, bool]:
    """Give each feature that the model uses, and whether it is a number."""
    if model.evidence is None or model.evidence.design is None:
        return {}
    return model.evidence.design.is_numeric


def _split_off_features(
    columns: Mapping[str, str | Sequence[str]], features: Iterable[str]
) -> tuple[dict[str, str | Sequence[str]], dict[str, str]]:
    """Split the `columns` setting into our own columns' headers, and each feature's header."""
    own_columns = dict(columns)
    feature_headers = {}
    for feature in features:
        feature_headers[feature] = feature
        for name in list(own_columns):
            if full_key(name) == full_key(feature) and name not in _SHARED_COLUMNS:
                feature_headers[feature] = listed(own_columns.pop(name))[-1]
    return own_columns, feature_headers


def _open_roster(
    source: Source,
    model: OpenModel,
    columns: Mapping[str, str | Sequence[str]],
    encoding: str | None,
    sheet: str | None,
) -> Sheet:
    naming = Naming(
        kind="roster",
        aliases=ROSTER_COLUMNS,
        labels=NAME_COLUMNS,
        columns=columns,
        usual={name: _log_headers(model, name) for name in _SHARED_COLUMNS},
        fallbacks={"arm": FALLBACK_NAMES["arm"]},
    )
    sheet_names = [] if sheet is None else [sheet]
    choice = SheetChoice(sheet_names, setting="roster_sheet")
    return Sheet.stacked(read_sheets(source, naming, encoding, choice))


def _log_headers(model: OpenModel, name: str) -> list[str]:
    """Give the headers that our column `name` had in the log that the model was fitted to."""
    if isinstance(model.source, CustomModel):
        return model.source.headers(name)
    return []


def _headers_of(table: Sheet, names: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Give the user's headers for those of our columns `names` that the roster has."""
    headers = {}
    for name in names:
        if name in table:
            headers[name] = tuple(column.header for column in table.columns(name))
    return headers


def _read_ids(table: Sheet, for_a_list: bool) -> Column:
    """Give each person's id, and refuse a repeated one, a damaged one or a row of totals."""
    ids = joined(table.columns("arm"))
    required = [ids]
    for name in ("group", "state"):
        if table.n_columns_for(name) == 1:
            required.append(table[name])
    refuse_totals(ids, required)

    with table.suggesting_rivals("arm"):
        texts = ids.text()
        damage = find_damage(table.columns("arm"))
        if damage is not None:
            if len(set(texts[damage.rows])) < damage.rows.sum():
                raise damage.error("different people have become one")
            if for_a_list:
                raise damage.error("callers could not look this person up")
            damage.note("this person may not be found in other files")
        ids.require_distinct(texts, "id")
    note_similar_ids(table.name, ids.header, texts)
    note_possible_dates(ids)
    return ids


def _read_groups(table: Sheet, model: OpenModel) -> _Groups:
    names = list(model.reference.group_names)
    aliases: Sequence[str] = ()
    if isinstance(model.source, GroupTable):
        labels = list(model.source.labels)
        if "group" not in table and labels and all(label in table for label in labels):
            return _Groups(_groups_by_labels(table, model.source), names, labels)
        aliases = model.source.ids or _numbers_as_names(len(names))

    logged_headers = _log_headers(model, "group")
    log_had_no_groups = names == [ONE_GROUP] and model.evidence is not None and not logged_headers
    if log_had_no_groups or ("group" not in table and len(names) == 1):
        return _Groups(np.zeros(len(table), dtype=np.int64), names, [])

    columns = _in_logged_order(table.columns("group"), logged_headers)
    if any(NO_GROUP in name for name in names):
        columns = [or_not_given(column) for column in columns]
    return _groups_by_name(joined(columns), names, aliases)


def _numbers_as_names(count: int) -> list[str]:
    """List "0", "1" and so on, which may stand for a built-in model's groups or states."""
    return [str(number) for number in range(count)]


def _in_logged_order(columns: list[Column], logged_headers: Sequence[str]) -> list[Column]:
    """Order the group's columns as the log did, so that they join into the same names."""
    logged_keys = [full_key(header) for header in logged_headers]
    keys = [full_key(column.header) for column in columns]
    if sorted(keys) != sorted(logged_keys):
        return columns
    return sorted(columns, key=lambda column: logged_keys.index(full_key(column.header)))


def _groups_by_name(column: Column, names: list[str], aliases: Sequence[str]) -> _Groups:
    """Find each cell among the model's groups. Any other becomes a new group, with a notice."""
    places = match_group_names(column.names(), names, column.source)
    as_in_model = np.array(names, dtype=object)[places]
    column = replace(column, cells=np.where(places >= 0, as_in_model, column.cells))
    known_keys = {value_key(name) for name in [*names, *aliases]}
    is_known = column.parsed(lambda cell: value_key(cell) in known_keys, bool)
    # A roster with none of the model's groups is more likely the wrong file, so `among` refuses it.
    if is_known.all() or not is_known.any():
        return _Groups(column.among("group", names, aliases), names, ["group"])

    places = np.zeros(len(is_known), dtype=np.int64)
    places[is_known] = column[is_known].among("group", names, aliases)
    new_cells = column[~is_known]
    whole_names = new_cells.parsed(lambda cell: without_decimals(tidy(cell)), object)
    new_codes, new_names = replace(new_cells, cells=whole_names).categories()
    places[~is_known] = len(names) + new_codes

    for code, name in enumerate(new_names[:_MOST_NEW_GROUPS_NOTED]):
        first_row = int(new_cells.rows[(new_codes == code).argmax()])
        problem = unknown_name_error("group", name, names)
        message = f"{column.source}: {problem} It was given pooled rates."
        notify(Notice(message, file=column.source, row=first_row, column=column.header))
    return _Groups(places, names + new_names, ["group"])


def _groups_by_labels(table: Sheet, groups: GroupTable) -> Ints:
    """Find each person's group from the columns that describe the groups, such as age and sex."""
    matches = np.ones((len(table), len(groups.names)), dtype=bool)
    for label, group_values in groups.labels.items():
        distinct = list(dict.fromkeys(group_values))
        of_people = table[label].among(label, distinct)
        of_groups = np.array([distinct.index(value) for value in group_values])
        matches &= of_people[:, None] == of_groups

    is_unclear = matches.sum(axis=1) != 1
    if is_unclear.any():
        labels = list(groups.labels)
        message = f"{' and '.join(labels)} do not pick out one group. Add a group column."
        raise table[labels[0]].error(int(is_unclear.argmax()), message)
    return matches.argmax(axis=1)


def _refuse_rival_states(table: Sheet) -> None:
    """Refuse to guess between the log's "Status (Jan)" and today's "Status (Feb)"."""
    for rival in table.rivals("state"):
        state = table["state"]
        if header_key(rival.header) == header_key(state.header):
            raise table.unclear_column_error("state", [state, rival])


def _read_states(table: Sheet, model: OpenModel) -> _States:
    if model.kind == "Diabetes" and ("engagement" in table or "state" not in table):
        return _States(diabetes_states(table), list(DIABETES_COLUMNS))

    names = model.reference.state_names
    column = table["state"]
    has_state = column.known(names)
    states = np.full(len(table), UNKNOWN)
    if isinstance(model.source, CustomModel) and model.source.band_edges:
        measure = " ".join(_log_headers(model, "state"))
        states[has_state] = Bands(model.source.band_edges, names, measure).read(column[has_state])
    else:
        aliases = [] if model.kind == "Custom" else _numbers_as_names(len(names))
        states[has_state] = column[has_state].among("state", names, aliases)
    return _States(states, ["state"])


def _read_kept(table: Sheet, headers: Sequence[str]) -> dict[str, Cells]:
    """Give the text of each column that is copied to the list."""
    kept = {}
    for header in headers:
        column = table.headed(header, lambda other: Fix("keep", [[other]]))
        damage = find_damage([column])
        if damage is not None and damage.is_rounding:
            damage.note("the list cannot show it in full")
        kept[column.header] = np.array([tidy(cell) for cell in column.cells], dtype=object)
    return kept


def _read_eligible(table: Sheet) -> Bools:
    """Say who may be contacted. With neither column, everyone may."""
    eligible = np.ones(len(table), dtype=bool)
    if "opted_out" in table:
        eligible &= ~_says_yes(table["opted_out"])
    if "eligible" in table:
        eligible &= _says_yes(table["eligible"])
    return eligible


def _says_yes(column: Column) -> Bools:
    """Read a column of yes and no. An empty cell is no: not opted out, and not eligible."""
    filled = column.filled()
    says_yes = np.zeros(len(filled), dtype=bool)
    says_yes[filled] = column[filled].yes_no()
    return says_yes
