"""Reading a log of past states and contacts, and finding its one-step moves."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Bools, Ints
from ...errors import InputError, notify
from ...tables.cells import Column, name_key, value_key
from ...tables.dates import Dates, read_dates
from ...tables.reading import Sheet

ARM_NAMES = (
    *("id", "arm id", "patient", "patient id", "member", "member id"),
    *("person", "person id", "participant", "participant id"),
)
GROUP_NAMES = ("group name", "group id", "segment")
STATE_NAMES = ("current state", "status")
COLUMNS = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "action": ("contacted", "contact", "acted", "called", "intervention"),
    "step": ("t", "time", "time step", "period", "round", "day", "week", "month"),
    "date": ("timestamp", "datetime", "visit date", "contact date"),
    "reward": (),
}
_PERIODS = ("year", "quarter", "month", "week", "day")


@dataclass(frozen=True)
class Timeline:
    """The log's rows in order of arm, then time."""

    order: Ints  # (rows,)
    same_arm: Bools  # (rows - 1,) whether the next row in that order is the same arm's
    gaps: Ints  # (rows - 1,) steps to that next row
    period: str

    @property
    def moves(self) -> tuple[Ints, Ints]:
        """The rows before and after each move of exactly one step."""
        places = np.flatnonzero(self.same_arm & (self.gaps == 1))
        return self.order[places], self.order[places + 1]

    @property
    def latest(self) -> Ints:
        """Each arm's last row."""
        return self.order[np.append(~self.same_arm, True)]


def read_timeline(sheet: Sheet, period: str | None, date_order: str | None) -> Timeline:
    arms, ids = pd.factorize(sheet["arm"].text())
    if len(set(map(str.casefold, ids))) < len(ids):
        notify(f"{sheet.name} has ids that differ only in letter case. Each is its own arm.")
    if "step" not in sheet and "date" not in sheet:
        raise InputError(f"{sheet.name} has no column 'step' or 'date'. Add one, or rename one.")
    has_steps = (
        "step" in sheet and not (period and "date" in sheet) and _counts_steps(sheet["step"])
    )
    column = sheet["step" if has_steps or "date" not in sheet else "date"]
    if has_steps and period:
        raise InputError(f"{sheet.name} numbers its steps, so it needs no period. Leave it out.")
    times: Any = column.whole_numbers(-(10**15)) if has_steps else read_dates(column, date_order)
    order = np.lexsort((times, arms))
    same_arm = np.diff(arms[order]) == 0
    if has_steps:
        gaps, period = np.diff(times[order]), "step"
    else:
        period = name_key(period) if period else _find_period(column, times[order], same_arm)
        gaps = _gaps(times[order], period)
    if (twice := same_arm & (gaps == 0)).any():
        first, second = order[twice.argmax() :][:2]
        raise column.error(
            second,
            f"duplicate record: arm {ids[arms[first]]!r} is also in row {sheet.rows[first]} for "
            f"the same {period}. Keep one row for each arm and step.",
        )
    if not (same_arm & (gaps == 1)).any():
        raise InputError(
            f"{sheet.name} has no arm with rows for two consecutive steps, so there is nothing to "
            "estimate. Number the steps 1, 2, 3, or give dates with their --period."
        )
    return Timeline(order, same_arm, gaps, period)


def _counts_steps(column: Column) -> bool:
    """Whether a column with a name like "month" holds step numbers, and not dates."""
    numeric = column.parsed(
        lambda cell: bool(re.fullmatch(r"-?\d+(\.\d+)?", value_key(cell))), bool
    )
    return bool(numeric.mean() > 0.5)


def _gaps(dates: Dates, period: str) -> Ints:
    """Steps from each date to the next: calendar periods, or the nearest count of N days."""
    days, months = dates.astype(np.int64), dates.astype("datetime64[M]").astype(np.int64)
    if fixed := re.fullmatch(r"([1-9]\d{0,4}) ?d(?:ays?)?", period):
        return np.floor(np.diff(days) / int(fixed[1]) + 0.5).astype(np.int64)
    # Day 0 is a Thursday, and weeks start on Monday.
    steps = dict(
        zip(_PERIODS, (months // 12, months // 3, months, (days + 3) // 7, days), strict=True)
    )
    if period not in steps:
        raise InputError(
            f"Unknown period {period!r}. Use {', '.join(_PERIODS)}, or days as in 14d."
        )
    return np.diff(steps[period])


def _find_period(column: Column, dates: Dates, same_arm: Bools) -> str:
    """The spacing that the log plainly keeps to."""
    days = _gaps(dates, "day")
    distinct = same_arm & (days > 0)  # Duplicates are reported once the period is known.
    if not distinct.any():
        return "day"
    spacing = int(np.gcd.reduce(days[distinct]))
    period = next(p for p in _PERIODS if _gaps(dates, p)[distinct].all())
    gaps = _gaps(dates, period)[distinct]
    if (
        spacing > 1
        and (days[distinct] == spacing).any()
        and (gaps != days[distinct] // spacing).any()
    ):
        period, gaps = f"{spacing}d", days[distinct] // spacing
    if (gaps == 1).mean() < 1 / 3:
        raise InputError(
            f"{column.source}, column {column.header!r}: the dates keep to no regular spacing. Say "
            f"how long a step is with --period: {', '.join(_PERIODS)}, or days as in 14d."
        )
    notify(f"{column.source}: one step was taken to be one {period}. --period sets another.")
    return period
