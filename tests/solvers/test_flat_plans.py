"""Plans of small problems from the flat program, against column generation and SciPy."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from ermab_gym import Problem, domains
from ermab_gym.errors import SolverError
from ermab_gym.evaluation.episode import rollout
from ermab_gym.solvers import Replanner, flat_plans
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.flat_plans import suits_flat_program
from ermab_gym.solvers.lp import dense_program
from ermab_gym.solvers.lp.dense_program import DenseProgram
from ermab_gym.solvers.replanning import without_flat_program
from ermab_gym.solvers.staged_plans import StagedSolution
from tests.helpers import random_problem

VARIANTS = ("plain", "forbidden", "exact", "costs")


def small_problem(seed, variant="plain", discount=1.0, sharp=1.0, by_action=False, horizon=6):
    """Twenty arms of four kinds in three groups, so that one group has two kinds."""
    rng = np.random.default_rng(seed)
    n_actions = 3 if variant == "costs" else 2
    kinds = np.append(np.arange(4), rng.integers(4, size=16))
    problem = Problem.from_dense(
        transitions=rng.dirichlet(np.full(3, sharp), (4, 3, n_actions))[kinds],
        rewards=rng.random((4, 3, n_actions) if by_action else (4, 3))[kinds],
        groups=kinds % 3,
        initial_states=rng.integers(3, size=20),
        budget=5,
        horizon=horizon,
        discount=discount,
        exact_budget=variant == "exact",
        costs=[0, 1, 3][:n_actions],
    )
    if variant == "forbidden":
        return problem.replace(models=replace(problem.models, forbidden=(1,)))
    return problem


def twins(n_groups=2, budget=10, effect=0.4):
    """Equal groups of 20 arms, which forget their state, so that only the total spent matters."""
    transitions = np.empty((20 * n_groups, 2, 2, 2))
    transitions[:, :, 0] = [0.7, 0.3]
    transitions[:, :, 1] = [0.7 - effect, 0.3 + effect]
    return Problem.from_dense(
        transitions=transitions,
        rewards=np.tile([0.0, 1.0], (20 * n_groups, 1)),
        groups=np.arange(n_groups).repeat(20),
        initial_states=np.zeros(20 * n_groups, dtype=int),
        budget=budget,
        horizon=9,
    )


@settings(max_examples=25)
@given(
    st.builds(
        small_problem,
        seed=st.integers(0, 10_000),
        variant=st.sampled_from(VARIANTS),
        discount=st.sampled_from([0.3, 0.9, 1.0]),
        sharp=st.sampled_from([0.1, 1.0]),
        by_action=st.booleans(),
    ),
    st.sampled_from(["utility", "leximin"]),
    st.integers(0, 10_000),
)
def test_each_step_has_the_values_of_column_generation(problem, objective, seed):
    rng = np.random.default_rng(seed)
    planner = Replanner(problem, tolerance=1e-7)
    for steps_left in (6, 5, 3, 2, 1):
        states = rng.integers(3, size=20)
        earned = rng.random(3) * rng.choice([0, 0.1, 30])
        budget = int(rng.choice([0, 2, 5, 20]))
        flat = planner.solve(states, steps_left, objective, earned, budget)
        assert isinstance(planner._plan.solution, StagedSolution)
        with without_flat_program():
            slow = Replanner(problem, 1e-8).solve(states, steps_left, objective, earned, budget)
        assert flat.converged
        assert flat.value == pytest.approx(slow.value, abs=1e-5)
        if objective == "leximin":
            assert flat.group_values == pytest.approx(slow.group_values, abs=1e-3)
            planner.spread_over_time()
        else:
            assert flat.mean_reward == pytest.approx(slow.mean_reward, abs=1e-5)

        actions = planner.draw(rng).astype(int)
        spent = problem.costs[actions].sum()
        assert spent == budget if problem.exact_budget else spent <= budget
        assert not actions[~problem.models.allowed[states]].any()


@settings(max_examples=25)
@given(st.integers(0, 10_000))
def test_the_simplex_method_agrees_with_scipy_as_costs_and_bounds_change(seed):
    rng = np.random.default_rng(seed)
    # Small whole numbers make many ties.
    matrix = rng.integers(-2, 3, (6, 8)).astype(float)
    program = DenseProgram(matrix)
    for _ in range(4):
        costs = rng.integers(-2, 3, 14).astype(float)
        lower = -rng.integers(3, size=14).astype(float)
        upper = rng.integers(3, size=14).astype(float)
        values, _ = program.solve(costs, lower, upper)
        sums = {"A_eq": np.hstack([matrix, -np.eye(6)]), "b_eq": np.zeros(6)}
        best = linprog(-costs, **sums, bounds=np.column_stack([lower, upper]))
        assert costs @ values == pytest.approx(-best.fun, abs=1e-8)
        assert values == pytest.approx(values.clip(lower, upper), abs=1e-9)


def test_a_spoilt_tableau_is_noticed_and_an_impossible_program_is_refused():
    program = DenseProgram(np.array([[1.0, 2.0]]))
    costs = np.array([1.0, 1.0, 0.0])
    program._tableau.slopes[0, 0] = 1.001
    values, _ = program.solve(costs, np.zeros(3), np.array([1.0, 1.0, 2.0]))
    assert values == pytest.approx([1, 0.5, 2], abs=1e-12)
    with pytest.raises(SolverError):
        program.solve(costs, np.array([0.0, 0.0, 4.0]), np.array([1.0, 1.0, 5.0]))


def test_column_generation_takes_over_if_the_simplex_method_fails(monkeypatch):
    problem = small_problem(0)
    expected = Replanner(problem).solve(problem.initial_states, 6, "leximin")
    flat_plans._openings.clear()
    monkeypatch.setattr(dense_program, "_PIVOTS_PER_VARIABLE", 0)
    planner = Replanner(problem)
    bound = planner.solve(problem.initial_states, 6, "leximin")
    assert not isinstance(planner._plan.solution, StagedSolution)
    assert bound.value == pytest.approx(expected.value, abs=1e-3)


def test_spreading_gives_each_group_its_average_budget_now():
    problem = twins(n_groups=3, budget=12)
    planner = Replanner(problem)
    # To end level, the groups need 6, 4 and 2 actions at each of the 8 steps that matter.
    planner.plan(problem.initial_states, 9, "leximin", earned=[0, 0.32, 0.64])
    planner.spread_over_time()
    chosen = planner.draw(np.random.default_rng(0))
    assert problem.group_sums(chosen).tolist() == [6, 4, 2]


@pytest.mark.parametrize("agent", ["lp-utility", "lp-leximin"])
class TestTies:
    def test_equal_groups_get_equal_shares(self, agent):
        problem = twins()
        actions = sum(rollout(problem, agent, seed).actions.sum(axis=0) for seed in range(40))
        first, second = problem.group_sums(actions)
        assert first / (first + second) == pytest.approx(0.5, abs=0.06)

    def test_the_budget_is_spent_just_where_it_gains(self, agent):
        assert rollout(twins(), agent).actions.sum(axis=1).tolist() == [10] * 8 + [0]
        assert not rollout(twins(effect=0), agent).actions.any()


def test_a_copy_keeps_its_bound_and_plans_on():
    problem = small_problem(1)
    planner = Replanner(problem)
    planner.plan(problem.initial_states, 4, "leximin")
    copy = pickle.loads(pickle.dumps(planner))
    assert copy.bound.value == planner.bound.value
    values = [each.solve(problem.initial_states, 6, "leximin").value for each in (planner, copy)]
    assert values[0] == values[1]


@pytest.mark.parametrize(
    ("problem", "is_flat"),
    [
        (small_problem(0, horizon=12), True),
        (small_problem(0, horizon=25), False),
        (random_problem(n_arms=100), False),
        (domains.diabetes(), False),
    ],
)
def test_the_flat_program_is_only_for_small_problems(problem, is_flat):
    assert suits_flat_program(ArmClasses.expected(problem), problem.horizon) == is_flat


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("agent", ["lp-leximin", "lp-utility"])
def test_an_episode_is_the_same_whichever_openings_are_kept(agent, variant):
    first = small_problem(0, variant).replace(initial_states=np.arange(20) % 3)
    problems = [
        first,
        first.replace(budget=first.budget + 1),
        first.replace(discount=0.5),
        first.replace(initial_states=np.arange(20) % 2),
        small_problem(1, variant).replace(initial_states=first.initial_states),
    ]
    episodes = [(problem, seed) for seed in range(3) for problem in problems]
    alone = []
    for problem, seed in episodes:
        flat_plans._openings.clear()
        alone.append(rollout(problem, agent, seed).actions)
    flat_plans._openings.clear()
    together = [rollout(problem, agent, seed).actions for problem, seed in episodes]
    assert len(flat_plans._openings) == len(problems)
    np.testing.assert_equal(together, alone)
