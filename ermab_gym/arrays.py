"""Names for array types, and small array helpers."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Action = NDArray[np.int8]
# Each arm's action: its number, or with two actions whether the arm is acted on.
Choices = NDArray[np.bool_ | np.integer[Any]]

_Array = TypeVar("_Array", bound=NDArray[np.generic])

# How many values of a large table are worked on at once.
_VALUES_PER_BLOCK = 2**18
# About 2**64 divided by the golden ratio: the usual multiplier for spreading bits in a hash.
_HASH_MULTIPLIER = 0x9E3779B97F4A7C14


def frozen(array: _Array) -> _Array:
    """Make `array` read-only, and return it. It is not copied."""
    array.flags.writeable = False
    return array


def row_blocks(table: Floats) -> list[slice]:
    """Split the rows of a two-dimensional `table` into runs that are small enough to copy."""
    n_rows, n_columns = table.shape
    rows_per_block = _VALUES_PER_BLOCK // (n_columns + 1) + 1
    return [slice(first, first + rows_per_block) for first in range(0, n_rows, rows_per_block)]


class Occurrences(NamedTuple):
    """The K distinct values among N keys, numbered in order of first appearance.

    Attributes:
        first: (K,) where each distinct value first appears.
        numbers: (N,) the number of each key's value.
    """

    first: Ints
    numbers: Ints


def first_occurrences(keys: NDArray[np.generic]) -> Occurrences:
    """Number the distinct values of `keys` (N,) in order of first appearance."""
    _, first, sorted_numbers = np.unique(keys, return_index=True, return_inverse=True)
    by_appearance = np.argsort(first)
    renumbered = np.argsort(by_appearance)
    return Occurrences(first[by_appearance], renumbered[sorted_numbers])


def first_equal(*tables: Floats) -> Ints:
    """Find equal rows, without copying the whole of a large table.

    Args:
        *tables: tables of N rows each, which are read side by side as one.

    Returns:
        (N,) for each row, the first row that equals it.
    """
    hashes = _row_hashes(tables)
    _, hash_numbers, hash_counts = np.unique(hashes, return_inverse=True, return_counts=True)
    first = np.arange(len(hashes))
    # Only rows that share their hash with another are copied and compared.
    candidates = np.flatnonzero(hash_counts[hash_numbers] > 1)
    if len(candidates):
        rows = np.ascontiguousarray(np.hstack([table[candidates] for table in tables]))
        rows += 0.0  # This turns -0.0 into 0.0, so that equal rows have equal bytes.
        bytes_per_row = rows.shape[1] * rows.itemsize
        distinct = first_occurrences(rows.view(f"V{bytes_per_row}").ravel())
        first[candidates] = candidates[distinct.first[distinct.numbers]]
    return first


def _row_hashes(tables: tuple[Floats, ...]) -> NDArray[np.uint64]:
    """Hash each row as a weighted sum of its values' bits, which wraps around at 2**64."""
    hashes = np.zeros(len(tables[0]), dtype=np.uint64)
    for table in tables:
        column_numbers = np.arange(1, table.shape[1] + 1, dtype=np.uint64)
        # Each weight is even and not zero. An even weight pushes the sign bit out, so that -0.0
        # and 0.0 hash alike.
        weights = (column_numbers**5 * _HASH_MULTIPLIER) | 2
        hashes = 3 * hashes + table.view(np.uint64) @ weights
    return hashes


def normalised(weights: Floats) -> Floats:
    """Scale `weights` to sum to 1 along their last axis. A row of zeros stays as it is."""
    totals = weights.sum(axis=-1, keepdims=True)
    return weights / np.where(totals > 0, totals, 1)
