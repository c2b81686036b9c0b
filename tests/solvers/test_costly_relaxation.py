"""The finite-horizon solvers, on arms whose actions have costs."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import InputError, Problem
from ermab_gym.solvers import Ranking, arm_values, is_indexable, relaxation_bound, whittle_indices
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.joint_relaxation import JointRelaxation, Population
from ermab_gym.solvers.relaxation import OBJECTIVES, Relaxation

from .. import twins
from ..helpers import costly_arguments, costly_problems
from .relaxations import assert_bounds_equal_the_flat_lp, classes_of, relaxation_of, shares_of


def costly(**options):
    return Problem.from_dense(**costly_arguments(**options))


@settings(max_examples=40)
@given(problem=costly_problems(), data=st.data())
def test_all_three_bounds_equal_the_flat_lp(problem, data):
    forbidden = data.draw(st.sampled_from([(), (0,), (1,)]))
    problem = problem.replace(models=replace(problem.models, forbidden=forbidden))
    steps = data.draw(st.integers(1, problem.horizon))
    earned = data.draw(st.sampled_from([0.0, 0.6])) * np.linspace(1, 0, problem.n_groups)
    assert_bounds_equal_the_flat_lp(problem, earned, steps)


@pytest.mark.parametrize(
    ("costs", "budget"),
    [
        ((0, 3), 4),
        ((0, 0, 0), 0),
        ((0, 2, 0, 1), 0),
        ((0, 1, 3), 1_000),
        ((0, 1, 1_000_000), 2),
        ((0, 1, 1_000_000), 1_000_002),
        ((0, 999_999, 400_000), 1_500_000),
        (tuple(range(16)), 9),
    ],
    ids=str,
)
def test_extreme_costs_and_budgets_have_the_bounds_of_the_flat_lp(costs, budget):
    assert_bounds_equal_the_flat_lp(costly(costs=costs, budget=budget, horizon=4))


def test_sparse_arms_with_a_state_where_no_action_matters_have_the_bounds_of_the_flat_lp():
    """Only the last action leads to the last state, from which none leads out."""
    transitions = costly_arguments(n_states=4)["transitions"]
    transitions[:, :, :2, 3] = 0
    transitions[:, 3] = [0, 0, 0, 1]
    transitions /= transitions.sum(axis=-1, keepdims=True)
    problem = costly(n_states=4, transitions=transitions, initial_states=np.zeros(6, int))
    assert problem.models.inert.tolist() == [False, False, False, True]
    assert_bounds_equal_the_flat_lp(problem)


@pytest.mark.parametrize("budget", [20, 2_000])
def test_a_large_cohort_has_the_bounds_of_its_flat_lp(budget):
    """With this many classes the prices are first guessed."""
    problem = costly(n_arms=160, n_states=2, costs=(0, 5, 0, 2), budget=budget, horizon=3)
    flat = twins.FlatLP(problem)
    utility, leximin = (
        relaxation_bound(problem, problem.initial_states, name) for name in OBJECTIVES[:2]
    )
    assert utility.value == pytest.approx(flat.weighted(shares_of(problem)), abs=1e-5)
    assert leximin.value == pytest.approx(flat.maximise(flat.spare, [None, None]), abs=1e-5)


def test_the_currency_changes_neither_the_bound_nor_the_work():
    pounds = costly(n_arms=400, costs=(0, 1, 3), budget=150)
    pence = costly(n_arms=400, costs=(0, 128, 384), budget=150 * 128)
    in_pounds, in_pence = (relaxation_bound(p, p.initial_states) for p in (pounds, pence))
    assert in_pence.value == pytest.approx(in_pounds.value, abs=1e-9)
    assert in_pence.iterations == in_pounds.iterations


def test_pooled_cohorts_have_the_bound_of_all_their_arms_together():
    parts = [costly_arguments(seed) for seed in range(2)]
    by_arm = ("transitions", "rewards", "groups", "initial_states")
    joined = {name: np.concatenate([part[name] for part in parts]) for name in by_arm}
    flat = twins.FlatLP(costly(budget=8, **joined))
    pooled = ArmClasses.pool(classes_of(Problem.from_dense(**part)) for part in parts)
    bound = Relaxation(pooled, steps=5, budget=8).worst_group_bound()
    assert bound == pytest.approx(flat.leximin().min(), abs=1e-5)


def test_the_frontier_equals_the_flat_lp_alone_and_jointly():
    problem = costly(costs=(0, 4, 1, 2), budget=3, horizon=4, discount=0.8)
    flat = twins.FlatLP(problem)
    mean = shares_of(problem) @ flat.values
    halves = [Population(relaxation_of(problem), np.arange(2), 0.5) for _ in range(2)]
    for relaxation in (relaxation_of(problem), JointRelaxation(halves, 1e-7)):
        assert relaxation.worst_group_bound() == pytest.approx(flat.leximin().min(), abs=1e-5)
        for floor, bound in relaxation.frontier(3):
            assert bound.value == pytest.approx(flat.maximise(mean, [floor - 1e-6] * 2), abs=1e-3)


@settings(max_examples=20)
@given(problem=costly_problems())
def test_the_first_actions_are_a_distribution_within_the_budget(problem):
    classes = classes_of(problem)
    relaxation = relaxation_of(problem)
    relaxation.solve("leximin")
    relaxation.spread_over_time()
    chances = relaxation.first_action_chances()
    assert chances.min() >= 0
    assert chances.sum(axis=1) == pytest.approx(np.ones(len(classes)), abs=1e-12)
    assert classes.counts @ chances @ problem.costs <= problem.budget + 1e-6


def test_the_first_actions_of_a_single_step_earn_its_bound():
    rewards = np.random.default_rng(1).random((30, 3, 16))
    problem = costly(n_arms=30, costs=range(16), rewards=rewards, budget=150, horizon=1)
    classes, class_of_arm = ArmClasses.of(problem, problem.initial_states)
    relaxation = Relaxation(classes, steps=1, budget=150)
    bound = relaxation.solve("utility")
    chances = relaxation.first_action_chances()[class_of_arm]
    earned = (chances * rewards[np.arange(30), problem.initial_states]).sum(axis=1)
    assert earned.mean() == pytest.approx(bound.value, abs=1e-6)
    assert chances[:, 8:].any()


def test_of_equally_good_actions_the_cheapest_is_planned():
    transitions = costly_arguments(costs=(0, 5, 2))["transitions"]
    transitions[:, :, 1] = transitions[:, :, 2]
    relaxation = relaxation_of(costly(costs=(0, 5, 2), transitions=transitions, budget=30))
    relaxation.solve("utility")
    _, dear, cheap = relaxation.first_action_chances().sum(axis=0)
    assert dear == 0
    assert cheap > 0


@settings(max_examples=30)
@given(problem=costly_problems(), charge=st.sampled_from([-0.3, 0.0, 0.04, np.inf]))
def test_arm_values_equal_plain_induction(problem, charge):
    values = arm_values(problem, problem.initial_states, problem.horizon, charge)
    transitions = problem.dense_transitions()
    for arm, state in enumerate(problem.initial_states):
        rewards = problem.action_rewards[arm]
        q_values = twins.q_values(
            transitions[arm], rewards, charge, problem.horizon, problem.discount, problem.costs
        )
        assert values[arm] == pytest.approx(q_values[state].max(), abs=1e-11)


@pytest.mark.parametrize("costs", [(0, 3), (0, 1, 2)], ids=str)
def test_what_needs_a_whittle_index_refuses_by_its_own_name(costs):
    problem = costly(costs=costs)
    for solver in (whittle_indices, Ranking):
        with pytest.raises(InputError, match=f"^{solver.__name__}.* needs two actions"):
            solver(problem, problem.initial_states, 3)
    with pytest.raises(InputError, match=r"^is_indexable needs two actions"):
        is_indexable(problem)
