"""The `where` setting: which of a table's rows are read.

A row must have one of the given values in each of the given columns, in any letter case. A value
that is in no row is an error. The roster is always read whole. A notice counts any contacts that
are marked only in rows that were left out.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Bools
from ....errors import InputError, unknown_name_error
from ....findings import Fix
from ....tables.cells import Column, tidy, value_key
from ....tables.sheet import Sheet
from ...settings import LogOptions
from .actions import plain_contacts
from .notices import notify_cell
from .raw_log import ColumnsByName, RawLog


def where_columns(sheet: Sheet, options: LogOptions) -> ColumnsByName:
    """Find the columns that `options.where` names in one sheet of a log.

    Raises:
        InputError: if the sheet lacks one.
    """
    found = {}
    for header, values in options.where.items():

        def fix_for(other: str, values: Sequence[str] = values) -> Fix:
            return keep_rows(other, values)

        column = sheet.headed(header, fix_for)
        if options.fill_down:
            # What stands beside an id that is written once holds for the rows below it too.
            is_own = column.filled() | sheet.columns("arm")[-1].filled()
            places = np.maximum.accumulate(np.where(is_own, np.arange(len(sheet)), 0))
            column = replace(column, cells=column.cells[places])
        found[_where_key(header)] = [column]
    return found


def keep_rows(header: str, values: Sequence[str]) -> Fix:
    """Make the fix that reads only the rows with one of `values` under `header`."""
    return Fix("where", [{header: values[0] if len(values) == 1 else list(values)}])


def select_rows(
    log: RawLog, contacts: RawLog | None, options: LogOptions, remarks: list[str]
) -> tuple[RawLog, RawLog | None]:
    """Keep the rows that have, in each column of `options.where`, one of its values.

    Args:
        log: the log's cells, with its `where_columns`.
        contacts: its contacts files' cells, if it has any.
        options: what the user said of the layout.
        remarks: sentences for the log's summary, which this adds to.

    Returns:
        The log and the contacts, without the other rows.

    Raises:
        InputError: if a value is in no row, or no row meets all the conditions.
    """
    if not options.where:
        return log, contacts
    left_out = {}
    for header, values in options.where.items():
        left_out[header] = _other_values(log[_where_key(header)], values)

    kept_by_part = []
    for part in log.parts:
        unwanted = [_holds(part[_where_key(header)][0], keys) for header, keys in left_out.items()]
        kept_by_part.append(~np.logical_or.reduce(unwanted))
    is_kept = np.concatenate(kept_by_part)

    conditions = [f"{header} is {' or '.join(values)}" for header, values in options.where.items()]
    condition = " and ".join(conditions)
    if not is_kept.any():
        fix = Fix("where")
        message = f"{log.name} has no row in which {condition}. Leave a column out of {fix}."
        raise InputError(message, file=log.name, fixes=[fix])

    # A wide log has a part for each visit.
    n_copies = max(len(options.wide), 1)
    remarks.append(
        f"Kept {is_kept.sum() // n_copies:,} of {len(is_kept) // n_copies:,} rows, in which "
        f"{condition}."
    )
    _note_lost_contacts(log, is_kept, options)
    if contacts is not None:
        contacts = _select_contacts(contacts, left_out, remarks)
    return _with_rows(log, kept_by_part), contacts


def _where_key(header: str) -> str:
    return f"where {header}"


def _holds(column: Column, wanted: Collection[str]) -> Bools:
    """Say which cells have one of the `wanted` keys."""
    codes, keys = column.keys()
    return np.array([key in wanted for key in keys], dtype=bool)[codes]


def _other_values(column: Column, values: Sequence[str]) -> set[str]:
    """Give the keys of the column's other values, and refuse one of `values` that it lacks."""
    spellings = {value_key(cell): tidy(cell) for cell in pd.unique(column.cells)}
    for value in values:
        if value_key(value) not in spellings:
            choices = sorted(text for text in spellings.values() if text)
            fix = Fix("where")
            raise InputError(
                f"{column.source}: {fix} matches no row of column {column.header!r}. "
                f"{unknown_name_error('value', value, choices)}",
                file=column.source,
                column=column.header,
                fixes=[fix],
            )
    return spellings.keys() - {value_key(value) for value in values}


def _with_rows(table: RawLog, kept_by_part: Sequence[Bools]) -> RawLog:
    parts = []
    for part, is_kept in zip(table.parts, kept_by_part, strict=True):
        if is_kept.any():
            parts.append({name: [column[is_kept] for column in part[name]] for name in part})
    return replace(table, parts=parts)


def _select_contacts(
    contacts: RawLog, left_out: Mapping[str, set[str]], remarks: list[str]
) -> RawLog | None:
    """Leave out the contacts that have a value which was left out of the log, such as a site.

    Any other value stays, since a column of calls may only share its header with one of tests.
    """
    kept_by_part = []
    for sheet in contacts.sheets:
        is_kept = np.ones(len(sheet), dtype=bool)
        for header, keys in left_out.items():
            if sheet.has_header(header):
                is_kept &= ~_holds(sheet.headed(header), keys - {""})
        if not is_kept.all():
            remarks.append(f"Kept {is_kept.sum():,} of {len(sheet):,} rows of {sheet.name}.")
        kept_by_part.append(is_kept)
    selected = _with_rows(contacts, kept_by_part)
    return selected if selected.parts else None


def _note_lost_contacts(log: RawLog, is_kept: Bools, options: LogOptions) -> None:
    """Point out contacts of the people who are kept, which only the other rows tell of."""
    if "action" not in log:
        return
    columns = log.columns("action")
    marks = [plain_contacts(column, options.contact_values) for column in columns]
    is_contact = np.logical_or.reduce(marks)
    people = pd.Series(log.codes("arm"))
    visits = pd.Series(log.codes("arm", "step", "date", "year"))
    is_lost = is_contact & people.isin(people[is_kept]) & ~visits.isin(visits[is_kept & is_contact])
    if not is_lost.any():
        return
    fix = Fix("contacts", example="FILE")
    message = (
        f"{log.name}: {is_lost.sum():,} rows that were left out mark a contact that no kept row "
        f"has. If those are the same people's contacts, copy them to a file, and use {fix}."
    )
    notify_cell(columns[0], int(is_lost.argmax()), message, [fix])
