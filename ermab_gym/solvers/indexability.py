"""Whittle's indexability condition, for a finite horizon."""

import numpy as np

from ..arrays import Bools
from ..problem import Problem
from .kernels import indexability
from .kernels.dispatch import in_chunks, tables
from .whittle import check_steps


def is_indexable(problem: Problem, steps_left: int | None = None) -> Bools:
    """(N,) whether each arm is indexable, in every state and for up to `steps_left` steps.

    An arm is indexable if, once resting is strictly best, it stays best at every higher charge.
    The check is exact: it visits every charge at which the optimal policy changes.
    """
    steps = problem.horizon if steps_left is None else check_steps(steps_left)
    arms, models = tables(problem.models), np.arange(len(problem.models))
    parts = in_chunks(lambda chunk: indexability.indexable(arms, models[chunk], steps), len(models))
    return np.concatenate(parts)[problem.arm_types]
