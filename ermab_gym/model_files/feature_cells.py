"""A feature's cells as numbers or levels, in a log, a roster or a model file alike."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import InputError
from ..tables.cells import Column, value_key

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "nat", "<na>", ".", "-", "--", "?", "missing"}
_YES_NO = {"y": "yes", "true": "yes", "n": "no", "false": "no"}
_NO_NUMBER = {"none", "unknown", "not known", "not recorded", "refused"}


def read_feature(column: Column, numeric: bool | None = None) -> NDArray[Any]:
    """Numbers with NaN for none, or levels with "" for none. By default, whichever most are."""
    codes, distinct = pd.factorize(column.cells)
    keys = np.array([value_key(cell) for cell in distinct], dtype=object)
    given = np.array([key not in _MISSING for key in keys], dtype=bool)
    numbers, errors = np.full(len(keys), np.nan), {}
    for code in np.flatnonzero(given) if numeric is not False else ():
        try:
            numbers[code] = column.number(distinct[code])
        except InputError as error:
            if keys[code] not in _NO_NUMBER:
                errors[code] = str(error)
    if numeric is None:
        numeric = np.isfinite(numbers).sum() > 4 * len(errors)
    if not numeric:
        levels = np.array([_YES_NO.get(key, key) for key in keys], dtype=object)
        return np.where(given, levels, "")[codes]
    for code, message in errors.items():
        raise column.error((codes == code).argmax(), f"{message} Empty the cell if it is unknown.")
    return numbers[codes]
