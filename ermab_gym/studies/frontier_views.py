"""How a `Frontier` is shown: its tables and figures."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from ..evaluation.summary_table import summary_table
from ..reporting.comparison import sweep_figure
from ..reporting.curves import frontier_figure
from ..reporting.run_settings import env_title
from ..reporting.tables import (
    Table,
    decimals,
    has_one_group,
    numbers,
    percent,
    table_from_columns,
    totals_suffix,
    with_margins,
)
from .outputs import MakeFigure, MakeTable, StudyOutputs

if TYPE_CHECKING:  # The study imports this module, to save its folder.
    from .frontier import Frontier


def frontier_tables(found: Frontier, env_name: str) -> list[Table]:
    """Tabulate the price of equity, the agents' results, and what any floors on an arm cost.

    Args:
        found: what `frontier` returned.
        env_name: the title of the agents' table.
    """
    summary = found.results.summary()
    tables = [_price_table(found.curve, summary), summary_table(summary, env_name)]
    if found.floors is not None:
        tables.append(_floor_cost_table(found.floors))
    return tables


def frontier_outputs(found: Frontier) -> StudyOutputs:
    """Say how to make the files of a frontier's folder.

    Args:
        found: what `frontier` found.
    """
    results = found.results
    summary = results.summary()
    title = env_title(results.settings) + totals_suffix(summary)
    tables: dict[str, MakeTable] = {
        "frontier": lambda: found.curve,
        "summary": lambda: summary,
        "episodes": results.episodes,
    }
    figures: dict[str, MakeFigure] = {
        "frontier": partial(frontier_figure, found.curve, summary, title)
    }
    if found.floors is not None:
        tables["floors"] = lambda: found.floors
        figures["floors"] = partial(_floor_cost_figure, found.floors, title)
    return StudyOutputs(tables, figures)


def _price_table(curve: pd.DataFrame, summary: pd.DataFrame) -> Table:
    places = decimals(curve["mean_reward"]) + 1
    notes = []
    if has_one_group(summary):
        curve = curve.head(1)
        notes.append("There is only one group, so equity costs nothing.")
    columns = {
        "Floor on the worst group": numbers(curve["floor"], places),
        "Best mean reward": numbers(curve["mean_reward"], places),
        "Price of equity": numbers(curve["price"], places),
    }
    if "gap" in curve:
        columns["Gap"] = numbers(curve["gap"], places)
    return table_from_columns("The price of equity", columns, notes, n_labels=0)


def _floor_cost_table(costs: pd.DataFrame) -> Table:
    places = decimals(costs["mean_reward"])
    columns = {
        "Agent": list(costs["agent"]),
        "Floor": [f"{floor:.3g}" for floor in costs["floor"]],
        "Mean reward": with_margins(costs, "mean_reward", places),
        "Cost": with_margins(costs, "cost", places),
        "Worst group": numbers(costs["worst_group"], places),
        "Never contacted": [percent(share) for share in costs["never_contacted"]],
    }
    if has_one_group(costs):
        del columns["Worst group"]
    title = f"What a floor on each arm's chance of an action costs{totals_suffix(costs)}"
    return table_from_columns(title, columns)


def _floor_cost_figure(costs: pd.DataFrame, title: str) -> Figure:
    return sweep_figure(costs, ["floor"], title, last_measure="never_contacted")
