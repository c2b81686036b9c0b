"""From each row's time to its step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....errors import InputError, notify
from ....tables.cells import tidy
from .clock import CALENDAR, Clock
from .times import Times


@dataclass(frozen=True)
class Timeline:
    """Rows in order of arm and then time."""

    arms: Ints
    times: Floats

    def __getitem__(self, which: Bools | Ints) -> "Timeline":
        return Timeline(self.arms[which], self.times[which])

    def gaps(self, values: Floats | Ints | None = None) -> Floats:
        """How much `values` or the time grow from each of a person's times to their next."""
        later = (np.diff(self.arms) == 0) & (np.diff(self.times) > 0)
        return np.diff(self.times if values is None else values)[later]  # type: ignore[no-any-return]

    def fitted(self, clock: Clock) -> Clock:
        """`clock`, started at the first row."""
        if not clock.rounds or not len(self.times):
            return clock
        gaps = self.gaps()
        # Where a step spans several rows, rounding each gap would never reach the next step.
        rounds = not len(gaps) or bool(np.median(gaps) > clock.length / 2)
        return replace(clock, origin=float(self.times.min()), rounds=rounds)

    def steps(self, clock: Clock) -> Ints:
        if clock.shared and not clock.rounds:
            return clock.steps(self.times)
        first = np.diff(self.arms, prepend=-1) != 0
        start = np.flatnonzero(first)[first.cumsum() - 1]
        gaps = np.where(first, 0, np.diff(self.times, prepend=0))
        whole = np.floor(gaps / clock.length + 0.5) if clock.shared else gaps > 0
        since = (total := whole.astype(np.int64).cumsum()) - total[start]
        if not clock.shared:
            return since + 1
        # Short gaps add up, so a person who has one is counted from their first row.
        crowded = np.isin(self.arms, self.arms[(gaps > 0) & (whole == 0)])
        direct = np.floor((self.times - self.times[start]) / clock.length + 0.5).astype(np.int64)
        return clock.steps(self.times[start]) + np.where(crowded, direct, since)

    def advice(self, dated: bool) -> str:
        """The options that would make moves of these rows."""
        if not len(gaps := self.gaps()):
            return ""
        usual = float(np.median(gaps))
        lengths, counts = np.unique(gaps, return_counts=True)
        usual = float(lengths[counts.argmax()]) if counts.max() >= len(gaps) / 2 else usual
        period = (
            f"{round(usual)}d"
            if dated
            else tidy(usual if usual % 1 == 0 else float(f"{usual:.1g}"))
        )
        for name, days in CALENDAR.items() if dated else ():
            period = name if abs(usual / days - 1) < 0.2 else period
        steps = self.gaps(self.steps(self.fitted(Clock.of(period))))
        each = "--period visit to make each visit a step"
        merge = " --same-step first" * bool((steps == 0).any())
        return (
            f"Pass --period {period}{merge} or {each}." if (steps == 1).any() else f"Pass {each}."
        )


def find_clock(times: Times, seen: Timeline, period: str | float | None) -> Clock:
    """`seen` are the rows with a state."""
    column = times.column
    where = f"{column.source}, column {column.header!r}"
    if period is not None:
        clock = Clock.of(period)
        if clock.shared and clock.dated != times.dated:
            holds = "holds dates" if times.dated else "numbers its steps"
            advice = seen.advice(times.dated) or "Leave it out."
            raise InputError(f"{where}, {holds}, so the period cannot be {period}. {advice}")
        return seen.fitted(replace(clock, dated=times.dated))
    if not times.dated:
        if (broken := times.values % 1 != 0).any():
            message = f"{tidy(column.cells[broken.argmax()])} must be a whole number of steps."
            raise column.error(
                broken.argmax(), f"{message} {seen.advice(False) or 'Pass --period 1'}"
            )
        return Clock()
    if times.period:
        return Clock.of(times.period)
    clock, regular = _spacing(seen)
    if not regular:
        raise InputError(
            f"{where}: the dates keep to no regular spacing, so say how long a step is. "
            f"{seen.advice(True)}"
        )
    notify(f"{column.source}: one step was taken to be one {clock.period}. --period sets another.")
    return seen.fitted(clock)


def _spacing(seen: Timeline) -> tuple[Clock, bool]:
    """The spacing of the dates, and whether they plainly keep to it."""
    if not len(days := seen.gaps().astype(np.int64)):  # Nobody has two dates.
        monthly = (pd.DatetimeIndex(seen.times.astype("datetime64[D]")).day == 1).all()
        return Clock.of("month" if monthly else "day"), True
    clock = next(
        clock
        for clock in map(Clock.of, CALENDAR)
        # December to January is no year.
        if seen.gaps(clock.steps(seen.times)).all() and days.max() >= clock.length / 2
    )
    gaps, spacing = seen.gaps(clock.steps(seen.times)).astype(np.int64), int(np.gcd.reduce(days))
    if spacing > 1 and (days == spacing).any() and (gaps != days // spacing).any():
        clock, gaps = Clock.of(f"{spacing}d"), days // spacing
    return clock, bool((gaps == 1).mean() >= 1 / 3)


def note_odd_gaps(source: str, seen: Timeline, steps: Ints, clock: Clock) -> None:
    """Say so if the steps tell another story than the times do."""
    gaps, counted = seen.gaps() / clock.length, seen.gaps(steps)
    if clock.period == "step" and 0 < (counted == 1).sum() < len(counted) / 3:
        notify(f"{source}: few of a person's rows are one step apart. {seen.advice(False)}")
    short, lost = (counted == 1) & (gaps < 0.5), (counted > 1) & (gaps < 1.25)
    if clock.period in CALENDAR and (short.any() or lost.any()):
        notify(
            f"{source}: by calendar {clock.period}s, {short.sum():,} moves span under half a "
            f"{clock.period}, and {lost.sum():,} pairs of rows about one {clock.period} apart are "
            f"no move. To go by the days between rows, pass --period {round(clock.length)}d"
            + " --same-step first"
            * bool((gaps < 0.5).any())
        )


def place_contacts(
    contacts: Timeline, seen: Timeline, steps: Ints, clock: Clock, state_follows: bool
) -> Ints:
    """The step of the state that each contact came after. `seen` are the rows at `steps`."""
    if not len(contacts.arms):
        return np.zeros(0, dtype=np.int64)
    order = np.argsort(contacts.times, kind="stable")
    left = pd.DataFrame({"arm": contacts.arms, "time": contacts.times}).iloc[order]
    right = pd.DataFrame({"arm": seen.arms, "time": seen.times, "at": seen.times, "step": steps})
    before, after = (
        pd.merge_asof(
            left,
            right.sort_values("time"),
            "time",
            by="arm",
            direction=way,
            allow_exact_matches=tie,
        ).iloc[np.argsort(order)]
        for way, tie in (("backward", not state_follows), ("forward", state_follows))
    )
    own = clock.steps(contacts.times)
    if not clock.shared:
        own = before["step"].fillna(0).to_numpy()
    elif clock.rounds:
        nearest = before.where(before["step"].notna(), after)
        offset = np.floor((contacts.times - nearest["at"]) / clock.length + 1e-9)
        own = np.where(offset.isna(), own, nearest["step"] + offset)
    elif state_follows:
        own = own - (before["step"].to_numpy() != own)
    return np.fmin(own, after["step"].to_numpy() - 1).astype(np.int64)  # type: ignore[no-any-return]
