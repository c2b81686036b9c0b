"""What WIQL and QWI share: one step of Q-learning, for many arms at once."""

from typing import NamedTuple

import numpy as np

from ermab_gym.arrays import Bools, Floats, Ints

from .tabular import Moves


class Targets(NamedTuple):
    """What one step says of the C entries of a Q-table that it visited.

    Attributes:
        cells: the entries' kinds, states and actions, each (C,).
        counts: (C,) how many arms visited each.
        means: (C, ...) the mean of those arms' targets.
    """

    cells: tuple[Ints, Ints, Ints]
    counts: Ints
    means: Floats


def q_targets(
    q_values: Floats, moves: Moves, rewards: Floats, allowed: Bools, discount: float
) -> Targets:
    """Find r(s, a) + discount * max Q(s', ·), averaged over the arms that share an entry.

    Args:
        q_values: (K, B, 2, ...) by kind, state and action. Any further axis holds several tables.
        moves: one step's moves.
        rewards: (K, B, 2) by kind, state and action.
        allowed: (B,) whether an arm in each state may be acted on.
        discount: the weight of the next state's value.
    """
    ahead = q_values[moves.kinds, moves.next_states]
    # Transposed, the moves are on the last axis, however many tables there are.
    resting = ahead[:, 0].T
    acting = ahead[:, 1].T
    best = np.where(allowed[moves.next_states], np.maximum(resting, acting), resting)
    targets = rewards[moves.kinds, moves.states, moves.actions] + discount * best

    entries = np.ravel_multi_index((moves.kinds, moves.states, moves.actions), rewards.shape)
    firsts = np.flatnonzero(np.diff(entries, prepend=-1))
    counts = np.add.reduceat(moves.counts, firsts)
    means = np.add.reduceat(targets * moves.counts, firsts, axis=-1) / counts
    cells = (moves.kinds[firsts], moves.states[firsts], moves.actions[firsts])
    return Targets(cells, counts, means.T)
