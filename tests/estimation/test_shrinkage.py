"""The shrinkage, against simulated Dirichlet data and SciPy's likelihood."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import dirichlet_multinomial

from ermab_gym.estimation import shrinkage
from ermab_gym.estimation.shrinkage import ArmCounts, fit_shrinkage, shrunk_group_rates

GROUP_RATES = np.random.default_rng(0).dirichlet(np.full(3, 4.0), (2, 3, 2))


def simulate(concentration, seed, n_arms=200, steps=150):
    """Let arms of two groups move at random. Return their counts, groups and true rates."""
    rng = np.random.default_rng(seed)
    arms = np.arange(n_arms)
    groups = arms % 2
    rates = GROUP_RATES[groups]
    if concentration < np.inf:
        rates = rng.gamma(concentration * rates)
        rates /= rates.sum(axis=-1, keepdims=True)
    counts = ArmCounts(n_arms, 3)
    states = np.zeros(n_arms, dtype=int)
    for _ in range(steps):
        actions = rng.integers(2, size=n_arms)
        next_states = rng.multinomial(1, rates[arms, states, actions]).argmax(axis=1)
        counts.add(arms, states, actions, next_states)
        states = next_states
    return counts, groups, rates


@pytest.mark.parametrize("seed", range(10))
def test_identical_arms_pool_fully(seed):
    counts, groups, _ = simulate(np.inf, seed, steps=60)
    fit = fit_shrinkage(counts, groups)
    assert fit.concentration == np.inf
    np.testing.assert_array_equal(fit.group_counts[1], counts.dense(slice(None))[1::2].sum(axis=0))


@pytest.mark.parametrize("concentration", [2, 10, 40])
def test_the_concentration_is_recovered_and_beats_both_extremes(concentration):
    counts, groups, truth = simulate(concentration, 0, n_arms=1000)
    fit = fit_shrinkage(counts, groups)
    assert fit.concentration == pytest.approx(concentration, rel=0.2)

    group_rates = fit.group_counts / fit.group_counts.sum(axis=-1, keepdims=True)
    own = counts.dense(slice(None))

    def error(weight):
        return np.square(shrinkage.shrunk_rates(own, group_rates[groups], weight) - truth).mean()

    assert error(fit.concentration) < min(error(1e-6), error(1e6))


def test_groups_are_shrunk_as_scipys_likelihood_says():
    counts = np.random.default_rng(1).integers(0, 30, (4, 3, 2, 3))
    pooled = GROUP_RATES[0]
    grid = shrinkage._GROUP_CONCENTRATIONS
    row = counts[:, 2, 1]
    totals = row.sum(axis=1)
    weights = [dirichlet_multinomial.pmf(row, k * pooled[2, 1], totals).prod() for k in grid]
    means = [(row + k * pooled[2, 1]) / (totals[:, None] + k) for k in grid]
    expected = np.average(means, axis=0, weights=weights * np.exp(shrinkage._GROUP_LOG_PRIOR))
    np.testing.assert_allclose(shrunk_group_rates(counts.astype(float), pooled)[:, 2, 1], expected)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 1000), st.lists(st.booleans(), max_size=8))
def test_sparse_counts_equal_dense_ones_whenever_they_are_read(seed, reads):
    rng = np.random.default_rng(seed)
    counts = ArmCounts(5, 3)
    dense = np.zeros(counts.shape)
    for is_read in reads:
        moves = tuple(rng.integers(counts.shape, size=(rng.integers(6), 4)).T)
        counts.add(*moves)
        np.add.at(dense, moves, 1)
        if is_read:
            counts.nonzero()
    np.testing.assert_array_equal(counts.dense(slice(1, 4)), dense[1:4])
