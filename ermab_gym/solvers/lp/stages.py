"""Stages: runs of steps over which the flat program keeps one policy and one budget row.

A stage of one step is exact. A longer one is an approximation, which suits steps that are far
from both the present and the end, where little changes from one step to the next.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints

# Past the single steps, each stage of a plan is this many times as long as the one before.
_GROWTH = 3


class Stages(NamedTuple):
    """A division of the steps into P stages.

    Attributes:
        lengths: (P,) the steps in each stage.
        pooled: whether a long stage pools its steps, or else ends at random. The docstring of
            `staged_program` explains both.
    """

    lengths: Ints
    pooled: bool


def growing(steps: int, n_single: int) -> Stages:
    """Cut the steps into stages that grow longer with their distance from the present.

    Args:
        steps: H, the steps to cover.
        n_single: how many of the first steps are stages of their own.

    Returns:
        Stages that end at random, which suit a plan.
    """
    lengths = [1] * min(n_single, steps)
    while sum(lengths) < steps:
        lengths.append(min(_GROWTH * lengths[-1], steps - sum(lengths)))
    return Stages(np.array(lengths, dtype=np.int64), pooled=False)


def fine_at_both_ends(steps: int, n_single: int) -> Stages:
    """Cut the steps into `n_single` single ones at each end, and one stage between them.

    Returns:
        Pooled stages, which suit a bound.
    """
    if steps <= 2 * n_single:
        return Stages(np.ones(steps, dtype=np.int64), pooled=True)
    end = [1] * n_single
    return Stages(np.array([*end, steps - 2 * n_single, *end], dtype=np.int64), pooled=True)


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
