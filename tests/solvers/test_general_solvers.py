"""The finite-horizon solvers under rewards by action, a discount and an exact budget."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym.solvers import arm_values, relaxation_bound, whittle_indices
from ermab_gym.solvers.arm_classes import ArmClasses
from ermab_gym.solvers.relaxation import OBJECTIVES
from ermab_gym.solvers.whittle import can_help

from .. import twins
from ..helpers import random_problem

# Whether rewards depend on the action, the discount, and whether the budget is exact.
FEATURES = list(product([False, True], [1.0, 0.7], [False, True]))[1:]
every_combination = pytest.mark.parametrize("features", FEATURES, ids=str)


def general_problem(features, seed=0, n_arms=6, n_states=3, **options):
    by_action, discount, exact_budget = features
    if by_action:
        options.setdefault(
            "rewards", np.random.default_rng([seed, 1]).random((n_arms, n_states, 2))
        )
    return random_problem(
        seed,
        n_arms=n_arms,
        n_states=n_states,
        discount=discount,
        exact_budget=exact_budget,
        **options,
    )


@st.composite
def general_problems(draw, features, max_arms=5):
    n_arms = draw(st.integers(1, max_arms))
    return general_problem(
        features,
        draw(st.integers(0, 10_000)),
        n_arms=n_arms,
        n_states=draw(st.integers(1, 3)),
        n_groups=draw(st.integers(1, min(n_arms, 3))),
        sharp=draw(st.sampled_from([0.05, 1.0])),
        budget=draw(st.integers(0, n_arms + 1)),
        horizon=draw(st.integers(1, 5)),
    )


def classes_of(problem):
    return ArmClasses.of(problem, problem.initial_states)[0]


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
    flat = twins.FlatLP(problem, earned, steps)
    shares = problem.group_sizes / problem.n_arms
    utility, leximin, nash = (
        relaxation_bound(problem, problem.initial_states, name, steps_left=steps, earned=earned)
        for name in OBJECTIVES
    )
    assert utility.value == pytest.approx(flat.weighted(shares), abs=1e-5)
    assert utility.mean_reward == pytest.approx(utility.value, abs=1e-5)
    levels = flat.leximin()
    assert leximin.value == pytest.approx(levels.min(), abs=1e-5)
    assert leximin.group_values == pytest.approx(levels, abs=1e-3)
    # At the Nash optimum no feasible point is better along the gradient.
    assert flat.weighted(shares / nash.group_values) == pytest.approx(1, abs=1e-3)
    assert nash.value == pytest.approx(shares @ np.log(nash.group_values), abs=1e-6)
    assert all(bound.converged for bound in (utility, leximin, nash))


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
