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


def first_equal(*tables: Floats) -> Ints:
    """For each row of these tables side by side, the first row that equals it."""
    # Only rows with the same hash are copied and compared. Even factors lose the sign of -0.0.
    hashes = np.zeros(len(tables[0]), dtype=np.uint64)
    for table in tables:
        factors = np.arange(1, table.shape[1] + 1, dtype=np.uint64) ** 5 * 0x9E3779B97F4A7C14 | 2
        hashes = 3 * hashes + table.view(np.uint64) @ factors
    _, kinds, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    first, alike = np.arange(len(hashes)), np.flatnonzero(counts[kinds] > 1)
    if len(alike):
        rows = np.ascontiguousarray(np.hstack([table[alike] for table in tables]))
        rows += 0.0  # This turns -0.0 into 0.0, so that equal rows have equal bytes.
        places, same = first_occurrences(rows.view(f"V{rows.shape[1] * 8}").ravel())
        first[alike] = alike[places[same]]
    return first
