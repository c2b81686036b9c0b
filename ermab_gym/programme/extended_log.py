"""Carrying a log on from the marked lists, so that nobody has to add to it by hand.

A step's states come from the roster that its list was made from, and its contacts from the marks.
Where the log has a state of its own it stands, and a contact in either place counts.

A step with no marked list is over once it is in `complete_steps`, or a later step is planned.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..tables.cells import Cells, Column, name_key
from .inputs.ids import match_group_names, match_ids
from .inputs.logs import UNKNOWN, Log
from .inputs.logs.log import CONTACT, NO_CONTACT
from .inputs.logs.records import action_entries, merge_entries, nearest_given
from .inputs.marked_lists import MarkedList, read_marked_list
from .inputs.patterns import expand_patterns
from .settings import Settings
from .states_files import StatesFile, read_states_files
from .views.checks import first_few


def extend_log(log: Log, settings: Settings) -> Log:
    """Add the steps that the programme's own lists tell of.

    Args:
        log: the log as its files have it.
        settings: the programme's settings. Without `marked_lists`, nothing is added.

    Returns:
        The longer log.

    Raises:
        InputError: if a list or a states file cannot be read.
    """
    if not settings.marked_lists:
        return log
    marked = _read_marked_lists(log, settings)
    closed = {each.step for each in marked}
    closed |= {log.clock.step_of(step) for step in settings.complete_steps}
    rosters = _past_rosters(log, settings, closed)
    if not marked and not rosters:
        return log

    people = _People(log)
    entries = [log.records.assign(row=np.arange(len(log.records)))]
    entries += [_roster_entries(roster, people, log, closed) for roster in rosters]
    contacts = [_contact_entries(each, people) for each in marked]
    _note_copies_that_differ(marked, contacts, log)
    entries += contacts
    # A log's own answers may be blank at a step whose marked list settles them.
    is_settled = (log["action"] == UNKNOWN) & np.isin(log["step"], [each.step for each in marked])
    entries[0].loc[is_settled, "action"] = NO_CONTACT
    records, ids = _merged(entries, people.ids)

    log_rows = records.pop("row").to_numpy()
    steps = sorted({each.step for each in marked} | {roster.step for roster in rosters})
    names = first_few([log.clock.text(step) for step in steps])
    return replace(
        log,
        name=f"{log.name} (with the marked lists)",
        records=records,
        ids=ids,
        group_names=people.group_names,
        features={name: _at_rows(column, log_rows) for name, column in log.features.items()},
        understood=[*log.understood, f"Added from the lists and their rosters: {names}."],
        closed_steps=frozenset(closed.intersection(steps)),
    )


class _People:
    """The log's ids and groups, which grow as rosters bring new ones."""

    def __init__(self, log: Log) -> None:
        self.ids = log.ids
        self.group_names = list(log.group_names)
        self._log_name = log.name

    def find(self, ids: Cells, source: str) -> Ints:
        """Return each id's place, or -1 if it is not known."""
        match = match_ids(ids, self.ids)
        match.note(source, self._log_name)
        return match.places

    def add(self, column: Column) -> Ints:
        """Return the place of each of a roster's ids, after adding those that are new."""
        ids = column.text()
        places = self.find(ids, column.source)
        is_new = places < 0
        places[is_new] = len(self.ids) + np.arange(is_new.sum())
        self.ids = np.concatenate([self.ids, ids[is_new]])
        return places

    def add_groups(self, column: Column) -> Ints:
        """Return the place of each person's group, after adding the groups that are new."""
        codes, names = pd.factorize(column.text())
        places = match_group_names(names, self.group_names, column.source)
        for place in np.flatnonzero(places < 0):
            places[place] = len(self.group_names)
            self.group_names.append(names[place])
        return np.asarray(places[codes])


def _read_marked_lists(log: Log, settings: Settings) -> list[MarkedList]:
    sources = expand_patterns(settings.marked_lists)
    if sources and not log.clock.shared:
        fixes = [Fix("period"), Fix("marked_lists")]
        raise InputError(
            f"{log.name} is counted in each person's own visits, so a list has no place in it. "
            f"Give the length of a step with {fixes[0]}, or leave out {fixes[1]}.",
            file=log.name,
            fixes=fixes,
        )
    lists = [read_marked_list(source, log.clock, settings) for source in sources]
    return [each for each in lists if each is not None]


def _past_rosters(log: Log, settings: Settings, closed: set[int]) -> list[StatesFile]:
    """Choose the saved rosters whose steps are over. The latest may still be today's."""
    if not log.clock.shared:
        return []
    rosters = read_states_files(settings, log.clock)
    begun = [roster.step for roster in rosters]
    if settings.step is not None:
        begun.append(log.clock.step_of(settings.step))
    return [roster for roster in rosters if roster.step in closed or roster.step < max(begun)]


def _roster_entries(
    roster: StatesFile, people: _People, log: Log, closed: set[int]
) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "arm": people.add(roster.ids),
            "group": people.add_groups(roster.groups),
            "state": _states(roster, log),
            "action": NO_CONTACT if roster.step in closed else UNKNOWN,
            "step": roster.step,
            "row": UNKNOWN,
        }
    )


def _states(roster: StatesFile, log: Log) -> Ints:
    """Find a saved roster's states among the log's.

    Raises:
        InputError: if the states have changed since, and the log has none of its own at that step.
    """
    column = roster.states
    numbers = {name_key(name): state for state, name in enumerate(log.state_names)}
    states = np.full(len(column.rows), UNKNOWN)
    has_state = column.filled()
    codes, names = pd.factorize(column[has_state].text())
    strangers = [name for name in names if name_key(name) not in numbers]
    if not strangers:
        states[has_state] = np.array([numbers[name_key(name)] for name in names], dtype=int)[codes]
    elif not ((log["step"] == roster.step) & (log["state"] != UNKNOWN)).any():
        step = log.clock.text(roster.step)
        fixes = [Fix("bands"), Fix("log")]
        raise InputError(
            f"The list for {step} was made with other states, such as {strangers[0]!r}. Put the "
            f"states and any {fixes[0]} back as they were, or add {step} to the {fixes[1]}.",
            file=column.source,
            fixes=fixes,
        )
    return states


def _note_copies_that_differ(
    marked: Sequence[MarkedList], contacts: Sequence[pd.DataFrame], log: Log
) -> None:
    """Point out a step with several marked lists, since one may be meant to correct another."""
    for step in sorted({each.step for each in marked}):
        copies = [place for place, each in enumerate(marked) if each.step == step]
        reached = [set(contacts[place]["arm"]) for place in copies]
        n_in_any = len(set.union(*reached))
        # Callers who share out a list mark different people, and a copy that repeats is harmless.
        are_apart = n_in_any == sum(len(people) for people in reached)
        are_alike = all(len(people) == n_in_any for people in reached)
        is_latest = step == max(each.step for each in marked)
        if are_alike or (are_apart and not is_latest):
            continue
        counts = [f"{marked[place].name} has {len(contacts[place]):,}" for place in copies]
        fix = Fix("marked_lists")
        message = (
            f"Several lists mark contacts for {log.clock.text(step)}: {', and '.join(counts)}. A "
            f"contact in any of them counts, which makes {n_in_any:,}. If one corrects another, "
            f"take the old one out of {fix}."
        )
        notify(Notice(message, fixes=[fix]))


def _contact_entries(marked: MarkedList, people: _People) -> pd.DataFrame:
    arms = people.find(marked.contacted, marked.name)
    is_stranger = arms < 0
    if is_stranger.any():
        message = (
            f"{marked.name} marks {is_stranger.sum():,} contacts with ids that are in no log or "
            f"roster, such as {marked.contacted[is_stranger][0]!r}. They were set aside."
        )
        notify(Notice(message, file=marked.name))
    arms = arms[~is_stranger]
    return action_entries(arms, np.full(len(arms), marked.step), CONTACT).assign(group=UNKNOWN)


def _merged(entries: Sequence[pd.DataFrame], ids: Cells) -> tuple[pd.DataFrame, Cells]:
    """Make one record for each person and step, with the people in order of their ids."""
    arms, sorted_ids = pd.factorize(ids, sort=True)
    table = pd.concat(entries, ignore_index=True)
    table["arm"] = arms[table["arm"]]
    records = merge_entries(table)
    # A record that holds only a contact has no group yet.
    groups = records["group"].to_numpy()
    records["group"] = groups[nearest_given(records["arm"].to_numpy(), groups != UNKNOWN)]
    return records, sorted_ids


def _at_rows(column: Column, rows: Ints) -> Column:
    """Take a feature's cells at these rows of the log. Someone whom the log lacks has none."""
    taken = column[rows]
    return replace(taken, cells=np.where(rows == UNKNOWN, "", taken.cells))
