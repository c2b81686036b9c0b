"""When an env can take up a problem that has been put in place of its own."""

from typing import Any

import numpy as np
from gymnasium import spaces

from ..errors import InputError
from ..problem import Problem


def can_take_over(old: Problem, new: Problem, *, is_first_step: bool) -> bool:
    """Say whether an episode of `old` can go on as one of `new`.

    Args:
        old: the problem with which the episode began.
        new: its replacement.
        is_first_step: whether the episode has yet to take a step, so that any horizon suits it.

    Returns:
        True if the episode's states, totals and step number mean the same in both.
    """
    if new.n_states != old.n_states or not np.array_equal(new.groups, old.groups):
        return False
    return is_first_step or new.horizon == old.horizon


def fitted_observation_space(
    problem: Problem,
    observation_space: spaces.Space[Any],
    action_space: spaces.Space[Any],
    *,
    may_lengthen: bool,
) -> spaces.Space[Any]:
    """Check that a problem fits the spaces of one env. A subclass's own kind of space is trusted.

    Args:
        problem: the replacement.
        observation_space: the env's.
        action_space: the env's.
        may_lengthen: whether the step number may outgrow the space, because no policy sees it.

    Returns:
        `observation_space`, or a new one with room for a longer horizon.

    Raises:
        InputError: if the problem has another number of arms or actions, more states or too long
            a horizon.
    """
    if isinstance(action_space, spaces.MultiBinary):
        n_actions = 2
    elif isinstance(action_space, spaces.MultiDiscrete):
        n_actions = action_space.nvec.max()
    else:
        return observation_space
    if problem.n_actions != n_actions:
        raise InputError(
            f"The env's new problem has {problem.n_actions} actions, and its action space is for "
            f"{n_actions}. Make a new env for it."
        )
    if action_space.shape != (problem.n_arms,):
        raise InputError(
            f"The env's new problem has {problem.n_arms} arms, and its spaces are for "
            f"{action_space.shape[0]}. Make a new env for it."
        )
    if not isinstance(observation_space, spaces.MultiDiscrete):
        return observation_space
    if observation_space.shape != (problem.n_arms + 1,):
        return observation_space

    state_counts = observation_space.nvec[:-1]
    if problem.n_states > state_counts.min():
        raise InputError(
            f"The env's new problem has {problem.n_states} states, and its observation space is "
            f"for {state_counts.min()}. Make a new env for it."
        )
    longest_horizon = observation_space.nvec[-1] - 1
    if problem.horizon <= longest_horizon:
        return observation_space
    if not may_lengthen:
        raise InputError(
            f"The env's new problem has a horizon of {problem.horizon}, and its observation space "
            f"counts steps up to {longest_horizon}. Make the env with the longest horizon that "
            "it will play, or wrap it in CountObservation or ArmFeatureObservation."
        )
    return spaces.MultiDiscrete(np.append(state_counts, problem.horizon + 1))
