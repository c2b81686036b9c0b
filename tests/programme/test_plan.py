from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, agent_names, domains, make_agent, plan, write_templates
from ermab_gym.domains import encode_state
from ermab_gym.solvers import arm_values

from .. import twins
from ..helpers import DATA, LEARNING_BASELINES, first_action, folder_contents

MODEL = DATA / "model_v1.csv"
QUICK = {"simulations": 2, "steps_left": 4}


def roster(*rows, columns=("id", "group", "state")):
    return pd.DataFrame([row.split() for row in rows], columns=list(columns))


PEOPLE = roster("001 North Ill", "01 south ill", "007 South Ill", "=1+1 North Well", "NA North Ill")


def test_a_plan_uses_each_arms_model_and_state():
    planned = plan(MODEL, PEOPLE, budget=2, steps_left=3, agent="whittle", simulations=400)
    problem = planned.problem
    assert problem.dense_transitions()[:, 1, 1, 0].tolist() == [0.5, 0.75, 1, 0.5, 0.5]
    arms = zip(problem.dense_transitions(), problem.rewards, [1, 1, 1, 0, 1], strict=True)
    indices = [twins.whittle_index(*arm, 3) for arm in arms]
    assert planned.arms["priority"].tolist() == pytest.approx(indices)
    assert planned.contacts["arm"].tolist() == ["007", "=1+1"]
    assert planned.groups["budget"].tolist() == [1, 1]
    never = problem.group_sums(arm_values(problem, problem.initial_states, 3, np.inf)) / [3, 2]
    assert planned.groups["no_action"].tolist() == pytest.approx(never, abs=0.15)
    assert (planned.groups["expected"] == planned.groups["whittle"]).all()


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
@pytest.mark.parametrize("agent", sorted(set(agent_names()) - {"ftva", *LEARNING_BASELINES}))
def test_the_list_is_the_agents_decision(agent):
    planned = plan(MODEL, PEOPLE, budget=2, agent=agent, seed=5, **QUICK)
    action = first_action(planned.problem, make_agent(agent), planned.seed)
    assert set(planned.contacts["arm"]) == set(PEOPLE["id"][action == 1])


def test_the_same_seed_gives_the_same_files_and_another_breaks_ties_otherwise(ermab):
    write_templates("t")
    for folder, seed in (("a", 0), ("b", 0), ("c", 1)):
        options = ("--budget", 30, "--steps-left", 3, "--seed", seed, "--simulations", 2)
        ermab("plan", "t/model.csv", "t/roster.csv", *options, "--out", folder)
    assert folder_contents("a") == folder_contents("b")
    lists = [pd.read_csv(f"{folder}/contacts.csv", dtype=str) for folder in "ac"]
    assert len(lists[0]) == 30
    assert lists[0]["arm"].str.fullmatch(r"00\d{3}").all()
    assert set(lists[0]["arm"]) != set(lists[1]["arm"])


def test_ids_come_back_as_typed_and_as_text():
    PEOPLE.to_csv("roster.csv", index=False)
    plan(MODEL, "roster.csv", budget=9, agent="whittle", out="list.xlsx", **QUICK)
    cells = [row[0] for row in openpyxl.load_workbook("list.xlsx").active][1:]
    assert {(cell.value, cell.data_type) for cell in cells} == {(id_, "s") for id_ in PEOPLE["id"]}
    with pytest.warns(Notice, match="apostrophe"):
        plan(MODEL, "roster.csv", budget=9, agent="whittle", out="other.csv", **QUICK)
    written = pd.read_csv("other.csv", dtype=str, keep_default_na=False)["arm"]
    assert set(written) == {"001", "01", "007", "'=1+1", "NA"}
    numbered = PEOPLE.assign(id=range(5))
    assert plan(MODEL, numbered, budget=1, **QUICK).arms["arm"].tolist() == list(range(5))


def test_an_output_never_replaces_an_input_or_an_earlier_list():
    PEOPLE[:3].to_csv("roster.csv", index=False)
    Path("link.csv").symlink_to("roster.csv")
    plan(MODEL, "roster.csv", budget=1, out="list.csv", **QUICK)
    before = folder_contents(".")
    for out, overwrite, message in (("link.csv", True, "inputs"), ("list.csv", False, "exists")):
        with pytest.raises(InputError, match=message):
            plan(MODEL, "roster.csv", budget=2, out=out, overwrite=overwrite, **QUICK)
    assert folder_contents(".") == before


def test_diabetes_states_come_from_engagement_and_a1c():
    columns = ("id", "age", "sex", "Engagement", "HbA1c (%)", "engaged_1_ago")
    people = roster(
        "a 30-44 2 engaged 8,0 no",
        "b 55-64 1 Maintenance 7.9% yes",
        "c 55-64 1 DROPOUT >=8 Engaged",
        "d 55-64 1 Maintenance low no",
        columns=columns,
    )
    with pytest.warns(Notice) as notices:
        problem = plan(
            "ERMAB-Diabetes-v0", people, budget=1, env_kwargs={"alpha": 0}, **QUICK
        ).problem
    assert "no engaged_2_ago column" in str(notices[0].message)
    assert "nobody in these groups" in str(notices[1].message)
    assert problem.initial_states.tolist() == [
        encode_state("Engaged", True),
        encode_state("Maintenance", False, True),
        encode_state("Dropout", True, True),
        encode_state("Maintenance", False),
    ]
    assert problem.group_names == ("age 55-64 sex 1", "age 30-44 sex 2")
    table = domains.diabetes(alpha=0)
    np.testing.assert_array_equal(problem.dense_transitions()[0], table.dense_transitions()[160])
    np.testing.assert_array_equal(problem.rewards[0], table.rewards[0])
    with pytest.raises(InputError, match=r"row 0, column 'HbA1c \(%\)'.*not mmol/mol"):
        plan("ERMAB-Diabetes-v0", people.replace("8,0", "64").assign(engaged_2_ago=0), budget=1)


def test_a_maternal_plan_uses_the_tables_rates_without_noise():
    people = roster("a A 1.0", "b B persuadable", "c C 2")
    problem = plan("ERMAB-Maternal-v0", people, budget=1, **QUICK).problem
    assert problem.dense_transitions()[:, 1, 1, 0].tolist() == [0.75, 0.4, 0.25]
    assert problem.initial_states.tolist() == [1, 1, 2]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("007,", "001,", r"row 4, column 'id': duplicate id for '001', also in row 2"),
        ("Well", "Wel", r"row 5, column 'state': Unknown state 'Wel'. Did you mean 'Well'"),
        ("th,", ",", r"row 2, column 'group': Unknown group 'Nor'.*North, South"),
        ("\n01,", "\n,", r"row 3, column 'id': the cell is empty"),
    ],
)
def test_a_wrong_roster_is_named_and_nothing_is_written(old, new, message):
    Path("roster.csv").write_text(PEOPLE.to_csv(index=False).replace(old, new))
    with pytest.raises(InputError, match=r"roster\.csv, " + message):
        plan(MODEL, "roster.csv", budget=1, out="list.csv")
    assert list(folder_contents(".")) == ["roster.csv"]


def test_an_env_id_takes_a_model_file():
    by_id = plan("ERMAB-Custom-v0", PEOPLE, budget=1, env_kwargs={"model_file": MODEL}, **QUICK)
    assert by_id.problem == plan(MODEL, PEOPLE, budget=1, **QUICK).problem
