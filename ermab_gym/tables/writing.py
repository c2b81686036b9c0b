"""Turning a table into a file's bytes, so that users' text stays text in a spreadsheet."""

import csv
import io
from itertools import chain
from numbers import Integral
from pathlib import Path

import pandas as pd

from ..errors import InputError
from . import PathLike
from .numerals import SPREADSHEET_DIGITS

# What a spreadsheet would run as a formula, behind any number of the apostrophes that escape it.
# Counting those makes the escape reversible. A plain signed number is harmless and is left alone.
FORMULA = r"'*(?![+-]\d+(?:\.\d+)?$)(?:\s*[=+\-@]|[\t\r])"

_DELIMITERS = {".csv": ",", ".tsv": "\t"}
# What pandas infers for a column that holds some text.
_KINDS_WITH_TEXT = ("string", "mixed", "mixed-integer")
_MOST_ROWS_IN_XLSX = 1_048_576
_MOST_CHARACTERS_IN_XLSX_CELL = 32_767
_COLUMN_WIDTH = 18
_CHARACTERS_SHOWN = 20


def check_table_path(path: PathLike) -> str:
    """Check that a file's name says how to write a table to it.

    Args:
        path: the file.

    Returns:
        Its suffix in lower case: ".csv", ".tsv" or ".xlsx".

    Raises:
        InputError: if it has any other suffix.
    """
    suffix = Path(path).suffix.lower()
    if suffix != ".xlsx" and suffix not in _DELIMITERS:
        message = f"Cannot tell what to write to {path}. End it in .csv, .tsv or .xlsx."
        raise InputError(message, file=str(path))
    return suffix


def table_bytes(path: PathLike, frame: pd.DataFrame) -> bytes:
    """Make the content of a table's file, for `saving.save_files`. Nothing is written.

    Args:
        path: the file that it is for. Only its suffix matters.
        frame: the table. Its index is left out.

    Returns:
        The bytes of a CSV, TSV or xlsx file.

    Raises:
        InputError: if the suffix is another, or an xlsx sheet cannot hold the rows or some text.
    """
    suffix = check_table_path(path)
    if suffix == ".xlsx":
        return _xlsx_bytes(str(path), frame)
    return _delimited_bytes(frame, _DELIMITERS[suffix])


def _escaped(cells: pd.Series) -> pd.Series:
    """Put an apostrophe before each cell that a spreadsheet would run."""
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    cells = cells.astype(object)
    if pd.api.types.infer_dtype(cells) not in _KINDS_WITH_TEXT:
        return cells
    is_formula = cells.str.match(FORMULA, na=False)
    if not is_formula.any():
        return cells
    return cells.mask(is_formula, "'" + cells[is_formula])


def _delimited_bytes(frame: pd.DataFrame, delimiter: str) -> bytes:
    buffer = io.StringIO()
    headers = _escaped(pd.Series(frame.columns, dtype=object))
    csv.writer(buffer, delimiter=delimiter).writerow(headers)
    # Columns go by place, because two may have the same header.
    columns = {place: _escaped(frame.iloc[:, place]) for place in range(len(headers))}
    body = pd.DataFrame(columns)
    # With this line ending the csv module quotes a cell that holds either character.
    body.to_csv(buffer, sep=delimiter, index=False, header=False, lineterminator="\r\n")
    text = buffer.getvalue()
    # Excel reads UTF-8 only when it is marked. Plain ASCII needs no mark.
    encoding = "ascii" if text.isascii() else "utf-8-sig"
    return text.encode(encoding)


def _xlsx_bytes(name: str, frame: pd.DataFrame) -> bytes:
    import xlsxwriter

    if len(frame) + 1 > _MOST_ROWS_IN_XLSX:  # The header takes a row.
        message = f"{len(frame):,} rows do not fit in an xlsx sheet. Write .csv instead."
        raise InputError(message, file=name)
    # XlsxWriter must never touch the disk: when a write of its own fails, it leaves temporary
    # files, and an open archive that complains at exit.
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.set_column(0, len(frame.columns), _COLUMN_WIDTH)
        as_text = book.add_format({"num_format": "@"})
        bold = book.add_format({"bold": True})
        rows = chain([frame.columns], frame.itertuples(index=False))
        for row_place, row in enumerate(rows):
            text_format = bold if row_place == 0 else as_text
            for column_place, cell in enumerate(row):
                if isinstance(cell, str):
                    _check_length(name, cell)
                    sheet.write_string(row_place, column_place, cell, text_format)
                elif isinstance(cell, Integral) and abs(int(cell)) >= 10**SPREADSHEET_DIGITS:
                    # As a number, it would lose its last digits.
                    sheet.write_string(row_place, column_place, str(cell), text_format)
                elif not pd.isna(cell):
                    sheet.write_number(row_place, column_place, cell)
    return buffer.getvalue()


def _check_length(name: str, text: str) -> None:
    if len(text) > _MOST_CHARACTERS_IN_XLSX_CELL:
        message = f"{text[:_CHARACTERS_SHOWN]!r}... is too long for xlsx. Write .csv instead."
        raise InputError(message, file=name)
