"""The finite-horizon solvers under rewards by action, a discount and an exact budget."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import InputError, Problem
from ermab_gym.solvers import (
    Ranking,
    arm_values,
    is_indexable,
    relaxation_bound,
    whittle_indices,
)
from ermab_gym.solvers.joint_relaxation import JointRelaxation, Population
from ermab_gym.solvers.relaxation import OBJECTIVES, Relaxation
from ermab_gym.solvers.whittle import actions_wanted, can_help

from .. import twins
from ..general_problems import FEATURES, every_combination, general_problem, general_problems
from .relaxations import assert_bounds_equal_the_flat_lp, classes_of, relaxation_of

ALL_FEATURES = (True, 0.7, True)


def dense_arms(problem):
    arms = (problem.dense_transitions(), problem.action_rewards, problem.initial_states)
    return list(zip(*arms, strict=True))


@every_combination
@settings(max_examples=8)
@given(data=st.data())
def test_all_three_bounds_equal_the_flat_lp(features, data):
    problem = data.draw(general_problems(features))
    steps = data.draw(st.integers(1, problem.horizon))
    earned = data.draw(st.sampled_from([0.0, 0.6, 4.0])) * np.linspace(1, 0, problem.n_groups)
    assert_bounds_equal_the_flat_lp(problem, earned, steps)


@pytest.mark.parametrize("features", [each for each in FEATURES if not each[2]], ids=str)
@settings(max_examples=10)
@given(data=st.data())
def test_indices_and_values_equal_plain_induction(features, data):
    problem = data.draw(general_problems(features, max_arms=10))
    charge = data.draw(st.sampled_from([-0.3, 0.0, 0.1]))
    states = problem.initial_states
    steps = problem.horizon
    indices = whittle_indices(problem, states, steps)
    values = arm_values(problem, states, steps, charge)
    helps = can_help(problem, states, steps)
    for arm, (moves, rewards, state) in enumerate(dense_arms(problem)):
        at_index = twins.gain(moves, rewards, state, indices[arm], steps, problem.discount)
        assert at_index == pytest.approx(0, abs=1e-11)
        q_values = twins.q_values(moves, rewards, charge, steps, problem.discount)
        assert values[arm] == pytest.approx(q_values[state].max(), abs=1e-11)
        if twins.gain(moves, rewards, state, 0, steps, problem.discount) > 1e-9:
            assert helps[arm]


def costly_problem(features, **options):
    """Acting mostly does harm, so an exact budget binds from below."""
    problem = general_problem(features, **options)
    rewards = problem.action_rewards + np.array([1, 0]) if features[0] else problem.rewards
    return general_problem(features, rewards=rewards, **options)


@every_combination
def test_the_bound_is_above_the_best_policy_and_equals_it_if_every_arm_must_be_acted_on(features):
    problem = costly_problem(features, n_arms=3, budget=2, horizon=4)
    best = twins.joint_value(problem, 2) / 3
    assert relaxation_bound(problem, problem.initial_states).value >= best - 1e-9
    everyone = problem.replace(budget=3)
    bound = relaxation_bound(everyone, everyone.initial_states).value
    assert bound == pytest.approx(twins.joint_value(everyone, 3) / 3, abs=1e-6)


def test_an_exact_budget_of_harmful_actions_lowers_the_bound():
    exact = costly_problem(ALL_FEATURES, budget=4, horizon=4)
    at_most = exact.replace(exact_budget=False)
    lower, higher = (relaxation_bound(p, p.initial_states).value for p in (exact, at_most))
    assert lower < higher - 0.5


@pytest.mark.parametrize("features", [(True, 0.5, True), (False, 0.01, False)], ids=str)
def test_steps_that_count_for_almost_nothing_change_no_bound(features):
    short = costly_problem(features, n_arms=4, n_groups=2, budget=2, horizon=25)
    long = short.replace(horizon=2_000)
    flat = twins.FlatLP(short)
    utility, leximin = (relaxation_bound(long, long.initial_states, o) for o in OBJECTIVES[:2])
    assert utility.value == pytest.approx(flat.weighted(short.group_sizes / 4), abs=1e-5)
    assert leximin.value == pytest.approx(flat.leximin().min(), abs=1e-5)
    assert utility.converged
    assert leximin.converged


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("horizon", [60, 5_000])
def test_a_late_step_is_planned_as_well_as_the_first(objective, horizon):
    """Next to what is earned the rest is tiny, so each objective is a weighted mean of it."""
    early = costly_problem(ALL_FEATURES, n_groups=2, budget=2, horizon=4)
    late = classes_of(early.replace(horizon=horizon))
    earned = np.array([1.0, 3.0])
    shares = early.group_sizes / early.n_arms
    weights = {"utility": shares, "leximin": np.array([1, 1e-4]), "nash": shares / earned}
    expected = relaxation_of(early)
    expected.solve_weighted(weights[objective] / weights[objective].sum(), 1e-9)

    relaxation = Relaxation(late, 4, 2, earned)
    assert relaxation.solve(objective).group_values == pytest.approx(earned, abs=1e-6)
    chances = relaxation.first_action_chances()
    assert chances == pytest.approx(expected.first_action_chances(), abs=1e-3)


@every_combination
def test_the_frontier_equals_the_flat_lp_alone_and_jointly(features):
    problem = costly_problem(features, n_groups=2, budget=2, horizon=4)
    flat = twins.FlatLP(problem)
    mean = problem.group_sizes / problem.n_arms @ flat.values
    halves = [Population(relaxation_of(problem), np.arange(2), 0.5) for _ in range(2)]
    for relaxation in (relaxation_of(problem), JointRelaxation(halves, 1e-7)):
        assert relaxation.worst_group_bound() == pytest.approx(flat.leximin().min(), abs=1e-5)
        for floor, bound in relaxation.frontier(3):
            assert bound.value == pytest.approx(flat.maximise(mean, [floor - 1e-6] * 2), abs=1e-3)


@every_combination
def test_a_large_cohort_has_the_bounds_of_its_flat_lp(features):
    """With this many classes the prices are first guessed."""
    problem = general_problem(features, n_arms=160, n_states=2, n_groups=2, budget=100, horizon=3)
    flat = twins.FlatLP(problem)
    utility, leximin = (
        relaxation_bound(problem, problem.initial_states, o) for o in OBJECTIVES[:2]
    )
    assert utility.value == pytest.approx(flat.weighted(problem.group_sizes / 160), abs=1e-5)
    assert leximin.value == pytest.approx(flat.maximise(flat.spare, [None, None]), abs=1e-5)


@every_combination
def test_an_even_pace_keeps_the_leximin_values_and_the_budget(features):
    problem = costly_problem(features, n_groups=3, budget=3, horizon=5)
    relaxation = relaxation_of(problem)
    relaxation.solve("leximin")
    relaxation.spread_over_time()
    actions = relaxation.first_action_chances()[:, 1] @ classes_of(problem).counts
    assert actions <= 3 + 1e-6
    if problem.exact_budget:
        assert actions == pytest.approx(3)


@every_combination
def test_group_values_equal_algorithm_3_and_the_flat_lp(features):
    problem = costly_problem(features, n_arms=4, n_groups=1, budget=4, horizon=6)
    states = problem.initial_states
    ranking = Ranking(problem, states, 4)
    by_whittle = ranking.group_values("whittle")
    exactly = ranking.group_values("lagrangian")
    arms = (problem.dense_transitions(), problem.action_rewards, states)
    indices = ranking.indices[np.isfinite(ranking.indices)]
    for budget in range(len(indices) + 1):
        expected = twins.algorithm_3(*arms, indices, budget, 4, problem.discount)
        assert by_whittle(0, budget) == pytest.approx(expected)
    for budget in range(5):
        flat = twins.FlatLP(problem.replace(budget=budget, horizon=4))
        assert exactly(0, budget) == pytest.approx(4 * flat.weighted(np.ones(1)), abs=1e-5)


def test_arms_of_one_model_in_different_states_have_their_own_values():
    distinct = general_problem(ALL_FEATURES, n_groups=1, n_states=4, budget=6, sharp=0.05)
    states = np.array([0, 1, 2, 2, 3, 3])
    problem = distinct.replace(arm_types=[0, 0, 0, 1, 1, 2], initial_states=states)
    ranking = Ranking(problem, states, 4)
    value = ranking.group_values()
    arms = (problem.dense_transitions(), problem.action_rewards, states)
    for budget in range(7):
        expected = twins.algorithm_3(*arms, ranking.indices, budget, 4, problem.discount)
        assert value(0, budget) == pytest.approx(expected)


@pytest.mark.parametrize("features", [ALL_FEATURES, (True, 1.0, True)], ids=str)
def test_the_value_of_a_large_group_is_close_to_algorithm_3(features):
    problem = general_problem(features, n_arms=320, n_groups=1, budget=320, horizon=3)
    ranking = Ranking(problem, problem.initial_states, 3)
    value = ranking.group_values()
    arms = (problem.dense_transitions(), problem.action_rewards, problem.initial_states)
    for budget in (0, 7, 150, 320):
        expected = twins.algorithm_3(*arms, ranking.indices, budget, 3, problem.discount)
        assert value(0, budget) == pytest.approx(expected, abs=1e-4 * 3 * 320)


def test_at_the_last_step_the_index_is_what_acting_adds():
    problem = general_problem(ALL_FEATURES)
    states = problem.initial_states
    rest, act = problem.action_rewards[np.arange(6), states].T
    assert whittle_indices(problem, states, 1) == pytest.approx(act - rest)
    assert can_help(problem, states, 1).tolist() == (act > rest).tolist()


def test_the_actions_that_arms_want_are_not_discounted():
    classes = classes_of(general_problem(ALL_FEATURES))
    wanted, _ = actions_wanted(classes, np.array([-9.0, 9.0, -9.0]))
    assert wanted == pytest.approx([6, 0, 6])


@pytest.mark.parametrize("features", [(True, 1.0, False), (True, 0.9, False)], ids=str)
def test_indexability_agrees_with_a_scan_of_charges(features):
    problem = general_problem(features, n_arms=60, n_states=4, sharp=0.05, horizon=5)
    charges = np.linspace(-3, 3, 1_201)[:, None]
    expected = []
    for moves, rewards, _ in dense_arms(problem):
        values = np.zeros((len(charges), 4))
        returns_to_acting = False
        for _ in range(5):
            q = rewards + problem.discount * np.einsum("san,cn->csa", moves, values)
            q[..., 1] -= charges
            gains = q[..., 1] - q[..., 0]
            has_rested = np.logical_or.accumulate(gains < -1e-8)
            returns_to_acting |= (has_rested & (gains > 1e-8)).any()
            values = q.max(axis=2)
        expected.append(not returns_to_acting)
    assert 0 < sum(expected) < 60
    assert is_indexable(problem).tolist() == expected


def test_only_nash_refuses_a_negative_reward_for_acting():
    problem = Problem.from_dense(
        np.ones((2, 1, 2, 1)), [[[1, -3]]] * 2, [0, 0], budget=1, horizon=2
    )
    exact = problem.replace(exact_budget=True)
    for objective in ("utility", "leximin"):
        assert relaxation_bound(problem, [0, 0], objective).value == pytest.approx(2)
        assert relaxation_bound(exact, [0, 0], objective).value == pytest.approx(-2)
    with pytest.raises(InputError, match="negative rewards"):
        relaxation_bound(problem, [0, 0], "nash")


@every_combination
def test_a_warm_start_with_shared_budget_rows_is_close_above_the_flat_lp(features):
    problem = costly_problem(features, n_arms=4, n_groups=2, budget=2, horizon=40)
    classes = classes_of(problem)
    start = None
    for steps in (40, 39):
        exact = twins.FlatLP(problem, steps_left=steps).weighted(problem.group_sizes / 4)
        relaxation = Relaxation(classes, steps, 2, share_budget_rows=True, start=start)
        assert exact - 1e-6 <= relaxation.solve("utility").value <= exact * 1.001
        if problem.exact_budget:
            assert relaxation.first_action_chances()[:, 1] @ classes.counts == pytest.approx(2)
        start = relaxation.next_start()
