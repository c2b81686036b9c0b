"""The same person is found in every file, and their id comes out as it went in."""

import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, fit, plan, review
from ermab_gym.errors import collect_notices
from ermab_gym.programme.inputs.ids import match_ids
from ermab_gym.programme.inputs.logs import read_log
from ermab_gym.programme.inputs.models import open_model
from ermab_gym.programme.inputs.roster import read_roster
from ermab_gym.programme.settings import LogOptions

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")

HEAD = "id,step,state,called"
REWARDS = {"Ill": 0, "Well": 1}
# Sixteen digits each, and what a spreadsheet leaves of them.
LONG_IDS = [4000123456789013 + 1237 * place for place in range(8)]
ZEROED_IDS = [number // 10 * 10 for number in LONG_IDS]


def table(text):
    header, *rows = (row.split(",") for row in text.split("|"))
    return pd.DataFrame(rows, columns=header)


def roster_of(ids, **columns):
    return pd.DataFrame({"id": ids, "state": "Ill", **columns})


def list_everyone(model, roster, **settings):
    return plan(model, roster, budget=100, horizon=6, simulations=0, agent="whittle", **settings)


@pytest.fixture(scope="module")
def model():
    """A model in which a call cures, and nothing else does."""
    log = table(f"{HEAD}|a,1,Ill,y|a,2,Well,n|a,3,Ill,n|b,1,Ill,n|b,2,Ill,y|b,3,Well,n")
    with collect_notices():
        return fit(log, rewards=REWARDS)


def texts(*ids):
    return np.array(ids, dtype=object)


@pytest.mark.parametrize(
    ("written", "known"),
    [
        ("7", "007"),
        ("7.0", "007"),
        ("7,00", "7"),
        ("0", "000"),
        ("12,345", "012345"),
        ("'007", "007"),
        ('="007"', "7"),
        ("\u200e007", "007"),
        ("ab12", "AB12"),
        ("943 476\u00a05919", "9434765919"),
        ("Jose\u0301", "JOS\u00c9"),
        ("East / 7", "east / 007"),
    ],
)
def test_another_spelling_is_the_same_person(written, known):
    match = match_ids(texts("x", written, "new", written), texts(known, "x"))
    assert match.places.tolist() == [1, 0, -1, 0]
    assert match.loose == [(written, known)]
    assert match.near == []


@pytest.mark.parametrize(
    ("written", "known"), [("70", "7"), ("7.000", "7"), ("P07", "P7"), ("1.10", "1.1")]
)
def test_another_id_is_another_person(written, known):
    assert match_ids(texts(written), texts(known)).places.tolist() == [-1]


def test_a_spelling_that_could_be_two_people_is_left_unmatched():
    match = match_ids(texts("7", "07", "8", "008"), texts("007", "7", "008"))
    assert match.places.tolist() == [1, -1, -1, 2]
    assert match.loose == []
    assert [pair.sought for pair in match.near] == ["07", "8"]


def test_a_file_of_calls_may_spell_a_person_in_two_ways():
    match = match_ids(texts("8", "008"), texts("008"), spellings_may_vary=True)
    assert match.places.tolist() == [0, 0]


def test_a_log_whose_months_are_spelled_differently_gives_the_same_records():
    clean = table(f"{HEAD}|007,1,Ill,y|Ab,1,Ill,n|007,2,Well,n|Ab,2,Ill,y|007,3,Ill,n|Ab,3,Well,n")
    with pytest.warns(Notice, match="taken as one person: '007' and '7.0'"):
        log = read_log(clean.assign(id=["007", "Ab", "7.0", "AB", "007", "ab"]))
    assert log.ids.tolist() == ["007", "Ab"]
    pd.testing.assert_frame_equal(log.records, read_log(clean).records)


def test_two_spellings_in_one_step_are_two_people_even_on_different_days():
    rows = "007,2025-01-03,Ill,y|7,2025-01-20,Ill,n|007,2025-02-03,Well,n|7,2025-02-20,Ill,n"
    with pytest.warns(Notice, match="kept as different people: '007' and '7'"):
        log = read_log(table(f"id,date,state,called|{rows}"), LogOptions(period="month"))
    assert log.ids.tolist() == ["007", "7"]


def test_two_spellings_on_the_roster_keep_their_own_histories(model):
    log = table(f"{HEAD}|007,1,Ill,y|x,1,Ill,n|7,2,Ill,n|x,2,Ill,n")
    made = list_everyone(model, roster_of(["007", "7", "x"]), history=log, rest_steps=2)
    assert sorted(made.contacts["arm"]) == ["7", "x"]


def test_a_marked_list_that_lost_its_zeros_still_makes_people_rest(model):
    log = table("id,step,state|007,1,Ill|008,1,Ill|007,2,Ill|008,2,Ill")
    marked = table("arm,step,contacted|7,2,yes|8,2,no")
    with pytest.warns(Notice, match="one person: '7' and '007'"):
        made = list_everyone(
            model, roster_of(["7.0", "8.0"]), history=log, contacts=marked, rest_steps=1
        )
    assert made.contacts["arm"].tolist() == ["8.0"]


def test_two_spellings_called_at_one_time_are_two_people():
    calls = table("id,step|7,1|08,1|8,1")
    log = read_log(table("id,step,state|007,1,Ill|008,1,Ill"), LogOptions(contacts=[calls]))
    assert log["action"].tolist() == [1, 0]


def test_a_review_knows_who_opted_out_under_another_spelling(model):
    log = table(f"{HEAD}|007,1,Ill,n|008,1,Ill,y|007,2,Ill,n|008,2,Well,n")
    people = []
    for ids in (["007", "008"], ["7", "8"]):
        roster = roster_of(ids, opted_out=["yes", "no"])
        people.append(review(model, log, roster=roster, simulations=0).people)
    pd.testing.assert_frame_equal(*people)
    assert people[1]["eligible"].tolist() == [False, True]


def test_a_models_own_row_for_a_person_is_found():
    rows = [
        "item,group,arm,state,action,next_state,value|format_version,,,,,,1",
        "reward,,,Ill,,,0|reward,,007,Ill,,,5|arms,All,007,Ill,,,1|arms,All,008,Ill,,,1",
        "transition,,,Ill,passive,Ill,1|transition,,,Ill,active,Ill,1",
    ]
    with pytest.warns(Notice, match="one person: '8' and '008'"):
        problem = list_everyone(table("|".join(rows)), roster_of([8, 7])).problem
    assert problem.models.rewards[problem.arm_types, 0].tolist() == [0, 5]


@pytest.mark.parametrize(
    ("groups", "names"),
    [
        (["1", "1", "1.0", "1.0"], ["1"]),
        (["01", "1", "01", "1"], ["01"]),
        (["01", "01", "1", "1"], ["01", "1"]),
        (["1.1", "1.1", "1.10", "1.10"], ["1.1", "1.10"]),
    ],
)
def test_groups_are_one_unless_their_zeros_tell_them_apart(groups, names):
    log = table(f"{HEAD}|a,1,Ill,y|a,2,Well,n|b,1,Ill,n|b,2,Ill,n").assign(group=groups)
    assert list(read_log(log).group_names) == names


def test_numbered_groups_and_states_are_found_however_they_are_written():
    log = table(f"{HEAD},group|a,1,0.0,y,01|a,2,1.0,n,01|b,1,1,n,02|b,2,1,n,02")
    numbered = open_model(fit(log, rewards={"0.0": 0, "1.0": 1}))
    roster = read_roster(table("id,group,state|a,2,1|b,1.0,0|c,3,0|d,3.0,1"), numbered)
    assert roster.groups.tolist() == [1, 0, 2, 2]
    assert roster.states.tolist() == [1, 0, 0, 1]
    assert list(read_log(log).state_names) == ["0.0", "1"]


@pytest.mark.parametrize(
    "ids",
    [
        ["1.23457E+11", "5"],
        ["1,23457E+11", "5"],
        ["1E+11", "5"],
        ["9007199254740994.0", "5"],
        [2.0**53, 5.0],
        np.arange(123456789, 123466789, 1001).astype(np.float32),
        ZEROED_IDS,
        ["1-Mar", "13-14"],
        [datetime.datetime(2025, 3, 1), "13-14"],
    ],
)
def test_a_damaged_id_never_reaches_a_list(model, ids):
    with pytest.raises(InputError, match=r"row 0.*(rounded number|turned into a date)"):
        list_everyone(model, roster_of(ids))


def test_a_workbooks_number_too_long_for_a_float_is_refused(model):
    book = openpyxl.Workbook()
    book.active.append(["id", "state"])
    book.active.append([2**53 + 3, "Ill"])
    book.save("roster.xlsx")
    with pytest.raises(InputError, match="rounded number"):
        list_everyone(model, "roster.xlsx")


def test_a_damaged_id_in_a_log_is_refused_only_where_it_does_harm(model):
    log = table(f"{HEAD}|1.2E+11,1,Ill,y|1.2E+11,2,Well,n|5,1,Ill,n|5,2,Ill,n")
    with pytest.warns(Notice, match="rounded number"):
        fit(log)
    with pytest.raises(InputError, match="different people have become one"):
        fit(log.assign(id="1.2E+11"), same_step="last")
    with pytest.raises(InputError, match="whose history"):
        list_everyone(model, roster_of(["120000000001", "5"]), history=log)
    with pytest.raises(InputError, match="who was contacted"):
        fit(log.replace("1.2E+11", "120000000001"), contacts=table("id,step|5,1|1.2E+11,1"))


def test_one_month_of_zeroed_ids_is_caught_among_whole_ones(model):
    months = [roster_of(LONG_IDS, step=1), roster_of(ZEROED_IDS, step=2)]
    with pytest.raises(InputError, match="rounded number"):
        list_everyone(model, roster_of(LONG_IDS), history=pd.concat(months).assign(called="no"))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize(
    ("ids", "written"),
    [
        (["12E45", "007", "MAR-01", "7.0e"], None),
        (LONG_IDS, None),
        ([10**17 * place for place in range(1, 5)], None),
        ([2**70 + 1, 2**63 + 1, 5, 6], None),
        (pd.array([2**53 + 1, 1001, 1002, None], "Int64"), [2**53 + 1, 1001, 1002]),
        (pd.Categorical([2**53 + 1, 1001, 1002, None]), [2**53 + 1, 1001, 1002]),
        ([123456789012.0, 1001.0, 1002.0, np.nan], [123456789012, 1001, 1002]),
        (texts(2**53 + 1, 1001.0, 2.5), [2**53 + 1, 1001, 2.5]),
        (texts(2**53 + 1, 1001.0, "007"), [2**53 + 1, 1001, "007"]),
    ],
)
def test_ids_and_kept_cells_come_out_as_they_went_in(model, ids, written, suffix):
    roster = roster_of(ids, phone=ids)
    roster.loc[roster["id"].isna(), "state"] = None
    out = Path(f"list.{suffix}")
    made = list_everyone(model, roster, keep=["phone"], holdout=0.3, out=out)
    assert made.arms["arm"].tolist() == list(ids[: len(made.arms)])

    def read(path):
        if suffix == "xlsx":
            return pd.read_excel(path, dtype=str)
        return pd.read_csv(path, dtype=str, sep="," if suffix == "csv" else "\t")

    listed = read(out)
    saved = [*listed["arm"], *read(out.with_stem("list-holdout"))["arm"]]
    assert sorted(saved) == sorted(str(person) for person in written or ids)
    assert listed["phone"].tolist() == listed["arm"].tolist()
    report = out.with_suffix(".html").read_text(encoding="utf-8")
    assert all(f">{person}<" in report for person in listed["arm"])
