"""The surprise in each group's moves, which measures how lucky it has been.

Let V be the value, for the steps left, of acting at random at the budget's rate. A move's surprise
is V of the next state, less its mean under the action taken. That has mean zero whatever an agent
does: the control variate of AIVAT (Burch, Schmid, Moravčík, Morrill and Bowling, 2018).

The mean is taken given the action that was really played. So it is zero however that action came
about, by an env's random cuts and top-ups too.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, frozen
from ..problem import Problem
from .kernels.chunks import in_chunks
from .kernels.random_policy import RandomPolicy, arm_surprises


def surprises(
    problem: Problem,
    states: ArrayLike,
    actions: ArrayLike,
    steps_left: int,
    *,
    at_start: bool,
    rewards: Floats | None = None,
) -> Floats:
    """Sum the surprises of M consecutive moves, for each group.

    Args:
        problem: the arms, and the budget that sets the random policy's rate.
        states: (M + 1, N) the states before and after each move.
        actions: (M, N) the action that each arm really had.
        steps_left: the steps that remained at the first move.
        at_start: whether the first states were drawn by `reset`, which is a surprise too.
        rewards: (S,) or one such row for each model, to value in place of the problem's own.

    Returns:
        (G,) each group's total surprise per arm. Like a total, it weighs the reward of the
        episode's step t by `discount**t`.
    """
    policy = _random_policy(problem, rewards)
    starts = np.array(problem.starts, np.int64) if at_start else np.empty((1, 0), np.int64)
    visited = np.array(states, np.int16)
    acted = np.array(actions, np.int8).reshape(-1, problem.n_arms)
    weights = problem.step_weights[problem.horizon - steps_left :]
    # Adjacent arms that have the same model share the kernel's work.
    by_model = np.argsort(problem.arm_types, kind="stable")

    def sum_for(chunk: slice) -> Floats:
        arms = by_model[chunk]
        return arm_surprises(policy, arms, problem.arm_types, starts, visited, acted, weights)

    totals = np.empty(problem.n_arms)
    totals[by_model] = np.concatenate(in_chunks(sum_for, problem.n_arms))
    return problem.group_sums(totals) / problem.group_sizes


def _random_policy(problem: Problem, rewards: Floats | None) -> RandomPolicy:
    """Describe acting at random on `problem`, for `rewards` or else for its own."""
    models = problem.models
    action_rates = _action_rates(problem)
    if rewards is None and models.action_rewards is not None:
        bonuses = models.action_rewards[..., 1:] - models.rewards[..., None]
        rewards = models.rewards + models.allowed * (bonuses * action_rates).sum(axis=-1)
    if rewards is None:
        rewards = models.rewards
    else:
        # Read-only and contiguous like the problem's own, so that one compiled kernel serves both.
        rewards = frozen(np.broadcast_to(rewards, models.rewards.shape).copy())
    return RandomPolicy(
        models.row_start,
        models.successors,
        models.probabilities,
        rewards,
        models.allowed,
        tuple(action_rates.tolist()),
    )


def _action_rates(problem: Problem) -> Floats:
    """Return (A - 1,) the random policy's chance of each action but resting.

    The actions that the budget can pay for are equally likely. Together they spend it on average,
    unless every arm is acted on for less.
    """
    costs = problem.costs[1:]
    is_affordable = costs <= problem.usable_budget
    rate = 1 / max(int(is_affordable.sum()), 1)
    total_cost = int(costs[is_affordable].sum())
    if total_cost > 0:
        rate = min(rate, problem.usable_budget / (problem.n_arms * total_cost))
    return np.where(is_affordable, rate, 0.0)
