"""Rounding a plan to whole arms when actions have costs, against brute force."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym.solvers.rounding import draw_actions, fit_to_budget, round_with_costs


@st.composite
def cases(draw):
    """Drawn actions, gains, costs and a budget. Gains can tie, harm, or be forbidden."""
    rng = np.random.default_rng(draw(st.integers(0, 10_000)))
    n_arms = draw(st.integers(1, 4))
    some_cost = st.integers(0, 5) | st.sampled_from([999_999, 1_000_000])
    costs = np.array([0, *draw(st.lists(some_cost, min_size=1, max_size=3))])
    gains = rng.normal(0.5, 1, (n_arms, len(costs))).round(draw(st.sampled_from([0, 6])))
    gains[rng.random(n_arms) < 0.15] = -np.inf
    gains[:, 0] = 0
    drawn = rng.integers(len(costs), size=n_arms)
    drawn[np.isinf(gains[:, 1])] = 0
    budget = draw(st.integers(0, 10)) + draw(st.sampled_from([0, 0, 999_995]))
    return drawn, gains, costs, budget


def total(gains, actions):
    return gains[np.arange(len(gains)), actions].sum()


def affordable(gains, costs, budget):
    every_choice = map(np.array, product(range(len(costs)), repeat=len(gains)))
    return [actions for actions in every_choice if costs[actions].sum() <= budget]


@settings(max_examples=150)
@given(cases(), st.booleans())
def test_it_keeps_the_budget_harms_no_arm_and_leaves_nothing_that_could_help(case, keep_draw):
    drawn, gains, costs, budget = case
    actions = fit_to_budget(*case, np.random.default_rng(0), keep_draw=keep_draw)
    left = budget - costs[actions].sum()
    assert left >= 0
    for arm, action in enumerate(actions):
        assert action in (0, drawn[arm]) or gains[arm, action] > 0
        extras = costs - costs[action]
        upgrades = gains[arm, (extras >= 0) & (extras <= left)]
        assert upgrades.max() <= max(gains[arm, action], 0)


@settings(max_examples=100)
@given(cases())
def test_for_the_mean_it_is_within_the_draws_bonus_of_the_best_choice(case):
    _, gains, costs, budget = case
    actions = fit_to_budget(*case, np.random.default_rng(0), keep_draw=False)
    best = max(total(gains, choice) for choice in affordable(gains, costs, budget))
    assert total(gains, actions) >= best / 1.02 - 1e-9


@settings(max_examples=100)
@given(cases())
def test_a_draw_that_fits_is_kept_and_the_rest_is_spent_best(case):
    drawn, gains, costs, spare = case
    drawn[gains[np.arange(len(drawn)), drawn] < 0] = 0
    budget = costs[drawn].sum() + spare
    actions = fit_to_budget(drawn, gains, costs, budget, np.random.default_rng(0), keep_draw=True)
    assert (costs[actions] >= costs[drawn]).all()
    choices = affordable(gains, costs, budget)
    best = max(total(gains, choice) for choice in choices if (costs[choice] >= costs[drawn]).all())
    assert total(gains, actions) == pytest.approx(best)


def test_equal_arms_share_what_is_left():
    rng = np.random.default_rng(0)
    gains = np.tile([0, 1.0, 1.5], (3, 1))
    costs = np.array([0, 1, 4])
    resting = np.zeros(3, dtype=int)
    draws = [fit_to_budget(resting, gains, costs, 1, rng, keep_draw=True) for _ in range(300)]
    assert np.mean(draws, axis=0) == pytest.approx(1 / 3, abs=0.09)


@pytest.mark.parametrize("keep_draw", [False, True])
@pytest.mark.parametrize(("n_helped", "budget"), [(39_000, 3_001), (3, 3_002), (3, 2_000)])
def test_a_shortlist_of_many_arms_is_used_only_if_it_spends_the_budget(n_helped, budget, keep_draw):
    """The plan has the dear action for the last 1,000 arms, and the cheap one helps the first."""
    costs = np.array([0, 1, 3])
    gains = np.tile([0.0, -1, -1], (40_000, 1))
    gains[:n_helped, 1] = 1
    gains[-1_000:, 2] = 9
    chances = np.eye(3)[np.where(gains[:, 2] > 0, 2, 0)]
    asked = []

    def gains_of(classes):
        asked.extend(classes)
        return gains[classes]

    rng = np.random.default_rng(0)
    arms = np.arange(len(gains))
    actions = round_with_costs(chances, arms, gains_of, costs, budget, rng, keep_draw=keep_draw)
    assert costs[actions].sum() == budget
    assert total(gains, actions) == 9 * (budget // 3) + budget % 3
    if n_helped > 3:
        assert len(asked) < 5_000


def test_the_draw_is_unbiased_and_close_to_the_plan():
    rng = np.random.default_rng(0)
    chances = np.array([[0.2, 0.3, 0.5, 0], [0, 0.45, 0, 0.55], [1, 0, 0, 0], [0.1, 0.2, 0.3, 0.4]])
    class_of_arm = np.array([0, 1, 2, 3, 0, 0, 1, *[3] * 12])
    costs = np.array([0, 5, 1, 2])
    draws = np.array([draw_actions(chances, class_of_arm, costs, rng) for _ in range(1500)])
    is_taken = draws[..., None] == np.arange(4)
    assert is_taken.mean(axis=0) == pytest.approx(chances[class_of_arm], abs=0.05)
    assert not is_taken[:, chances[class_of_arm] == 0].any()
    dearest_counts = is_taken[..., 1].sum(axis=1)
    assert np.abs(dearest_counts - chances[class_of_arm, 1].sum()).max() < 1
