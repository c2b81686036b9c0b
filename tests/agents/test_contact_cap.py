"""Whittle's policy under a cap on contacts."""

import numpy as np
import pytest

from ermab_gym import Problem, domains, evaluate, make_agent
from ermab_gym.randomness import top_k
from ermab_gym.solvers import whittle_indices
from ermab_gym.worlds import harder
from ermab_gym.worlds.contacts import has_contact_cap

from ..helpers import play, random_problem


class IgnoresTheCap:
    def __init__(self, uncapped):
        self.uncapped = uncapped

    def reset(self, problem, seed):
        self.problem = problem
        self.rng = np.random.default_rng(seed)

    def act(self, obs):
        states = obs[:-1]
        steps_left = self.problem.horizon - obs[-1]
        indices = whittle_indices(self.uncapped, self.problem.underlying[states], steps_left)
        allowed = self.problem.allowed[states]
        return allowed & top_k(np.where(allowed, indices, -np.inf), self.problem.budget, self.rng)


@pytest.mark.parametrize(
    ("uncapped", "cap"), [(domains.diabetes(), 4), (domains.maternal(n_arms=50), 2)]
)
def test_whittle_does_better_than_ignoring_the_cap(uncapped, cap):
    agents = {"whittle": "whittle", "ignoring": IgnoresTheCap(uncapped)}
    results = evaluate(harder(uncapped, max_contacts=cap), agents, 25, remove_luck=True)
    assert results.summary()["vs_whittle_high"][1] < 0


@pytest.mark.parametrize(("budget", "contacts_by_step"), [(4, [0, 4, 0]), (3, [1, 3, 0])])
def test_a_contact_is_kept_only_if_a_later_step_has_room(budget, contacts_by_step):
    # A contact is worth 1 at the first step, and 2 at the second.
    start, waiting, helped_early, helped_late, over = range(5)
    transitions = np.zeros((4, 5, 2, 5))
    transitions[:, start, 0, waiting] = 1
    transitions[:, start, 1, helped_early] = 1
    transitions[:, waiting, 0, over] = 1
    transitions[:, waiting, 1, helped_late] = 1
    transitions[:, [helped_early, helped_late, over], :, over] = 1
    problem = Problem.from_dense(
        transitions, [[0, 0, 1, 2, 0]] * 4, [0] * 4, budget=budget, horizon=3,
        initial_states=[start] * 4,
    )  # fmt: skip
    actions, _ = play(harder(problem, max_contacts=1), make_agent("whittle"))
    assert actions.sum(axis=1).tolist() == contacts_by_step


@pytest.mark.parametrize("world", [{}, {"rest_steps": 2}, {"enrolment": 2, "stay": 2}])
def test_only_a_cap_counts_as_one(world):
    assert not has_contact_cap(harder(random_problem(), **world))
    assert has_contact_cap(harder(random_problem(), max_contacts=1, **world))
