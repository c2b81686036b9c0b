import copy
import pickle
from itertools import permutations

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gmean
from stable_baselines3.common.env_checker import check_env as sb3_check_env
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from ermab_gym import InputError, Problem
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.solvers import whittle_indices

from ..helpers import DOMAIN_IDS, problems, random_problem

ACTIONS = [w.ScoreAction, w.PriorityAction, w.BudgetSplitAction]
SCALAR = [*ACTIONS, w.CountObservation, w.ArmFeatureObservation, w.MaximinReward, w.NashReward]
STACK = (w.CountObservation, w.PriorityAction, w.MaximinReward)


def wrap(env, wrappers):
    for wrapper in wrappers:
        env = wrapper(env)
    return env


# Gymnasium says this of every wrapped env.
@pytest.mark.filterwarnings("error", "ignore:.*is different from the unwrapped version")
@pytest.mark.parametrize("env_id", DOMAIN_IDS)
@pytest.mark.parametrize("wrappers", [*zip(SCALAR), STACK], ids=lambda stack: stack[-1].__name__)
def test_both_checkers_pass(env_id, wrappers):
    env = wrap(gym.make(env_id, n_arms=40), wrappers)
    check_env(env, skip_render_check=True)
    sb3_check_env(env)
    assert type(gym.make(env.spec)) is wrappers[-1]


@given(problems(), st.sampled_from(ACTIONS), st.sampled_from([-1.0, 1.0, None]))
def test_actions_spend_exactly_the_budget(problem, wrapper, level):
    env = wrapper(ERMABEnv(problem, on_over_budget="raise"))
    env.reset(seed=0)
    env.action_space.seed(0)
    action = env.action_space.sample() if level is None else np.full(env.action_space.shape, level)
    assert env.action(action).sum() == min(problem.budget, problem.n_arms)
    env.step(action)
    for wrong in (action * np.nan, np.append(action, 0)):
        with pytest.raises(InputError, match="action"):
            env.step(wrong)


def test_each_action_means_what_it_says():
    problem = random_problem(initial_states=[0, 1, 2, 1, 1, 0])

    def chosen(wrapper, action):
        env = wrapper(ERMABEnv(problem))
        env.reset(seed=0)
        return set(np.flatnonzero(env.action(action)))

    assert chosen(w.ScoreAction, [0, 0.9, -1, 0.1, 0.5, 0]) == {1, 4}
    assert chosen(w.PriorityAction, [0, 0, 1, 0.5, -1, 0]) == {2, 5}
    indices = whittle_indices(problem, problem.initial_states, 5)
    assert chosen(w.BudgetSplitAction, [-1, 1]) == set(1 + 2 * np.argsort(indices[1::2])[1:])
    assert chosen(w.BudgetSplitAction, [0, 0]) == {
        2 * indices[::2].argmax(),
        1 + 2 * indices[1::2].argmax(),
    }


def test_each_observation_means_what_it_says():
    stay = np.broadcast_to(np.eye(2)[:, None], (3, 2, 2, 2))
    problem = Problem.from_dense(
        stay, [[-1, 3]] * 3, [0, 0, 1], budget=1, horizon=4, initial_states=[0, 1, 1]
    )
    features = {
        w.CountObservation: [0.5, 0.5, 0, 1],
        w.ArmFeatureObservation: [*(1, 0, 1, 0, 0), *(0, 1, 1, 0, 1), *(0, 1, 0, 1, 1)],
    }
    for wrapper, expected in features.items():
        env = wrapper(ERMABEnv(problem))
        env.reset(seed=0)
        assert env.step([0, 0, 0])[0].tolist() == [*expected, 0.75, 0.125, 0.25]


@given(problems())
def test_reward_increments_sum_to_the_episodes_welfare(problem):
    def returns(wrapper):
        env = wrapper(ERMABEnv(problem))
        for _ in range(2):  # The second episode must start from nothing.
            env.reset(seed=0)
            rewards = [env.step(np.ones(problem.n_arms))[1] for _ in range(problem.horizon)]
        if wrapper is w.GroupVectorReward:
            assert all(reward in env.unwrapped.reward_space for reward in rewards)
        return sum(rewards)

    totals = returns(w.GroupVectorReward)
    assert returns(lambda env: env) == pytest.approx(
        np.average(totals, weights=problem.group_sizes)
    )
    assert returns(w.MaximinReward) == pytest.approx(totals.min(), rel=1e-12)
    assert returns(w.NashReward) == pytest.approx(
        gmean(totals, weights=problem.group_sizes), rel=1e-12
    )


def test_wrappers_compose_in_any_order_and_survive_copying():
    steps = []
    for order in permutations(STACK):
        env = wrap(gym.make("ERMAB-Maternal-v0"), order)
        env.reset(seed=0)
        env.step(np.zeros(9))
        for each in (copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env):
            obs, reward, *_ = each.step(np.zeros(9))
            steps.append((*obs, reward))
    assert len(set(steps)) == 1


def test_misuse_names_its_cause():
    with pytest.raises(InputError, match="needs an ERMAB env"):
        w.CountObservation(gym.make("CartPole-v1"))
    with pytest.raises(InputError, match="action wrapper already"):
        wrap(ERMABEnv(random_problem()), ACTIONS)
    with pytest.raises(InputError, match="use VectorWrappers"):
        w.CountObservation(gym.make_vec("ERMAB-Synthetic-v0", 2))
    with pytest.raises(InputError, match="undefined with negative rewards"):
        w.NashReward(ERMABEnv(random_problem(scale=-1.0)))


@pytest.mark.parametrize(
    "wrappers", [(), (w.ArmFeatureObservation, w.ScoreAction, w.NashReward), STACK], ids=len
)
def test_the_sb3_adapter_equals_dummy_vec_env(wrappers):
    # One arm a group, so that no priorities tie: the two break ties with different draws.
    problem = random_problem(n_groups=6, initial_states=None, horizon=3)
    ours = w.SB3VecEnv(w.VectorWrappers(ERMABVectorEnv(problem, num_envs=3), *wrappers))
    theirs = DummyVecEnv([lambda: Monitor(wrap(ERMABEnv(problem), wrappers))] * 3)
    for env in (ours, theirs, theirs.action_space):
        env.seed(5)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    for _ in range(10):
        actions = np.array([theirs.action_space.sample() for _ in range(3)])
        (*arrays, infos), (*expected, expected_infos) = ours.step(actions), theirs.step(actions)
        np.testing.assert_equal(arrays, expected)
        for info, other in zip(infos, expected_infos, strict=True):
            episode, other_episode = (each.pop("episode", {}) | {"t": 0} for each in (info, other))
            assert episode == pytest.approx(other_episode, abs=1e-6)
            np.testing.assert_equal(info, other)
