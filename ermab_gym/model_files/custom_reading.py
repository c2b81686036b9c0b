"""Reading our own model format, which docs/model-files.md describes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..checks import MAX_ARMS, MAX_HORIZON, MAX_STATES, require_memory
from ..errors import InputError, unknown_name
from ..problem import Problem
from ..tables.cells import Cells, Column, name_key, tidy
from ..tables.reading import Sheet, header_key
from .vocabulary import read_actions

FORMAT_VERSION = 1
COLUMNS = ("item", "group", "arm", "state", "action", "next_state", "value")
MEASURE = "measure:"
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
    MEASURE: ("state", "value"),
}
_ANY = -1


@dataclass(frozen=True)
class CustomModel:
    """A model file's contents. A kind of arm is a (group, arm label) pair, with -1 for no label."""

    sheet: Sheet

    def __post_init__(self) -> None:
        if (version := self._setting("format_version", 1, 10**6)) is None:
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

    def problem(self, budget: int | None = None, horizon: int | None = None) -> Problem:
        """The cohort that the file's `arms` rows list."""
        if budget is None and (budget := self._setting("budget", 0, 10**15)) is None:
            raise InputError(f"{self.sheet.name} has no budget row. Add one, or set budget.")
        steps = self._listed.horizon if horizon is None else horizon
        return self._listed.replace(budget=budget, horizon=steps)

    @cached_property
    def _listed(self) -> Problem:
        """That cohort, parsed once for all of a run's episodes."""
        rows = self._rows("arms")
        counts = np.ones(len(rows), dtype=np.int64)
        counted = self._filled["value"][rows] | ~self._filled["arm"][rows]
        counts[counted] = self.sheet["value"][rows[counted]].whole_numbers(1, MAX_ARMS)
        if counts.sum() > MAX_ARMS:
            raise InputError(f"{self.sheet.name} lists over {MAX_ARMS:,} arms. List fewer.")
        starts = self._states(rows).repeat(counts) if self._filled["state"][rows].any() else None
        groups, labels = self._groups[rows].repeat(counts), self._labels[0][rows].repeat(counts)
        return self.cohort(groups, labels, None, {"budget": 0, "initial_states": starts})

    def cohort(
        self, groups: Ints, labels: Ints, horizon: int | None, fields: dict[str, Any]
    ) -> Problem:
        """Arms with these (N,) places in `group_names` and `arm_labels`, and other `fields`."""
        width = len(self.arm_labels) + 1
        kinds, arm_types = np.unique(groups * width + labels + 1, return_inverse=True)
        kind_groups, kind_labels = kinds // width, kinds % width - 1
        fields = {"groups": groups, "group_names": self.group_names, **fields}
        high_risk = self._rows("high_risk")
        self.sheet["state"][high_risk].require_distinct(self._states(high_risk), "high_risk row")
        return Problem(
            models=self._models(kind_groups, kind_labels),
            arm_types=arm_types,
            horizon=self._setting("horizon", 1, MAX_HORIZON) or 20 if horizon is None else horizon,
            state_names=self.state_names,
            high_risk_states=self._states(high_risk)[
                self.sheet["value"][high_risk].yes_no()
            ].tolist(),
            reward_parts=self._measures(),
            **fields,
        )

    @cached_property
    def state_names(self) -> list[str]:
        """States are declared, in order, by the reward rows that name no group or arm."""
        rows = self._rows("reward")
        column = self.sheet["state"][rows[~(self._filled["group"] | self._filled["arm"])[rows]]]
        if not 0 < len(names := column.names()) <= MAX_STATES:
            raise InputError(
                f"{self.sheet.name} needs a reward row with no group or arm for each state, and "
                f"from 1 to {MAX_STATES:,} states."
            )
        column.require_distinct(names, "reward")
        return list(names)

    @cached_property
    def group_names(self) -> list[str]:
        if not len(self._rows("arms")):
            raise InputError(f"{self.sheet.name} has no arms rows. Add one for each group.")
        if not len(declared := self._rows("group")):
            return self.sheet["group"][self._rows("arms")].categories()[1]
        column = self.sheet["group"][declared]
        column.require_distinct(column.names(), "group")
        return list(column.names())

    @property
    def arm_labels(self) -> pd.Index:
        return self._labels[1]

    @cached_property
    def _items(self) -> Cells:
        keys = {header_key(item): item for item in _ITEMS if item != MEASURE}

        def item(cell: Any) -> str:
            if name_key(text := tidy(cell)).startswith(MEASURE):
                return MEASURE
            if header_key(text) not in keys:
                raise unknown_name("item", text, _ITEMS)
            return keys[header_key(text)]

        return self.sheet["item"].parsed(item, object)

    def _rows(self, item: str) -> Ints:
        return np.flatnonzero(self._items == item)

    @cached_property
    def _filled(self) -> dict[str, Bools]:
        absent = np.zeros(len(self.sheet), dtype=bool)
        return {
            name: self.sheet[name].filled() if name != "arm" or name in self.sheet else absent
            for name in COLUMNS
        }

    def _check_cells(self) -> None:
        for item, allowed in _ITEMS.items():
            rows = self._rows(item)
            for name in (name for name in COLUMNS[1:] if name not in allowed):
                if (stray := self._filled[name][rows]).any():
                    message = f"a {item} row does not use this column. Empty the cell."
                    raise self.sheet[name][rows].error(stray.argmax(), message)

    def _setting(self, item: str, low: int, high: int) -> int | None:
        keys = self.sheet["item"].parsed(header_key, object)  # Later versions may add items.
        rows = np.flatnonzero(keys == header_key(item))
        self.sheet["item"][rows].require_distinct(keys[rows], "row")
        return int(self.sheet["value"][rows].whole_numbers(low, high)[0]) if len(rows) else None

    def _states(self, rows: Ints, column: str = "state") -> Ints:
        return self.sheet[column][rows].among("state", self.state_names)

    @cached_property
    def _groups(self) -> Ints:
        """Each row's group, or -1."""
        groups = np.full(len(self.sheet), _ANY)
        named = self._filled["group"] | (self._items == "arms")
        groups[named] = self.sheet["group"][named].among("group", self.group_names)
        return groups

    @cached_property
    def _labels(self) -> tuple[Ints, pd.Index]:
        """Each row's arm label or -1, and the labels, which the arms rows declare."""
        codes, named = np.full(len(self.sheet), _ANY), self._filled["arm"]
        if not named.any():
            return codes, pd.Index([], dtype=object)
        column = self.sheet["arm"][named]
        labels = pd.Index(pd.unique(column.text()[self._items[named] == "arms"]), dtype=object)
        codes[named] = labels.get_indexer(column.text())
        if (unknown := codes[named] == _ANY).any():
            raise column.error(unknown.argmax(), "no arms row lists this arm. Add one.")
        return codes, labels

    def _owners(self, rows: Ints) -> Ints:
        """Whom each row is for: 0 for everyone, then one number a group, then one an arm label."""
        labels = self._labels[0][rows]
        return np.where(labels == _ANY, 1 + self._groups[rows], 1 + len(self.group_names) + labels)

    def _most_specific(self, given: Ints, n_slots: int, groups: Ints, labels: Ints) -> Ints:
        """(kinds, slots) the first of `given`, which are owner * n_slots + slot, that applies."""
        index, slots = pd.Index(np.unique(given)), np.arange(n_slots)
        found = np.full((len(groups), n_slots), _ANY)
        by_label = np.where(labels == _ANY, 1 + groups, 1 + len(self.group_names) + labels)
        for owners in (by_label, 1 + groups, 0 * groups):
            keys = owners[:, None] * n_slots + slots
            applies = (found == _ANY) & (index.get_indexer(keys.ravel()) >= 0).reshape(keys.shape)
            found[applies] = keys[applies]
        return found

    def _models(self, groups: Ints, labels: Ints) -> ArmModels:
        n_states, rows = len(self.state_names), self._rows("transition")
        value = self.sheet["value"][rows]
        slots = 2 * self._states(rows) + read_actions(self.sheet["action"][rows])
        sets, successors = (
            self._owners(rows) * 2 * n_states + slots,
            self._states(rows, "next_state"),
        )
        self.sheet["next_state"][rows].require_distinct(sets * n_states + successors, "transition")
        chances = value.rescaled(value.probabilities(), pd.factorize(sets)[0], "the probabilities")
        edges = np.unique(slots * n_states + successors)
        require_memory(64 * len(groups) * (len(edges) + n_states), f"The model in {value.source}")
        used = self._most_specific(sets, 2 * n_states, groups, labels)
        if (used == _ANY).any():
            kind, slot = np.argwhere(used == _ANY)[0]
            raise self._no_transitions(groups[kind], labels[kind], slot)
        wanted = used[:, edges // n_states] * n_states + edges % n_states
        places = pd.Index(sets * n_states + successors).get_indexer(wanted.ravel())
        probabilities = np.append(chances, 0.0)[places].reshape(wanted.shape)
        triples = np.column_stack(np.unravel_index(edges, (n_states, 2, n_states)))
        return ArmModels.from_edges(triples, probabilities, self._rewards(groups, labels))

    def _no_transitions(self, group: int, label: int, slot: int) -> InputError:
        whom = f"group {self.group_names[group]!r}"
        if label != _ANY:
            whom = f"arm {self.arm_labels[label]!r} or its {whom}"
        return InputError(
            f"{self.sheet.name} has no transition rows for {whom}, from state "
            f"{self.state_names[slot // 2]!r} with action {slot % 2}. Add them: an arm with no "
            "rows under its own id uses its group's."
        )

    def _rewards(self, groups: Ints, labels: Ints) -> Floats:
        n_states, rows = len(self.state_names), self._rows("reward")
        keys, value = self._owners(rows) * n_states + self._states(rows), self.sheet["value"][rows]
        self.sheet["state"][rows].require_distinct(keys, "reward")
        if not (filled := value.filled()).all():
            state = self.sheet["state"][rows].names()[filled.argmin()]
            message = f"state {state!r} has no reward. Enter a number: higher is better."
            raise value.error(filled.argmin(), message)
        used = self._most_specific(keys, n_states, groups, labels)
        return value.numbers()[pd.Index(keys).get_indexer(used.ravel())].reshape(used.shape)

    def _measures(self) -> dict[str, Floats]:
        rows = self._rows(MEASURE)
        column: Column = self.sheet["item"][rows]
        codes, names = pd.factorize(column.parsed(lambda t: t.split(":", 1)[1].strip(), object))
        states = self._states(rows)
        column.require_distinct(codes * len(self.state_names) + states, "state")
        values = np.zeros((len(names), len(self.state_names)))
        values[codes, states] = self.sheet["value"][rows].numbers()
        return dict(zip(names, values, strict=True))
