"""Each group's reward, step by step."""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import stdtrit

from .style import add_legend, group_looks, label, styled

_MAX_GROUPS, _MAX_PANELS, _COLUMNS = 12, 24, 3


@styled
def steps_figure(steps: pd.DataFrame, title: str) -> Figure:
    """A panel for each agent and setting, with a line and a 95% band for each group."""
    panels = list(steps.groupby([c for c in ("agent", "setting") if c in steps], sort=False))
    lowest = steps.groupby("group", sort=False)["reward"].mean()
    styles = group_looks(lowest.index[lowest.rank(method="first") <= _MAX_GROUPS])
    title += f", lowest {len(styles)} of {len(lowest)} groups" * (len(styles) < len(lowest))
    title += f", first {_MAX_PANELS} of {len(panels)} panels" * (len(panels) > _MAX_PANELS)
    panels = panels[:_MAX_PANELS]
    columns = min(len(panels), _COLUMNS)
    rows = -(-len(panels) // columns)
    figure = Figure(figsize=(8, 1.2 + 2.2 * rows))
    grid = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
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
        axes.set(title=label(", ".join(names), 40), xlabel="Step")
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid()
    for unused in grid[len(panels) :]:
        unused.remove()
    figure.supylabel("Reward per arm at each step", fontsize=9)
    figure.suptitle(f"{title}: groups over time (with 95% intervals)", fontsize=10)
    add_legend(figure, entries)
    return figure
