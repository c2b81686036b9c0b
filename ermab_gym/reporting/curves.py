"""Figures of trade-offs: Pareto, capacity, the price of equity, and learning."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from .comparison import agent_lines
from .style import add_legend, looks, styled

MEASURE_NAMES = {
    "mean_reward": "Mean reward per person",
    "worst_group": "Worst group's reward per person",
}
_DASHED: dict[str, Any] = {"linestyle": "--", "linewidth": 1}


@styled
def pareto_figure(table: pd.DataFrame, title: str) -> Figure:
    """Engagement against health as alpha moves. The leading agent's ends are labelled."""
    figure = Figure(figsize=(7, 5))
    axes = figure.subplots()
    entries = agent_lines(axes, table, "engagement", "health", order="alpha")
    leader = table[table["agent"] == table.loc[table["engagement"].idxmax(), "agent"]]
    for _, row in leader[leader["alpha"].isin(leader["alpha"].agg(["min", "max"]))].iterrows():
        place = row["engagement"], row["health"]
        axes.annotate(f"alpha = {row['alpha']:g}", place, (6, 6), textcoords="offset points")
    axes.margins(x=0.1)
    axes.set(
        xlabel="Engagement: steps in the programme, per arm",
        ylabel="Health: steps with A1c below 8, per arm",
        title=f"{title} (with 95% intervals)",
    )
    add_legend(figure, entries)
    return figure


@styled
def capacity_figure(
    curve: pd.DataFrame,
    answers: pd.DataFrame,
    measure: str,
    target: float,
    title: str,
    unit: str = "step",
) -> Figure:
    """Outcome against budget, with the target and where each agent first reaches it."""
    figure = Figure(figsize=(7, 4.6))
    axes = figure.subplots()
    if answers["reached"].all():  # Budgets far above every answer would only squeeze the picture.
        shown = max(2 * answers["budget"].max(), curve["budget"].max() / 5)
        curve = curve[curve["budget"] <= shown]
    entries = agent_lines(axes, curve, "budget", measure)
    entries[f"target {target:.4g}"] = axes.axhline(target, color="#222222", **_DASHED)
    styles = looks(curve["agent"])
    for agent, budget in answers.dropna(subset="budget")[["agent", "budget"]].to_numpy():
        axes.axvline(budget, color=styles[agent].colour, linestyle=":", linewidth=1.2)
    axes.set(
        xlabel=f"Contacts each {unit} (dotted: the fewest that reach the target)",
        ylabel=MEASURE_NAMES[measure],
        title=f"{title} (with 95% intervals)",
    )
    add_legend(figure, entries)
    return figure


@styled
def frontier_figure(curve: pd.DataFrame, summary: pd.DataFrame, title: str) -> Figure:
    """The best mean reward for each floor on the worst group, with each agent as a point."""
    figure = Figure(figsize=(7, 5))
    axes = figure.subplots()
    entries = agent_lines(axes, summary, "worst_group", "mean_reward", joined=False)
    # Lower floors cost nothing, and no policy reaches a higher one.
    floors, means = list(curve["floor"]), list(curve["mean_reward"])
    left = min(floors[0], summary["worst_group"].min())
    bottom = min(means[-1], summary["mean_reward"].min())
    outline = [left, *floors, floors[-1]], [means[0], *means, bottom]
    (entries["best possible"],) = axes.plot(*outline, color="black", linewidth=1.4, zorder=1)
    axes.fill_between(*outline, bottom, color="#F1F1F1", zorder=0)
    axes.set(
        xlabel=MEASURE_NAMES["worst_group"],
        ylabel=MEASURE_NAMES["mean_reward"],
        title=f"{title}: the price of equity (with 95% intervals)",
    )
    add_legend(figure, entries)
    return figure


@styled
def learning_figure(
    curve: pd.DataFrame, references: Mapping[str, float], measure: str, title: str
) -> Figure:
    """`curve`'s `welfare` against `timesteps`, with a level line for each reference agent."""
    figure = Figure(figsize=(7, 4.2))
    axes = figure.subplots()
    entries = agent_lines(axes, curve, "timesteps", "welfare")
    for agent, look in looks(references).items():
        entries[agent] = axes.axhline(references[agent], color=look.colour, **_DASHED)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Training steps", ylabel=measure, title=f"{title} (with 95% intervals)")
    add_legend(figure, entries)
    return figure
