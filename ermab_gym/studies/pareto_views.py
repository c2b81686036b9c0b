"""How the result of `pareto` is shown: its table and figure."""

from collections.abc import Sequence
from functools import partial

import pandas as pd

from ..evaluation.results import Results
from ..reporting.curves import pareto_figure
from ..reporting.run_settings import env_title
from ..reporting.tables import Table, table_from_columns, totals_suffix, with_margins
from .outputs import StudyOutputs


def pareto_table(table: pd.DataFrame, title: str) -> Table:
    """Tabulate each agent's engagement and health at each alpha.

    Args:
        table: what `pareto` returned.
        title: the start of the table's title.
    """
    columns = {
        "Agent": list(table["agent"]),
        "alpha": [f"{alpha:g}" for alpha in table["alpha"]],
        "Engagement": with_margins(table, "engagement", places=2),
        "Health": with_margins(table, "health", places=2),
    }
    note = "Steps per arm in the programme, and with A1c below 8. ± is a 95% interval."
    return table_from_columns(title + totals_suffix(table), columns, [note])


def pareto_outputs(table: pd.DataFrame, results: Results, budgets: Sequence[int]) -> StudyOutputs:
    """Say how to make the files of a Pareto study's folder.

    Args:
        table: what `pareto` found.
        results: the episodes behind that table.
        budgets: the budget that they ran at, or each seed's own.
    """
    budget = str(min(budgets))
    if max(budgets) > min(budgets):
        budget += f" to {max(budgets)}"
    title = f"{env_title(results.settings)}, budget {budget}{totals_suffix(table)}"
    return StudyOutputs(
        tables={"pareto": lambda: table, "summary": results.summary, "episodes": results.episodes},
        figures={"pareto": partial(pareto_figure, table, title)},
    )
