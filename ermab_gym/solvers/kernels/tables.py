"""The arm models, in a form that Numba can take."""

from typing import Literal, NamedTuple

import numpy as np

from ...arms import ArmModels
from ...arrays import Bools, Floats, Ints, frozen
from ...costs import require_unit_costs

# None stands for False. It is a type of its own, so Numba compiles a version without the work.
TrueOrNone = Literal[True] | None


class Tables(NamedTuple):
    """The arrays of an `ArmModels`: T models over S states, with E possible transitions.

    A possible transition is called an edge. The edges of a state and an action make up row
    `2 * state + action`, where action 0 rests and action 1 acts.

    Attributes:
        row_start: (2S + 1,) each row's first edge, as in a CSR matrix.
        successors: (E,) the state to which each edge leads.
        inert: (S,) the states in which acting changes nothing, or is forbidden.
        allowed: (S,) the states in which an arm may be acted on.
        probabilities: (T, E) each model's chance of taking each edge, times `discount`. A mean of
            the next step's values is then in this step's units, and a distribution that is pushed
            forward t steps sums to `discount**t`.
        rewards: (T, S) each model's reward for resting in each state.
        bonuses: (T, S) the reward for acting less that for resting, or (T, 0) if all are 0.
        pays_for_actions: whether there are bonuses.
        discount: what the next step's reward counts for, beside this one's.
    """

    row_start: Ints
    successors: Ints
    inert: Bools
    allowed: Bools
    probabilities: Floats
    rewards: Floats
    bonuses: Floats
    pays_for_actions: TrueOrNone
    discount: float


def as_tables(models: ArmModels, discount: float = 1.0) -> Tables:
    """Return the arrays of `models`. Only a discount or rewards by action make it copy any."""
    require_unit_costs(models.costs, "This solver")
    probabilities = models.probabilities
    if discount != 1:
        probabilities = frozen(discount * probabilities)
    if models.action_rewards is None:
        bonuses = np.empty((len(models), 0))
    else:
        bonuses = models.action_rewards[..., 1] - models.rewards
    return Tables(
        models.row_start,
        models.successors,
        models.inert,
        models.allowed,
        probabilities,
        models.rewards,
        bonuses,
        pays_for_actions=None if models.action_rewards is None else True,
        discount=float(discount),
    )
