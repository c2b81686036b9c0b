"""The one reader: it finds the header among title rows, and hands out columns by name."""

import os
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..checks import one_of
from ..errors import InputError, notify
from . import Source, sources
from .cells import Cells, Column, has_decimal_comma, tidy
from .sources import HEADER_SEARCH_ROWS, Row

# Our name for each column, and the other names that people give it.
Schema = Mapping[str, Sequence[str]]

_CHUNK_CELLS = 2_000


def header_key(header: Any) -> str:
    """A header without case, spaces, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(header)).casefold()
    return re.sub(r"\(.*?\)|[\W_]", "", text)


class Sheet:
    """A table's non-empty rows, with their numbers as a spreadsheet shows them."""

    def __init__(
        self,
        name: str,
        headers: Sequence[str],
        cells: Sequence[Cells],
        rows: Ints,
        schema: Schema,
        labels: Sequence[str],
    ) -> None:
        self.name, self.rows, self._labels = name, rows, labels
        self._headers, self._cells, self._schema = list(headers), list(cells), schema

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def __getitem__(self, name: str) -> Column:
        """The column called `name`, or one of its other names."""
        if len(places := self._places(name)) == 1:
            return self._column(places[0])
        if places:
            found = " and ".join(repr(self._headers[place]) for place in places)
            raise InputError(f"{self.name}: {found} could both be the {name} column. Remove one.")
        unused = {header_key(column.header): column.header for column in self.other_columns()}
        near = get_close_matches(header_key(name), unused, 1, 0.7)
        fix = f"Is it {unused[near[0]]!r}? Rename that" if near else "Add it, or rename one"
        raise InputError(
            f"{self.name} has no column {name!r}. {fix} to {name!r}. Its columns are: "
            f"{', '.join(header for header in self._headers[:40] if header)}."
        )

    def other_columns(self) -> list[Column]:
        """The named columns that the schema does not know."""
        known = {place for name in self._schema for place in self._places(name)}
        return [
            self._column(i) for i, header in enumerate(self._headers) if header and i not in known
        ]

    def _places(self, name: str) -> list[int]:
        """Where `name` stands. If it stands nowhere, where its other names do."""
        spellings = self._schema.get(name, ())
        for names in ([name], spellings) if name in spellings else (spellings or [name],):
            keys = set(map(header_key, names))
            if found := [i for i, header in enumerate(self._headers) if header_key(header) in keys]:
                return found
        return []

    def _column(self, place: int) -> Column:
        cells, header = self._cells[place], self._headers[place]
        return Column(self.name, header, cells, self.rows, lambda: self._decimal_comma)

    @cached_property
    def _decimal_comma(self) -> bool:
        names = {place for name in self._labels for place in self._places(name)}
        return any(
            has_decimal_comma(c) for place, c in enumerate(self._cells) if place not in names
        )


def read_sheet(
    source: Source,
    kind: str,
    aliases: Schema,
    *,
    labels: Sequence[str] = (),
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sheet:
    """Read a `kind` of table (such as "roster") from a file or a DataFrame.

    Args:
        aliases: the columns that such a table can have, each with its other names.
        labels: those that hold names. A name like "0,5" says nothing of how numbers are written.
        columns: the user's own name for any of those columns.
    """
    schema = {name: (name, *others) for name, others in aliases.items()}
    for ours, theirs in (columns or {}).items():
        schema[one_of(f"{kind} column", ours, schema)] = (theirs,)
    if isinstance(source, pd.DataFrame):
        name, headers = f"The {kind} DataFrame", [tidy(header) for header in source.columns]
        if len(source) > sources.MAX_ROWS:
            raise sources.too_many_rows(name)
        cells = [c.astype(object).where(c.notna(), "").to_numpy() for _, c in source.items()]
        numbers = np.arange(len(source))
    elif isinstance(source, str | os.PathLike):
        keys = {header_key(name) for names in schema.values() for name in names}

        def score(row: Row) -> int:
            return len(keys.intersection(map(header_key, row[:1000])))

        name, rows = sources.file_rows(Path(source), score, encoding, sheet)
        head = list(islice(rows, HEADER_SEARCH_ROWS))
        top = _header_row(name, kind, head, score, schema)
        headers = [tidy(header) for header in head[top]]
        while not headers[-1]:
            headers.pop()
        cells = _transpose(name, chain(head[top + 1 :], rows), len(headers), top + 2)
        numbers = top + 2 + np.arange(len(cells[0]))
    else:
        raise InputError(f"The {kind} must be a file's path or a DataFrame, not {source!r}.")
    empty = np.arange(len(numbers))
    for column in cells:
        empty = empty[[not tidy(cell) for cell in column[empty]]] if len(empty) else empty
    if len(empty) == len(numbers):
        raise InputError(f"{name} has no rows below its header. `ermab template` writes examples.")
    cells = [np.delete(column, empty) for column in cells]
    return Sheet(name, headers, cells, np.delete(numbers, empty), schema, labels)


def _header_row(
    name: str, kind: str, head: list[Row], score: sources.HeaderScore, schema: Schema
) -> int:
    filled = [sum(bool(tidy(cell)) for cell in row) for row in head]
    if not any(filled):
        raise InputError(f"{name} is empty. `ermab template` writes an example of a {kind}.")
    top = int(np.argmax([score(row) for row in head]))
    if not score(head[top]):
        raise InputError(
            f"{name} has no header row of a {kind} in its first {HEADER_SEARCH_ROWS} rows. It "
            f"needs columns such as {', '.join(list(schema)[:4])}. See `ermab template`."
        )
    if max(filled[:top], default=0) >= max(filled[top], 3):
        notify(f"{name}: row {top + 1} is the header, so the rows above it were not read.")
    return top


def _transpose(name: str, rows: Iterator[Row], width: int, first_number: int) -> list[Cells]:
    """Columns from rows, a few at a time so that the rows are never all in memory."""
    columns: list[list[Any]] = [[] for _ in range(width)]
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
        for column, cells in zip(columns, padded, strict=False):
            column.extend(cells[1:])
    return [np.array(column, dtype=object) for column in columns]
