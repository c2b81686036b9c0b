"""Figures of trade-offs: Pareto, capacity, the price of equity, and learning."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from .drawing import WITH_INTERVALS, add_legend, agent_lines
from .style import agent_looks, styled

# An axis's label, by the summary's column.
MEASURE_NAMES = {
    "mean_reward": "Mean reward per person",
    "worst_group": "Worst group's reward per person",
}


@styled
def pareto_figure(table: pd.DataFrame, title: str) -> Figure:
    """Draw engagement against health as alpha moves.

    The line of the agent with the highest engagement has its two ends labelled with their alphas.

    Args:
        table: a row for each `agent` and `alpha`, with its `engagement` and `health`.
        title: the start of the figure's title.
    """
    figure = Figure(figsize=(7, 5))
    axes = figure.subplots()
    legend = agent_lines(axes, table, "engagement", "health", order_by="alpha")
    leader = table.loc[table["engagement"].idxmax(), "agent"]
    leaders_rows = table[table["agent"] == leader]
    end_alphas = (leaders_rows["alpha"].min(), leaders_rows["alpha"].max())
    for row in leaders_rows.itertuples():
        if row.alpha in end_alphas:
            axes.annotate(
                f"alpha = {row.alpha:g}",
                xy=(row.engagement, row.health),
                xytext=(6, 6),
                textcoords="offset points",
            )
    axes.margins(x=0.1)
    axes.set(
        xlabel="Engagement: steps in the programme, per arm",
        ylabel="Health: steps with A1c below 8, per arm",
        title=f"{title} {WITH_INTERVALS}",
    )
    add_legend(figure, legend)
    return figure


@styled
def capacity_figure(
    curve: pd.DataFrame,
    answers: pd.DataFrame,
    measure: str,
    target: float,
    title: str,
    unit: str = "step",
    has_costs: bool = False,
) -> Figure:
    """Draw outcome against budget, with the target and where each agent first reaches it.

    Args:
        curve: the summary of each `agent` at every `budget` tried.
        answers: a row for each `agent`: whether it `reached` the target, and at what `budget`.
        measure: the column of `curve` to draw: "mean_reward" or "worst_group".
        target: the outcome to reach.
        title: the start of the figure's title.
        unit: what a step is called.
        has_costs: whether a budget is in units of cost, and not a number of contacts.
    """
    figure = Figure(figsize=(7, 4.6))
    axes = figure.subplots()
    if answers["reached"].all():
        # Budgets far above every answer would only squeeze the picture. Show up to twice the
        # largest answer, and at least a fifth of the range.
        largest_shown = max(2 * answers["budget"].max(), curve["budget"].max() / 5)
        curve = curve[curve["budget"] <= largest_shown]
    legend = agent_lines(axes, curve, "budget", measure)
    target_line = axes.axhline(target, color="#222222", linestyle="--", linewidth=1)
    legend[f"target {target:.4g}"] = target_line
    looks = agent_looks(curve["agent"])
    for answer in answers[answers["reached"]].itertuples():
        colour = looks[answer.agent].colour
        axes.axvline(answer.budget, color=colour, linestyle=":", linewidth=1.2)
    budget_label = f"Contacts each {unit} (dotted: the fewest that reach the target)"
    if has_costs:
        budget_label = f"Budget each {unit} (dotted: the smallest that reaches the target)"
    axes.set(
        xlabel=budget_label,
        ylabel=MEASURE_NAMES[measure],
        title=f"{title} {WITH_INTERVALS}",
    )
    add_legend(figure, legend)
    return figure


@styled
def frontier_figure(curve: pd.DataFrame, summary: pd.DataFrame, title: str) -> Figure:
    """Draw the best mean reward for each floor on the worst group, with each agent as a point.

    Args:
        curve: a row for each `floor`, rising, with the bound on `mean_reward` there.
        summary: a row for each `agent`, with its `worst_group` and `mean_reward`.
        title: the start of the figure's title.
    """
    figure = Figure(figsize=(7, 5))
    axes = figure.subplots()
    legend = agent_lines(axes, summary, "worst_group", "mean_reward", joined=False)
    floors = list(curve["floor"])
    means = list(curve["mean_reward"])
    # The outline runs level to the left, because lower floors cost nothing. It drops straight
    # down on the right, because no policy reaches a higher floor.
    left = min(floors[0], summary["worst_group"].min())
    bottom = min(means[-1], summary["mean_reward"].min())
    outline_x = [left, *floors, floors[-1]]
    outline_y = [means[0], *means, bottom]
    # The true curve is concave, so between two solved points it may lie above the straight line.
    solved = list(range(1, len(floors) + 1))
    lines = axes.plot(
        outline_x, outline_y, ".-", markevery=solved, color="black", linewidth=1.4, zorder=1
    )
    legend["best possible, at each dot"] = lines[0]
    axes.fill_between(outline_x, outline_y, bottom, color="#F1F1F1", zorder=0)
    axes.set(
        xlabel=MEASURE_NAMES["worst_group"],
        ylabel=MEASURE_NAMES["mean_reward"],
        title=f"{title}: the price of equity {WITH_INTERVALS}",
    )
    add_legend(figure, legend)
    return figure


@styled
def learning_figure(
    curve: pd.DataFrame, references: Mapping[str, float], measure: str, title: str
) -> Figure:
    """Draw a policy's welfare as it trains, with a level line for each reference agent.

    Args:
        curve: a row for each `agent` and number of `timesteps`, with its `welfare`.
        references: the welfare of each reference agent, by its name.
        measure: the label of the welfare's axis.
        title: the start of the figure's title.
    """
    figure = Figure(figsize=(7, 4.2))
    axes = figure.subplots()
    legend = agent_lines(axes, curve, "timesteps", "welfare")
    for agent, look in agent_looks(references).items():
        welfare = references[agent]
        legend[agent] = axes.axhline(welfare, color=look.colour, linestyle="--", linewidth=1)
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.set(xlabel="Training steps", ylabel=measure, title=f"{title} {WITH_INTERVALS}")
    add_legend(figure, legend)
    return figure
