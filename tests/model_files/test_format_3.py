"""Rewards by action, a discount and an exact budget in the Custom format."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ermab_gym import InputError, Problem, evaluate, fit, load_problem, plan, review, save_problem
from ermab_gym.model_files.custom_writing import model_table

from ..helpers import DATA, problems, random_problem

SAMPLE = (DATA / "model_v3.csv").read_text()


def load_text(content):
    Path("model.csv").write_text(content)
    return load_problem("model.csv")


def test_a_model_of_format_3_opens_and_is_saved_as_it_was():
    problem = load_problem(DATA / "model_v3.csv")
    assert problem.discount == 0.95
    assert problem.exact_budget
    assert problem.action_rewards[0].tolist() == [[1, 0.75], [-1, -1.25]]
    assert problem.action_rewards[4].tolist() == [[1, 0.75], [-2, -2.5]]
    save_problem(problem, "again.csv")
    assert Path("again.csv").read_text(encoding="utf-8-sig") == SAMPLE


@given(problems(), st.sampled_from([1, 0.9, 1 / 3]), st.booleans(), st.booleans(), st.data())
def test_any_general_problem_comes_back_equal(plain, discount, is_exact, pays, data):
    rewards = plain.rewards
    if pays:  # Few values, so that some actions and some arms earn the same.
        rewards = np.random.default_rng(plain.budget).integers(-1, 2, (*rewards.shape, 2)) / 3
    problem = Problem.from_dense(
        plain.dense_transitions(),
        rewards,
        plain.groups,
        budget=plain.budget,
        discount=discount,
        exact_budget=is_exact,
    )
    path = "model." + data.draw(st.sampled_from(["csv", "tsv", "xlsx"]))
    save_problem(problem, path, overwrite=True)
    assert load_problem(path) == problem
    is_general = problem.pays_for_actions or is_exact or discount != 1
    assert model_table(problem)["value"][0] == (3 if is_general else 1)


def test_an_owners_rows_come_first_and_then_the_row_that_names_the_action():
    problem = load_text(SAMPLE + "reward,North,,Well,,,5\nreward,North,,Ill,call,,7\n")
    assert problem.action_rewards[0].tolist() == [[5, 5], [-1, 7]]


@pytest.mark.parametrize("written", ["95%", '"0,95"', "0.950"])
def test_a_discount_is_read_as_people_write_it(written):
    assert load_text(SAMPLE.replace("0.95", written)).discount == 0.95


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (SAMPLE.replace("0.95", "0"), "row 5.*above 0 and at most 1"),
        (SAMPLE.replace("0.95", "95"), "row 5.*above 0 and at most 1"),
        (SAMPLE.replace("0.95", ""), "row 5"),
        (SAMPLE.replace("yes", "40"), "row 6.*yes or no"),
        (SAMPLE + "discount,,,,,,0.5\n", "duplicate row"),
        (SAMPLE + "reward,,,Ill,yes,,3\n", "duplicate reward of action 1"),
        (SAMPLE + "reward,,,Ill,2,,3\n", "row 28"),
        (SAMPLE + "reward,,,Dead,1,,3\n", "Dead"),
        (SAMPLE + "forbidden,,,Ill,,,\n", "row 6.*cannot go with forbidden rows"),
    ],
    ids=range(9),
)
def test_a_faulty_row_is_named(content, message):
    with pytest.raises(InputError, match=message):
        load_text(content)


ROSTER = pd.DataFrame({"id": ["a", "b"], "group": ["0", "1"], "state": ["0", "1"]})


@pytest.mark.parametrize(
    ("fields", "feature"),
    [
        ({"discount": 0.9}, "a discount"),
        ({"exact_budget": True}, "an exact budget"),
        ({"rewards": np.arange(12).reshape(2, 3, 2)}, "rewards that depend on the action"),
    ],
)
def test_a_programme_refuses_such_a_model(fields, feature):
    save_problem(random_problem(n_arms=2, **fields), "model.csv")
    log = ROSTER.assign(step=0, action=0)
    message = f"cannot go with a model that has {feature},"
    with pytest.raises(InputError, match=message):
        plan("model.csv", ROSTER, budget=1)
    with pytest.raises(InputError, match=message):
        review("model.csv", log, budget=1)
    with pytest.raises(InputError, match=message):
        evaluate("model.csv", roster=ROSTER, budget=1)


def test_a_sweep_cannot_bring_a_discount_to_a_roster():
    sweep = {"discount": [1, 0.9]}
    with pytest.raises(InputError, match="cannot go with a model that has a discount"):
        evaluate(random_problem(n_arms=2), ["random"], roster=ROSTER, budget=1, sweep=sweep)


def test_a_fitted_model_stays_format_2_and_keeps_an_added_cost_under_uncertainty():
    rng = np.random.default_rng(0)
    log = pd.DataFrame({"id": np.arange(400) // 10, "step": np.arange(400) % 10, "group": "All"})
    log["action"] = rng.integers(2, size=400)
    log["state"] = np.where(np.roll(log["action"], 1) + rng.random(400) > 0.7, "Well", "Ill")
    model = fit(log, rewards={"Ill": 0, "Well": 1}).model
    assert model["value"].iloc[0] == 2

    costs = pd.DataFrame({"item": "reward", "state": ["Ill", "Well"], "action": 1, "value": -1})
    arguments = {"budget": 40, "horizon": 3, "discount": 0.5}
    arguments["model_file"] = pd.concat([model, costs], ignore_index=True)
    results = evaluate("ERMAB-Custom-v0", ["random"], 2, env_kwargs=arguments, uncertainty=True)
    assert results.summary()["mean_reward"][0] == pytest.approx(-1.75)
