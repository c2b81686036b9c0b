"""From a log's files and sheets, in any layout, to the cells of each of our columns."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ....errors import InputError, Notice, notify
from ....findings import Fix
from ....tables import Source
from ....tables.cells import Column
from ....tables.headers import Naming, Schema, header_key, listed
from ....tables.reading import read_sheets
from ....tables.sheet import Sheet
from ....tables.workbooks import SheetChoice
from ...settings import LogOptions
from .actions import find_action_columns
from .clock import Clock
from .column_names import (
    CONTACT_COLUMNS,
    FALLBACK_NAMES,
    LIKELY_WORDS,
    LOG_COLUMNS,
    NAME_COLUMNS,
    TIME_COLUMNS,
    use_header,
)
from .people import joined
from .raw_log import ColumnsByName, RawLog, feature_key, other_key
from .selection import where_columns
from .time_columns import find_time_columns, missing_time_column_error, times_in_titles
from .wide import advise_wide, wide_parts

# One table, or several that are read as one.
Sources: TypeAlias = Source | Sequence[Source]

_NEVER_FEATURES = ("arm", "state", "action", "step", "date")


def open_log(
    logs: Sources, options: LogOptions, features: Sequence[str], usual_headers: Schema
) -> RawLog:
    """Read a log's files, and find our columns in each.

    Args:
        logs: one source, or several to be read as one.
        options: what the user said of the layout.
        features: the headers of the columns that tell people apart.
        usual_headers: by our name for a column, the headers to try before the built-in ones.

    Returns:
        The cells, with a row for each visit even if the log has a column for each.

    Raises:
        InputError: if a file cannot be read, or a column is missing or could be one of several.
    """
    naming = _log_naming(options, usual_headers)
    choice = SheetChoice(options.sheet, options.all_sheets, can_join=True)
    sheets: list[Sheet] = []
    for source in listed(logs):
        sheets += read_sheets(source, naming, options.encoding, choice)
    if not sheets:
        raise InputError("No log was given. Give a file's path or a DataFrame.")

    parts: list[ColumnsByName] = []
    for sheet, title_time in zip(sheets, times_in_titles(sheets), strict=True):
        parts += _sheet_parts(sheet, title_time, options, features)
    return RawLog(_shared_name(sheets), sheets, parts)


def note_likely_group(raw: RawLog) -> None:
    """Point out a column that may be the group, in a log that was read as one group.

    A log needs no groups, but a misspelt header should not pass for that.
    """
    if "group" in raw:
        return
    for column in raw.sheets[0].other_columns():
        key = header_key(column.header)
        is_jumbled = sorted(key) == sorted("group")
        if "group" in key or is_jumbled:
            fix = use_header("group", column.header)
            message = f"{raw.name} was read as one group. To use {column.header!r}, use {fix}"
            notify(Notice(message, file=column.source, column=column.header, fixes=[fix]))


def _log_naming(options: LogOptions, usual_headers: Schema) -> Naming:
    """Say where to look for each of the log's columns."""
    chosen = dict(options.columns)
    for name in CONTACT_COLUMNS:
        chosen.pop(name, None)

    usual = dict(usual_headers)
    # A wide log's headers are listed only so that they help to find the header row.
    usual["visits"] = options.wide
    if options.contacts and "action" in chosen:
        # The column may be in the contacts file, so the log need not have it.
        usual["action"] = chosen.pop("action")

    return Naming(
        kind="log",
        aliases=LOG_COLUMNS,
        labels=NAME_COLUMNS,
        columns=chosen,
        usual=usual,
        fallbacks=FALLBACK_NAMES,
    )


def _shared_name(sheets: Sequence[Sheet]) -> str:
    """Name all the sheets at once, for messages."""
    first, *others = dict.fromkeys(sheet.name for sheet in sheets)
    if not others:
        return first
    return f"{first} and {len(others)} more"


def _sheet_parts(
    sheet: Sheet, title_time: str | None, options: LogOptions, features: Sequence[str]
) -> list[ColumnsByName]:
    """Find one sheet's columns. They make one part, or in a wide sheet one for each visit."""
    person_columns = _person_columns(sheet, options)
    parts = wide_parts(sheet, options) if options.wide else [_long_part(sheet, title_time, options)]
    for part in parts:
        part.update(person_columns)

    feature_columns = _feature_columns(sheet, features, parts)
    other_columns = {other_key(column.header): [column] for column in sheet.other_columns()}
    conditions = where_columns(sheet, options)
    for part in parts:
        part.update(feature_columns | other_columns | conditions)
    return parts


def _person_columns(sheet: Sheet, options: LogOptions) -> ColumnsByName:
    """Find the id's columns, and the group's if there are any."""
    if "arm" not in sheet:
        raise sheet.missing_column_error("arm", LIKELY_WORDS["arm"])
    ids = sheet.columns("arm")
    if options.fill_down:
        ids = [_filled_down(column) for column in ids]
    for rival in sheet.rivals("arm"):
        if _is_likelier_id(rival, ids[0], is_wide=bool(options.wide)):
            raise sheet.unclear_column_error("arm", [rival, *ids])
    sheet.note_rivals("arm", "group")

    part = {"arm": ids}
    if "group" in sheet:
        part["group"] = sheet.columns("group")
    return part


def _filled_down(column: Column) -> Column:
    """Give each empty cell the value of the nearest filled one above it."""
    places = np.arange(len(column.rows))
    last_filled = np.maximum.accumulate(np.where(column.filled(), places, 0))
    return replace(column, cells=column.cells[last_filled])


def _is_likelier_id(rival: Column, chosen: Column, *, is_wide: bool) -> bool:
    """Say whether another column's cells look more like people's ids than the chosen one's."""
    n_rows = len(chosen.rows)
    n_chosen = len(pd.unique(chosen.cells))
    n_rival = len(pd.unique(rival.cells))
    if not is_wide:
        # With a row for each visit, a column that never repeats only numbers the rows.
        if n_rival == n_rows:
            return False
        if n_chosen == n_rows:
            return True
    # A column called "arm" may be a trial's arm, which has fewer values than it has people.
    return n_rival > n_chosen


def _long_part(sheet: Sheet, title_time: str | None, options: LogOptions) -> ColumnsByName:
    """Find the time, state, reward and action of a sheet that has a row for each visit."""
    needs_dates = options.period is not None and Clock.of(options.period).dated
    chosen = list(options.columns)
    if options.visit_order and "step" in sheet:
        chosen.append("step")
    part = find_time_columns(sheet, title_time, chosen, needs_dates=needs_dates)
    if not part:
        raise _no_time_error(sheet)
    part["state"] = [_state_column(sheet)]

    time_names = [name for name in TIME_COLUMNS if name in part]
    sheet.note_rivals("state", "action", *time_names)
    if "reward" in sheet:
        part["reward"] = [sheet["reward"]]
    actions = find_action_columns(sheet, options)
    if actions:
        part["action"] = actions
    return part


def _no_time_error(sheet: Sheet) -> InputError:
    """Word the error for a log with no time column, which may be because it is wide."""
    has_a_row_each = len(pd.unique(joined(sheet.columns("arm")).cells)) > len(sheet) / 2
    fix = advise_wide(sheet) if has_a_row_each else None
    if fix is None:
        return missing_time_column_error(sheet)
    return InputError(
        f"{sheet.name} has no column 'step' or 'date'. If it has a column for each visit, name "
        f"them in order of time, as in {fix}",
        file=sheet.name,
        fixes=[fix],
    )


def _state_column(sheet: Sheet) -> Column:
    """Find the state's column, and refuse to guess if another is as likely."""
    if "state" not in sheet:
        raise sheet.missing_column_error("state", LIKELY_WORDS["state"])
    state = sheet["state"]
    for rival in sheet.rivals("state"):
        # "State" may be where a person lives, which changes less often than how they are.
        ids = sheet.columns("arm")[0]
        n_own = _count_values_within_people(state, ids)
        n_rival = _count_values_within_people(rival, ids)
        never_changes = n_own == len(pd.unique(ids.cells))
        if n_rival > n_own or never_changes:
            raise sheet.unclear_column_error("state", [rival, state])
    return state


def _count_values_within_people(column: Column, ids: Column) -> int:
    """Add up how many different values each person has in the column."""
    by_person = pd.Series(column.cells).groupby(ids.cells, sort=False)
    return int(by_person.nunique().sum())


def _feature_columns(
    sheet: Sheet, features: Sequence[str], parts: Sequence[ColumnsByName]
) -> ColumnsByName:
    """Find each feature's column, which must not be one that the `parts` already use."""
    found = {}
    for feature in features:
        column = sheet.headed(feature, lambda header: Fix("features", [[header]]))
        used_as = _used_as(column.header, parts)
        if used_as is not None:
            fix = Fix("features", example=[feature])
            raise InputError(
                f"{sheet.name}: {column.header!r} is the {used_as} column, so it cannot be a "
                f"feature too. Leave out {fix}",
                file=sheet.name,
                column=column.header,
                fixes=[fix],
            )
        found[feature_key(feature)] = [column]
    return found


def _used_as(header: str, parts: Sequence[ColumnsByName]) -> str | None:
    """Give our name for the column with this header, if that rules it out as a feature."""
    for name in _NEVER_FEATURES:
        for part in parts:
            if any(column.header == header for column in part.get(name, [])):
                return name
    return None
