"""`capacity`: the smallest budget at which each agent reaches a target."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..checks import one_of, real_number, whole_number
from ..evaluation import metrics
from ..evaluation.agents import Agents, AgentSpec
from ..evaluation.episode import Episode
from ..evaluation.luck import without_luck
from ..evaluation.results import Results
from ..evaluation.runner import Out, Runner
from ..evaluation.setting import Setting, parse_seeds
from ..problem import Problem
from ..programme.inputs.models import Model
from ..reporting import wording
from ..reporting.curves import capacity_figure
from ..reporting.report import Report
from ..reporting.tables import Table, capacity_table, totals_shown
from ..tables import Source
from ..worlds.contacts import ever_allowed
from . import outputs
from .defaults import DEFAULT_ENV

DEFAULT_AGENTS = ("random", "hr-rr", "whittle", "mmr", "mnw-eg")
_MEASURES = {"mean": "mean_reward", "worst": "worst_group"}
_GRID = 11
# For each budget tried: the outcome, the ends of its interval, and perhaps of one run's range.
_Curve = dict[int, tuple[float, ...]]
# The outcome reaches the target at the answer; its high end sooner, and its low end later.
_CROSSINGS = {"budget": 0, "budget_low": 2, "budget_high": 1, "budget_safe": 3}


@dataclass(frozen=True, eq=False)
class Capacity:
    """The answer to a capacity question.

    Attributes:
        answers: one row an agent: `reached`, the smallest `budget` (missing if none reaches the
            target), its 95% interval `budget_low` to `budget_high`, and the `outcome` there.
            With uncertainty, also one real run's `outcome_low` to `outcome_high` there, and the
            smallest `budget_safe` at which that whole range reaches the target.
        curve: the summary of each agent at every budget tried.
        notices: as in `Results`.
    """

    target: float
    metric: str
    max_budget: int
    answers: pd.DataFrame
    curve: pd.DataFrame
    notices: Sequence[str] = ()
    unit: str = "step"

    def __repr__(self) -> str:
        return str(self.answers.to_string(index=False))


def capacity(
    env: Model = DEFAULT_ENV,
    agents: Agents | None = None,
    seeds: int | Iterable[int] = 25,
    *,
    target: float,
    metric: str = "mean",
    max_budget: int | None = None,
    uncertainty: bool = False,
    remove_luck: bool = False,
    env_kwargs: Mapping[str, Any] | None = None,
    out: Out = None,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: bool = False,
    roster: Source | None = None,
    **programme: Any,
) -> Capacity:
    """Find the smallest budget at which each agent's reward per arm reaches `target`.

    Eleven budgets from 0, or a floor's cost, to `max_budget` are tried, and the first interval that
    crosses the target is bisected. A brief crossing between two of the eleven can be missed.

    Args:
        metric: "mean" over all arms, or the "worst" group's.
        max_budget: by default the number of arms.

    The other arguments are those of `evaluate`.
    """
    target, metric = real_number("target", target), one_of("metric", metric, _MEASURES)
    base = outputs.choose_setting(env, env_kwargs, roster, programme, uncertainty).with_evidence(
        uncertainty
    )
    first = base.varied(budget=0)
    largest = first.problem(0).n_arms
    if max_budget is not None:
        largest = min(whole_number("max_budget", max_budget), largest)
    specs, seeds = outputs.choose_agents(agents, first, DEFAULT_AGENTS), parse_seeds(seeds)
    smallest = min(_floor_cost(first.problem(0), specs, base.about.get("floor", 0)), largest)
    grid = np.unique(np.linspace(smallest, largest, _GRID).round()).astype(int).tolist()
    # Our own domains and a Problem are the same at every budget, so one stands for all.
    checked = grid if callable(base.domain) else [smallest]
    trials = [(base.varied(budget=budget), agent) for budget in checked for agent in specs]
    how = outputs.How(out, jobs, scheduler, progress)
    question = {"target": target, "metric": metric, "max_budget": largest}
    question |= outputs.switches(uncertainty=uncertainty, remove_luck=remove_luck)
    with outputs.open_study("capacity", base, trials, seeds, how, **question) as runner:
        curves, settings = (
            _search(runner, base, specs, seeds, metric, target, grid),
            runner.settings,
        )
        results = Results(runner.episodes(), settings)
        answers = pd.DataFrame([_answer(a.label, curves[a.label], target) for a in specs])
        answers = answers.astype({name: "Int64" for name in _CROSSINGS if name in answers})
        found = Capacity(
            target,
            metric,
            largest,
            answers,
            results.summary(),
            results.notices,
            wording.unit_of(settings),
        )
        outputs.write_outputs(
            runner,
            {"capacity": lambda: answers, "summary": results.summary, "episodes": results.episodes},
            {"capacity": lambda: _figure(found, settings)},
            lambda: _report(found, settings),
        )
    return found


def _floor_cost(problem: Problem, agents: Sequence[AgentSpec], floor: float) -> int:
    """The smallest budget that pays every agent's floor."""
    floor = max(floor, *(agent.options.get("floor", 0) for agent in agents))
    reachable = problem.n_arms
    if floor and problem.initial_states is not None and problem.models.forbidden:
        reachable = int(ever_allowed(problem)[problem.initial_states].sum())
    return int(np.ceil(floor * reachable - 1e-9))


def _search(
    runner: Runner,
    base: Setting,
    agents: Sequence[AgentSpec],
    seeds: list[int],
    metric: str,
    target: float,
    grid: list[int],
) -> dict[str, _Curve]:
    curves: dict[str, _Curve] = {agent.label: {} for agent in agents}
    wanted, title = [(agent, budget) for agent in agents for budget in grid], "Scanning budgets"
    while wanted:
        trials = [(base.varied(budget=budget), agent) for agent, budget in wanted]
        episodes = iter(runner.run(trials, seeds, title))
        for agent, budget in wanted:
            trial = [next(episodes) for _ in seeds]
            measured = _measure(trial, metric)
            curves[agent.label][budget] = measured if base.draw else measured[:3]
        wanted = [(a, budget) for a in agents for budget in _midpoints(curves[a.label], target)]
        title = "Narrowing"
    return curves


def _measure(trial: Sequence[Episode], metric: str) -> tuple[float, ...]:
    both = without_luck(trial), trial  # One real run keeps its luck.
    if metric == "mean":
        shown, runs = np.array([[episode.reward for episode in each] for each in both])
        return *metrics.mean_interval(shown), *metrics.outcome_range(runs)[1:]
    shown, runs = np.array([[episode.group_rewards for episode in each] for each in both])
    return *metrics.worst_group_interval(shown), *metrics.outcome_range(runs.min(axis=1))[1:]


def _first_reaching(curve: _Curve, which: int, target: float) -> int | None:
    # A sum of floats can fall short of an exact target by rounding alone.
    level = target - 1e-12 * abs(target)
    return min((budget for budget, ends in curve.items() if ends[which] >= level), default=None)


def _crossings(curve: _Curve) -> dict[str, int]:
    return {name: which for name, which in _CROSSINGS.items() if which < len(curve[min(curve)])}


def _midpoints(curve: _Curve, target: float) -> list[int]:
    """The next budgets to try: the middle of each gap that holds a first crossing."""
    crossings = {_first_reaching(curve, which, target) for which in _crossings(curve).values()}
    gaps = [
        (max(b for b in curve if b < above), above)
        for above in crossings
        if above and above > min(curve)
    ]
    return sorted((below + above) // 2 for below, above in gaps if above - below > 1)


def _answer(agent: str, curve: _Curve, target: float) -> dict[str, Any]:
    budgets = {
        name: _first_reaching(curve, which, target) for name, which in _crossings(curve).items()
    }
    budget = budgets["budget"]
    outcome, _, _, *ends = max(curve.values()) if budget is None else curve[budget]
    answer = {"agent": agent, "reached": budget is not None, **budgets, "outcome": outcome}
    return answer | dict(zip(("outcome_low", "outcome_high"), ends, strict=False))


def _goal(found: Capacity) -> str:
    whose = "on average" if found.metric == "mean" else "for the worst-off group"
    return f"an outcome of {found.target:.6g} {whose}"


def capacity_answer(found: Capacity) -> list[str]:
    return wording.capacity_answer(found.answers, _goal(found), found.max_budget, found.unit)


def capacity_tables(found: Capacity) -> list[Table]:
    title = f"Budget for {_goal(found)}{totals_shown(found.curve)}"
    return [capacity_table(found.answers, title, found.max_budget, found.unit)]


def _figure(found: Capacity, settings: Mapping[str, Any]) -> Figure:
    measure, title = _MEASURES[found.metric], outputs.title_of(settings) + totals_shown(found.curve)
    return capacity_figure(found.curve, found.answers, measure, found.target, title, found.unit)


def _report(found: Capacity, settings: Mapping[str, Any]) -> Report:
    return Report(
        f"The budget needed on {outputs.title_of(settings)}",
        capacity_answer(found),
        {"Each policy's outcome as the budget grows.": _figure(found, settings)},
        capacity_tables(found),
        outputs.shown_settings(settings) | {"Target": _goal(found)},
        [
            *wording.model_meaning(settings),
            wording.reward_meaning(found.unit),
            *wording.agents_meaning(found.answers["agent"]),
        ],
        found.notices,
    )
