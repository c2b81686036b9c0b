"""Thompson sampling, UCWhittle, WIQL and QWI, each on a case whose answer is known."""

import pickle
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.stats import dirichlet

import ermab_gym
from ermab_agents.thompson import draw_dirichlet
from ermab_agents.ucwhittle import Ball, optimistic_values
from ermab_gym import InputError, Problem, domains, make_agent
from ermab_gym.envs import ERMABEnv
from ermab_gym.solvers import stationary_indices, whittle_indices
from ermab_gym.worlds import harder
from ermab_gym.worlds.blind import blind
from ermab_gym.worlds.floor import with_floor

from ..general_problems import FEATURES, general_problem
from ..helpers import LEARNING_BASELINES, play, random_problem
from ..programme.test_plan import MODEL, PEOPLE, QUICK

every_baseline = pytest.mark.parametrize("name", LEARNING_BASELINES)
WORLDS = [{}, {"rest_steps": 1, "max_contacts": 2}, {"enrolment": 3, "stay": 3}]


def teach(agent, problem, episodes=1):
    """Play as `learn` does, and return each episode's mean reward per arm and step."""
    env = ERMABEnv(problem, on_over_budget="raise")
    means = []
    for seed in range(episodes):
        obs, _ = env.reset(seed=seed)
        agent.reset(blind(problem), seed)
        for _ in range(problem.horizon):
            action = agent.act(obs)
            next_obs, *_ = env.step(action)
            agent.observe(obs, action, next_obs)
            obs = next_obs
        means.append(env.situation.earned.mean() / problem.horizon)
    return np.array(means)


def show_random_play(agent, problem):
    """Tell the agent of one episode of `random`, and return that episode."""
    episode = ermab_gym.rollout(problem, "random", 0)
    observations = np.column_stack([episode.states, np.arange(problem.horizon + 1)])
    agent.reset(problem, 0)
    for step, actions in enumerate(episode.actions):
        agent.observe(observations[step], actions, observations[step + 1])
    return episode


def two_groups(n_arms, allowed=None, **fields):
    """Two groups of like arms, with three states and rewards by action."""
    rng = np.random.default_rng(4)
    groups = np.arange(n_arms) % 2
    rates = rng.dirichlet(np.full(3, 2.0), (2, 3, 2))
    rewards = rng.random((2, 3, 2))
    return Problem.from_dense(rates[groups], rewards[groups], groups, allowed=allowed, **fields)


def value_iteration(rates, rewards, discount, allowed=True):
    """(S, 2) the optimal Q-values of one arm."""
    q_values = np.zeros_like(rewards)
    for _ in range(150):
        values = np.where(allowed, q_values.max(axis=1), q_values[:, 0])
        q_values = rewards + discount * rates @ values
    return q_values


def best_in_ball(centre, radius, values):
    """The most that any rates in the ball expect, by an LP over what is added and taken."""
    ones = np.ones(len(values))
    solved = linprog(
        np.concatenate([-values, values]),
        A_ub=[np.concatenate([ones, ones])],
        b_ub=[radius],
        A_eq=[np.concatenate([ones, -ones])],
        b_eq=[0],
        bounds=[(0, None)] * len(values) + [(0, chance) for chance in centre],
    )
    return centre @ values - solved.fun


@every_baseline
@settings(max_examples=15)
@given(
    st.integers(0, 10_000),
    st.sampled_from([(False, 1.0, False), *FEATURES]),
    st.sampled_from(WORLDS),
    st.sampled_from(["group", "arm"]),
    st.sampled_from([0, 0.2]),
    st.booleans(),
)
def test_the_true_rates_change_no_action(name, seed, features, world, share, floor, forbids):
    problem = general_problem(features, seed, horizon=8)
    # Arms differ in their rates alone, so only the true problem tells them apart.
    problem = problem.replace(
        models=problem.models.with_rewards(problem.models.given_rewards[[0] * 6])
    )
    if not problem.exact_budget:
        problem = harder(problem.replace(allowed=[True, True, not forbids]), **world)
    options = {"explore_steps": 1} if name == "wiql" else {}
    knowing, blinded = (make_agent(name, share=share, floor=floor, **options) for _ in range(2))
    env = ERMABEnv(problem, on_over_budget="raise")  # It refuses to break a rule.
    obs, _ = env.reset(seed=seed)
    knowing.reset(problem, seed)
    blinded.reset(blind(problem), seed)
    for _ in range(problem.horizon):
        action = knowing.act(obs)
        np.testing.assert_array_equal(blinded.act(obs), action)
        obs, *_ = env.step(action)


@pytest.mark.parametrize("weights", [[0.5, 3.0, 20.0], [1e-3, 2e-3, 1e-3]])
def test_draws_have_the_dirichlets_moments(weights):
    draws = draw_dirichlet(np.tile(weights, (40_000, 1)), np.random.default_rng(0))
    assert draws.mean(axis=0) == pytest.approx(dirichlet.mean(weights), rel=0.03)
    assert draws.var(axis=0) == pytest.approx(dirichlet.var(weights), rel=0.06)


def test_thompson_draws_from_its_prior_and_its_counts():
    agent = make_agent("thompson", prior=1.5)
    agent.reset(two_groups(8, budget=8), 0)
    agent.observe([0] * 9, [1] * 8, [2, 0, 2, 0, 2, 0, 1, 0, 1])
    means = np.mean([agent.choose_rates()[:, 0] for _ in range(3000)], axis=0)
    assert means[:, 0] == pytest.approx(1 / 3, abs=0.03)
    assert means[:, 1] * 5.5 == pytest.approx(np.array([[0.5, 1.5, 3.5], [4.5, 0.5, 0.5]]), abs=0.1)


@pytest.mark.parametrize("name", ["thompson", "ucwhittle:radius_scale=0.1"])
@pytest.mark.parametrize("floor", [0, 0.3])
def test_the_indices_become_whittles_once_every_move_is_known(name, floor):
    problem = two_groups(4000, budget=2000, horizon=20, discount=0.9, exact_budget=True)
    agent = make_agent(name, floor=floor, lookahead=5)
    show_random_play(agent, problem)
    for steps_left, n_states in [(20, 1), (19, 3), (3, 3), (1, 3)]:
        states = np.arange(4000) % n_states
        true = whittle_indices(with_floor(problem, floor), states, min(steps_left, 5))
        assert agent.indices(states, steps_left) == pytest.approx(true, abs=0.03)


def test_thompsons_own_play_becomes_whittles_policy():
    problem = domains.circulant(horizon=20)
    agent = make_agent("thompson")
    teach(agent, problem, episodes=20)
    for steps_left in (20, 5):
        states = np.arange(100) % 4
        best = whittle_indices(problem, states, steps_left).argmax() % 4
        action = agent.act(np.append(states, 20 - steps_left))
        assert states[action == 1].tolist() == [best] * 20


@pytest.mark.parametrize(
    ("replan_steps", "n_plans"),
    # After 0, 1, 3, 7, 15, 35 and 55 steps. The second episode adds 60, 80 and 100.
    [(None, 2), (20, 10), (1, 120)],
)
def test_plans_are_renewed_on_schedule(replan_steps, n_plans):
    agent = make_agent("thompson", replan_steps=replan_steps)
    teach(agent, random_problem(horizon=60), episodes=2)
    assert agent.n_plans == n_plans


@settings(max_examples=10)
@given(st.integers(0, 10_000), st.integers(1, 4), st.sampled_from([0.0, 0.3, 3.0]))
def test_optimistic_values_solve_the_lp_over_the_ball(seed, n_states, widest):
    rng = np.random.default_rng(seed)
    centres = rng.dirichlet(np.full(n_states, 0.5), (2, n_states, 2))
    ball = Ball(centres, widest * rng.random((2, n_states, 2)))
    rewards = rng.normal(size=(2, n_states, 2))
    rewards[:, 0, 1] = -np.inf
    values = optimistic_values(ball, rewards, 0.8)
    rates = ball.most_hopeful(values)
    assert (rates >= 0).all()
    assert (np.abs(rates - centres).sum(axis=-1) <= ball.radii + 1e-12).all()

    expected = np.zeros_like(rewards)
    for cell in np.ndindex(rewards.shape):
        expected[cell] = best_in_ball(centres[cell], ball.radii[cell], values[cell[0]])
    assert (rewards + 0.8 * expected).max(axis=2) == pytest.approx(values, abs=1e-6)
    for kind in range(2):
        on_those_rates = value_iteration(rates[kind], rewards[kind], 0.8).max(axis=1)
        assert on_those_rates == pytest.approx(values[kind])


def test_optimistic_values_equal_brute_force_on_two_states():
    rng = np.random.default_rng(1)
    ball = Ball(rng.dirichlet([1, 1], (1, 2, 2)), rng.random((1, 2, 2)))
    rewards = rng.random((1, 2, 2))
    best = np.full(2, -np.inf)
    for signs in product([-1, 1], repeat=4):
        up = (ball.centres[0, ..., 1] + np.reshape(signs, (2, 2)) * ball.radii[0] / 2).clip(0, 1)
        q_values = value_iteration(np.stack([1 - up, up], axis=-1), rewards[0], 0.8)
        best = np.maximum(best, q_values.max(axis=1))
    assert optimistic_values(ball, rewards, 0.8)[0] == pytest.approx(best)


def test_ucwhittle_has_the_papers_radius_and_hopes_for_at_least_the_truth():
    problem = two_groups(200, budget=80, horizon=10, discount=0.8, exact_budget=True)
    agent = make_agent("ucwhittle", replan_steps=None)
    teach(agent, problem, episodes=5)
    visits = np.maximum(agent.counts.sum(axis=-1), 1)
    radii = np.sqrt(2 * 3 * np.log(2 * 3 * 2 * 2 * 5**4 / 0.001) / visits)
    assert agent.ball().radii == pytest.approx(radii)

    for group, rates in enumerate(agent.choose_rates()):
        rewards = problem.action_rewards[group] - [0, agent.charge]
        hoped = value_iteration(rates, rewards, 0.8)
        true = value_iteration(problem.dense_transitions()[group], rewards, 0.8)
        assert (hoped > true).all()


def test_ucwhittles_charge_is_the_lowest_index_that_the_budget_reaches():
    problem = two_groups(6, budget=4, exact_budget=True)
    agent = make_agent("ucwhittle")
    agent.reset(problem, 0)
    states = np.arange(6) % 3
    agent.act(np.append(states, 0))
    assert agent.charge == np.sort(agent.indices(states, 20))[-4]


@pytest.mark.parametrize("allowed", [[True] * 3, [True, False, True]])
def test_wiqls_q_values_reach_value_iterations(allowed):
    problem = two_groups(400, allowed, budget=120, horizon=500, discount=0.6)
    agent = make_agent("wiql", share="group", step_power=0.7, explore_steps=1e9)
    teach(agent, problem)
    for group in range(2):
        arm = problem.dense_transitions()[group], problem.action_rewards[group]
        true = value_iteration(*arm, 0.6, allowed)
        assert agent.q_values[group, :, 0] == pytest.approx(true[:, 0], abs=0.02)
        assert agent.q_values[group, allowed, 1] == pytest.approx(true[allowed, 1], abs=0.02)


def test_wiql_follows_the_papers_update_arm_by_arm():
    problem = random_problem(horizon=40)
    agent = make_agent("wiql")
    episode = show_random_play(agent, problem)
    q_values = np.zeros((6, 3, 2))
    visits = np.zeros((6, 3, 2))
    for step, actions in enumerate(episode.actions):
        for arm, action in enumerate(actions):
            state, reached = episode.states[step : step + 2, arm]
            cell = (arm, state, int(action))
            visits[cell] += 1
            target = problem.rewards[arm, reached] + q_values[arm, reached].max()
            q_values[cell] += (target - q_values[cell]) / (visits[cell] + 1)
    assert agent.q_values == pytest.approx(q_values + problem.rewards[..., None])


def test_qwis_subsidies_reach_circulants_indices():
    agent = make_agent("qwi")
    teach(agent, domains.circulant(), episodes=4)
    assert agent.subsidies[0] == pytest.approx([-0.5, 0.5, 1, -1], abs=0.1)


def test_qwis_subsidies_reach_discounted_indices_for_each_group():
    problem = two_groups(400, budget=200, horizon=1000, discount=0.7, exact_budget=True)
    agent = make_agent("qwi", explore=0.5)
    teach(agent, problem)
    assert agent.subsidies == pytest.approx(stationary_indices(problem)[:2], abs=0.03)


def test_qwi_stays_finite_with_steps_that_are_too_large():
    agent = make_agent("qwi", q_step=1, subsidy_step=1, decay_steps=1e9)
    teach(agent, domains.diabetes(horizon=500))
    assert np.abs(agent.q_values).max() < 1e9


@every_baseline
def test_each_closes_most_of_the_gap_on_circulant(name):
    # At random an arm earns 0 a step, and at best 0.2.
    assert teach(make_agent(name), domains.circulant(horizon=500), episodes=3)[-1] > 0.7 * 0.2


@every_baseline
def test_a_costly_action_is_taken_only_to_fill_an_exact_budget(name):
    problem = Problem.from_dense(np.ones((4, 1, 2, 1)), [[[0, -1]]] * 4, [0] * 4, budget=2)
    options = {"wiql": {"explore_steps": 0, "discount": 0.1}, "qwi": {"explore": 0}}
    agent = make_agent(name, **options.get(name, {}))
    assert not play(problem, agent)[0][1:].any()
    assert (play(problem.replace(exact_budget=True), agent)[0].sum(axis=1) == 2).all()


def test_a_harder_world_teaches_the_moves_of_enrolled_arms_between_base_states():
    world = harder(random_problem(horizon=9), rest_steps=1, enrolment=3, stay=5)
    agent = make_agent("thompson")
    episode = show_random_play(agent, world)
    counts = np.zeros((2, 3, 2, 3))
    for step, actions in enumerate(episode.actions):
        for arm, action in enumerate(actions):
            state, reached = world.underlying[episode.states[step : step + 2, arm]]
            if state >= 0 and reached >= 0:
                counts[world.groups[arm], state, int(action), reached] += 1
    assert counts.sum() == 6 * 4
    np.testing.assert_array_equal(agent.counts, counts)


@every_baseline
def test_evidence_lasts_through_a_pickle_and_ends_with_other_rewards(name):
    problem = two_groups(6, budget=2, horizon=5)
    agent = make_agent(name)
    teach(agent, problem, episodes=2)
    copied = pickle.loads(pickle.dumps(agent))
    np.testing.assert_array_equal(play(problem, copied)[0], play(problem, agent)[0])
    assert agent.episode == 3

    other = random_problem()
    np.testing.assert_array_equal(play(other, agent)[0], play(other, make_agent(name))[0])
    assert agent.episode == 1


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@every_baseline
def test_hidden_worlds_and_real_programmes_are_refused(name):
    hidden = harder(random_problem(), seen="when_acted")
    for problem in (hidden, hidden.replace(origin=None)):
        with pytest.raises(InputError, match="this world hides them"):
            make_agent(name).reset(problem, 0)
    with pytest.raises(InputError, match=r"cannot plan a real programme.*agent='whittle'"):
        ermab_gym.plan(MODEL, PEOPLE, budget=2, agent=name, **QUICK)


@every_baseline
def test_tables_that_cannot_fit_are_refused_before_they_are_made(name, monkeypatch):
    problem = domains.deadline(n_arms=100_000)
    monkeypatch.setattr("ermab_gym.checks.available_memory", lambda: 2**27)
    with pytest.raises(InputError, match=r"100,000 kinds of arm.*share='group'.*GiB"):
        make_agent(name, share="arm").reset(problem, 0)
    make_agent(name, share="group").reset(problem, 0)


@pytest.mark.parametrize(
    "spec",
    [
        "thompson:prior=0",
        "thompson:share=cohort",
        "thompson:replan_steps=0",
        "ucwhittle:delta=0",
        "ucwhittle:radius_scale=-1",
        "ucwhittle:lookahead=1",
        "wiql:step_power=2",
        "wiql:explore_steps=-1",
        "qwi:explore=1.5",
        "qwi:discount=0",
    ],
)
def test_a_bad_option_is_named(spec):
    option = spec.split(":")[1].split("=")[0]
    with pytest.raises(InputError, match=option):
        make_agent(spec)
