"""Uncertainty and features, against closed forms and simulated truths."""

import numpy as np
import pytest
from check_forecasts import claims_an_effect, coverage, rewards_by_knowledge
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from simulated import guide, no_effect, people_differ, weak

from ermab_gym import Notice, fit, load_problem, plan
from ermab_gym.estimation.effects import effect_intervals, effect_p_value
from ermab_gym.estimation.moves import Moves
from ermab_gym.estimation.rates import draw_world, estimate_rates

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")


def test_an_effects_interval_is_that_of_two_proportions():
    counts = np.array([[[[700, 300], [550, 450]], [[5, 5], [5, 5]]]])
    effect, low, high = np.array(effect_intervals(counts, 5, np.array([[0, 1]])))[:, 0, 0]
    margin = 1.96 * np.sqrt(0.3 * 0.7 / 1000 + 0.45 * 0.55 / 1000)
    assert (effect, low, high) == pytest.approx((0.15, 0.15 - margin, 0.15 + margin), abs=0.004)


def test_the_p_value_of_one_table_is_near_fishers():
    actions, after = (
        np.repeat([0, 0, 1, 1], [90, 60, 72, 78]),
        np.repeat([0, 1, 0, 1], [90, 60, 72, 78]),
    )
    zeros = 0 * actions
    moves = Moves(1, 2, np.arange(300), zeros, zeros, actions, after, zeros - 1)
    expected = stats.fisher_exact([[90, 60], [72, 78]]).pvalue
    assert effect_p_value(moves, np.array([0.0, 1.0])) == pytest.approx(expected, abs=0.015)


@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 4), st.sampled_from([0, 0.3, 1e6]))
def test_worlds_are_distributions_that_close_in_on_the_estimate(seed, n_groups, n_states, size):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(size * (0.2 + rng.random((n_groups, n_states, 2, n_states))))
    world = draw_world(counts, 5, rng)
    assert (world > 0).all()
    np.testing.assert_allclose(world.sum(axis=-1), 1)
    if size > 1:
        np.testing.assert_allclose(world, estimate_rates(counts), atol=0.01)


def test_ranges_cover_what_groups_really_get():
    shapes = (guide, weak, no_effect)
    shares = [coverage(shape, (100, 6), "whittle", seed) for shape in shapes for seed in range(6)]
    assert 0.9 <= np.mean(shares) <= 0.98


def test_an_effect_is_seldom_claimed_where_there_is_none():
    claims = [
        claims_an_effect(people_differ, (100, 6), by_person, seed)
        for by_person in (False, True)
        for seed in range(25)
    ]
    assert np.mean(claims) <= 0.08


def test_features_win_most_of_the_gain_and_useless_ones_cost_nothing():
    groups, features, useless, truth = rewards_by_knowledge((2_000, 12), 0)
    assert features - groups >= 0.8 * (truth - groups) > 0.3
    assert useless == pytest.approx(groups, abs=0.02)


def test_a_newcomer_gets_their_own_rates_from_a_file_of_plain_numbers():
    programme, newcomers = people_differ(1_500, 0), people_differ(200, 1)
    log, _ = programme.log(8, 0)
    fitted = fit(log, rewards=programme.rewards, features=["age", "phone"], out="model.csv")
    assert load_problem("model.csv") == fitted.problem
    assert len(fitted.problem.models) > 100
    assert not set(log["id"]) & set(fitted.model["arm"])
    roster = newcomers.roster(np.ones(200, int))
    roster["phone"] = roster["phone"].map({"yes": "Y", "no": "FALSE"})
    ours = plan("model.csv", roster, budget=9, steps_left=2, simulations=1).problem
    known = roster["age"].notna()
    errors = (ours.dense_transitions() - newcomers.truth.dense_transitions())[known]
    assert np.abs(errors).mean() < 0.02
    with pytest.warns(Notice, match="leaves them out"):
        assert not fit(log.assign(constant=1), features=["constant"]).features


def test_a_second_step_of_history_is_noticed_only_where_it_matters():
    programme = guide(600, 0)
    log, _ = programme.log(10, 0)
    fitted = fit(log, rewards=programme.rewards)
    assert (fitted.has_effect, fitted.history_helps) == (True, False)
    assert fitted.prediction.set_index("model").at["no effect", "gain_high"] < 0
    states = log["state"].to_numpy().reshape(10, 600).copy()
    states[2::2, :300] = states[0, :300]  # Half of the people return to where they began.
    assert fit(log.assign(state=states.ravel())).history_helps
