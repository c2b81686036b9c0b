"""`Sheet`: a table that hands out its columns by name."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Ints
from ..errors import InputError, notify
from ..findings import Fix
from .cells import Cells, Column, has_decimal_comma
from .headers import Naming, full_key, header_key, option


class Sheet:
    """A table's non-empty rows, with their numbers as a spreadsheet shows them."""

    def __init__(
        self,
        name: str,
        title: str,
        headers: Sequence[str],
        cells: Sequence[Cells],
        rows: Ints,
        naming: Naming,
    ) -> None:
        self.name, self.title, self.rows, self.headers = name, title, rows, list(headers)
        self._cells, self._naming = list(cells), naming
        self._keys = list(map(header_key, headers))
        self._given = {ours: self._chosen(ours, theirs) for ours, theirs in naming.chosen.items()}
        self._settled = set(self._given)
        taken = {place for places in self._given.values() for place in places}
        for ours, theirs in naming.usual.items():
            found = [self._matches(header) for header in theirs]
            if found and all(len(places) == 1 and places[0] not in taken for places in found):
                self._given.setdefault(ours, [places[0] for places in found])

    @classmethod
    def stacked(cls, sheets: Sequence[Self]) -> Self:
        """The parts of one file, which must have the same columns."""
        first, *others = sheets
        columns = [[cells] for cells in first._cells]
        for other in others:
            keys = [[full_key(header) for header in sheet.headers] for sheet in (first, other)]
            if sorted(keys[0]) != sorted(keys[1]):
                raise InputError(
                    f"{first.name}: the header above row {other.rows[0]} has other columns than "
                    "the first. Make them the same."
                )
            for ours, theirs in zip(*(np.argsort(k, kind="stable") for k in keys), strict=True):
                columns[ours].append(other._cells[theirs])
        rows, cells = np.concatenate([s.rows for s in sheets]), list(map(np.concatenate, columns))
        return cls(first.name, first.title, first.headers, cells, rows, first._naming)

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, name: str) -> bool:
        return bool(self._places(name))

    def __getitem__(self, name: str) -> Column:
        """The one column called `name`, or one of its other names."""
        first, *others = self.columns(name)
        if others:
            raise self.unclear(name, [first, *others])
        return first

    def count(self, name: str) -> int:
        """How many columns could be `name`."""
        return len(self._places(name))

    def columns(self, name: str) -> list[Column]:
        """Several only if the user named several."""
        if not (found := [self._column(place) for place in self._places(name)]):
            raise self.missing(name)
        if len(found) > 1 and name not in self._given:
            raise self.unclear(name, found)
        return found

    def headed(self, header: str, fix_for: Callable[[str], Fix] | None = None) -> Column:
        """The column with this very header. `fix_for` gives the Fix for a suggested header."""
        if len(places := self._matches(header)) == 1:
            return self._column(places[0])
        near = [self.headers[place] for place in places] or self._near([header], self.headers)
        problem = "more than one column" if places else "no column"
        suggested = list(dict.fromkeys(near)) or ["HEADER"]
        fixes = [fix_for(other) for other in suggested] if fix_for else []
        guess = " or ".join(map(str, fixes) if fixes else map(repr, suggested))
        guess = f"Did you mean {guess}?" if near else f"Check {guess}."
        message = f"{self.name} has {problem} {header!r}. {guess} {self._listing()}"
        raise InputError(message, file=self.name, fixes=fixes)

    def has_header(self, header: str) -> bool:
        return bool(self._matches(header))

    def other_columns(self) -> list[Column]:
        """The named columns that the schema does not know."""
        known = {place for name in self._naming.aliases for place in self._places(name)}
        return [
            self._column(i) for i, header in enumerate(self.headers) if header and i not in known
        ]

    def rivals(self, name: str) -> list[Column]:
        """The columns that could have been `name` too, unless the user chose."""
        if name in self._settled or not (used := self._places(name)):
            return []
        alike = [place for place, key in enumerate(self._keys) if key == self._keys[used[0]]]
        places = dict.fromkeys(place for tier in (*self._tiers(name), alike) for place in tier)
        return [
            self._column(place)
            for place in places
            if place not in used and not np.array_equal(self._cells[place], self._cells[used[0]])
        ]

    def note_rivals(self, *names: str) -> None:
        for name in names:
            if rivals := self.rivals(name):
                used = " and ".join(repr(column.header) for column in self.columns(name))
                notify(
                    f"{self.name}: {used} was taken as the {name} column. If another is meant, "
                    f"pass {_choices(name, rivals)}"
                )

    @contextmanager
    def suggesting_rivals(self, name: str) -> Iterator[None]:
        """Cells that cannot be read may be those of the wrong column."""
        try:
            yield
        except InputError as error:
            if not (rivals := self.rivals(name)) or "--column" in str(error):
                raise
            raise InputError(f"{error} If another is meant: {_choices(name, rivals)}") from None

    def unclear(self, name: str, columns: Sequence[Column]) -> InputError:
        headers = [column.header for column in columns]
        can_choose = self._naming.columns is not None and len(set(headers)) == len(headers)
        fix = f"Choose with {_choices(name, columns)}" if can_choose else "Rename or remove one."
        found = " and ".join(map(repr, headers))
        return InputError(f"{self.name}: {found} could both be the {name} column. {fix}")

    def missing(self, name: str, likely: Sequence[str] = (), what: str = "") -> InputError:
        """`likely` are words that such a column's header often holds."""
        unused = [column.header for column in self.other_columns()]
        near = self._near([name, *self._naming.aliases.get(name, ())], unused)
        near += [h for h in unused if any(word in header_key(h) for word in likely)]
        if self._naming.columns is None or name not in self._naming.aliases:
            fix = f"Is it {near[0]!r}? Rename that" if near else "Add it, or rename one"
            fix += f" to {name!r}."
        elif near := list(dict.fromkeys(near))[:4]:
            choices = " or ".join(option("--column", f"{name}={header}") for header in near)
            fix = f"Is it {near[0]!r}? Pass {choices} if so."
        else:
            fix = f"Name it with --column {name}=HEADER."
        return InputError(
            f"{self.name} has no column {what or repr(name)}. {fix} {self._listing()}"
        )

    def _listing(self) -> str:
        return f"Its columns are: {', '.join(header for header in self.headers[:40] if header)}."

    @staticmethod
    def _near(names: Sequence[str], headers: Sequence[str]) -> list[str]:
        keys = {full_key(header): header for header in headers}
        return [keys[k] for name in names for k in get_close_matches(full_key(name), keys, 1, 0.75)]

    def _chosen(self, ours: str, theirs: Sequence[str]) -> list[int]:
        if len(theirs) == 1 and not self._matches(theirs[0]):
            parts = [part.strip() for part in theirs[0].split(",")]
            theirs = parts if all(map(self._matches, parts)) else theirs
        headers = [
            self.headed(header, lambda other: Fix("columns", [{ours: other}])).header
            for header in theirs
        ]
        return list(dict.fromkeys(map(self.headers.index, headers)))

    def _matches(self, header: str) -> list[int]:
        """As typed, or else in any case. Only a name with no brackets stands for one with them."""
        if header and header in self.headers:
            return [place for place, own in enumerate(self.headers) if own == header]
        key = full_key(header)
        for keys in (map(full_key, self.headers), self._keys):
            if key and (found := [place for place, own in enumerate(keys) if own == key]):
                return found
        return []

    def _tiers(self, name: str) -> Iterator[list[int]]:
        naming = self._naming
        taken = {p for ours, places in self._given.items() if ours != name for p in places}
        taken = taken if name in naming.aliases else set()
        for names in ([name], naming.aliases.get(name, ()), naming.fallbacks.get(name, ())):
            keys = set(map(header_key, names))
            yield [i for i, key in enumerate(self._keys) if key in keys and i not in taken]

    def _places(self, name: str) -> list[int]:
        return self._given.get(name) or next(filter(None, self._tiers(name)), [])

    def _column(self, place: int) -> Column:
        cells, header = self._cells[place], self.headers[place]
        return Column(self.name, header, cells, self.rows, lambda: self._decimal_comma)

    @cached_property
    def _decimal_comma(self) -> bool:
        names = {place for name in self._naming.labels for place in self._places(name)}
        return any(
            has_decimal_comma(c) for place, c in enumerate(self._cells) if place not in names
        )


def _choices(name: str, columns: Sequence[Column]) -> str:
    return " or ".join(option("--column", f"{name}={column.header}") for column in columns)
