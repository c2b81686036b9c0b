"""Training on actions with costs, and playing the saved policy."""

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import PPO

from ermab_agents import SB3Agent
from ermab_gym import InputError, Notice, Problem, evaluate, make_agent, train
from ermab_gym.envs import ERMABEnv
from ermab_gym.rl import curve
from ermab_gym.wrappers import CountObservation, PriorityAction

from ..helpers import costly_arguments

TINY = {"n_steps": 2, "batch_size": 100}


def problem_with(**arguments):
    return Problem.from_dense(**costly_arguments(**arguments))


@pytest.fixture(autouse=True)
def references(monkeypatch):
    """Draw no figure, on two seeds, and collect the names of the agents that it would show."""
    names = []
    monkeypatch.setattr(curve.LearningCurve, "draw", lambda self: names.extend(self._references()))
    monkeypatch.setattr(curve, "_N_SEEDS", 2)
    return names


@pytest.mark.parametrize("env_id", ["ERMAB-TwoProcess-v0", "ERMAB-SIS-v0"])
def test_the_commands_train_and_evaluate(env_id, ermab, references):
    ermab("train", env_id, "--set", "horizon=4", "--timesteps", 1, "--out", "policy")
    assert references == ["random", "hawkins"]
    ermab("evaluate", env_id, "--set", "horizon=4", "--agents", "./policy", "--seeds", 2)


@pytest.mark.parametrize(
    ("encoding", "objective", "planner"),
    [("scores", "maximin", "lp-leximin"), ("raw", "nash", "lp-nash")],
)
def test_the_other_encodings_and_objectives(encoding, objective, planner, tmp_path, references):
    folder = train(
        problem_with(),
        out=tmp_path / "policy",
        timesteps=1,
        encoding=encoding,
        objective=objective,
        hyperparameters=TINY,
    )
    assert references == ["random", "hawkins", planner]
    assert make_agent(folder).deterministic == (encoding != "raw")


def test_the_split_encoding_is_refused_before_any_folder_is_made(tmp_path):
    with pytest.raises(InputError, match=r"split encoding needs two .* Use the priority"):
        train(problem_with(), out=tmp_path / "policy", encoding="split")
    assert not (tmp_path / "policy").exists()


def test_ppo_learns_a_different_action_for_each_group(tmp_path):
    # Group 0 is paid for action 1, group 1 for action 2, and group 2 for resting.
    rewards = np.zeros((6, 3, 3))
    rewards[np.arange(6), :, [1, 2, 0] * 2] = 1
    problem = problem_with(n_groups=3, rewards=rewards, budget=10)
    folder = train(problem, out=tmp_path / "policy", timesteps=16_000)
    summary = evaluate(problem, [folder], seeds=3).summary()
    assert summary["mean_reward"].item() == pytest.approx(problem.horizon)


def test_a_saved_policy_notices_or_refuses_other_actions(tmp_path):
    folder = train(problem_with(), out=tmp_path / "policy", timesteps=1, hyperparameters=TINY)
    agent = make_agent(folder)
    agent.reset(problem_with(n_arms=12), 0)
    with pytest.warns(Notice, match=r"cost \[0, 1, 3\], and here they cost \[0, 3, 1\]"):
        agent.reset(problem_with(costs=(0, 3, 1)), 0)
    with pytest.warns(Notice, match="other action_names"):
        agent.reset(problem_with(action_names=["Rest", "Call", "Visit"]), 0)
    with pytest.raises(InputError, match=r"this env's cost \[0, 1\]. Train"):
        agent.reset(problem_with(costs=(0, 1)), 0)


def test_an_sb3_agent_finds_its_wrappers():
    problem = problem_with(n_arms=8)
    env = PriorityAction(CountObservation(ERMABEnv(problem)))
    model = PPO("MlpPolicy", env, seed=0)
    agent = SB3Agent(model)
    agent.reset(problem, 0)
    obs, _ = env.reset(seed=0)
    expected = env.action(model.predict(obs, deterministic=True)[0])
    assert agent.act(np.append(problem.initial_states, 0)).tolist() == expected.tolist()


def test_an_sb3_agent_samples_only_what_is_known_to_be_the_raw_action():
    model = PPO("MlpPolicy", CountObservation(ERMABEnv(problem_with())), seed=0)
    assert not SB3Agent(model).deterministic
    assert SB3Agent(model, [CountObservation, gym.Wrapper]).deterministic
