"""The paper's Algorithm 1 on the values of its Algorithm 3, in one loop.

This gives exactly what `ermab_agents.water_filling` does on the curves of `WhittleToLagrange`.
With small groups, those two spend as long between the inductions as in them.

Numba's cache of this file does not notice a change in `induction.py`. After editing that, delete
`__pycache__`.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...compiling import kernel
from .induction import total_values
from .lanes import LANES
from .tables import Tables


class Groups(NamedTuple):
    """G groups of N arms in C classes. Both arms and classes are sorted by group.

    Attributes:
        types: (C,) each class's model.
        states: (C,) each class's state.
        counts: (C,) each class's number of arms.
        first_class: (G + 1,) where each group's classes start.
        first_arm: (G + 1,) where each group's arms start.
        charges: (N,) at `first_arm[group] + b`, that group's charge when its budget is b.
        caps: (G,) the most that each group may get.
    """

    types: Ints
    states: Ints
    counts: Floats
    first_class: Ints
    first_arm: Ints
    charges: Floats
    caps: Ints


@kernel
def _value_per_arm(
    tables: Tables, groups: Groups, sums: Floats, group: int, budget: int, steps: int, weight: float
) -> float:
    """Value a group at the next budget. (N,) `sums` keeps Σ V at each charge, or NaN if unknown."""
    first_arm = groups.first_arm[group]
    size = groups.first_arm[group + 1] - first_arm
    place = first_arm + budget
    charge = groups.charges[place]
    if budget > 0 and charge == groups.charges[place - 1]:
        sums[place] = sums[place - 1]
    elif np.isnan(sums[place]):
        own = slice(groups.first_class[group], groups.first_class[group + 1])
        charges = groups.charges[place : min(place + LANES, first_arm + groups.caps[group])]
        totals = total_values(
            tables, groups.types[own], groups.states[own], groups.counts[own], charges, steps, None
        )
        for lane in range(len(charges)):
            sums[place + lane] = totals[0, lane]
    if budget == 0:
        return float(sums[place] / size)  # The charge is infinite, and is never paid.
    return float((sums[place] + budget * weight * charge) / size)


@kernel
def water_fill(
    tables: Tables, groups: Groups, tie_order: Ints, budget: int, steps: int, weight: float
) -> Ints:
    """Give each unit of budget to the group whose value per arm is lowest.

    Args:
        tables: the arm models.
        groups: the arms.
        tie_order: (G,) the groups, of which an earlier one wins a tie.
        budget: the number of units to hand out, which is at most the sum of the caps.
        steps: the steps left, including this one.
        weight: the sum of those steps' weights.

    Returns:
        (G,) each group's budget.
    """
    budgets = np.zeros(len(tie_order), np.int64)
    values = np.full(len(tie_order), np.nan)  # NaN until it is needed at the group's budget.
    sums = np.full(len(groups.charges), np.nan)
    for _ in range(budget):
        lowest = -1
        for group in tie_order:
            if budgets[group] == groups.caps[group]:
                continue
            if np.isnan(values[group]):
                values[group] = _value_per_arm(
                    tables, groups, sums, group, budgets[group], steps, weight
                )
            if lowest < 0 or values[group] < values[lowest]:
                lowest = group
        budgets[lowest] += 1
        values[lowest] = np.nan
    return budgets
