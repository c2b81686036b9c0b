"""Rows of cells from a workbook's sheets, as a spreadsheet shows them."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..checks import one_of
from ..errors import InputError, notify
from ..findings import Fix
from . import sources
from .cells import UNCALCULATED
from .sources import HeaderScore, Row

# openpyxl's streaming mode, which large files need, does not tell of these three.
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
_HIDDEN = re.compile(rb'<(?:\w+:)?row (?=[^>]*\bhidden="(?:1|true)")[^>]*?\br="(\d+)"')
_UNCALCULATED = re.compile(
    rb'<c (?![^>]*t="str")[^>]*?\br="([A-Z]+\d+)"[^>]*><f\b[^>]*(?:/>|>[^<]*</f>)'
    rb"(?:<v ?/>|<v></v>)?</c>"
)
_FORMAT_PART = re.compile(r'"([^"]*)"|\\(.)|([-/ ()]|[A-Z](?!\+))|([0#])|(.)')


@dataclass(frozen=True)
class SheetChoice:
    """The sheets in `names`, or else `every` one that fits, or else the one that does."""

    names: Sequence[str] = ()
    every: bool | None = None  # None if sheets cannot be joined.
    setting: str = "sheet"


def workbook_rows(
    path: Path, score: HeaderScore, choice: SheetChoice
) -> list[tuple[str, str, Iterator[Row]]]:
    """Each chosen sheet's name for messages, title and rows. Empty rows are kept."""
    book = _open(path)
    if not (titles := [sheet.title for sheet in book.worksheets]):
        raise InputError(f"{path} has no sheet. Save it again as xlsx.")
    chosen = [one_of(f"sheet of {path}", title, titles) for title in choice.names]
    if len(titles) == 1:
        return [(str(path), path.stem, _shown_rows(str(path), book[titles[0]]))]
    names = {
        title: f"{path} (sheet {title})" for title in chosen or _best(path, book, score, choice)
    }
    return [(name, title, _shown_rows(name, book[title])) for title, name in names.items()]


def _damaged(name: object, error: Exception) -> InputError:
    return InputError(f"{name} is not a readable xlsx file ({error}). Save it again as xlsx.")


def _open(path: Path) -> Any:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
        unpacked = sum(member.file_size for member in members)
        sources.check_size(f"{path}, unpacked,", unpacked, sources.MAX_UNPACKED_BYTES)
        if "[Content_Types].xml" not in (names := [member.filename for member in members]):
            if "content.xml" in names:
                raise InputError(f"{path} is an OpenDocument (.ods) file. Save it as xlsx or CSV.")
            raise InputError(f"{path} is a zip archive. Unpack it, and give the files inside.")
        with warnings.catch_warnings(action="ignore"):  # About styles and features that we skip.
            content = io.BytesIO(path.read_bytes())
            return openpyxl.load_workbook(content, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise _damaged(path, error) from None


def _best(path: Path, book: Any, score: HeaderScore, choice: SheetChoice) -> list[str]:
    scores = {s.title: sources.best_score(_rows(str(path), s), score) for s in book.worksheets}
    visible = {t: n for t, n in scores.items() if book[t].sheet_state == "visible" and n > 1}
    most = max((visible or scores).values())
    best = [title for title, n in (visible or scores).items() if n == most]
    if choice.every:  # One month's sheet may have a column more than another's.
        best = [title for title, n in visible.items() if n >= most - 1] or best
    elif len(best) > 1 and most:
        join = "Join them with --all-sheets, or choose" if choice.every is not None else "Choose"
        fix = Fix(choice.setting, [best[0]])
        raise InputError(
            f"{path} has the columns on several sheets ({', '.join(best)}). {join} one, as in "
            f"{fix}",
            file=str(path),
            fixes=[fix],
        )
    else:
        best = best[:1]
    if len(best) < len(scores):
        more = choice.every is False and len(visible) > 1
        notify(
            f"{path} has several sheets. Only {', '.join(map(repr, best))} was read."
            + " --all-sheets joins those that have the columns." * more
        )
    return best


def _rows(name: str, sheet: Any) -> Iterator[list[Any]]:
    sheet.reset_dimensions()  # Some programs record them wrongly, which would cut rows.
    try:
        for row in sheet.iter_rows():
            yield [_cell_value(cell) for cell in row]
    except Exception as error:  # openpyxl raises whatever its XML parser does.
        raise _damaged(name, error) from None


def _shown_rows(name: str, sheet: Any) -> Iterator[Row]:
    """A merged cell holds for every row that it spans."""
    from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

    try:
        with sheet._get_source() as file:
            xml = file.read()
    except Exception as error:
        raise _damaged(name, error) from None
    if hidden := _HIDDEN.findall(xml):
        notify(
            f"{name} has {len(hidden):,} hidden or filtered rows, from row {int(hidden[0])}. They "
            "were read like the others. Delete any that should not count."
        )
    spans: dict[int, dict[int, int]] = {}
    for left, top, _, bottom in (range_boundaries(ref.decode()) for ref in _MERGED.findall(xml)):
        spans.setdefault(top, {})[left] = bottom
    formulas: dict[int, dict[int, Any]] = {}
    for top, left in (coordinate_to_tuple(ref.decode()) for ref in _UNCALCULATED.findall(xml)):
        formulas.setdefault(top, {})[left] = UNCALCULATED
    del xml
    held: dict[int, tuple[int, Any]] = {}
    for number, row in enumerate(_rows(name, sheet), 1):
        above = {left: cell for left, (bottom, cell) in held.items() if number <= bottom}
        for left, cell in (above | formulas.get(number, {})).items():
            row += [""] * (left - len(row))
            row[left - 1] = cell
        for left, bottom in spans.get(number, {}).items():
            held[left] = bottom, row[left - 1] if left <= len(row) else ""
        yield row


def _cell_value(cell: Any) -> Any:
    """Text, or a number. A number shown as an id or a percentage becomes that text."""
    value = cell.value
    if isinstance(value, str):
        return re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    if value is None:
        return ""
    if isinstance(value, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    if (style := cell.number_format) != "General":
        if (parts := _id_format(style)) and value == int(value) and value >= 0:
            return _as_id(int(value), parts)
        if style.endswith("%") and not style.endswith("\\%"):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
    return value


@lru_cache(maxsize=256)
def _id_format(style: str) -> list[tuple[str, str]] | None:
    """(Text, digit) pairs of a format such as 000-000 or "P"0000, and not of one such as 0 "kg"."""
    found = _FORMAT_PART.findall(style.removesuffix(";@"))
    parts = [(quoted + escaped + bare, digit) for quoted, escaped, bare, digit, _ in found]
    shape = "".join(text or digit for text, digit in parts)
    is_id = re.search(r"00|[0#][-/][0#]|^[A-Za-z]+-?[0#]", shape)
    return parts if is_id and not any(part[-1] for part in found) else None


def _as_id(value: int, parts: list[tuple[str, str]]) -> str:
    digits, shown = list(str(value)), []
    first = next((place for place, (_, digit) in enumerate(parts) if digit), 0)
    for place, (text, digit) in reversed(list(enumerate(parts))):
        if digit and digits:
            text = "".join(digits) if place == first else digits.pop()
        elif digit:
            text = digit.strip("#")
        shown.append(text)
    return "".join(reversed(shown))
