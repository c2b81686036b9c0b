"""`Rows`: who, when, which state and which action, for each row of a log."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....findings import Fix
from ....tables.cells import Cells, Column
from ...settings import LogOptions
from .actions import read_actions
from .log import CONTACT, NO_CONTACT, UNKNOWN
from .notices import notify_cell, notify_column
from .people import (
    ONE_GROUP,
    joined,
    number_groups,
    or_not_given,
    refuse_totals,
)
from .raw_log import ColumnsByName, RawLog
from .records import nearest_given
from .row_times import RowTimes, read_row_times
from .states import read_states


@dataclass(frozen=True)
class Rows:
    """What the R rows of a raw log say. Arrays have shape (R,), in the raw log's order.

    Attributes:
        id_cells: each row's id, as it was written.
        ids: the distinct ids, sorted.
        arms: each row's place in `ids`.
        state_names: each state's name.
        states: each row's place in `state_names`, or `UNKNOWN`.
        actions: `CONTACT`, `NO_CONTACT` or `UNKNOWN`.
        when: the rows' times.
        order: the places that sort the rows by person and then time. A person's rows with no time
            come first.
    """

    id_cells: Column
    ids: Cells
    arms: Ints
    state_names: Sequence[str]
    states: Ints
    actions: Ints
    when: RowTimes
    order: Ints

    def timed_places(self) -> Ints:
        """List the rows that have a time, in order of person and then time."""
        return self.order[self.when.has_time[self.order]]

    def filled_by_person(self, column: Column) -> Column:
        """Fill a column's empty cells, so that what is given once holds for that person.

        Args:
            column: one cell for each row.

        Returns:
            The column, with each empty cell taken from the person's latest filled one before it,
            or else from their first.
        """
        filled = column.filled()
        if filled.all():
            return column
        nearest = nearest_given(self.arms[self.order], filled[self.order])
        places = np.empty_like(self.order)
        places[self.order] = self.order[nearest]
        return column[places]


def read_rows(
    raw: RawLog,
    contacts: RawLog | None,
    options: LogOptions,
    remarks: list[str],
    *,
    state_names: Sequence[str] | None,
    measure: str,
) -> Rows:
    """Interpret a log's id, state, action and time cells.

    Args:
        raw: the log's cells.
        contacts: its contacts files' cells, if it has any.
        options: what the user said of the layout.
        remarks: sentences for the log's summary, which this adds to.
        state_names: the states' names in order, or None to find them in the log.
        measure: what the state was called when its bands were chosen, or empty.

    Returns:
        What each row says.

    Raises:
        InputError: at the first cell that cannot be read.
    """
    id_cells = _id_cells(raw)
    arms, ids = pd.factorize(id_cells.text(), sort=True)

    state_parts = [part["state"][0] for part in raw.parts]
    with raw.sheets[0].suggesting_rivals("state"):
        states, state_names = read_states(state_parts, state_names, options.bands, measure)
    actions = _own_actions(raw, len(arms), options, remarks)

    needs_time = (states != UNKNOWN) | (actions == CONTACT)
    when = read_row_times(raw, contacts, arms, needs_time, options)
    n_untimed = (~when.has_time).sum()
    if n_untimed > 0:
        remarks.append(f"Rows set aside with no time, state or contact: {n_untimed:,}.")

    order = np.lexsort((when.of_every_row(), arms))
    return Rows(id_cells, ids, arms, state_names, states, actions, when, order)


def read_groups(raw: RawLog, rows: Rows) -> tuple[Ints, list[str]]:
    """Read each row's group. People whose group is never given form a group of their own.

    Args:
        raw: the log's cells.
        rows: what `read_rows` made of them.

    Returns:
        (R,) each row's place among the groups' names, and the names. A row with no time makes no
        group, and has the place 0.
    """
    groups = np.zeros(len(rows.arms), dtype=np.int64)
    if "group" not in raw:
        return groups, [ONE_GROUP]

    timed = rows.timed_places()
    arms = rows.arms[timed]
    columns = [rows.filled_by_person(column)[timed] for column in raw.columns("group")]
    for column in columns:
        _note_people_without_group(column, arms)
    group_cells = joined([or_not_given(column) for column in columns])
    codes, names = number_groups(group_cells, rows.when.of_every_row()[timed])
    _note_group_changes(group_cells, arms, codes)
    groups[timed] = codes
    return groups, names


def _id_cells(raw: RawLog) -> Column:
    """Give each row's id, and refuse a row that has none or holds totals."""
    for column in raw.columns("arm"):
        filled = column.filled()
        if filled.all():
            continue
        message = "the cell is empty. Fill it in, or delete the row."
        fixes = []
        if all(_has_ids_written_once(part) for part in raw.parts):
            fixes.append(Fix("fill_down", [True]))
            message += f" If it means the id above, use {fixes[0]}"
        raise column.error(int(filled.argmin()), message, fixes=fixes)
    id_cells = raw["arm"]
    time_name = "step" if "step" in raw else "date"
    refuse_totals(id_cells, [raw["state"], raw[time_name]])
    return id_cells


def _has_ids_written_once(part: ColumnsByName) -> bool:
    """Say whether a table's empty ids look meant, and not like a slip in a full column."""
    filled = np.array([column.filled() for column in part["arm"]])
    if not filled[:, 0].all():
        return False
    if len(filled) == 1 and pd.Index(part["arm"][0].cells[filled[0]]).has_duplicates:
        return False
    # A row that goes on with the person above is of another time.
    times = part["date" if "date" in part else "step"][0]
    is_new_time = times.cells[1:] != times.cells[:-1]
    has_no_id = ~np.logical_or.reduce(filled)[1:]
    return not has_no_id.any() or bool(is_new_time[has_no_id].any())


def _own_actions(raw: RawLog, n_rows: int, options: LogOptions, remarks: list[str]) -> Ints:
    """Read the actions in the log's own rows, apart from any in its contacts files."""
    if "action" not in raw:
        return np.full(n_rows, NO_CONTACT)
    contact_values = options.contact_values
    blank_is_no = options.blank_is_no
    if options.contacts:
        blank_is_no = True
        if "action" not in options.columns:
            # The values are then the contacts files', and the log's column is a plain yes or no.
            contact_values = ()
    with raw.sheets[0].suggesting_rivals("action"):
        return read_actions(raw.columns("action"), contact_values, remarks, blank_is_no=blank_is_no)


def _note_people_without_group(column: Column, arms: Ints) -> None:
    is_empty = ~column.filled()
    if not is_empty.any():
        return
    n_people = len(np.unique(arms[is_empty]))
    message = (
        f"{column.source}: {n_people:,} people have no {column.header!r}, and were grouped as "
        "not given."
    )
    notify_column(column, message)


def _note_group_changes(column: Column, arms: Ints, groups: Ints) -> None:
    """Point out people whose group changes. The rows are in order of person and then time."""
    changes = (np.diff(arms) == 0) & (np.diff(groups) != 0)
    if not changes.any():
        return
    place = int(changes.argmax()) + 1
    source, _ = column.origin(place)
    message = (
        f"{source}, row {column.rows[place]}: an arm changes group ({changes.sum():,} such "
        "changes). Each move counts for the group that it starts in."
    )
    notify_cell(column, place, message)
