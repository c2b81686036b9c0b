"""Where episodes run: in this process, on local workers, or on a Dask cluster."""

import logging
import os
import secrets
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

import joblib
import psutil

from ..checks import whole_number
from ..errors import InputError
from .episode import Episode, Task, run_episode
from .parcels import Packer

# Yields each task's episode, in any order.
Workers = Callable[[Sequence[Task]], Generator[Episode, None, None]]

_CONNECT_SECONDS, _WORKER_WAIT_SECONDS = 10, 120


@contextmanager
def open_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    if (jobs := whole_number("jobs", jobs, -1)) == 0:
        raise InputError("jobs must be at least 1, or -1 for one on each core.")
    if scheduler is None:
        cores = joblib.cpu_count()
        jobs = cores if jobs == -1 else min(jobs, cores)
        # joblib would reuse an earlier run's workers, with the modules and variables they had then.
        yield partial(_locally, jobs, secrets.token_hex(8), Packer())
    else:
        client = _connect(scheduler)
        with _dask_logs_muted(), client:
            yield partial(_on_cluster, client, Packer())


def _locally(
    jobs: int, run: str, pack: Packer, tasks: Sequence[Task]
) -> Generator[Episode, None, None]:
    if jobs == 1:
        yield from map(run_episode, tasks)
        return
    # Each worker's kernels, BLAS and PyTorch get their share of the cores and no more.
    threads = joblib.cpu_count() // jobs
    start = {"initializer": _follow_parent, "initargs": (os.getpid(), run)}
    with joblib.parallel_config("loky", inner_max_num_threads=threads, **start):
        parallel = joblib.Parallel(jobs, return_as="generator_unordered")
    episodes = parallel(joblib.delayed(_call)(pack(task)) for task in tasks)
    try:
        for episode in episodes:  # noqa: UP028  # `yield from` would close it before the filter.
            yield episode
    finally:
        with warnings.catch_warnings(action="ignore"):  # It warns that tasks were cancelled.
            episodes.close()


def _follow_parent(pid: int, run: str) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        # Windows gives an orphan no new parent, so the process itself is watched.
        with suppress(psutil.NoSuchProcess):
            parent = psutil.Process(pid)
            while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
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


def _on_cluster(client: Any, pack: Packer, tasks: Sequence[Task]) -> Generator[Episode, None, None]:
    from distributed import as_completed

    address, parcels, futures = client.scheduler.address, list(map(pack, tasks)), []
    try:
        futures = client.map(_call, parcels, pure=False)
        for future in as_completed(futures, loop=client.loop):
            yield future.result()  # Dask runs a lost worker's tasks again elsewhere.
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise ConnectionError(f"The Dask scheduler at {address} was lost") from None
    finally:
        if client.status == "running":
            with suppress(OSError, CancelledError):
                client.cancel(futures)


def _call(function: Callable[[], Episode]) -> Episode:
    return function()


@contextmanager
def _dask_logs_muted() -> Iterator[None]:
    """Dask logs a traceback for each thing that fails once its scheduler is gone."""
    loggers = [logging.getLogger(f"distributed.{part}") for part in ("client", "batched", "utils")]
    for logger in loggers:
        logger.addFilter(_nothing)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(_nothing)


def _nothing(record: logging.LogRecord) -> bool:
    return False
