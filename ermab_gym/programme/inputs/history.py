"""What a programme's log says about today's people. It is the only memory that a plan has."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ...arrays import Floats, Ints
from ...checks import MAX_HORIZON
from ...errors import InputError, Notice, notify
from ...findings import Fix
from .ids import match_group_names, match_ids
from .logs import UNKNOWN, Log
from .models import OpenModel
from .roster import Roster

# The steps since the last contact, for someone who has had none.
NEVER = 10 * MAX_HORIZON


class Span(NamedTuple):
    """The steps of a log that count: from `start` up to, but not including, `today`."""

    start: int
    today: int

    @property
    def n_steps(self) -> int:
        """How many steps count."""
        return self.today - self.start


@dataclass(frozen=True)
class History:
    """The past of N people in G groups, over the P steps that count.

    Attributes:
        reward_sums: (P, G) the sum of each group's recorded rewards at each step.
        record_counts: (P, G) how many records each of those sums holds.
        waited: (N,) the steps since each person's last contact: 1 for a contact at the last step,
            and `NEVER` for none.
        n_contacts: (N,) how many contacts each person has had, in the whole log.
        last_states: (N,) the last state recorded, or `UNKNOWN`.
        last_state_ages: (N,) the steps since that state was recorded.
        contacts: (C, 2) the person of each contact, and the steps since it.
        today: the log's name for today's step, or None if there is no log.
    """

    reward_sums: Floats
    record_counts: Floats
    waited: Ints
    n_contacts: Ints
    last_states: Ints
    last_state_ages: Ints
    contacts: Ints
    today: str | None = None

    @classmethod
    def empty(cls, n_people: int, n_groups: int) -> Self:
        """Make the history of a programme with this many people and groups, and no log."""
        return cls(
            reward_sums=np.zeros((0, n_groups)),
            record_counts=np.zeros((0, n_groups)),
            waited=np.full(n_people, NEVER),
            n_contacts=np.full(n_people, 0),
            last_states=np.full(n_people, UNKNOWN),
            last_state_ages=np.full(n_people, 0),
            contacts=np.zeros((0, 2), dtype=int),
        )

    @property
    def n_steps(self) -> int:
        """How many past steps count."""
        return len(self.record_counts)

    def earned(self, window: int | None = None) -> Floats:
        """Work out each group's reward per person so far.

        That is its mean for each person and step recorded, times the steps, so neither a missing
        record nor a person's joining counts against it. A group with no record is taken as average.

        Args:
            window: how many of the latest steps to count, or None for all.

        Returns:
            (G,) each group's reward per person.
        """
        first = 0 if window is None else max(self.n_steps - window, 0)
        reward_sums = self.reward_sums[first:]
        n_records = self.record_counts[first:].sum(axis=0)
        overall_mean = reward_sums.sum() / max(n_records.sum(), 1)
        group_means = reward_sums.sum(axis=0) / np.maximum(n_records, 1)
        return len(reward_sums) * np.where(n_records > 0, group_means, overall_mean)


def counted_span(log: Log, since: object, today: int) -> Span:
    """Find the steps that count.

    Args:
        log: the programme's log.
        since: the first step as the user names it, or None for the log's first.
        today: the step after the last that counts.

    Returns:
        The span. It never starts before the log's first state.

    Raises:
        InputError: if `since` cannot be read, or if today is before it or before the log.
    """
    text = log.clock.text
    first = int(log["step"][log["state"] != UNKNOWN].min())
    if today < first:
        fix = Fix("step")
        raise InputError(
            f"{fix} is {text(today)}, and {log.name} starts later, at {text(first)}.",
            file=log.name,
            fixes=[fix],
        )
    if since is None:
        return Span(first, today)
    start = log.clock.step_of(since)
    if start > today:
        fixes = [Fix("step", [text(start)]), Fix("since")]
        raise InputError(
            f"since is {text(start)}, and {log.name} puts today at {text(today)}. Add the steps "
            f"between to the log, or give an earlier since. To plan {text(start)} from the log as "
            f"it is, use {fixes[0]}.",
            file=log.name,
            fixes=fixes,
        )
    return Span(max(start, first), today)


def history_of(log: Log, span: Span, roster: Roster, model: OpenModel) -> History:
    """Gather what a log says about a roster's people.

    Args:
        log: the programme's log, in the model's terms.
        span: the steps whose rewards count. Contacts and states count from the log's first row.
        roster: today's people.
        model: what gives each state its reward.

    Returns:
        The history, with people and groups numbered as the roster's.

    Raises:
        InputError: if nobody on the roster is in the log.
    """
    n_people = len(roster.groups)
    before_today = replace(log, records=log.records[log["step"] < span.today])
    on_roster = match_ids(log.ids, roster.ids.text())
    on_roster.note(log.name, roster.ids.source)
    # Each record's place on the roster, or -1 for someone who has left.
    people = on_roster.places[before_today["arm"]]
    _check_overlap(log, on_roster.places, n_people)
    states = before_today["state"]
    ages = span.today - before_today["step"]

    is_contact = (people >= 0) & (before_today["action"] == 1)
    waited = np.full(n_people, NEVER)
    np.minimum.at(waited, people[is_contact], ages[is_contact])

    has_state = (people >= 0) & (states != UNKNOWN)
    latest = pd.Series(people)[has_state].drop_duplicates(keep="last").index
    last_states = np.full(n_people, UNKNOWN)
    last_states[people[latest]] = states[latest]
    last_state_ages = np.full(n_people, 0)
    last_state_ages[people[latest]] = ages[latest]

    reward_sums, record_counts = _group_rewards(before_today, span, people, roster, model)
    return History(
        reward_sums=reward_sums,
        record_counts=record_counts,
        waited=waited,
        n_contacts=np.bincount(people[is_contact], minlength=n_people),
        last_states=last_states,
        last_state_ages=last_state_ages,
        contacts=np.column_stack([people[is_contact], ages[is_contact]]),
        today=log.clock.text(span.today),
    )


def match_groups(log: Log, names: Sequence[str]) -> Ints:
    """Find the log's groups among `names`, by their exact name or else by a looser match.

    Args:
        log: a log with L groups.
        names: the model's or the roster's groups.

    Returns:
        (L,) each of the log's groups' place in `names`, or -1 if it is not there.
    """
    return match_group_names(log.group_names, names, log.name)


def _group_rewards(
    log: Log, span: Span, people: Ints, roster: Roster, model: OpenModel
) -> tuple[Floats, Floats]:
    """Return (P, G) the sum of each group's rewards at each step, and (P, G) how many it holds."""
    groups = match_groups(log, roster.group_names)[log["group"]]
    # A record in a group that the roster lacks counts for that person's group today.
    has_moved = (groups < 0) & (people >= 0)
    groups = np.where(has_moved, roster.groups[people], groups)

    n_steps = min(span.n_steps, MAX_HORIZON)
    rows = log["step"] - (span.today - n_steps)
    counted = (groups >= 0) & (log["state"] != UNKNOWN) & (rows >= 0)
    rewards = model.rewards(replace(log, records=log.records[counted]), groups[counted])

    shape = (n_steps, len(roster.group_names))
    reward_sums = np.zeros(shape)
    np.add.at(reward_sums, (rows[counted], groups[counted]), rewards)
    record_counts = np.zeros(shape)
    np.add.at(record_counts, (rows[counted], groups[counted]), 1)
    return reward_sums, record_counts


def _check_overlap(log: Log, people: Ints, n_people: int) -> None:
    n_found = len(np.unique(people[people >= 0]))
    if n_found == 0:
        fix = Fix("columns", example={"arm": "HEADER"})
        raise InputError(
            f"Nobody on the roster is in {log.name}, whose ids look like {log.ids[0]!r}. Write "
            f"them alike in both, or name the right column with {fix}.",
            file=log.name,
            fixes=[fix],
        )
    if n_found < n_people / 2:
        message = f"Only {n_found:,} of the roster's {n_people:,} people are in {log.name}."
        notify(Notice(message, file=log.name))
