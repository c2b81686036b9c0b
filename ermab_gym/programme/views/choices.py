"""How budgets and policies are worded and drawn, side by side."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...reporting import wording
from ...reporting.tables import decimals, number, span
from ..choices import Choice, Choices

_MOST_GROUPS_SHOWN = 8


class Bar(NamedTuple):
    """One group's outcome. Its places are percentages of a scale that all the cards share.

    Attributes:
        group: the group's name.
        outcome: its mean outcome, as text.
        range: where one real run falls 95% of the time, as text.
        end: where the bar ends.
        low: where the range starts.
        high: where the range ends.
        is_worst: whether no group is worse off.
    """

    group: str
    outcome: str
    range: str
    end: float
    low: float
    high: float
    is_worst: bool


class Card(NamedTuple):
    """One policy at one budget, in words.

    Attributes:
        agent: the policy's label.
        title: its name.
        bars: its groups, or the worst-off ones if there are many.
        n_others: how many groups have no bar.
        worst: the worst-off group's outcome.
        average: the average person's outcome.
        price: how those two differ from the biggest-gain policy's, or None for that policy.
    """

    agent: str
    title: str
    bars: Sequence[Bar]
    n_others: int
    worst: str
    average: str
    price: tuple[str, str] | None


def policy_title(agent: str) -> str:
    """Name a policy at the start of a line, as in "Fairest policy (lp-leximin)"."""
    name = wording.policy_name(agent).removeprefix("the ")
    return name[0].upper() + name[1:]


def choice_cards(choices: Choices) -> dict[int, list[Card]]:
    """Return a card for each policy, at each budget."""
    groups = pd.concat([choice.groups for row in choices.by_budget.values() for choice in row])
    outcomes = groups[["reward", "outcome_low", "outcome_high"]].to_numpy()
    scale = (min(float(np.nanmin(outcomes)), 0.0), max(float(np.nanmax(outcomes)), 0.0))
    places = decimals(groups["reward"])
    return {
        budget: [_card(choice, row[-1], scale, places) for choice in row]
        for budget, row in choices.by_budget.items()
    }


def _card(choice: Choice, reference: Choice, scale: tuple[float, float], places: int) -> Card:
    def percentage(outcome: float) -> float:
        return round(float(np.interp(outcome, scale, (0, 100))), 1)

    shown = choice.groups.nsmallest(_MOST_GROUPS_SHOWN, "reward").sort_index()
    bars = []
    for row in shown.itertuples():
        has_range = not np.isnan(row.outcome_low)
        bar = Bar(
            group=row.group,
            outcome=number(row.reward, places),
            range=span(row.outcome_low, row.outcome_high, places) if has_range else "",
            end=percentage(row.reward),
            low=percentage(row.outcome_low if has_range else row.reward),
            high=percentage(row.outcome_high if has_range else row.reward),
            is_worst=row.reward == choice.worst,
        )
        bars.append(bar)
    price = None
    if choice is not reference:
        price = (
            number(choice.worst - reference.worst, places, "+"),
            number(choice.average - reference.average, places, "+"),
        )
    return Card(
        agent=choice.agent,
        title=policy_title(choice.agent),
        bars=bars,
        n_others=len(choice.groups) - len(bars),
        worst=number(choice.worst, places),
        average=number(choice.average, places),
        price=price,
    )
