"""How a `Review` is worded and drawn."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from ...estimation.experiment import FEWEST_PEOPLE
from ...findings import Fix
from ...reporting import wording
from ...reporting.over_time import delivery_figure
from ...reporting.report import Report
from ...reporting.tables import Table, decimals, number, span
from ..delivery import never_reached

if TYPE_CHECKING:
    from ..results.review import Review

_PEOPLE_IN_REPORT = 200
_MOST_GROUPS_NAMED = 20


def review_answer(review: Review) -> list[str]:
    """Return a review in plain sentences, with the programme's effect first."""
    return [
        _effect(review),
        *_group_effects(review),
        *_holdout(review),
        *_delivery(review),
        _reach(review),
        _model_check(review),
    ]


def review_tables(review: Review) -> list[Table]:
    """Return a review's tables: the effect if it is known, the outcomes, and who was reached."""
    tables = []
    if review.effects is not None:
        tables.append(_effects_table(review.effects, _outcome_places(review)))
    tables.append(_outcomes_table(review))
    tables.append(_reach_table(review))
    return tables


def review_report(review: Review) -> Report:
    """Return a review's report, ready to be rendered."""
    unit = review.unit
    caption = f"Each group's outcome each {unit}, beside the range forecast at the start."
    return Report(
        title="Programme review",
        answer=review_answer(review),
        figures={caption: delivery_figure(review.over_time, unit)},
        tables=[*review_tables(review), _never_contacted_table(review)],
        settings=shown_settings(review),
        terms=[
            wording.reward_meaning(unit),
            f"The forecast is for the people of the first {unit}, with every listed contact made.",
            f"The forecast follows {wording.policy_name(review.agent)}.",
            "An effect is statistically significant if its 95% interval does not include zero.",
            wording.UNCERTAIN if review.uncertain else wording.EXACT,
        ],
        notices=[*review.notices, *review.holdout_notices],
    )


def shown_settings(review: Review) -> dict[str, object]:
    """Return what a review assumed, by the label that its report gives each thing."""
    return {
        "Policy": review.agent,
        "Budget": review.budget,
        "Holdout": review.holdout,
        "Holdout files": ", ".join(review.holdout_files) or "None",
        "Simulated runs": review.simulations,
    }


def _outcome_places(review: Review) -> int:
    return decimals(review.groups["outcome"])


def _count_switched(review: Review) -> int:
    # A review that was pickled by a release has no such column.
    return int(review.people["switched"].sum()) if "switched" in review.people else 0


def _effect(review: Review) -> str:
    if review.effects is None or pd.isna(review.effects["effect"].iloc[0]):
        return f"The programme's effect cannot be known: {_why_unknown(review)}."
    everyone = review.effects.iloc[0]
    places = _outcome_places(review)
    duration = wording.count_of(review.over_time["step"].max() + 1, review.unit)
    effect = number(everyone["effect"], places, "+")
    interval = span(everyone["low"], everyone["high"], places)
    text = (
        f"Over {duration}, the programme changed a person's outcome by {effect} "
        f"(95% interval: {interval})."
    )
    if everyone["low"] <= 0 <= everyone["high"]:
        return f"{text} That is not statistically significant."
    return f"{text} That is statistically significant."


def _why_unknown(review: Review) -> str:
    people = review.people
    held_out = people[people["holdout"]]
    if held_out.empty and _count_switched(review):
        return f"nobody was held out in every {review.unit}"
    if held_out.empty and not review.holdout:
        return f"nobody was held out. Use {Fix('holdout')} in every plan, and here"
    if review.effects is None and held_out["contacts"].any():
        return "those held out had over half as many contacts as everyone else"
    if review.effects is not None and people["mean_outcome"].nunique() == 1:
        return "everyone had the same outcome"
    return f"there are too few to tell. It takes at least {FEWEST_PEOPLE} people on each side"


def _group_effects(review: Review) -> list[str]:
    if review.effects is None or len(review.effects) <= 2:
        return []
    groups = review.effects.iloc[1:]
    verdicts = {
        "The gain is statistically significant in": groups["low"] > 0,
        "The loss is statistically significant in": groups["high"] < 0,
        "There are too few to tell in": groups["effect"].isna(),
    }
    sentences = []
    for verdict, applies in verdicts.items():
        names = groups["group"][applies]
        if not names.empty:
            sentences.append(f"{verdict}: {', '.join(names.head(_MOST_GROUPS_NAMED))}.")
    return sentences


def _holdout(review: Review) -> list[str]:
    contacts = review.people.loc[review.people["holdout"], "contacts"]
    sentences = []
    if not contacts.empty:
        n_contacted = (contacts > 0).sum()
        text = f"{n_contacted:,} of the {len(contacts):,} people held out were contacted."
        if n_contacted and review.effects is not None:
            text += " They still count as held out, which makes the effect look smaller."
        sentences.append(text)
    n_switched = _count_switched(review)
    if n_switched:
        sentences.append(
            f"The comparison leaves out {n_switched:,} who were held out for only part of the time."
        )
    return sentences


def _delivery(review: Review) -> list[str]:
    groups = review.groups.dropna(subset="outcome_low")
    if groups.empty:
        return []
    outside = {
        "Below": groups["group"][groups["outcome"] < groups["outcome_low"]],
        "Above": groups["group"][groups["outcome"] > groups["outcome_high"]],
    }
    sentences = []
    for side, names in outside.items():
        if not names.empty:
            listed = ", ".join(names.head(_MOST_GROUPS_NAMED))
            sentences.append(f"{side} the forecast's range: {listed}.")
    if not sentences:
        return ["Every group's outcome is within the forecast's range."]
    return sentences


def _reach(review: Review) -> str:
    groups = review.groups
    return (
        f"{groups['reached'].sum():,} of {groups['people'].sum():,} people were contacted. "
        f"{groups['never_reached'].sum():,} who could have been never were."
    )


def _model_check(review: Review) -> str:
    if review.should_refit:
        return "A model fitted to this log predicts it clearly better. Refit before you go on."
    if pd.isna(review.refit_gain.mean):
        return f"The log has no two {review.unit}s in a row, so the model cannot be checked."
    return "The model still predicts these people as well as a new one would."


def _effects_table(effects: pd.DataFrame, places: int) -> Table:
    rows = [
        [row.group, number(row.effect, places, "+"), span(row.low, row.high, places)]
        for row in effects.itertuples()
    ]
    note = "Against those held out throughout, allowing for first states. n/a: too few to tell."
    return Table("The programme's effect", ["Group", "Effect", "95% interval"], rows, [note])


def _outcomes_table(review: Review) -> Table:
    places = _outcome_places(review)
    rows = [
        [
            group.group,
            number(group.outcome, places),
            number(group.expected, places),
            span(group.outcome_low, group.outcome_high, places),
        ]
        for group in review.groups.itertuples()
    ]
    return Table("What each group got", ["Group", "Outcome", "Forecast", "95% range"], rows)


def _reach_table(review: Review) -> Table:
    rows = [
        [
            group.group,
            f"{group.people:,}",
            f"{group.reached:,}",
            f"{group.never_reached:,}",
            f"{group.holdout:,}",
            f"{group.contacts:,}",
        ]
        for group in review.groups.itertuples()
    ]
    header = ["Group", "People", "Reached", "Never", "Held out", "Contacts"]
    return Table("Who was reached", header, rows)


def _never_contacted_table(review: Review) -> Table:
    missed = review.people[never_reached(review.people)]
    rows = missed[["arm", "group"]].head(_PEOPLE_IN_REPORT).to_numpy().tolist()
    note = f"{len(rows):,} of {len(missed):,}. Those held out or opted out are not listed."
    return Table("Never contacted", ["Id", "Group"], rows, [note], n_labels=2)
