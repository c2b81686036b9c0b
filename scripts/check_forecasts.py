"""Measure `fit` and `plan` against simulated truths: python scripts/check_forecasts.py [JOBS]

Prints the tables of docs/uncertainty.md, and exits with status 1 if a target is missed.
"""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import joblib
import numpy as np
from printing import show
from simulated import Shape, guide, ladder, no_effect, people_differ, weak

import ermab_gym
from ermab_gym import Problem
from ermab_gym.arrays import Floats
from ermab_gym.envs import ERMABEnv
from ermab_gym.evaluation.agents import AgentSpec
from ermab_gym.programme.inputs.history import History
from ermab_gym.programme.routine import MonthlyRoutine
from ermab_gym.programme.settings import Rules

SIZES = ((100, 6), (500, 12), (5_000, 24))
INFORMATIVE, USELESS = ("age", "phone", "shoe", "colour"), ("shoe", "colour")
STEPS_LEFT, REAL_RUNS = 8, 10


def real_runs(agent: str, known: Problem, truth: Problem, seed: int) -> Floats:
    """(runs, G) what each group gets from `truth`, when the lists are made on `known`."""
    truth = truth.replace(initial_states=known.initial_states, horizon=known.horizon)
    outcomes, past = [], History.empty(known.n_arms, known.n_groups)
    for run in range(1_000 + seed * REAL_RUNS, 1_000 + (seed + 1) * REAL_RUNS):
        env, lister = ERMABEnv(truth), MonthlyRoutine(AgentSpec.parse(agent), Rules(), past)
        obs, _ = env.reset(seed=run)
        lister.reset(known, run)
        for _ in range(truth.horizon):
            obs, *_ = env.step(lister.act(obs))
        outcomes.append(env.situation.earned)
    return np.array(outcomes)


def coverage(shape: Shape, size: tuple[int, int], agent: str, seed: int) -> float:
    """The share of real group outcomes inside the ranges planned from one log."""
    programme = shape(size[0], seed)
    log, states = programme.log(size[1], seed)
    features = INFORMATIVE if shape is people_differ else ()
    fitted = ermab_gym.fit(log, rewards=programme.rewards, features=features)
    how: dict[str, Any] = {"budget": programme.truth.budget, "steps_left": STEPS_LEFT}
    planned = ermab_gym.plan(fitted, programme.roster(states), agent=agent, **how)
    real = real_runs(agent, planned.problem, programme.truth, seed)
    low, high = planned.groups[["outcome_low", "outcome_high"]].to_numpy().T
    return float(((low <= real) & (real <= high)).mean())


def claims_an_effect(shape: Shape, size: tuple[int, int], by_person: bool, seed: int) -> bool:
    """Contacts are drawn anew, so they do nothing: for each row, or once for each person."""
    programme, rng = shape(size[0], seed), np.random.default_rng([seed, 4])
    log, _ = programme.log(size[1], seed)
    log["action"] = np.resize(rng.random(size[0] if by_person else len(log)) < 0.3, len(log))
    return ermab_gym.fit(log, rewards=programme.rewards).has_effect


def rewards_by_knowledge(size: tuple[int, int], seed: int) -> list[float]:
    """Whittle's mean reward on new people with group rates, features, useless ones, and truth."""
    programme, newcomers = people_differ(size[0], seed), people_differ(size[0], 10_000 + seed)
    (log, states), truth = programme.log(size[1], seed), newcomers.truth
    how: dict[str, Any] = {"budget": truth.budget, "steps_left": 12, "simulations": 0}
    known = [
        ermab_gym.plan(
            ermab_gym.fit(log, rewards=programme.rewards, features=features),
            newcomers.roster(states),
            agent="whittle",
            **how,
        ).problem
        for features in ((), INFORMATIVE, USELESS)
    ]
    known.append(truth.replace(initial_states=states, horizon=12))
    shares = truth.group_sizes / truth.n_arms
    return [float(real_runs("whittle", k, truth, seed).mean(axis=0) @ shares) for k in known]


def quietly(work: Callable[..., Any], *arguments: Any) -> Any:
    with warnings.catch_warnings(action="ignore", category=ermab_gym.Notice):
        return work(*arguments)


def over_logs(count: int, work: Callable[..., Any], *arguments: Any) -> Floats:
    runs = (joblib.delayed(quietly)(work, *arguments, seed) for seed in range(count))
    return np.array(joblib.Parallel()(runs), dtype=np.float64)


def error(samples: Floats) -> float:
    return float(samples.std(ddof=1) / np.sqrt(len(samples)))


def main(jobs: str = "1") -> bool:
    met: list[bool] = []
    sizes: Sequence[str] = [f"{people:,} x {steps}" for people, steps in SIZES]
    with joblib.parallel_config(n_jobs=int(jobs)):
        show("Programme", "Agent", *sizes, header=True)
        rows = [(shape, "mmr") for shape in (guide, weak, ladder, no_effect)]
        for shape, agent in [*rows, (people_differ, "whittle"), (guide, "lp-leximin")]:
            found = [over_logs(40, coverage, shape, size, agent) for size in SIZES]
            met += [0.9 <= shares.mean() <= 0.98 for shares in found]
            show(shape.__name__, agent, *(f"{s.mean():.1%} ({error(s):.1%})" for s in found))
        show("Programme", "Contacts drawn", *sizes[:2], header=True)
        for shape, by_person in (
            (guide, False),
            (weak, False),
            (ladder, False),
            (people_differ, True),
        ):
            found = [over_logs(200, claims_an_effect, shape, size, by_person) for size in SIZES[:2]]
            met += [claims.mean() <= 0.08 for claims in found]
            how = "once a person" if by_person else "for each row"
            show(shape.__name__, how, *(f"{claims.mean():.1%}" for claims in found))
        groups, *others = over_logs(10, rewards_by_knowledge, (2_000, 12)).T
    show("Whittle plans on", "Mean reward", "Gain over group rates", "Share won", header=True)
    show("Group rates", f"{groups.mean():.3f}", "", "")
    gains = np.array(others) - groups
    names = "All four features", "The two useless ones", "True rates"
    for name, rewards, gain in zip(names, others, gains, strict=True):
        share = f"{gain.mean() / gains[2].mean():.0%}"
        show(name, f"{rewards.mean():.3f}", f"{gain.mean():+.3f} ({error(gain):.3f})", share)
    met += [gains[0].mean() >= 0.8 * gains[2].mean(), gains[1].mean() >= -2 * error(gains[1])]
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) > 2 or not "".join(sys.argv[1:] or "1").isdigit():
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
