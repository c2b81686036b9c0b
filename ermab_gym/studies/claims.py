"""The paper's numeric claims, and how each is measured."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..evaluation import metrics
from ..evaluation.metrics import Interval
from ..evaluation.results import Results
from .capacity import Capacity

# What a claim can measure. The first two compare with whittle.
_BALANCE = "times more balanced"
_LOSS = "% less reward"
_SAVING = "% fewer resources than hr-rr"

# This keeps a ratio finite when an agent's groups are exactly equal.
_SMALLEST_GINI = 1e-12


class Claim(NamedTuple):
    """One number that the paper states.

    Attributes:
        setting: the label of the setting that it is about.
        agent: the agent that it is about.
        measure: what is measured, in words that follow the number.
        value: the number. A loss of reward is claimed to be at most this, and the other measures
            at least this.
    """

    setting: str
    agent: str
    measure: str
    value: float


CLAIMS_AGAINST_WHITTLE = (
    Claim("synthetic budget=20", "mmr", _BALANCE, 20),
    Claim("synthetic budget=20", "mnw-eg", _BALANCE, 10),
    Claim("maternal large_group=A", "mmr", _BALANCE, 2),
    Claim("maternal large_group=B", "mmr", _BALANCE, 2),
    Claim("maternal large_group=C", "mmr", _BALANCE, 2),
    Claim("maternal large_group=A", "mnw-eg", _BALANCE, 2),
    Claim("maternal large_group=B", "mnw-eg", _BALANCE, 2),
    Claim("maternal large_group=C", "mnw-eg", _BALANCE, 2),
    Claim("maternal large_group=A", "mmr", _LOSS, 15),
    Claim("maternal large_group=B", "mmr", _LOSS, 15),
    Claim("maternal large_group=C", "mmr", _LOSS, 15),
    Claim("maternal large_group=A", "mnw-eg", _LOSS, 15),
    Claim("maternal large_group=B", "mnw-eg", _LOSS, 15),
    Claim("maternal large_group=C", "mnw-eg", _LOSS, 15),
    Claim("diabetes alpha=0", "mmr", _BALANCE, 1.5),
    Claim("diabetes alpha=0.5", "mmr", _BALANCE, 2.5),
    Claim("diabetes alpha=0.5 noise=0.5", "mmr", _BALANCE, 2.5),
)
CLAIMS_OF_SAVINGS = (
    Claim("diabetes alpha=0.5", "whittle", _SAVING, 50),
    Claim("diabetes alpha=0.5", "mmr", _SAVING, 50),
    Claim("diabetes alpha=0.5", "mnw-eg", _SAVING, 50),
)


def check_claims(results: Results, capped_suffix: str, capacity: Capacity) -> pd.DataFrame:
    """Measure each of the paper's claims, and give a verdict on it.

    Args:
        results: the episodes of the paper's ten settings.
        capped_suffix: what ends an agent's label when its indices are capped.
        capacity: the budget that each agent needs to match hr-rr on Diabetes.

    Returns:
        A row for each claim and kind of `indices`: the value in the `paper`, the `measured` one
        with its 95% interval, and the `verdict`.
    """
    summary = results.summary()
    rows = []
    for claim in CLAIMS_AGAINST_WHITTLE:
        for indices, suffix in (("exact", ""), ("capped", capped_suffix)):
            rows.append(_row(claim, indices, _against_whittle(claim, results, summary, suffix)))
    for claim in CLAIMS_OF_SAVINGS:
        rows.append(_row(claim, "exact", _budget_saved(claim.agent, capacity)))
    return pd.DataFrame(rows)


def _against_whittle(
    claim: Claim, results: Results, summary: pd.DataFrame, suffix: str
) -> Interval:
    """Measure a claim that compares an agent with whittle."""
    agent = claim.agent + suffix
    whittle = "whittle" + suffix
    if claim.measure == _BALANCE:
        rows = summary[summary["setting"] == claim.setting].set_index("agent")
        ginis = rows[["gini", "gini_low", "gini_high"]]
        return times_more_balanced(Interval(*ginis.loc[agent]), Interval(*ginis.loc[whittle]))
    group_sizes = np.array(results.group_sizes(claim.setting))
    agent_totals = results.group_rewards(agent, claim.setting) @ group_sizes
    whittle_totals = results.group_rewards(whittle, claim.setting) @ group_sizes
    return percent_less_reward(agent_totals, whittle_totals)


def times_more_balanced(agent: Interval, baseline: Interval) -> Interval:
    """Divide a baseline's Gini index by an agent's.

    Args:
        agent: the agent's index.
        baseline: the baseline's index.

    Returns:
        The ratio. Its interval pairs opposite ends of the two indices' intervals, so it errs on the
        wide side. The high end is infinite if the agent's groups may be level.
    """
    return Interval(
        estimate=baseline.estimate / max(agent.estimate, _SMALLEST_GINI),
        low=baseline.low / max(agent.high, _SMALLEST_GINI),
        high=np.inf if agent.low <= _SMALLEST_GINI else baseline.high / agent.low,
    )


def percent_less_reward(agent_totals: Floats, baseline_totals: Floats) -> Interval:
    """Estimate the percentage of a baseline's reward that an agent gives up.

    Args:
        agent_totals: (seeds,) the agent's reward.
        baseline_totals: (seeds,) the baseline's, on the same seeds.

    Returns:
        The percentage, with an interval that keeps the two paired by seed.
    """

    def percent_lost(means: Floats) -> Floats:
        return 100 * (1 - means[..., 0] / means[..., 1])

    return metrics.smooth_interval(percent_lost, np.column_stack([agent_totals, baseline_totals]))


def _budget_saved(agent: str, capacity: Capacity) -> Interval:
    """The percentage of hr-rr's budget that an agent saves.

    The interval pairs opposite ends of the two budgets' intervals, so it errs on the wide side.
    """
    needed = _budget_needed(agent, capacity)
    baseline = _budget_needed("hr-rr", capacity)
    return Interval(
        estimate=_percent_saved(needed.estimate, baseline.estimate),
        low=_percent_saved(needed.high, baseline.low),
        high=_percent_saved(needed.low, baseline.high),
    )


def _budget_needed(agent: str, capacity: Capacity) -> Interval:
    """An agent's smallest budget and its interval, with NaN for any that is missing."""
    budgets = capacity.answers.set_index("agent")[["budget", "budget_low", "budget_high"]]
    value, low, high = budgets.loc[agent].to_numpy(np.float64, na_value=np.nan)
    return Interval(value, low, high)


def _percent_saved(budget: float, baseline: float) -> float:
    """By how much `budget` is below `baseline`, which counts as 1 if it is 0."""
    return float(100 * (1 - budget / np.maximum(baseline, 1)))


def _verdict(claim: Claim, measured: Interval) -> str:
    claims_at_most = claim.measure == _LOSS
    if measured.low >= claim.value:
        return "does not hold" if claims_at_most else "holds"
    if measured.high < claim.value:
        return "holds" if claims_at_most else "does not hold"
    return "within the interval"


def _row(claim: Claim, indices: str, measured: Interval) -> dict[str, object]:
    return {
        "setting": claim.setting,
        "agent": claim.agent,
        "indices": indices,
        "measure": claim.measure,
        "paper": claim.value,
        "measured": measured.estimate,
        "measured_low": measured.low,
        "measured_high": measured.high,
        "verdict": _verdict(claim, measured),
    }
