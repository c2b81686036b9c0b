"""A sweep over an agent's options."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, evaluate, load_results
from ermab_gym.reporting.option_sweep import option_figure

from ..helpers import FirstArms, random_problem


def test_each_value_gives_what_that_agent_gives_alone_in_each_setting():
    options = {"seeds": 2, "sweep": {"budget": [2, 3]}, "steps": True}
    sweep = {"spare": [0, 1], "random:floor": np.array([0.1, 0.2])}
    swept = evaluate(
        random_problem(), [FirstArms, "random", "myopic"], agent_sweep=sweep, **options
    )
    agents = [(FirstArms, {"spare": 0}), (FirstArms, {"spare": 1})]
    agents += ["random:floor=0.1", "random:floor=0.2", "myopic"]
    listed = evaluate(random_problem(), agents, **options)
    added = ["base_agent", "option[spare]", "option[floor]"]
    for table in ("summary", "groups", "episodes", "steps"):
        found = getattr(swept, table)().drop(columns=added)
        pd.testing.assert_frame_equal(found, getattr(listed, table)())
    summary = swept.summary().query("budget == 3")
    assert list(summary["base_agent"]) == ["FirstArms"] * 2 + ["random"] * 2 + ["myopic"]
    np.testing.assert_array_equal(summary["option[spare]"], [0, 1, np.nan, np.nan, np.nan])
    np.testing.assert_array_equal(summary["option[floor]"], [np.nan, np.nan, 0.1, 0.2, np.nan])

    first_panel = option_figure(swept.summary(), "spare", "").axes[0]
    line = first_panel.containers[0].lines[0]
    assert list(line.get_xdata()) == [0, 1]
    assert list(line.get_ydata()) == list(swept.summary()["mean_reward"][:2])


class Styled(FirstArms):
    def __init__(self, discount=None, spare=0):
        super().__init__(spare)


def test_options_combine_and_may_have_any_name_and_value():
    sweep = {"discount": [None, "a", [1, 2]], "spare": [0, 1]}
    agents = {"mine": Styled, "fixed": (Styled, {"discount": 1}), "object": Styled()}
    results = evaluate(random_problem(), agents, 1, agent_sweep=sweep)
    summary = results.summary()
    assert results.agents[:2] == ["mine:discount=None:spare=0", "mine:discount=None:spare=1"]
    assert results.agents[6:] == ["fixed:spare=0", "fixed:spare=1", "object"]
    assert list(summary["option[discount]"].dropna()[::2]) == ["None", "a", "[1, 2]"]
    assert "Discounted" not in results.to_latex()
    figure = option_figure(summary, "discount", "")
    assert [tick.get_text() for tick in figure.axes[0].get_xticklabels()] == ["None", "a", "[1, 2]"]
    assert len(figure.legends[0].get_texts()) == 5


@pytest.mark.parametrize(
    ("sweep", "message"),
    [
        ({"flor": [0.1]}, "none of these agents leaves open"),
        ({"floor": 0.1}, "needs a list"),
        ({"floor": []}, "needs a list"),
        ({"floor": [0.1, 0.1]}, "a second time"),
        ({"mmr:floor": [0.1]}, "not among these"),
        ({"floor": [0.1], "random:floor": [0.2]}, "twice"),
        ({"floor": [7]}, "floor"),
        (["floor"], "must be a dict"),
    ],
)
def test_a_sweep_that_cannot_be_run_is_refused_before_any_file_is_made(sweep, message):
    with pytest.raises(InputError, match=message):
        evaluate(random_problem(), ["random"], 1, agent_sweep=sweep, out="out")
    assert not Path("out").exists()


def test_a_floor_is_swept_on_a_roster_unless_the_programmes_own_would_replace_it():
    people = pd.DataFrame({"arm": range(6), "group": list("010101"), "state": list("012012")})
    options = {"roster": people, "budget": 2, "agent_sweep": {"floor": [0, 0.3]}}
    summary = evaluate(random_problem(), ["myopic"], 3, **options).summary()
    assert summary["mean_reward"].nunique() == 2
    with pytest.raises(InputError, match="would replace every floor"):
        evaluate(random_problem(), ["myopic"], 3, floor=0.1, **options)


def test_the_command_sweeps_an_option_and_draws_it(ermab):
    arguments = ["evaluate", "ERMAB-Synthetic-v0", "--agents", "random", "--seeds", 2]
    shown = ermab(*arguments, "--agent-sweep", "floor=0,0.1", "--out", "out")
    assert "option_floor.png" in shown
    assert list(pd.read_csv("out/summary.csv")["option[floor]"]) == [0, 0.1]
    assert list(load_results("out").summary()["option[floor]"]) == [0, 0.1]
    assert "--agent-sweep has the option" in ermab(*arguments, "--agent-sweep", "a=1", status=2)
