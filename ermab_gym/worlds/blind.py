"""A problem with its rates taken out, for an agent that must learn them."""

from dataclasses import replace

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, first_equal, first_occurrences, normalised
from ..checks import require_memory
from ..errors import InputError
from ..origin import Beliefs, Origin
from ..problem import Problem
from .origins import LOST_ORIGIN, has_untold_beliefs
from .rewards import world_rewards

# The peak while the uniform models are built and checked, for each edge of each model.
_BYTES_PER_PROBABILITY = 32


def blind(problem: Problem) -> Problem:
    """Replace a problem's rates with uniform ones, and remove all else that follows from them.

    Every next state becomes equally likely, so that not even the possible moves show. Arms then
    differ only in their rewards. In a harder world the base problem is made blind too. In a hidden
    world every base state that is not ruled out becomes equally likely, and the expected rewards
    follow those beliefs. Reward parts are left out there, and wherever they differ between arms.

    Args:
        problem: the true problem, in any world.

    Returns:
        A problem with the same arms, groups, states, budget, horizon and rules.

    Raises:
        InputError: if the problem is a hidden world that has lost its origin, or memory is short.
    """
    if has_untold_beliefs(problem):
        raise InputError(
            "A learner cannot be given this problem, because its expected rewards follow from the "
            f"true rates. {LOST_ORIGIN}"
        )
    origin = None if problem.origin is None else _blind_origin(problem.origin)
    if origin is not None and problem.is_hidden:
        rewards = _rewards_in_world(origin, problem)
        arm_types = origin.base.arm_types
        parts = {}
    else:
        rewards = problem.models.given_rewards
        arm_types = problem.arm_types
        parts = {name: values for name, values in problem.reward_parts.items() if values.ndim == 1}
    rewards, arm_types = _distinct_rewards(rewards, arm_types)
    return problem.replace(
        models=_uniform_models(problem.models, rewards),
        arm_types=arm_types,
        reward_parts=parts,
        origin=origin,
    )


def _blind_origin(origin: Origin[Problem]) -> Origin[Problem]:
    """Return the same origin with a blind base, and with beliefs that use no rates."""
    base = blind(origin.base)
    if origin.hiding is None:
        return replace(origin, base=base)
    chances = normalised(origin.hiding.possible)
    beliefs = Beliefs(
        rows=np.zeros(base.n_arms, dtype=np.int64),
        columns=np.arange(chances.size).reshape(chances.shape),
        chances=chances.reshape(1, -1),
    )
    return replace(origin, base=base, hiding=replace(origin.hiding, beliefs=beliefs))


def _rewards_in_world(origin: Origin[Problem], world: Problem) -> Floats:
    """Carry the rewards of a blind `origin`'s T base models over to the world's states."""
    base = origin.base
    if origin.hiding is None:
        shows_as = origin.base_states[:, None] == np.arange(base.n_states)
        chances = shows_as.astype(np.float64)
    else:
        chances = normalised(origin.hiding.possible)
    base_rewards = base.models.rewards_by_action
    return world_rewards(
        base.models, world.allowed, lambda action: base_rewards[..., action] @ chances.T
    )


def _distinct_rewards(rewards: Floats, arm_types: Ints) -> tuple[Floats, Ints]:
    """Merge equal rows of (T, S, ...) `rewards`. Returns those left, and (N,) each arm's row."""
    first_equal_row = first_equal(np.ascontiguousarray(rewards).reshape(len(rewards), -1))
    first_arms, new_types = first_occurrences(first_equal_row[arm_types])
    return rewards[arm_types[first_arms]], new_types


def _uniform_models(models: ArmModels, rewards: Floats) -> ArmModels:
    """Make a model like `models` for each row of `rewards`, in which all moves are as likely."""
    n_states = models.n_states
    n_rows = n_states * models.n_actions
    n_edges = n_rows * n_states
    require_memory(_BYTES_PER_PROBABILITY * len(rewards) * n_edges, "Hiding the rates")
    uniform = replace(
        models,
        row_start=np.arange(n_rows + 1) * n_states,
        successors=np.tile(np.arange(n_states), n_rows),
        probabilities=np.full((len(rewards), n_edges), 1 / n_states),
    )
    return uniform.with_rewards(rewards)
