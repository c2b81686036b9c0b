"""Agents on actions with costs. Reference figures are from separate simulations."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ermab_gym import InputError, Problem, agent_names, domains, make_agent

from ..helpers import costly_arguments, costly_problems, first_action, play
from .test_stationary_agents import step_rewards

WORKING = ["lp-utility", "lp-leximin", "lp-nash", "hawkins", "myopic", "random", "no-action"]


def costly(**options):
    return Problem.from_dense(**costly_arguments(**options))


@pytest.mark.parametrize("name", agent_names())
@pytest.mark.parametrize("costs", [(0, 3), (0, 1, 3), (0, 2, 0, 1_000_000)], ids=str)
def test_every_agent_plays_within_the_budget_or_names_those_that_do(name, costs):
    problem = costly(costs=costs, high_risk_states=[0], allowed=[True, True, False])
    if name in WORKING:
        actions, _ = play(problem, make_agent(name))  # The env refuses to break a rule.
        assert actions.any() == (name != "no-action")
        with pytest.raises(InputError, match="A floor needs two actions"):
            make_agent(name, floor=0.1).reset(problem, 0)
    else:
        with pytest.raises(InputError, match="needs two actions that cost 0 and 1") as refusal:
            make_agent(name).reset(problem, 0)
        assert all(working in str(refusal.value) for working in WORKING)


@pytest.mark.parametrize("name", ["random", "myopic", "hawkins", "hawkins:refund=True"])
@settings(max_examples=25)
@given(costly_problems(), st.booleans())
def test_rules_are_kept_and_episodes_repeat(name, problem, forbids):
    problem = problem.replace(allowed=np.arange(problem.n_states) >= forbids)
    agent = make_agent(name)
    np.testing.assert_array_equal(play(problem, agent)[0], play(problem, agent)[0])


@given(costly_problems())
def test_random_leaves_nothing_that_an_arm_could_use(problem):
    costs = problem.costs[first_action(problem, make_agent("random"))]
    extras = problem.costs - costs[:, None]
    assert not ((extras > 0) & (extras <= problem.budget - costs.sum())).any()


def test_random_draws_evenly_among_the_actions_that_fit():
    # Half of the time the first arm takes the whole budget. Otherwise two arms share it.
    problem = costly(n_arms=4, costs=(0, 1, 2, 5), budget=2, horizon=1_000)
    actions, _ = play(problem, make_agent("random"))
    assert (actions == 1).mean(axis=0) == pytest.approx(1 / 4, abs=0.05)
    assert (actions == 2).mean(axis=0) == pytest.approx(1 / 8, abs=0.04)


@settings(max_examples=25)
@given(costly_problems())
def test_myopic_equals_brute_force(problem):
    arms = np.arange(problem.n_arms)
    values = problem.action_rewards
    if problem.horizon > 1:
        moves = problem.discount * problem.dense_transitions()
        values = values + np.einsum("nsat,nt->nsa", moves, problem.rewards)
    values = values[arms, problem.initial_states]
    choices = np.array(list(product(range(problem.n_actions), repeat=problem.n_arms)))
    choices = choices[problem.costs[choices].sum(axis=1) <= problem.budget]
    chosen = first_action(problem, make_agent("myopic"))
    assert values[arms, chosen].sum() == pytest.approx(values[arms, choices].sum(axis=1).max())


def check_against_reference(samples, expected, its_error):
    error = np.hypot(np.std(samples, ddof=1) / np.sqrt(len(samples)), its_error)
    assert abs(np.mean(samples) - expected) <= 4 * error


@pytest.mark.parametrize(
    ("name", "expected", "its_error"),
    [
        ("no-action", 0.177393, 0.004047),
        ("random", 0.558179, 0.00272),
        ("hawkins", 0.738964, 0.001942),
        ("hawkins:refund=True", 0.748804, 0.001819),
    ],
)
def test_two_process_equals_the_reference(name, expected, its_error):
    rewards = step_rewards(domains.two_process(horizon=2_100), name)
    check_against_reference(rewards[100:].reshape(20, -1).mean(axis=1), expected, its_error)


@pytest.mark.parametrize(
    ("name", "expected", "its_error"), [("random", 6.187, 0.018), ("hawkins", 6.867, 0.024)]
)
def test_sis_equals_the_reference(name, expected, its_error):
    problem = domains.sis()
    weights = problem.discount ** np.arange(problem.horizon)
    totals = [weights @ step_rewards(problem, name, seed) for seed in range(30)]
    check_against_reference(totals, expected, its_error)


def test_hawkins_saves_for_a_better_use_unless_the_charge_is_refunded():
    # Acting gains 1 in state 0, and 5 in state 1, which comes next and lasts.
    transitions = np.tile([0.0, 1.0], (3, 2, 2, 1))
    rewards = np.tile([[0, 1], [0, 5]], (3, 1, 1))
    problem = Problem.from_dense(
        transitions, rewards, [0] * 3, budget=2, costs=[0, 2], initial_states=[0] * 3
    )
    agent = make_agent("hawkins")
    assert first_action(problem, agent).sum() == 0
    assert agent.price == pytest.approx(2.5)
    assert first_action(problem, make_agent("hawkins", refund=True)).sum() == 1


def test_hawkins_plans_at_its_own_discount_or_else_the_problems():
    def price(problem, **options):
        agent = make_agent("hawkins", **options)
        first_action(problem, agent)
        return agent.price

    problem = domains.two_process()
    assert price(problem) == pytest.approx(0.367709, abs=1e-6)
    assert price(problem.replace(discount=0.5)) == price(problem, discount=0.5) < 0.3


@pytest.mark.parametrize("options", [{"discount": 1}, {"discount": 0}, {"refund": "no"}], ids=str)
def test_hawkins_checks_its_options(options):
    with pytest.raises(InputError, match=next(iter(options))):
        make_agent("hawkins", **options)
