"""The answers that `can_help` keeps for small models equal those that it works out afresh."""

import numpy as np
import pytest

from ermab_gym.solvers import whittle
from ermab_gym.worlds import harder

from ..general_problems import every_combination, general_problem
from ..helpers import random_problem


def assert_kept_answers_are_right(problem, monkeypatch):
    rng = np.random.default_rng(0)
    questions = []
    for discount in (problem.discount, 0.05):
        discounted = problem.replace(discount=discount)  # It has the very same models.
        for steps_left in (1, 2, 5, 2):
            states = rng.integers(problem.n_states, size=problem.n_arms)
            questions.append((discounted, states, steps_left))
            whittle.can_help(discounted, states, steps_left)[:] = True  # The caller owns it.
    monkeypatch.setattr(whittle, "_FEW_PROBABILITIES", np.inf)
    kept = np.array([whittle.can_help(*question) for question in questions])
    monkeypatch.setattr(whittle, "_FEW_PROBABILITIES", 0)
    afresh = np.array([whittle.can_help(*question) for question in questions])
    np.testing.assert_array_equal(kept, afresh)
    assert 0 < kept.mean() < 1


@every_combination
def test_under_general_features(features, monkeypatch):
    assert_kept_answers_are_right(general_problem(features, n_arms=12), monkeypatch)


@pytest.mark.parametrize(
    "world", [{"rest_steps": 1, "max_contacts": 2}, {"seen": "when_acted", "max_age": 3}]
)
def test_in_harder_worlds(world, monkeypatch):
    assert_kept_answers_are_right(harder(random_problem(n_arms=12), **world), monkeypatch)
