"""A table as a file holds it: row after row, with the header somewhere near the top."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

from ..errors import Notice, notify
from .cells import Cell, tidy
from .limits import HEADER_SEARCH_ROWS

Row: TypeAlias = Sequence[Cell]
# From a row to how many of its cells are known column names. The header row scores highest.
HeaderScore: TypeAlias = Callable[[Row], int]


class RawTable(NamedTuple):
    """A text file or one sheet of a workbook, before its header is found.

    Attributes:
        name: what messages call it.
        title: the sheet's title in a workbook with several, or else the file's stem.
        rows: its rows from the first, empty ones too. They are read as they are asked for.
        other_title: in a workbook, whichever of the sheet's title and the stem is not `title`.
    """

    name: str
    title: str
    rows: Iterator[Row]
    other_title: str = ""


class StoredSheet(NamedTuple):
    """One sheet of an open workbook. Its two functions take what messages should call it.

    Attributes:
        title: the name on its tab.
        is_visible: whether a spreadsheet shows that tab.
        peek: yields its rows with no notice, for finding out whether it has the wanted header.
        read: yields its rows as a spreadsheet shows them, with any notice.
    """

    title: str
    is_visible: bool
    peek: Callable[[str], Iterator[Row]]
    read: Callable[[str], Iterator[Row]]


def note_hidden_rows(name: str, n_hidden: int, first_hidden: int) -> None:
    """Give notice that the sheet `name` has `n_hidden` hidden rows, from row `first_hidden`."""
    message = (
        f"{name} has {n_hidden:,} hidden or filtered rows, from row {first_hidden}. "
        "They were read like the others. Delete any that should not count."
    )
    notify(Notice(message, file=name, row=first_hidden))


def best_header_score(rows: Iterator[Row], score: HeaderScore) -> int:
    """Return the highest `score` among those first `rows` that could be the header."""
    return max(map(score, islice(rows, HEADER_SEARCH_ROWS)), default=0)


def count_filled(row: Row) -> int:
    """Count the cells of `row` that are not empty."""
    return len([cell for cell in row if tidy(cell)])
