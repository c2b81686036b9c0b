"""`Results`: a run's episodes, the tables made from them, and their notices."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ..arrays import Floats
from ..checks import one_of
from ..errors import InputError
from ..reporting.notebook import tables_html
from ..reporting.run_settings import env_title
from ..reporting.summary_latex import summary_latex
from ..reporting.summary_tables import groups_table
from ..reporting.tables import has_one_group
from ..tables import PathLike
from ..worlds.drift import drift_notices
from . import learning_store, summaries
from .added_agents import AGENT_SWEEP
from .agent_sweep import with_option_columns
from .bound_checks import bound_notices
from .by_name import group_rewards_of, mean_group_sizes
from .differences import difference_rows
from .episode import Episode
from .luck import FEWEST_SEEDS, TOO_FEW_SEEDS, without_luck
from .store import BOUNDS, read_episodes, read_settings
from .summary_table import setting_title, summary_table

_MOST_TRIALS_LISTED = 20


class Results:
    """Episodes of some agents on some settings. Rewards are totals over the steps, per arm.

    A total weighs step t by the problem's `discount**t`.

    Get one from `evaluate` or `load_results`. Printing it shows its notices, each agent's mean
    reward, and if there are several groups its Gini index and worst group. A notebook shows the
    summary table that `ermab evaluate` prints.

    With `remove_luck`, every mean and its interval is of adjusted totals, and columns with `_plain`
    hold the plain ones. What describes one real run is never adjusted: `worst_group_per_episode`,
    `outcome_low`, `outcome_high`, `steps()` and counts of actions.

    A sweep adds to each table a column `setting`, and one for each swept argument. A sweep over
    agents' options adds `base_agent` and `option[NAME]`, which is empty for an agent that was not
    swept over it.

    The seeds' cohorts may differ in size, groups, budget, horizon and actions. Every seed then
    counts equally, whatever its size. Groups, reward parts and actions are matched by name. A group
    or part is averaged over the seeds that have it, and an action has no uses where it is absent.

    Args:
        episodes: the episodes, as they were played. Tables keep their order.
        settings: the attribute of that name.
        bounds: the attribute of that name, or None for no bounds.
        folder: the attribute of that name.

    Attributes:
        settings: what was run, as stored in `run.json`.
        bounds: for each setting's label, upper bounds on `mean_reward` and `worst_group`, if asked
            for, with their `gap` if they did not converge. `arm_range` is how far one arm's total
            can vary.
        folder: where the run is saved, or None if it is not.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        settings: Mapping[str, Any],
        bounds: Mapping[str, Mapping[str, float]] | None = None,
        folder: Path | None = None,
    ) -> None:
        self.settings = dict(settings)
        self.bounds = dict(bounds or {})
        self.folder = folder
        # Each trial's episodes by the labels of its setting and its agent: first as they were
        # played, and then as they are shown. Pickled results hold these two names.
        self._plain: dict[tuple[str, str], list[Episode]] = {}
        for episode in episodes:
            self._plain.setdefault((episode.setting, episode.agent), []).append(episode)
        self._trials = {labels: without_luck(trial) for labels, trial in self._plain.items()}

    @property
    def agents(self) -> list[str]:
        """The agents' labels, in the order of the tables."""
        return list(dict.fromkeys(agent for _, agent in self._plain))

    def summary(self) -> pd.DataFrame:
        """Summarise each agent over its seeds.

        An estimate's 95% interval is in the columns that end `_low` and `_high`. The worst group
        and the Gini index have none if some group is on only one seed. These columns are always
        there:

        - `mean_reward`, `standard_error`: the mean over `seeds`, and its standard error.
        - `vs_whittle`: the difference, paired by seed, from the agent labelled `whittle`, or else
          `stationary-whittle`. It is empty if neither ran. If `hawkins` ran in their place,
          `vs_hawkins` is the difference from that.
        - `reward[GROUP]`, `budget_share[GROUP]`: each group's mean reward, and its share of the
          spending on all seeds together.
        - `worst_group`, `worst_group_name`: the lowest of the groups' means. It is biased low where
          groups are level: by about 1.3 standard errors with six independent groups.
        - `worst_group_per_episode`: the mean of each episode's own worst group, luck included.
        - `gini`: `Σ|x_i - x_j| / (2·G²·mean x)` over the G groups' means. Near 0 it is biased high.
        - `nash_welfare`: the geometric mean of the groups' means, weighted by their mean shares of
          the arms. This and `gini` are empty if a group's mean is negative.
        - `never_contacted`: the share of arms that rest throughout an episode.

        These are there when they apply:

        - Each part of the reward. On Diabetes, `engagement` counts steps in the programme, and
          `health` counts steps with A1c below 8.
        - `uses[ACTION]`: the mean uses in an episode, if actions have costs or names.
        - `discount`: the problem's discount, or the lowest if the seeds' cohorts differ in it.
        - `mean_reward_bound`, `worst_group_bound`: the upper bounds, if they were asked for.
          Columns that end `_below_bound` hold the bound less the score. Those that end `_of_bound`
          hold the score's share of it, unless the score is below 0 or the bound is not above 0.
        - `unconverged_solves`, `largest_gap`, `bound_gap`: any solves that did not converge.

        Returns:
            One row an agent, or in a sweep one for each setting and agent.
        """
        baseline_label = summaries.baseline_label(self.agents)
        rows = []
        for trial in self._each_trial():
            setting = trial.plain[0].setting
            baseline = self._trials.get((setting, baseline_label), [])
            rows.append(summaries.summary_row(trial, baseline, self.bounds.get(setting, {})))
        summary = self._with_options(pd.DataFrame(rows))
        if "discount" in summary:  # In a sweep, some settings may have none.
            summary["discount"] = summary["discount"].fillna(1.0)
        return summary

    def groups(self) -> pd.DataFrame:
        """Summarise each group's outcome under each agent.

        Returns:
            One row for each agent and `group`: its number of `arms`, its `budget_share`, and its
            mean `reward` with the 95% interval `reward_low` to `reward_high`. A single run falls
            from `outcome_low` to `outcome_high` 95% of the time. Groups are matched by name, and
            `arms` and the rewards are over the seeds that have the group. If actions have costs
            or names, `uses[ACTION]` is how many times an episode gives the group each one.
        """
        rows = []
        for trial in self._each_trial():
            rows += summaries.group_rows(trial)
        return self._with_options(pd.DataFrame(rows))

    def actions(self) -> pd.DataFrame:
        """Say who gets which action, where actions have costs or names.

        Returns:
            One row for each agent, `group` and `action`: the `action_cost`, its mean `uses` in an
            episode, and its `use_share`, which is the share of steps on which an arm of that group
            has it. The table is empty if the only choice is to rest or to act for one unit, and
            those two have no names. Resting has a row too. The counts are not discounted, a cost
            that varies is its mean over seeds, and seeds with no costs or names are left out.
        """
        rows = []
        for trial in self._each_trial():
            rows += summaries.action_rows(trial)
        if not rows:
            return pd.DataFrame(columns=summaries.ACTION_COLUMNS)
        return self._with_options(pd.DataFrame(rows))

    def episodes(self) -> pd.DataFrame:
        """List the episodes.

        Returns:
            One row an episode: its `agent`, `seed` and `reward`, the total of each part of the
            reward, and each group's `reward[GROUP]` and `actions[GROUP]`, which counts every
            action but resting. If actions have costs or names, also `spending[GROUP]` and
            `uses[ACTION]`. In a hidden world rewards are expected ones, given what was seen, and
            `true_reward` is the total of the true states.
        """
        rows = []
        for trial in self._each_trial():
            rows += summaries.episode_rows(trial)
        return self._with_options(pd.DataFrame(rows))

    def steps(self) -> pd.DataFrame:
        """List what happened at each step.

        Returns:
            One row for each episode, `step` (from 0) and `group`: the group's plain mean `reward`,
            which is not discounted, and its number of `actions` other than resting. If actions have
            costs or names, also its `spending` and `uses[ACTION]`. `arms` is the group's size.
            `overall_reward` is the step's mean over all arms, and is the same in each group's row.
            Times `step_weight`, which is `discount**step`, it adds up over the steps to the
            episode's plain `reward`, or in a hidden world to its `true_reward`.

        Raises:
            InputError: if the run was not asked to keep its steps.
        """
        tables = [summaries.step_table(episode) for episode in self._plain_episodes()]
        return self._with_options(pd.concat(tables, ignore_index=True))

    def compare(self, a: str, b: str) -> pd.DataFrame:
        """Estimate how much higher each of one agent's figures is than another's, paired by seed.

        Luck is removed wherever the summary removes it. The interval for the worst group allows for
        the two agents' worst groups being different ones, and that for the Gini index allows for
        either index's bias. Nash welfare's is from the delta method, and the rest are Student's.

        Args:
            a: an agent's label.
            b: the label of the agent whose figures are subtracted.

        Returns:
            One row for each `metric`, or in a sweep for each setting and metric: the `difference`,
            its 95% interval `difference_low` to `difference_high`, and the number of `seeds` that
            both agents have. The metrics are the summary's `mean_reward`, `worst_group`, `gini`,
            `nash_welfare`, `worst_group_per_episode`, `never_contacted`, each part of the reward
            and each `reward[GROUP]`.

        Raises:
            InputError: if a label is unknown, or the two agents share no setting and seed.
        """
        for label in (a, b):
            one_of("agent", label, self.agents)
        trials = dict(zip(self._plain, self._each_trial(), strict=True))
        rows = []
        for setting, agent in trials:
            if agent == a and (setting, b) in trials:
                rows += difference_rows(trials[setting, a], trials[setting, b])
        if not rows:
            raise InputError(
                f"{a} and {b} have no setting and seed in common. Repeat the command to finish "
                "the run."
            )
        return pd.DataFrame(rows)

    def to_latex(
        self,
        metrics: Sequence[str] | None = None,
        *,
        caption: str | None = None,
        label: str | None = None,
    ) -> str:
        """Write the summary as a table for a paper. It needs the `booktabs` package.

        The best estimate is bold whether or not its lead is significant, which `compare` can tell.
        A column has enough decimal places to show two digits of its median margin. Labels in a
        script that pdfLaTeX lacks, such as Chinese, need XeLaTeX or LuaLaTeX and a suitable font.

        Args:
            metrics: the columns of `summary()` to show. By default they are `mean_reward`, and with
                several groups `worst_group` and `gini`.
            caption: plain text, which is escaped. By default it says what was run.
            label: the key by which the paper refers to the table, such as "tab:results".

        Returns:
            A `table` environment with a row for each agent, a block for each setting, and a row
            for any bounds. The best of each block's column is bold.

        Raises:
            InputError: if a metric is not one of the summary's columns of numbers.
        """
        subject = env_title(self.settings) if "env" in self.settings else "these settings"
        return summary_latex(self.summary(), subject, metrics, caption, label)

    @property
    def notices(self) -> list[str]:
        """What a reader of these numbers must know, such as a solve that did not converge."""
        return episode_notices(self._plain_episodes()) + self.bound_notices()

    def bound_notices(self) -> list[str]:
        """List those of `notices` that concern the bounds, such as a score that is above one."""
        return bound_notices(self._each_trial(), self.bounds, self.settings)

    def group_rewards(self, agent: str, setting: str | None = None) -> Floats:
        """Get one agent's reward for each seed and group.

        Args:
            agent: the agent's label.
            setting: the setting's label, such as "budget=30". Only a sweep needs it.

        Returns:
            (seeds, G) the totals, with their luck removed if the run removed it. The groups are in
            the order of `groups()`, and one that a seed does not have is NaN there.

        Raises:
            InputError: if the labels match no trial, or more than one.
        """
        matches = []
        for (setting_label, agent_label), episodes in self._trials.items():
            if agent_label == agent and setting in (None, setting_label):
                matches.append(episodes)
        if len(matches) == 1:
            return group_rewards_of(matches[0])

        choices = []
        for setting_label, agent_label in self._trials:
            choices.append(f"{agent_label!r} in {setting_label!r}")
        listed = "; ".join(choices[:_MOST_TRIALS_LISTED])
        raise InputError(f"Name exactly one agent and setting. The results hold: {listed}.")

    def group_sizes(self, setting: str | None = None) -> list[float]:
        """Get the number of arms in each group.

        Args:
            setting: in a sweep, the label of a setting. By default it is the first.

        Returns:
            (G,) the sizes. One that varies is its mean over the seeds that have the group.

        Raises:
            InputError: if no setting has that label.
        """
        trials = list(self._plain.values())
        if setting is None:
            return mean_group_sizes(trials[0])
        labels = [episodes[0].setting for episodes in trials]
        position = labels.index(one_of("setting", setting, labels))
        return mean_group_sizes(trials[position])

    def _with_options(self, table: pd.DataFrame) -> pd.DataFrame:
        return with_option_columns(table, self.settings.get(AGENT_SWEEP, {}))

    def _each_trial(self) -> list[summaries.TrialEpisodes]:
        return [
            summaries.TrialEpisodes(adjusted=self._trials[labels], plain=plain)
            for labels, plain in self._plain.items()
        ]

    def _plain_episodes(self) -> list[Episode]:
        episodes = []
        for trial in self._plain.values():
            episodes += trial
        return episodes

    def __repr__(self) -> str:
        summary = self.summary()
        label_columns = summary.loc[:, :"agent"].columns
        columns = [*label_columns, "mean_reward"]
        if any(len(episode.group_names) > 1 for episode in self._plain_episodes()):
            columns += ["gini", "worst_group"]
        for name in ("discount", "luck_removed"):
            if name in summary and name not in columns:
                columns.append(name)
        table = summary[columns].to_string(index=False)
        return "\n".join([*self.notices, table])

    def _repr_html_(self) -> str:
        """Show in a notebook the notices, each setting's summary, and a lone setting's groups."""
        summary = self.summary()
        parts = [summary]
        if "setting" in summary:
            parts = [rows for _, rows in summary.groupby("setting", sort=False)]
        tables = [summary_table(rows, setting_title(rows, self.settings)) for rows in parts]
        if len(parts) == 1 and not has_one_group(summary):
            tables.append(groups_table(self.groups()))
        return tables_html(tables, self.notices)


def load_results(folder: PathLike) -> Results:
    """Read the results that a study saved.

    Args:
        folder: the study's `out`, from this release or an earlier one.

    Returns:
        The results. Those of an unfinished run hold its finished episodes.

    Raises:
        InputError: if it is not a result folder, is damaged, is from a later release, or holds no
            finished episode.
    """
    folder = Path(folder)
    if (folder / learning_store.MANIFEST).exists():
        raise InputError(
            f"{folder} holds the results of learn. Open it with ermab_gym.load_learning.",
            file=str(folder),
        )
    settings = read_settings(folder)
    episodes = read_episodes(folder)
    if not episodes:
        raise InputError(
            f"{folder} holds no finished episode. Repeat its command to resume it.",
            file=str(folder),
        )
    return Results(episodes, settings, saved_bounds(folder), folder)


def saved_bounds(folder: Path) -> dict[str, dict[str, float]]:
    """Read each setting's bounds from the result folder `folder`. It may have none."""
    path = folder / BOUNDS
    if not path.exists():
        return {}
    return dict(json.loads(path.read_bytes()))


def episode_notices(episodes: Sequence[Episode]) -> list[str]:
    """Word what a reader must know about some episodes.

    Args:
        episodes: a run's episodes, as they were played.

    Returns:
        Their own notices once each, any drift past `max_age`, whether luck was left in for lack of
        seeds, and a sentence for each agent with solves that did not converge.
    """
    own_notices: list[str] = []
    seeds_with_luck: Counter[tuple[str, str]] = Counter()
    gaps_by_agent: dict[str, list[float]] = {}
    for episode in episodes:
        own_notices += episode.notices or []
        if episode.luck is not None:
            seeds_with_luck[episode.setting, episode.agent] += 1
        gaps_by_agent.setdefault(episode.agent, []).extend(episode.gaps or [])

    sentences = list(dict.fromkeys(own_notices))
    drifts = [episode.drift for episode in episodes if episode.drift is not None]
    sentences += [str(notice) for notice in drift_notices(drifts)]
    if any(count < FEWEST_SEEDS for count in seeds_with_luck.values()):
        sentences.append(TOO_FEW_SEEDS)
    return sentences + unconverged_notices(gaps_by_agent)


def unconverged_notices(gaps_by_agent: Mapping[str, Sequence[float]]) -> list[str]:
    """Word a sentence for each agent that has the gaps of solves that did not converge."""
    sentences = []
    for agent, gaps in gaps_by_agent.items():
        if gaps:
            sentences.append(
                f"{len(gaps):,} solves behind the results of {agent} did not converge. "
                f"The largest gap is {max(gaps):.3g}."
            )
    return sentences
