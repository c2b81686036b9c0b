"""The benchmark's section on `fit` and `plan`, from files to files."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from timing import Row, in_new_process, median_seconds, ratio_row, seconds

import ermab_gym
from ermab_gym.arrays import Ints

WARM_UP_ROWS = 1_000
SMALL_ROWS = 100_000
LARGE_ROWS = 1_000_000
MONTHS = 10

# It runs on the tables in this folder that have this number of rows.
Command = Callable[[Path, int], None]


def files() -> Iterator[Row]:
    """Measure what a fitted model adds to a plan, and how each command grows with its input."""
    commands: dict[str, Command] = {
        "fit": _fit,
        "fit with features": partial(_fit, features=("age", "phone")),
        "plan": _plan,
        "plan with history": _plan_with_history,
    }
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        ermab_gym.write_templates(folder)
        yield _fitted_against_exact(folder)
        for n_rows in (WARM_UP_ROWS, SMALL_ROWS, LARGE_ROWS):
            _write_tables(folder, n_rows)
        for name, command in commands.items():
            large, large_peak = in_new_process(partial(_time_command, command, folder, LARGE_ROWS))
            small, small_peak = in_new_process(partial(_time_command, command, folder, SMALL_ROWS))
            title = f"{name}: {LARGE_ROWS:,} / {SMALL_ROWS:,} rows"
            yield ratio_row(f"{title}, time", large, small, at_most=15)
            yield ratio_row(f"{title}, peak memory", large_peak, small_peak, unit="MiB", at_most=15)


def _fitted_against_exact(folder: Path) -> Row:
    rewards = {"Well": 1, "At risk": 0.5, "Unwell": 0}
    fitted_model = ermab_gym.fit(folder / "log.csv", rewards=rewards, period="month")
    plan = partial(ermab_gym.plan, roster=folder / "roster.csv", budget=48, steps_left=12)
    fitted, exact = median_seconds(
        partial(plan, fitted_model), partial(plan, folder / "model.csv"), repeats=3
    )
    title = "The guide's plan: a fitted model / one taken as exact"
    return ratio_row(title, fitted, exact, at_most=3)


def _write_tables(folder: Path, n_rows: int) -> None:
    """Write a roster and a log of `n_rows` rows each, and a roster of the log's people."""
    # The benchmark's other sections import this module, and their memory should not count pandas.
    import pandas as pd

    rng = np.random.default_rng(0)
    rows = np.arange(n_rows)
    states = rng.choice(["Well", "At risk", "Unwell"], n_rows)

    def table_of(people: Ints) -> pd.DataFrame:
        ids = [f"{person:08d}" for person in people]
        groups = np.array(["City", "Suburb", "Rural"])[people % 3]
        return pd.DataFrame({"arm": ids, "group": groups, "state": states})

    table_of(rows).to_csv(folder / f"roster{n_rows}.csv", index=False)

    people, months = np.divmod(rows, MONTHS)
    log = table_of(people)
    log["date"] = [f"2025-{month + 1:02d}-01" for month in months]
    log["action"] = rng.choice(["yes", "no"], n_rows)
    log["age"] = 20 + people % 61
    log["phone"] = np.where(people % 7 < 4, "yes", "no")
    # Older people are more often unwell, so that the features matter and are kept.
    log.loc[rng.random(n_rows) < log["age"] / 200, "state"] = "Unwell"
    log.to_csv(folder / f"log{n_rows}.csv", index=False)

    first_month = log.loc[months == 0, ["arm", "group", "state"]]
    first_month.to_csv(folder / f"people{n_rows}.csv", index=False)


def _time_command(command: Command, folder: Path, n_rows: int) -> float:
    command(folder, WARM_UP_ROWS)
    return median(seconds(partial(command, folder, n_rows)) for _ in range(3))


def _fit(folder: Path, n_rows: int, features: tuple[str, ...] = ()) -> None:
    ermab_gym.fit(
        folder / f"log{n_rows}.csv",
        period="month",
        features=features,
        out=folder / "out.csv",
        overwrite=True,
    )


def _plan(folder: Path, n_rows: int) -> None:
    ermab_gym.plan(
        folder / "model.csv",
        folder / f"roster{n_rows}.csv",
        budget=n_rows // 5,
        simulations=3,
        out=folder / "out.csv",
        overwrite=True,
    )


def _plan_with_history(folder: Path, n_rows: int) -> None:
    n_people = n_rows // MONTHS
    ermab_gym.plan(
        folder / "model.csv",
        folder / f"people{n_rows}.csv",
        history=folder / f"log{n_rows}.csv",
        period="month",
        ongoing=True,
        budget=n_people // 5,
        rest_steps=1,
        simulations=3,
        # A plan checks any list that is in its place, so each roster has a list of its own.
        out=folder / f"list{n_rows}.csv",
        overwrite=True,
    )
