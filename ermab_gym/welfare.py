"""Welfare functions of the groups' rewards (..., G) and sizes (G,), in units of reward per arm."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def utility(values: Floats, sizes: ArrayLike) -> Floats:
    """The mean over arms."""
    return np.asarray(values @ np.divide(sizes, np.sum(sizes)))


def maximin(values: Floats, sizes: ArrayLike) -> Floats:
    """The worst group's reward."""
    return np.asarray(values.min(axis=-1))


def nash_welfare(values: Floats, sizes: ArrayLike) -> Floats:
    """The geometric mean over groups, weighted by size. NaN if any reward is negative."""
    shares = np.divide(sizes, np.sum(sizes))
    return np.where((values < 0).any(axis=-1), np.nan, (np.abs(values) ** shares).prod(axis=-1))


WELFARE: dict[str, Callable[[Floats, ArrayLike], Floats]] = {
    "utility": utility,
    "maximin": maximin,
    "nash": nash_welfare,
}
