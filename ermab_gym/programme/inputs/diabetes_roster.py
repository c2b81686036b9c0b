"""The Diabetes model's states, from a roster's columns of engagement and A1c."""

import numpy as np

from ...arrays import Bools, Ints
from ...domains.diabetes_states import ENGAGED, ENGAGEMENT, STATES
from ...errors import Notice, notify
from ...model_files.bands import Bands
from ...tables.cells import YES_NO, name_key
from ...tables.headers import Schema
from ...tables.sheet import Sheet
from .logs import UNKNOWN

# Our name for each part of a Diabetes state, and the other headers that mean the same.
DIABETES_COLUMNS: Schema = {
    "engagement": ("engagement state", "engagement status"),
    "a1c": ("hba1c", "a1c level", "a1c state"),
    "engaged_1_ago": ("engaged last month",),
    "engaged_2_ago": ("engaged 2 months ago", "engaged two months ago"),
}

_MEMORY_COLUMNS = ("engaged_1_ago", "engaged_2_ago")
# In the order of `ENGAGEMENT`.
_ENGAGEMENT_ALIASES = ("E", "M", "Dropped out")
# A1c is high from 8%.
_A1C_BANDS = Bands([8.0], ["low", "high"], "A1c")
# A past month is given as yes or no, or as that month's engagement.
_WAS_ENGAGED = YES_NO | {name_key(name): name == ENGAGED for name in ENGAGEMENT}


def diabetes_states(roster: Sheet) -> Ints:
    """Work out each person's Diabetes state from its parts.

    Args:
        roster: N people, with `engagement` and `a1c` columns. A missing column of past engagement
            is taken as no for everyone, with a notice.

    Returns:
        (N,) each person's state, or `UNKNOWN` if their engagement or their A1c is not given.

    Raises:
        InputError: if a column is missing, or a cell cannot be read.
    """
    has_state = roster["engagement"].known() & roster["a1c"].known()
    engagement = roster["engagement"][has_state].among(
        "engagement", ENGAGEMENT, _ENGAGEMENT_ALIASES
    )

    missing = [name for name in _MEMORY_COLUMNS if name not in roster]
    if missing:
        message = (
            f"{roster.name} has no {' or '.join(missing)} column, so 'no' was used for everyone."
        )
        notify(Notice(message, file=roster.name))
    engaged_1_ago = _was_engaged(roster, "engaged_1_ago", has_state)
    engaged_2_ago = _was_engaged(roster, "engaged_2_ago", has_state)
    high_a1c = _A1C_BANDS.read(roster["a1c"][has_state])

    states = np.full(len(roster), UNKNOWN)
    states[has_state] = _state_numbers()[engagement, high_a1c, engaged_1_ago, engaged_2_ago]
    return states


def _was_engaged(roster: Sheet, name: str, rows: Bools) -> Ints:
    """Read a column of past engagement in these rows, as 1 for yes and 0 for no."""
    if name not in roster:
        return np.zeros(rows.sum(), dtype=np.int64)
    return roster[name][rows].keyword(_WAS_ENGAGED, "Write yes or no.").astype(np.int64)


def _state_numbers() -> Ints:
    """Tabulate each state's number by engagement, high A1c, and engaged 1 and 2 months ago."""
    numbers = np.zeros((len(ENGAGEMENT), 2, 2, 2), dtype=np.int64)
    for number, state in enumerate(STATES):
        place = (
            ENGAGEMENT.index(state.engagement),
            int(state.high_a1c),
            int(state.engaged_1_ago),
            int(state.engaged_2_ago),
        )
        numbers[place] = number
    return numbers
