"""`frontier`: the price of equity, with every agent as a point against it."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..checks import real_number, whole_number
from ..errors import InputError
from ..evaluation import metrics
from ..evaluation.agents import Agents, AgentSpec
from ..evaluation.bounds import pooled_relaxation
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import EnvLike, Setting, parse_seeds
from ..reporting.comparison import sweep_figure
from ..reporting.curves import frontier_figure
from ..reporting.tables import totals_shown
from . import outputs
from .defaults import DEFAULT_ENV

_RULES = ("no-action", "random", "round-robin", "hr-rr", "hr-rand")
DEFAULT_AGENTS = (*_RULES, "whittle", "mmr", "mnw", "mnw-eg", "lp-utility", "lp-leximin", "lp-nash")
# By an agent's label and a floor.
_Floored = dict[tuple[str, float], AgentSpec]


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best mean reward for each floor on the worst group, and what the agents earn.

    Attributes:
        curve: one row a `floor`, rising: the bound on `mean_reward`, and its `price`, which is
            how far it lies below the bound with no floor. If a solve did not converge, each
            `gap` too.
        results: the agents' episodes.
        floors: if asked for, the summary of each agent at each `floor` on an arm's chance of an
            action, with the `cost` in mean reward against no floor.
    """

    curve: pd.DataFrame
    results: Results
    floors: pd.DataFrame | None = None


def frontier(
    env: EnvLike = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    points: int = 15,
    floors: Sequence[float] = (),
    remove_luck: bool = False,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Frontier:
    """Solve the relaxation at `points` floors, and evaluate the agents on the same seeds.

    By default every built-in agent that knows the rates and is defined on `env` runs. With
    `floors`, each planner among them also runs at each of those least chances of an action. The
    other arguments are those of `evaluate`.
    """
    setting, points = (
        Setting.of(env, env_kwargs).with_evidence(),
        whole_number("points", points, 2, 1_000),
    )
    specs, seeds = outputs.choose_agents(agents, setting, DEFAULT_AGENTS), parse_seeds(seeds)
    trials = [(setting, agent) for agent in specs]
    floors = sorted({real_number("floor", floor, 0, 1) for floor in floors} - {0})
    floored = _with_floors(specs, floors)
    more = [(setting, spec) for (_, floor), spec in floored.items() if floor]
    question: dict[str, Any] = {"points": points, **({"floors": floors} if floors else {})}
    question |= outputs.switches(remove_luck=remove_luck)
    how = outputs.How(out, jobs, scheduler, progress)
    with outputs.open_study("frontier", setting, trials + more, seeds, how, **question) as runner:
        settings = runner.settings
        results = Results(runner.run(trials, seeds), settings, folder=runner.folder)
        falling = list(pooled_relaxation(setting, seeds, remove_luck).frontier(points))
        curve = pd.DataFrame(
            [(floor, bound.value) for floor, bound in falling][::-1],
            columns=["floor", "mean_reward"],
        )
        # A bound for one floor holds for every higher one, which removes the solver's wobble.
        curve["mean_reward"] = curve["mean_reward"].cummin()
        curve["price"] = curve["mean_reward"].iloc[0] - curve["mean_reward"]
        if not all(bound.converged for _, bound in falling):
            curve["gap"] = [bound.gap for _, bound in falling][::-1]
        title = outputs.title_of(settings) + totals_shown(results.summary())
        tables = {
            "frontier": lambda: curve,
            "summary": results.summary,
            "episodes": results.episodes,
        }
        figures = {"frontier": lambda: frontier_figure(curve, results.summary(), title)}
        costs = None
        if floors:
            runner.run(more, seeds, "Floors")
            tables["floors"] = (costs := _costs(Results(runner.episodes(), settings), floored)).copy
            figures["floors"] = lambda: sweep_figure(
                tables["floors"]().assign(setting=""), ["floor"], title, "never_contacted"
            )
        outputs.write_outputs(runner, tables, figures)
    return Frontier(curve, results, costs)


def _with_floors(specs: Sequence[AgentSpec], floors: Sequence[float]) -> _Floored:
    planners = [
        s for s in specs if s.is_built_in and s.source not in _RULES and "floor" not in s.options
    ]
    if floors and not planners:
        raise InputError("floors needs one of our planners among the agents, such as whittle.")
    return {
        (spec.label, floor): AgentSpec(
            f"{spec.label}:floor={floor}", spec.source, {**spec.options, "floor": floor}
        )
        if floor
        else spec
        for spec in planners
        for floor in (0.0, *floors)
    }


def _costs(results: Results, floored: _Floored) -> pd.DataFrame:
    summary, rows = results.summary().set_index("agent"), []
    rewards = results.episodes().pivot(index="seed", columns="agent", values="reward")
    for (agent, floor), spec in floored.items():
        cost = metrics.mean_interval((rewards[agent] - rewards[spec.label]).to_numpy())
        costs = dict(zip(("cost", "cost_low", "cost_high"), cost, strict=True))
        rows.append({"agent": agent, "floor": floor, **costs, **summary.loc[spec.label]})
    return pd.DataFrame(rows)
