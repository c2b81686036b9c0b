"""Running a kernel on chunks of the arms, on several threads when there are many."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

_Result = TypeVar("_Result")

# Fixed, so that sums are taken in the same order whatever the number of threads.
CHUNK_SIZE = 1024


def in_chunks(work: Callable[[slice], _Result], n_items: int) -> list[_Result]:
    """Call `work` on consecutive slices of some items, on at most NUMBA_NUM_THREADS threads.

    These are plain threads, which unlike Numba's own survive a fork and can be started from
    several threads at once. joblib lowers NUMBA_NUM_THREADS in its workers.

    Args:
        work: takes a slice, and runs a kernel on those items.
        n_items: how many items there are, such as arms or classes of arms.

    Returns:
        What `work` returned for each slice, in order. There is always at least one.
    """
    if n_items <= CHUNK_SIZE:
        return [work(slice(None))]
    chunks = [slice(start, start + CHUNK_SIZE) for start in range(0, n_items, CHUNK_SIZE)]
    n_threads = min(numba.config.NUMBA_NUM_THREADS, len(chunks))
    with ThreadPoolExecutor(n_threads) as pool:
        return list(pool.map(work, chunks))
