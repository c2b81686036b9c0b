"""A table as a file holds it: row after row, with the header somewhere near the top."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import NamedTuple, TypeAlias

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
    """

    name: str
    title: str
    rows: Iterator[Row]


def best_header_score(rows: Iterator[Row], score: HeaderScore) -> int:
    """Return the highest `score` among those first `rows` that could be the header."""
    return max(map(score, islice(rows, HEADER_SEARCH_ROWS)), default=0)


def count_filled(row: Row) -> int:
    """Count the cells of `row` that are not empty."""
    return len([cell for cell in row if tidy(cell)])
