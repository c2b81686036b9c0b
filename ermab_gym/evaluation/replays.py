"""Playing saved tasks again, to see whether a folder's results are this run's.

Earlier releases planned small problems by column generation, which breaks ties in another way than
the flat program. A folder that one of them began, and that was resumed since, can hold both kinds
of result. So a result is confirmed if either method repeats it.
"""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from typing import Protocol, TypeVar

from ..solvers.replanning import without_flat_program


class _Keyed(Protocol):
    @property
    def key(self) -> object:
        """What a task has in common with its outcome alone."""


_Task = TypeVar("_Task", bound=_Keyed)
_Outcome = TypeVar("_Outcome", bound=_Keyed)


def play_as_released(play: Callable[[_Task], _Outcome], task: _Task) -> _Outcome:
    """Return `play(task)`, in which LP agents plan as they did in earlier releases."""
    with without_flat_program():
        return play(task)


def first_difference(
    tasks: Sequence[_Task],
    play_all: Callable[[list[_Task], bool], Generator[_Outcome, None, None]],
    confirm: Callable[[_Outcome], bool],
) -> _Outcome | None:
    """Play `tasks` again, until one differs from what was saved under both methods.

    Args:
        tasks: the tasks that have saved results.
        play_all: plays some tasks, and is told whether to do so through `play_as_released`.
        confirm: accepts an outcome if it repeats the saved one, and says whether it did.

    Returns:
        The outcome that differs, or None if all are confirmed.
    """
    pending = {task.key: task for task in tasks}
    differences = set()
    as_released = True
    while pending:
        with closing(play_all(list(pending.values()), as_released)) as outcomes:
            for outcome in outcomes:
                if confirm(outcome):
                    del pending[outcome.key]
                    continue
                if (outcome.key, not as_released) in differences:
                    return outcome
                differences.add((outcome.key, as_released))
                break
        as_released = not as_released
    return None
