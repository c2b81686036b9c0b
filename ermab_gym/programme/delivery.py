"""What a programme delivered, measured from its records: outcomes, reach and effect.

The functions here take two tables. `records` has a row for each person and step, with `arm`,
`group` (by name), `step` (from 0), `state`, `reward`, `contact` and `eligible`. `people` is what
`people_table` makes of it.
"""

import numpy as np
import pandas as pd

from ..estimation.experiment import effects_by_group
from ..evaluation import metrics
from ..tables.cells import Cells
from .comparison import Comparison
from .inputs.logs import UNKNOWN

# The name of the first row of the effects' table.
EVERYONE = "Everyone"
_FORECAST_COLUMNS = ["expected", "outcome_low", "outcome_high"]


def people_table(records: pd.DataFrame, ids: Cells, comparison: Comparison) -> pd.DataFrame:
    """Sum up each person's records.

    Args:
        records: the programme's records.
        ids: the id that each number in the `arm` column stands for.
        comparison: which of those ids were held out.

    Returns:
        A row for each person: `arm` (the id), `group`, `contacts`, `mean_outcome`, `first_state`,
        `eligible`, `holdout` (at every step) and `switched` (held out at some steps only).
    """
    known_states = records["state"].where(records["state"] != UNKNOWN)
    by_person = records.assign(state=known_states).groupby("arm")
    people = by_person.agg(
        group=("group", "first"),
        contacts=("contact", "sum"),
        mean_outcome=("reward", "mean"),
        first_state=("state", "first"),
        eligible=("eligible", "first"),
    )
    own_ids = ids[people.index]
    people["holdout"] = comparison.held_out[people.index]
    people["switched"] = comparison.switched[people.index]
    return people.set_axis(own_ids).reset_index(names="arm")


def never_reached(people: pd.DataFrame) -> pd.Series:
    """Return whether each of the people could have been contacted, and never was."""
    return (people["contacts"] == 0) & ~people["holdout"] & people["eligible"]


def reach_table(people: pd.DataFrame) -> pd.DataFrame:
    """Count each group's `people`, those `reached`, `never_reached` and in the `holdout`.

    Args:
        people: a row for each person.

    Returns:
        A row for each group, with those counts and its `contacts`.
    """
    marks = people.assign(
        people=1, reached=people["contacts"] > 0, never_reached=never_reached(people)
    )
    counts = ["people", "reached", "never_reached", "holdout", "contacts"]
    return marks.groupby("group", as_index=False)[counts].sum()


def outcomes_by_step(records: pd.DataFrame, simulated: pd.DataFrame | None) -> pd.DataFrame:
    """Set each group's mean reward at each step beside the forecast.

    Args:
        records: the programme's records.
        simulated: the forecast's `Results.steps()`, or None if there is no forecast.

    Returns:
        A row for each `group` and `step`: `outcome`, `expected`, `outcome_low` and `outcome_high`.
    """
    outcomes = records.dropna(subset="reward").groupby(["group", "step"])["reward"].mean()
    return _beside_forecast(outcomes, simulated)


def total_outcomes(
    records: pd.DataFrame, simulated: pd.DataFrame | None, n_steps: int
) -> pd.DataFrame:
    """Set each group's total reward per person beside the forecast.

    Args:
        records: the programme's records.
        simulated: the forecast's `Results.steps()` for these steps, or None if there is none.
        n_steps: the steps under review. A total is the mean record times this, so a missing record
            does not count against a group.

    Returns:
        A row for each `group`: `outcome`, `expected`, `outcome_low` and `outcome_high`.
    """
    outcomes = records.dropna(subset="reward").groupby("group")["reward"].mean() * n_steps
    if simulated is not None:
        simulated = simulated.groupby(["group", "seed"], as_index=False)["reward"].sum()
    return _beside_forecast(outcomes, simulated)


def effects_table(people: pd.DataFrame, rewards: pd.Series, n_steps: int) -> pd.DataFrame | None:
    """Estimate the programme's effect on a person's total, against those held out.

    Args:
        people: a row for each person.
        rewards: every record's reward. The least and the greatest set the limits of a total.
        n_steps: the steps under review.

    Returns:
        The `effect` from `low` to `high` at 95%, for everyone and then for each `group`, or NaN
        where there are too few to tell. It is None if nobody was really held out: those named had
        over half as many contacts as the rest. Those who switched count on neither side.
    """
    people = people[~people["switched"]].dropna(subset="mean_outcome")
    holdout_contacts = people.loc[people["holdout"], "contacts"]
    other_contacts = people.loc[~people["holdout"], "contacts"]
    if holdout_contacts.empty or other_contacts.empty:
        return None
    if holdout_contacts.mean() > other_contacts.mean() / 2:
        return None

    groups, names = pd.factorize(people["group"], sort=True)
    overall, by_group = effects_by_group(
        outcomes=n_steps * people["mean_outcome"].to_numpy(),
        treated=~people["holdout"].to_numpy(),
        starts=people["first_state"].to_numpy(int),
        groups=groups,
    )
    lowest = n_steps * rewards.min()
    highest = n_steps * rewards.max()
    rows = []
    for name, effect in zip([EVERYONE, *names], [overall, *by_group], strict=True):
        if effect is None or lowest == highest:
            rows.append((name, np.nan, np.nan, np.nan))
        else:
            rows.append((name, effect.value, *effect.interval(lowest, highest)))
    return pd.DataFrame(rows, columns=["group", "effect", "low", "high"])


def _beside_forecast(outcomes: pd.Series, simulated: pd.DataFrame | None) -> pd.DataFrame:
    """Add the mean and range of the simulated rewards that share each outcome's index."""
    table = outcomes.to_frame("outcome")
    if simulated is None:
        table[_FORECAST_COLUMNS] = np.nan
    else:
        runs = simulated.groupby(outcomes.index.names)["reward"]
        ranges = runs.apply(lambda rewards: tuple(metrics.outcome_range(rewards.to_numpy())))
        table[_FORECAST_COLUMNS] = pd.DataFrame(ranges.tolist(), ranges.index, _FORECAST_COLUMNS)
    return table.reset_index()
