"""`frontier`: the price of equity, with every agent as a point against it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..checks import whole_number
from ..evaluation.agents import Agents
from ..evaluation.bounds import pooled_relaxation
from ..evaluation.results import Results
from ..evaluation.runner import Out
from ..evaluation.setting import EnvLike, Setting, parse_seeds
from ..reporting.curves import frontier_figure
from . import outputs
from .defaults import DEFAULT_ENV

DEFAULT_AGENTS = (
    *("no-action", "random", "round-robin", "hr-rr", "hr-rand"),
    *("whittle", "mmr", "mnw", "mnw-eg", "lp-utility", "lp-leximin", "lp-nash"),
)


@dataclass(frozen=True, eq=False)
class Frontier:
    """The best mean reward for each floor on the worst group, and what the agents earn.

    Attributes:
        curve: one row a `floor`, rising: the bound on `mean_reward`, and its `price`, which is
            how far it lies below the bound with no floor. If a solve did not converge, each
            `gap` too.
        results: the agents' episodes.
    """

    curve: pd.DataFrame
    results: Results


def frontier(
    env: EnvLike = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    points: int = 15,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
) -> Frontier:
    """Solve the relaxation at `points` floors, and evaluate the agents on the same seeds.

    By default every built-in agent that is defined on `env` runs. The other arguments are those
    of `evaluate`.
    """
    setting, points = (
        Setting.of(env, env_kwargs).with_evidence(),
        whole_number("points", points, 2, 1_000),
    )
    specs, seeds = outputs.choose_agents(agents, setting, DEFAULT_AGENTS), parse_seeds(seeds)
    trials = [(setting, agent) for agent in specs]
    how = outputs.How(out, jobs, scheduler, progress)
    with outputs.open_study("frontier", setting, trials, seeds, how, points=points) as runner:
        settings = runner.settings
        results = Results(runner.run(trials, seeds), settings, folder=runner.folder)
        falling = list(pooled_relaxation(setting, seeds).frontier(points))
        curve = pd.DataFrame(
            [(floor, bound.value) for floor, bound in falling][::-1],
            columns=["floor", "mean_reward"],
        )
        # A bound for one floor holds for every higher one, which removes the solver's wobble.
        curve["mean_reward"] = curve["mean_reward"].cummin()
        curve["price"] = curve["mean_reward"].iloc[0] - curve["mean_reward"]
        if not all(bound.converged for _, bound in falling):
            curve["gap"] = [bound.gap for _, bound in falling][::-1]
        title = outputs.title_of(settings)
        outputs.write_outputs(
            runner,
            {"frontier": lambda: curve, "summary": results.summary, "episodes": results.episodes},
            {"frontier": lambda: frontier_figure(curve, results.summary(), title)},
        )
    return Frontier(curve, results)
