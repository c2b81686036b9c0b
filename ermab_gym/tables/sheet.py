"""`Sheet`: a table that hands out its columns by name."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, Notice, notify
from ..findings import Fix
from .cells import Cells, Column, tidy
from .column_finder import ANY_HEADER, ColumnFinder, choose_column, similar_headers
from .headers import Naming, full_key, header_key
from .numerals import needs_decimal_comma

_MOST_HEADERS_SUGGESTED = 4


class Sheet:
    """A table's rows that are not empty.

    A column's *name* is ours, such as "arm". Its *header* is what the user's file calls it, such
    as "Patient ID". `sheet["arm"]` is the column, and `"arm" in sheet` tells whether there is one.

    Args:
        name: what messages call the table.
        title: the title of its sheet, or its file's stem. It is "" for a DataFrame.
        headers: its header row.
        cells: the (R,) cells under each header.
        rows: (R,) each row's number, as a spreadsheet shows it.
        naming: what the columns may be called.

    Attributes:
        name, title, headers, rows: as given.
        other_title: the `RawTable`'s, if the table is from a workbook.

    Raises:
        InputError: if a header that the user chose is not there, or is there twice.
    """

    def __init__(
        self,
        name: str,
        title: str,
        headers: Sequence[str],
        cells: Sequence[Cells],
        rows: Ints,
        naming: Naming,
    ) -> None:
        self.name = name
        self.title = title
        self.other_title = ""
        self.headers = list(headers)
        self.rows = rows
        self._cells = list(cells)
        self._naming = naming
        self._finder = ColumnFinder(name, headers, naming)

    @classmethod
    def stacked(cls, sheets: Sequence[Self]) -> Self:
        """Join the parts of one file, one under another.

        Args:
            sheets: one or more sheets with the same headers, in any order.

        Returns:
            A sheet with the name and the headers of the first.

        Raises:
            InputError: if a part has other columns than the first.
        """
        first = sheets[0]
        if len(sheets) == 1:
            return first
        pieces_by_column = [[cells] for cells in first._cells]
        for other in sheets[1:]:
            for place, other_place in _paired_places(first, other):
                pieces_by_column[place].append(other._cells[other_place])
        cells = [np.concatenate(pieces) for pieces in pieces_by_column]
        rows = np.concatenate([sheet.rows for sheet in sheets])
        return cls(first.name, first.title, first.headers, cells, rows, first._naming)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return self.n_columns_for(name) > 0

    def __getitem__(self, name: str) -> Column:
        """Return our column `name`, or raise `InputError` unless there is exactly one."""
        columns = self.columns(name)
        if len(columns) > 1:
            raise self.unclear_column_error(name, columns)
        return columns[0]

    def n_columns_for(self, name: str) -> int:
        """Count the columns that could be our column `name`."""
        return len(self._finder.places(name))

    def columns(self, name: str) -> list[Column]:
        """Find a column that may be made of several, such as a group given by age and sex.

        Args:
            name: our name for the column.

        Returns:
            One column, or several if the user chose several or an earlier table had them.

        Raises:
            InputError: if there is no such column, or it is unclear which is meant.
        """
        columns = [self._column(place) for place in self._finder.places(name)]
        if not columns:
            raise self.missing_column_error(name)
        if len(columns) > 1 and not self._finder.is_assigned(name):
            raise self.unclear_column_error(name, columns)
        return columns

    def headed(self, header: str, fix_for: Callable[[str], Fix] | None = None) -> Column:
        """Find a column by its own header, and not by a name of ours.

        Args:
            header: the header. Case and punctuation matter only if two headers differ by them.
            fix_for: from a header to suggest in its place, to the Fix that would name that one.
                Without it, the error only quotes the suggested headers.

        Returns:
            The column.

        Raises:
            InputError: if no column has the header, or several do.
        """
        return self._column(self._finder.place_of_header(header, fix_for))

    def has_header(self, header: str) -> bool:
        """Tell whether some column has `header`, as `headed` matches it."""
        return bool(self._finder.places_of_header(header))

    def all_columns(self) -> list[Column]:
        """Return every column, in the table's order."""
        return [self._column(place) for place in range(len(self.headers))]

    def other_columns(self) -> list[Column]:
        """Return the columns that have a header, but are none of ours."""
        known = self._places_of_all(list(self._naming.aliases))
        columns = []
        for place, header in enumerate(self.headers):
            if header and place not in known:
                columns.append(self._column(place))
        return columns

    def rivals(self, name: str) -> list[Column]:
        """Find the other columns that could have been taken for one of ours.

        Args:
            name: our name for the column.

        Returns:
            Those whose cells differ from the column that was taken. None if the user chose it.
        """
        rivals = []
        for place in self._finder.rival_places(name):
            taken = self._finder.places(name)[0]
            if not np.array_equal(self._cells[place], self._cells[taken]):
                rivals.append(self._column(place))
        return rivals

    def note_rivals(self, *names: str) -> None:
        """Give notice of which column was taken, for each of our `names` that has `rivals`."""
        for name in names:
            rivals = self.rivals(name)
            if not rivals:
                continue
            taken = _headers_of(self.columns(name))
            fix = choose_column(name, _headers_of(rivals))
            message = (
                f"{self.name}: {_quoted(taken)} was taken as the {name} column. If another is "
                f"meant, use {fix}"
            )
            notify(Notice(message, file=self.name, column=taken[0], fixes=[fix]))

    @contextmanager
    def suggesting_rivals(self, name: str) -> Iterator[None]:
        """Add a column's `rivals` to an `InputError` from this block.

        Cells that cannot be read may be those of the wrong column. An error that already suggests
        a column is left as it is.

        Args:
            name: our name for the column that the block reads.
        """
        try:
            yield
        except InputError as error:
            rivals = self.rivals(name)
            suggests_a_column = any(fix.setting == "columns" for fix in error.finding.fixes)
            if suggests_a_column or not rivals:
                raise
            fix = choose_column(name, _headers_of(rivals))
            raise error.reworded(f"{error} If another is meant: {fix}", fixes=[fix]) from None

    def unclear_column_error(self, name: str, columns: Sequence[Column]) -> InputError:
        """Word the error for several columns that could each be one of ours.

        Args:
            name: our name for the column.
            columns: the candidates.

        Returns:
            The error, for the caller to raise.
        """
        headers = _headers_of(columns)
        fault = f"{self.name}: {_quoted(headers)} could both be the {name} column."
        headers_differ = len(set(headers)) == len(headers)
        if self._naming.columns is None or not headers_differ:
            return InputError(f"{fault} Rename or remove one.", file=self.name)
        fix = choose_column(name, headers)
        return InputError(f"{fault} Choose with {fix}", file=self.name, fixes=[fix])

    def missing_column_error(
        self, name: str, likely: Sequence[str] = (), what: str = ""
    ) -> InputError:
        """Word the error for a column that is not there, with the headers that might be it.

        Args:
            name: our name for the column.
            likely: words that such a column's header often holds.
            what: how the message names the column, if not by `name` in quotes.

        Returns:
            The error, for the caller to raise.
        """
        guesses = self._guess_headers(name, likely)
        can_be_chosen = self._naming.columns is not None and name in self._naming.aliases
        fixes = []
        if can_be_chosen and guesses:
            fixes.append(choose_column(name, guesses[:_MOST_HEADERS_SUGGESTED]))
            advice = f"Is it {guesses[0]!r}? Use {fixes[0]} if so."
        elif can_be_chosen:
            fixes.append(Fix("columns", example={name: ANY_HEADER}))
            advice = f"Name it with {fixes[0]}."
        elif guesses:
            advice = f"Is it {guesses[0]!r}? Rename that to {name!r}."
        else:
            advice = f"Add it, or rename one to {name!r}."
        wanted = what or repr(name)
        message = f"{self.name} has no column {wanted}. {advice} {self._finder.listing()}"
        return InputError(message, file=self.name, fixes=fixes)

    def _guess_headers(self, name: str, likely: Sequence[str]) -> list[str]:
        """Return the unused headers that look like a name of the column, or hold a likely word."""
        unused = _headers_of(self.other_columns())
        guesses = similar_headers([name, *self._naming.aliases.get(name, ())], unused)
        for header in unused:
            if any(word in header_key(header) for word in likely):
                guesses.append(header)
        return list(dict.fromkeys(guesses))

    def _places_of_all(self, names: Sequence[str]) -> set[int]:
        places = set()
        for name in names:
            places.update(self._finder.places(name))
        return places

    def _column(self, place: int) -> Column:
        return Column(
            source=self.name,
            header=self.headers[place],
            cells=self._cells[place],
            rows=self.rows,
            decimal_comma=lambda: self._has_decimal_comma,
        )

    @cached_property
    def _has_decimal_comma(self) -> bool:
        """Whether some cell, outside the columns of names, can only have a decimal comma."""
        label_places = self._places_of_all(self._naming.labels)
        for place, cells in enumerate(self._cells):
            if place in label_places:
                continue
            if any(needs_decimal_comma(tidy(cell)) for cell in pd.unique(cells)):
                return True
        return False


def _paired_places(first: Sheet, other: Sheet) -> list[tuple[int, int]]:
    """Pair each column's place in one sheet with its place in another. Repeats pair in order."""
    keys = [full_key(header) for header in first.headers]
    other_keys = [full_key(header) for header in other.headers]
    if sorted(keys) != sorted(other_keys):
        row = int(other.rows[0])
        raise InputError(
            f"{first.name}: the header above row {row} has other columns than the first. Make "
            "them the same.",
            file=first.name,
            row=row,
        )
    places = np.argsort(keys, kind="stable").tolist()
    other_places = np.argsort(other_keys, kind="stable").tolist()
    return list(zip(places, other_places, strict=True))


def _headers_of(columns: Sequence[Column]) -> list[str]:
    return [column.header for column in columns]


def _quoted(headers: Sequence[str]) -> str:
    return " and ".join(repr(header) for header in headers)
