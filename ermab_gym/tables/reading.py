"""The one reader: it finds the header among title rows, and hands out columns by name."""

import os
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, islice, pairwise, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, notify
from . import Source, sources
from .cells import Cells, tidy
from .headers import Naming, Schema, header_key
from .sheet import Sheet
from .sources import HEADER_SEARCH_ROWS, Row
from .workbooks import SheetChoice, workbook_rows

__all__ = ["Sheet", "header_key", "read_sheet", "read_sheets"]

_CHUNK_CELLS = 2_000


def read_sheet(
    source: Source,
    kind: str,
    aliases: Schema,
    *,
    labels: Sequence[str] = (),
    columns: Mapping[str, str | Sequence[str]] | None = None,
    usual: Schema | None = None,
    fallbacks: Schema | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """Read a `kind` of table (such as "roster") from a file or a DataFrame. See `Naming`."""
    naming = Naming(kind, aliases, labels, columns, usual or {}, fallbacks or {})
    choice = SheetChoice([] if sheet is None else [sheet])
    return Sheet.stacked(read_sheets(source, naming, encoding, choice))


def read_sheets(
    source: Source, naming: Naming, encoding: str | None, choice: SheetChoice
) -> list[Sheet]:
    """Each table in `source`: its chosen sheets, and exports pasted under each other."""
    if isinstance(source, pd.DataFrame):
        name, headers = f"The {naming.kind} DataFrame", list(map(tidy, source.columns))
        if len(source) > sources.MAX_ROWS:
            raise sources.too_many_rows(name)
        cells = [c.astype(object).where(c.notna(), "").to_numpy() for _, c in source.items()]
        sheets = list(_exports(name, "", headers, cells, np.arange(len(source)), naming))
    elif isinstance(source, str | os.PathLike):
        name, keys = str(path := Path(source)), naming.known_keys()

        def score(row: Row) -> int:
            return len(keys.intersection(map(header_key, row[:1000])))

        if sources.is_workbook(path):
            found = workbook_rows(path, score, choice)
        else:
            found = [(name, path.stem, sources.delimited_rows(path, score, encoding))]
        sheets = []
        for part, title, rows in found:
            head = list(islice(rows, HEADER_SEARCH_ROWS))
            top = _header_row(part, head, score, naming)
            headers = [tidy(header) for header in head[top]]
            while not headers[-1]:
                headers.pop()
            cells = _transpose(part, chain(head[top + 1 :], rows), len(headers), top + 2)
            numbers = top + 2 + np.arange(len(cells[0]))
            sheets += _exports(part, title, headers, cells, numbers, naming)
    else:
        raise InputError(f"The {naming.kind} must be a file's path or a DataFrame, not {source!r}.")
    if not sheets and not naming.may_be_empty:
        raise InputError(f"{name} has no rows below its header. `ermab template` writes examples.")
    return sheets


def _exports(
    name: str, title: str, headers: list[str], cells: list[Cells], numbers: Ints, naming: Naming
) -> Iterator[Sheet]:
    """The non-empty rows under each header row. A later header may order its columns anew."""
    empty = np.arange(len(numbers))
    for column in cells:
        codes, distinct = pd.factorize(column[empty])
        empty = empty[np.array([not tidy(cell) for cell in distinct], dtype=bool)[codes]]
    cells, numbers = [np.delete(column, empty) for column in cells], np.delete(numbers, empty)
    for top, end in pairwise([-1, *_repeated_headers(headers, cells), len(numbers)]):
        own = headers if top < 0 else [tidy(column[top]) for column in cells]
        last = end
        while top + 1 < last < len(numbers) and _is_title([c[last - 1] for c in cells]):
            last -= 1
        if last < end:
            notify(f"{name}: row {numbers[last]} was taken as the title of the table below it.")
        if rows := range(top + 1, last):
            part = slice(rows.start, rows.stop)
            yield Sheet(name, title, own, [column[part] for column in cells], numbers[part], naming)


def _is_title(row: Row) -> bool:
    return len(row) > 2 and sum(bool(tidy(cell)) for cell in row) == 1


def _repeated_headers(headers: list[str], cells: list[Cells]) -> list[int]:
    """The rows in which most cells are distinct headers."""
    named = {header.casefold() for header in headers if any(map(str.isalpha, header))}
    counts = np.zeros(len(cells[0]) if cells else 0, dtype=int)
    for column in [cells[place] for place, header in enumerate(headers) if header][:2]:
        codes, distinct = pd.factorize(column)
        counts += np.array([tidy(cell).casefold() in named for cell in distinct], dtype=bool)[codes]
    return [
        row
        for row in np.flatnonzero(counts).tolist()
        if 2 * len(named & {tidy(column[row]).casefold() for column in cells}) > max(len(named), 2)
    ]


def _header_row(name: str, head: list[Row], score: sources.HeaderScore, naming: Naming) -> int:
    kind = naming.kind
    filled = [sum(bool(tidy(cell)) for cell in row) for row in head]
    if not any(filled):
        raise InputError(f"{name} is empty. `ermab template` writes an example of a {kind}.")
    top = int(np.argmax([score(row) for row in head]))
    if not score(head[top]) and naming.columns is not None:
        return int(np.argmax(filled))  # The error for a missing column then lists these.
    if not score(head[top]):
        raise InputError(
            f"{name} has no header row of a {kind} in its first {HEADER_SEARCH_ROWS} rows. It "
            f"needs columns such as {', '.join(list(naming.aliases)[:4])}. See `ermab template`."
        )
    if max(filled[:top], default=0) >= max(filled[top], 3):
        notify(f"{name}: row {top + 1} is the header, so the rows above it were not read.")
    return top


def _transpose(name: str, rows: Iterator[Row], width: int, first_number: int) -> list[Cells]:
    """Columns from rows, a few at a time so that the rows are never all in memory."""
    columns: list[list[Any]] = [[] for _ in range(width)]
    # Equal cells share one object, which saves most of the memory.
    shared: list[dict[Any, Any]] = [{} for _ in range(width)]
    n_cells = 0
    while chunk := list(islice(rows, max(_CHUNK_CELLS // width, 1))):
        done, longest = len(columns[0]), max(width, *map(len, chunk))
        n_cells += longest * len(chunk)
        if done + len(chunk) > sources.MAX_ROWS or n_cells > sources.MAX_CELLS:
            raise sources.too_many_rows(name)
        for place, row in enumerate(chunk if longest > width else ()):
            if extra := [cell for cell in row[width:] if cell != "" and tidy(cell)]:
                raise InputError(
                    f"{name}, row {first_number + done + place}: {extra[0]!r} stands beyond the "
                    "last named column. Name its column, or put quotes around a cell that holds "
                    "the separator, such as a decimal comma."
                )
        padded = zip_longest([""] * width, *chunk, fillvalue="")
        for column, seen, cells in zip(columns, shared, padded, strict=False):
            column.extend(map(seen.setdefault, cells[1:], cells[1:]))
    return [np.array(column, dtype=object) for column in columns]
