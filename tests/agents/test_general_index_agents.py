"""The index agents and baselines under rewards by action, a discount and an exact budget."""

from itertools import product

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_agents.allocation import share_harm
from ermab_gym import InputError, Problem, make_agent

from ..general_problems import every_combination, general_problems
from ..helpers import play

INDEX_AGENTS = ["whittle", "mmr", "mnw", "mnw-eg"]
AGENTS = [*INDEX_AGENTS, "mmr:inner_opt=lagrangian", "random", "round-robin"]


def paid_to_act(rewards, groups, **options):
    """Arms of one state, with (N, 2) rewards for resting and acting."""
    rewards = np.array(rewards, dtype=float)[:, None]
    return Problem.from_dense(np.ones((len(rewards), 1, 2, 1)), rewards, groups=groups, **options)


def standard_problem(name, **options):
    env = gym.make(f"ERMAB-{name}-v0", **options)
    env.reset(seed=0)
    return env.unwrapped.problem


@every_combination
@settings(max_examples=6)
@given(data=st.data())
def test_agents_keep_the_budget_and_spend_all_of_an_exact_one(features, data):
    problem = data.draw(general_problems(features))
    floor = data.draw(st.sampled_from([0, 0.6, 1])) * problem.usable_budget / problem.n_arms
    for name in AGENTS:
        actions, _ = play(problem, make_agent(name, floor=floor))
        if problem.exact_budget:
            assert (actions.sum(axis=1) == problem.usable_budget).all()


@pytest.mark.parametrize("name", INDEX_AGENTS)
def test_an_action_that_costs_more_than_it_earns_is_taken_only_under_an_exact_budget(name):
    problem = paid_to_act([[2, 0], [2, 3], [2, 1]], [0, 0, 0], budget=2, horizon=3)
    actions, _ = play(problem, make_agent(name))
    assert actions.tolist() == [[0, 1, 0]] * 3
    actions, _ = play(problem.replace(exact_budget=True), make_agent(name))
    assert actions.tolist() == [[0, 1, 1]] * 3


@pytest.mark.parametrize("name", ["mmr", "mmr:inner_opt=lagrangian", "mnw", "mnw-eg"])
def test_harmful_actions_that_must_be_taken_spare_the_worst_group(name):
    rewards = [[2, 1]] * 3 + [[9, 7]] * 3
    problem = paid_to_act(rewards, [0, 0, 0, 1, 1, 1], budget=3, horizon=3, exact_budget=True)
    actions, _ = play(problem, make_agent(name))
    assert actions.tolist() == [[0, 0, 0, 1, 1, 1]] * 3


@given(st.integers(0, 10_000), st.integers(1, 9))
@settings(max_examples=25)
def test_shared_harm_is_the_leximin_split(seed, budget):
    rng = np.random.default_rng(seed)
    sizes = [2, 3, 4]
    given_units = np.array([0, 1, 0])
    per_arm = -rng.random((3, 5)).cumsum(axis=1)
    splits = [s for s in product(range(3), range(1, 4), range(5)) if sum(s) == budget]
    best = max(splits, key=lambda split: sorted(per_arm[range(3), split]))
    split = share_harm(lambda g, b: sizes[g] * per_arm[g, b], sizes, given_units, budget, rng)
    assert tuple(split) == best


def test_the_discount_decides_between_a_reward_now_and_a_larger_one_later():
    # Acting on arm 0 pays 1 at once. Acting on arm 1 moves it to a state that pays 2.
    moves = np.zeros((2, 2, 2, 2))
    moves[..., 0] = 1
    moves[1, :, 1] = [0, 1]
    rewards = [[[0, 1], [0, 1]], [[0, 0], [2, 2]]]
    for discount, expected in [(0.4, [[1, 0], [1, 0]]), (0.6, [[0, 1], [1, 0]])]:
        problem = Problem.from_dense(
            moves, rewards, [0, 0], budget=1, horizon=2, discount=discount, initial_states=[0, 0]
        )
        actions, _ = play(problem, make_agent("whittle"))
        assert actions.tolist() == expected


@pytest.mark.parametrize("name", ["Recovering", "AgeOfInformation", "CPAP"])
def test_mmr_helps_the_worst_group_of_a_standard_problem(name):
    problem = standard_problem(name, horizon=60)
    by_whittle, by_mmr = (
        np.mean([play(problem, make_agent(agent), seed)[1].min() for seed in range(8)])
        for agent in ("whittle", "mmr")
    )
    assert by_mmr - by_whittle > 0.05 * abs(by_whittle)


@pytest.mark.parametrize("name", ["Deadline", "AgeOfInformation", "Circulant"])
def test_only_the_nash_agents_refuse_negative_rewards(name):
    problem = standard_problem(name, horizon=4)
    for agent in ("whittle", "mmr", "round-robin"):
        play(problem, make_agent(agent))
    for agent in ("mnw", "mnw-eg"):
        with pytest.raises(InputError, match="negative rewards"):
            make_agent(agent).reset(problem)
