"""Reading our own model format, which docs/reference/model-files.md describes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import MAX_ARMS, MAX_HORIZON
from ..costs import UNIT_COSTS
from ..errors import InputError, Notice, notify
from ..estimation.evidence import Evidence, FittedArms, as_models
from ..estimation.features import Values
from ..problem import Problem
from ..problem_fields import ProblemOptions
from ..tables.cells import LARGEST_WHOLE_NUMBER, Cell, tidy
from .custom_rates import Kinds, read_measures, read_models, read_rewards
from .custom_rows import ANY, MEASURE, ModelRows
from .fitted_reading import read_evidence, read_profiles

_DEFAULT_HORIZON = 20
_NO_UNDERLYING_STATE = -1


class _Cohort(NamedTuple):
    """The N arms that a file's arms rows list.

    Attributes:
        arms: the distinct arms among them.
        arm_types: (N,) each one's place in `arms`.
        groups: (N,) each one's group.
        options: the other arguments of their `Problem`, with a budget of 0.
    """

    arms: ArmModels | FittedArms
    arm_types: Ints
    groups: Ints
    options: ProblemOptions


@dataclass(frozen=True)
class CustomModel(ModelRows):
    """A Custom model file's contents. It gives rates to its own cohort, or to a roster's people."""

    def problem(self, budget: int | None = None, horizon: int | None = None) -> Problem:
        """Make the problem of the cohort that the file's arms rows list.

        Args:
            budget: the budget, in place of the file's.
            horizon: the horizon, in place of the file's.

        Returns:
            The problem. A fitted model's arms have their estimated rates.

        Raises:
            InputError: if the file has a fault, or there is no budget here or in the file.
        """
        if budget is None:
            budget = self.stated_whole_number("budget", 0, LARGEST_WHOLE_NUMBER)
        if budget is None:
            raise self.error("has no budget row. Add one, or set budget.")
        if horizon is None:
            horizon = self._listed_problem.horizon
        return self._listed_problem.replace(budget=budget, horizon=horizon)

    def drawn(self, problem: Problem, rng: np.random.Generator) -> Problem:
        """Draw one world from a fitted model's posterior.

        Args:
            problem: this file's cohort.
            rng: the source of the draw.

        Returns:
            That problem, with the drawn rates.
        """
        cohort = self._cohort
        return problem.replace(models=as_models(cohort.arms, rng), arm_types=cohort.arm_types)

    @cached_property
    def evidence(self) -> Evidence | None:
        """The counts behind a fitted model, or None for any other."""
        return read_evidence(self)

    @cached_property
    def band_edges(self) -> list[float]:
        """Where a measurement passes from each state to the next, if the states are bands."""
        return [float(edge) for edge in self.values("band_edge").numbers()]

    @property
    def period(self) -> str | None:
        """How long a step of the log was, or None if the file does not say."""
        periods = self.values("period").text()
        return periods[0] if len(periods) > 0 else None

    def headers(self, column: str) -> list[str]:
        """Return what the log called its "arm", "group" or "state" column."""
        return list(self.values(f"{column}_column").text())

    def arms(
        self, groups: Ints, labels: Ints, features: Values
    ) -> tuple[ArmModels | FittedArms, Ints]:
        """Give N arms their rates and rewards.

        Args:
            groups: (N,) each arm's place in `group_names`. A fitted model also takes groups past
                the last, which get the pooled rates.
            labels: (N,) each arm's place in `arm_labels`, or `ANY`.
            features: (N,) each arm's value, for each feature that the model uses.

        Returns:
            The distinct arms among them, and (N,) each arm's place among those.

        Raises:
            InputError: if the rows that these arms need are faulty or missing.
        """
        evidence = self.evidence
        kinds, kind_of_arm = self._distinct_kinds(groups, labels)
        if evidence is None:
            return read_models(self, kinds), kind_of_arm
        fitted = self._fitted_kinds(evidence, kinds)
        if evidence.design is None:
            return fitted, kind_of_arm
        # Features make every arm distinct.
        people = FittedArms(
            evidence=evidence,
            groups=groups,
            stated=fitted.stated[kind_of_arm],
            rewards=fitted.rewards[kind_of_arm],
            rows=evidence.design.rows(features, groups),
        )
        return people, np.arange(len(groups))

    def rewards(self, groups: Ints, labels: Ints, states: Ints) -> Floats:
        """Look up what N arms earn by resting.

        Args:
            groups: (N,) each arm's place in `group_names`.
            labels: (N,) each arm's place in `arm_labels`, or `ANY`.
            states: (N,) each arm's state.

        Returns:
            (N,) each arm's reward in that state.
        """
        kinds, kind_of_arm = self._distinct_kinds(groups, labels)
        by_action = np.atleast_3d(read_rewards(self, kinds))
        return by_action[kind_of_arm, states, 0]

    def _distinct_kinds(self, groups: Ints, labels: Ints) -> tuple[Kinds, Ints]:
        """Return the distinct kinds among N arms, and (N,) each arm's kind."""
        labels = np.where(np.isin(labels, self._described_labels), labels, ANY)
        # Each pair becomes one number. Labels move up by one, because `ANY` is -1.
        n_labels = len(self.arm_labels) + 1
        pairs, kind_of_arm = np.unique(groups * n_labels + labels + 1, return_inverse=True)
        kind_groups, shifted_labels = np.divmod(pairs, n_labels)
        return Kinds(kind_groups, shifted_labels - 1), kind_of_arm

    @cached_property
    def _described_labels(self) -> Ints:
        """The arm labels that have rates, rewards or measures of their own."""
        rows = np.concatenate([self.rows(item) for item in ("transition", "reward", MEASURE)])
        return np.unique(self.label_of_row[rows])

    def _fitted_kinds(self, evidence: Evidence, kinds: Kinds) -> FittedArms:
        """Give each kind the rates that the file states, or the pooled ones in a new group."""
        in_model = kinds.groups < len(self.group_names)
        stated = evidence.group_rates(kinds.groups)
        if in_model.any():
            models = read_models(self, Kinds(kinds.groups[in_model], kinds.labels[in_model]))
            stated[in_model] = models.dense(np.arange(len(models)))
        groups_in_model = np.where(in_model, kinds.groups, ANY)
        rewards = read_rewards(self, Kinds(groups_in_model, kinds.labels))
        fitted = FittedArms(evidence, kinds.groups, stated, rewards, rows=None)
        if fitted.edited.any():
            message = (
                f"{self.sheet.name} has rates that differ from what its counts give. Those are "
                "taken as exact, and ranges leave out their uncertainty."
            )
            notify(Notice(message, file=self.sheet.name))
        return fitted

    @cached_property
    def _listed_problem(self) -> Problem:
        """The file's cohort with a budget of 0. It is made once for all of a run's episodes."""
        cohort = self._cohort
        return Problem(
            models=as_models(cohort.arms),
            arm_types=cohort.arm_types,
            groups=cohort.groups,
            **cohort.options,
        )

    @cached_property
    def _cohort(self) -> _Cohort:
        rows = self.rows("arms")
        counts = self._arm_counts(rows)
        listed_states = None
        if self.filled["state"][rows].any():
            listed_states = self.states(rows).repeat(counts)
        groups = self.group_of_row[rows].repeat(counts)
        labels = self.label_of_row[rows].repeat(counts)
        features = read_profiles(self, self.evidence, labels)
        arms, arm_types = self.arms(groups, labels, features)

        options: ProblemOptions = {"budget": 0, "group_names": self.group_names}
        if len(self.rows(MEASURE)) > 0:
            _, first_of_type = np.unique(arm_types, return_index=True)
            kinds = Kinds(groups[first_of_type], labels[first_of_type])
            options["reward_parts"] = read_measures(self, kinds)
        if listed_states is not None and len(self.rows("start")) > 0:
            options["start_options"] = self._start_options(listed_states)
        else:
            options["initial_states"] = listed_states
        horizon = self.stated_whole_number("horizon", 1, MAX_HORIZON)
        options["horizon"] = _DEFAULT_HORIZON if horizon is None else horizon
        options["action_names"] = self.action_names
        options["discount"] = self._discount()
        options["exact_budget"] = self._exact_budget()
        options.update(self._state_options())
        return _Cohort(arms, arm_types, groups, options)

    def _discount(self) -> float:
        column = self.only_value("discount")

        def discount(cell: Cell) -> float:
            value = column.number(cell, below_thousand=True)
            if not 0 < value <= 1:
                raise InputError(f"a discount must be above 0 and at most 1, not {tidy(cell)}.")
            return value

        values = column.parsed(discount, np.float64)
        return float(values[0]) if len(values) > 0 else 1.0

    def _exact_budget(self) -> bool:
        column = self.only_value("exact_budget")
        is_exact = bool(column.yes_no().any())
        if is_exact and len(self.rows("forbidden")) > 0:
            message = "an exact budget cannot go with forbidden rows. Delete those, or this row."
            raise column.error(0, message)
        if is_exact and self.costs != UNIT_COSTS:
            message = "an exact budget needs two actions that cost 0 and 1. Delete this row."
            raise column.error(0, message)
        return is_exact

    def _arm_counts(self, rows: Ints) -> Ints:
        """Return how many arms each arms row lists. One with a label and no value lists one."""
        counts = np.ones(len(rows), dtype=np.int64)
        needs_count = self.filled["value"][rows] | ~self.filled["arm"][rows]
        counts[needs_count] = self.sheet["value"][rows[needs_count]].whole_numbers(1, MAX_ARMS)
        if counts.sum() > MAX_ARMS:
            raise self.error(f"lists over {MAX_ARMS:,} arms. List fewer.")
        return counts

    def _start_options(self, listed_states: Ints) -> Ints:
        """Return (N, options) where each arm may start, by the start rows of its listed state."""
        rows = self.rows("start")
        next_states = pd.Series(self.states(rows, "next_state"))
        options_by_state = next_states.groupby(self.states(rows)).agg(list)
        lengths_differ = options_by_state.map(len).nunique() > 1
        places = options_by_state.index.get_indexer(listed_states)
        if lengths_differ or (places < 0).any():
            raise self.error(
                "needs the same number of start rows for every state that its arms rows name."
            )
        options: Ints = np.array(options_by_state.tolist())[places]
        return options

    def _state_options(self) -> ProblemOptions:
        """Return what the file says of its states, whoever its arms are."""
        n_states = len(self.state_names)
        forbidden = self.states(self.rows("forbidden"))
        options: ProblemOptions = {
            "state_names": self.state_names,
            "high_risk_states": self._high_risk_states(),
            "allowed": ~np.isin(np.arange(n_states), forbidden),
        }
        underlying_names = list(self.values("underlying_state").names())
        if underlying_names:
            named = self.values("underlying").among("underlying state", underlying_names)
            underlying = np.full(n_states, _NO_UNDERLYING_STATE)
            underlying[self.states(self.rows("underlying"))] = named
            options["underlying"] = underlying
            options["underlying_names"] = underlying_names
        return options

    def _high_risk_states(self) -> list[int]:
        rows = self.rows("high_risk")
        states = self.states(rows)
        self.sheet["state"][rows].require_distinct(states, "high_risk row")
        is_high_risk = self.values("high_risk").yes_no()
        return [int(state) for state in states[is_high_risk]]
