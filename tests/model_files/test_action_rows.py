"""Model files whose actions have costs and names."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings

from ermab_gym import InputError, Problem, load_problem, save_problem
from ermab_gym.model_files.custom_writing import model_table

from ..helpers import costly_arguments, costly_problems

SAMPLE = Path(__file__).parents[1] / "data" / "model_v3_costs.csv"


def edited(tmp_path, *replacements):
    text = SAMPLE.read_text()
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = tmp_path / "edited.csv"
    path.write_text(text)
    return path


def test_the_stored_sample_is_read_and_written_the_same(tmp_path):
    problem = load_problem(SAMPLE)
    assert problem.action_names == ("rest", "call", "visit")
    assert problem.costs.tolist() == [0, 1, 4]
    assert problem.action_rewards[0].tolist() == [[1, 1, 0.75], [0, 0, 0]]
    recovery = problem.dense_transitions()[[0, 4], 1, :, 0]
    assert recovery.tolist() == [[0, 0.5, 1], [0, 0, 0.4]]
    save_problem(problem, tmp_path / "again.csv")
    assert (tmp_path / "again.csv").read_text("utf-8-sig") == SAMPLE.read_text()


@settings(max_examples=15)
@given(costly_problems())
def test_any_problem_with_costs_loads_back_equal(problem):
    assert load_problem(model_table(problem)) == problem


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(
    ("costs", "names"),
    [
        ((0, 1), ["wait", "call"]),
        ((0, 1), ["1", "0"]),
        ((0, 1), ["yes", "no"]),
        ((0, 3), None),
        ((0, 1_000_000, 0, 2), ["0", "2", "01", "0,5"]),
        ((0, 1, 2, 3, 4), ["NA", "=1+1", "Call", "call", "زيارة"]),
        (range(16), None),
    ],
)
def test_names_and_costs_survive_a_file(tmp_path, suffix, costs, names):
    arguments = costly_arguments(n_arms=2, n_states=2, costs=costs, action_names=names)
    problem = Problem.from_dense(**arguments | {"rewards": np.full((2, 2), 1.234)})
    save_problem(problem, tmp_path / f"model{suffix}")
    assert load_problem(tmp_path / f"model{suffix}") == problem
    assert model_table(problem)["value"][0] == 3


def test_an_action_may_be_given_by_its_number_or_in_another_case(tmp_path):
    path = edited(tmp_path, ("Ill,call,", "Ill,1,"), ("Well,visit,", "Well, VISIT,"))
    assert load_problem(path) == load_problem(SAMPLE)


ACTION_ROWS = "action,,,,rest,,0\naction,,,,call,,1\naction,,,,visit,,4\n"
TOO_MANY = "".join(f"action,,,,dose {dose},,1\n" for dose in range(14))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("rest,,0", "rest,,2", "row 5.*must cost 0"),
        ("visit,,4", "visit,,1.5", "row 7.*whole number"),
        ("visit,,4", "visit,,-1", "row 7.*whole number"),
        ("visit,,4", "visit,,", "row 7.*'visit' has no cost"),
        ("visit,,4", "call,,4", "row 7.*duplicate"),
        ("action,,,,visit", "action,North,,,visit", "row 7.*an action row does not use"),
        ("Ill,visit,Well,1.0", "Ill,vist,Well,1.0", "row 22.*vist.*visit"),
        ("Ill,visit,Well,1.0", "Ill,3,Well,1.0", "row 22.*'3'"),
        ("transition,South,,Ill,call,Ill,1.0\n", "", "'South', from state 'Ill' with action call"),
        (ACTION_ROWS, "", "'visit'.*in an action row"),
        (ACTION_ROWS, "action,,,,rest,,0\n", "from 2 to 16 action rows"),
        (ACTION_ROWS, ACTION_ROWS + TOO_MANY, "from 2 to 16 action rows"),
        (ACTION_ROWS, ACTION_ROWS + "exact_budget,,,,,,yes\n", "row 8.*needs two actions"),
        (ACTION_ROWS, ACTION_ROWS + "count,North,,Ill,call,Ill,3\n", "fitted.*needs two actions"),
    ],
)
def test_a_fault_is_named(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        load_problem(edited(tmp_path, (old, new)))
