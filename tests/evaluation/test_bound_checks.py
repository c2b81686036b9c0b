"""The notice for a score that is significantly above its bound."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from ermab_gym import Notice, Problem, Results, evaluate, frontier, load_results
from ermab_gym.envs import ERMABEnv

N_ARMS = 200


def coins(chance=0.5, n_arms=N_ARMS):
    """A contact pays 1 with some chance, and half of the arms can have one."""
    transitions = np.zeros((n_arms, 2, 2, 2))
    transitions[:, :, 0, 0] = 1
    transitions[:, :, 1] = [1 - chance, chance]
    return Problem.from_dense(
        transitions,
        np.tile([0.0, 1.0], (n_arms, 1)),
        np.arange(n_arms) % 2,
        budget=n_arms // 2,
        horizon=2,
        initial_states=np.zeros(n_arms, int),
    )


def leaky(cohort_seed=0):
    """It gives the env's seed away, as a part of the reward."""
    return coins().replace(reward_parts={"leak": [cohort_seed, cohort_seed]})


class Seer:
    """It contacts the arms that a twin of the env shows will pay."""

    def reset(self, problem, seed):
        self.problem = problem

    def act(self, obs):
        twin = ERMABEnv(self.problem.replace(budget=N_ARMS))
        twin.reset(seed=int(self.problem.reward_parts["leak"][0]))
        pays = twin.step(np.ones(N_ARMS, int))[0][:-1]
        action = np.zeros(N_ARMS, int)
        action[np.argsort(-pays, kind="stable")[: self.problem.budget]] = 1
        return action


@pytest.mark.parametrize("remove_luck", [False, True])
def test_foresight_is_noticed_and_the_notice_stays(remove_luck):
    agents = {"seer": Seer(), "whittle": "whittle"}
    for _ in range(2):  # On resuming too.
        with pytest.warns(Notice) as given:
            results = evaluate(leaky, agents, 12, bounds=True, remove_luck=remove_luck, out="out")
        assert [str(each.message) for each in given] == results.notices
    mean, worst = load_results("out").notices
    assert mean.startswith("The mean reward of seer")
    assert worst.startswith("The worst group's reward of seer")
    assert "above the upper bound of 0.25." in mean
    assert "significantly above" in Path("out/report.html").read_text()


def test_the_frontier_notices_it_too():
    with pytest.warns(Notice, match="significantly above"):
        assert len(frontier(leaky, [Seer()], 12, points=2).results.notices) == 2


@pytest.mark.parametrize("n_seeds", [1, 2, 3, 25])
@pytest.mark.parametrize(("chance", "n_arms"), [(0.5, 4), (0.5, 200), (0.99, 4), (1.0, 4)])
def test_an_agent_that_just_attains_the_bound_raises_no_alarm(chance, n_arms, n_seeds):
    """Its totals are binomial, so they often tie, and a rare loss is often not seen at all."""
    played = evaluate(coins(chance, n_arms), ["whittle"], 1, bounds=True)
    (template,) = played._plain_episodes()
    rng = np.random.default_rng(0)
    for _ in range(200):
        totals = rng.binomial(n_arms // 4, chance, (n_seeds, 2)) / (n_arms // 2)
        episodes = [
            replace(template, seed=seed, reward=row.mean(), group_rewards=row.tolist())
            for seed, row in enumerate(totals)
        ]
        assert Results(episodes, played.settings, played.bounds).notices == []
