"""Studies of problems with one group, losses, a discount, an exact budget or a long horizon."""

from pathlib import Path

import numpy as np
import pytest

from ermab_gym import Problem, capacity, domains, evaluate, make_agent
from ermab_gym.envs.registration import STANDARD_IDS
from ermab_gym.evaluation.metrics import Interval
from ermab_gym.evaluation.setting import Setting
from ermab_gym.reporting.comparison import comparison_figure, sweep_figure
from ermab_gym.studies.budget_curve import BudgetCurve, Outcome
from ermab_gym.studies.capacity_views import capacity_answer, capacity_tables
from ermab_gym.studies.compare_views import comparison_tables
from ermab_gym.studies.default_agents import choose_agents

from ..helpers import DOMAIN_IDS, random_problem

LONG_RUN = ["random", "myopic", "stationary-whittle", "lp-priority", "ftva", "lp-utility"]


def default_agents(env, **arguments):
    return [spec.label for spec in choose_agents(None, [Setting.of(env, arguments)], [0])]


def still_arms(rewards, groups, **fields):
    """Arms with one state, so that every total is known. `rewards` is (N, A)."""
    transitions = np.ones((len(groups), 1, 2, 1))
    return Problem.from_dense(transitions, np.array(rewards)[:, None], groups, **fields)


def test_default_agents_follow_the_problem_and_not_its_name():
    assert default_agents("ERMAB-ThreeState-v0") == LONG_RUN
    assert default_agents(domains.three_state()) == LONG_RUN
    assert default_agents(random_problem(horizon=100)) == [*LONG_RUN, "lp-leximin"]
    short = default_agents("ERMAB-ThreeState-v0", horizon=10)
    assert short == ["random", "myopic", "whittle", "lp-utility"]


def test_a_loss_for_acting_alone_rules_out_nash_welfare():
    assert "mnw-eg" in default_agents(still_arms([[1, 0], [1, 2]], [0, 1], budget=1))
    assert "mnw-eg" not in default_agents(still_arms([[1, -1], [1, 2]], [0, 1], budget=1))


@pytest.mark.parametrize("env_id", DOMAIN_IDS)
def test_the_papers_domains_keep_their_agents_at_any_horizon(env_id):
    assert default_agents(env_id, horizon=200) == default_agents(env_id)
    assert "mmr" in default_agents(env_id)


@pytest.mark.filterwarnings("ignore:Some arms have no Whittle index")
@pytest.mark.parametrize("env_id", STANDARD_IDS)
@pytest.mark.parametrize("horizon", [5, 100])
def test_no_default_agent_refuses_a_standard_problem(env_id, horizon):
    arguments = {"n_arms": 8, "horizon": horizon}
    problem = Setting.of(env_id, arguments).problem(0)
    for name in default_agents(env_id, **arguments):
        make_agent(name).reset(problem, 0)


def test_one_group_is_shown_with_no_talk_of_fairness(ermab):
    settings = ["--set", "horizon=20", "--set", "discount=0.9", "--seeds", 3, "--out", "run"]
    agents = ["--agents", "random,stationary-whittle"]
    shown = ermab("evaluate", "ERMAB-ThreeState-v0", "--bounds", *agents, *settings)
    report = Path("run/report.html").read_text()
    for text in (shown, report):
        assert "weighed by 0.9^t" in text
        assert "vs stationary-whittle" in text
        assert "Share of the bound, discounted" in text
        for word in ("Gini", "Nash", "Worst group", "worst-off", "fairer"):
            assert word not in text


def test_losses_are_set_against_their_bound_by_distance():
    problem = still_arms([[-3, -1], [-2, -2]], [0, 1], budget=1, horizon=2, discount=0.5)
    results = evaluate(problem, ["no-action", "whittle"], 2, bounds=True)
    summary = results.summary()
    assert summary["mean_reward"].tolist() == [-3.75, -2.25]
    np.testing.assert_allclose(summary["mean_reward_below_bound"], [1.5, 0], atol=1e-4)
    np.testing.assert_allclose(summary["worst_group_below_bound"], [1.5, 0], atol=1e-4)
    assert summary[["mean_reward_of_bound", "gini", "nash_welfare"]].isna().all(axis=None)
    assert results.notices == []

    bounds = comparison_tables(results)[1]
    assert bounds.header[1] == "Mean (below -2.25 by)"
    assert bounds.rows[0] == ["no-action", "1.50", "1.50"]
    labels = [axes.get_xlabel() for axes in comparison_figure(summary, results.groups(), "").axes]
    assert "Worst group's reward" in labels


def test_a_loss_has_no_share_of_a_positive_bound():
    problem = still_arms([[-1, 2]], [0], budget=1, horizon=1)
    results = evaluate(problem, ["no-action", "whittle"], 2, bounds=True)
    rows = comparison_tables(results)[1].rows
    assert rows == [["no-action", "n/a", "3.00"], ["whittle", "100.0%", "0.00"]]


def test_a_sweep_says_which_settings_are_discounted():
    problem = still_arms([[1, 1]], [0], budget=1, horizon=2)
    results = evaluate(problem, ["random"], 2, sweep={"discount": [1, 0.5]})
    summary = results.summary()
    assert summary[["discount", "mean_reward"]].to_numpy().tolist() == [[1, 2], [0.5, 1.5]]
    assert [table.title.endswith("discounted") for table in comparison_tables(results)] == [
        False,
        True,
    ]
    assert len(sweep_figure(summary, ["discount"], "").axes) == 1


def test_capacity_finds_a_peak_between_the_budgets_that_it_scans():
    """Acting on 34 of the arms gains 1 each, and on any other loses 1."""
    rewards = [[0, 1]] * 34 + [[0, -1]] * 66
    problem = still_arms(rewards, [0] * 100, budget=0, horizon=1, exact_budget=True)
    found = capacity(problem, ["whittle"], 2, target=0.33)
    assert found.answers["budget"][0] == 33
    assert "a larger one may fall short" in " ".join(capacity_tables(found)[0].notes)
    missed = capacity(problem, ["whittle"], 2, target=0.35)
    assert "The best seen is 0.3400" in " ".join(capacity_answer(missed))


@pytest.mark.parametrize("noise", [0, 0.01])
def test_a_level_outcome_is_not_searched_throughout(noise):
    curve = BudgetCurve(target=1, may_fall=True)
    means = np.random.default_rng(0).normal(0, noise, 1001)
    budgets = range(0, 1001, 100)
    while budgets:
        for budget in budgets:
            mean = Interval(*[means[budget]] * 3)
            curve.outcomes[budget] = Outcome(mean, mean)
        budgets = curve.next_budgets()
    assert len(curve.outcomes) <= 11 + 2 * 7  # The scan, and seven halvings on each side.
