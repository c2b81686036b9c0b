"""Rewards by action, a discount and an exact budget in the harder worlds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import InputError, domains, evaluate
from ermab_gym.envs import ERMABEnv
from ermab_gym.errors import collect_notices
from ermab_gym.worlds import base_problem, harder, rebuild
from ermab_gym.worlds.building import with_edges_of
from ermab_gym.worlds.drift import measure_drift
from ermab_gym.worlds.floor import with_floor
from ermab_gym.worlds.origins import has_untold_beliefs
from ermab_gym.worlds.true_states import draw_true_rewards

from ..helpers import random_problem


def paying(seed=0, n_arms=4, **fields):
    rewards = np.random.default_rng(seed).normal(size=(n_arms, 3, 2))
    return random_problem(seed, n_arms=n_arms, rewards=rewards, **fields)


def expected_rewards(problem, chances):
    """(H, N) the mean rewards, if step t acts on each allowed arm with `chances[t]`."""
    transitions = problem.dense_transitions()
    starts = np.broadcast_to(problem.starts, (problem.n_arms, problem.starts.shape[1]))
    mass = np.eye(problem.n_states)[starts].mean(axis=1)
    rewards = []
    for chance in chances:
        acting = chance * problem.allowed
        joint = mass[..., None] * np.column_stack([1 - acting, acting])
        rewards.append((joint * problem.action_rewards).sum(axis=(1, 2)))
        mass = np.einsum("nsa,nsat->nt", joint, transitions)
    return np.array(rewards)


@settings(max_examples=15)
@given(st.integers(0, 1000), st.booleans())
def test_hiding_states_changes_nothing_for_any_fixed_schedule(seed, known_start):
    plain = paying(seed, horizon=4, discount=0.8, exact_budget=True)
    if not known_start:
        plain = plain.replace(initial_states=None)
    world = harder(plain, seen="when_acted")
    assert (world.discount, world.exact_budget) == (0.8, True)
    for schedule in itertools.product([0, 1], repeat=4):
        paid = expected_rewards(world, schedule)
        np.testing.assert_allclose(paid, expected_rewards(plain, schedule), atol=1e-12)


@pytest.mark.parametrize("seen", ["always", "when_acted"])
def test_an_action_is_paid_for_only_where_the_rules_allow_it(seen):
    plain = paying(horizon=7, discount=0.9)
    world = harder(plain, seen=seen, rest_steps=1, max_contacts=2, enrolment=[0, 1], stay=5)
    expected = np.zeros((7, 4))
    expected[1:6] = expected_rewards(plain, [1, 0, 1, 0, 0])
    np.testing.assert_allclose(expected_rewards(world, np.ones(7)), expected, atol=1e-12)
    assert world.discount == 0.9
    assert not np.ptp(world.action_rewards[:, ~world.allowed], axis=-1).any()


@pytest.mark.parametrize("rules", [{}, {"rest_steps": 2}])
def test_past_max_age_doing_nothing_earns_its_true_discounted_total(rules):
    plain = paying(horizon=12, sharp=0.2)
    world = harder(plain, seen="when_acted", max_age=1, **rules)
    with collect_notices():
        discounted_later = ERMABEnv(world, discount=0.7).problem
    discounted_first = harder(plain.replace(discount=0.7), seen="when_acted", max_age=1, **rules)
    weights = 0.7 ** np.arange(12)
    true = weights @ expected_rewards(plain, np.zeros(12))
    for discounted in (discounted_first, discounted_later):
        np.testing.assert_allclose(weights @ expected_rewards(discounted, np.zeros(12)), true)
        assert discounted.pays_for_actions
        assert not np.ptp(discounted.action_rewards[:, ~discounted.allowed], axis=-1).any()


def test_past_max_age_acting_pays_by_the_same_belief_as_resting():
    resting = np.random.default_rng(0).normal(size=(6, 3))
    plain = random_problem(rewards=np.stack([resting, 2 * resting - 1], axis=-1), horizon=9)
    rewards = harder(plain, seen="when_acted", max_age=2).action_rewards
    np.testing.assert_allclose(rewards[..., 1], 2 * rewards[..., 0] - 1)


@pytest.mark.parametrize("exact", [False, True])
def test_drift_is_that_of_the_discounted_total_under_policies_that_can_be_played(exact):
    plain = paying(horizon=12, sharp=0.2, discount=0.7, exact_budget=exact)
    world = harder(plain, seen="when_acted", max_age=1)
    halves = np.full(12, 0.5)
    errors = plain.step_weights @ (
        expected_rewards(world, halves) - expected_rewards(plain, halves)
    )
    totals = measure_drift(world)["totals"]
    assert totals["acting at random"] == pytest.approx(abs(plain.group_sums(errors) / 2).max())
    assert ("doing nothing" in totals) != exact


@pytest.mark.parametrize("rules", [{"rest_steps": 1}, {"max_contacts": 2}, {"enrolment": 2}])
def test_rules_refuse_an_exact_budget_until_it_is_lifted(rules):
    hidden = harder(paying(horizon=9, sharp=0.2, exact_budget=True), seen="when_acted", max_age=1)
    with pytest.raises(InputError, match="Set exact_budget to False"):
        harder(hidden, **rules)
    world = harder(hidden.replace(exact_budget=False, discount=0.9), **rules)
    base = base_problem(world)
    assert (base.exact_budget, base.discount) == (False, 0.9)
    assert rebuild(world, base).state_names == world.state_names
    assert "doing nothing" in measure_drift(world)["totals"]


@pytest.mark.parametrize("rules", [{}, {"rest_steps": 1}])
def test_resting_under_a_floor_pays_as_acting_with_that_chance(rules):
    problem = harder(paying(discount=0.9), **rules)
    floored = with_floor(problem, 0.3)
    assert floored.discount == 0.9
    np.testing.assert_allclose(
        expected_rewards(floored, [0, 1, 0, 0, 1]), expected_rewards(problem, [0.3, 1, 0.3, 0.3, 1])
    )


def test_further_edges_keep_the_rewards():
    problem = paying()
    widened = with_edges_of(problem, paying(1))
    np.testing.assert_equal(widened.action_rewards, problem.action_rewards)


def test_true_rewards_are_those_of_the_actions_taken():
    plain = paying(budget=4)
    hidden = ERMABEnv(plain, seen="when_acted")
    acted = np.ones((5, 4), dtype=bool)
    states = [hidden.reset(seed=0)[0][:-1]]
    for action in acted:
        states.append(hidden.step(action)[0][:-1])
    # Each action shows the state that it met, so the first four steps are known.
    revealed = hidden.problem.origin.hiding.revealed[np.array(states[1:5])]
    rng = np.random.default_rng(0)
    drawn = draw_true_rewards(hidden.problem, np.array(states[:5]), acted, rng)
    np.testing.assert_allclose(drawn[:4], plain.group_rewards(revealed, 1))


def test_beliefs_are_noticed_in_what_acting_pays_and_rules_are_not_taken_for_them():
    rewards = np.zeros((6, 3, 2))
    rewards[..., 1] = [1, 2, 3]
    plain = random_problem(rewards=rewards)
    assert has_untold_beliefs(harder(plain, seen="when_acted").replace(origin=None))
    assert not has_untold_beliefs(harder(plain, rest_steps=1).replace(origin=None))


def test_cpap_can_be_seen_only_when_acted_on():
    plain = domains.cpap(n_arms=10, budget=2)
    world = harder(plain, seen="when_acted")
    rate = np.full(plain.horizon, 0.2)
    paid = expected_rewards(world, rate).sum(axis=0)
    np.testing.assert_allclose(paid, expected_rewards(plain, rate).sum(axis=0), rtol=1e-4)
    arguments = {"seen": "when_acted", "n_arms": 10, "budget": 2, "horizon": 30}
    results = evaluate("ERMAB-CPAP-v0", ["random", "whittle"], env_kwargs=arguments, seeds=2)
    assert results.summary()["mean_reward"].between(0, 30).all()
