"""Learning and regret curves, for the mean and for the worst group."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .drawing import Drawn, add_legend
from .style import agent_looks, styled

# The width of a two-column page's text, and the height of a row of panels, in inches.
_WIDTH = 7.0
_ROW_HEIGHT = 2.45
_LEGEND_HEIGHT = 0.6
_MARKERS_ON_A_LINE = 8
# The agents' own markers include several that look alike at this size, or in grey.
_MARKERS = "os^DvPX<>*"
_BAND_OPACITY = 0.16
# A band is cut off where it is this far beyond all lines, as a share of their range.
_BAND_ROOM = 0.5
# The colour and dashes of each reference, in the order in which they are first drawn.
_REFERENCE_LINES = (("#000000", (0, (5, 2))), ("#777777", (0, (1, 1.5))), ("#000000", "-."))


class Measure(NamedTuple):
    """Whose reward is measured, and against what.

    Attributes:
        title: its name for a reader.
        reward: its column of rewards in the curve.
        prefix: what the names of its columns `regret` and `gap_closed` start with.
        reference: the label of the reference that its regret is against.
        start: the label of the reference where its gap starts.
    """

    title: str
    reward: str
    prefix: str
    reference: str
    start: str

    @property
    def regret(self) -> str:
        """The name of its column of regrets."""
        return f"{self.prefix}regret"

    @property
    def gap_closed(self) -> str:
        """The name of its column of shares of the gap closed."""
        return f"{self.prefix}gap_closed"


@styled
def regret_figure(
    curve: pd.DataFrame, agents: Sequence[str], measures: Sequence[Measure], is_discounted: bool
) -> Figure:
    """Draw a row for each measure, with its learning curves beside its regret curves.

    It has no title, since a paper gives it a caption.

    Args:
        curve: the curve of `learn`, with the references' rows.
        agents: the listed agents' labels.
        measures: the mean, and the worst group if that is to be drawn.
        is_discounted: whether the rewards are discounted totals.
    """
    figure = Figure(figsize=(_WIDTH, _ROW_HEIGHT * len(measures) + _LEGEND_HEIGHT))
    panels = figure.subplots(len(measures), 2, sharex=True, squeeze=False)
    reward = "Discounted reward per arm" if is_discounted else "Reward per arm"
    references = [label for each in measures for label in (each.reference, each.start)]
    reference_lines = dict(zip(dict.fromkeys(references), _REFERENCE_LINES, strict=False))
    is_one_point = curve["episode"].max() == 1

    legend: dict[str, Drawn] = {}
    for (left, right), measure in zip(panels, measures, strict=True):
        legend |= _draw_agents(left, curve, agents, measure.reward)
        left.set(title=f"{measure.title}: learning curve", ylabel=reward)
        for label in (measure.reference, measure.start):
            colour, dashes = reference_lines[label]
            rows = curve[curve["agent"] == label]
            (legend[label],) = left.plot(
                rows["episode"],
                rows[measure.reward],
                color=colour,
                linestyle=dashes,
                linewidth=1,
                marker="_" if is_one_point else "",
            )

        _draw_agents(right, curve, agents, measure.regret)
        right.set(title=f"{measure.title}: regret", ylabel="Cumulative regret per arm")
        colour, dashes = reference_lines[measure.reference]
        right.axhline(0, color=colour, linestyle=dashes, linewidth=1)
        if not is_one_point:
            _keep_lines_readable(left)
            _keep_lines_readable(right)

    for axes in panels[-1]:
        axes.set_xlabel("Episode")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5], min_n_ticks=1))
    figure.align_ylabels()
    add_legend(figure, legend)
    return figure


def _keep_lines_readable(axes: Axes) -> None:
    """Stop the wide bands of a few runs from flattening the lines."""
    heights = np.concatenate([np.asarray(line.get_ydata()) for line in axes.lines])
    room = _BAND_ROOM * np.ptp(heights)
    if room > 0:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, heights.min() - room), min(top, heights.max() + room))


def _draw_agents(
    axes: Axes, curve: pd.DataFrame, agents: Sequence[str], column: str
) -> dict[str, Drawn]:
    """Draw each agent's `column` as a line in the band of its interval, and return the lines."""
    lines: dict[str, Drawn] = {}
    for place, (agent, look) in enumerate(agent_looks(agents).items()):
        rows = curve[curve["agent"] == agent]
        episodes = rows["episode"]
        lows = rows[f"{column}_low"]
        highs = rows[f"{column}_high"]
        if len(rows) == 1:
            axes.vlines(episodes, lows, highs, color=look.colour, linewidth=0.7)
        else:
            axes.fill_between(
                episodes, lows, highs, color=look.colour, alpha=_BAND_OPACITY, linewidth=0
            )
        # Each agent's markers start at another episode, so that lines that coincide all show.
        spacing = max(len(rows) // _MARKERS_ON_A_LINE, 1)
        first_marker = place * spacing // len(agents)
        (lines[agent],) = axes.plot(
            episodes,
            rows[column],
            color=look.colour,
            marker=_MARKERS[place % len(_MARKERS)],
            markersize=4,
            markevery=(first_marker, spacing),
            linewidth=1.2,
        )
    axes.margins(x=0.02)
    axes.grid()
    return lines
