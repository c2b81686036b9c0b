"""Carrying a base problem's rewards, for each action, over to a world's states."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arms import ArmModels
from ..arrays import Floats


def world_rewards(
    base: ArmModels, allowed: ArrayLike, of_action: Callable[[int], Floats]
) -> Floats:
    """Gather a world's rewards. Where acting is forbidden, it pays what resting does.

    Args:
        base: the base problem's models.
        allowed: (S,) whether an arm in each of the world's states may be acted on.
        of_action: a function from an action to (T, S) its rewards in the world.

    Returns:
        (T, S) the rewards, or (T, S, A) if those of `base` depend on the action.
    """
    resting = of_action(0)
    if base.action_rewards is None:
        return resting
    by_action = [resting]
    for action in range(1, base.n_actions):
        by_action.append(np.where(allowed, of_action(action), resting))
    return np.stack(by_action, axis=-1)


def mixed_rewards(models: ArmModels, acting: float) -> Floats:
    """Return (T, S) the mean reward, if an arm is acted on with this chance wherever it may be."""
    if models.action_rewards is None:
        return models.rewards
    gain = models.action_rewards[..., 1] - models.rewards
    return models.rewards + acting * models.allowed * gain
