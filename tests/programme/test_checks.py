"""A plan's checks, on a small programme whose right step and resting people are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Programme
from ermab_gym.errors import collect_notices
from ermab_gym.programme.example import example_problem
from ermab_gym.programme.reading import read_cohort

IDS = [f"P{number:03d}" for number in range(90)]
MONTHS = ["2025-01", "2025-02", "2025-03", "2025-04"]


def month_of_records(month):
    rng = np.random.default_rng(int(month[-2:]))
    return pd.DataFrame(
        {
            "id": IDS,
            "group": ["City", "Suburb", "Rural"] * 30,
            "month": month,
            "state": rng.choice(["Well", "At risk", "Unwell"], len(IDS)),
            "called": np.where(rng.permutation(len(IDS)) < 20, "yes", "no"),
        }
    )


def log_of(months):
    return pd.concat(map(month_of_records, months), ignore_index=True)


def roster_of(month):
    return month_of_records(month)[["id", "group", "state"]]


def programme_with(**changes):
    programme = Programme(
        model=example_problem(),
        log=log_of(MONTHS),
        roster=roster_of("2025-05"),
        period="month",
        since="2025-01",
        horizon=12,
        budget=20,
        rest_steps=1,
        agent="whittle",
        simulations=0,
    )
    return programme.replace(**changes)


def planned(programme):
    with collect_notices():
        return programme.plan()


def listed(programme):
    plan = planned(programme)
    return plan.step, plan.contacts["arm"].tolist()


def following(programme, setting, match):
    """Return the programme as it is after the advice on `setting` in its refusal."""
    with pytest.raises(InputError, match=match) as refusal:
        planned(programme)
    [fix] = [fix for fix in refusal.value.finding.fixes if fix.setting == setting]
    return programme.replace(**{setting: fix.choices[0]})


def with_april(**columns):
    return pd.concat([log_of(MONTHS[:3]), month_of_records("2025-04").assign(**columns)])


def test_a_plan_opens_with_its_checks(tmp_path):
    roster = roster_of("2025-05").replace({"P000": "NEW", "P001": "p001"})
    programme = programme_with(roster=roster, lists=tmp_path / "list.csv")
    plan = planned(programme)
    checks = plan.checks
    assert checks.logged[-1] == ("2025-04", 90, 20)
    assert (checks.usual_people, checks.usual_contacts) == (90, 20)
    assert (checks.joined, checks.left) == (["NEW"], ["P000"])
    assert checks.loose_matches == [("P001", "p001")]
    opening = "This plan is for 2025-05, because it follows 2025-04"
    assert plan.answer()[0].startswith(opening)
    assert opening in repr(plan)
    programme.write(plan)
    assert opening in (tmp_path / "list.html").read_text()


@pytest.mark.parametrize("months", [["2025-05"], ["2052-04"], ["2025-05", "2025-06", "2052-04"]])
def test_stray_rows_move_neither_a_plan_nor_a_study_nor_a_review(months):
    strays = [month_of_records(month).head(2).assign(called="") for month in months]
    programme = programme_with(log=pd.concat([log_of(MONTHS), *strays]))
    assert listed(programme) == listed(programme_with())
    assert [count.step for count in planned(programme).checks.set_aside] == months
    with collect_notices() as notices:
        assert read_cohort(programme).steps_left == 8
        assert programme.review().over_time["time"].max() == "2025-04"
    assert sum(months[0] in str(notice) and "set aside" in str(notice) for notice in notices) == 2


def test_a_programme_that_has_shrunk_has_no_stray_rows():
    log = pd.concat([log_of(MONTHS[:3]), month_of_records("2025-04").head(8)])
    plan = planned(programme_with(log=log, roster=roster_of("2025-05").head(8), budget=2))
    assert plan.step == "2025-05"


def test_a_named_step_sets_later_rows_aside():
    programme = programme_with(log=log_of([*MONTHS, "2025-05", "2025-06"]), step="2025-05")
    assert listed(programme) == listed(programme_with())
    assert "2025-05 (90 records), 2025-06 (90 records) was set aside" in repr(planned(programme))


def test_a_named_step_counts_towards_the_horizon_with_no_log():
    plan = planned(programme_with(log=None, step="2025-04"))
    assert (plan.step, plan.problem.horizon) == ("2025-04", 9)


@pytest.mark.parametrize("only_marks_contacts", [False, True])
def test_blank_contacts_stop_a_plan_until_they_are_vouched_for(only_marks_contacts):
    log = with_april(called="")
    if only_marks_contacts:
        log = log.replace({"no": ""})
    programme = programme_with(log=log)
    mended = following(programme, "complete_steps", "No contacts are recorded for 2025-04")
    assert listed(mended) == listed(programme_with(log=with_april(called="no")))
    [finding] = planned(programme.replace(rest_steps=0)).checks.findings
    assert "No contacts are recorded for 2025-04" in finding.message


def test_a_cap_looks_back_further_than_a_rest():
    log = log_of(MONTHS)
    log.loc[log["month"] == "2025-02", "called"] = ""
    assert not planned(programme_with(log=log)).checks.findings
    with pytest.raises(InputError, match="No contacts are recorded for 2025-02"):
        planned(programme_with(log=log, max_contacts=3))


def test_a_log_that_has_todays_states_already():
    log = pd.concat([log_of(MONTHS), month_of_records("2025-05").assign(called="")])
    right = listed(programme_with())
    assert listed(following(programme_with(log=log), "step", "2025-05")) == right
    dated = roster_of("2025-05").assign(date="2025-05-02")
    assert listed(programme_with(log=log, roster=dated)) == right


@pytest.mark.parametrize("name", ["roster_2025-06.csv", "roster 20250603.csv", "June roster.csv"])
def test_a_skipped_month_ages_rests_and_counts_towards_the_horizon(tmp_path, name):
    lists = str(tmp_path / "{step}.csv")
    april = programme_with(log=log_of(MONTHS[:3]), roster=roster_of("2025-04"), lists=lists)
    april.write(planned(april))
    roster_of("2025-06").to_csv(tmp_path / name, index=False)
    june = programme_with(roster=tmp_path / name, lists=lists)
    plan = planned(june)
    assert (plan.step, plan.problem.horizon, plan.headcounts.resting) == ("2025-06", 7, 0)
    assert plan.checks.skipped == ["2025-05"]
    assert planned(june.replace(rest_steps=2)).headcounts.resting == 20
    # With no saved plans to go by, the same files may be a log that was not updated.
    mended = following(june.replace(lists=None), "complete_steps", "not updated")
    assert listed(mended) == listed(june)


@pytest.mark.parametrize(
    "dates", ["2025-04-30", "2025-01-01", [f"20{year:02d}-03-01" for year in range(90)]]
)
def test_a_fresh_roster_with_other_dates_is_not_refused(dates):
    roster = roster_of("2025-05").assign(date=dates)
    assert listed(programme_with(roster=roster)) == listed(programme_with())


def test_a_list_is_made_again_until_callers_mark_it(ermab):
    Path("lists").mkdir()
    log_of(MONTHS).to_csv("log.csv", index=False)
    roster_of("2025-05").to_csv("roster.csv", index=False)
    ermab("template")
    command = ["plan", "templates/model.csv", "roster.csv", "--history", "log.csv", "--overwrite"]
    command += ["--out", "lists/{step}.csv", "--simulations", 0, "--agent", "whittle"]
    Path("marks.toml").write_text('contacts = "lists/*.csv"')
    marks = ["--settings", "marks.toml"]
    assert ermab(*command, *marks, "--budget", 20).startswith("This plan is for 2025-05")
    ermab(*command, *marks, "--budget", 10, "--step", "2025-05")
    may = pd.read_csv("lists/2025-05.csv")
    assert len(may) == 10
    may.assign(contacted="yes").to_csv("lists/2025-05.csv", index=False)
    for more in (marks, []):
        assert "Callers have marked" in ermab(*command, *more, "--budget", 5, status=2)
    assert pd.read_csv("lists/2025-05.csv")["contacted"].tolist() == ["yes"] * 10


def test_the_first_list_is_made_again_with_no_log(tmp_path):
    programme = programme_with(
        log=None, lists=str(tmp_path / "{step}.csv"), contacts=str(tmp_path / "*.csv")
    )
    programme.write(planned(programme))
    programme.write(planned(programme.replace(budget=5)), overwrite=True)
    assert len(pd.read_csv(tmp_path / "2025-01.csv")) == 5


def test_a_marked_list_that_was_not_given_is_asked_for(tmp_path):
    log = with_april(called="")
    called = month_of_records("2025-04").query("called == 'yes'")["id"]
    april = pd.DataFrame({"arm": called, "step": "2025-04", "contacted": "yes"})
    april.to_csv(tmp_path / "2025-04.csv", index=False)
    programme = programme_with(log=log, lists=str(tmp_path / "{step}.csv"))
    with pytest.raises(InputError, match="Its list is marked") as refusal:
        planned(programme)
    fix = refusal.value.finding.fixes[0]
    assert listed(programme.replace(**{fix.setting: fix.example})) == listed(programme_with())

    april.assign(contacted="no").to_csv(tmp_path / "2025-04.csv", index=False)
    assert planned(programme.replace(contacts=fix.example)).headcounts.resting == 0


def test_a_misdated_contact_stops_a_plan_with_a_rule():
    stray = month_of_records("2052-04").head(1).assign(called="yes")
    programme = programme_with(log=pd.concat([log_of(MONTHS), stray]))
    mended = following(programme, "step", "a contact with 'P000'")
    assert listed(mended) == listed(programme_with())


def test_half_of_last_months_rows_stop_a_plan_with_a_rule():
    programme = programme_with(log=log_of(MONTHS).head(-45))
    mended = following(programme, "complete_steps", "45 people for 2025-04, where 90 are usual")
    assert planned(mended).step == "2025-05"


def test_a_programme_may_start_long_after_its_log():
    programme = programme_with(since="2025-08")
    plan = planned(following(programme, "step", "puts today at 2025-05"))
    assert (plan.step, plan.problem.horizon, plan.headcounts.resting) == ("2025-08", 12, 0)


def test_several_absent_months_are_one_slip():
    programme = programme_with(step="2025-08", roster=roster_of("2025-08"))
    plan = planned(following(programme, "complete_steps", "2025-05, 2025-06, 2025-07"))
    assert (plan.step, plan.headcounts.resting, plan.checks.findings) == ("2025-08", 0, [])


def test_a_whole_month_with_a_mistyped_year_stops_a_plan_with_a_rule():
    with pytest.raises(InputError, match="no states between 2025-03 and 2052-04"):
        planned(programme_with(log=with_april(month="2052-04"), ongoing=True))
