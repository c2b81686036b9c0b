"""`Programme`: its settings, its file, and that it does what the commands do."""

import io
import pickle
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from ermab_gym import Finding, Fix, InputError, Programme, Upload, fit, plan, write_templates
from ermab_gym.programme.forecast import forecast_seeds
from ermab_gym.programme.reading import read_cohort

from ..helpers import DATA, folder_contents

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")


@pytest.fixture
def programme():
    write_templates("t")
    return Programme.load("t/programme.toml").replace(simulations=3)


def test_the_first_month_gives_the_same_files_as_the_commands(programme, ermab, flags):
    saved = programme.write(programme.fit()) + programme.write(programme.plan())
    Path("t").rename("python")
    write_templates("t")
    ermab("fit", "--settings", "t/programme.toml")
    ermab("plan", "--settings", "t/programme.toml", "--simulations", 3)
    assert len(saved) == 5
    for theirs in saved:
        ours = "python" / theirs.relative_to("t")
        if ours.suffix == ".xlsx":  # A workbook holds the time at which it was made.
            pd.testing.assert_frame_equal(pd.read_excel(ours), pd.read_excel(theirs))
        else:
            assert ours.read_bytes() == theirs.read_bytes()


def test_deciding_writes_nothing_and_write_saves_each_kind_of_result(programme):
    before = folder_contents(".")
    programme = programme.replace(model=programme.fit(), agent="whittle", reports="reports")
    results = [
        programme.plan(),
        programme.replace(seeds=2, max_budget=10, horizon=2, target=0.9).capacity(),
        programme.replace(log="t/year.csv").review(),
    ]
    assert folder_contents(".") == before
    assert results[1].answers["agent"].tolist() == ["whittle"]
    saved = {path.as_posix() for result in results for path in programme.write(result)}
    assert {"t/lists/2026-01.xlsx", "reports/capacity/report.html", "reports/review.html"} < saved
    assert all(Path(path).stat().st_size for path in saved)
    for result in results:
        with pytest.raises(InputError, match=r"already exists.*overwrite=True"):
            programme.write(result)
        programme.write(result, overwrite=True)
    with pytest.raises(InputError, match="nowhere to go"):
        programme.write(programme.model)
    with pytest.raises(InputError, match="not DataFrame"):
        programme.write(results[0].contacts)


def test_a_plans_files_are_saved_together_or_not_at_all(programme):
    programme = programme.replace(model="t/model.csv", simulations=0)
    planned = programme.plan()
    Path("t/lists").mkdir()
    Path("t/lists/2026-01.html").write_text("It appeared meanwhile.")
    before = folder_contents(".")
    with pytest.raises(InputError, match="already exists"):
        programme.write(planned)
    assert folder_contents(".") == before


def named_buffer(path):
    buffer = io.BytesIO(path.read_bytes())
    buffer.name = path.name
    return buffer


@pytest.mark.parametrize(
    "held",
    [
        lambda path: Upload(path.name, path.read_bytes()),
        lambda path: (path.name, path.read_bytes()),
        named_buffer,
    ],
)
def test_bytes_with_a_name_are_read_as_the_file_is(programme, held):
    on_disk = programme.replace(model="t/model.csv", simulations=0)
    files = {name: held(Path(f"t/{name}.csv")) for name in ("log", "roster", "model")}
    in_memory = on_disk.replace(**files)
    pd.testing.assert_frame_equal(in_memory.fit().model, on_disk.fit().model)
    pd.testing.assert_frame_equal(in_memory.plan().contacts, on_disk.plan().contacts)
    assert in_memory.plan().settings == on_disk.plan().settings


def test_a_finding_names_its_place_and_is_spelled_for_whoever_called(programme, ermab):
    roster = Upload("mine.csv", b"id,group,state\na,City,Well\nb,City,Wel\n")
    with pytest.raises(InputError) as raised:
        programme.replace(model="t/model.csv", roster=roster).plan()
    finding = pickle.loads(pickle.dumps(raised.value)).finding
    assert finding == Finding(str(raised.value), "mine.csv", 3, "state", finding.fixes)

    over = {"model": "t/model.csv", "roster": "t/roster.csv", "budget": 9, "horizon": 3}
    with pytest.raises(InputError, match="Go on with ongoing=True") as raised:
        Programme(log="t/log.csv", **over).plan()
    assert raised.value.finding.fixes[0] == Fix("ongoing", [True])

    with pytest.raises(InputError, match="with `log`"):
        Programme(contacts="t/january.csv", **over).plan()
    with pytest.raises(InputError, match="with `history`"):
        plan(contacts="t/january.csv", **over)
    words = ("t/model.csv", "t/roster.csv", "--budget", 9, "--contacts", "t/january.csv")
    assert "with --history." in ermab("plan", *words, status=2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"budgit": 3}, "Did you mean 'budget'"),
        ({"budget": -1}, "budget must be at least 0, not -1"),
        ({"budget": 1.5}, "budget must be a whole number"),
        ({"rest_steps": True}, "rest_steps must be a number"),
        ({"horizon": 10**6}, "horizon must be at most 10,000"),
        ({"floor": float("nan")}, "floor must be a finite number"),
        ({"holdout": 1}, "must be below 1"),
        ({"ongoing": "perhaps"}, "ongoing must be true or false"),
        ({"metric": "wrost"}, "Did you mean 'worst'"),
        ({"bands": [8, 6.5]}, r"rising numbers.*bands=\[6.5, 8\]"),
        ({"rewards": {"Well": "high"}}, "The reward of 'Well' must be a finite number"),
        ({"roster": b"id,state"}, "a name with its bytes"),
        ({"lists": 3}, "lists must be a path"),
    ],
)
def test_a_wrong_setting_is_refused_at_once(settings, message):
    with pytest.raises(InputError, match=message):
        Programme(**settings)
    with pytest.raises(InputError, match=message):
        Programme().replace(**settings)


def test_a_programme_is_frozen_and_names_what_it_lacks():
    programme = Programme(budget=3, rest_steps=2)
    with pytest.raises(ValidationError, match="frozen"):
        programme.budget = 4
    assert programme.replace(rest_steps=None) == Programme(budget=3)
    assert programme.rest_steps == 2
    for step in (programme.fit, programme.plan, programme.capacity, programme.review):
        with pytest.raises(InputError, match=r"Missing `(log|model)`"):
            step()


def test_a_function_refuses_a_setting_that_it_would_ignore():
    with pytest.raises(TypeError, match="unexpected keyword argument 'budget'"):
        fit("log.csv", budget=3)


def test_a_pattern_is_matched_when_it_is_read_and_only_in_a_programme(programme, ermab):
    programme = programme.replace(model="t/model.csv", log=["t/log.csv", "t/[later]/*.csv"])
    assert programme.replace(simulations=0).plan().step == "2026-01"
    Path("t/[later]").mkdir()
    Path("t/january.csv").rename("t/[later]/1.csv")
    assert programme.replace(simulations=0).plan().step == "2026-02"
    with pytest.raises(InputError, match="does not exist"):
        plan("t/model.csv", "t/roster.csv", budget=1, history="logs/*.csv")
    words = ("t/model.csv", "t/roster.csv", "--budget", 1, "--history", "logs/*.csv")
    assert "does not exist" in ermab("plan", *words, status=2)


def test_saving_changes_only_the_lines_that_differ(programme):
    path = Path("t/programme.toml")
    before = path.read_text()
    Programme.load(path).save(path)
    assert path.read_text() == before
    changed = programme.replace(budget=50, target=None, rewards={**programme.rewards, "Well": 2})
    changed.save(path)
    assert Programme.load(path) == changed
    lost = set(before.splitlines()) - set(path.read_text().splitlines())
    assert {line.split()[0] for line in lost} == {"budget", "target", "Well"}
    assert "# Contacts a month." in path.read_text()


def test_settings_saved_elsewhere_name_the_same_files_and_keep_their_comments(programme):
    programme.save("far/away/p.toml")
    assert "# Contacts a month." in Path("far/away/p.toml").read_text()
    moved = Programme.load("far/away/p.toml")
    assert Path(moved.roster).samefile("t/roster.csv")
    assert moved.fit().n_rows == programme.fit().n_rows


def test_saving_refuses_what_it_would_lose(programme):
    before = folder_contents(".")
    with pytest.raises(InputError, match="roster holds a DataFrame"):
        programme.replace(roster=pd.DataFrame()).save("t/programme.toml")
    with pytest.raises(InputError, match="cannot be read"):
        programme.save("t/year.csv")
    with pytest.raises(InputError, match="seeds takes one value"):
        programme.replace(seeds=[3, 4]).save("p.toml")
    with pytest.raises(InputError, match="cannot hold seeds"):
        programme.replace(seeds=[3]).save("p.toml")
    assert folder_contents(".") == before


NAMES = st.text("aZ 9é好'\"#\\", min_size=1).map(str.strip).filter(bool)
SETTINGS = st.fixed_dictionaries(
    {},
    optional={
        "log": st.lists(st.sampled_from(["t/a.csv", "t/b/*.xlsx"])),
        "budget": st.integers(0, 10**9),
        "floor": st.floats(0, 1),
        "ongoing": st.booleans(),
        "since": NAMES,
        "keep": st.lists(NAMES),
        "bands": st.sets(st.floats(-1e6, 1e6), min_size=1).map(sorted),
        "rewards": st.dictionaries(NAMES, st.floats(-9, 9)),
        "columns": st.dictionaries(st.sampled_from(["arm", "group"]), st.lists(NAMES, min_size=1)),
        "env_kwargs": st.fixed_dictionaries({"alpha": st.floats(0, 1)}),
    },
)


@given(SETTINGS, SETTINGS)
def test_what_is_saved_is_what_is_loaded_whatever_the_file_said_before(first, second):
    for settings in (first, second):
        Programme(**settings).save("t/p.toml")
        loaded = Programme.load("t/p.toml")
        assert loaded == Programme(**settings)
        assert list(loaded.rewards) == list(settings.get("rewards", {}))


def test_ties_are_broken_as_the_release_broke_them():
    roster = pd.DataFrame({"id": ["a", "b"], "group": "North", "state": ["Ill", "Well"]})
    cohort = read_cohort(Programme(model=DATA / "model_v1.csv", roster=roster, steps_left=3))
    assert forecast_seeds(cohort, 5, 0).start == 160012400
