"""Following one arm's optimal policy across every charge, to see whether it is indexable."""

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel
from .tables import Tables

# Both are shares of the widest possible index.
_TIE = 1e-9  # A gain this small is a tie.
_NUDGE = 1e-11  # The charge steps this far past each breakpoint.


@kernel
def _fill_gains(
    tables: Tables, model: int, rewards: Floats, charge: float, gain: Floats, extra_pulls: Floats
) -> None:
    """Solve one model at one charge, by backward induction.

    Args:
        tables: the arm models.
        model: which of them to solve.
        rewards: (S,) its rewards for resting.
        charge: what each action costs.
        gain: (steps, S) is filled with Q(act) - Q(rest). Row 0 has one step left.
        extra_pulls: (steps, S) is filled with the expected actions after acting, less those after
            resting. That is how fast the gain falls as the charge rises.
    """
    steps, n_states = gain.shape
    value = np.zeros(n_states)
    pulls = np.zeros(n_states)
    q_value = np.zeros(2 * n_states)
    q_pulls = np.zeros(2 * n_states)
    for step in range(steps):
        for row in range(2 * n_states):
            action = row % 2
            q_value[row] = -charge * action
            q_pulls[row] = action
            for edge in range(tables.row_start[row], tables.row_start[row + 1]):
                chance = tables.probabilities[model, edge]
                successor = tables.successors[edge]
                q_value[row] += chance * value[successor]
                q_pulls[row] += chance * pulls[successor]
        for state in range(n_states):
            rest = 2 * state
            act = 2 * state + 1
            if tables.pays_for_actions:
                q_value[act] += tables.bonuses[model, state]
            if not tables.allowed[state]:
                q_value[act] = -np.inf
                q_pulls[act] = q_pulls[rest]
            gain[step, state] = q_value[act] - q_value[rest]
            extra_pulls[step, state] = q_pulls[act] - q_pulls[rest]
            best = act if q_value[act] > q_value[rest] else rest
            value[state] = rewards[state] + q_value[best]
            pulls[state] = q_pulls[best]


@kernel
def indexable(tables: Tables, types: Ints, steps: int) -> Bools:
    """Check that no state, with any number of steps left, returns to acting as the charge rises.

    Gains are linear between the charges at which one of them crosses 0, so those breakpoints are
    all that need to be visited.

    Args:
        tables: the arm models.
        types: (C,) the models to check.
        steps: the most steps left.

    Returns:
        (C,) whether each of those models is indexable.
    """
    result = np.ones(len(types), np.bool_)
    shape = (steps, len(tables.inert))
    gain = np.zeros(shape)
    extra_pulls = np.zeros(shape)
    total_weight = (tables.discount ** np.arange(steps)).sum()
    for arm, model in enumerate(types):
        rewards = tables.rewards[model] - tables.rewards[model].min()
        lowest = 0.0
        highest = rewards.max()
        if tables.pays_for_actions:
            for_acting = rewards + tables.bonuses[model]
            lowest = min(lowest, for_acting.min())
            highest = max(highest, for_acting.max())
        widest_index = (highest - lowest) * total_weight
        has_rested = np.zeros(shape, np.bool_)
        charge = -widest_index
        while charge < widest_index and result[arm]:
            _fill_gains(tables, model, rewards, charge, gain, extra_pulls)
            to_breakpoint = np.inf
            for place in np.ndindex(shape):
                if gain[place] < -_TIE * widest_index:
                    has_rested[place] = True
                elif gain[place] > _TIE * widest_index and has_rested[place]:
                    result[arm] = False
                nears_zero = extra_pulls[place] > 0 if gain[place] > 0 else extra_pulls[place] < 0
                if nears_zero:
                    to_zero = float(gain[place] / extra_pulls[place])
                    to_breakpoint = min(to_breakpoint, to_zero)
            charge += to_breakpoint + _NUDGE * widest_index
    return result
