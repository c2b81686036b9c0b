"""The arm models, in a form that Numba can take."""

from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ...arms import ArmModels
from ...arrays import Bools, Floats, Ints, frozen

# None stands for False. It is a type of its own, so Numba compiles a version without the work.
TrueOrNone = Literal[True] | None


class Tables(NamedTuple):
    """The arrays of an `ArmModels`: T models of S states, A actions and E possible transitions.

    A possible transition is called an edge. The edges of a state and an action make up row
    `A * state + action`, where action 0 rests.

    Attributes:
        row_start: (AS + 1,) each row's first edge, as in a CSR matrix.
        successors: (E,) the state to which each edge leads.
        inert: (S,) the states in which acting changes nothing, or is forbidden.
        allowed: (S,) the states in which an arm may be acted on.
        probabilities: (T, E) each model's chance of taking each edge, times `discount`. A mean of
            the next step's values is then in this step's units, and a distribution that is pushed
            forward t steps sums to `discount**t`.
        rewards: (T, S) each model's reward for resting in each state.
        bonuses: (T, S(A - 1)) the reward for each other action less that for resting, or (T, 0) if
            all are 0. The column is `(A - 1) * state + action - 1`, so with two actions the state.
        pays_for_actions: whether there are bonuses.
        discount: what the next step's reward counts for, beside this one's.
        costs: (A,) each action's cost.
        cheapest_first: (A - 1,) the actions other than resting, by rising cost.
        has_other_costs: whether the actions are any but two that cost 0 and 1.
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
    costs: Floats
    cheapest_first: Ints
    has_other_costs: TrueOrNone


def as_tables(models: ArmModels, discount: float = 1.0) -> Tables:
    """Return the arrays of `models`. Only a discount or rewards by action make it copy any."""
    probabilities = models.probabilities
    if discount != 1:
        probabilities = frozen(discount * probabilities)
    if models.action_rewards is None:
        bonuses = np.empty((len(models), 0))
    else:
        by_action = models.action_rewards[..., 1:] - models.rewards[..., None]
        bonuses = np.ascontiguousarray(by_action).reshape(len(models), -1)
    costs, cheapest_first = _cost_tables(models.costs)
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
        costs=costs,
        cheapest_first=cheapest_first,
        has_other_costs=None if models.has_unit_costs else True,
    )


@lru_cache
def _cost_tables(costs: tuple[int, ...]) -> tuple[Floats, Ints]:
    """Return the `costs` and `cheapest_first` of `Tables`, which every decision asks for again."""
    array = np.array(costs, dtype=np.float64)
    return array, 1 + array[1:].argsort(kind="stable")
