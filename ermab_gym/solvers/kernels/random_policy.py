"""The value of acting at random, and the surprise of each arm's moves against that value."""

import numpy as np

from ...arrays import Bools, Floats, Ints
from .compiling import kernel
from .tables import Tables


@kernel
def arm_surprises(
    tables: Tables,
    action_rate: float,
    arms: Ints,
    types: Ints,
    starts: Ints,
    states: Ints,
    actions: Bools,
    weights: Floats,
) -> Floats:
    """Sum the surprises of M moves, for some of the N arms.

    A move's surprise is the value of the state that it reached, less the mean value of those that
    it might have reached. Values are those of the policy that acts at random.

    Args:
        tables: the arm models, undiscounted. Their rewards are the random policy's mean ones.
        action_rate: the chance that the random policy acts on an arm, where that is allowed.
        arms: the arms to sum for. Neighbours that have the same model share one induction.
        types: (N,) each arm's model.
        starts: (N, K) each arm's equally likely start states, or (1, K) if all have the same.
            The draw among them counts as a move. With K = 0 there was no draw.
        states: (M + 1, N) the states before and after each move.
        actions: (M, N) whether each arm was acted on.
        weights: what the reward counts for at each step, from that of the first move to the last.

    Returns:
        The sum for each of `arms`.
    """
    row_start = tables.row_start
    successors = tables.successors
    n_states = len(tables.inert)
    totals = np.zeros(len(arms))
    value = np.zeros(n_states)
    expected = np.zeros(2 * n_states)  # The mean next value, for each state and action.
    end = 0
    while end < len(arms):
        # Take the next run of arms that have one model, arms[first:end].
        first = end
        model = types[arms[first]]
        while end < len(arms) and types[arms[end]] == model:
            end += 1
        chances = tables.probabilities[model]
        rewards = tables.rewards[model]
        lowest_reward = rewards.min()

        value[:] = 0.0
        for step in range(len(weights) - 1, -1, -1):
            # Here `value` is that of the step after this one.
            for row in range(2 * n_states):
                mean = 0.0
                # Unsigned indices spare Numba its check for negative ones.
                for edge in range(np.uint64(row_start[row]), np.uint64(row_start[row + 1])):
                    mean += chances[edge] * value[np.uint64(successors[edge])]
                expected[row] = mean
            if step < len(actions):
                for place in range(first, end):
                    arm = arms[place]
                    action = 1 if actions[step, arm] else 0
                    row = 2 * states[step, arm] + action
                    totals[place] += value[states[step + 1, arm]] - expected[row]
            for state in range(n_states):
                rest = expected[2 * state]
                act = expected[2 * state + 1]
                gain = action_rate * (act - rest) if tables.allowed[state] else 0.0
                reward = weights[step] * (rewards[state] - lowest_reward)
                value[state] = reward + rest + gain

        # Add the surprise of the start state.
        for place in range(first, end):
            arm = arms[place]
            for start in starts[arm % len(starts)]:
                totals[place] += (value[states[0, arm]] - value[start]) / starts.shape[1]
    return totals
