"""Printing tables and messages. Text is never read as markup."""

import sys
from collections.abc import Iterable, Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ..text import printable
from .tables import Table

# A pipe or a log has no width to fit, so nothing is wrapped there.
_WIDTH_IN_A_PIPE = 10_000
_COLUMN_GAP = 2


def say(message: str) -> None:
    """Print a line, with any control characters in it spelled out.

    Args:
        message: the line.
    """
    print(printable(message))


def print_tables(tables: Iterable[Table]) -> None:
    """Print tables with their titles and notes. One that is too wide is split, and never cut.

    Args:
        tables: the tables, in order. A blank line comes before each.
    """
    width = None if sys.stdout.isatty() else _WIDTH_IN_A_PIPE
    console = Console(width=width, highlight=False)
    for table in tables:
        console.print()
        console.print(_plain_text(table.title, style="bold"))
        for columns in _pages(table, console.width):
            console.print(_rich_table(table, columns))
        for note in table.notes:
            console.print(_plain_text(note, style="dim"))


def _plain_text(text: str, style: str = "") -> Text:
    """Text that neither rich nor the terminal will read as instructions."""
    return Text(printable(text), style=style)


def _rich_table(table: Table, columns: Sequence[int]) -> RichTable:
    """Lay out some of a table's columns, given by their positions."""
    page = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1))
    for column in columns:
        is_label = column < table.n_labels
        page.add_column(
            _plain_text(table.header[column]),
            justify="left" if is_label else "right",
            overflow="fold",
        )
    for row in table.rows:
        cells = [_plain_text(row[column]) for column in columns]
        page.add_row(*cells)
    return page


def _pages(table: Table, width: int) -> list[list[int]]:
    """Split a table's columns into pages that fit `width`, and return each page's positions.

    Every page repeats the label columns, and has at least one column of numbers if the table does.
    """
    column_widths = [cell_len(name) for name in table.header]
    for row in table.rows:
        for column, cell in enumerate(row):
            column_widths[column] = max(column_widths[column], cell_len(cell))

    def fits(columns: list[int]) -> bool:
        gaps = _COLUMN_GAP * (len(columns) - 1)
        return sum(column_widths[column] for column in columns) + gaps <= width

    labels = list(range(table.n_labels))
    pages = []
    page = list(labels)
    for column in range(table.n_labels, len(table.header)):
        has_numbers = len(page) > len(labels)
        if has_numbers and not fits([*page, column]):
            pages.append(page)
            page = list(labels)
        page.append(column)
    pages.append(page)
    return pages
