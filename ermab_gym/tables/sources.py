"""Rows of cells from a delimited file, a workbook or a DataFrame, within the size limits."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import Any

from ..checks import one_of, require_memory
from ..errors import InputError, notify
from .decoding import decode
from .writing import FORMULA

MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
HEADER_SEARCH_ROWS = 100

# The apostrophe that `write_table` puts before text that looks like a formula.
_ESCAPED = re.compile("'" + FORMULA)

Row = Sequence[Any]
# How many of a row's cells are known column names.
HeaderScore = Callable[[Row], int]


def file_rows(
    path: Path, score: HeaderScore, encoding: str | None, sheet: str | None
) -> tuple[str, Iterator[Row]]:
    """The file's name for messages, and its rows. Empty rows are kept, so numbers stay true."""
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    _check_size(str(path), path.stat().st_size, MAX_BYTES)
    with open(path, "rb") as file:
        signature = file.read(4)
    if signature == b"PK\x03\x04":
        return _workbook_rows(path, score, sheet)
    if signature == b"\xd0\xcf\x11\xe0":
        raise InputError(f"{path} is an old .xls or has a password. Save it as plain .xlsx or CSV.")
    return str(path), _delimited_rows(path, score, encoding)


def too_many_rows(name: str) -> InputError:
    return InputError(
        f"{name} is above the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Remove rows or "
        "columns that are not needed."
    )


def _check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} is {size / 2**20:,.0f} MiB, above the limit of {limit / 2**20:,.0f} MiB. "
            "Remove rows or columns that are not needed."
        )


def _best_score(rows: Iterator[Row], score: HeaderScore) -> int:
    return max(map(score, islice(rows, HEADER_SEARCH_ROWS)), default=0)


def _delimited_rows(path: Path, score: HeaderScore, encoding: str | None) -> Iterator[Row]:
    text = decode(path.read_bytes(), str(path), encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + HEADER_SEARCH_ROWS:
        raise too_many_rows(str(path))
    require_memory(16 * len(text), f"Reading {path}")
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"{path}, line {line}, holds a NUL byte. Save it as CSV UTF-8 or xlsx.")

    def head(delimiter: str) -> Iterator[Row]:
        return csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter)

    delimiter = max(",;\t|", key=lambda delimiter: _best_score(head(delimiter), score))
    try:
        for _ in _split(text, delimiter) if '"' in text else ():
            pass
    except csv.Error:  # Perhaps only spaces after a closing quote.
        text = re.sub(rf'" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    number, has_escapes = 0, bool(_ESCAPED.search(text))
    try:
        for number, row in enumerate(_split(text, delimiter), 1):  # noqa: B007
            yield [cell[bool(_ESCAPED.match(cell)) :] for cell in row] if has_escapes else row
    except csv.Error as error:
        raise InputError(
            f'{path}, row {number + 1}, cannot be read ({error}). Check that each opening " has '
            "its closing one."
        ) from None


def _split(text: str, delimiter: str) -> Iterator[Row]:
    # Strict, because an unclosed quote would otherwise swallow the rows below it.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _workbook_rows(path: Path, score: HeaderScore, wanted: str | None) -> tuple[str, Iterator[Row]]:
    import openpyxl

    def damaged(error: Exception) -> InputError:
        return InputError(f"{path} is not a readable xlsx file ({error}). Save it again as xlsx.")

    def rows(title: str) -> Iterator[Row]:
        book[title].reset_dimensions()  # Some programs record them wrongly, which would cut rows.
        try:
            for row in book[title].iter_rows():
                yield [_cell_value(cell) for cell in row]
        except Exception as error:  # openpyxl raises whatever its XML parser does.
            raise damaged(error) from None

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        _check_size(f"{path}, unpacked,", unpacked, MAX_UNPACKED_BYTES)
        with warnings.catch_warnings(action="ignore"):  # About styles and features that we skip.
            content = io.BytesIO(path.read_bytes())
            book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    except InputError:
        raise
    except Exception as error:
        raise damaged(error) from None
    if not (titles := [sheet.title for sheet in book.worksheets]):
        raise InputError(f"{path} has no sheet. Save it again as xlsx.")
    if wanted is not None or len(titles) == 1:
        title = titles[0] if wanted is None else one_of(f"sheet of {path}", wanted, titles)
        return str(path), rows(title)
    scores = {title: _best_score(rows(title), score) for title in titles}
    best = [title for title in titles if scores[title] == max(scores.values())]
    if len(best) > 1 and scores[best[0]]:
        raise InputError(
            f"{path} has the columns on several sheets ({', '.join(best)}). Choose one with "
            "--sheet, or remove the others."
        )
    notify(f"{path} has several sheets. Only {best[0]!r} was read.")
    return f"{path} (sheet {best[0]})", rows(best[0])


def _cell_value(cell: Any) -> Any:
    """Text, or a number. A number shown with leading zeros or as a percentage becomes that text."""
    value = cell.value
    if isinstance(value, str):
        return re.sub(r"_x(00[01][0-9A-F])_", lambda code: chr(int(code[1], 16)), value)
    if value is None:
        return ""
    if isinstance(value, bool | datetime.date | datetime.time | datetime.timedelta):
        return str(value)
    if (style := cell.number_format) != "General":
        if re.fullmatch("00+", style) and value == int(value):
            return str(int(value)).zfill(len(style))
        if style.endswith("%") and not style.endswith("\\%"):
            return f"{Decimal(repr(value)).scaleb(2):f}%"
    return value
