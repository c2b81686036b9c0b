"""From a log's rows and its contacts, to one record for each person and step.

The `rows` here are a DataFrame in order of person and then time. Its columns are the whole numbers
`arm`, `group`, `state`, `action` and `step`, the `time`, and `row`, the place among the raw log's
rows.

An entry is one thing known of a person at a step: a state, or an action. A row's state and its
action are separate entries, because they may belong to different steps.
"""

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....errors import InputError
from ....findings import Fix
from ....tables.cells import Column, tidy
from .clock import Clock
from .column_names import name_a_header
from .log import CONTACT, UNKNOWN
from .timeline import Timeline, Visits

_ENTRY_COLUMNS = ["arm", "state", "action", "step", "row"]


def choose_state_rows(
    rows: pd.DataFrame,
    same_step: str | None,
    remarks: list[str],
    *,
    id_cells: Column,
    time_cells: Column,
    period: str,
) -> Bools:
    """Choose the one row that gives each person's state at each step.

    Args:
        rows: the log's rows.
        same_step: "first" or "last", the state to take if a step has several, or None to refuse.
        remarks: sentences for the log's summary, which this adds to.
        id_cells: the id in each of the raw log's rows, for the error.
        time_cells: the time in each of the raw log's rows, for the error.
        period: what the error calls a step.

    Returns:
        Which of `rows` give a state. The others can still add a contact.

    Raises:
        InputError: if a step has several states that are not mere repeats, and `same_step` is None.
    """
    has_state = rows["state"] != UNKNOWN
    with_state = rows[has_state]
    sharing_a_step = with_state[with_state.duplicated(["arm", "step"], keep=False)]
    repeats = _repeated_rows(sharing_a_step)
    sharing_a_step = sharing_a_step.drop(repeats)

    is_extra = sharing_a_step.duplicated(["arm", "step"], keep=same_step or "first").to_numpy()
    if is_extra.any() and same_step is None:
        raw_rows = sharing_a_step["row"].to_numpy()
        place = is_extra.argmax()
        raise _same_step_error(raw_rows[place - 1], raw_rows[place], id_cells, time_cells, period)

    if len(repeats) > 0:
        remarks.append(f"Rows set aside as repeats of another: {len(repeats):,}.")
    if is_extra.any():
        remarks.append(
            f"Rows whose state was set aside for the {same_step} of its step: {is_extra.sum():,}. "
            "Their contacts count."
        )
    set_aside = repeats.union(sharing_a_step.index[is_extra])
    return has_state.to_numpy() & ~rows.index.isin(set_aside)


def find_visits(
    rows: pd.DataFrame, gives_state: Bools, clock: Clock, *, state_follows_contact: bool
) -> Visits:
    """Pick out the rows among which contacts are placed.

    Args:
        rows: the log's rows.
        gives_state: which of them give their step's state.
        clock: the log's clock. If each visit is a step, a visit with no state counts too.
        state_follows_contact: whether a row's state was recorded after its contact.

    Returns:
        At most one visit for each person and step.
    """
    visits = rows[gives_state] if clock.shared else rows.drop_duplicates(["arm", "step"])
    return Visits(Timeline.of(visits), visits["step"].to_numpy(), clock, state_follows_contact)


def row_entries(rows: pd.DataFrame, gives_state: Bools, visits: Visits) -> list[pd.DataFrame]:
    """Split the log's own rows into entries.

    Args:
        rows: the log's rows.
        gives_state: which of them give their step's state.
        visits: what `find_visits` returned.

    Returns:
        A table of the states' entries, and a table of the known actions' entries.
    """
    states = np.where(gives_state, rows["state"], UNKNOWN)
    state_entries = rows[_ENTRY_COLUMNS].assign(state=states, action=UNKNOWN)

    arms = rows["arm"].to_numpy()
    actions = rows["action"].to_numpy()
    steps = rows["step"].to_numpy(copy=True)
    if visits.state_follows_contact:
        steps -= 1

    # A contact in a row of its own may come before its step's visit, and so after the last one.
    is_lone_contact = (rows["state"].to_numpy() == UNKNOWN) & (actions == CONTACT)
    if is_lone_contact.any():
        step_has_visit = pd.Series(gives_state).groupby([arms, steps]).transform("any").to_numpy()
        to_place = is_lone_contact & step_has_visit
        steps[to_place] = visits.place(Timeline.of(rows)[to_place])
    return [state_entries, action_entries(arms, steps, actions)[actions != UNKNOWN]]


def action_entries(arms: Ints, steps: Ints, actions: Ints | int) -> pd.DataFrame:
    """Make the entries for some actions.

    Args:
        arms: each action's person.
        steps: the step of the state that each action came after.
        actions: each action, or one for them all.

    Returns:
        Entries that have no state, and no row of the raw log.
    """
    return pd.DataFrame(
        {"arm": arms, "state": UNKNOWN, "action": actions, "step": steps, "row": UNKNOWN}
    )


def merge_entries(entries: pd.DataFrame) -> pd.DataFrame:
    """Merge entries into one record for each person and step, with its state and any contact.

    Returns:
        The records in order of `arm` and then `step`. A record's `row` is the raw log's row that
        describes the person then. If no entry gave one, it is that of the person's nearest record.
    """
    # Within a step, the entry with a state comes first, and then those with a row.
    lacks_state = entries["state"].to_numpy() == UNKNOWN
    lacks_row = entries["row"].to_numpy() == UNKNOWN
    order = np.lexsort((lacks_row, lacks_state, entries["step"], entries["arm"]))
    entries = entries.iloc[order]

    is_new_person = np.diff(entries["arm"].to_numpy()) != 0
    is_new_step = np.diff(entries["step"].to_numpy()) != 0
    starts = np.flatnonzero(np.append(True, is_new_person | is_new_step))
    # CONTACT is the largest action, and UNKNOWN the smallest.
    actions = np.maximum.reduceat(entries["action"].to_numpy(), starts)
    records = entries.iloc[starts].assign(action=actions).reset_index(drop=True)

    raw_rows = records["row"].to_numpy()
    nearest = nearest_given(records["arm"].to_numpy(), raw_rows != UNKNOWN)
    return records.assign(row=raw_rows[nearest])


def nearest_given(arms: Ints, given: Bools) -> Ints:
    """Find, for each of R rows, the same person's nearest row in which some value is given.

    Args:
        arms: (R,) each row's person. A person's rows are together, and in order of time.
        given: (R,) which rows have the value.

    Returns:
        (R,) the place of the person's latest such row up to this one, or else of their first. A
        row keeps its own place if the person has none.
    """
    places = np.arange(len(arms))
    earlier = np.maximum.accumulate(np.where(given, places, 0))
    backwards = np.where(given, places, len(arms) - 1)[::-1]
    later = np.minimum.accumulate(backwards)[::-1]

    has_earlier = given[earlier] & (arms[earlier] == arms)
    has_later = given[later] & (arms[later] == arms)
    return np.select([has_earlier, has_later], [earlier, later], default=places)


def _repeated_rows(rows: pd.DataFrame) -> pd.Index:
    """Find the rows that only repeat another, as they do where two exports overlap."""
    # The earlier export may not know its last contact yet, so known actions are put first.
    rows = rows.sort_values("action", ascending=False, kind="stable")
    same_visit = ["arm", "time", "state", "group"]
    is_exact_repeat = rows.duplicated([*same_visit, "action"])
    is_repeat_without_action = rows.duplicated(same_visit) & (rows["action"] == UNKNOWN)
    return rows.index[is_exact_repeat | is_repeat_without_action]


def _same_step_error(
    first: int, second: int, id_cells: Column, time_cells: Column, period: str
) -> InputError:
    """Word the error for two of the raw log's rows that are one person's, in one step."""
    first_source, _ = time_cells.origin(first)
    second_source, _ = time_cells.origin(second)
    other_row = f"row {time_cells.rows[first]}"
    if first_source != second_source:
        other_row += f" of {first_source}"

    take_one = Fix("same_step", ["first", "last"])
    other_ids = name_a_header("arm")
    message = (
        f"duplicate record: arm {tidy(id_cells.cells[first])!r} is also in {other_row} for the "
        f"same {period}. If both are that person's, {take_one} takes one state and any contact. If "
        f"{id_cells.header!r} does not tell people apart, name what does with {other_ids}."
    )
    return time_cells.error(second, message, fixes=[take_one, other_ids])
