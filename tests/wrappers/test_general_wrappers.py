"""The wrappers and `PolicyAgent`, with rewards by action, a discount and an exact budget."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_agents import PolicyAgent
from ermab_gym import InputError
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.wrappers import (
    ArmFeatureObservation,
    BudgetSplitAction,
    CountObservation,
    GroupVectorReward,
    MaximinReward,
    NashReward,
    PriorityAction,
    SB3VecEnv,
    ScoreAction,
    VectorWrappers,
)

from ..helpers import random_problem

ARMS = np.arange(6)


def paying(seed=0, **fields):
    """Rewards are below 0 and acting is costly, so that nobody would choose to spend the budget."""
    rewards = -np.random.default_rng(seed).random((6, 3, 2)) - [0, 2]
    arguments = {"discount": 0.8, "exact_budget": True, "initial_states": None} | fields
    return random_problem(seed, rewards=rewards, **arguments), rewards


def by_group(values):
    return values.reshape(3, 2).mean(axis=0)


def shown_earned(obs, problem):
    """Undo the scaling of an observation's last entries."""
    lowest, highest = problem.models.reward_range
    time_gone = 1 - obs[..., -3:-2]
    return problem.horizon * (obs[..., -2:] * (highest - lowest) + time_gone * lowest)


@pytest.mark.parametrize("wrapper", [ScoreAction, PriorityAction, BudgetSplitAction])
@settings(max_examples=10)
@given(seed=st.integers(0, 1000), budget=st.integers(0, 7), corner=st.sampled_from([0, -1, 1]))
def test_action_wrappers_spend_an_exact_budget_unaided(wrapper, seed, budget, corner):
    problem, _ = paying(seed, budget=budget)
    single = wrapper(ERMABEnv(problem, on_over_budget="raise"))
    batch = VectorWrappers(ERMABVectorEnv(problem, num_envs=2, on_over_budget="raise"), wrapper)
    rng = np.random.default_rng(seed)
    for env in (single, batch):
        env.reset(seed=seed)
        for _ in range(problem.horizon):
            env.step(np.clip(rng.uniform(-1, 1, env.action_space.shape) + 2 * corner, -1, 1))
            assert (env.unwrapped._acted.sum(axis=-1) == min(budget, 6)).all()


@pytest.mark.parametrize("observer", [CountObservation, ArmFeatureObservation])
@pytest.mark.parametrize("n_chosen", [0, 2, 6])
def test_observations_and_rewards_follow_the_actions_really_taken(observer, n_chosen):
    problem, rewards = paying()
    vector = GroupVectorReward(observer(ERMABEnv(problem)))
    maximin = MaximinReward(ERMABEnv(problem))
    vector.reset(seed=0)
    maximin.reset(seed=0)
    action = np.arange(6) < n_chosen
    totals = np.zeros(2)
    welfare = 0
    for _ in range(problem.horizon):
        states = vector.unwrapped.situation.states
        obs, paid, *_ = vector.step(action)
        welfare += maximin.step(action)[1]
        expected = by_group(rewards[ARMS, states, vector.unwrapped._acted.astype(int)])
        totals += expected
        np.testing.assert_allclose(paid, expected)
        np.testing.assert_allclose(shown_earned(obs, problem), totals, atol=1e-4)
        assert welfare == pytest.approx(totals.min())
        assert paid in vector.reward_space
        assert obs in vector.observation_space


def test_nash_refuses_a_negative_reward_for_acting():
    rewards = np.ones((6, 3, 2))
    env = NashReward(ERMABEnv(random_problem(rewards=rewards)))
    rewards[..., 1] = -1
    with pytest.raises(InputError, match="negative"):
        NashReward(ERMABEnv(random_problem(rewards=rewards)))
    env.problem = random_problem(rewards=rewards)
    with pytest.raises(InputError, match="negative"):
        env.reset()


def test_a_delayed_total_counts_each_action_at_its_own_step():
    problem, _ = paying(horizon=8)
    env = CountObservation(gym.wrappers.DelayObservation(ERMABEnv(problem), 2))
    prompt = ERMABEnv(problem)
    for seed in (0, 1):
        env.reset(seed=seed)
        prompt.reset(seed=seed)
        totals = [np.zeros(2)] * 3
        for _ in range(problem.horizon):
            obs = env.step(np.zeros(6))[0]
            prompt.step(np.zeros(6))
            totals.append(prompt.situation.earned)
            np.testing.assert_allclose(shown_earned(obs, problem), totals[-3], atol=1e-4)


class Masked(gym.vector.VectorWrapper):
    """Shows every arm as being in state 0."""

    def reset(self, **arguments):
        obs, infos = self.env.reset(**arguments)
        obs[:, :-1] = 0
        return obs, infos

    def step(self, actions):
        obs, *outcome, infos = self.env.step(actions)
        for row in [*obs, *infos.get("final_obs", [])]:
            row[:-1] = 0
        return obs, *outcome, infos


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_masked_batch_adds_up_the_shown_states_and_the_real_actions(mode):
    problem, rewards = paying(horizon=3)
    bare = ERMABVectorEnv(problem, num_envs=2, autoreset_mode=mode)
    env = SB3VecEnv(VectorWrappers(Masked(bare), CountObservation))
    env.seed(0)
    env.reset()
    rng = np.random.default_rng(0)
    for _ in range(2):
        totals = np.zeros((2, 2))
        for _ in range(problem.horizon):
            actions = rng.permuted(np.tile(ARMS < 2, (2, 1)), axis=1).astype(int)
            obs, _, dones, infos = env.step(actions)
            totals += [by_group(rewards[ARMS, 0, action]) for action in actions]
            if dones.all():
                obs = np.array([info["terminal_observation"] for info in infos])
            np.testing.assert_allclose(shown_earned(obs, problem), totals, atol=1e-4)


def test_sb3_is_paid_what_single_envs_pay_for_topped_up_actions():
    problem, _ = paying()
    batch = ERMABVectorEnv(problem, num_envs=2)
    env = SB3VecEnv(VectorWrappers(batch, CountObservation, MaximinReward))
    env.seed(3)
    env.reset()
    for _ in range(problem.horizon):
        infos = env.step(np.zeros((2, 6)))[3]
    for seed, info in enumerate(infos, start=3):
        single = ERMABEnv(problem)
        single.reset(seed=seed)
        for _ in range(problem.horizon):
            single.step(np.zeros(6))
        assert info["episode"]["r"] == pytest.approx(single.situation.earned.min())


class Recorder:
    """A policy that keeps what it sees, and chooses too few arms."""

    def __init__(self):
        self.seen = []

    def __call__(self, obs):
        self.seen.append(obs)
        return np.arange(6) == obs[:6].argmax()


def test_a_policy_agent_sees_what_a_loop_shows_even_when_it_is_copied():
    problem, _ = paying()
    looped = Recorder()
    env = CountObservation(ERMABEnv(problem))
    obs, _ = env.reset(seed=1)
    agent = PolicyAgent(Recorder(), [CountObservation])
    agent.reset(problem, 1)
    bare = ERMABEnv(problem, on_over_budget="raise")
    bare_obs, _ = bare.reset(seed=1)
    for step in range(problem.horizon):
        if step == 3:
            agent = copy.deepcopy(agent)
        action = agent.act(bare_obs)
        bare_obs = bare.step(action)[0]
        np.testing.assert_equal(agent.policy.seen[-1], obs)
        assert (action >= looped(obs)).all()
        obs = env.step(action)[0]


def test_a_policy_agent_that_misses_a_step_still_counts_its_earlier_actions():
    problem, rewards = paying()
    agent = PolicyAgent(Recorder(), [CountObservation])
    agent.reset(problem, 0)
    states = np.zeros(6, dtype=int)
    action = agent.act(np.append(states, 0))
    agent.act(np.append(states, 2))
    np.testing.assert_allclose(agent._seen[-1].earned, by_group(rewards[ARMS, 0, action]))
