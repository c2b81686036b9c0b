"""Budgets and policies side by side, so that the price of fairness is seen before it is paid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..studies.compare import compare_agents
from ..studies.execution import Execution
from .settings import Settings
from .studying import study_setting

# From the fairest to the one with the highest average, against which the others are priced.
POLICIES = ("lp-leximin", "lp-nash", "whittle")


@dataclass(frozen=True, eq=False)
class Choice:
    """What one policy would give at one budget, from today to the programme's end.

    Attributes:
        agent: the policy's label.
        groups: its rows of `Results.groups()`, with one for each group.
    """

    agent: str
    groups: pd.DataFrame

    @property
    def worst(self) -> float:
        """The worst-off group's mean outcome."""
        return float(self.groups["reward"].min())

    @property
    def average(self) -> float:
        """The average person's mean outcome."""
        return float(np.average(self.groups["reward"], weights=self.groups["arms"]))


@dataclass(frozen=True)
class Choices:
    """Every pair of a budget and a policy that was tried.

    Attributes:
        by_budget: for each budget, a choice for each of `POLICIES`.
        n_steps: the steps that an outcome is added up over.
        unit: what a step is called, such as "month".
        n_runs: the simulated runs behind each figure.
        notices: what must be known before the figures are read.
    """

    by_budget: dict[int, list[Choice]]
    n_steps: int
    unit: str
    n_runs: int
    notices: Sequence[str]


def compare_choices(settings: Settings, budgets: Sequence[int], execution: Execution) -> Choices:
    """Simulate `POLICIES` at some budgets, as `evaluate` does on a roster.

    Args:
        settings: the programme's settings.
        budgets: the budgets to try.
        execution: where the episodes run, and where they are kept.

    Returns:
        The outcomes.

    Raises:
        InputError: if there is no model or roster, or an input cannot be used.
    """
    settings.require("model", "roster")
    setting = study_setting(settings)
    results = compare_agents(
        setting,
        list(POLICIES),
        settings.seeds,
        sweep={"budget": list(budgets)},
        uncertainty=settings.uncertainty,
        remove_luck=settings.remove_luck,
        execution=execution,
    )
    groups = results.groups()
    by_budget = {}
    for budget in budgets:
        rows = groups[groups["setting"] == f"budget={budget}"]
        by_budget[budget] = [Choice(agent, rows[rows["agent"] == agent]) for agent in POLICIES]
    seeds = results.settings["seeds"]
    n_steps = setting.problem(seeds[0]).horizon
    return Choices(by_budget, n_steps, str(setting.about["unit"]), len(seeds), results.notices)
