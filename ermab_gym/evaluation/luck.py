"""Removing the luck from episodes' totals, without changing what they are worth on average.

Each episode keeps its surprises, which `solvers.luck` measures and which have mean zero. They are
subtracted from its totals, and so is whatever else of the totals they predict.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .episode import Episode

FEWEST_SEEDS = 8
TOO_FEW_SEEDS = f"Removing luck takes at least {FEWEST_SEEDS} seeds, so these are plain totals."

_FOLDS = 40
# In seeds' worth of evidence. It only keeps a surprise that hardly varies from a wild slope.
_RIDGE = 0.02
# Surprises with less than this share of the totals' variance are only rounding error.
_NEGLIGIBLE_VARIANCE = 1e-12
# It keeps the regression solvable when nothing varies at all.
_SMALLEST_VARIANCE = 1e-300


def without_luck(trial: Sequence[Episode]) -> list[Episode]:
    """Adjust one agent's episodes in one setting for their luck.

    Args:
        trial: the episodes, one for each seed.

    Returns:
        The episodes in the same order, with adjusted `reward`, `group_rewards` and `parts`. They
        are unchanged if they kept no luck, or if there are fewer than `FEWEST_SEEDS`.
    """
    if len(trial) < FEWEST_SEEDS or trial[0].luck is None:
        return list(trial)
    first = trial[0]
    group_shares = np.divide(first.group_sizes, sum(first.group_sizes))
    # Folds go by the seeds' ranks, so the order in which they were listed does not matter.
    seed_ranks = np.argsort(np.argsort([episode.seed for episode in trial]))
    folds = seed_ranks % _FOLDS

    group_totals = _adjusted_groups(trial, group_shares, folds)
    part_totals = {name: _adjusted_part(trial, name, folds) for name in first.parts}
    adjusted = []
    for row, episode in enumerate(trial):
        reward = float(group_totals[row] @ group_shares)
        group_rewards = group_totals[row].tolist()
        parts = {name: float(totals[row]) for name, totals in part_totals.items()}
        adjusted.append(replace(episode, reward=reward, group_rewards=group_rewards, parts=parts))
    return adjusted


def _adjusted_groups(trial: Sequence[Episode], group_shares: Floats, folds: Ints) -> Floats:
    """Return (seeds, G) each group's total without its luck."""
    totals = np.array([episode.group_rewards for episode in trial])
    luck = np.array([episode.luck for episode in trial])
    n_groups = len(group_shares)
    seeds_for_every_slope = 2 * n_groups + 4
    if len(trial) >= seeds_for_every_slope:
        return _less_predicted(totals - luck, luck, folds)

    # There are too few seeds for a slope on each group's surprise, so the others' are pooled.
    pooled_luck = luck @ group_shares
    columns = []
    for group in range(n_groups):
        own_luck = luck[:, group]
        predictors = np.column_stack([own_luck, pooled_luck])
        columns.append(_less_predicted(totals[:, group] - own_luck, predictors, folds))
    return np.column_stack(columns)


def _adjusted_part(trial: Sequence[Episode], name: str, folds: Ints) -> Floats:
    """Return (seeds,) the total of one of the reward's parts without its luck."""
    totals = np.empty(len(trial))
    luck = np.empty(len(trial))
    for row, episode in enumerate(trial):
        assert episode.part_luck is not None
        totals[row] = episode.parts[name]
        luck[row] = episode.part_luck[name]
    return _less_predicted(totals - luck, luck[:, None], folds)


def _less_predicted(totals: Floats, luck: Floats, folds: Ints) -> Floats:
    """Return `totals` (n, ...) less their ridge regression on `luck` (n, K), whose mean is zero.

    An agent that reacts to luck moves reward between groups, which a group's own surprise misses.
    Each seed's slopes come from the other folds alone, so what is taken away has mean zero too.
    """
    adjusted = totals.copy()
    for fold in range(int(folds.max()) + 1):
        held_out = folds == fold
        x = _centred(luck[~held_out])
        y = _centred(totals[~held_out])
        variance = max((x**2).mean(), _NEGLIGIBLE_VARIANCE * (y**2).mean(), _SMALLEST_VARIANCE)
        penalty = _RIDGE * variance * np.eye(x.shape[1])
        slopes = np.linalg.solve(x.T @ x + penalty, x.T @ y)
        adjusted[held_out] -= luck[held_out] @ slopes
    return adjusted


def _centred(values: Floats) -> Floats:
    return values - values.mean(axis=0)
