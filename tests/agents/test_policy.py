"""`PolicyAgent` and `SB3Agent` against a loop written by hand."""

import copy
import gc
import weakref
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as g
from hypothesis import given
from hypothesis import strategies as st
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize

from ermab_agents import PolicyAgent, SB3Agent
from ermab_gym import InputError, Notice, domains, evaluate, rollout
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv

ID, PROBLEM = "ERMAB-Synthetic-v0", domains.synthetic()
OURS = [w.CountObservation, w.PriorityAction]
TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def wrapped(wrappers):
    env = gym.make(ID)
    for wrapper in wrappers:
        env = wrapper(env)
    return env


def by_hand(env, policy, seed):
    obs, done = env.reset(seed=seed)[0], False
    while not done:
        obs, _, done, _, _ = env.step(policy(obs))
    return env.unwrapped.situation.earned


def scored(agent, seeds, **options):
    return evaluate(ID, {"it": agent}, seeds, **options).group_rewards("it")


class Twice(gym.Wrapper):
    def step(self, action):
        result = self.env.step(action)
        return result if result[2] else self.env.step(action)


class WarmUp(gym.Wrapper):
    def reset(self, **options):
        self.env.reset(**options)
        obs, *_, info = self.env.step(np.zeros(self.action_space.shape, np.float32))
        return obs, info


class AddsReward(gym.Wrapper):
    def step(self, action):
        obs, reward, *rest = self.env.step(action)
        return obs + np.float32(reward), reward, *rest


class Remembers:
    def __init__(self, size):
        self.size = size
        self.reset()

    def reset(self):
        self.seen = []

    def __call__(self, obs):
        self.seen.append(np.array(obs))
        return np.sin(np.arange(self.size) * sum(map(np.sum, self.seen))).astype(np.float32)


EXTRAS = [
    *(Twice, WarmUp, AddsReward, w.MaximinReward, g.Autoreset),
    partial(g.FrameStackObservation, stack_size=3),
    partial(g.DelayObservation, delay=2),
    partial(g.StickyAction, repeat_action_probability=0.5),
    partial(g.TimeLimit, max_episode_steps=20),
]


@given(st.lists(st.sampled_from(EXTRAS), max_size=3, unique=True), st.integers(0, 99))
def test_a_policy_sees_and_scores_what_it_does_by_hand(extras, seed):
    ours, theirs = Remembers(10), Remembers(10)
    expected = by_hand(wrapped(OURS + extras), theirs, seed)
    # The first episode must leave nothing behind.
    found = scored(PolicyAgent(ours, OURS + extras), [100, seed][::-1])
    np.testing.assert_array_equal(found[0], expected)
    rollout(ID, PolicyAgent(ours, OURS + extras), seed)
    np.testing.assert_array_equal(ours.seen, theirs.seen)


def test_an_action_over_the_budget_loses_the_arms_that_the_env_would_drop():
    def everyone(obs):
        return np.ones(100)

    expected = [by_hand(gym.make(ID), everyone, seed) for seed in range(2)]
    np.testing.assert_array_equal(scored(PolicyAgent(everyone), 2, jobs=2), expected)


def test_a_copy_or_a_repeated_question_keeps_the_policys_memory():
    stack = [*OURS, partial(g.FrameStackObservation, stack_size=3)]
    agent, env = PolicyAgent(Remembers(10), stack), ERMABEnv(PROBLEM)
    obs, _ = env.reset(seed=1)
    agent.reset(PROBLEM, 1)
    for _ in range(5):
        obs, *_ = env.step(agent.act(obs))
    twin, action = copy.deepcopy(agent), agent.act(obs)
    np.testing.assert_array_equal([twin.act(obs), agent.act(obs)], [action, action])
    assert len(agent.policy.seen) == 6


def on_a_new_thread(function, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments).result()


@given(st.lists(st.sampled_from(EXTRAS), max_size=2, unique=True), st.sets(st.integers(0, 19)))
def test_any_thread_can_take_the_next_step(extras, steps_elsewhere):
    ours = Remembers(10)
    theirs = Remembers(10)
    expected = by_hand(wrapped(OURS + extras), theirs, 1)

    agent = PolicyAgent(lambda obs: ours(obs), OURS + extras)  # Its memory cannot be reset.
    env = ERMABEnv(PROBLEM)
    obs, _ = env.reset(seed=1)
    agent.reset(PROBLEM, 1)
    for step in range(PROBLEM.horizon):
        action = on_a_new_thread(agent.act, obs) if step in steps_elsewhere else agent.act(obs)
        obs, *_ = env.step(action)
    np.testing.assert_array_equal(env.situation.earned, expected)
    np.testing.assert_array_equal(ours.seen, theirs.seen)


@pytest.mark.parametrize("elsewhere", [False, True])
def test_an_unfinished_episode_is_freed_with_its_agent(elsewhere):
    stand_ins = []

    def noted(env):
        stand_ins.append(weakref.ref(env))
        return env

    agent = PolicyAgent(Remembers(10), [noted, *OURS])
    agent.policy.owner = agent  # A cycle, as when the policy is a method of the agent.
    agent.reset(PROBLEM, 0)
    obs, _ = ERMABEnv(PROBLEM).reset(seed=0)
    if elsewhere:
        on_a_new_thread(agent.act, obs)
    else:
        agent.act(obs)
    del agent
    gc.collect()
    assert [stand_in() for stand_in in stand_ins] == [None]


def masked(env):
    return ActionMasker(
        env, lambda e: np.c_[np.ones(100), e.unwrapped.situation.states].ravel() > 0
    )


def test_masks_reach_a_function_and_a_model():
    def first_allowed(obs, action_masks):
        return action_masks[1::2] & (action_masks[1::2].cumsum() <= 20)

    model = MaskablePPO("MlpPolicy", wrapped([masked]), seed=0)
    for agent in (PolicyAgent(first_allowed, masked), SB3Agent(model, masked)):
        episode = rollout(ID, agent, 0)
        assert episode.actions.sum() > 200
        assert not episode.actions[episode.states[:-1] == 0].any()
    with pytest.raises(InputError, match="wrapped in ActionMasker"):
        SB3Agent(model)


def test_a_recurrent_model_keeps_its_memory_within_an_episode_alone():
    model = RecurrentPPO("MlpLstmPolicy", wrapped(OURS), seed=0)
    for weights in model.policy.lstm_actor.parameters():
        weights.data *= 10  # So that its memory matters.

    def played(seed, forget=False):
        state = None

        def policy(obs):
            nonlocal state
            action, state = model.predict(obs, None if forget else state, deterministic=True)
            return action

        return by_hand(wrapped(OURS), policy, seed)

    np.testing.assert_array_equal(scored(SB3Agent(model), 2), [played(0), played(1)])
    assert (played(0) != played(0, forget=True)).any()


@pytest.mark.parametrize("outer_first", [False, True])
def test_a_stacked_and_normalised_vec_env_is_followed(outer_first):
    env, outers = (
        DummyVecEnv([lambda: wrapped(OURS)]),
        [VecNormalize, partial(VecFrameStack, n_stack=3)],
    )
    for outer in outers[:: -1 if outer_first else 1]:
        env = outer(env)
    model = PPO("MlpPolicy", env, **TINY).learn(64)
    model.get_vec_normalize_env().training = False
    env.seed(4)
    obs, total = env.reset(), 0
    for _ in range(20):
        obs, _, _, infos = env.step(model.predict(obs, deterministic=True)[0])
        total += infos[0]["group_rewards"]
    np.testing.assert_array_equal(scored(SB3Agent(model), [4])[0], total)
    model.save("model")
    with pytest.raises(InputError, match="trained inside VecNormalize"):
        SB3Agent(PPO.load("model"))


def test_normalisation_needs_its_statistics():
    trained = wrapped([*OURS, g.NormalizeObservation])
    by_hand(trained, Remembers(10), 9)
    trained.update_running_mean = False

    def frozen(env):
        env = g.NormalizeObservation(env)
        env.obs_rms, env.update_running_mean = trained.obs_rms, False
        return env

    found = scored(PolicyAgent(Remembers(10), [*OURS, frozen]), 1)
    np.testing.assert_array_equal(found[0], by_hand(trained, Remembers(10), 0))
    with pytest.raises(InputError, match="statistics from training"):
        scored(PolicyAgent(Remembers(10), [*OURS, g.NormalizeObservation]), 1)


class Reseeds(gym.Wrapper):
    def reset(self, *, seed=None, options=None):
        return self.env.reset(seed=77)


@pytest.mark.parametrize(
    ("wrapper", "message"),
    [
        (partial(g.TimeLimit, max_episode_steps=5), "after 5 of its 20 steps"),
        (Reseeds, "choose its seed"),
        (lambda env: gym.make(ID), "must return the env it is given"),
    ],
)
def test_what_cannot_be_honoured_is_refused(wrapper, message):
    with pytest.raises(InputError, match=message):
        scored(PolicyAgent(lambda obs: np.zeros(100), wrapper), 1)


def test_a_wrapper_on_the_training_env_is_never_skipped():
    with pytest.raises(InputError, match="wrapped in AddsReward"):
        SB3Agent(PPO("MlpPolicy", wrapped([*OURS, AddsReward])))
    harmless = PPO("MlpPolicy", wrapped([*OURS, g.NormalizeReward]), seed=0)
    expected = by_hand(wrapped(OURS), lambda obs: harmless.predict(obs, deterministic=True)[0], 0)
    np.testing.assert_array_equal(scored(SB3Agent(harmless), 1)[0], expected)


def test_any_object_with_predict_and_spaces_is_a_model():
    class Learner:
        observation_space, action_space = (
            wrapped(OURS).observation_space,
            wrapped(OURS).action_space,
        )
        policy = torch.nn.Linear(16, 10)

        def predict(self, obs, deterministic=True):
            return self.policy(torch.tensor(obs)).detach().numpy(), None

    expected = by_hand(wrapped(OURS), lambda obs: Learner().predict(obs)[0], 0)
    np.testing.assert_array_equal(scored(SB3Agent(Learner()), 1)[0], expected)


def test_training_that_was_cut_short_is_said():
    model = PPO("MlpPolicy", wrapped(OURS), **TINY)
    model.learn(1000, lambda *_: model.num_timesteps < 40)
    with pytest.warns(Notice, match="cut short, at 40 of 1,000 steps"):
        results = evaluate(ID, [SB3Agent(model)], 2, jobs=2)
    assert "cut short" in repr(results)
