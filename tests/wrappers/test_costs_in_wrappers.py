"""The wrappers and `PolicyAgent`, on actions with costs."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_agents import PolicyAgent
from ermab_gym import InputError, Problem
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.envs.dynamics import Situation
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
from ermab_gym.wrappers.offers import actions_by_priority

from ..helpers import costly_arguments, costly_problems


def problem_with(**arguments):
    return Problem.from_dense(**costly_arguments(**arguments))


def paying():
    return problem_with(rewards=np.random.default_rng(0).random((6, 3, 3)))


def one_offer_at_a_time(priorities, may_act, costs, budget, tie_keys):
    """The rule as `PriorityAction` words it, for one env."""
    offers = []
    for arm, row in enumerate(priorities):
        for action in range(1, len(costs)):
            if may_act[arm] and row[action] >= row[0]:
                offers.append((-row[action], tie_keys[arm, action - 1], arm, action))
    actions = [0] * len(priorities)
    for _, _, arm, action in sorted(offers):
        extra = costs[action] - costs[actions[arm]]
        if (actions[arm] == 0 or extra > 0) and extra <= budget:
            actions[arm] = action
            budget -= extra
    return actions


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 10_000),
    costs=st.lists(st.integers(0, 9) | st.just(1_000_000), min_size=1, max_size=6),
    n_arms=st.integers(1, 15),
    budget=st.integers(0, 50) | st.just(2_000_003),
    n_levels=st.sampled_from([1, 3, 1_000]),
)
def test_the_choice_equals_taking_one_offer_at_a_time(seed, costs, n_arms, budget, n_levels):
    costs = np.array([0, *costs])
    rng = np.random.default_rng(seed + 1)
    priorities = rng.integers(n_levels, size=(4, n_arms, len(costs))) / n_levels
    may_act = rng.random((4, n_arms)) < 0.9
    actions = actions_by_priority(priorities, may_act, costs, budget, np.random.default_rng(seed))
    tie_keys = np.random.default_rng(seed).random((4, n_arms, len(costs) - 1))
    ties = np.random.default_rng(seed)
    for copy, chosen in enumerate(actions):
        slow = one_offer_at_a_time(priorities[copy], may_act[copy], costs, budget, tie_keys[copy])
        assert chosen.tolist() == slow
        alone = actions_by_priority(priorities[copy], may_act[copy], costs, budget, ties)
        assert alone.tolist() == slow


@pytest.mark.parametrize(
    ("priorities", "counts"),
    [
        ([1, 0, 0], [6, 0, 0]),  # Nobody is acted on.
        ([0, 1, -1], [0, 6, 0]),  # Calls only, with budget to spare.
        ([0, 1, 0.5], [0, 4, 2]),  # Everyone is called, and then two calls become visits.
        ([0, 0.5, 1], [2, 1, 3]),  # Visits come first, and the last unit pays for a call.
        ([0, -1, 1], [3, 0, 3]),  # Visits only.
    ],
)
def test_fixed_priorities_express_the_plain_policies(priorities, counts):
    env = PriorityAction(ERMABEnv(problem_with(budget=10)))
    env.reset(seed=0)
    assert np.bincount(env.action(np.tile(priorities, 6)), minlength=3).tolist() == counts


def test_each_entry_is_for_its_own_group_state_and_action():
    problem = problem_with(budget=100, initial_states=[0, 0, 1, 1, 2, 2])
    env = PriorityAction(ERMABEnv(problem))
    scored = ScoreAction(ERMABEnv(problem))
    env.reset(seed=0)
    scored.reset(seed=0)
    for arm, action in np.ndindex(6, 3):
        values = np.tile([0.0, -1, -1], 6)
        scores = values.copy()
        values[(problem.groups[arm] * 3 + problem.initial_states[arm]) * 3 + action] = 1
        scores[arm * 3 + action] = 1
        expected = (action * (np.arange(6) == arm)).tolist()
        assert env.action(values).tolist() == expected
        assert scored.action(scores).tolist() == expected


def test_ties_favour_no_arm():
    env = PriorityAction(ERMABEnv(problem_with()))
    env.reset(seed=0)
    batch = Situation(np.zeros((6_000, 6), dtype=int), None, None)
    actions = env.decode(np.tile([0, -1, 1], (6_000, 6)), batch)
    assert (actions == 2).mean(axis=0) == pytest.approx(np.full(6, 1 / 6), abs=0.02)


@settings(max_examples=40, derandomize=True, deadline=None)
@given(costly_problems(), st.sampled_from([PriorityAction, ScoreAction]))
def test_no_action_breaks_the_budget_or_the_rules(problem, wrapper):
    problem = problem.replace(allowed=np.arange(problem.n_states) > 0)
    envs = VectorWrappers(ERMABVectorEnv(problem, num_envs=3, on_over_budget="raise"), wrapper)
    envs.reset(seed=0)
    envs.action_space.seed(0)
    for _ in range(problem.horizon + 2):
        envs.step(envs.action_space.sample())


@pytest.mark.parametrize("observation", [CountObservation, ArmFeatureObservation])
@pytest.mark.parametrize("reward", [MaximinReward, NashReward, GroupVectorReward])
def test_a_batch_equals_single_envs(observation, reward):
    envs = VectorWrappers(ERMABVectorEnv(paying(), num_envs=2), observation, ScoreAction, reward)
    assert not envs.single_envs
    singles = [reward(ScoreAction(observation(ERMABEnv(paying())))) for _ in range(2)]
    envs.reset(seed=0)
    for seed, env in enumerate(singles):
        env.reset(seed=seed)
    for values in np.random.default_rng(0).uniform(-1, 1, (5, 2, 18)):
        obs, rewards, *_ = envs.step(values)
        for copy, env in enumerate(singles):
            own_obs, own_reward, *_ = env.step(values[copy])
            assert own_obs == pytest.approx(obs[copy])
            assert own_reward == pytest.approx(rewards[copy])


def test_the_rewards_and_counts_follow_the_actions_taken():
    problem = paying()
    env = MaximinReward(CountObservation(ERMABEnv(problem)))
    env.reset(seed=0)
    actions = np.array([2, 1, 0, 0, 0, 0])
    totals = np.zeros(2)
    paid = 0
    for _ in range(problem.horizon):
        by_arm = problem.action_rewards[np.arange(6), env.situation.states, actions]
        totals += by_arm.reshape(3, 2).mean(axis=0)
        obs, reward, *_ = env.step(actions)
        paid += reward
    lowest, highest = problem.models.reward_range
    assert paid == pytest.approx(totals.min())
    assert obs[-2:] == pytest.approx((totals / problem.horizon - lowest) / (highest - lowest))


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped")
@pytest.mark.parametrize("costs", [(0, 1, 3), (0, 3)])
def test_the_wrapped_env_passes_the_checker(costs):
    env = PriorityAction(CountObservation(ERMABEnv(problem_with(costs=costs))))
    assert env.action_space.shape == (2 * 3 * len(costs),)
    check_env(env, skip_render_check=True)
    with pytest.raises(InputError, match="an action wrapper already"):
        ScoreAction(env)
    with pytest.raises(InputError, match=r"BudgetSplitAction needs two .* Use PriorityAction"):
        BudgetSplitAction(env.unwrapped)


def test_sb3_gets_a_mask_for_each_action():
    problem = problem_with(allowed=[False, True, True], initial_states=[0, 1, 1, 1, 1, 1])
    envs = SB3VecEnv(VectorWrappers(ERMABVectorEnv(problem, num_envs=2), CountObservation))
    envs.reset()
    assert envs.env_method("action_masks")[1].tolist() == [True, False, False] + [True] * 15
    *_, infos = envs.step(np.array([[0, 2, 1, 0, 0, 0], [2, 0, 0, 0, 0, 0]]))
    assert [info["dropped_actions"] for info in infos] == [0, 1]


def test_new_costs_are_followed_if_the_layout_is_the_same():
    env = PriorityAction(ERMABEnv(problem_with()))
    env.reset(seed=0)
    visits = np.tile([0, -1, 1], 6)
    assert np.count_nonzero(env.action(visits)) == 1
    env.problem = env.problem.replace(costs=(0, 1, 2))
    assert np.count_nonzero(env.action(visits)) == 2


@pytest.mark.parametrize(
    ("wrapper", "old", "new"),
    [
        (PriorityAction, (0, 1), (0, 3)),
        (PriorityAction, (0, 3), (0, 1)),
        (ScoreAction, (0, 1), (0, 3)),
        (BudgetSplitAction, (0, 1), (0, 3)),
    ],
)
def test_new_costs_are_refused_if_the_layout_changes(wrapper, old, new):
    single = wrapper(ERMABEnv(problem_with(costs=old)))
    batch = VectorWrappers(ERMABVectorEnv(problem_with(costs=old), num_envs=2), wrapper)
    for env in (single, batch):
        env.reset(seed=0)
        env.unwrapped.problem = problem_with(costs=new)
        with pytest.raises(InputError, match="cost"):
            env.step(env.action_space.sample())


class Delayed(gym.Wrapper):
    def reset(self, **arguments):
        self.held, info = self.env.reset(**arguments)
        return self.held, info

    def step(self, action):
        shown = self.held
        self.held, *rest = self.env.step(action)
        return shown, *rest


@pytest.mark.parametrize(
    "wrappers",
    [[], [CountObservation, PriorityAction], [Delayed, CountObservation, PriorityAction]],
)
def test_a_policy_agent_sees_and_does_what_its_own_loop_does(wrappers):
    problem = paying()
    looped = ERMABEnv(problem)
    for wrapper in wrappers:
        looped = wrapper(looped)
    looped.action_space.seed(0)
    decisions = [looped.action_space.sample() for _ in range(problem.horizon)]
    looped.unwrapped.action_record = {}
    shown = [looped.reset(seed=3)[0]] + [looped.step(values)[0] for values in decisions]

    seen = []

    def policy(obs):
        seen.append(obs)
        return decisions[len(seen) - 1]

    env = ERMABEnv(problem, on_over_budget="raise")
    obs, _ = env.reset(seed=3)
    agent = PolicyAgent(policy, wrappers)
    agent.reset(problem, 3)
    actions = []
    for _ in decisions:
        actions.append(agent.act(obs))
        obs, *_ = env.step(actions[-1])
    assert np.array_equal(actions, list(looped.unwrapped.action_record.values()))
    assert np.array_equal(seen, shown[:-1])
    assert np.max(actions) == 2
