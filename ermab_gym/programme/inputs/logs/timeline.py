"""`Timeline`: who each row is about and when, and the steps that follow from that."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from .clock import ROUNDING_SLACK, Clock


@dataclass(frozen=True)
class Timeline:
    """The person and the time of R rows. The methods need them in order of person and then time.

    Attributes:
        arms: (R,) each row's person.
        times: (R,) each row's time, in the units of the log's clock.
    """

    arms: Ints
    times: Floats

    @classmethod
    def of(cls, rows: pd.DataFrame) -> Self:
        """Take the `arm` and `time` columns of `rows`."""
        return cls(rows["arm"].to_numpy(), rows["time"].to_numpy())

    def __getitem__(self, which: Bools | Ints) -> "Timeline":
        """Select some of the rows."""
        return Timeline(self.arms[which], self.times[which])

    def gaps(self) -> Floats:
        """Give the time from each of a person's times to their next different one."""
        return np.diff(self.times)[self._is_gap()]

    def gaps_in_steps(self, steps: Ints) -> Ints:
        """Give how many steps each of `gaps` spans, from each row's step in `steps` (R,)."""
        return np.diff(steps)[self._is_gap()]

    def fit_clock(self, clock: Clock) -> Clock:
        """Return `clock` started at the earliest row, if its period is a length such as "14d"."""
        if not clock.rounds or len(self.times) == 0:
            return clock
        gaps = self.gaps()
        # Where a step spans several rows, rounding each gap would never reach the next step.
        rounds = len(gaps) == 0 or bool(np.median(gaps) > clock.length / 2)
        return replace(clock, origin=float(self.times.min()), rounds=rounds)

    def steps(self, clock: Clock) -> Ints:
        """Give the (R,) step of each row by `clock`.

        If the clock rounds, each gap between a person's rows is rounded to whole steps, so visits
        that slowly drift late stay one step apart.
        """
        if clock.shared and not clock.rounds:
            return clock.steps(self.times)

        is_first = np.diff(self.arms, prepend=-1) != 0
        person_numbers = is_first.cumsum() - 1
        first_rows = np.flatnonzero(is_first)[person_numbers]
        gaps = np.where(is_first, 0, np.diff(self.times, prepend=0))
        if not clock.shared:
            is_new_visit = gaps > 0
            return 1 + _sum_since(is_new_visit.astype(np.int64), first_rows)

        first_times = self.times[first_rows]
        rounded_gaps = _nearest_whole(gaps / clock.length)
        gap_by_gap = _sum_since(rounded_gaps, first_rows)
        # Short gaps add up, so a person who has one is counted from their first row.
        is_short = (gaps > 0) & (rounded_gaps == 0)
        has_short_gap = np.isin(self.arms, self.arms[is_short])
        from_first_row = _nearest_whole((self.times - first_times) / clock.length)
        return clock.steps(first_times) + np.where(has_short_gap, from_first_row, gap_by_gap)

    def _is_gap(self) -> Bools:
        """Say of each row but the last whether the next is the same person's, and later."""
        return (np.diff(self.arms) == 0) & (np.diff(self.times) > 0)


def _nearest_whole(values: Floats) -> Ints:
    """Round to whole numbers, with halves going up."""
    return np.floor(values + 0.5).astype(np.int64)


def _sum_since(counts: Ints, first_rows: Ints) -> Ints:
    """Give the running total of `counts`, starting again at each person's first row."""
    totals = counts.cumsum()
    return totals - totals[first_rows]


class _Neighbours(NamedTuple):
    """The time and step of one visit for each contact, or NaN where there is none."""

    times: Floats
    steps: Floats


@dataclass(frozen=True)
class Visits:
    """The V rows that give a step its state, among which a contact is placed by its time.

    Attributes:
        timeline: whose each visit is, and when.
        steps: (V,) each visit's step.
        clock: the log's clock.
        state_follows_contact: whether a state was recorded after a contact of the same time.
    """

    timeline: Timeline
    steps: Ints
    clock: Clock
    state_follows_contact: bool

    def place(self, contacts: Timeline) -> Ints:
        """Give the step of the state that each of `contacts` came after. They may be unsorted."""
        if len(contacts.arms) == 0:
            return np.zeros(0, dtype=np.int64)
        before = self._neighbours(contacts, "backward", same_time=not self.state_follows_contact)
        after = self._neighbours(contacts, "forward", same_time=self.state_follows_contact)
        steps = self._steps_by_clock(contacts, before, after)
        # A contact that came before a visit belongs to an earlier step. `fmin` passes over NaN.
        return np.fmin(steps, after.steps - 1).astype(np.int64)

    def _steps_by_clock(
        self, contacts: Timeline, before: _Neighbours, after: _Neighbours
    ) -> Floats | Ints:
        """Give each contact's step, as if no later visit could share it."""
        has_before = ~np.isnan(before.steps)
        if not self.clock.shared:
            # Visits are numbered from 1.
            return np.where(has_before, before.steps, 0)

        steps = self.clock.steps(contacts.times)
        if self.clock.rounds:
            # Steps drift with each person's visits, so they are counted from the nearest.
            visit_times = np.where(has_before, before.times, after.times)
            visit_steps = np.where(has_before, before.steps, after.steps)
            offsets = np.floor((contacts.times - visit_times) / self.clock.length + ROUNDING_SLACK)
            return np.where(np.isnan(offsets), steps, visit_steps + offsets)
        if self.state_follows_contact:
            # A contact leads to its own step's state, unless that was recorded already.
            return np.where(before.steps == steps, steps, steps - 1)
        return steps

    def _neighbours(self, contacts: Timeline, direction: str, *, same_time: bool) -> _Neighbours:
        """Find the person's nearest visit "backward" or "forward" in time from each contact."""
        by_time = np.argsort(contacts.times, kind="stable")
        contact_table = pd.DataFrame({"arm": contacts.arms, "time": contacts.times})
        visit_table = pd.DataFrame(
            {
                "arm": self.timeline.arms,
                "time": self.timeline.times,
                "visit_time": self.timeline.times,
                "step": self.steps,
            }
        )
        matched = pd.merge_asof(
            contact_table.iloc[by_time],
            visit_table.sort_values("time"),
            on="time",
            by="arm",
            direction=direction,
            allow_exact_matches=same_time,
        )
        matched = matched.iloc[np.argsort(by_time)]
        return _Neighbours(matched["visit_time"].to_numpy(), matched["step"].to_numpy())
