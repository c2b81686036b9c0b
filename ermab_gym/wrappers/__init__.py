"""Other encodings of the env's actions, observations and rewards. They compose in any order.

Each builds on the layers beneath it, such as a delay or a cost, or gives a notice that it cannot.
A layer is a wrapper, single or vector, or a subclass of the env. One that changes or repeats
actions, or ends the episode, does so as usual. One that only watches, as `Monitor` does, records
the reward at its own place in the stack.

Every wrapper counts the rewards of the actions that the env really took, and none discounts.

Shapes are written with N for the number of arms, G for groups, S for states and A for actions.

A trained policy names its wrappers, and its weights depend on their layouts. So a wrapper's name,
and the meaning of each entry in its actions and observations, are a stored format.
"""

from typing import TYPE_CHECKING

from .actions import BudgetSplitAction, PriorityAction, ScoreAction
from .observations import ArmFeatureObservation, CountObservation
from .rewards import GroupVectorReward, MaximinReward, NashReward
from .vector import VectorWrappers

if TYPE_CHECKING:
    from .sb3 import SB3VecEnv as SB3VecEnv

# SB3VecEnv is public too. It is left out so that `import *` works without stable-baselines3.
__all__ = [
    "ArmFeatureObservation",
    "BudgetSplitAction",
    "CountObservation",
    "GroupVectorReward",
    "MaximinReward",
    "NashReward",
    "PriorityAction",
    "ScoreAction",
    "VectorWrappers",
]


def __getattr__(name: str) -> "type[SB3VecEnv]":
    """Import `SB3VecEnv` only when it is asked for, because it loads PyTorch."""
    if name != "SB3VecEnv":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ..extras import require_sb3

    require_sb3()
    from .sb3 import SB3VecEnv

    return SB3VecEnv
