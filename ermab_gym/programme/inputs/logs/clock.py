"""`Clock`: how long a step is, and which step a time falls in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....arrays import Floats, Ints
from ....errors import InputError
from ....tables.cells import Column, name_key, tidy, value_key
from ....tables.dates import is_date
from .times import event_number, read_times

# Each calendar period's mean length in days, longest first.
CALENDAR = {"year": 365.25, "quarter": 91.3125, "month": 30.4375, "week": 7.0, "day": 1.0}
_SPELLINGS = {"daily": "day", "annual": "year", "visits": "visit"} | {
    period + ending: period for period in CALENDAR for ending in ("s", "ly")
}


@dataclass(frozen=True)
class Clock:
    """Times are days since 1970 if `dated`, and otherwise the log's own numbers.

    Attributes:
        period: a calendar period, a length such as "14d" or "2", "step" or "visit".
        length: of a step, in those units.
        origin: the time of step 0, unless the calendar sets it.
        rounds: whether a time goes to the nearest step, and not to the one that it falls in.
        labels: a wide log's headers, from step 1.
    """

    period: str = "step"
    dated: bool = False
    length: float = 1.0
    origin: float = 0.0
    rounds: bool = False
    date_order: str | None = None
    labels: Sequence[str] = ()

    @classmethod
    def of(cls, period: str | float) -> "Clock":
        key = _SPELLINGS.get(key := value_key(period), key)
        if key in CALENDAR or key == "visit":
            return cls(key, key != "visit", CALENDAR.get(key, 1.0))
        if match := re.fullmatch(r"([1-9]\d{0,4}) ?([a-z]+?)s?", key):
            for name in (name for name in CALENDAR if name.startswith(match[2])):
                days = int(match[1]) * CALENDAR[name]
                return cls(f"{round(days)}d", True, days, rounds=True)
        if re.fullmatch(r"\d{1,15}(\.\d+)?", key) and float(key) > 0:
            return cls(key, False, float(key), rounds=True)
        raise InputError(
            f"Unknown period {period!r}. Use {', '.join(CALENDAR)}, days as in 14d, visit, or for "
            "numbered time a number."
        )

    @property
    def shared(self) -> bool:
        """Whether a step is the same time for everyone."""
        return self.period != "visit"

    def steps(self, times: Floats) -> Ints:
        if self.period not in CALENDAR:
            steps = (times - self.origin) / self.length + (0.5 if self.rounds else 1e-9)
            return np.floor(steps).astype(np.int64)  # type: ignore[no-any-return]
        days = times.astype(np.int64)
        if self.period in ("day", "week"):  # Day 0 is a Thursday, and weeks start on Monday.
            return days if self.period == "day" else (days + 3) // 7
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return months // round(self.length / CALENDAR["month"])

    def step_of(self, text: object) -> int:
        """The step that a user means by "2025-03", "7" or a wide log's header."""
        text, labels = tidy(text), list(map(name_key, self.labels))
        if name_key(text) in labels:
            return labels.index(name_key(text)) + 1
        if self.dated and self.shared:
            if self.period == "year" and re.fullmatch(r"\d{4}", text):
                text += "-01"
            cell = Column("The step", "", np.array([text], dtype=object), np.ones(1, int), bool)
            try:
                if (times := read_times(cell, self.date_order)).dated:
                    return int(self.steps(times.values)[0])
            except InputError:
                pass
            raise InputError(
                f"Cannot read {text!r} as one date. Write it as 2025-03-31 or 2025-03."
            )
        if is_date(text) or (number := event_number(text)) is None:
            raise InputError(f"Cannot read {text!r} as a step. This log numbers them, as in 7.")
        return int(self.steps(np.array([number]))[0])

    def text(self, step: int) -> str:
        """A step as `step_of` reads it."""
        if 1 <= step <= len(self.labels):
            return self.labels[step - 1]
        time = self.origin + int(step) * self.length
        if not (self.dated and self.shared):
            return tidy(round(time, 9))
        year, quarter = divmod(int(step), 4)
        return {
            "year": str(1970 + step),
            "quarter": f"{1970 + year}-Q{quarter + 1}",
            "month": str(np.datetime64(int(step), "M")),
        }.get(self.period) or str(
            np.datetime64(int(np.ceil(time)) - 3 * (self.period == "week"), "D")
        )
