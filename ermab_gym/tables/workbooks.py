"""Choosing a workbook's sheets, and reading their rows as a spreadsheet shows them."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..checks import one_of
from ..errors import InputError, Notice, notify
from ..findings import Fix
from . import limits
from .cells import UNCALCULATED, Cell
from .files import InputFile, errors_about
from .rows import HeaderScore, RawTable, Row, best_header_score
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
# A sheet of notes may hold one known column name by chance.
_FEWEST_KNOWN_HEADERS = 2
_JOIN_SHEETS = Fix("all_sheets", [True])


@dataclass(frozen=True)
class SheetChoice:
    """Which sheets of a workbook to read. By default, the one whose header fits best.

    Attributes:
        names: the titles of the sheets that the user named.
        all_sheets: with no names, whether to read every sheet that fits.
        can_join: whether the caller can join sheets. If not, no message suggests it.
        setting: the setting that names a sheet, for messages to suggest.
    """

    names: Sequence[str] = ()
    all_sheets: bool = False
    can_join: bool = False
    setting: str = "sheet"


def workbook_tables(file: InputFile, score: HeaderScore, choice: SheetChoice) -> list[RawTable]:
    """Open a workbook and choose its sheets.

    Args:
        file: an xlsx file.
        score: what tells the header row, and so which sheets have the wanted columns.
        choice: which sheets the user asked for.

    Returns:
        A table for each chosen sheet.

    Raises:
        InputError: if the file is damaged, too large or not xlsx, if a named sheet is not in it,
            or if several sheets fit equally well.
    """
    book = _open(file)
    titles = [sheet.title for sheet in book.worksheets]
    if not titles:
        raise InputError(f"{file.name} has no sheet. Save it again as xlsx.", file=file.name)
    with errors_about(file.name):
        chosen = [one_of(f"sheet of {file.name}", title, titles) for title in choice.names]
    if len(titles) == 1:
        # A lone sheet is usually "Sheet1", so the file's name is the one that may give a time.
        return [RawTable(file.name, file.stem, _shown_rows(file.name, book[titles[0]]))]

    if not chosen:
        chosen = _fitting_titles(file.name, book, score, choice)
    tables = []
    for title in dict.fromkeys(chosen):
        name = f"{file.name} (sheet {title})"
        tables.append(RawTable(name, title, _shown_rows(name, book[title])))
    return tables


def _damaged_error(name: str, error: Exception) -> InputError:
    message = f"{name} is not a readable xlsx file ({error}). Save it again as xlsx."
    return InputError(message, file=name)


def _open(file: InputFile) -> "Workbook":
    import openpyxl

    try:
        _check_archive(file)
        with warnings.catch_warnings(action="ignore"):  # About styles and features that we skip.
            # From memory, because a streaming workbook would keep its file open.
            content = io.BytesIO(file.read())
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its zip and XML readers do.
        raise _damaged_error(file.name, error) from None


def _check_archive(file: InputFile) -> None:
    """Refuse a zip archive that is too large or is no workbook, before any of it is unpacked."""
    with file.open() as stream, zipfile.ZipFile(stream) as archive:
        members = archive.infolist()
    unpacked_bytes = sum(member.file_size for member in members)
    limits.check_bytes(file.name, unpacked_bytes, limits.MAX_UNPACKED_BYTES, "unpacked")

    member_names = [member.filename for member in members]
    if "[Content_Types].xml" in member_names:
        return
    if "content.xml" in member_names:
        message = f"{file.name} is an OpenDocument (.ods) file. Save it as xlsx or CSV."
    else:
        message = f"{file.name} is a zip archive. Unpack it, and give the files inside."
    raise InputError(message, file=file.name)


def _fitting_titles(
    name: str, book: "Workbook", score: HeaderScore, choice: SheetChoice
) -> list[str]:
    """Choose among several sheets by their headers.

    The visible sheets that have our columns compete, or all sheets if there are none of those. The
    one with the most known headers wins. With `all_sheets`, so does any that lacks just one.
    """
    scores = {}
    visible_matches = []
    for sheet in book.worksheets:
        scores[sheet.title] = best_header_score(_rows(name, sheet), score)
        if sheet.sheet_state == "visible" and scores[sheet.title] >= _FEWEST_KNOWN_HEADERS:
            visible_matches.append(sheet.title)
    candidates = visible_matches or list(scores)
    top_score = max(scores[title] for title in candidates)
    best = [title for title in candidates if scores[title] == top_score]

    if choice.all_sheets:
        # One month's sheet may have a column more than another's.
        nearly_best = [title for title in visible_matches if scores[title] >= top_score - 1]
        chosen = nearly_best or best
    elif len(best) > 1 and top_score > 0:
        raise _several_sheets_fit_error(name, best, choice)
    else:
        chosen = best[:1]

    if len(chosen) < len(scores):
        could_join = choice.can_join and not choice.all_sheets and len(visible_matches) > 1
        _note_sheets_read(name, chosen, could_join)
    return chosen


def _several_sheets_fit_error(name: str, titles: list[str], choice: SheetChoice) -> InputError:
    choose_one = Fix(choice.setting, [titles[0]])
    if not choice.can_join:
        advice = f"Choose one, as in {choose_one}"
        fixes = [choose_one]
    else:
        advice = f"Join them with {_JOIN_SHEETS}, or choose one, as in {choose_one}"
        fixes = [_JOIN_SHEETS, choose_one]
    message = f"{name} has the columns on several sheets ({', '.join(titles)}). {advice}"
    return InputError(message, file=name, fixes=fixes)


def _note_sheets_read(name: str, titles: list[str], could_join: bool) -> None:
    quoted_titles = ", ".join(repr(title) for title in titles)
    verb = "was" if len(titles) == 1 else "were"
    message = f"{name} has several sheets. Only {quoted_titles} {verb} read."
    fixes = []
    if could_join:
        message += f" {_JOIN_SHEETS} joins those that have the columns."
        fixes.append(_JOIN_SHEETS)
    notify(Notice(message, file=name, fixes=fixes))


def _rows(name: str, sheet: "ReadOnlyWorksheet") -> Iterator[list[Cell]]:
    """Yield a sheet's rows as they are stored."""
    sheet.reset_dimensions()  # Some programs record them wrongly, which would cut rows.
    try:
        for row in sheet.iter_rows():
            yield [shown_value(cell) for cell in row]
    except Exception as error:  # openpyxl raises whatever its XML parser does.
        raise _damaged_error(name, error) from None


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
        raise _damaged_error(name, error) from None

    hidden_rows = _HIDDEN_ROW.findall(xml)
    if hidden_rows:
        first_hidden = int(hidden_rows[0])
        message = (
            f"{name} has {len(hidden_rows):,} hidden or filtered rows, from row {first_hidden}. "
            "They were read like the others. Delete any that should not count."
        )
        notify(Notice(message, file=name, row=first_hidden))

    merged: dict[int, dict[int, int]] = {}
    for reference in _MERGED_RANGE.findall(xml):
        first_column, first_row, _, last_row = range_boundaries(reference.decode())
        merged.setdefault(first_row, {})[first_column] = last_row

    uncalculated: dict[int, list[int]] = {}
    for reference in _UNCALCULATED_CELL.findall(xml):
        row, column = coordinate_to_tuple(reference.decode())
        uncalculated.setdefault(row, []).append(column)
    return _SpecialCells(merged, uncalculated)
