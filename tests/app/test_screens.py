"""The screens' forms, against what the commands do on the same folder."""

from pathlib import Path

import pandas as pd
import pytest

from ermab_gym import Programme
from ermab_gym.app.controls import has_control
from ermab_gym.app.saved_reports import read_report
from ermab_gym.programme.views.fit import fit_report

SCREENS = ["/set-up", "/effects", "/choose", "/month", "/review"]
SETTINGS = ("--settings", "programme.toml")


def upload(name, table):
    return (name, table.to_csv(index=False).encode())


def read(path):
    return pd.read_csv(path, dtype=str)


def test_every_setting_that_the_page_may_change_has_a_control(example):
    shown = set()
    for screen in SCREENS:
        controls = example.request(screen).page.select("[name]")
        shown |= {control["name"].partition(".")[0] for control in controls}
    changeable = {name for name in Programme.names() if has_control(name)}
    assert changeable - shown == {"history_columns", "remove_luck"}


def test_sending_a_form_as_it_is_changes_nothing(example):
    before = Path("programme.toml").read_text()
    for screen in ("/set-up", "/choose", "/month", "/review"):
        assert example.request(screen).send().response.status_code == 200
    assert Path("programme.toml").read_text() == before


def test_an_old_tab_keeps_what_a_command_changed_meanwhile(example):
    example.request("/choose")
    Programme.load("programme.toml").replace(rest_steps=2).save("programme.toml")
    example.send(budget="30")
    programme = Programme.load("programme.toml")
    assert (programme.budget, programme.rest_steps) == (30, 2)
    assert "# Contacts a month." in Path("programme.toml").read_text()


def test_a_bad_value_is_shown_again_beside_its_control(example):
    example.request("/choose").send(budget="many", floor="0.01")
    assert "whole number" in example.beside("budget")
    assert example.page.find(id="budget")["value"] == "many"
    assert example.page.find(id="floor")["value"] == "0.01"
    assert Programme.load("programme.toml").budget == 48


def test_a_log_is_mended_from_its_findings(tab, ermab):
    rows = [
        (f"p{person}", f"{month:02d}/{month + 1:02d}/2025", 6 + (person * month) % 41 / 10, trial)
        for person, trial in enumerate(["coaching", "usual care"] * 15)
        for month in range(1, 7)
    ]
    log = pd.DataFrame(rows, columns=["MRN", "date", "HbA1c", "treatment"])
    tab.request("/").send(log=upload("visits.csv", log))
    assert "p0" in tab.page.select_one("table.preview").get_text()
    assert "Is it 'HbA1c'?" in tab.beside("columns.state")
    tab.mend("State: HbA1c").mend("Contact: treatment")
    assert "looks like a measurement" in tab.beside("bands")
    tab.send(bands="8").mend("coaching").mend("dmy")
    assert "Say what each state is worth" in tab.send("fit").beside("rewards")
    assert "statistically significant" in tab.send("fit", rewards=["1", "0"]).text
    ermab("fit", *SETTINGS, "--out", "by_command.csv")
    assert Path("fitted.csv").read_bytes() == Path("by_command.csv").read_bytes()

    tab.request("/set-up").send(bands="7,9")
    assert [box["value"] for box in tab.page.select("[name=states]")][1] == "7 to 9"
    tab.send("fit", rewards=["1", "0.5", "0"])
    kept = [path.read_bytes() for path in Path("earlier").glob("*.csv")]
    assert kept == [Path("by_command.csv").read_bytes()]
    assert tab.request("/choose").page.find(id="since")["value"] == "2025-08"


@pytest.mark.parametrize("change", [{"state_follows_contact": "on"}, {"rewards": ["2", "1", "0"]}])
def test_every_screen_warns_of_a_model_that_was_fitted_with_other_settings(example, ermab, change):
    example.request("/choose").send(budget="30")
    assert "out of date" not in example.text
    example.request("/set-up").send(**change)
    assert all("The model is out of date" in example.request(screen).text for screen in SCREENS)
    example.request("/set-up").send("fit")
    assert "out of date" not in example.text
    ermab("fit", *SETTINGS, "--overwrite")
    assert "out of date" not in example.request("/effects").text


def test_notes_on_reading_the_log_are_mended_only_where_it_is_set_up(example):
    example.request("/set-up").send(period="")
    assert "taken to be one month" in example.beside("period")
    assert "taken to be one month" in example.request("/month").text
    assert example.page.select("[name=period], [name=mend]") == []


def test_the_comparison_has_the_commands_figures_and_ends_with_a_change(example, ermab):
    example.request("/choose").send("compare", other_budgets="20")
    agents = "lp-leximin,lp-nash,whittle"
    ermab("evaluate", *SETTINGS, "--agents", agents, "--set", "budget=20,48", "--out", "command")
    figures = [cell.get_text() for cell in example.page.select(".bars td.figure")]
    assert figures == [f"{value:.2f}" for value in pd.read_csv("command/groups.csv")["reward"]]
    summary = pd.read_csv("command/summary.csv")[["worst_group", "mean_reward"]]
    totals = [float(cell.get_text().split()[0]) for cell in example.page.select(".choice dd")]
    assert totals == pytest.approx(summary.to_numpy().ravel(), abs=0.005)

    example.send(choice="20 lp-nash")
    programme = Programme.load("programme.toml")
    assert (programme.budget, programme.agent) == (20, "lp-nash")
    assert "Balanced" in example.page.select_one(".chosen").get_text()
    assert example.send(rest_steps="1").page.select(".choice") == []


def test_the_search_for_a_budget_is_shown_until_it_is_out_of_date(example, ermab):
    example.request("/choose").send("capacity", max_budget="60", agent="whittle", metric="mean")
    ermab("capacity", *SETTINGS, "--out", "command")
    assert Path("capacity/capacity.csv").read_text() == Path("command/capacity.csv").read_text()
    assert read_report(Path("capacity/report.html")).answer[0] in example.text
    assert "have changed since" not in example.text
    assert "have changed since" in example.send(target="7").text


def test_a_list_is_made_only_from_checked_files_and_a_replaced_one_is_kept(example):
    roster = read("roster.csv")
    example.request("/month").send("plan", roster=upload("today.csv", roster.iloc[1:]))
    assert not Path("lists").exists()
    assert "Download the list" in example.send("plan").text
    first = Path("lists/2026-01.xlsx").read_bytes()
    example.request("/month").send("plan", keep=["name"])
    assert "phone" not in pd.read_excel("lists/2026-01.xlsx")
    assert first in [path.read_bytes() for path in Path("earlier").iterdir()]


def test_a_named_step_holds_for_one_plan_only(example):
    example.request("/month").send(step="2026-02")
    assert "The list for 2026-02" in example.send("plan").text
    assert Programme.load("programme.toml").step is None


def test_a_rosters_own_header_is_mended_without_touching_the_logs(example):
    roster = read("roster.csv").rename(columns={"state": "Latest outcome"})
    example.request("/month").send(roster=upload("today.csv", roster))
    assert "no column" in example.beside("roster_columns.state")
    assert "Make the list for 2026-01" in example.send(roster_columns__state="Latest outcome").text


def test_a_wrong_file_can_be_set_aside_and_is_kept(example):
    example.request("/month").send(marked_lists=upload("oops.csv", read("roster.csv")))
    assert "not a list that a plan made" in example.beside("marked_lists")
    button = example.page.select_one("#field-marked_lists [name=set_aside]")
    assert "Make the list" in example.send(set_aside=button["value"]).text
    assert [path.name[-8:] for path in Path("earlier").iterdir()] == ["oops.csv"]


@pytest.mark.parametrize("content", [b"", b"\x00\x01\xff" * 50, b"PK\x03\x04junk", b"a,b\n"])
@pytest.mark.parametrize("setting", ["log", "roster", "marked_lists"])
def test_a_file_that_cannot_be_read_is_reported_beside_it(example, setting, content):
    example.request("/month").send(**{setting: ("bad.xlsx", content)})
    assert "bad.xlsx" in example.page.select_one(".remark.error p").get_text()
    assert "Make the list" not in example.text


def test_a_broken_settings_file_is_explained(tab):
    Path("programme.toml").write_text("budget = ")
    assert "programme.toml cannot be read" in tab.request("/").text


def test_a_saved_report_reads_back_as_it_was_written(example):
    programme = Programme.load("programme.toml")
    report = fit_report(programme.fit(), "fitted.csv", programme)
    report = report._replace(notices=["<b>&amp; المنطقة"])
    Path("again.html").write_text(report.html(), encoding="utf-8")
    saved = read_report(Path("again.html"))
    assert list(saved.figures) == list(report.figures)
    for part in ("notices", "answer", "terms", "tables"):
        assert list(getattr(saved, part)) == list(getattr(report, part))
