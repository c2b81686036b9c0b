"""The figure of a sweep over an agent's option."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .drawing import LONG_LABEL, WITH_INTERVALS, Drawn, add_legend, short_label
from .style import Look, agent_looks, error_bar_lengths, group_looks, styled
from .tables import has_one_group, shows_gini

_MEASURE_NAMES = {"mean_reward": "Mean reward", "worst_group": "Worst group", "gini": "Gini"}
_MOST_SETTINGS = 12


@styled
def option_figure(summary: pd.DataFrame, option: str, title: str) -> Figure:
    """Draw each measure against an option's value, with a row of panels for each setting.

    Each agent has a line for every combination of its other swept options. One that was not swept
    over this option is a level, dashed line.

    Args:
        summary: the run's summary, with its `base_agent` and `option[NAME]` columns.
        option: the option's name.
        title: the start of the figure's title.
    """
    measures = ["mean_reward"]
    if not has_one_group(summary):
        measures.append("worst_group")
    if shows_gini(summary):
        measures.append("gini")

    values = summary[f"option[{option}]"]
    is_a_number = pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_bool_dtype(values)
    ticks = list(values.dropna().unique())
    positions = values if is_a_number else values.map(ticks.index, na_action="ignore")
    summary = summary.assign(x=positions.astype(float), line=_line_names(summary, option))
    lines = list(summary["line"].unique())
    # An agent's variants share its colour, so several lines of one agent need other looks.
    has_variants = len(lines) > summary["base_agent"].nunique()
    looks = group_looks(lines) if has_variants else agent_looks(lines)

    panels = [("", summary)]
    if "setting" in summary:
        panels = list(summary.groupby("setting", sort=False))
    if len(panels) > _MOST_SETTINGS:
        title += f", first {_MOST_SETTINGS} of {len(panels)} settings"
        panels = panels[:_MOST_SETTINGS]

    figure = Figure(figsize=(max(7, 3.1 * len(measures)), 1.2 + 2.3 * len(panels)))
    grid = figure.subplots(len(panels), len(measures), sharex=True, squeeze=False)
    legend: dict[str, Drawn] = {}
    for row_of_axes, (setting, rows) in zip(grid, panels, strict=True):
        row_of_axes[0].set_title(short_label(setting, LONG_LABEL))
        for axes, measure in zip(row_of_axes, measures, strict=True):
            for line, points in rows.groupby("line", sort=False):
                legend[line] = _draw_line(axes, points, measure, looks[line], is_a_number)
            axes.set_ylabel(_MEASURE_NAMES[measure])
            axes.grid()
    for axes in grid[-1]:
        axes.set_xlabel(option)
        if not is_a_number:
            names = [short_label(tick) for tick in ticks]
            axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    figure.suptitle(f"{title} {WITH_INTERVALS}", fontsize=10)
    add_legend(figure, legend)
    return figure


def _line_names(summary: pd.DataFrame, option: str) -> list[str]:
    """Name the line of each row: its agent, with all that was swept but for `option`."""
    others = summary.filter(regex=r"^option\[").columns.drop(f"option[{option}]")
    names = []
    for _, row in summary.iterrows():
        name = row["base_agent"]
        for column, value in row[others].dropna().items():
            name += f":{column.removeprefix('option[').removesuffix(']')}={value}"
        is_swept = pd.notna(row[f"option[{option}]"])
        if not is_swept:
            name = row["agent"]
        elif name in summary["agent"].to_numpy():  # It also ran with the option left alone.
            name += " (swept)"
        names.append(name)
    return names


def _draw_line(axes: Axes, points: pd.DataFrame, measure: str, look: Look, joined: bool) -> Drawn:
    if points["x"].isna().all():
        level = points.iloc[0]
        if pd.notna(level[f"{measure}_low"]):
            ends = level[[f"{measure}_low", f"{measure}_high"]]
            axes.axhspan(*ends, color=look.colour, alpha=0.12, linewidth=0)
        return axes.axhline(level[measure], color=look.colour, linestyle="--", linewidth=1)
    points = points.sort_values("x")
    drawn = axes.errorbar(
        points["x"],
        points[measure],
        yerr=error_bar_lengths(points, measure),
        color=look.colour,
        marker=look.marker,
        markersize=4.5,
        linewidth=1.3,
        linestyle="-" if joined else "none",
        elinewidth=0.7,
    )
    return drawn.lines[0]
