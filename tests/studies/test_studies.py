from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Problem, capacity, evaluate, frontier, load_results, pareto

SYNTHETIC = "ERMAB-Synthetic-v0"


def counting_problem():
    """An action earns 1 at the second step, or 0.5 in the small group, and nothing else does."""
    follows_action = np.broadcast_to(np.eye(2), (100, 2, 2, 2))
    rewards, groups = [[0, 1]] * 80 + [[0, 0.5]] * 20, [0] * 80 + [1] * 20
    return Problem.from_dense(
        follows_action, rewards, groups, budget=0, horizon=2, initial_states=[0] * 100
    )


@pytest.mark.parametrize(
    ("metric", "target", "budgets"),
    [
        ("mean", 0.37, {"whittle": 37}),
        ("mean", 0.0, {"whittle": 0, "no-action": 0}),
        # Whittle serves all 80 first. The fair way needs 20 of the 80 and 10 of the 20.
        ("worst", 0.25, {"whittle": 90, "lp-leximin": 30}),
    ],
)
def test_capacity_equals_the_closed_form(metric, target, budgets):
    answers = capacity(counting_problem(), list(budgets), 3, target=target, metric=metric).answers
    for column in ("budget", "budget_high"):
        assert answers[column].tolist() == list(budgets.values())
    # Below its answer, lp-leximin rounds its split at random. Three seeds leave that in doubt.
    is_certain = answers["agent"] != "lp-leximin"
    assert (answers["budget_low"] == answers["budget"])[is_certain].all()
    assert (answers["budget_low"] <= answers["budget"]).all()


def test_capacity_equals_a_full_sweep_and_brackets_its_answer():
    row = capacity(SYNTHETIC, ["random"], 6, target=6.5, max_budget=40).answers.iloc[0]
    swept = evaluate(SYNTHETIC, ["random"], 6, sweep={"budget": range(10, 26)}).summary()
    assert row["budget"] == swept.loc[swept["mean_reward"] >= 6.5, "budget"].min()
    assert row["budget_low"] <= row["budget"] <= row["budget_high"]
    assert row["budget_low"] < row["budget_high"]


def test_capacity_says_when_no_budget_is_enough(ermab):
    output = ermab(
        *("capacity", SYNTHETIC, "--target", 9, "--metric", "worst"),
        *("--agents", "whittle", "--seeds", 2, "--out", "out"),
    )
    assert "No budget up to 100 reaches" in output
    assert "No budget up to 100 reaches" in Path("out/report.html").read_text(encoding="utf-8")
    assert pd.read_csv("out/capacity.csv")["budget"].isna().all()


def test_pareto_trades_health_for_engagement():
    table = pareto(agents=["whittle", "random"], seeds=4, alphas=[0, 1], out="out")
    ends = table.set_index(["agent", "alpha"])
    assert ends.at[("whittle", 1), "engagement"] > ends.at[("whittle", 0), "engagement_high"]
    assert ends.at[("whittle", 0), "health"] > ends.at[("whittle", 1), "health"]
    assert ends.loc["random"].nunique().max() == 1  # It does not look at rewards.
    direct = evaluate(agents=["whittle"], seeds=4, env_kwargs={"alpha": 1, "budget": 60}).summary()
    assert ends.at[("whittle", 1), "engagement"] == pytest.approx(direct["mean_reward"].item())
    with pytest.raises(InputError, match="no engagement and health"):
        pareto(SYNTHETIC)


def test_the_frontier_equals_the_closed_form():
    found = frontier(counting_problem().replace(budget=30), ["whittle"], 2, points=3, out="out")
    # A floor f takes 40·f actions for the small group, each worth 0.005 less on average.
    expected = [[0, 0.3, 0], [0.125, 0.275, 0.025], [0.25, 0.25, 0.05]]
    np.testing.assert_allclose(found.curve, expected, atol=1e-5)
    assert {"frontier.png", "frontier.pdf"} < {path.name for path in Path("out").iterdir()}


def test_reproduce_runs_every_setting_and_draws_every_figure(ermab):
    output = ermab("reproduce", "--seeds", 2, "--out", "out")
    assert "20 times more balanced" in output
    summary = pd.read_csv("out/summary.csv")
    assert list(summary["setting"].unique()) == [
        *(f"synthetic budget={budget}" for budget in (10, 20, 33)),
        *(f"maternal large_group={group}" for group in "ABC"),
        *(f"diabetes alpha={alpha}" for alpha in ("0", "0.5", "1", "0.5 noise=0.5")),
    ]
    assert summary["index_cap"].value_counts().to_dict() == {1.0: 40}
    rows = summary.query("setting == 'synthetic budget=20' and index_cap == 1").set_index("agent")
    direct = evaluate(SYNTHETIC, ["mmr:index_cap=1.0"], 2).summary()
    assert rows.at["mmr", "gini"] == pytest.approx(direct["gini"].item())
    claims = pd.read_csv("out/claims.csv").query("paper == 20 and indices == 'capped'")
    ratio = rows.at["whittle", "gini"] / rows.at["mmr", "gini"]
    assert claims["measured"].item() == pytest.approx(ratio)
    for figure in ("synthetic_groups", "gini_reward", "gini_reward_capped", "pareto", "capacity"):
        assert Path(f"out/{figure}.png").read_bytes().startswith(b"\x89PNG")
        assert Path(f"out/{figure}.pdf").read_bytes().startswith(b"%PDF")
    assert len(load_results("out").episodes()) == 2 * len(summary)
