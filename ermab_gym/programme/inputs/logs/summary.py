"""What was understood of a log, in sentences."""

from collections.abc import Sequence

import numpy as np

from ....errors import Notice, notify
from ....findings import Fix
from ...settings import LogOptions
from .actions import has_blanks
from .column_names import name_a_header
from .log import UNKNOWN, Log
from .raw_log import RawLog

_MOST_NAMES_SHOWN = 12
_PERIOD_WORDS = {"step": "one number of the time column", "visit": "one visit"}


def summarise(
    log: Log, raw: RawLog, time_header: str, options: LogOptions, remarks: Sequence[str]
) -> list[str]:
    """Say how a log was read, and give a notice if moves were lost to blank contacts.

    Args:
        log: the finished log.
        raw: the cells that it was read from.
        time_header: the header of the column that gave the times.
        options: what the user said of the layout.
        remarks: what the reading had to say on its way. A repeated remark is shown once.

    Returns:
        The sentences for `Log.understood`.
    """
    sentences = [
        f"Read {log.n_rows:,} rows of {len(log.ids):,} people from {log.name}.",
        _describe_columns(log, raw, time_header, options),
        _describe_step(log, options),
        f"States: {_list_names(log.state_names)}.",
        _describe_groups(log, raw),
        _describe_contact_order(options),
        *dict.fromkeys(remarks),
    ]

    n_missed = _count_missed_visits(log, options)
    if n_missed > 0:
        sentences.append(
            f"Missed visits, with no state, which start and end no move: {n_missed:,}."
        )

    n_lost = (log.has_both_states() & (log["action"][:-1] == UNKNOWN)).sum()
    if n_lost > 0:
        sentence = f"Moves set aside because their contact is not known: {n_lost:,}."
        sentences.append(sentence)
        message = f"{log.name}: {sentence}"
        fixes = []
        if any(has_blanks(column) for column in raw.columns("action")) and not options.blank_is_no:
            fixes.append(Fix("blank_is_no", [True]))
            message += f" If a blank means no, use {fixes[0]}"
        header = next(iter(raw.headers("action")), None)
        notify(Notice(message, file=log.name, column=header, fixes=fixes))
    return sentences


def _describe_columns(log: Log, raw: RawLog, time_header: str, options: LogOptions) -> str:
    used = {name: raw.headers(name) for name in ("arm", "group", "state", "action", "reward")}
    if not options.wide:
        used["time"] = [time_header]
    used["features"] = list(log.features)
    pairs = [f"{name} = {_list_names(headers)}" for name, headers in used.items() if headers]
    return f"Columns: {'; '.join(pairs)}."


def _describe_step(log: Log, options: LogOptions) -> str:
    period = "one column" if options.wide else _PERIOD_WORDS.get(log.period, log.period)
    first = log.clock.text(log["step"].min())
    last = log.clock.text(log["step"].max())
    return f"Step: {period}, from {first} to {last}."


def _describe_groups(log: Log, raw: RawLog) -> str:
    sentence = f"Groups: {_list_names(log.group_names)}."
    if "group" not in raw:
        sentence += f" {name_a_header('group')} splits it."
    return sentence


def _describe_contact_order(options: LogOptions) -> str:
    if options.state_follows_contact:
        return "A row's contact came before its state."
    fix = Fix("state_follows_contact", [True])
    return f"A row's contact came after its state. If before, use {fix}."


def _count_missed_visits(log: Log, options: LogOptions) -> int:
    is_missed = log["state"] == UNKNOWN
    if options.state_follows_contact:
        # A contact that came before a person's first state makes a record, but was no visit.
        is_first = np.diff(log["arm"], prepend=-1) != 0
        is_missed &= ~is_first
    return int(is_missed.sum())


def _list_names(names: Sequence[str]) -> str:
    """List the first few names, and count the rest."""
    shown = ", ".join(names[:_MOST_NAMES_SHOWN])
    if len(names) > _MOST_NAMES_SHOWN:
        shown += f" and {len(names) - _MOST_NAMES_SHOWN:,} more"
    return shown
