"""Measures of outcome and equity, and their 95% intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .group_means import GroupMeans

# The chance that the truth lies beyond one end of an interval.
TAIL = 0.025
# A group with fewer actions than this in an episode is rarely acted on.
_FEW_ACTIONS = 3


class Interval(NamedTuple):
    """An estimate and the ends of its 95% interval, which are NaN if there is only one sample."""

    estimate: float
    low: float
    high: float

    def columns(self, name: str) -> dict[str, object]:
        """Return the three as a table's columns: `name`, `<name>_low` and `<name>_high`."""
        return {name: self.estimate, f"{name}_low": self.low, f"{name}_high": self.high}


def gini(values: ArrayLike) -> Floats:
    """Compute the Gini index, Σ|x_i - x_j| / (2·G²·mean x).

    Args:
        values: (..., G) each group's outcome.

    Returns:
        (...) the index. It is 0 where all values are 0, and NaN where any is negative.
    """
    ordered = np.sort(np.asarray(values, dtype=np.float64), axis=-1)
    count = ordered.shape[-1]
    # The gap between two neighbours in rank counts once for each pair that it separates.
    n_below = np.arange(1, count)
    pairs_separated = n_below * (count - n_below)
    spread = np.diff(ordered, axis=-1) @ pairs_separated
    total = count * ordered.sum(axis=-1)
    index = spread / np.where(total > 0, total, 1)
    has_negative = ordered[..., 0] < 0
    return np.where(has_negative, np.nan, index)


def standard_error(samples: Floats) -> float:
    """Return the standard error of the mean of `samples` (n,), or NaN for a single sample."""
    if len(samples) < 2:
        return np.nan
    return float(samples.std(ddof=1) / np.sqrt(len(samples)))


def mean_interval(samples: Floats) -> Interval:
    """Return the mean of `samples` (n,), with its Student-t interval."""
    mean = float(samples.mean())
    margin = float(t_quantile(len(samples) - 1)) * standard_error(samples)
    return Interval(mean, mean - margin, mean + margin)


def outcome_range(samples: Floats) -> Interval:
    """Predict one more run.

    Args:
        samples: (n,) the outcomes of the runs so far.

    Returns:
        Their mean, and the range in which one more run falls 95% of the time.
    """
    mean, low, _ = mean_interval(samples)
    margin = (mean - low) * float(np.sqrt(len(samples) + 1))
    return Interval(mean, mean - margin, mean + margin)


def group_intervals(group_rewards: Floats, plain: Floats, actions: Floats) -> list[Interval]:
    """Estimate each group's true mean.

    Args:
        group_rewards: (seeds, G) with NaN where a seed does not have a group.
        plain: (seeds, G) the same totals before any luck was removed.
        actions: (seeds, G) each group's actions. Where they are rare, they may be all that varies
            once luck is removed, and the interval allows for some that no seed met.

    Returns:
        The mean of each group that some seed has, with its Student-t interval.
    """
    actions_are_rare = np.nanmean(actions, axis=0) < _FEW_ACTIONS
    groups = GroupMeans(group_rewards, np.where(actions_are_rare, plain, group_rewards))
    margins = t_quantile(groups.counts - 1) * groups.standard_errors()
    pairs = zip(groups.means.tolist(), margins.tolist(), strict=True)
    return [Interval(mean, mean - margin, mean + margin) for mean, margin in pairs]


def worst_group_interval(group_rewards: Floats, plain: Floats | None = None) -> Interval:
    """Estimate the lowest of the groups' true means, by inverting the groups' Student-t intervals.

    The low end is the lowest of the groups' own low ends. It is too high only if that of the truly
    worst group is, so it needs no correction for their number. The high end is too low if any
    group's is, so the groups that may be the worst share its chance of error (Bonferroni).

    Args:
        group_rewards: (seeds, G) with NaN where a seed does not have a group.
        plain: (seeds, G) the same totals before their luck was removed, if it was.

    Returns:
        The lowest mean, which is biased low where groups are close, and its interval. The ends are
        NaN if some group has only one seed.
    """
    groups = GroupMeans(group_rewards, plain)
    means = groups.means
    estimate = float(means.min())
    if groups.freedom == 0:
        return Interval(estimate, np.nan, np.nan)
    lows = means - _margins(groups, 1)
    highs = means + _margins(groups, count_may_be_worst(groups))
    return Interval(estimate, float(lows.min()), float(highs.min()))


def count_may_be_worst(groups: GroupMeans) -> int:
    """Count the `groups` whose true mean may be the lowest. It is at least 1."""
    simultaneous = _margins(groups, len(groups.means))
    may_be_worst = groups.means - simultaneous <= (groups.means + simultaneous).min()
    return max(int(may_be_worst.sum()), 1)


def _margins(groups: GroupMeans, n_sharing: int) -> Floats:
    """Return (G,) each mean's margin, when `n_sharing` of them share one chance of error."""
    return t_quantile(groups.counts - 1, TAIL / n_sharing) * groups.standard_errors()


def worst_group_range(group_rewards: Floats) -> Interval:
    """Predict the reward of the worst group in one more run.

    Args:
        group_rewards: (seeds, G) with NaN where a seed does not have a group.

    Returns:
        The mean of the runs' own worst groups, and the range in which one more falls 95% of the
        time.
    """
    seen = outcome_range(np.nanmin(group_rewards, axis=1))
    groups = GroupMeans(group_rewards)
    if groups.freedom == 0:
        return seen
    # A group that varies widely can come last in the next run, though it has in none so far.
    next_runs = groups.means + (groups.plausible() - groups.means) * np.sqrt(groups.counts + 1)
    low = float(np.quantile(next_runs.min(axis=1), TAIL))
    return seen._replace(low=min(seen.low, low))


def gini_interval(group_rewards: Floats, plain: Floats | None = None) -> Interval:
    """Estimate the Gini index of the groups' true means.

    Noise pulls level groups apart, so the estimate is biased high, and the two ends differ in kind.
    The high end is a quantile of the index over plausible means. That errs on the high side,
    because the means with an index below any given value form a convex set.

    Args:
        group_rewards: (seeds, G) with NaN where a seed does not have a group.
        plain: (seeds, G) the same totals before their luck was removed, if it was.

    Returns:
        The index of the means, and its interval. The ends are NaN if the index is undefined, or if
        some group has only one seed.
    """
    groups = GroupMeans(group_rewards, plain)
    estimate = float(gini(groups.means))
    if groups.freedom == 0 or np.isnan(estimate):
        return Interval(estimate, np.nan, np.nan)
    plausible = gini(groups.plausible().clip(min=0))
    high = max(float(np.quantile(plausible, 1 - TAIL)), estimate)
    return Interval(estimate, _lowest_gini(groups, estimate), high)


def _lowest_gini(groups: GroupMeans, estimate: float) -> float:
    """The low end of Gini's interval: the estimate, less its possible bias and a t margin."""
    if estimate == 0:
        return 0.0
    bias, slopes = gini_error(groups)
    margin = float(t_quantile(groups.freedom)) * groups.sum_error(slopes)
    return max(estimate - bias - margin, 0.0)


class GiniError(NamedTuple):
    """How the Gini index of some means may differ from that of the true ones.

    Attributes:
        bias: how far noise may have raised it.
        slopes: (G,) its derivative in each mean.
    """

    bias: float
    slopes: Floats


def gini_error(groups: GroupMeans) -> GiniError:
    """Find the possible bias of the Gini index of the means of `groups`, and its slopes.

    With the groups' order fixed, the index is a ratio of two weighted sums, whose standard error
    comes from the delta method. The bias comes from the pairs whose order is in doubt. Noise adds
    at most 0.8 standard errors to a pair's expected gap. A whole one is allowed, since the error
    is itself estimated and a few level pairs look apart by chance.
    """
    means = groups.means
    n_groups = len(means)
    scale = n_groups * means.sum()
    if scale == 0:
        return GiniError(0.0, np.zeros(n_groups))
    quantile = t_quantile(groups.freedom)

    bias = 0.0
    for group in range(n_groups):
        gap_errors = groups.gap_errors(group)
        in_doubt = np.abs(means - means[group]) <= quantile * gap_errors
        bias += gap_errors[in_doubt].sum() / 2  # Each pair is met twice.

    n_below = means.argsort().argsort()
    n_above = n_groups - 1 - n_below
    slopes = n_below - n_above - float(gini(means)) * n_groups
    return GiniError(float(bias / scale), slopes / scale)


def smooth_interval(statistic: Callable[[Floats], Floats], samples: Floats) -> Interval:
    """Estimate a smooth function of several means, such as a ratio or Nash welfare.

    It does not suit a function with a corner, such as the lowest mean or the Gini index.

    Args:
        statistic: from means (..., K) to one number for each row (...).
        samples: (seeds, K) with NaN where a seed does not have a column.

    Returns:
        The statistic of the means, with a Student-t interval from the jackknife's standard error.
        The ends are NaN if some column has only one seed.
    """
    means = np.nanmean(samples, axis=0)
    estimate = float(statistic(means))
    counts = (~np.isnan(samples)).sum(axis=0)
    if counts.min() < 2:
        return Interval(estimate, np.nan, np.nan)
    without_each_seed = means - np.nan_to_num(samples - means) / (counts - 1)
    error = np.sqrt((len(samples) - 1) * statistic(without_each_seed).var())
    margin = float(t_quantile(counts.min() - 1) * error)
    return Interval(estimate, estimate - margin, estimate + margin)


def t_quantile(freedom: ArrayLike, tail: float = TAIL) -> Floats:
    """The value that Student's t exceeds with the chance `tail`."""
    from scipy.special import stdtrit  # SciPy is slow to load.

    return np.asarray(stdtrit(freedom, 1 - tail))
