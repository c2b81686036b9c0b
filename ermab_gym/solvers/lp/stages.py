"""Stages: runs of steps over which the flat program keeps one policy and one budget row.

A stage of one step is exact. A longer one is an approximation, which suits steps that are far
from both the present and the end, where little changes from one step to the next.
"""

import numpy as np

from ...arrays import Floats, Ints


def growing(steps: int, n_single: int, growth: float) -> Ints:
    """Cut the steps into stages that grow longer with their distance from the present.

    Args:
        steps: H, the steps to cover.
        n_single: how many of the first steps are stages of their own.
        growth: each later stage is this many times as long as the one before, before rounding.

    Returns:
        (P,) each stage's length. They sum to H.
    """
    lengths = [1] * min(n_single, steps)
    left = steps - len(lengths)
    length = 1.0
    while left > 0:
        length *= growth
        lengths.append(min(round(length), left))
        left -= lengths[-1]
    return np.array(lengths, dtype=np.int64)


def fine_at_both_ends(steps: int, n_single: int) -> Ints:
    """Cut the steps into `n_single` single ones at each end, and longer stages between them.

    Returns:
        (P,) each stage's length. They sum to `steps`.
    """
    first_half = growing(steps - steps // 2, n_single, growth=2.0)
    second_half = growing(steps // 2, n_single, growth=2.0)
    return np.concatenate([first_half, second_half[::-1]])


def discounted_lengths(lengths: Ints, discount: float) -> Floats:
    """Return (P,) the sum of `discount**t` over each stage, with t counted from its first step."""
    if discount == 1:
        return lengths.astype(np.float64)
    return (1 - discount**lengths) / (1 - discount)


def weights(lengths: Ints, discount: float, steps_left: int) -> Floats:
    """Return (P,) the sum of `discount**t` over each stage's steps t that are in the episode."""
    first_steps = np.cumsum(lengths) - lengths
    steps_within = np.minimum(np.maximum(steps_left - first_steps, 0), lengths)
    return discount**first_steps * discounted_lengths(steps_within, discount)


def of_steps(lengths: Ints) -> Ints:
    """Return (H,) each step's stage."""
    return np.arange(len(lengths)).repeat(lengths)


def steps_into_stage(lengths: Ints) -> Ints:
    """Return (H,) how many steps of its own stage come before each step."""
    first_steps = np.cumsum(lengths) - lengths
    return np.arange(lengths.sum()) - first_steps.repeat(lengths)
