"""With small groups `mmr` splits its budget in a compiled loop, whose twin is the plain one."""

import gymnasium as gym
import numpy as np
import pytest

from ermab_gym import make_agent, rollout
from ermab_gym.solvers import Ranking

from ..general_problems import every_combination, general_problem

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")


def assert_same_actions(problem, monkeypatch, **options):
    def actions():
        agent = make_agent("mmr", **options)
        return [rollout(problem, agent, seed).actions for seed in range(2)]

    assert Ranking(problem, np.zeros(problem.n_arms), 1).has_small_groups
    compiled = actions()
    with monkeypatch.context() as patch:
        patch.setattr(Ranking, "has_small_groups", False)
        np.testing.assert_array_equal(compiled, actions())


@pytest.mark.parametrize("options", [{}, {"index_cap": 0.2}, {"floor": 0.05}], ids=str)
@pytest.mark.parametrize(
    ("env_id", "arguments"),
    [
        ("ERMAB-Diabetes-v0", {"noise": 0.5}),
        ("ERMAB-Diabetes-v0", {"discount": 0.8}),
        ("ERMAB-Synthetic-v0", {}),
        ("ERMAB-Synthetic-v0", {"budget": 1000}),
        ("ERMAB-Maternal-v0", {"rest_steps": 2, "max_contacts": 2}),
        ("ERMAB-Maternal-v0", {"seen": "when_acted", "max_age": 3}),
    ],
    ids=str,
)
def test_on_the_domains(env_id, arguments, options, monkeypatch):
    problem = gym.make(env_id, horizon=6, **arguments).unwrapped.problem
    assert_same_actions(problem, monkeypatch, **options)


@every_combination
@pytest.mark.parametrize("budget", [0, 1, 17])
def test_under_general_features(features, budget, monkeypatch):
    problem = general_problem(features, n_arms=30).replace(budget=budget)
    assert_same_actions(problem, monkeypatch)
