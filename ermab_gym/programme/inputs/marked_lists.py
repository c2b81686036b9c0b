"""Reading whom callers reached from the lists that they marked.

A mark of yes, a date or one of `contact_marks` is a contact at the list's own step. Several copies
of a list may come back. A contact in any of them counts, and a notice says if they differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...arrays import Bools
from ...errors import InputError, Notice, notify
from ...findings import Fix
from ...model_files.vocabulary import ACTIONS
from ...tables import Source
from ...tables.cells import NOT_KNOWN, Cells, Column, tidy, value_key
from ...tables.reading import Sheet, read_sheet
from ..settings import Settings
from .damaged_ids import find_damage
from .logs import Clock
from .logs.actions import holds_a_day

_COLUMNS = {"arm": ("id",), "step": (), "contacted": ()}
_MOST_MARKS_SHOWN = 12


@dataclass(frozen=True)
class MarkedList:
    """What callers wrote on one step's list.

    Attributes:
        name: what messages call the file.
        step: the step that the list is for, on the log's clock.
        contacted: the ids of those who were contacted.
    """

    name: str
    step: int
    contacted: Cells


def read_marked_list(source: Source, clock: Clock, settings: Settings) -> MarkedList | None:
    """Read a list that a plan saved. Every mark counts for the list's own step.

    Args:
        source: a path, an upload or a DataFrame.
        clock: the log's clock.
        settings: the programme's settings.

    Returns:
        The list, or None if nobody has marked it.

    Raises:
        InputError: if the file is not a list for one step, or a mark or an id cannot be read.
    """
    sheet = read_sheet(
        source, "list", _COLUMNS, labels=["arm"], columns={}, encoding=settings.encoding
    )
    _require_columns(sheet)
    marks = sheet["contacted"]
    if not marks.filled().any():
        return None
    is_contact = _contacts(marks, settings.contact_marks)
    ids = sheet["arm"]
    damage = find_damage([ids])
    if damage is not None and (damage.rows & is_contact).any():
        raise damage.error("nobody can tell who was contacted")
    return MarkedList(sheet.name, _step(sheet["step"], clock), ids[is_contact].text())


def _require_columns(sheet: Sheet) -> None:
    for name in _COLUMNS:
        if name not in sheet:
            fix = Fix("marked_lists")
            raise InputError(
                f"{sheet.name} has no column {name!r}, so it is not a list that a plan made. Take "
                f"it out of {fix}, or give it that column again.",
                file=sheet.name,
                fixes=[fix],
            )


def _step(column: Column, clock: Clock) -> int:
    """Read the one step that a list is for. A row that a caller added may leave it out."""
    given = column[column.filled()]
    steps = given.parsed(clock.step_of, np.int64)
    if len(steps) == 0:
        raise column.error(0, "the cell is empty. Write the step that the list was made for.")
    is_another = steps != steps[0]
    if is_another.any():
        message = f"the list is for {clock.text(steps[0])}. Give each step's list as its own file."
        raise given.error(int(is_another.argmax()), message)
    return int(steps[0])


def _contacts(marks: Column, contact_marks: Sequence[object]) -> Bools:
    """Say which marks are a contact: a yes, a date, or one of `contact_marks`."""
    wanted = {value_key(mark) for mark in contact_marks}
    codes, keys = marks.keys()
    is_wanted = np.array([key in wanted or ACTIONS.get(key, False) for key in keys], dtype=bool)
    is_contact = is_wanted[codes] | holds_a_day(marks, ())
    is_plain = np.array([key in ACTIONS or key in NOT_KNOWN for key in keys], dtype=bool)
    is_unclear = marks.filled() & ~is_contact & ~is_plain[codes]
    if not is_unclear.any():
        return is_contact

    words = sorted({tidy(cell) for cell in marks[is_unclear].cells})[:_MOST_MARKS_SHOWN]
    shown = ", ".join(words)
    setting = Fix("contact_marks")
    add_one = Fix("contact_marks", [[*contact_marks, word] for word in words])
    if wanted:
        message = (
            f"{marks.source}: {is_unclear.sum():,} rows have marks that are not in {setting}, so "
            f"they count as no contact: {shown}."
        )
        notify(Notice(message, file=marks.source, column=marks.header, fixes=[add_one]))
        return is_contact
    only_yes = Fix("contact_marks", [["yes"]])
    message = (
        f"these marks are neither yes, no nor a date: {shown}. Name each one that means a contact "
        f"with {setting}. If none of them does, use {only_yes}."
    )
    raise marks.error(int(is_unclear.argmax()), message, fixes=[only_yes, add_one])
