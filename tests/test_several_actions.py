"""Actions with costs, in the model and in both envs."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from ermab_gym import InputError, Problem
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv

from .helpers import costly_arguments, costly_problems


def showing_problem(costs, budget, n_arms=8):
    """Arms whose next state is the action that they got."""
    n_actions = len(costs)
    transitions = np.broadcast_to(np.eye(n_actions), (n_arms, n_actions, n_actions, n_actions))
    rewards = np.zeros((n_arms, n_actions))
    return Problem.from_dense(
        transitions, rewards, [0] * n_arms, costs=costs, budget=budget, horizon=900
    )


@given(costly_problems())
def test_a_problem_survives_pickling_and_its_dense_arrays(problem):
    again = Problem.from_dense(
        problem.dense_transitions(),
        problem.action_rewards,
        problem.groups,
        costs=problem.costs,
        budget=problem.budget,
    )
    assert again.models == problem.models
    assert pickle.loads(pickle.dumps(problem)) == problem


def test_costs_and_action_names_count_in_the_digest():
    problem = Problem.from_dense(**costly_arguments())
    others = [problem.replace(costs=[0, 1, 4]), problem.replace(action_names=list("abc"))]
    assert len({one.digest() for one in [problem, *others]}) == 3
    assert problem not in others


@given(costly_problems())
def test_arms_move_by_the_inverse_cdf_of_their_own_action(problem):
    rng = np.random.default_rng(0)
    shape = (30, problem.n_arms)
    states = rng.integers(problem.n_states, size=shape)
    actions = rng.integers(problem.n_actions, size=shape, dtype=np.int8)
    uniforms = rng.random(shape)
    rows = problem.dense_transitions().cumsum(axis=-1)[np.arange(problem.n_arms), states, actions]
    sampled = problem.models.sample(problem.arm_types, states, actions, uniforms)
    np.testing.assert_array_equal(sampled, (uniforms[..., None] >= rows).sum(axis=-1))


@given(st.lists(st.integers(0, 5), min_size=1, max_size=4), st.integers(0, 20), st.integers(0, 99))
def test_an_action_is_cut_back_only_until_it_fits(costs, budget, seed):
    costs = np.array([0, *costs])
    env = ERMABEnv(showing_problem(costs, budget))
    env.reset(seed=seed)
    asked = np.random.default_rng(seed).integers(len(costs), size=8)
    obs, *_, info = env.step(asked)
    taken = obs[:-1]
    dropped = taken != asked
    assert not taken[dropped].any()
    assert costs[asked[dropped]].all()
    assert info["dropped_actions"] == dropped.sum()
    assert costs[taken].sum() <= budget
    if dropped.any():
        assert costs[taken].sum() + costs[asked[dropped]].max() > budget


def test_cutting_back_favours_no_arm():
    env = ERMABEnv(showing_problem([0, 1, 3], budget=7))
    env.reset(seed=0)
    kept = sum(env.step(np.full(8, 2))[0][:-1] > 0 for _ in range(900))
    assert kept.sum() == 2 * 900
    assert chisquare(kept).pvalue > 0.01


@pytest.mark.parametrize(
    ("action", "message"),
    [([2] * 8, "costs 24, over the budget of 7"), ([3] * 8, "0 to 2, but it holds 3")],
)
def test_a_strict_env_refuses_a_bad_action(action, message):
    env = ERMABEnv(showing_problem([0, 1, 3], budget=7), on_over_budget="raise")
    env.reset(seed=0)
    with pytest.raises(InputError, match=message):
        env.step(action)


@given(costly_problems())
def test_a_batch_plays_as_single_envs_do(problem):
    batch = ERMABVectorEnv(problem, num_envs=2)
    singles = [ERMABEnv(problem), ERMABEnv(problem)]
    batch.reset(seed=0)
    batch.action_space.seed(0)
    for seed, single in enumerate(singles):
        single.reset(seed=seed)
    for _ in range(problem.horizon):
        actions = batch.action_space.sample()
        batch_obs, rewards, *_ = batch.step(actions)
        for copy, single in enumerate(singles):
            obs, reward, *_ = single.step(actions[copy])
            np.testing.assert_array_equal(obs, batch_obs[copy])
            assert reward == pytest.approx(rewards[copy])


def test_custom_takes_costs_and_has_a_number_for_each_arms_action():
    env = gym.make("ERMAB-Custom-v0", **costly_arguments()).unwrapped
    assert env.action_space == gym.spaces.MultiDiscrete([3] * 6)
    check_env(env, skip_render_check=True)
    env.problem = env.problem.replace(allowed=[True, False, True])
    env.reset(options={"states": [0, 1, 2, 0, 1, 2]})
    assert env.action_masks().reshape(6, 3)[:2].tolist() == [[True] * 3, [True, False, False]]
    assert env.step([0, 2, 0, 0, 0, 0])[-1]["dropped_actions"] == 1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": None}, "3 actions, so give costs"),
        ({"costs": [0, 1]}, r"shape \(3,\)"),
        ({"costs": [1, 1, 2]}, "must start with 0"),
        ({"costs": [0, 0.5, 2]}, "whole numbers"),
        ({"costs": [0, -1, 2]}, "Each of costs"),
        ({"exact_budget": True}, "exact_budget needs two actions"),
        ({"action_names": ["Rest", "Call"]}, "3 are needed"),
        (costly_arguments(costs=range(17)), "from 2 to 16 actions"),
    ],
)
def test_bad_costs_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        Problem.from_dense(**costly_arguments() | changes)
