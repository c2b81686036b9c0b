"""Running many episodes, with a progress bar, and saving them so that a run can resume."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ..errors import InputError, collect_notices, notify
from ..progress import note, progress_bar
from ..tables import PathLike
from .agents import AgentSpec
from .episode import Episode, Key, Task
from .results import episode_notices
from .setting import Setting
from .store import Journal, open_journal
from .workers import Workers, open_workers

Trial = tuple[Setting, AgentSpec]
# A folder for the results, or a function from the run's settings to one.
Out = PathLike | Callable[[Mapping[str, Any]], Path] | None


class Runner:
    """Plays each episode once, and remembers it.

    Attributes:
        replayed: whether the folder's episodes had to be played again to show that they hold.
    """

    def __init__(
        self,
        settings: Mapping[str, Any],
        workers: Workers,
        journal: Journal | None,
        folder: Path | None,
        progress: bool,
    ) -> None:
        self.settings, self.folder = settings, folder
        self._workers, self._journal, self._progress = workers, journal, progress
        saved = {episode.key: episode for episode in journal.read()} if journal else {}
        self.replayed = journal is not None and not journal.proven
        self._known, self._doubted = ({}, saved) if self.replayed else (saved, {})
        self._planned: dict[Key, None] = {}
        self._resuming = bool(self._known)

    def run(
        self, trials: Iterable[Trial], seeds: Sequence[int], title: str = "Episodes"
    ) -> list[Episode]:
        """The episodes of each trial on each seed, in that order."""
        keep = [bool(self.settings.get(name)) for name in ("steps", "remove_luck")]
        tasks = [Task(*trial, seed, *keep) for trial in trials for seed in seeds]
        self._planned |= dict.fromkeys(task.key for task in tasks)
        if self._progress and self._resuming:
            self._resuming = False
            note(f"Reusing the {len(self._known):,} episodes already saved in {self.folder}.")
        self._confirm([task for task in tasks if task.key in self._doubted])
        missing = [task for task in tasks if task.key not in self._known]
        with closing(self._play(missing, title, len(tasks))) as episodes:
            for episode in episodes:
                if self._journal:
                    self._journal.append(episode)
                self._known[episode.key] = episode
        return [self._known[task.key] for task in tasks]

    def _confirm(self, tasks: list[Task]) -> None:
        with closing(self._play(tasks, "Checking saved episodes", len(tasks))) as episodes:
            for episode in episodes:
                if not episode.repeats(self._doubted.pop(episode.key)):
                    raise InputError(
                        f"{self.folder} holds other results than agent {episode.agent} now gives "
                        f"on seed {episode.seed}, so the agent or the env has changed. Give --out "
                        "a new folder."
                    )
                self._known[episode.key] = episode
        if self._journal and self.replayed and not self._doubted:
            self._journal.accept()

    def _play(self, tasks: list[Task], title: str, total: int) -> Generator[Episode, None, None]:
        if not tasks:
            return
        # Seed by seed, so that a faulty agent shows at once and a partial run is balanced.
        tasks = sorted(tasks, key=lambda task: task.seed)
        with (
            progress_bar(title, total, self._progress) as advance,
            closing(self._workers(tasks)) as episodes,
        ):
            advance(total - len(tasks))
            for episode in episodes:
                yield episode
                advance(1)

    def episodes(self) -> list[Episode]:
        """Every episode asked for so far."""
        return [self._known[key] for key in self._planned]


@contextmanager
def open_runner(
    settings: Mapping[str, Any], out: Out, jobs: int, scheduler: str | None, progress: bool
) -> Iterator[Runner]:
    """A runner that saves to `out`, and resumes a run there with the same `settings`."""
    with ExitStack() as stack:
        folder = journal = None
        if out is not None:
            folder = out(settings) if callable(out) else Path(out)
            journal = stack.enter_context(open_journal(folder, settings))
        workers = stack.enter_context(open_workers(jobs, scheduler))
        runner = Runner(settings, workers, journal, folder, progress)
        yield runner
        if journal:
            journal.tidy(runner.episodes())
    for sentence in episode_notices(runner.episodes()):
        notify(sentence)


def check_trials(trials: Iterable[Trial]) -> None:
    """Raise now, before any work or output, what a setting or an agent would raise later."""
    problems = {}
    for setting, agent in trials:
        if setting.label not in problems:
            problems = {setting.label: setting.problem(0)}
        if not agent.is_object:  # The user's own object is reset once an episode and no more.
            built = Task(setting, agent, 0).build()
            with collect_notices():  # The episodes will raise them again.
                built.reset(problems[setting.label], 0)
