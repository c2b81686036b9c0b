"""Rosters, read in the terms of the log that a model came from."""

import openpyxl
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, fit
from ermab_gym.errors import collect_notices
from ermab_gym.programme.inputs.models import open_model
from ermab_gym.programme.inputs.roster import read_roster
from ermab_gym.tables import Upload

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")


def table(text):
    header, *rows = (row.split(",") for row in text.split("|"))
    return pd.DataFrame(rows, columns=header)


@pytest.fixture(scope="module")
def banded():
    log = table("No,site,sex,step,HbA1c (%),called|a,E,F,1,9,y|a,E,F,2,7,n|b,W,M,1,7,n|b,W,M,2,9,n")
    columns = {"arm": "No", "group": ["site", "sex"], "state": "HbA1c (%)"}
    return open_model(fit(log, columns=columns, bands=8, rewards={">=8": 0, "below 8": 1}))


@pytest.fixture(scope="module")
def plain():
    log = table("id,step,status,called|a,1,Ill,y|a,2,Well,n")
    return open_model(fit(log, rewards={"Ill": 0, "Well": 1}))


@pytest.mark.parametrize(
    "text",
    [
        "No,sex,site,HbA1c (%)|x,F,E,8|y,M,W,<5.7|z,F,E,NA",
        "id,group,state|x,E / F,8 and above|y,w / m,7.9%|z,E / F,",
        "id,site,sex,state|x,E,F,64|y,W,M,63|z,E,F,n/a",
        "id,site,sex,state|x,E,F,>130 mmol/mol|y,W,M,6|z,E,F,?",
    ],
)
def test_raw_values_and_the_logs_headers_need_no_options(banded, text):
    roster = read_roster(table(text), banded)
    assert (roster.groups.tolist(), roster.states.tolist()) == ([0, 1, 0], [0, 1, -1])


def test_a_named_column_is_obeyed_exactly(plain, flags):
    both, february = table("id,Status (Jan),Status (Feb)|a,Ill,Well"), {"state": "Status (Feb)"}
    assert read_roster(both, plain, february).states.tolist() == [1]
    with pytest.raises(InputError, match=r'--column "state=Status \(Feb\)"'):
        read_roster(both, plain)
    with pytest.raises(InputError, match=r"no column 'Status \(Feb\)'"):
        read_roster(both.iloc[:, :2], plain, february)


def test_a_model_with_no_groups_ignores_the_rosters_and_twins_are_pointed_out(plain):
    with pytest.warns(Notice, match="leading zeros"):
        roster = read_roster(table("id,group,state|007,N,Ill|7,S,Ill"), plain)
    assert roster.groups.tolist() == [0, 0]


def test_ids_are_as_shown_and_a_hidden_sheet_never_wins(plain):
    book = openpyxl.Workbook()
    book.active.append(["id", "state"])
    for style in (r"000\-000", '"P"0000', "00000", "0.0"):
        book.active.append([1234, "Ill"])
        book.active.cell(book.active.max_row, 1).number_format = style
    (old := book.create_sheet("Old")).append(["id", "group", "state", "status"])
    old.sheet_state = "hidden"
    book.save("roster.xlsx")
    ids = read_roster("roster.xlsx", plain).ids.text()
    assert ids.tolist() == ["001-234", "P1234", "01234", "1234"]


@pytest.mark.parametrize("values", [">14 <5.7", "64 63", "8,0 7.9%", ">8 low"])
def test_diabetes_a1c_may_be_censored_or_in_mmol_per_mol(values):
    model = open_model("ERMAB-Diabetes-v0")
    people = table("id,group,engagement|a,0,Engaged|b,0,Engaged").assign(a1c=values.split())
    names = [model.reference.state_names[state] for state in read_roster(people, model).states]
    assert ["A1c>=8" in name for name in names] == [True, False]


def test_a_features_column_can_be_named(flags):
    rows = [
        (arm, step, "Ill" if step == 0 or arm % 2 else "Well", 0, arm % 2)
        for arm in range(200)
        for step in range(2)
    ]
    log = pd.DataFrame(rows, columns=["id", "step", "state", "called", "smokes"])
    model = open_model(fit(log, features=["smokes"], rewards={"Ill": 0, "Well": 1}))
    people = table("id,state,Tobacco|a,Ill,1")
    assert read_roster(people, model, {"smokes": "tobacco"}).features["smokes"].tolist() == [1]
    with pytest.raises(InputError, match="--column smokes="):
        read_roster(people, model)


def test_a_roster_shows_the_columns_that_it_used(banded, plain):
    upload = Upload("roster.csv", b"No,sex,site,HbA1c (%),DNC,phone\nx,F,E,8,,1")
    assert read_roster(upload, banded, keep=["phone"]).columns == {
        "arm": ("No",),
        "group": ("site", "sex"),
        "state": ("HbA1c (%)",),
        "opted_out": ("DNC",),
    }
    ungrouped = read_roster(table("id,group,state|a,N,Ill"), plain)
    assert ungrouped.columns == {"arm": ("id",), "state": ("state",)}
    people = table("id,group,engagement,HbA1c|a,0,Engaged,9")
    diabetes = read_roster(people, open_model("ERMAB-Diabetes-v0"))
    assert list(diabetes.columns) == ["arm", "group", "engagement", "a1c"]


def test_a_new_group_is_pointed_out_at_its_first_row(banded):
    upload = Upload("roster.csv", b"id,group,state\nx,E / F,8\ny,North,8\nz,North,8")
    with collect_notices() as notices:
        read_roster(upload, banded)
    (finding,) = [notice.finding for notice in notices]
    assert (finding.file, finding.row, finding.column) == ("roster.csv", 3, "group")


def test_a_rosters_refusals_name_its_own_settings(plain):
    with pytest.raises(InputError, match=r"Did you mean keep=\['phone'\]"):
        read_roster(table("id,state,phone|a,Ill,1"), plain, keep=["phon"])

    book = openpyxl.Workbook()
    for sheet in (book.active, book.create_sheet("Other")):
        sheet.append(["id", "state"])
        sheet.append(["a", "Ill"])
    book.save("roster.xlsx")
    with pytest.raises(InputError) as refusal:
        read_roster("roster.xlsx", plain)
    assert {fix.setting for fix in refusal.value.finding.fixes} == {"roster_sheet"}
