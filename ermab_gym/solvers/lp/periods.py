"""Fewer budget rows for a long horizon.

Far from both ends, the charge for an action changes slowly. So one row can hold the budget on a
weighted average of nearby steps, which makes the charge a line between knots. Every policy within
the budget at each step also keeps these rows, so a bound stays a bound.
"""

import numpy as np

from ...arms import ArmModels
from ...arrays import Floats

EXACT_STEPS = 24
# The space between knots, as a share of their distance from the nearer end.
_GROWTH = 0.4


def knots(models: ArmModels, steps: int) -> list[int]:
    """The steps that have a row of their own. The first three always do."""
    if steps <= EXACT_STEPS or _has_schedule(models):
        return list(range(steps))
    near = [0]
    while (following := near[-1] + 1 + int(_GROWTH * near[-1])) < (steps - 1) / 2:
        near.append(following)
    return sorted({*near, (steps - 1) // 2, *(steps - 1 - step for step in near)})


def periods(knots: list[int]) -> Floats:
    """(P, H) the weights with which each knot's row averages the steps."""
    if len(knots) > knots[-1]:
        return np.eye(len(knots))
    hats = np.array([np.interp(range(knots[-1] + 1), knots, row) for row in np.eye(len(knots))])
    return hats / hats.sum(axis=1, keepdims=True)


def _has_schedule(models: ArmModels) -> bool:
    """Whether arms join or leave at set steps, where the charge may jump."""
    (state, _, successor), allowed = models.edges.T, models.allowed
    entered = np.bincount(successor, minlength=models.n_states) > 0
    can_stay = np.bincount(state, allowed[successor]) > 0
    return bool(np.where(allowed, ~can_stay, ~entered).any())
