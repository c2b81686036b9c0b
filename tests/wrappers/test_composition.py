"""Our wrappers among other people's, and in every autoreset mode."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode
from scipy.stats import gmean
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from ermab_gym import InputError
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv

from ..helpers import random_problem
from .test_wrappers import STACK, wrap

every_mode = pytest.mark.parametrize("mode", AutoresetMode)
WELFARE = {
    w.MaximinReward: lambda totals, sizes: totals.min(),
    w.NashReward: lambda totals, sizes: gmean(totals, weights=sizes) if totals.any() else 0,
    w.GroupVectorReward: lambda totals, sizes: totals,
}


class Ledger(gym.Wrapper):
    """Each episode's totals, from the states alone."""

    def __init__(self, env):
        super().__init__(env)
        self.episodes = []

    def reset(self, **kwargs):
        self.obs, info = self.env.reset(**kwargs)
        self.episodes.append(np.zeros(self.unwrapped.problem.n_groups))
        return self.obs, info

    def step(self, action):
        problem = self.unwrapped.problem
        paid = problem.rewards[np.arange(problem.n_arms), self.obs[:-1]]
        self.episodes[-1] += np.bincount(problem.groups, paid) / problem.group_sizes
        self.obs, *rest = self.env.step(action)
        return self.obs, *rest


class Repeat(gym.Wrapper):
    def __init__(self, env, times=3, stop=True):
        super().__init__(env)
        self.times, self.stop = times, stop

    def step(self, action):
        for _ in range(self.times):
            result = self.env.step(action)
            if self.stop and result[2]:
                break
        return result


class SameStep(gym.Wrapper):
    def step(self, action):
        obs, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            obs, info = self.env.reset()
        return obs, reward, terminated, truncated, info


class NoInfo(gym.Wrapper):
    def step(self, action):
        return *self.env.step(action)[:4], {}


@pytest.mark.parametrize("wrapper", WELFARE)
@pytest.mark.parametrize(
    "inner",
    [
        (gym.wrappers.Autoreset,),
        (SameStep, NoInfo),
        (Repeat, gym.wrappers.Autoreset),
        (Repeat, w.NashReward, SameStep),
        (lambda env: gym.wrappers.TimeLimit(env, 2), SameStep),
        (SameStep, lambda env: Repeat(env, 12, stop=False)),
        (gym.wrappers.Autoreset, lambda env: Repeat(env, 4, stop=False)),
    ],
)
def test_rewards_sum_to_the_welfare_over_repeats_and_resets(wrapper, inner):
    problem = random_problem(horizon=5)
    ledger = Ledger(ERMABEnv(problem))
    env = wrap(ledger, (*inner, wrapper))
    env.reset(seed=0)
    total = 0
    for _ in range(14):
        total += env.step(np.ones(problem.n_arms))[1]
        expected = sum(WELFARE[wrapper](each, problem.group_sizes) for each in ledger.episodes)
        assert total == pytest.approx(expected, rel=1e-12)
    assert len(ledger.episodes) > 2


def test_a_plain_step_pays_exactly_the_group_rewards():
    env = w.GroupVectorReward(gym.make("ERMAB-Diabetes-v0"))
    env.reset(seed=0)
    for _ in range(20):
        _, reward, *_, info = env.step(np.zeros(300))
        assert reward.tolist() == info["group_rewards"].tolist()


@every_mode
@pytest.mark.parametrize("reward", WELFARE)
def test_vector_wrappers_equal_wrapped_single_envs(mode, reward):
    problem, stack = random_problem(initial_states=None, horizon=3), (w.CountObservation, reward)
    ours = w.VectorWrappers(ERMABVectorEnv(problem, num_envs=3, autoreset_mode=mode), *stack)
    makers = [lambda: wrap(ERMABEnv(problem), stack)] * 3
    theirs = gym.vector.SyncVectorEnv(makers, autoreset_mode=mode)
    if reward is w.GroupVectorReward:
        theirs._rewards = np.zeros((3, problem.n_groups))  # As MO-Gymnasium's subclass does.
        for layer in (ours, ours.unwrapped):
            assert (layer.reward_space, layer.reward_dim) == (theirs.envs[0].reward_space, 2)
    np.testing.assert_equal(ours.reset(seed=0), theirs.reset(seed=0))
    for step in range(12):
        results = [env.step(np.ones((3, problem.n_arms))) for env in (ours, theirs)]
        np.testing.assert_equal(*(list(result[4].pop("final_obs", [])) for result in results))
        np.testing.assert_equal(*results)
        mask = results[0][2] & (mode is AutoresetMode.DISABLED) | [False, step == 0, False]
        if mask.any():
            np.testing.assert_equal(
                *(e.reset(options={"reset_mask": mask}) for e in (ours, theirs))
            )


@pytest.mark.parametrize("batched", [False, True])
def test_np_random_decides_ties_too(batched):
    def make():
        if batched:
            return w.VectorWrappers(gym.make_vec("ERMAB-Synthetic-v0", 2), w.ScoreAction)
        return w.ScoreAction(gym.make("ERMAB-Synthetic-v0"))

    def play(env, seed=None):
        env.reset(seed=seed)
        return [env.step(np.zeros(env.action_space.shape))[0] for _ in range(5)]

    one, other = make(), make()
    one.np_random, other.unwrapped.np_random = (np.random.default_rng(0) for _ in range(2))
    np.testing.assert_equal(play(copy.deepcopy(one)), play(other))
    np.testing.assert_equal(play(one, seed=1), play(make(), seed=1))


@every_mode
@pytest.mark.parametrize("listed", [False, True])
def test_the_sb3_adapter_passes_nested_info_and_each_copys_options(mode, listed):
    if listed and gym.__version__.startswith("1.1."):
        pytest.skip("Gymnasium 1.1's DictInfoToList fails on its own episode statistics.")
    problem = random_problem(n_groups=6, initial_states=None, horizon=3)
    batch = w.VectorWrappers(ERMABVectorEnv(problem, num_envs=3, autoreset_mode=mode), *STACK)
    batch = gym.wrappers.vector.RecordEpisodeStatistics(batch, stats_key="stats")
    ours = w.SB3VecEnv(gym.wrappers.vector.DictInfoToList(batch) if listed else batch)
    single = (*STACK, lambda env: gym.wrappers.RecordEpisodeStatistics(env, 9, "stats"), Monitor)
    theirs = DummyVecEnv([lambda: wrap(ERMABEnv(problem), single)] * 3)
    for env in (ours, theirs):
        env.seed(5)
        env.set_options([{}, {"states": [1] * 6}, {"states": np.arange(6) % 3}])
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    np.testing.assert_equal(ours.reset_infos, theirs.reset_infos)
    rng = np.random.default_rng(0)
    for step in range(10):
        actions = rng.uniform(-1, 1, (3, 18))
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        for info, other in zip(infos, expected_infos, strict=True):
            assert info.keys() == other.keys()
            for key in {"episode", "stats"} & info.keys():
                mine, reference = (each.pop(key) | {"t": 0} for each in (info, other))
                # Older Gymnasium releases miscount later episodes in same-step mode.
                if key == "episode" or step < 3:
                    assert mine == pytest.approx(reference, abs=1e-6)
            np.testing.assert_equal(info, other)


def test_the_sb3_adapter_gives_a_masked_entry_only_to_its_copies():
    class Notes(gym.vector.VectorWrapper):
        def step(self, actions):
            *rest, _ = self.env.step(actions)
            inner = {"b": np.array([7, 8, 9]), "_b": np.array([True, False, False])}
            return *rest, {"a": inner, "_a": np.array([True, True, False]), "c": 1}

    envs = w.SB3VecEnv(Notes(gym.make_vec("ERMAB-Synthetic-v0", 3)))
    envs.reset()
    infos = envs.step(np.zeros((3, 100)))[3]
    assert [(i.get("a"), i["c"]) for i in infos] == [({"b": 7}, 1), ({}, 1), (None, 1)]


@pytest.mark.parametrize(
    ("options", "message"),
    [([{}], "one dict or 2"), ([{}, {"state": 0}], "Only the option"), ({"state": 0}, "states")],
)
def test_the_sb3_adapter_refuses_options_that_it_cannot_pass(options, message):
    envs = w.SB3VecEnv(gym.make_vec("ERMAB-Synthetic-v0", 2))
    envs.set_options(options)
    with pytest.raises(InputError, match=message):
        envs.reset()
