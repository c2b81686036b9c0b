"""A feature's cells as numbers or levels, in a log, a roster or a model file alike."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from ..tables.cells import Cells, Column, value_key

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "nat", "<na>", ".", "-", "--", "?", "missing"}
# Among numbers these mean that there is none. Among words, each is a level like any other.
_NO_NUMBER = {"none", "unknown", "not known", "not recorded", "refused"}
_YES_NO = {"y": "yes", "true": "yes", "n": "no", "false": "no"}
# A feature is numeric if it has more than this many distinct numbers for each distinct word.
_NUMBERS_PER_WORD = 4


def read_feature(column: Column, numeric: bool | None = None) -> NDArray[Any]:
    """Read a feature's values.

    Args:
        column: R cells.
        numeric: whether they are numbers or levels. By default they are numbers if most of the
            distinct cells are.

    Returns:
        (R,) numbers with NaN for a missing one, or levels with "" for a missing one.

    Raises:
        InputError: if the feature is numeric, and a cell is neither a number nor missing.
    """
    if numeric is False:
        return _levels(column)

    codes, cells = pd.factorize(column.cells)
    numbers = np.full(len(cells), np.nan)
    faults_by_code = {}
    for code, cell in enumerate(cells):
        key = value_key(cell)
        if key in _MISSING or key in _NO_NUMBER:
            continue
        try:
            numbers[code] = column.number(cell)
        except InputError as error:
            faults_by_code[code] = str(error)

    if numeric is None:
        numeric = np.isfinite(numbers).sum() > _NUMBERS_PER_WORD * len(faults_by_code)
    if not numeric:
        return _levels(column)
    if faults_by_code:
        first_code = min(faults_by_code)
        message = f"{faults_by_code[first_code]} Empty the cell if it is unknown."
        raise column.error((codes == first_code).argmax(), message)
    return numbers[codes]


def _levels(column: Column) -> Cells:
    codes, keys = column.keys()
    levels = []
    for key in keys:
        if key in _MISSING:
            levels.append("")
        else:
            levels.append(_YES_NO.get(key, key))
    return np.array(levels, dtype=object)[codes]
