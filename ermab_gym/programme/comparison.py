"""Whom a review compares: those held out throughout, and those who never were.

Nobody is put in an arm, or left out of one, for having been contacted. Contacts follow people's
health, so that would bias the effect.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats
from ..errors import Notice
from ..findings import Fix
from .holdout_doubts import doubts_about_share
from .holdout_files import HoldoutFile
from .holdout_record import people_in_log, record_of
from .inputs.history import Span
from .inputs.logs import Log


@dataclass(frozen=True)
class Comparison:
    """The arms of the experiment, for the N people of a log.

    Attributes:
        held_out: (N,) who was held out at every step under review.
        switched: (N,) who was held out at some steps only. They are in neither arm.
        tickets: (N,) each person's ticket in the lottery.
        shares: the share in force at each step under review.
        source: the names of the holdout files for those steps. With none, the lottery was used.
        notices: what the record or the log says against a steady holdout.
    """

    held_out: Bools
    switched: Bools
    tickets: Floats
    shares: Sequence[float]
    source: Sequence[str]
    notices: Sequence[Notice]


def compare(files: Sequence[HoldoutFile], share: float, log: Log, span: Span) -> Comparison:
    """Find who was held out over the steps under review.

    Args:
        files: the programme's holdout files, if it has any.
        share: the share in the settings. It is used only if no file is for these steps.
        log: the programme's whole log.
        span: the steps under review.

    Returns:
        The arms. A step with no file is taken to be like the last before it, or else the first.
    """
    record = record_of(files, share, people_in_log(log), log, span)
    draws = [draw for draw in record.draws if span.start <= draw.step < span.today]
    steps = range(span.start, span.today)
    shares = dict.fromkeys(steps, draws[0].share if draws else share)
    for draw in draws:
        shares.update(dict.fromkeys(range(draw.step, span.today), draw.share))

    held_at_each = [record.held_out_at(draw) for draw in draws] or [record.tickets < share]
    held_out = np.all(held_at_each, axis=0)
    switched = np.any(held_at_each, axis=0) & ~held_out

    notices = []
    if len(set(shares.values())) > 1 and switched.any():
        notices.append(_changed_share_notice(shares, log))
    elif draws and share and share not in shares.values():
        message = (
            f"The holdout is given as {share:g}, but {draws[0].name} was saved with a share of "
            f"{draws[0].share:g}. The review follows the saved files."
        )
        notices.append(Notice(message, file=draws[0].name))
    recorded = {draw.step for draw in draws}
    for presumed in sorted(set(shares.values()) - {0}):
        unrecorded = [step for step in steps if step not in recorded and shares[step] == presumed]
        notices.extend(doubts_about_share(presumed, unrecorded, record.tickets, log))
    source = [draw.name for draw in draws]
    return Comparison(held_out, switched, record.tickets, list(shares.values()), source, notices)


def _changed_share_notice(shares: dict[int, float], log: Log) -> Notice:
    spells = []
    for step, share in shares.items():
        if share != shares.get(step - 1):
            spells.append(f"{share:g} from {log.clock.text(step)}")
    fixes = [Fix("since"), Fix("horizon")]
    message = (
        f"The holdout's share changed: {', then '.join(spells)}. To review only steps that had "
        f"the same share, give {fixes[0]} and {fixes[1]}."
    )
    return Notice(message, fixes=fixes)
