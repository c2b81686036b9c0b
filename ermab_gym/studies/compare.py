"""The study behind `evaluate`: compare agents on the same cohorts and the same luck."""

from collections.abc import Iterable, Mapping, Sequence

from ..errors import InputError
from ..evaluation.added_agents import AGENT_SWEEP
from ..evaluation.agent_sweep import AgentSweep, sweep_agents, swept_options
from ..evaluation.agents import Agents
from ..evaluation.fingerprints import describe
from ..evaluation.results import Results
from ..evaluation.setting import Setting, parse_seeds
from ..findings import Fix
from .bounded import results_with_bounds, save_with_bounds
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
    agent_sweep: AgentSweep | None = None,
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
        agent_sweep: lists of values for agents' options. Every combination is run.
        bounds: whether to add each agent's share of the relaxation bound to the summary.
        steps: whether to keep each step's rewards and actions by group.
        uncertainty: whether each seed's world is drawn from a fitted model's posterior.
        remove_luck: whether to subtract most of each episode's luck.
        execution: where the study runs and is saved.

    Returns:
        Every episode, with the tables made from them. That includes the folder's other agents.

    Raises:
        InputError: if an argument cannot be used, or the folder holds another run.
    """
    variants = [variant.with_evidence(uncertainty) for variant in setting.sweep(sweep)]
    seeds = parse_seeds(seeds)
    specs, origins = sweep_agents(choose_agents(agents, variants, seeds), agent_sweep)
    if setting.about.get("floor") and "floor" in swept_options(origins):
        fixes = [Fix("floor"), Fix("agent_sweep")]
        raise InputError(
            f"The programme's {fixes[0]} would replace every floor in {fixes[1]}. Leave one out.",
            fixes=fixes,
        )
    trials = [(variant, agent) for variant in variants for agent in specs]
    question: dict[str, object] = {
        "sweep": _describe_sweep(sweep or {}),
        "swept_files": [each.file_digest() for each in variants if "model_file" in each.swept],
        "bounds": bool(bounds),
        **switches_on(steps=steps, uncertainty=uncertainty, remove_luck=remove_luck),
    }
    if origins:
        question[AGENT_SWEEP] = origins
    with open_study(
        "evaluate", setting, trials, seeds, question, execution, may_add_agents=True
    ) as runner:
        episodes = runner.run_every_agent(variants, specs, seeds)
        results = results_with_bounds(runner, episodes, variants if bounds else [])
        save_with_bounds(runner, results, comparison_outputs(results))
    return results


def _describe_sweep(sweep: Sweep) -> dict[str, list[object]]:
    """The sweep as `run.json` stores it."""
    described = {}
    for name, values in sweep.items():
        described[name] = [describe(value) for value in values]
    return described
