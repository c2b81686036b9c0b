"""Play the guide's routine against a simulated programme: python scripts/check_routine.py [JOBS]

Prints the table of "Monthly plans" in docs/measurements/programme.md, and exits with status 1 if a
target is missed. Each month calls the public `plan`, and then moves people by the true rates.
"""

import sys
from functools import partial
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from arguments import parse_jobs
from printing import print_header, print_row
from repeating import over_seeds, standard_error
from simulated import guide

import ermab_gym
from ermab_gym import Problem
from ermab_gym.arrays import Floats, Ints
from ermab_gym.solvers import arm_values

N_PEOPLE = 240
BUDGET = 48
YEAR = 12
RUNS = 40
REVIEWS = 400
# The worst-off group's outcome that `capacity` is asked to reach.
CAPACITY_TARGET = 6.0

PROGRAMME = guide(N_PEOPLE, 0)
TRUTH = PROGRAMME.truth.replace(horizon=YEAR)
# Every run starts from the states that a year's pilot ended in.
_, START = PROGRAMME.log(YEAR, 0)
CUMULATIVE_RATES = TRUTH.dense_transitions().cumsum(axis=-1)


class Row(NamedTuple):
    """One row of the table.

    Attributes:
        what: what was measured.
        target: what it should be.
        measured: what it was.
        is_met: whether that meets the target.
    """

    what: str
    target: str
    measured: str
    is_met: bool


def play(
    model: Problem | pd.DataFrame,
    months: int,
    seed: int,
    missing: float = 0.0,
    turnover: float = 0.0,
    **settings: Any,
) -> pd.DataFrame:
    """Call `plan` each month with the log so far, and move the people by the true rates.

    Args:
        model: the model to plan on.
        months: how long to play.
        seed: the seed of the people's ids and moves.
        missing: the chance that a person's state goes unrecorded in a month.
        turnover: the chance that a newcomer takes a person's place after a month.
        **settings: further arguments for `plan`.

    Returns:
        A row for each month and person. Beside the log's columns, it has the true `reward` and
        whether the state was `seen`.
    """
    settings = {"budget": BUDGET, "horizon": YEAR, "simulations": 0, **settings}
    rng = np.random.default_rng([seed, 5])
    states = START.copy()
    ids = np.array([f"{seed}-0-{place}" for place in range(N_PEOPLE)], dtype=object)
    played: list[pd.DataFrame] = []
    for month in range(months):
        seen = rng.random(N_PEOPLE) >= missing
        today = PROGRAMME.roster(states).assign(id=ids)
        roster = today.assign(state=today["state"].where(seen, ""))
        history = as_logged(pd.concat(played)) if played else None
        plan = ermab_gym.plan(model, roster, history=history, **settings)
        action = np.isin(ids, plan.contacts["arm"]).astype(int)
        rewards = TRUTH.arm_rewards(states)
        played.append(today.assign(step=month, action=action, seen=seen, reward=rewards))

        states = _next_states(states, action, rng)
        for place in np.flatnonzero(rng.random(N_PEOPLE) < turnover):
            ids[place] = f"{seed}-{month + 1}-{place}"
            states[place] = rng.integers(len(TRUTH.state_names))
    return pd.concat(played, ignore_index=True)


def _next_states(states: Ints, action: Ints, rng: np.random.Generator) -> Ints:
    thresholds = CUMULATIVE_RATES[np.arange(N_PEOPLE), states, action, :-1]
    next_states: Ints = (rng.random((N_PEOPLE, 1)) > thresholds).sum(axis=1)
    return next_states


def as_logged(played: pd.DataFrame) -> pd.DataFrame:
    """Keep only what the programme's staff would have recorded.

    Args:
        played: what `play` returned.

    Returns:
        The log, in which a state that was not seen is blank.
    """
    log = played.assign(state=played["state"].where(played["seen"], ""))
    return log.drop(columns=["seen", "reward"])


def totals(played: pd.DataFrame) -> Floats:
    """Work out each group's outcome.

    Args:
        played: what `play` returned, or some months of it.

    Returns:
        (G,) each group's mean reward, summed over the months.
    """
    monthly_means = played.groupby(["group", "step"])["reward"].mean()
    return np.asarray(monthly_means.groupby("group").sum())


def _year_on_true_model(budget: int, seed: int) -> Floats:
    """(G,) each group's outcome."""
    return totals(play(TRUTH, YEAR, seed, budget=budget))


def _year_on_fitted_model(seed: int) -> tuple[float, int]:
    """The share of groups inside the first month's range, and how often a rule was broken."""
    pilot, _ = PROGRAMME.log(YEAR, 100 + seed)
    model = ermab_gym.fit(pilot, rewards=PROGRAMME.rewards).model
    roster = PROGRAMME.roster(START)
    forecast = ermab_gym.plan(model, roster, budget=BUDGET, horizon=YEAR, rest_steps=1).groups
    played = play(model, YEAR, seed, missing=0.03, rest_steps=1)
    inside = pd.Series(totals(played)).between(forecast["outcome_low"], forecast["outcome_high"])

    contacts = played[played["action"] == 1]
    too_soon = contacts.groupby("id")["step"].diff() <= 1
    over_budget = played.groupby("step")["action"].sum() > BUDGET
    return float(inside.mean()), int(too_soon.sum() + over_budget.sum())


def _three_years_ongoing(seed: int) -> Floats:
    """(1 + G,) the length of the shortest list, then each group's outcome after the first year."""
    played = play(TRUTH, 3 * YEAR, seed, turnover=0.03, ongoing=True)
    shortest_list = played.groupby("step")["action"].sum().min()
    return np.append(shortest_list, totals(played[played["step"] >= YEAR]))


def _half_year_reviewed(seed: int) -> tuple[float, float, float]:
    """The low and high ends of `review`'s interval for the effect, and the effect in this run."""
    months = 6
    holdout = 0.2
    played = play(TRUTH, months, seed, horizon=months, holdout=holdout)
    review = ermab_gym.review(
        TRUTH, as_logged(played), budget=BUDGET, simulations=0, horizon=months, holdout=holdout
    )
    assert review.effects is not None
    everyone = review.effects.loc[0]

    outcomes = played.groupby("id", sort=False)["reward"].sum()
    # At an infinite charge for acting, an arm's value is what it earns if never contacted.
    gains = outcomes - arm_values(TRUTH, START, months, np.inf)
    not_held_out = review.people.loc[~review.people["holdout"], "arm"]
    return everyone["low"], everyone["high"], gains[not_held_out].mean()


def check_first_forecast() -> Row:
    """Compare what the worst-off group gets in a year with what the first month promised."""
    first_plan = ermab_gym.plan(TRUTH, PROGRAMME.roster(START), budget=BUDGET)
    promised = first_plan.groups["expected"].min()
    got = over_seeds(partial(_year_on_true_model, BUDGET), RUNS).mean(axis=0).min()
    return Row(
        what="Twelve monthly plans, true model: the worst group",
        target="98% of the first forecast",
        measured=f"{got / promised:.1%}: {got:.2f} of {promised:.2f}",
        is_met=got >= 0.98 * promised,
    )


def check_capacity() -> Row:
    """See whether the budget that `capacity` names does reach its target."""
    study = ermab_gym.capacity(
        TRUTH,
        "lp-leximin",
        roster=PROGRAMME.roster(START),
        target=CAPACITY_TARGET,
        metric="worst",
        max_budget=100,
    )
    budget = study.answers["budget"].item()
    outcomes = over_seeds(partial(_year_on_true_model, budget), RUNS)
    worst = outcomes[:, outcomes.mean(axis=0).argmin()]
    error = standard_error(worst)
    return Row(
        what="The same at `capacity`'s budget",
        target=f"{CAPACITY_TARGET:g}, within two standard errors",
        measured=f"{worst.mean():.2f} ({error:.2f}) at a budget of {budget}",
        is_met=worst.mean() >= CAPACITY_TARGET - 2 * error,
    )


def check_fitted_model() -> Row:
    """See whether the ranges and the rules hold with a fitted model and missing records."""
    inside, broken = over_seeds(_year_on_fitted_model, RUNS).T
    return Row(
        what="A fitted model, 3% of records missing, a month's rest",
        target="90% of groups in range; no rule broken",
        measured=f"{inside.mean():.1%} ({standard_error(inside):.1%}); {broken.sum():.0f} broken",
        is_met=inside.mean() >= 0.9 and not broken.any(),
    )


def check_ongoing() -> Row:
    """See whether a programme with no end keeps listing people, and keeps its groups level."""
    runs = over_seeds(_three_years_ongoing, RUNS)
    shortest_list = runs[:, 0].min()
    outcomes = runs[:, 1:]
    group_means = outcomes.mean(axis=0)
    spread_of_means = np.ptp(group_means) / group_means.mean()
    spread_within_run = (np.ptp(outcomes, axis=1) / outcomes.mean(axis=1)).mean()
    return Row(
        what="36 months ongoing, 3% joining and leaving",
        target="No empty list; groups within 5% over the last 24",
        measured=(
            f"At least {shortest_list:.0f} a list; {spread_of_means:.1%} apart, "
            f"and {spread_within_run:.1%} within a run"
        ),
        is_met=shortest_list > 0 and spread_within_run <= 0.05,
    )


def check_review() -> Row:
    """See how often `review`'s interval holds the true effect, which is the mean over all runs."""
    low, high, effects = over_seeds(_half_year_reviewed, REVIEWS).T
    true_effect = effects.mean()
    covered = ((low <= true_effect) & (true_effect <= high)).mean()
    return Row(
        what=f"`review`'s interval for six months' effect, {REVIEWS} runs",
        target="Covers 92% to 98%",
        measured=f"{covered:.1%}",
        is_met=0.92 <= covered <= 0.98,
    )


def main() -> int:
    """Print the table, and return the exit status."""
    jobs = parse_jobs(__doc__)
    checks = (check_first_forecast, check_capacity, check_fitted_model, check_ongoing, check_review)
    print_header(f"Over {RUNS} runs", "Target", "Measured")
    met = []
    with joblib.parallel_config(n_jobs=jobs):
        for check in checks:
            row = check()
            print_row(row.what, row.target, row.measured)
            met.append(row.is_met)
    return 0 if all(met) else 1


if __name__ == "__main__":
    sys.exit(main())
