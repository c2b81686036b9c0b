"""Users' own envs, whole episodes, and solves that stop early."""

from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

from ermab_gym import (
    InputError,
    Notice,
    capacity,
    domains,
    evaluate,
    frontier,
    load_results,
    make_agent,
    pareto,
    rollout,
    train,
)
from ermab_gym.envs import ERMABEnv

from ..helpers import FirstArms, play

ID = "ERMAB-Maternal-v0"


@pytest.fixture(autouse=True)
def _own_registry():
    before = dict(gym.registry)
    yield
    gym.registry.clear()
    gym.registry.update(before)


def registered(entry_point="ermab_gym.envs:ERMABEnv", **spec):
    gym.register("Lab-v0", entry_point, **{"kwargs": {"domain": "Maternal", "budget": 9}} | spec)
    return "Lab-v0"


def lab(cohort_seed=0):
    return domains.maternal(cohort_seed=cohort_seed, budget=9)


class Subclass(ERMABEnv):
    def __init__(self, **arguments):
        super().__init__("Maternal", **arguments)


class Cheats(ERMABEnv):
    def step(self, action):
        return super().step(0 * action)


@pytest.mark.parametrize(
    "env",
    [
        lambda: lab,
        lambda: f"{__name__}:lab",
        lambda: partial(domains.maternal, budget=9),
        lambda: f"{__name__}:{registered()}",
        lambda: registered(ERMABEnv, max_episode_steps=20),
        lambda: registered(Subclass, kwargs={"budget": 9, "on_over_budget": "raise"}),
        lambda: registered(lambda **given: gym.make(ID, budget=9, **given), kwargs={}),
    ],
)
def test_every_way_to_give_ones_own_env(env):
    expected = evaluate(ID, ["whittle"], 3, env_kwargs={"budget": 9}).episodes()
    pd.testing.assert_frame_equal(evaluate(env(), ["whittle"], 3).episodes(), expected)


def test_a_cohort_pinned_by_a_partial_stays_pinned():
    found = evaluate(partial(domains.maternal, cohort_seed=4), ["whittle"], 2)
    expected = evaluate(ID, ["whittle"], 2, env_kwargs={"cohort_seed": 4})
    pd.testing.assert_frame_equal(found.episodes(), expected.episodes())


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ({"max_episode_steps": 5}, "Set horizon=5"),
        (
            {"additional_wrappers": (gym.wrappers.NormalizeReward.wrapper_spec(),)},
            "NormalizeReward",
        ),
        ({"entry_point": Cheats}, r"its own step\(\)"),
    ],
)
@pytest.mark.parametrize("study", [evaluate, frontier, partial(train, out="policy")])
def test_nothing_registered_with_an_id_is_dropped(study, spec, message):
    with pytest.raises(InputError, match=message):
        study(registered(**spec))


def test_the_other_studies_take_a_function():
    ours, theirs = (capacity(env, ["whittle"], 2, target=8).answers for env in (ID, lab))
    pd.testing.assert_frame_equal(ours, theirs)
    assert len(frontier(lab, ["random"], 2, points=2, jobs=2).curve) == 2
    assert len(pareto(partial(domains.diabetes, n_arms=30), ["random"], 2, alphas=[0, 1])) == 2
    folder = train(lab, out="policy", algo="a2c", timesteps=250)
    assert rollout(lab, folder).actions.sum() == 9 * 20


def test_an_unknown_argument_is_both_kinds_of_error():
    with pytest.raises(TypeError, match="unexpected keyword argument 'from_pixels'") as caught:
        gym.make(ID, from_pixels=False)
    assert isinstance(caught.value, InputError)


def test_rollout_and_steps_equal_an_episode_played_by_hand():
    problem = domains.maternal(cohort_seed=1)
    actions, totals = play(problem, make_agent("mmr"), 1)
    episode = rollout(gym.make(ID, cohort_seed=1), make_agent("mmr"), 1)
    np.testing.assert_array_equal(episode.actions, actions)
    np.testing.assert_array_equal(episode.states, rollout(ID, "mmr", 1).states)
    np.testing.assert_allclose(episode.group_rewards, problem.group_rewards(episode.states[:-1]))
    np.testing.assert_allclose(episode.group_rewards.sum(axis=0), totals)
    assert (episode.states.shape, episode.rewards.shape) == ((21, 200), (20,))

    steps = evaluate(ID, ["random", "mmr"], 2, steps=True, jobs=2, out="out").steps()
    own = steps.query("agent == 'mmr' and seed == 1").pivot(index="step", columns="group")
    np.testing.assert_array_equal(own["reward"], episode.group_rewards)
    np.testing.assert_array_equal(own["actions"], problem.group_sums(actions))
    pd.testing.assert_frame_equal(load_results("out").steps(), steps)
    assert Path("out/steps.png").exists()
    with pytest.raises(InputError, match="steps=True"):
        evaluate(ID, ["random"], 1).steps()


def test_rollout_reports_the_actions_that_the_env_kept_and_refuses_wrappers():
    assert set(rollout(gym.make(ID), FirstArms(spare=-5)).actions.sum(axis=1)) == {60}
    with pytest.raises(InputError, match="wrapped in FlattenObservation"):
        rollout(gym.wrappers.FlattenObservation(gym.make(ID)), "random")


def test_a_solve_that_did_not_converge_is_said_with_its_gap(monkeypatch):
    monkeypatch.setattr("ermab_gym.evaluation.bounds._TOLERANCE", 0.0)
    monkeypatch.setattr("ermab_gym.solvers.relaxation.check_stopping", lambda t, _: (t, 1))
    for _ in range(2):  # On resuming too.
        with pytest.warns(Notice) as notices:
            row = evaluate(ID, ["lp-leximin"], 1, bounds=True, out="out").summary().iloc[0]
        said = " ".join(str(notice.message) for notice in notices)
        assert f"largest gap is {row['largest_gap']:.3g}" in said
        assert f"gap of {row['bound_gap']:.3g}" in said
    assert min(row["largest_gap"], row["bound_gap"]) > 0.01
    assert "did not converge" in Path("out/report.html").read_text()
