"""The study behind `learn`: agents that are not told the rates, beside references that are."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from ..checks import whole_number
from ..errors import InputError, collect_notices, notify
from ..evaluation.agents import (
    Agent,
    Agents,
    AgentSpec,
    agent_factory,
    is_observer,
    is_ours,
    parse_agents,
)
from ..evaluation.learning_run import MAX_EPISODES, LearningTask
from ..evaluation.learning_runner import LearningRunner
from ..evaluation.learning_store import claim_learning_folder
from ..evaluation.setting import Setting, parse_seeds
from ..evaluation.workers import open_workers
from ..problem import Problem
from ..randomness import agent_seed
from ..worlds.blind import blind
from .execution import DEFAULT_EXECUTION, Execution, noting_drift
from .learning_results import LearningResults, References, reference_label
from .learning_views import learning_outputs
from .outputs import save_outputs

# Our agents that never look at the rates, and so lose nothing by being blind.
_NEED_NO_RATES = ("no-action", "random", "round-robin", "hr-rr", "hr-rand")


def run_learning(
    setting: Setting,
    agents: Agents,
    episodes: int,
    runs: int | Iterable[int],
    mean_only: bool = False,
    execution: Execution = DEFAULT_EXECUTION,
) -> LearningResults:
    """Play each agent and the references for some episodes in each run.

    Args:
        setting: what the agents learn on.
        agents: the agents, in any form that `evaluate` takes.
        episodes: the episodes in each run.
        runs: a count, or a list of the runs' seeds.
        mean_only: whether to play no reference for the worst group.
        execution: where the study runs and is saved.

    Returns:
        Every run, with the tables made from them.

    Raises:
        InputError: if an argument cannot be used, or the folder holds another study.
    """
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    seeds = parse_seeds(runs, "runs")
    setting = setting.with_evidence()
    specs = parse_agents(agents)
    problems = [setting.problem(seed) for seed in setting.telling_seeds(seeds)]
    references = _choose_references(problems, mean_only)
    blind_problems = [blind(problem) for problem in problems]
    blind_planners = []
    for spec in specs:
        agent = _checked_agent(spec, blind_problems, references)
        if _plans_without_learning(agent):
            blind_planners.append(spec.label)

    def describe_agents() -> list[dict[str, Any]]:
        if execution.out is None:  # Nothing is saved, so no fingerprint is needed.
            return [{"label": spec.label} for spec in specs]
        return [spec.describe(blind_problems[0]) for spec in specs]

    settings: dict[str, Any] = {
        "study": "learn",
        **setting.describe([setting], seeds if execution.out else []),
        "agents": describe_agents(),
        "seeds": seeds,
        "episodes": episodes,
        "references": references._asdict(),
        "blind_planners": blind_planners,
    }
    tasks = _tasks(setting, specs, references, seeds, episodes)
    with ExitStack() as stack:
        runner = _open_runner(stack, settings, execution)
        with noting_drift(specs, settings["agents"], describe_agents):
            played = runner.run(tasks)
        results = LearningResults(played, settings, runner.folder)
        if runner.folder is not None:
            save_outputs(runner.folder, learning_outputs(results), afresh=runner.replayed)
    for sentence in results.notices:
        notify(sentence)
    return results


def _choose_references(problems: Sequence[Problem], mean_only: bool) -> References:
    """Choose the references that can play all of a study's `problems`."""
    has_indices = all(problem.has_unit_costs for problem in problems)
    for_mean = "whittle" if has_indices else "lp-utility"
    if mean_only:
        return References(start="random", mean=for_mean, worst_group=None)
    # A lone group is the whole cohort, so its regret is that of the mean.
    has_groups = any(problem.n_groups > 1 for problem in problems)
    for_worst_group = "lp-leximin" if has_groups else for_mean
    return References(start="random", mean=for_mean, worst_group=for_worst_group)


def _checked_agent(
    spec: AgentSpec, blind_problems: Sequence[Problem], references: References
) -> Agent:
    """Build an agent, and raise now, before any work or output, what its runs would raise."""
    if spec.label in references.labels:
        raise InputError(f"{spec.label!r} is the label of a reference. Give the agent another.")
    if not spec.can_copy:
        what = "it" if spec.is_object else "one of its options"
        raise InputError(
            f"Each run needs a fresh copy of agent {spec.label}, and {what} cannot be copied. "
            "Give a class that makes all it needs in __init__."
        )
    if not spec.is_object:  # An object has no options to get wrong, and its reset may be slow.
        for problem in blind_problems:
            with collect_notices():  # The runs will give them again.
                spec.build().reset(problem, agent_seed(0))
    with collect_notices():
        return spec.build()


def _plans_without_learning(agent: Agent) -> bool:
    """Say whether this is one of our agents that takes the problem's rates for the true ones."""
    if not is_ours(agent) or is_observer(agent):
        return False
    return all(type(agent) is not agent_factory(name) for name in _NEED_NO_RATES)


def _tasks(
    setting: Setting,
    specs: Sequence[AgentSpec],
    references: References,
    seeds: Sequence[int],
    episodes: int,
) -> list[LearningTask]:
    tasks = []
    for spec in specs:
        for seed in seeds:
            # Watching hashes the whole agent twice, so it is done for one run alone.
            watch_memory = seed == min(seeds) and spec.may_keep_memory
            tasks.append(LearningTask(setting, spec, seed, episodes, watch_memory=watch_memory))
    for name in references.names:
        spec = AgentSpec(reference_label(name), name)
        for seed in seeds:
            tasks.append(LearningTask(setting, spec, seed, episodes, is_reference=True))
    return tasks


def _open_runner(
    stack: ExitStack, settings: Mapping[str, Any], execution: Execution
) -> LearningRunner:
    """Open the folder and the workers, until `stack` closes."""
    out = execution.out
    folder = None
    proven = True
    if out is not None:
        folder = out(settings) if callable(out) else Path(out)
        proven = stack.enter_context(claim_learning_folder(folder, settings))
    workers = stack.enter_context(open_workers(execution.jobs, execution.scheduler))
    return LearningRunner(workers, execution.progress, folder, replayed=not proven)
