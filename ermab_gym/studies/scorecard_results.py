"""`Scorecard`: some agents' scores on the fixed settings, and their means."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..evaluation.metrics import Interval
from ..reporting.markdown import markdown_table
from ..reporting.notebook import tables_html
from ..reporting.scores import score_figure
from . import scorecard_views as views
from .scorecard_scale import Scale
from .scorecard_scores import NO_SCORE, Totals, mean_of_intervals, mean_score, worst_group_score
from .scorecard_settings import Entry

_NO_GAP = "No scale: random reached the bound on these seeds, by chance. Use more seeds."

# What an agent earned on each setting, or the reason why it could not play, by the setting's label.
Outcomes = Mapping[str, Totals | str]


class Edition(NamedTuple):
    """What a scorecard was scored on.

    Attributes:
        version: the version of the list of settings.
        entries: the whole list, even if only some of it was run.
        n_seeds: the episodes on each setting.
    """

    version: int
    entries: Sequence[Entry]
    n_seeds: int


class Scorecard:
    """Agents' scores, on which 0 is `random` and 100 is the bound. Get one from `scorecard`.

    Printing it shows the leaderboard, and why any setting was left empty. A notebook shows the
    table that `ermab scorecard` prints.

    A score is `100 * (agent - random) / (bound - random)`, in total reward per arm with luck
    removed. The worst group's score does the same for the lowest of the groups' means, against the
    leximin bound, and with one group it equals the score.

    `random` plays the agent's seeds, and its error counts in every interval. All settings share
    those seeds, so the interval of a score or a mean score is a jackknife that leaves out one seed
    of them all. The worst group's joins the two agents' own intervals. That of its mean averages
    their ends, and is wider than it need be.

    Args:
        edition: the attribute of that name.
        scales: the scale of each setting that was run, by its label.
        outcomes: each agent's outcomes on those settings, by its label.
        folder: the attribute of that name.

    Attributes:
        edition: the list's `version` and `entries`, and `n_seeds`.
        folder: where the run is saved, or None if it is not.
    """

    def __init__(
        self,
        edition: Edition,
        scales: Mapping[str, Scale],
        outcomes: Mapping[str, Outcomes],
        folder: Path | None = None,
    ) -> None:
        self.edition = edition
        self.folder = folder
        self._entries = [entry for entry in edition.entries if entry.label in scales]
        self._bounds = {env: scale.bounds for env, scale in scales.items()}
        self._random = {env: Totals.of(scale.random) for env, scale in scales.items()}
        self._totals: dict[str, dict[str, Totals]] = {agent: {} for agent in outcomes}
        self._reasons: dict[tuple[str, str], str] = {}
        for agent, its_outcomes in outcomes.items():
            for env, outcome in its_outcomes.items():
                if isinstance(outcome, str):
                    self._reasons[agent, env] = outcome
                elif self._random[env].rewards.mean() >= self._bounds[env]["mean_reward"]:
                    self._reasons[agent, env] = _NO_GAP
                else:
                    self._totals[agent][env] = outcome

    def table(self) -> pd.DataFrame:
        """List each agent's scores on each setting.

        Returns:
            One row for each `env` and `agent`. `score` and `worst_group_score` have their 95%
            intervals in columns that end `_low` and `_high`. They are NaN if the agent could not
            play, and `reason`, which is otherwise empty, says why. `mean_reward` and `worst_group`
            are the totals that were scored, from the columns that end `_random` to those that end
            `_bound`. Each setting also has its `family` and its number of `groups`.
        """
        rows = []
        for entry in self._entries:
            for agent in self._totals:
                rows.append(self._row(entry, agent))
        return pd.DataFrame(rows)

    def summary(self) -> pd.DataFrame:
        """Give each agent's mean scores. Only agents that played the same settings are comparable.

        Returns:
            One row an `agent`, by the number of settings `played` and then by `mean_score`, which
            is over those. `settings` is the length of the whole list, and `rank` is NaN unless the
            agent played it all. `mean_worst_group_score` is over those with several groups.
            `score[FAMILY]` is NaN unless the agent played the whole family. Each score has its 95%
            interval in columns that end `_low` and `_high`.
        """
        summary = pd.DataFrame([self._summary_row(agent) for agent in self._totals])
        complete = summary[summary["played"] == summary["settings"]]
        summary.insert(1, "rank", complete["mean_score"].rank(method="min", ascending=False))
        return summary.sort_values(["played", "mean_score"], ascending=False, ignore_index=True)

    def plot(self) -> Figure:
        """Draw the scores: as points with intervals for a few agents, and as a grid for many."""
        return score_figure(self.table(), self.summary(), views.title(self.edition))

    def to_latex(self, *, leaderboard: bool = False) -> str:
        """Write a table for a paper. It needs LaTeX's `booktabs` package.

        Args:
            leaderboard: give each agent a row of its means, which suits many agents. By default
                each setting has a row, and each agent a column.
        """
        if leaderboard:
            return views.leaderboard_latex(self)
        return views.scores_latex(self)

    def to_markdown(self) -> str:
        """Write the leaderboard as a Markdown table, with its notes."""
        return markdown_table(views.leaderboard_table(self))

    def __repr__(self) -> str:
        board = views.leaderboard_table(self)
        text = pd.DataFrame(board.rows, columns=list(board.header)).to_string(index=False)
        return "\n".join([views.title(self.edition), text, *board.notes, *views.reasons(self)])

    def _repr_html_(self) -> str:
        """Show in a notebook why any setting is empty, and the table that the command prints."""
        sentences, table = views.overview(self)
        return tables_html([table], [*sentences, *views.reasons(self)])

    def _row(self, entry: Entry, agent: str) -> dict[str, object]:
        env = entry.label
        totals = self._totals[agent].get(env)
        random = self._random[env]
        return {
            "env": env,
            "agent": agent,
            **_columns("score", self._mean_score(agent, [env])),
            **_columns("worst_group_score", self._worst_group_score(agent, env)),
            "reason": self._reasons.get((agent, env), ""),
            "family": entry.family,
            "groups": random.n_groups,
            "mean_reward": np.nan if totals is None else totals.rewards.mean(),
            "mean_reward_random": random.rewards.mean(),
            "mean_reward_bound": self._bounds[env]["mean_reward"],
            "worst_group": np.nan if totals is None else totals.worst_group.estimate,
            "worst_group_random": random.worst_group.estimate,
            "worst_group_bound": self._bounds[env]["worst_group"],
        }

    def _summary_row(self, agent: str) -> dict[str, object]:
        played = list(self._totals[agent])
        with_groups = [env for env in played if self._random[env].n_groups > 1]
        worst_scores = [self._worst_group_score(agent, env) for env in with_groups]
        row = {
            "agent": agent,
            "played": len(played),
            "settings": len(self.edition.entries),
            **_columns("mean_score", self._mean_score(agent, played)),
            **_columns("mean_worst_group_score", mean_of_intervals(worst_scores)),
        }
        families: dict[str, list[str]] = {}
        for entry in self.edition.entries:
            families.setdefault(entry.family, []).append(entry.label)
        for family, envs in families.items():
            row.update(_columns(f"score[{family}]", self._mean_score(agent, envs)))
        return row

    def _mean_score(self, agent: str, envs: Sequence[str]) -> Interval:
        """The agent's mean score over `envs`, if it played them all."""
        totals = self._totals[agent]
        if not envs or any(env not in totals for env in envs):
            return NO_SCORE
        return mean_score(
            rewards=np.column_stack([totals[env].rewards for env in envs]),
            random=np.column_stack([self._random[env].rewards for env in envs]),
            bounds=np.array([self._bounds[env]["mean_reward"] for env in envs]),
        )

    def _worst_group_score(self, agent: str, env: str) -> Interval:
        totals = self._totals[agent].get(env)
        if totals is None or totals.n_groups == 1:
            return self._mean_score(agent, [env])
        random = self._random[env].worst_group
        return worst_group_score(totals.worst_group, random, self._bounds[env]["worst_group"])


def _columns(name: str, score: Interval) -> dict[str, float]:
    return {name: score.estimate, f"{name}_low": score.low, f"{name}_high": score.high}
