import importlib
import os
import runpy
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from page_builders import expand

from ermab_gym import evaluate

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


def test_a_single_wrapped_env_loads_nothing_heavy():
    code = f"""
import sys, gymnasium as gym, numpy as np
from ermab_gym import Problem
from ermab_gym.envs import ERMABEnv
from ermab_gym.wrappers import *
moves = np.full((4, 2, 3, 2), 0.5)
costly = Problem.from_dense(moves, np.ones((4, 2)), [0, 0, 1, 1], budget=3, costs=[0, 1, 2])
for bare in (gym.make("ERMAB-Diabetes-v0"), ERMABEnv(costly)):
    for kind in (PriorityAction, ScoreAction):
        env = MaximinReward(kind(CountObservation(bare)))
        env.reset()
        env.step(env.action_space.sample())
print(sorted({HEAVY} & set(sys.modules)))
"""
    assert python("-c", code).strip() == "[]"


def test_importing_the_agents_and_solvers_loads_no_sparse_matrices():
    code = "import sys, ermab_agents, ermab_gym.solvers; print('scipy.sparse' in sys.modules)"
    assert python("-c", code).strip() == "False"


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
        *(
            f"ermab_gym{sub}"
            for sub in ("", ".domains", ".envs", ".solvers", ".worlds", ".wrappers")
        ),
    ],
)
def test_every_public_name_exists_and_is_documented(name):
    module = importlib.import_module(name)
    pages = (ROOT / "docs/reference/api").glob("*.md")
    reference = "".join(expand(page.read_text(encoding="utf-8")) for page in pages)
    for public in module.__all__:
        assert getattr(module, public).__doc__, public
        assert f":: {name}.{public}\n" in reference or f"[`{public}`](/envs/" in reference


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


def test_a_read_only_install_with_no_home_runs_without_a_cache(tmp_path):
    shutil.copytree(
        ROOT / "ermab_gym", "site/ermab_gym", ignore=shutil.ignore_patterns("__pycache__")
    )
    # A file in a folder's place stops root too, which permissions would not.
    Path("site/ermab_gym/solvers/kernels/__pycache__").touch()
    Path("file").touch()
    homes = ("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA", "NUMBA_CACHE_DIR")
    env = os.environ | dict.fromkeys(homes, str(tmp_path / "file"))
    code = """
import ermab_gym
from ermab_gym.solvers.kernels.indexability import indexable
assert indexable.stats.cache_path is None
print(ermab_gym.evaluate("ERMAB-Synthetic-v0", ["whittle"], 2))
"""
    output = python("-c", code, env=env | {"PYTHONPATH": str(tmp_path / "site")})
    assert output.strip() == str(evaluate("ERMAB-Synthetic-v0", ["whittle"], 2)).strip()


def test_a_cache_that_cannot_be_saved_is_skipped_and_never_serves_old_code(tmp_path):
    pytest.importorskip("resource")

    def run(factor, file_size_limit="hard"):
        source = f"""
import resource
from ermab_gym.compiling import compiled
_, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
@compiled()
def scale(number):
    return {factor} * number
def run(limit):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, hard))
    print(scale(1), sum(scale.stats.cache_hits.values()))
"""
        if not (path := Path("scaling.py")).exists() or path.read_text() != source:
            path.write_text(source)
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return python("-Bc", f"from scaling import *; run({file_size_limit})", env=env).strip()

    assert [run(2), run(2)] == ["2 0", "2 1"]
    # There is room for the index, but not for the machine code.
    assert [run(30, 4_000), run(30)] == ["30 0", "30 0"]


def test_every_dependency_has_a_minimum_that_the_script_pins():
    lowest_pins = runpy.run_path(str(ROOT / "scripts/check_minimums.py"))["lowest_pins"]
    pins = lowest_pins((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    assert {"numpy", "dask[distributed]", "sb3-contrib"} < {pin.split("==")[0] for pin in pins}
    with pytest.raises(ValueError, match="minimum in 'numpy'"):
        lowest_pins('[project]\ndependencies = ["numpy"]\noptional-dependencies = {}')


@pytest.mark.parametrize("ending", ["nbi", "nbc"])
def test_a_damaged_cache_is_compiled_again_and_mended(tmp_path, monkeypatch, ending):
    import numba

    from ermab_gym.compiling import compiled

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    Path("doubling.py").write_text("def double(number):\n    return 2 * number\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "doubling", raising=False)
    double = importlib.import_module("doubling").double

    def was_cached():
        kernel = compiled()(double)
        assert kernel(21) == 42
        return sum(kernel.stats.cache_hits.values()) == 1

    assert not was_cached()
    (file,) = (tmp_path / "cache").rglob(f"*.{ending}")
    whole = file.read_bytes()
    for damaged in (b"", whole[: len(whole) // 2], bytes(len(whole)), b"not a pickle"):
        file.write_bytes(damaged)
        assert [was_cached(), was_cached()] == [False, True]
