"""What a contact does, and whether that can be told from nothing."""

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .moves import Moves
from .rates import draw, estimate

_DRAWS, _CHANCES, _MAX_BATCHES = 2_000, 9_999, 300


def effect_intervals(counts: Ints, shrinkage: float, worth: Floats) -> Floats:
    """(3, G, S) a contact's effect on the next step's expected worth, and its 95% interval.

    `worth` (S, S) is that of each next state, from each state.
    """

    def effect(rates: Floats) -> Floats:
        return ((rates[..., 1, :] - rates[..., 0, :]) * worth).sum(axis=-1)  # type: ignore[no-any-return]

    rng, count = np.random.default_rng(0), int(np.clip(10**6 // counts.size, 5, _DRAWS // 40))
    drawn = np.vstack([effect(draw(counts, shrinkage, rng, count)) for _ in range(40)])
    return np.array([effect(estimate(counts, shrinkage)), *np.quantile(drawn, [0.025, 0.975], 0)])


def effect_p_value(moves: Moves, rewards: Floats) -> float:
    """The chance of so strong a link between contact and next state, if contact does nothing.

    Each move scores (contact - its usual rate) * (next state - its usual rate), within its group
    and state. The sums are compared with two kinds of chance, and must stand out from both:
    contacts shuffled within each group and state, which is exact for small counts; and each
    person's total given a random sign, which holds however alike one person's moves are.
    """
    counts, rng = moves.counts(), np.random.default_rng(0)
    totals = counts.sum(axis=2)
    # A column for each group, state and next state that was seen.
    groups, states, successors = place = np.nonzero(totals)
    sizes = totals.sum(axis=-1)[groups, states]
    contacts, usual = counts[:, :, 1].sum(axis=-1)[groups, states], totals[place] / sizes
    count = int(np.clip(10**7 // len(groups), 999, _CHANCES))
    shuffled = np.zeros((count, len(groups)))
    by_batch = np.zeros((_MAX_BATCHES, len(groups)))
    cells, batches = moves.groups * moves.n_states + moves.states, moves.batches(_MAX_BATCHES)
    for cell, own in pd.Series(cells).groupby(cells).indices.items():
        columns = np.flatnonzero(groups * moves.n_states + states == cell)
        acted = moves.actions[own]
        shuffled[:, columns] = rng.multivariate_hypergeometric(
            totals[place][columns], acted.sum(), count
        )
        for column in columns:
            scores = (acted - acted.mean()) * (
                (moves.next_states[own] == successors[column]) - usual[column]
            )
            by_batch[:, column] = np.bincount(batches[own], scores, _MAX_BATCHES)
    observed = counts[:, :, 1][place] - contacts * usual
    flipped = rng.choice([-1.0, 1.0], (count, _MAX_BATCHES)) @ by_batch
    by_state = states * moves.n_states + successors
    return max(
        _rank(np.vstack([observed, chance]), by_state, rewards[successors])
        for chance in (shuffled - contacts * usual, flipped)
    )


def _rank(sums: Floats, by_state: Ints, rewards: Floats) -> float:
    """The share of rows that stand out as much as the first, in whichever of three ways each does.

    Those are: column by column, pooled over groups, and all together weighted by reward.
    """
    pooled = pd.DataFrame(sums.T).groupby(by_state).sum().to_numpy().T
    ranks = []
    for parts in (sums, pooled, sums @ rewards[:, None]):
        variances = (parts[1:] ** 2).mean(axis=0)
        sizes = (parts**2 / np.where(variances > 1e-18, variances, np.inf)).sum(axis=1).round(9)
        ranks.append(np.searchsorted(np.sort(-sizes), -sizes, side="right"))
    best = np.min(ranks, axis=0)
    return float(np.mean(best <= best[0]))
