"""From rows and contacts to one record for each person and step."""

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....tables.cells import Column, tidy
from .log import UNKNOWN


def one_state_a_step(
    rows: pd.DataFrame, keep: str | None, ids: Column, when: Column, period: str, told: list[str]
) -> Bools:
    """Which of `rows`, in order of arm and time, give their step's state. Others add contacts."""
    seen = rows[rows["state"] != UNKNOWN]
    crowded = seen[seen.duplicated(["arm", "step"], keep=False)]
    # Exports that overlap repeat their rows. The earlier one may not know its last contact yet.
    alike = crowded.sort_values("action", ascending=False, kind="stable")
    repeats = alike.duplicated(["arm", "time", "state", "group", "action"]) | (
        alike.duplicated(["arm", "time", "state", "group"]) & (alike["action"] == UNKNOWN)
    )
    repeated = alike.index[repeats]
    crowded = crowded.drop(repeated)
    extra = crowded.duplicated(["arm", "step"], keep=keep or "first")
    if extra.any() and keep is None:
        first, second = crowded["row"].to_numpy()[extra.to_numpy().argmax() - 1 :][:2]
        source = when.origin(first)[0]
        place = f"row {when.rows[first]}" + f" of {source}" * (source != when.origin(second)[0])
        raise when.error(
            second,
            f"duplicate record: arm {tidy(ids.cells[first])!r} is also in {place} for the same "
            f"{period}. To take one state and any contact, pass --same-step first or --same-step "
            f"last. If {ids.header!r} does not tell people apart, name what does with --column "
            "arm=HEADER.",
        )
    if len(repeated):
        told.append(f"Rows set aside as repeats of another: {len(repeated):,}.")
    if extra.any():
        told.append(
            f"Rows whose state was set aside for the {keep} of its step: {extra.sum():,}. Their "
            "contacts count."
        )
    return (rows["state"] != UNKNOWN).to_numpy() & ~rows.index.isin(  # type: ignore[no-any-return]
        repeated.union(crowded.index[extra])
    )


def merged(entries: pd.DataFrame) -> pd.DataFrame:
    """One record for each arm and step, with its state, and any contact.

    An entry's `row` is the log's row that describes the person then, or UNKNOWN for the nearest.
    """
    by = [entries[name].to_numpy() for name in ("arm", "step", "state", "row")]
    entries = entries.iloc[np.lexsort((by[3] < 0, by[2] < 0, by[1], by[0]))]
    arms, steps = entries["arm"].to_numpy(), entries["step"].to_numpy()
    starts = np.flatnonzero(np.append(True, (np.diff(arms) != 0) | (np.diff(steps) != 0)))
    actions = np.maximum.reduceat(entries["action"].to_numpy(), starts)
    records = entries.iloc[starts].assign(action=actions).reset_index(drop=True)
    rows = records["row"].to_numpy()
    return records.assign(row=rows[nearest_given(records["arm"].to_numpy(), rows != UNKNOWN)])


def nearest_given(arms: Ints, given: Bools) -> Ints:
    """For rows in order of arm: the person's last that is `given`, or their first, or itself."""
    own = np.arange(len(arms))
    before = np.maximum.accumulate(np.where(given, own, 0))
    after = np.minimum.accumulate(np.where(given, own, len(arms) - 1)[::-1])[::-1]
    fits = [given[places] & (arms[places] == arms) for places in (before, after)]
    return np.select([fits[0] & (before <= own), fits[1]], [before, after], own)
