"""A measurement cut into states. A value equal to an edge is in the higher band."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Ints
from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..tables.cells import Cell, Column, name_key, tidy, value_key
from ..tables.numerals import AmbiguousNumberError
from . import a1c

# Such as "7.5", "hba1c >14%" or "64 mmol/mol". Any text matches, because `number` takes the rest.
_MEASUREMENT = re.compile(
    r"(?:(?:hb)?a1c)? ?"
    r"(?P<sign><=|>=|[<>≤≥]|) ?"
    r"(?P<number>.*?)"
    r"(?P<plus>\+?) ?"
    r"(?P<unit>%|mmol ?/ ?mol|)"
)
_AT_MOST_SIGNS = ("<", "<=", "≤")
_WORDS_BY_NUMBER_OF_BANDS = {2: ("low", "high"), 3: ("low", "medium", "high")}
_NOT_A_NAME = -1


class _Measurement(NamedTuple):
    """What one cell says.

    Attributes:
        sign: such as ">" or "≤" if the value is only a bound, and otherwise "".
        value: the number.
        unit: the unit of A1c that the cell names, if any.
    """

    sign: str
    value: float
    unit: str | None


def band_names(edges: Sequence[float]) -> list[str]:
    """Name the bands, as in "below 7", "7 to 9" and "9 and above".

    Args:
        edges: the values at which one band ends and the next begins, in rising order.

    Returns:
        A name for each band, from the lowest.
    """
    return [spellings[0] for spellings in _spellings(edges)]


def _spellings(edges: Sequence[float]) -> list[list[str]]:
    """Return the names that each band may have, with our own first."""
    texts = [tidy(float(edge)) for edge in edges]
    first = texts[0]
    last = texts[-1]
    bands = [[f"below {first}", f"under {first}", f"<{first}"]]
    for low, high in pairwise(texts):
        bands.append([f"{low} to {high}", f"{low}-{high}", f"{low} to <{high}", f"{low}-<{high}"])
    bands.append([f"{last} and above", f"{last} or more", f">={last}", f"≥{last}", f"{last}+"])
    for band, word in enumerate(_WORDS_BY_NUMBER_OF_BANDS.get(len(bands), ())):
        bands[band].append(word)
    return bands


def _key(name: Cell) -> str:
    return value_key(name).replace(" ", "")


@dataclass(frozen=True)
class Bands:
    """The bands of a measurement, and the states that stand for them.

    Attributes:
        edges: the values at which one band ends and the next begins, in rising order.
        states: names for every band, in any order, and perhaps other states, such as Dead.
        measure: what the measurement was called when the edges were chosen.
    """

    edges: Sequence[float]
    states: Sequence[str]
    measure: str = ""

    def read(self, column: Column) -> Ints:
        """Read each cell's state, from its name or from a value, which may be a bound such as >14.

        A1c is converted to the unit of the edges, with a notice.

        Args:
            column: R cells.

        Returns:
            (R,) each cell's place in `states`.

        Raises:
            InputError: if the states do not name each band once, or a cell is neither a state nor
                a value that falls in one band.
        """
        state_of_band = self._state_of_each_band()
        state_by_key = {}
        for state, spellings in zip(state_of_band, _spellings(self.edges), strict=True):
            for spelling in spellings:
                state_by_key[_key(spelling)] = state
        state_by_key.update(self._state_by_own_name())

        states = column.parsed(lambda cell: state_by_key.get(_key(cell), _NOT_A_NAME), np.int64)
        is_value = states == _NOT_A_NAME
        if is_value.any():
            bands = self._bands_of_values(column[is_value])
            states[is_value] = np.array(state_of_band)[bands]
        return states

    def _state_by_own_name(self) -> dict[str, int]:
        return {_key(name): state for state, name in enumerate(self.states)}

    def _state_of_each_band(self) -> list[int]:
        state_by_key = self._state_by_own_name()
        states = []
        for spellings in _spellings(self.edges):
            keys = [_key(spelling) for spelling in spellings]
            matches = {state_by_key[key] for key in keys if key in state_by_key}
            if len(matches) != 1:
                raise self._bands_not_named_error()
            states.append(matches.pop())
        return states

    def _bands_not_named_error(self) -> InputError:
        names = band_names(self.edges)
        falling_rewards = {name: len(names) - 1 - band for band, name in enumerate(names)}
        fix = Fix("rewards", example=falling_rewards)
        return InputError(
            f"The states ({', '.join(self.states)}) must name each band once. If lower is better, "
            f"that could be {fix}",
            fixes=[fix],
        )

    def _bands_of_values(self, column: Column) -> Ints:
        """Return (R,) the band of each cell's value, from 0 for the lowest."""
        # A % in the header is the unit here, and must not divide the values by 100.
        headless = replace(column, header="")
        measurements = column.convert(lambda cell: self._measurement(cell, headless)).values
        edge_unit = self._a1c_unit_of_edges(column.header, measurements)
        bare_values = [measured.value for measured in measurements if measured.unit is None]
        column_unit = a1c.unit_of_column(column.header, bare_values)
        if edge_unit is not None:
            units = {measured.unit or column_unit for measured in measurements}
            if units != {edge_unit}:
                _note_conversion(column, edge_unit)

        def band(cell: Cell) -> int:
            sign, value, unit = self._measurement(cell, headless)
            if edge_unit is not None:
                value = a1c.converted(value, unit or column_unit, edge_unit)
            return self._band(sign, value, cell)

        return column.parsed(band, np.int64)

    def _measurement(self, cell: Cell, column: Column) -> _Measurement:
        match = _MEASUREMENT.fullmatch(name_key(tidy(cell)))
        assert match is not None
        try:
            value = column.number(match["number"] if isinstance(cell, str) else cell)
        except AmbiguousNumberError:
            raise
        except InputError:
            raise InputError(
                f"{tidy(cell)!r} is neither a number nor a state ({', '.join(self.states)}). "
                "Correct it, or empty the cell if it is unknown."
            ) from None
        sign = ">" if match["plus"] else match["sign"]
        if not match["unit"]:
            return _Measurement(sign, value, None)
        unit = a1c.PERCENT if match["unit"] == "%" else a1c.MMOL
        return _Measurement(sign, value, unit)

    def _a1c_unit_of_edges(self, header: str, measurements: Sequence[_Measurement]) -> str | None:
        """Return the unit of the edges, or None if the measurement is not A1c."""
        has_mmol = any(measured.unit == a1c.MMOL for measured in measurements)
        if has_mmol or a1c.names_a1c(f"{header} {self.measure}"):
            return a1c.unit_of_edges(self.edges)
        return None

    def _band(self, sign: str, value: float, cell: Cell) -> int:
        if sign == "<":
            band = bisect_left(self.edges, value)
        else:
            band = bisect_right(self.edges, value)
        # A bound tells the band only if no other band lies beyond it.
        outermost_band = 0 if sign in _AT_MOST_SIGNS else len(self.edges)
        if sign and band != outermost_band:
            raise InputError(
                f"{tidy(cell)!r} could be in more than one band. Write its value, or empty it."
            )
        return band


def _note_conversion(column: Column, unit: str) -> None:
    message = (
        f"{column.source}: A1c in {column.header!r} was converted from {a1c.other_unit(unit)} to "
        f"{unit}."
    )
    notify(Notice(message, file=column.source, column=column.header))
