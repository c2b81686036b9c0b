"""Diabetes states from a roster's engagement and A1c."""

import re
from typing import Any

import numpy as np

from ..arrays import Bools, Ints
from ..domains.diabetes import ENGAGED, ENGAGEMENT, STATES, encode_state
from ..errors import InputError, notify
from ..tables.cells import YES_NO, Column, name_key, tidy, value_key
from ..tables.reading import Sheet

_A1C_BANDS = {
    "high": True,
    ">=8": True,
    "≥8": True,
    ">8": True,
    "8+": True,
    "low": False,
    "<8": False,
}
_MEMORY = YES_NO | {name_key(name): name == ENGAGED for name in ENGAGEMENT}


def diabetes_states(roster: Sheet, rows: Bools) -> Ints:
    """The states of these rows."""
    engagement = roster["engagement"][rows].among(
        "engagement", ENGAGEMENT, ("E", "M", "Dropped out")
    )
    slots = ("engaged_1_ago", "engaged_2_ago")
    if missing := [slot for slot in slots if slot not in roster]:
        notify(
            f"{roster.name} has no {' or '.join(missing)} column, so 'no' was used for everyone."
        )
    memory = [
        roster[slot][rows].keyword(_MEMORY, "Write yes or no.").astype(int) if slot in roster else 0
        for slot in slots
    ]
    numbers = np.zeros((len(ENGAGEMENT), 2, 2, 2), dtype=np.int64)
    for state in STATES:
        numbers[ENGAGEMENT.index(state.engagement), *map(int, state[1:])] = encode_state(*state)
    return numbers[engagement, _high_a1c(roster["a1c"][rows]).astype(int), *memory]


def _high_a1c(column: Column) -> Bools:
    def is_high(cell: Any) -> bool:
        # A % sign is A1c's unit here, and does not divide by 100.
        text = value_key(re.sub(r"^(hb)?a1c|[\s%]", "", name_key(tidy(cell))))
        if (band := re.sub(r"[.,]0$", "", text)) in _A1C_BANDS:
            return _A1C_BANDS[band]
        if re.fullmatch(r"\d+(\.\d+)?", text) and 3 <= float(text) <= 20:
            return float(text) >= 8
        raise InputError(
            f"cannot read {tidy(cell)!r} as A1c. Write a percentage from 3 to 20 (not mmol/mol), "
            "or high for 8 or more and low for below 8."
        )

    return column.parsed(is_high, bool)
