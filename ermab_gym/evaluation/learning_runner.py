"""Playing the runs of `learn`, with a progress bar, and saving them so that a study can resume."""

from collections.abc import Generator, Mapping, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path

from ..errors import InputError
from ..findings import Fix
from ..progress import note, progress_bar
from .learning_run import LearningRun, LearningTask, RunKey
from .learning_store import run_journal
from .memory import learn_watched
from .workers import ThisProcess, Workers


class LearningRunner:
    """Plays each agent's runs, unless they are saved already.

    Args:
        workers: where runs are played.
        progress: whether to show a progress bar.
        folder: the attribute of that name.
        replayed: the attribute of that name.

    Attributes:
        folder: the folder that this study holds, or None if nothing is saved.
        replayed: whether the folder's runs have to be played again to show that they hold.
    """

    def __init__(
        self, workers: Workers, progress: bool, folder: Path | None, replayed: bool
    ) -> None:
        self.folder = folder
        self.replayed = replayed
        self._workers = workers
        self._progress = progress

    def run(self, tasks: Sequence[LearningTask]) -> list[LearningRun]:
        """Play and save whichever of `tasks` are not finished, and return the run of each.

        Raises:
            InputError: if a saved run has to be played again, and comes out differently.
        """
        journal = None if self.folder is None else run_journal(self.folder)
        saved = {} if journal is None else {run.key: run for run in journal.read()}
        finished = {} if self.replayed else dict(saved)
        if finished and self._progress:
            n_episodes = sum(len(run.group_rewards) for run in finished.values())
            note(f"Reusing the {n_episodes:,} episodes already saved in {self.folder}.")

        missing = [task for task in tasks if task.key not in finished]
        # Saved runs are checked before any is added. Then seed by seed, so that a faulty agent
        # shows at once and a partial study is balanced.
        to_check = [task for task in missing if task.key in saved]
        to_add = [task for task in missing if task.key not in saved]
        self._confirm(to_check, saved)
        finished.update({task.key: saved[task.key] for task in to_check})
        with closing(self._play(to_add, "Episodes", tasks)) as runs:
            for run in runs:
                if journal is not None:
                    journal.append(run)
                finished[run.key] = run

        in_order = [finished[task.key] for task in tasks]
        if journal is not None:
            # Runs finish in any order, and equal studies should leave equal files.
            journal.rewrite(in_order)
        return in_order

    def _play(
        self, tasks: Sequence[LearningTask], title: str, whole: Sequence[LearningTask]
    ) -> Generator[LearningRun, None, None]:
        """Yield the tasks' runs, under a bar that counts the episodes of the `whole` study."""
        if not tasks:
            return
        tasks = sorted(tasks, key=lambda task: task.seed)
        total = sum(task.episodes for task in whole)
        with progress_bar(title, total, self._progress) as advance:
            advance(total - sum(task.episodes for task in tasks))
            # A worker is heard from only when its run ends.
            counts_each_episode = isinstance(self._workers, ThisProcess)
            after_episode = partial(advance, 1) if counts_each_episode else None
            play = partial(learn_watched, after_episode=after_episode)
            with closing(self._workers.play(play, tasks)) as runs:
                for run in runs:
                    yield run
                    if not counts_each_episode:
                        advance(len(run.group_rewards))

    def _confirm(self, tasks: list[LearningTask], saved: Mapping[RunKey, LearningRun]) -> None:
        """Play saved runs again, and refuse the folder if one comes out differently."""
        with closing(self._play(tasks, "Checking saved episodes", tasks)) as runs:
            for run in runs:
                if run.group_rewards != saved[run.key].group_rewards:
                    raise self._other_results_error(run)

    def _other_results_error(self, run: LearningRun) -> InputError:
        out = Fix("out")
        return InputError(
            f"{self.folder} holds other results than agent {run.agent} now gives in the run with "
            f"seed {run.seed}. The agent or the env has changed. Give {out} a new folder.",
            file=str(self.folder),
            fixes=[out],
        )
