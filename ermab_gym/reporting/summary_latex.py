"""`Results.summary()` as a table for a paper."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..checks import one_of
from ..errors import InputError
from .latex import Best, Cell, Estimate, latex_table
from .tables import discounts, has_one_group, is_luck_removed, shows_gini

# Each heading, by the summary's column. Any other column is headed by its own name.
_HEADINGS = {
    "mean_reward": "Mean reward",
    "worst_group": "Worst group",
    "gini": "Gini",
    "nash_welfare": "Nash welfare",
    "worst_group_per_episode": "Worst per episode",
    "never_contacted": "Never contacted",
    "mean_reward_of_bound": "Mean / bound",
    "worst_group_of_bound": "Worst / bound",
    "vs_whittle": "vs Whittle",
    "vs_hawkins": "vs Hawkins",
}
_LOWER_IS_BETTER = ("gini", "never_contacted")


def summary_latex(
    summary: pd.DataFrame,
    subject: str,
    metrics: Sequence[str] | None = None,
    caption: str | None = None,
    label: str | None = None,
) -> str:
    """Write a row for each agent, in a block for each setting, with any bounds below them.

    Args:
        summary: the run's summary.
        subject: what the agents ran on, for the usual caption.
        metrics: the summary's columns to show, or None for the usual ones.
        caption: plain text to use in place of the usual caption.
        label: the table's key for `\\ref`, if it is to have one.

    Raises:
        InputError: if a metric is not a column of numbers.
    """
    metrics = _usual_metrics(summary) if metrics is None else _checked_metrics(summary, metrics)
    header = ["Agent", *(_HEADINGS.get(metric, metric) for metric in metrics)]
    best: dict[str, Best] = {}
    for metric in metrics:
        # More of the budget, say, is neither better nor worse.
        if metric in _HEADINGS or f"{metric}_low" in summary or metric.startswith("reward["):
            heading = _HEADINGS.get(metric, metric)
            best[heading] = "lowest" if metric in _LOWER_IS_BETTER else "highest"

    if "setting" in summary:
        by_setting = dict(list(summary.groupby("setting", sort=False)))
        titles = list(by_setting)
        blocks = [_rows(rows, metrics) for rows in by_setting.values()]
    else:
        titles = []
        blocks = [_rows(summary, metrics)]
    if caption is None:
        caption = _caption(summary, subject)
    return latex_table(header, blocks, caption, best, titles=titles, label=label)


def _usual_metrics(summary: pd.DataFrame) -> list[str]:
    metrics = ["mean_reward"]
    if not has_one_group(summary):
        metrics.append("worst_group")
    if shows_gini(summary):
        metrics.append("gini")
    return metrics


def _checked_metrics(summary: pd.DataFrame, metrics: Sequence[str]) -> list[str]:
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    if not names:
        raise InputError("metrics is empty. Name at least one column, such as mean_reward.")
    choices = list(summary.select_dtypes("number").columns)
    return [one_of("metric", name, choices) for name in names]


def _rows(summary: pd.DataFrame, metrics: Sequence[str]) -> list[list[Cell]]:
    """Make one setting's rows."""
    rows = []
    for _, agent in summary.iterrows():
        row: list[Cell] = [agent["agent"]]
        for metric in metrics:
            low = agent.get(f"{metric}_low", np.nan)
            high = agent.get(f"{metric}_high", np.nan)
            row.append(Estimate(agent[metric], low, high))
        rows.append(row)

    bounds: list[Cell] = []
    for metric in metrics:
        column = summary.get(f"{metric}_bound")
        bounds.append("" if column is None else Estimate(column.iloc[0], competes=False))
    if any(bounds):
        rows.append(["Upper bound", *bounds])
    return rows


def _caption(summary: pd.DataFrame, subject: str) -> str:
    fewest = summary["seeds"].min()
    most = summary["seeds"].max()
    seeds = f"{most}" if fewest == most else f"{fewest} to {most}"
    total = "Discounted total" if discounts(summary) else "Total"
    caption = f"{total} reward per arm on {subject}, "
    if most == 1:
        caption += "on one seed."
    else:
        caption += f"averaged over {seeds} seeds, with 95% intervals."
    if is_luck_removed(summary):
        caption += " Luck is removed with control variates."
    elif "luck_removed" in summary and summary["luck_removed"].any():
        caption += " Luck is removed with control variates where there are enough seeds."
    if summary["agent"].nunique() > 1:
        caption += " The best estimate is in bold, even if its lead is not significant."
    return caption
