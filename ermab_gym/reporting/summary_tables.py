"""Tables of text from one setting's rows of `Results.summary()` and `Results.groups()`."""

import pandas as pd

from .tables import (
    Table,
    decimals,
    first_groups,
    has_one_group,
    luck_suffix,
    number,
    numbers,
    percent,
    span,
    table_from_columns,
    totals_suffix,
)


def bounds_table(summary: pd.DataFrame) -> Table:
    """Tabulate each agent's share of the upper bounds, or its distance if a share is undefined.

    Args:
        summary: one setting's rows of the summary of a run with bounds.
    """
    places = decimals(summary["mean_reward"])
    measures = {"mean_reward": "Mean"}
    if not has_one_group(summary):
        measures["worst_group"] = "Worst group"
    columns = {"Agent": list(summary["agent"])}
    has_shares = False
    lacks_a_share = False
    for measure, name in measures.items():
        bound = summary[f"{measure}_bound"].iloc[0]
        shares = summary[f"{measure}_of_bound"]
        if shares.notna().any():
            has_shares = True
            columns[f"{name} (of {bound:.{places}f})"] = [percent(share, 1) for share in shares]
        if shares.isna().any():
            lacks_a_share = True
            distances = summary[f"{measure}_below_bound"]
            columns[f"{name} (below {number(bound, places)} by)"] = numbers(distances, places)
    notes = ["No policy exceeds a bound in expectation; a sample of seeds can, by luck."]
    if lacks_a_share:
        notes.append("A share is undefined where the bound is not above 0, or a score is below 0.")
    title = "Share of the bound" if has_shares else "Distance from the bound"
    return table_from_columns(title + totals_suffix(summary), columns, notes)


def groups_table(groups: pd.DataFrame) -> Table:
    """Tabulate each group's reward and share of the budget under each agent.

    Args:
        groups: one setting's rows of the groups.
    """
    places = decimals(groups["reward"])
    cells = []
    for row in groups.itertuples():
        share = f"({row.budget_share:.0%})"
        cells.append(f"{number(row.reward, places)} {share:>5}")
    title = f"Reward by group (share of the budget){luck_suffix(groups)}"
    return _by_group_and_agent(title, groups, cells)


def ranges_table(groups: pd.DataFrame) -> Table:
    """Tabulate the range of what each group gets in one real run under each agent.

    Args:
        groups: one setting's rows of the groups.
    """
    places = decimals(groups["reward"])
    cells = [span(row.outcome_low, row.outcome_high, places) for row in groups.itertuples()]
    return _by_group_and_agent("What each group gets in one real run (95% range)", groups, cells)


def _by_group_and_agent(title: str, groups: pd.DataFrame, cells: list[str]) -> Table:
    """Lay out a cell for each row of `groups`, with groups down the side and agents across."""
    grid = groups.assign(cell=cells).pivot(index="group", columns="agent", values="cell")
    names, notes = first_groups(list(groups["group"].unique()), "groups.csv")
    agents = list(groups["agent"].unique())
    rows = [[name, *grid.loc[name, agents]] for name in names]
    return Table(title, ["Group", *agents], rows, notes)
