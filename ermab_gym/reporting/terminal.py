"""Printing tables and messages. Text is never read as markup."""

import sys
from collections.abc import Iterable

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from ..text import printable
from .tables import Table


def say(message: str) -> None:
    print(printable(message))


def print_tables(tables: Iterable[Table]) -> None:
    # In a pipe or a log there is no width to fit, so nothing is wrapped.
    console = Console(width=None if sys.stdout.isatty() else 10_000, highlight=False)
    for table in tables:
        console.print()
        console.print(Text(printable(table.title), style="bold"))
        for columns in _pages(table, console.width):
            page = RichTable(
                box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 0, 0, 1)
            )
            for column in columns:
                page.add_column(
                    Text(printable(table.header[column])),
                    justify="left" if column < table.n_labels else "right",
                    overflow="fold",
                )
            for row in table.rows:
                page.add_row(*(Text(printable(row[column])) for column in columns))
            console.print(page)
        for note in table.notes:
            console.print(Text(printable(note), style="dim"))


def _pages(table: Table, width: int) -> list[list[int]]:
    """Split the number columns into runs that fit, each behind the label columns."""
    widths = [
        2 + max(map(cell_len, cells)) for cells in zip(table.header, *table.rows, strict=True)
    ]
    labels = list(range(table.n_labels))
    pages = [labels.copy()]
    for column in range(table.n_labels, len(widths)):
        if pages[-1] != labels and sum(widths[c] for c in [*pages[-1], column]) - 2 > width:
            pages.append(labels.copy())
        pages[-1].append(column)
    return pages
