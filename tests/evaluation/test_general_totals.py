"""The harness's totals and luck, with rewards by action, a discount and an exact budget."""

from itertools import product

import numpy as np
import pytest

from ermab_gym import InputError, evaluate, load_results, rollout
from ermab_gym.envs import ERMABEnv
from ermab_gym.solvers.luck import surprises

from ..helpers import FirstArms, random_problem

DISCOUNT = 0.8


def general_problem(n_arms=2, horizon=4, **fields):
    rewards = np.random.default_rng(1).normal(size=(n_arms, 2, 2))
    fields = {"discount": DISCOUNT, "exact_budget": True, "initial_states": None} | fields
    return random_problem(
        3, n_arms=n_arms, n_states=2, rewards=rewards, budget=1, horizon=horizon, **fields
    )


class FirstInStateOne:
    """Reacts to luck, and has no memory, so the joint states are a chain."""

    def reset(self, problem, seed):
        pass

    def act(self, obs):
        states = obs[:-1]
        return (np.arange(len(states)) == states.argmax()).astype(int)


def joint_states(problem):
    return np.array(list(product(range(problem.n_states), repeat=problem.n_arms)))


def test_totals_weigh_each_step_and_pay_for_every_action():
    problem = general_problem(n_arms=4, reward_parts={"ones": [0, 1]})
    played = rollout(problem, "random", seed=2)
    arm_rewards = problem.action_rewards[np.arange(4), played.states[:-1], played.actions]
    weights = DISCOUNT ** np.arange(4)
    totals = weights @ arm_rewards
    np.testing.assert_allclose(played.rewards, arm_rewards.mean(axis=1))

    evaluate(problem, ["random"], [2], steps=True, out="run")
    results = load_results("run")
    row = results.summary().iloc[0]
    assert row["discount"] == DISCOUNT
    assert row["mean_reward"] == pytest.approx(totals.mean())
    assert row["reward[1]"] == pytest.approx(totals[1::2].mean())
    assert row["ones"] == pytest.approx(weights @ played.states[:-1].mean(axis=1))
    np.testing.assert_allclose(results.steps()["reward"], played.group_rewards.ravel())


def test_a_hidden_worlds_true_totals_are_discounted_too():
    problem = general_problem(n_arms=4)
    results = evaluate(problem, ["random"], 1, env_kwargs={"seen": "when_acted"}, steps=True)
    steps = results.steps()
    totals = (steps["reward"] * DISCOUNT ** steps["step"]).groupby(steps["group"]).sum()
    assert results.summary()["worst_group_per_episode"][0] == pytest.approx(totals.min())


def test_a_short_action_is_refused_by_the_harness_and_recorded_as_topped_up_by_rollout():
    problem = general_problem(n_arms=4)
    with pytest.raises(InputError, match="exact_budget needs 1"):
        evaluate(problem, [FirstArms(spare=1)], 1)
    played = rollout(ERMABEnv(problem), FirstArms(spare=1))
    assert played.actions.sum(axis=1).tolist() == [1] * 4
    paid = problem.action_rewards[np.arange(4), played.states[:-1], played.actions]
    np.testing.assert_allclose(played.rewards, paid.mean(axis=1))


def test_surprises_have_mean_zero_over_every_top_up_and_move():
    """The agent acts on arm 0 if that is in state 1. Otherwise the env draws one of the two."""
    problem = general_problem(horizon=3)
    rates = problem.dense_transitions()
    arms = np.arange(2)
    chances = []
    luck = []
    for states in product(joint_states(problem), repeat=3):
        for actions in product(np.eye(2, dtype=int), repeat=2):
            chance = 1 / 4
            for now, action, following in zip(states, actions, states[1:], strict=False):
                chance *= action[0] if now[0] == 1 else 1 / 2
                chance *= rates[arms, now, action, following].prod()
            chances.append(chance)
            luck.append(surprises(problem, states, actions, 3, at_start=True))
    assert sum(chances) == pytest.approx(1)
    assert np.array(chances) @ luck == pytest.approx([0, 0], abs=1e-14)


@pytest.mark.parametrize("horizon", [1, 5, 1000])
def test_no_luck_is_left_where_the_agent_is_the_reference_policy(horizon):
    """With a budget for every arm, the random policy always acts, and its value is exact."""
    problem = general_problem(horizon=horizon, discount=0.99).replace(budget=2)
    moves = 0.99 * problem.dense_transitions()[:, :, 1]
    visits = sum(np.linalg.matrix_power(moves, step) for step in range(horizon))
    expected = (visits.mean(axis=1) * problem.action_rewards[..., 1]).sum(axis=1)
    results = evaluate(problem, [FirstArms], 8, remove_luck=True)
    assert results.episodes()["reward_plain"].std() > 0.01
    np.testing.assert_allclose(results.group_rewards("FirstArms"), [expected] * 8, atol=1e-8)


def test_adjusted_totals_keep_the_exact_expectation_of_an_agent_that_reacts():
    problem = general_problem(n_arms=4, horizon=6)
    arms = np.arange(4)
    rates = problem.dense_transitions()
    joint = joint_states(problem)
    actions = np.array([FirstInStateOne().act(np.append(states, 0)) for states in joint])
    moves = np.array(
        [rates[arms, *now, joint].prod(axis=1) for now in zip(joint, actions, strict=True)]
    )
    visits = sum(np.linalg.matrix_power(DISCOUNT * moves, step) for step in range(6))
    expected = visits.mean(axis=0) @ problem.action_rewards[arms, joint, actions].mean(axis=1)

    row = evaluate(problem, [FirstInStateOne], 1000, remove_luck=True).summary().iloc[0]
    assert row["mean_reward"] == pytest.approx(expected, abs=3 * row["standard_error"])
    plain_margin = row["mean_reward_plain_high"] - row["mean_reward_plain"]
    assert row["mean_reward_high"] - row["mean_reward"] < plain_margin


def test_surprises_taken_move_by_move_add_up_to_the_episodes():
    problem = general_problem()
    played = rollout(problem, "random")
    states = played.states[:-1]
    total = surprises(problem, states[:1], [], 4, at_start=True)
    for step in range(3):
        move = states[step : step + 2]
        total += surprises(problem, move, played.actions[step], 4 - step, at_start=False)
    whole = surprises(problem, states, played.actions[:-1], 4, at_start=True)
    np.testing.assert_allclose(total, whole)
