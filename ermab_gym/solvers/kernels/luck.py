"""The surprises of arms' moves, against the value of acting at random."""

import numpy as np

from ...arrays import Bools, Floats, Ints
from .induction import Tables, kernel


@kernel
def surprises(
    tables: Tables,
    rate: float,
    arms: Ints,
    models: Ints,
    starts: Ints,
    states: Ints,
    actions: Bools,
    steps: int,
) -> Floats:
    """The sum for each of `arms`. Neighbours with one model share an induction.

    `models` is (N,), `starts` (N or 1, K or 0), `states` (M + 1, N) and `actions` (M, N).
    """
    row_start, successors, n_states = tables.row_start, tables.successors, len(tables.inert)
    luck, value, expected = np.zeros(len(arms)), np.zeros(n_states), np.zeros(2 * n_states)
    first = end = 0
    while (first := end) < len(arms):
        model = models[arms[first]]
        while end < len(arms) and models[arms[end]] == model:
            end += 1
        chances, rewards = tables.probabilities[model], tables.rewards[model]
        value[:], lowest = 0.0, rewards.min()
        for step in range(steps - 1, -1, -1):
            for row in range(2 * n_states):
                total = 0.0
                for edge in range(np.uint64(row_start[row]), np.uint64(row_start[row + 1])):
                    total += chances[edge] * value[np.uint64(successors[edge])]
                expected[row] = total
            for place in range(first, end if step < len(actions) else first):
                arm = arms[place]
                row = 2 * states[step, arm] + actions[step, arm]
                luck[place] += value[states[step + 1, arm]] - expected[row]
            for state in range(n_states):
                rest, act = expected[2 * state], expected[2 * state + 1]
                gain = rate * (act - rest) if tables.allowed[state] else 0.0
                value[state] = rewards[state] - lowest + rest + gain
        for place in range(first, end):
            arm = arms[place]
            for start in starts[arm % len(starts)]:
                luck[place] += (value[states[0, arm]] - value[start]) / starts.shape[1]
    return luck
