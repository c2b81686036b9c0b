"""The scorecard, on a tiny list of settings."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ermab_gym
from ermab_gym import InputError, Notice
from ermab_gym.randomness import agent_seed
from ermab_gym.studies import scorecard_scale, scorecard_settings
from ermab_gym.studies.scorecard_settings import Entry

TINY = (
    Entry("Greedy", "Two", "ERMAB-ReliableGreedy-v0", {"n_arms": 10, "horizon": 6}),
    Entry("Small", "Two", "ERMAB-Synthetic-v0", {"cohort_seed": 0, "n_arms": 20, "horizon": 5}),
    Entry("Ring", "Two", "ERMAB-Circulant-v0", {"n_arms": 10, "horizon": 5}),
    Entry("Costly", "Three", "ERMAB-TwoProcess-v0", {"n_arms": 8, "horizon": 5}),
)
SCORES = ["score", "score_low", "score_high", "worst_group_score"]

MY_AGENT = """
import numpy as np

class MyAgent:
    def reset(self, problem, seed):
        self.problem = problem

    def act(self, obs):
        action = np.zeros(self.problem.n_arms, dtype=int)
        action[np.argsort(obs[:-1])[: self.problem.budget]] = 1
        return action
"""


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(scorecard_settings, "SETTINGS", TINY)
    monkeypatch.setenv("ERMAB_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def measured(monkeypatch):
    """The labels of the settings whose baseline and bounds were worked out."""
    labels = []
    measure = scorecard_scale._measure

    def watched(setting, seeds, runner):
        labels.append(setting.label)
        return measure(setting, seeds, runner)

    monkeypatch.setattr(scorecard_scale, "_measure", watched)
    return labels


class FirstArms:
    def reset(self, problem, seed):
        self.problem = problem

    def act(self, obs):
        return np.arange(self.problem.n_arms) < self.problem.budget


class AwkwardError(Exception):
    def __init__(self, first, second):  # So it cannot be unpickled.
        super().__init__(f"{first} {second}")


class Faulty(FirstArms):
    """It fails late in an episode: by a crash on Small, and by acting on every arm on Ring."""

    def act(self, obs):
        if obs[-1] == 3 and self.problem.n_arms == 20:
            raise AwkwardError("no", "index")
        if obs[-1] == 3 and self.problem.n_states == 4:
            return np.ones(self.problem.n_arms)
        return super().act(obs)


class NeedsAFile(FirstArms):
    def reset(self, problem, seed):
        super().reset(problem, seed)
        if seed == agent_seed(5):  # So five episodes are finished first.
            Path("weights.txt").read_text()


def test_scores_are_those_worked_out_from_an_evaluation():
    row = ermab_gym.scorecard("mmr", 10, envs="Small").table().iloc[0]
    summary = ermab_gym.evaluate(
        TINY[1].env_id,
        "random,mmr",
        10,
        env_kwargs=TINY[1].arguments,
        bounds=True,
        remove_luck=True,
    ).summary()
    for score, measure in [("score", "mean_reward"), ("worst_group_score", "worst_group")]:
        random, earned = summary[measure]
        bound = summary[f"{measure}_bound"][0]
        assert row[score] == pytest.approx(100 * (earned - random) / (bound - random))
        assert row[f"{score}_low"] < row[score] < row[f"{score}_high"]


def test_random_scores_0_and_an_optimal_agent_100():
    table = ermab_gym.scorecard(["random", "lp-utility"], 8).table().set_index(["agent", "env"])
    assert np.allclose(table.loc["random", ["score", "worst_group_score"]], 0)
    optimal = table.loc["lp-utility", "Greedy"]
    # Five of ten arms earn 0.99 at each step but the first.
    assert optimal["mean_reward_bound"] == pytest.approx(0.5 * 0.99 * 5)
    assert optimal["score"] == pytest.approx(100, abs=1e-3)


def test_an_agent_that_skips_a_setting_is_never_ranked_with_the_others():
    card = ermab_gym.scorecard(["whittle", "random"], 8)
    table = card.table().set_index(["agent", "env"])
    assert table.loc[("whittle", "Costly"), SCORES].isna().all()
    assert table.loc[("whittle", "Costly"), "reason"].startswith("Refused: WhittleAgent needs two")
    assert (table["reason"] != "").sum() == 1

    random, whittle = card.summary().to_dict("records")
    assert (random["agent"], random["rank"], random["played"]) == ("random", 1, 4)
    assert np.isnan([whittle["rank"], whittle["score[Three]"]]).all()
    assert whittle["mean_score"] == pytest.approx(table.loc["whittle", "score"].mean())
    assert whittle["mean_worst_group_score"] == pytest.approx(
        table.loc["whittle"].loc[["Greedy", "Small"], "worst_group_score"].mean()
    )
    for text in (repr(card), card.to_markdown(), card.to_latex(), card.to_latex(leaderboard=True)):
        assert "3 of 4" in text
        assert f"({whittle['mean_score']:.1f} " in text


def test_a_learner_of_the_users_is_told_that_it_cannot_learn_here():
    class Listens(FirstArms):
        def observe(self, obs, action, next_obs):
            raise AssertionError

    with pytest.warns(Notice, match="observe, which is not called") as notices:
        ermab_gym.scorecard([Listens], envs=["Small"], seeds=8, out="out")
    assert len(notices) == 1


def test_a_part_of_the_list_is_not_ranked_either():
    summary = ermab_gym.scorecard("myopic", 8, envs=["Ring"]).summary()
    assert summary.loc[0, ["played", "settings"]].tolist() == [1, 4]
    assert summary["rank"].isna().all()


def test_faults_are_reported_with_their_cause_on_workers_too():
    tables = []
    for jobs in (1, 2):
        with pytest.warns(Notice, match="Faulty has no score on"):
            tables.append(ermab_gym.scorecard(Faulty(), 8, envs="Greedy,Small", jobs=jobs).table())
    pd.testing.assert_frame_equal(*tables)
    played, crashed = tables[0].to_dict("records")
    assert np.isfinite(played["score"])
    assert np.isnan(crashed["score"])
    assert crashed["reason"].startswith(f"Crashed: AwkwardError: no index (in {__name__}, line")


def test_an_action_over_the_budget_is_not_mended():
    with pytest.warns(Notice, match="Broke a rule: The action chooses 10 arms"):
        card = ermab_gym.scorecard(Faulty, 8, envs="Ring", out="out")
    assert card.summary()["played"].tolist() == [0]


def test_a_crash_is_not_saved_and_is_played_again():
    with pytest.warns(Notice, match="Crashed: FileNotFoundError"):
        ermab_gym.scorecard(NeedsAFile, 8, envs="Small", out="out")
    assert Path("out/episodes.jsonl").read_text() == ""
    Path("weights.txt").touch()
    card = ermab_gym.scorecard(NeedsAFile, 8, envs="Small", out="out")
    saved = pd.read_csv("out/scorecard.csv")
    assert saved["score"][0] == pytest.approx(card.table()["score"][0])


def test_a_folder_resumes_and_refuses_another_run():
    first = ermab_gym.scorecard("whittle", 8, envs="Ring,Costly", out="out").table()
    journal = Path("out/episodes.jsonl")
    kept = [json.loads(line) for line in journal.read_text().splitlines()[:3]]
    kept[0]["never_contacted"] = 0.123  # A mark that playing it again would remove.
    journal.write_text("".join(json.dumps(episode) + "\n" for episode in kept))
    again = ermab_gym.scorecard("whittle", 8, envs="Ring,Costly", out="out").table()
    pd.testing.assert_frame_equal(first, again)
    assert '"never_contacted": 0.123' in journal.read_text()
    assert ermab_gym.load_results("out").summary()["seeds"].tolist() == [8]
    with pytest.raises(InputError, match="different settings"):
        ermab_gym.scorecard("whittle", 9, envs="Ring,Costly", out="out")


def test_baselines_are_cached_by_what_decides_them(measured, monkeypatch):
    cold = ermab_gym.scorecard("myopic", 8, envs="Small").table()
    warm = ermab_gym.scorecard("myopic", 8, envs="Small").table()
    pd.testing.assert_frame_equal(cold, warm, check_exact=True)
    assert len(measured) == 1
    ermab_gym.scorecard("myopic", range(1, 9), envs="Small")
    assert len(measured) == 2
    longer = TINY[1]._replace(arguments={**TINY[1].arguments, "horizon": 6})
    monkeypatch.setattr(scorecard_settings, "SETTINGS", [longer])
    ermab_gym.scorecard("myopic", 8)
    assert len(measured) == 3


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:100],
        lambda text: "[]",
        lambda text: text.replace('"mean_reward": ', '"mean_reward": 1'),
        lambda text: text.replace('"format_version": 1', '"format_version": 2'),
        lambda text: text.replace('"source": "', '"source": "other'),
    ],
)
def test_a_damaged_or_outdated_cache_is_replaced(cache, measured, damage):
    expected = ermab_gym.scorecard("myopic", 8, envs="Ring").table()
    (file,) = cache.glob("*.json")
    file.write_text(damage(file.read_text()))
    for _ in range(2):
        pd.testing.assert_frame_equal(
            ermab_gym.scorecard("myopic", 8, envs="Ring").table(), expected
        )
    assert len(measured) == 2


def test_a_cache_that_cannot_be_written_is_done_without(cache):
    cache.write_text("A file is in the way.")
    assert ermab_gym.scorecard("myopic", 8, envs="Ring").table()["score"].notna().all()


def test_an_agent_that_is_labelled_random_is_not_the_baseline():
    table = ermab_gym.scorecard({"random": "lp-utility"}, 8, envs="Greedy").table()
    assert table["score"][0] == pytest.approx(100, abs=1e-3)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"agents": "whitle"}, "Did you mean 'whittle'"),
        ({"agents": "whittle:cap=1"}, "Unknown whittle argument"),
        ({"agents": "whittle", "envs": "ring"}, "Did you mean 'Ring'"),
        ({"agents": "whittle", "envs": []}, "No settings"),
        ({"agents": "whittle", "seeds": 0}, "seeds"),
    ],
)
def test_bad_input_is_refused_before_any_work(arguments, message):
    with pytest.raises(InputError, match=message):
        ermab_gym.scorecard(**arguments, out="out")
    assert not Path("out").exists()


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_all_is_every_agent_and_the_figure_has_a_row_for_each():
    card = ermab_gym.scorecard(["all", FirstArms], 1, envs="Small")
    assert set(card.summary()["agent"]) == {*ermab_gym.agent_names(), "FirstArms"}
    names = [label.get_text() for label in card.plot().axes[0].get_yticklabels()]
    assert len(names) == len(card.summary())
    assert "hr-rr (0 of 4)" in names


def test_a_new_agent_gets_its_latex_table_from_one_command(ermab, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    Path("scored_module.py").write_text(MY_AGENT)
    printed = ermab("scorecard", "--agents", "scored_module:MyAgent", "--seeds", 8, "--out", "out")
    mean = pd.read_csv("out/summary.csv")["mean_score"][0]
    assert f"mean score of {mean:.1f} (95% interval" in printed
    assert "on all 4 settings" in printed
    latex = Path("out/scorecard.tex").read_text()
    assert r"scored\_module:MyAgent" in latex
    assert all(f"\n{entry.label} & $" in latex for entry in TINY)
    assert f"| scored_module:MyAgent | 1 | 4 of 4 | {mean:.1f}" in Path(
        "out/leaderboard.md"
    ).read_text(encoding="utf-8")
    assert Path("out/scorecard.png").exists()


@pytest.mark.filterwarnings("ignore:Removing luck")
def test_a_plan_with_one_stage_left_is_no_crash(monkeypatch):
    ring = TINY[2]._replace(arguments={"horizon": 50})
    monkeypatch.setattr(scorecard_settings, "SETTINGS", [ring])
    assert ermab_gym.scorecard("learning-leximin", 1).table()["reason"].tolist() == [""]
