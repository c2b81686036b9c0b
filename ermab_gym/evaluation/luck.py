"""Removing the luck from episodes' totals, without changing what they are worth on average.

Each episode keeps its surprises, which `solvers.luck` measures and which have mean zero. They are
subtracted from its totals, and so is whatever else of the totals they predict. Each seed's slopes
come from the other seeds, which keeps the mean unbiased, so an adjusted episode depends a little on
the rest of its run.

Differences between cohorts remain, and so does an agent's own randomness. Where cohorts differ far
more than luck does, this gains nothing, and adds noise to single episodes.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .by_name import arm_shares_of, by_group, group_names_of, group_rewards_of, part_names_of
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
    seeds = np.array([episode.seed for episode in trial])
    arm_shares = arm_shares_of(trial)
    group_totals = _adjusted_groups(trial, arm_shares, seeds)
    part_totals = {name: _adjusted_part(trial, name) for name in part_names_of(trial)}

    places = {name: place for place, name in enumerate(group_names_of(trial))}
    adjusted = []
    for row, episode in enumerate(trial):
        own_groups = [places[name] for name in episode.group_names]
        totals = group_totals[row, own_groups]
        reward = float(totals @ arm_shares[row, own_groups])
        parts = {name: part_totals[name][episode.seed] for name in episode.parts}
        adjusted.append(replace(episode, reward=reward, group_rewards=totals.tolist(), parts=parts))
    return adjusted


def _adjusted_groups(trial: Sequence[Episode], arm_shares: Floats, seeds: Ints) -> Floats:
    """Return (seeds, G) each group's total without its luck, or NaN where it is absent."""
    totals = group_rewards_of(trial)
    luck = by_group(trial, [episode.luck or [] for episode in trial])
    is_present = arm_shares > 0
    n_groups = totals.shape[1]
    seeds_for_every_slope = 2 * n_groups + 4
    if len(trial) >= seeds_for_every_slope and is_present.all():
        return _less_predicted(totals - luck, luck, seeds)

    # There are too few seeds for a slope on each group's surprise, so the others' are pooled.
    pooled_luck = np.nansum(luck * arm_shares, axis=1)
    adjusted = totals - luck
    for group in range(n_groups):
        rows = is_present[:, group]
        predictors = np.column_stack([luck[rows, group], pooled_luck[rows]])
        adjusted[rows, group] = _less_predicted(adjusted[rows, group], predictors, seeds[rows])
    return adjusted


def _adjusted_part(trial: Sequence[Episode], name: str) -> dict[int, float]:
    """Return one part of the reward without its luck, by each seed that has that part."""
    episodes = [episode for episode in trial if name in episode.parts]
    seeds = [episode.seed for episode in episodes]
    totals = np.empty(len(episodes))
    luck = np.empty(len(episodes))
    for row, episode in enumerate(episodes):
        assert episode.part_luck is not None
        totals[row] = episode.parts[name]
        luck[row] = episode.part_luck[name]
    adjusted = _less_predicted(totals - luck, luck[:, None], np.array(seeds))
    return dict(zip(seeds, adjusted.tolist(), strict=True))


def _less_predicted(totals: Floats, luck: Floats, seeds: Ints) -> Floats:
    """Return `totals` (n, ...) less their ridge regression on `luck` (n, K), whose mean is zero.

    An agent that reacts to luck moves reward between groups, which a group's own surprise misses.
    Each seed's slopes come from the other folds alone, so what is taken away has mean zero too.
    """
    if len(seeds) < FEWEST_SEEDS:  # A group or a part that few seeds have gives no sound slope.
        return totals
    # Folds go by the seeds' ranks, so the order in which they were listed does not matter.
    folds = np.argsort(np.argsort(seeds)) % _FOLDS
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
