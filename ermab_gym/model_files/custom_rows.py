"""The rows of a file in our own model format, and the names that they declare.

Each row has an *item*, such as "reward" or "transition", which says what its other cells mean.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..checks import MAX_STATES
from ..costs import MAX_ACTIONS, MAX_COST, UNIT_COSTS
from ..errors import InputError, unknown_name_error
from ..tables.cells import Cell, Cells, Column, name_key, tidy, value_key
from ..tables.headers import header_key
from ..tables.numerals import PLAIN_NUMBER
from ..tables.sheet import Sheet
from .vocabulary import read_actions

# A file takes the lowest version that can hold it, so that it opens in the most releases.
PLAIN_VERSION = 1
WORLDS_AND_FITS_VERSION = 2
GENERAL_VERSION = 3
FORMAT_VERSION = GENERAL_VERSION
COLUMNS = ("item", "group", "arm", "state", "action", "next_state", "value")
# Only a model that was fitted with features has these.
FEATURE_COLUMNS = ("feature", "level")
# How the item of a measure's row starts. The measure's name follows.
MEASURE = "measure:"
# In place of a group or an arm label: the row names none, and so is for any.
ANY = -1

_OPTIONAL_COLUMNS = ("arm", *FEATURE_COLUMNS)
_HIGHEST_VERSION = 10**6
_MOVE = ("state", "action", "next_state")
# The cells that each item may fill.
_ITEMS = {
    "format_version": ("value",),
    "budget": ("value",),
    "horizon": ("value",),
    "group": ("group",),
    "reward": ("group", "arm", "state", "action", "value"),  # The action is from format 3.
    "high_risk": ("state", "value"),
    "arms": ("group", "arm", "state", "value"),
    "transition": ("group", "arm", *_MOVE, "value"),
    MEASURE: ("group", "arm", "state", "value"),
    # From format 2: harder worlds.
    "forbidden": ("state",),
    "underlying_state": ("value",),
    "underlying": ("state", "value"),
    "start": ("state", "next_state"),
    # From format 2: fitted models.
    "band_edge": ("value",),
    "arm_column": ("value",),
    "group_column": ("value",),
    "state_column": ("value",),
    "period": ("value",),
    "shrinkage": ("value",),
    "p_value": ("value",),
    "count": ("group", *_MOVE, "value"),
    "offset": ("group", *_MOVE, "value"),
    "slope": (*FEATURE_COLUMNS, *_MOVE, "value"),
    "slope_error": (*FEATURE_COLUMNS, *_MOVE, "value"),
    "scale": (*FEATURE_COLUMNS, "value"),
    "centre": ("group", *FEATURE_COLUMNS, "value"),
    "profile": ("arm", "feature", "value"),
    # From format 3.
    "discount": ("value",),
    "exact_budget": ("value",),
    "action": ("action", "value"),
}
_ITEM_BY_KEY = {header_key(item): item for item in _ITEMS if item != MEASURE}


@dataclass(frozen=True)
class ModelRows:
    """The R rows of a Custom model file. Each part is read, and checked, when it is first used.

    Attributes:
        sheet: the file's table.

    Raises:
        InputError: if the format's version is missing or too new, an item is unknown, or a row
            fills a cell that its item does not use.
    """

    sheet: Sheet

    def __post_init__(self) -> None:
        self._check_version()
        self._check_unused_cells()

    def error(self, fault: str) -> InputError:
        """Word the error for the file as a whole. `fault` follows the file's name."""
        return InputError(f"{self.sheet.name} {fault}", file=self.sheet.name)

    def rows(self, item: str) -> Ints:
        """Return the places, from 0, of this item's rows."""
        return np.flatnonzero(self._items == item)

    def values(self, item: str) -> Column:
        """Return the `value` cells of this item's rows."""
        return self.sheet["value"][self.rows(item)]

    def states(self, rows: Ints, column: str = "state") -> Ints:
        """Return the state that each of these rows names in `column`, by its number."""
        return self.sheet[column][rows].among("state", self.state_names)

    def actions(self, rows: Ints) -> Ints:
        """Return the action that each of these rows names, by its number."""
        column = self.sheet["action"][rows]
        if len(self.rows("action")) == 0:
            return read_actions(column)
        # Beside names that are numbers, such as doses, a place in the list could be misread.
        if any(PLAIN_NUMBER.fullmatch(value_key(name)) for name in self.action_names):
            return column.among("action", self.action_names)
        places = [str(place) for place in range(len(self.action_names))]
        return column.among("action", self.action_names, aliases=places)

    def only_value(self, item: str) -> Column:
        """Return the `value` cell of an item that has at most one row. There may be none.

        Raises:
            InputError: if there are several rows.
        """
        # `rows` refuses unknown items. A later format may have some, and its version must be read.
        keys = self.sheet["item"].parsed(header_key, object)
        rows = np.flatnonzero(keys == header_key(item))
        self.sheet["item"][rows].require_distinct(keys[rows], "row")
        return self.sheet["value"][rows]

    def stated_whole_number(self, item: str, low: int, high: int) -> int | None:
        """Read an item that has at most one row, such as the budget.

        Args:
            item: the item.
            low: the lowest value allowed.
            high: the highest value allowed.

        Returns:
            The row's value, or None if there is no such row.

        Raises:
            InputError: if there are several rows, or the value is not a whole number in range.
        """
        values = self.only_value(item).whole_numbers(low, high)
        return int(values[0]) if len(values) > 0 else None

    @cached_property
    def filled(self) -> dict[str, Bools]:
        """For each column, (R,) which of its cells are not empty."""
        filled = {}
        for name in (*COLUMNS, *FEATURE_COLUMNS):
            if name in _OPTIONAL_COLUMNS and name not in self.sheet:
                filled[name] = np.zeros(len(self.sheet), dtype=bool)
            else:
                filled[name] = self.sheet[name].filled()
        return filled

    @cached_property
    def state_names(self) -> list[str]:
        """The states, which the reward rows that name no group, arm or action declare in order."""
        rows = self.rows("reward")
        has_owner = self.filled["group"][rows] | self.filled["arm"][rows]
        is_declaration = ~has_owner & ~self.filled["action"][rows]
        column = self.sheet["state"][rows[is_declaration]]
        names = column.names()
        if not 0 < len(names) <= MAX_STATES:
            raise self.error(
                "needs a reward row with no group, arm or action for each state, and from 1 to "
                f"{MAX_STATES:,} states."
            )
        column.require_distinct(names, "reward")
        return list(names)

    @cached_property
    def action_names(self) -> list[str]:
        """The actions, which the action rows declare in order. With none they are "0" and "1"."""
        rows = self.rows("action")
        if len(rows) == 0:
            return ["0", "1"]
        if not 2 <= len(rows) <= MAX_ACTIONS:
            raise self.error(
                f"needs from 2 to {MAX_ACTIONS} action rows, with resting first, not {len(rows)}."
            )
        column = self.sheet["action"][rows]
        names = column.names()
        column.require_distinct(names, "action row")
        return list(names)

    @cached_property
    def costs(self) -> tuple[int, ...]:
        """Each action's cost, from the action rows. With none they are 0 and 1."""
        if len(self.rows("action")) == 0:
            return UNIT_COSTS
        resting = self.action_names[0]
        column = self.values("action")
        is_empty = ~column.filled()
        if is_empty.any():
            place = int(is_empty.argmax())
            name = self.action_names[place]
            raise column.error(place, f"action {name!r} has no cost. Enter a whole number.")
        costs = tuple(column.whole_numbers(0, MAX_COST).tolist())
        if costs[0] != 0:
            message = (
                f"the first action row is resting, which must cost 0, but {resting!r} costs "
                f"{costs[0]}. Put a row for resting first."
            )
            raise column.error(0, message)
        return costs

    @cached_property
    def group_names(self) -> list[str]:
        """The groups, in the order of the group rows, or of the arms rows if there are none."""
        arms_rows = self.rows("arms")
        if len(arms_rows) == 0:
            raise self.error("has no arms rows. Add one for each group.")
        group_rows = self.rows("group")
        if len(group_rows) == 0:
            return self.sheet["group"][arms_rows].categories().values
        column = self.sheet["group"][group_rows]
        names = column.names()
        column.require_distinct(names, "group")
        return list(names)

    @cached_property
    def arm_labels(self) -> pd.Index:
        """The distinct labels in the `arm` cells of the arms rows."""
        is_declaration = self.filled["arm"] & (self._items == "arms")
        if not is_declaration.any():
            return pd.Index([], dtype=object)
        labels = self.sheet["arm"][is_declaration].text()
        return pd.Index(pd.unique(labels), dtype=object)

    @cached_property
    def group_of_row(self) -> Ints:
        """(R,) each row's place in `group_names`, or `ANY`."""
        groups = np.full(len(self.sheet), ANY)
        # An arms row must name its group, so an empty cell there is read too, and refused.
        has_group = self.filled["group"] | (self._items == "arms")
        groups[has_group] = self.sheet["group"][has_group].among("group", self.group_names)
        return groups

    @cached_property
    def label_of_row(self) -> Ints:
        """(R,) each row's place in `arm_labels`, or `ANY`."""
        labels = np.full(len(self.sheet), ANY)
        has_label = self.filled["arm"]
        if not has_label.any():
            return labels
        column = self.sheet["arm"][has_label]
        places = self.arm_labels.get_indexer(column.text())
        is_unknown = places < 0
        if is_unknown.any():
            raise column.error(is_unknown.argmax(), "no arms row lists this arm. Add one.")
        labels[has_label] = places
        return labels

    @cached_property
    def _items(self) -> Cells:
        """(R,) each row's item, as `_ITEMS` spells it."""
        return self.sheet["item"].parsed(_read_item, object)

    def _check_version(self) -> None:
        version = self.stated_whole_number("format_version", 1, _HIGHEST_VERSION)
        if version is None:
            raise self.error(f"has no format_version row. Add one with the value {FORMAT_VERSION}.")
        if version > FORMAT_VERSION:
            raise self.error(
                f"has format version {version}, and this release reads up to {FORMAT_VERSION}. "
                "Upgrade ermab-gym."
            )

    def _check_unused_cells(self) -> None:
        for item, used_columns in _ITEMS.items():
            rows = self.rows(item)
            for name, is_filled in self.filled.items():
                if name == "item" or name in used_columns:
                    continue
                is_stray = is_filled[rows]
                if is_stray.any():
                    article = "an" if item[0] in "aeiou" else "a"
                    message = f"{article} {item} row does not use this column. Empty the cell."
                    raise self.sheet[name][rows].error(is_stray.argmax(), message)


def _read_item(cell: Cell) -> str:
    text = tidy(cell)
    if name_key(text).startswith(MEASURE):
        return MEASURE
    key = header_key(text)
    if key not in _ITEM_BY_KEY:
        raise unknown_name_error("item", text, _ITEMS)
    return _ITEM_BY_KEY[key]
