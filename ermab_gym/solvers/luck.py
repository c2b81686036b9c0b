"""How lucky each group has been.

Let V be the value, for the steps left, of acting at random at the budget's rate. A move's surprise
is V of the next state, less its mean under the action taken. That has mean zero whatever an agent
does: the control variate of AIVAT (Burch, Schmid, Moravčík, Morrill and Bowling, 2018).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, frozen
from ..problem import Problem
from .kernels import luck
from .kernels.dispatch import in_chunks, tables


def surprises(
    problem: Problem,
    states: ArrayLike,
    actions: ArrayLike,
    steps_left: int,
    *,
    at_start: bool,
    rewards: Floats | None = None,
) -> Floats:
    """(G,) the surprise per arm of M moves, the first of them with `steps_left`.

    Args:
        states, actions: (M + 1, N) and (M, N).
        at_start: whether the first states were drawn by `reset`, which is a surprise too.
        rewards: (S,) or one row a model, to value in place of the problem's own.
    """
    arms, order = tables(problem.models), np.argsort(problem.arm_types, kind="stable")
    if rewards is not None:
        arms = arms._replace(rewards=frozen(np.broadcast_to(rewards, arms.rewards.shape).copy()))
    starts = np.array(problem.starts if at_start else [[]], np.int64)
    played = np.array(states, np.int16), np.array(actions, bool).reshape(-1, problem.n_arms)
    rate, by_arm = problem.usable_budget / problem.n_arms, np.empty(problem.n_arms)

    def work(chunk: slice) -> Floats:
        types = problem.arm_types
        return luck.surprises(arms, rate, order[chunk], types, starts, *played, steps_left)

    by_arm[order] = np.concatenate(in_chunks(work, problem.n_arms))
    return problem.group_sums(by_arm) / problem.group_sizes
