"""Splitting a budget across groups: the paper's Algorithms 1 and 2.

Both take InnerOpt as `value(group, budget)`, the group's total value with that budget at each
step. No group gets more than its size. Ties go to the earlier group, or at random with `rng`.
"""

import heapq
import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from ermab_gym import InputError
from ermab_gym.arrays import Ints

GroupValue = Callable[[int, int], float]


def water_filling(
    value: GroupValue,
    sizes: Sequence[int],
    budget: int,
    rng: np.random.Generator | None = None,
    *,
    caps: Sequence[int] | None = None,
) -> Ints:
    """Algorithm 1: each unit goes to the group whose value per arm is lowest, up to `caps`."""
    caps = sizes if caps is None else caps
    return _one_unit_at_a_time(lambda g, b: value(g, b) / sizes[g], caps, budget, rng)


def greedy_nash(
    value: GroupValue, sizes: Sequence[int], budget: int, rng: np.random.Generator | None = None
) -> Ints:
    """Algorithm 2's loop: each unit goes to the group whose log value it raises most."""
    return _one_unit_at_a_time(
        lambda g, b: _log(value(g, b)) - _log(value(g, b + 1)), sizes, budget, rng
    )


def _one_unit_at_a_time(
    key: GroupValue, sizes: Sequence[int], budget: int, rng: np.random.Generator | None
) -> Ints:
    """Give each unit to the group with the lowest `key(group, its budget so far)`."""
    budgets = [0] * len(sizes)
    tie_order = range(len(sizes)) if rng is None else rng.permutation(len(sizes)).tolist()
    queue = [
        (key(group, 0), turn, group)
        for turn, group in enumerate(tie_order)
        if budget > 0 and sizes[group]
    ]
    heapq.heapify(queue)
    for remaining in reversed(range(min(budget, sum(sizes)))):
        _, turn, group = queue[0]
        budgets[group] += 1
        if remaining and budgets[group] < sizes[group]:
            heapq.heapreplace(queue, (key(group, budgets[group]), turn, group))
        else:
            heapq.heappop(queue)
    return np.array(budgets)


def _log(value: float) -> float:
    if value < 0:
        raise InputError(f"Nash welfare is undefined for the negative group value {value:g}.")
    # With a floor, a rise from 0 beats any other and no rise from 0 counts for nothing.
    return math.log(max(value, sys.float_info.min))
