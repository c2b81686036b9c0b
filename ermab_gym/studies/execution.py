"""Starting a study: where it runs, and the record of its settings that lets it resume."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from ..evaluation.agents import AgentSpec
from ..evaluation.fingerprints import note_drift
from ..evaluation.runner import Out, Runner, Trial, check_trials, open_runner
from ..evaluation.setting import Setting


@dataclass(frozen=True)
class Execution:
    """Where a study runs and is saved. None of this changes its results.

    Attributes:
        out: a folder for the results, a function from the run's settings to one, or None to save
            nothing. The same study resumes that folder, and may be able to add agents to it. Any
            other is refused.
        jobs: the number of local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: whether to show a progress bar.
    """

    out: Out = None
    jobs: int = 1
    scheduler: str | None = None
    progress: bool = False

    def open_runner(
        self, settings: Mapping[str, Any], may_add_agents: bool = False
    ) -> AbstractContextManager[Runner]:
        """Open the workers and the folder.

        Args:
            settings: everything that decides the results, as `run.json` stores it.
            may_add_agents: whether the folder may hold other agents than `settings` lists.

        Returns:
            A context manager that gives the runner.
        """
        return open_runner(
            settings, self.out, self.jobs, self.scheduler, self.progress, may_add_agents
        )


# In this process, with no progress bar, and saving nothing.
DEFAULT_EXECUTION = Execution()


@contextmanager
def open_study(
    study: str,
    base: Setting,
    trials: Sequence[Trial],
    seeds: list[int],
    question: Mapping[str, object],
    execution: Execution,
    may_add_agents: bool = False,
) -> Iterator[Runner]:
    """Check a study's trials, and open a runner for them.

    Args:
        study: the study's name, as `run.json` stores it.
        base: the setting that those of the trials are variants of.
        trials: each pair of a setting and an agent to check and to record.
        seeds: the seeds that each trial runs on.
        question: the study's own arguments, as `run.json` stores them.
        execution: where the study runs and is saved.
        may_add_agents: whether the folder may hold other agents, for `Runner.run_every_agent`.

    Yields:
        A runner whose `settings` hold everything that decides the study's results.

    Raises:
        InputError: if an agent cannot run on its setting, or the folder holds another run.
    """
    check_trials(trials, seeds)
    agents_by_label = {agent.label: agent for _, agent in trials}
    variants_by_label = {setting.label: setting for setting, _ in trials}
    agents = list(agents_by_label.values())
    variants = list(variants_by_label.values())

    def describe_agents() -> list[dict[str, Any]]:
        if execution.out is None:  # Nothing is saved, so no fingerprint is needed.
            return [{"label": agent.label} for agent in agents]
        problem = variants[0].problem(seeds[0])
        return [agent.describe(problem) for agent in agents]

    fingerprinted_seeds = seeds if execution.out else []
    setting_description = base.describe(variants, fingerprinted_seeds)
    agents_before = describe_agents()
    settings = {
        "study": study,
        **setting_description,
        "agents": agents_before,
        "seeds": seeds,
        **question,
    }
    with (
        execution.open_runner(settings, may_add_agents) as runner,
        noting_drift(agents, agents_before, describe_agents),
    ):
        yield runner


@contextmanager
def noting_drift(
    agents: Sequence[AgentSpec],
    descriptions: Sequence[object],
    describe_agents: Callable[[], Sequence[object]],
) -> Iterator[None]:
    """Note how the block changes some agents, so that the same call can still resume its folder.

    Args:
        agents: the agents that the block plays.
        descriptions: theirs, from before it.
        describe_agents: describes them again.
    """
    try:
        yield
    finally:
        if any(agent.may_keep_memory for agent in agents):
            with suppress(Exception):  # It must not hide an error of the run's own.
                for before, after in zip(descriptions, describe_agents(), strict=True):
                    note_drift(before, after)


def switches_on(**switches: bool) -> dict[str, bool]:
    """Keep the switches that are on, for a study's settings.

    Those that are off stay out of the settings, so that a folder from a release without the switch
    still resumes.

    Args:
        **switches: whether each is on, by its name.
    """
    return {name: True for name, is_on in switches.items() if is_on}
