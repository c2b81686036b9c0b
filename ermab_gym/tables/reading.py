"""The one reader of tables: from a file, an upload or a DataFrame to a `Sheet`.

A file's format is told by its contents. Rows are numbered as a spreadsheet shows them, and a
DataFrame's from 0. `NA` is a name like any other, except as a log's or a roster's state or contact.
"""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice, zip_longest

import numpy as np
import pandas as pd

from ..errors import InputError, Notice, notify
from . import Source, Upload, limits
from .cells import Cell, Cells, tidy
from .data_files import data_columns
from .delimited import delimited_rows
from .files import Format, InputFile, format_of, input_file
from .headers import Naming, Schema, header_key
from .ods import ods_sheets
from .pasted_tables import split_at_headers
from .rows import HeaderScore, RawTable, Row, count_filled
from .sheet import Sheet
from .workbooks import SheetChoice, workbook_tables
from .xlsx import xlsx_sheets

__all__ = ["Sheet", "read_sheet", "read_sheets"]

# Rows are turned into columns about this many cells at a time.
_CHUNK_CELLS = 2_000
_MOST_CELLS_SCORED = 1000
# A row above the header with this many cells may be data, and not a title.
_FEWEST_CELLS_OF_DATA = 3
_EXAMPLE_COLUMNS_SHOWN = 4


def read_sheet(
    source: Source,
    kind: str,
    aliases: Schema,
    *,
    labels: Sequence[str] = (),
    columns: Mapping[str, str | Sequence[str]] | None = None,
    usual: Schema | None = None,
    fallbacks: Schema | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """Read one table. Exports that were pasted under each other are joined.

    Args:
        source: a path, an upload or a DataFrame. `files.Format` lists the formats.
        kind: what messages call such a table, such as "roster".
        aliases: our name for each column, with its other names.
        labels: our names of the columns that hold names, and not numbers.
        columns: the headers that the user chose, by our name. None if no setting gives them.
        usual: the headers that an earlier table had, by our name.
        fallbacks: names that count only if a column has none of its `aliases`.
        encoding: a text file's encoding, or None to find it out.
        sheet: the title of a workbook's sheet, or None for the one that has the columns.

    Returns:
        The table's rows that are not empty.

    Raises:
        InputError: as `read_sheets` does, or if pasted exports have different columns.
    """
    naming = Naming(kind, aliases, labels, columns, usual or {}, fallbacks or {})
    choice = SheetChoice() if sheet is None else SheetChoice([sheet])
    return Sheet.stacked(read_sheets(source, naming, encoding, choice))


def read_sheets(
    source: Source, naming: Naming, encoding: str | None, choice: SheetChoice
) -> list[Sheet]:
    """Read each table in a source: its chosen sheets, and exports pasted under each other.

    Args:
        source: a path, an upload or a DataFrame. `files.Format` lists the formats.
        naming: what the columns may be called. That also tells the header row from titles.
        encoding: a text file's encoding, or None to find it out.
        choice: which sheets of a workbook to read.

    Returns:
        A sheet for each header that has rows below it.

    Raises:
        InputError: if the source cannot be read, is too large, has no header, lacks a column that
            the user chose, or has no rows where `naming` needs some.
    """
    if isinstance(source, pd.DataFrame):
        name = f"The {naming.kind} DataFrame"
        sheets = _read_frame(name, source, naming)
    elif isinstance(source, str | os.PathLike | Upload):
        file = input_file(source)
        name = file.name
        sheets = _read_file(file, naming, encoding, choice)
    else:
        raise InputError(f"The {naming.kind} must be a file's path or a DataFrame, not {source!r}.")
    if not sheets and not naming.may_be_empty:
        message = f"{name} has no rows below its header. `ermab template` writes examples."
        raise InputError(message, file=name)
    return sheets


def _read_frame(name: str, frame: pd.DataFrame, naming: Naming) -> list[Sheet]:
    """Read a DataFrame. Its rows are numbered from 0, and a missing value is an empty cell."""
    limits.check_rows(name, len(frame))
    headers = [tidy(label) for label in frame.columns]
    columns = []
    for _, series in frame.items():
        columns.append(series.astype(object).where(series.notna(), "").to_numpy())
    row_numbers = np.arange(len(frame))
    return split_at_headers(name, "", headers, columns, row_numbers, naming)


def _read_file(
    file: InputFile, naming: Naming, encoding: str | None, choice: SheetChoice
) -> list[Sheet]:
    score = _header_score(naming)
    file_format = format_of(file)
    if file_format is Format.TEXT:
        tables = [RawTable(file.name, file.stem, delimited_rows(file, score, encoding))]
    elif file_format is Format.XLSX:
        tables = workbook_tables(file, xlsx_sheets(file), score, choice)
    elif file_format is Format.ODS:
        tables = workbook_tables(file, ods_sheets(file), score, choice)
    else:
        return _read_data_file(file, file_format, naming)
    sheets = []
    for table in tables:
        sheets += _read_table(table, score, naming)
    return sheets


def _read_data_file(file: InputFile, file_format: Format, naming: Naming) -> list[Sheet]:
    """Read a Parquet, Stata or SPSS file. Its rows are numbered from 1, as Stata and SPSS do."""
    headers, columns = data_columns(file, file_format)
    row_numbers = 1 + np.arange(len(columns[0]))
    return split_at_headers(file.name, file.stem, headers, columns, row_numbers, naming)


def _header_score(naming: Naming) -> HeaderScore:
    """Make the function that counts the known column names in a row."""
    known_keys = naming.known_keys()

    def score(row: Row) -> int:
        keys = {header_key(cell) for cell in row[:_MOST_CELLS_SCORED]}
        return len(keys & known_keys)

    return score


def _read_table(table: RawTable, score: HeaderScore, naming: Naming) -> list[Sheet]:
    """Find a table's header, and read the rows below it."""
    top_rows = list(islice(table.rows, limits.HEADER_SEARCH_ROWS))
    header_place = _find_header(table.name, top_rows, score, naming)
    headers = [tidy(cell) for cell in top_rows[header_place]]
    while not headers[-1]:
        headers.pop()

    body = chain(top_rows[header_place + 1 :], table.rows)
    first_row_number = header_place + 2  # A spreadsheet numbers its rows from 1.
    columns = _to_columns(table.name, body, len(headers), first_row_number)
    row_numbers = first_row_number + np.arange(len(columns[0]))
    sheets = split_at_headers(table.name, table.title, headers, columns, row_numbers, naming)
    for sheet in sheets:
        sheet.other_title = table.other_title
    return sheets


def _find_header(name: str, top_rows: list[Row], score: HeaderScore, naming: Naming) -> int:
    """Return the place of the row with the most known column names."""
    n_filled = [count_filled(row) for row in top_rows]
    if not any(n_filled):
        message = f"{name} is empty. `ermab template` writes an example of a {naming.kind}."
        raise InputError(message, file=name)

    scores = [score(row) for row in top_rows]
    if not any(scores):
        if naming.columns is None:
            raise _no_header_error(name, naming)
        # The user can name the columns, so take the fullest row. The error for a missing column
        # then lists its cells.
        return n_filled.index(max(n_filled))

    place = scores.index(max(scores))
    fullest_above = max(n_filled[:place], default=0)
    if fullest_above >= max(n_filled[place], _FEWEST_CELLS_OF_DATA):
        row_number = place + 1
        message = f"{name}: row {row_number} is the header, so the rows above it were not read."
        notify(Notice(message, file=name, row=row_number))
    return place


def _no_header_error(name: str, naming: Naming) -> InputError:
    examples = ", ".join(list(naming.aliases)[:_EXAMPLE_COLUMNS_SHOWN])
    return InputError(
        f"{name} has no header row of a {naming.kind} in its first {limits.HEADER_SEARCH_ROWS} "
        f"rows. It needs columns such as {examples}. See `ermab template`.",
        file=name,
    )


def _to_columns(name: str, rows: Iterator[Row], width: int, first_row_number: int) -> list[Cells]:
    """Turn rows into `width` columns, a few at a time so that the rows are never all in memory."""
    columns: list[list[Cell]] = [[] for _ in range(width)]
    # Equal cells of a column share one object, which saves most of the memory.
    seen_by_column: list[dict[Cell, Cell]] = [{} for _ in range(width)]
    rows_per_chunk = max(_CHUNK_CELLS // width, 1)
    n_rows = 0
    n_cells = 0
    while True:
        chunk = list(islice(rows, rows_per_chunk))
        if not chunk:
            break
        longest_row = max(map(len, chunk))
        n_cells += max(width, longest_row) * len(chunk)
        limits.check_rows(name, n_rows + len(chunk), n_cells)
        if longest_row > width:
            _refuse_cells_beyond(name, chunk, width, first_row_number + n_rows)
        n_rows += len(chunk)

        chunk_columns = zip_longest(*chunk, fillvalue="")
        empty_cells = ("",) * len(chunk)  # For a column that no row of the chunk reaches.
        for column, seen in zip(columns, seen_by_column, strict=True):
            cells = next(chunk_columns, empty_cells)
            column.extend(map(seen.setdefault, cells, cells))
    return [np.array(column, dtype=object) for column in columns]


def _refuse_cells_beyond(name: str, rows: list[Row], width: int, first_row_number: int) -> None:
    """Refuse a filled cell to the right of the last header."""
    for row_number, row in enumerate(rows, start=first_row_number):
        for cell in row[width:]:
            if cell != "" and tidy(cell):  # The first test is only for speed.
                raise InputError(
                    f"{name}, row {row_number}: {cell!r} stands beyond the last named column. "
                    "Name its column, or put quotes around a cell that holds the separator, such "
                    "as a decimal comma.",
                    file=name,
                    row=row_number,
                )
