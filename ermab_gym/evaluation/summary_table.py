"""`Results.summary()` as a table of text, for the terminal, the report and a notebook alike."""

import pandas as pd

from ..reporting.run_settings import RunSettings, env_title
from ..reporting.tables import (
    Table,
    decimals,
    has_one_group,
    is_luck_removed,
    numbers,
    percent,
    shows_gini,
    table_from_columns,
    totals_suffix,
    with_intervals,
    with_margins,
)
from ..reporting.wording import LOWEST_IS_BIASED, discount_meaning
from .summaries import BASELINE_COLUMNS, baseline_label


def setting_title(summary: pd.DataFrame, run: RunSettings) -> str:
    """Name the env, the number of seeds that were played, and in a sweep the setting.

    Args:
        summary: one setting's rows of the summary.
        run: what was run. A scorecard's folder has no one env.
    """
    parts = [env_title(run)] if "env" in run else []
    fewest = summary["seeds"].min()
    most = summary["seeds"].max()
    if fewest < most:  # The run is unfinished.
        parts.append(f"{fewest} to {most} seeds")
    else:
        parts.append("1 seed" if most == 1 else f"{most} seeds")
    if "setting" in summary:
        parts.append(summary["setting"].iloc[0])
    return ", ".join(parts)


def summary_table(summary: pd.DataFrame, title: str) -> Table:
    """Tabulate each agent's reward, and its equity if there are several groups.

    Args:
        summary: one setting's rows of the summary.
        title: the start of the table's title.
    """
    places = decimals(summary["mean_reward"])
    gini_places = 3
    if is_luck_removed(summary):  # The intervals are then narrow enough to need another digit.
        places += 1
        gini_places += 1

    columns = {
        "Agent": list(summary["agent"]),
        "Mean reward": with_margins(summary, "mean_reward", places),
    }
    baseline = baseline_label(summary["agent"])
    difference = BASELINE_COLUMNS[baseline]
    if difference in summary and summary[difference].notna().any():
        columns[f"vs {baseline}"] = with_margins(summary, difference, places, sign="+")
    if not has_one_group(summary):
        columns["Worst group"] = with_intervals(summary, "worst_group", places)
        columns["Per episode"] = numbers(summary["worst_group_per_episode"], places)
        columns["Gini"] = with_intervals(summary, "gini", gini_places)
        columns["Nash"] = numbers(summary["nash_welfare"], places)
    columns["Never contacted"] = [percent(share) for share in summary["never_contacted"]]
    if "luck_removed" in summary:
        columns["Plain mean"] = with_margins(summary, "mean_reward_plain", places)
    return table_from_columns(title + totals_suffix(summary), columns, _summary_notes(summary))


def _summary_notes(summary: pd.DataFrame) -> list[str]:
    on_intervals = "± and [ ] are 95% intervals."
    on_bias = LOWEST_IS_BIASED
    if shows_gini(summary):
        on_intervals += " Lower Gini is fairer."
        on_bias += " In the same way, a Gini near 0 is biased high."
    if has_one_group(summary):
        on_intervals = "± is a 95% interval."
    if summary["seeds"].min() < 2:
        on_intervals = "Intervals need at least two seeds."
    notes = [f"Rewards are totals per person. {on_intervals}", *discount_meaning(summary)]
    if has_one_group(summary):
        return notes
    notes += [
        on_bias,
        "Per episode is the mean of each episode's own worst group, luck included.",
    ]
    if summary["gini"].isna().any():
        notes.append("Gini and Nash welfare are undefined where a group's reward is negative.")
    return notes
