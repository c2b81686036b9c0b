"""Contacts that are marked by writing their date, which may lie in another step than their row.

Such a date needs a day, a month and a year. One in another step than its row is a dated contact,
with a notice. One that is more than a step and 300 days after its row's time is an error.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....arrays import Bools, Floats, Ints
from ....tables.cells import Column, tidy
from .actions import holds_a_day, plain_contacts
from .clock import Clock
from .notices import notify_cell
from .times import read_as_dates

# A date this many days further from its row than a step is long more likely has the wrong year.
_SUSPECT_DAYS = 300


class MovedMarks(NamedTuple):
    """The M contacts, among those of R rows, that go by their own dates.

    Attributes:
        rows: (M,) the place of each one's row.
        days: (M,) its date, in days since 1970.
        emptied: (R,) the rows that have no other contact.
    """

    rows: Ints
    days: Floats
    emptied: Bools


def find_moved_marks(
    columns: Sequence[Column], times: Floats, clock: Clock, contact_values: Sequence[object]
) -> MovedMarks:
    """Find the dates in action columns that say more than a tick in their row would.

    A date within the step that its row names, such as 2025-06, is only a tick. So is any date in a
    log that numbers its steps.

    Args:
        columns: the action columns of R rows, side by side.
        times: (R,) each row's own time.
        clock: the log's clock.
        contact_values: the values that the user said are a contact.

    Returns:
        The other dates.

    Raises:
        InputError: if a date could be two, or is most of a year after its row.
    """
    n_rows = len(times)
    if not columns or not clock.dated:
        return MovedMarks(np.zeros(0, dtype=int), np.zeros(0), np.zeros(n_rows, dtype=bool))
    column = Column.stacked(columns)
    places = np.flatnonzero(holds_a_day(column, contact_values))
    if len(places) == 0:
        return MovedMarks(places, np.zeros(0), np.zeros(n_rows, dtype=bool))

    marks = column[places]
    days = read_as_dates(marks, clock.date_order).values
    own_times = times[places % n_rows]
    is_moved = days != own_times
    if clock.shared:
        _refuse_distant_dates(marks, days - own_times, clock)
        is_in_other_step = clock.steps(days) != clock.steps(own_times)
        _note_other_steps(marks, is_in_other_step)
        if clock.are_starts_of_steps(times):
            is_moved = is_in_other_step

    stays = plain_contacts(column, contact_values)
    stays[places[is_moved]] = False
    rows = places[is_moved] % n_rows
    emptied = np.isin(np.arange(n_rows), rows) & ~stays.reshape(len(columns), -1).any(axis=0)
    return MovedMarks(rows, days[is_moved], emptied)


def _refuse_distant_dates(marks: Column, days_after: Floats, clock: Clock) -> None:
    is_distant = days_after > clock.length + _SUSPECT_DAYS
    if is_distant.any():
        place = int(is_distant.argmax())
        message = (
            f"the contact on {tidy(marks.cells[place])} is {days_after[place]:,.0f} days after its "
            "row's time. Correct the date, or write yes."
        )
        raise marks.error(place, message)


def _note_other_steps(marks: Column, is_in_other_step: Bools) -> None:
    if not is_in_other_step.any():
        return
    place = int(is_in_other_step.argmax())
    source, _ = marks.origin(place)
    message = (
        f"{source}: contacts that are dated in another step than their row's were counted by "
        f"their dates ({is_in_other_step.sum():,}, such as {tidy(marks.cells[place])} in row "
        f"{marks.rows[place]}). To count one for its row's step, write yes."
    )
    notify_cell(marks, place, message)
