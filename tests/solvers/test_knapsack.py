"""The multiple-choice knapsack, against a table over every budget and against HiGHS."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp, minimize_scalar

from ermab_gym.solvers.knapsack import best_actions


def best_by_table(values, costs, budget):
    best = np.zeros(budget + 1)
    for row in values:
        options = np.full((len(costs), budget + 1), -np.inf)
        for action in np.flatnonzero(costs <= budget):
            options[action, costs[action] :] = best[: budget + 1 - costs[action]] + row[action]
        best = options.max(axis=0)
    return best[-1]


def total(values, costs, budget, seed=0):
    actions = best_actions(values, costs, budget, np.random.default_rng(seed))
    assert costs[actions].sum() <= budget
    return values[np.arange(len(values)), actions].sum()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    n_arms=st.integers(1, 120),
    paid=st.lists(st.integers(0, 12), min_size=1, max_size=6),
    kind=st.sampled_from(["random", "whole", "copies", "near the costs"]),
)
def test_it_is_exact(seed, n_arms, paid, kind):
    rng = np.random.default_rng(seed)
    costs = np.array([0, *paid])
    values = rng.normal(size=(n_arms, len(costs)))
    if kind == "near the costs":
        values = costs + 0.01 * values
    values[:, 1:][rng.random((n_arms, len(paid))) < 0.2] = -np.inf
    if kind == "whole":
        values = np.round(2 * values)
    if kind == "copies":
        values = values[rng.integers(min(3, n_arms), size=n_arms)]
    budget = int(rng.integers(n_arms * costs.max() // 2 + 2))
    assert total(values, costs, budget) == pytest.approx(best_by_table(values, costs, budget))


@pytest.mark.parametrize("seed", range(4))
def test_it_is_exact_with_huge_costs(seed):
    rng = np.random.default_rng(seed)
    costs = np.array([0, *rng.integers(1, 1_000_000, 3)])
    values = rng.random((40, 4)) * np.sqrt(costs)
    budget = int(8 * costs.mean())
    one_each = LinearConstraint(np.kron(np.eye(40), np.ones(4)), 1, 1)
    within = LinearConstraint(np.tile(costs, 40), ub=budget)
    solved = milp(
        -values.ravel(), constraints=[one_each, within], integrality=1, options={"mip_rel_gap": 0}
    )
    assert total(values, costs, budget) == pytest.approx(-solved.fun)


@pytest.mark.parametrize("costs", [(0, 2, 3, 7), (0, 99_991, 350_003, 1_000_000)])
def test_many_arms_come_close_to_the_linear_bound(costs):
    costs = np.array(costs)
    shares = costs / costs.max()
    values = np.random.default_rng(0).random((20_000, 4)) * np.sqrt(shares)
    budget = 3_000 * int(costs.max()) + 1

    def bound(price):
        return (values - price * shares).max(axis=1).sum() + price * budget / costs.max()

    lowest = minimize_scalar(bound, bounds=(0, 5), options={"xatol": 1e-9}).fun
    assert lowest - 0.05 < total(values, costs, budget) <= lowest


def test_a_crowd_of_tied_arms_does_not_hide_the_one_that_fits():
    values = np.tile([0.0, -1.0, 3.0], (5_000, 1))
    values[17, 1:] = [0.5, 0.0]
    assert total(values, np.array([0, 1, 3]), budget=301) == 300.5


def test_ties_are_broken_evenly():
    rng = np.random.default_rng(0)
    values = np.tile([0.0, 1.0, 2.6], (4, 1))
    draws = np.array([best_actions(values, np.array([0, 1, 2]), 3, rng) for _ in range(800)])
    for action in (1, 2):
        assert (draws == action).mean(axis=0) == pytest.approx(0.25, abs=0.06)


def test_nothing_is_spent_for_no_gain():
    values = np.array([[1.0, 1.0, 1.0], [0.0, 2.0, 2.0]])
    actions = best_actions(values, np.array([0, 5, 2]), 10**30, np.random.default_rng(0))
    assert actions.tolist() == [0, 2]
