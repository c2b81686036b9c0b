"""Staged bounds and the LP agents, when actions have costs."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import Problem, domains, make_agent
from ermab_gym.evaluation.bounds import CohortShape
from ermab_gym.solvers import Replanner, relaxation_bound, staged_relaxation
from ermab_gym.solvers.action_gains import LaterPrices, action_gains
from ermab_gym.solvers.affordable import Affordable
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.staged_plans import LONGEST_ORDINARY_PLAN, suits_stages
from tests.helpers import costly_arguments, costly_problems, first_action, play
from tests.twins import FlatLP, q_values

LP_AGENTS = ["lp-utility", "lp-leximin", "lp-nash"]
# Column generation plans the first, and stages the second.
HORIZONS = [4, 30]


def costly_problem(seed=0, **more):
    return Problem.from_dense(**costly_arguments(seed, **more))


def paid_problem(payments, costs, budget, groups=None, horizon=1):
    """Arms with one state, which are paid (N, A) `payments` for their actions."""
    payments = np.array(payments, dtype=float)
    n_arms, n_actions = payments.shape
    return Problem.from_dense(
        np.ones((n_arms, 1, n_actions, 1)),
        payments[:, None],
        groups=[0] * n_arms if groups is None else groups,
        initial_states=[0] * n_arms,
        costs=costs,
        budget=budget,
        horizon=horizon,
    )


long_problems = st.builds(
    costly_problem,
    seed=st.integers(0, 10_000),
    n_arms=st.just(3),
    costs=st.lists(st.integers(0, 5), min_size=2, max_size=3).map(lambda costs: [0, *costs]),
    budget=st.integers(0, 6),
    horizon=st.just(28),
    discount=st.sampled_from([0.9, 1.0]),
)


def check_staged_bounds(problem, twin):
    classes, _ = ArmClasses.of(problem, problem.initial_states)
    assert suits_stages(classes, LONGEST_ORDINARY_PLAN)
    flat = FlatLP(twin)
    optima = {
        "utility": flat.weighted(problem.group_sizes / problem.n_arms),
        "leximin": flat.maximise(flat.spare, [None, None]),
    }
    for objective, optimum in optima.items():
        bound = relaxation_bound(problem, problem.initial_states, objective, tolerance=1e-6)
        assert optimum - 1e-6 <= bound.value <= optimum + 1e-4


@settings(max_examples=12)
@given(long_problems, st.booleans())
def test_staged_bounds_agree_with_the_flat_program(problem, pooled):
    with pytest.MonkeyPatch.context() as patch:
        if pooled:
            patch.setattr(staged_relaxation, "_FEW_ROWS", 0)
            patch.setattr(staged_relaxation, "_FIRST_SINGLE_STEPS", 2)
        check_staged_bounds(problem, problem)


def test_staged_bounds_do_not_depend_on_the_unit_of_cost():
    problem = costly_problem(n_arms=3, costs=(0, 2, 5), budget=3, horizon=28)
    check_staged_bounds(problem.replace(costs=[0, 400_000, 1_000_000], budget=600_000), problem)


def test_gains_agree_with_a_slow_induction():
    problem = costly_problem(discount=0.9)
    classes, class_of_arm = ArmClasses.of(problem, problem.initial_states)
    charges = np.array([0.01, 0.04])
    prices = LaterPrices(np.ones(2), np.outer(charges, 0.9 ** np.arange(1, 5)))
    gains = action_gains(classes, prices)
    for arm, transitions in enumerate(problem.dense_transitions()):
        charge = charges[problem.groups[arm]]
        q = q_values(transitions, problem.rewards[arm], charge, 5, 0.9, problem.costs)
        before_costs = q[problem.initial_states[arm]] + charge * problem.costs
        assert gains[class_of_arm[arm]] == pytest.approx(before_costs - before_costs[0])


@pytest.mark.parametrize("horizon", HORIZONS)
def test_the_gains_are_at_the_prices_of_the_plan(horizon):
    """At some price of the first step's budget, every action that the plan takes is a best one."""
    costs = np.array([0, 101, 300])
    arguments = costly_arguments(n_arms=24, costs=costs, budget=550, horizon=horizon, discount=0.8)
    problem = Problem.from_dense(**arguments | {"rewards": 7 * arguments["rewards"]})
    planner = Replanner(problem, tolerance=1e-8)
    planner.plan(problem.initial_states, 4, "utility")
    plan = planner._last_plan()
    gains = action_gains(plan.classes, planner._later_prices(plan))
    is_taken = plan.solution.first_action_chances() > 1e-4
    mixed = np.flatnonzero(is_taken.sum(axis=1) == 2)[0]
    (price,) = np.diff(gains[mixed, is_taken[mixed]]) / np.diff(costs[is_taken[mixed]])
    profits = gains - price * costs
    assert (profits.max(axis=1, keepdims=True) - profits)[is_taken].max() < 1e-4


@settings(max_examples=30)
@given(costly_problems() | long_problems, st.sampled_from(LP_AGENTS))
def test_an_agent_keeps_the_budget(problem, name):
    actions, _ = play(problem, make_agent(name))
    assert problem.costs[actions.astype(int)].sum(axis=1).max() <= problem.budget


@pytest.mark.parametrize("horizon", HORIZONS)
@pytest.mark.parametrize("name", LP_AGENTS)
class TestEveryAgent:
    def test_it_buys_cheap_actions_where_a_share_of_a_dear_one_is_planned(self, name, horizon):
        problem = paid_problem([[1, 2, 10]] * 4, [0, 1, 3], 5, [0, 0, 1, 1], horizon)
        actions, _ = play(problem, make_agent(name))
        assert (np.sort(actions) == [0, 1, 1, 2]).all()

    def test_it_leaves_budget_that_could_only_harm(self, name, horizon):
        problem = paid_problem([[1, 0.5, 10]] * 4, [0, 1, 3], 5, [0, 0, 1, 1], horizon)
        actions, _ = play(problem, make_agent(name))
        assert (np.sort(actions) == [0, 0, 0, 2]).all()

    def test_it_does_not_count_on_an_action_above_the_budget(self, name, horizon):
        problem = paid_problem([[1, 100, 2]] * 4, [0, 3, 1], 2, [0, 0, 1, 1], horizon)
        agent = make_agent(name)
        assert sorted(first_action(problem, agent)) == [0, 0, 2, 2]
        assert agent.bound.mean_reward == pytest.approx(1.5 * horizon, rel=1e-3)

    def test_it_spends_nothing_on_an_action_that_harms_or_comes_too_late(self, name, horizon):
        to_good = np.random.default_rng(0).uniform(0.3, 0.6, (6, 2, 1)) + np.array([0, -0.02, 0.3])
        transitions = np.stack([1 - to_good, to_good], axis=-1)[np.arange(60) % 6]
        rewards = np.tile([0.0, 1.0], (60, 1))
        problem = Problem.from_dense(
            transitions,
            rewards,
            groups=np.arange(60) % 3,
            costs=[0, 1, 4],
            budget=103,
            horizon=horizon,
        )
        actions, _ = play(problem, make_agent(name))
        assert (actions != 1).all()
        assert (actions == 2).sum(axis=1).tolist() == [25] * (horizon - 1) + [0]

    def test_it_rests_in_forbidden_states(self, name, horizon):
        problem = costly_problem(costs=(0, 0, 2, 9), horizon=horizon, initial_states=[0, 1, 2] * 2)
        problem = replace(problem, models=replace(problem.models, forbidden=(0, 2)))
        assert not first_action(problem, make_agent(name))[problem.initial_states != 1].any()


def test_lp_utility_gives_up_a_cheap_action_to_afford_a_better_one():
    problem = paid_problem([[0, 2, 0], [0, 0, 5]], [0, 1, 5], 5)
    for seed in range(10):
        assert first_action(problem, make_agent("lp-utility"), seed).tolist() == [0, 2]


@pytest.mark.parametrize("horizon", [20, 30])
@pytest.mark.parametrize("name", ["lp-leximin", "lp-nash"])
def test_a_group_that_needs_the_whole_budget_gets_its_turns(name, horizon):
    payments = [[0, 0, 1], [0, 1, 0], [0, 1, 0], [0, 1, 0]]
    problem = paid_problem(payments, [0, 1, 3], 3, [0, 1, 1, 1], horizon)
    _, totals = play(problem, make_agent(name))
    # Leximin gives the first group half the steps, and Nash welfare its quarter of the arms.
    share = 0.5 if name == "lp-leximin" else 0.25
    assert totals == pytest.approx([share * horizon, (1 - share) * horizon], abs=1.5)


@pytest.mark.parametrize("horizon", HORIZONS)
def test_lp_leximin_gives_what_is_left_to_the_worst_group(horizon):
    payments = [[0, 0.01, 1], [0, 0.01, 1], [5, 9, 5]]
    problem = paid_problem(payments, [0, 1, 3], 4, [0, 0, 1], horizon)
    actions, _ = play(problem, make_agent("lp-leximin"))
    assert (np.sort(actions[:, :2]) == [1, 2]).all()


@pytest.mark.parametrize("horizon", HORIZONS)
def test_equalising_expectations_and_copying_work(horizon):
    problem = costly_problem(costs=(0, 1, 2, 9), horizon=horizon)
    agent = make_agent("lp-leximin", equalise="expectation")
    actions, _ = play(problem, agent)
    copy = pickle.loads(pickle.dumps(agent))
    assert np.array_equal(play(problem, copy)[0], actions)


def test_the_budget_may_change_between_plans():
    problem = paid_problem([[0, 1, 10]] * 3, [0, 2, 6], 6, horizon=30)
    planner = Replanner(problem)
    for budget, expected in [(6, [0, 0, 2]), (5, [0, 1, 1]), (1, [0, 0, 0]), (9, [0, 1, 2])]:
        planner.plan(problem.initial_states, 30, "utility", budget=budget)
        assert sorted(planner.draw(np.random.default_rng(0))) == expected


def test_a_remainder_that_no_costs_add_up_to_is_left_out():
    models = costly_problem(costs=(0, 4, 6, 13)).models
    assert Affordable.of(models, n_arms=6, budget=11).budget == 10


def test_lp_utility_beats_the_published_policy_on_two_process():
    """Hawkins' policy gets 0.739 a step, as computed apart from this package."""
    problem = domains.two_process()
    _, totals = play(problem, make_agent("lp-utility"))
    assert totals @ problem.group_sizes / problem.n_arms / problem.horizon > 0.739


def test_cohorts_with_other_costs_are_not_pooled():
    problem = costly_problem()
    assert CohortShape.of(problem) != CohortShape.of(problem.replace(costs=[0, 2, 3]))
