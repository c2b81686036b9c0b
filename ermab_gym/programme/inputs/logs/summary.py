"""What was understood of a log, in sentences."""

from collections.abc import Sequence

import numpy as np

from ....errors import notify
from .layout import Visits
from .log import UNKNOWN, Log
from .options import LogOptions


def summary(
    log: Log, visits: Visits, time: str, options: LogOptions, told: Sequence[str]
) -> list[str]:
    """`told` is what the reading had to say on its way."""
    used = {name: visits.headers(name) for name in ("arm", "group", "state", "action", "reward")}
    used |= {"time": [] if options.visits else [time], "features": list(log.features)}
    columns = "; ".join(f"{name} = {_some(found)}" for name, found in used.items() if found)
    first, last = (log.clock.text(step) for step in (log["step"].min(), log["step"].max()))
    period = {"step": "one number of the time column", "visit": "one visit"}.get(log.period)
    period = "one column" if options.visits else period or log.period
    groups = _some(log.group_names) + ". --column group=HEADER splits it" * ("group" not in visits)
    sentences = [
        f"Read {log.n_rows:,} rows of {len(log.ids):,} people from {log.name}.",
        f"Columns: {columns}.",
        f"Step: {period}, from {first} to {last}.",
        f"States: {_some(log.state_names)}.",
        f"Groups: {groups}.",
        "A row's contact came before its state."
        if options.state_follows_contact
        else "A row's contact came after its state. If before, pass --state-follows-contact.",
        *dict.fromkeys(told),
    ]
    seen = log["state"] != UNKNOWN
    # A contact that came before a person's first state makes a record, and was no visit.
    lead = options.state_follows_contact & (np.diff(log["arm"], prepend=-1) != 0)
    if missed := (~seen & ~lead).sum():
        sentences.append(f"Missed visits, with no state, which start and end no move: {missed:,}.")
    pairs = (np.diff(log["arm"]) == 0) & (np.diff(log["step"]) == 1) & seen[:-1] & seen[1:]
    if lost := (pairs & (log["action"][:-1] == UNKNOWN)).sum():
        sentences.append(f"Moves set aside because their contact is not known: {lost:,}.")
        notify(f"{log.name}: {sentences[-1]} If a blank means no, pass --blank-is-no")
    return sentences


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:12]) + f" and {len(names) - 12:,} more" * (len(names) > 12)
