"""Reading typed columns: Parquet through pyarrow, and Stata and SPSS through pyreadstat.

From Stata and SPSS, a value's label is read in place of its code, a missing value is empty, and an
id keeps the leading zeros of its display format. Rows are numbered from 1.
"""

import datetime
import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import InputError, Notice, notify
from ..extras import format_library
from . import limits
from .cells import Cell, Cells, tidy
from .files import Format, InputFile, damaged_error

# Above this, single precision cannot hold every whole number.
_EXACT_IN_SINGLE_PRECISION = 2**24
# Display formats with leading zeros, such as Stata's %05.0f and SPSS's N5.
_PADDED_FORMAT = re.compile(r"%0(\d+)\.0[fg]|N(\d+)")
_STATA_FIRST_YEAR = 1960
_READ_AS_TEXT = (bool, datetime.date, datetime.time, datetime.timedelta)


class _StoredColumn(NamedTuple):
    """A column as a library gives it.

    Attributes:
        header: its name.
        values: its values, with None or NaN for a missing one.
        is_single_precision: whether they were stored as 32-bit floats.
        labels: the text that stands for each code.
        display_format: how Stata or SPSS shows it.
    """

    header: str
    values: Sequence[Cell]
    is_single_precision: bool
    labels: Mapping[Cell, str] = {}
    display_format: str = ""


def data_columns(file: InputFile, file_format: Format) -> tuple[list[str], list[Cells]]:
    """Read every column of a file.

    Args:
        file: the file.
        file_format: Parquet, Stata or SPSS.

    Returns:
        The headers, and each column's cells as the file's own program would show them.

    Raises:
        InputError: if the file is damaged, empty or too large, or its library is not installed.
    """
    try:
        if file_format is Format.PARQUET:
            stored = _parquet_columns(file)
        else:
            stored = _statistics_columns(file, file_format)
    except InputError:
        raise
    except Exception as error:  # Each library has errors of its own.
        raise damaged_error(file.name, file_format, error) from None
    if not stored:
        raise InputError(f"{file.name} has no columns. Export it again.", file=file.name)
    headers = [tidy(column.header) for column in stored]
    return headers, [_shown_cells(file.name, column) for column in stored]


def _parquet_columns(file: InputFile) -> list[_StoredColumn]:
    parquet = format_library("pyarrow.parquet", file.name, Format.PARQUET)
    with file.open() as stream:
        reader = parquet.ParquetFile(stream)
        about = reader.metadata
        limits.check_rows(file.name, about.num_rows, about.num_rows * about.num_columns)
        row_groups = [about.row_group(number) for number in range(about.num_row_groups)]
        unpacked_bytes = sum(group.total_byte_size for group in row_groups)
        limits.check_bytes(file.name, unpacked_bytes, limits.MAX_UNPACKED_BYTES, "unpacked")
        table = reader.read()
    columns = []
    for header, column in zip(table.column_names, table.columns, strict=True):
        # Python's own values keep a long id exact, even beside missing ones.
        columns.append(_StoredColumn(header, column.to_pylist(), str(column.type) == "float"))
    return columns


def _statistics_columns(file: InputFile, file_format: Format) -> list[_StoredColumn]:
    pyreadstat = format_library("pyreadstat", file.name, file_format)
    read = pyreadstat.read_dta if file_format is Format.STATA else pyreadstat.read_sav
    with file.open() as stream:
        _, about = read(stream, metadataonly=True, output_format="dict")
    n_rows = about.number_rows or 0  # Some programs do not record it.
    limits.check_rows(file.name, n_rows, n_rows * about.number_columns)
    with file.open() as stream:
        values, about = read(stream, output_format="dict")
    columns = []
    for header in about.column_names:
        column = _StoredColumn(
            header=header,
            values=list(values[header]),
            is_single_precision=about.readstat_variable_types[header] == "float",
            labels=about.variable_value_labels.get(header, {}),
            display_format=about.original_variable_types.get(header) or "",
        )
        columns.append(column)
    return columns


def _shown_cells(name: str, column: _StoredColumn) -> Cells:
    if column.is_single_precision:
        _note_rounding(name, column)
    cells = np.empty(len(column.values), dtype=object)
    cells[:] = [_shown_value(value, column) for value in column.values]
    return cells


def _shown_value(value: Cell, column: _StoredColumn) -> Cell:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    if isinstance(value, _READ_AS_TEXT) or not isinstance(value, str | int | float):
        return str(value)
    if value in column.labels:
        return column.labels[value]
    if isinstance(value, str):
        return value
    if isinstance(value, int) or value.is_integer():
        return _shown_whole_number(int(value), column.display_format)
    if column.is_single_precision:
        # 7.1 is stored as 7.0999999, which would fall below a band's edge at 7.1.
        return float(str(np.float32(value)))
    return value


def _shown_whole_number(number: int, display_format: str) -> Cell:
    if not display_format:
        return number
    # Stata counts months and quarters from the start of 1960.
    if display_format.startswith("%tm"):
        years, month = divmod(number, 12)
        return f"{_STATA_FIRST_YEAR + years}-{month + 1:02}"
    if display_format.startswith("%tq"):
        years, quarter = divmod(number, 4)
        return f"{_STATA_FIRST_YEAR + years}-Q{quarter + 1}"
    padded = _PADDED_FORMAT.fullmatch(display_format)
    if padded:
        return str(number).zfill(int(padded[1] or padded[2]))
    return number


def _note_rounding(name: str, column: _StoredColumn) -> None:
    numbers = [value for value in column.values if isinstance(value, float)]
    if any(number > _EXACT_IN_SINGLE_PRECISION for number in numbers):
        message = (
            f"{name}, column {column.header!r}, is stored in single precision, which rounds "
            f"numbers above {_EXACT_IN_SINGLE_PRECISION:,}. If it holds ids, import them as text."
        )
        notify(Notice(message, file=name, column=column.header))
