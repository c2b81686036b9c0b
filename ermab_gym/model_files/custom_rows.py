"""The rows of a file in our own model format, and the names that they declare."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..checks import MAX_STATES
from ..errors import InputError, unknown_name_error
from ..tables.cells import Cells, name_key, tidy
from ..tables.headers import header_key
from ..tables.sheet import Sheet

FORMAT_VERSION = 2
COLUMNS = ("item", "group", "arm", "state", "action", "next_state", "value")
FEATURE_COLUMNS = ("feature", "level")
MEASURE = "measure:"
_MOVE = ("state", "action", "next_state", "value")
# The cells that each item may fill.
_ITEMS = {
    "format_version": ("value",),
    "budget": ("value",),
    "horizon": ("value",),
    "group": ("group",),
    "reward": ("group", "arm", "state", "value"),
    "high_risk": ("state", "value"),
    "arms": ("group", "arm", "state", "value"),
    "transition": COLUMNS,
    MEASURE: ("group", "arm", "state", "value"),
    # From format 2.
    "forbidden": ("state",),
    "underlying_state": ("value",),
    "underlying": ("state", "value"),
    "start": ("state", "next_state"),
    **dict.fromkeys(("band_edge", "arm_column", "group_column", "state_column"), ("value",)),
    **dict.fromkeys(("period", "shrinkage", "p_value"), ("value",)),
    **dict.fromkeys(("count", "offset"), ("group", *_MOVE)),
    **dict.fromkeys(("slope", "slope_error"), (*FEATURE_COLUMNS, *_MOVE)),
    "scale": (*FEATURE_COLUMNS, "value"),
    "centre": ("group", *FEATURE_COLUMNS, "value"),
    "profile": ("arm", "feature", "value"),
}
ANY = -1
_OPTIONAL = ("arm", *FEATURE_COLUMNS)


@dataclass(frozen=True)
class ModelRows:
    sheet: Sheet

    def __post_init__(self) -> None:
        if (version := self.setting("format_version", 1, 10**6)) is None:
            raise InputError(
                f"{self.sheet.name} has no format_version row. Add one with the value "
                f"{FORMAT_VERSION}."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.sheet.name} has format version {version}, and this release reads up to "
                f"{FORMAT_VERSION}. Upgrade ermab-gym."
            )
        self._check_cells()

    @cached_property
    def state_names(self) -> list[str]:
        """States are declared, in order, by the reward rows that name no group or arm."""
        rows = self.rows("reward")
        column = self.sheet["state"][rows[~(self.filled["group"] | self.filled["arm"])[rows]]]
        if not 0 < len(names := column.names()) <= MAX_STATES:
            raise InputError(
                f"{self.sheet.name} needs a reward row with no group or arm for each state, and "
                f"from 1 to {MAX_STATES:,} states."
            )
        column.require_distinct(names, "reward")
        return list(names)

    @cached_property
    def group_names(self) -> list[str]:
        if not len(self.rows("arms")):
            raise InputError(f"{self.sheet.name} has no arms rows. Add one for each group.")
        if not len(declared := self.rows("group")):
            return self.sheet["group"][self.rows("arms")].categories()[1]
        column = self.sheet["group"][declared]
        column.require_distinct(column.names(), "group")
        return list(column.names())

    @property
    def arm_labels(self) -> pd.Index:
        return self.labels[1]

    @cached_property
    def _items(self) -> Cells:
        keys = {header_key(item): item for item in _ITEMS if item != MEASURE}

        def item(cell: Any) -> str:
            if name_key(text := tidy(cell)).startswith(MEASURE):
                return MEASURE
            if header_key(text) not in keys:
                raise unknown_name_error("item", text, _ITEMS)
            return keys[header_key(text)]

        return self.sheet["item"].parsed(item, object)

    def rows(self, item: str) -> Ints:
        return np.flatnonzero(self._items == item)

    @cached_property
    def filled(self) -> dict[str, Bools]:
        absent = np.zeros(len(self.sheet), dtype=bool)
        return {
            name: self.sheet[name].filled()
            if name not in _OPTIONAL or name in self.sheet
            else absent
            for name in (*COLUMNS, *FEATURE_COLUMNS)
        }

    def _check_cells(self) -> None:
        for item, allowed in _ITEMS.items():
            rows = self.rows(item)
            for name in (name for name in list(self.filled)[1:] if name not in allowed):
                if (stray := self.filled[name][rows]).any():
                    message = f"a {item} row does not use this column. Empty the cell."
                    raise self.sheet[name][rows].error(stray.argmax(), message)

    def setting(self, item: str, low: int, high: int) -> int | None:
        keys = self.sheet["item"].parsed(header_key, object)  # Later versions may add items.
        rows = np.flatnonzero(keys == header_key(item))
        self.sheet["item"][rows].require_distinct(keys[rows], "row")
        return int(self.sheet["value"][rows].whole_numbers(low, high)[0]) if len(rows) else None

    def states(self, rows: Ints, column: str = "state") -> Ints:
        return self.sheet[column][rows].among("state", self.state_names)

    @cached_property
    def groups(self) -> Ints:
        """Each row's group, or -1."""
        groups = np.full(len(self.sheet), ANY)
        named = self.filled["group"] | (self._items == "arms")
        groups[named] = self.sheet["group"][named].among("group", self.group_names)
        return groups

    @cached_property
    def labels(self) -> tuple[Ints, pd.Index]:
        """Each row's arm label or -1, and the labels, which the arms rows declare."""
        codes, named = np.full(len(self.sheet), ANY), self.filled["arm"]
        if not named.any():
            return codes, pd.Index([], dtype=object)
        column = self.sheet["arm"][named]
        labels = pd.Index(pd.unique(column.text()[self._items[named] == "arms"]), dtype=object)
        codes[named] = labels.get_indexer(column.text())
        if (unknown := codes[named] == ANY).any():
            raise column.error(unknown.argmax(), "no arms row lists this arm. Add one.")
        return codes, labels
