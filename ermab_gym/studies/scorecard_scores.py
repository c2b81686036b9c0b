"""Scores, on which `random` is 0 and the bound is 100, and their 95% intervals.

`random` is estimated on the agent's own seeds, and every setting has those same seeds. So one seed
of all the settings is one sample, and the jackknife leaves it out whole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from ..evaluation.by_name import group_rewards_of
from ..evaluation.episode import Episode
from ..evaluation.luck import without_luck
from ..evaluation.metrics import Interval, smooth_interval, worst_group_interval

NO_SCORE = Interval(np.nan, np.nan, np.nan)
_FULL_MARKS = 100


class Totals(NamedTuple):
    """What one agent earned on one setting.

    Attributes:
        rewards: (seeds,) each episode's total per arm, with its luck removed.
        worst_group: the lowest of the groups' means, with its interval.
        n_groups: how many groups there are.
    """

    rewards: Floats
    worst_group: Interval
    n_groups: int

    @classmethod
    def of(cls, episodes: Sequence[Episode]) -> "Totals":
        """Gather the totals of `episodes`, which are as they were played."""
        adjusted = without_luck(episodes)
        rewards = np.array([episode.reward for episode in adjusted])
        worst_group = worst_group_interval(group_rewards_of(adjusted), group_rewards_of(episodes))
        return cls(rewards, worst_group, len(episodes[0].group_names))


def mean_score(rewards: Floats, random: Floats, bounds: Floats) -> Interval:
    """Estimate the mean of an agent's scores on K settings, or with K = 1 its score on one.

    Args:
        rewards: (seeds, K) the agent's totals.
        random: (seeds, K) the totals of `random` on the same seeds.
        bounds: (K,) the bounds, which are exact and above the means of `random`.
    """
    n_settings = len(bounds)

    def statistic(means: Floats) -> Floats:
        gains = means[..., :n_settings]
        gaps = means[..., n_settings:]
        return _FULL_MARKS * (gains / gaps).mean(axis=-1)

    return smooth_interval(statistic, np.hstack([rewards - random, bounds - random]))


def worst_group_score(worst: Interval, random: Interval, bound: float) -> Interval:
    """Score an agent's worst group, which need not be the same group as that of `random`.

    The lowest mean has a corner, which the jackknife cannot follow. So the two intervals are joined
    end by end, as if independent, as in "Construction of Confidence Limits about Effect Measures"
    (Zou and Donner, 2008).

    Args:
        worst: the agent's lowest group mean.
        random: the same for `random`.
        bound: the most that the worst group can expect.

    Returns:
        The score, or `NO_SCORE` if `random` reached the bound.
    """
    gap = bound - random.estimate
    if gap <= 0:
        return NO_SCORE
    share = (worst.estimate - random.estimate) / gap
    # Below the bound, a higher `random` lowers the score. It counts for less as the score nears it.
    weight = abs(1 - share)
    down = np.hypot(worst.estimate - worst.low, weight * (random.high - random.estimate)) / gap
    up = np.hypot(worst.high - worst.estimate, weight * (random.estimate - random.low)) / gap
    scores = _FULL_MARKS * np.array([share, share - down, share + up])
    return Interval(*scores.tolist())


def mean_of_intervals(scores: Sequence[Interval]) -> Interval:
    """Average some worst-group `scores`, and the ends of their intervals.

    That is wide, but each score can be biased low where groups are level, and bias does not average
    out as noise does.
    """
    if not scores:
        return NO_SCORE
    return Interval(*np.mean(scores, axis=0).tolist())
