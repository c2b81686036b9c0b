"""A log's states, from their cells.

An empty state is a missed visit. So is a word such as NA or unknown, with a notice, unless
`rewards` names it. A missed visit starts and ends no move, but its contact is kept. States that are
equal numbers, such as 1 and 1.0, are one state.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....checks import MAX_STATES
from ....errors import InputError
from ....findings import Fix
from ....model_files.bands import Bands, band_names
from ....tables.cells import Column, tidy, value_key
from ....tables.headers import header_key
from .log import UNKNOWN
from .notices import notify_cell, notify_column
from .people import number_states

# A column is numeric if this share of its distinct cells are numbers.
_NUMERIC_SHARE = 0.8
# Up to this many different numbers are a scale, whose points are the states.
_MOST_SCALE_POINTS = 20
# A scale whose points are finer than halves must have this many rows for each point.
_ROWS_FOR_A_FINE_POINT = 5


def read_states(
    parts: Sequence[Column], names: Sequence[str] | None, edges: Sequence[float], measure: str
) -> tuple[Ints, Sequence[str]]:
    """Read the state in each row of a log.

    Args:
        parts: the state column of each part of the log.
        names: the states' names in order, or None to find them in the log.
        edges: the edges that cut a measurement into states. There are none if the cells name the
            states.
        measure: what the measurement was called when the edges were chosen, or empty.

    Returns:
        Each row's place among the states' names, or `UNKNOWN` for a missed visit, and the names.

    Raises:
        InputError: if a cell is none of the states, the column is a measurement with no edges, or
            there are too many states.
    """
    column = Column.stacked(parts)
    has_state = column.known(names or ())
    _note_missed_visits(column, has_state)

    states = np.full(len(column.rows), UNKNOWN)
    if edges:
        if names is None:
            names = band_names(edges)
        bands = Bands(edges, names, measure)
        # The parts are read one by one, because each may have its own unit.
        banded = [bands.read(part[part.known(names)]) for part in parts]
        states[has_state] = np.concatenate(banded)
    elif names is None:
        _check_for_measurement(column[has_state])
        codes, names = number_states(column[has_state])
        states[has_state] = codes
    else:
        states[has_state] = _named_states(column[has_state], names)

    if len(names) > MAX_STATES:
        fix = Fix("bands", example=[6.5, 8])
        raise InputError(
            f"{column.source} has {len(names):,} different states, above the limit of "
            f"{MAX_STATES:,}. Put measurements into a few bands, as in {fix}",
            file=column.source,
            column=column.header,
            fixes=[fix],
        )
    return states, names


def _note_missed_visits(column: Column, has_state: Bools) -> None:
    """Point out that a word such as NA was taken as no state."""
    has_word = ~has_state & column.filled()
    if not has_word.any():
        return
    first = int(has_word.argmax())
    word = tidy(column.cells[first])
    fix = Fix("rewards", example={word: 0})
    message = (
        f"{column.source}: {word!r} in column {column.header!r} was taken as a missed visit "
        f"({has_word.sum():,} rows). If it is a state, give it a reward with the others, as in "
        f"{fix}"
    )
    notify_cell(column, first, message, [fix])


def _named_states(column: Column, names: Sequence[str]) -> Ints:
    """Find each cell among the known states."""
    try:
        return column.among("state (it has no reward)", names)
    except InputError:
        # If the cells are a measurement, that is the more useful thing to say.
        _check_for_measurement(column)
        raise


def _check_for_measurement(column: Column) -> None:
    """Refuse a measurement that has no bands, or only point it out if it may be state numbers."""
    codes, keys = column.keys()
    values = _as_numbers(keys)
    is_number = np.isfinite(values)
    if len(values) == 0 or is_number.mean() < _NUMERIC_SHARE:
        return
    numbers = np.unique(values[is_number])
    if _is_a_scale(numbers, n_rows=len(codes)):
        return

    # The edge to suggest is about the median, but high enough to leave a value below it.
    rounded_median = float(f"{np.nanmedian(values[codes]):.2g}")
    second_lowest = float(numbers[:2].max())
    bands = Fix("bands", example=[max(rounded_median, second_lowest)])
    message = (
        f"{column.source}, column {column.header!r}, looks like a measurement, with "
        f"{len(numbers):,} different values. Cut it into states at edges of your choice, as in "
        f"{bands}"
    )
    all_whole = (numbers % 1 == 0).all()
    if all_whole and header_key(column.header) == "state":
        notify_column(column, message, [bands])
        return
    rewards = Fix("rewards")
    raise InputError(
        f"{message} or give each value a {rewards} to keep it as a state.",
        file=column.source,
        column=column.header,
        fixes=[bands, rewards],
    )


def _as_numbers(keys: Sequence[str]) -> Floats:
    """Read each text as a number, past signs such as > and %. Any other text is NaN."""
    texts = pd.Series([value_key(key.strip("<>=≤≥% ")) for key in keys], dtype=object)
    return pd.to_numeric(texts, errors="coerce").to_numpy(float)


def _is_a_scale(numbers: Floats, n_rows: int) -> bool:
    """Say whether these distinct numbers are few enough for each to be a state."""
    if len(numbers) > _MOST_SCALE_POINTS:
        return False
    if (numbers % 0.5 == 0).all():
        return True
    return n_rows >= _ROWS_FOR_A_FINE_POINT * len(numbers)
