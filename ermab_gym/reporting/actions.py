"""Who gets which action, as a table and as a figure."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from ..arrays import Floats
from .drawing import Drawn, add_legend, short_label
from .style import action_looks, styled
from .tables import Table, first_groups, percent

_MOST_GROUPS_DRAWN = 11
_PANELS_PER_ROW = 4
_SMALLEST_SHARE_SHOWN = 0.001
_LONGEST_NAME_DRAWN = 20


class ActionShares(NamedTuple):
    """The share of their steps on which some people have each of A actions, under each agent.

    Attributes:
        agents: the agents' labels.
        actions: (A,) the actions' names, with resting first.
        costs: (A,) their costs.
        by_group: (agents, A) the shares of each group, by its name. It is empty with one group.
        overall: (agents, A) the shares of all arms together.
    """

    agents: list[str]
    actions: list[str]
    costs: list[float]
    by_group: dict[str, Floats]
    overall: Floats

    def panels(self, groups: list[str]) -> list[tuple[str, Floats]]:
        """List the name and the shares of each of `groups`, and then those of everyone."""
        return [*[(name, self.by_group[name]) for name in groups], ("Everyone", self.overall)]


def action_shares(summary: pd.DataFrame, actions: pd.DataFrame) -> ActionShares:
    """Gather what the table and the figure show.

    Args:
        summary: one setting's rows of `Results.summary()`.
        actions: that setting's rows of `Results.actions()`.
    """
    agents = list(summary["agent"])
    first_rows = actions.drop_duplicates("action")
    names = list(first_rows["action"])
    by_group = {}
    if actions["group"].nunique() > 1:
        for group, rows in actions.groupby("group", sort=False):
            grid = rows.pivot(index="agent", columns="action", values="use_share")
            by_group[str(group)] = grid.reindex(index=agents, columns=names).fillna(0).to_numpy()
    uses = summary[[f"uses[{name}]" for name in names]].fillna(0).to_numpy()
    overall = uses / uses.sum(axis=1, keepdims=True)
    return ActionShares(agents, names, list(first_rows["action_cost"]), by_group, overall)


def actions_table(shares: ActionShares) -> Table:
    """Tabulate how often each agent gives each action, to each group and to everyone.

    Args:
        shares: one setting's shares.
    """
    groups, notes = first_groups(list(shares.by_group), "actions.csv")
    rows = []
    for place, agent in enumerate(shares.agents):
        for name, by_agent in shares.panels(groups):
            rows.append([agent, name, *[_share_cell(share) for share in by_agent[place]]])
    header = ["Agent", "Group"]
    for name, cost in zip(shares.actions, shares.costs, strict=True):
        header.append(_with_cost(name, cost))
    meaning = "Each figure is the share of steps on which a person has that action."
    return Table("Who gets which action", header, rows, [meaning, *notes], n_labels=2)


@styled
def actions_figure(shares: ActionShares, title: str) -> Figure:
    """Draw a panel for each group, with a bar for each agent that stacks every action but resting.

    Args:
        shares: one setting's shares.
        title: the start of the figure's title.
    """
    groups = list(shares.by_group)[:_MOST_GROUPS_DRAWN]
    title += ": who gets which action"
    if len(groups) < len(shares.by_group):
        title += f", first {len(groups)} of {len(shares.by_group)} groups"
    panels = shares.panels(groups)
    n_rows = math.ceil(len(panels) / _PANELS_PER_ROW)
    n_columns = math.ceil(len(panels) / n_rows)
    row_height = 0.55 + 0.24 * len(shares.agents)
    figure = Figure(figsize=(8, 1.2 + n_rows * row_height))
    grid = figure.subplots(n_rows, n_columns, sharex=True, sharey=True, squeeze=False).ravel()
    for axes, (name, by_agent) in zip(grid, panels, strict=False):
        legend = _stacked_bars(axes, shares, by_agent)
        axes.set_title(short_label(name, _LONGEST_NAME_DRAWN))
    for axes in grid[len(panels) :]:
        axes.set_visible(False)
    grid[0].set_yticks(range(len(shares.agents)), [short_label(agent) for agent in shares.agents])
    grid[0].invert_yaxis()
    grid[0].set_xlim(left=0)
    figure.suptitle(title, x=0.01, ha="left", fontsize=10)
    add_legend(figure, legend)
    return figure


def _stacked_bars(axes: Axes, shares: ActionShares, by_agent: Floats) -> dict[str, Drawn]:
    """Draw the (agents, A) shares `by_agent`. Returns the legend's entries."""
    legend: dict[str, Drawn] = {}
    ends = np.zeros(len(by_agent))
    for action, look in enumerate(action_looks(len(shares.actions) - 1), start=1):
        widths = by_agent[:, action]
        label = _with_cost(shares.actions[action], shares.costs[action])
        legend[label] = axes.barh(
            range(len(widths)), widths, left=ends, color=look.colour, hatch=look.hatch
        )
        ends = ends + widths
    axes.xaxis.set_major_formatter(PercentFormatter(xmax=1))
    axes.locator_params(axis="x", nbins=4)
    axes.tick_params(labelbottom=True)
    axes.set_xlabel("Share of steps")
    axes.grid(axis="x")
    return legend


def _with_cost(name: str, cost: float) -> str:
    return f"{name} (cost {cost:,.7g})"


def _share_cell(share: float) -> str:
    """Write a share so that a rare action does not pass for one that was never used."""
    if 0 < share < _SMALLEST_SHARE_SHOWN:
        return f"<{percent(_SMALLEST_SHARE_SHOWN, 1)}"
    return percent(share, 1)
