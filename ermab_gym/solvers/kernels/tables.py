"""The arm models, in a form that Numba can take."""

from typing import NamedTuple

from ...arms import ArmModels
from ...arrays import Bools, Floats, Ints


class Tables(NamedTuple):
    """The arrays of an `ArmModels`: T models over S states, with E possible transitions.

    A possible transition is called an edge. The edges of a state and an action make up row
    `2 * state + action`, where action 0 rests and action 1 acts.

    Attributes:
        row_start: (2S + 1,) each row's first edge, as in a CSR matrix.
        successors: (E,) the state to which each edge leads.
        inert: (S,) the states in which acting changes nothing, or is forbidden.
        allowed: (S,) the states in which an arm may be acted on.
        probabilities: (T, E) each model's chance of taking each edge.
        rewards: (T, S) each model's reward in each state.
    """

    row_start: Ints
    successors: Ints
    inert: Bools
    allowed: Bools
    probabilities: Floats
    rewards: Floats


def as_tables(models: ArmModels) -> Tables:
    """Return the arrays of `models`, without copying them."""
    return Tables(
        models.row_start,
        models.successors,
        models.inert,
        models.allowed,
        models.probabilities,
        models.rewards,
    )
