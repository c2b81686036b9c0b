"""Marked lists and their rosters carry a log on, just as rows added by hand would."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, Programme, write_templates
from ermab_gym.programme.reading import read_log_to_fit

STATES = ["Well", "At risk", "Unwell"]


def read(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


@pytest.fixture
def programme():
    write_templates(".")
    example = Programme.load("programme.toml")
    example.write(example.fit())
    return example.replace(lists="lists/{step}.csv", marked_lists="lists/*.csv", simulations=0)


def plan_and_mark(programme, marks=("yes",)):
    plan = programme.plan()
    path = programme.write(plan)[0]
    listed = read(path)
    listed["contacted"] = np.resize(marks, len(listed))
    listed.to_csv(path, index=False)
    return listed


def next_roster(roster, month):
    """Some leave, some join with ids that sort first, and a few have no state."""
    rng = np.random.default_rng(month)
    joined = roster.head(6).assign(arm=[f"+{month}-{number}" for number in range(6)])
    roster = pd.concat([roster.iloc[4:], joined], ignore_index=True)
    return roster.assign(state=rng.choice([*STATES, ""], len(roster), p=[0.33, 0.33, 0.32, 0.02]))


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("rules", [{}, {"rest_steps": 1, "max_contacts": 6}])
def test_four_months_match_a_log_that_is_kept_by_hand(programme, rules):
    programme = programme.replace(**rules)
    roster = read("roster.csv")
    log = read("log.csv")
    for month in range(1, 5):
        by_hand = programme.replace(log=log, roster=roster, marked_lists=None)
        expected = by_hand.plan()
        carried = programme.replace(roster=roster)
        assert carried.plan().earned == pytest.approx(expected.earned)
        listed = plan_and_mark(carried, ["yes", "no", "2026-01-09", ""])
        assert set(listed["step"]) == {f"2026-0{month}"}
        assert list(listed["arm"].str.lstrip("'")) == list(expected.contacts["arm"])

        reached = expected.contacts["arm"][::2]
        action = np.where(roster["arm"].isin(reached), "yes", "no")
        rows = roster[["arm", "group", "state"]].assign(date=f"2026-0{month}-01", action=action)
        log = pd.concat([log, rows], ignore_index=True)
        roster = next_roster(roster, month)

    by_hand = programme.replace(log=log, marked_lists=None, simulations=2)
    carried = programme.replace(simulations=2)
    pd.testing.assert_frame_equal(carried.fit().transitions, by_hand.fit().transitions)
    pd.testing.assert_frame_equal(carried.review().groups, by_hand.review().groups)
    pd.testing.assert_frame_equal(carried.review().effects, by_hand.review().effects)


def test_a_step_stays_open_until_its_list_is_marked_or_it_is_vouched_for(programme):
    programme.write(programme.plan())
    assert programme.plan().step == "2026-01"
    programme.write(programme.plan(), overwrite=True)

    february = programme.replace(roster=read("february_roster.csv"), rest_steps=1)
    with pytest.raises(InputError, match="once callers have marked it") as caught:
        february.plan()
    settings = [fix.setting for fix in caught.value.finding.fixes]
    assert settings == ["marked_lists", "complete_steps", "step"]
    checks = february.replace(complete_steps="2026-01").plan().checks
    assert (checks.step, checks.logged[-1]) == ("2026-02", ("2026-01", 240, 0))


def test_a_contact_in_any_copy_counts_and_the_logs_own_state_stands(programme):
    listed = plan_and_mark(programme, ["yes", "no", "no"])
    listed.assign(contacted=np.resize(["no", "yes", "no"], 48)).to_csv("lists/b.csv", index=False)
    own = read("roster.csv").head(1).assign(date="2026-01-01", state="Unwell", action="")
    assert read("roster.csv")["state"][0] != "Unwell"
    with pytest.warns(Notice, match=r"2026-01\.csv has 16, and .*b\.csv has 16\..* makes 32"):
        log = read_log_to_fit(programme.replace(log=["log.csv", own]))
    january = log.records[log["step"] == log.clock.step_of("2026-01")]
    assert january["action"].value_counts().to_dict() == {0: 208, 1: 32}
    assert log.state_names[january["state"].iloc[0]] == "Unwell"


def test_marks_are_read_apart_from_the_logs_own_words(programme):
    log = read("log.csv").replace({"action": {"yes": "coaching", "no": "usual care"}})
    programme = programme.replace(log=log, contact_values="coaching")
    plan_and_mark(programme, ["yes", "spoke", "voicemail"])
    february = programme.replace(roster="february_roster.csv")
    with pytest.raises(InputError, match=r"row 3.*neither yes, no nor a date: spoke, voicemail"):
        february.plan()
    with pytest.warns(Notice, match="16 rows .* no contact: voicemail"):
        checks = february.replace(contact_marks="spoke").plan().checks
    assert (checks.logged[-1].contacts, checks.usual_contacts) == (32, 47)


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_a_log_whose_states_follow_its_contacts_moves_on_too(programme):
    programme = programme.replace(state_follows_contact=True, since=None, ongoing=True)
    assert set(plan_and_mark(programme)["step"]) == {"2025-12"}
    assert programme.replace(roster=read("february_roster.csv")).plan().step == "2026-01"


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_features_are_kept_for_those_in_the_log_and_missing_for_those_who_joined(programme):
    log = read("log.csv")
    programme = programme.replace(log=log.assign(age=log["arm"].str.lstrip("0")), features="age")
    plan_and_mark(programme.replace(roster=next_roster(read("roster.csv"), 1)))
    extended = read_log_to_fit(programme)
    ages = dict(zip(extended.ids[extended["arm"]], extended.features["age"].cells, strict=True))
    assert (ages["00077"], ages["+1-0"]) == ("77", "")
    assert programme.fit().n_moves > 2494


def test_states_that_changed_after_a_list_stop_the_work_until_the_log_has_that_step(programme):
    plan_and_mark(programme)
    renamed = [read(name).replace("Unwell", "Ill") for name in ("log.csv", "january.csv")]
    changed = programme.replace(rewards=None, high_risk=None)
    with pytest.raises(InputError, match="2026-01 was made with other states, such as 'Unwell'"):
        changed.replace(log=renamed[0]).fit()
    assert changed.replace(log=renamed).fit().n_moves > 2494


def test_a_file_that_is_no_list_for_one_step_is_refused(programme):
    listed = plan_and_mark(programme)
    with pytest.raises(InputError, match=r"roster\.csv has no column 'step'"):
        programme.replace(marked_lists="roster.csv").plan()
    listed.loc[5, "step"] = "2026-02"
    with pytest.raises(InputError, match="the list is for 2026-01"):
        programme.replace(marked_lists=listed).plan()


def test_a_states_file_of_format_1_opens_and_a_newer_one_is_refused(programme):
    path = Path("lists/states/2026-01.csv")
    path.parent.mkdir(parents=True)
    path.write_text("arm,group,state,step,format\n00001,City,Well,2026-01,1\nN,Hill,,2026-01,1\n")
    log = read_log_to_fit(programme.replace(complete_steps="2026-01"))
    january = log.records[log["step"] == log.clock.step_of("2026-01")]
    assert list(log.ids[january["arm"]]) == ["00001", "N"]
    assert january[["group", "state", "action"]].to_numpy().tolist() == [[0, 0, 0], [3, -1, 0]]
    path.write_text(path.read_text().replace(",1\n", ",2\n"))
    with pytest.raises(InputError, match="newer ermab-gym"):
        programme.plan()


def test_rewards_that_changed_after_the_fit_are_pointed_out(programme):
    with pytest.warns(Notice, match=r"'At risk' is worth 0\.5, .* 0\.2\. .* Fit again"):
        programme.replace(rewards={"Well": 1, "At risk": 0.2, "Unwell": 0}).plan()


def test_a_roster_can_have_its_own_headers(programme):
    roster = read("roster.csv").rename(columns={"arm": "Nr", "state": "Now"})
    own = programme.replace(roster=roster, roster_columns={"arm": "Nr", "state": "Now"})
    assert list(own.plan().contacts["arm"]) == list(programme.plan().contacts["arm"])


def test_a_state_or_a_column_may_share_a_settings_name():
    programme = Programme(columns={"step": "day"}, rewards={"target": 1, "high": 0})
    programme.save("new.toml")
    assert Programme.load("new.toml") == programme
    Path("slip.toml").write_text("[rewards]\nhigh = 0\ntarget = 1\n")
    with pytest.raises(InputError, match="target stands under"):
        Programme.load("slip.toml")
