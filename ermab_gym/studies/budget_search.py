"""The search for the smallest budget that reaches a target: a scan, and then bisection."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..evaluation import metrics
from ..evaluation.agents import AgentSpec
from ..evaluation.episode import Episode
from ..evaluation.luck import without_luck
from ..evaluation.runner import Runner
from ..evaluation.setting import Setting

# A sum of floats can fall short of an exact target by rounding alone.
_RELATIVE_TOLERANCE = 1e-12


class _Outcome(NamedTuple):
    """An agent's outcome at one budget: the mean, its 95% interval, and one run's 95% range."""

    mean: float
    mean_low: float
    mean_high: float
    run_low: float
    run_high: float


# One agent's outcome at each budget tried.
_Curve = dict[int, _Outcome]


class BudgetSearch:
    """Searches for every agent's smallest budget at once, so that their episodes share workers.

    Args:
        runner: what plays the episodes.
        setting: what the agents run on, at any budget.
        agents: the agents.
        seeds: the seeds that each agent runs on at each budget.
        metric: whose reward counts: the "mean" over all arms, or the "worst" group's.
        target: the total reward per arm to reach.
    """

    def __init__(
        self,
        runner: Runner,
        setting: Setting,
        agents: Sequence[AgentSpec],
        seeds: Sequence[int],
        metric: str,
        target: float,
    ) -> None:
        self._runner = runner
        self._setting = setting
        self._agents = agents
        self._seeds = seeds
        self._metric = metric
        self._level = target - _RELATIVE_TOLERANCE * abs(target)
        self._has_uncertainty = setting.draw is not None
        self._curves: dict[str, _Curve] = {agent.label: {} for agent in agents}

    def run(self, budgets: Sequence[int]) -> pd.DataFrame:
        """Try some budgets, and then bisect wherever the target is first crossed.

        Args:
            budgets: the budgets to scan first. The search stays within their range.

        Returns:
            A row for each agent, as `Capacity.answers` describes.
        """
        wanted = [(agent, budget) for agent in self._agents for budget in budgets]
        title = "Scanning budgets"
        while wanted:
            self._try_budgets(wanted, title)
            wanted = []
            for agent in self._agents:
                for budget in self._midpoints(self._curves[agent.label]):
                    wanted.append((agent, budget))
            title = "Narrowing"

        answers = pd.DataFrame([self._answer(agent.label) for agent in self._agents])
        # This type keeps whole numbers whole beside a missing one.
        return answers.astype({name: "Int64" for name in answers if name.startswith("budget")})

    def _try_budgets(self, wanted: Sequence[tuple[AgentSpec, int]], title: str) -> None:
        """Run each agent at the budget beside it, and add the outcome to its curve."""
        trials = [(self._setting.varied(budget=budget), agent) for agent, budget in wanted]
        episodes = self._runner.run(trials, self._seeds, title)
        start = 0
        for agent, budget in wanted:
            end = start + len(self._seeds)
            self._curves[agent.label][budget] = _measure(episodes[start:end], self._metric)
            start = end

    def _first_crossings(self, curve: _Curve) -> dict[str, int | None]:
        """The smallest budget tried, if any, at which each estimate reaches the target.

        The high end of the outcome's interval reaches it soonest, so that gives the low end of the
        budget's interval, and the other way round.
        """
        reaching: dict[str, list[int]] = {"budget": [], "budget_low": [], "budget_high": []}
        if self._has_uncertainty:
            reaching["budget_safe"] = []
        for budget, outcome in curve.items():
            if outcome.mean >= self._level:
                reaching["budget"].append(budget)
            if outcome.mean_high >= self._level:
                reaching["budget_low"].append(budget)
            if outcome.mean_low >= self._level:
                reaching["budget_high"].append(budget)
            if self._has_uncertainty and outcome.run_low >= self._level:
                reaching["budget_safe"].append(budget)
        return {name: min(budgets, default=None) for name, budgets in reaching.items()}

    def _midpoints(self, curve: _Curve) -> list[int]:
        """The next budgets to try: the middle of each gap that holds a first crossing."""
        midpoints = set()
        for above in self._first_crossings(curve).values():
            if above is None or above == min(curve):
                continue
            below = max(budget for budget in curve if budget < above)
            if above - below > 1:
                midpoints.add((below + above) // 2)
        return sorted(midpoints)

    def _answer(self, agent: str) -> dict[str, object]:
        """One agent's row. If no budget reaches the target, it holds the best outcome seen."""
        curve = self._curves[agent]
        crossings = self._first_crossings(curve)
        budget = crossings["budget"]
        outcome = max(curve.values()) if budget is None else curve[budget]
        answer: dict[str, object] = {
            "agent": agent,
            "reached": budget is not None,
            **crossings,
            "outcome": outcome.mean,
        }
        if self._has_uncertainty:
            answer["outcome_low"] = outcome.run_low
            answer["outcome_high"] = outcome.run_high
        return answer


def _measure(episodes: Sequence[Episode], metric: str) -> _Outcome:
    """The outcome of one agent's episodes at one budget.

    The mean is without luck, if the run was asked to remove it. One real run keeps its luck.
    """
    adjusted = without_luck(episodes)
    if metric == "mean":
        rewards = np.array([episode.reward for episode in adjusted])
        mean, mean_low, mean_high = metrics.mean_interval(rewards)
        runs = np.array([episode.outcome for episode in episodes])
    else:
        group_rewards = np.array([episode.group_rewards for episode in adjusted])
        mean, mean_low, mean_high = metrics.worst_group_interval(group_rewards)
        runs = np.array([episode.group_outcomes for episode in episodes]).min(axis=1)
    _, run_low, run_high = metrics.outcome_range(runs)
    return _Outcome(mean, mean_low, mean_high, run_low, run_high)
