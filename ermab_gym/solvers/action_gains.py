"""What each action would gain now, if later steps are paid for at a plan's prices."""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .arm_classes import ArmClasses
from .kernels.chunks import in_chunks
from .kernels.occupancy import first_action_values
from .lp.arm_kinds import chains_of

# A gain within this share of the values that it is the difference of is rounding error.
_ROUNDING = 1e-11


class LaterPrices(NamedTuple):
    """The prices of a plan of H steps, for the steps after its first.

    Attributes:
        worths: (G,) what a unit of reward is worth to the objective, for an arm of each group.
        charges: (G, H - 1) the reward that such an arm gives up for a unit of cost at each later
            step. They are discounted to the first step.
    """

    worths: Floats
    charges: Floats


def action_gains(classes: ArmClasses, prices: LaterPrices) -> Floats:
    """Find how much better than resting each action is now, before its own cost.

    Args:
        classes: the arms and their states.
        prices: the plan's prices.

    Returns:
        (C, A) each gain in reward, times its group's worth. It is -inf for a forbidden action.
    """
    models = classes.models
    worths, charges = prices
    step_weights = classes.step_weights(charges.shape[1] + 1)
    lowest_reward, _ = models.reward_range

    def values_of(chunk: slice) -> Floats:
        types = classes.types[chunk]
        return first_action_values(
            chains_of(models, types),
            models.rewards_by_action[types] - lowest_reward,
            classes.states[chunk],
            step_weights,
            charges[classes.groups[chunk]],
        )

    values = np.concatenate(in_chunks(values_of, len(classes)))
    resting = values[:, :1]
    gains = values - resting
    gains[np.abs(gains) <= _ROUNDING * np.abs(resting)] = 0.0
    return worths[classes.groups, None] * gains
