"""The intervals cover the truth, and are no wider than that takes.

These runs are few, so they catch only a clear shortfall. scripts/check_intervals.py measures more.
"""

import numpy as np
import pytest
from scipy import stats
from simulated_groups import CHECKS, CURVES, budget_is_covered, covers, kinds_of_groups

from ermab_gym import Problem, Results, evaluate
from ermab_gym.evaluation import metrics
from ermab_gym.studies.compare_views import comparison_tables


def assert_covers(hits):
    """Fail if there are significantly fewer hits than 95% coverage gives."""
    assert sum(hits) >= stats.binom.ppf(0.001, len(hits), 0.95)


@pytest.mark.parametrize("n_seeds", [5, 25])
@pytest.mark.parametrize("name", CHECKS)
def test_an_interval_covers_for_every_kind_of_groups(name, n_seeds):
    rng = np.random.default_rng(0)
    everything = []
    for kind in kinds_of_groups(2, n_seeds):
        hits = []
        for n_groups in (2, 4, 12):
            groups = kinds_of_groups(n_groups, n_seeds)[kind]
            hits += [CHECKS[name](groups, n_seeds, rng) for _ in range(20)]
        assert_covers(hits)
        everything += hits
    assert_covers(everything)


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize(("metric", "kind"), [("mean", "Far apart"), ("worst", "Level")])
def test_the_budgets_interval_covers(curve, metric, kind):
    rng = np.random.default_rng(0)
    groups = kinds_of_groups(6, 25)[kind]
    assert_covers([budget_is_covered(CURVES[curve], metric, groups, 25, rng) for _ in range(120)])


def test_intervals_cover_when_removing_luck_leaves_only_rare_events():
    rng = np.random.default_rng(0)
    chance = 0.1  # Nearly half of the runs see no event at all.
    base = np.array([2.0, 8.0])
    event = np.array([0.5, 0])
    truth = base + chance * event
    hits = []
    for _ in range(200):
        adjusted = base + event * (rng.random((8, 1)) < chance)
        plain = adjusted + rng.normal(0, 0.6, (8, 2))
        hits.append(
            [
                covers(metrics.group_intervals(adjusted, plain, np.ones((8, 2)))[0], truth[0]),
                covers(metrics.worst_group_interval(adjusted, plain), truth[0]),
                covers(metrics.gini_interval(adjusted, plain), metrics.gini(truth)),
            ]
        )
    for column in np.transpose(hits):
        assert_covers(column)


def test_a_clearly_worst_group_has_its_own_t_interval():
    rewards = np.random.default_rng(0).normal([9, 3, 12, 8], 1, (25, 4))
    rewards[:5, 1] = np.nan
    _, low, high = metrics.worst_group_interval(rewards)
    assert (low, high) == pytest.approx(stats.ttest_1samp(rewards[5:, 1], 0).confidence_interval())


def test_away_from_zero_ginis_interval_is_as_narrow_as_its_sampling_error():
    runs = np.random.default_rng(0).normal([6, 8, 10, 12, 14], 1, (2_000, 25, 5))
    low, high = np.quantile(metrics.gini(runs.mean(axis=1)), [0.025, 0.975])
    intervals = [metrics.gini_interval(run) for run in runs[:50]]
    width = np.mean([interval.high - interval.low for interval in intervals])
    assert width == pytest.approx(high - low, rel=0.15)


def test_the_jackknife_of_a_weighted_sum_is_its_t_interval():
    samples = np.random.default_rng(0).normal(size=(7, 3))
    weights = np.array([0.2, 0.3, 0.5])
    _, low, high = metrics.smooth_interval(lambda means: means @ weights, samples)
    expected = stats.ttest_1samp(samples @ weights, 0).confidence_interval()
    assert (low, high) == pytest.approx(expected)


@pytest.mark.parametrize("interval", [metrics.worst_group_interval, metrics.gini_interval])
def test_equity_intervals_at_the_edges(interval):
    rewards = np.random.default_rng(0).normal(10, 1, (4, 6))
    assert interval(rewards[::-1]) == pytest.approx(interval(rewards))
    never_present = np.column_stack([rewards, np.full(4, np.nan)])
    assert interval(never_present) == interval(rewards)

    rewards[1:, 0] = np.nan
    for too_few in (rewards, rewards[:1]):
        estimate, low, high = interval(too_few)
        assert np.isfinite(estimate)
        assert np.isnan([low, high]).all()

    for constant in ([0.0, 0.0], [0.1, 0.1, 0.1], [1.0, 3.0], [2.0]):
        estimate, low, high = interval(np.tile(constant, (3, 1)))
        assert (low, high) == pytest.approx((estimate, estimate))


def test_evaluate_covers_level_groups_and_says_that_the_lowest_is_biased():
    coins = Problem.from_dense(
        np.full((80, 2, 2, 2), 0.5), [[0, 1]] * 80, np.arange(80) % 8, budget=0, horizon=2
    )
    results = evaluate(coins, ["no-action"], 400)
    assert "biased low" in " ".join(comparison_tables(results)[0].notes)

    episodes = results._plain_episodes()
    worst_group_hits = []
    gini_hits = []
    for start in range(0, 400, 5):
        row = Results(episodes[start : start + 5], results.settings).summary().iloc[0]
        worst_group = metrics.Interval(row.worst_group, row.worst_group_low, row.worst_group_high)
        worst_group_hits.append(covers(worst_group, 1))  # Two steps, each worth a half.
        gini_hits.append(row.gini_low == 0)
    assert_covers(worst_group_hits)
    assert_covers(gini_hits)
