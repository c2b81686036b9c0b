"""Repeating a measurement over seeds."""

import warnings
from collections.abc import Callable

import joblib
import numpy as np
from numpy.typing import ArrayLike

import ermab_gym
from ermab_gym.arrays import Floats

# From a seed to a number, or to a row of numbers.
Measurement = Callable[[int], ArrayLike]

_RESAMPLES = 2_000


def over_seeds(measure: Measurement, n_seeds: int) -> Floats:
    """Repeat a measurement with notices hidden, on the processes of `joblib.parallel_config`.

    Args:
        measure: the measurement.
        n_seeds: how many seeds to use, counting from 0.

    Returns:
        (n_seeds, ...) what it gave for each seed.
    """
    calls = (joblib.delayed(_without_notices)(measure, seed) for seed in range(n_seeds))
    return np.array(joblib.Parallel()(calls), dtype=np.float64)


def standard_error(samples: Floats) -> float:
    """Estimate how far a mean may be from the true one.

    Args:
        samples: (n,) independent measurements.

    Returns:
        The standard error of their mean.
    """
    return float(samples.std(ddof=1) / np.sqrt(len(samples)))


def resampled_means(samples: Floats) -> Floats:
    """Draw bootstrap means. Every call resamples the same rows, so that results are repeatable.

    Args:
        samples: (n, ...) one row for each seed.

    Returns:
        (resamples, ...) the mean of each resample of the rows.
    """
    count = len(samples)
    equal_chances = np.full(count, 1 / count)
    times_drawn = np.random.default_rng(0).multinomial(count, equal_chances, size=_RESAMPLES)
    return np.tensordot(times_drawn, samples, axes=1) / count


def _without_notices(measure: Measurement, seed: int) -> ArrayLike:
    with warnings.catch_warnings(action="ignore", category=ermab_gym.Notice):
        return measure(seed)
