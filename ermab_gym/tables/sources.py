"""Rows of cells from a delimited file, within the size limits."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

from ..checks import require_memory
from ..errors import InputError
from .decoding import decode
from .writing import FORMULA

MAX_BYTES = 512 * 2**20
MAX_UNPACKED_BYTES = 2**30
MAX_ROWS = 10_000_000
MAX_CELLS = 100_000_000
HEADER_SEARCH_ROWS = 100

# The apostrophe that `write_table` puts before text that looks like a formula.
_ESCAPED = re.compile("'" + FORMULA)

_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or has a password",
    rb"PK.*opendocument": "an OpenDocument (.ods) file, which is not read",
    rb"PAR1[\x00-\x1f]": "a Parquet file, which only Python's pandas.read_parquet can pass in",
    rb"ARROW1\x00": "a Feather file, which is not read",
    rb"\$FL[23]": "an SPSS file, which is not read",
    rb"<stata_dta>": "a Stata file, which is not read",
    rb"\x00{12}\xc2\xea\x81\x60": "a SAS file, which is not read",
    rb"SQLite format 3": "an SQLite database, which is not read",
    rb"%PDF-": "a PDF, which is not read",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed, and only gzip is unpacked",
}

Row = Sequence[Any]
# How many of a row's cells are known column names.
HeaderScore = Callable[[Row], int]


def is_workbook(path: Path) -> bool:
    """Whether the file is a workbook and not text. Any other format is refused by name."""
    if not path.is_file():
        problem = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{path} {problem}. Check the path.")
    check_size(str(path), path.stat().st_size, MAX_BYTES)
    with open(path, "rb") as file:
        start = file.read(100)
    for signature, what in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            raise InputError(f"{path} is {what}. Save it as plain .xlsx or CSV.")
    return start.startswith(b"PK\x03\x04")


def too_many_rows(name: str) -> InputError:
    return InputError(
        f"{name} is above the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells. Remove rows or "
        "columns that are not needed."
    )


def check_size(what: str, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{what} is {size / 2**20:,.0f} MiB, above the limit of {limit / 2**20:,.0f} MiB. "
            "Remove rows or columns that are not needed."
        )


def best_score(rows: Iterator[Row], score: HeaderScore) -> int:
    return max(map(score, islice(rows, HEADER_SEARCH_ROWS)), default=0)


def delimited_rows(path: Path, score: HeaderScore, encoding: str | None) -> Iterator[Row]:
    text = decode(_unpacked(path), str(path), encoding)
    if max(text.count("\n"), text.count("\r")) > MAX_ROWS + HEADER_SEARCH_ROWS:
        raise too_many_rows(str(path))
    require_memory(16 * len(text), f"Reading {path}")
    if (nul := text.find("\0")) >= 0:
        line = text.count("\n", 0, nul) + 1
        raise InputError(f"{path}, line {line}, holds a NUL byte. Save it as CSV UTF-8 or xlsx.")

    def head(delimiter: str) -> Iterator[Row]:
        return csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter)

    scores = {delimiter: best_score(head(delimiter), score) for delimiter in ",;\t|"}
    delimiter = max(scores, key=scores.__getitem__ if any(scores.values()) else text[:1000].count)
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


def _unpacked(path: Path) -> bytes:
    if not (content := path.read_bytes()).startswith(b"\x1f\x8b"):
        return content
    try:
        with gzip.open(path) as file:
            content = file.read(MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is a damaged gzip file ({error}). Export it again.") from None
    check_size(f"{path}, unpacked so far,", len(content), MAX_BYTES)
    return content
