"""Splitting a table where its header repeats, as when exports are pasted under each other."""

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import Notice, notify
from .cells import Cell, Cells, tidy
from .headers import Naming
from .rows import count_filled
from .sheet import Sheet

# A repeated header is first looked for in this many columns, which is enough to rule out most rows.
_COLUMNS_SEARCHED = 2
# In a narrower table, a row with one filled cell may well be data.
_FEWEST_COLUMNS_FOR_A_TITLE = 3


def split_at_headers(
    name: str,
    title: str,
    headers: list[str],
    columns: list[Cells],
    row_numbers: Ints,
    naming: Naming,
) -> list[Sheet]:
    """Make a sheet of the rows under each header row. A later header may order its columns anew.

    Args:
        name: what messages call the table.
        title: the title of its sheet, or its file's stem.
        headers: the first header row.
        columns: the (R,) cells under each of those headers.
        row_numbers: (R,) each row's number.
        naming: what the columns may be called.

    Returns:
        A sheet for each header that has rows below it. Empty rows are left out, and so are the
        titles above a later header.

    Raises:
        InputError: if a header row lacks a column that the user chose.
    """
    empty_rows = _empty_rows(columns, len(row_numbers))
    columns = [np.delete(column, empty_rows) for column in columns]
    row_numbers = np.delete(row_numbers, empty_rows)
    n_rows = len(row_numbers)

    sheets = []
    start = 0
    for next_header in [*_repeated_headers(headers, columns), n_rows]:
        is_last_table = next_header == n_rows
        end = next_header if is_last_table else _start_of_titles(columns, start, next_header)
        if end < next_header:
            title_row = int(row_numbers[end])
            message = f"{name}: row {title_row} was taken as the title of the table below it."
            notify(Notice(message, file=name, row=title_row))
        if start < end:
            cells = [column[start:end] for column in columns]
            sheets.append(Sheet(name, title, headers, cells, row_numbers[start:end], naming))
        if not is_last_table:
            headers = [tidy(cell) for cell in _row(columns, next_header)]
            start = next_header + 1
    return sheets


def _row(columns: list[Cells], place: int) -> list[Cell]:
    return [column[place] for column in columns]


def _empty_rows(columns: list[Cells], n_rows: int) -> Ints:
    """Return the places of the rows with no filled cell."""
    empty_so_far = np.arange(n_rows)
    for column in columns:
        codes, distinct = pd.factorize(column[empty_so_far])
        is_empty = np.array([not tidy(cell) for cell in distinct], dtype=bool)
        empty_so_far = empty_so_far[is_empty[codes]]
    return empty_so_far


def _start_of_titles(columns: list[Cells], start: int, header_place: int) -> int:
    """Return where the one-cell rows just above a header begin, but no higher than `start`."""
    if len(columns) < _FEWEST_COLUMNS_FOR_A_TITLE:
        return header_place
    place = header_place
    while place > start and count_filled(_row(columns, place - 1)) == 1:
        place -= 1
    return place


def _repeated_headers(headers: list[str], columns: list[Cells]) -> list[int]:
    """Return the places of the rows that hold over half of the headers, and at least two."""
    if not columns:
        return []
    # A header with no letter, such as 2025, could equal a cell of data.
    words = {header.casefold() for header in headers if _has_letter(header)}

    named_columns = [columns[place] for place, header in enumerate(headers) if header]
    is_candidate = np.zeros(len(columns[0]), dtype=bool)
    for column in named_columns[:_COLUMNS_SEARCHED]:
        codes, distinct = pd.factorize(column)
        is_header = np.array([tidy(cell).casefold() in words for cell in distinct], dtype=bool)
        is_candidate |= is_header[codes]

    places = []
    for place in np.flatnonzero(is_candidate).tolist():
        cells = {tidy(cell).casefold() for cell in _row(columns, place)}
        n_found = len(words & cells)
        if n_found > 1 and n_found > len(words) / 2:
            places.append(place)
    return places


def _has_letter(text: str) -> bool:
    return any(character.isalpha() for character in text)
