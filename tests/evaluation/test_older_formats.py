"""Folders of format 2 open, and resume only if their episodes come out the same.

Each sample in `tests/data/results_v2/` was written by release adc3cdb, from the call of that name
in `STUDIES`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, evaluate, load_results

from ..helpers import CORRECTED_COLUMNS, DATA, FirstArms, folder_contents, random_problem

SAMPLES = DATA / "results_v2"


def own_agent(spare=0, scale=1.0):
    agents = [FirstArms(spare), "whittle"]
    return evaluate(random_problem(scale=scale), agents, 2, bounds=True, out="out")


def scaled(scales):
    return random_problem(scale=scales[0])


def array_sweep(scale=2.0):
    sweep = {"scales": [np.array([1.0]), np.array([scale])]}
    return evaluate(scaled, ["random"], 2, sweep=sweep, out="out")


def roster(n_eligible=6, floor=0.1):
    people = pd.DataFrame(
        {
            "arm": range(6),
            "group": list("010101"),
            "state": list("012012"),
            "eligible": np.arange(6) < n_eligible,
        }
    )
    return evaluate(
        random_problem(), ["random"], 2, roster=people, budget=2, floor=floor, out="out"
    )


STUDIES = {"own_agent": own_agent, "array_sweep": array_sweep, "roster": roster}


def stored_format():
    return json.loads(Path("out/run.json").read_text())["format_version"]


@pytest.mark.parametrize("name", STUDIES)
def test_a_folder_opens_with_the_summary_that_it_was_saved_with(name):
    stored = pd.read_csv(SAMPLES / name / "summary.csv", dtype={"worst_group_name": str})
    stored = stored.drop(columns=CORRECTED_COLUMNS)
    summary = load_results(SAMPLES / name).summary()
    pd.testing.assert_frame_equal(summary[stored.columns], stored, check_dtype=False)


@pytest.mark.parametrize("name", STUDIES)
def test_a_folder_that_was_cut_short_ends_as_a_new_run_does(name):
    STUDIES[name]()
    unbroken = folder_contents("out")
    shutil.rmtree("out")

    shutil.copytree(SAMPLES / name, "out")
    journal = Path("out/episodes.jsonl")
    lines = journal.read_text().splitlines(keepends=True)
    journal.write_text("".join(lines[:-1]))
    STUDIES[name]()
    assert stored_format() == 3
    assert folder_contents("out") == unbroken


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("own_agent", {"spare": 1}, "other results than agent FirstArms"),
        ("own_agent", {"scale": 1.001}, "holds other results"),
        ("array_sweep", {"scale": 3.0}, "holds other results"),
        ("roster", {"n_eligible": 3}, "holds other results"),
        ("roster", {"floor": 0.2}, r"different settings \(programme"),
    ],
)
def test_a_changed_run_is_refused_and_leaves_the_folder_alone(name, change, message):
    shutil.copytree(SAMPLES / name, "out")
    with pytest.raises(InputError, match=message):
        STUDIES[name](**change)
    assert folder_contents("out") == folder_contents(SAMPLES / name)


def test_finishing_an_older_folder_of_a_changed_agent_gives_a_notice():
    def study():
        evaluate("Synthetic", ["learning-whittle"], 2, env_kwargs={"horizon": 2}, out="out")

    study()
    manifest = json.loads(Path("out/run.json").read_text())
    Path("out/run.json").write_text(json.dumps(manifest | {"format_version": 2}))
    journal = Path("out/episodes.jsonl")
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    with pytest.warns(Notice, match="mix the two"):
        study()
