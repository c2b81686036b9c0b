"""Each group's reward, step by step."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from .style import add_legend, group_looks, label, styled

_MAX_GROUPS, _MAX_PANELS = 12, 24


@styled
def steps_figure(steps: pd.DataFrame, title: str, unit: str) -> Figure:
    """A panel for each agent and setting, with a line and a 95% band for each group."""
    panels = list(steps.groupby([c for c in ("agent", "setting") if c in steps], sort=False))
    lowest = steps.groupby("group", sort=False)["reward"].mean()
    styles = group_looks(lowest.index[lowest.rank(method="first") <= _MAX_GROUPS])
    title += f", lowest {len(styles)} of {len(lowest)} groups" * (len(styles) < len(lowest))
    title += f", first {_MAX_PANELS} of {len(panels)} panels" * (len(panels) > _MAX_PANELS)
    panels = panels[:_MAX_PANELS]
    figure, grid = _panels(len(panels), columns=3, width=8)
    entries = {}
    for axes, (names, panel) in zip(grid, panels, strict=False):
        for group, look in styles.items():
            by_step = panel[panel["group"] == group].groupby("step")["reward"]
            mean, margin = by_step.mean(), by_step.sem() * stdtrit(by_step.size() - 1, 0.975)
            (entries[group],) = axes.plot(
                mean, color=look.colour, marker=look.marker, markersize=3, markevery=0.15, lw=1.2
            )
            axes.fill_between(
                mean.index, mean - margin, mean + margin, color=look.colour, alpha=0.15, lw=0
            )
        axes.set(title=label(", ".join(names), 40), xlabel=unit.capitalize())
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid()
    figure.supylabel(f"Reward per person each {unit}", fontsize=9)
    figure.suptitle(f"{title}: groups over time (with 95% intervals)", fontsize=10)
    add_legend(figure, entries)
    return figure


@styled
def delivery_figure(table: pd.DataFrame, unit: str) -> Figure:
    """A panel for each group: its `outcome` at each `step`, over the forecast's range."""
    panels = list(table.groupby("group", sort=False))[:_MAX_PANELS]
    figure, grid = _panels(len(panels), columns=2, width=6.5)
    times = table.drop_duplicates("step").set_index("step")["time"].sort_index()
    ticks = times.iloc[:: -(-len(times) // 4)]
    for axes, (group, rows) in zip(grid, panels, strict=True):
        band = axes.fill_between(
            rows["step"], rows["outcome_low"], rows["outcome_high"], color="#BFE0F5", linewidth=0
        )
        (line,) = axes.plot(rows["step"], rows["outcome"], "o-", color="#003F66", markersize=3)
        axes.set_title(label(group))
        axes.set_xticks(ticks.index, ticks)
        axes.grid()
    figure.supylabel(f"Outcome per person each {unit}", fontsize=9)
    add_legend(figure, {"What happened": line, "Forecast (95% range)": band})
    return figure


def _panels(count: int, columns: int, width: float) -> tuple[Figure, list[Axes]]:
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(width, 1.0 + 2.2 * rows))
    grid = list(figure.subplots(rows, columns, sharey=True, squeeze=False).ravel())
    for unused in grid[count:]:
        unused.remove()
    return figure, grid[:count]
