"""Writing tables so that users' text stays text in a spreadsheet."""

import csv
import io
from pathlib import Path
from typing import BinaryIO

import pandas as pd

from ..errors import InputError
from . import PathLike
from .atomic import atomic_write

# What a spreadsheet would run as a formula, behind any number of the apostrophes that escape it.
# Counting those makes the escape reversible. A plain signed number is harmless and is left alone.
FORMULA = r"'*(?![+-]\d+(?:\.\d+)?$)(?:\s*[=+\-@]|[\t\r])"
_XLSX_ROWS, _XLSX_CELL = 1_048_576, 32_767
_DELIMITERS = {".csv": ",", ".tsv": "\t"}


def check_table_path(path: PathLike) -> str:
    """The file's suffix, if a table can be written under it."""
    if (suffix := Path(path).suffix.lower()) not in (*_DELIMITERS, ".xlsx"):
        raise InputError(f"Cannot tell what to write to {path}. End it in .csv, .tsv or .xlsx.")
    return suffix


def table_bytes(path: PathLike, frame: pd.DataFrame) -> bytes:
    """The contents of a CSV, TSV or xlsx file, by `path`'s suffix. Nothing is written."""
    suffix = check_table_path(path)
    file = io.BytesIO()
    if suffix == ".xlsx":
        _write_xlsx(file, frame)
    else:
        _write_delimited(file, frame, _DELIMITERS[suffix])
    return file.getvalue()


def write_table(path: PathLike, table: pd.DataFrame) -> None:
    """Write CSV, TSV or xlsx by `path`'s suffix, atomically."""
    content = table_bytes(path, table)
    with atomic_write(path) as file:
        file.write(content)


def _escaped(cells: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(cells):
        return cells
    cells = cells.astype(object)
    if pd.api.types.infer_dtype(cells) not in ("string", "mixed", "mixed-integer"):
        return cells
    risky = cells.str.match(FORMULA, na=False)
    return cells.mask(risky, "'" + cells[risky]) if risky.any() else cells


def _write_delimited(file: BinaryIO, table: pd.DataFrame, delimiter: str) -> None:
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter)
    writer.writerow(_escaped(pd.Series(table.columns, dtype=object)))
    safe = pd.DataFrame({place: _escaped(cells) for place, (_, cells) in enumerate(table.items())})
    # With this line ending the csv module quotes a cell that holds either character.
    safe.to_csv(text, sep=delimiter, index=False, header=False, lineterminator="\r\n")
    content = text.getvalue()
    # Excel reads UTF-8 only when it is marked. Plain ASCII needs no mark.
    file.write(content.encode("ascii" if content.isascii() else "utf-8-sig"))


def _write_xlsx(file: BinaryIO, table: pd.DataFrame) -> None:
    import xlsxwriter

    if len(table) >= _XLSX_ROWS:
        raise InputError(f"{len(table):,} rows do not fit in an xlsx sheet. Write .csv instead.")
    # XlsxWriter never touches the disk: when a write of its own fails, it leaves temporary files
    # and an open archive that complains at exit.
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.set_column(0, len(table.columns), 18)
        as_text, bold = book.add_format({"num_format": "@"}), book.add_format({"bold": True})
        rows = (table.columns, *table.itertuples(index=False))
        for number, row in enumerate(rows):
            for place, cell in enumerate(row):
                if pd.isna(cell):
                    continue
                if not isinstance(cell, str):
                    sheet.write_number(number, place, cell)
                elif len(cell) > _XLSX_CELL:
                    raise InputError(f"{cell[:20]!r}... is too long for xlsx. Write .csv instead.")
                else:
                    sheet.write_string(number, place, cell, bold if number == 0 else as_text)
    file.write(content.getvalue())
