"""Our two learners across episodes: what they keep, and what they come to believe."""

import numpy as np
import pytest

from ermab_gym import domains, evaluate, make_agent
from ermab_gym.envs import ERMABEnv
from ermab_gym.estimation import online, online_hidden
from ermab_gym.worlds import harder
from ermab_gym.worlds.blind import blind


def train(problem, episodes, name="learning-whittle"):
    """Play episodes as `learn` does. Return the agent, and its last observation."""
    env = ERMABEnv(problem)
    agent = make_agent(name)
    told = blind(problem)
    for seed in range(episodes):
        obs, _ = env.reset(seed=seed)
        agent.reset(told, seed)
        for _ in range(problem.horizon):
            action = agent.act(obs)
            next_obs, *_ = env.step(action)
            agent.observe(obs, action, next_obs)
            obs = next_obs
    return agent, obs


def believed(agent, obs):
    return agent.believed(obs[:-1])[0]


def test_identical_arms_stay_one_type_for_each_group():
    assert len(believed(*train(domains.maternal(noise=0), 10)).models) == 3


def test_arms_that_differ_are_told_apart():
    truth = domains.maternal(noise=0.5)
    true_rates = truth.dense_transitions()
    group_means = np.array([true_rates[members].mean(axis=0) for members in truth.members])
    rates = believed(*train(truth, 20)).dense_transitions()
    errors = np.square(rates - true_rates)[:, :, 0]
    assert errors.mean() < 0.7 * np.square(group_means[truth.groups] - true_rates)[:, :, 0].mean()


def test_a_cohort_too_large_for_a_model_for_each_arm_is_pooled_with_a_notice(monkeypatch):
    monkeypatch.setattr(online, "_MOST_RATES", 100)
    with pytest.warns(UserWarning, match="too much memory"):
        assert len(believed(*train(domains.maternal(noise=0.5), 3)).models) == 3


@pytest.mark.parametrize("open_steps", [1, 12])
def test_hidden_rates_are_recovered_over_short_episodes(monkeypatch, open_steps):
    monkeypatch.setattr(online_hidden, "_OPEN_STEPS", open_steps)
    base = domains.synthetic(horizon=5, budget=100)
    env = ERMABEnv(harder(base, seen="when_acted"))
    told = blind(env.problem)
    learner = online_hidden.HiddenLearner(told)
    rng = np.random.default_rng(0)
    errors = []
    for seed in range(20):
        learner.start_episode(told)
        states = env.reset(seed=seed)[0][:-1]
        learner.see(states, 5)
        rates = learner.believed(states)[0].dense_transitions()[:, :2, :, :2]
        errors.append(np.abs(rates - base.dense_transitions()).mean())
        for _ in range(5):
            actions = rng.integers(2, size=100)
            next_states = env.step(actions)[0][:-1]
            learner.add(states, actions, next_states)
            states = next_states
    assert errors[-1] < 0.5 * errors[1]


def test_a_briefing_wipes_what_was_learned():
    problem = domains.synthetic()
    agent, obs = train(problem, 1)
    agent.brief(np.zeros(5), np.ones(100, dtype=int), np.ones(100, dtype=bool))
    fresh = make_agent("learning-whittle")
    fresh.reset(problem, 0)
    assert believed(agent, obs) == believed(fresh, obs)


@pytest.mark.parametrize("name", ["learning-whittle", "learning-leximin"])
def test_rewards_by_action_are_planned_for(name):
    problem = domains.restart(horizon=30)
    assert problem.pays_for_actions
    summary = evaluate(problem, ["random", name, "whittle"], 2).summary()
    random, learner, whittle = summary["mean_reward"]
    assert learner - random > 0.7 * (whittle - random)
