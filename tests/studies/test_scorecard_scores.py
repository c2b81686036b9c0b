"""The scorecard's intervals cover the truth, on simulated numbers."""

import numpy as np
import pytest

from ermab_gym.evaluation.metrics import Interval, worst_group_interval
from ermab_gym.studies.scorecard_scores import mean_score, worst_group_score

SEEDS = 20


@pytest.mark.parametrize("shared", [0, 2])
@pytest.mark.parametrize("true_score", [-50, 30, 95])
def test_the_mean_scores_interval_covers_95_percent(shared, true_score):
    """A seed's luck is `shared` by the settings, and `random` is noisier than the agent."""
    rng = np.random.default_rng(0)
    gaps = np.linspace(10, 30, 6)
    covered = []
    for _ in range(1000):
        luck = shared * rng.normal(size=(SEEDS, 1))
        random = 5 + luck + 2 * rng.normal(size=(SEEDS, 6))
        rewards = 5 + gaps * true_score / 100 + luck + 0.5 * rng.normal(size=(SEEDS, 6))
        score = mean_score(rewards, random, 5 + gaps)
        covered.append(score.low <= true_score <= score.high)
    assert 0.93 <= np.mean(covered) <= 0.97


@pytest.mark.parametrize("means", [[1, 6, 8], [7, 7, 7], [4, 4.1, 9]])
def test_the_worst_groups_interval_covers_even_where_groups_are_level(means):
    rng = np.random.default_rng(0)
    true_score = 100 * (min(means) - 4) / (8 - 4)
    covered = []
    for _ in range(500):
        worst = worst_group_interval(rng.normal(means, 1, (SEEDS, 3)))
        random = worst_group_interval(rng.normal([4, 4.2, 6], 1, (SEEDS, 3)))
        score = worst_group_score(worst, random, bound=8)
        covered.append(score.low <= true_score <= score.high)
    assert np.mean(covered) >= 0.93


def test_there_is_no_score_without_a_gap():
    assert np.isnan(worst_group_score(Interval(1, 0, 2), Interval(3, 2, 4), bound=3)).all()
