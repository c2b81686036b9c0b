"""The discounted Lagrangian bound, against Hawkins' linear program."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag
from scipy.optimize import linprog

from ermab_gym import Problem, domains
from ermab_gym.solvers import lagrangian
from ermab_gym.solvers.lagrangian import Lagrangian

from ..helpers import costly_arguments, costly_problems
from .test_stationary import lumpy_problem


def possible_actions(problem):
    possible = problem.allowed[:, None] & (problem.costs <= problem.budget)
    possible[:, 0] = True
    return possible


def flat_bound(problem, states, discount):
    """Minimise over the price and every arm's values, which must be at least each Q-value."""
    n_arms, n_states = problem.n_arms, problem.n_states
    possible = possible_actions(problem)
    moves = discount * problem.dense_transitions() - np.eye(n_states)[:, None]
    costs = np.broadcast_to(problem.costs, possible.shape)[possible]
    rows = np.column_stack([-np.tile(costs, n_arms), block_diag(*moves[:, possible])])
    objective = np.append(problem.usable_budget / (1 - discount), np.eye(n_states)[states])
    bounds = [(None if problem.exact_budget else 0, None)] + [(None, None)] * (n_arms * n_states)
    limits = -problem.action_rewards[:, possible].ravel()
    return linprog(objective, rows, limits, bounds=bounds).fun


def advantages_by_value_iteration(problem, states, discount, price):
    charged = problem.action_rewards - price * problem.costs
    charged = np.where(possible_actions(problem), charged, -np.inf)
    moves = discount * problem.dense_transitions()
    q_values = charged
    for _ in range(300):
        q_values = charged + np.einsum("nsat,nt->nsa", moves, q_values.max(axis=2))
    now = q_values[np.arange(problem.n_arms), states]
    return now - now[:, :1]


def check_from_several_states(problem, discount=0.9):
    solver = Lagrangian(problem, discount)
    for states in np.random.default_rng(0).integers(problem.n_states, size=(3, problem.n_arms)):
        priced = solver.minimise(states)
        assert priced.bound == pytest.approx(flat_bound(problem, states, discount), abs=1e-6)
        expected = advantages_by_value_iteration(problem, states, discount, priced.price)
        np.testing.assert_allclose(priced.advantages, expected, atol=1e-7)


@settings(max_examples=30)
@given(costly_problems(), st.booleans())
def test_it_equals_the_linear_program_with_costs(problem, forbids):
    check_from_several_states(problem.replace(allowed=np.arange(problem.n_states) >= forbids))


@settings(max_examples=30)
@given(st.integers(0, 10**6))
def test_it_equals_the_linear_program_with_ties_and_exact_budgets(seed):
    check_from_several_states(lumpy_problem(seed))


@pytest.mark.parametrize("budget", [3, 1_000_002])
def test_it_holds_at_extreme_costs(budget):
    arguments = costly_arguments(costs=(0, 1, 1_000_000), budget=budget)
    check_from_several_states(Problem.from_dense(**arguments))


def test_sparse_equations_give_the_same(monkeypatch):
    monkeypatch.setattr(lagrangian, "_MOST_DENSE_STATES", 0)
    check_from_several_states(Problem.from_dense(**costly_arguments(n_states=5)))


@pytest.mark.parametrize(
    ("budget", "bound", "price"), [(4, 13.754564, 0.374016), (8, 15.594353, 0.367709)]
)
def test_two_process_equals_figures_from_highs(budget, bound, price):
    priced = Lagrangian(domains.two_process(budget=budget), 0.95).minimise(np.ones(16, int))
    assert priced.bound / 16 == pytest.approx(bound, abs=1e-6)
    assert priced.price == pytest.approx(price, abs=1e-6)
