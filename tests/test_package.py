import importlib
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from .helpers import ROOT

HEAVY = "{'numba', 'pandas', 'matplotlib', 'torch', 'scipy'}"


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_making_and_stepping_an_env_loads_nothing_heavy():
    code = f"""
import sys, gymnasium as gym
env = gym.make("ermab_gym:ERMAB-Diabetes-v0")
env.reset()
env.step(env.action_space.sample())
import ermab_gym.wrappers
print(sorted({HEAVY} & set(sys.modules)))
"""
    assert python("-c", code).strip() == "[]"


def test_evaluating_and_listing_need_no_torch():
    code = """
import sys
sys.modules["torch"] = sys.modules["stable_baselines3"] = sys.modules["distributed"] = None
import ermab_gym
from ermab_gym import *
from ermab_gym.wrappers import *
print(len(evaluate("ERMAB-Synthetic-v0", seeds=1, out="out").summary()))
"""
    assert python("-c", code).strip() == "5"


@pytest.mark.parametrize(
    "name",
    [
        "ermab_agents",
        *(f"ermab_gym{sub}" for sub in ("", ".domains", ".envs", ".solvers", ".wrappers")),
    ],
)
def test_every_public_name_exists_and_is_documented(name):
    module = importlib.import_module(name)
    docs = "".join(path.read_text(encoding="utf-8") for path in (ROOT / "docs").glob("*.md"))
    for public in module.__all__:
        assert getattr(module, public).__doc__, public
        assert public in docs


def test_a_built_wheel_is_whole_and_runs_from_another_folder(tmp_path):
    packages = {"ermab_gym": "ermab_gym", "agents": "ermab_agents"}
    for folder in packages:
        shutil.copytree(
            ROOT / folder, f"src/{folder}", ignore=shutil.ignore_patterns("__pycache__")
        )
    for file in ("pyproject.toml", "setup.cfg", "README.md"):
        shutil.copy(ROOT / file, "src")
    expected = {
        f"{name}/{path.relative_to(f'src/{folder}').as_posix()}"
        for folder, name in packages.items()
        for path in Path("src", folder).rglob("*.*")
    }
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", "dist", "src")
    with zipfile.ZipFile(next(Path("dist").iterdir())) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info" not in name} == expected
        wheel.extractall("site")
    assert {"ermab_gym/py.typed", "ermab_agents/py.typed"} < expected
    code = """
import ermab_agents, ermab_gym
ermab_gym.evaluate("ERMAB-Synthetic-v0", ["random"], 2, out="out")
print(ermab_gym.__file__, ermab_agents.__file__)
"""
    output = python("-c", code, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert output.count(str(tmp_path / "site")) == 2
    assert Path("out/report.html").exists()
