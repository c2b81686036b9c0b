"""A saved or remote episode is used only if it is the same work."""

import importlib
import json
import os
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_agents import RandomAgent
from ermab_gym import InputError, Problem, domains, evaluate, load_results, save_problem

from ..helpers import DATA, FirstArms, custom_arguments, folder_contents, random_problem

ID = "ERMAB-Synthetic-v0"

BASE = """
import functools, numpy as np
LIMIT = {k}
class Base:
    def reset(self, problem, seed): self.n_arms = problem.n_arms
    def act(self, obs): return np.arange(self.n_arms) < self.count()
    def count(self): return {k}
"""
AGENTS = """
import dataclasses, enum, functools, logging, threading
import gymnasium as gym, numba, numpy as np, torch
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
import base
from ermab_agents import PolicyAgent, SB3Agent
from ermab_gym.wrappers import CountObservation, PriorityAction

class Plain:
    def reset(self, problem, seed): self.n_arms = problem.n_arms
    def act(self, obs): return np.arange(self.n_arms) < self.count()
class Child(base.Base): pass
class Calls(Plain):
    def __init__(self, function, **more): self.count, self._more = function, more
class Global(Plain):
    def count(self): return base.LIMIT
class Late(Plain):
    def count(self):
        from late import LIMIT
        return LIMIT
class Loads(Plain):
    def reset(self, problem, seed):
        self.n_arms, self.count = problem.n_arms, np.loadtxt("weights.txt").item
class Kind(enum.Enum):
    ONE = 1
@dataclasses.dataclass(slots=True)
class Options:
    k: int
    names: frozenset = frozenset("abcdef")
    kind: Kind = Kind.ONE
class Vouches(Plain):
    def __init__(self, k): self.k, self.log = k, open("weights.txt")
    def count(self): return self.k
    def fingerprint(self): return self.k
@functools.cache
def cached(): return base.LIMIT
@numba.njit
def compiled(): return 3

def cases(k):
    cell = {"__name__": "__main__"}
    exec(open("base.py").read(), cell)
    net = torch.nn.Linear(1, 1, bias=False)
    net.weight.data[:] = k
    env = PriorityAction(CountObservation(gym.make("ERMAB-Synthetic-v0")))
    statistics = VecNormalize(DummyVecEnv([lambda: env]))
    statistics.obs_rms.mean[:] = k
    model, fixed = PPO("MlpPolicy", env, seed=k), PPO("MlpPolicy", env, seed=0)
    return {
        "module": "base:Base", "entry point": "mine", "base class": "agents_:Child",
        "global": Global, "late import": Late(), "file": Loads, "notebook": cell["Base"](),
        "closure": Calls(lambda: k), "partial": Calls(functools.partial(int, k)),
        "default": Calls(lambda k=k: k), "cached": Calls(cached), "fingerprint": Vouches(k),
        "options": Calls(compiled, options=Options(k), lock=threading.Lock(), log=logging.root),
        "weights": Calls(lambda: net(torch.ones(1)).item()), "sb3": SB3Agent(model),
        "statistics": SB3Agent(fixed, normalize=statistics),
        "function": PolicyAgent(lambda obs: model.predict(obs, deterministic=True)[0],
                                [CountObservation, PriorityAction]),
        "inner_opt": ("mmr", {"inner_opt": lambda group, states, budget, steps_left: k}),
    }
"""
RUN = """
import json, sys, ermab_gym, agents_
from ermab_gym.evaluation import runner
from ermab_gym.studies import outputs
outputs.write_outputs = lambda *_, **options: None
played, append, found = [], runner.Runner._play, {}
runner.Runner._play = lambda self, tasks, *a: played.extend(tasks) or append(self, tasks, *a)
for name, agent in agents_.cases(int(sys.argv[1])).items():
    played.clear()
    try:
        ermab_gym.evaluate("ERMAB-Synthetic-v0", {"a": agent}, 2, out=f"out/{name}")
        found[name] = len(played)
    except ermab_gym.InputError as error:
        found[name] = "refused" if "different settings (agents" in str(error) else str(error)
print(json.dumps(found))
"""


def test_an_agent_resumes_in_a_new_process_only_if_nothing_it_reaches_has_changed():
    Path("agents_.py").write_text(AGENTS)
    Path("lab-1.dist-info").mkdir()
    Path("lab-1.dist-info/METADATA").write_text("Name: lab\nVersion: 1\n")
    Path("lab-1.dist-info/entry_points.txt").write_text("[ermab_gym.agents]\nmine = base:Base\n")
    for k, expected in ((3, 2), (3, 0), (9, "refused")):
        Path("base.py").write_text(BASE.format(k=k))
        Path("late.py").write_text(f"LIMIT = {k}")
        Path("weights.txt").write_text(str(k))
        done = subprocess.run(
            [sys.executable, "-B", "-c", RUN, str(k)], capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        found = json.loads(done.stdout)
        assert len(found) == 18
        assert found == dict.fromkeys(found, expected)


def test_an_agent_that_cannot_be_compared_runs_but_does_not_resume():
    agent = FirstArms()
    agent.source = (line for line in "a generator")
    evaluate(ID, [agent], 1, out="out")
    with pytest.raises(InputError, match=r"whether FirstArms .* a generator.*fingerprint\(\)"):
        evaluate(ID, [agent], 1, out="out")


@pytest.mark.filterwarnings("ignore:Agent Counts changes a class attribute")
def test_what_a_run_itself_changes_is_checked_by_playing_again():
    class Counts(FirstArms):
        calls = 0

        def act(self, obs):
            Counts.calls += 1
            return self.action * (self.calls < self.patience)

    for patience in (np.inf, 30):
        Counts.calls = 0
        agent, out = Counts(), f"out{patience}"
        agent.patience = patience
        first = evaluate(ID, [agent], 2, out=out).summary()
        if patience == np.inf:
            pd.testing.assert_frame_equal(evaluate(ID, [agent], 2, out=out).summary(), first)
        else:
            with pytest.raises(InputError, match="holds other results"):
                evaluate(ID, [agent], 2, out=out)


def test_a_folder_of_format_1_resumes():
    shutil.copytree(DATA / "results_v1", "out")
    journal, before = Path("out/episodes.jsonl"), folder_contents("out")
    journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:5]))
    evaluate(agents=["whittle", "mmr"], seeds=2, sweep={"budget": [10, 60]}, bounds=True, out="out")
    after = folder_contents("out")
    old, new = (map(json.loads, files.pop(journal.name).splitlines()) for files in (before, after))
    assert all(now.items() >= then.items() for then, now in zip(old, new, strict=True))
    assert after.items() >= before.items()


@pytest.mark.parametrize("spare", [0, 5])
def test_a_users_agent_in_a_folder_of_format_1_must_repeat_its_episodes(spare):
    saved = evaluate(ID, [FirstArms()], 2, out="out").summary()
    path = Path("out/run.json")
    manifest = json.loads(path.read_text()) | {"format_version": 1}
    manifest["settings"]["agents"][0]["source"] = {"class": "helpers:FirstArms 0123", "spare": 0}
    path.write_text(json.dumps(manifest))
    if spare:
        with pytest.raises(InputError, match="holds other results"):
            evaluate(ID, [FirstArms(spare)], 2, out="out")
    else:
        evaluate(ID, [FirstArms()], 2, out="out")
    assert json.loads(path.read_text())["format_version"] == (1 if spare else 3)
    pd.testing.assert_frame_equal(load_results("out").summary(), saved)


def test_a_folder_of_format_3_is_refused_to_another_agent_under_the_same_label():
    # The saved episodes would repeat, but those still to be played might not.
    class Idle(FirstArms):
        def act(self, obs):
            return 0 * self.action

    evaluate(ID, {"a": "no-action"}, 1, out="out")
    with pytest.raises(InputError, match=r"different settings \(agents"):
        evaluate(ID, {"a": Idle()}, 1, out="out")


def assert_resumes_untouched(problem):
    """Check that the folder takes `problem` as its own, with no episode played again."""
    journal = Path("out/episodes.jsonl")
    episode = json.loads(journal.read_text())
    episode["group_rewards"] = [123.0, 123.0]  # No replay would give these.
    journal.write_text(json.dumps(episode) + "\n")
    results = evaluate(problem, [FirstArms()], 1, out="out")
    assert results.group_rewards("FirstArms").tolist() == [[123.0, 123.0]]


def test_equal_problems_that_were_built_differently_resume_each_others_folder():
    arguments = custom_arguments()
    evaluate(Problem.from_dense(**arguments), [FirstArms()], 1, out="out")

    arguments["transitions"] = np.asfortranarray(arguments["transitions"])
    arguments["rewards"] = arguments["rewards"].tolist()
    arguments["groups"] = arguments["groups"].astype(np.int8)
    arguments["budget"] = 5
    rebuilt = Problem.from_dense(**arguments, group_names=["0", "1"])
    assert_resumes_untouched(rebuilt.replace(budget=np.int32(2)))
    with pytest.raises(InputError, match=r"different settings \(domain"):
        evaluate(rebuilt, [FirstArms()], 1, out="out")


def test_a_problem_that_gains_an_attribute_and_pickles_differently_is_still_known(monkeypatch):
    problem = random_problem()
    evaluate(problem, [FirstArms()], 1, out="out")
    pickled_before = pickle.dumps(problem)

    object.__setattr__(problem, "added_in_a_later_release", 1)
    monkeypatch.delattr(Problem, "__reduce__")
    monkeypatch.setattr(Problem, "__getstate__", lambda self: sorted(vars(self)))
    assert pickle.dumps(problem) != pickled_before
    assert_resumes_untouched(problem)


def save_flat_model(reward):
    flat = Problem.from_dense(np.full((2, 2, 2, 2), 0.5), [[reward] * 2] * 2, [0, 1], budget=1)
    save_problem(flat, "model.csv", overwrite=True)


def test_a_model_file_is_read_once_a_run():
    class Edits(RandomAgent):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            save_flat_model(100)

    save_flat_model(1)
    arguments = {"env_kwargs": {"model_file": "model.csv"}, "sweep": {"budget": [0, 1]}}
    assert set(evaluate("ERMAB-Custom-v0", [Edits()], 3, **arguments).episodes()["reward"]) == {20}


def test_a_domain_function_is_known_by_what_it_makes():
    def lab(cohort_seed=0):
        return domains.maternal(cohort_seed=cohort_seed, budget=budgets[cohort_seed])

    budgets = [5, 5]
    for _ in range(2):
        evaluate(lab, ["random"], 2, out="out")
    budgets[1] = 6
    with pytest.raises(InputError, match=r"different settings \(domain"):
        evaluate(lab, ["random"], 2, out="out")


@pytest.mark.parametrize("where", ["local", "cluster"])
def test_workers_run_the_parents_code_on_the_parents_data(where, monkeypatch, tmp_path, request):
    how = {"jobs": 2}
    if where == "cluster":
        from distributed import LocalCluster

        options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
        cluster = LocalCluster(n_workers=1, threads_per_worker=1, **options)
        request.addfinalizer(cluster.close)
        how = {"scheduler": cluster.scheduler_address}

    def same_here_and_there(*arguments, **options):
        here, there = (evaluate(*arguments, 2, **options, **h).episodes() for h in ({}, how))
        pd.testing.assert_frame_equal(here, there, check_exact=True)
        return here["reward"].sum()

    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    source = Path(f"lab_{where}.py")
    source.write_text(BASE.format(k=0).replace("return 0", "return LIMIT"))
    lab = importlib.import_module(source.stem)
    idle = same_here_and_there(ID, [f"{source.stem}:Base"])
    lab.LIMIT = 20  # In memory alone, while the file says something else again.
    source.write_text(BASE.format(k=7))
    assert same_here_and_there(ID, [f"{source.stem}:Base"]) > idle
    for reward in (1, 2):
        os.mkdir(f"site{reward}")
        monkeypatch.chdir(f"site{reward}")
        save_flat_model(reward)
        custom = {"env_kwargs": {"model_file": "model.csv"}}
        assert same_here_and_there("ERMAB-Custom-v0", ["random"], **custom) == 40 * reward


def test_a_module_that_cannot_travel_is_checked_on_the_worker(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    text = BASE.format(k=2).replace("return 2", "\n        with LOCK: return LIMIT")
    Path("locked.py").write_text(f"import threading\nLOCK = threading.Lock(){text}")
    here, there = (evaluate(ID, ["locked:Base"], 2, jobs=jobs).episodes() for jobs in (1, 2))
    pd.testing.assert_frame_equal(here, there)
    sys.modules["locked"].LIMIT = 20
    with pytest.raises(InputError, match="module locked differs"):
        evaluate(ID, ["locked:Base"], 2, jobs=2)
