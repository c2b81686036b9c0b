"""The progress bar, and notes beside it. Both go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from rich import progress as bars
from rich.console import Console

from .text import printable


class Progress(NamedTuple):
    """How far some work has got: `done` steps of its `total`."""

    title: str
    done: int
    total: int


_listener: ContextVar[Callable[[Progress], None] | None] = ContextVar("listener", default=None)


@contextmanager
def progress_reported_to(listener: Callable[[Progress], None]) -> Iterator[None]:
    """Tell `listener` of all progress within the block, in place of showing a bar."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def note(message: str) -> None:
    """Print `message` to standard error, with any control characters spelled out."""
    print(printable(message), file=sys.stderr)


@contextmanager
def progress_bar(title: str, total: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a progress bar within the block.

    Args:
        title: the words before the bar.
        total: the number of steps that fills the bar.
        shown: whether to show it at all.

    Yields:
        A function that advances the bar by a number of steps.
    """
    if not shown:
        yield lambda steps: None
        return
    listener = _listener.get()
    if listener is not None:
        yield _telling(listener, title, total)
        return
    bar = bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        bars.MofNCompleteColumn(),
        bars.TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
    )
    with bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)


def _telling(listener: Callable[[Progress], None], title: str, total: int) -> Callable[[int], None]:
    done = 0

    def advance(steps: int) -> None:
        nonlocal done
        done += steps
        listener(Progress(title, done, total))

    advance(0)
    return advance
