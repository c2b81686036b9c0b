"""A `Plan`: one step's list, and what it promises."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..evaluation.results import Results
from ..problem import Problem
from ..reporting import wording
from ..reporting.tables import decimals, number, span
from ..tables.cells import Cells

REFERENCES = ("whittle", "no-action")
LIST_COLUMNS = ("arm", "group", "state", "priority", "rank", "step", "contacted")
_GROUPS_IN_ANSWER = 6


@dataclass(frozen=True, eq=False)
class Plan:
    """One step's decision.

    Attributes:
        problem: the roster's arms in their current states.
        arms: every arm in the roster's order, with its `priority`, whether to `contact` it, and
            whether it is in the `holdout`. The priority is its Whittle index: what a contact now
            is worth, in reward.
        expected: simulations of following the agent, Whittle or no action to the end.
        uncertain: whether those allow for errors in the model, as a fitted model's do.
        notes: what the forecast assumes, and what was done about people who are not as the rest.
        earned: (G,) each group's reward per person in the history.
        seed: what broke ties. It comes from the given seed and the input.
        step: today, as the history names it.
        saved: the list, the report and any holdout's file, if they were written.
    """

    agent: str
    problem: Problem
    arms: pd.DataFrame
    expected: Results
    settings: Mapping[str, Any]
    uncertain: bool = False
    notes: Sequence[str] = ()
    earned: Floats | float = 0.0
    seed: int = 0
    step: str = ""
    unit: str = "month"
    saved: Sequence[Path] = ()
    kept: Mapping[str, Cells] = field(default_factory=dict, repr=False)

    @cached_property
    def contacts(self) -> pd.DataFrame:
        """The list: highest priority first, ties at random, and `contacted` for callers to mark."""
        people = pd.concat([self.arms, pd.DataFrame(dict(self.kept), dtype=object)], axis=1)
        chosen = people[self.arms["contact"]].sample(frac=1, random_state=self.seed)
        chosen = chosen.sort_values("priority", ascending=False, kind="stable", ignore_index=True)
        chosen = chosen.assign(rank=chosen.index + 1, step=self.step, contacted="")
        return chosen.astype({"group": str, "state": str})[
            [*LIST_COLUMNS[:-1], *self.kept, "contacted"]
        ]

    @cached_property
    def groups(self) -> pd.DataFrame:
        """Each group's `budget` now, and its `expected` reward beside Whittle's and no action's.

        One real run gives from `outcome_low` to `outcome_high` over the steps left, 95% of the
        time. That comes on top of what the group has `earned`.
        """
        table = pd.DataFrame({"group": self.problem.group_names, "arms": self.problem.group_sizes})
        table["budget"] = self.problem.group_sums(self.arms["contact"].to_numpy()).astype(int)
        outcomes = self.expected.groups()

        def column(agent: str, name: str) -> Any:
            return (
                outcomes.loc[outcomes["agent"] == agent, name].to_numpy()
                if len(outcomes)
                else np.nan
            )

        for end in ("", "_low", "_high"):
            table[f"expected{end}"] = column(self.agent, f"reward{end}")
        for name in REFERENCES:
            table[name.replace("-", "_")] = column(name, "reward")
        possible = self.problem.models.rewards * self.problem.horizon
        for end in ("outcome_low", "outcome_high"):
            table[end] = np.clip(column(self.agent, end), possible.min(), possible.max())
        return table.assign(earned=self.earned)

    def answer(self) -> list[str]:
        """The plan in plain words."""
        problem, count = self.problem, len(self.contacts)
        listed = [f"Contact {count:,} of {problem.n_arms:,} people now."]
        if count < problem.usable_budget:
            listed.append(
                f"{problem.budget - count:,} of the budget of {problem.budget:,} is unspent. "
                "Nobody is listed against a rule, or where a contact would not help."
            )
        if self.groups["expected"].isna().any():
            return [*listed, *self.notes]
        exactness = wording.UNCERTAIN if self.uncertain else wording.EXACT
        return [*self._ranges(), *listed, *self._comparison(), *self.notes, exactness]

    def _ranges(self) -> list[str]:
        lowest, places = self.groups.nsmallest(_GROUPS_IN_ANSWER, "expected"), self._places
        ranges = [
            f"{g.group} {span(g.outcome_low, g.outcome_high, places)}" for g in lowest.itertuples()
        ]
        whose = "each group" if len(lowest) == len(self.groups) else "the lowest groups"
        when = wording.count_of(self.problem.horizon, self.unit)
        sentence = f"What {whose} will get over {when} (95% range): {'; '.join(ranges)}."
        return [sentence] if lowest["outcome_low"].notna().all() else []

    def _comparison(self) -> list[str]:
        def pair(column: str) -> str:
            values = self.groups[column]
            figures = values.min(), np.average(values, weights=self.groups["arms"])
            return " and ".join(number(value, self._places) for value in figures)

        others = f"With no contacts they are {pair('no_action')}."
        if self.agent != "whittle":
            others += f" Contacting whoever gains most (whittle) gives {pair('whittle')}."
        return [
            f"If {self.agent} chooses each {self.unit}, the worst-off group and the average person "
            f"can expect {pair('expected')}. {others}"
        ]

    @property
    def _places(self) -> int:
        return decimals(self.groups["expected"])

    def __repr__(self) -> str:
        return "\n".join(
            [*self.expected.notices, *self.answer(), self.groups.to_string(index=False)]
        )
