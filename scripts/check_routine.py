"""Play the guide's routine against a simulated programme: python scripts/check_routine.py [JOBS]

Prints the table of docs/programme.md, and exits with status 1 if a target is missed.
"""

import sys
from typing import Any

import joblib
import numpy as np
import pandas as pd
from check_forecasts import error, over_logs
from printing import show
from simulated import guide

import ermab_gym
from ermab_gym.arrays import Floats
from ermab_gym.solvers import arm_values

PROGRAMME = guide(240, 0)
TRUTH = PROGRAMME.truth.replace(horizon=12)
PILOT, START = PROGRAMME.log(12, 0)
RATES = TRUTH.dense_transitions().cumsum(axis=-1)
RUNS, REVIEWS, TARGET = 40, 400, 6.0


def play(
    model: Any, months: int, seed: int, missing: float = 0.0, turnover: float = 0.0, **rules: Any
) -> pd.DataFrame:
    """Each month's people, with their true `reward` and whether they were listed and `seen`."""
    rng, states = np.random.default_rng([seed, 5]), START.copy()
    ids, log = np.array([f"{seed}-0-{n}" for n in range(240)], dtype=object), list[pd.DataFrame]()
    for month in range(months):
        seen = rng.random(240) >= missing
        today = PROGRAMME.roster(states).assign(id=ids)
        history = as_logged(pd.concat(log)) if log else None
        roster = today.assign(state=today["state"].where(seen, ""))
        how: dict[str, Any] = {"budget": 48, "horizon": 12, "simulations": 0} | rules
        listed = ermab_gym.plan(model, roster, history=history, **how).contacts["arm"]
        action = np.isin(ids, listed).astype(int)
        log.append(
            today.assign(step=month, action=action, seen=seen, reward=TRUTH.arm_rewards(states))
        )
        states = (rng.random((240, 1)) > RATES[np.arange(240), states, action, :-1]).sum(axis=1)
        for place in np.flatnonzero(rng.random(240) < turnover):
            ids[place], states[place] = f"{seed}-{month + 1}-{place}", rng.integers(3)
    return pd.concat(log, ignore_index=True)


def as_logged(played: pd.DataFrame) -> pd.DataFrame:
    log = played.assign(state=played["state"].where(played["seen"], ""))
    return log.drop(columns=["seen", "reward"])


def totals(played: pd.DataFrame) -> Floats:
    return played.groupby(["group", "step"])["reward"].mean().groupby("group").sum().to_numpy()  # type: ignore[no-any-return]


def true_model(budget: int, seed: int) -> Floats:
    return totals(play(TRUTH, 12, seed, budget=budget))


def fitted_model(seed: int) -> tuple[float, int]:
    """The share of groups inside the first month's range, and the rests that were broken."""
    fitted = ermab_gym.fit(PROGRAMME.log(12, 100 + seed)[0], rewards=PROGRAMME.rewards)
    first = ermab_gym.plan(fitted, PROGRAMME.roster(START), budget=48, horizon=12, rest_steps=1)
    played = play(fitted, 12, seed, missing=0.03, rest_steps=1)
    inside = pd.Series(totals(played)).between(
        first.groups["outcome_low"], first.groups["outcome_high"]
    )
    gaps = played[played["action"] == 1].groupby("id")["step"].diff()
    over = played.groupby("step")["action"].sum() > 48
    return float(inside.mean()), int((gaps <= 1).sum() + over.sum())


def ongoing(seed: int) -> Floats:
    """The shortest list, and then each group's outcome over the last 24 months."""
    played = play(TRUTH, 36, seed, turnover=0.03, ongoing=True)
    return np.append(
        played.groupby("step")["action"].sum().min(), totals(played.query("step >= 12"))
    )


def reviewed(seed: int) -> Floats:
    """The interval for a six-month programme's effect, and the effect in that run."""
    rules: dict[str, Any] = {"horizon": 6, "holdout": 0.2}
    played = play(TRUTH, 6, seed, **rules)
    found = ermab_gym.review(TRUTH, as_logged(played), budget=48, simulations=0, **rules)
    assert found.effects is not None
    outcomes = played.groupby("id", sort=False)["reward"].sum()
    gains = outcomes - arm_values(TRUTH, START, 6, np.inf)
    listed = found.people.loc[~found.people["holdout"], "arm"]
    return np.append(found.effects.loc[0, ["low", "high"]].to_numpy(float), gains[listed].mean())


def main(jobs: str = "1") -> bool:
    roster, met = PROGRAMME.roster(START), []

    def row(what: str, target: str, found: str, is_met: Any) -> None:
        show(what, target, found)
        met.append(bool(is_met))

    show(f"Over {RUNS} runs", "Target", "Measured", header=True)
    with joblib.parallel_config(n_jobs=int(jobs)):
        promised = ermab_gym.plan(TRUTH, roster, budget=48).groups["expected"].min()
        got = over_logs(RUNS, true_model, 48).mean(axis=0).min()
        found = f"{got / promised:.1%}: {got:.2f} of {promised:.2f}"
        what = "Twelve monthly plans, true model: the worst group"
        row(what, "98% of the first forecast", found, got >= 0.98 * promised)

        question: dict[str, Any] = {"target": TARGET, "metric": "worst", "max_budget": 100}
        budget = (
            ermab_gym.capacity(TRUTH, "lp-leximin", roster=roster, **question)
            .answers["budget"]
            .item()
        )
        runs = over_logs(RUNS, true_model, budget)
        worst = runs[:, runs.mean(axis=0).argmin()]
        found = f"{worst.mean():.2f} ({error(worst):.2f}) at a budget of {budget}"
        is_met = worst.mean() >= TARGET - 2 * error(worst)
        row(
            "The same at `capacity`'s budget",
            f"{TARGET:g}, within two standard errors",
            found,
            is_met,
        )

        inside, broken = over_logs(RUNS, fitted_model).T
        found = f"{inside.mean():.1%} ({error(inside):.1%}); {broken.sum():.0f} broken"
        what = "A fitted model, 3% of records missing, a month's rest"
        is_met = inside.mean() >= 0.9 and not broken.any()
        row(what, "90% of groups in range; no rule broken", found, is_met)

        runs = over_logs(RUNS, ongoing)
        spread, means = (
            np.ptp(runs[:, 1:], axis=1) / runs[:, 1:].mean(axis=1),
            runs[:, 1:].mean(axis=0),
        )
        found = (
            f"At least {runs[:, 0].min():.0f} a list; {np.ptp(means) / means.mean():.1%} apart, "
            f"and {spread.mean():.1%} within a run"
        )
        is_met = runs[:, 0].all() and spread.mean() <= 0.05
        what = "36 months ongoing, 3% joining and leaving"
        row(what, "No empty list; groups within 5% over the last 24", found, is_met)

        low, high, effects = over_logs(REVIEWS, reviewed).T
        covered = ((low <= effects.mean()) & (effects.mean() <= high)).mean()
        what = f"`review`'s interval for six months' effect, {REVIEWS} runs"
        row(what, "Covers 92% to 98%", f"{covered:.1%}", 0.92 <= covered <= 0.98)
    return all(met)


if __name__ == "__main__":
    if len(sys.argv) > 2 or not "".join(sys.argv[1:] or "1").isdigit():
        sys.exit(__doc__)
    sys.exit(not main(*sys.argv[1:]))
