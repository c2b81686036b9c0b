"""Who is held out of every list, so that a review can measure the programme's effect."""

import hashlib

import numpy as np

from ..arrays import Bools, Floats
from ..tables.cells import Cells

_TICKET_BYTES = 4


def held_out(ids: Cells, share: float) -> Bools:
    """Draw the holdout by lottery, with a hash of each id as its ticket.

    So a person's draw is the same every month, and does not depend on who else is there.
    Programmes under way rely on this draw, and it must never change.

    Args:
        ids: (N,) each person's id, as text.
        share: each person's chance of being held out.

    Returns:
        (N,) whether each person is held out.
    """
    if share == 0:
        return np.zeros(len(ids), dtype=bool)
    return lottery_tickets(ids) < share


def lottery_tickets(ids: Cells) -> Floats:
    """Return (N,) each id's ticket, from 0 to 1. Those below the share are held out."""
    whole_numbers = np.frombuffer(b"".join(_ticket(person) for person in ids), dtype=">u4")
    return whole_numbers.astype(np.float64) / float(256**_TICKET_BYTES)


def _ticket(person: str) -> bytes:
    # Leading zeros are dropped, because a spreadsheet may do so from one month to the next.
    return hashlib.sha256(person.lstrip("0").encode()).digest()[:_TICKET_BYTES]
