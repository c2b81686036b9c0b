"""A user's own layers beneath our wrappers, against the same layers on top or on single envs."""

from functools import partial
from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers as g
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from ermab_agents import SB3Agent
from ermab_gym import InputError, Notice
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv

from ..helpers import random_problem
from .test_wrappers import STACK, wrap

pytestmark = pytest.mark.filterwarnings("error::ermab_gym.Notice")

PROBLEM = random_problem(initial_states=None, horizon=8)
# One arm a group, so that no priorities tie: a batch breaks ties with other draws.
NO_TIES = random_problem(n_groups=6, initial_states=None, horizon=4)
REWARDS = [w.MaximinReward, w.NashReward, w.GroupVectorReward]
delay = partial(g.DelayObservation, delay=2)
rescale = partial(g.TransformReward, func=lambda reward: 3 * reward - 1)


def hide_three(obs):
    hidden = obs.copy()
    hidden[..., :3] = 0
    return hidden


mask = partial(g.TransformObservation, func=hide_three, observation_space=None)


def charging(base):
    class Charges(base):
        def step(self, action):
            obs, reward, *rest = super().step(action)
            return obs, reward - 0.1 * np.sum(action), *rest

    return Charges


class Halves(gym.Wrapper):
    def step(self, action):
        obs, reward, *rest = self.env.step(action)
        return obs, reward / 2, *rest


class LessSpread(w.MaximinReward):
    """Right for one env. On a batch it would take the spread over all copies."""

    def rewards(self, earned, group_rewards):
        return super().rewards(earned, group_rewards) - group_rewards.std()


class Doubled(w.MaximinReward):
    def rewards(self, earned, group_rewards):
        return 2 * super().rewards(earned, group_rewards)


class Squared(w.CountObservation):
    def observation(self, observation):
        return super().observation(observation) ** 2


def play(env, steps=8):
    """The observations and rewards under seeded random actions."""
    env.action_space.seed(0)
    observations = [env.reset(seed=3)[0]]
    rewards = []
    for _ in range(steps):
        obs, reward, *_ = env.step(env.action_space.sample())
        observations.append(obs)
        rewards.append(reward)
    return np.array(observations), np.array(rewards)


def played(*wrappers):
    return play(wrap(ERMABEnv(PROBLEM), wrappers))


def assert_same_play(batch, singles, steps=11):
    np.testing.assert_equal(batch.reset(seed=0)[0], singles.reset(seed=0)[0])
    singles.action_space.seed(0)
    for _ in range(steps):
        actions = singles.action_space.sample()
        *found, info = batch.step(actions)
        *expected, expected_info = singles.step(actions)
        for mine, theirs in zip(found, expected, strict=True):
            np.testing.assert_allclose(mine, theirs, atol=1e-12)
        np.testing.assert_equal(
            list(info.get("final_obs", [])), list(expected_info.get("final_obs", []))
        )
        done = found[2] | found[3]
        if done.any() and batch.metadata["autoreset_mode"] is AutoresetMode.DISABLED:
            restarted = [env.reset(options={"reset_mask": done})[0] for env in (batch, singles)]
            np.testing.assert_equal(*restarted)


def singles_of(wrappers, mode=AutoresetMode.NEXT_STEP):
    return SyncVectorEnv([lambda: wrap(ERMABEnv(NO_TIES), wrappers)] * 3, autoreset_mode=mode)


@pytest.mark.parametrize("encoding", [w.CountObservation, w.ArmFeatureObservation])
@pytest.mark.parametrize("between", [(), (w.MaximinReward,), (w.CountObservation,)])
def test_a_delay_beneath_delays_the_whole_observation(encoding, between):
    found, _ = played(delay, *between, encoding)
    on_time, _ = played(encoding)
    np.testing.assert_allclose(found[2:], on_time[:-2], atol=1e-7)


def test_nothing_of_a_masked_arm_reaches_the_observation():
    def shown(hidden_states):
        env = w.CountObservation(mask(ERMABEnv(PROBLEM)))
        first, _ = env.reset(seed=0, options={"states": [*hidden_states, 1, 2, 0]})
        return [first] + [env.step(np.zeros(6))[0] for _ in range(8)]

    np.testing.assert_allclose(shown([0, 0, 0]), shown([2, 1, 2]), atol=1e-7)


@pytest.mark.parametrize("between", [(), (w.CountObservation,)])
def test_priorities_go_by_the_states_that_were_shown(between):
    env = wrap(ERMABEnv(PROBLEM), (mask, *between, w.PriorityAction))
    env.reset(seed=0, options={"states": [2, 2, 2, 1, 1, 0]})
    assert env.action([0, 0.5, 1] * 2).tolist() == [0, 0, 0, 1, 1, 0]


@pytest.mark.parametrize("action", [w.PriorityAction, w.BudgetSplitAction])
def test_a_mask_leads_to_no_forbidden_action(action):
    problem = PROBLEM.replace(allowed=[True, True, False])
    play(action(mask(ERMABEnv(problem, on_over_budget="raise"))))


@pytest.mark.parametrize("reward", REWARDS)
@pytest.mark.parametrize(
    "layers",
    [
        (rescale,),
        (partial(g.ClipReward, min_reward=0.45, max_reward=0.6),),
        (charging(gym.Wrapper),),
        (charging(gym.Wrapper), rescale),
        (rescale, charging(gym.Wrapper), Monitor),
    ],
)
def test_a_reward_layer_beneath_does_what_it_does_on_top(reward, layers):
    on_top = [layer for layer in layers if layer is not Monitor]
    _, expected = played(reward, *on_top)
    np.testing.assert_allclose(played(*layers, reward)[1], expected, atol=1e-12)
    np.testing.assert_allclose(played(*layers, w.NashReward, reward)[1], expected, atol=1e-12)
    np.testing.assert_allclose(played(w.NashReward, *layers, reward)[1], expected, atol=1e-12)


def test_a_subclass_of_the_env_or_of_ours_counts_as_a_layer():
    _, expected = played(w.NashReward, charging(gym.Wrapper))
    np.testing.assert_allclose(play(w.NashReward(charging(ERMABEnv)(PROBLEM)))[1], expected)
    np.testing.assert_allclose(played(charging(w.MaximinReward), w.NashReward)[1], expected)


def test_a_reward_function_with_a_log_is_called_once_a_step():
    class Logs(gym.RewardWrapper):
        def __init__(self, env):
            super().__init__(env)
            self.log = []

        def reward(self, reward):
            self.log.append(reward)
            return reward - 1

    logs = Logs(ERMABEnv(PROBLEM))
    np.testing.assert_allclose(play(w.MaximinReward(logs))[1], played(w.MaximinReward)[1] - 1)
    assert len(logs.log) == 8


def test_a_scale_inside_step_is_found_out():
    with pytest.warns(Notice, match="Halves scales the reward by 0.5") as notices:
        _, found = played(Halves, w.MaximinReward)
    assert len(notices) == 1
    np.testing.assert_allclose(found[3:], played(w.MaximinReward)[1][3:] / 2)


@pytest.mark.parametrize(
    ("beneath", "ours", "name"),
    [
        ((g.FlattenObservation,), STACK, "FlattenObservation"),
        ((w.ArmFeatureObservation, delay), (w.CountObservation,), "DelayObservation"),
        ((Squared,), (w.ArmFeatureObservation,), "Squared"),
        ((Doubled,), (w.NashReward,), "Doubled"),
        ((w.GroupVectorReward, rescale), (w.NashReward,), "TransformReward"),
    ],
)
def test_what_cannot_be_honoured_is_named_once(beneath, ours, name):
    with pytest.warns(Notice, match=f"{name}.* is ignored") as notices:
        found = played(*beneath, *ours)
    assert len(notices) == 1
    np.testing.assert_equal(found, played(*ours))


def test_layers_that_change_nothing_leave_every_order_as_it_is():
    quiet = (g.RecordEpisodeStatistics, Monitor, g.OrderEnforcing, gym.Wrapper)
    for order in permutations(STACK):
        np.testing.assert_equal(played(*quiet, order[0], Monitor, *order[1:]), played(*STACK))
    played(w.CountObservation, partial(g.FrameStackObservation, stack_size=2), w.PriorityAction)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize(
    ("wrappers", "is_batched"),
    [
        ((partial(wrap, wrappers=STACK),), True),
        ((partial(w.ScoreAction), Doubled), True),
        ((LessSpread,), False),
        ((Squared, charging(w.NashReward)), False),
        ((delay, partial(g.StickyAction, repeat_action_probability=0.5), *STACK), False),
        ((partial(g.TimeLimit, max_episode_steps=2), *STACK), False),
    ],
)
def test_a_batch_equals_single_envs_whatever_the_wrappers(mode, wrappers, is_batched):
    batch = w.VectorWrappers(ERMABVectorEnv(NO_TIES, num_envs=3, autoreset_mode=mode), *wrappers)
    singles = singles_of(wrappers, mode)
    assert_same_play(batch, singles)
    assert is_batched == (not batch.single_envs)
    states = [env.unwrapped.situation.states for env in singles.envs]
    np.testing.assert_array_equal(batch.unwrapped.situation.states, states)


def test_separate_copies_take_start_states_and_pay_each_group():
    def batch(*wrappers):
        return w.VectorWrappers(ERMABVectorEnv(PROBLEM, num_envs=2), w.GroupVectorReward, *wrappers)

    together = batch()
    apart = batch(g.OrderEnforcing)
    options = {"states": [None, [2] * 6]}
    np.testing.assert_equal(
        apart.reset(seed=0, options=options), together.reset(seed=0, options=options)
    )
    np.testing.assert_equal(play(apart, 12), play(together, 12))


class MasksBatch(gym.vector.VectorWrapper):
    def reset(self, **arguments):
        obs, info = self.env.reset(**arguments)
        return hide_three(obs), info

    def step(self, actions):
        obs, *rest, info = self.env.step(actions)
        for copy in np.flatnonzero(info.get("_final_obs", [])):
            info["final_obs"][copy] = hide_three(info["final_obs"][copy])
        return hide_three(obs), *rest, info


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("nested", [False, True])
def test_vector_layers_beneath_equal_their_single_twins(mode, nested):
    beneath = MasksBatch(ERMABVectorEnv(NO_TIES, num_envs=3, autoreset_mode=mode))
    beneath = g.vector.TransformReward(beneath, lambda rewards: 3 * rewards)
    if nested:
        beneath = w.VectorWrappers(beneath, w.ArmFeatureObservation, w.NashReward)
    singles = singles_of((mask, partial(g.TransformReward, func=lambda r: 3 * r), *STACK), mode)
    assert_same_play(w.VectorWrappers(beneath, *STACK), singles)


def test_wrappers_for_one_env_are_refused_above_a_vector_layer():
    with pytest.raises(InputError, match=r"LessSpread works on one env .* MasksBatch"):
        w.VectorWrappers(MasksBatch(ERMABVectorEnv(PROBLEM)), LessSpread)


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("limit", [2, 4, 9])
def test_a_specs_step_limit_truncates_a_batch_as_it_does_one_env(mode, limit):
    spec = gym.envs.registration.EnvSpec(
        "Limited-v0",
        entry_point=ERMABEnv,
        vector_entry_point=ERMABVectorEnv,
        kwargs={"domain": NO_TIES},
        max_episode_steps=limit,
    )
    batch = w.VectorWrappers(gym.make_vec(spec, 3, autoreset_mode=mode), *STACK)
    singles = SyncVectorEnv([lambda: wrap(gym.make(spec), STACK)] * 3, autoreset_mode=mode)
    assert_same_play(batch, singles)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_sb3_restarts_a_copy_that_a_vector_layer_cuts_short(mode):
    class TwoSteps(gym.vector.VectorWrapper):
        def step(self, actions):
            obs, rewards, terminated, _, info = self.env.step(actions)
            return obs, rewards, terminated, obs[:, -1] == 2, info

    batch = TwoSteps(ERMABVectorEnv(NO_TIES, num_envs=2, autoreset_mode=mode))
    ours = w.SB3VecEnv(w.VectorWrappers(batch, w.CountObservation))
    theirs = DummyVecEnv([lambda: w.CountObservation(g.TimeLimit(ERMABEnv(NO_TIES), 2))] * 2)
    for env in (ours, theirs):
        env.seed(1)
        env.reset()
    for _ in range(5):
        np.testing.assert_equal(ours.step(np.ones((2, 6)))[:3], theirs.step(np.ones((2, 6)))[:3])


def test_sb3_reaches_the_attributes_of_any_layer():
    layer = MasksBatch(ERMABVectorEnv(PROBLEM, num_envs=2))
    layer.strength = 1
    w.SB3VecEnv(w.VectorWrappers(layer, *STACK)).set_attr("strength", 2)
    assert layer.strength == 2

    envs = w.SB3VecEnv(w.VectorWrappers(ERMABVectorEnv(PROBLEM, num_envs=2), delay, *STACK))
    envs.set_attr("delay", 5, indices=[1])
    assert envs.get_attr("delay") == [2, 5]


def model_on(*wrappers, layer=lambda env: env):
    batch = layer(ERMABVectorEnv(PROBLEM, num_envs=2))
    return PPO("MlpPolicy", w.SB3VecEnv(w.VectorWrappers(batch, *wrappers)))


def test_no_layer_of_a_training_env_is_skipped():
    with pytest.raises(InputError, match="wrapped in MasksBatch"):
        SB3Agent(model_on(*STACK, layer=MasksBatch))
    with pytest.raises(InputError, match="wrapped in Squared"):
        SB3Agent(model_on(Squared, w.PriorityAction))
    with pytest.raises(InputError, match="wrapped in Squared"):
        SB3Agent(PPO("MlpPolicy", Squared(ERMABEnv(PROBLEM))))

    class Masked(ERMABEnv):
        def step(self, action):
            obs, *rest = super().step(action)
            return hide_three(obs), *rest

    with pytest.warns(Notice, match="trained on Masked"):
        SB3Agent(PPO("MlpPolicy", wrap(Masked(PROBLEM), STACK)))


def test_a_training_env_may_change_rewards():
    SB3Agent(model_on(*STACK, layer=g.vector.NormalizeReward))
    SB3Agent(model_on(*STACK, charging(w.NashReward)))
    SB3Agent(PPO("MlpPolicy", wrap(charging(ERMABEnv)(PROBLEM), STACK)))
