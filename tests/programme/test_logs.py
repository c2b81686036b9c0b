"""Logs in the layouts that programmes keep them in."""

import datetime
import gzip
import re
import shlex
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
import typer

from ermab_gym import InputError, Notice, fit
from ermab_gym.cli import app
from ermab_gym.errors import collect_notices
from ermab_gym.programme.fit import make_fit
from ermab_gym.programme.inputs.logs import LogOptions, read_log
from ermab_gym.programme.settings import Fitting
from ermab_gym.tables import Upload

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
HEAD = "id,step,state,called"
DATED = "id,date,state,called"
# What most logs here say, in their own way.
MOVES = ["Ill 1 Well", "Well 0 Well"]


def write(text, name="log.csv"):
    Path(name).write_text(text.replace("|", "\n"), encoding="utf-8")
    return name


def book(name="log.xlsx", **sheets):
    workbook = openpyxl.Workbook()
    workbook.remove(workbook.active)
    for title, text in sheets.items():
        sheet = workbook.create_sheet(title)
        for row in text.split("|"):
            sheet.append([cell or None for cell in row.split(",")])
    workbook.save(name)
    return workbook


def read(text, states=None, **options):
    source = write(text) if isinstance(text, str) and "|" in text else text
    return read_log(source, LogOptions(**options), states=states)


def moves(log):
    found, names = log.moves(), log.state_names
    each = zip(found.states, found.actions, found.next_states, strict=True)
    return [f"{names[state]} {action} {names[after]}" for state, action, after in each]


def timed(header, times):
    a, b, c = times.split(";")
    return f"id,{header},state,called|a,{a},Ill,yes|a,{b},Well,no|a,{c},Well,no"


@pytest.mark.parametrize(
    ("header", "times", "period"),
    [
        ("month", "202411;202412;202501", None),
        ("month", "Nov-24;Dec-24;Jan-25", None),
        ("month", "Okt 2024;Nov 2024;Dez 2024", None),
        ("month", "2024M11;2024M12;2025M01", None),
        ("month", "2024.11;2024.12;2025.01", None),
        ("month", "45611;45641;45672", None),
        ("month", "March;April;May", None),
        ("year,month", "2024,11;2024,12;2025,1", None),
        ("year,month", "2024,Nov;2024,Dec;2025,Jan", None),
        ("year,month", "2024,1;2024,2;2025,3", None),
        ("date,month", "2024-11-15,11;2024-12-15,12;2025-01-15,1", None),
        ("date,month", "01/11/2024,11;01/12/2024,12;01/01/2025,1", None),
        ("year,month", "1950,1;1950,2;1950,3", None),
        ("date,time", "2025-01-01,09:30;2025-01-02,08:00;2025-01-03,10:15", None),
        ("date,week,month", "2025-01-01,1,1;2025-02-01,5,2;2025-03-01,9,3", "month"),
        ("step,visit date,contact date", "1,a,b;2,a,b;3,a,b", None),
        ("date,step", "soon,1;later,2;,3", None),
        ("quarter", "2024Q3;2024-Q4;Q1 2025", None),
        ("quarter", "FY24 Q3;4Q24;Q1-25", None),
        ("quarter", "20243;20244;20251", None),
        ("week", "2024-W51;2024-W52;2025-W01", None),
        ("week", "202451;202452;202501", None),
        ("year", "2023;2024;2025", None),
        ("day", "20250130;20250131;20250201", None),
        ("visit", "Baseline;Visit 1;Visit 2", None),
        ("redcap_event_name", "baseline_arm_1;month_3_arm_1;month_6_arm_1", 3),
        ("week", "1;3;5", 2),
        ("time", "0;1.01;1.98", 1),
        ("time", "0;0.5;1", 0.5),
        ("day", "3;7;100", "visit"),
        ("date", "2025-01-03;2025-01-09;2025-08-01", "visit"),
        ("date", "2024-01-10;2024-07-20;2025-01-02", "6 months"),
        ("date", "2025-01-31;2025-03-01;2025-04-02", "30d"),
    ],
)
def test_time_in_its_usual_spellings(header, times, period):
    log = read(timed(header, times), period=period)
    assert moves(log) == MOVES
    assert [log.clock.step_of(log.clock.text(step)) for step in log["step"]] == list(log["step"])


LAYOUTS = {
    "ticks": (f"{HEAD}|a,1,Ill,x|a,2,Well,|a,3,Well,", {}),
    "tick boxes": (
        "id,step,state,call,sms|a,1,Ill,Unchecked,Checked|a,2,Well,0,0|a,3,Well,0,0",
        {"columns": {"action": ["call", "sms"]}},
    ),
    "names": (f"{HEAD}|a,1,Ill,Coach|a,2,Well,usual|a,3,Well,", {"contact_values": "coach"}),
    "missed": (f"{HEAD}|a,1,Ill,y|a,2,Well,n|a,3,Well,n|a,4,N/A,y|a,5,Ill,n|a,6,,n", {}),
    "unknown contact": (f"{HEAD}|a,0,Ill,|a,1,Ill,y|a,2,Well,n|a,3,Well,", {}),
    "outcome after": (f"{HEAD}|a,1,Ill,n|a,2,Well,y|a,3,Well,n", {"state_follows_contact": True}),
    "pasted": (
        f"{HEAD}|a,1,Ill,y|a,2,Well,||Export 2|State,ID,Step,Called|Well,a,2,n|Well,a,3,n",
        {},
    ),
    "ids once": (f"{HEAD}|a,1,Ill,y|,2,Well,n|,3,Well,n", {"fill_down": True}),
    "two in a step": (
        f"{DATED}|a,2025-01-03,Ill,n|a,2025-01-28,Well,y|a,2025-02-20,Well,n|a,2025-03-20,Well,n",
        {"period": "month", "same_step": "first"},
    ),
    "calls between visits": (
        f"{DATED}|a,2025-01-15,Ill,n|a,2025-02-03,,y|a,2025-02-15,Well,n|a,2025-03-15,Well,n",
        {},
    ),
    "weeks into fortnights": (
        f"{HEAD}|a,1,Ill,n|a,2,Ill,y|a,3,Well,n|a,4,Ill,n|a,5,Well,n",
        {"period": 2, "same_step": "first"},
    ),
    "wide": (
        "id,s1,s2,s3,c1,c2|a,Ill,Well,Well,y,n",
        {"wide": "s1,s2,s3", "columns": {"action": "c1,c2"}},
    ),
    "wide, contacts found": (
        "id,state_1,called_1,state_2,called_2,state_3|a,Ill,y,Well,n,Well",
        {"wide": ["state_1", "state_2", "state_3"]},
    ),
    "wide, by month": (
        "id,Jan status,Jan called,Feb status,Feb called,Mar status|a,Ill,y,Well,n,Well",
        {"wide": "Jan status,Feb status,Mar status"},
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_same_moves(layout):
    text, options = LAYOUTS[layout]
    assert moves(read(text, **options)) == MOVES


def test_files_and_sheets_join_and_their_names_can_be_the_time():
    months = {"Jan": "a,Ill,y", "Feb": "a,Well,n", "Mar": "a,Well,n"}
    book(Notes="Read me", **{name: f"id,state,called|{row}" for name, row in months.items()})
    assert moves(read("log.xlsx", all_sheets=True)) == MOVES
    assert moves(read("log.xlsx", sheet=["Jan", "Feb"])) == MOVES[:1]
    paths = [
        write(f"id,status,contacted|{row}", f"log_2025_0{month}.csv")
        for month, row in enumerate(months.values(), 1)
    ]
    assert moves(read(paths[::-1])) == MOVES
    Path("old.csv.gz").write_bytes(gzip.compress(f"{HEAD}\na,1,Ill,y".encode()))
    assert moves(read(["old.csv.gz", write(f"{HEAD}|a,2,Well,n|a,3,Well,n")])) == MOVES
    with pytest.raises(InputError, match=r"log\.csv, row 2.*also in row 2 of old"):
        read(["old.csv.gz", write(f"{HEAD}|a,1,Well,n")])


@pytest.mark.parametrize("period", [None, "30d", "visit"])
@pytest.mark.parametrize(
    "calls",
    [
        ["id,date|a,2025-01-15"],
        ["Patient ID,Call date|a,2025-02-10|a,2025-02-11|stranger,2025-02-20"],
        ["id,date,called|a,2025-01-20,x|a,2025-02-20,", "id,date", "id,date|a,2025-01-21"],
    ],
)
def test_a_contact_of_its_own_follows_the_last_state_before_it(calls, period):
    log = "id,date,state|a,2025-01-15,Ill|a,2025-02-15,Well|a,2025-03-15,Well"
    contacts = [write(text, f"calls{n}.csv") for n, text in enumerate(calls)]
    assert moves(read(log, contacts=contacts, period=period)) == MOVES


def test_contacts_by_month_or_on_a_sheet_and_those_with_no_state(flags):
    visits = "id,date,state|a,2025-01-15,Ill|a,2025-02-15,Well|a,2025-03-15,Well"
    book(Visits=visits, Calls="id,month|a,2025-01|a,2025-05")
    log = read("log.xlsx", contacts="log.xlsx", contacts_sheet="Calls")
    assert moves(log) == MOVES
    assert log.records.iloc[-1][["step", "state", "action"]].tolist() == [
        *(log.clock.step_of("May 2025"), -1, 1)
    ]
    with pytest.raises(InputError, match="--contacts-sheet"):
        read("log.xlsx", contacts="log.xlsx")


def test_steps_are_shared_and_one_step_is_a_log():
    log = read(f"{DATED}|a,2025-01-05,Ill,y|a,2025-02-05,Ill,y|b,2025-02-20,Ill,n")
    assert list(map(log.clock.text, log["step"])) == ["2025-01", "2025-02", "2025-02"]
    assert read(f"{HEAD}|007,7,Ill,y|7,7,Well,n").ids.tolist() == ["007", "7"]


def test_what_is_given_once_holds_for_that_person():
    write("id,event,site,sex,age,state,called|a,consent,East,F,61,,|a,m1,,,,Ill,1|a,m2,,,,Ill,0")
    options = LogOptions(columns={"step": "event", "group": ["site", "sex"]})
    log = read_log("log.csv", options, features=["age"])
    assert (log.group_names, log.features["age"].cells.tolist()) == (["East / F"], ["61", "61"])
    assert "no time, state or contact: 1" in " ".join(log.understood)
    with pytest.raises(InputError, match="is the state column"):
        read_log("log.csv", options, features=["State"])


def test_bands_take_the_order_of_the_rewards_and_each_file_has_its_unit():
    write("id,step,HbA1c (%),called|a,1,8%,y|a,2,<5.7,n")
    write("id,step,HbA1c (mmol/mol),called|a,3,53,n|a,4,Dead,n", "new.csv")
    states = [">=8", "Dead", "below 7", "7-8"]
    log = read(["log.csv", "new.csv"], states, columns={"state": "hba1c"}, bands=[7, 8])
    assert log["state"].tolist() == [0, 2, 3, 1]


def test_a_row_of_numbers_is_not_a_numbered_header():
    assert len(read("id,called,1,2,3|1,y,1,2,3", wide="1,2,3").moves()) == 2


def test_a_footer_makes_no_person_and_no_group():
    log = read(f"{HEAD},group|a,1,Ill,y,N|Exported by the clinic")
    assert (log.ids.tolist(), log.group_names) == (["a"], ["N"])


def test_na_is_a_state_if_a_reward_names_it():
    assert moves(read(f"{HEAD}|a,1,NA,y|a,2,Ill,n", ["Ill", "NA"])) == ["NA 1 Ill"]


def test_a_workbook_is_read_as_it_is_shown():
    workbook = book(Log="id,group,step,state,called|a,N,1,Ill,y|,,2,Well,n|,,3,Well,n")
    workbook.active.merge_cells("A2:A4")
    workbook.active.row_dimensions[3].hidden = True
    workbook.save("log.xlsx")
    with pytest.warns(Notice, match="1 hidden or filtered rows, from row 3"):
        assert moves(read("log.xlsx")) == MOVES
    workbook.active["D2"] = '=IF(1,"Ill","Well")'
    workbook.save("log.xlsx")
    with pytest.raises(InputError, match=r"row 2.*formula with no saved value"):
        read("log.xlsx")
    workbook = book(Log=f"{DATED}|a,,Ill,y|b,20/01/2025,Ill,n")
    workbook.active["B2"] = datetime.date(2025, 5, 1)
    workbook.save("log.xlsx")
    with pytest.raises(InputError, match="day and month swapped"):
        read("log.xlsx")


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{HEAD}|007,1,Ill,y|7,1,Ill,n", {}, "leading zeros"),
        (f"{HEAD}|a,1,NA,y", {}, "missed visit"),
        (f"{HEAD}|a,1,Ill,x|a,2,Ill,", {}, "taken as no"),
        (f"{HEAD}|a,1,Ill,|a,2,Ill,n", {}, "--blank-is-no"),
        (f"{HEAD},gruop|a,1,Ill,y,N", {}, "--column group=gruop"),
        (f"{HEAD},status|a,1,Ill,y,in|a,2,Well,n,in", {}, "--column state=status"),
        (f"{DATED}|a,2025-01-31,Ill,y|a,2025-02-01,Ill,n", {"period": "month"}, "under half"),
    ],
)
def test_a_doubtful_reading_is_pointed_out(text, options, message, flags):
    with pytest.warns(Notice, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (f"{HEAD}|a,1,Ill,y|Total,,,1", {}, "row 3.*totals row"),
        (f"{HEAD}|a,1,Ill,y", {"columns": {"reward": "score"}}, "no column 'score'"),
        (f"{HEAD}|a,1,Ill,coach", {"contact_values": "caoch"}, "never holds 'caoch'"),
        (timed("month", "11;12;1"), {}, "begin again"),
        (timed("date", "Jan-05;Jan-12;Jan-19"), {}, "a day or a year"),
        (f"{HEAD}|a,1,>7,y", {"bands": 8}, "more than one band"),
        (f"{HEAD}|a,1,7,y", {"bands": "8,6"}, "rising numbers"),
        (
            "id,step,a1c,called|a,1,7.5,y|a,2,64,n",
            {"bands": 8, "columns": {"state": "a1c"}},
            "row 3.*not mmol/mol",
        ),
    ],
)
def test_what_no_option_can_read_is_explained(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "n_moves"),
    [
        (timed("week", "0;2;4"), 2),
        (timed("time", "0;1.01;1.98"), 2),
        (timed("date", "2024-01-10;2024-07-20;2025-01-02"), 2),
        (timed("date", "01/02/2025;01/03/2025;01/04/2025"), 2),
        (timed("step", "1;1;2"), 1),
        (timed("step,date", "1,2025-01-01;3,2025-02-01;2,2025-03-01"), 2),
        (f"{HEAD}|a,1,Ill,health coach|a,2,Well,usual care", 1),
        (f"{HEAD}|a,1,Ill,y|,2,Well,n", 1),
        ("id,State,step,Status,called|a,Kano,1,Ill,y|a,Kano,2,Well,n", 1),
        ("participant id,arm,step,state,called|a,1,1,Ill,y|a,1,2,Well,n|b,1,1,Ill,n", 1),
        ("case no id,seen date,a1c,treated|a,2025-01-01,8.4,y|a,2025-02-01,7.9,n", 1),
        ("id,called,Status (Jan),Status (Feb)|a,y,Ill,Well", 1),
        ("id,called,bdi.pre,bdi.2m,bdi.4m|a,y,3,2,2", 2),
    ],
)
def test_the_option_that_a_refusal_names_reads_the_file(text, n_moves, capsys):
    from ermab_gym.cli import main

    args = ["fit", write(text)]
    for _ in range(6):
        with pytest.raises(SystemExit) as stop:
            main(args)
        out, err = capsys.readouterr()
        if not stop.value.code:
            counts = pd.read_csv("model.csv").query("item == 'count'")["value"]
            assert counts.astype(int).sum() == n_moves
            assert "Columns: arm = " in out
            return
        error = err[err.index("Error:") :]
        args += shlex.split(re.search(r'--[a-z-]+( "[^"]+"| \S+)?', error)[0])
    pytest.fail(err)


def test_fit_and_the_command_take_every_option():
    names = set(LogOptions.names())
    command = typer.main.get_command(app).commands["fit"]
    assert names <= {parameter.name for parameter in command.params}
    assert names <= set(fit.__annotations__)


def test_an_output_never_replaces_the_contacts():
    log = pd.DataFrame({"id": "a", "step": [1, 2], "state": "Ill"})
    with pytest.raises(InputError, match="one of the inputs"):
        fit([log], contacts=write("id,step|a,1"), out="log.csv", overwrite=True)


def place_of(finding):
    return finding.file, finding.row, finding.column


def fixes_of(finding):
    """Spell a finding's fixes, and check that its message has each of them and no flag."""
    spelled = [str(fix) for fix in finding.fixes]
    assert all(text in finding.message for text in spelled)
    assert not re.search("--[a-z]", finding.message)
    return spelled


@pytest.mark.parametrize(
    ("text", "options", "row", "column", "fixes"),
    [
        (f"{HEAD}|a,1,Ill,y|,2,Well,n", {}, 3, "id", ["fill_down=True"]),
        (f"{HEAD}|a,1,Ill,y|Total,,,1", {}, 3, "id", []),
        (
            timed("step", "1;1;2"),
            {},
            3,
            "step",
            ["same_step='first' or same_step='last'", "columns={'arm': 'HEADER'}"],
        ),
        (timed("time", "0;0.5;1"), {}, 3, "time", ["period='0.5'", "period='visit'"]),
        (
            timed("step", "1;2;3"),
            {"period": "week"},
            None,
            "step",
            ["period='1'", "period='visit'"],
        ),
        (timed("month", "11;12;1"), {}, None, "month", ["columns={'year': 'HEADER'}"]),
        (
            timed("step,date", "1,2025-01-01;3,2025-02-01;2,2025-03-01"),
            {},
            None,
            "step",
            ["columns={'date': 'date'}", "columns={'step': 'step'}"],
        ),
        (f"{HEAD}|a,1,Ill,usual|a,2,Ill,coach", {}, 2, "called", ["contact_values=['coach']"]),
        (f"{HEAD}|a,1,8.4,y|a,2,7.9,n", {}, None, "state", ["bands=[8.4]", "`rewards`"]),
        (
            "id,step,state|a,1,Ill",
            {},
            None,
            None,
            ["columns={'action': 'HEADER'}", "contacts='FILE'"],
        ),
        ("id,called,s1,s2|a,y,Ill,Well", {}, None, None, ["wide=['s1', 's2']"]),
        (
            "id,called,s1,s2|a,y,Ill,Well",
            {"wide": "s1,s2", "period": 2},
            None,
            None,
            ["`wide`", "`period`"],
        ),
    ],
)
def test_a_refusal_carries_its_place_and_names_arguments(text, options, row, column, fixes):
    with pytest.raises(InputError) as refusal:
        read(text, **options)
    assert place_of(refusal.value.finding) == ("log.csv", row, column)
    assert fixes_of(refusal.value.finding) == fixes


@pytest.mark.parametrize(
    ("text", "row", "column", "fixes"),
    [
        (f"{HEAD}|007,1,Ill,y|7,2,Ill,n", None, "id", []),
        (f"{HEAD}|a,1,Ill,y|a,2,NA,n", 3, "state", ["rewards={'NA': 0}"]),
        (f"{HEAD}|a,1,Ill,x|a,2,Ill,", 3, "called", []),
        (f"{HEAD}|a,1,Ill,|a,2,Ill,n", None, "called", ["blank_is_no=True"]),
        (f"{HEAD},gruop|a,1,Ill,y,N", None, "gruop", ["columns={'group': 'gruop'}"]),
        (f"{HEAD},group|a,1,Ill,y,N|a,2,Ill,n,S", 3, "group", []),
        (timed("date", "2025-01-01;2025-02-01;2025-03-01"), None, "date", ["`period`"]),
    ],
)
def test_a_notice_carries_its_place_and_names_arguments(text, row, column, fixes):
    with collect_notices() as notices:
        log = read(text)
    (notice,) = notices
    assert place_of(notice.finding) == ("log.csv", row, column)
    assert fixes_of(notice.finding) == fixes
    assert "--" not in " ".join(log.understood)


@pytest.mark.parametrize(
    ("calls", "columns", "fix"),
    [
        ("who,step|a,1", {}, "columns={'contact_arm': 'HEADER'}"),
        ("who,step|a,1", {"contact_arm": "whom"}, "columns={'contact_arm': 'who'}"),
        ("id,step|b,1", {}, "columns={'contact_arm': 'HEADER'}"),
        ("id,when|a,1", {}, "columns={'contact_time': 'when'}"),
        ("id,date|a,2025-01-01", {}, "columns={'contact_time': 'HEADER'}"),
    ],
)
def test_a_contacts_files_fixes_name_its_own_columns(calls, columns, fix):
    contacts = write(calls, "calls.csv")
    with pytest.raises(InputError) as refusal:
        read("id,step,state|a,1,Ill|a,2,Well", contacts=contacts, columns=columns)
    assert refusal.value.finding.file == "calls.csv"
    assert fixes_of(refusal.value.finding) == [fix]


def test_a_log_with_no_moves_is_refused_with_the_periods_that_give_some():
    with pytest.raises(InputError, match="nothing to estimate") as refusal:
        make_fit(Fitting(), read(timed("week", "0;2;4")))
    assert fixes_of(refusal.value.finding) == ["period='2'", "period='visit'"]


@pytest.mark.parametrize(
    ("header", "times", "columns"),
    [
        ("Week", "1;2;3", {"step": ("Week",)}),
        ("date,step", "2025-01-01,1;2025-02-01,2;2025-03-01,3", {"step": ("step",)}),
        ("date,month", "2024-11-15,11;2024-12-15,12;2025-01-15,1", {"date": ("date",)}),
        ("Year,month", "2024,11;2024,12;2025,1", {"step": ("month",), "year": ("Year",)}),
    ],
)
def test_a_log_shows_the_columns_that_it_used(header, times, columns):
    others = {"arm": ("id",), "state": ("state",), "action": ("called",)}
    assert read(timed(header, times)).columns == others | columns


def test_a_wide_log_shows_each_visits_columns():
    text, options = LAYOUTS["wide"]
    columns = read(text, **options).columns
    assert columns == {"arm": ("id",), "state": ("s1", "s2", "s3"), "action": ("c1", "c2")}


def test_uploads_are_read_as_files_and_their_names_can_be_the_time():
    states = {"Jan": "Ill", "Feb": "Well", "Mar": "Well"}
    logs = [
        Upload(f"{name}.csv", f"id,state\na,{state}".encode()) for name, state in states.items()
    ]
    log = read(logs, contacts=Upload("calls.csv", b"Patient,Month\na,1"))
    assert moves(log) == MOVES
    assert log.columns == {
        "arm": ("id",),
        "state": ("state",),
        "contact_arm": ("Patient",),
        "contact_time": ("Month",),
    }
