"""Figures that compare agents: outcomes by group, and Gini beside reward."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .style import ERROR_BARS, REWARD, add_legend, errors, label, looks, styled
from .tables import decimals

_MAX_GROUPS = 12
_GINI, _MEAN = "Gini (lower is fairer)", "Mean reward (higher is better)"


class GroupPanel(NamedTuple):
    """One setting's panel of outcomes by group."""

    title: str
    summary: pd.DataFrame
    groups: pd.DataFrame


@styled
def comparison_figure(summary: pd.DataFrame, groups: pd.DataFrame, title: str) -> Figure:
    """Group outcomes above, and Gini beside reward below."""
    lower = 0.9 + 0.22 * len(summary)
    figure = Figure(figsize=(8, 3.9 + lower))
    top, bottom = figure.subfigures(2, 1, height_ratios=(3.2, lower), squeeze=False)[:, 0]
    entries = _group_bars(top.subplots(), summary, groups, f"{title}: outcomes by group")
    _gini_and_reward(bottom.subplots(1, 2, sharey=True), summary, (_GINI, _MEAN))
    add_legend(figure, entries)
    return figure


@styled
def group_panels(panels: Sequence[GroupPanel]) -> Figure:
    """Outcomes by group, with a row for each (summary, groups)."""
    figure = Figure(figsize=(7, 0.4 + 2.3 * len(panels)))
    rows = figure.subplots(len(panels), sharey=True, squeeze=False)[:, 0]
    for axes, (title, summary, groups) in zip(rows, panels, strict=True):
        entries = _group_bars(axes, summary, groups, title)
    add_legend(figure, entries)
    return figure


@styled
def gini_reward_panels(panels: Mapping[str, pd.DataFrame], columns: int = 3) -> Figure:
    """Gini beside reward for each summary, in a grid."""
    n_rows = -(-len(panels) // columns)
    figure = Figure(figsize=(3.9 * columns, 2.5 * n_rows))
    cells = figure.subfigures(n_rows, columns, squeeze=False).ravel()
    for cell, (title, summary) in zip(cells, panels.items(), strict=False):
        cell.suptitle(title, fontsize=10)
        _gini_and_reward(cell.subplots(1, 2, sharey=True), summary, ("Gini", REWARD))
    return figure


@styled
def sweep_figure(
    summary: pd.DataFrame, swept: Sequence[str], title: str, last_measure: str = "gini"
) -> Figure:
    """Mean reward, the worst group and a `last_measure` measure across the settings of a sweep."""
    figure = Figure(figsize=(7, 8))
    rows = figure.subplots(3, sharex=True)
    numeric = len(swept) == 1 and pd.api.types.is_numeric_dtype(summary[swept[0]])
    settings = [] if numeric else list(summary["setting"].unique())
    summary = summary.assign(
        x=summary[swept[0]] if numeric else summary["setting"].map(settings.index)
    )
    measures = {"mean_reward": "Mean reward", "worst_group": "Worst group's reward"}
    measures[last_measure] = {"gini": "Gini", "never_contacted": "Share of arms never contacted"}[
        last_measure
    ]
    for axes, (column, name) in zip(rows, measures.items(), strict=True):
        entries = agent_lines(axes, summary, "x", column, joined=numeric)
        axes.set_ylabel(name)
    rows[0].set_title(f"{title} (with 95% intervals)")
    if numeric:
        rows[-1].set_xlabel(swept[0])
    else:
        names = [label(setting, 40) for setting in settings]
        rows[-1].set_xticks(range(len(settings)), names, rotation=30, ha="right")
    add_legend(figure, entries)
    return figure


def agent_lines(
    axes: Axes, table: pd.DataFrame, x: str, y: str, *, joined: bool = True, order: str = ""
) -> dict[str, Any]:
    """A line for each agent, with error bars where the table has intervals. Returns the lines."""
    entries = {}
    for agent, look in looks(table["agent"]).items():
        rows = table[table["agent"] == agent].sort_values(order or x)
        entries[agent] = axes.errorbar(
            rows[x],
            rows[y],
            xerr=errors(rows, x) if f"{x}_low" in rows else None,
            yerr=errors(rows, y) if f"{y}_low" in rows else None,
            color=look.colour,
            marker=look.marker,
            markersize=4.5 if joined else 7,
            linewidth=1.3,
            linestyle="-" if joined else "none",
            elinewidth=0.7,
        ).lines[0]
    axes.grid()
    return entries


def _group_bars(
    axes: Axes, summary: pd.DataFrame, groups: pd.DataFrame, title: str
) -> dict[str, Any]:
    lowest = groups.groupby("group", sort=False)["reward"].mean()
    names = lowest.index[lowest.rank(method="first") <= _MAX_GROUPS]
    if len(names) < len(lowest):
        title += f", lowest {len(names)} of {len(lowest)}"
    styles = looks(summary["agent"])
    width, places = 0.82 / len(styles), np.append(np.arange(len(names)), len(names) + 0.2)
    entries = {}
    for slot, (agent, look) in enumerate(styles.items()):
        rows = groups[groups["agent"] == agent].set_index("group").loc[names]
        overall = summary[summary["agent"] == agent]
        entries[agent] = axes.bar(
            places + (slot - (len(styles) - 1) / 2) * width,
            [*rows["reward"], *overall["mean_reward"]],
            width,
            yerr=np.hstack([errors(rows, "reward"), errors(overall, "mean_reward")]),
            color=look.colour,
            hatch=look.hatch,
            error_kw=ERROR_BARS,
        )
    axes.axvline(len(names) - 0.4, color="#444444", linestyle="--", linewidth=0.8)
    wrap = max(8, 72 // len(places))
    ticks = [textwrap.fill(label(name), wrap, break_on_hyphens=False) for name in names]
    axes.set_xticks(places, [*ticks, "Everyone"])
    axes.set(ylabel=REWARD, title=f"{title} (with 95% intervals)")
    axes.grid(axis="y")
    return entries


def _gini_and_reward(pair: Sequence[Axes], summary: pd.DataFrame, titles: Sequence[str]) -> None:
    styles = list(looks(summary["agent"]).values())
    for axes, column, title in zip(pair, ("gini", "mean_reward"), titles, strict=True):
        bars = axes.barh(
            range(len(summary)),
            summary[column].fillna(0),
            xerr=errors(summary, column),
            color=[look.colour for look in styles],
            hatch=[look.hatch for look in styles],
            error_kw=ERROR_BARS,
        )
        digits = ".3f" if column == "gini" else f".{decimals(summary[column])}f"
        values = ["undefined" if np.isnan(v) else format(v, digits) for v in summary[column]]
        axes.bar_label(bars, values, padding=3, fontsize=7.5)
        axes.margins(x=0.3)
        axes.set_xlabel(title)
    pair[0].set_xlim(left=0)
    pair[0].set_yticks(range(len(summary)), [label(agent) for agent in summary["agent"]])
    pair[0].invert_yaxis()
