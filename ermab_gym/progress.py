"""The progress bar, and notes beside it. Both go to standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from .text import printable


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
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        MofNCompleteColumn(),
        TimeRemainingColumn(elapsed_when_finished=True),
        console=Console(stderr=True),
        refresh_per_second=4,
    )
    with bar:
        task = bar.add_task(title, total=total)
        yield lambda steps: bar.advance(task, steps)
