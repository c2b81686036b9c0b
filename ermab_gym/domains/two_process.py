"""The TwoProcess domain, from "Q-learning Lagrange policies for multi-action restless bandits", by
Killian, Biswas, Shah and Tambe (2021).
"""

import numpy as np
from numpy.typing import ArrayLike

from ..checks import real_number
from ..problem import Problem
from .standard import blank_class, problem_of_classes

_BAD = 0
_GOOD = 1
_ACTION_NAMES = ("Rest", "Light", "Strong")
# Each group's chance of being Good at the next step: from Bad and then from Good, for each action.
_GOOD_CHANCES = {
    "Needy": ((0.2, 4 / 15, 0.3), (0.25, 0.625, 0.99)),
    "Reliable": ((0.05, 0.875, 0.99), (0.75, 0.875, 0.99)),
}


def two_process(
    *,
    n_arms: int = 16,
    budget: int | None = None,
    horizon: int = 1000,
    needy_share: float = 0.25,
    costs: ArrayLike = (0, 1, 2),
) -> Problem:
    """Three actions, and arms that need strong care all the time or light care now and then.

    ## Description

    There are [three actions](actions.md): Rest, Light and Strong, which cost 0, 1 and 2. A Needy
    arm stays Good only under the strong action, and is hard to bring back. A Reliable arm lapses
    slowly, and the light action brings it back.

    The problem is from *Q-Learning Lagrange Policies for Multi-Action Restless Bandits* (Killian,
    Biswas, Shah and Tambe, 2021). The parameters are those in their code.

    ## States

    An arm is Bad (state 0) or Good (state 1). This is its chance of being Good at the next step:

    | Group | Share | State | Rest | Light | Strong |
    |---|---|---|---|---|---|
    | Needy | 25% | Bad | 0.2 | 0.267 | 0.3 |
    | | | Good | 0.25 | 0.625 | 0.99 |
    | Reliable | 75% | Bad | 0.05 | 0.875 | 0.99 |
    | | | Good | 0.75 | 0.875 | 0.99 |

    ## Starting state

    Every arm starts Good.

    ## Rewards

    An arm earns 0 when it is Bad, and 1 when it is Good.

    Args:
        n_arms: the number of arms.
        budget: the most that one step's actions may cost. By default it is half of `n_arms`.
        horizon: the number of steps in an episode.
        needy_share: the Needy group's share of the arms, to the nearest one. The others are
            Reliable. A group with no arm is left out.
        costs: the costs of resting, the light action and the strong action.

    Returns:
        The problem, with its arms sorted by group.

    Raises:
        InputError: if an argument cannot be used.
    """
    classes = []
    for name, good_chances in _GOOD_CHANCES.items():
        arm = blank_class(2, name, starts=[_GOOD], n_actions=len(_ACTION_NAMES))
        arm.transitions[..., _GOOD] = good_chances
        arm.transitions[..., _BAD] = 1 - np.array(good_chances)
        arm.rewards[_GOOD] = 1
        classes.append(arm)
    return problem_of_classes(
        classes,
        n_arms=n_arms,
        first_share=real_number("needy_share", needy_share, 0, 1),
        budget=budget,
        budget_share=0.5,
        horizon=horizon,
        costs=costs,
        action_names=_ACTION_NAMES,
        state_names=["Bad", "Good"],
    )
