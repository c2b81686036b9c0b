"""Array aliases and small array helpers."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Action = NDArray[np.int8]

_Array = TypeVar("_Array", bound=NDArray[Any])


def frozen(array: _Array) -> _Array:
    """`array` itself, made read-only."""
    array.flags.writeable = False
    return array


def first_occurrences(keys: NDArray[Any]) -> tuple[Ints, Ints]:
    """Number the distinct keys in order of appearance: (where each first stands, key numbers)."""
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]
