"""`Clock`: how long a step is, and which step a time falls in."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ....arrays import Floats, Ints
from ....errors import InputError, unknown_name_error
from ....tables.cells import Column, name_key, tidy, value_key
from ....tables.dates import FIRST_WEEKDAYS, is_date
from .times import all_start_a_month, event_number, read_times, visit_key

# Each calendar period's mean length in days, longest first.
CALENDAR_DAYS = {"year": 365.25, "quarter": 91.3125, "month": 30.4375, "week": 7.0, "day": 1.0}
# The calendar periods that are made of whole months, and how many each has.
CALENDAR_MONTHS = {"year": 12, "quarter": 3, "month": 1}
# Added before rounding down, so that float error cannot put a step's start in the step before.
ROUNDING_SLACK = 1e-9

_FIRST_YEAR = 1970
# Day 0 is a Thursday.
_WEEKDAY_OF_DAY_ZERO = 3

_OTHER_SPELLINGS = {
    "years": "year",
    "yearly": "year",
    "annual": "year",
    "quarters": "quarter",
    "quarterly": "quarter",
    "months": "month",
    "monthly": "month",
    "weeks": "week",
    "weekly": "week",
    "days": "day",
    "daily": "day",
    "dayly": "day",
    "visits": "visit",
}
# Such as "14d" or "6 months".
_COUNT_AND_UNIT = re.compile(r"(?P<count>[1-9]\d{0,4}) ?(?P<unit>[a-z]+?)s?")
_PLAIN_NUMBER = re.compile(r"\d{1,15}(\.\d+)?")


@dataclass(frozen=True)
class Clock:
    """The rule that turns a log's times into steps.

    Attributes:
        period: a calendar period such as "month"; a length such as "14d" or "2"; "step", if the
            log's own whole numbers are the steps; or "visit", if each of a person's rows is one.
        dated: whether times are days since 1970. Otherwise they are the log's own numbers.
        length: the length of a step, in the units of the times.
        origin: the time of step 0, unless the calendar sets it.
        rounds: whether a time goes to the nearest step, and not to the one that it falls in.
        date_order: how to read a date such as 01/02/2025, if the user said.
        labels: a wide log's headers, or the visits' names, which name the times from 1.
        week_numbering: "iso" or "mmwr", if the user or the log said. MMWR weeks start on Sunday.
        named_visits: whether the labels are visits' names, in which a number is no step.
    """

    period: str = "step"
    dated: bool = False
    length: float = 1.0
    origin: float = 0.0
    rounds: bool = False
    date_order: str | None = None
    labels: Sequence[str] = ()
    week_numbering: str | None = None
    named_visits: bool = False

    @classmethod
    def of(cls, period: str | float) -> Self:
        """Make the clock for a period as a user gives it.

        Args:
            period: a calendar period, a length such as "14d" or "6 months", "visit", or a number.

        Returns:
            A clock whose origin is 0.

        Raises:
            InputError: if the period is none of those.
        """
        key = value_key(period)
        key = _OTHER_SPELLINGS.get(key, key)
        if key == "visit":
            return cls(key)
        if key in CALENDAR_DAYS:
            return cls(key, dated=True, length=CALENDAR_DAYS[key])
        days = _length_in_days(key)
        if days is not None:
            return cls(f"{round(days)}d", dated=True, length=days, rounds=True)
        if _PLAIN_NUMBER.fullmatch(key) and float(key) > 0:
            return cls(key, length=float(key), rounds=True)
        raise InputError(
            f"Unknown period {period!r}. Use {', '.join(CALENDAR_DAYS)}, days as in 14d, visit, or "
            "for numbered time a number."
        )

    @property
    def shared(self) -> bool:
        """Whether a step is the same time for everyone."""
        return self.period != "visit"

    def steps(self, times: Floats) -> Ints:
        """Give the step of each of `times`, taking each time by itself."""
        if self.period in CALENDAR_DAYS:
            return self._calendar_steps(times.astype(np.int64))
        lengths = (times - self.origin) / self.length
        nudge = 0.5 if self.rounds else ROUNDING_SLACK
        return np.floor(lengths + nudge).astype(np.int64)

    def are_starts_of_steps(self, times: Floats) -> bool:
        """Say whether `times` seem to name calendar steps, as 2025-03 does, and not days."""
        if self.period in CALENDAR_MONTHS:
            return all_start_a_month(times)
        return self.period == "week" and bool(((times + self._days_into_week) % 7 == 0).all())

    def step_of(self, text: object) -> int:
        """Find the step that a user means.

        Args:
            text: a date such as "2025-03", a number such as "7", or a wide log's header.

        Returns:
            The step.

        Raises:
            InputError: if it is not a time of the kind that the log has.
        """
        typed = tidy(text)
        for key_of in (name_key, visit_key):
            label_keys = [key_of(label) for label in self.labels]
            if key_of(typed) in label_keys:
                return label_keys.index(key_of(typed)) + 1
        if self.named_visits and not typed.isdecimal():
            raise unknown_name_error("visit", typed, self.labels)
        if self.dated and self.shared:
            return self._step_of_date(typed)

        number = None if is_date(typed) else event_number(typed)
        if number is None:
            raise InputError(f"Cannot read {typed!r} as a step. This log numbers them, as in 7.")
        return int(self.steps(np.array([number]))[0])

    def text(self, step: int) -> str:
        """Name a step for the user, in a way that `step_of` reads back."""
        step = int(step)
        if self.shared and 1 <= step <= len(self.labels):
            return self.labels[step - 1]
        time = self.origin + step * self.length
        if not (self.dated and self.shared):
            # Rounded, to hide float error.
            return tidy(round(time, 9))

        if self.period == "year":
            return str(_FIRST_YEAR + step)
        if self.period == "quarter":
            years, quarters = divmod(step, 4)
            return f"{_FIRST_YEAR + years}-Q{quarters + 1}"
        if self.period == "month":
            return str(np.datetime64(step, "M"))
        day = int(np.ceil(time))
        if self.period == "week":
            day -= self._days_into_week
        return str(np.datetime64(day, "D"))

    @property
    def _days_into_week(self) -> int:
        """How many days of its week come before day 0."""
        return (_WEEKDAY_OF_DAY_ZERO - FIRST_WEEKDAYS[self.week_numbering or "iso"]) % 7

    def _calendar_steps(self, days: Ints) -> Ints:
        """Count whole calendar periods since the one that holds day 0."""
        if self.period == "day":
            return days
        if self.period == "week":
            return (days + self._days_into_week) // 7
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return months // CALENDAR_MONTHS[self.period]

    def _step_of_date(self, text: str) -> int:
        """Read one date as a log's time column would be read."""
        if self.period == "year" and re.fullmatch(r"\d{4}", text):
            text += "-01"
        column = Column(
            source="The step",
            header="",
            cells=np.array([text], dtype=object),
            rows=np.ones(1, dtype=int),
            decimal_comma=lambda: False,
        )
        message = f"Cannot read {text!r} as one date. Write it as 2025-03-31 or 2025-03."
        try:
            times = read_times(column, self.date_order, self.week_numbering)
        except InputError:
            raise InputError(message) from None
        if not times.dated:
            raise InputError(message)
        return int(self.steps(times.values)[0])


def _length_in_days(key: str) -> float | None:
    """Read a length such as "14d" or "6 months". Any beginning of a unit's name will do."""
    match = _COUNT_AND_UNIT.fullmatch(key)
    if match is None:
        return None
    for unit, days in CALENDAR_DAYS.items():
        if unit.startswith(match["unit"]):
            return int(match["count"]) * days
    return None
