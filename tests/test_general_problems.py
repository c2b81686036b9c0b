"""Rewards by action, a discount and an exact budget: in the problem, the envs and the ledger."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_agents.base import RewardLedger
from ermab_gym import InputError, Problem, make_agent
from ermab_gym.arms import ArmModels
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv

from .helpers import custom_arguments, random_problem

ARMS = np.arange(6)


def paying(seed=0, **fields):
    rewards = np.random.default_rng(seed).normal(size=(6, 3, 2))
    return Problem.from_dense(**custom_arguments(seed, rewards=rewards, **fields)), rewards


def test_rewards_by_action_survive_copying_merging_and_stacking():
    problem, rewards = paying(discount=0.9, exact_budget=True)
    np.testing.assert_equal(problem.action_rewards, rewards)
    np.testing.assert_equal(problem.rewards, rewards[..., 0])
    assert pickle.loads(pickle.dumps(problem)) == problem.replace() == problem
    reordered = problem.replace(arm_types=[5, 5, 0, 1, 1, 2])
    np.testing.assert_equal(reordered.action_rewards, rewards[[5, 5, 0, 1, 1, 2]])
    plain = random_problem()
    stacked = ArmModels.stack([plain.models, problem.models])
    np.testing.assert_equal(stacked.action_rewards, np.vstack([plain.action_rewards, rewards]))


def test_arms_that_differ_only_in_what_acting_pays_stay_apart():
    stay = np.tile(np.eye(2)[:, None], (2, 1, 2, 1))
    problem = Problem.from_dense(stay, [[[0, 0], [0, 1]], [[0, 0], [0, 2]]], [0, 0], budget=1)
    assert len(problem.models) == 2
    assert problem.models.inert.tolist() == [True, False]


def test_rewards_that_ignore_the_action_make_the_same_problem_as_before():
    plain = random_problem()
    twice = Problem.from_dense(**custom_arguments(rewards=plain.action_rewards))
    assert not twice.pays_for_actions
    assert twice.digest() == plain.digest()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"discount": 0}, "above 0"),
        ({"discount": 1.1}, "discount"),
        ({"exact_budget": "no"}, "True or False"),
        ({"exact_budget": True, "rest_steps": 1}, "too few arms may be left"),
    ],
)
def test_what_cannot_be_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        ERMABEnv(random_problem(), **arguments)


@given(st.integers(0, 1000), st.integers(0, 7), st.booleans())
def test_envs_pay_for_what_was_really_done_and_the_ledger_discounts_it(seed, budget, exact):
    problem, rewards = paying(seed, budget=budget, discount=0.5, exact_budget=exact)
    env = ERMABEnv(problem)
    batch = ERMABVectorEnv(problem, num_envs=1)
    obs, _ = env.reset(seed=seed)
    batch.reset(seed=seed)
    ledger = RewardLedger(problem, discounted=True)
    total = np.zeros(2)
    for step, action in enumerate(np.random.default_rng(seed).integers(2, size=(5, 6))):
        states = obs[:-1]
        assert ledger.earned(states, 5 - step) == pytest.approx(total)
        obs, reward, *_ = env.step(action)
        batch_obs, batch_rewards, *_ = batch.step(action[None])
        acted = env._acted
        ledger.note_action(states, acted, 5 - step)

        assert acted.sum() == min(budget, 6 if exact else action.sum())
        if action.sum() <= budget:
            assert acted[action == 1].all()
        paid = rewards[ARMS, states, acted.astype(int)]
        assert reward == pytest.approx(paid.mean())
        assert (batch_rewards[0], batch_obs[0].tolist()) == (reward, obs.tolist())
        total += 0.5**step * np.bincount(problem.groups, paid) / 3


def test_a_short_action_is_topped_up_evenly_or_refused():
    env = ERMABEnv(random_problem(horizon=2000), exact_budget=True)
    env.reset(seed=0)
    counts = np.zeros(6)
    for _ in range(2000):
        env.step(ARMS == 0)
        counts += env._acted
    assert counts == pytest.approx([2000] + [400] * 5, abs=4 * 18)

    strict = ERMABEnv(env.problem, on_over_budget="raise")
    strict.reset(seed=0)
    with pytest.raises(InputError, match="chooses 1 arms, and exact_budget needs 2"):
        strict.step(ARMS == 0)
    with pytest.raises(InputError, match="Use random as the baseline"):
        make_agent("no-action").reset(env.problem, 0)
