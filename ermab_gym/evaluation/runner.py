"""Running many episodes, with a progress bar, and saving them so that a run can resume."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from ..progress import note, progress_bar
from ..tables import PathLike
from .agents import AgentSpec
from .episode import Episode, Key, Task
from .setting import Setting
from .store import Journal, open_journal
from .workers import Workers, open_workers

Trial = tuple[Setting, AgentSpec]
# A folder for the results, or a function from the run's settings to one.
Out = PathLike | Callable[[Mapping[str, Any]], Path] | None


class Runner:
    """Plays each episode once, and remembers it."""

    def __init__(
        self, workers: Workers, journal: Journal | None, folder: Path | None, progress: bool
    ) -> None:
        self.folder = folder
        self._workers, self._journal, self._progress = workers, journal, progress
        self._known = {episode.key: episode for episode in journal.read()} if journal else {}
        self._planned: dict[Key, None] = {}
        self._resuming = bool(self._known)

    def run(
        self, trials: Iterable[Trial], seeds: Sequence[int], title: str = "Episodes"
    ) -> list[Episode]:
        """The episodes of each trial on each seed, in that order."""
        tasks = [Task(setting, agent, seed) for setting, agent in trials for seed in seeds]
        self._planned |= dict.fromkeys(task.key for task in tasks)
        # Seed by seed, so that a faulty agent shows at once and a partial run is balanced.
        missing = sorted((t for t in tasks if t.key not in self._known), key=lambda t: t.seed)
        if self._progress and self._resuming:
            self._resuming = False
            note(f"Reusing the {len(self._known):,} episodes already saved in {self.folder}.")
        if missing:
            with (
                progress_bar(title, len(tasks), self._progress) as advance,
                closing(self._workers(missing)) as episodes,
            ):
                advance(len(tasks) - len(missing))
                for episode in episodes:
                    if self._journal:
                        self._journal.append(episode)
                    self._known[episode.key] = episode
                    advance(1)
        return [self._known[task.key] for task in tasks]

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
        runner = Runner(workers, journal, folder, progress)
        yield runner
        if journal:
            journal.tidy(runner.episodes())


def check_trials(trials: Iterable[Trial]) -> None:
    """Raise now, before any work or output, what a setting or an agent would raise later."""
    problems = {}
    for setting, agent in trials:
        if setting.label not in problems:
            problems = {setting.label: setting.problem(0)}
        if not agent.is_object:  # The user's own object is reset once an episode and no more.
            agent.build().reset(problems[setting.label], 0)
