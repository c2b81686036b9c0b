"""Measure speed and memory as ratios within one run, with compilation excluded.

    python scripts/benchmark.py [SECTION ...]

Run it on an idle machine. It exits with status 1 if a target is missed.
"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
import psutil

import ermab_gym
from ermab_gym import make_agent

DIABETES, MATERNAL, SYNTHETIC = "ERMAB-Diabetes-v0", "ERMAB-Maternal-v0", "ERMAB-Synthetic-v0"
MIB = 2**20


class Row(NamedTuple):
    work: str
    value: float
    detail: str
    at_least: float = 0.0
    at_most: float = np.inf

    @property
    def met(self) -> bool:
        return self.at_least <= self.value <= self.at_most

    def __str__(self) -> str:
        target = f">= {self.at_least:g}" if self.at_least else f"<= {self.at_most:g}"
        verdict = "met" if self.met else "MISSED"
        return f"{self.work:<62}{self.value:8.2f}  {target:<8}{verdict:<7}{self.detail}"


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def medians(*works: Callable[[], Any], repeats: int = 5) -> list[float]:
    """Each work's median time after a warm-up. They take turns, so that drift affects all."""
    rounds = [[seconds(work) for work in works] for _ in range(repeats + 1)]
    return [median(times) for times in zip(*rounds[1:], strict=True)]


def ratio(work: str, top: float, bottom: float, unit: str = "s", **target: float) -> Row:
    return Row(work, top / bottom, f"{top:.3g} {unit} / {bottom:.3g} {unit}", **target)


def in_new_process(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    """`work`'s result, and the peak resident memory of its whole process in MiB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, work, *arguments).result()


def _with_peak(work: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    return work(*arguments), peak_memory()


def peak_memory() -> float:
    if (status := Path("/proc/self/status")).exists():  # getrusage would count the parent's too.
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset / MIB)
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / MIB


def noisy_episode(agent: Any, seeds: Iterator[int], **world: Any) -> None:
    seed = next(seeds)
    env: Any = gym.make(DIABETES, noise=0.5, cohort_seed=seed, on_over_budget="raise", **world)
    obs, _ = env.reset(seed=seed)
    agent.reset(env.unwrapped.problem, seed)
    for _ in range(20):
        obs, *_ = env.step(agent.act(obs))


def episodes() -> Iterator[Row]:
    from baseline_mmr import BaselineMMR

    agents = BaselineMMR(), make_agent("mmr"), make_agent("lp-leximin")
    baseline, mmr, lp = medians(*(partial(noisy_episode, a, count()) for a in agents), repeats=7)
    yield ratio("Noisy Diabetes episode: baseline / mmr", baseline, mmr, at_least=30)
    yield ratio("Noisy Diabetes episode: lp-leximin / baseline", lp, baseline, at_most=0.25)


def luck() -> Iterator[Row]:
    for name in ("Diabetes", "Maternal", "Synthetic"):
        run = partial(ermab_gym.evaluate, f"ERMAB-{name}-v0", ["mmr"], seeds=25)
        adjusted, plain = medians(*(partial(run, remove_luck=flag) for flag in (True, False)))
        yield ratio(f"25 {name} mmr episodes: luck removed / plain", adjusted, plain, at_most=1.3)


def first_decisions(horizon: int) -> Callable[[], Any]:
    """The first decision, which has no earlier one to start from, on each of ten cohorts."""
    envs: list[Any] = [gym.make(MATERNAL, horizon=horizon, cohort_seed=seed) for seed in range(10)]
    agent = make_agent("lp-leximin")

    def decide() -> None:
        for seed, env in enumerate(envs):
            agent.reset(env.unwrapped.problem, seed)
            agent.act(env.reset(seed=seed)[0])

    return decide


def horizons() -> Iterator[Row]:
    short, *longer = medians(*map(first_decisions, (20, 100, 260)))
    for horizon, long, target in zip((100, 260), longer, (15, 40), strict=True):
        work = f"Ten Maternal lp-leximin decisions: horizon {horizon} / 20"
        yield ratio(work, long, short, at_most=target)


def hidden_and_seen() -> list[float]:
    agent = make_agent("mmr")
    return medians(*(partial(noisy_episode, agent, count(), hidden_a1c=h) for h in (True, False)))


def hidden() -> Iterator[Row]:
    times, peak = in_new_process(hidden_and_seen)
    yield ratio(
        "Noisy Diabetes mmr episode: hidden A1c / fully seen", times[0], times[1], at_most=30
    )
    yield Row("  peak memory, in GiB", peak / 1024, "whole process", at_most=1)


def decision(name: str, **arguments: Any) -> Callable[[], Any]:
    """Make an env and take three steps. Returns the agent's next decision, to be timed."""
    env: Any = gym.make(DIABETES, **arguments)
    obs, _ = env.reset(seed=0)
    rng, problem = np.random.default_rng(0), env.unwrapped.problem
    for _ in range(3):
        obs, *_ = env.step(rng.random(problem.n_arms) < 0.24)
    agent = make_agent(name)

    def decide() -> None:
        agent.reset(problem, 0)  # So that no repeat starts from the one before.
        agent.act(obs)

    return decide


def table_arms(n_arms: int) -> float:
    return medians(lambda: decision("mmr", n_arms=n_arms)(), repeats=3)[0]


def distinct_arms(n_arms: int) -> float:
    decision("lp-leximin", noise=0.5)()
    return median(
        seconds(lambda: decision("lp-leximin", noise=0.5, n_arms=n_arms)()) for _ in range(3)
    )


def distinct() -> Iterator[Row]:
    names = "whittle", "mmr", "lp-leximin"
    whittle, *others = medians(*(decision(name, noise=0.5, n_arms=10**5) for name in names))
    for name, other in zip(names[1:], others, strict=True):
        yield ratio(f"100,000 distinct arms: {name} / whittle decision", other, whittle, at_most=8)
    (large, peak), (small, _) = (in_new_process(distinct_arms, n) for n in (10**6, 10**5))
    work = "Make, step, lp-leximin decision: 1,000,000 / 100,000 distinct"
    yield ratio(work, large, small, at_most=15)
    yield Row("  peak memory at 1,000,000, in GiB", peak / 1024, "whole process", at_most=3)


def scaling() -> Iterator[Row]:
    large, small = medians(*(decision("mmr", noise=0.5, n_arms=n) for n in (30_000, 3_000)))
    yield ratio("mmr decision: 30,000 / 3,000 distinct arms", large, small, at_most=15)
    (large, peak), (small, _) = (in_new_process(table_arms, n) for n in (10**6, 10**5))
    yield ratio(
        "Make, step, mmr decision: 1,000,000 / 100,000 table arms", large, small, at_most=15
    )
    yield Row("  peak memory at 1,000,000, in GiB", peak / 1024, "whole process", at_most=1)
    problems = [ermab_gym.domains.diabetes(n_arms=n) for n in (10**6, 300)]
    bound = ermab_gym.solvers.relaxation_bound
    large, small = medians(
        *(partial(bound, p, np.asarray(p.initial_states), "leximin") for p in problems)
    )
    yield ratio("Leximin bound: 1,000,000 / 300 table arms", large, small, at_most=2)


def stepping(env: Any, env_id: str) -> Callable[[], Any]:
    problem = gym.make(env_id).get_wrapper_attr("problem")
    order = np.random.default_rng(0).random((64, problem.n_arms)).argsort(axis=1)
    actions = (order < problem.budget).astype(np.int8)
    env.reset()
    return lambda: [env.step(actions) for _ in range(105)]


def vector() -> Iterator[Row]:
    from stable_baselines3.common.vec_env import DummyVecEnv

    from ermab_gym.wrappers import SB3VecEnv

    for env_id, target in ((SYNTHETIC, 5), (DIABETES, 2)):
        envs = (
            gym.make_vec(env_id, 64, vectorization_mode="sync"),
            gym.make_vec(env_id, 64),
            DummyVecEnv([partial(gym.make, env_id)] * 64),
            SB3VecEnv(gym.make_vec(env_id, 64)),
        )
        sync, native, dummy, adapter = medians(*(stepping(env, env_id) for env in envs))
        yield ratio(f"64 x {env_id}: SyncVectorEnv / native", sync, native, at_least=target)
        yield ratio(f"64 x {env_id}: DummyVecEnv / SB3VecEnv", dummy, adapter, at_least=1)


def sweep() -> Iterator[Row]:
    """The whole command, so starting the workers and drawing the figures both count."""
    command = [sys.executable, "-m", "ermab_gym", "evaluate", "--agents", "whittle,mmr,mnw-eg"]
    command += ["--set", "noise=0.5", "--set", "budget=30,60,90", "--seeds"]
    threads = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
    with tempfile.TemporaryDirectory() as scratch:

        def run(name: str, seeds: int, jobs: int) -> None:
            arguments = [*command, str(seeds), "--jobs", str(jobs), "--out", f"{scratch}/{name}"]
            variables = dict(os.environ) | (threads if jobs == 1 else {})
            subprocess.run(arguments, check=True, capture_output=True, env=variables)

        run("warm", 1, 1)
        one, two = (seconds(partial(run, str(jobs), 150, jobs)) for jobs in (1, 2))
        saved = [Path(scratch, name, "episodes.csv").read_bytes() for name in "12"]
    if saved[0] != saved[1]:
        raise SystemExit("--jobs 1 and --jobs 2 gave different results.")
    yield ratio("Sweep of 1,350 episodes: --jobs 1 / --jobs 2", one, two, at_least=1.6)


def write_tables(folder: Path, n_rows: int) -> None:
    import pandas as pd

    rng, arms = np.random.default_rng(0), np.arange(n_rows)
    states = rng.choice(["Well", "At risk", "Unwell"], n_rows)
    for name, ids in (("roster", arms), ("log", arms // 10)):
        groups = np.array(["City", "Suburb", "Rural"])[ids % 3]
        table = pd.DataFrame({"arm": [f"{i:08d}" for i in ids], "group": groups, "state": states})
        if name == "log":
            table["date"] = [f"2025-{month:02d}-01" for month in arms % 10 + 1]
            table["action"] = rng.choice(["yes", "no"], n_rows)
            table["age"], table["phone"] = 20 + ids % 61, np.where(ids % 7 < 4, "yes", "no")
            # So that the features matter, and are kept.
            table.loc[rng.random(n_rows) < table["age"] / 200, "state"] = "Unwell"
        table.to_csv(folder / f"{name}{n_rows}.csv", index=False)
    table[["arm", "group", "state"]][::10].to_csv(folder / f"people{n_rows}.csv", index=False)


def analyst(command: str, folder: Path, n_rows: int) -> float:
    def run(size: int) -> None:
        out: dict[str, Any] = {"out": folder / "out.csv", "overwrite": True}
        if command.startswith("fit"):
            features = ("age", "phone") if "features" in command else ()
            ermab_gym.fit(folder / f"log{size}.csv", period="month", features=features, **out)
        elif "history" in command:
            people, log = folder / f"people{size}.csv", folder / f"log{size}.csv"
            how: dict[str, Any] = {"budget": size // 50, "rest_steps": 1, "simulations": 3}
            how["period"] = "month"
            ermab_gym.plan(folder / "model.csv", people, history=log, ongoing=True, **how, **out)
        else:
            roster = folder / f"roster{size}.csv"
            ermab_gym.plan(folder / "model.csv", roster, budget=size // 5, simulations=3, **out)

    run(1_000)
    return median(seconds(partial(run, n_rows)) for _ in range(3))


def files() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ermab_gym.write_templates(folder)
        rewards = {"Well": 1, "At risk": 0.5, "Unwell": 0}
        models = (
            ermab_gym.fit(folder / "log.csv", rewards=rewards, period="month"),
            folder / "model.csv",
        )
        plans = (
            partial(ermab_gym.plan, m, folder / "roster.csv", budget=48, steps_left=12)
            for m in models
        )
        fitted, exact = medians(*plans, repeats=3)
        yield ratio(
            "The guide's plan: a fitted model / one taken as exact", fitted, exact, at_most=3
        )
        for n_rows in (1_000, 10**5, 10**6):
            write_tables(folder, n_rows)
        for command in ("fit", "fit with features", "plan", "plan with history"):
            large, small = (in_new_process(analyst, command, folder, n) for n in (10**6, 10**5))
            what = f"{command}: 1,000,000 / 100,000 rows"
            yield ratio(f"{what}, time", large[0], small[0], at_most=15)
            yield ratio(f"{what}, peak memory", large[1], small[1], "MiB", at_most=15)


SECTIONS = {
    section.__name__: section
    for section in (episodes, luck, horizons, hidden, distinct, scaling, vector, sweep, files)
}


def main(names: list[str]) -> int:
    if not set(names) <= set(SECTIONS):
        raise SystemExit(f"{__doc__}\nSections: {', '.join(SECTIONS)}")
    met = True
    for name in names or SECTIONS:
        for row in SECTIONS[name]():
            print(row, flush=True)
            met &= row.met
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
