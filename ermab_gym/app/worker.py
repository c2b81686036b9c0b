"""Doing one task at a time in a process of its own, which outlives any tab and can be stopped."""

import importlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from multiprocessing.connection import Connection
from typing import Generic, Self, TypeVar

from ..errors import InputError, SolverError, collect_notices
from ..findings import Finding, settings_spelled
from ..progress import Progress, progress_reported_to
from .spelling import as_control

Value = TypeVar("Value")

CANCELLED = Finding("That was cancelled. Nothing is half-written, and you can start it again.")
_STOPPED = Finding(
    "The work stopped before it finished, perhaps for want of memory. Nothing is half-written."
)
# A task that is saving its files finishes that before it stops.
_SECONDS_TO_STOP = 10


@dataclass(frozen=True)
class Outcome(Generic[Value]):
    """How a task ended: with a `value` or an `error`, and with any `notices` on the way."""

    value: Value | None = None
    error: Finding | None = None
    notices: Sequence[Finding] = ()


@dataclass
class Job:
    """A task that has been started.

    Attributes:
        title: what it does, in words.
        progress: how far it has got, if it has said.
        ended: is set once its outcome has been handed over.
        is_cancelled: whether it has been told to stop.
    """

    title: str
    progress: Progress | None = None
    ended: threading.Event = field(default_factory=threading.Event)
    is_cancelled: bool = False


def describe_failure(error: Exception) -> Finding:
    """Word any exception for the user, with no traceback."""
    if isinstance(error, InputError):
        return error.finding
    if isinstance(error, SolverError):
        return Finding(str(error))
    if isinstance(error, OSError):
        cause = error.strerror or str(error)
        if error.filename:
            cause += f" ({error.filename})"
        return Finding(f"{cause}. If the file is open in a spreadsheet, close it and try again.")
    return Finding(
        f"Something went wrong in ermab-gym itself ({type(error).__name__}: {error}). Nothing is "
        "half-written. To see the details, start the page with ERMAB_TRACEBACK=1."
    )


class Worker:
    """A process that waits for tasks, with the libraries loaded. Use it in a `with` block.

    Attributes:
        job: the task that is running, or None.
    """

    def __init__(self) -> None:
        self.job: Job | None = None
        self._is_closing = False
        self._lock = threading.Lock()

    def __enter__(self) -> Self:
        self._start_process()
        return self

    def __exit__(self, *error: object) -> None:
        self._is_closing = True
        self.cancel()
        self._stop_process()

    def start(
        self, title: str, task: Callable[[], Value], on_end: Callable[[Outcome[Value]], None]
    ) -> Job:
        """Start a task. No other may be running.

        Args:
            title: what it does, in words.
            task: a function that can be pickled, as can what it returns.
            on_end: is given the outcome, on another thread.

        Returns:
            The job.
        """
        assert self.job is None
        if not self._process.is_alive():
            self._start_process()
        job = Job(title)
        self.job = job
        threading.Thread(target=self._follow, args=(job, task, on_end), daemon=True).start()
        return job

    def cancel(self) -> None:
        """Stop the task that is running, if one is, and wait until it has stopped."""
        with self._lock:
            job = self.job
            if job is None:
                return
            job.is_cancelled = True
            self._stop_process()
        job.ended.wait()

    def _follow(
        self, job: Job, task: Callable[[], Value], on_end: Callable[[Outcome[Value]], None]
    ) -> None:
        try:
            self._connection.send(task)
            message = self._connection.recv()
            while isinstance(message, Progress):
                job.progress = message
                message = self._connection.recv()
        except (EOFError, OSError):
            message = Outcome(error=CANCELLED if job.is_cancelled else _STOPPED)
        with self._lock:
            try:
                if job.is_cancelled and not self._is_closing:
                    self._start_process()
                on_end(message)
            finally:
                self.job = None
                job.ended.set()

    def _start_process(self) -> None:
        # A fork would copy the server's threads' locks, and its listening socket.
        context = multiprocessing.get_context("spawn")
        self._connection, far_end = context.Pipe()
        self._process = context.Process(target=_do_tasks, args=(far_end,), daemon=True)
        self._process.start()
        far_end.close()

    def _stop_process(self) -> None:
        self._process.terminate()
        self._process.join(_SECONDS_TO_STOP)
        self._process.kill()
        self._process.join()


def _do_tasks(connection: Connection) -> None:
    """Do each task that arrives, until the page's process has gone."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The page's process hears Ctrl-C, and stops us.
    importlib.import_module(f"{__package__}.tasks")  # The first task need not wait for that.
    with suppress(EOFError, OSError):
        while True:
            task = connection.recv()
            with settings_spelled(as_control), progress_reported_to(connection.send):
                outcome = _outcome_of(task)
            connection.send(outcome)


def _outcome_of(task: Callable[[], Value]) -> Outcome[Value]:
    value = None
    error = None
    with collect_notices() as notices:
        try:
            value = task()
        except Exception as failure:
            if os.environ.get("ERMAB_TRACEBACK"):
                raise
            error = describe_failure(failure)
    findings = {str(notice): notice.finding for notice in notices}
    return Outcome(value, error, list(findings.values()))
