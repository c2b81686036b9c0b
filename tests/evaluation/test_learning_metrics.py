"""Regret and the share of the gap closed, on numbers whose truth is known."""

import numpy as np
import pytest
from check_learning_intervals import learning_cases, learning_coverage
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ermab_gym.evaluation.learning_metrics import Gap, regret_interval, share_interval

EVERY_EPISODE = slice(None)


def one_column(rng, *means, n_runs=6):
    return [rng.normal(mean, 1, (n_runs, 1)) for mean in means]


def test_the_means_regret_has_the_paired_t_interval():
    agent, reference = one_column(np.random.default_rng(0), 3, 5)
    expected = stats.ttest_rel(reference[:, 0], agent[:, 0]).confidence_interval()
    assert regret_interval(agent, reference)[1:] == pytest.approx(tuple(expected))


@pytest.mark.parametrize("mean", [-4, 0, 5, 10, 14])
def test_a_paired_test_just_rejects_each_end_of_the_share(mean):
    agent, start, reference = one_column(np.random.default_rng(0), mean, 0, 10)
    estimate, low, high = share_interval(agent, start, reference)
    assert estimate == pytest.approx((agent - start).mean() / (reference - start).mean())
    assert low < estimate < high
    for end in (low, high):
        residuals = (agent - start) - end * (reference - start)
        assert stats.ttest_1samp(residuals[:, 0], 0).pvalue == pytest.approx(0.05)


def test_a_gap_that_may_be_0_gives_the_share_no_interval():
    reference = np.array([[0.1], [3.0], [0.2]])
    estimate, low, high = share_interval(reference / 2, 0 * reference, reference)
    assert estimate == pytest.approx(0.5)
    assert np.isnan([low, high]).all()


@pytest.mark.parametrize("case", ["The mean over all arms", "Only the reference's are level"])
def test_the_intervals_cover_the_truth(case):
    agent, reference = learning_cases(5)[case]
    coverage = learning_coverage(agent, reference, 5, 50, np.random.default_rng(0))
    assert (coverage > 0.91).all()  # Three standard errors below 95%.


@given(st.integers(0, 10_000), st.integers(2, 6), st.integers(1, 30), st.floats(-5, 15))
def test_an_interval_holds_its_estimate_in_any_units(seed, n_runs, n_groups, mean):
    rng = np.random.default_rng(seed)
    tables = [rng.normal(each, 1, (n_runs, n_groups)) for each in (mean, 0, 10)]
    agent, start, reference = tables
    lowest = [table.mean(axis=0).min() for table in tables]
    regret = regret_interval(agent, reference)
    assert regret.estimate == pytest.approx(lowest[2] - lowest[0])
    assert regret.low <= regret.estimate <= regret.high
    share = share_interval(agent, start, reference)
    assert share.estimate == pytest.approx((lowest[0] - lowest[1]) / (lowest[2] - lowest[1]))
    assert np.isnan(share.low) or share.low <= share.estimate <= share.high
    rescaled = share_interval(*(table / 1000 - 7 for table in tables))
    assert rescaled == pytest.approx(share, nan_ok=True, rel=1e-6)


@pytest.mark.parametrize("n_runs", [1, 2, 10])
def test_a_gap_of_noise_is_seldom_divided_by_and_a_real_one_always(n_runs):
    rng = np.random.default_rng(0)
    shown = []
    for _ in range(50):
        agent, start, reference = rng.normal(0, 1, (3, n_runs, 20, 1))
        shown.append(Gap(start, reference).share_closed(agent, slice(0, 1)).estimate)
        assert np.isfinite(Gap(start, reference + 10).share_closed(agent, slice(0, 1)).estimate)
    assert np.isfinite(shown).sum() <= 1


def test_a_gap_of_rounding_error_or_below_0_is_empty():
    start = np.full((3, 4, 2), 7.0)
    for reference in (start, start + 1e-14, start - 1):
        assert np.isnan(Gap(start, reference).share_closed(start + 1, EVERY_EPISODE)).all()
