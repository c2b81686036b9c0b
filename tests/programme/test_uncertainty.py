"""What reports and forecasts say of a model's evidence."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from simulated import guide, no_effect

from ermab_gym import InputError, Notice, capacity, evaluate, fit, load_problem, plan

from ..helpers import DATA, FirstArms

CUSTOM, MODEL = "ERMAB-Custom-v0", DATA / "model_v1.csv"
ARGUMENTS = {"env_kwargs": {"model_file": "model.csv", "horizon": 6}}


def fitted(shape, **options):
    programme = shape(300, 0)
    log, states = programme.log(4, 0)
    programme.roster(states).to_csv("roster.csv", index=False)
    return fit(log, rewards=programme.rewards, out="model.csv", **options)


def test_agents_plan_on_the_estimate_while_the_world_varies():
    class Spy(FirstArms):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            assert problem == load_problem("model.csv", horizon=6)

    fitted(guide)
    exact, drawn = (
        evaluate(CUSTOM, [Spy()], 60, uncertainty=u, **ARGUMENTS) for u in (False, True)
    )
    spreads = [results.group_rewards("Spy").std(axis=0) for results in (exact, drawn)]
    assert (spreads[1] > 1.2 * spreads[0]).all()
    remote = evaluate(CUSTOM, {"Spy": FirstArms()}, 4, uncertainty=True, jobs=2, **ARGUMENTS)
    np.testing.assert_array_equal(remote.group_rewards("Spy"), drawn.group_rewards("Spy")[:4])
    answer = capacity(CUSTOM, ["whittle"], 8, target=3, uncertainty=True, **ARGUMENTS).answers.iloc[
        0
    ]
    assert answer["outcome_low"] < 3 <= answer["outcome"] < answer["outcome_high"]
    assert answer["budget"] < answer["budget_safe"]


def test_no_effect_is_said_first_in_every_report(ermab):
    assert not fitted(no_effect).has_effect
    how = (CUSTOM, "--set", "model_file=model.csv", "--agents", "random", "--seeds", 2)
    outputs = [
        ermab("evaluate", *how, "--out", "a"),
        ermab("capacity", *how, "--target", 1, "--out", "b"),
        ermab("plan", "model.csv", "roster.csv", "--budget", 9, "--steps-left", 2, "--out", "c"),
    ]
    assert all("a contact is not statistically significant" in output for output in outputs)
    for page in ("model.html", "a/report.html", "b/report.html", "c/report.html"):
        first_words = Path(page).read_text().split("</h1>")[1].split(">")[1]
        assert first_words.startswith("The effect of a contact is not statistically significant")


def test_a_model_of_format_1_is_said_to_be_taken_as_exact():
    people = pd.DataFrame({"id": ["a", "b"], "group": ["North", "South"], "state": "Ill"})
    plan(MODEL, people, budget=1, steps_left=3, simulations=2, out="a")
    evaluate(CUSTOM, ["random"], 2, env_kwargs={"model_file": MODEL}, out="b")
    assert all("taken as exact" in Path(folder, "report.html").read_text() for folder in "ab")
    with pytest.raises(InputError, match="carries its evidence"):
        evaluate(CUSTOM, env_kwargs={"model_file": MODEL}, uncertainty=True)


def test_an_edited_rate_is_taken_as_exact():
    model = fitted(guide).model.copy()
    moves = model["item"] == "transition"
    model.loc[moves, "value"] = (model["state"] == model["next_state"])[moves].astype(float)
    with pytest.warns(Notice, match="taken as exact"):
        groups = plan(model, "roster.csv", budget=9, steps_left=4, simulations=3).groups
    assert groups["outcome_low"].tolist() == pytest.approx(groups["outcome_high"].tolist())


@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_a_new_group_gets_pooled_rates_and_an_unknown_state_its_groups():
    rows = [("a", "North", "Ill"), ("b", "North", "Well"), ("c", "North", ""), ("d", "West", "Ill")]
    people = pd.DataFrame(rows, columns=["id", "group", "state"])
    planned = plan(MODEL, people, budget=1, steps_left=3, simulations=1)
    rates, own = planned.problem.dense_transitions(), load_problem(MODEL)
    np.testing.assert_allclose(rates[3, :2, :, :2], own.dense_transitions().mean(axis=0))
    np.testing.assert_allclose(rates[2, 2], rates[0, :2].mean(axis=0))
    assert planned.problem.rewards[2, 2] == pytest.approx(planned.problem.rewards[0, :2].mean())
    assert [note[-2:] for note in planned.notes[1:]] == ["1.", "1."]

    found = fitted(guide)
    pooled = found.transitions.groupby(["state", "action", "next_state"])["count"].sum()
    people = pd.DataFrame({"id": ["a", "b"], "group": ["Group A", "New"], "state": "State a"})
    rates = plan(found, people, budget=1, steps_left=2, simulations=2).problem.dense_transitions()
    expected = pooled / pooled.groupby(["state", "action"]).transform("sum")
    np.testing.assert_allclose(rates[1].ravel(), expected)


@pytest.mark.parametrize("agent", ["whittle", "random", "mmr", "lp-leximin"])
def test_nobody_is_listed_who_opted_out_or_whom_a_contact_cannot_help(agent):
    # A contact harms the well, helps the ill, and does nothing for the dead.
    rates = [[[1, 0, 0], [0.9, 0.1, 0]], [[0, 1, 0], [0.5, 0.5, 0]], [[0, 0, 1]] * 2]
    model = load_problem(MODEL).from_dense([rates], [[1, 0, 0]], [0], budget=1)
    people = pd.DataFrame(
        {"id": list("abcd"), "state": [1, 2, 0, 1], "Opted out": ["x", "", "no", ""]}
    )
    planned = plan(model, people, budget=4, steps_left=4, agent=agent, simulations=2)
    assert planned.contacts["arm"].tolist() == ["d"]
    assert "3 of the budget of 4 is unspent" in repr(planned)
