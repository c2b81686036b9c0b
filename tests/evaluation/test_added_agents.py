"""A result folder takes more agents, plays only what is missing, and ends as a fresh run does."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, evaluate, fit, load_results
from ermab_gym.evaluation.bounds import PooledCohorts
from ermab_gym.evaluation.store import Journal
from ermab_gym.studies import outputs

from ..helpers import DATA, FirstArms, folder_contents, random_problem
from .test_older_formats import SAMPLES, scaled


@pytest.fixture(autouse=True)
def _with_quick_figures(request, monkeypatch):
    """Drawing is most of a small run's time. One test draws for real."""
    if "figures" not in request.node.name:
        monkeypatch.setattr("ermab_gym.studies.compare_views.partial", _undrawn)
        monkeypatch.setattr(outputs, "figure_bytes", lambda figure, suffix: figure)


def _undrawn(make, results, *arguments):
    class Page(bytes):
        def html(self, pngs):
            return self.decode()

    return lambda: Page(repr(results).encode())


@pytest.fixture
def played(monkeypatch):
    """The agent of each new episode that is saved."""
    agents = []
    append = Journal.append

    def record(journal, episode):
        append(journal, episode)
        agents.append(episode.agent)

    monkeypatch.setattr(Journal, "append", record)
    return agents


def run(agents, out="out", seeds=2, **options):
    return evaluate(random_problem(), agents, seeds, out=out, **options)


def keep_first_episodes(count):
    journal = Path("out/episodes.jsonl")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:count]))


def forbid_bounds(monkeypatch):
    monkeypatch.setattr(PooledCohorts, "bounds", lambda self: pytest.fail("Solved again."))


def test_tables_figures_and_report_are_remade():
    run(["random", "myopic"], out="fresh")
    run(["random"])
    run(["myopic"])
    assert folder_contents("out") == folder_contents("fresh")
    assert b"myopic" in folder_contents("out")["table.tex"]


@pytest.mark.parametrize("listed", ["all", "new"])
def test_only_the_new_agent_is_played_whatever_the_run_keeps(listed, played, monkeypatch):
    options = {"seeds": 8, "sweep": {"budget": [1, 2]}}
    options |= {"bounds": True, "steps": True, "remove_luck": True}
    agents = [FirstArms(), "random", "myopic"]
    fresh = run(agents, out="fresh", **options)
    run(agents[:2], **options)
    played.clear()
    forbid_bounds(monkeypatch)
    results = run(agents if listed == "all" else ["myopic"], **options)
    assert played == ["myopic"] * 16
    assert folder_contents("out") == folder_contents("fresh")
    pd.testing.assert_frame_equal(results.summary(), fresh.summary(), check_exact=True)


@pytest.mark.filterwarnings("ignore:The effect of a contact")
def test_an_agent_is_added_under_uncertainty():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"arm": np.repeat(range(20), 6), "step": np.tile(range(6), 20)})
    log = log.assign(state=rng.choice(["low", "high"], 120), action=rng.integers(2, size=120))
    fit(log, rewards={"low": 0, "high": 1}, out="model.csv")
    options = {"env_kwargs": {"model_file": "model.csv", "budget": 2}, "uncertainty": True}
    for out, agents in [("fresh", "random,myopic"), ("out", "random"), ("out", "myopic")]:
        evaluate("ERMAB-Custom-v0", agents, 2, out=out, **options)
    assert folder_contents("out") == folder_contents("fresh")


def test_a_full_list_sets_the_order_and_a_shorter_one_changes_nothing():
    run(["myopic", "random", "no-action"], out="fresh")
    run(["no-action", "random"])
    run(["myopic", "random", "no-action"])
    assert folder_contents("out") == folder_contents("fresh")
    times = {path: path.stat().st_mtime_ns for path in Path("out").glob("[!.]*")}
    assert run(["no-action", "random"]).agents == ["myopic", "random", "no-action"]
    assert times == {path: path.stat().st_mtime_ns for path in times}


def test_our_unfinished_agents_are_finished_without_being_listed():
    run(["random", "myopic:floor=0.1", "no-action"], out="fresh")
    run(["random", "myopic:floor=0.1"])
    keep_first_episodes(1)
    run(["no-action"])
    assert folder_contents("out") == folder_contents("fresh")


def test_the_users_unfinished_agent_is_kept_but_not_shown_until_it_is_listed(played):
    run([FirstArms(), "random"], out="fresh")
    run([FirstArms()])
    keep_first_episodes(1)
    with pytest.warns(Notice, match="only 1 of the 2 episodes of FirstArms"):
        assert run(["random"]).agents == ["random"]
    played.clear()
    run([FirstArms(), "random"])
    assert played == ["FirstArms"]
    assert folder_contents("out") == folder_contents("fresh")


@pytest.mark.parametrize("changed", [{"a": FirstArms(1)}, {"b": "random:floor=0.1"}])
def test_another_agent_under_the_same_label_is_refused(changed):
    run({"a": FirstArms(), "b": "random"})
    before = folder_contents("out")
    with pytest.raises(InputError, match=r"different settings \(agents"):
        run({"new": "myopic", **changed})
    assert folder_contents("out") == before


class Faulty(FirstArms):
    def act(self, obs):
        raise ZeroDivisionError


def test_an_agent_that_never_worked_can_be_mended_under_its_label():
    run({"a": "random", "b": "myopic", "mine": FirstArms()}, out="fresh")
    run({"a": "random"})
    with pytest.raises(ZeroDivisionError):
        run({"b": "myopic", "mine": Faulty()})
    run({"mine": FirstArms()})
    assert folder_contents("out") == folder_contents("fresh")


@pytest.mark.parametrize(
    "step",
    [
        "ermab_gym.evaluation.store.write_json",
        "ermab_gym.evaluation.store.Journal.rewrite",
        "ermab_gym.studies.outputs.save_files",
        "ermab_gym.evaluation.store.JsonLines.append",
    ],
)
def test_a_stop_at_any_write_leaves_a_folder_that_opens_and_resumes(step, monkeypatch):
    def stop(*arguments, **options):
        raise KeyboardInterrupt

    sweep = {"budget": [1, 2]}
    run([FirstArms(), "random"], out="fresh", sweep=sweep)
    before = run([FirstArms()], sweep=sweep).episodes()
    with monkeypatch.context() as patch:
        patch.setattr(step, stop)
        with pytest.raises(KeyboardInterrupt):
            run(["random"], sweep=sweep)
    pd.testing.assert_frame_equal(load_results("out").episodes().iloc[:4], before)
    run(["random"], sweep=sweep)
    assert folder_contents("out") == folder_contents("fresh")


def test_a_folder_of_format_1_keeps_its_episodes_and_bounds(played, monkeypatch):
    shutil.copytree(DATA / "results_v1", "out")
    before = load_results("out")
    forbid_bounds(monkeypatch)
    sweep = {"budget": [10, 60]}
    for _ in range(2):
        results = evaluate(agents=[FirstArms()], seeds=2, sweep=sweep, bounds=True, out="out")
    assert played == ["FirstArms"] * 4
    assert results.bounds == before.bounds
    episodes = results.episodes().query("agent != 'FirstArms'").reset_index(drop=True)
    pd.testing.assert_frame_equal(episodes, before.episodes())
    assert list(pd.read_csv("out/summary.csv")["agent"]) == ["whittle", "mmr", "FirstArms"] * 2
    assert results.compare("FirstArms", "mmr")["difference"].isna().sum() == 2  # never_contacted


def test_a_folder_of_format_2_is_checked_and_ends_as_a_fresh_run():
    sweep = {"scales": [np.array([1.0]), np.array([2.0])]}
    evaluate(scaled, ["random", "myopic"], 2, sweep=sweep, out="fresh")
    shutil.copytree(SAMPLES / "array_sweep", "out")
    other_sweep = {"scales": [np.array([1.0]), np.array([3.0])]}
    with pytest.raises(InputError, match="holds other results"):
        evaluate(scaled, ["myopic"], 2, sweep=other_sweep, out="out")
    assert folder_contents("out") == folder_contents(SAMPLES / "array_sweep")
    evaluate(scaled, ["myopic"], 2, sweep=sweep, out="out")
    assert folder_contents("out") == folder_contents("fresh")


def test_an_older_folder_whose_env_is_in_doubt_needs_the_users_agent_listed():
    run([FirstArms(), "whittle", "random"], out="fresh", bounds=True)
    shutil.copytree(SAMPLES / "own_agent", "out")
    with pytest.raises(InputError, match="Add FirstArms to `agents`"):
        run(["random"], bounds=True)
    assert folder_contents("out") == folder_contents(SAMPLES / "own_agent")
    run([FirstArms(), "random"], bounds=True)
    assert folder_contents("out") == folder_contents("fresh")


def test_the_users_agent_in_an_older_folder_is_kept_and_can_still_be_checked():
    def synthetic(agents, out="out"):
        return evaluate("ERMAB-Synthetic-v0", agents, 2, out=out)

    synthetic([FirstArms(), "random"], out="fresh")
    synthetic([FirstArms()])
    manifest = json.loads(Path("out/run.json").read_text())
    manifest["format_version"] = 2
    manifest["settings"]["agents"][0]["source"] = "FirstArms sha256:9b2062de8887d47b"
    Path("out/run.json").write_text(json.dumps(manifest))
    with pytest.warns(Notice, match="FirstArms are from an earlier release"):
        assert synthetic(["random"]).agents == ["FirstArms", "random"]
    with pytest.raises(InputError, match="holds other results"):
        synthetic([FirstArms(1)])
    synthetic([FirstArms()])
    assert folder_contents("out") == folder_contents("fresh")


def test_a_sweep_over_an_option_takes_more_values(played):
    run([FirstArms], out="fresh", agent_sweep={"spare": [0, 1, 2]})
    run([FirstArms], agent_sweep={"spare": [0, 1]})
    played.clear()
    run([FirstArms], agent_sweep={"spare": [2]})
    assert played == ["FirstArms:spare=2"] * 2
    assert folder_contents("out") == folder_contents("fresh")
