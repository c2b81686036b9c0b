"""Fewer budget rows for a long horizon.

Far from both ends, the charge for the budget changes slowly. So only some steps, the knots, have a
row. It holds the budget on a weighted average of the nearby steps, which makes the charge a line
between knots. Every policy within the budget at each step also keeps these rows, so a bound stays
a bound.

Under a discount, the last steps may count for too little to tell from rounding. They have no row.
"""

import numpy as np

from ...arms import ArmModels
from ...arrays import Floats

# With no more steps than this, each has a row of its own.
EXACT_STEPS = 24
# The space between knots, as a share of their distance from the nearer end.
_GROWTH = 0.4
# The last steps are left out if together they have less than this share of the weight.
_NEGLIGIBLE_SHARE = 1e-8


def steps_that_count(step_weights: Floats) -> int:
    """Count the steps before those, of (H,) `step_weights`, that together weigh next to nothing."""
    weight_from_here_on = step_weights[::-1].cumsum()
    return int(np.count_nonzero(weight_from_here_on > _NEGLIGIBLE_SHARE * step_weights.sum()))


def knots(models: ArmModels, steps: int) -> list[int]:
    """Choose the steps that have a budget row.

    Args:
        models: the arm models. If arms join or leave on a schedule, every step has a row.
        steps: H, the steps that remain.

    Returns:
        Those P steps, in rising order. The first three and the last three are always among them.
    """
    if steps <= EXACT_STEPS or has_schedule(models):
        return list(range(steps))
    last_step = steps - 1
    chosen = {last_step // 2}
    distance = 0
    while distance < last_step / 2:
        chosen.add(distance)
        chosen.add(last_step - distance)
        distance += 1 + int(_GROWTH * distance)
    return sorted(chosen)


def row_weights(knots: list[int]) -> Floats:
    """Find the weights with which each budget row averages the steps.

    Args:
        knots: the P steps that have a row, rising from the first step to the last.

    Returns:
        (P, H) the weights. Each row sums to 1. It peaks at its knot, and falls in a line to 0 at
        the knots on either side.
    """
    steps = knots[-1] + 1
    if len(knots) == steps:
        return np.eye(steps)
    weights = np.empty((len(knots), steps))
    for row, heights_at_knots in enumerate(np.eye(len(knots))):
        weights[row] = np.interp(range(steps), knots, heights_at_knots)
    return weights / weights.sum(axis=1, keepdims=True)


def discounted(weights: Floats, step_weights: Floats) -> Floats:
    """Make budget rows apply to discounted costs, which are what the kernels count.

    Args:
        weights: (P, M) the `row_weights` of the first M steps.
        step_weights: (H,) what each step counts for.

    Returns:
        (P, H) weights by which each row still comes to B if B is spent at each step.
        So a far row is as large as a near one, and the solver's tolerances suit both.
    """
    if step_weights[-1] == 1:
        return weights
    n_rows, n_steps = weights.shape
    scaled = np.zeros((n_rows, len(step_weights)))
    scaled[:, :n_steps] = weights / (weights @ step_weights[:n_steps])[:, None]
    return scaled


def has_schedule(models: ArmModels) -> bool:
    """Tell whether arms join or leave at set steps, where the charge may jump."""
    sources, _, successors = models.edges.T
    allowed = models.allowed
    is_entered = np.bincount(successors, minlength=models.n_states) > 0
    leads_to_allowed = np.bincount(sources[allowed[successors]], minlength=models.n_states) > 0
    # An arm waits to join in a forbidden state that it can only have started in.
    waits_to_join = ~allowed & ~is_entered
    must_leave = allowed & ~leads_to_allowed
    return bool(waits_to_join.any() or must_leave.any())
