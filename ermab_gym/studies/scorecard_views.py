"""How a `Scorecard` is shown: its sentences, tables and files."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from ..reporting.latex import Best, Cell, Estimate, latex_table
from ..reporting.tables import Table, number, span
from .outputs import StudyOutputs
from .referee import BROKE_A_RULE, CRASHED

if TYPE_CHECKING:  # It imports this module, to show itself.
    from .scorecard_results import Edition, Scorecard

# With more agents, a column for each is too wide to read, so the leaderboard is shown.
_MOST_AGENTS_BY_SETTING = 4
_PLACES = 1
# With more agents, the table of settings has no room for their worst groups.
_MOST_AGENTS_IN_FULL = 2
_SCALE = "0 is random and 100 is the upper bound. Intervals are 95%."
_WORST_GROUP = "The worst group's mean is over the settings with several groups."
_NOT_COMPARABLE = (
    "A mean in parentheses is over only the settings that the agent played, and cannot be compared "
    "with a mean over other settings."
)


class _Grid(NamedTuple):
    """A table that is not yet written as text or as LaTeX. A rule parts its blocks of rows."""

    header: list[str]
    blocks: list[list[list[Cell]]]
    notes: list[str]


def title(edition: Edition) -> str:
    """Name the list and the seeds of `edition`, without which a score cannot be compared."""
    seeds = "1 seed" if edition.n_seeds == 1 else f"{edition.n_seeds} seeds"
    return f"ermab-gym scorecard, version {edition.version}, {seeds}"


def overview(card: Scorecard) -> tuple[list[str], Table]:
    """Return the opening sentences and the one table that a terminal or a notebook shows."""
    if len(card.summary()) <= _MOST_AGENTS_BY_SETTING:
        return mean_sentences(card), scores_table(card)
    return [], leaderboard_table(card)


def mean_sentences(card: Scorecard) -> list[str]:
    """Word each agent's mean score in `card`, with its interval and what it is a mean of."""
    sentences = []
    for _, row in card.summary().iterrows():
        if row["played"] == 0:
            sentences.append(f"{row['agent']} could play no setting, so it has no score.")
            continue
        sentence = f"{row['agent']} has a mean score of {number(row['mean_score'], _PLACES)}"
        if pd.notna(row["mean_score_low"]):
            interval = span(row["mean_score_low"], row["mean_score_high"], _PLACES)
            sentence += f" (95% interval {interval})"
        if _is_complete(row):
            sentences.append(f"{sentence} on all {row['settings']} settings.")
        else:
            sentences.append(f"{sentence} on only {_played(row)} settings.")
    return sentences


def reasons(card: Scorecard) -> list[str]:
    """Say why settings of `card` are empty, in one line for each agent and reason."""
    return _reason_lines(card.table())


def failure_notices(card: Scorecard) -> list[str]:
    """List those of the `reasons` of `card` that are faults in an agent, and not refusals."""
    table = card.table()
    return _reason_lines(table[table["reason"].str.startswith((CRASHED, BROKE_A_RULE))])


def _reason_lines(table: pd.DataFrame) -> list[str]:
    empty = table[table["reason"] != ""]
    lines = []
    for (agent, reason), rows in empty.groupby(["agent", "reason"]):
        lines.append(f"{agent} has no score on {', '.join(rows['env'])}. {reason}")
    return lines


def scores_table(card: Scorecard) -> Table:
    """Tabulate `card` with a row for each setting, and then the means."""
    return _as_text(_scores_grid(card), title(card.edition))


def leaderboard_table(card: Scorecard) -> Table:
    """Tabulate `card` with a row for each agent."""
    return _as_text(_leaderboard_grid(card), title(card.edition))


def scores_latex(card: Scorecard) -> str:
    """Write the `scores_table` of `card` as LaTeX."""
    return _as_latex(_scores_grid(card), title(card.edition), best={})


def leaderboard_latex(card: Scorecard) -> str:
    """Write the `leaderboard_table` of `card` as LaTeX, without the families, so that it fits."""
    grid = _leaderboard_grid(card, with_families=False)
    best: dict[str, Best] = {"Mean score": "highest", "Worst group": "highest"}
    return _as_latex(grid, title(card.edition), best)


def scorecard_outputs(card: Scorecard) -> StudyOutputs:
    """Say how to make the files of `card`."""
    return StudyOutputs(
        tables={"scorecard": card.table, "summary": card.summary},
        figures={"scorecard": card.plot},
        texts={
            "scorecard.tex": card.to_latex,
            "leaderboard.tex": partial(card.to_latex, leaderboard=True),
            "leaderboard.md": card.to_markdown,
        },
    )


def _scores_grid(card: Scorecard) -> _Grid:
    table = card.table()
    summary = card.summary()
    means = {row["agent"]: row for _, row in summary.iterrows()}
    agents = list(table["agent"].unique())
    shows_worst = len(agents) <= _MOST_AGENTS_IN_FULL and bool((table["groups"] > 1).any())

    settings = []
    for env, rows in table.groupby("env", sort=False):
        cells: list[Cell] = [str(env)]
        for _, row in rows.iterrows():
            cells.append(_estimate(row, "score"))
            if shows_worst:
                cells.append(_estimate(row, "worst_group_score") if row["groups"] > 1 else "")
        settings.append(cells)

    header = ["Setting"]
    mean_cells: list[Cell] = ["Mean"]
    played_cells: list[Cell] = ["Settings played"]
    for agent in agents:
        its_means = means[agent]
        header.append(agent)
        mean_cells.append(_mean(its_means, "mean_score"))
        played_cells.append(_played(its_means))
        if shows_worst:
            header.append("Its worst group")
            mean_cells.append(_mean(its_means, "mean_worst_group_score"))
            played_cells.append("")
    return _Grid(header, [settings, [mean_cells, played_cells]], _notes(summary, shows_worst))


def _leaderboard_grid(card: Scorecard, with_families: bool = True) -> _Grid:
    summary = card.summary()
    families = []
    if with_families:
        families = list(dict.fromkeys(entry.family for entry in card.edition.entries))
    blocks: dict[bool, list[list[Cell]]] = {}
    for _, row in summary.iterrows():
        cells: list[Cell] = [
            row["agent"],
            number(row["rank"], 0) if _is_complete(row) else "",
            _played(row),
            _mean(row, "mean_score"),
            _mean(row, "mean_worst_group_score"),
        ]
        cells += [_estimate(row, f"score[{family}]") for family in families]
        blocks.setdefault(_is_complete(row), []).append(cells)
    header = ["Agent", "Rank", "Played", "Mean score", "Worst group", *families]
    notes = _notes(summary, shows_worst=True)
    if with_families:
        notes.append("A family's mean is shown only for agents that played all of it.")
    return _Grid(header, list(blocks.values()), notes)


def _notes(summary: pd.DataFrame, shows_worst: bool) -> list[str]:
    notes = [_SCALE]
    if shows_worst:
        notes.append(_WORST_GROUP)
    if (summary["played"] < summary["settings"]).any():
        notes.append(_NOT_COMPARABLE)
    return notes


def _is_complete(means: pd.Series) -> bool:
    return bool(means["played"] == means["settings"])


def _played(means: pd.Series) -> str:
    return f"{means['played']} of {means['settings']}"


def _estimate(row: pd.Series, column: str) -> Estimate:
    return Estimate(row[column], row[f"{column}_low"], row[f"{column}_high"])


def _mean(means: pd.Series, column: str) -> Cell:
    """One of an agent's means, which is in parentheses unless it played every setting."""
    estimate = _estimate(means, column)
    if _is_complete(means) or pd.isna(estimate.value):
        return estimate
    return f"({_cell_text(estimate)})"


def _cell_text(cell: Cell) -> str:
    if isinstance(cell, str):
        return cell
    text = number(cell.value, _PLACES)
    if pd.isna(cell.low):
        return text
    below = number(cell.value - cell.low, _PLACES)
    above = number(cell.high - cell.value, _PLACES)
    if below == above:
        return f"{text} ±{above}"
    return f"{text} [{number(cell.low, _PLACES)}, {number(cell.high, _PLACES)}]"


def _as_text(grid: _Grid, heading: str) -> Table:
    rows = []
    for block in grid.blocks:
        rows += [[_cell_text(cell) for cell in row] for row in block]
    return Table(heading, grid.header, rows, grid.notes)


def _as_latex(grid: _Grid, heading: str, best: dict[str, Best]) -> str:
    caption = " ".join([f"{heading}.", *grid.notes])
    return latex_table(grid.header, grid.blocks, caption, best)
