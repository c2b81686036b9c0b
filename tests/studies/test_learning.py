"""`learn`: what agents are told, the numbers that come out, and the folder."""

import json
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ermab_gym import (
    InputError,
    Notice,
    Problem,
    evaluate,
    learn,
    load_learning,
    load_results,
    rollout,
)
from ermab_gym.envs import ERMABEnv
from ermab_gym.evaluation import learning_runner
from ermab_gym.evaluation.learning_run import episode_seed
from ermab_gym.studies import learning
from ermab_gym.worlds import harder
from ermab_gym.worlds.blind import blind

from ..general_problems import general_problem
from ..helpers import ROOT, FirstArms, costly_arguments, folder_contents, random_problem

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

MEASURES = [
    "mean_reward",
    "worst_group",
    "regret",
    "worst_group_regret",
    "gap_closed",
    "worst_group_gap_closed",
]
SMALL_MATERNAL = {"n_arms": 20, "budget": 4, "horizon": 4}


def cohort(cohort_seed=0):
    return random_problem(cohort_seed, n_arms=8, sharp=0.3, horizon=4)


class Improver(FirstArms):
    """Acts on the arms that it has seen in state 0 most often, with ties at random."""

    seen = 0

    def reset(self, problem, seed):
        self.budget = problem.budget
        self.ties = np.random.default_rng(seed).random(problem.n_arms)

    def act(self, obs):
        return (-self.seen - self.ties).argsort().argsort() < self.budget

    def observe(self, obs, action, next_obs):
        self.seen = self.seen + (next_obs[:-1] == 0)


def spy_on(env, **options):
    """Play a spy that overwrites all it is given. Returns the results, resets and moves."""
    resets = []
    moves = []

    class Spy(FirstArms):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            self.episode = getattr(self, "episode", 0) + 1
            resets.append((problem, seed, self.episode))

        def act(self, obs):
            obs[:] = 0
            return self.action

        def observe(self, *arrays):
            moves.append([array.copy() for array in arrays])
            for array in arrays:
                array[:] = 0

    with pytest.warns(Notice, match="one run learns from another"):
        results = learn(env, {"spy": Spy()}, **options)
    return results, resets, moves


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr(learning, "save_outputs", lambda *arguments, afresh: None)


def test_an_agent_is_told_every_move_and_starts_each_run_afresh():
    results, resets, moves = spy_on(cohort, episodes=3, runs=[4, 9])
    assert [episode for *_, episode in resets] == [1, 2, 3] * 2
    env_seeds = [episode_seed(run, episode) for run in (4, 9) for episode in (1, 2, 3)]
    agent_seeds = [int(seed) for _, seed, _ in resets]
    assert len({*env_seeds, *agent_seeds}) == 12

    expected = []
    for run, seed in zip([4] * 3 + [9] * 3, env_seeds, strict=True):
        env = ERMABEnv(cohort(run))
        obs, _ = env.reset(seed=seed)
        for _ in range(4):
            action = np.arange(8) < 2
            next_obs, *_ = env.step(action)
            expected.append(np.concatenate([obs, action, next_obs]))
            obs = next_obs
    np.testing.assert_array_equal([np.concatenate(move) for move in moves], expected)
    plain = learn(cohort, {"spy": FirstArms()}, episodes=3, runs=[4, 9])
    pd.testing.assert_frame_equal(results.curve(), plain.curve())


@pytest.mark.parametrize("world", [{}, {"seen": "when_acted"}, {"enrolment": 2}], ids=str)
@pytest.mark.filterwarnings("ignore::ermab_gym.Notice")
def test_nothing_that_an_agent_is_given_depends_on_the_rates(world, no_figures):
    true = cohort()
    other = true.replace(models=cohort(1).models.with_rewards(true.models.given_rewards))
    given = []

    class Spy(FirstArms):
        def reset(self, problem, seed):
            super().reset(problem, seed)
            self.action *= 0
            given.append(problem)

        def fingerprint(self):
            return 0

    for folder, problem in (("true", true), ("other", other)):
        learn(harder(problem, **world), Spy, episodes=2, runs=1, out=folder, mean_only=True)
    assert len(given) > 4  # The checks and the fingerprint reset it too.
    assert set(given) == {blind(harder(true, **world))}
    assert len({origin.base for problem in given for origin in problem.origins}) <= 1


def test_the_curve_is_what_a_plain_loop_gives():
    seeds = [0, 1, 2, 3]
    problem = random_problem(3, n_arms=9, n_groups=2, sharp=0.2, budget=3, discount=0.9)

    def totals(agent):
        played = [
            [rollout(problem, agent, episode_seed(run, episode)) for episode in (1, 2, 3, 4)]
            for run in seeds
        ]
        by_step = np.array([[each.group_rewards for each in run] for run in played])
        return np.einsum("rehg,h->eg", by_step, 0.9 ** np.arange(5)) / len(seeds)

    own, start, whittle, leximin = map(totals, [FirstArms(), "random", "whittle", "lp-leximin"])
    shares = problem.group_sizes / 9

    def worst(table):
        return table.min(axis=-1)

    results = learn(problem, FirstArms, episodes=4, runs=seeds)
    curve = results.curve()
    ends = ("", "_low", "_high")
    assert list(curve) == ["agent", "episode", *(name + end for name in MEASURES for end in ends)]
    assert list(curve["episode"]) == [1, 2, 3, 4]
    expected = {
        "mean_reward": own @ shares,
        "worst_group": worst(own),
        "regret": ((whittle - own) @ shares).cumsum(),
        "worst_group_regret": worst(leximin.cumsum(axis=0)) - worst(own.cumsum(axis=0)),
        "gap_closed": (own - start) @ shares / ((whittle - start) @ shares),
        "worst_group_gap_closed": (worst(own) - worst(start)) / (worst(leximin) - worst(start)),
    }
    for name, values in expected.items():
        shown = curve[name].notna()
        assert shown.all() or ("gap" in name and shown.any())
        np.testing.assert_allclose(curve[name][shown], values[shown], err_msg=name)

    summary = results.summary().iloc[0]
    assert summary["regret"] == curve["regret"].iloc[-1]
    late_gain, late_gap = [(table - start)[2:].mean(axis=0) @ shares for table in (own, whittle)]
    assert summary["gap_closed"] == pytest.approx(late_gain / late_gap)
    by_episode = results.episodes().groupby("episode")["mean_reward"].mean()
    np.testing.assert_allclose(by_episode, curve["mean_reward"])
    assert "discounted" in results.to_latex()
    assert r"\label{tab:regret}" in results.to_latex(label="tab:regret")


def test_a_listed_planner_is_blind_and_is_not_its_reference():
    with pytest.warns(Notice) as notices:
        results = learn("ERMAB-Synthetic-v0", "whittle,random", 2, 3, mean_only=True)
    assert [str(notice.message)[:28] for notice in notices] == ["Agent whittle does not learn"]
    summary = results.summary(references=True).set_index("agent")
    assert list(summary.index) == ["whittle", "random", "random (reference)", "whittle (reference)"]
    assert summary.loc["whittle", "gap_closed"] < 0.3
    assert list(summary["gap_closed"][1:]) == [0, 0, 1]
    assert summary["worst_group_regret"].isna().all()
    assert len(results.figure().axes) == 2


def test_results_depend_on_no_worker_other_agent_or_later_episode():
    from distributed import LocalCluster

    mine = Improver()

    def run(agents, episodes=3, **how):
        results = learn(cohort, agents, episodes, 3, **how)
        return results.episodes().query("agent == 'mine' and episode <= 3").reset_index(drop=True)

    alone = run({"mine": mine})
    assert vars(mine) == {"spare": 0}
    pd.testing.assert_frame_equal(run({"q": "wiql", "mine": Improver}, 4, jobs=2), alone)
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **local
    ) as cluster:
        remote = run({"mine": mine}, scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(remote, alone)


def varying_groups(cohort_seed=0):
    names = ["a", "b", "c"][: 2 + cohort_seed % 2][:: (-1) ** cohort_seed]
    return random_problem(cohort_seed, n_groups=len(names), group_names=names)


@pytest.mark.parametrize(
    ("env", "references"),
    [
        (Problem.from_dense(**costly_arguments()), ("lp-utility", "lp-leximin")),
        (general_problem((True, 0.7, True)), ("whittle", "lp-leximin")),
        (harder(cohort(), seen="when_acted", rest_steps=1), ("whittle", "lp-leximin")),
        (random_problem(n_groups=1), ("whittle", "whittle")),
        (varying_groups, ("whittle", "lp-leximin")),
    ],
    ids=["costs", "general", "hidden", "one group", "varying groups"],
)
def test_every_kind_of_problem_has_references(env, references):
    results = learn(env, "random", episodes=2, runs=4)
    assert results.references == ("random", *references)
    curve = results.curve()
    assert np.isfinite(curve.filter(regex="^(mean_reward|worst_group$|.*regret)")).all(axis=None)
    assert (curve["gap_closed"].dropna() == 0).all()
    means = results.episodes().groupby("episode").mean(numeric_only=True).filter(like="reward[")
    np.testing.assert_allclose(curve["worst_group"], means.min(axis=1))


def test_one_run_has_no_intervals_and_no_budget_has_no_gap():
    results = learn(cohort().replace(budget=0), "random", episodes=1, runs=1)
    curve = results.curve()
    assert curve.filter(regex="_low|_high|gap").isna().all(axis=None)
    assert list(curve["regret"]) == [0]
    assert "One run gives no intervals" in repr(results)
    assert "n/a" in results.to_latex()
    assert len(results.figure().axes) == 4


class Uncopyable(FirstArms):
    def __init__(self):
        self.queue = threading.local()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"episodes": 0}, "episodes must be at least 1"),
        ({"runs": 0}, "runs must be at least 1"),
        ({"runs": [1, 1]}, "runs must be a count"),
        ({"agents": "wiql:speed=2"}, "speed"),
        ({"agents": Uncopyable()}, "cannot be copied"),
        ({"agents": {"whittle (reference)": "wiql"}}, "label of a reference"),
        ({"agents": FirstArms(spare=-1)}, "budget"),
    ],
)
def test_bad_input_is_refused_and_leaves_no_folder(arguments, message):
    with pytest.raises(InputError, match=message):
        learn(cohort, **{"agents": "random", "episodes": 1, "runs": 1} | arguments, out="out")
    assert not Path("out").exists()


def test_evaluate_says_that_it_never_calls_observe(recwarn):
    class Deaf(FirstArms):
        def observe(self):
            raise AssertionError

    evaluate(cohort, ["wiql", FirstArms], 1)
    assert not recwarn
    with pytest.warns(Notice, match="Agent Deaf has a method observe.*ermab_gym.learn"):
        evaluate(cohort, [Deaf], 1)


def test_a_folder_resumes_loads_and_refuses_anything_else(monkeypatch, no_figures):
    def run(agents=Improver, episodes=2, runs=3):
        return learn(cohort, agents, episodes, runs, out="out")

    whole = run()
    unbroken = folder_contents("out")
    pd.testing.assert_frame_equal(load_learning("out").curve(), whole.curve(), check_exact=True)
    with pytest.raises(InputError, match="load_learning"):
        load_results("out")

    Path("out/runs.jsonl").write_bytes(unbroken["runs.jsonl"][:-20])
    assert "Only 2 of 3 runs are finished" in repr(load_learning("out"))
    played = []
    play = learning_runner.learn_watched
    monkeypatch.setattr(
        learning_runner,
        "learn_watched",
        lambda task, **more: played.append(task.key) or play(task, **more),
    )
    run()
    assert played == [("lp-leximin (reference)", 2)]
    assert folder_contents("out") == unbroken

    for other in ({"episodes": 3}, {"runs": [0, 1, 5]}, {"agents": {"Improver": FirstArms}}):
        with pytest.raises(InputError, match="different settings"):
            run(**other)
    with pytest.raises(InputError, match="other files"):
        evaluate(cohort, "random", 1, out="out")
    assert folder_contents("out") == unbroken

    manifest = json.loads(unbroken["learning.json"])
    Path("out/learning.json").write_text(json.dumps(manifest | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade"):
        load_learning("out")


@pytest.mark.filterwarnings("ignore:Agent .* changes a class attribute")
@pytest.mark.parametrize("matters", [False, True])
def test_a_folder_is_replayed_once_a_run_has_changed_the_agents_class(matters, no_figures):
    class Sharer(FirstArms):
        moves = 0

        def act(self, obs):
            return self.action * (not matters or Sharer.moves < 4)

        def observe(self, obs, action, next_obs):
            Sharer.moves += 1

    first = learn(cohort, Sharer, 1, 2, out="out")
    if matters:
        with pytest.raises(InputError, match="holds other results"):
            learn(cohort, Sharer, 1, 2, out="out")
    else:
        assert learn(cohort, Sharer, 1, 2, out="out").curve().equals(first.curve())


def test_a_folder_in_format_1_opens():
    results = load_learning(ROOT / "tests/data/learning_format_1")
    assert (results.agents, results.seeds, results.n_episodes) == (["wiql"], [0, 1], 2)
    assert results.summary()["regret"].notna().all()


KILLED_AGENT = """
import os, signal
from ermab_agents import RandomAgent
from ermab_gym.evaluation.learning_run import episode_seed
from ermab_gym.randomness import agent_seed

class Killed(RandomAgent):
    def reset(self, problem, seed):
        super().reset(problem, seed)
        if seed == agent_seed(episode_seed(1, 2)) and os.path.exists("kill"):
            os.kill(os.getpid(), signal.SIGKILL)
"""
SMALL_FLAGS = [f"--set={name}={value}" for name, value in SMALL_MATERNAL.items()]


@pytest.mark.skipif(os.name != "posix", reason="sends a POSIX signal")
def test_a_killed_command_resumes_to_the_same_runs(ermab, no_figures):
    Path("killed.py").write_text(KILLED_AGENT)
    Path("kill").touch()
    words = ["learn", "ERMAB-Maternal-v0", "--agents=killed:Killed", "--episodes=2", "--runs=2"]
    words += [*SMALL_FLAGS, "--mean-only", "--out"]
    command = [sys.executable, "-m", "ermab_gym", *words, "out"]
    assert subprocess.run(command, capture_output=True).returncode == -signal.SIGKILL
    Path("kill").unlink()
    assert "Reusing the 6 episodes" in ermab(*words, "out")
    assert "12/12" in ermab(*words, "unbroken")
    assert folder_contents("out") == folder_contents("unbroken")


def test_the_docs_agent_gets_its_figure_and_table_from_one_command(ermab):
    page = (ROOT / "docs/agents/learning.md").read_text(encoding="utf-8")
    source = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    assert len([line for line in source.splitlines() if line]) <= 20
    Path("my_learner.py").write_text(source)
    words = re.search(r"```console\n\$ ermab (.*?)\n", page)[1].split()
    output = ermab(*words, "--episodes=6", "--runs=3", "--first-seed=7", "--set=horizon=5")
    assert "3 runs of 6 episodes" in output
    assert "Notice" not in output
    assert set(folder_contents("curves")) == {
        *("curve.csv", "summary.csv", "summary.tex", "report.html"),
        *("learning.png", "learning.pdf", "learning.json", "runs.jsonl"),
    }
    assert load_learning("curves").seeds == [7, 8, 9]
    assert pd.read_csv("curves/summary.csv")["gap_closed"][0] > 0.7
    assert r"my\_learner:Learner & $" in Path("curves/summary.tex").read_text()
