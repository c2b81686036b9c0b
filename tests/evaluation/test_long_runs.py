"""Interrupted runs, and runs on a real local cluster."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from ermab_gym import InputError, evaluate
from ermab_gym.evaluation.runner import open_runner
from ermab_gym.randomness import agent_seed

from ..helpers import FirstArms, folder_contents

pytestmark = pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")

# It stalls at seed 3 while the file "hold" exists, so that a run is always caught part-way.
AGENT = """
import os, time
from ermab_agents import RandomAgent
from ermab_gym.randomness import agent_seed

class Held(RandomAgent):
    def reset(self, problem, seed):
        super().reset(problem, seed)
        for _ in range(1200 * (seed == agent_seed(3))):
            if not os.path.exists("hold"):
                break
            time.sleep(0.05)
"""
COMMAND = [sys.executable, "-m", "ermab_gym", "evaluate", "ERMAB-Maternal-v0", "--seeds", "6"]
COMMAND += ["--agents", "whittle,held:Held", "--set", "budget=5,9"]


def start(folder, *more, **options):
    Path("held.py").write_text(AGENT)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    command = [*COMMAND, "--out", folder, *more]
    return subprocess.Popen(command, start_new_session=True, **pipes, **options)


def finish(process, status):
    output, _ = process.communicate(timeout=180)
    assert process.returncode == status, output
    assert "Traceback" not in output
    return output


def saved_lines():
    journal = Path("out/episodes.jsonl")
    return journal.read_bytes().count(b"\n") if journal.exists() else 0


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path_factory.mktemp("unbroken"))
        finish(start("out"), 0)
        return folder_contents("out")


@pytest.mark.parametrize(
    ("stop", "jobs", "status"),
    [(signal.SIGINT, "1", 130), (signal.SIGINT, "2", 130), (signal.SIGKILL, "2", -9)],
)
def test_a_stopped_run_resumes_to_the_same_files(unbroken, stop, jobs, status):
    Path("hold").touch()
    # A shell's background job ignores Ctrl-C, and so would its children.
    process = start(
        "out", "--jobs", jobs, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    deadline = time.monotonic() + 120
    while saved_lines() < 8 and process.poll() is None and time.monotonic() < deadline:
        time.sleep(0.05)
    # Ctrl-C reaches the whole group. A kill reaches the parent alone, and its workers must follow.
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    finish(process, status)
    assert 8 <= saved_lines() < 24
    Path("hold").unlink()
    assert "Reusing the" in finish(start("out"), 0)
    assert folder_contents("out") == unbroken


@pytest.mark.parametrize("room", [3_000, 20_000], ids=["in the journal", "in a figure"])
def test_a_run_that_fills_the_disk_resumes_to_the_same_files(unbroken, room):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    assert "repeat the command" in finish(start("out", preexec_fn=limit), 1)
    assert saved_lines() > 0
    assert not Path("out/comparison.png").exists()
    finish(start("out"), 0)
    assert folder_contents("out") == unbroken


def test_two_runs_cannot_share_a_folder():
    with open_runner({}, "out", 1, None, False), pytest.raises(InputError, match="Another run"):
        evaluate("ERMAB-Synthetic-v0", ["random"], 1, out="out")


def test_a_cluster_that_loses_a_worker_gives_the_same_results(tmp_path):
    from distributed import LocalCluster

    class Fatal:
        """Kills the first worker that gives it seed 2."""

        def __init__(self, marker):
            self.marker = marker

        def reset(self, problem, seed):
            self.action = [1] * problem.budget + [0] * (problem.n_arms - problem.budget)
            if seed == agent_seed(2) and not os.path.exists(self.marker):
                Path(self.marker).write_text(str(os.getpid()))
                os.kill(os.getpid(), signal.SIGKILL)

        def act(self, obs):
            return self.action

    def run(agent, **options):
        agents = {"first": agent, "mmr": "mmr"}
        sweep = {"budget": [5, 30]}
        return evaluate("ERMAB-Maternal-v0", agents, 5, sweep=sweep, **options).episodes()

    marker = tmp_path / "killed"
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=2, threads_per_worker=2, **local) as cluster:
        remote = run(Fatal(str(marker)), scheduler=cluster.scheduler_address)
    assert int(marker.read_text()) != os.getpid()
    pd.testing.assert_frame_equal(remote, run(FirstArms()), check_exact=True)


def test_a_scheduler_that_is_not_there_is_explained(monkeypatch):
    import socket

    monkeypatch.setattr("ermab_gym.evaluation.workers._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:  # Bound by this test, and not listening.
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match="Cannot reach a Dask scheduler"):
            evaluate("ERMAB-Synthetic-v0", ["random"], 1, scheduler=address, out="out")
    assert not Path("out").exists()


def test_a_lost_scheduler_is_one_line():
    from distributed import LocalCluster

    Path("hold").touch()
    local = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with LocalCluster(n_workers=1, threads_per_worker=1, **local) as cluster:
        process = start("out", "--scheduler", cluster.scheduler_address)
        deadline = time.monotonic() + 120
        while not saved_lines() and process.poll() is None and time.monotonic() < deadline:
            time.sleep(0.05)
    lines = [line for line in finish(process, 1).splitlines() if "Episodes" not in line]
    assert len(lines) == 1
    assert "was lost" in lines[0]
