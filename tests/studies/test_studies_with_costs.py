"""The studies, on actions with costs."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Problem, capacity, evaluate, fit, frontier, pareto, plan, review
from ermab_gym.evaluation.setting import Setting
from ermab_gym.reporting.actions import action_shares, actions_figure, actions_table
from ermab_gym.studies.capacity_views import capacity_answer
from ermab_gym.studies.compare_views import comparison_outputs, comparison_tables
from ermab_gym.studies.default_agents import choose_agents

from ..helpers import costly_arguments

MODEL = Path(__file__).parents[1] / "data" / "model_v3_costs.csv"


def cures(costs=(0, 2, 7), budget=7, **fields):
    """Four ill arms in two groups. Only the last action cures, and a cure lasts."""
    transitions = np.zeros((4, 2, len(costs), 2))
    transitions[:, 0, :-1, 0] = 1
    transitions[:, 0, -1, 1] = 1
    transitions[:, 1, :, 1] = 1
    rewards = np.tile([0, 1], (4, 1))
    fields = {"initial_states": [0] * 4, "horizon": 2} | fields
    return Problem.from_dense(
        transitions, rewards, [0, 0, 1, 1], costs=costs, budget=budget, **fields
    )


def test_the_default_agents_all_run_and_are_set_against_hawkins():
    results = evaluate(cures(), seeds=2, bounds=True)
    summary = results.summary().set_index("agent")
    assert {"hawkins", "lp-utility", "lp-leximin"} <= set(summary.index)
    assert summary.loc["no-action", "vs_hawkins"] == -0.25
    assert summary["vs_whittle"].isna().all()
    assert summary.loc["lp-utility", "mean_reward_of_bound"] == pytest.approx(1, abs=1e-3)
    assert "vs hawkins" in comparison_tables(results)[0].header


def test_one_setting_with_costs_decides_the_default_agents_of_a_sweep():
    variants = [Setting.of(cures(costs=(0, 1))), Setting.of(cures(costs=(0, 3)))]
    labels = [agent.label for agent in choose_agents(None, variants, [0])]
    assert "hawkins" in labels
    assert "whittle" not in labels


def test_capacity_counts_in_units_of_cost():
    found = capacity(cures(), ["myopic"], seeds=2, target=0.75)
    assert found.max_budget == 4 * 7
    assert found.answers["budget"].tolist() == [3 * 7]
    assert "21 units of cost a step" in capacity_answer(found)[0]


def test_the_frontier_prices_equity_and_refuses_floors():
    # The budget pays for one cure, and the relaxation can give each group half of it.
    found = frontier(cures(), ["lp-utility"], seeds=2, points=2)
    assert found.curve["floor"].iloc[-1] == pytest.approx(0.25, abs=1e-3)
    assert found.curve["mean_reward"].tolist() == pytest.approx([0.25, 0.25], abs=1e-3)
    with pytest.raises(InputError, match="Leave out `floors`"):
        frontier(cures(), seeds=2, floors=[0.1])


def test_pareto_has_a_budget_for_the_dearest_action_on_a_fifth_of_the_arms():
    budgets = set()

    def domain(alpha=0.5, budget=0):
        budgets.add(budget)
        parts = {"engagement": [0, 1, 1], "health": [0, 0, 1]}
        return Problem.from_dense(**costly_arguments(n_arms=10, budget=budget), reward_parts=parts)

    table = pareto(domain, ["myopic"], seeds=8, alphas=[0, 1], remove_luck=True)
    assert max(budgets) == 6
    assert table["health"].notna().all()


def test_a_sweep_shows_the_actions_of_each_setting_that_has_costs():
    def domain(price=1):
        return cures(costs=(0, price), budget=3, horizon=1, initial_states=[0, 1, 0, 0])

    results = evaluate(domain, ["no-action"], seeds=1, sweep={"price": [1, 3]})
    (table,) = [table for table in comparison_tables(results) if "Who gets" in table.title]
    assert table.header == ["Agent", "Group", "0 (cost 0)", "1 (cost 3)"]
    assert table.rows[-1] == ["no-action", "Everyone", "100.0%", "0.0%"]


def test_names_stay_text_in_the_files_and_the_report():
    names = ["Agent", "=1+1", "<b>$x^$</b>"]
    results = evaluate(cures(action_names=names, budget=28), ["myopic"], seeds=2)
    outputs = comparison_outputs(results)
    files = outputs.render(skip={"comparison.png", "comparison.pdf", "actions.pdf"})
    assert b",=1+1" not in files["actions.csv"]
    assert "&lt;b&gt;$x^$&lt;/b&gt; (cost 7)" in files["report.html"].decode()
    assert b"<b>" not in files["report.html"]
    assert files["actions.png"]


def test_the_table_and_the_figure_weigh_everyone_by_arms():
    problem = cures(budget=7, horizon=1000, initial_states=[0, 1, 1, 1]).replace(
        groups=[0, 1, 1, 1]
    )
    results = evaluate(problem, ["myopic"], seeds=1)
    shares = action_shares(results.summary(), results.actions())
    assert [row[-1] for row in actions_table(shares).rows] == ["0.1%", "0.0%", "<0.1%"]
    widths = [axes.patches[-1].get_width() for axes in actions_figure(shares, "").axes]
    assert widths == pytest.approx([1 / 1000, 0, 1 / 4000])


def test_a_programme_refuses_a_model_with_costs():
    roster = pd.DataFrame({"id": ["a", "b"], "group": "North", "state": "Ill"})
    message = "cannot go with a model that has actions with costs"
    with pytest.raises(InputError, match=message):
        plan(MODEL, roster, budget=1)
    with pytest.raises(InputError, match=message):
        review(MODEL, roster.assign(step=0, action=0), budget=1)
    with pytest.raises(InputError, match=message):
        capacity(MODEL, roster=roster, target=1)


def test_fit_never_passes_for_fitting_several_actions():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"id": np.repeat(range(30), 4), "step": np.tile(range(4), 30)})
    log["group"] = "North"
    log["state"] = rng.choice(["Ill", "Well"], len(log))
    log["action"] = rng.choice(["none", "call", "visit"], len(log))
    with pytest.raises(InputError, match="only one kind of contact"):
        fit(log)
    fitted = fit(log, contact_values=["call", "visit"], rewards={"Ill": 0, "Well": 1})
    assert "count as one kind of action" in " ".join(fitted.understood)
