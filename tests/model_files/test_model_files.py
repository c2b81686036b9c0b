from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym import (
    InputError,
    Notice,
    domains,
    evaluate,
    load_problem,
    save_problem,
    write_templates,
)
from ermab_gym.domains import encode_state
from ermab_gym.tables import Upload

from ..helpers import DATA, problems, random_problem

SYNTHETIC = """Group,p_s0_a0_s1,p_s1_a0_s1,p_s0_a1_s1,p_s1_a1_s1,frac,r_s0,r_s1
NA,0.1,0.2,0.3,0.4,0.7,0,2
EU,0.5,0.6,0.7,0.8,0.3,-1,1
"""
DIABETES = (
    "Group,p_i_mtoe,p_i_mtod,p_i_etoe,p_u_mtod,p_noeng_gl,p_noeng_ll,p_eng_gl,p_eng_ll,frac,"
    "sex,age,r_dropout,r_maintenance,r_eng,r_a1cgt8,r_a1clt8\n"
    "0,0.5,0.1,0.9,0.2,0.1,0.9,0.2,0.95,0.5,F,18-29,0,2,3,1,5\n"
    "1,0.6,0.1,0.9,0.2,0.1,0.9,0.2,0.95,0.5,M,18-29,0,1,1,0,1\n"
)
CUSTOM = (DATA / "model_v1.csv").read_text()


def problem_from(domain, content, **arguments):
    Path("model.csv").write_text(content)
    return gym.make(f"ERMAB-{domain}-v0", model_file="model.csv", **arguments).unwrapped.problem


@pytest.mark.parametrize("file_format", ["csv", "xlsx"])
@pytest.mark.parametrize("domain", ["synthetic", "maternal", "diabetes"])
def test_the_templates_hold_the_built_in_models(domain, file_format):
    write_templates("t", file_format)
    make = getattr(domains, domain)
    assert make(model_file=f"t/{domain}_model.{file_format}") == make()


def test_a_group_table_sets_groups_transitions_and_rewards():
    problem = problem_from("Synthetic", SYNTHETIC)
    assert (problem.group_names, problem.group_sizes.tolist()) == (("NA", "EU"), [70, 30])
    np.testing.assert_allclose(problem.dense_transitions()[0, ..., 1], [[0.1, 0.3], [0.2, 0.4]])
    assert problem.rewards[[0, -1]].tolist() == [[0, 2], [-1, 1]]


@pytest.mark.parametrize(
    "content",
    [DIABETES, DIABETES.replace("\n1,", "\n1.0,"), DIABETES.replace("\n", ",notes\n")],
    ids=len,
)
def test_extra_columns_name_the_groups(content):
    problem = problem_from("Diabetes", content, alpha=0.25)
    assert problem.group_names == ("age 18-29 sex F", "age 18-29 sex M")
    states = [encode_state("Engaged", False), encode_state("Maintenance", True)]
    assert problem.rewards[0, states].tolist() == [0.25 * 3 + 0.75 * 5, 0.25 * 2 + 0.75 * 1]


def test_rounded_rates_are_rescaled_with_a_notice():
    with pytest.warns(Notice, match="shares sum to 0.99, and were rescaled"):
        problem = problem_from("Synthetic", SYNTHETIC.replace("0.7,0,", "0.69,0,"), n_arms=990)
    assert problem.group_sizes.tolist() == [690, 300]
    with pytest.warns(Notice, match="row 12: the probabilities sum to 1.01"):
        problem = problem_from("Custom", CUSTOM.replace("Ill,0,Well,0.25", "Ill,0,Well,0.26"))
    assert problem.dense_transitions()[0, 1, 0, 0] == pytest.approx(0.26 / 1.01)


def test_a_model_of_format_1_still_opens():
    """Rows for an arm outrank its group's, which outrank those for everyone."""
    problem = load_problem(DATA / "model_v1.csv")
    assert (problem.budget, problem.horizon, problem.high_risk_states) == (2, 6, (1,))
    assert (problem.state_names, problem.group_names) == (("Well", "Ill"), ("North", "South"))
    assert problem.groups.tolist() == [0, 0, 0, 1, 1]
    assert problem.initial_states.tolist() == [0, 0, 0, 1, 1]
    assert problem.dense_transitions()[:, 1, 1, 0].tolist() == [0.5, 0.5, 0.5, 0.75, 1]
    assert problem.rewards[:, 0].tolist() == [1, 1, 1, 1, 4]
    assert problem.reward_parts["ill"].tolist() == [0, 1]
    changed = problem_from("Custom", CUSTOM, budget=1, horizon=3)
    assert changed == problem.replace(budget=1, horizon=3)


@given(problems(), st.sampled_from(["csv", "tsv", "xlsx"]), st.booleans())
def test_any_problem_saves_and_loads_back_equal(problem, suffix, twins):
    problem = problem.replace(
        group_names=["NA", "na", "=1+1", "0,5"][: problem.n_groups],
        state_names=["<b>", "007", "7", "'@x"][: problem.n_states],
        high_risk_states=[problem.n_states - 1],
        reward_parts={"a: b": np.arange(problem.n_states) / 3},
    )
    if twins:
        problem = problem.replace(arm_types=problem.arm_types // 3, initial_states=None)
    save_problem(problem, f"model.{suffix}", overwrite=True)
    assert load_problem(f"model.{suffix}") == problem


@pytest.mark.parametrize(
    "problem",
    [domains.synthetic(), domains.diabetes(n_arms=100_000), domains.diabetes(noise=1, n_arms=20)],
)
def test_the_domains_save_compactly_and_load_back_equal(problem):
    save_problem(problem, "model.csv")
    assert load_problem("model.csv") == problem
    assert len(pd.read_csv("model.csv")) < 3_500
    with pytest.raises(InputError, match="already exists"):
        save_problem(problem, "model.csv")


@pytest.mark.parametrize(
    ("domain", "content", "message"),
    [
        ("Synthetic", SYNTHETIC.replace("0.8", "8"), "row 3, column 'p_s1_a1_s1': 8 is above 1"),
        ("Synthetic", SYNTHETIC.replace("0.3,-1", "0.2,-1"), "column 'frac'.*sum to 0.9"),
        ("Synthetic", SYNTHETIC.replace("EU", "na"), "row 3.*duplicate group.*also in row 2"),
        ("Synthetic", SYNTHETIC.replace("r_s1", "r_s11"), "no column 'r_s1'. Is it 'r_s11'"),
        ("Diabetes", DIABETES.replace("0.6,0.1", "0.6,0.5"), "row 3.*sum to 1.1"),
        ("Maternal", SYNTHETIC, "Use it with ERMAB-Synthetic-v0"),
        (
            "Custom",
            CUSTOM.replace(",,,,,,1", ",,,,,,99") + "novelty\n",
            "format version 99.*Upgrade",
        ),
        ("Custom", CUSTOM.replace("format_version,,,,,,1\n", ""), "no format_version row"),
        ("Custom", CUSTOM.replace("horizon", "horizont"), "row 4.*Did you mean 'horizon'"),
        ("Custom", CUSTOM.replace("budget,,", "budget,North,"), "row 3, column 'group'.*Empty"),
        ("Custom", CUSTOM.replace("Ill,0,Well", "Ill,0,Wel"), "'next_state'.*Did you mean 'Well'"),
        ("Custom", CUSTOM.replace("0,Well,0.25", "0,Well,0.5"), r"\(rows 12, 13\) sum to 1.25"),
        ("Custom", CUSTOM + "transition,,,Ill,0,Well,0\n", "duplicate transition.*row 12"),
        ("Custom", CUSTOM + "arms,East,,Ill,,,3\n", "no transition rows for group 'East'"),
        ("Custom", CUSTOM + "reward,,08,Ill,,,3\n", "no arms row lists this arm"),
        ("Custom", CUSTOM.replace("reward,,,Ill,,,0", "reward,,,Ill,,,"), "'Ill' has no reward"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_wrong_model_is_named_with_its_row_and_fix(domain, content, message):
    with pytest.raises(InputError, match=r"model\.csv.*" + message):
        problem_from(domain, content)


def test_an_edited_model_file_is_a_different_run():
    def run(seed):
        save_problem(random_problem(seed), "model.csv", overwrite=True)
        evaluate(
            "ERMAB-Custom-v0", ["random"], 1, env_kwargs={"model_file": "model.csv"}, out="out"
        )

    run(0)
    with pytest.raises(InputError, match="model_file_contents"):
        run(1)


def test_a_name_with_a_comma_does_not_make_numbers_ambiguous():
    problem = random_problem(group_names=["0,5", "1,5"], rewards=np.full((6, 3), 1.234))
    save_problem(problem, "model.csv")
    assert load_problem("model.csv") == problem


@pytest.mark.parametrize("name", ["model.csv", "model.xlsx"])
def test_an_uploaded_model_loads_as_its_file_does(name):
    problem = gym.make("ERMAB-Maternal-v0", n_arms=10, budget=2).unwrapped.problem
    save_problem(problem, name)
    upload = Upload(name, Path(name).read_bytes())
    Path(name).unlink()
    assert load_problem(upload) == problem
    assert gym.make("ERMAB-Custom-v0", model_file=upload).unwrapped.problem == problem
    with pytest.raises(InputError, match=f"{name} has the columns of a Custom model") as refusal:
        gym.make("ERMAB-Maternal-v0", model_file=upload)
    assert refusal.value.finding.file == name


@pytest.mark.parametrize(
    ("last_row", "row", "column"),
    [("transition,A,,well,0,well,2", 6, "value"), ("transition,A,,well,0,well,1", None, None)],
)
def test_a_faulty_model_gives_the_place_of_its_fault(last_row, row, column):
    lines = [
        "item,group,arm,state,action,next_state,value",
        "format_version,,,,,,1",
        "budget,,,,,,1",
        "reward,,,well,,,1",
        "arms,A,,,,,3",
        last_row,
    ]
    with pytest.raises(InputError) as refusal:
        load_problem(Upload("model.csv", "\n".join(lines).encode()))
    finding = refusal.value.finding
    assert (finding.file, finding.row, finding.column) == ("model.csv", row, column)
