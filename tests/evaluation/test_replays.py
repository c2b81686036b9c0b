"""A released folder of LP agents resumes, although small problems now break ties differently.

The sample `tests/data/results_v2/lp_roster` was written by release adc3cdb, from `study`.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Problem, evaluate

from ..helpers import DATA


def study(out="out", jobs=1, effect=0.7):
    transitions = np.empty((12, 2, 2, 2))
    transitions[:, :, 0] = [0.7, 0.3]
    transitions[:, :, 1] = [round(1 - effect, 2), effect]
    problem = Problem.from_dense(
        transitions=transitions,
        rewards=np.tile([0.0, 1.0], (12, 1)),
        groups=np.arange(12) % 2,
        initial_states=np.zeros(12, dtype=int),
        budget=3,
        horizon=5,
    )
    people = pd.DataFrame({"arm": range(12), "group": list("01" * 6), "state": list("001" * 4)})
    evaluate(problem, ["lp-leximin", "lp-utility"], 3, roster=people, budget=3, out=out, jobs=jobs)


def saved_lines(folder):
    return Path(folder, "episodes.jsonl").read_text().splitlines(keepends=True)


def outcomes(folder):
    episodes = [json.loads(line) for line in saved_lines(folder)]
    return {(each["agent"], each["seed"]): each["group_rewards"] for each in episodes}


@pytest.fixture(autouse=True)
def released_folder():
    shutil.copytree(DATA / "results_v2" / "lp_roster", "out")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_released_folder_resumes_with_its_own_episodes(jobs):
    released = outcomes("out")
    study(jobs=jobs)
    assert json.loads(Path("out/run.json").read_text())["format_version"] == 3
    assert outcomes("out") == released


def test_a_folder_with_episodes_of_both_methods_resumes():
    study("new")
    old = saved_lines("out")
    assert outcomes("new") != outcomes("out")
    Path("out/episodes.jsonl").write_text("".join(old[::2] + saved_lines("new")[1::2]))
    mixed = outcomes("out")
    study()
    assert outcomes("out") == mixed


def test_a_changed_problem_is_still_refused():
    with pytest.raises(InputError, match="holds other results"):
        study(effect=0.95)
