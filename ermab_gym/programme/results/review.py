"""`Review`: what a programme delivered, beside what its model promised."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from ...estimation.validation import Gain
from ...reporting.report import Report
from ...reporting.tables import Table
from ..views import review as review_views


@dataclass(frozen=True, eq=False)
class Review:
    """What a programme delivered. Outcomes are rewards per person.

    Attributes:
        over_time: each group's `outcome` at each `step`, beside the `expected` one and its 95%
            range, `outcome_low` to `outcome_high`.
        groups: the same for each group's total, with how many `people` were `reached`, were
            `never_reached` though they could be, and were in the `holdout`.
        people: each person's `contacts`, `mean_outcome`, whether they were in the `holdout` at
            every step, and whether they `switched`, being held out at some steps only.
        effects: the programme's `effect` on the total of a person who was not held out, from `low`
            to `high` at 95%: for everyone, and then by group. None if it cannot be known,
            and NaN where there are too few to tell. Those who switched count on neither side.
        refit_gain: the log-likelihood for each move that a model fitted to this log gains over
            the old one.
        unit: what a step is called, such as "month".
        agent: the label of the policy that the forecast follows.
        budget: the contacts at each step of the forecast.
        holdout: the share of people that the plans held out, or the least if it changed.
        simulations: the runs behind the forecast.
        uncertain: whether the forecast allows for errors in the model, as a fitted model's does.
        notices: what must be known before the rest is read.
        holdout_notices: what the record or the log says against a steady holdout.
        holdout_files: the files that say who was held out. With none, the lottery was presumed.
    """

    over_time: pd.DataFrame
    groups: pd.DataFrame
    people: pd.DataFrame
    effects: pd.DataFrame | None
    refit_gain: Gain
    unit: str
    agent: str
    budget: int
    holdout: float
    simulations: int
    uncertain: bool
    notices: Sequence[str]
    holdout_notices: Sequence[str] = ()
    holdout_files: Sequence[str] = ()

    @property
    def should_refit(self) -> bool:
        """Whether a model fitted to this log predicts it better, by two standard errors."""
        return self.refit_gain.mean > 2 * self.refit_gain.error

    @property
    def settings(self) -> dict[str, object]:
        """What the review assumed, as the foot of its report lists it."""
        return review_views.shown_settings(self)

    def answer(self) -> list[str]:
        """Return the review in plain sentences."""
        return review_views.review_answer(self)

    def tables(self) -> list[Table]:
        """Return the review's tables, as text."""
        return review_views.review_tables(self)

    def report(self) -> Report:
        """Return the review's report, whose `html()` is a whole page."""
        return review_views.review_report(self)

    def __repr__(self) -> str:
        table = self.groups.to_string(index=False)
        return "\n".join([*self.notices, *self.holdout_notices, *self.answer(), table])
