"""Simulated group rewards whose true means are known, and how often intervals cover them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ermab_gym.arrays import Floats
from ermab_gym.evaluation import metrics
from ermab_gym.evaluation.metrics import Interval
from ermab_gym.studies import claims
from ermab_gym.studies.budget_curve import BudgetCurve, Outcome
from ermab_gym.welfare import nash_welfare

_LEVEL = 10.0
_ROUNDING_ERROR = 1e-9
_LARGEST_BUDGET = 100


class Groups(NamedTuple):
    """Normal rewards for some groups.

    Attributes:
        means: (G,) the true means.
        spreads: (G,) each group's standard deviation over seeds.
        loadings: (G,) each group's correlation with a shock that all of them share.
        absence: the chance that a group is absent from a seed. The first group never is, and the
            first three seeds have every group.
    """

    means: Floats
    spreads: Floats
    loadings: Floats
    absence: float = 0.0

    def draw(self, n_seeds: int, rng: np.random.Generator) -> Floats:
        """Return (n_seeds, G) rewards drawn with `rng`, with NaN for an absent group."""
        shape = (n_seeds, len(self.means))
        shared = self.loadings * rng.standard_normal((n_seeds, 1))
        own = np.sqrt(1 - self.loadings**2) * rng.standard_normal(shape)
        is_absent = rng.random(shape) < self.absence
        is_absent[:3] = False
        is_absent[:, 0] = False
        return np.where(is_absent, np.nan, self.means + self.spreads * (shared + own))


def kinds_of_groups(n_groups: int, n_seeds: int) -> dict[str, Groups]:
    """Return the cases to check by name, with close groups about a standard error apart."""
    rank = np.arange(n_groups, dtype=np.float64)
    ones = np.ones(n_groups)
    level = Groups(_LEVEL * ones, spreads=ones, loadings=0 * ones)
    close = level._replace(means=_LEVEL + rank / np.sqrt(n_seeds))
    is_first = rank == 0
    return {
        "Level": level,
        "Close": close,
        "Far apart": level._replace(means=_LEVEL + 5 * rank),
        "Level but for one": level._replace(means=_LEVEL + 5 * is_first),
        "Level, correlated": level._replace(loadings=0.95 * ones),
        "Close, opposed": close._replace(loadings=0.95 * (-1.0) ** rank),
        "Level, half constant": level._replace(spreads=1.0 * (rank % 2)),
        "Close, one varies": close._replace(spreads=1.0 * is_first),
        "Close, lowest constant": close._replace(spreads=1.0 * ~is_first),
        "Level, some absent": level._replace(absence=0.3),
    }


def covers(interval: Interval, truth: float) -> bool:
    """Say whether `interval` holds `truth`, allowing for rounding."""
    return bool(interval.low - _ROUNDING_ERROR <= truth <= interval.high + _ROUNDING_ERROR)


def _worst_group(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    return covers(metrics.worst_group_interval(groups.draw(n_seeds, rng)), groups.means.min())


def _gini(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    truth = float(metrics.gini(groups.means))
    return covers(metrics.gini_interval(groups.draw(n_seeds, rng)), truth)


def _nash(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    def welfare(means: Floats) -> Floats:
        return nash_welfare(means, np.ones(len(groups.means)))

    interval = metrics.smooth_interval(welfare, groups.draw(n_seeds, rng))
    return covers(interval, float(welfare(groups.means)))


def _one_run(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    rewards = groups.draw(n_seeds + 1, rng)
    return covers(metrics.worst_group_range(rewards[:-1]), np.nanmin(rewards[-1]))


def _balance(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    baseline = groups._replace(means=groups.means + 3 * np.arange(len(groups.means)))
    agents_gini = metrics.gini_interval(groups.draw(n_seeds, rng))
    baselines_gini = metrics.gini_interval(baseline.draw(n_seeds, rng))
    interval = claims.times_more_balanced(agents_gini, baselines_gini)
    gini = float(metrics.gini(groups.means))
    truth = float(metrics.gini(baseline.means)) / gini if gini > 0 else np.inf
    return covers(interval, truth)


def _loss(groups: Groups, n_seeds: int, rng: np.random.Generator) -> bool:
    rewards = groups.draw(n_seeds, rng)
    interval = claims.percent_less_reward(rewards[:, 0], rewards[:, 1])
    return covers(interval, 100 * (1 - groups.means[0] / groups.means[1]))


# Each makes one run of some seeds, and says whether its interval covers the truth.
CHECKS: dict[str, Callable[[Groups, int, np.random.Generator], bool]] = {
    "Worst group": _worst_group,
    "Gini": _gini,
    "Nash": _nash,
    "Balance": _balance,
    "Loss": _loss,
    "One run's worst": _one_run,
}

_BUDGETS = np.arange(_LARGEST_BUDGET + 1)
# How far the true outcome is above the target at each budget.
CURVES: dict[str, Floats] = {
    "Steep": (_BUDGETS - 42.5) / 5,
    "Shallow": (_BUDGETS - 42.5) / 100,
    "Flat just below the target": np.where(_BUDGETS < 85, -0.001, 2.0),
    "Rising, then falling": 3 - np.abs(_BUDGETS - 50.5) / 5,
}


def budget_is_covered(
    curve: Floats, metric: str, groups: Groups, n_seeds: int, rng: np.random.Generator
) -> bool:
    """Search as `capacity` does, with new noise at each budget, which is the hardest case.

    Args:
        curve: one of `CURVES`.
        metric: "mean" or "worst".
        groups: the rewards at the target.
        n_seeds: how many seeds each budget has.
        rng: the source of the noise.

    Returns:
        Whether the budget's interval holds the smallest budget that truly reaches the target.
    """
    target = groups.means.mean() if metric == "mean" else groups.means.min()
    known = BudgetCurve(target)
    wanted = list(range(0, _LARGEST_BUDGET + 1, 10))
    while wanted:
        for budget in wanted:
            rewards = groups.draw(n_seeds, rng) + curve[budget]
            if metric == "mean":
                mean = metrics.mean_interval(rewards.mean(axis=1))
            else:
                mean = metrics.worst_group_interval(rewards)
            known.outcomes[budget] = Outcome(mean, one_run=mean)
        wanted = known.next_budgets()

    crossings = known.crossings()
    low = crossings["budget_low"]
    high = crossings["budget_high"]
    truth = int(np.argmax(curve >= 0))
    return low is not None and low <= truth and (high is None or truth <= high)
