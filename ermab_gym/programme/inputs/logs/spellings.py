"""One person for each of a log's ids, however its files and months spell them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....errors import collect_notices
from ....tables.cells import Cells
from ..damaged_ids import find_damage
from ..ids import alike_pairs, key_codes, listed_pairs, used_together
from .log import UNKNOWN
from .notices import notify_column
from .people import note_similar_ids
from .raw_log import RawLog
from .rows import Rows


def join_spellings(rows: Rows, roster_ids: Cells | None, steps_of: Callable[[Rows], Ints]) -> Rows:
    """Take ids such as 007 and 7 as one person, unless both are in one step or on the roster.

    A notice says which were taken as one, and another which were kept apart.

    Args:
        rows: the log's rows, with each spelling as a person.
        roster_ids: the ids of today's people, or None if there is no roster.
        steps_of: gives the step of each of some rows' `timed_places`. The length of a step may
            depend on who is taken to be who.

    Returns:
        The rows, with each person under the spelling that they first had.
    """
    n_ids = len(rows.ids)
    keys = key_codes(rows.ids)
    if keys.max() + 1 == n_ids:
        return rows

    timed = rows.timed_places()
    times = rows.when.of_every_row()[timed]
    is_apart = used_together(keys, rows.arms[timed], times)
    if roster_ids is not None:
        all_keys = key_codes([*rows.ids, *roster_ids])
        n_on_roster = np.bincount(all_keys[n_ids:], minlength=len(all_keys))
        is_apart |= n_on_roster[all_keys[:n_ids]] > 1

    trial = _as_people(rows, _first_spellings(rows, keys, is_apart))
    with collect_notices():  # The log's real clock gives them.
        steps = steps_of(trial)
    timed = trial.timed_places()
    has_state = rows.states[timed] != UNKNOWN
    is_apart |= used_together(keys, rows.arms[timed][has_state], steps[has_state])

    first_spellings = _first_spellings(rows, keys, is_apart)
    column = rows.id_cells
    note_similar_ids(column.source, column.header, rows.ids[is_apart])
    pairs = alike_pairs(rows.ids[~is_apart], keys[~is_apart])
    if pairs:
        message = (
            "The log spells some ids in several ways, never in the same step. Each pair "
            f"was taken as one person: {listed_pairs(pairs)}. If they are two, give one a new id."
        )
        notify_column(column, message)
    return _as_people(rows, first_spellings)


def check_ids_are_whole(
    raw: RawLog, rows: Rows, table: pd.DataFrame, roster_ids: Cells | None
) -> None:
    """Refuse rounded ids, and ids turned into dates, where they do harm. Note any others.

    Args:
        raw: the log's cells.
        rows: what they say.
        table: the rows that have a time, with their `arm`, `step`, `state` and `row`.
        roster_ids: the ids of today's people, or None if there is no roster.

    Raises:
        InputError: if such an id has two states in one step, or is not on the roster.
    """
    places = table["row"].to_numpy()
    columns = [column[places] for column in raw.columns("arm")]
    damage = find_damage(columns, batches=table["step"].to_numpy())
    if damage is None:
        return
    damaged = table[damage.rows]
    if damaged[damaged["state"] != UNKNOWN].duplicated(["arm", "step"]).any():
        raise damage.error("different people have become one")
    if roster_ids is not None and not set(rows.ids[damaged["arm"]]) <= set(roster_ids):
        raise damage.error("nobody can tell whose history this is")
    damage.note("one person may count as two, or two as one")


def _first_spellings(rows: Rows, keys: Ints, is_apart: Bools) -> Ints:
    """Give each id the place of the earliest spelling of the same person."""
    n_ids = len(rows.ids)
    people = np.where(is_apart, n_ids + np.arange(n_ids), keys)
    first_times: Floats = np.full(n_ids, np.inf)
    timed = rows.timed_places()
    np.minimum.at(first_times, rows.arms[timed], rows.when.of_every_row()[timed])
    earliest_first = np.argsort(first_times, kind="stable")
    _, firsts, person_codes = np.unique(
        people[earliest_first], return_index=True, return_inverse=True
    )
    spellings = np.empty(n_ids, dtype=np.int64)
    spellings[earliest_first] = earliest_first[firsts][person_codes]
    return spellings


def _as_people(rows: Rows, spellings: Ints) -> Rows:
    """Renumber the rows' people, with each id replaced by the one at its place in `spellings`."""
    kept, arms = np.unique(spellings[rows.arms], return_inverse=True)
    order = np.lexsort((rows.when.of_every_row(), arms))
    return replace(rows, ids=rows.ids[kept], arms=arms, order=order)
