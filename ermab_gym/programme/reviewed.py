"""A `Review`, and how it is shown."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..estimation.validation import Gain
from ..reporting import wording
from ..reporting.over_time import delivery_figure
from ..reporting.report import Report
from ..reporting.tables import Table, decimals, number, span

EVERYONE = "Everyone"
_PEOPLE_IN_REPORT = 200


@dataclass(frozen=True, eq=False)
class Review:
    """What a programme delivered. Outcomes are rewards per person.

    Attributes:
        over_time: each group's `outcome` at each `step`, beside the `expected` one and its 95%
            range, `outcome_low` to `outcome_high`.
        groups: the same for each group's total, with how many `people` were `reached`, were
            `never_reached` though they could be, and were in the `holdout`.
        people: each person's `contacts`, `mean_outcome`, and place in the `holdout`.
        effects: the programme's `effect` on the total of a person who was not held out, from `low`
            to `high` at 95%: for everyone, and then by group. None if it cannot be known.
        refit_gain: the log-likelihood a move that a model fitted to this log gains over the old.
    """

    over_time: pd.DataFrame
    groups: pd.DataFrame
    people: pd.DataFrame
    effects: pd.DataFrame | None
    refit_gain: Gain
    unit: str
    settings: Mapping[str, Any]
    notices: Sequence[str]
    uncertain: bool

    @property
    def should_refit(self) -> bool:
        """Whether a model fitted to this log predicts it clearly better."""
        return self.refit_gain.mean > 2 * self.refit_gain.error

    def answer(self) -> list[str]:
        groups = self.groups
        reach = (
            f"{groups['reached'].sum():,} of {groups['people'].sum():,} people were contacted. "
            f"{groups['never_reached'].sum():,} who could have been never were."
        )
        model = "The model still predicts these people as well as a new one would."
        if self.should_refit:
            model = "A model fitted to this log predicts it clearly better. Refit before you go on."
        elif pd.isna(self.refit_gain.mean):
            model = f"The log has no two {self.unit}s in a row, so the model cannot be checked."
        return [self._effect(), *self._delivery(), reach, model]

    def tables(self) -> list[Table]:
        groups, places = self.groups, self._places
        outcomes = [
            [
                g.group,
                *(number(v, places) for v in (g.outcome, g.expected)),
                span(g.outcome_low, g.outcome_high, places),
            ]
            for g in groups.itertuples()
        ]
        counts = groups[["people", "reached", "never_reached", "holdout", "contacts"]]
        reach = [
            [name, *map("{:,}".format, row)]
            for name, row in zip(groups["group"], counts.to_numpy(), strict=True)
        ]
        tables = [
            Table("What each group got", ["Group", "Outcome", "Forecast", "95% range"], outcomes),
            Table(
                "Who was reached",
                ["Group", "People", "Reached", "Never", "Held out", "Contacts"],
                reach,
            ),
        ]
        if self.effects is None:
            return tables
        rows = [
            [e.group, number(e.effect, places, "+"), span(e.low, e.high, places)]
            for e in self.effects.itertuples()
        ]
        note = (
            "Against those held out, adjusted for each person's first state. n/a: too few of them."
        )
        return [
            Table("The programme's effect", ["Group", "Effect", "95% interval"], rows, [note]),
            *tables,
        ]

    def report(self) -> Report:
        people = self.people
        never = people[(people["contacts"] == 0) & ~people["holdout"] & people["eligible"]]
        shown = never[["arm", "group"]].head(_PEOPLE_IN_REPORT).to_numpy().tolist()
        note = f"{len(shown):,} of {len(never):,}. Those held out or opted out are not listed."
        caption = f"Each group's outcome each {self.unit}, beside the range forecast at the start."
        assumed = (
            "The forecast is for the people of the first "
            f"{self.unit}, with every listed contact made."
        )
        return Report(
            "Programme review",
            self.answer(),
            {caption: delivery_figure(self.over_time, self.unit)},
            [*self.tables(), Table("Never contacted", ["Id", "Group"], shown, [note], n_labels=2)],
            self.settings,
            [
                wording.reward_meaning(self.unit),
                assumed,
                wording.UNCERTAIN if self.uncertain else wording.EXACT,
            ],
            self.notices,
        )

    def _effect(self) -> str:
        if self.effects is None or pd.isna(self.effects["effect"].iloc[0]):
            why = "nobody was held out. Use --holdout in every plan, and here"
            if self.settings["Holdout"]:
                why = "too few were held out, or they were contacted like everyone else"
            return f"The programme's effect cannot be known: {why}."
        _, effect, low, high = self.effects.iloc[0]
        when = wording.count_of(self.over_time["step"].max() + 1, self.unit)
        return (
            f"Over {when}, the programme changed a person's outcome by "
            f"{number(effect, self._places, '+')} (95% interval: {span(low, high, self._places)})."
        ) + " That cannot be told from no effect." * bool(low <= 0 <= high)

    def _delivery(self) -> list[str]:
        groups = self.groups.dropna(subset="outcome_low")
        sides = {
            "Below": groups["group"][groups["outcome"] < groups["outcome_low"]],
            "Above": groups["group"][groups["outcome"] > groups["outcome_high"]],
        }
        outside = [
            f"{side} the forecast's range: {', '.join(g[:20])}."
            for side, g in sides.items()
            if len(g)
        ]
        return outside or ["Every group's outcome is within the forecast's range."] * (
            len(groups) > 0
        )

    @property
    def _places(self) -> int:
        return decimals(self.groups["outcome"])

    def __repr__(self) -> str:
        return "\n".join([*self.notices, *self.answer(), self.groups.to_string(index=False)])
