"""Exact backward induction for one kind of arm at a time, with any number of actions.

There are K kinds, S states, A actions, E edges and H steps. The edges of a state and action are
`row_start[row]:row_start[row + 1]`, where the row is `A * state + action`.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel, kernel_helper


class Chains(NamedTuple):
    """How K kinds of arm move, and what their actions cost.

    Attributes:
        row_start: (SA + 1,) where each row's edges start.
        successors: (E,) each edge's next state.
        probabilities: (K, E) each edge's probability for each kind.
        permitted: (S, A) whether each action may be taken in each state.
        costs: (A,) what each action takes from the budget. Action 0 is resting, which is free.
    """

    row_start: Ints
    successors: Ints
    probabilities: Floats
    permitted: Bools
    costs: Floats


@kernel
def charged_values(
    chains: Chains, rewards: Floats, step_weights: Floats, charges: Floats, best: Ints
) -> Floats:
    """Find each kind's best total of weighted rewards less charges, by backward induction.

    Args:
        chains: the arms.
        rewards: (K, S, A) each reward.
        step_weights: (H,) what each step's reward counts for.
        charges: (H,) the charge for a unit of cost at each step.
        best: (H', K, S) is filled with the best action at each of the first H' steps. H' may be 0.

    Returns:
        (K, S) the total from each start state.
    """
    n_kinds, n_states, _ = rewards.shape
    values = np.empty((n_kinds, n_states))
    scratch = np.empty(n_states)
    for kind in range(n_kinds):
        _induct(chains, rewards, kind, step_weights, charges, best, values[kind], scratch)
    return values


@kernel
def first_action_values(
    chains: Chains, rewards: Floats, states: Ints, step_weights: Floats, charges: Floats
) -> Floats:
    """Value each first action, which is not charged for, if the best policy follows it.

    Args:
        chains: the arms.
        rewards: (K, S, A) each reward.
        states: (K,) each kind's state at the first step.
        step_weights: (H,) what each step's reward counts for.
        charges: (K, H - 1) each kind's charge for a unit of cost at each later step.

    Returns:
        (K, A) each total of weighted rewards less charges. It is -inf for a forbidden action.
    """
    row_start, successors, probabilities, permitted, _ = chains
    n_kinds, n_states, n_actions = rewards.shape
    values = np.full((n_kinds, n_actions), -np.inf)
    later = np.empty(n_states)
    scratch = np.empty(n_states)
    no_policy = np.empty((0, 0, 0), dtype=np.int64)
    later_weights = step_weights[1:]
    for kind, state in enumerate(states):
        _induct(chains, rewards, kind, later_weights, charges[kind], no_policy, later, scratch)
        for action in range(n_actions):
            if permitted[state, action]:
                value = step_weights[0] * rewards[kind, state, action]
                row = n_actions * state + action
                for edge in range(row_start[row], row_start[row + 1]):
                    value += probabilities[kind, edge] * later[successors[edge]]
                values[kind, action] = value
    return values


@kernel_helper
def _induct(
    chains: Chains,
    rewards: Floats,
    kind: int,
    step_weights: Floats,
    charges: Floats,
    best: Ints,
    values: Floats,
    scratch: Floats,
) -> None:
    """Fill (S,) `values` for one kind, as `charged_values` does. `scratch` is (S,) too."""
    row_start, successors, probabilities, permitted, costs = chains
    _, n_states, n_actions = rewards.shape
    for state in range(n_states):
        values[state] = 0.0
    for step in range(len(charges) - 1, -1, -1):
        for state in range(n_states):
            best_value = -np.inf
            best_action = 0
            for action in range(n_actions):
                value = step_weights[step] * rewards[kind, state, action]
                value -= charges[step] * costs[action]
                row = n_actions * state + action
                for edge in range(row_start[row], row_start[row + 1]):
                    value += probabilities[kind, edge] * values[successors[edge]]
                if permitted[state, action] and value > best_value:
                    best_value = value
                    best_action = action
            scratch[state] = best_value
            if step < len(best):
                best[step, kind, state] = best_action
        for state in range(n_states):
            values[state] = scratch[state]
