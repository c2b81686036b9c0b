"""Actions with costs in the harness: what is counted, and the luck that is removed."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings

import ermab_gym
from ermab_gym import InputError, Problem
from ermab_gym.solvers.luck import surprises

from ..helpers import costly_arguments, costly_problems

NAMES = ["rest", "call", "visit"]


class Always:
    """Gives every arm the same action at every step."""

    def __init__(self, actions):
        self.actions = np.array(actions)

    def reset(self, problem, seed=None):
        pass

    def act(self, obs):
        return self.actions


class ByState:
    """Gives each arm in turn an action that depends on its state, while the budget lasts."""

    def reset(self, problem, seed=None):
        self.problem = problem

    def act(self, obs):
        states = np.asarray(obs[:-1])
        actions = (states + 1) % self.problem.n_actions * self.problem.allowed[states]
        return actions * (self.problem.costs[actions].cumsum() <= self.problem.budget)


def named_problem(**more):
    """Six arms, which alternate between the groups A and B. A call costs 1, and a visit 3."""
    arguments = {"action_names": NAMES, "group_names": ["A", "B"], "budget": 5} | more
    return Problem.from_dense(**costly_arguments(**arguments))


def every_episode(problem, agent):
    """Yield the chance, the states and the actions of each way that an episode can go."""
    agent.reset(problem)
    transitions = problem.dense_transitions()
    arms = np.arange(problem.n_arms)
    joint_states = list(product(range(problem.n_states), repeat=problem.n_arms))
    for path in product(joint_states, repeat=problem.horizon):
        states = np.array(path)
        actions = np.array([agent.act([*now, step]) for step, now in enumerate(states)])
        moves = transitions[arms, states[:-1], actions[:-1], states[1:]]
        yield moves.prod() / len(joint_states), states, actions


def test_every_table_counts_spending_by_cost_and_each_action_by_name():
    # At each of 5 steps, A has a visit and B has two calls.
    agents = {"fixed": Always([2, 1, 0, 1, 0, 0])}
    results = ermab_gym.evaluate(named_problem(), agents, seeds=2, steps=True)

    summary = results.summary().iloc[0]
    assert summary[["budget_share[A]", "budget_share[B]"]].tolist() == [0.6, 0.4]
    uses = [f"uses[{name}]" for name in NAMES]
    assert summary[uses].tolist() == [15, 10, 5]
    assert summary["never_contacted"] == 0.5
    assert results.groups()[uses].to_numpy().tolist() == [[10, 0, 5], [5, 10, 0]]
    episode = results.episodes().iloc[1]
    assert episode[["actions[A]", "actions[B]"]].tolist() == [5, 10]
    assert episode[["spending[A]", "spending[B]", *uses]].tolist() == [15, 10, 15, 10, 5]
    steps = results.steps()[["actions", "spending", *uses]].to_numpy().tolist()
    assert steps == [[1, 3, 2, 0, 1], [2, 2, 1, 2, 0]] * 10
    actions = results.actions()
    assert actions["group"].tolist() == list("AAABBB")
    assert actions["action"].tolist() == NAMES * 2
    assert actions["action_cost"].tolist() == [0, 1, 3] * 2
    assert actions["use_share"].to_numpy() == pytest.approx(np.array([2, 0, 1, 1, 2, 0]) / 3)


def test_the_budget_is_checked_by_cost():
    with pytest.raises(InputError, match="costs 6, over the budget of 5"):
        ermab_gym.evaluate(named_problem(), {"two visits": Always([2, 2, 0, 0, 0, 0])}, seeds=1)


def test_a_free_action_is_a_contact_that_spends_nothing():
    problem = named_problem(costs=(0, 0, 3), budget=3)
    summary = ermab_gym.evaluate(problem, {"fixed": Always([1, 2, 1, 1, 1, 1])}, 1).summary()
    assert summary.loc[0, ["never_contacted", "budget_share[A]", "uses[call]"]].tolist() == [
        0,
        0,
        25,
    ]


@settings(max_examples=20)
@given(costly_problems())
def test_results_agree_with_the_rollout(problem):
    played = ermab_gym.rollout(problem, ByState(), seed=3)
    results = ermab_gym.evaluate(problem, {"agent": ByState()}, seeds=[3])
    episode = results.episodes().iloc[0]
    assert episode["reward"] == pytest.approx(played.rewards @ problem.step_weights)
    for row in results.actions().itertuples():
        in_group = played.actions[:, problem.groups == int(row.group)]
        assert row.uses == (in_group == int(row.action)).sum()
        assert episode[f"spending[{row.group}]"] == problem.costs[in_group].sum()


def test_plain_actions_add_columns_only_if_they_have_names():
    problem = Problem.from_dense(**costly_arguments(costs=(0, 1)))
    plain = ermab_gym.evaluate(problem, ["random"], seeds=2)
    named = ermab_gym.evaluate(problem.replace(action_names=["wait", "call"]), ["random"], seeds=2)
    assert plain.actions().empty
    assert list(plain.actions()) == list(named.actions())
    assert named.summary().drop(columns=["uses[wait]", "uses[call]"]).equals(plain.summary())


def test_actions_and_groups_are_matched_by_name_where_cohorts_differ():
    def domain(cohort_seed):
        if cohort_seed == 0:
            return named_problem()
        return named_problem(action_names=["rest", "visit", "letter"], group_names=["A", "C"])

    results = ermab_gym.evaluate(domain, {"fixed": Always([2, 1, 0, 1, 0, 0])}, seeds=2)
    summary = results.summary().iloc[0]
    assert summary[["uses[call]", "uses[visit]", "uses[letter]"]].tolist() == [5, 7.5, 2.5]
    actions = results.actions().set_index(["group", "action"])
    assert actions.loc[("C", "visit"), ["uses", "action_cost"]].tolist() == [10, 2]
    assert actions.groupby("group")["use_share"].sum().to_numpy() == pytest.approx(1)


def test_a_folder_keeps_the_counts_and_resumes(tmp_path):
    def run():
        return ermab_gym.evaluate(named_problem(), ["random"], seeds=3, steps=True, out=tmp_path)

    whole = run()
    journal = tmp_path / "episodes.jsonl"
    saved = journal.read_text()
    journal.write_text(saved.splitlines(keepends=True)[0])
    for results in (run(), ermab_gym.load_results(tmp_path)):
        assert results.actions().equals(whole.actions())
        assert results.steps().equals(whole.steps())
    assert journal.read_text() == saved


@pytest.mark.parametrize("costs", [(0, 3), (0, 2, 1), (0, 0, 9)])
@pytest.mark.parametrize("allowed", [[True, True], [True, False]])
def test_surprises_have_mean_zero_and_take_most_of_the_variance(costs, allowed):
    arguments = costly_arguments(1, 2, 2, costs=costs, budget=3, horizon=3, discount=0.8)
    by_action = 0.05 * np.arange(len(costs))
    arguments["rewards"] = np.array([[0, 1], [2, 0]])[..., None] - by_action
    problem = Problem.from_dense(**arguments | {"initial_states": None, "allowed": allowed})
    chances = []
    totals = []
    luck = []
    for chance, states, actions in every_episode(problem, ByState()):
        chances.append(chance)
        totals.append(problem.step_weights @ problem.group_rewards(states, actions))
        luck.append(surprises(problem, states, actions[:-1], 3, at_start=True))

    def variance(values):
        return np.average((values - np.average(values, 0, chances)) ** 2, 0, chances)

    assert sum(chances) == pytest.approx(1)
    assert np.average(luck, axis=0, weights=chances) == pytest.approx([0, 0], abs=1e-12)
    assert variance(np.subtract(totals, luck)).sum() < 0.25 * variance(np.array(totals)).sum()


def test_the_start_surprise_is_of_the_value_of_acting_at_random():
    rewards = np.random.default_rng(0).random((6, 3, 4))
    problem = Problem.from_dense(
        **costly_arguments(costs=(0, 1, 3, 5), rewards=rewards, initial_states=None, discount=0.9)
    )
    # The budget of 4 never pays for the last action, and buys each of the others once a step.
    policy = np.array([4, 1, 1, 0]) / 6
    moves = np.einsum("a,nsat->nst", policy, problem.dense_transitions())
    values = np.zeros((6, 3))
    for _ in range(problem.horizon):
        values = rewards @ policy + 0.9 * np.einsum("nst,nt->ns", moves, values)
    expected = (values[:, 1] - values.mean(axis=1)).reshape(3, 2).mean(axis=0)
    assert surprises(problem, [[1] * 6], [], 5, at_start=True) == pytest.approx(expected)


def test_removing_luck_narrows_the_interval_around_the_exact_mean():
    problem = named_problem(n_arms=2, n_states=2, budget=4, horizon=3, initial_states=None)
    exact = 0.0
    for chance, states, actions in every_episode(problem, ByState()):
        exact += chance * problem.arm_rewards(states, actions).mean(axis=1).sum()
    results = ermab_gym.evaluate(problem, {"agent": ByState()}, seeds=200, remove_luck=True)
    row = results.summary().iloc[0]
    assert abs(row["mean_reward"] - exact) < 4 * row["standard_error"]
    margin = row["mean_reward_high"] - row["mean_reward"]
    assert margin < (row["mean_reward_plain_high"] - row["mean_reward_plain"]) / 3
