"""Where episodes run: in this process, on local workers, or on a Dask cluster."""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from copy import deepcopy
from functools import partial
from typing import Any

import joblib

from ..checks import whole_number
from ..errors import InputError
from .episode import Episode, Task, run_episode

# Yields each task's episode, in any order.
Workers = Callable[[Sequence[Task]], Generator[Episode, None, None]]

_CONNECT_SECONDS, _WORKER_WAIT_SECONDS = 10, 120


@contextmanager
def open_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if (jobs := whole_number("jobs", jobs, -1)) == 0:
        raise InputError("jobs must be at least 1, or -1 for one on each core.")
    if scheduler is None:
        cores = joblib.cpu_count()
        yield partial(_locally, cores if jobs == -1 else min(jobs, cores))
    else:
        with _connect(scheduler) as client:
            yield partial(_on_cluster, client)


def _locally(jobs: int, tasks: Sequence[Task]) -> Generator[Episode, None, None]:
    if jobs == 1:
        yield from map(run_episode, tasks)
        return
    # Each worker's kernels, BLAS and PyTorch get their share of the cores and no more.
    threads = joblib.cpu_count() // jobs
    with joblib.parallel_config("loky", inner_max_num_threads=threads, initializer=_follow_parent):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered")
    episodes = parallel(joblib.delayed(run_episode)(task) for task in tasks)
    try:
        for episode in episodes:  # noqa: UP028  # `yield from` would close it before the filter.
            yield episode
    finally:
        with warnings.catch_warnings(action="ignore"):  # It warns that tasks were cancelled.
            episodes.close()


def _follow_parent() -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = os.getppid()

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _connect(scheduler: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. In the project\'s folder, run: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler} ({error}). Start one, and give its "
            "address as in tcp://127.0.0.1:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
    except TimeoutError:
        client.close()
        raise InputError(
            f"No worker has joined {scheduler}. Run: dask worker {scheduler}"
        ) from None
    return client


def _on_cluster(client: Any, tasks: Sequence[Task]) -> Generator[Episode, None, None]:
    from distributed import as_completed

    # Dask would take the tuples apart, and threads of one worker must not share an agent.
    sealed = [partial(_run_alone, task) for task in tasks]
    futures = client.map(_call, sealed, pure=False)
    try:
        for future in as_completed(futures, loop=client.loop):
            yield future.result()  # Dask runs a lost worker's tasks again elsewhere.
    finally:
        client.cancel(futures)


def _call(function: Callable[[], Episode]) -> Episode:
    return function()


def _run_alone(task: Task) -> Episode:
    return run_episode(task._replace(agent=deepcopy(task.agent)))
