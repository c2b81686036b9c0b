"""The words that models, logs and rosters share."""

import numpy as np

from ..arrays import Ints
from ..tables.cells import YES_NO, Column

# The columns that hold names.
LABELS = ("arm", "group", "state", "next_state")
_ACTED = ("act", "acted", "active", "contact", "contacted", "call", "called", "intervention")
_RESTED = ("rest", "passive", "none", "no action", "no contact", "not contacted", "no call")
ACTIONS = YES_NO | dict.fromkeys(_ACTED, True) | dict.fromkeys((*_RESTED, "not called"), False)


def read_actions(column: Column) -> Ints:
    return column.keyword(ACTIONS, "Write yes or 1 for a contact, and no or 0.").astype(np.int64)
