"""`LearningResults`: the runs of `learn`, and the curves and summary made from them."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..arrays import Floats
from ..errors import InputError
from ..evaluation.learning_metrics import EMPTY, Gap, regret_interval
from ..evaluation.learning_run import LearningRun, RunKey
from ..evaluation.learning_store import read_learning_settings, run_journal
from ..evaluation.metrics import Interval, worst_group_interval
from ..evaluation.results import unconverged_notices
from ..evaluation.summaries import Row
from ..reporting.learning import Measure, regret_figure
from ..reporting.notebook import tables_html
from ..tables import PathLike
from ..worlds.drift import drift_notices
from .learning_views import learning_latex, learning_table

# The summary's share of the gap closed is over this percentage of the episodes, at the end.
_LAST_PERCENT = 30


def reference_label(name: str) -> str:
    """Label the reference `name`, which a listed agent of that name must not be taken for."""
    return f"{name} (reference)"


class References(NamedTuple):
    """The names of the agents that are played on the true model.

    Attributes:
        start: where each gap starts.
        mean: what the mean reward is set against.
        worst_group: what the worst group is set against, or None if that was not asked for.
    """

    start: str
    mean: str
    worst_group: str | None

    @property
    def names(self) -> list[str]:
        """Their names, once each."""
        return [name for name in dict.fromkeys(self) if name is not None]

    @property
    def labels(self) -> list[str]:
        """Their labels in the results, once each."""
        return [reference_label(name) for name in self.names]


class _Totals:
    """The mean reward or the worst group's: every agent's totals, beside those of its references.

    Args:
        totals: (runs, episodes, G) for each label. For the mean reward, G is 1.
        start: the name of the reference where the gap starts.
        best: the name of the reference that regret is against, or None if none was played.
    """

    def __init__(self, totals: Mapping[str, Floats], start: str, best: str | None) -> None:
        self._totals = totals
        self._best = None if best is None else reference_label(best)
        self._so_far = {label: table.cumsum(axis=1) for label, table in totals.items()}
        self._gap = None
        if self._best is not None:
            self._gap = Gap(totals[reference_label(start)], totals[self._best])

    def reward(self, agent: str, episode: int) -> Interval:
        """Estimate the agent's reward in one episode, from 1."""
        return worst_group_interval(self._totals[agent][:, episode - 1])

    def regret(self, agent: str, episode: int) -> Interval:
        """Estimate the agent's regret up to the end of an episode, from 1."""
        if self._best is None:
            return EMPTY
        own = self._so_far[agent][:, episode - 1]
        best = self._so_far[self._best][:, episode - 1]
        return regret_interval(own, best)

    def gap_closed(self, agent: str, first: int, last: int) -> Interval:
        """Estimate the share of the gap that the agent closes from episode `first` to `last`."""
        if self._gap is None:
            return EMPTY
        return self._gap.share_closed(self._totals[agent], slice(first - 1, last))


class LearningResults:
    """Each agent's episodes in each run. Rewards are totals over an episode's steps, per arm.

    Get one from `learn` or `load_learning`. Printing it shows its notices and its summary. Each
    estimate has a 95% interval over runs, in the columns that end in `_low` and `_high`.

    An interval is for one episode at a time, and one run gives none. Regret has Student's paired
    interval. A share of the gap has Fieller's, which is empty if the runs cannot rule out a gap of
    zero. The worst group's intervals allow for each group that may be the worst, so they are wide
    with few runs.

    A total is discounted if the problem is. In a hidden world it is the total that is expected
    under the true rates, given what was seen.

    Args:
        runs: every agent's and every reference's run, for each of some seeds.
        settings: the attribute of that name.
        folder: the attribute of that name.

    Attributes:
        settings: what was run, as stored in `learning.json`.
        folder: where the study is saved, or None if it is not.
        agents: the listed agents' labels.
        references: the names of the references: `start`, `mean` and `worst_group`.
        seeds: the runs' seeds.
        n_episodes: the episodes in each run.
    """

    def __init__(
        self, runs: Sequence[LearningRun], settings: Mapping[str, Any], folder: Path | None = None
    ) -> None:
        self.settings = dict(settings)
        self.folder = folder
        self.agents: list[str] = [agent["label"] for agent in settings["agents"]]
        self.references = References(**settings["references"])
        self.n_episodes: int = settings["episodes"]
        self._runs = {run.key: run for run in runs}
        self.seeds: list[int] = []
        for seed in settings["seeds"]:
            if all(RunKey(label, seed) in self._runs for label in self._labels(references=True)):
                self.seeds.append(seed)

    @property
    def first_late_episode(self) -> int:
        """The first of the last 30% of episodes, over which the summary measures the gap closed."""
        return self.n_episodes - math.ceil(self.n_episodes * _LAST_PERCENT / 100) + 1

    @cached_property
    def group_names(self) -> list[str]:
        """(G,) the name of every group that any run has."""
        names: dict[str, None] = {}
        for run in self._runs_of(self.agents[0]):
            names.update(dict.fromkeys(run.group_names))
        return list(names)

    @property
    def measures(self) -> list[Measure]:
        """What the figure and tables show: the mean, and the worst group if there are several."""
        start = reference_label(self.references.start)
        best = reference_label(self.references.mean)
        measures = [Measure("All arms", "mean_reward", "", best, start)]
        if self.references.worst_group is not None and len(self.group_names) > 1:
            best = reference_label(self.references.worst_group)
            measures.append(Measure("Worst group", "worst_group", "worst_group_", best, start))
        return measures

    @property
    def is_discounted(self) -> bool:
        """Whether an episode's total weighs later steps less."""
        return any(run.discount is not None for run in self._runs.values())

    @property
    def notices(self) -> list[str]:
        """What a reader must know about these results."""
        sentences = []
        for label in self.settings["blind_planners"]:
            sentences.append(
                f"Agent {label} does not learn, and like every listed agent it is given uniform "
                "rates in place of the true ones. Only the references plan on the true model."
            )
        n_planned = len(self.settings["seeds"])
        if len(self.seeds) < n_planned:
            sentences.append(
                f"Only {len(self.seeds)} of {n_planned} runs are finished. Repeat the command to "
                "resume."
            )
        gaps_by_agent: dict[str, list[float]] = {}
        for run in self._runs.values():
            sentences += run.notices or []
            gaps_by_agent.setdefault(run.agent, []).extend(run.gaps or [])
        drifts = [run.drift for run in self._runs.values() if run.drift is not None]
        sentences += [str(notice) for notice in drift_notices(drifts)]
        sentences += unconverged_notices(gaps_by_agent)
        return list(dict.fromkeys(sentences))

    def curve(self, references: bool = False) -> pd.DataFrame:
        """Tabulate the learning and regret curves.

        Regret is the reference's reward less the agent's. For the worst group, each group's rewards
        are summed over episodes before the lowest is taken. The lowest of one episode's noisy means
        is biased low, and a sum of those would pile up the bias.

        The gap closed is `(agent - random) / (reference - random)`, of means over runs. It is empty
        unless the reference leads `random` by two standard errors of luck, both in the episodes
        measured and over all of them.

        Args:
            references: whether to add the references' rows, as in "whittle (reference)".

        Returns:
            A row for each `agent` and `episode`, from 1. `mean_reward` and `worst_group` are that
            episode's, and the worst group is the one with the lowest mean over runs. `regret` and
            `worst_group_regret` are of the totals up to that episode. `gap_closed` and
            `worst_group_gap_closed` are 0 at `random` and 1 at the reference.
        """
        rows = self._curve[self._curve["agent"].isin(self._labels(references))]
        return rows.reset_index(drop=True)

    def summary(self, references: bool = False) -> pd.DataFrame:
        """Tabulate how each agent ends.

        Args:
            references: whether to add the references' rows.

        Returns:
            A row for each `agent`, with the numbers of `runs` and `episodes`. `regret` and
            `worst_group_regret` are those after the last episode. `gap_closed` and
            `worst_group_gap_closed` are over the last 30% of episodes.
        """
        first = self.first_late_episode
        last = self.n_episodes
        rows = []
        for agent in self._labels(references):
            labels = {"agent": agent, "runs": len(self.seeds), "episodes": last}
            rows.append(labels | self._against_references(agent, first, last))
        return pd.DataFrame(rows)

    def episodes(self, references: bool = False) -> pd.DataFrame:
        """Tabulate every episode, for statistics of your own.

        Args:
            references: whether to add the references' rows.

        Returns:
            A row for each `agent`, run's `seed` and `episode`, with its `mean_reward` and each
            group's `reward[<group>]`.
        """
        tables = []
        for agent in self._labels(references):
            for run in self._runs_of(agent):
                columns = {
                    "agent": agent,
                    "seed": run.seed,
                    "episode": np.arange(1, self.n_episodes + 1),
                    "mean_reward": run.rewards,
                }
                by_group = np.transpose(run.group_rewards)
                for name, totals in zip(run.group_names, by_group, strict=True):
                    columns[f"reward[{name}]"] = totals
                tables.append(pd.DataFrame(columns))
        return pd.concat(tables, ignore_index=True)

    def figure(self) -> Figure:
        """Draw the learning and regret curves, with their intervals, at a paper's text width."""
        curve = self.curve(references=True)
        return regret_figure(curve, self.agents, self.measures, self.is_discounted)

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """Write the summary as a table for a paper. It needs the `booktabs` package.

        Args:
            caption: plain text, which is escaped. By default it says what was run.
            label: the key by which the paper refers to the table, such as "tab:regret".

        Returns:
            A `table` environment with a row for each agent. The best of each column is bold.
        """
        return learning_latex(self, caption, label)

    def __repr__(self) -> str:
        table = learning_table(self)
        text = pd.DataFrame(table.rows, columns=list(table.header)).to_string(index=False)
        return "\n".join([*self.notices, table.title, text, *table.notes])

    def _repr_html_(self) -> str:
        """Show the notices in a notebook, and the summary as the command prints it."""
        return tables_html([learning_table(self)], self.notices)

    def _labels(self, references: bool) -> list[str]:
        return self.agents + self.references.labels if references else self.agents

    def _runs_of(self, agent: str) -> list[LearningRun]:
        return [self._runs[RunKey(agent, seed)] for seed in self.seeds]

    @cached_property
    def _mean(self) -> _Totals:
        totals = {}
        for agent in self._labels(references=True):
            rewards = np.array([run.rewards for run in self._runs_of(agent)])
            totals[agent] = rewards[:, :, None]
        return _Totals(totals, self.references.start, self.references.mean)

    @cached_property
    def _worst_group(self) -> _Totals:
        places = {name: place for place, name in enumerate(self.group_names)}
        totals = {}
        for agent in self._labels(references=True):
            totals[agent] = np.full((len(self.seeds), self.n_episodes, len(places)), np.nan)
            for table, run in zip(totals[agent], self._runs_of(agent), strict=True):
                columns = [places[name] for name in run.group_names]
                table[:, columns] = run.group_rewards
        return _Totals(totals, self.references.start, self.references.worst_group)

    @cached_property
    def _curve(self) -> pd.DataFrame:
        rows = []
        for agent in self._labels(references=True):
            for episode in range(1, self.n_episodes + 1):
                row = {
                    "agent": agent,
                    "episode": episode,
                    **self._mean.reward(agent, episode).columns("mean_reward"),
                    **self._worst_group.reward(agent, episode).columns("worst_group"),
                    **self._against_references(agent, episode, episode),
                }
                rows.append(row)
        return pd.DataFrame(rows)

    def _against_references(self, agent: str, first: int, last: int) -> Row:
        """Give the regret after episode `last`, and the gap closed from `first` to `last`."""
        mean = self._mean
        worst = self._worst_group
        return {
            **mean.regret(agent, last).columns("regret"),
            **worst.regret(agent, last).columns("worst_group_regret"),
            **mean.gap_closed(agent, first, last).columns("gap_closed"),
            **worst.gap_closed(agent, first, last).columns("worst_group_gap_closed"),
        }


def load_learning(folder: PathLike) -> LearningResults:
    """Read the results that `learn` saved.

    Args:
        folder: its `out`.

    Returns:
        The results. Those of an unfinished study hold the runs that every agent has finished.

    Raises:
        InputError: if it is not such a folder, is damaged, is from a later release, or holds no
            finished run.
    """
    folder = Path(folder)
    settings = read_learning_settings(folder)
    results = LearningResults(run_journal(folder).read(), settings, folder)
    if not results.seeds:
        raise InputError(
            f"{folder} holds no finished run. Repeat its command to resume it.", file=str(folder)
        )
    return results
