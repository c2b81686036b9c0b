"""The search for the smallest budget that reaches a target: a scan, and then bisection."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..evaluation import metrics
from ..evaluation.agents import AgentSpec
from ..evaluation.by_name import by_group, group_rewards_of
from ..evaluation.episode import Episode
from ..evaluation.luck import without_luck
from ..evaluation.runner import Runner
from ..evaluation.setting import Setting
from .budget_curve import BudgetCurve, Outcome


class BudgetSearch:
    """Searches for every agent's smallest budget at once, so that their episodes share workers.

    Args:
        runner: what plays the episodes.
        setting: what the agents run on, at any budget.
        agents: the agents.
        seeds: the seeds that each agent runs on at each budget.
        metric: whose reward counts: the "mean" over all arms, or the "worst" group's.
        target: the total reward per arm to reach.
        may_fall: whether more budget can be worse, as in `BudgetCurve`.
    """

    def __init__(
        self,
        runner: Runner,
        setting: Setting,
        agents: Sequence[AgentSpec],
        seeds: Sequence[int],
        metric: str,
        target: float,
        may_fall: bool = False,
    ) -> None:
        self._runner = runner
        self._setting = setting
        self._agents = agents
        self._seeds = seeds
        self._metric = metric
        self._has_uncertainty = setting.draw is not None
        self._curves = {
            agent.label: BudgetCurve(target, self._has_uncertainty, may_fall) for agent in agents
        }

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
                for budget in self._curves[agent.label].next_budgets():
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
            outcome = _measure(episodes[start:end], self._metric)
            self._curves[agent.label].outcomes[budget] = outcome
            start = end

    def _answer(self, agent: str) -> dict[str, object]:
        """One agent's row. If no budget reaches the target, it holds the best outcome seen."""
        curve = self._curves[agent]
        crossings = curve.crossings()
        budget = crossings["budget"]
        outcome = max(curve.outcomes.values()) if budget is None else curve.outcomes[budget]
        answer: dict[str, object] = {
            "agent": agent,
            "reached": budget is not None,
            **crossings,
            "outcome": outcome.mean.estimate,
        }
        if self._has_uncertainty:
            answer["outcome_low"] = outcome.one_run.low
            answer["outcome_high"] = outcome.one_run.high
        return answer


def _measure(episodes: Sequence[Episode], metric: str) -> Outcome:
    """The outcome of one agent's episodes at one budget.

    The mean is without luck, if the run was asked to remove it. One real run keeps its luck.
    """
    adjusted = without_luck(episodes)
    if metric == "mean":
        rewards = np.array([episode.reward for episode in adjusted])
        runs = np.array([episode.outcome for episode in episodes])
        return Outcome(metrics.mean_interval(rewards), metrics.outcome_range(runs))
    mean = metrics.worst_group_interval(group_rewards_of(adjusted), group_rewards_of(episodes))
    group_runs = by_group(episodes, [episode.group_outcomes for episode in episodes])
    return Outcome(mean, metrics.worst_group_range(group_runs))
