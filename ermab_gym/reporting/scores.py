"""The scorecard's figure: points with intervals for a few agents, and a grid for many."""

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import LONG_LABEL, WITH_INTERVALS, Drawn, add_legend, short_label
from .style import agent_looks, error_bar_lengths, styled
from .tables import number

_MOST_AGENTS_AS_POINTS = 4
_PANELS = {"score": "All arms", "worst_group_score": "The worst group"}
_SCALE = "0 is random, 100 the bound"
# The share of a setting's row that its agents' points are spread over.
_ROW_SHARE = 0.7
# From this score, a cell of the grid is dark enough to need white text.
_DARK_SCORE = 60


@styled
def score_figure(table: pd.DataFrame, summary: pd.DataFrame, title: str) -> Figure:
    """Draw each agent's scores on each setting, and its means.

    Args:
        table: as `Scorecard.table` gives it.
        summary: as `Scorecard.summary` gives it.
        title: the figure's title.
    """
    # With one group, the worst group's score would only repeat the other.
    panels = {"score": table}
    if (table["groups"] > 1).any():
        panels["worst_group_score"] = table[table["groups"] > 1]
    if len(summary) <= _MOST_AGENTS_AS_POINTS:
        figure = _points_figure(panels, summary)
    else:
        figure = _grid_figure(panels, summary)
    figure.suptitle(title)
    return figure


def _agent_name(means: pd.Series) -> str:
    """Name an agent, with how many settings it played if it skipped any."""
    if means["played"] == means["settings"]:
        return short_label(means["agent"])
    count = f" ({means['played']} of {means['settings']})"
    return short_label(means["agent"], 32 - len(count)) + count


def _points_figure(panels: dict[str, pd.DataFrame], summary: pd.DataFrame) -> Figure:
    envs = list(panels["score"]["env"].unique())
    row_height = 0.16 + 0.05 * len(summary)
    figure = Figure(figsize=(8, 1.6 + row_height * (len(envs) + 1)))
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False)[0]
    legend: dict[str, Drawn] = {}
    for axes, (column, table) in zip(all_axes, panels.items(), strict=True):
        legend = _draw_points(axes, table, summary, column, envs)
        axes.set_title(_PANELS[column])
        axes.set_xlabel(f"Score: {_SCALE}\n{WITH_INTERVALS}")
    all_axes[0].set_yticks(range(len(envs) + 1), [*envs, "Mean of those played"])
    all_axes[0].set_ylim(len(envs) + 0.6, -0.6)
    add_legend(figure, legend)
    return figure


def _draw_points(
    axes: Axes, table: pd.DataFrame, summary: pd.DataFrame, column: str, envs: list[str]
) -> dict[str, Drawn]:
    """Draw a row of points for each of `envs`, and one of means. Returns the legend's entries."""
    looks = agent_looks(summary["agent"])
    legend: dict[str, Drawn] = {}
    for place, (_, means) in enumerate(summary.iterrows()):
        rows = table[table["agent"] == means["agent"]]
        its_means = summary.iloc[[place]]
        offset = _ROW_SHARE * ((place + 0.5) / len(summary) - 0.5)
        positions = [envs.index(env) for env in rows["env"]] + [len(envs)]
        lengths = [error_bar_lengths(rows, column), error_bar_lengths(its_means, f"mean_{column}")]
        look = looks[means["agent"]]
        drawn = axes.errorbar(
            [*rows[column], means[f"mean_{column}"]],
            np.array(positions) + offset,
            xerr=np.hstack(lengths),
            color=look.colour,
            marker=look.marker,
            markersize=4.5,
            linestyle="none",
            elinewidth=0.9,
        )
        legend[_agent_name(means)] = drawn.lines[0]
    for end in (0, 100):
        axes.axvline(end, color="#888888", linewidth=0.8, zorder=1)
    axes.axhline(len(envs) - 0.5, color="black", linewidth=0.6)
    axes.grid(axis="y")
    return legend


def _grid_figure(panels: dict[str, pd.DataFrame], summary: pd.DataFrame) -> Figure:
    widths = [table["env"].nunique() + 1 for table in panels.values()]
    figure = Figure(figsize=(max(3 + 0.33 * sum(widths), 7), 2.2 + 0.24 * len(summary)))
    all_axes = figure.subplots(1, len(panels), sharey=True, squeeze=False, width_ratios=widths)[0]
    for axes, (column, table) in zip(all_axes, panels.items(), strict=True):
        _draw_grid(axes, table, summary, column)
        axes.set_title(_PANELS[column])
    all_axes[0].set_yticks(range(len(summary)), [_agent_name(row) for _, row in summary.iterrows()])
    figure.supxlabel(
        f"Scores: {_SCALE}. Grey was not played.\nA mean in parentheses is of fewer settings.",
        fontsize="medium",
    )
    return figure


def _draw_grid(axes: Axes, table: pd.DataFrame, summary: pd.DataFrame, column: str) -> None:
    """Draw a row of cells for each agent: its mean, and then its score on each setting."""
    envs = list(table["env"].unique())
    by_env = table.set_index(["agent", "env"])[column].unstack().loc[summary["agent"], envs]
    scores = np.column_stack([summary[f"mean_{column}"], by_env])
    is_complete = (summary["played"] == summary["settings"]).to_numpy()
    shades = scores.copy()
    shades[~is_complete, 0] = 0  # A mean of fewer settings gets no colour to be compared by.
    colours = colormaps["RdBu"].with_extremes(bad="#CCCCCC")
    axes.imshow(shades, cmap=colours, vmin=-110, vmax=110, aspect="auto")
    for (row, place), score in np.ndenumerate(scores):
        if np.isnan(score):
            continue
        text = number(float(score), 0)
        if place == 0 and not is_complete[row]:
            text = f"({text})"
        colour = "white" if abs(shades[row, place]) >= _DARK_SCORE else "black"
        axes.text(place, row, text, ha="center", va="center", color=colour, fontsize=7)
    axes.axvline(0.5, color="black", linewidth=1)
    for last in np.flatnonzero(np.diff(summary["played"])):
        axes.axhline(float(last) + 0.5, color="black", linewidth=1)
    names = [short_label(name, LONG_LABEL) for name in ("Mean", *envs)]
    axes.set_xticks(range(len(names)), names, rotation=45, ha="right", rotation_mode="anchor")
