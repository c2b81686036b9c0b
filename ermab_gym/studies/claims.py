"""The paper's numeric claims, and how each is measured."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..evaluation import metrics
from ..evaluation.results import Results
from .capacity import Capacity

_BALANCE, _LOSS = "times more balanced", "% less reward"


class Claim(NamedTuple):
    """`agent` is at least `value` times more balanced than Whittle, or loses at most `value`%."""

    setting: str
    agent: str
    measure: str
    value: float


CLAIMS = (
    Claim("synthetic budget=20", "mmr", _BALANCE, 20),
    Claim("synthetic budget=20", "mnw-eg", _BALANCE, 10),
    *(
        Claim(f"maternal large_group={group}", agent, measure, value)
        for measure, value in ((_BALANCE, 2), (_LOSS, 15))
        for agent in ("mmr", "mnw-eg")
        for group in "ABC"
    ),
    Claim("diabetes alpha=0", "mmr", _BALANCE, 1.5),
    Claim("diabetes alpha=0.5", "mmr", _BALANCE, 2.5),
    Claim("diabetes alpha=0.5 noise=0.5", "mmr", _BALANCE, 2.5),
)
FEWER_RESOURCES = 50


def check_claims(results: Results, capped_suffix: str, budgets: Capacity) -> pd.DataFrame:
    """A row for each claim and kind of index, with a 95% interval and a verdict."""
    rows = [
        _row(claim, indices, _measure(claim, results, suffix))
        for claim in CLAIMS
        for indices, suffix in (("exact", ""), ("capped", capped_suffix))
    ]
    return pd.DataFrame([*rows, *_savings(budgets)])


def _measure(claim: Claim, results: Results, suffix: str) -> tuple[float, float, float]:
    """The claim's ratio, with a bootstrap over seeds that keeps the two agents paired."""
    agents = ("whittle" + suffix, claim.agent + suffix)
    paired = np.stack([results.group_rewards(agent, claim.setting) for agent in agents], axis=1)
    sizes = np.array(results.group_sizes(claim.setting))

    def ratio(means: Floats) -> Floats:
        if claim.measure == _BALANCE:
            ginis = metrics.gini(means)
            return ginis[..., 0] / np.maximum(ginis[..., 1], 1e-12)
        totals = means @ sizes
        return 100 * (1 - totals[..., 1] / totals[..., 0])

    return metrics.bootstrap_interval(ratio, paired)


def _savings(budgets: Capacity) -> Iterator[dict[str, Any]]:
    """Budget saved against hr-rr. The interval pairs opposite ends, so it errs on the wide side."""
    table = budgets.answers.set_index("agent")[["budget", "budget_low", "budget_high"]]
    needs = table.astype("Float64").to_numpy(np.float64, na_value=np.nan)
    by_agent = dict(zip(table.index, needs, strict=True))
    for agent in ("whittle", "mmr", "mnw-eg"):
        saved = 100 * (1 - by_agent[agent][[0, 2, 1]] / np.maximum(by_agent["hr-rr"], 1))
        claim = Claim("diabetes alpha=0.5", agent, "% fewer resources than hr-rr", FEWER_RESOURCES)
        yield _row(claim, "exact", tuple(saved))


def _row(claim: Claim, indices: str, interval: tuple[float, ...]) -> dict[str, Any]:
    measured, low, high = interval
    above, below = low >= claim.value, high < claim.value
    holds, fails = (below, above) if claim.measure == _LOSS else (above, below)
    return {
        "setting": claim.setting,
        "agent": claim.agent,
        "indices": indices,
        "measure": claim.measure,
        "paper": claim.value,
        "measured": measured,
        "measured_low": low,
        "measured_high": high,
        "verdict": "holds" if holds else "does not hold" if fails else "within the interval",
    }
