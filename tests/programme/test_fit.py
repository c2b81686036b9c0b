from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import InputError, Notice, fit, load_problem
from ermab_gym.envs import ERMABEnv
from ermab_gym.programme.example import example_problem

pytestmark = pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
REWARDS = {"Well": 1, "At risk": 0.5, "Unwell": 0}


def simulated_log(steps):
    """Contacts depend on the recorded state, and a third of the records are missing."""
    problem = example_problem().replace(horizon=steps, budget=240)
    env, rng = ERMABEnv(problem), np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    rows = []
    for step in range(steps):
        action = rng.random(240) < 0.3 + 0.15 * obs[:-1]
        rows.append(np.column_stack([range(240), problem.groups, [step] * 240, obs[:-1], action]))
        obs, *_ = env.step(action)
    log = pd.DataFrame(np.vstack(rows), columns=["arm", "group", "step", "state", "action"])
    log["group"] = np.array(problem.group_names)[log["group"]]
    log["state"] = np.array(problem.state_names)[log["state"]]
    return log.sample(frac=2 / 3, random_state=0)


def small_log(*rows, time="step"):
    return pd.DataFrame(
        [row.split() for row in rows], columns=["arm", "group", time, "state", "action"]
    )


def test_a_known_model_is_recovered_from_a_shuffled_log_with_gaps():
    truth = example_problem()
    fitted = fit(simulated_log(600), rewards=REWARDS, high_risk=["unwell"], out="model.xlsx")
    problem = load_problem("model.xlsx")
    assert problem == fitted.problem
    assert (problem.state_names, problem.high_risk_states) == (truth.state_names, (2,))
    for group, name in enumerate(truth.group_names):
        ours = problem.members[problem.group_names.index(name)]
        assert len(ours) == truth.group_sizes[group]
        expected = truth.dense_transitions()[truth.members[group][0]]
        np.testing.assert_allclose(problem.dense_transitions()[ours[0]], expected, atol=0.04)
        assert not problem.dense_transitions()[ours[0], 0, :, 2].any()  # It takes two steps.
    assert fitted.thin.empty
    assert fitted.n_rows == fitted.n_moves + fitted.n_gaps + 240


def test_row_order_does_not_change_the_model():
    log = simulated_log(6)
    pd.testing.assert_frame_equal(fit(log).model, fit(log[::-1]).model)


def test_thin_counts_shrink_towards_the_pooled_estimate_and_are_listed():
    log = small_log(
        *(f"a A {t} bad 0" for t in range(4)), "b B 1 bad 0", "b B 2 good 1", "c C 1 bad 0"
    )
    fitted = fit(log, shrinkage=4, min_count=3)
    to_good = fitted.transitions.query("next_state == 'good'").set_index(
        ["group", "state", "action"]
    )
    # Pooled, one move in four is to good.
    expected = {("A", "bad", 0): 1 / 7, ("B", "bad", 0): 2 / 5, ("C", "bad", 0): 1 / 4}
    expected |= {("B", "bad", 1): 2 / 5, ("A", "good", 1): 1}
    assert to_good["probability"][list(expected)].to_dict() == pytest.approx(expected)
    thin = fitted.thin.set_index(["group", "state", "action"])["rests_on"]
    assert len(thin) == 11
    assert ("A", "bad", 0) not in thin
    assert thin["C", "bad", 0] == "other groups"
    assert thin["A", "bad", 1] == "no data: no effect assumed"


@pytest.mark.parametrize(
    ("dates", "period"),
    [
        ("2024-12-31 2025-01-31 2025-02-28 2025-04-30", "month"),
        ("2024-12-03 2025-01-29 2025-02-02 2025-04-15", "month"),
        ("2024-12-30 2025-01-07 2025-01-13 2025-01-29", "week"),
        ("2025-01-01 2025-01-15 2025-01-29 2025-02-26", "14d"),
        ("2025-01-02 2025-01-30 2025-02-27 2025-04-24", "28d"),
        ("2025-01-01 2025-01-02 2025-01-03 2025-01-05", "day"),
        ("2025-01-01 2025-04-01 2025-07-01 2026-01-01", "quarter"),
    ],
)
def test_the_period_is_found_and_a_gap_is_never_a_step(dates, period):
    rows = (f"a A {date} {state} no" for date, state in zip(dates.split(), "xxxy", strict=True))
    with pytest.warns(Notice, match=f"one step was taken to be one {period}"):
        fitted = fit(small_log(*rows, time="date"))
    assert (fitted.n_moves, fitted.n_gaps) == (2, 1)
    assert not fitted.transitions.query("state == 'x' and next_state == 'y'")["probability"].any()


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (small_log("a A 1 x 0", "a A 1 y 0"), {}, "row 1, column 'step': duplicate.*row 0"),
        (small_log("a A 1 x 0", "a A 3 x 0"), {}, "no arm with rows for two consecutive steps"),
        (small_log("a A 1 x 0", "a A 2.5 x 0"), {}, "must be a whole number"),
        (small_log("a A 1 x 0", "a A 2 x 2"), {}, "column 'action': cannot read '2'"),
        (small_log("a A 1 x 0", "a A 2 y 0"), {"rewards": {"x": 1}}, "row 1.*no reward.*'y'"),
        (small_log("a A 1 x 0", "a A 2 x 0"), {"high_risk": ["z"]}, "high-risk state 'z'"),
        (small_log("a A 1 x 0", time="when"), {}, "no column 'step' or 'date'"),
        (
            small_log("a A 2025-01-03 x 0", "a A 2025-01-30 x 0", time="date"),
            {"period": "month"},
            "duplicate record.*same month",
        ),
        (
            small_log(*(f"a A 2025-01-{day} x 0" for day in (10, 12, 17, 28)), time="date"),
            {},
            "no regular spacing.*--period",
        ),
    ],
)
def test_a_wrong_log_is_explained(log, options, message, flags):
    with pytest.raises(InputError, match=message):
        fit(log, **options)


def test_the_command_warns_of_bias_and_invents_no_rewards(ermab):
    small_log("a NA 1 0 0", "a NA 2 1 1", "a NA 3 1 0").to_csv("log.csv", index=False)
    output = ermab("fit", "log.csv")
    for expected in (
        "biased unless past contacts were chosen at random",
        "Too little data",
        "cells are empty",
    ):
        assert expected in output
    assert "has no reward" in ermab(
        "evaluate", "ERMAB-Custom-v0", "--set", "model_file=model.csv", status=2
    )
    assert "already exists" in ermab("fit", "log.csv", status=2)
    ermab("fit", "log.csv", "--reward", "0=0", "--reward", "1=2", "--overwrite")
    assert load_problem("model.csv").rewards.tolist() == [[0, 2]]
    before = Path("log.csv").read_bytes()
    assert "one of the inputs" in ermab(
        "fit", "log.csv", "--out", "./log.csv", "--overwrite", status=2
    )
    assert Path("log.csv").read_bytes() == before


def test_rewards_can_come_from_the_log():
    log = small_log("a A 1 x 0", "a A 2 y 0", "a A 3 y 0").assign(Reward=[5, 1, 2])
    assert fit(log).problem.rewards.tolist() == [[5, 1.5]]


def test_names_that_differ_by_a_stray_full_stop_are_pointed_out():
    with pytest.warns(Notice, match=r"row 1, column 'state': 'x\.' and 'x' were kept apart"):
        fit(small_log("a A 1 x 0", "a A 2 x. 0"))
