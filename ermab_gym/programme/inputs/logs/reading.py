"""`read_log`: the one pass from a log's files to its records.

The stages are:

1. `layout` and `contacts` find our columns in the files, whatever their layout (a `RawLog`), and
   `selection` keeps the rows that were asked for.
2. `rows` interprets each row's id, state, action, time and group (`Rows`), and `spellings`
   finds the ids that are one person.
3. `periods` chooses how long a step is (a `Clock`), which gives each row its step.
4. `records` merges rows and contacts into one record for each person and step (a `Log`).
5. `summary` says what was understood.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....tables.cells import Cells, Column
from ....tables.headers import Schema
from ...settings import LogOptions
from .clock import Clock
from .contacts import contact_headers, contact_steps, open_contacts, read_contacts
from .dated_marks import find_moved_marks
from .layout import Sources, note_likely_group, open_log
from .log import CONTACT, NO_CONTACT, UNKNOWN, Log
from .mixtures import advising_on_mixtures
from .periods import Advice, advise_period, find_clock, note_odd_gaps
from .raw_log import RawLog, feature_key
from .records import action_entries, choose_state_rows, find_visits, merge_entries, row_entries
from .rows import Rows, read_groups, read_rows
from .selection import select_rows
from .spellings import check_ids_are_whole, join_spellings
from .summary import summarise
from .time_columns import TITLE_HEADER
from .timeline import Timeline
from .weeks import note_weeks_beside_dates
from .wide import roster_state_headers


def read_log(
    logs: Sources,
    options: LogOptions | None = None,
    *,
    states: Sequence[str] | None = None,
    features: Sequence[str] = (),
    headers: Schema | None = None,
    roster_ids: Cells | None = None,
) -> Log:
    """Read one log, or several as one.

    Args:
        logs: a path, an upload or a DataFrame, or a list of them.
        options: what the user said of the layout. By default, all of it is worked out.
        states: the known states' names, in order. By default they are found in the log.
        features: the headers of columns that tell people apart, such as age.
        headers: an earlier log's `headers`, which are used where this one has them.
        roster_ids: the ids of today's people, if there is a roster. Two of them are never taken
            as one person.

    Returns:
        The log, with one record for each person and step.

    Raises:
        InputError: if the log cannot be read without a guess. Its finding has the settings that
            would read it, if any would.
    """
    if options is None:
        options = LogOptions()
    if headers is None:
        headers = {}
    remarks: list[str] = []

    raw = open_log(logs, options, features, headers)
    contacts = open_contacts(options, raw)
    raw, contacts = select_rows(raw, contacts, options, remarks)
    note_likely_group(raw)
    with advising_on_mixtures(raw, options):
        return _interpret(raw, contacts, options, remarks, states, features, headers, roster_ids)


def _interpret(
    raw: RawLog,
    contacts: RawLog | None,
    options: LogOptions,
    remarks: list[str],
    states: Sequence[str] | None,
    features: Sequence[str],
    headers: Schema,
    roster_ids: Cells | None,
) -> Log:
    """Make a log of its cells. The later arguments are those of `read_log`."""
    measure = " ".join(headers.get("state", ()))
    rows = read_rows(raw, contacts, options, remarks, state_names=states, measure=measure)
    rows = join_spellings(rows, roster_ids, partial(_steps_of, options=options))
    groups, group_names = read_groups(raw, rows)
    table = _timed_rows(rows, groups)

    timeline = Timeline.of(table)
    time_column = rows.when.times.column
    clock = _log_clock(rows, table, options)
    table["step"] = timeline.steps(clock)
    check_ids_are_whole(raw, rows, table, roster_ids)
    gives_state = choose_state_rows(
        table,
        options.same_step,
        remarks,
        id_cells=rows.id_cells,
        time_cells=rows.when.cell_of_every_row(),
        period=clock.period,
    )
    with_state = timeline[gives_state]
    note_odd_gaps(raw.name, time_column, with_state, table["step"].to_numpy()[gives_state], clock)

    is_iso_by_default = clock.week_numbering == "iso" and options.week_numbering is None
    if is_iso_by_default and contacts is not None and "date" in contacts:
        note_weeks_beside_dates(time_column)

    marks = [column[table["row"].to_numpy()] for column in raw.columns("action")]
    records = _records(table, gives_state, marks, rows.ids, contacts, clock, options, remarks)
    # People whose every row was set aside leave no gap in the numbering.
    present, arms = np.unique(records["arm"], return_inverse=True)
    records["arm"] = arms
    raw_rows = records.pop("row").to_numpy()
    records.insert(1, "group", groups[raw_rows])
    if "reward" in raw:
        records["reward"] = _rewards(raw["reward"][raw_rows], records["state"].to_numpy())

    feature_columns = {}
    for feature in features:
        feature_columns[feature] = rows.filled_by_person(raw[feature_key(feature)])[raw_rows]
    advice = Advice("") if options.wide else advise_period(with_state, dated=clock.dated)

    log = Log(
        name=raw.name,
        records=records,
        ids=rows.ids[present],
        group_names=group_names,
        state_names=rows.state_names,
        period=clock.period,
        n_rows=sum(len(sheet) for sheet in raw.sheets),
        features=feature_columns,
        bands=options.bands,
        columns=_columns_used(raw, rows, contacts, clock, options),
        headers=_headers_to_remember(raw, options),
        clock=clock,
        advice=advice.text,
        advice_fixes=advice.fixes,
    )
    return replace(log, understood=summarise(log, raw, time_column.header, options, remarks))


def _timed_rows(rows: Rows, groups: Ints) -> pd.DataFrame:
    """Tabulate the rows that have a time, in order of person and then time."""
    places = rows.timed_places()
    return pd.DataFrame(
        {
            "arm": rows.arms[places],
            "group": groups[places],
            "state": rows.states[places],
            "action": rows.actions[places],
            "time": rows.when.of_every_row()[places],
            "row": places,
        },
        copy=False,
    )


def _log_clock(rows: Rows, table: pd.DataFrame, options: LogOptions) -> Clock:
    """Make the log's clock. In a wide log, each column is one step and lends it its name."""
    has_state = table["state"].to_numpy() != UNKNOWN
    times = rows.when.times
    labels = options.wide or times.labels
    period = options.period
    if options.wide or (times.labels and period == "1"):
        period = None
    clock = find_clock(times, Timeline.of(table)[has_state], period)
    return replace(
        clock,
        date_order=options.date_order,
        labels=labels,
        week_numbering=options.week_numbering or times.week_numbering,
        named_visits=bool(times.labels),
    )


def _steps_of(rows: Rows, options: LogOptions) -> Ints:
    """Give the step of each row that has a time, in order of person and then time."""
    table = _timed_rows(rows, groups=np.zeros_like(rows.arms))
    return Timeline.of(table).steps(_log_clock(rows, table, options))


def _records(
    table: pd.DataFrame,
    gives_state: Bools,
    marks: Sequence[Column],
    ids: Cells,
    contacts: RawLog | None,
    clock: Clock,
    options: LogOptions,
    remarks: list[str],
) -> pd.DataFrame:
    """Merge the log's rows and its contacts files into one record for each person and step.

    `marks` are the log's action columns, in the order of `table`.
    """
    visits = find_visits(
        table, gives_state, clock, state_follows_contact=options.state_follows_contact
    )
    moved = find_moved_marks(marks, table["time"].to_numpy(), clock, options.contact_values)
    own_actions = np.where(moved.emptied, NO_CONTACT, table["action"])
    entries = row_entries(table.assign(action=own_actions), gives_state, visits)
    dated = Timeline(table["arm"].to_numpy()[moved.rows], moved.days)
    entries.append(action_entries(dated.arms, visits.place(dated), CONTACT))
    if contacts is not None:
        with_rows = np.unique(table["arm"])
        made = read_contacts(contacts, ids[with_rows], clock, options, remarks)
        made = replace(made, arms=with_rows[made.arms])
        entries.append(action_entries(made.arms, contact_steps(made, visits), CONTACT))
    return merge_entries(pd.concat(entries, ignore_index=True))


def _rewards(column: Column, states: Ints) -> Floats:
    """Read each record's reward. It is NaN if the record has no state, or the cell no value."""
    given = (states != UNKNOWN) & column.known()
    rewards = np.full(len(states), np.nan)
    rewards[given] = column[given].numbers()
    return rewards


def _columns_used(
    raw: RawLog, rows: Rows, contacts: RawLog | None, clock: Clock, options: LogOptions
) -> dict[str, tuple[str, ...]]:
    """Collect the user's headers for each of our columns that was read."""
    found = {name: raw.headers(name) for name in ("arm", "group", "state", "action", "reward")}
    if not options.wide:
        found.update(rows.when.headers)
    if contacts is not None:
        for name, headers in contact_headers(contacts, clock).items():
            found[name] = found.get(name, []) + headers

    columns = {}
    for name, headers in found.items():
        real_headers = [header for header in headers if TITLE_HEADER not in header]
        if real_headers:
            columns[name] = tuple(dict.fromkeys(real_headers))
    return columns


def _headers_to_remember(raw: RawLog, options: LogOptions) -> dict[str, list[str]]:
    """Choose the headers under which a roster is likely to have its id, group and state."""
    first_part = raw.parts[0]
    if options.wide:
        state_headers = roster_state_headers(raw.headers("state"))
    else:
        state_headers = [first_part["state"][0].header]
    return {
        "arm": [column.header for column in first_part["arm"]],
        "group": [column.header for column in raw.columns("group")],
        "state": state_headers,
    }
