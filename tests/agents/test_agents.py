from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ermab_agents
from ermab_gym import InputError, Problem, agent_names, domains, make_agent
from ermab_gym.randomness import apportion, round_at_random, top_k_rows
from ermab_gym.solvers import whittle_indices

from .. import twins
from ..helpers import first_action, play, problems, random_problem

MAY_LEAVE_BUDGET = (
    "no-action",
    "learning-leximin",
    "myopic",
    "stationary-whittle",
    "ftva",
    "hawkins",
)
LAGRANGIAN = [f"{name}:inner_opt=lagrangian" for name in ("mmr", "mnw", "mnw-eg")]
every_agent = pytest.mark.parametrize("name", agent_names() + LAGRANGIAN)


@every_agent
@settings(max_examples=15)
@given(problems())
def test_every_agent_keeps_the_contract(name, problem):
    problem = problem.replace(high_risk_states=[0])
    agent = make_agent(name)
    actions, _ = play(problem, agent, seed=3)
    assert set(np.unique(actions)) <= {0, 1}
    if name not in MAY_LEAVE_BUDGET and not name.startswith("lp-"):
        assert (actions.sum(axis=1) == min(problem.budget, problem.n_arms)).all()
    np.testing.assert_array_equal(agent.group_budgets, np.bincount(problem.groups, actions[-1]))
    np.testing.assert_array_equal(play(problem, agent, seed=3)[0], actions)


@every_agent
@pytest.mark.parametrize(
    "edge",
    [
        {"budget": 0},
        {"budget": 10**30},
        {"n_groups": 1},
        {"n_arms": 1, "n_groups": 1},
        {"horizon": 1},
        {"scale": 0.0},
    ],
    ids=str,
)
def test_every_agent_works_at_the_edges(name, edge):
    problem = random_problem(high_risk_states=[0], **edge)
    _, totals = play(problem, make_agent(name))
    assert np.isfinite(totals).all()


@every_agent
def test_negative_rewards_work_or_are_explained(name):
    problem = random_problem(scale=-1.0, high_risk_states=[0])
    if "mnw" in name or "nash" in name:
        with pytest.raises(InputError, match="Nash welfare is undefined with negative rewards"):
            make_agent(name).reset(problem, 0)
    else:
        assert (play(problem, make_agent(name))[1] < 0).all()


def test_the_papers_worked_example():
    def value(group, budget):
        return [2 * budget + 1, 4 * (budget + 1)][group]

    assert ermab_agents.water_filling(value, [2, 2], 2).tolist() == [2, 0]
    assert ermab_agents.greedy_nash(value, [2, 2], 2).tolist() == [1, 1]

    def inner_opt(group, states, budget, steps_left):
        assert (group.n_arms, len(states), steps_left) == (2, 2, 5)
        return value(int(group.group_names[0]), budget)

    for name, budgets in {"mmr": [2, 0], "mnw": [1, 1], "mnw-eg": [1, 1]}.items():
        first_action(random_problem(n_arms=4), agent := make_agent(name, inner_opt=inner_opt))
        assert agent.group_budgets.tolist() == budgets


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("name", "twin"), [("mmr", twins.water_filling), ("mnw", twins.greedy_nash)]
)
def test_decisions_equal_the_pseudocode(seed, name, twin):
    groups = np.random.default_rng(seed).permutation([0] * 3 + [1] * 9 + [2] * 14)
    problem = random_problem(seed, n_arms=26, groups=groups, budget=12)
    states = problem.initial_states
    arms = problem.dense_transitions(), problem.rewards, states, whittle_indices(problem, states, 5)

    @cache
    def value(group, budget):
        return twins.algorithm_3(*(array[groups == group] for array in arms), budget, 5)

    action = first_action(problem, make_agent(name))
    for group, budget in enumerate(twin(value, [3, 9, 14], 12)):
        ranked = action[groups == group][np.argsort(-arms[3][groups == group])]
        assert ranked.tolist() == [1] * budget + [0] * (len(ranked) - budget)


def test_a_value_of_zero_has_no_nan_logarithm():
    values = [lambda b: 0.0, lambda b: b, lambda b: 5 + b]
    assert ermab_agents.greedy_nash(lambda g, b: values[g](b), [3, 3, 3], 1).tolist() == [0, 1, 0]
    with pytest.raises(InputError, match="inner_opt returned nan"):
        first_action(random_problem(), make_agent("mmr", inner_opt=lambda *_: np.nan))


@given(st.lists(st.tuples(st.integers(0, 9), st.integers(1, 9)), min_size=1, max_size=6), st.data())
def test_rescaling_spends_the_budget_within_group_sizes(groups, data):
    weights, sizes = np.array(groups).T
    budget = data.draw(st.integers(0, int(sizes.sum())))
    budgets = apportion(weights, sizes, budget, np.random.default_rng(0))
    assert budgets.sum() == budget
    assert ((budgets >= 0) & (budgets <= sizes)).all()


def test_rounding_and_ties_are_unbiased():
    rng, amounts = np.random.default_rng(0), np.array([0.2, 3.0, 1.5, 0.3])
    draws = np.array([round_at_random(amounts, rng) for _ in range(4000)])
    assert set(draws.sum(axis=1)) == {5}
    assert draws.mean(axis=0) == pytest.approx(amounts, abs=0.03)
    chosen = top_k_rows(np.tile([1e12, 2e12, 1e12, 1e12, 0], (4000, 1)), 2, rng)
    assert chosen.mean(axis=0) == pytest.approx([1 / 3, 1, 1 / 3, 1 / 3, 0], abs=0.03)


@pytest.mark.parametrize(
    "name", ["random", "whittle", "mmr", "mnw", "mnw-eg", "lp-leximin", "lp-nash"]
)
def test_equal_groups_and_arms_are_treated_equally(name):
    helps = np.broadcast_to([[0.8, 0.2], [0.3, 0.7]], (6, 2, 2, 2))
    problem = Problem.from_dense(
        helps, [[0, 1]] * 6, [0, 0, 0, 1, 1, 1], budget=3, horizon=2, initial_states=[0] * 6
    )
    agent = make_agent(name)
    rates = np.mean([first_action(problem, agent, seed) for seed in range(300)], axis=0)
    assert rates == pytest.approx([0.5] * 6, abs=0.1)


def test_indices_equal_but_for_rounding_tie():
    # In state 1, groups B and C both have the index 0.85.
    problem = domains.synthetic(budget=15).replace(initial_states=np.ones(100))
    rates = np.mean([first_action(problem, make_agent("whittle"), s) for s in range(200)], axis=0)
    assert [rates[25:50].mean(), rates[50:55].mean()] == pytest.approx([0.5, 0.5], abs=0.06)


def test_round_robins_rotate_and_serve_high_risk_first():
    stay = np.broadcast_to(np.eye(3)[:, None], (6, 3, 2, 3))
    problem = random_problem(
        transitions=stay, initial_states=[0, 2, 0, 2, 2, 2], high_risk_states=[2], horizon=6
    )
    assert play(problem, make_agent("round-robin"))[0].sum(axis=0).tolist() == [2] * 6
    assert play(problem, make_agent("hr-rr"))[0].sum(axis=0).tolist() == [0, 3, 0, 3, 3, 3]
    assert play(problem, make_agent("hr-rand"))[0][:, [0, 2]].sum() == 0
    roomy = play(problem.replace(budget=5), make_agent("hr-rr"))[0]
    assert roomy.sum(axis=0).tolist() == [3, 6, 3, 6, 6, 6]
    with pytest.raises(InputError, match="need high-risk states"):
        make_agent("hr-rr").reset(domains.synthetic(), 0)


def test_lp_leximin_counts_reward_already_earned():
    follows_action = np.broadcast_to(np.eye(2), (2, 2, 2, 2))
    problem = Problem.from_dense(follows_action, [[0, 1]] * 2, [0, 1], budget=1, horizon=3)
    for ahead in (0, 1):
        agent = make_agent("lp-leximin")
        agent.reset(problem, 0)
        for _ in range(2):  # Asked twice about one step, it counts that step once.
            agent.act(np.array([ahead == 0, ahead == 1, 0]))
        assert agent.act(np.array([0, 0, 1])).tolist() == [ahead == 1, ahead == 0]
        assert agent.bound.group_values == pytest.approx([1, 1], abs=1e-3)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_agent("whitle"), "Did you mean 'whittle'"),
        (lambda: make_agent("mmr", indexcap=1), "Did you mean 'index_cap'"),
        (lambda: make_agent("mmr", index_cap=0), "index_cap must be above 0"),
        (lambda: make_agent("mmr:inner_opt=lagrange"), "Did you mean 'lagrangian'"),
        (lambda: make_agent("mmr:1.0"), "name=value"),
        (lambda: make_agent("no_such_module:Agent"), "Cannot import"),
        (lambda: make_agent("ermab_agents:MMRAgnt"), "Did you mean 'MMRAgent'"),
        (lambda: make_agent("collections:Counter"), "reset.* and act"),
        (lambda: make_agent("./nowhere"), "no policy.json"),
        (lambda: make_agent("mmr").act([0]), "Call agent.reset"),
    ],
)
def test_misuse_names_its_cause(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_lp_leximin_does_not_leave_a_small_group_to_the_last_steps():
    problem = domains.synthetic(budget=10)
    for_group_c = problem.group_sums(play(problem, make_agent("lp-leximin"))[0])[:, 2]
    assert for_group_c[:10].sum() >= 0.35 * for_group_c.sum()
