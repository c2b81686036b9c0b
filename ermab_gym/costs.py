"""What the actions cost, and the refusal of what needs a plain choice between rest and act."""

import numpy as np
from numpy.typing import ArrayLike

from .checks import real_array, whole_number
from .errors import InputError

MAX_ACTIONS = 16
MAX_COST = 1_000_000
# Resting is free, and acting takes one unit of the budget.
UNIT_COSTS = (0, 1)


def check_costs(costs: ArrayLike | None, n_actions: int) -> tuple[int, ...]:
    """Check the cost of each action.

    Args:
        costs: (A,) what the user gave. With two actions, None stands for 0 and 1.
        n_actions: A, the number of actions that the transitions have.

    Returns:
        The costs.

    Raises:
        InputError: if there are too few or too many actions, or the costs are missing, are not one
            whole number for each action, or do not start with 0.
    """
    if not 2 <= n_actions <= MAX_ACTIONS:
        raise InputError(
            f"An arm must have from 2 to {MAX_ACTIONS} actions, counting resting, not {n_actions}."
        )
    if costs is None:
        if n_actions == 2:
            return UNIT_COSTS
        raise InputError(
            f"The transitions have {n_actions} actions, so give costs, with a whole number for "
            f"each, such as {list(range(n_actions))}."
        )
    array = real_array("costs", costs)
    if array.shape != (n_actions,):
        raise InputError(
            f"costs must have shape ({n_actions},), with one for each action of the transitions, "
            f"not {array.shape}."
        )
    if (array != np.round(array)).any():
        raise InputError(
            f"costs must be whole numbers, not {array.tolist()}. Multiply them and the budget by "
            "the same factor."
        )
    checked = tuple(whole_number("Each of costs", int(cost), 0, MAX_COST) for cost in array)
    if checked[0] != 0:
        raise InputError(f"Action 0 is resting, so costs must start with 0, not {checked[0]}.")
    return checked


def require_unit_costs(costs: tuple[int, ...], what: str, instead: str = "") -> None:
    """Refuse any actions but resting for free and acting for one unit.

    Args:
        costs: each action's cost.
        what: the thing that cannot take others, as the subject of a sentence.
        instead: a sentence that says what to use, if there is something.

    Raises:
        InputError: if the costs are not 0 and 1.
    """
    if costs != UNIT_COSTS:
        message = (
            f"{what} needs two actions that cost 0 and 1, but this model has {len(costs)} actions "
            f"that cost {', '.join(map(str, costs))}. {instead}"
        )
        raise InputError(message.rstrip())
