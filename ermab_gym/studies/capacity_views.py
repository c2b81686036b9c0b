"""How a `Capacity` is shown: its sentences, table, figure and report."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from ..reporting import wording
from ..reporting.curves import capacity_figure
from ..reporting.report import Report
from ..reporting.run_settings import describe_run, env_title
from ..reporting.tables import (
    MISSING,
    Table,
    decimals,
    has_one_group,
    numbers,
    span,
    table_from_columns,
    totals_suffix,
)
from .outputs import StudyOutputs

if TYPE_CHECKING:  # The study imports this module, to save its folder.
    from .capacity import Capacity

_SUMMARY_COLUMN_OF_METRIC = {"mean": "mean_reward", "worst": "worst_group"}


def capacity_answer(found: Capacity) -> list[str]:
    """Say in a few sentences what budget reaches the target, and with which agent.

    Args:
        found: what `find_capacity` returned.
    """

    def named(agents: Iterable[str]) -> str:
        run = found.results.settings
        return ", ".join(wording.policy_in_study(run, agent) for agent in agents)

    answers = found.answers
    no_budget = f"No budget up to {found.max_budget:,}"
    if found.exact_budget:
        no_budget = f"No budget that was tried, up to {found.max_budget:,},"
    reached = answers[answers["reached"]].sort_values("budget", kind="stable")
    if reached.empty:
        best = answers.loc[answers["outcome"].idxmax()]
        places = decimals(best["outcome"])
        advice = "Choose a lower target."
        if answers["budget_low"].notna().any():
            advice = "The shortfall may be noise, so run more seeds or choose a lower target."
        policy = named([best["agent"]])
        return [
            f"{no_budget} reaches {_goal(found)}.",
            f"The best seen is {best['outcome']:.{places}f}, with {policy}. {advice}",
        ]

    best = reached.iloc[0]
    spent_on = "units of cost" if found.has_costs else "contacts"
    budget = f"{best['budget']:,} {spent_on} a {found.unit}"
    if pd.notna(best["budget_low"]):
        budget += f" (95% interval: {_budget_interval(best)})"
    policy = wording.policy_name(best["agent"])
    sentences = [f"A budget of {budget} reaches {_goal(found)}, with {policy}."]

    if pd.notna(best.get("outcome_low")):
        one_run = span(best["outcome_low"], best["outcome_high"], decimals(best["outcome"]))
        if pd.isna(best["budget_safe"]):
            on_safety = f"{no_budget} makes it safe."
        else:
            on_safety = f"To be safe takes {best['budget_safe']:,}."
        sentences.append(f"That is on average: one real run would give {one_run}. {on_safety}")

    others = [f"{named([row.agent])} needs {row.budget:,}" for row in reached.iloc[1:].itertuples()]
    if others:
        sentences.append(f"By comparison, {', '.join(others)}.")
    close = _as_cheap_as(best, answers)
    if close:
        cheapest = named([best["agent"]])
        sentences.append(
            f"The intervals overlap, so {named(close)} may need no more than {cheapest}."
        )
    missed = list(answers.loc[~answers["reached"], "agent"])
    if missed:
        sentences.append(f"{no_budget} reaches it with {named(missed)}.")
    return sentences


def capacity_tables(found: Capacity) -> list[Table]:
    """Tabulate each agent's smallest budget, for the terminal and the report alike.

    Args:
        found: what `find_capacity` returned.
    """
    answers = found.answers
    places = decimals(answers["outcome"])
    columns = {
        "Agent": list(answers["agent"]),
        "Smallest budget": [_budget_cell(budget) for budget in answers["budget"]],
        "95% interval": [_budget_interval(row) for _, row in answers.iterrows()],
        "Outcome": numbers(answers["outcome"], places),
    }
    notes = [f"The budget is the number of people contacted each {found.unit}."]
    if found.has_costs:
        notes = [f"The budget is the most that each {found.unit}'s actions may cost."]
    if found.exact_budget:
        notes.append("The budget is spent in full, so a larger one may fall short of the target.")
    if found.metric == "worst" and not has_one_group(found.curve):
        notes.append(f"{wording.LOWEST_IS_BIASED} The smallest budget then errs on the high side.")
    if not answers["reached"].all():
        notes.append(
            f"Not reached: no budget tried, up to {found.max_budget:,}, reaches the target. The "
            "outcome shown is then the best seen."
        )
    if "budget_safe" in answers:
        columns["One real run"] = [
            span(row.outcome_low, row.outcome_high, places) for row in answers.itertuples()
        ]
        columns["Safe budget"] = [_budget_cell(budget) for budget in answers["budget_safe"]]
        notes.append(
            "The smallest budget reaches the target on average, and one real run falls in the "
            "range shown 95% of the time. At the safe budget, that whole range reaches it."
        )
    title = f"Budget for {_goal(found)}{totals_suffix(found.curve)}"
    return [table_from_columns(title, columns, notes)]


def capacity_outputs(found: Capacity) -> StudyOutputs:
    """Say how to make the files of a capacity study's folder.

    Args:
        found: what `find_capacity` found.
    """
    return StudyOutputs(
        tables={
            "capacity": lambda: found.answers,
            "summary": lambda: found.curve,
            "episodes": found.results.episodes,
        },
        figures={"capacity": partial(_figure, found)},
        report=partial(_report, found),
    )


def capacity_files(found: Capacity) -> dict[str, bytes]:
    """Make a capacity study's tables, figure and report, without writing them.

    Args:
        found: what `find_capacity` returned.

    Returns:
        Each file's content, by its name in the study's folder.
    """
    return capacity_outputs(found).render()


def _as_cheap_as(best: pd.Series, answers: pd.DataFrame) -> list[str]:
    """The other agents that may need no more than `best`, which may have come first by luck."""
    others = answers[answers["agent"] != best["agent"]].dropna(subset="budget_low")
    if pd.notna(best["budget_high"]):
        others = others[others["budget_low"] <= best["budget_high"]]
    return list(others["agent"])


def _goal(found: Capacity) -> str:
    """The target in words."""
    whose = "on average" if found.metric == "mean" else "for the worst-off group"
    return f"an outcome of {found.target:.6g} {whose}"


def _budget_cell(budget: int | None) -> str:
    if pd.isna(budget):
        return "not reached"
    return f"{budget:,}"


def _budget_interval(answer: pd.Series) -> str:
    """The 95% interval of one agent's budget, in words."""
    if pd.isna(answer["budget_low"]):
        return MISSING
    if pd.isna(answer["budget_high"]):
        return f"{answer['budget_low']:,} or more"
    return f"{answer['budget_low']:,} to {answer['budget_high']:,}"


def _figure(found: Capacity) -> Figure:
    measure = _SUMMARY_COLUMN_OF_METRIC[found.metric]
    title = env_title(found.results.settings) + totals_suffix(found.curve)
    return capacity_figure(
        found.curve, found.answers, measure, found.target, title, found.unit, found.has_costs
    )


def _report(found: Capacity) -> Report:
    settings = found.results.settings
    figure = _figure(found)
    figure.set_label("capacity")  # So that its PNG is rendered only once.
    return Report(
        title=f"The budget needed on {env_title(settings)}",
        answer=capacity_answer(found),
        figures={"Each policy's outcome as the budget grows.": figure},
        tables=capacity_tables(found),
        settings={**describe_run(settings), "Target": _goal(found)},
        terms=wording.study_terms(settings, found.curve),
        notices=found.notices,
    )
