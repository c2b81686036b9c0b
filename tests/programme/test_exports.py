"""One simulated programme, exported in many ways. Settings and advice must give its true moves."""

import datetime
import itertools
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Programme, load_problem
from ermab_gym.errors import collect_notices
from ermab_gym.programme.inputs.logs import LogOptions, read_log
from ermab_gym.tables import Upload
from ermab_gym.tables.dates import week_start

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
N_PEOPLE = 24
N_STEPS = 4
MONTHS = ["2025-01", "2025-02", "2025-03", "2025-04"]
EVENTS = ["enrollment_arm_1", "dose_1_arm_1", "visit_1_arm_1", "dose_2_arm_1"]


def simulate():
    rng = np.random.default_rng(0)
    people = np.repeat(np.arange(N_PEOPLE), N_STEPS)
    return pd.DataFrame(
        {
            "id": people,
            "month": MONTHS * N_PEOPLE,
            "state": rng.choice(["Ill", "Well"], len(people)),
            "called": rng.choice(["yes", "no"], len(people)),
        }
    )


LOG = simulate()
SITES = np.where(LOG["id"] < 14, "North", "South")
IS_CALLED = LOG["called"] == "yes"


def true_moves(table=LOG):
    moves = Counter()
    for row, later in itertools.pairwise(table.itertuples()):
        if row.id == later.id:
            moves[row.state, row.called == "yes", later.state] += 1
    return moves


def read(source, **settings):
    with collect_notices() as notices:
        log = read_log(source, LogOptions(**settings))
    return log, notices


def moves_of(log):
    names = [{"below 7": "Well", "7 and above": "Ill"}.get(name, name) for name in log.state_names]
    moves = log.moves()
    each = zip(moves.states, moves.actions, moves.next_states, strict=True)
    return Counter((names[state], bool(action), names[after]) for state, action, after in each)


def said(log, notices):
    return " ".join([*log.understood, *map(str, notices)])


def timed(header, times, table=LOG):
    return table.drop(columns="month").assign(**{header: list(times) * N_PEOPLE})


def upload(name, table, encoding="utf-8"):
    return Upload(name, table.to_csv(index=False).encode(encoding))


def with_tests(header, other_result, other_day="05"):
    a1c = np.where(LOG["state"] == "Ill", "8.5", "6.1")
    own = timed("date", [f"{month}-05" for month in MONTHS]).drop(columns="state")
    other = own.assign(date=LOG["month"] + f"-{other_day}", value=other_result)
    return pd.concat([other.assign(**{header: "Other"}), own.assign(value=a1c, **{header: "A1c"})])


def restarting(header):
    return LOG.assign(id=LOG["id"] % 14, **{header: SITES})


def wide(headers, order=range(N_STEPS)):
    states = LOG["state"].to_numpy().reshape(N_PEOPLE, N_STEPS)
    columns = {headers[step]: states[:, step] for step in order}
    return pd.DataFrame({"id": range(N_PEOPLE), **columns})


def marked(yes, no):
    return LOG.assign(called=np.where(IS_CALLED, yes, np.resize(no, len(LOG))))


def without_one_id(table):
    return table.assign(id=table["id"].astype(str).mask(np.arange(len(table)) == 40, ""))


A1C = {"columns": {"state": "value"}, "bands": [7]}
CALLS = {"contacts": LOG[IS_CALLED].assign(month=LOG["month"].str[-1])[["id", "month"]]}
WEEKS = ["2025-W52", "2025-W53", "2026-W01", "2026-W02"]
VISITS = ["a1c_m1", "a1c_m2", "a1c_m10", "a1c_m11"]

# By name: the export, the settings that it starts with, and whether some advice must read it.
EXPORTS = {
    "tests in words": (with_tests("description", "Never"), A1C, True),
    "tests under any header": (with_tests("what", "Never"), A1C, True),
    "tests on other days": (with_tests("test", "Never", "19"), A1C, True),
    "tests in numbers": (with_tests("test", "120"), A1C, False),
    "sites": (restarting("site"), {}, True),
    "sites as groups": (restarting("group"), {}, True),
    "sites under any header": (restarting("team"), {}, True),
    "a file for each site": (
        [upload(f"{site}.csv", rows[list(LOG)]) for site, rows in restarting("at").groupby("at")],
        {},
        False,
    ),
    "a row entered twice": (pd.concat([LOG, LOG[IS_CALLED][:1].assign(called="no")]), {}, True),
    "ids once": (LOG.assign(id=LOG["id"].astype(str).mask(LOG["id"].duplicated(), "")), {}, True),
    "an id lost": (without_one_id(LOG), {}, False),
    "an id lost, by month": (without_one_id(LOG.sort_values("month", kind="stable")), {}, False),
    "dates beside scores": (
        timed("seen", MONTHS).assign(birth_date="1960-05-17", score_1=0, score_2=1),
        {},
        True,
    ),
    "wide": (wide(VISITS), CALLS, True),
    "wide, alphabetical": (wide(VISITS, [0, 2, 3, 1]), CALLS, False),
    "wide, months shuffled": (wide(["Jan", "Feb", "Mar", "Apr"], [3, 1, 0, 2]), CALLS, False),
    "wide, with a total": (wide(VISITS).assign(a1c_worst="Ill"), CALLS, False),
    "treatments": (marked("coaching", ["usual care"]), {}, True),
    "callers' words": (marked("yes", ["no", "voicemail", "refused"]), {}, True),
    "unknown words": (marked("spoke", ["no", "rang out"]), {}, False),
    "dates with no year": (marked("10 Jun", ["no"]), {}, False),
    "blanks for no": (marked("yes", ["no", "", ""]), {}, True),
    "every second week": (timed("week", [0, 2, 4, 6]), {}, True),
    "loose dates": (
        timed("date", ["2024-01-10", "2024-07-20", "2025-01-02", "2025-07-09"]),
        {},
        True,
    ),
    "a period for names": (timed("visit", EVENTS), {"period": "month"}, False),
    "the other calendar": (timed("week", WEEKS), {"week_numbering": "iso"}, True),
}


def follow(source, settings, depth=0):
    """Take each choice of each fix in turn, and yield the logs that no advice would change."""
    try:
        log, notices = read(source, **settings)
        fixes = [fix for notice in notices for fix in notice.finding.fixes if fix.choices]
        fixes = [fix for fix in fixes if fix.setting not in settings]
        if len(log.moves()) == 0:
            fixes += log.advice_fixes
        if not fixes:
            yield log
    except InputError as error:
        fixes = error.finding.fixes
    for fix in fixes:
        for choice in fix.choices:
            assert depth < 4, "The advice goes round in circles."
            value = choice
            if isinstance(choice, Mapping):
                value = {**settings.get(fix.setting, {}), **choice}
            yield from follow(source, {**settings, fix.setting: value}, depth + 1)


@pytest.mark.parametrize("name", EXPORTS)
def test_advice_that_is_followed_gives_the_true_moves(name):
    source, settings, can_be_advised = EXPORTS[name]
    logs = list(follow(source, settings))
    assert bool(logs) == can_be_advised
    for log in logs:
        assert moves_of(log) == true_moves()
        assert len(log.ids) == N_PEOPLE


def test_each_date_order_that_is_offered_shows_its_reading():
    table = timed("date", ["01/01/2025", "01/02/2025", "01/03/2025", "01/04/2025"])
    with pytest.raises(InputError) as refusal:
        read(table)
    for fix in refusal.value.finding.fixes:
        log, _ = read(table, date_order=fix.choices[0], period="day")
        assert log.clock.text(log["step"][1]) in str(refusal.value).split(str(fix))[1][:30]


@pytest.mark.parametrize(("group", "encoding"), [("Łódź", "cp1250"), ("北京", "gbk")])
def test_the_encoding_of_one_file_does_not_spoil_another(group, encoding):
    table = LOG.assign(group=group)
    files = [upload("old.csv", table[:48], encoding), upload("new.csv", table[48:])]
    assert read(files, encoding=encoding)[0].group_names == [group]


def test_a_model_file_is_advised_no_encoding():
    content = "item,group,value\nsize,Zoë,1\nsize,".encode() + b"Zo\xeb,1"
    with pytest.raises(InputError, match="Save it again as UTF-8") as refusal:
        load_problem(Upload("model.csv", content))
    assert refusal.value.finding.fixes == ()


def test_sheets_are_joined_as_advised():
    with pd.ExcelWriter("log.xlsx") as book:
        for site, rows in LOG.groupby(SITES):
            rows.to_excel(book, sheet_name=site, index=False)
    with pytest.raises(InputError) as refusal:
        read("log.xlsx")
    join = refusal.value.finding.fixes[0]
    assert moves_of(read("log.xlsx", **{join.setting: join.choices[0]})[0]) == true_moves()


@pytest.mark.parametrize(
    ("table", "settings", "fix"),
    [
        (with_tests("test", "120"), A1C | {"same_step": "first"}, "where={'test'"),
        (with_tests("test", "5.5", "19"), A1C | {"period": "visit"}, "where={'test'"),
        (restarting("site"), {"same_step": "last"}, "'arm': ['site', 'id']"),
    ],
)
def test_a_mixture_that_can_be_read_is_pointed_out(table, settings, fix):
    assert fix in said(*read(table, **settings))


def test_other_columns_and_a_move_to_another_site_are_no_mixture():
    rng = np.random.default_rng(1)
    table = LOG.assign(site=SITES, nurse=rng.choice(["A", "B"], len(LOG)), weight=range(len(LOG)))
    table.loc[2:3, "site"] = "South"
    assert not any("arm" in str(notice) for notice in read(table)[1])


def test_where_takes_several_values_and_columns():
    table = LOG.assign(site=SITES, ward=LOG["id"] % 3)
    log, notices = read(table, where=["Site=north", "ward=0", "ward=2.0"])
    kept = table[(table["site"] == "North") & (table["ward"] != 1)]
    assert moves_of(log) == true_moves(kept)
    assert f"Kept {len(kept)} of {len(table)} rows" in said(log, notices)
    with pytest.raises(InputError, match="Choose from: North, South"):
        read(table, where={"site": "East"})
    with pytest.raises(InputError, match="no row in which site is North and id is 20"):
        read(table, where={"site": "North", "id": 20})


def test_where_follows_ids_written_once_and_reaches_the_contacts():
    table = restarting("site")
    calls = table[IS_CALLED][["site", "id", "month"]]
    visits = table.drop(columns="called").astype(str)
    visits.loc[visits["month"] != MONTHS[0], ["site", "id"]] = ""
    log, _ = read(visits, where={"site": "South"}, fill_down=True, contacts=calls)
    assert moves_of(log) == true_moves(LOG[SITES == "South"])


def test_contacts_that_where_leaves_out_are_pointed_out():
    table = with_tests("test", "Never")
    assert "left out" not in said(*read(table, where={"test": "A1c"}, **A1C))
    table["called"] = np.where(table["test"] == "A1c", "no", table["called"])
    assert f"{IS_CALLED.sum()} rows that were left out" in said(
        *read(table, where={"test": "A1c"}, **A1C)
    )


def test_where_is_read_from_a_settings_file_and_reaches_a_plan(tmp_path):
    with_tests("test", "Never").to_csv(tmp_path / "log.csv", index=False)
    pd.DataFrame({"id": range(N_PEOPLE), "value": 8}).to_csv(tmp_path / "roster.csv", index=False)
    lines = ['log = "log.csv"', "bands = [7]", "[columns]", 'state = "value"', "[where]"]
    (tmp_path / "programme.toml").write_text("\n".join([*lines, 'test = ["A1c"]']))
    programme = Programme.load(tmp_path / "programme.toml")
    fitted = programme.replace(rewards={"low": 1, "high": 0}).fit()
    assert "Kept 96 of 192 rows, in which test is A1c." in fitted.understood
    plan = programme.replace(model=fitted, roster=tmp_path / "roster.csv", budget=2).plan
    assert plan().step == "2025-05"


@pytest.mark.parametrize("period", [None, 1, "visit"])
@pytest.mark.parametrize(
    "names",
    [
        EVENTS,
        ["screening", "baseline", "visit 1", "visit 2"],
        ["week 2", "week 6", "month 3", "year 1"],
        ["visit 1", "blood draw", "visit 2", "visit 3"],
    ],
)
def test_named_visits_take_the_order_of_the_rows(names, period):
    log, notices = read(timed("visit", names), period=period)
    assert moves_of(log) == true_moves()
    assert ", ".join(names) in said(log, notices)


@pytest.mark.parametrize(
    ("rearrange", "fault"),
    [
        (lambda table: table.sort_values("visit"), "alphabetically"),
        (lambda table: table[::-1], "against the names"),
        (lambda table: table.sample(frac=1, random_state=0), "different orders"),
        (lambda table: [rows for _, rows in table.groupby("visit")], "no rows say"),
    ],
)
def test_an_order_that_the_rows_do_not_settle_is_stated(rearrange, fault):
    source = rearrange(timed("visit", EVENTS))
    with pytest.raises(InputError, match=fault):
        read(source)
    log, _ = read(source, visit_order="Enrollment,Dose 1,Visit 1,Dose 2")
    assert moves_of(log) == true_moves()
    with pytest.raises(InputError, match="'dose_2_arm_1' is not in"):
        read(source, visit_order=EVENTS[:3])


def test_spellings_of_a_baseline_and_days_of_a_month_are_no_named_visits():
    table = timed("visit", ["Baseline", "Visit 1", "Visit 2", "Visit 3"])
    table.loc[N_STEPS, "visit"] = "BL"
    assert moves_of(read(table)[0]) == true_moves()
    with pytest.raises(InputError, match="different units"):
        read(timed("date", ["5 Jan", "5 Feb", "5 Jun", "5 Jul"]))


def test_a_missed_named_visit_is_a_gap_and_contacts_use_the_names():
    table = timed("visit", EVENTS)
    calls = table[IS_CALLED][["id", "visit"]]
    log, _ = read(table.drop(columns="called"), contacts=calls)
    assert moves_of(log) == true_moves()
    assert len(read(table.drop(index=1))[0].moves()) == true_moves().total() - 2
    with pytest.raises(InputError, match="Unknown visit 'dose_3'"):
        read(table.drop(columns="called"), contacts=calls.assign(visit="dose_3"))


def test_a_week_belongs_to_the_year_that_has_most_of_its_days():
    sunday = datetime.date(2000, 1, 2)
    counts = Counter()
    for _ in range(2000):
        year = (sunday + datetime.timedelta(3)).year
        counts[year] += 1
        assert week_start(year, counts[year], "mmwr") == sunday
        monday = sunday + datetime.timedelta(1)
        assert week_start(*monday.isocalendar()[:2], "iso") == monday
        sunday += datetime.timedelta(7)
    assert week_start(2026, 53, "mmwr") is None


@pytest.mark.parametrize(
    "table",
    [
        timed("week", WEEKS),
        timed("epiweek", [202552, 202553, 202601, 202602]),
        timed("week", [52, 53, 1, 2]).assign(year=[2025, 2025, 2026, 2026] * N_PEOPLE),
        timed("MMWR week", [51, 52, 1, 2]).assign(mmwr_year=[2026, 2026, 2027, 2027] * N_PEOPLE),
    ],
)
def test_us_weeks_run_on_through_a_years_end(table):
    log, _ = read(table)
    assert moves_of(log) == true_moves()
    assert log.clock.step_of("2026-01-04") == log.clock.step_of("2026-W01")
    assert log.clock.text(log.clock.step_of("2025-W53")) == "2025-12-28"


@pytest.mark.parametrize(("year", "whole_in"), [(2025, "iso"), (2026, "mmwr")])
def test_a_years_end_that_the_calendars_differ_on_is_pointed_out(year, whole_in):
    table = timed("week", [f"{year}-W51", f"{year}-W52", f"{year + 1}-W01", f"{year + 1}-W02"])
    assert "week_numbering='mmwr'" in said(*read(table))
    for numbering in ("iso", "mmwr"):
        log, notices = read(table, week_numbering=numbering)
        assert (moves_of(log) == true_moves()) == (numbering == whole_in)
        assert "MMWR" not in said(log, notices)


def test_dated_contacts_beside_weeks_follow_the_numbering():
    table = timed("week", ["2026-W01", "2026-W02", "2026-W03", "2026-W04"]).drop(columns="called")
    sundays = ["2026-01-04", "2026-01-11", "2026-01-18", "2026-01-25"]
    calls = timed("date", sundays)[IS_CALLED][["id", "date"]]
    assert "week_numbering='mmwr'" in said(*read(table, contacts=calls))
    assert moves_of(read(table, contacts=calls, week_numbering="mmwr")[0]) == true_moves()


@pytest.mark.parametrize("no", ["", "no"])
@pytest.mark.parametrize("day", ["", "-15"])
def test_a_date_is_a_mark_in_a_log_and_in_a_list(no, day):
    dates = (LOG["month"] + "-20").mask(LOG["id"] == 3, "yes")
    marks = LOG.assign(called=dates.where(IS_CALLED, no))
    dated = marks.assign(month=LOG["month"] + day)
    assert moves_of(read(dated)[0]) == true_moves()
    assert moves_of(read(dated, contact_values="yes")[0]) == true_moves()
    assert moves_of(read(timed("step", range(N_STEPS), marks))[0]) == true_moves()
    log, _ = read(dated.drop(columns="called"), contacts=marks.drop(columns="state"))
    assert moves_of(log) == true_moves()


def test_a_service_code_is_no_date():
    table = marked("99490", ["36415", "45378"])
    assert moves_of(read(table, contact_values=99490)[0]) == true_moves()


def test_a_date_in_another_step_counts_there():
    visits = LOG[:N_STEPS].assign(called="")

    def steps_called(log):
        return [log.clock.text(step) for step in log["step"][log["action"] == 1]]

    marks = pd.DataFrame({"id": [0], "step": "2025-01", "contacted": pd.Timestamp("2025-02-03")})
    in_list = read(visits.drop(columns="called"), contacts=marks)
    in_log = read(visits.assign(called=["3 Feb 2025", "", "", ""]))
    for log, notices in (in_list, in_log):
        assert steps_called(log) == ["2025-02"]
        assert len(log.moves()) == N_STEPS - 1
        assert "another step" in said(log, notices)
    with pytest.raises(InputError, match="Correct the date"):
        read(visits, contacts=marks.assign(contacted="2052-01-20"))


@pytest.mark.parametrize(
    ("titles", "years"),
    [
        ("log_nov log_dec log_jan log_feb", [2024, 2024, 2025, 2025]),
        ("week51 week52 week1 week2", [2024, 2024, 2025, 2025]),
        ("site1_2025-01 site1_2025-02 site1_2025-03 site1_2025-04", None),
        ("site1_round1 site1_round2 site1_round3 site1_round4", None),
    ],
)
def test_a_files_name_gives_its_time(titles, years):
    files = []
    for step, title in enumerate(titles.split()):
        rows = LOG[step::N_STEPS].drop(columns="month")
        if years:
            rows = rows.assign(year=years[step])
        files.append(upload(f"{title}.csv", rows))
    assert moves_of(read(files[::-1])[0]) == true_moves()


def test_a_lone_sheets_title_gives_its_time_and_the_end_of_a_word_does_not():
    for step, month in enumerate(MONTHS):
        rows = LOG[step::N_STEPS].drop(columns="month")
        rows.to_excel(f"background{step}.xlsx", sheet_name=month, index=False)
        rows.to_csv(f"background{step}.csv", index=False)
    log, _ = read([f"background{step}.xlsx" for step in range(N_STEPS)])
    assert (moves_of(log), log.period) == (true_moves(), "month")
    with pytest.raises(InputError, match="no column 'step' or 'date'"):
        read([f"background{step}.csv" for step in range(N_STEPS)])
