"""What an arm earns once it has gone unseen for `max_age` steps or more.

One state stands for all of those ages. It pays the mean over them, weighted by the time that an
arm which is left alone spends at each. So doing nothing earns the total that it really would. With
a discount, the time and that total are both discounted.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints, normalised
from ..origin import NO_STATE, Hiding
from ..problem import Problem
from .flows import edge_chances, start_mass, stepper
from .rewards import world_rewards

# Doing nothing never reaches the states that follow an action. Acting this rarely gives weights to
# their ages too, and leaves the other states' weights as they are.
_RARELY = 1e-12


class _Oldest(NamedTuple):
    """The K states of a problem that stand for `max_age` unseen steps or more."""

    states: Ints  # (K,) in rising order
    hidden_states: Ints  # (K,) the same states in the world that hides, beneath any rules
    hiding: Hiding
    base: Problem  # the problem whose states are hidden


def with_oldest_averaged(problem: Problem) -> Problem:
    """Make the oldest beliefs pay their mean over the ages that the horizon leaves room for.

    Args:
        problem: a problem, in any world or in none.

    Returns:
        The problem with those rewards and reward parts. Its states and transitions are unchanged.
        If no arm can reach `max_age`, it is `problem` itself.
    """
    oldest = _find_oldest(problem)
    if oldest is None:
        return problem
    _, arms = np.unique(problem.arm_types, return_index=True)  # One arm stands for each model.
    at_max_age = oldest.hiding.beliefs.of(arms[:, None], oldest.hidden_states)
    arrived, stayed = _time_in_base_states(problem, oldest, arms, at_max_age)
    is_outgrown = stayed.any(axis=-1, keepdims=True)
    beliefs = np.where(is_outgrown, normalised(arrived + stayed), at_max_age)
    base = oldest.base

    def averaged(values: Floats, base_values: Floats) -> Floats:
        base_values = np.broadcast_to(base_values, base.models.rewards.shape)
        base_values = base_values[base.arm_types[arms]]
        values = np.broadcast_to(values, problem.models.rewards.shape).copy()
        values[:, oldest.states] = np.einsum("tkb,tb->tk", beliefs, base_values)
        return values

    parts = dict(problem.reward_parts)
    for name in parts.keys() & base.reward_parts.keys():
        parts[name] = averaged(parts[name], base.reward_parts[name])
    own_rewards = problem.models.rewards_by_action
    base_rewards = base.models.rewards_by_action
    rewards = world_rewards(
        base.models,
        problem.allowed,
        lambda action: averaged(own_rewards[..., action], base_rewards[..., action]),
    )
    models = problem.models.with_rewards(rewards)
    return problem.replace(models=models, reward_parts=parts, origin=problem.origin)


def _find_oldest(problem: Problem) -> _Oldest | None:
    """Find the oldest states of the last world that hides, if an arm has time to reach them."""
    shown: Ints = np.arange(problem.n_states)
    for origin in problem.origins:
        hiding = origin.hiding
        if hiding is None:
            shown = origin.base_states_of(shown)
            continue
        if hiding.max_age is None or problem.horizon <= hiding.max_age:
            return None
        states = np.flatnonzero(hiding.is_oldest[shown] & (shown != NO_STATE))
        if len(states) == 0:
            return None
        return _Oldest(states, shown[states], hiding, origin.base)
    return None


def _time_in_base_states(
    problem: Problem, oldest: _Oldest, arms: Ints, beliefs: Floats
) -> tuple[Floats, Floats]:
    """Add up the steps that arms which are left alone spend in each oldest state and base state.

    Args:
        problem: the world.
        oldest: its oldest states.
        arms: (T,) an arm of each model.
        beliefs: (T, K, B) the beliefs at the age of `max_age`.

    Returns:
        (T, K, B) the steps at the age of `max_age`, and (T, K, B) those at later ages. Each counts
        for its weight in `problem.step_weights`.
    """
    models = problem.models
    base = oldest.base
    chances = edge_chances(models, problem.arm_types[arms], _RARELY)
    step = stepper(models, chances)
    resting = base.models.dense(base.arm_types[arms])[:, :, 0].copy()

    # The edges by which a rested arm stays among the oldest states.
    states, actions, successors = models.edges.T
    stays = (actions == 0) & np.isin(states, oldest.states) & np.isin(successors, oldest.states)
    sources = np.searchsorted(oldest.states, states[stays])
    targets = np.searchsorted(oldest.states, successors[stays])
    possible = oldest.hiding.possible[oldest.hidden_states[targets]]
    leads_to = np.eye(len(oldest.states))[:, targets]

    mass = start_mass(problem.starts, problem.arm_types, problem.n_states)
    staying = np.zeros_like(beliefs)
    arrived = np.zeros_like(beliefs)
    stayed = np.zeros_like(beliefs)
    for weight in problem.step_weights:
        new_mass = np.maximum(mass[:, oldest.states] - staying.sum(axis=-1), 0)
        arriving = new_mass[..., None] * beliefs
        arrived += weight * arriving
        stayed += weight * staying

        moved = (arriving + staying) @ resting
        flows = mass[:, states[stays]] * chances[:, stays]
        next_beliefs = normalised(moved[:, sources] * possible)
        staying = leads_to @ (flows[..., None] * next_beliefs)
        mass = step(mass)
    return arrived, stayed
