"""Training with rewards by action, a discount, an exact budget and long episodes."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import Notice, make_agent, rollout, train
from ermab_gym.envs import ERMABEnv
from ermab_gym.envs.registration import STANDARD_IDS
from ermab_gym.evaluation.setting import FIRST_TRAINING_SEED
from ermab_gym.rl import checkpoints, curve, training
from ermab_gym.rl.recipes import default_hyperparameters

from ..helpers import folder_contents, random_problem

TINY = {"n_steps": 2, "batch_size": 100}


@pytest.fixture
def undrawn(monkeypatch):
    """Leave out the figure, and all but two of the curve's seeds."""
    monkeypatch.setattr(curve.LearningCurve, "draw", lambda self: None)
    monkeypatch.setattr(curve, "_N_SEEDS", 2)
    monkeypatch.setattr(curve, "_N_SEEDS_IF_LONG", 2)


def trained_gamma(folder):
    return checkpoints.load_model(folder, "ppo").gamma


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize("env_id", STANDARD_IDS)
def test_ppo_trains_on_every_standard_problem(env_id, ermab):
    ermab("train", env_id, "--set", "horizon=4", "--timesteps", 1, "--out", "policy")
    points = pd.read_csv("policy/learning_curve.csv")
    assert points["timesteps"].tolist() == [0, 2_000]
    assert np.isfinite(points["welfare"]).all()


@pytest.mark.parametrize(
    ("algo", "discount", "long_episodes", "gamma"),
    [
        ("ppo", 1, False, 1),
        ("ppo", 1, True, 0.99),
        ("ppo", 0.999, True, 0.999),
        ("a2c", 0.5, False, 0.5),
        ("sac", 1, True, 0.9),
        ("sac", 0.95, False, 0.95),
    ],
)
def test_the_default_gamma(algo, discount, long_episodes, gamma):
    assert default_hyperparameters(algo, discount, long_episodes)["gamma"] == gamma


@pytest.mark.usefixtures("undrawn")
@pytest.mark.parametrize(
    ("objective", "given", "gamma"), [("utility", {}, 0.6), ("maximin", {"gamma": 0.9}, 0.9)]
)
def test_gamma_follows_the_discount_and_the_curve_is_discounted_anyway(objective, given, gamma):
    rewards = np.random.default_rng(0).normal(size=(6, 3, 2))
    problem = random_problem(rewards=rewards, discount=0.6, exact_budget=True)
    folder = train(
        problem, out="policy", timesteps=1, objective=objective, hyperparameters=TINY | given
    )
    assert trained_gamma(folder) == gamma
    totals = []
    for seed in (FIRST_TRAINING_SEED, FIRST_TRAINING_SEED + 1):
        played = rollout(ERMABEnv(problem), make_agent(folder), seed)
        totals.append(0.6 ** np.arange(5) @ played.group_rewards)
    by_group = np.mean(totals, axis=0)
    welfare = by_group.mean() if objective == "utility" else by_group.min()
    assert pd.read_csv("policy/learning_curve.csv")["welfare"].iloc[-1] == pytest.approx(welfare)


@pytest.mark.usefixtures("undrawn")
def test_long_episodes_lower_gamma_but_not_in_a_run_that_began_without_that(monkeypatch):
    def run(out):
        return train(random_problem(horizon=201), out=out, timesteps=1, hyperparameters=TINY)

    assert trained_gamma(run("new")) == 0.99
    with monkeypatch.context() as earlier_release:
        earlier_release.setattr(training, "MOST_SHORT_STEPS", 10_000)
        run("old")
    assert "long_episodes" not in json.loads(Path("old/policy.json").read_text())
    for out in ("new", "old"):
        finished = folder_contents(out)
        run(out)
        assert folder_contents(out) == finished
    assert trained_gamma(Path("old")) == 1


def test_a_long_runs_figure_is_drawn_against_the_long_run_policy(monkeypatch):
    drawn = []
    figure = curve.learning_figure

    def watched_figure(table, references, *labels):
        drawn.extend(references)
        return figure(table, references, *labels)

    monkeypatch.setattr(curve, "learning_figure", watched_figure)
    monkeypatch.setattr(training, "MOST_SHORT_STEPS", 4)
    train(random_problem(), out="policy", timesteps=1, objective="maximin", hyperparameters=TINY)
    assert drawn == ["random", "stationary-whittle"]


def test_a_reference_agent_that_refuses_the_env_is_left_out_of_the_figure(monkeypatch):
    monkeypatch.setitem(curve._REFERENCE_AGENTS, "utility", ["random", "no-action"])
    with pytest.warns(Notice, match="drawn without no-action"):
        train(random_problem(exact_budget=True), out="policy", timesteps=1, hyperparameters=TINY)
    assert Path("policy/learning_curve.png").exists()
