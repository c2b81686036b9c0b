"""How full each step of a log is, and so where the log really ends.

What is usual is the median of the three steps before. A late step with at most a tenth of the usual
people holds early or misdated rows, which are set aside. One with under three quarters is only
partly filled.
"""

import math
from collections.abc import Sequence
from statistics import median_low

import pandas as pd

from .logs import UNKNOWN, Log
from .logs.log import CONTACT

# What is usual at a step is the median of this many steps before it.
_STEPS_COMPARED = 3
# A step with at most this share of the usual people holds only stray rows.
_STRAY_SHARE = 0.1
# So does a step with one person, where at least this many are usual.
_FEWEST_FOR_A_LONE_STRAY = 5
# This many thin steps in a row are a programme that has shrunk.
_STEPS_OF_A_NEW_SIZE = 3
# A step with less than this share of the usual people may be part of an export.
_PART_FILLED_SHARE = 0.75


def count_steps(log: Log) -> pd.DataFrame:
    """Count what a log holds at each step.

    Args:
        log: the programme's log.

    Returns:
        A row for each step with a record, in order. It has how many `people` have a state, how
        many of them are `answered` as contacted or not, and how many `contacts` there are.
    """
    has_state = log["state"] != UNKNOWN
    records = pd.DataFrame(
        {
            "people": has_state,
            "answered": has_state & (log["action"] != UNKNOWN),
            "contacts": log["action"] == CONTACT,
        }
    )
    return records.groupby(log["step"]).sum()


def usual(counts: Sequence[int]) -> int:
    """Return what is usual after steps with these `counts`, or 0 if there are none."""
    return int(median_low(counts[-_STEPS_COMPARED:] or [0]))


def last_filled_step(people: pd.Series, most_expected: float = math.inf) -> int:
    """Find a log's last step that is more than a few early or misdated rows.

    Args:
        people: how many people have a state at each step, in order. Some step has one.
        most_expected: the most people that a step is expected to have, such as today's roster.

    Returns:
        The step.
    """
    people = people[people > 0]
    last = int(people.index[0])
    filled: list[int] = []
    thin: list[int] = []
    previous = last
    for step, count in people.items():
        if step != previous + 1:
            thin = []
        previous = step
        if _is_stray(count, min(usual(filled), most_expected)):
            thin.append(count)
            if len(thin) < _STEPS_OF_A_NEW_SIZE or count == 1:
                continue
            filled.extend(thin)
        else:
            filled.append(count)
        thin = []
        last = int(step)
    return last


def step_after_log(log: Log, last: int, state_follows_contact: bool) -> int:
    """Find the step that is today by a log alone.

    Args:
        log: the programme's log.
        last: its last full step.
        state_follows_contact: whether a row's state was recorded after its contact. The last
            states are then today's, unless a marked list has closed that step.

    Returns:
        The step.
    """
    is_open = state_follows_contact and last not in log.closed_steps
    return last if is_open else last + 1


def is_part_filled(count: int, expected: int) -> bool:
    """Say whether a step's `count` is far below the `expected`, and by more than chance."""
    return count < _PART_FILLED_SHARE * expected and expected - count > 2 * math.sqrt(expected)


def _is_stray(count: int, expected: float) -> bool:
    if count == 1:
        return expected >= _FEWEST_FOR_A_LONE_STRAY
    return count <= _STRAY_SHARE * expected
