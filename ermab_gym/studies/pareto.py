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
from ..reporting.curves import pareto_figure
from ..reporting.tables import totals_shown
from . import outputs
from .defaults import ALPHAS, DEFAULT_ENV

_COLUMNS = [
    f"{measure}{end}" for measure in ("engagement", "health") for end in ("", "_low", "_high")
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
    """Each agent's engagement and health at each of `alphas`, with 95% intervals.

    The budget is a fifth of the arms unless `env_kwargs` sets one: the paper's 60 of 300. The
    other arguments are those of `evaluate`.
    """
    base = Setting.of(env, env_kwargs)
    problem = base.problem(0)
    if not {"engagement", "health"} <= set(problem.reward_parts):
        raise InputError(f"{base.env_name} has no engagement and health. Use {DEFAULT_ENV}.")
    if "alpha" in base.arguments:
        raise InputError("pareto varies alpha itself. Give the values as alphas (--alphas).")
    base = replace(base, arguments={"budget": round(problem.n_arms / 5), **base.arguments})
    alphas = [real_number("alpha", alpha, 0, 1) for alpha in alphas]
    specs, seeds = outputs.choose_agents(agents, base, outputs.DEFAULT_AGENTS), parse_seeds(seeds)
    trials = [(setting, agent) for agent in specs for setting in base.sweep({"alpha": alphas})]
    how = outputs.How(out, jobs, scheduler, progress)
    question = {"alphas": alphas, **outputs.switches(remove_luck=remove_luck)}
    with outputs.open_study("pareto", base, trials, seeds, how, **question) as runner:
        settings = runner.settings
        results = Results(runner.run(trials, seeds, "Pareto"), settings)
        table = results.summary().filter(["agent", "alpha", *_COLUMNS, "luck_removed"])
        title = (
            f"{outputs.title_of(settings)}, budget {base.arguments['budget']}{totals_shown(table)}"
        )
        outputs.write_outputs(
            runner,
            {"pareto": lambda: table, "summary": results.summary, "episodes": results.episodes},
            {"pareto": lambda: pareto_figure(table, title)},
        )
    return table
