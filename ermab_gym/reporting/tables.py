"""Results as tables of text, for the terminal and the HTML report alike."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

_MAX_GROUPS = 40


class Table(NamedTuple):
    """Plain text throughout. The first `n_labels` columns are names, and the rest numbers."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()
    n_labels: int = 1


def decimals(values: Any) -> int:
    """Enough places to show about four digits of the largest value, whatever the reward scale."""
    largest = float(np.nanmax(np.abs(np.asarray(values, dtype=np.float64)), initial=0))
    if largest == 0 or 1 <= largest < 100:
        return 2
    return min(max(3 - math.floor(math.log10(largest)), 0), 12)


def number(value: float, places: int, sign: str = "") -> str:
    return "n/a" if pd.isna(value) else f"{value:{sign}z.{places}f}"


def percent(share: float) -> str:
    return "n/a" if pd.isna(share) else f"{share:.0%}"


def totals_shown(rows: pd.DataFrame) -> str:
    """The end of a title, for results of a run that was asked to remove luck."""
    if "luck_removed" not in rows:
        return ""
    return ", luck removed" if _is_adjusted(rows) else ", plain totals"


def _is_adjusted(rows: pd.DataFrame) -> bool:
    return bool(np.all(rows.get("luck_removed", False)))


def _margin(row: pd.Series, column: str, places: int, sign: str = "") -> str:
    margin = row[f"{column}_high"] - row[column]
    return number(row[column], places, sign) + ("" if pd.isna(margin) else f" ±{margin:.{places}f}")


def _range(row: pd.Series, column: str, places: int) -> str:
    value, low, high = (number(row[column + end], places) for end in ("", "_low", "_high"))
    return value if "n/a" in (value, low) else f"{value} [{low}, {high}]"


def summary_table(summary: pd.DataFrame, title: str) -> Table:
    places = decimals(summary["mean_reward"]) + _is_adjusted(summary)
    columns = {
        "Agent": lambda row: row["agent"],
        "Mean reward": lambda row: _margin(row, "mean_reward", places),
        "vs whittle": lambda row: _margin(row, "vs_whittle", places, "+"),
        "Worst group": lambda row: number(row["worst_group"], places),
        "Per episode": lambda row: number(row["worst_group_per_episode"], places),
        "Gini": lambda row: _range(row, "gini", 3 + _is_adjusted(summary)),
        "Nash": lambda row: number(row["nash_welfare"], places),
        "Never contacted": lambda row: percent(row["never_contacted"]),
    }
    if summary["vs_whittle"].isna().all():
        del columns["vs whittle"]
    if "luck_removed" in summary:
        columns["Plain mean"] = lambda row: _margin(row, "mean_reward_plain", places)
    notes = ["Rewards are totals per person. ± and [ ] are 95% intervals. Lower Gini is fairer."]
    if summary["seeds"].min() < 2:
        notes = ["Rewards are totals per person. Intervals need at least two seeds."]
    notes.append("Per episode is the mean of each episode's own worst group, luck included.")
    if summary["gini"].isna().any():
        notes.append("Gini and Nash welfare are undefined where a group's reward is negative.")
    rows = [[cell(row) for cell in columns.values()] for _, row in summary.iterrows()]
    return Table(title + totals_shown(summary), list(columns), rows, notes)


def bounds_table(summary: pd.DataFrame) -> Table:
    first, places = summary.iloc[0], decimals(summary["mean_reward"])
    measures = {"mean_reward": "Mean", "worst_group": "Worst group"}
    header = [f"{name} (of {first[f'{key}_bound']:.{places}f})" for key, name in measures.items()]
    shares = summary[[f"{key}_of_bound" for key in measures]]
    rows = [
        [agent, *("n/a" if pd.isna(share) else f"{share:.1%}" for share in row)]
        for agent, row in zip(summary["agent"], shares.to_numpy(), strict=True)
    ]
    notes = ["No policy exceeds a bound in expectation; a sample of seeds can, by luck."]
    if shares.isna().any(axis=None):
        notes.append("A share is undefined where the bound is not above 0.")
    return Table(f"Share of the bound{totals_shown(summary)}", ["Agent", *header], rows, notes)


def groups_table(groups: pd.DataFrame) -> Table:
    places = decimals(groups["reward"])
    text = [
        f"{number(reward, places)} {f'({share:.0%})':>5}"
        for reward, share in groups[["reward", "budget_share"]].to_numpy()
    ]
    return _by_group_and_agent(
        f"Reward by group (share of the budget){totals_shown(groups)}", groups, text
    )


def ranges_table(groups: pd.DataFrame) -> Table:
    places = decimals(groups["reward"])
    text = [
        span(low, high, places) for low, high in groups[["outcome_low", "outcome_high"]].to_numpy()
    ]
    return _by_group_and_agent("What each group gets in one real run (95% range)", groups, text)


def span(low: float, high: float, places: int) -> str:
    return "n/a" if pd.isna(low) else f"{number(low, places)} to {number(high, places)}"


def _by_group_and_agent(title: str, groups: pd.DataFrame, text: list[str]) -> Table:
    cells = groups.assign(text=text).pivot(index="group", columns="agent", values="text")
    names, agents = groups["group"].unique(), list(groups["agent"].unique())
    rows = [[name, *cells.loc[name, agents]] for name in names[:_MAX_GROUPS]]
    more = [f"The first {_MAX_GROUPS} of {len(names)} groups. groups.csv has them all."]
    return Table(title, ["Group", *agents], rows, more if len(names) > _MAX_GROUPS else [])


def comparison_tables(
    summary: pd.DataFrame, groups: pd.DataFrame, title: str, ranges: bool = False
) -> list[Table]:
    """The summary of each setting, with its bounds if known, and its groups."""
    parts = [(title, summary, groups)]
    if "setting" in summary:
        parts = [
            (f"{title}, {setting}", rows, groups[groups["setting"] == setting])
            for setting, rows in summary.groupby("setting", sort=False)
        ]
    tables = []
    for name, rows, by_group in parts:
        tables.append(summary_table(rows, name))
        tables += [bounds_table(rows)] if "mean_reward_bound" in rows else []
        tables.append(groups_table(by_group))
        tables += [ranges_table(by_group)] if ranges else []
    return tables


def pareto_table(table: pd.DataFrame, title: str) -> Table:
    rows = [
        [
            row["agent"],
            f"{row['alpha']:g}",
            _margin(row, "engagement", 2),
            _margin(row, "health", 2),
        ]
        for _, row in table.iterrows()
    ]
    note = "Steps per arm in the programme, and with A1c below 8. ± is a 95% interval."
    return Table(
        title + totals_shown(table), ["Agent", "alpha", "Engagement", "Health"], rows, [note]
    )


def budget_interval(row: pd.Series) -> str:
    if pd.isna(row["budget_low"]):
        return "n/a"
    if pd.isna(row["budget_high"]):
        return f"{row['budget_low']:,} or more"
    return f"{row['budget_low']:,} to {row['budget_high']:,}"


def capacity_table(answers: pd.DataFrame, title: str, largest: int, unit: str) -> Table:
    places = decimals(answers["outcome"])
    rows = [
        [
            row["agent"],
            f"{row['budget']:,}" if row["reached"] else "not reached",
            budget_interval(row),
            number(row["outcome"], places),
        ]
        for _, row in answers.iterrows()
    ]
    notes = [f"The budget is the number of people contacted each {unit}."]
    if not answers["reached"].all():
        notes.append(
            f"Not reached: no budget tried, up to {largest:,}, reaches the target. The outcome "
            "shown is then the best seen."
        )
    header = ["Agent", "Smallest budget", "95% interval", "Outcome"]
    if "budget_safe" in answers:
        header += ["One real run", "Safe budget"]
        for cells, row in zip(rows, answers.itertuples(), strict=True):
            safe = "not reached" if pd.isna(row.budget_safe) else f"{row.budget_safe:,}"
            cells += [span(row.outcome_low, row.outcome_high, places), safe]
        notes.append(
            "The smallest budget reaches the target on average, and one real run falls in the "
            "range shown 95% of the time. At the safe budget, that whole range reaches it."
        )
    return Table(title, header, rows, notes)


def frontier_table(curve: pd.DataFrame) -> Table:
    places = decimals(curve["mean_reward"]) + 1
    rows = [[number(value, places) for value in row] for row in curve.to_numpy()]
    header = ["Floor on the worst group", "Best mean reward", "Price of equity", "Gap"]
    return Table("The price of equity", header[: curve.shape[1]], rows, n_labels=0)


def floor_table(costs: pd.DataFrame) -> Table:
    places = decimals(costs["mean_reward"])
    rows = [
        [
            *(row["agent"], f"{row['floor']:.3g}", _margin(row, "mean_reward", places)),
            *(_margin(row, "cost", places), number(row["worst_group"], places)),
            percent(row["never_contacted"]),
        ]
        for _, row in costs.iterrows()
    ]
    header = ["Agent", "Floor", "Mean reward", "Cost", "Worst group", "Never contacted"]
    return Table(
        f"What a floor on each arm's chance of an action costs{totals_shown(costs)}", header, rows
    )


def claims_table(claims: pd.DataFrame) -> Table:
    rows = [
        [
            *row[["setting", "agent", "indices"]],
            f"{row['paper']:g} {row['measure']}".replace(" %", "%"),
            _range(row, "measured", 1),
            row["verdict"],
        ]
        for _, row in claims.iterrows()
    ]
    header = ["Setting", "Agent", "Indices", "The paper", "Measured", "Verdict"]
    note = (
        "Balance (a ratio of Gini indices) and reward are against whittle. [ ] is a 95% interval."
    )
    return Table(f"The paper's claims{totals_shown(claims)}", header, rows, [note], n_labels=4)
