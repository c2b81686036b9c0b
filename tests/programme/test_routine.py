"""A programme month after month: memory, rules, the holdout, settings and the review."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from check_routine import PROGRAMME, START, TRUTH, as_logged, play, totals

from ermab_gym import InputError, capacity, evaluate, fit, plan, review, write_templates
from ermab_gym.programme.settings.file import read_settings

from ..helpers import DATA

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
MODEL, ROSTER = DATA / "model_v1.csv", PROGRAMME.roster(START)
LIST_ONLY = {"simulations": 0, "budget": 48}


def table(columns, *rows):
    return pd.DataFrame([row.split(",") for row in rows], columns=columns.split())


def test_the_routine_delivers_its_forecast_and_says_what_forgetting_costs(flags):
    first = plan(TRUTH, ROSTER, budget=48)
    got = np.mean([totals(play(TRUTH, 12, seed)) for seed in range(5)], axis=0)
    assert got.min() > 0.96 * first.groups["expected"].min()
    (note,) = first.notes
    assert "assumes --history" in note
    assert 0.5 < float(note.split()[-1].rstrip(".")) < 1.6


def test_the_history_gives_outcomes_contacts_and_last_states(flags):
    log = table(
        "id group step state action",
        *("a,North,1,Ill,1", "a,North,2,Well,1", "a,North,3,Ill,1"),
        *("b,North,1,Ill,1", "b,North,2,Ill,1", "b,North,3,,0"),
        *("c,South,2,Ill,0", "gone,South,3,Well,0", "d,South,3,Ill,0"),
    )
    people = table("id group state", "a,North,Ill", "b,North,", "c,South,Ill", "d,South,Ill")
    how = {"budget": 4, "history": log, "simulations": 0, "agent": "whittle"}
    planned = plan(MODEL, people, horizon=9, since=2, **how)
    rates, rewards = planned.problem.dense_transitions()[1, :2, :, :2], planned.problem.rewards[1]
    assert (planned.problem.horizon, planned.step) == (7, "4")
    north, south = planned.problem.rewards[[0, 2], :2] @ [2 / 3, 4 / 3]  # One well for two ill.
    assert planned.groups["earned"].tolist() == pytest.approx([north, south])
    own = plan(MODEL, people, horizon=9, since=2, **how | {"history": log.replace("gone", "007")})
    assert own.groups["earned"][1] == pytest.approx(4 * south)  # Being well is worth 4 to 007.
    assert rewards[2] == pytest.approx(rates[1, 1] @ rates[:, 0] @ rewards[:2])

    def listed(**rules):
        return "".join(sorted(plan(MODEL, people, steps_left=2, **how, **rules).contacts["arm"]))

    assert [listed(rest_steps=n) for n in range(3)] == ["abcd", "bcd", "cd"]
    assert [listed(max_contacts=n) for n in (4, 3, 2)] == ["abcd", "bcd", "cd"]
    with pytest.raises(InputError, match=r"is over.*--ongoing"):
        plan(MODEL, people, horizon=3, **how)
    with pytest.raises(InputError, match="Nobody on the roster"):
        plan(MODEL, people.assign(id=list("wxyz")), **how)


@pytest.mark.parametrize("agent", ["lp-leximin", "mmr", "round-robin"])
def test_no_rule_is_broken_and_no_list_is_empty(agent):
    rules = {"rest_steps": 2, "max_contacts": 2, "holdout": 0.2, "floor": 0.02, "agent": agent}
    played = play(TRUTH, 9, 0, missing=0.05, turnover=0.05, ongoing=True, horizon=4, **rules)
    contacts = played[played["action"] == 1]
    assert contacts.groupby("id")["step"].diff().min() == 3
    assert contacts["id"].value_counts().max() == 2
    assert contacts["step"].nunique() == 9
    people = played.drop_duplicates("id")[["id", "group", "state"]]
    held = plan(TRUTH, people, seed=7, holdout=0.2, **LIST_ONLY).arms.query("holdout")["arm"]
    assert len(held) == pytest.approx(0.2 * len(people), rel=0.35)
    assert not set(held) & set(contacts["id"])


def test_an_ongoing_programme_keeps_groups_together():
    runs = [play(TRUTH, 36, seed, turnover=0.03, ongoing=True) for seed in range(2)]
    got = np.mean([totals(run.query("step >= 12")) for run in runs], axis=0)
    assert np.ptp(got) < 0.05 * got.mean()


def test_ties_differ_from_month_to_month_and_repeat_for_the_same_input():
    lists = [
        plan(TRUTH, ROSTER, steps_left=n, agent="whittle", **LIST_ONLY).contacts
        for n in (9, 9, 8, 1)
    ]
    pd.testing.assert_frame_equal(lists[0], lists[1])
    assert set(lists[0]["arm"]) != set(lists[2]["arm"])
    assert not lists[0].groupby("priority")["arm"].is_monotonic_increasing.any()
    assert len(lists[3]) == 48


def test_a_marked_list_is_read_back_as_that_months_contacts(ermab):
    write_templates("t")
    settings = Path("t/programme.toml")
    text = (
        settings.read_text().replace("# contacts", "contacts").replace("# rest_steps", "rest_steps")
    )
    settings.write_text(text.replace('["log.csv"]', '["log.csv", "later/*.csv"]'))
    command = ("plan", "--settings", settings, "--simulations", 0, "--budget", 200)
    ermab("fit", "--settings", settings, "--reward", "Well=2")
    ermab(*command)
    january = pd.read_excel("t/lists/2026-01.xlsx", dtype=str)
    assert january["phone"].str.startswith("000 00").all()
    january.loc[:29, "contacted"] = "x"
    january.to_excel("t/lists/2026-01.xlsx", index=False)
    Path("t/later").mkdir()
    pd.read_csv("t/january.csv", dtype=str).drop(columns="action").to_csv(
        "t/later/1.csv", index=False
    )
    assert "resting after a contact: 30." in ermab(*command)
    february = set(pd.read_excel("t/lists/2026-02.xlsx", dtype=str)["arm"])
    assert not february & set(january["arm"][:30])
    assert february & set(january["arm"][30:])
    assert "one of the inputs" in ermab(
        *command, "--out", "t/lists/2026-01.xlsx", "--overwrite", status=2
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budgit = 3", "Unknown setting 'budgit'. Did you mean 'budget'"),
        ("log = data", "cannot be read"),
        ("[rewards]\nWell = 1\nbudget = 3", "budget stands under [rewards]"),
        ("budget = [1, 2]", "takes one value"),
    ],
)
def test_wrong_settings_are_explained(ermab, text, message):
    Path("settings.toml").write_text(text)
    assert message in ermab("plan", "--settings", "settings.toml", status=2)


def test_settings_as_other_editors_save_them():
    path, text = Path("settings.toml"), 'budget =\xa07\r[rewards]\r"好" = 1\r'
    for encoding in ("utf-8-sig", "utf-16"):
        path.write_bytes(text.encode(encoding))
        assert read_settings(path) == {"budget": "7", "rewards": ["好=1"]}
    path.write_bytes('keep = ["姓名", "电话"]'.encode("gbk"))
    with pytest.raises(InputError, match="not UTF-8"):
        read_settings(path)


def test_evaluate_and_capacity_run_the_same_routine_on_a_roster():
    rules = {"budget": 30, "horizon": 4, "rest_steps": 1, "holdout": 0.2}
    planned = plan(TRUTH, ROSTER, simulations=3, **rules)
    seeds = planned.expected.settings["seeds"]
    found = evaluate(TRUTH, "lp-leximin", seeds, roster=ROSTER, jobs=2, out="out", **rules)
    np.testing.assert_array_equal(
        *(r.group_rewards("lp-leximin") for r in (found, planned.expected))
    )
    with pytest.raises(InputError, match="different settings"):
        evaluate(TRUTH, "lp-leximin", seeds, roster=ROSTER, out="out", **rules | {"holdout": 0.3})
    least = capacity(TRUTH, "whittle", 2, target=0, roster=ROSTER, floor=0.1, **rules).answers[
        "budget"
    ]
    assert least.item() == np.ceil(0.1 * (~planned.arms["holdout"]).sum())


def test_a_review_reports_delivery_reach_effect_and_drift():
    played = play(TRUTH, 8, 0, holdout=0.2, horizon=8)
    log, how = as_logged(played), {"budget": 48, "simulations": 8, "horizon": 8}
    found = review(TRUTH, log, holdout=0.2, **how)
    assert found.groups["outcome"].tolist() == pytest.approx(totals(played))
    assert found.groups["expected"].tolist() == pytest.approx(totals(played), rel=0.12)
    assert found.groups["reached"].sum() == played.query("action == 1")["id"].nunique()
    assert found.effects.at[0, "low"] > 0
    assert not found.should_refit
    assert "cannot be known" in review(TRUTH, log, **how).answer()[0]
    pilot, _ = PROGRAMME.log(8, 1)  # Nobody was held out of it.
    assert review(TRUTH, pilot, holdout=0.2, simulations=0).effects is None
    wrong = fit(pilot.assign(action=1 - pilot["action"]), rewards=PROGRAMME.rewards)
    assert review(wrong, log, simulations=0).should_refit
