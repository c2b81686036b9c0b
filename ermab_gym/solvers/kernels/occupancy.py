"""Exact passes over every step for a few kinds of arm, with any number of actions.

There are K kinds, S states, A actions, E edges and H steps. The edges of a state and action are
`row_start[row]:row_start[row + 1]`, where the row is `A * state + action`.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from .compiling import kernel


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
        best: (H', K, S) is filled with the best action at each of the first H' steps.

    Returns:
        (K, S) the total from each start state.
    """
    row_start, successors, probabilities, permitted, costs = chains
    n_kinds, n_states, n_actions = rewards.shape
    values = np.empty((n_kinds, n_states))
    for kind in range(n_kinds):
        later = np.zeros(n_states)
        now = np.empty(n_states)
        for step in range(len(charges) - 1, -1, -1):
            for state in range(n_states):
                best_value = -np.inf
                best_action = 0
                for action in range(n_actions):
                    value = step_weights[step] * rewards[kind, state, action]
                    value -= charges[step] * costs[action]
                    row = n_actions * state + action
                    for edge in range(row_start[row], row_start[row + 1]):
                        value += probabilities[kind, edge] * later[successors[edge]]
                    if permitted[state, action] and value > best_value:
                        best_value = value
                        best_action = action
                now[state] = best_value
                if step < len(best):
                    best[step, kind, state] = best_action
            later, now = now, later
        values[kind] = later
    return values


@kernel
def follow_within_budget(
    chains: Chains,
    starts: Floats,
    policies: Floats,
    stage_of_step: Ints,
    fallback: Ints,
    step_weights: Floats,
    budget: float,
    exact: bool,
) -> Floats:
    """Follow a plan in expectation, and correct it at each step so that it keeps the budget.

    Where it would overspend, the same share of every action becomes resting. Where it would leave
    some of an exact budget, the same share of all resting becomes action 1.

    Args:
        chains: the arms.
        starts: (K, S) the share of all the arms that is of each kind and in each state.
        policies: (P, K, S, A) each stage's chance of each action. A state's are all 0 if the plan
            does not expect it.
        stage_of_step: (H,) each step's stage.
        fallback: (H, K, S) the action for a state that the plan does not expect.
        step_weights: (H,) what each step counts for.
        budget: the cost allowed at each step, per arm.
        exact: whether all of it must be spent.

    Returns:
        (K, S, A) the weighted sum over the steps of the share of arms in each state and action.
    """
    row_start, successors, probabilities, _, costs = chains
    _, n_kinds, n_states, n_actions = policies.shape
    visits = np.zeros((n_kinds, n_states, n_actions))
    shares = starts.copy()
    for step in range(len(step_weights)):
        occupancy = np.empty_like(visits)
        spent = 0.0
        for kind in range(n_kinds):
            for state in range(n_states):
                unplanned = shares[kind, state]
                for action in range(n_actions):
                    chance = policies[stage_of_step[step], kind, state, action]
                    occupancy[kind, state, action] = shares[kind, state] * chance
                    unplanned -= occupancy[kind, state, action]
                occupancy[kind, state, fallback[step, kind, state]] += max(unplanned, 0.0)
                for action in range(n_actions):
                    spent += costs[action] * occupancy[kind, state, action]

        kept = budget / spent if spent > budget else 1.0
        resting = occupancy[:, :, 0].sum()
        added = 0.0
        if exact and spent < budget and resting > 0:
            added = min((budget - spent) / (costs[1] * resting), 1.0)

        shares[:] = 0.0
        for kind in range(n_kinds):
            for state in range(n_states):
                topped_up = added * occupancy[kind, state, 0]
                for action in range(1, n_actions):
                    occupancy[kind, state, 0] += (1 - kept) * occupancy[kind, state, action]
                    occupancy[kind, state, action] *= kept
                occupancy[kind, state, 0] -= topped_up
                occupancy[kind, state, 1] += topped_up
                for action in range(n_actions):
                    share = occupancy[kind, state, action]
                    visits[kind, state, action] += step_weights[step] * share
                    row = n_actions * state + action
                    for edge in range(row_start[row], row_start[row + 1]):
                        shares[kind, successors[edge]] += share * probabilities[kind, edge]
    return visits
