"""The policy with the highest long-run average reward, by Howard's multichain policy iteration.

A policy is evaluated by the state reduction of Grassmann, Taksar and Heyman (1985), which never
subtracts one chance from another. So it stays accurate where some states are visited once in 1e20
steps, as in the harder worlds. The simplex method fails on those.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel

# A move with no more than this chance is taken never to happen.
_LEAST_CHANCE = 1e-12
# These keep products of many chances, and their inverses, within the range of a float.
_TINY = 1e-150
_HUGE = 1e100
# Gains within this of each other are equal. Rewards are scaled to at most 1.
_SAME_GAIN = 1e-14
# An action replaces another only if it is better by this share of what was compared.
_MARGIN = 1e-11
# Policies whose gains differ only by rounding can take turns for ever. So the search ends once no
# gain has risen for a round for each state, and this many more.
_PATIENCE = 20
# It has failed if the last of those policies is this far below the best.
_MOST_LOSS = 1e-9


class _Arm(NamedTuple):
    """One model, laid out as in `ArmModels`, with (S, A) `rewards` and `possible` actions."""

    row_start: Ints
    successors: Ints
    chances: Floats
    rewards: Floats
    possible: Bools


class _Reduction(NamedTuple):
    """A policy's chain, after its states have been taken out one by one.

    One state of each recurrent class is left, and is called its root.

    Attributes:
        taken: the other states, in the order in which they were taken out.
        places: (S,) each state's place in that order, or S for a root.
        table: (S, S). Towards a later state, the chance of going there next, if earlier states are
            skipped. Towards an earlier one, the steps that are spent there on the way.
        exits: (S,) each state's chance of going on to a later one, which is 0 for a root.
    """

    taken: Ints
    places: Ints
    table: Floats
    exits: Floats


@kernel
def best_occupancies(
    row_start: Ints,
    successors: Ints,
    chances: Floats,
    rewards: Floats,
    possible: Bools,
    starts: Floats,
    policies: Ints,
) -> Floats:
    """Find the best long-run behaviour of C arms.

    Args:
        row_start: as in `ArmModels`.
        successors: as in `ArmModels`.
        chances: (C, E) each arm's chance of taking each edge.
        rewards: (C, S, A) of size at most 1.
        possible: (S, A) whether each action can be taken in each state.
        starts: (C, S) each arm's start distribution.
        policies: (C, S) a possible action for each state. They are improved in place.

    Returns:
        (C, S, A) the long-run share of steps for each state and action. It is NaN for an arm whose
        policy never settled.
    """
    n_arms, n_states, _ = rewards.shape
    occupancies = np.full(rewards.shape, np.nan)
    for number in range(n_arms):
        arm = _Arm(row_start, successors, chances[number], rewards[number], possible)
        policy = policies[number]
        if not _iterate(arm, policy):
            continue
        chain = _reduce(arm, policy, np.arange(n_states))
        visits = _visits(chain, _settle(chain, starts[number]))
        for state in range(n_states):
            occupancies[number, state] = 0.0
            occupancies[number, state, policy[state]] = visits[state]
    return occupancies


@kernel
def _iterate(arm: _Arm, policy: Ints) -> bool:
    """Improve `policy` in place for as long as that helps, and say whether it ended at the best."""
    best_gains = np.full(len(policy), -np.inf)
    idle_rounds = 0
    while True:
        gains, biases = _evaluate(arm, policy, _reduce_to_busiest(arm, policy))
        idle_rounds += 1
        loss = 0.0
        for state in range(len(policy)):
            loss = max(loss, best_gains[state] - gains[state])
            if gains[state] > best_gains[state] + _SAME_GAIN:
                best_gains[state] = gains[state]
                idle_rounds = 0
        if idle_rounds > len(policy) + _PATIENCE or not _improve(arm, policy, gains, biases):
            return loss <= _MOST_LOSS


@kernel
def _reduce_to_busiest(arm: _Arm, policy: Ints) -> _Reduction:
    """Reduce a chain so that its roots are often visited, which keeps biases from cancelling."""
    n_states = len(policy)
    chain = _reduce(arm, policy, np.arange(n_states))
    visits = _visits(chain, np.ones(n_states))
    return _reduce(arm, policy, np.argsort(visits))


@kernel
def _reduce(arm: _Arm, policy: Ints, order: Ints) -> _Reduction:
    """Take the states out of a policy's chain in this `order`, except that roots are put last."""
    n_states, n_actions = arm.rewards.shape
    table = np.zeros((n_states, n_states))
    for state in range(n_states):
        row = n_actions * state + policy[state]
        for edge in range(arm.row_start[row], arm.row_start[row + 1]):
            if arm.chances[edge] > _LEAST_CHANCE:
                table[state, arm.successors[edge]] = arm.chances[edge]

    exits = np.zeros(n_states)
    places = np.full(n_states, n_states)
    taken = np.empty(n_states, np.int64)
    targets = np.empty(n_states, np.int64)
    n_taken = 0
    for state in order:
        n_targets = 0
        for target in range(n_states):
            if table[state, target] > 0 and places[target] == n_states and target != state:
                exits[state] += table[state, target]
                targets[n_targets] = target
                n_targets += 1
        if exits[state] < _TINY:
            exits[state] = 0
            continue
        places[state] = n_taken
        taken[n_taken] = state
        n_taken += 1
        for source in range(n_states):
            if places[source] == n_states and table[source, state] > 0:
                table[source, state] /= exits[state]
                steps = table[source, state]
                for target in targets[:n_targets]:
                    table[source, target] += steps * table[state, target]
    return _Reduction(taken[:n_taken], places, table, exits)


@kernel
def _settle(chain: _Reduction, start: Floats) -> Floats:
    """Return (S,) at each root, the chance of settling in its class from the (S,) `start`."""
    chances = start.copy()
    for state in chain.taken:
        for target in range(len(start)):
            if chain.places[target] > chain.places[state]:
                onward = chain.table[state, target] / chain.exits[state]
                chances[target] += chances[state] * onward
    return chances


@kernel
def _class_visits(chain: _Reduction, root: int) -> Floats:
    """Return (S,) the stationary distribution of the recurrent class of `root`."""
    visits = np.zeros(len(chain.exits))
    visits[root] = 1
    for place in range(len(chain.taken), -1, -1):
        state = root if place == len(chain.taken) else chain.taken[place]
        if visits[state] > _HUGE:
            visits /= visits[state]
        if visits[state] > 0:
            for earlier in chain.taken[:place]:
                visits[earlier] += visits[state] * chain.table[state, earlier]
    visits /= visits.sum()
    return visits


@kernel
def _visits(chain: _Reduction, weights: Floats) -> Floats:
    """Add up (S,) the classes' distributions, each times its root's entry in `weights`."""
    visits = np.zeros(len(weights))
    for root in range(len(weights)):
        if chain.exits[root] == 0:
            class_visits = _class_visits(chain, root)
            for state in range(len(weights)):
                visits[state] += weights[root] * class_visits[state]
    return visits


@kernel
def _evaluate(arm: _Arm, policy: Ints, chain: _Reduction) -> tuple[Floats, Floats]:
    """Return (S,) each state's long-run average reward, and (S,) its bias, which is 0 at a root."""
    n_states = len(policy)
    gains = np.zeros(n_states)
    for root in range(n_states):
        if chain.exits[root] == 0:
            visits = _class_visits(chain, root)
            for state in range(n_states):
                gains[root] += visits[state] * arm.rewards[state, policy[state]]
    _fill_backwards(chain, gains)

    # First, what each state earns above the gain until it reaches a state that was taken out later.
    biases = np.zeros(n_states)
    for state in chain.taken:
        biases[state] = arm.rewards[state, policy[state]] - gains[state]
        for earlier in chain.taken[: chain.places[state]]:
            biases[state] += chain.table[state, earlier] * biases[earlier]
    _fill_backwards(chain, biases)
    return gains, biases


@kernel
def _fill_backwards(chain: _Reduction, values: Floats) -> None:
    """Turn (S,) what each state adds on its own into its value, given the values of the roots."""
    for state in chain.taken[::-1]:
        for target in range(len(values)):
            if chain.places[target] > chain.places[state]:
                values[state] += chain.table[state, target] * values[target]
        values[state] /= chain.exits[state]


@kernel
def _improve(arm: _Arm, policy: Ints, gains: Floats, biases: Floats) -> bool:
    """Switch to actions that raise the gain or, if none does, the bias. Say whether any did."""
    n_states, n_actions = arm.rewards.shape
    for_gain = policy.copy()
    for_bias = policy.copy()
    for state in range(n_states):
        best_rise = 0.0
        best_lead = 0.0
        for action in range(n_actions):
            if action == policy[state] or not arm.possible[state, action]:
                continue
            rise = 0.0
            rise_size = 0.0
            lead = arm.rewards[state, action] - gains[state]
            lead_size = 1.0
            row = n_actions * state + action
            for edge in range(arm.row_start[row], arm.row_start[row + 1]):
                chance = arm.chances[edge]
                target = arm.successors[edge]
                if chance <= _LEAST_CHANCE or target == state:
                    continue
                if abs(gains[target] - gains[state]) > _SAME_GAIN:
                    rise += chance * (gains[target] - gains[state])
                    rise_size += chance
                lead += chance * (biases[target] - biases[state])
                lead_size += chance * (abs(biases[target]) + abs(biases[state]))
            if rise > max(best_rise, _MARGIN * rise_size):
                best_rise = rise
                for_gain[state] = action
            keeps_gain = rise >= -_SAME_GAIN * rise_size
            if keeps_gain and lead > max(best_lead, _MARGIN * lead_size):
                best_lead = lead
                for_bias[state] = action
    return _adopt(policy, for_gain) or _adopt(policy, for_bias)


@kernel
def _adopt(policy: Ints, better: Ints) -> bool:
    """Make `policy` equal `better`, and say whether that changed it."""
    changed = False
    for state in range(len(policy)):
        changed |= policy[state] != better[state]
        policy[state] = better[state]
    return changed
