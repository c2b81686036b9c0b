"""The words that models, logs and rosters share."""

import numpy as np

from ..arrays import Ints
from ..tables.cells import YES_NO, Column

# The columns that hold names.
LABELS = ("arm", "group", "state", "next_state")

_ACTED = ("act", "acted", "active", "contact", "contacted", "call", "called", "intervention")
_RESTED = ("rest", "passive", "none")
_NOT_ACTED = ("no action", "no contact", "not contacted", "no call", "not called")
# By `value_key`, whether a cell says that an arm was acted on.
ACTIONS = YES_NO | dict.fromkeys(_ACTED, True) | dict.fromkeys(_RESTED + _NOT_ACTED, False)


def read_actions(column: Column) -> Ints:
    """Read a column of actions, in a model that declares none.

    Args:
        column: R cells, each one of the words in `ACTIONS`.

    Returns:
        (R,) 1 for acting, and 0 for resting.

    Raises:
        InputError: for a cell that holds any other word.
    """
    advice = (
        "Write yes or 1 for a contact, and no or 0. Or declare each action, with its cost, in an "
        "action row."
    )
    has_acted = column.keyword(ACTIONS, advice)
    return has_acted.astype(np.int64)
