"""Splitting a budget across groups: the paper's Algorithms 1 and 2.

Paper: Killian, Jain, Jia, Amar, Huang and Tambe, "Equitable Restless Multi-Armed Bandits: A
General Framework Inspired By Digital Health" (2023).

Both algorithms hand out the budget one unit at a time, and differ only in which group gets the
next unit. They know nothing of arms: the paper's InnerOpt is given to them as a function.
"""

import heapq
import math
import sys
from collections.abc import Callable, Sequence

import numpy as np

from ermab_gym import InputError
from ermab_gym.arrays import Ints

# The paper's InnerOpt. `value(group, budget)` is the group's total value, over all of its arms,
# when it has that budget at each step.
GroupValue = Callable[[int, int], float]


def water_filling(
    value: GroupValue,
    sizes: Sequence[int],
    budget: int,
    rng: np.random.Generator | None = None,
    *,
    caps: Sequence[int] | None = None,
) -> Ints:
    """Give each unit of budget to the group whose value per arm is lowest (Algorithm 1).

    Args:
        value: `value(group, budget)` is that group's total value with that budget at each step.
        sizes: (G,) the number of arms in each group.
        budget: the number of units to hand out.
        rng: breaks ties at random. Without it, a tie goes to the earlier group.
        caps: (G,) the most that each group may get. By default that is its size.

    Returns:
        (G,) each group's budget. They add up to `budget`, unless every group reaches its cap.
    """

    def value_per_arm(group: int, group_budget: int) -> float:
        return value(group, group_budget) / sizes[group]

    if caps is None:
        caps = sizes
    return _one_unit_at_a_time(value_per_arm, caps, budget, rng)


def share_harm(
    value: GroupValue, sizes: Sequence[int], given: Ints, budget: int, rng: np.random.Generator
) -> Ints:
    """Give each unit of a harmful budget to the group whose value per arm is highest after it.

    This is maximin for what an exact budget has left once no arm gains from an action.

    Args:
        value: `value(group, budget)` is that group's total value with that budget at each step.
        sizes: (G,) the number of arms in each group, which is the most that it may have.
        given: (G,) the units that each group already has.
        budget: the number of units in all, with those given.
        rng: breaks ties at random.

    Returns:
        (G,) each group's budget, with the units that it already had.
    """

    def negated_value_after(group: int, further_units: int) -> float:
        return -value(group, int(given[group]) + further_units + 1) / sizes[group]

    room = np.subtract(sizes, given).tolist()
    return given + _one_unit_at_a_time(negated_value_after, room, budget - int(given.sum()), rng)


def greedy_nash(
    value: GroupValue, sizes: Sequence[int], budget: int, rng: np.random.Generator | None = None
) -> Ints:
    """Give each unit of budget to the group whose log value it raises most.

    This is the loop of Algorithm 2. `MNWEGAgent` adds the upsampling before it and the rescaling
    after it.

    Args:
        value: `value(group, budget)` is that group's total value with that budget at each step.
        sizes: (G,) the number of arms in each group, which is the most that it may get.
        budget: the number of units to hand out.
        rng: breaks ties at random. Without it, a tie goes to the earlier group.

    Returns:
        (G,) each group's budget. They add up to `budget`, unless that is more than all the arms.

    Raises:
        InputError: if a group's value is negative.
    """

    def negated_log_gain(group: int, group_budget: int) -> float:
        return _log(value(group, group_budget)) - _log(value(group, group_budget + 1))

    return _one_unit_at_a_time(negated_log_gain, sizes, budget, rng)


def _one_unit_at_a_time(
    key: Callable[[int, int], float],
    caps: Sequence[int],
    budget: int,
    rng: np.random.Generator | None,
) -> Ints:
    """Give each unit to the group with the lowest `key(group, its budget so far)`.

    A key can be costly to work out, so a group's is asked for only while it can get another unit.
    """
    n_groups = len(caps)
    if n_groups == 1:
        return np.array([max(min(budget, caps[0]), 0)])
    tie_order = list(range(n_groups)) if rng is None else rng.permutation(n_groups).tolist()

    # A heap of the groups that have room, ordered by key and then by place in `tie_order`.
    queue = []
    for place, group in enumerate(tie_order):
        if budget > 0 and caps[group] != 0:
            queue.append((key(group, 0), place, group))
    heapq.heapify(queue)

    budgets = [0] * n_groups
    for units_left in reversed(range(min(budget, sum(caps)))):
        _, place, group = queue[0]
        budgets[group] += 1
        if units_left > 0 and budgets[group] < caps[group]:
            heapq.heapreplace(queue, (key(group, budgets[group]), place, group))
        else:
            heapq.heappop(queue)
    return np.array(budgets)


def _log(value: float) -> float:
    """Take the logarithm of a group's value, and keep it finite at 0."""
    if value < 0:
        raise InputError(f"Nash welfare is undefined for the negative group value {value:g}.")
    # With 0 read as the smallest float, a rise from 0 beats any other rise, and a group that
    # stays at 0 gains nothing.
    return math.log(max(value, sys.float_info.min))
