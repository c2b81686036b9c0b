"""How a `Plan` is worded and drawn."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from ...findings import Fix
from ...reporting import wording
from ...reporting.ranges import range_figure
from ...reporting.report import Report
from ...reporting.tables import Table, decimals, number, span
from ...tables import Upload
from ...tables.cells import tidy
from ..inputs.patterns import expand_patterns
from ..settings import Rules
from .advice import plan_advice

if TYPE_CHECKING:
    from ..results.plan import Plan

_GROUPS_IN_ANSWER = 6
_CONTACTS_IN_REPORT = 100


def plan_answer(plan: Plan) -> list[str]:
    """Return a plan in plain sentences, with the most important first."""
    has_forecast = plan.groups["expected"].notna().all()
    if not has_forecast:
        return [*plan_advice(plan), *_how_many(plan), *plan_notes(plan)]
    return [
        *plan_advice(plan),
        *_ranges(plan),
        *_how_many(plan),
        _comparison(plan),
        *plan_notes(plan),
        wording.UNCERTAIN if plan.uncertain else wording.EXACT,
    ]


def plan_notes(plan: Plan) -> list[str]:
    """Return what a plan's forecast assumes, and who was treated differently from the rest."""
    notes = []
    steps_left = plan.problem.horizon
    if plan.programme.ongoing:
        notes.append(
            f"The programme is ongoing. Each plan looks {steps_left} {plan.unit}s ahead, and "
            f"counts what each group got, per person enrolled, in the last {plan.programme.window}."
        )
    elif steps_left == 1:
        notes.append(f"This is the last {plan.unit}, so the list is chosen for what follows it.")
    if plan.loss_without_log is not None:
        notes.append(_no_history(plan, plan.loss_without_log))

    counts = plan.headcounts
    exceptions = {
        "opted out or not eligible, and never listed": counts.not_eligible,
        "held out, and never listed": counts.held_out,
        "resting after a contact": counts.resting,
        "at their limit of contacts": counts.at_limit,
        "with no state today, planned from their last one": counts.unseen_today,
        "with no state ever, planned as their group stands": counts.never_seen,
        "in a group that the model lacks, given pooled rates": counts.in_new_group,
    }
    for description, count in exceptions.items():
        if count > 0:
            notes.append(f"People {description}: {count:,}.")
    return notes


def plan_tables(plan: Plan) -> list[Table]:
    """Return the table of each group's contacts and outcome under a plan."""
    if plan.groups["expected"].isna().all():
        return [_contacts_table(plan)]
    places = _outcome_places(plan)
    header = ["Group", "People", "Contacts now", "95% range", "Expected"]
    header += ["Biggest-gain policy", "No contacts"]
    has_earned = plan.groups["earned"].any()
    if has_earned:
        header.append("So far")
    rows = []
    for group in plan.groups.itertuples():
        row = [
            group.group,
            f"{group.arms:,}",
            f"{group.budget:,}",
            span(group.outcome_low, group.outcome_high, places),
            number(group.expected, places),
            number(group.whittle, places),
            number(group.no_action, places),
        ]
        if has_earned:
            row.append(number(group.earned, places))
        rows.append(row)
    note = f"Outcomes are simulated totals per person, from this {plan.unit} on."
    return [Table("Each group's contacts and outcome", header, rows, [note])]


def plan_report(plan: Plan, list_name: str) -> Report:
    """Lay out a plan's report. It shows ids, but none of the columns kept from the roster.

    Args:
        plan: the plan.
        list_name: the name of the file that holds the whole list.

    Returns:
        The report, ready to be rendered.
    """
    title = "Contact plan"
    if plan.step:
        title += f" for {plan.step}"
    return Report(
        title=title,
        answer=plan.answer(),
        figures=_figures(plan),
        tables=[*plan_tables(plan), _first_contacts(plan, list_name)],
        settings=shown_settings(plan),
        terms=[wording.reward_meaning(plan.unit), *wording.agents_meaning([plan.agent, "whittle"])],
        notices=plan.expected.notices,
    )


def shown_settings(plan: Plan) -> dict[str, object]:
    """Return what a plan was made from, by the label that its report gives each thing."""
    programme = plan.programme
    log_names = [_source_name(log) for log in expand_patterns(programme.log)]
    shown: dict[str, object] = {
        "Model": _source_name(programme.model),
        "Roster": _source_name(programme.roster),
        "History": ", ".join(log_names) or "None",
        "Policy": plan.agent,
        "Budget": programme.budget,
        f"{plan.unit.capitalize()}s planned for": plan.problem.horizon,
    }
    rules_in_force = programme.only(Rules).model_dump(exclude_defaults=True)
    for name, value in rules_in_force.items():
        label = name.replace("_", " ").capitalize()
        shown[label] = value
    shown["Seed"] = programme.seed
    shown["Simulated runs"] = len(plan.expected.settings["seeds"])
    shown.update(programme.env_kwargs)
    return shown


def _contacts_table(plan: Plan) -> Table:
    """Tabulate the groups of a plan that has no forecast."""
    header = ["Group", "People", "Contacts now"]
    rows = [[row.group, f"{row.arms:,}", f"{row.budget:,}"] for row in plan.groups.itertuples()]
    if plan.groups["earned"].any():
        header.append("So far")
        places = decimals(plan.groups["earned"])
        for row, earned in zip(rows, plan.groups["earned"], strict=True):
            row.append(number(earned, places))
    return Table("Each group's contacts", header, rows)


def _source_name(source: object) -> str:
    if isinstance(source, str | os.PathLike):
        return str(os.path.basename(source))
    if isinstance(source, Upload):
        return source.name
    return type(source).__name__


def _outcome_places(plan: Plan) -> int:
    return decimals(plan.groups["expected"])


def _how_many(plan: Plan) -> list[str]:
    problem = plan.problem
    n_listed = len(plan.contacts)
    sentences = [f"Contact {n_listed:,} of {problem.n_arms:,} people now."]
    if n_listed < problem.usable_budget:
        reason = "Nobody is listed against a rule, or where a contact would not help."
        if plan.programme.pilot:
            reason = "The rules allow nobody else to be contacted."
        unspent = problem.budget - n_listed
        sentences.append(f"{unspent:,} of the budget of {problem.budget:,} is unspent. {reason}")
    return sentences


def _ranges(plan: Plan) -> list[str]:
    """Say what the lowest groups will get, or nothing if there are too few runs for a range."""
    lowest = plan.groups.nsmallest(_GROUPS_IN_ANSWER, "expected")
    if lowest["outcome_low"].isna().any():
        return []
    places = _outcome_places(plan)
    ranges = "; ".join(
        f"{group.group} {span(group.outcome_low, group.outcome_high, places)}"
        for group in lowest.itertuples()
    )
    who = "each group" if len(lowest) == len(plan.groups) else "the lowest groups"
    duration = wording.count_of(plan.problem.horizon, plan.unit)
    return [f"What {who} will get over {duration} (95% range): {ranges}."]


def _comparison(plan: Plan) -> str:
    places = _outcome_places(plan)

    def worst(column: str) -> str:
        return number(plan.groups[column].min(), places)

    def average(column: str) -> str:
        return number(np.average(plan.groups[column], weights=plan.groups["arms"]), places)

    text = (
        f"With {wording.policy_name(plan.agent)}, the worst-off group can expect "
        f"{worst('expected')}. The average person can expect {average('expected')}. "
        f"With no contacts, they would get {worst('no_action')} and {average('no_action')}."
    )
    if plan.agent != "whittle":
        text += (
            f" With {wording.policy_name('whittle')}, they would get {worst('whittle')} and "
            f"{average('whittle')}."
        )
    return text


def _no_history(plan: Plan, loss: float) -> str:
    places = decimals(plan.problem.models.rewards * plan.problem.horizon)
    text = (
        f"This plan has no history. Its forecast assumes {Fix('log')} from next {plan.unit} on. "
        f"Without that, the worst-off group loses about {loss:.{places}f}"
    )
    if plan.programme.limits_contacts:
        return f"{text}, and contact rules cannot be kept."
    return f"{text}."


def _first_contacts(plan: Plan, list_name: str) -> Table:
    first = plan.contacts[["arm", "group", "state", "priority"]].head(_CONTACTS_IN_REPORT)
    places = decimals(first["priority"])
    rows = [
        [tidy(person.arm), person.group, person.state, number(person.priority, places)]
        for person in first.itertuples()
    ]
    note = (
        f"{len(first):,} of the {len(plan.contacts):,} in {list_name}. The priority is what a "
        "contact now is worth to that person, in units of outcome."
    )
    if plan.programme.pilot:
        note = f"{len(first):,} of the {len(plan.contacts):,} in {list_name}, in random order."
    return Table("Whom to contact", ["Id", "Group", "State", "Priority"], rows, [note], n_labels=3)


def _figures(plan: Plan) -> dict[str, Figure]:
    if plan.groups["expected"].isna().any():
        return {}
    ranges = plan.groups.rename(
        columns={
            "group": "name",
            "expected": "value",
            "outcome_low": "low",
            "outcome_high": "high",
            "no_action": "without",
        }
    )
    duration = wording.count_of(plan.problem.horizon, plan.unit)
    caption = f"What each group can expect over {duration}."
    return {caption: range_figure(ranges, "Outcome per person")}
