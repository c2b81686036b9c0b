"""Named values, each with its range."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from .style import add_legend, label, styled

_MAX_ROWS = 40


@styled
def range_figure(table: pd.DataFrame, measure: str, line: float | None = None) -> Figure:
    """A row for each `name`: its `value`, a bar from `low` to `high`, and `without` if given."""
    shown = table.head(_MAX_ROWS)
    figure = Figure(figsize=(6, 1.2 + 0.28 * len(shown)))
    axes, places = figure.subplots(), np.arange(len(shown))
    bars = axes.hlines(places, shown["low"], shown["high"], color="#56B4E9", linewidth=6)
    (dots,) = axes.plot(shown["value"], places, "o", color="#003F66", markersize=5)
    entries = {"Expected": dots, "95% range": bars}
    if "without" in shown:
        (entries["With no contacts"],) = axes.plot(shown["without"], places, "x", color="#666666")
    if line is not None:
        axes.axvline(line, color="#222222", linestyle="--", linewidth=1)
    axes.set_yticks(places, [label(name) for name in shown["name"]])
    more = f" (first {_MAX_ROWS} of {len(table):,})" * (len(table) > _MAX_ROWS)
    axes.set(xlabel=measure + more, ylim=(len(shown) - 0.5, -0.5))
    axes.grid(axis="x")
    add_legend(figure, entries)
    return figure
