"""Measures of outcome and equity, and their 95% intervals."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

_RESAMPLES = 2_000


def gini(values: ArrayLike) -> Floats:
    """Σ|x_i - x_j| / (2·G²·mean x) over the last axis. NaN if any value is negative."""
    ordered = np.sort(np.asarray(values, dtype=np.float64), axis=-1)
    count = ordered.shape[-1]
    below = np.arange(1, count)
    # The gap between two neighbours in rank counts once for each pair that it separates.
    spread = np.diff(ordered, axis=-1) @ (below * (count - below))
    total = count * ordered.sum(axis=-1)
    return np.where(ordered[..., 0] < 0, np.nan, spread / np.where(total > 0, total, 1))


def standard_error(samples: Floats) -> float:
    if len(samples) < 2:
        return np.nan
    return float(samples.std(ddof=1) / np.sqrt(len(samples)))


def mean_interval(samples: Floats) -> tuple[float, float, float]:
    """The mean of (n,) samples and its Student-t interval, which is NaN for one sample."""
    from scipy.special import stdtrit

    mean = float(samples.mean())
    margin = float(stdtrit(len(samples) - 1, 0.975)) * standard_error(samples)
    return mean, mean - margin, mean + margin


def outcome_range(samples: Floats) -> tuple[float, float, float]:
    """The mean of (n,) runs, and the range in which one more run falls 95% of the time."""
    mean, low, _ = mean_interval(samples)
    margin = (mean - low) * float(np.sqrt(len(samples) + 1))
    return mean, mean - margin, mean + margin


def resampled_means(samples: Floats) -> Floats:
    """Bootstrap means of `samples` (n, ...), shaped (resamples, ...).

    Every call resamples the same rows, so that results are repeatable and agents stay paired.
    """
    count, rng = len(samples), np.random.default_rng(0)
    blocks = [
        np.tensordot(rng.multinomial(count, np.full(count, 1 / count), 100), samples, 1) / count
        for _ in range(_RESAMPLES // 100)
    ]
    return np.concatenate(blocks)


def bootstrap_interval(
    statistic: Callable[[Floats], Floats], samples: Floats
) -> tuple[float, float, float]:
    """`statistic` of the mean of `samples` (n, ...), and its percentile interval over rows."""
    estimate = float(statistic(samples.mean(axis=0)))
    if len(samples) < 2:
        return estimate, np.nan, np.nan
    low, high = np.quantile(statistic(resampled_means(samples)), [0.025, 0.975])
    return estimate, float(low), float(high)


def worst_group_interval(group_rewards: Floats) -> tuple[float, float, float]:
    """The lowest group mean over seeds, from (seeds, G), and its interval."""
    return bootstrap_interval(lambda means: means.min(axis=-1), group_rewards)
