"""Figures of each group's reward, step by step."""

import math

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from .drawing import LONG_LABEL, WITH_INTERVALS, add_legend, lowest_groups, short_label
from .style import Look, group_looks, styled

_MOST_PANELS = 24
_MOST_DATES_SHOWN = 4
# The upper end of a two-sided 95% interval.
_UPPER_QUANTILE = 0.975


@styled
def steps_figure(steps: pd.DataFrame, title: str, unit: str) -> Figure:
    """Draw a panel for each agent and setting, with a line and a 95% band for each group.

    Args:
        steps: a row for each episode, step and group, as `Results.steps()` gives them.
        title: the start of the figure's title.
        unit: what a step is called.
    """
    panel_columns = ["agent", "setting"] if "setting" in steps else ["agent"]
    panels = list(steps.groupby(panel_columns, sort=False))
    looks = group_looks(lowest_groups(steps))
    n_groups = steps["group"].nunique()
    if len(looks) < n_groups:
        title += f", lowest {len(looks)} of {n_groups} groups"
    if len(panels) > _MOST_PANELS:
        title += f", first {_MOST_PANELS} of {len(panels)} panels"
        panels = panels[:_MOST_PANELS]

    figure, grid = _panel_grid(len(panels), most_columns=3, width=8)
    legend = {}
    for axes, (names, rows) in zip(grid, panels, strict=True):
        for group, look in looks.items():
            legend[group] = _mean_with_band(axes, rows[rows["group"] == group], look)
        axes.set(title=short_label(", ".join(names), LONG_LABEL), xlabel=unit.capitalize())
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid()
    figure.supylabel(f"Reward per person each {unit}", fontsize=9)
    subject = "groups" if n_groups > 1 else "reward"
    figure.suptitle(f"{title}: {subject} over time {WITH_INTERVALS}", fontsize=10)
    if n_groups > 1:
        add_legend(figure, legend)
    return figure


@styled
def delivery_figure(table: pd.DataFrame, unit: str) -> Figure:
    """Draw a panel for each group: what happened at each step, over the forecast's range.

    Args:
        table: a row for each `group` and `step`, with the step's `time` as it is to be shown, the
            `outcome`, and the forecast's `outcome_low` and `outcome_high`.
        unit: what a step is called.
    """
    panels = list(table.groupby("group", sort=False))[:_MOST_PANELS]
    figure, grid = _panel_grid(len(panels), most_columns=2, width=6.5)
    time_of_step = table.drop_duplicates("step").set_index("step")["time"].sort_index()
    steps_between_ticks = math.ceil(len(time_of_step) / _MOST_DATES_SHOWN)
    ticks = time_of_step.iloc[::steps_between_ticks]
    for axes, (group, rows) in zip(grid, panels, strict=True):
        band = axes.fill_between(
            rows["step"], rows["outcome_low"], rows["outcome_high"], color="#BFE0F5", linewidth=0
        )
        lines = axes.plot(rows["step"], rows["outcome"], "o-", color="#003F66", markersize=3)
        axes.set_title(short_label(group))
        axes.set_xticks(ticks.index, ticks)
        axes.grid()
    figure.supylabel(f"Outcome per person each {unit}", fontsize=9)
    add_legend(figure, {"What happened": lines[0], "Forecast (95% range)": band})
    return figure


def _mean_with_band(axes: Axes, rows: pd.DataFrame, look: Look) -> Line2D:
    """Draw one group's mean over seeds at each step, in its Student-t band. Returns the line."""
    rewards_by_step = rows.groupby("step")["reward"]
    mean = rewards_by_step.mean()
    degrees_of_freedom = rewards_by_step.size() - 1
    margin = rewards_by_step.sem() * stdtrit(degrees_of_freedom, _UPPER_QUANTILE)
    lines = axes.plot(
        mean, color=look.colour, marker=look.marker, markersize=3, markevery=0.15, linewidth=1.2
    )
    axes.fill_between(
        mean.index, mean - margin, mean + margin, color=look.colour, alpha=0.15, linewidth=0
    )
    return lines[0]


def _panel_grid(n_panels: int, most_columns: int, width: float) -> tuple[Figure, list[Axes]]:
    """Make a figure `width` inches wide, with panels that share one scale."""
    n_columns = min(n_panels, most_columns)
    n_rows = math.ceil(n_panels / n_columns)
    figure = Figure(figsize=(width, 1.0 + 2.2 * n_rows))
    grid = list(figure.subplots(n_rows, n_columns, sharey=True, squeeze=False).ravel())
    for unused in grid[n_panels:]:
        unused.remove()
    return figure, grid[:n_panels]
