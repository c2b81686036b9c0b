"""Running many episodes, with a progress bar, and saving them so that a run can resume."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..errors import InputError, collect_notices, notify
from ..findings import Fix
from ..problem import Problem
from ..progress import note, progress_bar
from ..randomness import agent_seed
from ..tables import PathLike
from .added_agents import agents_by_label, rebuilt_agent
from .agents import AgentSpec
from .episode import Episode, EpisodeKey, Task
from .memory import run_watched
from .older_formats import CHANGED_AGENTS
from .replays import first_difference, play_as_released
from .results import episode_notices
from .setting import Setting
from .store import Journal, open_journal
from .workers import Workers, open_workers

# One agent on one setting. It is played once for each seed.
Trial = tuple[Setting, AgentSpec]
# A folder for the results, or a function from the run's settings to one, or None to save nothing.
Out = PathLike | Callable[[Mapping[str, Any]], Path] | None


class Runner:
    """Plays each episode once, and remembers it. Get one from `open_runner`.

    Args:
        settings: the attribute of that name.
        workers: where episodes are played.
        journal: where they are saved, or None.
        folder: the attribute of that name.
        progress: whether to show a progress bar.

    Attributes:
        settings: everything that decides the run's results. Its keys "steps" and "remove_luck"
            say what each episode keeps.
        folder: the result folder, or None if nothing is saved.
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
        self.settings = settings if journal is None else journal.settings
        self.folder = folder
        self.replayed = journal is not None and not journal.proven
        self._workers = workers
        self._journal = journal
        self._progress = progress

        self._requested: list[EpisodeKey] = []
        self._finished: dict[EpisodeKey, Episode] = {}
        self._unconfirmed: dict[EpisodeKey, Episode] = {}  # Saved, but perhaps by another run.
        if journal is not None:
            for episode in journal.read():
                if journal.proven or episode.agent in journal.absent:
                    self._finished[episode.key] = episode
                else:
                    self._unconfirmed[episode.key] = episode
        self._must_mention_reuse = progress and bool(self._finished)

    @property
    def has_outdated_files(self) -> bool:
        """Whether the tables and figures in the folder must be made again."""
        return self.replayed or (self._journal is not None and self._journal.has_outdated_files)

    def run(
        self, trials: Iterable[Trial], seeds: Sequence[int], title: str = "Episodes"
    ) -> list[Episode]:
        """Play and save whichever of these episodes are not finished already.

        Args:
            trials: pairs of a setting and an agent.
            seeds: the seeds to play each of them on.
            title: the progress bar's title.

        Returns:
            The episodes of the first trial on each seed, then those of the second, and so on.

        Raises:
            InputError: if a saved episode has to be played again, and comes out differently.
        """
        tasks = self._tasks(trials, seeds)
        if self._must_mention_reuse:
            self._must_mention_reuse = False
            note(f"Reusing the {len(self._finished):,} episodes already saved in {self.folder}.")
        self._confirm([task for task in tasks if task.key in self._unconfirmed])

        missing = [task for task in tasks if task.key not in self._finished]
        self._warn_of_mixed_rules(missing)
        with closing(self._play(missing, title, len(tasks))) as episodes:
            for episode in episodes:
                if self._journal is not None:
                    self._journal.append(episode)
                self._finished[episode.key] = episode
        if self._journal is not None and not self._unconfirmed:
            self._journal.record_agents()
        # Only now, so that a study that goes on after an error keeps none of these episodes.
        self._requested += [task.key for task in tasks]
        return [self._finished[task.key] for task in tasks]

    def run_every_agent(
        self, variants: Sequence[Setting], listed: Sequence[AgentSpec], seeds: Sequence[int]
    ) -> list[Episode]:
        """Do as `run`, for the listed agents and for the others that the folder holds.

        Of those others, ours are finished if need be. One of the user's own that is unfinished is
        left out, with a notice, and its episodes stay in the folder.

        Args:
            variants: the settings that every agent plays on.
            listed: the agents that the call gave.
            seeds: the seeds to play each trial on.

        Returns:
            The episodes, by setting, then by agent in the order of `settings`, and then by seed.
        """
        specs = {spec.label: spec for spec in listed}
        shown = []
        for label, description in agents_by_label(self.settings).items():
            spec = specs.get(label) or rebuilt_agent(description)
            if spec is not None:
                specs[label] = spec
            keys = [EpisodeKey(each.label, label, seed) for each in variants for seed in seeds]
            if spec is not None or self._can_show_as_saved(label, keys):
                shown.append(label)

        n_earlier = len(self._requested)
        self.run([(variant, spec) for variant in variants for spec in specs.values()], seeds)
        in_order = []
        for variant in variants:
            for label in shown:
                in_order += [EpisodeKey(variant.label, label, seed) for seed in seeds]
        self._requested[n_earlier:] = in_order
        return [self._finished[key] for key in in_order]

    def _can_show_as_saved(self, label: str, keys: Sequence[EpisodeKey]) -> bool:
        """Say whether an agent that cannot be played has all of its episodes, with any notice."""
        assert self._journal is not None
        n_saved = sum(key in self._finished for key in keys)
        if n_saved < len(keys):
            self._journal.mark_outdated()
            notify(
                f"{self.folder} holds only {n_saved:,} of the {len(keys):,} episodes of {label}, "
                "so these results leave it out. List it among the agents to finish it."
            )
            return False
        if self._journal.is_older:
            notify(
                f"The episodes of {label} are from an earlier release, which gave agents the env's "
                "own seed and let them keep memory. List it among the agents to check them."
            )
        return True

    def tidy_folder(self) -> None:
        """Put the journal in order, once the study has saved its files."""
        if self._journal is None:
            return
        requested = set(self._requested)
        kept = []
        for key, episode in {**self._unconfirmed, **self._finished}.items():
            if key.agent in self._journal.unlisted and key not in requested:
                kept.append(episode)
        # Episodes finish in any order, and equal runs should leave equal files.
        self._journal.rewrite(self.episodes() + kept)
        if not kept:
            self._journal.mark_up_to_date()

    def episodes(self) -> list[Episode]:
        """Return every episode asked for so far, once each, in the order first asked for."""
        return [self._finished[key] for key in dict.fromkeys(self._requested)]

    def _tasks(self, trials: Iterable[Trial], seeds: Sequence[int]) -> list[Task]:
        keep_steps = bool(self.settings.get("steps"))
        keep_luck = bool(self.settings.get("remove_luck"))
        first_seed = min(seeds, default=None)
        tasks = []
        for setting, agent in trials:
            for seed in seeds:
                # Watching hashes the whole agent twice, so it is done for one episode alone.
                watch_memory = seed == first_seed and agent.may_keep_memory
                tasks.append(Task(setting, agent, seed, keep_steps, keep_luck, watch_memory))
        return tasks

    def _warn_of_mixed_rules(self, missing: list[Task]) -> None:
        """Give a notice for each agent whose saved episodes are of a rule that has changed."""
        if self._journal is None or not self._journal.is_older:
            return
        saved = {key.agent for key in self._finished}
        changed = {task.agent.label for task in missing if _has_changed(task.agent)}
        for label in sorted(changed & saved):
            notify(
                f"Agent {label} estimates the rates in another way than the release that began "
                f"{self.folder}, so its results there mix the two. Give {Fix('out')} a new folder."
            )

    def _confirm(self, tasks: list[Task]) -> None:
        """Play saved episodes again, and accept the folder once all have come out the same."""

        def replay(pending: list[Task], as_released: bool) -> Generator[Episode, None, None]:
            return self._play(pending, "Checking saved episodes", len(tasks), as_released)

        different = first_difference(tasks, replay, self._keep_if_same)
        if different is not None:
            raise self._other_results_error(different, tasks)
        if self._journal is not None and self.replayed and not self._unconfirmed:
            self._journal.accept()

    def _keep_if_same(self, episode: Episode) -> bool:
        """Count `episode` as finished if it repeats the saved one, and say whether it does."""
        if not episode.repeats(self._unconfirmed[episode.key]):
            return False
        del self._unconfirmed[episode.key]
        self._finished[episode.key] = episode
        return True

    def _other_results_error(self, episode: Episode, tasks: list[Task]) -> InputError:
        """Word the refusal of a folder in which `episode`, one of `tasks`, came out differently."""
        assert self._journal is not None
        agent = next(task.agent for task in tasks if task.key == episode.key)
        cause = "The agent or the env has changed."
        if self._journal.is_older and not agent.is_built_in:
            cause = (
                "The release that wrote it gave agents the env's own seed, and let an agent keep "
                "memory between episodes. Either this agent used one of those, or it or the env "
                "has changed."
            )
        out = Fix("out")
        return InputError(
            f"{self.folder} holds other results than agent {episode.agent} now gives on seed "
            f"{episode.seed}. {cause} Give {out} a new folder.",
            file=str(self.folder),
            fixes=[out],
        )

    def _play(
        self, tasks: list[Task], title: str, total: int, as_released: bool = False
    ) -> Generator[Episode, None, None]:
        """Yield the tasks' episodes, under a progress bar on which they are the last of `total`."""
        if not tasks:
            return
        # Seed by seed, so that a faulty agent shows at once and a partial run is balanced.
        tasks = sorted(tasks, key=lambda task: task.seed)
        play = partial(play_as_released, run_watched) if as_released else run_watched
        with (
            progress_bar(title, total, self._progress) as advance,
            closing(self._workers.play(play, tasks)) as episodes,
        ):
            advance(total - len(tasks))
            for episode in episodes:
                yield episode
                advance(1)


def _has_changed(agent: AgentSpec) -> bool:
    return isinstance(agent.source, str) and agent.source in CHANGED_AGENTS


@contextmanager
def open_runner(
    settings: Mapping[str, Any],
    out: Out,
    jobs: int,
    scheduler: str | None,
    progress: bool,
    may_add_agents: bool = False,
) -> Iterator[Runner]:
    """Start a run, or resume the one in `out`. Its episodes' notices are given when it ends.

    Args:
        settings: everything that decides the run's results, as JSON can hold it.
        out: the result folder, a function from `settings` to one, or None to save nothing.
        jobs: how many local processes to use, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to use instead, or None.
        progress: whether to show a progress bar.
        may_add_agents: whether the folder may hold other agents. The study then plays them all with
            `Runner.run_every_agent`.

    Yields:
        The runner, which holds the folder until the block ends.

    Raises:
        InputError: if the folder holds anything but this run, or the workers cannot be had.
    """
    with ExitStack() as stack:
        folder = None
        journal = None
        if out is not None:
            folder = out(settings) if callable(out) else Path(out)
            journal = stack.enter_context(open_journal(folder, settings, may_add_agents))
        workers = stack.enter_context(open_workers(jobs, scheduler))
        runner = Runner(settings, workers, journal, folder, progress)
        yield runner
        runner.tidy_folder()
    for sentence in episode_notices(runner.episodes()):
        notify(sentence)


def check_trials(trials: Iterable[Trial], seeds: Sequence[int]) -> None:
    """Raise now, before any work or output, what a setting or an agent would raise later.

    Args:
        trials: pairs of a setting and an agent.
        seeds: the seeds that they will be played on.

    Raises:
        InputError: if a setting's problem cannot be made, or an agent cannot be used on it.
    """
    trials_by_label: dict[str, list[Trial]] = {}
    for setting, spec in trials:
        trials_by_label.setdefault(setting.label, []).append((setting, spec))
    for its_trials in trials_by_label.values():
        setting, _ = its_trials[0]
        for seed in setting.telling_seeds(seeds):
            _check_seed(its_trials, setting.problem(seed), seed)


def _check_seed(trials: Sequence[Trial], problem: Problem, seed: int) -> None:
    """Reset the agents of one setting's `trials` on its `problem` for `seed`."""
    for setting, spec in trials:
        if spec.is_object:  # It has no name or options to get wrong, and its reset may be slow.
            continue
        agent = Task(setting, spec, seed).build_agent()
        with collect_notices():  # The episodes will give them again.
            agent.reset(problem, agent_seed(seed))
