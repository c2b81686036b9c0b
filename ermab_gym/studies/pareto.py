"""`pareto`: engagement against health on Diabetes, as the reward's weight alpha moves."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from ..checks import real_number
from ..errors import InputError
from ..evaluation.agents import Agents
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import EnvLike, Setting, parse_seeds
from ..findings import Fix
from . import outputs
from .default_agents import choose_agents
from .defaults import ALPHAS, DEFAULT_ENV
from .execution import Execution, open_study, switches_on
from .pareto_views import pareto_outputs

# The paper's budget is 60 for 300 arms.
_ARMS_PER_ACTION = 5
_COLUMNS = [
    "agent",
    "alpha",
    "engagement",
    "engagement_low",
    "engagement_high",
    "health",
    "health_low",
    "health_high",
    "discount",
    "luck_removed",
]


def pareto(
    env: EnvLike = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    alphas: Sequence[float] = ALPHAS,
    remove_luck: bool = False,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> pd.DataFrame:
    """Measure each agent's engagement and health as the reward's weight on engagement moves.

    Args:
        env: an env id, or a function that makes a `Problem`. It must take `alpha`, and its reward
            must have the parts "engagement" and "health", as Diabetes does.
        agents: the agents, in any form that `evaluate` takes, and with its default.
        seeds: a count, or a list.
        alphas: the weights on engagement, each from 0 to 1.
        remove_luck: subtract most of each episode's luck, without bias. It takes 8 seeds or more.
        env_kwargs: the env's arguments other than `alpha`, as for `gym.make`. Unless they set a
            budget, it pays for the dearest action on a fifth of each seed's arms: the paper's 60
            of 300.
        out: a folder for the results. The same call resumes it, and any other is refused.
        jobs: the number of local worker processes, or -1 for one on each core.
        scheduler: the address of a Dask scheduler to run on instead.
        progress: show a progress bar.

    Returns:
        A row for each `agent` and `alpha`, with its `engagement` and its `health`. Columns that
        end in `_low` and `_high` hold their 95% intervals.

    Raises:
        InputError: if the env has no engagement and health, an argument cannot be used, or `out`
            holds another run.
    """
    seeds = parse_seeds(seeds)
    setting = _choose_setting(env, env_kwargs, seeds)
    alphas = [real_number("alpha", alpha, 0, 1) for alpha in alphas]
    variants = setting.sweep({"alpha": alphas})
    specs = choose_agents(agents, variants, seeds)
    trials = [(variant, agent) for agent in specs for variant in variants]
    question = {"alphas": alphas, **switches_on(remove_luck=remove_luck)}
    execution = Execution(out, jobs, scheduler, progress)
    with open_study("pareto", setting, trials, seeds, question, execution) as runner:
        results = Results(runner.run(trials, seeds, "Pareto"), runner.settings)
        table = results.summary().filter(_COLUMNS)
        budgets = list(setting.budgets.values()) or [setting.arguments["budget"]]
        outputs.write_outputs(runner, pareto_outputs(table, results, budgets))
    return table


def _choose_setting(
    env: EnvLike, env_kwargs: Mapping[str, Any] | None, seeds: Sequence[int]
) -> Setting:
    """Check that the env suits this study, and give it the paper's budget unless it has one."""
    setting = Setting.of(env, env_kwargs)
    budgets = {}
    for seed in setting.telling_seeds(seeds):
        problem = setting.problem(seed)
        if "engagement" not in problem.reward_parts or "health" not in problem.reward_parts:
            raise InputError(
                f"{setting.env_name} has no engagement and health on seed {seed}. "
                f"Use {DEFAULT_ENV}."
            )
        budgets[seed] = round(problem.n_arms / _ARMS_PER_ACTION) * int(problem.costs.max())
    if "alpha" in setting.arguments:
        fix = Fix("alphas")
        where = "alphas"
        if str(fix) != where:  # The caller spells it another way.
            where += f" ({fix})"
        raise InputError(f"pareto varies alpha itself. Give the values as {where}.", fixes=[fix])
    if "budget" not in setting.arguments and len(set(budgets.values())) > 1:
        return replace(setting, budgets=budgets)
    return replace(setting, arguments={"budget": budgets[seeds[0]], **setting.arguments})
