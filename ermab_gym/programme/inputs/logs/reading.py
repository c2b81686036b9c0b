"""The one pass from a log's files to its records."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....errors import InputError, notify
from ....tables.cells import Cells, Column
from ....tables.headers import Schema, listed
from .clock import Clock
from .contacts import open_contacts, read_contacts
from .layout import Visits, note_likely_group, read_visits, shared_start
from .log import UNKNOWN, Log
from .names import ONE_GROUP, joined, note_twins, or_not_given, refuse_totals, sorted_categories
from .options import LogOptions, Sources
from .records import merged, nearest_given, one_state_a_step
from .summary import summary
from .timeline import Timeline, find_clock, note_odd_gaps, place_contacts
from .times import Times, is_known_time, is_numbered, read_times, step_or_date, with_year
from .values import read_actions, read_states


def read_log(
    logs: Sources,
    options: LogOptions | None = None,
    *,
    states: Sequence[str] | None = None,
    features: Sequence[str] = (),
    headers: Schema | None = None,
) -> Log:
    """Read one log, or several as one.

    Args:
        states: the known states' names, in order. By default they are found in the log.
        headers: an earlier log's `headers`, which are used where this one has them.
    """
    options, headers, told = options or LogOptions(), headers or {}, list[str]()
    visits = read_visits(logs, options, features, headers)
    contacts = open_contacts(options, visits) if listed(options.contacts) else None
    note_likely_group(visits)
    people, arms, ids = _people(visits)
    measure = " ".join(headers.get("state", ()))
    parts = [part["state"][0] for part in visits.parts]
    with visits.sheets[0].suggesting_rivals("state"):
        codes, states = read_states(parts, states, options.edges, measure)
    rows = pd.DataFrame({"arm": arms, "state": codes, "action": _actions(visits, options, told)})
    times, timed = _times(visits, contacts, rows, options)
    if not timed.all():
        told.append(f"Rows set aside with no time, state or contact: {(~timed).sum():,}.")
    rows["time"] = -np.inf
    rows.loc[timed, "time"] = times.values
    order = np.lexsort((rows["time"], arms))

    def held(column: Column) -> Column:
        """What is given once holds for that person."""
        if column.filled().all():
            return column
        places = np.empty_like(order)
        places[order] = order[nearest_given(arms[order], column.filled()[order])]
        return column[places]

    kept, groups = order[timed[order]], np.zeros(len(rows), dtype=np.int64)
    groups[kept], group_names = _groups(
        [held(c)[kept] for c in visits.columns("group")], arms[kept]
    )
    rows = rows.assign(group=groups, row=np.arange(len(rows))).iloc[kept]
    line, seen = Timeline(rows["arm"].to_numpy(), rows["time"].to_numpy()), rows["state"] != UNKNOWN
    clock = find_clock(times, line[seen.to_numpy()], None if options.visits else options.period)
    clock = replace(clock, date_order=options.date_order, labels=options.visits)
    rows["step"] = line.steps(clock)
    when = times.column[np.maximum(timed.cumsum() - 1, 0)]
    stated = one_state_a_step(rows, options.same_step, people, when, clock.period, told)
    note_odd_gaps(visits.name, line[stated], rows["step"].to_numpy()[stated], clock)
    records = merged(_entries(rows, stated, contacts, ids, clock, options, told))

    present, records["arm"] = np.unique(records["arm"], return_inverse=True)
    source = records.pop("row").to_numpy()
    records.insert(1, "group", groups[source])
    if "reward" in visits:
        records["reward"] = _rewards(visits["reward"][source], records["state"].to_numpy())
    own = {"arm": visits.parts[0]["arm"], "group": visits.columns("group"), "state": parts[:1]}
    log = Log(
        visits.name,
        records,
        ids[present],
        group_names,
        states,
        clock.period,
        n_rows=sum(map(len, visits.sheets)),
        features={name: held(visits[f"feature {name}"])[source] for name in features},
        bands=options.edges,
        headers={ours: [column.header for column in columns] for ours, columns in own.items()},
        clock=clock,
        advice=line[stated].advice(clock.dated) if not options.visits else "",
    )
    if options.visits:  # A roster would call the state what the visits' headers share.
        stem = re.sub(r"[\W_]+\w?\d*$|[\W_]*\($", "", shared_start(visits.headers("state")))
        log = replace(log, headers={**log.headers, "state": [stem] if len(stem) > 2 else []})
    return replace(log, understood=summary(log, visits, times.column.header, options, told))


def _people(visits: Visits) -> tuple[Column, Ints, Cells]:
    for column in visits.columns("arm"):
        if not (filled := column.filled()).all():
            fix = "Fill it in, or delete the row. If it means the id above, pass --fill-down"
            raise column.error(filled.argmin(), f"the cell is empty. {fix}")
    people = visits["arm"]
    refuse_totals(people, [visits["state"], visits["step" if "step" in visits else "date"]])
    arms, ids = pd.factorize(people.text(), sort=True)
    note_twins(visits.name, ids)
    return people, arms, ids


def _actions(visits: Visits, options: LogOptions, told: list[str]) -> Ints | int:
    if "action" not in visits:
        return 0
    if listed(options.contacts):  # Unless it was named, the log's column is a plain yes or no.
        values = options.contact_values if "action" in (options.columns or {}) else None
        options = replace(options, blank_is_no=True, contact_values=values)
    with visits.sheets[0].suggesting_rivals("action"):
        return read_actions(visits.columns("action"), options, told)


def _times(
    visits: Visits, contacts: Visits | None, rows: pd.DataFrame, options: LogOptions
) -> tuple[Times, Bools]:
    """The times of the rows that have one, and which those are."""
    names = [name for name in ("step", "date") if all(name in part for part in visits.parts)]
    if not names:  # One file calls it a month, and another a date.
        parts = [part | {"step": part.get("date") or part["step"]} for part in visits.parts]
        visits, names = replace(visits, parts=parts), ["step"]
    period = None if options.period is None else Clock.of(options.period)
    if (contacts and "step" not in contacts) or not is_numbered(visits[names[0]]):
        names = names[-1:]
    elif period and period.shared and not period.dated:
        names = names[:1]
    column, arms = visits[names[0]], rows["arm"].to_numpy()
    timed = (rows["state"] != UNKNOWN).to_numpy() | (rows["action"] == 1).to_numpy()
    timed |= is_known_time(column)
    if not timed.any():
        raise InputError(f"{visits.name} has no row with a state or a contact. Check its columns.")
    times = read_times(column[timed], options.date_order)
    if len(names) == 2 and not times.dated:
        times = step_or_date(times, visits["date"][timed], arms[timed], options.date_order)
    if options.visits or (period and period.shared and not period.dated):
        return times, timed
    return with_year(times, arms[timed], visits["year"][timed] if "year" in visits else None), timed


def _groups(columns: Sequence[Column], arms: Ints) -> tuple[Ints, list[str]]:
    """For rows in order of arm and time."""
    if not columns:
        return np.zeros(len(arms), dtype=np.int64), [ONE_GROUP]
    for column in columns:
        if (lacking := ~column.filled()).any():
            notify(
                f"{column.source}: {len(np.unique(arms[lacking])):,} people have no "
                f"{column.header!r}, and were grouped as not given."
            )
    groups, names = sorted_categories(column := joined(list(map(or_not_given, columns))))
    if (changed := (np.diff(arms) == 0) & (np.diff(groups) != 0)).any():
        place = changed.argmax() + 1
        notify(
            f"{column.origin(place)[0]}, row {column.rows[place]}: an arm changes group "
            f"({changed.sum():,} such changes). Each move counts for the group that it starts in."
        )
    return groups, names


def _entries(
    rows: pd.DataFrame,
    stated: Bools,
    files: Visits | None,
    ids: Cells,
    clock: Clock,
    options: LogOptions,
    told: list[str],
) -> pd.DataFrame:
    """Each state and each action, at the step that it belongs to."""
    follows, names = options.state_follows_contact, ["arm", "state", "action", "step", "row"]
    anchors = rows[stated] if clock.shared else rows.drop_duplicates(["arm", "step"])
    line = Timeline(anchors["arm"].to_numpy(), anchors["time"].to_numpy())

    def placed(contacts: Timeline) -> Ints:
        return place_contacts(contacts, line, anchors["step"].to_numpy(), clock, follows)

    def acts(arms: Ints, steps: Ints, actions: Ints | int) -> pd.DataFrame:
        return pd.DataFrame(dict(zip(names, (arms, UNKNOWN, actions, steps, UNKNOWN), strict=True)))

    arms, actions = rows["arm"].to_numpy(), rows["action"].to_numpy()
    steps = rows["step"].to_numpy() - follows
    # A call in a row of its own may come before its step's visit, and so after the last one.
    calls = (rows["state"] == UNKNOWN).to_numpy() & (actions == 1)
    if calls.any():
        calls &= pd.Series(stated).groupby([arms, steps]).transform("any").to_numpy()
        steps[calls] = placed(Timeline(arms[calls], rows["time"].to_numpy()[calls]))
    states = rows[names].assign(state=np.where(stated, rows["state"], UNKNOWN), action=UNKNOWN)
    entries = [states, acts(arms, steps, actions)[actions != UNKNOWN]]
    if files is not None:
        known = np.where(np.isin(np.arange(len(ids)), arms), ids, np.arange(len(ids)))
        contacts, named = read_contacts(files, known, clock, options, told)
        entries.append(acts(contacts.arms, placed(contacts) if named is None else named, 1))
    return pd.concat(entries, ignore_index=True)


def _rewards(column: Column, states: Ints) -> np.ndarray:
    rewards, given = np.full(len(states), np.nan), (states != UNKNOWN) & column.known()
    rewards[given] = column[given].numbers()
    return rewards
