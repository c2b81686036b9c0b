"""Who was held out, and when: the saved files, with the lottery for those whom they do not cover.

A file names only the people held out. The log says who else was there, and so was not.

If an export respells the ids, those on record stay held out, and others who were in the log at that
step stay in. With no log, everyone else stays in. A newcomer gets the lottery. If the share changes
or is dropped, a notice says how many people switch. Studies use the lottery alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Bools, Floats, Ints
from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..tables.cells import Cells
from .holdout import lottery_tickets
from .holdout_files import FIRST_STEP, HoldoutFile
from .inputs.history import Span
from .inputs.ids import match_ids
from .inputs.logs import Log
from .inputs.roster import Roster

# A file with a higher ticket than this was not drawn by the lottery.
_HIGHEST_LIKELY_SHARE = 0.8
_TOO_RARE_FOR_CHANCE = 0.001


class People(NamedTuple):
    """N people, with (N,) the first and the last step at which each is known to have been there."""

    ids: Cells
    first_steps: Ints
    last_steps: Ints


@dataclass(frozen=True)
class Draw:
    """What one file says of N people.

    Attributes:
        name: what messages call the file.
        step: the step that it was saved for.
        share: the share in force, as the file gives it or as its tickets show.
        held_out: (N,) who is in the file.
        kept_in: (N,) who was there, and is not in the file.
    """

    name: str
    step: int
    share: float
    held_out: Bools
    kept_in: Bools


@dataclass(frozen=True)
class HoldoutRecord:
    """What all the files say of N people.

    Attributes:
        draws: one for each file, earliest first.
        tickets: (N,) each person's lottery ticket, moved where the files need it. Those below a
            share are held out at that share.
    """

    draws: Sequence[Draw]
    tickets: Floats

    def held_out_at(self, draw: Draw) -> Bools:
        """Return (N,) who was held out at a draw, or would have been if they had been there."""
        return draw.held_out | (~draw.kept_in & (self.tickets < draw.share))


def tickets_for_plan(
    files: Sequence[HoldoutFile], share: float, roster: Roster, log: Log | None, span: Span
) -> Floats | None:
    """Give today's people tickets that keep the holdout on record, and say if the share changed.

    Args:
        files: the programme's holdout files.
        share: today's share.
        roster: today's N people.
        log: the programme's log, if it has one.
        span: the programme's steps so far. With no log, any span will do.

    Returns:
        (N,) the tickets. Those below `share` are held out. It is None if there are no files.
    """
    if not files:
        return None
    ids = roster.ids.text()
    first_steps = np.full(len(ids), span.today)
    if log is not None:
        first_steps += 1  # Whoever is not in the log is newer than any file.
        places = match_ids(ids, log.ids).places
        in_log = places >= 0
        first_steps[in_log] = people_in_log(log).first_steps[places[in_log]]
    people = People(ids, first_steps, last_steps=np.full(len(ids), span.today))
    record = record_of(files, share, people, log, span)
    if record.draws:
        # A plan that is made again replaces today's file, so an earlier one is the better guide.
        earlier = [draw for draw in record.draws if draw.step < span.today] or record.draws
        _note_changes(record, earlier[-1], share, ids)
    return record.tickets


def people_in_log(log: Log) -> People:
    """Return a log's people, in the order of its `ids`."""
    steps = log.records.groupby("arm")["step"].agg(["min", "max"])
    steps = steps.reindex(pd.RangeIndex(len(log.ids)))
    never = log["step"].max() + 1
    return People(
        ids=log.ids,
        first_steps=steps["min"].fillna(never).to_numpy(int),
        last_steps=steps["max"].fillna(never).to_numpy(int),
    )


def record_of(
    files: Sequence[HoldoutFile], share: float, people: People, log: Log | None, span: Span
) -> HoldoutRecord:
    """Work out what a programme's holdout files say of some people.

    Args:
        files: the files. One that names only strangers is another programme's, and is left out.
        share: the share in the settings, which is presumed for a file that gives none.
        people: the people.
        log: the log, whose clock reads the files' steps.
        span: the programme's steps.

    Returns:
        The record.
    """
    tickets = lottery_tickets(people.ids)
    draws = []
    for file, step in zip(files, _steps_of(files, log, span), strict=True):
        draw = _draw_of(file, step, share, people, tickets, has_log=log is not None)
        if draw.held_out.any() or len(file.ids) == 0:
            draws.append(draw)
        else:
            message = f"Nobody in {file.name} is among these people, so that holdout is not used."
            notify(Notice(message, file=file.name))
    draws.sort(key=lambda draw: draw.step)
    for draw in draws:
        tickets = _tickets_that_fit(tickets, draw)
    return HoldoutRecord(draws, tickets)


def _steps_of(files: Sequence[HoldoutFile], log: Log | None, span: Span) -> list[int]:
    """Find each file's step. One with none is older than those that have one, or else is recent."""
    if log is None:
        return [span.today] * len(files)
    steps = [_step_of(file, log, span) for file in files]
    undated = min((step for step in steps if step is not None), default=span.today) - 1
    return [undated if step is None else step for step in steps]


def _step_of(file: HoldoutFile, log: Log, span: Span) -> int | None:
    if file.step == FIRST_STEP:
        return span.start
    try:
        return log.clock.step_of(file.step)
    except InputError:
        return None


def _draw_of(
    file: HoldoutFile, step: int, share: float, people: People, tickets: Floats, *, has_log: bool
) -> Draw:
    match = match_ids(file.ids, people.ids)
    if match.near:
        match.note(file.name, "today's files")
    found = match.places >= 0
    places = match.places[found]
    held_out = np.zeros(len(tickets), dtype=bool)
    held_out[places] = True
    # The log has nobody at a step that it has not reached, so its last step stands in.
    had_not_left = people.last_steps >= min(step, people.last_steps.max())
    kept_in = (people.first_steps <= step) & had_not_left & ~held_out

    own_tickets = lottery_tickets(file.ids)
    if file.share is not None:
        share = file.share
    else:
        share = _likely_share(own_tickets, tickets[kept_in], share)

    # If the same lottery still draws the file's people, any others whom it draws are newcomers
    # unless a log shows that they were there. If it shows many, it has more than the roster had.
    is_same_lottery = (tickets[places] == own_tickets[found]).all() and (own_tickets < share).all()
    n_also_drawn = (kept_in & (tickets < share)).sum()
    if is_same_lottery and (not has_log or n_also_drawn > max(2, len(places) / 10)):
        kept_in = np.zeros(len(tickets), dtype=bool)
    return Draw(file.name, step, share, held_out, kept_in)


def _likely_share(own_tickets: Floats, others_tickets: Floats, presumed: float) -> float:
    """Find the share of a file that gives none: the one presumed, unless its tickets deny that."""
    if len(own_tickets) == 0:
        return 0.0 if (others_tickets < presumed).any() else presumed
    highest = float(own_tickets.max())
    if highest > _HIGHEST_LIKELY_SHARE:
        return presumed or round(len(own_tickets) / (len(own_tickets) + len(others_tickets)), 2)
    if highest < presumed:
        stops_short = (highest / presumed) ** len(own_tickets) < _TOO_RARE_FOR_CHANCE
        passes_over_others = highest < others_tickets.min(initial=1) < presumed
        if not stops_short and not passes_over_others:
            return presumed
    return math.floor(100 * highest + 1) / 100


def _tickets_that_fit(tickets: Floats, draw: Draw) -> Floats:
    """Move each ticket that is on the wrong side of a draw's share, evenly over the right side.

    So if the share changes later, chance still decides who joins the holdout or leaves it.
    """
    share = draw.share
    if not 0 < share < 1:
        return tickets
    fitted = tickets.copy()
    too_high = draw.held_out & (tickets >= share)
    fitted[too_high] = share * (tickets[too_high] - share) / (1 - share)
    too_low = draw.kept_in & (tickets < share)
    fitted[too_low] = share + (1 - share) * tickets[too_low] / share
    return fitted


def _note_changes(record: HoldoutRecord, last: Draw, share: float, ids: Cells) -> None:
    before = record.held_out_at(last)
    today = record.tickets < share
    if share != last.share:
        fix = Fix("holdout", example=last.share)
        setting = f"is {share:g}" if share else "is not set"
        message = (
            f"The holdout {setting}, but {last.name} was saved with a share of {last.share:g}. "
            f"This plan can list {(before & ~today).sum():,} people who were held out, and holds "
            f"out {(today & ~before).sum():,} who were not. A review cannot use people who switch. "
            f"To keep the holdout as it was, plan again with {fix}."
        )
        notify(Notice(message, file=last.name, fixes=[fix]))
    n_moved = ((lottery_tickets(ids) < share) != today).sum()
    if n_moved:
        message = (
            f"The holdout follows its record in {last.name}. For {n_moved:,} people that differs "
            "from a new draw, as it does when an export spells ids in another way."
        )
        notify(Notice(message, file=last.name))
