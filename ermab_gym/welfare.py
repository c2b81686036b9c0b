"""Welfare functions: each turns the groups' rewards into one number, in units of reward per arm."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats


def utility(values: Floats, sizes: ArrayLike) -> Floats:
    """Compute the mean reward over all arms.

    Args:
        values: (..., G) each group's reward per arm.
        sizes: (G,) the number of arms in each group.

    Returns:
        (...) the welfare.
    """
    return np.asarray(values @ _shares(sizes))


def maximin(values: Floats, sizes: ArrayLike) -> Floats:
    """Find the reward of the worst-off group.

    Args:
        values: (..., G) each group's reward per arm.
        sizes: not used. Every welfare function takes the same arguments.

    Returns:
        (...) the welfare.
    """
    return np.asarray(values.min(axis=-1))


def nash_welfare(values: Floats, sizes: ArrayLike) -> Floats:
    """Compute the geometric mean of the groups' rewards, weighted by their sizes.

    Args:
        values: (..., G) each group's reward per arm.
        sizes: (G,) the number of arms in each group.

    Returns:
        (...) the welfare, which is NaN wherever a group's reward is negative.
    """
    undefined = (values < 0).any(axis=-1)
    # The absolute value only keeps NumPy from warning about the entries that become NaN.
    geometric_mean = (np.abs(values) ** _shares(sizes)).prod(axis=-1)
    return np.where(undefined, np.nan, geometric_mean)


def _shares(sizes: ArrayLike) -> Floats:
    """Return (G,) each group's share of the arms."""
    return np.divide(sizes, np.sum(sizes))


WELFARE: dict[str, Callable[[Floats, ArrayLike], Floats]] = {
    "utility": utility,
    "maximin": maximin,
    "nash": nash_welfare,
}
