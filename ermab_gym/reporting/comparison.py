"""Figures that compare agents: outcomes by group, Gini beside reward, and sweeps.

A `summary` here holds rows of `Results.summary()`, and `groups` rows of `Results.groups()`. Sizes
are in inches.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from .drawing import (
    LONG_LABEL,
    WITH_INTERVALS,
    Drawn,
    add_legend,
    agent_lines,
    lowest_groups,
    short_label,
)
from .style import ERROR_BARS, agent_looks, error_bar_lengths, styled
from .tables import decimals, has_one_group, shows_gini

_REWARD = "Reward per person"
_MEAN_REWARD = "Mean reward (higher is better)"
_SWEEP_LABELS = {
    "mean_reward": "Mean reward",
    "worst_group": "Worst group's reward",
    "gini": "Gini",
    "never_contacted": "Share of arms never contacted",
}
_PANELS_PER_ROW = 3
_GINI_PLACES = 3
# Each group's bars stand in a cluster, and the clusters are 1 apart.
_CLUSTER_WIDTH = 0.82
_GAP_BEFORE_EVERYONE = 0.2
# The groups' names share a line of about this many characters, and wrap within their shares.
_CHARACTERS_ACROSS = 72
_NARROWEST_WRAP = 8


class GroupPanel(NamedTuple):
    """One setting's panel of outcomes by group.

    Attributes:
        title: the panel's title.
        summary: the setting's summary, with a row for each agent.
        groups: the setting's groups, with a row for each agent and group.
    """

    title: str
    summary: pd.DataFrame
    groups: pd.DataFrame


@styled
def reward_figure(summary: pd.DataFrame, title: str) -> Figure:
    """Draw each agent's mean reward alone, for a problem with one group.

    Args:
        summary: one setting's summary.
        title: the start of the figure's title.
    """
    figure = Figure(figsize=(7, 1.2 + 0.35 * len(summary)))
    axes = figure.subplots()
    _agent_bars(axes, summary, "mean_reward", decimals(summary["mean_reward"]))
    _name_agents(axes, summary)
    axes.set(xlabel=_MEAN_REWARD, title=f"{title} {WITH_INTERVALS}")
    return figure


@styled
def comparison_figure(summary: pd.DataFrame, groups: pd.DataFrame, title: str) -> Figure:
    """Draw each group's outcome above, and Gini beside reward below.

    Where no agent has a Gini index, the worst group takes its place.

    Args:
        summary: one setting's summary.
        groups: that setting's groups.
        title: the start of the figure's title.
    """
    bottom_height = 0.9 + 0.22 * len(summary)
    figure = Figure(figsize=(8, 3.9 + bottom_height))
    parts = figure.subfigures(2, 1, height_ratios=(3.2, bottom_height), squeeze=False)
    top, bottom = parts.ravel()
    legend = _group_bars(top.subplots(), GroupPanel(f"{title}: outcomes by group", summary, groups))
    _gini_and_reward(bottom, summary, "Gini (lower is fairer)", _MEAN_REWARD)
    add_legend(figure, legend)
    return figure


@styled
def group_panels(panels: Sequence[GroupPanel]) -> Figure:
    """Draw each group's outcome in several settings, one above another on the same scale.

    Args:
        panels: the settings, which all have the same agents.
    """
    figure = Figure(figsize=(7, 0.4 + 2.3 * len(panels)))
    all_axes = figure.subplots(len(panels), sharey=True, squeeze=False).ravel()
    for axes, panel in zip(all_axes, panels, strict=True):
        legend = _group_bars(axes, panel)
    add_legend(figure, legend)
    return figure


@styled
def gini_reward_panels(panels: Mapping[str, pd.DataFrame]) -> Figure:
    """Draw Gini beside reward for several settings, in a grid.

    Args:
        panels: each setting's summary, by its panel's title.
    """
    n_rows = math.ceil(len(panels) / _PANELS_PER_ROW)
    figure = Figure(figsize=(3.9 * _PANELS_PER_ROW, 2.5 * n_rows))
    cells = figure.subfigures(n_rows, _PANELS_PER_ROW, squeeze=False).ravel()
    for cell, title in zip(cells, panels, strict=False):
        cell.suptitle(title, fontsize=10)
        _gini_and_reward(cell, panels[title], "Gini", _REWARD)
    return figure


@styled
def sweep_figure(
    summary: pd.DataFrame, swept: Sequence[str], title: str, last_measure: str = "gini"
) -> Figure:
    """Draw mean reward, the worst group and one more measure across the settings of a sweep.

    A sweep over one number is drawn as lines against it. Any other is drawn as points, by setting.
    A measure of equity is left out where it says nothing.

    Args:
        summary: a row for each setting and agent.
        swept: the names of the columns that were swept.
        title: the start of the figure's title.
        last_measure: the column for the bottom panel: "gini" or "never_contacted".
    """
    measures = ["mean_reward"]
    if not has_one_group(summary):
        measures.append("worst_group")
    if last_measure != "gini" or shows_gini(summary):
        measures.append(last_measure)
    figure = Figure(figsize=(7, 2 + 2 * len(measures)))
    all_axes = figure.subplots(len(measures), sharex=True, squeeze=False).ravel()
    is_over_a_number = len(swept) == 1 and pd.api.types.is_numeric_dtype(summary[swept[0]])
    if is_over_a_number:
        summary = summary.assign(x=summary[swept[0]])
    else:
        settings = list(summary["setting"].unique())
        summary = summary.assign(x=summary["setting"].map(settings.index))

    for axes, measure in zip(all_axes, measures, strict=True):
        legend = agent_lines(axes, summary, "x", measure, joined=is_over_a_number)
        axes.set_ylabel(_SWEEP_LABELS[measure])
    all_axes[0].set_title(f"{title} {WITH_INTERVALS}")
    if is_over_a_number:
        all_axes[-1].set_xlabel(swept[0])
    else:
        names = [short_label(setting, LONG_LABEL) for setting in settings]
        all_axes[-1].set_xticks(range(len(names)), names, rotation=30, ha="right")
    add_legend(figure, legend)
    return figure


def _group_bars(axes: Axes, panel: GroupPanel) -> dict[str, Drawn]:
    """Draw a cluster of bars for each group and for everyone. Returns the legend's entries."""
    title, summary, groups = panel
    names = lowest_groups(groups)
    n_groups = groups["group"].nunique()
    if len(names) < n_groups:
        title += f", lowest {len(names)} of {n_groups}"
    centres = np.append(np.arange(len(names)), len(names) + _GAP_BEFORE_EVERYONE)
    looks = agent_looks(summary["agent"])
    bar_width = _CLUSTER_WIDTH / len(looks)
    middle_slot = (len(looks) - 1) / 2

    legend: dict[str, Drawn] = {}
    for slot, (agent, look) in enumerate(looks.items()):
        by_group = groups[groups["agent"] == agent].set_index("group").loc[names]
        everyone = summary[summary["agent"] == agent]
        legend[agent] = axes.bar(
            centres + (slot - middle_slot) * bar_width,
            [*by_group["reward"], *everyone["mean_reward"]],
            bar_width,
            yerr=np.hstack(
                [error_bar_lengths(by_group, "reward"), error_bar_lengths(everyone, "mean_reward")]
            ),
            color=look.colour,
            hatch=look.hatch,
            error_kw=ERROR_BARS,
        )
    between_groups_and_everyone = len(names) - 0.4
    axes.axvline(between_groups_and_everyone, color="#444444", linestyle="--", linewidth=0.8)

    wrap = max(_NARROWEST_WRAP, _CHARACTERS_ACROSS // len(centres))
    ticks = [textwrap.fill(short_label(name), wrap, break_on_hyphens=False) for name in names]
    axes.set_xticks(centres, [*ticks, "Everyone"])
    axes.set(ylabel=_REWARD, title=f"{title} {WITH_INTERVALS}")
    axes.grid(axis="y")
    return legend


def _gini_and_reward(
    cell: SubFigure, summary: pd.DataFrame, gini_label: str, reward_label: str
) -> None:
    """Draw each agent's Gini, or else its worst group, and then its mean reward."""
    left, right = cell.subplots(1, 2, sharey=True)
    if shows_gini(summary):
        _agent_bars(left, summary, "gini", _GINI_PLACES)
        left.set_xlabel(gini_label)
        left.set_xlim(left=0)
    else:
        _agent_bars(left, summary, "worst_group", decimals(summary["worst_group"]))
        left.set_xlabel(_SWEEP_LABELS["worst_group"])
        left.locator_params(axis="x", nbins=5)
    _agent_bars(right, summary, "mean_reward", decimals(summary["mean_reward"]))
    right.set_xlabel(reward_label)
    _name_agents(left, summary)


def _name_agents(axes: Axes, summary: pd.DataFrame) -> None:
    """Label the horizontal bars with their agents, the first at the top."""
    axes.set_yticks(range(len(summary)), [short_label(agent) for agent in summary["agent"]])
    axes.invert_yaxis()


def _agent_bars(axes: Axes, summary: pd.DataFrame, column: str, places: int) -> None:
    """Draw a horizontal bar for each agent, with its value written at the end."""
    looks = agent_looks(summary["agent"]).values()
    bars = axes.barh(
        range(len(summary)),
        summary[column].fillna(0),
        xerr=error_bar_lengths(summary, column),
        color=[look.colour for look in looks],
        hatch=[look.hatch for look in looks],
        error_kw=ERROR_BARS,
    )
    written = []
    for value in summary[column]:
        written.append("undefined" if np.isnan(value) else f"{value:.{places}f}")
    axes.bar_label(bars, written, padding=3, fontsize=7.5)
    axes.margins(x=0.3)
