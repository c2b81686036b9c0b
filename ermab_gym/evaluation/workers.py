"""Where episodes run: in this process, on local workers, or on a Dask cluster.

Local workers divide the cores' threads among them. On a cluster, a lost worker's episodes are
played again elsewhere, and if none is left the run waits for one. Results are saved by this
process, so a lost scheduler stops the run with its finished episodes kept. Workers move to this
process's current folder if they have it.
"""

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
from typing import TYPE_CHECKING, Protocol

import psutil

from ..checks import whole_number
from ..errors import InputError
from .packing import AnyTask, Outcome, PackedTask, Packer

if TYPE_CHECKING:
    from distributed import Client

_ONE_ON_EACH_CORE = -1
_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120
_PARENT_CHECK_SECONDS = 0.5
_NOISY_DASK_LOGGERS = ("distributed.client", "distributed.batched", "distributed.utils")


class Workers(Protocol):
    """Somewhere to play episodes."""

    def play(
        self, play: Callable[[AnyTask], Outcome], tasks: Sequence[AnyTask]
    ) -> Generator[Outcome, None, None]:
        """Yield `play(task)` for each of `tasks`, in any order. Closing this cancels the rest."""


@contextmanager
def open_workers(jobs: int, scheduler: str | None) -> Iterator[Workers]:
    """Choose where one run's episodes are played.

    Args:
        jobs: how many local processes to use, or -1 for one on each core. There is never more
            than one a core, and with one the episodes are played in this process.
        scheduler: the address of a Dask scheduler to use instead, or None.

    Yields:
        The workers.

    Raises:
        InputError: if `jobs` is invalid, or the scheduler cannot be reached or has no worker.
    """
    jobs = whole_number("jobs", jobs, _ONE_ON_EACH_CORE)
    if jobs == 0:
        raise InputError("jobs must be at least 1, or -1 for one on each core.")
    if scheduler is not None:
        client = _connect(scheduler)
        with _dask_logs_muted(), client:
            yield _ClusterWorkers(client)
        return
    if jobs != 1:
        import joblib  # It is slow to load.

        cores = joblib.cpu_count()
        if jobs == _ONE_ON_EACH_CORE or jobs > cores:
            jobs = cores
    if jobs == 1:
        yield ThisProcess()
    else:
        yield _LocalWorkers(jobs)


class ThisProcess:
    """Plays episodes one after another, with no packing."""

    def play(
        self, play: Callable[[AnyTask], Outcome], tasks: Sequence[AnyTask]
    ) -> Generator[Outcome, None, None]:
        """Yield `play(task)` for each of `tasks`, in order."""
        for task in tasks:
            yield play(task)


class _LocalWorkers:
    """Plays episodes in joblib's processes on this machine."""

    def __init__(self, jobs: int) -> None:
        self._jobs = jobs
        self._packer = Packer()
        # joblib would reuse an earlier run's workers, with the modules and variables they had
        # then. It starts new ones when their initializer's arguments differ.
        self._run_id = secrets.token_hex(8)

    def play(
        self, play: Callable[[AnyTask], Outcome], tasks: Sequence[AnyTask]
    ) -> Generator[Outcome, None, None]:
        """Yield `play(task)` for each of `tasks` as it finishes."""
        import joblib

        # Each worker's kernels, BLAS and PyTorch get their share of the cores and no more.
        threads = joblib.cpu_count() // self._jobs
        with joblib.parallel_config(
            "loky",
            inner_max_num_threads=threads,
            initializer=_start_worker,
            initargs=(os.getpid(), self._run_id),
        ):
            parallel = joblib.Parallel(self._jobs, return_as="generator_unordered")
        run_later = joblib.delayed(_run_packed)
        outcomes = parallel(run_later(self._packer.pack(play, task)) for task in tasks)
        try:
            # `yield from` would close the outcomes before the warning below is filtered.
            for outcome in outcomes:  # noqa: UP028
                yield outcome
        finally:
            with warnings.catch_warnings(action="ignore"):  # It warns that tasks were cancelled.
                outcomes.close()


def _run_packed(task: PackedTask[AnyTask, Outcome]) -> Outcome:
    return task.run()


def _start_worker(parent_pid: int, run_id: str) -> None:
    """In a worker: leave Ctrl-C to the parent, and do not outlive it if it is killed."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, args=(parent_pid,), daemon=True).start()


def _exit_with_parent(parent_pid: int) -> None:
    # Windows gives an orphan no new parent, so the process itself is watched.
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(parent_pid)
        while parent.is_running() and parent.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_PARENT_CHECK_SECONDS)
    os._exit(1)


class _ClusterWorkers:
    """Plays episodes on a Dask cluster, which runs a lost worker's tasks again elsewhere."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._packer = Packer()

    def play(
        self, play: Callable[[AnyTask], Outcome], tasks: Sequence[AnyTask]
    ) -> Generator[Outcome, None, None]:
        """Yield `play(task)` for each of `tasks` as it finishes.

        Raises:
            ConnectionError: if the scheduler is lost.
        """
        from distributed import as_completed

        client = self._client
        address = client.scheduler.address
        packed_tasks = [self._packer.pack(play, task) for task in tasks]
        futures = []
        try:
            futures = client.map(_run_packed, packed_tasks, pure=False)
            for future in as_completed(futures, loop=client.loop):
                yield future.result()
        except Exception as error:
            if client.status == "running" and not isinstance(error, CancelledError):
                raise
            raise ConnectionError(f"The Dask scheduler at {address} was lost") from None
        finally:
            if client.status == "running":
                with suppress(OSError, CancelledError):
                    client.cancel(futures)


def _connect(scheduler: str) -> "Client":
    """Connect to a Dask scheduler, and wait until it has a worker."""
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


@contextmanager
def _dask_logs_muted() -> Iterator[None]:
    """Dask logs a traceback for each thing that fails once its scheduler is gone."""
    loggers = [logging.getLogger(name) for name in _NOISY_DASK_LOGGERS]
    for logger in loggers:
        logger.addFilter(_drop_record)
    try:
        yield
    finally:
        for logger in loggers:
            logger.removeFilter(_drop_record)


def _drop_record(record: logging.LogRecord) -> bool:
    return False
