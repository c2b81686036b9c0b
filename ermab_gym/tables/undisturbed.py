"""Keeping other runs, and requests to stop, out of the moment in which files are moved."""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..errors import InputError

_SECONDS_TO_WAIT = 30.0
_SECONDS_BETWEEN_TRIES = 0.02
# What `kill` and a closed terminal send. Ctrl-C needs no help, since it raises an exception.
_STOP_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def locked_folders(folders: Iterable[Path]) -> Iterator[None]:
    """Hold folders against other runs. The system releases them if this process is killed.

    Args:
        folders: folders that exist. One whose disk has no locks is passed over.

    Raises:
        InputError: if another run holds one of them for half a minute.
    """
    with ExitStack() as locks:
        # Two runs that took them in different orders could wait for each other.
        for folder in sorted({folder.resolve() for folder in folders}):
            locks.enter_context(_locked(folder))
        yield


@contextmanager
def stop_requests_put_off() -> Iterator[None]:
    """Obey a request to stop only when the block has ended. Only the main thread can do so."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received = []
    usual_handlers = {}
    for number in _STOP_SIGNALS:
        # A handler that was set outside Python could not be put back.
        if signal.getsignal(number) is not None:
            usual_handlers[number] = signal.signal(number, lambda got, _: received.append(got))
    try:
        yield
    finally:
        for number, handler in usual_handlers.items():
            signal.signal(number, handler)
        for number in received:
            signal.raise_signal(number)


def _busy_error(folder: Path) -> InputError:
    message = (
        f"Another run is saving in {folder}, so nothing was saved. Wait for it, and try again."
    )
    return InputError(message, file=str(folder))


if sys.platform == "win32":

    @contextmanager
    def _locked(folder: Path) -> Iterator[None]:
        from filelock import FileLock, Timeout

        try:
            held = FileLock(folder / ".ermab.lock").acquire(timeout=_SECONDS_TO_WAIT)
        except Timeout:
            raise _busy_error(folder) from None
        with held:
            yield

else:
    import fcntl

    @contextmanager
    def _locked(folder: Path) -> Iterator[None]:
        """Lock the folder itself. A lock file would stay behind among the user's lists."""
        with ExitStack() as open_folder:
            try:
                descriptor = os.open(folder, os.O_RDONLY)
                open_folder.callback(os.close, descriptor)
                _wait_for_lock(descriptor, folder)
            except OSError:
                pass  # Some network drives cannot lock a folder.
            yield

    def _wait_for_lock(descriptor: int, folder: Path) -> None:
        give_up_at = time.monotonic() + _SECONDS_TO_WAIT
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return
            except BlockingIOError:
                if time.monotonic() > give_up_at:
                    raise _busy_error(folder) from None
                time.sleep(_SECONDS_BETWEEN_TRIES)
