"""Differences between two agents, the LaTeX table, and the overall reward at each step."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from check_differences import PAIRS, simulated_hits
from scipy import stats
from simulated_groups import kinds_of_groups

from ermab_gym import InputError, Results, evaluate
from ermab_gym.evaluation.differences import gini_difference, worst_group_difference

from ..helpers import random_problem
from .test_intervals import assert_covers

ENDS = ["difference", "difference_low", "difference_high"]
AWKWARD_LABEL = r"[my_agent] 5% & #1 {x} ~^\ <a|b> $ --"


@pytest.fixture(scope="module", params=[False, True])
def swept(request):
    agents = {"whittle": "whittle", "random": "random", AWKWARD_LABEL: "myopic"}
    options = {"sweep": {"budget": [1, 3]}, "bounds": True, "remove_luck": request.param}
    return evaluate(random_problem(n_arms=7, n_groups=3), agents, 8, **options)


def test_differences_are_those_of_the_summary_and_agree_with_its_paired_column(swept):
    compared = swept.compare("random", "whittle").set_index(["budget", "metric"])
    summary = swept.summary().set_index(["budget", "agent"])
    assert len(compared) == 2 * (6 + 3)
    for (budget, metric), row in compared.iterrows():
        gap = summary.loc[(budget, "random"), metric] - summary.loc[(budget, "whittle"), metric]
        assert row["difference"] == pytest.approx(gap)
        assert row["difference_low"] <= row["difference"] <= row["difference_high"]
    paired = summary.loc[(3, "random"), ["vs_whittle", "vs_whittle_low", "vs_whittle_high"]]
    assert list(compared.loc[(3, "mean_reward"), ENDS]) == list(paired)


def test_swapping_the_agents_mirrors_every_interval(swept):
    forward = swept.compare("random", "whittle")[ENDS].to_numpy()
    backward = swept.compare("whittle", "random")[ENDS].to_numpy()
    np.testing.assert_allclose(forward, -backward[:, [0, 2, 1]], atol=1e-12)


def test_an_unfinished_run_is_compared_on_the_seeds_that_both_agents_have():
    whole = evaluate(random_problem(), ["random", "myopic"], 5)
    episodes = whole._plain_episodes()
    unfinished = Results(episodes[:4] + episodes[:5:-1], whole.settings)
    row = unfinished.compare("random", "myopic").iloc[0]
    rewards = whole.episodes().pivot(index="seed", columns="agent", values="reward").loc[1:3]
    expected = stats.ttest_rel(rewards["random"], rewards["myopic"]).confidence_interval()
    assert row["seeds"] == 3
    assert list(row[ENDS[1:]]) == pytest.approx(list(expected))
    with pytest.raises(InputError, match="no setting and seed in common"):
        Results([episodes[0], episodes[-1]], whole.settings).compare("random", "myopic")
    with pytest.raises(InputError, match="myopic"):
        whole.compare("random", "myopc")


def test_shared_luck_cancels_where_the_worst_groups_are_clear():
    rng = np.random.default_rng(0)
    rewards = (
        np.array([12, 30, 30, 11.0]) + rng.normal(0, 1, (10, 1)) + rng.normal(0, 0.01, (10, 4))
    )
    expected = stats.ttest_rel(rewards[:, 0], rewards[:, 3]).confidence_interval()
    assert worst_group_difference(rewards, rewards)[1:] == pytest.approx(tuple(expected))
    gini = gini_difference(rewards, rewards)
    assert gini.low < gini.estimate < gini.high < 0


def test_the_intervals_of_differences_cover():
    rng = np.random.default_rng(0)
    kinds = kinds_of_groups(4, 8)
    for first, second in PAIRS:
        runs = [simulated_hits(kinds[first], kinds[second], 0.7, 8, rng) for _ in range(60)]
        for hits in np.transpose(runs):
            assert_covers(hits)


def test_the_table_has_each_settings_numbers_and_bounds(swept):
    blocks = swept.to_latex(["mean_reward"]).split("\\midrule\n")[1:]
    for block, (setting, rows) in zip(blocks, swept.summary().groupby("setting"), strict=True):
        title, *lines = block.splitlines()
        assert setting in title
        cells = [line.split(" & ")[-1].strip(r"$\ ") for line in lines[:4]]
        for cell, row in zip(cells[:3], rows.itertuples(), strict=True):
            value, margin = cell.replace("mathbf{", "").replace("}", "").split(r" \pm ")
            places = len(value.partition(".")[2])
            assert ("mathbf" in cell) == (value == f"{rows['mean_reward'].max():.{places}f}")
            assert float(value) == pytest.approx(row.mean_reward, abs=0.1 * float(margin))
            assert float(margin) == pytest.approx(row.mean_reward_high - row.mean_reward, rel=0.1)
        assert lines[3].startswith("Upper bound")
        assert float(cells[3]) == pytest.approx(rows["mean_reward_bound"].iloc[0], abs=0.01)


def test_the_table_suits_one_group_and_one_seed_and_takes_a_caption():
    results = evaluate(random_problem(n_groups=1), ["random"], 1)
    table = results.to_latex(caption="50% off", label="tab:a_b")
    assert "\\caption{50\\% off}\n\\label{tab:a_b}" in table
    assert "Agent & Mean reward \\\\" in table
    assert "pm" not in table
    with pytest.raises(InputError, match="mean_reward"):
        results.to_latex(["mean_rewrd"])


@pytest.mark.skipif(shutil.which("pdflatex") is None, reason="There is no TeX.")
def test_the_table_compiles(swept):
    start = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    Path("paper.tex").write_text(f"{start}\n{swept.to_latex()}\\end{{document}}")
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "paper.tex"]
    subprocess.run(command, check=True, capture_output=True)


@pytest.mark.parametrize("discount", [1.0, 0.8])
@pytest.mark.parametrize(
    ("world", "total"), [({}, "reward"), ({"seen": "when_acted"}, "true_reward")]
)
def test_the_overall_reward_adds_up_to_each_episodes_total(discount, world, total):
    rewards = np.tile([0, 0.5, 1], (6, 1))
    problem = random_problem(groups=[0, 0, 0, 0, 0, 1], rewards=rewards, discount=discount)
    results = evaluate(problem, ["random"], 3, env_kwargs=world, steps=True)
    steps = results.steps()
    assert list(steps.columns[:6]) == ["agent", "seed", "step", "group", "reward", "actions"]
    assert list(steps["arms"]) == [5, 1] * 15
    once = steps.drop_duplicates(["seed", "step"])
    totals = (once["overall_reward"] * once["step_weight"]).groupby(once["seed"]).sum()
    np.testing.assert_allclose(totals, results.episodes()[total])
    assert steps["reward"].mean() != pytest.approx(steps["overall_reward"].mean())
