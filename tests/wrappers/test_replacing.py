"""An env whose problem has been replaced, against one that was made with the new problem."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from ermab_gym import InputError
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv

from ..helpers import random_problem
from .test_layers import NO_TIES, assert_same_play, play, singles_of
from .test_wrappers import STACK, wrap

OLD = random_problem(horizon=4)
NEW = {
    "budget": OLD.replace(budget=4),
    "rates": random_problem(1, horizon=4, scale=7.0),
    "shorter": OLD.replace(horizon=2),
    "longer": OLD.replace(horizon=7),
    "groups": OLD.replace(groups=[0, 0, 0, 0, 0, 1]),
}
MAKERS = {
    "single": lambda problem, stack: wrap(ERMABEnv(problem), stack),
    "batch": lambda problem, stack: w.VectorWrappers(ERMABVectorEnv(problem, num_envs=2), *stack),
    "apart": lambda problem, stack: MAKERS["batch"](problem, (gym.wrappers.OrderEnforcing, *stack)),
}


@pytest.mark.parametrize("change", NEW)
@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize(
    "stack",
    [
        (w.ArmFeatureObservation, w.BudgetSplitAction, w.NashReward),
        (w.ScoreAction, w.GroupVectorReward, w.CountObservation),
    ],
)
def test_a_replaced_problem_plays_as_a_new_env_does(change, kind, stack):
    env = MAKERS[kind](OLD, stack)
    play(env, 3)
    env.unwrapped.problem = NEW[change]
    env.step(env.action_space.sample())
    env = pickle.loads(pickle.dumps(env))
    fresh = MAKERS[kind](NEW[change], stack)
    horizon = NEW[change].horizon
    np.testing.assert_equal(play(env, horizon), play(fresh, horizon))
    if w.GroupVectorReward in stack and kind != "apart":
        assert env.unwrapped.reward_space == fresh.unwrapped.reward_space


@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("when", [0, 2, 4])
@pytest.mark.parametrize("changes", [{"budget": 5}, {"horizon": 2}, {"horizon": 6}])
def test_a_batch_changes_over_when_single_envs_do(mode, when, changes):
    batch = w.VectorWrappers(ERMABVectorEnv(NO_TIES, num_envs=3, autoreset_mode=mode), *STACK)
    singles = singles_of(STACK, mode)
    assert_same_play(batch, singles, when)
    batch.unwrapped.problem = NO_TIES.replace(**changes)
    singles.set_attr("problem", NO_TIES.replace(**changes))
    for _ in range(12):
        actions = singles.action_space.sample()
        found = batch.step(actions)
        expected = singles.step(actions)
        np.testing.assert_equal(found[:4], expected[:4])
        np.testing.assert_equal(*(list(each[4].get("final_obs", [])) for each in (found, expected)))
        if found[2].any() and mode is AutoresetMode.DISABLED:
            batch.reset()
            singles.reset()
    assert batch.unwrapped.current_problem == NO_TIES.replace(**changes)


def test_an_episode_that_ends_in_a_restart_is_paid_by_its_own_groups():
    def last_reward(replacement):
        batch = ERMABVectorEnv(OLD, autoreset_mode="SameStep")
        envs = w.VectorWrappers(batch, w.NashReward)
        play(envs, 3)
        batch.problem = replacement
        return envs.step(np.zeros((1, 6)))[1]

    three_groups = OLD.replace(groups=[0, 0, 0, 0, 1, 2], group_names=None)
    np.testing.assert_allclose(last_reward(three_groups), last_reward(OLD))


@pytest.mark.parametrize("kind", MAKERS)
@pytest.mark.parametrize(
    ("problem", "wrapper", "message"),
    [
        (random_problem(n_arms=7), w.CountObservation, "7 arms"),
        (random_problem(n_states=4), w.MaximinReward, "4 states"),
        (NEW["longer"], w.ScoreAction, "horizon of 7"),
        (random_problem(n_groups=3, horizon=4), w.CountObservation, "CountObservation"),
        (random_problem(n_groups=3, horizon=4), w.PriorityAction, "PriorityAction"),
        (random_problem(n_groups=3, horizon=4), w.GroupVectorReward, "GroupVectorReward"),
        (random_problem(scale=-1.0, horizon=4), w.NashReward, "negative rewards"),
    ],
)
def test_a_problem_that_does_not_fit_is_refused_and_can_be_taken_back(
    kind, problem, wrapper, message
):
    env = MAKERS[kind](OLD, [wrapper])
    expected = play(env, 4)
    env.unwrapped.problem = problem
    with pytest.raises(InputError, match=message):
        env.reset()
    env.unwrapped.problem = OLD
    np.testing.assert_equal(play(env, 4), expected)


def test_copies_cannot_play_two_horizons():
    batch = ERMABVectorEnv(OLD, num_envs=2)
    play(batch, 1)
    batch.problem = NEW["shorter"]
    with pytest.raises(InputError, match="start it together"):
        batch.reset(options={"reset_mask": [True, False]})
