"""Plans and bounds over stages, against a flat LP and the field's figures."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from ermab_gym import InputError, Problem, domains, make_agent
from ermab_gym.errors import SolverError, Unconverged, collect_notices
from ermab_gym.evaluation.bounds import CohortShape, PooledCohorts
from ermab_gym.evaluation.setting import Setting
from ermab_gym.solvers import Replanner, relaxation_bound, staged_relaxation
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.relaxation import Relaxation
from ermab_gym.solvers.staged_plans import LONGEST_ORDINARY_PLAN, StagedPlanner, suits_stages
from tests.helpers import custom_arguments, play
from tests.twins import FlatLP


def long_problem(seed=0, n_arms=3, horizon=45, sharp=1.0, **more):
    arguments = custom_arguments(seed, n_arms, sharp=sharp, horizon=horizon, budget=1)
    arguments["rewards"] = np.random.default_rng(seed).random((n_arms, 3, 2))
    return Problem.from_dense(**arguments | more)


long_problems = st.builds(
    long_problem,
    seed=st.integers(0, 10_000),
    sharp=st.sampled_from([0.05, 1.0]),
    budget=st.integers(0, 3),
    discount=st.sampled_from([0.3, 0.95, 1.0]),
    exact_budget=st.booleans(),
)


@pytest.fixture(scope="class")
def pooled():
    """Pool the middle steps even of programs that are small enough for the flat LP to check."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(staged_relaxation, "_FEW_ROWS", 0)
        patch.setattr(staged_relaxation, "_FIRST_SINGLE_STEPS", 2)
        yield


def flat_optimum(problem, objective, earned=0.0, steps_left=None):
    flat = FlatLP(problem, earned, steps_left)
    shares = problem.group_sizes / problem.n_arms
    if objective == "utility":
        return flat.weighted(shares)
    if objective == "leximin":
        return flat.maximise(flat.spare, [None, None])

    def dual(first_weight):
        weights = np.array([first_weight, 1 - first_weight])
        return np.log(flat.weighted(weights)) + shares @ np.log(shares / weights)

    return minimize_scalar(dual, bounds=(0.001, 0.999), options={"xatol": 1e-5}).fun


@pytest.mark.usefixtures("pooled")
class TestPooledStages:
    @settings(max_examples=20)
    @given(long_problems, st.sampled_from([1, 100]), st.sampled_from([45, 38]))
    def test_the_optimum_is_between_the_bound_and_the_solution(self, problem, tries, steps_left):
        earned = np.array([0.3, 0.1])
        for objective in ("utility", "leximin"):
            optimum = flat_optimum(problem, objective, earned, steps_left)
            with collect_notices() as notices:
                bound = relaxation_bound(
                    problem,
                    problem.initial_states,
                    objective,
                    steps_left=steps_left,
                    earned=earned,
                    max_iterations=tries,
                )
            attained = bound.mean_reward if objective == "utility" else bound.group_values.min()
            assert attained - 1e-5 <= optimum <= bound.value + 1e-6
            assert bound.value - bound.gap == pytest.approx(attained, abs=1e-5)
            assert bound.converged == (not notices)
            if tries > 1:
                assert bound.converged
                assert bound.value <= optimum * 1.0011

    @settings(max_examples=5)
    @given(long_problems)
    def test_nash_welfare_agrees_with_the_flat_program(self, problem):
        optimum = flat_optimum(problem, "nash")
        bound = relaxation_bound(problem, problem.initial_states, "nash", tolerance=1e-5)
        assert optimum - 1e-5 <= bound.value <= optimum + 2e-5

    def test_the_frontier_bounds_the_best_mean_at_each_floor(self):
        problem = long_problem(3, discount=0.98)
        flat = FlatLP(problem)
        relaxation = PooledCohorts(Setting.of(problem), [0], remove_luck=False).relaxation()
        points = list(relaxation.frontier(3))
        assert points[0][0] > points[-1][0]
        for floor, bound in points:
            optimum = flat.weighted(problem.group_sizes / problem.n_arms, floor - 1e-6)
            assert optimum - 1e-4 <= bound.value <= optimum * 1.002

    def test_a_bound_that_stops_early_says_so(self):
        problem = domains.conveyor(horizon=200)
        with pytest.warns(Unconverged):
            bound = relaxation_bound(problem, np.arange(100) % 8, max_iterations=1)
        assert not bound.converged


@pytest.mark.parametrize("seed", range(3))
def test_a_small_program_is_solved_exactly_at_every_level(seed):
    problem = long_problem(seed, n_arms=4, groups=[0, 1, 2, 2], horizon=30, exact_budget=True)
    bound = relaxation_bound(problem, problem.initial_states, "leximin")
    assert bound.group_values == pytest.approx(FlatLP(problem).leximin(), abs=2e-3)
    assert bound.gap < 1e-5


@settings(max_examples=15)
@given(long_problems, st.sampled_from(["utility", "leximin", "nash"]))
def test_an_agent_keeps_the_budget_and_reports_a_valid_bound(problem, objective):
    agent = make_agent(f"lp-{objective}")
    actions, _ = play(problem, agent)  # The env refuses too many actions, and too few if exact.
    assert actions.sum(axis=1).max() <= problem.budget

    agent.reset(problem, 0)
    assert agent.bound is None
    agent.act(np.append(problem.initial_states, 0))
    assert agent.bound.value >= flat_optimum(problem, objective) - 1e-5


# The stationary bounds were computed apart from this package, with SciPy's HiGHS.
@pytest.mark.parametrize(
    ("domain", "stationary_bound", "share"),
    [(domains.three_state, 0.1238002, 0.99), (domains.conveyor, 0.0129167, 0.97)],
)
def test_lp_utility_nears_the_bound_where_index_policies_fail(domain, stationary_bound, share):
    problem = domain(n_arms=1000)
    _, totals = play(problem, make_agent("lp-utility"))
    assert totals[0] / problem.horizon >= share * stationary_bound


def test_lp_leximin_nears_the_bound_on_the_worst_group():
    problem = domains.recovering(horizon=80).replace(discount=1.0)
    _, totals = play(problem, make_agent("lp-leximin"))
    bound = relaxation_bound(problem, np.zeros(100, dtype=int), "leximin")
    assert 0.995 * bound.value <= totals.min() <= bound.value


def test_a_long_stage_does_not_bring_back_arms_that_dropped_out():
    problem = domains.reliable_greedy(horizon=400)
    _, totals = play(problem, make_agent("lp-utility"))
    assert totals == pytest.approx([0.99 * 399, 0])


@pytest.mark.parametrize(
    ("problem", "staged"),
    [
        (domains.synthetic(horizon=260), False),
        (domains.synthetic(horizon=261), True),
        (domains.synthetic(horizon=24).replace(discount=0.9), False),
        (domains.synthetic(horizon=25).replace(discount=0.9), True),
        (domains.maternal(horizon=1000), False),
    ],
)
def test_stages_are_only_for_long_episodes_of_few_kinds_of_arm(problem, staged):
    assert suits_stages(ArmClasses.expected(problem), LONGEST_ORDINARY_PLAN) == staged


def test_a_copy_keeps_its_bound_and_plays_on():
    problem = long_problem(exact_budget=True)
    planner = Replanner(problem)
    planner.plan(problem.initial_states, 30, "leximin")
    copy = pickle.loads(pickle.dumps(planner))
    assert copy.bound.value == planner.bound.value
    with pytest.raises(InputError, match="no plan yet"):
        copy.draw(np.random.default_rng(0))

    # The first planner's stages cover only 30 steps, so it must make new ones.
    values = [each.solve(problem.initial_states, 45, "leximin").value for each in (planner, copy)]
    assert values[0] == values[1]


def test_column_generation_takes_a_step_at_which_the_solver_fails(monkeypatch):
    def fail(*arguments):
        raise SolverError("HiGHS stopped.")

    monkeypatch.setattr(StagedPlanner, "solve", fail)
    problem = long_problem(exact_budget=True)
    planner = Replanner(problem)
    assert planner.solve(problem.initial_states, 45, "utility").converged
    assert planner.draw(np.random.default_rng(0)).sum() == 1


def test_an_exact_budget_is_spent_though_the_plan_falls_short(monkeypatch):
    problem = long_problem(horizon=5, exact_budget=True)
    planner = Replanner(problem)
    planner.solve(problem.initial_states, 5, "utility")
    monkeypatch.setattr(Relaxation, "first_action_chances", lambda _: np.tile([0.9, 0.1], (3, 1)))
    rng = np.random.default_rng(0)
    assert {planner.draw(rng).sum() for _ in range(20)} == {1}


def test_seeds_with_different_discounts_are_bounded_apart():
    def cohort(cohort_seed=0):
        return long_problem(discount=(0.9, 0.99)[cohort_seed % 2])

    problems = [cohort(0), cohort(1)]
    assert CohortShape.of(problems[0]) != CohortShape.of(problems[1])
    bounds = PooledCohorts(Setting.of(cohort), [0, 1], remove_luck=False).bounds()
    optima = [FlatLP(problem).weighted(np.array([2, 1]) / 3) for problem in problems]
    assert bounds["mean_reward"] == pytest.approx(np.mean(optima), rel=1e-5)
    assert bounds["worst_group"] <= bounds["mean_reward"]
    span = problems[1].models.reward_span
    assert bounds["arm_range"] == pytest.approx(span * (1 - 0.99**45) / 0.01)


def test_a_master_on_which_the_simplex_method_cycles_is_solved_afresh():
    rng = np.random.default_rng(4)
    transitions = rng.dirichlet(np.full(3, rng.choice([0.2, 1])), (3, 3, 2))
    rewards = rng.random((3, 3, 2))[..., 0]
    starts = [1, 0, 0]
    problem = Problem.from_dense(
        transitions, rewards, [0, 1, 1], budget=1, horizon=45, initial_states=starts
    )
    bound = relaxation_bound(problem, starts, "nash")
    assert bound.value == pytest.approx(flat_optimum(problem, "nash"), abs=1e-5)
