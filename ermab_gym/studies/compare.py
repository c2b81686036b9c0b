"""The study behind `evaluate`: compare agents on the same cohorts and the same luck."""

from collections.abc import Iterable, Mapping, Sequence

from ..errors import notify
from ..evaluation.agents import Agents
from ..evaluation.bounds import setting_bounds
from ..evaluation.fingerprints import describe
from ..evaluation.results import Results, bound_notices, saved_bounds
from ..evaluation.runner import Runner
from ..evaluation.setting import Setting, parse_seeds
from ..evaluation.store import BOUNDS
from ..tables.folders import write_json
from . import outputs
from .compare_views import comparison_outputs
from .default_agents import choose_agents
from .execution import DEFAULT_EXECUTION, Execution, open_study, switches_on

# The values to try for each env argument, by its name.
Sweep = Mapping[str, Sequence[object]]


def compare_agents(
    setting: Setting,
    agents: Agents | None,
    seeds: int | Iterable[int],
    *,
    sweep: Sweep | None = None,
    bounds: bool = False,
    steps: bool = False,
    uncertainty: bool = False,
    remove_luck: bool = False,
    execution: Execution = DEFAULT_EXECUTION,
) -> Results:
    """Run each agent for one episode on each seed.

    Args:
        setting: what the agents are compared on.
        agents: the agents, in any form that `evaluate` takes, or None for the default ones.
        seeds: a count, or a list.
        sweep: lists of values for env arguments. Every combination is run.
        bounds: whether to add each agent's share of the relaxation bound to the summary.
        steps: whether to keep each step's rewards and actions by group.
        uncertainty: whether each seed's world is drawn from a fitted model's posterior.
        remove_luck: whether to subtract most of each episode's luck.
        execution: where the study runs and is saved.

    Returns:
        Every episode, with the tables made from them.

    Raises:
        InputError: if an argument cannot be used, or the folder holds another run.
    """
    variants = [variant.with_evidence(uncertainty) for variant in setting.sweep(sweep)]
    specs = choose_agents(agents, variants[0])
    seeds = parse_seeds(seeds)
    trials = [(variant, agent) for variant in variants for agent in specs]
    question = {
        "sweep": _describe_sweep(sweep or {}),
        "swept_files": [each.file_digest() for each in variants if "model_file" in each.swept],
        "bounds": bool(bounds),
        **switches_on(steps=steps, uncertainty=uncertainty, remove_luck=remove_luck),
    }
    with open_study("evaluate", setting, trials, seeds, question, execution) as runner:
        episodes = runner.run(trials, seeds)
        upper_bounds = _reusable_bounds(runner)
        if bounds and not upper_bounds:
            for variant in variants:
                upper_bounds[variant.label] = setting_bounds(variant, seeds, remove_luck)
            if runner.folder is not None:
                write_json(runner.folder / BOUNDS, upper_bounds)
        results = Results(episodes, runner.settings, upper_bounds, runner.folder)
        outputs.write_outputs(runner, comparison_outputs(results))
    for sentence in bound_notices(upper_bounds):
        notify(sentence)
    return results


def _describe_sweep(sweep: Sweep) -> dict[str, list[object]]:
    """The sweep as `run.json` stores it."""
    described = {}
    for name, values in sweep.items():
        described[name] = [describe(value) for value in values]
    return described


def _reusable_bounds(runner: Runner) -> dict[str, dict[str, float]]:
    """The bounds that the folder holds, unless it had to be played again to be trusted."""
    if runner.folder is None or runner.replayed:
        return {}
    return saved_bounds(runner.folder)
