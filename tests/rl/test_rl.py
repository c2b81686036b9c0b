import json
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest
from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecNormalize

from ermab_agents import SB3Agent
from ermab_gym import InputError, Notice, domains, evaluate, make_agent, train
from ermab_gym import wrappers as w
from ermab_gym.envs import ERMABVectorEnv
from ermab_gym.evaluation.setting import FIRST_TRAINING_SEED

from ..helpers import folder_contents, play, random_problem

SYNTHETIC = "ERMAB-Synthetic-v0"
TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def test_stock_ppo_runs_from_the_id_alone_and_in_subprocesses():
    assert PPO("MlpPolicy", "ermab_gym:ERMAB-Diabetes-v0", **TINY).learn(32).num_timesteps == 32
    env = make_vec_env(f"ermab_gym:{SYNTHETIC}", 2, vec_env_cls=SubprocVecEnv)
    try:
        assert {info["l"] for info in PPO("MlpPolicy", env, **TINY).learn(64).ep_info_buffer} == {
            20
        }
    finally:
        env.close()


def test_a_short_run_beats_random_and_carries_over_to_another_cohort(ermab):
    ermab("train", SYNTHETIC, "--timesteps", 20_000, "--seed", 0, "--out", "policy")
    assert {"model.zip", "policy.json", "learning_curve.png"} < set(folder_contents("policy"))
    curve = pd.read_csv("policy/learning_curve.csv")
    assert curve["timesteps"].iloc[[0, -1]].tolist() == [0, 20_000]
    shutil.move("policy", "moved")
    agents = ("--agents", "random,./moved", "--seeds", 10)
    ermab("evaluate", SYNTHETIC, "--set", "n_arms=100,400", *agents, "--out", "out")
    summary = pd.read_csv("out/summary.csv")
    assert (summary["mean_reward_low"][1::2].values > summary["mean_reward_high"][::2].values).all()
    assert "5 groups and 2 states" in ermab("evaluate", *agents, status=2)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize(
    ("algo", "encoding", "objective"),
    [
        ("a2c", "split", "nash"),
        ("sac", "priority", "maximin"),
        ("a2c", "scores", "utility"),
        ("a2c", "raw", "utility"),
    ],
)
def test_each_choice_trains_and_runs_where_it_can(algo, encoding, objective):
    choices = {"algo": algo, "encoding": encoding, "objective": objective}
    small = {"n_arms": 20, "horizon": 4}
    folder = train(
        SYNTHETIC,
        out="policy",
        timesteps=5_200 if algo == "sac" else 600,
        env_kwargs=small,
        **choices,
    )
    agent, problem = make_agent(folder), domains.synthetic(**small)
    actions, _ = play(problem, agent)
    assert actions.any()
    np.testing.assert_array_equal(play(problem, make_agent(folder))[0], actions)
    if encoding in ("scores", "raw"):
        with pytest.raises(InputError, match=f"{encoding} encoding, which ties it to n_arms=20"):
            agent.reset(domains.synthetic(), 0)
    else:
        assert play(domains.synthetic(), agent)[0].sum() == 20 * 20


def test_an_interrupted_run_keeps_its_checkpoint_and_resumes_on_new_seeds(monkeypatch):
    step, reset, calls, seeds = ERMABVectorEnv.step, ERMABVectorEnv.reset, [], []

    def interrupted_step(self, actions):
        calls.append(len(actions))
        if len(calls) == 50:
            raise KeyboardInterrupt
        return step(self, actions)

    def watched_reset(self, *, seed=None, options=None):
        seeds.extend(seed or [])
        return reset(self, seed=seed, options=options)

    def run(**options):
        return train(SYNTHETIC, out="policy", algo="a2c", timesteps=2_000, **options)

    monkeypatch.setattr(ERMABVectorEnv, "step", interrupted_step)
    monkeypatch.setattr(ERMABVectorEnv, "reset", watched_reset)
    with pytest.raises(KeyboardInterrupt):
        run()
    assert play(domains.synthetic(), make_agent("./policy"))[0].any()
    run()
    assert 2_000 <= sum(calls) < 2_200
    assert len(set(seeds)) == len(seeds) == 50
    assert min(seeds) > FIRST_TRAINING_SEED + 100
    with pytest.raises(InputError, match="are for training"):
        evaluate(SYNTHETIC, ["./policy"], seeds[:1])
    finished = folder_contents("policy")
    with pytest.raises(InputError, match=r"different settings \(seed"):
        run(seed=1)
    run()
    assert folder_contents("policy") == finished

    manifest = Path("policy/policy.json")
    assert json.loads(manifest.read_text())["format_version"] == 1
    Path("policy/model.zip").write_bytes(b"not a zip")
    with pytest.raises(InputError, match=r"model\.zip is damaged"):
        make_agent("./policy")


def test_an_earlier_releases_folder_resumes_only_if_its_curve_starts_the_same():
    def run(scale=1.0, **hyperparameters):
        problem = random_problem(scale=scale)
        train(problem, out="policy", algo="a2c", timesteps=10, hyperparameters=hyperparameters)

    def store(**settings):
        manifest = json.loads(path.read_text())
        manifest["settings"].update(settings)
        path.write_text(json.dumps(manifest))

    run()
    path = Path("policy/policy.json")
    store(domain=f"Problem {'0' * 32}")  # The hash of a pickle.
    finished = folder_contents("policy")
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        run()
    with pytest.raises(InputError, match="holds another learning curve"):
        run(scale=1.001)
    with pytest.raises(InputError, match=r"different settings \(hyperparameters"):
        run(learning_rate=lambda left: 0.1)
    assert folder_contents("policy") == finished

    hyperparameters = json.loads(path.read_text())["settings"]["hyperparameters"]
    store(hyperparameters=hyperparameters | {"learning_rate": f"float sha256:{'0' * 16}"})
    with pytest.warns(Notice, match="taken to be unchanged"):
        run(learning_rate=float)


def ours(env):
    return w.MaximinReward(w.PriorityAction(w.CountObservation(env)))


def theirs(env):
    return w.ScoreAction(gym.wrappers.FlattenObservation(env))


@pytest.mark.parametrize(
    ("wrap", "given", "normalise"), [(ours, None, True), (theirs, theirs, False)]
)
def test_a_users_model_acts_as_it_does_in_its_own_env(wrap, given, normalise):
    vec_env = DummyVecEnv([lambda: wrap(gym.make(SYNTHETIC))])
    vec_env = VecNormalize(vec_env) if normalise else vec_env
    model = PPO("MlpPolicy", vec_env, **TINY).learn(64)
    env = wrap(gym.make(SYNTHETIC))
    obs, _ = env.reset(seed=3)
    for _ in range(20):
        seen = vec_env.normalize_obs(obs) if normalise else obs
        obs, *_ = env.step(model.predict(seen, deterministic=True)[0])
    results = evaluate(SYNTHETIC, [SB3Agent(model, given)], [3])
    np.testing.assert_array_equal(results.group_rewards("ppo")[0], env.unwrapped.situation.earned)


def test_a_raw_model_is_kept_within_budget_without_favouring_a_group():
    model = PPO("MlpPolicy", SYNTHETIC, **TINY)
    groups = evaluate(SYNTHETIC, [SB3Agent(model)], 5).groups()
    assert groups["budget_share"].tolist() == pytest.approx(groups["arms"] / 100, abs=0.04)
    with pytest.raises(InputError, match=r"Wrap a model in ermab_agents\.SB3Agent"):
        evaluate(SYNTHETIC, [model])


def test_without_the_extra_the_error_gives_the_install_command():
    hide = "import sys; sys.modules['stable_baselines3'] = sys.modules['torch'] = None"
    code = f"{hide}; from ermab_gym.cli import main; main(['train', '--out', 'policy'])"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert 'pip install ".[rl]"' in done.stderr
