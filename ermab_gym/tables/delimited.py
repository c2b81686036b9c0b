"""The rows of a delimited text file, such as CSV or TSV, which may be packed with gzip."""

import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator

from ..checks import require_memory
from ..errors import InputError
from . import limits
from .decoding import decode
from .files import InputFile, errors_about
from .rows import HeaderScore, Row, best_header_score
from .writing import FORMULA

_GZIP_SIGNATURE = b"\x1f\x8b"
_DELIMITERS = (",", ";", "\t", "|")
# The header is looked for in this many characters, once for each delimiter.
_HEADER_SEARCH_CHARACTERS = 100_000
# If none is found, the delimiters are counted in this many.
_COUNTED_CHARACTERS = 1000
# The memory that reading takes at its peak, for each character of the file.
_BYTES_PER_CHARACTER = 16
# Text that looks like a formula, behind the apostrophe that `table_bytes` puts before it.
_ESCAPED_FORMULA = re.compile("'" + FORMULA)


def delimited_rows(file: InputFile, score: HeaderScore, encoding: str | None) -> Iterator[Row]:
    """Read a text file's rows, finding out its encoding and its delimiter.

    Args:
        file: the file, packed with gzip or not.
        score: what tells the header row. The delimiter is the one that splits that row best.
        encoding: the file's encoding, or None to find it out.

    Yields:
        Each row's cells as text. Empty rows are kept.

    Raises:
        InputError: if the file is damaged, is too large, is not text, or has an unclosed quote.
    """
    text = decode(_unpacked(file), file.name, encoding)
    _check_text(file.name, text)
    delimiter = _find_delimiter(text, score)
    if '"' in text and not _can_be_split(text, delimiter):
        # The fault may be only spaces after a closing quote.
        text = re.sub(rf'" +(?=[{delimiter}\r\n]|\Z)', '"', text)
    has_escapes = _ESCAPED_FORMULA.search(text) is not None
    n_rows_read = 0
    try:
        for row in _split(text, delimiter):
            n_rows_read += 1
            yield _unescaped(row) if has_escapes else row
    except csv.Error as error:
        bad_row = n_rows_read + 1
        raise InputError(
            f'{file.name}, row {bad_row}, cannot be read ({error}). Check that each opening " has '
            "its closing one.",
            file=file.name,
            row=bad_row,
        ) from None


def _unpacked(file: InputFile) -> bytes:
    """Return the file's bytes, unpacked if it is a gzip file."""
    if file.read(len(_GZIP_SIGNATURE)) != _GZIP_SIGNATURE:
        return file.read()
    try:
        with file.open() as packed, gzip.open(packed) as stream:
            # One byte past the limit is enough to refuse it, however much more there is.
            content = stream.read(limits.MAX_BYTES + 1)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        message = f"{file.name} is a damaged gzip file ({error}). Export it again."
        raise InputError(message, file=file.name) from None
    limits.check_bytes(file.name, len(content), limits.MAX_BYTES, "unpacked so far")
    return content


def _check_text(name: str, text: str) -> None:
    """Refuse text that is too long to split into cells, or that is binary data."""
    n_lines = max(text.count("\n"), text.count("\r"))
    limits.check_rows(name, n_lines - limits.HEADER_SEARCH_ROWS)
    with errors_about(name):
        require_memory(_BYTES_PER_CHARACTER * len(text), f"Reading {name}")
    first_nul = text.find("\0")
    if first_nul >= 0:
        line = text.count("\n", 0, first_nul) + 1
        message = f"{name}, line {line}, holds a NUL byte. Save it as CSV UTF-8 or xlsx."
        raise InputError(message, file=name, row=line)


def _find_delimiter(text: str, score: HeaderScore) -> str:
    """Choose the delimiter that gives the best header row, or else the commonest one."""
    head = text[:_HEADER_SEARCH_CHARACTERS]
    scores = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter)
        scores[delimiter] = best_header_score(rows, score)
    if any(scores.values()):
        return max(_DELIMITERS, key=lambda delimiter: scores[delimiter])
    return max(_DELIMITERS, key=text[:_COUNTED_CHARACTERS].count)


def _can_be_split(text: str, delimiter: str) -> bool:
    try:
        for _ in _split(text, delimiter):
            pass
    except csv.Error:
        return False
    return True


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    # A StringIO would take four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8", newline="")
    # Strict, because an unclosed quote would otherwise swallow the rows below it.
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _unescaped(row: list[str]) -> list[str]:
    """Take one apostrophe off each cell that was escaped as a formula."""
    return [cell[1:] if _ESCAPED_FORMULA.match(cell) else cell for cell in row]
