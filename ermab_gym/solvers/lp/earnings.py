"""What the groups have earned, in the units of the steps that remain.

Late in a discounted episode, those steps count for little. In their units, one group's lead over
another can be so large that it drowns the rest of the program in rounding. But a lead that cannot
be caught up has the same effect whatever its size, so most of it is set aside.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..arm_classes import ArmClasses

# A smaller weight could underflow, or overflow what is divided by it.
_LEAST_WEIGHT = 1e-150


class Earnings(NamedTuple):
    """Each group's reward so far, as `set_aside + weight * in_play`.

    Attributes:
        weight: what the first remaining step counts for in the episode's total.
        in_play: (G,) the part that the program sees, in units in which that step counts for 1.
        set_aside: (G,) the rest. It is lowest for the groups that could end up worst off.
    """

    weight: float
    in_play: Floats
    set_aside: Floats


def split_earned(earned: Floats, classes: ArmClasses, steps: int) -> Earnings:
    """Split what the groups have earned, keeping their order and every lead that can be caught up.

    Args:
        earned: (G,) each group's discounted reward per arm so far.
        classes: the arms.
        steps: the steps that remain.

    Returns:
        The two parts.
    """
    weight = max(classes.weight_now(steps), _LEAST_WEIGHT)
    if weight == 1:
        return Earnings(weight, earned, np.zeros(len(earned)))
    lowest, highest = classes.models.reward_range
    safe_lead = 2 * (highest - lowest) * classes.total_weight(steps)
    order = np.argsort(earned)
    leads = np.diff(earned[order], prepend=earned.min())
    in_play = np.empty(len(earned))
    in_play[order] = np.minimum(leads / weight, safe_lead).cumsum()
    return Earnings(weight, in_play, earned - weight * in_play)
