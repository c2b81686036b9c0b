"""How a budget pays for a floor on every allowed arm's chance of an action.

The agent picks some arms as it likes. The rest of the budget is spent at random on the others,
so that each of them is acted on with the floor's chance.
"""

from typing import NamedTuple

import numpy as np

from ermab_gym import InputError
from ermab_gym.arrays import Bools, Ints
from ermab_gym.randomness import round_at_random

# Keeps float error from costing a whole action.
_ROUNDING_SLACK = 1e-9
# A suggested floor is rounded down to four decimals.
_SUGGESTION_SCALE = 1e4


class FloorSplit(NamedTuple):
    """One step's budget, divided between the agent's own picks and the floor.

    Attributes:
        picks: how many arms the agent may pick.
        chance: the chance of an action that this leaves to each other allowed arm.
    """

    picks: int
    chance: float


def check_floor(floor: float, n_allowed: int, budget: int) -> None:
    """Refuse a floor that the budget cannot pay for.

    Args:
        floor: the least chance of an action that each allowed arm must have.
        n_allowed: the number of arms that may be acted on.
        budget: the most arms that can be acted on in a step.

    Raises:
        InputError: if the floor takes more actions than the budget has.
    """
    actions_needed = floor * n_allowed
    if actions_needed > budget + _ROUNDING_SLACK:
        highest_floor = np.floor(budget / n_allowed * _SUGGESTION_SCALE) / _SUGGESTION_SCALE
        raise InputError(
            f"A floor of {floor:g} on {n_allowed:,} arms takes {actions_needed:,.4g} "
            f"actions a step, and the budget is {budget:,}. Raise the budget, or "
            f"lower the floor to {highest_floor:g}."
        )


def split_budget(floor: float, n_allowed: int, budget: int, rng: np.random.Generator) -> FloorSplit:
    """Decide how many arms the agent may pick at this step.

    The ideal number solves `picks + floor * (n_allowed - picks) = budget`, and is seldom whole.
    One of its two neighbours is drawn, so that the other arms' chance is the floor on average.

    Args:
        floor: the least chance of an action that each allowed arm must have.
        n_allowed: the number of arms that may be acted on.
        budget: the most arms that can be acted on in a step. It must pay for the floor.
        rng: draws between the two neighbours.

    Returns:
        The number of picks, and the chance that is left to each other arm.
    """
    if budget >= n_allowed:
        return FloorSplit(picks=n_allowed, chance=floor)
    if budget == 0:
        return FloorSplit(picks=0, chance=0.0)

    def with_picks(picks: int) -> FloorSplit:
        return FloorSplit(picks, chance=(budget - picks) / (n_allowed - picks))

    ideal_picks = (budget - floor * n_allowed) / (1 - floor)
    rounded_down = with_picks(int(ideal_picks + _ROUNDING_SLACK))
    rounded_up = with_picks(rounded_down.picks + 1)
    share_rounded_up = (rounded_down.chance - floor) / (rounded_down.chance - rounded_up.chance)
    if rng.random() < share_rounded_up:
        return rounded_up
    return rounded_down


def draw_arms(candidates: Bools, chance: float, rng: np.random.Generator) -> Ints:
    """Draw arms at random, each with the same chance.

    Args:
        candidates: (N,) True for each arm that can be drawn.
        chance: each candidate's chance of being drawn.
        rng: makes the draw.

    Returns:
        The numbers of the arms drawn. Their count is the expected one, rounded up or down.
    """
    arms = np.flatnonzero(candidates)
    expected_count = np.array([chance * len(arms)])
    count = round_at_random(expected_count, rng)[0]
    return rng.choice(arms, count, replace=False)
