"""A measurement cut into states. A value equal to an edge is in the higher band."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from ..arrays import Ints
from ..errors import InputError, notify
from ..tables.cells import Column, name_key, tidy, value_key
from ..tables.headers import option

_PERCENT, _MMOL = "%", "mmol/mol"
_A1C_RANGE = {_PERCENT: (3, 20), _MMOL: (9, 200)}
_A1C = re.compile(r"a1c|glyc(at|osyl)ed|mmol.?mol")
_MEASURED = re.compile(r"(?:(?:hb)?a1c)? ?(<=|>=|[<>≤≥]|) ?(.*?)(\+?) ?(%|mmol ?/ ?mol|)")
_WORDS = {2: ("low", "high"), 3: ("low", "medium", "high")}


def band_names(edges: Sequence[float]) -> list[str]:
    """In rising order."""
    return [spellings[0] for spellings in _spellings(edges)]


def _spellings(edges: Sequence[float]) -> list[list[str]]:
    texts = [tidy(float(edge)) for edge in edges]
    low, high = texts[0], texts[-1]
    bands = [
        [f"below {low}", f"under {low}", f"<{low}"],
        *([f"{a} to {b}", f"{a}-{b}", f"{a} to <{b}", f"{a}-<{b}"] for a, b in pairwise(texts)),
        [f"{high} and above", f"{high} or more", f">={high}", f"≥{high}", f"{high}+"],
    ]
    for spellings, word in zip(bands, _WORDS.get(len(bands), ()), strict=False):
        spellings.append(word)
    return bands


def _key(name: Any) -> str:
    return value_key(name).replace(" ", "")


@dataclass(frozen=True)
class Bands:
    """`states` name every band, in any order, and may name other states, such as Dead.

    `measure` is what the measurement was called when the edges were chosen.
    """

    edges: Sequence[float]
    states: Sequence[str]
    measure: str = ""

    def places(self) -> list[int]:
        """Each band's place among the states."""
        keys = {_key(state): place for place, state in enumerate(self.states)}
        found = [{keys[k] for k in map(_key, s) if k in keys} for s in _spellings(self.edges)]
        if any(len(places) != 1 for places in found):
            names = band_names(self.edges)
            example = (option("--reward", f"{n}={len(names) - i - 1}") for i, n in enumerate(names))
            raise InputError(
                f"The states ({', '.join(self.states)}) must name each band once. If lower is "
                f"better, that could be {' '.join(example)}"
            )
        return [min(places) for places in found]

    def read(self, column: Column) -> Ints:
        """Each cell's state, from its name or from a value, which may be censored as in >14."""
        places = np.array(self.places())
        named = {
            _key(s): p for p, all_ in zip(places, _spellings(self.edges), strict=True) for s in all_
        }
        named |= {_key(state): place for place, state in enumerate(self.states)}
        states = column.parsed(lambda cell: named.get(_key(cell), -1), np.int64)
        if (measured := states < 0).any():
            states[measured] = places[self._measured(column[measured])]
        return states

    def _measured(self, column: Column) -> Ints:
        plain = replace(column, header="")  # A % is the unit here, and does not divide by 100.

        def split(cell: Any) -> tuple[str, float, str]:
            match = _MEASURED.fullmatch(name_key(tidy(cell)))
            assert match is not None
            sign, number, plus, unit = match.groups()
            try:
                value = plain.number(number if isinstance(cell, str) else cell)
            except InputError as error:
                if "could be" in str(error):
                    raise
                raise InputError(
                    f"{tidy(cell)!r} is neither a number nor a state ({', '.join(self.states)}). "
                    "Correct it, or empty the cell if it is unknown."
                ) from None
            return ">" if plus else sign, value, unit and (_PERCENT if unit == "%" else _MMOL)

        values = column.convert(split)[1]
        ours = self._a1c_unit(column.header, {unit for *_, unit in values})
        theirs = ours and _column_unit(column.header, [v for _, v, unit in values if not unit])
        if ours and any((unit or theirs) != ours for *_, unit in values):
            other = _MMOL if ours == _PERCENT else _PERCENT
            notify(
                f"{column.source}: A1c in {column.header!r} was converted from {other} to {ours}."
            )

        def band(cell: Any) -> int:
            sign, value, unit = split(cell)
            return self._band(sign, _a1c(value, unit or theirs, ours) if ours else value, cell)

        return column.parsed(band, np.int64)

    def _band(self, sign: str, value: float, cell: Any) -> int:
        band = (bisect_left if sign == "<" else bisect_right)(self.edges, value)
        if sign and band != (0 if sign[0] in "<≤" else len(self.edges)):
            raise InputError(
                f"{tidy(cell)!r} could be in more than one band. Write its value, or empty it."
            )
        return band

    def _a1c_unit(self, header: str, units: set[str]) -> str:
        """The unit of the edges, if this is A1c."""
        if _MMOL in units or _A1C.search(name_key(f"{header} {self.measure}")):
            if self.edges[0] >= 4 and self.edges[-1] <= 20:
                return _PERCENT
            if self.edges[0] > 20 and self.edges[-1] <= 200:
                return _MMOL
        return ""


def _column_unit(header: str, values: Sequence[float]) -> str:
    if re.search("mmol|ifcc", key := name_key(header)):
        return _MMOL
    if re.search("%|percent|pct|dcct|ngsp", key) or not values:
        return _PERCENT
    # With no unit named, one value that could be a percentage makes the others suspect.
    return _MMOL if min(values) > 20 else _PERCENT


def _a1c(value: float, unit: str, wanted: str) -> float:
    """By the IFCC-NGSP master equation, rounded as laboratories report: 53 is 7.0%."""
    low, high = _A1C_RANGE[unit]
    if not low <= value <= high:
        raise InputError(
            f"cannot read {tidy(value)} as A1c. This column is in {unit}, from {low} to {high} "
            f"(not {_MMOL if unit == _PERCENT else _PERCENT}). Correct or empty the cell, or write "
            "its unit in it, as in 64 mmol/mol or 8%."
        )
    if unit == wanted:
        return value
    return round(value / 10.929 + 2.15, 1) if unit == _MMOL else round((value - 2.15) * 10.929)
