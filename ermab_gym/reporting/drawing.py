"""The parts that several figures share: labels, legends, and a line for each agent."""

import math
from collections.abc import Mapping
from typing import TypeAlias, cast

import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.container import BarContainer
from matplotlib.figure import Figure

from ..text import printable
from .style import agent_looks, error_bar_lengths

# Something drawn that a legend can show a sample of.
Drawn: TypeAlias = Artist | BarContainer

WITH_INTERVALS = "(with 95% intervals)"
# For a label that has a whole line to itself.
LONG_LABEL = 40
_MOST_GROUPS_DRAWN = 12
# A legend's entry is about this wide, in inches.
_LEGEND_SAMPLE_WIDTH = 0.6
_LEGEND_CHARACTER_WIDTH = 0.065


def short_label(text: object, longest: int = 32) -> str:
    """Make a user's text fit a figure, by leaving out its middle if it is too long.

    Args:
        text: the text. Any control characters in it are spelled out.
        longest: the most characters to show.
    """
    shown = printable(text)
    if len(shown) <= longest:
        return shown
    n_first = longest // 2
    n_last = longest - n_first - 1
    return f"{shown[:n_first]}…{shown[-n_last:]}"


def lowest_groups(rows: pd.DataFrame) -> pd.Index:
    """Choose the groups to draw: the twelve with the lowest mean reward, or all if there are fewer.

    Args:
        rows: a table with the columns `group` and `reward`.

    Returns:
        Their names, in the table's order.
    """
    mean_rewards = rows.groupby("group", sort=False)["reward"].mean()
    return mean_rewards.index[mean_rewards.rank(method="first") <= _MOST_GROUPS_DRAWN]


def add_legend(figure: Figure, entries: Mapping[str, Drawn]) -> None:
    """Add one legend below a figure, in as few rows as fit, evenly filled.

    Args:
        figure: the figure.
        entries: what was drawn, by the name to show for it.
    """
    names = [short_label(name) for name in entries]
    longest = max(len(name) for name in names)
    entry_width = _LEGEND_SAMPLE_WIDTH + _LEGEND_CHARACTER_WIDTH * longest
    most_in_a_row = max(int(figure.get_figwidth() / entry_width), 1)
    n_rows = math.ceil(len(names) / most_in_a_row)
    n_columns = math.ceil(len(names) / n_rows)
    # Matplotlib hides an entry whose name starts with "_", so the names are put in afterwards.
    placeholders = ["x"] * len(names)
    # A legend takes bars too, though Matplotlib's types do not say so.
    handles = cast(list[Artist], list(entries.values()))
    legend = figure.legend(handles, placeholders, loc="outside lower center", ncols=n_columns)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set_text(name)


def agent_lines(
    axes: Axes,
    table: pd.DataFrame,
    x: str,
    y: str,
    *,
    joined: bool = True,
    order_by: str | None = None,
) -> dict[str, Drawn]:
    """Draw a line for each agent, with error bars where the table has intervals.

    Args:
        axes: where to draw.
        table: a row for each point, with its `agent`.
        x: the column to put across.
        y: the column to put up.
        joined: whether to join an agent's points. If not, they are drawn larger.
        order_by: the column in whose order they are joined. By default, `x`.

    Returns:
        Each agent's line, for the legend.
    """
    legend: dict[str, Drawn] = {}
    for agent, look in agent_looks(table["agent"]).items():
        rows = table[table["agent"] == agent].sort_values(order_by or x)
        drawn = axes.errorbar(
            rows[x],
            rows[y],
            xerr=error_bar_lengths(rows, x) if f"{x}_low" in rows else None,
            yerr=error_bar_lengths(rows, y) if f"{y}_low" in rows else None,
            color=look.colour,
            marker=look.marker,
            markersize=4.5 if joined else 7,
            linewidth=1.3,
            linestyle="-" if joined else "none",
            elinewidth=0.7,
        )
        legend[agent] = drawn.lines[0]
    axes.grid()
    return legend
