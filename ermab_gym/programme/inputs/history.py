"""What a programme's log says about today's people. It is the only memory that a plan has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...checks import MAX_HORIZON
from ...errors import InputError, notify
from ...model_files.custom_reading import CustomModel
from ...tables.cells import name_key
from ...tables.headers import listed
from .logs import UNKNOWN, Log, LogOptions, Sources, read_log
from .models import OpenModel
from .roster import Roster

NEVER = 10 * MAX_HORIZON
_SHARED_COLUMNS = ("arm", "group", "state")


def read_history(
    logs: Sources, model: OpenModel, options: LogOptions, features: Sequence[str] = ()
) -> Log:
    """A log in the model's terms: its states and bands, and by default its headers."""
    source, headers = model.source, {}
    if isinstance(source, CustomModel):
        headers = {name: source.headers(name) for name in _SHARED_COLUMNS}
        options = options.replace(bands=options.bands or source.band_edges or None)
    log = read_log(
        logs, options, states=model.reference.state_names, features=features, headers=headers
    )
    if not log.clock.shared:
        raise InputError(
            f"{log.name} is counted in each person's own visits, so it cannot say what happened "
            "when. Give the length of a step with --period, as in --period month."
        )
    if (log["state"] == UNKNOWN).all():
        raise InputError(f"{log.name} has no row with a state. Leave it out in the first month.")
    return log


def span_of(log: Log, since: Any, follows: bool = False) -> tuple[int, int]:
    """The first step that counts, and today: the step after the last one with a state.

    If states follow their row's contact, the last ones are today's already.
    """
    seen = log["step"][log["state"] != UNKNOWN]
    now = int(seen.max()) + (not follows)
    start = int(seen.min()) if since is None else log.clock.step_of(since)
    if start > now:
        raise InputError(
            f"since is {log.clock.text(start)}, and {log.name} puts today at "
            f"{log.clock.text(now)}. "
            "Add the steps between to the log, or give an earlier since."
        )
    return max(start, int(seen.min())), now


@dataclass(frozen=True)
class Past:
    """For N people in G groups, over the P steps that count.

    Attributes:
        rewards, seen: (P, G) the sum of each group's recorded rewards, and how many there were.
        waited: (N,) steps since the last contact, or `NEVER`. It is 1 for one at the last step.
        contacts: (N,) how many each has had.
        last_states, ages: (N,) the last state seen, or `UNKNOWN`, and the steps since.
        recent: the (person, age) of each contact.
        today: the step's name in the log.
    """

    rewards: Floats
    seen: Floats
    waited: Ints
    contacts: Ints
    last_states: Ints
    ages: Ints
    recent: Ints
    today: str | None = None

    @classmethod
    def none(cls, n_people: int, n_groups: int) -> Self:
        waited, contacts, last, ages = (np.full(n_people, v) for v in (NEVER, 0, UNKNOWN, 0))
        rewards, seen = np.zeros((2, 0, n_groups))
        return cls(rewards, seen, waited, contacts, last, ages, np.zeros((0, 2), int))

    @classmethod
    def of(cls, log: Log, span: tuple[int, int], roster: Roster, model: OpenModel) -> Self:
        (start, now), past = span, cls.none(len(roster.groups), len(roster.group_names))
        records = log.records[log["step"] < now]
        people = pd.Index(roster.ids.text()).get_indexer(log.ids)[records["arm"]]
        _check_overlap(log, people, len(roster.groups))
        states, ages = records["state"].to_numpy(), now - records["step"].to_numpy()
        acted, known = (
            (people >= 0) & (records["action"] == 1).to_numpy(),
            (people >= 0) & (states != UNKNOWN),
        )
        np.minimum.at(past.waited, people[acted], ages[acted])
        np.add.at(past.contacts, people[acted], 1)
        last = pd.Series(people).where(known).drop_duplicates(keep="last").dropna().index
        past.last_states[people[last]], past.ages[people[last]] = states[last], ages[last]

        groups = groups_in(log, roster.group_names)[records["group"]]
        groups = np.where((groups < 0) & (people >= 0), roster.groups[people], groups)
        counts = (groups >= 0) & (states != UNKNOWN) & (ages <= now - start)
        sums, seen = np.zeros((2, min(now - start, MAX_HORIZON), len(roster.group_names)))
        counts &= ages <= len(sums)
        place = len(sums) - ages[counts], groups[counts]
        np.add.at(sums, place, model.rewards(replace(log, records=records[counts]), place[1]))
        np.add.at(seen, place, 1)
        recent = np.column_stack([people[acted], ages[acted]])
        return replace(past, rewards=sums, seen=seen, recent=recent, today=log.clock.text(now))


def earned(rewards: Floats, seen: Floats) -> Floats:
    """(G,) each group's reward per person over these steps, from `Past`'s two tables.

    That is its mean for each person and step recorded, times the steps, so neither a missing
    record nor a person's joining counts against it. A group with no record is taken as average.
    """
    totals = seen.sum(axis=0)
    overall = rewards.sum() / max(totals.sum(), 1)
    return len(seen) * np.where(totals > 0, rewards.sum(axis=0) / np.maximum(totals, 1), overall)


def groups_in(log: Log, names: Sequence[str]) -> Ints:
    """Each of the log's groups' place in `names`, or -1."""
    places = {name_key(name): place for place, name in enumerate(names)}
    places |= {name: place for place, name in enumerate(names)}
    return np.array([places.get(name, places.get(name_key(name), -1)) for name in log.group_names])


def split_columns(columns: Mapping[str, Any] | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """`columns` for the roster, and for the log. Ids, groups and states are named for both."""
    log_only = ("action", "step", "date", "year", "reward", "contact_arm", "contact_time")
    given = {ours: theirs for ours, theirs in (columns or {}).items() if listed(theirs)}
    for_roster = {ours: theirs for ours, theirs in given.items() if ours not in log_only}
    return for_roster, {k: v for k, v in given.items() if k in (*log_only, *_SHARED_COLUMNS)}


def _check_overlap(log: Log, people: Ints, n_people: int) -> None:
    if not (found := len(np.unique(people[people >= 0]))):
        raise InputError(
            f"Nobody on the roster is in {log.name}, whose ids look like {log.ids[0]!r}. Write "
            "them alike in both, or name the right column with --column arm=HEADER."
        )
    if found < n_people / 2:
        notify(f"Only {found:,} of the roster's {n_people:,} people are in {log.name}.")
