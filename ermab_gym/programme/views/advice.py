"""How the advice in the first lines of a fit, a plan or a study is worded."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from ...estimation.evidence import SIGNIFICANCE
from ...findings import Fix
from ...reporting import wording
from ...reporting.tables import decimals, number

if TYPE_CHECKING:
    from ..alternatives import Alternative, PassedOver
    from ..pilot import PilotLength
    from ..results.plan import Plan

_MOST_NAMED = 3


def harm_notices(harmed: Sequence[str]) -> list[str]:
    """Say that contacts look harmful to the `harmed`, if there are any, and what to do next."""
    if not harmed:
        return []
    return [
        f"{_looks_harmful(harmed)} {_likely_cause()}",
        f"To find out, run a pilot: a plan with {Fix('pilot', [True])} draws the list at "
        "random, whatever this model says, and tells you how long to keep that up. Then fit on "
        f"the pilot alone, by naming its first step with {Fix('fit_since')}.",
    ]


def plan_advice(plan: Plan) -> list[str]:
    """Return what must be read about a plan's list before anything else."""
    advice = plan.advice
    if advice is None:
        return []
    paragraphs = list(advice.notices)
    if advice.harmed:
        paragraphs += [_looks_harmful(advice.harmed), _likely_cause()]
    if advice.n_unhelped:
        paragraphs.append(_why_few_are_listed(plan, advice.n_unhelped))
    if advice.pilot is not None:
        paragraphs += [_about_the_pilot(plan), _pilot_length(plan, advice.pilot)]
    if advice.passed_over is not None:
        paragraphs += _passed_over(plan, advice.passed_over)
    return paragraphs


def _looks_harmful(harmed: Sequence[str]) -> str:
    whom = "; ".join(harmed[:_MOST_NAMED])
    if len(harmed) > _MOST_NAMED:
        whom += "; and others"
    return (
        f"The log makes contacts look harmful for {whom}. Those contacted did worse than those "
        "who were not, and the difference is statistically significant."
    )


def _likely_cause() -> str:
    return (
        "The likely cause is that staff called those who looked worst, which biases the model "
        "against contacts. If the contacts were drawn at random, the harm may be real."
    )


def _why_few_are_listed(plan: Plan, n_unhelped: int) -> str:
    result = "Nobody is listed" if plan.contacts.empty else "Much of the budget is unspent"
    return (
        f"{result}, because the model expects no gain for {n_unhelped:,} of the people who may be "
        "contacted."
    )


def _about_the_pilot(plan: Plan) -> str:
    if plan.programme.pilot:
        opening = "This is a pilot list, with no forecast. It is drawn at random"
    else:
        opening = (
            f"To find out what a contact does, run a pilot with {Fix('pilot', [True])}. Its list "
            "is drawn at random"
        )
    return (
        f"{opening}, whatever the model says, and keeps the contact rules, the holdout and the "
        "opt-outs. Staff must contact those on it, and nobody else by their own choice."
    )


def _pilot_length(plan: Plan, pilot: PilotLength) -> str:
    unit = plan.unit
    effect = f"an effect of {pilot.effect:.3g} on a person's score in the next {unit}"
    if pilot.steps is None:
        return (
            f"With these people, this budget and these rules, no pilot of a practical length would "
            f"show {effect}. A pilot learns most when {Fix('budget')} covers half of the people, "
            f"and {Fix('pilot_effect')} sets the effect to look for."
        )
    fit_since = Fix("fit_since", [plan.step] if plan.step else [])
    text = (
        f"A pilot of {wording.count_of(pilot.steps, unit)} in all should show {effect} to be "
        f"statistically significant (at least {pilot.power:.0%} power at the {SIGNIFICANCE:.0%} "
        f"level). Set another size with {Fix('pilot_effect')}. Once the log has the states of the "
        f"{unit} after the last list, fit on the pilot alone. "
    )
    if plan.step:
        text += f"If it starts with this {unit}, fit with {fit_since}."
    else:
        text += f"To do that, name the pilot's first {unit} with {fit_since}."
    if plan.headcounts.not_eligible:
        text += " Leave out the rows of those who opted out, since they were not in the draw."
    return text


def _passed_over(plan: Plan, passed_over: PassedOver) -> list[str]:
    named = passed_over.groups[:_MOST_NAMED]
    sentences = [_what_a_group_gets(plan, passed_over, group) for group in named]
    others = passed_over.groups[_MOST_NAMED:]
    if len(others) > 0:
        n_people = plan.problem.group_sizes[others].sum()
        groups = wording.count_of(len(others), "other group")
        sentences.append(f"It also passes over {groups}, with {_people(n_people)}.")
    paragraphs = [" ".join(sentences)]

    for alternative in passed_over.alternatives:
        paragraphs.append(_alternative(plan, passed_over, alternative))
    if passed_over.alternatives:
        paragraphs.append(_precision(passed_over.alternatives[0]))
    return paragraphs


def _people(count: int) -> str:
    return "1 person" if count == 1 else f"{count:,} people"


def _what_a_group_gets(plan: Plan, passed_over: PassedOver, group: int) -> str:
    row = plan.groups.iloc[group]
    today = f"{row['budget']:,}" if row["budget"] else "none"
    text = (
        f"With {wording.policy_name(plan.agent)}, {row['group']} ({_people(row['arms'])}) gets "
        f"{today} of today's {wording.count_of(len(plan.contacts), 'contact')}"
    )
    contacts = passed_over.contacts
    if contacts is None:
        return f"{text}."
    duration = wording.count_of(plan.problem.horizon, plan.unit)
    if contacts[group] == 0:
        return f"{text}, and no contact in {duration}."
    return f"{text}, and {_about(contacts[group])} of the {contacts.sum():,.0f} in {duration}."


def _about(count: float) -> str:
    """Word a mean number of contacts."""
    if count == 0:
        return "none"
    if count < 1:
        return "fewer than 1"
    return f"about {count:,.0f}"


def _alternative(plan: Plan, passed_over: PassedOver, alternative: Alternative) -> str:
    if alternative.agent is not None:
        fix = Fix("agent", [alternative.agent])
        text = f"You could choose {wording.policy_name(alternative.agent)}, with {fix}."
    else:
        fix = Fix("floor", [alternative.floor])
        text = (
            f"You could set a floor, with {fix}, so that everyone who may be contacted has at "
            f"least that chance each {plan.unit}."
        )
    outlook = alternative.outlook
    if outlook is None:
        return text

    names = plan.problem.group_names
    planned = plan.groups["expected"].to_numpy()
    places = decimals(planned)

    def outcome(group: int) -> str:
        value = number(outlook.outcomes[group], places)
        if np.isnan(outlook.margins[group]):
            return value
        return f"{value} (±{number(outlook.margins[group], places)})"

    for group in passed_over.groups[:_MOST_NAMED]:
        text += (
            f" {names[group]} would get {_about(outlook.contacts[group])} of the contacts, and an "
            f"outcome of {outcome(group)} in place of {number(planned[group], places)}."
        )
    worst = int(outlook.outcomes.argmin())
    return (
        f"{text} The worst-off group would be {names[worst]}, with {outcome(worst)}. In this plan "
        f"the worst-off group gets {number(planned.min(), places)}."
    )


def _precision(alternative: Alternative) -> str:
    outlook = alternative.outlook
    if outlook is None:
        return (
            "To see what a change would cost the worst-off group, plan with "
            f"{Fix('simulations')} above 0."
        )
    if outlook.n_runs == 1:
        return "Those figures come from a single simulated run, so they are rough."
    return (
        f"Those figures come from {outlook.n_runs} simulated runs on the same luck as this plan's, "
        "and ± is the 95% margin of the change."
    )
