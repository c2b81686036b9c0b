"""The value of acting at random, and the surprise of each arm's moves against that value."""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel


class RandomPolicy(NamedTuple):
    """T arm models over S states, A actions and E edges, under a policy that acts at random.

    Attributes:
        row_start: (SA + 1,) the first edge of each row `A * state + action`.
        successors: (E,) the state to which each edge leads.
        probabilities: (T, E) each model's chance of taking each edge.
        rewards: (T, S) the policy's mean reward in each state.
        allowed: (S,) the states in which an arm may be acted on.
        action_rates: the chance of each action from 1 to A - 1, in those states. It is a tuple
            so that Numba knows A when it compiles.
    """

    row_start: Ints
    successors: Ints
    probabilities: Floats
    rewards: Floats
    allowed: Bools
    action_rates: tuple[float, ...]


@kernel
def arm_surprises(
    policy: RandomPolicy,
    arms: Ints,
    types: Ints,
    starts: Ints,
    states: Ints,
    actions: Ints,
    weights: Floats,
) -> Floats:
    """Sum the surprises of M moves, for some of the N arms.

    A move's surprise is the value of the state that it reached, less the mean value of those that
    it might have reached. Values are those of the policy that acts at random.

    Args:
        policy: the arm models, and how the random policy acts on them.
        arms: the arms to sum for. Neighbours that have the same model share one induction.
        types: (N,) each arm's model.
        starts: (N, K) each arm's equally likely start states, or (1, K) if all have the same.
            The draw among them counts as a move. With K = 0 there was no draw.
        states: (M + 1, N) the states before and after each move.
        actions: (M, N) each arm's action.
        weights: what the reward counts for at each step, from that of the first move to the last.

    Returns:
        The sum for each of `arms`.
    """
    row_start = policy.row_start
    successors = policy.successors
    n_states = len(policy.allowed)
    n_actions = len(policy.action_rates) + 1
    totals = np.zeros(len(arms))
    value = np.zeros(n_states)
    expected = np.zeros(n_actions * n_states)  # The mean next value, for each state and action.
    end = 0
    while end < len(arms):
        # Take the next run of arms that have one model, arms[first:end].
        first = end
        model = types[arms[first]]
        while end < len(arms) and types[arms[end]] == model:
            end += 1
        chances = policy.probabilities[model]
        rewards = policy.rewards[model]
        lowest_reward = rewards.min()

        value[:] = 0.0
        for step in range(len(weights) - 1, -1, -1):
            # Here `value` is that of the step after this one.
            for row in range(n_actions * n_states):
                mean = 0.0
                # Unsigned indices spare Numba its check for negative ones.
                for edge in range(np.uint64(row_start[row]), np.uint64(row_start[row + 1])):
                    mean += chances[edge] * value[np.uint64(successors[edge])]
                expected[row] = mean
            if step < len(actions):
                for place in range(first, end):
                    arm = arms[place]
                    row = n_actions * states[step, arm] + actions[step, arm]
                    totals[place] += value[states[step + 1, arm]] - expected[row]
            for state in range(n_states):
                rest = expected[n_actions * state]
                gain = 0.0
                if policy.allowed[state]:
                    for action in range(1, n_actions):
                        act = expected[n_actions * state + action]
                        gain += policy.action_rates[action - 1] * (act - rest)
                reward = weights[step] * (rewards[state] - lowest_reward)
                value[state] = reward + rest + gain

        # Add the surprise of the start state.
        for place in range(first, end):
            arm = arms[place]
            for start in starts[arm % len(starts)]:
                totals[place] += (value[states[0, arm]] - value[start]) / starts.shape[1]
    return totals
