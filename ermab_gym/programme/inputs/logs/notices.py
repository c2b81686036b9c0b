"""Notices that point at a column of a user's table, or at one of its cells."""

from collections.abc import Iterable

from ....errors import Notice, notify
from ....findings import Fix
from ....tables.cells import Column


def notify_column(column: Column, message: str, fixes: Iterable[Fix] = ()) -> None:
    """Give a notice about a whole column.

    Args:
        column: the column, whose file and header the notice carries.
        message: the notice's whole text.
        fixes: the settings that the message suggests.
    """
    notify(Notice(message, file=column.source, column=column.header, fixes=fixes))


def notify_cell(column: Column, place: int, message: str, fixes: Iterable[Fix] = ()) -> None:
    """Give a notice about one cell, which may be the first of many like it.

    Args:
        column: the column that holds the cell.
        place: the cell's place in `column`. The notice carries its file, row and header.
        message: the notice's whole text.
        fixes: the settings that the message suggests.
    """
    source, header = column.origin(place)
    notify(Notice(message, file=source, row=int(column.rows[place]), column=header, fixes=fixes))
