"""`Rules`: how a programme is run, whoever is in it."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import Bools
from ..checks import MAX_HORIZON, real_number, whole_number
from ..errors import InputError
from ..tables.cells import Cells

# A plan may serve a group late in its look-ahead, which in an ongoing programme never arrives. Only
# that group's past corrects this, so the window is much the longer.
LOOK_AHEAD, WINDOW = 12, 36


@dataclass(frozen=True)
class Rules:
    """`plan` describes each."""

    since: Any = None
    horizon: int | None = None
    ongoing: bool = False
    window: int = WINDOW
    rest_steps: int = 0
    max_contacts: int | None = None
    floor: float = 0.0
    holdout: float = 0.0

    def __post_init__(self) -> None:
        for name, low in (("horizon", 1), ("window", 0), ("rest_steps", 0), ("max_contacts", 0)):
            if (value := getattr(self, name)) is not None:
                vars(self)[name] = whole_number(name, value, low, MAX_HORIZON)
        real_number("floor", self.floor, 0, 1)
        if real_number("holdout", self.holdout or 0, 0, 1) == 1:
            raise InputError("holdout is the share to keep out, such as 0.1. It must be below 1.")

    def held_out(self, ids: Cells) -> Bools:
        """Each id is its own lottery ticket, so nobody's draw depends on who else is there."""
        if not self.holdout:
            return np.zeros(len(ids), dtype=bool)
        # Leading zeros are dropped, because a spreadsheet may do so from one month to the next.
        tickets = b"".join(hashlib.sha256(id_.lstrip("0").encode()).digest()[:4] for id_ in ids)
        return np.frombuffer(tickets, ">u4") < self.holdout * 2**32
