"""Whittle's indexability condition, for a finite horizon."""

import numpy as np

from ..arrays import Bools
from ..costs import require_unit_costs
from ..problem import Problem
from .kernels.chunks import in_chunks
from .kernels.indexability import indexable
from .kernels.tables import as_tables
from .whittle import check_steps


def is_indexable(problem: Problem, steps_left: int | None = None) -> Bools:
    """Check whether each arm is indexable.

    An arm is indexable if, once resting is strictly best, it stays best at every higher charge.
    The check is exact: it visits every charge at which the optimal policy changes.

    Args:
        problem: the arms.
        steps_left: the most steps left to check. By default it is the whole horizon.

    Returns:
        (N,) whether each arm is indexable in every state, with any number of steps left up to
        `steps_left`.

    Raises:
        InputError: if `steps_left` is not a whole number from 1 to 10,000, or the actions are not
            two that cost 0 and 1.
    """
    require_unit_costs(problem.models.costs, "is_indexable")
    steps = problem.horizon if steps_left is None else check_steps(steps_left)
    tables = as_tables(problem.models, problem.discount)
    types = np.arange(len(problem.models))

    def check(chunk: slice) -> Bools:
        return indexable(tables, types[chunk], steps)

    by_model = np.concatenate(in_chunks(check, len(types)))
    return by_model[problem.arm_types]
