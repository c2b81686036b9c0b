"""Reading the rows of an OpenDocument spreadsheet as it shows them, through odfdo."""

import io
import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from ..errors import InputError
from ..extras import format_library
from . import limits
from .cells import UNCALCULATED, Cell
from .files import Format, InputFile, damaged_error
from .rows import Row, StoredSheet, note_hidden_rows

if TYPE_CHECKING:
    from odfdo import Element

_CELLS = "table:table-cell|table:covered-table-cell"
# A number that is shown with leading zeros, dashes, or letters before it: 007, 001-234 or P0042.
_SHOWN_AS_ID = re.compile(r"0\d+|\d+([-/]\d+)+|[A-Za-z]+-?\d+")
_WIDEST_SHEET = 16_384


class _MergedCell(NamedTuple):
    value: Cell
    last_row: int


def ods_sheets(file: InputFile) -> list[StoredSheet]:
    """Open an ods `file`, and list its sheets.

    Raises:
        InputError: if the file is damaged or is no spreadsheet, or odfdo is not installed.
    """
    odfdo = format_library("odfdo", file.name, Format.ODS)
    try:
        document = odfdo.Document(io.BytesIO(file.read()))
        tables = document.body.get_elements("table:table")
        hidden_styles = document.content.xpath(
            "//style:style[style:table-properties/@table:display='false']/@style:name"
        )
    except Exception as error:  # odfdo raises whatever its zip and XML readers do.
        raise damaged_error(file.name, Format.ODS, error) from None
    sheets = []
    for table in tables:
        stored = StoredSheet(
            title=_attribute(table, "table:name"),
            is_visible=_attribute(table, "table:style-name") not in hidden_styles,
            peek=partial(_rows, table=table, gives_notice=False),
            read=partial(_rows, table=table, gives_notice=True),
        )
        sheets.append(stored)
    return sheets


def _rows(name: str, table: "Element", gives_notice: bool) -> Iterator[Row]:
    try:
        yield from _shown_rows(name, table, gives_notice)
    except InputError:
        raise
    except (ValueError, ArithmeticError) as error:
        raise damaged_error(name, Format.ODS, error) from None


def _shown_rows(name: str, table: "Element", gives_notice: bool) -> Iterator[Row]:
    """Yield a sheet's rows. The file stores equal neighbours once, with their number."""
    merged: dict[int, _MergedCell] = {}  # by column
    hidden_rows: list[int] = []
    n_stored = 0
    n_yielded = 0
    for element in table.get_elements("descendant::table:table-row"):
        first_row = n_stored + 1
        n_stored += _count(element, "table:number-rows-repeated")
        row = _cells(element, first_row, merged)
        # A sheet ends with a million empty rows, so those wait until a filled one follows.
        if not row:
            continue
        limits.check_rows(name, n_stored)
        if _attribute(element, "table:visibility") in ("collapse", "filter"):
            hidden_rows += range(first_row, n_stored + 1)
        for row_number in range(n_yielded + 1, n_stored + 1):
            yield row if row_number >= first_row else []
        n_yielded = n_stored
    if hidden_rows and gives_notice:
        note_hidden_rows(name, len(hidden_rows), hidden_rows[0])


def _cells(row: "Element", row_number: int, merged: dict[int, _MergedCell]) -> list[Cell]:
    """Read a row up to its last filled cell, and note in `merged` the cells that reach below it."""
    cells: list[Cell] = []
    for element in row.get_elements(_CELLS):
        value = _shown_value(element)
        n_spanned = _count(element, "table:number-rows-spanned")
        if n_spanned > 1:
            merged[len(cells)] = _MergedCell(value, row_number + n_spanned - 1)
        n_repeats = _count(element, "table:number-columns-repeated")
        cells += [value] * min(n_repeats, _WIDEST_SHEET - len(cells))
    for column, cell in merged.items():
        if row_number <= cell.last_row and column < len(cells):
            cells[column] = cell.value
    if not any(cell != "" for cell in set(cells)):
        return []
    n_used = len(cells) - next(place for place, cell in enumerate(reversed(cells)) if cell != "")
    return cells[:n_used]


def _shown_value(cell: "Element") -> Cell:
    """Read a plain number as a number, and anything else as text, as for an xlsx cell."""
    kind = _attribute(cell, "office:value-type")
    if kind == "date":
        return _attribute(cell, "office:date-value").replace("T", " ")
    if kind == "boolean":
        return _attribute(cell, "office:boolean-value")
    if kind == "percentage":
        return f"{Decimal(_attribute(cell, 'office:value')).scaleb(2):f}%"

    # A comment on the cell has paragraphs too, but not as the cell's own children.
    shown = "\n".join(paragraph.inner_text for paragraph in cell.get_elements("text:p"))
    if kind in ("float", "currency"):
        stored = _attribute(cell, "office:value")
        if not stored.isdigit():
            return float(stored)
        shown_digits = re.sub(r"\D", "", shown)
        if _SHOWN_AS_ID.fullmatch(shown) and int(shown_digits) == int(stored):
            return shown
        return int(stored)
    if not kind and not shown and _attribute(cell, "table:formula"):
        return UNCALCULATED
    return shown or _attribute(cell, "office:string-value")


def _attribute(element: "Element", name: str) -> str:
    return element.get_attribute_string(name) or ""


def _count(element: "Element", name: str) -> int:
    return int(_attribute(element, name) or 1)
