"""From a harder world back to its base problem, and on to the same world with other rates."""

import numpy as np

from ..arrays import Bools, Floats
from ..errors import InputError
from ..origin import NO_STATE
from ..problem import Problem

# The end of a notice about a problem that `has_untold_beliefs`.
LOST_ORIGIN = (
    "The problem holds beliefs and has no origin, as when a hidden world is saved as a model file. "
    "Give the problem with nothing hidden, and the env's argument that hides it."
)


def base_problem(problem: Problem) -> Problem:
    """Find the problem beneath all of a problem's harder worlds.

    Args:
        problem: a problem, in any world or in none.

    Returns:
        The problem that the first world was built on, with the groups, budget, horizon, discount,
        `exact_budget` and action names of `problem`. If that has no `origin`, it is `problem`
        itself.
    """
    if not problem.origins:
        return problem
    return problem.origins[-1].base.replace(
        groups=problem.groups,
        group_names=problem.group_names,
        budget=problem.budget,
        horizon=problem.horizon,
        discount=problem.discount,
        exact_budget=problem.exact_budget,
        action_names=problem.action_names,
    )


def rebuild(problem: Problem, base: Problem) -> Problem:
    """Build a problem's harder worlds again, on another base problem.

    A world keeps only the states that can be reached, so other rates can give other states. A
    state has the same name in both problems.

    Args:
        problem: the problem whose worlds are wanted.
        base: a problem with the arms and states of `base_problem(problem)`, and any rates. Hidden
            A1c needs rates of Diabetes' form, in which A1c and engagement move independently.

    Returns:
        `base` in those worlds. If there are none, it is `base` itself.

    Raises:
        InputError: if `base` has another number of arms or states, or a world needs too many.
    """
    former = problem.origins[-1].base if problem.origins else problem
    if (base.n_arms, base.n_states) != (former.n_arms, former.n_states):
        raise InputError(
            f"The new base needs {former.n_arms} arms and {former.n_states} states, and it has "
            f"{base.n_arms} and {base.n_states}. Make it from base_problem(problem)."
        )
    for origin in reversed(problem.origins):
        base = origin.build(base)
    return base


def has_untold_beliefs(problem: Problem) -> bool:
    """Say whether a problem is a hidden world that has lost its `origin`, as in a model file.

    The sign of it is that two states show as the same underlying state, and pay differently.
    """
    if problem.origins:
        problem = problem.origins[-1].base
    if problem.is_plain:
        return False
    is_shown = problem.underlying != NO_STATE
    if _pay_differently(problem, is_shown, problem.models.rewards):
        return True
    # Rules change what acting pays where they forbid it, and that tells of no belief.
    return _pay_differently(problem, is_shown & problem.allowed, problem.models.given_rewards)


def _pay_differently(problem: Problem, among: Bools, rewards: Floats) -> bool:
    """Say whether two of the (S,) marked states show alike and differ in (T, S, ...) `rewards`."""
    states = np.flatnonzero(among)
    _, firsts, places = np.unique(
        problem.underlying[states], return_index=True, return_inverse=True
    )
    return not np.array_equal(rewards[:, states], rewards[:, states[firsts[places]]])
