"""A figure of named values, each with its range."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .drawing import Drawn, add_legend, short_label
from .style import styled

_MOST_ROWS = 40


@styled
def range_figure(table: pd.DataFrame, measure: str, line: float | None = None) -> Figure:
    """Draw each value as a dot on a bar that shows its 95% range. The first 40 are drawn.

    Args:
        table: a row for each `name`, with its `value` and the range's ends `low` and `high`. If
            it has the column `without`, a cross marks that as the value with no contacts.
        measure: the label of the values' axis.
        line: a value to mark with a dashed line, if any.
    """
    shown = table.head(_MOST_ROWS)
    if len(shown) < len(table):
        measure += f" (first {_MOST_ROWS} of {len(table):,})"
    figure = Figure(figsize=(6, 1.2 + 0.28 * len(shown)))
    axes = figure.subplots()
    positions = np.arange(len(shown))
    bars = axes.hlines(positions, shown["low"], shown["high"], color="#56B4E9", linewidth=6)
    dots = axes.plot(shown["value"], positions, "o", color="#003F66", markersize=5)
    legend: dict[str, Drawn] = {"Expected": dots[0], "95% range": bars}
    if "without" in shown:
        crosses = axes.plot(shown["without"], positions, "x", color="#666666")
        legend["With no contacts"] = crosses[0]
    if line is not None:
        axes.axvline(line, color="#222222", linestyle="--", linewidth=1)
    axes.set_yticks(positions, [short_label(name) for name in shown["name"]])
    axes.set_xlabel(measure)
    axes.set_ylim(len(shown) - 0.5, -0.5)  # The first row is at the top.
    axes.grid(axis="x")
    add_legend(figure, legend)
    return figure
