"""Measure speed and memory as ratios within one run, with compilation excluded.

    python scripts/benchmark.py [SECTION ...]

Run it on an idle machine. It exits with status 1 if a target is missed.

docs/measurements/performance.md shows its main rows. Times are medians of three to seven repeats
after a warm-up. Within one process, the things compared take turns. Memory is the peak resident
size of a fresh process, imports included.

- The baseline is baseline_mmr.py, which is MMR written plainly in single-threaded Numba.
- An episode is Diabetes with noise=0.5, on a new cohort each time, with exact indices. It includes
  making the env, and runs on one thread.
- A decision is taken after three random steps, with no earlier solve to start from. For horizons it
  is the first of the episode, on ten cohorts.
- The page is timed in Chromium from dropping in the roster to having the list, checks included, on
  a year's log. It is already running then, while the command's time includes its start.
- The plain loop, in benchmark_steps.py, steps 64 copies of Diabetes in Numba. It checks no action,
  gives no observation or info, and has one generator for all copies. Its mean reward must agree
  with the env's to one part in 100. The loop and the envs each play 64 episodes, resets included,
  and the times are medians of 41 repeats. "Counts and priorities" are `CountObservation` and
  `PriorityAction`, on random priorities.
- `ermab train` is one run of PPO on Diabetes for 200,000 steps, imports excluded. The shares are
  the time in the training env's `step` and `reset`, without and with the wrappers and `SB3VecEnv`.
  The learning curve's episodes are not counted as the env's.
- The sweep times one whole command each way, so starting workers and drawing figures both count.
  The single worker has one thread, and the two runs' episodes must be identical.
- `fit` and `plan` read and write CSV files. `plan` runs three simulations at both sizes.
- On the standard problems, an episode is at the env's defaults. "Both bounds" are those of
  `--bounds` for 25 seeds, and are timed once.
- The arms with four actions move on a ladder of ten states for 20 steps, at costs 0, 1, 2 and 4.
  With two actions they keep the first two, and the same budget. The decision is the episode's
  first. Every group can catch up here. Where one barely can, `lp-leximin` has taken over ten times
  as long, even with two actions.
- The rival is markovianbandit-pkg, whose rows are left out unless it is installed, with
  `pip install --no-deps markovianbandit-pkg`. Both find average-reward indices of the same dense
  random arms, and test indexability, with one BLAS thread. Their indices must agree within 1e-6.
"""

import itertools
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from statistics import median
from typing import TYPE_CHECKING

import gymnasium as gym
import numpy as np
from benchmark_actions import several_actions
from benchmark_files import files
from benchmark_long import long_horizons
from benchmark_page import page
from benchmark_stationary import stationary
from benchmark_steps import steps
from timing import Row, Work, in_new_process, median_seconds, memory_row, ratio_row, seconds

import ermab_gym
from ermab_gym import Agent, make_agent

if TYPE_CHECKING:
    from stable_baselines3.common.vec_env import VecEnv

DIABETES = "ERMAB-Diabetes-v0"
MATERNAL = "ERMAB-Maternal-v0"
SYNTHETIC = "ERMAB-Synthetic-v0"
# With noise every arm is distinct. Without it, arms share the few models of the domain's table.
NOISE = 0.5
EPISODE_STEPS = 20
N_ENVS = 64
VECTOR_STEPS = 105
SWEEP_SEEDS = 150


def episodes() -> Iterator[Row]:
    """Compare whole episodes of `mmr` and `lp-leximin` with a plainly written MMR."""
    from baseline_mmr import BaselineMMR

    baseline, mmr, lp = median_seconds(
        _noisy_episodes(BaselineMMR()),
        _noisy_episodes(make_agent("mmr")),
        _noisy_episodes(make_agent("lp-leximin")),
        repeats=7,
    )
    yield ratio_row("Noisy Diabetes episode: baseline / mmr", baseline, mmr, at_least=30)
    yield ratio_row("Noisy Diabetes episode: lp-leximin / baseline", lp, baseline, at_most=0.25)


def _noisy_episodes(agent: Agent, hidden_a1c: bool = False) -> Work:
    """Work that plays one episode of noisy Diabetes, on a new cohort each time."""
    seeds = itertools.count()

    def play() -> None:
        seed = next(seeds)
        env = gym.make(
            DIABETES, noise=NOISE, cohort_seed=seed, on_over_budget="raise", hidden_a1c=hidden_a1c
        )
        obs, _ = env.reset(seed=seed)
        agent.reset(env.get_wrapper_attr("problem"), seed)
        for _step in range(EPISODE_STEPS):
            obs, *_rest = env.step(agent.act(obs))

    return play


def luck() -> Iterator[Row]:
    """Measure what removing luck adds to an evaluation."""
    for domain in ("Diabetes", "Maternal", "Synthetic"):
        evaluate = partial(ermab_gym.evaluate, f"ERMAB-{domain}-v0", ["mmr"], seeds=25)
        adjusted, plain = median_seconds(
            partial(evaluate, remove_luck=True), partial(evaluate, remove_luck=False)
        )
        title = f"25 {domain} mmr episodes: luck removed / plain"
        yield ratio_row(title, adjusted, plain, at_most=1.3)


def horizons() -> Iterator[Row]:
    """Measure how an `lp-leximin` decision grows with the horizon."""
    short, medium, long = median_seconds(
        _first_decisions(20), _first_decisions(100), _first_decisions(260)
    )
    title = "Ten Maternal lp-leximin decisions"
    yield ratio_row(f"{title}: horizon 100 / 20", medium, short, at_most=15)
    yield ratio_row(f"{title}: horizon 260 / 20", long, short, at_most=40)


def _first_decisions(horizon: int) -> Work:
    """Work that makes the first decision, with no earlier one to start from, on ten cohorts."""
    envs = [gym.make(MATERNAL, horizon=horizon, cohort_seed=seed) for seed in range(10)]
    agent = make_agent("lp-leximin")

    def decide() -> None:
        for seed, env in enumerate(envs):
            agent.reset(env.get_wrapper_attr("problem"), seed)
            obs, _ = env.reset(seed=seed)
            agent.act(obs)

    return decide


def hidden() -> Iterator[Row]:
    """Measure what hiding A1c adds to an episode."""
    times, peak = in_new_process(_time_hidden_and_seen)
    hidden_time, seen_time = times
    title = "Noisy Diabetes mmr episode: hidden A1c / fully seen"
    yield ratio_row(title, hidden_time, seen_time, at_most=30)
    yield memory_row("peak memory", peak, at_most_gib=1)


def _time_hidden_and_seen() -> list[float]:
    agent = make_agent("mmr")
    return median_seconds(_noisy_episodes(agent, hidden_a1c=True), _noisy_episodes(agent))


def distinct() -> Iterator[Row]:
    """Measure decisions on very many arms that all differ."""
    whittle, mmr, lp = median_seconds(
        _decision("whittle", 100_000, NOISE),
        _decision("mmr", 100_000, NOISE),
        _decision("lp-leximin", 100_000, NOISE),
    )
    yield ratio_row("100,000 distinct arms: mmr / whittle decision", mmr, whittle, at_most=8)
    yield ratio_row("100,000 distinct arms: lp-leximin / whittle decision", lp, whittle, at_most=8)

    large, peak = in_new_process(partial(_time_distinct_arms, 1_000_000))
    small, _ = in_new_process(partial(_time_distinct_arms, 100_000))
    title = "Make, step, lp-leximin decision: 1,000,000 / 100,000 distinct"
    yield ratio_row(title, large, small, at_most=15)
    yield memory_row("peak memory at 1,000,000", peak, at_most_gib=3)


def scaling() -> Iterator[Row]:
    """Measure how an `mmr` decision and a bound grow with the number of arms."""
    large, small = median_seconds(_decision("mmr", 30_000, NOISE), _decision("mmr", 3_000, NOISE))
    yield ratio_row("mmr decision: 30,000 / 3,000 distinct arms", large, small, at_most=15)

    large, peak = in_new_process(partial(_time_table_arms, 1_000_000))
    small, _ = in_new_process(partial(_time_table_arms, 100_000))
    title = "Make, step, mmr decision: 1,000,000 / 100,000 table arms"
    yield ratio_row(title, large, small, at_most=15)
    yield memory_row("peak memory at 1,000,000", peak, at_most_gib=1)

    large, small = median_seconds(_leximin_bound(1_000_000), _leximin_bound(300))
    yield ratio_row("Leximin bound: 1,000,000 / 300 table arms", large, small, at_most=2)


def _decision(agent_name: str, n_arms: int, noise: float) -> Work:
    """Make a Diabetes env and take three steps. The work is the agent's next decision."""
    env = gym.make(DIABETES, n_arms=n_arms, noise=noise)
    obs, _ = env.reset(seed=0)
    problem = env.get_wrapper_attr("problem")
    rng = np.random.default_rng(0)
    for _step in range(3):
        obs, *_rest = env.step(rng.random(n_arms) < 0.24)
    agent = make_agent(agent_name)

    def decide() -> None:
        agent.reset(problem, 0)  # This keeps a repeat from starting at the one before.
        agent.act(obs)

    return decide


def _make_step_and_decide(agent_name: str, n_arms: int, noise: float) -> None:
    decide = _decision(agent_name, n_arms, noise)
    decide()


def _time_table_arms(n_arms: int) -> float:
    (time,) = median_seconds(partial(_make_step_and_decide, "mmr", n_arms, noise=0.0), repeats=3)
    return time


def _time_distinct_arms(n_arms: int) -> float:
    work = partial(_make_step_and_decide, "lp-leximin", noise=NOISE)
    work(n_arms=300)  # A warm-up at full size would take too long.
    return median(seconds(partial(work, n_arms=n_arms)) for _ in range(3))


def _leximin_bound(n_arms: int) -> Work:
    problem = ermab_gym.domains.diabetes(n_arms=n_arms)
    states = np.asarray(problem.initial_states)
    return partial(ermab_gym.solvers.relaxation_bound, problem, states, "leximin")


def vector() -> Iterator[Row]:
    """Compare the batched env with Gymnasium's and Stable-Baselines3's loops over single envs."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    from ermab_gym.wrappers import SB3VecEnv

    for env_id, target in {SYNTHETIC: 5, DIABETES: 2}.items():
        sync, native, dummy, adapter = median_seconds(
            _vector_steps(gym.make_vec(env_id, N_ENVS, vectorization_mode="sync"), env_id),
            _vector_steps(gym.make_vec(env_id, N_ENVS), env_id),
            _vector_steps(DummyVecEnv([partial(gym.make, env_id)] * N_ENVS), env_id),
            _vector_steps(SB3VecEnv(gym.make_vec(env_id, N_ENVS)), env_id),
        )
        title = f"{N_ENVS} x {env_id}"
        yield ratio_row(f"{title}: SyncVectorEnv / native", sync, native, at_least=target)
        yield ratio_row(f"{title}: DummyVecEnv / SB3VecEnv", dummy, adapter, at_least=1)


def _vector_steps(envs: "gym.vector.VectorEnv | VecEnv", env_id: str) -> Work:
    """Work that steps a batch of envs through several episodes, spending the whole budget."""
    problem = gym.make(env_id).get_wrapper_attr("problem")
    order = np.random.default_rng(0).random((N_ENVS, problem.n_arms)).argsort(axis=1)
    actions = (order < problem.budget).astype(np.int8)
    envs.reset()
    return lambda: [envs.step(actions) for _ in range(VECTOR_STEPS)]


def sweep() -> Iterator[Row]:
    """Time a whole command on one process and on two, with its start-up and its figures."""
    with tempfile.TemporaryDirectory() as scratch:
        serial_out = Path(scratch, "serial")
        parallel_out = Path(scratch, "parallel")
        _run_sweep(Path(scratch, "warm-up"), seeds=1, jobs=1)
        serial = seconds(partial(_run_sweep, serial_out, SWEEP_SEEDS, jobs=1))
        parallel = seconds(partial(_run_sweep, parallel_out, SWEEP_SEEDS, jobs=2))
        serial_episodes = (serial_out / "episodes.csv").read_bytes()
        parallel_episodes = (parallel_out / "episodes.csv").read_bytes()
    if serial_episodes != parallel_episodes:
        raise SystemExit("--jobs 1 and --jobs 2 gave different results.")
    yield ratio_row("Sweep of 1,350 episodes: --jobs 1 / --jobs 2", serial, parallel, at_least=1.6)


def _run_sweep(out: Path, seeds: int, jobs: int) -> None:
    command = [sys.executable, "-m", "ermab_gym", "evaluate", "--agents", "whittle,mmr,mnw-eg"]
    command += ["--set", f"noise={NOISE}", "--set", "budget=30,60,90"]
    command += ["--seeds", str(seeds), "--jobs", str(jobs), "--out", str(out)]
    variables = dict(os.environ)
    if jobs == 1:
        # One job would otherwise use the second core through threads.
        for name in ("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
            variables[name] = "1"
    subprocess.run(command, check=True, capture_output=True, env=variables)


SECTIONS = {
    "episodes": episodes,
    "luck": luck,
    "horizons": horizons,
    "hidden": hidden,
    "distinct": distinct,
    "scaling": scaling,
    "vector": vector,
    "steps": steps,
    "sweep": sweep,
    "files": files,
    "page": page,
    "stationary": stationary,
    "standard": long_horizons,
    "actions": several_actions,
}


def main(names: list[str]) -> int:
    """Run some sections, and print each row as soon as it is measured.

    Args:
        names: the sections' names. With none, all are run.

    Returns:
        The exit status, which is 0 if every target is met.
    """
    if any(name not in SECTIONS for name in names):
        raise SystemExit(f"{__doc__}\nSections: {', '.join(SECTIONS)}")
    met = []
    for name in names or SECTIONS:
        for row in SECTIONS[name]():
            print(row, flush=True)
            met.append(row.is_met)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
