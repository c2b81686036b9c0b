"""How a `Reproduction` is shown: the table of claims, and the paper's figures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd
from matplotlib.figure import Figure

from ..reporting.comparison import GroupPanel, gini_reward_panels, group_panels
from ..reporting.curves import capacity_figure, pareto_figure
from ..reporting.tables import Table, luck_suffix, table_from_columns, with_intervals
from .outputs import MakeFigure, StudyOutputs

if TYPE_CHECKING:  # The study imports this module, to save its folder.
    from .paper import Reproduction

# The settings whose groups are drawn.
_SYNTHETIC_SETTINGS = ("synthetic budget=20", "synthetic budget=33")
_AUTHORS_COHORT = "diabetes alpha=0.5 noise=0.5"


def claims_table(claims: pd.DataFrame) -> Table:
    """Tabulate each of the paper's claims beside its measurement and its verdict.

    Args:
        claims: a reproduction's `claims`.
    """
    in_the_paper = []
    for claim in claims.itertuples():
        space = "" if claim.measure.startswith("%") else " "
        in_the_paper.append(f"{claim.paper:g}{space}{claim.measure}")
    columns = {
        "Setting": list(claims["setting"]),
        "Agent": list(claims["agent"]),
        "Indices": list(claims["indices"]),
        "The paper": in_the_paper,
        "Measured": with_intervals(claims, "measured", places=1),
        "Verdict": list(claims["verdict"]),
    }
    notes = [
        "Balance (a ratio of Gini indices) and reward are against whittle. [ ] is a 95% interval.",
        "A Gini near 0 is biased high, so a large ratio is biased low. Its interval allows for "
        "that, and ends at inf if the agent's groups may be level.",
    ]
    title = f"The paper's claims{luck_suffix(claims)}"
    return table_from_columns(title, columns, notes, n_labels=4)


def reproduction_outputs(
    found: Reproduction, groups: pd.DataFrame, episodes: pd.DataFrame
) -> StudyOutputs:
    """Say how to make the files of a reproduction's folder.

    Args:
        found: what `reproduce` found.
        groups: a row for each setting, agent, cap and group.
        episodes: a row for each episode of the ten settings.
    """
    figures: dict[str, MakeFigure] = {}
    for capped, suffix in ((False, ""), (True, "_capped")):
        main = _MainFigures(found.summary, groups, capped)
        figures[f"synthetic_groups{suffix}"] = partial(main.by_group, _SYNTHETIC_SETTINGS)
        figures[f"noisy_diabetes_groups{suffix}"] = partial(main.by_group, [_AUTHORS_COHORT])
        figures[f"gini_reward{suffix}"] = main.gini_and_reward
    figures["pareto"] = partial(_pareto_figure, found)
    figures["capacity"] = partial(_capacity_figure, found)
    tables = {
        "summary": lambda: found.summary,
        "groups": lambda: groups,
        "episodes": lambda: episodes,
        "claims": lambda: found.claims,
    }
    return StudyOutputs(tables, figures)


@dataclass(frozen=True, eq=False)
class _MainFigures:
    """The figures of the paper's main text, with either exact or capped indices."""

    summary: pd.DataFrame
    groups: pd.DataFrame
    capped: bool

    def by_group(self, settings: Sequence[str]) -> Figure:
        """Draw each group's outcome, with a panel for each of `settings`."""
        panels = []
        for setting in settings:
            summary = self._rows(self.summary, setting)
            groups = self._rows(self.groups, setting)
            panels.append(GroupPanel(f"{setting}, {self._subtitle()}", summary, groups))
        return group_panels(panels)

    def gini_and_reward(self) -> Figure:
        """Draw Gini beside reward, with a panel for each of the paper's nine settings."""
        panels = {}
        for setting in self.summary["setting"].unique():
            if setting != _AUTHORS_COHORT:
                panels[f"{setting}\n{self._subtitle()}"] = self._rows(self.summary, setting)
        return gini_reward_panels(panels)

    def _subtitle(self) -> str:
        indices = "indices capped at 1" if self.capped else "exact indices"
        return indices + luck_suffix(self.summary)

    def _rows(self, table: pd.DataFrame, setting: str) -> pd.DataFrame:
        """One setting's rows for the baselines, and for the index agents of this kind."""
        rows = table[table["setting"] == setting]
        is_capped = rows["index_cap"].notna()
        if not self.capped:
            return rows[~is_capped]
        is_baseline = ~rows["agent"].isin(rows.loc[is_capped, "agent"])
        return rows[is_baseline | is_capped]


def _pareto_figure(found: Reproduction) -> Figure:
    return pareto_figure(found.pareto, f"Digital Diabetes, budget 60{luck_suffix(found.summary)}")


def _capacity_figure(found: Reproduction) -> Figure:
    capacity = found.capacity
    title = f"Digital Diabetes{luck_suffix(found.summary)}"
    return capacity_figure(capacity.curve, capacity.answers, "mean_reward", capacity.target, title)
