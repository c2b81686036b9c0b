"""From a log's columns to its records."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Ints
from ...checks import MAX_STATES
from ...errors import InputError, notify
from ...model_files.vocabulary import LABELS, read_actions
from ...tables import Source
from ...tables.cells import Column, name_key
from ...tables.reading import read_sheet
from .log import Log
from .timeline import COLUMNS, read_timeline


def read_log(
    log: Source,
    *,
    states: Sequence[str] | None = None,
    features: Sequence[str] = (),
    period: str | None = None,
    date_order: str | None = None,
    **how: Any,
) -> Log:
    """`states` are the known states' names, in order. By default they are found in the log."""
    table = read_sheet(log, "log", COLUMNS, labels=LABELS, **how)
    groups, group_names = _sorted_categories(table["group"])
    if states is None:
        codes, states = _sorted_categories(table["state"])
    else:
        codes = table["state"].among("state (it has no reward)", states)
    if len(states) > MAX_STATES:
        raise InputError(
            f"{table.name} has {len(states):,} different states, above the limit of "
            f"{MAX_STATES:,}. Put measurements into a few bands."
        )
    actions = read_actions(table["action"])
    timeline = read_timeline(table, period, date_order)
    if (changed := timeline.same_arm & (np.diff(groups[timeline.order]) != 0)).any():
        row = table.rows[timeline.order[changed.argmax() + 1]]
        notify(
            f"{table.name}, row {row}: an arm changes group ({changed.sum():,} such changes). "
            "Each move counts for the group that it starts in."
        )
    arms, ids = pd.factorize(table["arm"].text(), sort=True)
    records = pd.DataFrame({"arm": arms, "group": groups, "state": codes, "action": actions})
    if "reward" in table:
        records["reward"] = table["reward"].numbers()
    records = records.iloc[timeline.order].assign(step=np.append(0, timeline.gaps).cumsum())
    records = records.sort_values(["arm", "step"])
    cells = {name: table[name][records.index.to_numpy()] for name in features}
    records = records.reset_index(drop=True)
    return Log(table.name, records, ids, group_names, states, timeline.period, len(table), cells)


def _sorted_categories(column: Column) -> tuple[Ints, list[str]]:
    """In natural order, so that the order of the log's rows does not change the model."""
    codes, names = column.categories()

    def natural(place: int) -> list[Any]:
        parts = re.split(r"([0-9]{1,18})", name_key(names[place]))
        return [[int(part) if i % 2 else part for i, part in enumerate(parts)], names[place]]

    order = sorted(range(len(names)), key=natural)
    return np.argsort(order)[codes], [names[place] for place in order]
