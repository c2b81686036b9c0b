"""Following one arm's optimal policy across every charge, to see whether it is indexable."""

import numpy as np

from ...arrays import Bools, Floats, Ints
from .induction import Tables, kernel

# As shares of the widest possible index: a gain this small is a tie, and a step past a breakpoint.
_TIE, _NUDGE = 1e-9, 1e-11


@kernel
def _gains(
    tables: Tables, model: int, rewards: Floats, charge: float, gain: Floats, fall: Floats
) -> None:
    """Fill `gain` (steps, S) with Q(act) - Q(rest), and `fall` with minus its slope."""
    steps, n_states = gain.shape
    value, pulls = np.zeros(n_states), np.zeros(n_states)
    q, q_pulls = np.zeros(2 * n_states), np.zeros(2 * n_states)
    for step in range(steps):
        for row in range(2 * n_states):
            q[row], q_pulls[row] = -charge * (row % 2), row % 2
            for edge in range(tables.row_start[row], tables.row_start[row + 1]):
                q[row] += tables.probabilities[model, edge] * value[tables.successors[edge]]
                q_pulls[row] += tables.probabilities[model, edge] * pulls[tables.successors[edge]]
        for state in range(n_states):
            rest, act = 2 * state, 2 * state + 1
            if not tables.allowed[state]:
                q[act], q_pulls[act] = -np.inf, q_pulls[rest]
            gain[step, state], fall[step, state] = q[act] - q[rest], q_pulls[act] - q_pulls[rest]
            best = act if q[act] > q[rest] else rest
            value[state], pulls[state] = rewards[state] + q[best], q_pulls[best]


@kernel
def indexable(tables: Tables, models: Ints, steps: int) -> Bools:
    """(C,) whether no state, with any number of steps left, returns to acting as charges rise.

    Gains are linear between the charges at which one of them crosses 0, so those are all that
    need to be visited.
    """
    result = np.ones(len(models), np.bool_)
    shape = (steps, len(tables.inert))
    gain, fall = np.zeros(shape), np.zeros(shape)
    for job, model in enumerate(models):
        rewards = tables.rewards[model] - tables.rewards[model].min()
        widest = rewards.max() * steps
        has_rested = np.zeros(shape, np.bool_)
        charge = -widest
        while charge < widest and result[job]:
            _gains(tables, model, rewards, charge, gain, fall)
            to_breakpoint = np.inf
            for place in np.ndindex(shape):
                if gain[place] < -_TIE * widest:
                    has_rested[place] = True
                elif gain[place] > _TIE * widest and has_rested[place]:
                    result[job] = False
                if fall[place] > 0 if gain[place] > 0 else fall[place] < 0:
                    to_breakpoint = min(to_breakpoint, float(gain[place] / fall[place]))
            charge += to_breakpoint + _NUDGE * widest
    return result
