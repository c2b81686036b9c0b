"""Diabetes states from a roster's engagement and A1c."""

import numpy as np

from ...arrays import Bools, Ints
from ...domains.diabetes_states import ENGAGED, ENGAGEMENT, STATES, encode_state
from ...errors import notify
from ...model_files.bands import Bands
from ...tables.cells import YES_NO, name_key
from ...tables.reading import Sheet

_A1C = Bands([8.0], ["low", "high"], "A1c")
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
    return numbers[engagement, _A1C.read(roster["a1c"][rows]), *memory]
