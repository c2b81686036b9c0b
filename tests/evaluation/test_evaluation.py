import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from ermab_agents import MMRAgent
from ermab_gym import InputError, domains, evaluate, load_results, make_agent
from ermab_gym.evaluation import metrics
from ermab_gym.welfare import nash_welfare

from ..helpers import CORRECTED_COLUMNS, DATA, FirstArms, folder_contents, play, random_problem

SYNTHETIC, MATERNAL = "ERMAB-Synthetic-v0", "ERMAB-Maternal-v0"


@given(st.lists(st.floats(0.001, 1000), min_size=1, max_size=9))
def test_gini_is_the_mean_absolute_difference(values):
    pairs = sum(abs(a - b) for a in values for b in values)
    assert metrics.gini(values) == pytest.approx(pairs / (2 * len(values) ** 2 * np.mean(values)))


def test_metrics_at_the_edges():
    assert metrics.gini([0, 0]) == 0
    assert np.isnan(metrics.gini([-1, 3]))
    assert nash_welfare(np.array([1.0, 8.0]), [2, 1]) == pytest.approx(2)
    assert nash_welfare(np.array([0.0, 8.0]), [2, 1]) == 0
    assert np.isnan(nash_welfare(np.array([-1.0, -8.0]), [1, 1]))


def test_the_worst_group_interval_of_one_group_is_the_normal_one():
    samples = np.random.default_rng(0).normal(size=(400, 1))
    _, low, high = metrics.worst_group_interval(samples)
    assert (low, high) == pytest.approx(stats.norm.interval(0.95, samples.mean(), 0.05), abs=0.012)


def test_the_summary_equals_episodes_played_by_hand():
    played = {
        name: [play(domains.maternal(cohort_seed=s), make_agent(name), s) for s in range(5)]
        for name in ("whittle", "mmr")
    }
    by_group = {name: np.array([totals for _, totals in runs]) for name, runs in played.items()}
    rewards = {name: totals @ [0.2, 0.2, 0.6] for name, totals in by_group.items()}
    means = by_group["mmr"].mean(axis=0)
    paired = stats.ttest_rel(rewards["mmr"], rewards["whittle"]).confidence_interval()
    expected = {
        "mean_reward": rewards["mmr"].mean(),
        "mean_reward_low": stats.ttest_1samp(rewards["mmr"], 0).confidence_interval().low,
        "vs_whittle_high": paired.high,
        "worst_group": means.min(),
        "gini": np.abs(means - means[:, None]).sum() / (18 * means.mean()),
        "nash_welfare": stats.gmean(means, weights=[1, 1, 3]),
        "reward[B]": means[1],
        "budget_share[A]": sum(actions[:, :40].sum() for actions, _ in played["mmr"]) / 6000,
    }
    row = evaluate(MATERNAL, ["whittle", "mmr"], 5).summary().iloc[1]
    assert row[list(expected)].to_dict() == pytest.approx(expected)
    assert row["gini_low"] < row["gini_high"]


def test_results_do_not_depend_on_order_company_or_workers():
    def run(agents, **options):
        episodes = evaluate(MATERNAL, agents, 3, sweep={"budget": [5, 50]}, **options).episodes()
        return episodes[episodes["agent"] == "mnw-eg"].reset_index(drop=True)

    alone = run(["mnw-eg"])
    assert alone["budget"].tolist() == [5, 5, 5, 50, 50, 50]
    for other in (run(["random", "mnw-eg"]), run(["mnw-eg", "random"], jobs=2)):
        pd.testing.assert_frame_equal(alone, other, check_exact=True)


@pytest.mark.filterwarnings("ignore:Agent Spy changes")
def test_each_seed_has_its_own_cohort_unless_one_is_pinned():
    class Spy(FirstArms):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            seen.append(problem)

    seen = []
    evaluate(MATERNAL, [Spy()], [3, 8])
    evaluate(MATERNAL, [Spy()], [3, 8], env_kwargs={"cohort_seed": 5})
    assert seen == [domains.maternal(cohort_seed=seed) for seed in (3, 8, 5, 5)]


def test_every_way_to_give_an_agent():
    agents = [
        "mmr:index_cap=0.5",
        ("mmr", {"index_cap": 0.5, "inner_opt": "whittle"}),
        MMRAgent(index_cap=0.5),
        MMRAgent(index_cap=0.5),
        "ermab_agents:MMRAgent:index_cap=0.5",
        (MMRAgent, {"index_cap": 0.5}),
        "mmr",
    ]
    summary = evaluate(SYNTHETIC, agents, 2).summary()
    assert summary["agent"].tolist()[:4] == [
        "mmr:index_cap=0.5",
        "mmr:index_cap=0.5:inner_opt=whittle",
        "MMRAgent",
        "MMRAgent 2",
    ]
    assert summary["gini"][:-1].nunique() == 1
    assert summary["gini"].nunique() == 2
    assert evaluate(SYNTHETIC, {"mine": FirstArms()}, 1).summary()["agent"].tolist() == ["mine"]


def test_default_agents_are_those_defined_on_the_env():
    agents = evaluate(random_problem(scale=-1.0), seeds=1).summary()["agent"].tolist()
    assert agents == ["no-action", "random", "whittle", "mmr"]


def test_an_agent_over_budget_is_an_error_and_leaves_no_folder():
    with pytest.raises(InputError, match="over the budget") as caught:
        evaluate(SYNTHETIC, [FirstArms(spare=-1)], 2, out="out")
    assert "Agent FirstArms" in caught.value.__notes__[0]
    assert not Path("out").exists()


def test_bounds_are_those_of_the_pooled_seeds():
    results = evaluate("ERMAB-Diabetes-v0", ["no-action"], 2, bounds=True)
    row = results.summary().iloc[0]
    bounds = row[["mean_reward_bound", "worst_group_bound"]].tolist()
    assert bounds == pytest.approx([11.863, 11.825], abs=6e-4)
    assert row["worst_group_of_bound"] == row["worst_group"] / bounds[1]


def test_saved_results_load_back_and_are_never_overwritten():
    def run(agents=("whittle", "mmr"), seeds=3, **options):
        return evaluate(SYNTHETIC, agents, seeds, out="out", **{"bounds": True} | options)

    summary, before = run().summary(), folder_contents("out")
    assert {"summary.csv", "episodes.csv", "run.json", "comparison.png", "report.html"} < set(
        before
    )
    pd.testing.assert_frame_equal(load_results("out").summary(), summary, check_exact=True)
    pd.testing.assert_frame_equal(pd.read_csv("out/summary.csv"), summary)
    pd.testing.assert_frame_equal(run().summary(), summary, check_exact=True)
    for change in (
        {"seeds": 4},
        {"env_kwargs": {"budget": 3}},
        {"bounds": False},
    ):
        with pytest.raises(InputError, match="different settings"):
            run(**change)
    assert folder_contents("out") == before


def test_an_agent_objects_options_are_part_of_the_settings():
    agent = FirstArms(spare=1)
    for _ in range(2):  # What it learns while running is not.
        evaluate(SYNTHETIC, [agent], 1, out="out")
    with pytest.raises(InputError, match=r"different settings \(agents"):
        evaluate(SYNTHETIC, [FirstArms(spare=2)], 1, out="out")


def test_someone_elses_folder_is_refused():
    Path("out").mkdir()
    Path("out/summary.csv").write_text("mine")
    with pytest.raises(InputError, match="already holds other files"):
        evaluate(SYNTHETIC, ["random"], 1, out="out")
    assert [path.name for path in Path("out").iterdir()] == ["summary.csv"]


def test_results_of_format_1_still_open():
    folder = DATA / "results_v1"
    stored = pd.read_csv(folder / "summary.csv").drop(columns=CORRECTED_COLUMNS)
    pd.testing.assert_frame_equal(load_results(folder).summary()[stored.columns], stored)


def test_a_newer_or_damaged_folder_is_explained():
    evaluate(SYNTHETIC, ["random"], 2, out="out")
    journal, manifest = Path("out/episodes.jsonl"), Path("out/run.json")
    journal.write_text("oops\n" + journal.read_text())
    with pytest.raises(InputError, match="line 1 is damaged"):
        load_results("out")
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"format_version": 99}))
    with pytest.raises(InputError, match=r"format version 99.*Upgrade"):
        load_results("out")
