"""Handing arms to the kernels, on several threads when there are many."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numba

from ...arms import ArmModels
from .induction import Tables

_Result = TypeVar("_Result")

# Fixed, so that sums are taken in the same order whatever the number of threads.
CHUNK = 1024


def tables(models: ArmModels) -> Tables:
    return Tables(
        models.row_start,
        models.successors,
        models.inert,
        models.allowed,
        models.probabilities,
        models.rewards,
    )


def in_chunks(work: Callable[[slice], _Result], n_jobs: int) -> list[_Result]:
    """`work` on consecutive slices of the jobs, on at most NUMBA_NUM_THREADS threads.

    These are plain threads, which unlike Numba's own survive a fork and can be started from
    several threads at once. joblib lowers NUMBA_NUM_THREADS in its workers.
    """
    if n_jobs <= CHUNK:
        return [work(slice(None))]
    chunks = [slice(start, start + CHUNK) for start in range(0, n_jobs, CHUNK)]
    with ThreadPoolExecutor(min(numba.config.NUMBA_NUM_THREADS, len(chunks))) as pool:
        return list(pool.map(work, chunks))
