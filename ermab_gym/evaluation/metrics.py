"""Measures of outcome and equity, and their 95% intervals."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats

_LOW_QUANTILE = 0.025
_HIGH_QUANTILE = 0.975
_RESAMPLES = 2_000
_RESAMPLES_AT_ONCE = 100  # It limits the memory that many seeds take.


class Interval(NamedTuple):
    """An estimate and the ends of its 95% interval, which are NaN if there is only one sample."""

    estimate: float
    low: float
    high: float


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
    from scipy.special import stdtrit  # SciPy is slow to load.

    mean = float(samples.mean())
    t_quantile = float(stdtrit(len(samples) - 1, _HIGH_QUANTILE))
    margin = t_quantile * standard_error(samples)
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


def resampled_means(samples: Floats) -> Floats:
    """Draw bootstrap means.

    Every call resamples the same rows, so that results are repeatable and agents stay paired.

    Args:
        samples: (n, ...) one row for each seed.

    Returns:
        (resamples, ...) the mean of each resample of the rows.
    """
    count = len(samples)
    rng = np.random.default_rng(0)
    equal_chances = np.full(count, 1 / count)
    blocks = []
    for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE):
        times_drawn = rng.multinomial(count, equal_chances, size=_RESAMPLES_AT_ONCE)
        blocks.append(np.tensordot(times_drawn, samples, axes=1) / count)
    return np.concatenate(blocks)


def bootstrap_interval(statistic: Callable[[Floats], Floats], samples: Floats) -> Interval:
    """Estimate a statistic of the groups' means.

    Args:
        statistic: from means (..., G) to one number for each row (...).
        samples: (n, G) one row for each seed.

    Returns:
        The statistic of the mean row, with its percentile interval over resamples of the rows.
    """
    estimate = float(statistic(samples.mean(axis=0)))
    if len(samples) < 2:
        return Interval(estimate, np.nan, np.nan)
    resampled = statistic(resampled_means(samples))
    low, high = np.quantile(resampled, [_LOW_QUANTILE, _HIGH_QUANTILE])
    return Interval(estimate, float(low), float(high))


def worst_group_interval(group_rewards: Floats) -> Interval:
    """Return the lowest group's mean in `group_rewards` (seeds, G), with its bootstrap interval."""
    return bootstrap_interval(lambda means: means.min(axis=-1), group_rewards)
