import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from typer.main import get_command

from ermab_gym import __version__, agent_names, evaluate, save_problem
from ermab_gym.cli import app

from ..helpers import ROOT, random_problem

SYNTHETIC = "ERMAB-Synthetic-v0"


def test_the_script_with_no_arguments_is_the_default_evaluation():
    done = subprocess.run(
        [sys.executable, ROOT / "scripts/evaluate.py"], capture_output=True, text=True, check=True
    )
    assert "150/150" in done.stderr
    assert "ERMAB-Diabetes-v0, 25 seeds" in done.stdout
    (folder,) = Path("results").iterdir()
    assert (folder / "comparison.png").stat().st_size > 10_000
    summary = pd.read_csv(folder / "summary.csv").set_index("agent")
    assert list(summary.index) == ["no-action", "random", "hr-rr", "whittle", "mmr", "mnw-eg"]
    direct = evaluate(agents=["whittle"]).summary()
    assert summary.at["whittle", "mean_reward"] == pytest.approx(direct["mean_reward"].item())


def test_list_shows_envs_with_arguments_and_every_agent(ermab):
    output = ermab("list")
    for expected in ("ERMAB-Custom-v0", "alpha=0.5", "large_group=C", "index_cap", *agent_names()):
        assert expected in output


def test_version_is_one_line(ermab):
    assert ermab("--version") == f"ermab {__version__}\n"


@pytest.mark.parametrize("command", ["", *get_command(app).commands])
def test_every_command_has_help(ermab, command):
    assert f"ermab {command}" in ermab(*command.split(), "--help")


@pytest.mark.parametrize("command", ["capacity", "train", "fit", "plan"])
def test_a_missing_argument_is_named(ermab, command):
    assert "Missing" in ermab(command, status=2)


def test_set_sweeps_and_module_class_finds_a_local_file(ermab, monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("my_policies.py").write_text("from ermab_agents import NoActionAgent as Idle")
    agents = ("--agents", "my_policies:Idle,whittle", "--seeds", 2, "--out", "out")
    ermab(
        "evaluate", "ERMAB-Maternal-v0", "--set", "budget=0,9", "--set", "large_group=A,B", *agents
    )
    summary = pd.read_csv("out/summary.csv")
    assert summary["setting"].unique()[1] == "budget=0 large_group=B"
    assert (summary["vs_whittle"][::2] < 0).tolist() == [False, False, True, True]


def test_undefined_metrics_are_explained(ermab):
    save_problem(random_problem(scale=-1.0), "costs.csv")
    output = ermab("evaluate", "ERMAB-Custom-v0", "--set", "model_file=costs.csv", "--bounds")
    assert "Gini and Nash welfare are undefined" in output
    assert "share is undefined" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("evaluate ERMAB-Diabetis-v0", "Did you mean 'ERMAB-Diabetes-v0'"),
        ("evaluate CartPole-v1", "Unknown env id"),
        ("evaluate --agents whittle,mmrr", "Did you mean 'mmr'"),
        ("evaluate --agents mmr,mmr", "listed twice"),
        ("evaluate --agents ,", "No agents"),
        ("evaluate --set alhpa=1", "Did you mean 'alpha'"),
        ("evaluate --set alpha=0.5,2", "alpha must be between 0 and 1"),
        ("evaluate --set alpha", "name=value"),
        ("evaluate --set budget=-3", "budget must be at least 0"),
        ("evaluate --set budget=many", "budget must be a whole number"),
        ("evaluate --set budget=1,1", "lists a value twice"),
        ("evaluate --set n_arms=1e11", "above the limit"),
        ("evaluate --set model_file=absent.csv", "does not exist"),
        ("evaluate --seeds 0", "seeds must be at least 1"),
        ("evaluate --jobs 0", "jobs must be at least 1"),
        ("evaluate ERMAB-Custom-v0", "needs model_file"),
        (f"evaluate {SYNTHETIC} --agents hr-rr", "need high-risk states"),
        ("capacity --target nan", "target must be a finite number"),
        ("capacity --target 1 --metric wrost", "Did you mean 'worst'"),
        ("capacity --target 1 --set alpha=0,1", "takes one value here"),
        ("pareto --alphas 0,x", "alpha must be a finite number"),
        ("frontier --points 1", "points must be at least 2"),
        ("train --out p --algo dqn", "Choose from: ppo, a2c, sac"),
        ("train --out p --algo sac --encoding raw", "SAC needs continuous actions"),
        ("train --out p --param n_epoch=1", "Did you mean 'n_epochs'"),
        ("fit absent.csv", "does not exist"),
        ("plan ERMAB-Diabetes-v0 absent.csv --budget -1", "budget must be at least 0"),
        ("template --format ods", "Unknown format"),
    ],
)
def test_bad_input_is_one_clear_error_and_writes_nothing(ermab, arguments, message):
    assert message in ermab(*arguments.split(), status=2)
    assert not [path for path in Path().rglob("*") if path.is_file()]


def test_a_model_file_given_as_an_env_says_how_to_play_it(ermab):
    ermab("template")
    advice = ermab("evaluate", "templates/model.csv", status=2)
    assert "ERMAB-Custom-v0 with --set model_file=templates/model.csv" in advice
