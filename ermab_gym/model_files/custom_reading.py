"""Reading our own model format, which docs/model-files.md describes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import MAX_ARMS, MAX_HORIZON, require_memory
from ..errors import InputError, notify
from ..estimation.evidence import Evidence, FittedArms, as_models
from ..estimation.features import Values
from ..problem import Problem
from ..tables.cells import Column
from .custom_rows import ANY, MEASURE, ModelRows
from .fitted_reading import read_evidence, read_profiles
from .vocabulary import read_actions


@dataclass(frozen=True)
class CustomModel(ModelRows):
    """A model file's contents. A kind of arm is a (group, arm label) pair, with -1 for no label."""

    def problem(self, budget: int | None = None, horizon: int | None = None) -> Problem:
        """The cohort that the file's `arms` rows list."""
        if budget is None and (budget := self.setting("budget", 0, 10**15)) is None:
            raise InputError(f"{self.sheet.name} has no budget row. Add one, or set budget.")
        steps = self._listed.horizon if horizon is None else horizon
        return self._listed.replace(budget=budget, horizon=steps)

    def drawn(self, problem: Problem, rng: np.random.Generator) -> Problem:
        """`problem`, which is this file's cohort, in one world from the posterior."""
        (arms, arm_types), _ = self._cohort
        return problem.replace(models=as_models(arms, rng), arm_types=arm_types)

    @cached_property
    def evidence(self) -> Evidence | None:
        return read_evidence(self)

    @cached_property
    def band_edges(self) -> list[float]:
        """Where a measurement passes from each state to the next, if the states are bands."""
        return list(self.sheet["value"][self.rows("band_edge")].numbers().tolist())

    @property
    def period(self) -> str | None:
        """How long a step of the log was."""
        return next(iter(self.sheet["value"][self.rows("period")].text()), None)

    def headers(self, column: str) -> list[str]:
        """What the log called its "arm", "group" or "state" column."""
        return list(self.sheet["value"][self.rows(f"{column}_column")].text())

    def arms(
        self, groups: Ints, labels: Ints, features: Values
    ) -> tuple[ArmModels | FittedArms, Ints]:
        """Each distinct kind among N arms, and (N,) each arm's kind.

        `groups` and `labels` are places in `group_names` and `arm_labels`. A fitted model also
        takes groups past the last, which get the pooled rates.
        """
        evidence, (kind_groups, kind_labels, arm_types) = self.evidence, self._kinds(groups, labels)
        if evidence is None:
            return self._models(kind_groups, kind_labels), arm_types
        known, stated = kind_groups < len(self.group_names), evidence.group_rates(kind_groups)
        if known.any():
            models = self._models(kind_groups[known], kind_labels[known])
            stated[known] = models.dense(np.arange(len(models)))
        rewards = self._rewards(np.where(known, kind_groups, ANY), kind_labels)
        fitted = FittedArms(evidence, kind_groups, stated, rewards, None)
        if fitted.edited.any():
            notify(
                f"{self.sheet.name} has rates that differ from what its counts give. Those are "
                "taken as exact, and ranges leave out their uncertainty."
            )
        if evidence.design is None:
            return fitted, arm_types
        rows = evidence.design.rows(features, groups)
        people = FittedArms(evidence, groups, stated[arm_types], rewards[arm_types], rows)
        return people, np.arange(len(groups))

    def rewards(self, groups: Ints, labels: Ints, states: Ints) -> Floats:
        """The reward of each of these arms in its state."""
        kind_groups, kind_labels, arm_types = self._kinds(groups, labels)
        return self._rewards(kind_groups, kind_labels)[arm_types, states]

    def _kinds(self, groups: Ints, labels: Ints) -> tuple[Ints, Ints, Ints]:
        """The group and label of each distinct kind among these arms, and each arm's kind."""
        width = len(self.arm_labels) + 1
        labels = np.where(np.isin(labels, self._described), labels, ANY)
        kinds, arm_types = np.unique(groups * width + labels + 1, return_inverse=True)
        return kinds // width, kinds % width - 1, arm_types

    def _fields(self) -> dict[str, Any]:
        """What a `Problem` takes from this file, whoever its arms are."""
        rows = self.rows("high_risk")
        self.sheet["state"][rows].require_distinct(self.states(rows), "high_risk row")
        return {
            "horizon": self.setting("horizon", 1, MAX_HORIZON) or 20,
            "state_names": self.state_names,
            "high_risk_states": self.states(rows)[self.sheet["value"][rows].yes_no()].tolist(),
            "allowed": ~np.isin(
                np.arange(len(self.state_names)), self.states(self.rows("forbidden"))
            ),
        } | self._underlying()

    def _underlying(self) -> dict[str, Any]:
        if not len(names := self.sheet["value"][self.rows("underlying_state")].names()):
            return {}
        rows, underlying = self.rows("underlying"), np.full(len(self.state_names), -1)
        underlying[self.states(rows)] = self.sheet["value"][rows].among(
            "underlying state", list(names)
        )
        return {"underlying": underlying, "underlying_names": list(names)}

    def _starts(self, listed: Ints | None) -> dict[str, Any]:
        """With `start` rows, an arm listed in a state starts in one of that state's options."""
        if listed is None or not len(rows := self.rows("start")):
            return {"initial_states": listed}
        options = pd.Series(self.states(rows, "next_state")).groupby(self.states(rows)).agg(list)
        if options.map(len).nunique() > 1 or not np.isin(listed, options.index).all():
            raise InputError(
                f"{self.sheet.name} needs the same number of start rows for every state that its "
                "arms rows name."
            )
        return {"start_options": np.array(options.tolist())[options.index.get_indexer(listed)]}

    @cached_property
    def _listed(self) -> Problem:
        """That cohort, parsed once for all of a run's episodes."""
        (arms, arm_types), fields = self._cohort
        return Problem(models=as_models(arms), arm_types=arm_types, budget=0, **fields)

    @cached_property
    def _cohort(self) -> tuple[tuple[ArmModels | FittedArms, Ints], dict[str, Any]]:
        rows = self.rows("arms")
        counts = np.ones(len(rows), dtype=np.int64)
        counted = self.filled["value"][rows] | ~self.filled["arm"][rows]
        counts[counted] = self.sheet["value"][rows[counted]].whole_numbers(1, MAX_ARMS)
        if counts.sum() > MAX_ARMS:
            raise InputError(f"{self.sheet.name} lists over {MAX_ARMS:,} arms. List fewer.")
        starts = self.states(rows).repeat(counts) if self.filled["state"][rows].any() else None
        groups, labels = self.groups[rows].repeat(counts), self.labels[0][rows].repeat(counts)
        arms = self.arms(groups, labels, read_profiles(self, self.evidence, labels))
        fields: dict[str, Any] = {
            "groups": groups,
            "group_names": self.group_names,
        }
        if len(self.rows(MEASURE)):
            first = np.unique(arms[1], return_index=True)[1]
            fields["reward_parts"] = self._measures(groups[first], labels[first])
        return arms, fields | self._starts(starts) | self._fields()

    @cached_property
    def _described(self) -> Ints:
        """The arm labels that have rates, rewards or measures of their own."""
        return np.unique(
            self.labels[0][
                np.concatenate([self.rows(item) for item in ("transition", "reward", MEASURE)])
            ]
        )

    def _owners(self, rows: Ints) -> Ints:
        """Whom each row is for: 0 for everyone, then one number a group, then one an arm label."""
        labels = self.labels[0][rows]
        return np.where(labels == ANY, 1 + self.groups[rows], 1 + len(self.group_names) + labels)

    def _most_specific(self, given: Ints, n_slots: int, groups: Ints, labels: Ints) -> Ints:
        """(kinds, slots) the first of `given`, which are owner * n_slots + slot, that applies."""
        index, slots = pd.Index(np.unique(given)), np.arange(n_slots)
        found = np.full((len(groups), n_slots), ANY)
        by_label = np.where(labels == ANY, 1 + groups, 1 + len(self.group_names) + labels)
        for owners in (by_label, 1 + groups, 0 * groups):
            keys = owners[:, None] * n_slots + slots
            applies = (found == ANY) & (index.get_indexer(keys.ravel()) >= 0).reshape(keys.shape)
            found[applies] = keys[applies]
        return found

    def _models(self, groups: Ints, labels: Ints) -> ArmModels:
        n_states, rows = len(self.state_names), self.rows("transition")
        value = self.sheet["value"][rows]
        slots = 2 * self.states(rows) + read_actions(self.sheet["action"][rows])
        sets, successors = (
            self._owners(rows) * 2 * n_states + slots,
            self.states(rows, "next_state"),
        )
        self.sheet["next_state"][rows].require_distinct(sets * n_states + successors, "transition")
        chances = value.rescaled(value.probabilities(), pd.factorize(sets)[0], "the probabilities")
        edges = np.unique(slots * n_states + successors)
        require_memory(64 * len(groups) * (len(edges) + n_states), f"The model in {value.source}")
        used = self._most_specific(sets, 2 * n_states, groups, labels)
        if (used == ANY).any():
            kind, slot = np.argwhere(used == ANY)[0]
            raise self._no_transitions(groups[kind], labels[kind], slot)
        wanted = used[:, edges // n_states] * n_states + edges % n_states
        places = pd.Index(sets * n_states + successors).get_indexer(wanted.ravel())
        probabilities = np.append(chances, 0.0)[places].reshape(wanted.shape)
        triples = np.column_stack(np.unravel_index(edges, (n_states, 2, n_states)))
        return ArmModels.from_edges(triples, probabilities, self._rewards(groups, labels))

    def _no_transitions(self, group: int, label: int, slot: int) -> InputError:
        whom = f"group {self.group_names[group]!r}"
        if label != ANY:
            whom = f"arm {self.arm_labels[label]!r} or its {whom}"
        return InputError(
            f"{self.sheet.name} has no transition rows for {whom}, from state "
            f"{self.state_names[slot // 2]!r} with action {slot % 2}. Add them: an arm with no "
            "rows under its own id uses its group's."
        )

    def _rewards(self, groups: Ints, labels: Ints) -> Floats:
        n_states, rows = len(self.state_names), self.rows("reward")
        keys, value = self._owners(rows) * n_states + self.states(rows), self.sheet["value"][rows]
        self.sheet["state"][rows].require_distinct(keys, "reward")
        if not (filled := value.filled()).all():
            state = self.sheet["state"][rows].names()[filled.argmin()]
            message = f"state {state!r} has no reward. Enter a number: higher is better."
            raise value.error(filled.argmin(), message)
        used = self._most_specific(keys, n_states, groups, labels)
        return value.numbers()[pd.Index(keys).get_indexer(used.ravel())].reshape(used.shape)

    def _measures(self, groups: Ints, labels: Ints) -> dict[str, Floats]:
        """(kinds, S) for each measure, with 0 where it has no row."""
        rows, n_states = self.rows(MEASURE), len(self.state_names)
        column: Column = self.sheet["item"][rows]
        codes, names = pd.factorize(column.parsed(lambda t: t.split(":", 1)[1].strip(), object))
        keys, measures = self._owners(rows) * n_states + self.states(rows), {}
        for code, name in enumerate(names):
            own = codes == code
            column[own].require_distinct(keys[own], "state")
            used = self._most_specific(keys[own], n_states, groups, labels)
            values = np.append(self.sheet["value"][rows[own]].numbers(), 0.0)
            measures[name] = values[pd.Index(keys[own]).get_indexer(used.ravel())].reshape(
                used.shape
            )
        return measures
