"""Taking the luck out of episodes, without changing what they are worth on average."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from .episode import Episode

FEWEST_SEEDS = 8
TOO_FEW = f"Removing luck takes at least {FEWEST_SEEDS} seeds, so these are plain totals."
_FOLDS = 40
# In seeds' worth of evidence. It only keeps a surprise that hardly varies from a wild slope.
_RIDGE = 0.02


def without_luck(trial: Sequence[Episode]) -> list[Episode]:
    """One agent's episodes in one setting, with adjusted totals if their luck can be removed."""
    if len(trial) < FEWEST_SEEDS or trial[0].luck is None:
        return list(trial)
    first, ranks = trial[0], np.argsort(np.argsort([episode.seed for episode in trial]))
    shares, folds = np.divide(first.group_sizes, sum(first.group_sizes)), ranks % _FOLDS
    totals, luck = np.array([(e.group_rewards, e.luck) for e in trial]).swapaxes(0, 1)
    if len(trial) >= 2 * len(shares) + 4:
        groups = _less_predicted(totals - luck, luck, folds)
    else:  # Too few seeds for a slope on each group's surprise, so the others' are pooled.
        groups = np.column_stack(
            [
                _less_predicted(total - own, np.column_stack([own, luck @ shares]), folds)
                for total, own in zip(totals.T, luck.T, strict=True)
            ]
        )
    parts = {}
    for name in first.parts:
        total, own = np.array([(e.parts[name], (e.part_luck or {})[name]) for e in trial]).T
        parts[name] = _less_predicted(total - own, own[:, None], folds).tolist()
    return [
        replace(
            episode,
            reward=float(groups[place] @ shares),
            group_rewards=groups[place].tolist(),
            parts={name: values[place] for name, values in parts.items()},
        )
        for place, episode in enumerate(trial)
    ]


def _less_predicted(totals: Floats, luck: Floats, folds: Ints) -> Floats:
    """`totals` (n, ...) less their regression on `luck` (n, K), whose mean is zero.

    An agent that reacts to luck moves reward between groups, which a group's own surprise misses.
    Each seed's slopes come from other seeds alone, so what is taken away has mean zero too.
    """
    adjusted = totals.copy()
    for fold in range(int(folds.max()) + 1):
        held = folds == fold
        x, y = (values[~held] - values[~held].mean(axis=0) for values in (luck, totals))
        # The floor is for surprises that are only rounding error.
        scale = max((x**2).mean(), 1e-12 * (y**2).mean(), 1e-300)
        slopes = np.linalg.solve(x.T @ x + _RIDGE * scale * np.eye(x.shape[1]), x.T @ y)
        adjusted[held] -= luck[held] @ slopes
    return adjusted
