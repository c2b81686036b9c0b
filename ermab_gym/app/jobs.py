"""The page's tasks, and the latest outcome of each, which holds until the folder changes.

None of this is memory that matters. Without it, a screen reads the folder again.
"""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .worker import CANCELLED, Job, Outcome, Value, Worker


@dataclass(frozen=True)
class Task:
    """One kind of long work.

    Attributes:
        title: what it does, in words.
        screen: the endpoint of the screen that starts it, and shows its findings.
    """

    title: str
    screen: str


class Jobs:
    """Starts tasks on a worker, and keeps their outcomes.

    Attributes:
        worker: does the work.
        turn: is held while a request reads or changes the folder.
        next_address: where the last task leads, now that it has ended or when it does.
    """

    def __init__(self, worker: Worker) -> None:
        self.worker = worker
        self.turn = threading.Lock()
        self.next_address: str | None = None
        self._outcomes: dict[Task, tuple[object, Outcome[Any]]] = {}

    def start(
        self,
        task: Task,
        work: Callable[[], Value],
        stamp: Callable[[], object],
        addresses: tuple[str, str],
    ) -> Job:
        """Start a task.

        Args:
            task: which it is.
            work: what the worker calls.
            stamp: gives what its outcome depends on. It is called when the task has ended.
            addresses: where to go if it succeeds, and where if it does not.

        Returns:
            The job.
        """
        on_success, on_failure = addresses
        self.next_address = on_failure
        self._outcomes = {
            other: (then, outcome)
            for other, (then, outcome) in self._outcomes.items()
            if other != task and outcome.error != CANCELLED
        }

        def keep(outcome: Outcome[Value]) -> None:
            if outcome.error is None:
                self.next_address = on_success
            self._outcomes[task] = (stamp(), outcome)

        return self.worker.start(task.title, work, keep)

    def outcome(self, task: Task, stamp: object) -> Outcome[Any] | None:
        """Return how a task last ended, unless what it depends on is no longer `stamp`."""
        if task not in self._outcomes:
            return None
        then, outcome = self._outcomes[task]
        return outcome if then == stamp else None

    def forget_failure(self, task: Task) -> None:
        """Drop a task's last outcome if it did not finish, so that its screen starts it again."""
        if task in self._outcomes and self._outcomes[task][1].error is not None:
            del self._outcomes[task]
