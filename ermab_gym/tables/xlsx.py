"""Reading the rows of an xlsx workbook's sheets as a spreadsheet shows them.

An id keeps the form in which it is shown, such as 007 or 001-234. A merged cell holds for each row
that it spans. A formula gives its last saved value, and is an error if it has none. Hidden and
filtered rows are read, with a notice.
"""

import io
import re
import warnings
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from .cells import UNCALCULATED, Cell
from .files import Format, InputFile, damaged_error
from .rows import Row, StoredSheet, note_hidden_rows
from .workbook_cells import shown_value

if TYPE_CHECKING:  # openpyxl is slow to import, so it is loaded only when a workbook is read.
    from openpyxl import Workbook
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

# openpyxl's streaming mode, which large files need, does not tell of these three. They are found
# in a sheet's XML.
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN_ROW = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
# A formula with no saved result, as in <c r="B2"><f>A2+1</f><v/></c>. With t="str", the result was
# saved, and is empty text.
_UNCALCULATED_CELL = re.compile(
    rb'<c (?![^>]*t="str")[^>]*?\br="([A-Z]+\d+)"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)


def xlsx_sheets(file: InputFile) -> list[StoredSheet]:
    """Open an xlsx `file`, and list its sheets.

    Raises:
        InputError: if the file is damaged.
    """
    sheets = []
    for sheet in _open(file).worksheets:
        stored = StoredSheet(
            title=sheet.title,
            is_visible=sheet.sheet_state == "visible",
            peek=partial(_rows, sheet=sheet),
            read=partial(_shown_rows, sheet=sheet),
        )
        sheets.append(stored)
    return sheets


def _open(file: InputFile) -> "Workbook":
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and features that we skip.
            # From memory, because a streaming workbook would keep its file open.
            content = io.BytesIO(file.read())
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do.
        raise damaged_error(file.name, Format.XLSX, error) from None


def _rows(name: str, sheet: "ReadOnlyWorksheet") -> Iterator[list[Cell]]:
    """Yield a sheet's rows as they are stored."""
    sheet.reset_dimensions()  # Some programs record them wrongly, which would cut rows.
    try:
        for row in sheet.iter_rows():
            yield [shown_value(cell) for cell in row]
    except Exception as error:  # openpyxl raises whatever its XML parser does.
        raise damaged_error(name, Format.XLSX, error) from None


class _SpecialCells(NamedTuple):
    """The cells that streaming would give as empty. Rows and columns count from 1.

    Attributes:
        merged: by a merged cell's first row and then its first column, its last row.
        uncalculated: by row, the columns that hold a formula with no saved value.
    """

    merged: dict[int, dict[int, int]]
    uncalculated: dict[int, list[int]]


class _MergedCell(NamedTuple):
    value: Cell
    last_row: int


def _shown_rows(name: str, sheet: "ReadOnlyWorksheet") -> Iterator[Row]:
    """Yield a sheet's rows, with a merged cell's value in every row that it spans."""
    special = _scan_xml(name, sheet)
    latest_merged: dict[int, _MergedCell] = {}  # by column
    for row_number, row in enumerate(_rows(name, sheet), start=1):
        for column, merged in latest_merged.items():
            if row_number <= merged.last_row:
                _set_cell(row, column, merged.value)
        for column in special.uncalculated.get(row_number, ()):
            _set_cell(row, column, UNCALCULATED)
        for column, last_row in special.merged.get(row_number, {}).items():
            value = row[column - 1] if column <= len(row) else ""
            latest_merged[column] = _MergedCell(value, last_row)
        yield row


def _set_cell(row: list[Cell], column: int, value: Cell) -> None:
    while len(row) < column:
        row.append("")
    row[column - 1] = value


def _scan_xml(name: str, sheet: "ReadOnlyWorksheet") -> _SpecialCells:
    """Find a sheet's merged and uncalculated cells, and give notice of its hidden rows."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    try:
        # openpyxl has no public way to a sheet's XML.
        with sheet._get_source() as stream:
            xml = stream.read()
    except Exception as error:
        raise damaged_error(name, Format.XLSX, error) from None

    hidden_rows = _HIDDEN_ROW.findall(xml)
    if hidden_rows:
        note_hidden_rows(name, len(hidden_rows), int(hidden_rows[0]))

    merged: dict[int, dict[int, int]] = {}
    for reference in _MERGED_RANGE.findall(xml):
        first_column, first_row, _, last_row = range_boundaries(reference.decode())
        merged.setdefault(first_row, {})[first_column] = last_row

    uncalculated: dict[int, list[int]] = {}
    for reference in _UNCALCULATED_CELL.findall(xml):
        row, column = coordinate_to_tuple(reference.decode())
        uncalculated.setdefault(row, []).append(column)
    return _SpecialCells(merged, uncalculated)
