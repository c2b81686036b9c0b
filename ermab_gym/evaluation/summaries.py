"""The rows of the tables in `Results`, whose methods say what each column means."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..errors import InputError
from ..findings import Fix
from ..welfare import nash_welfare
from . import metrics
from .action_uses import action_costs, mean_uses, uses_in
from .by_name import (
    arm_shares_of,
    by_group,
    group_names_of,
    group_rewards_of,
    mean_group_sizes,
    part_names_of,
    present,
)
from .episode import Episode
from .luck import FEWEST_SEEDS

# One row of a table, by column name and in the columns' order.
Row = dict[str, object]

# Other agents are set against the first of these that ran, in the column beside it.
BASELINE_COLUMNS = {
    "whittle": "vs_whittle",
    "stationary-whittle": "vs_whittle",
    "hawkins": "vs_hawkins",
}
# The columns of `Results.actions()`, outside a sweep.
ACTION_COLUMNS = ["agent", "group", "action", "action_cost", "uses", "use_share"]


class TrialEpisodes(NamedTuple):
    """One agent's episodes in one setting, one for each seed.

    Attributes:
        adjusted: with their luck removed, if the run was asked to and has enough seeds.
        plain: as they were played.
    """

    adjusted: Sequence[Episode]
    plain: Sequence[Episode]

    @property
    def kept_luck(self) -> bool:
        """Whether the run was asked to remove luck. Its tables then have plain columns too."""
        return self.plain[0].luck is not None

    @property
    def luck_removed(self) -> bool:
        """Whether the adjusted episodes really have their luck removed."""
        return self.kept_luck and len(self.plain) >= FEWEST_SEEDS


def baseline_label(agents: Iterable[str]) -> str:
    """Choose, given the labels of a run's `agents`, the one that the others are set against."""
    ran = set(agents)
    return next((label for label in BASELINE_COLUMNS if label in ran), "whittle")


def summary_row(
    trial: TrialEpisodes, baseline: Sequence[Episode], bounds: Mapping[str, float]
) -> Row:
    """Make a trial's row of `Results.summary()`.

    Args:
        trial: the episodes to summarise.
        baseline: the adjusted episodes of the `baseline_label` agent in the same setting, if any.
        bounds: the setting's bounds, if any.

    Returns:
        The row.
    """
    episodes = trial.adjusted
    group_names = group_names_of(episodes)
    rewards = _rewards(episodes)
    group_rewards = group_rewards_of(episodes)
    plain_rewards = group_rewards_of(trial.plain)
    group_means = np.nanmean(group_rewards, axis=0)
    arm_shares = arm_shares_of(episodes).mean(axis=0)
    worst_of_each_episode = [min(episode.group_outcomes) for episode in trial.plain]
    mean_reward = metrics.mean_interval(rewards)
    worst_group = metrics.worst_group_interval(group_rewards, plain_rewards)
    never_contacted = np.array([episode.never_contacted for episode in episodes], dtype=float)

    row = {
        **_label_columns(episodes[0]),
        "seeds": len(episodes),
        **mean_reward.columns("mean_reward"),
        "standard_error": metrics.standard_error(rewards),
        **metrics.gini_interval(group_rewards, plain_rewards).columns("gini"),
        **worst_group.columns("worst_group"),
        "worst_group_name": group_names[group_means.argmin()],
        "worst_group_per_episode": float(np.mean(worst_of_each_episode)),
        "never_contacted": never_contacted.mean(),
        "nash_welfare": float(nash_welfare(group_means, arm_shares)),
        **_baseline_columns(episodes, baseline),
        **_discount_column(episodes),
        **_gap_columns(episodes),
        **_bound_columns("mean_reward", mean_reward.estimate, bounds),
        **_bound_columns("worst_group", worst_group.estimate, bounds),
    }
    if "gap" in bounds:
        row["bound_gap"] = bounds["gap"]
    for part in part_names_of(episodes):
        totals = np.array([episode.parts[part] for episode in episodes if part in episode.parts])
        row.update(metrics.mean_interval(totals).columns(part))
    row.update(_group_columns("reward", group_names, group_means))
    row.update(_group_columns("budget_share", group_names, _budget_shares(episodes)))
    row.update(_uses_columns(mean_uses(episodes)))
    if trial.kept_luck:
        row.update(_plain_summary_columns(trial))
    return row


def _baseline_columns(episodes: Sequence[Episode], baseline: Sequence[Episode]) -> Row:
    """Give the difference from the baseline. `vs_whittle` is there even if it is empty."""
    row = metrics.Interval(np.nan, np.nan, np.nan).columns("vs_whittle")
    if baseline:
        column = BASELINE_COLUMNS[baseline[0].agent]
        row.update(_paired_difference(episodes, baseline).columns(column))
    return row


def _paired_difference(episodes: Sequence[Episode], others: Sequence[Episode]) -> metrics.Interval:
    """Estimate how much more `episodes` earn than `others`, on the seeds that both have."""
    other_rewards = {episode.seed: episode.reward for episode in others}
    differences = []
    for episode in episodes:
        if episode.seed in other_rewards:
            differences.append(episode.reward - other_rewards[episode.seed])
    if not differences:
        return metrics.Interval(np.nan, np.nan, np.nan)
    return metrics.mean_interval(np.array(differences))


def _discount_column(episodes: Sequence[Episode]) -> Row:
    """Give the discount if any episode has one. It is the lowest, where cohorts differ in it."""
    discounts = [episode.discount for episode in episodes if episode.discount is not None]
    return {"discount": min(discounts)} if discounts else {}


def _gap_columns(episodes: Sequence[Episode]) -> Row:
    gaps: list[float] = []
    for episode in episodes:
        gaps += episode.gaps or []
    if not gaps:
        return {}
    return {"unconverged_solves": len(gaps), "largest_gap": max(gaps)}


def _bound_columns(measure: str, value: float, bounds: Mapping[str, float]) -> Row:
    if measure not in bounds:
        return {}
    bound = bounds[measure]
    has_share = bound > 0 and value >= 0
    return {
        f"{measure}_bound": bound,
        f"{measure}_of_bound": value / bound if has_share else np.nan,
        f"{measure}_below_bound": bound - value,
    }


def _plain_summary_columns(trial: TrialEpisodes) -> Row:
    group_means = np.nanmean(group_rewards_of(trial.plain), axis=0)
    return {
        "luck_removed": trial.luck_removed,
        **metrics.mean_interval(_rewards(trial.plain)).columns("mean_reward_plain"),
        "worst_group_plain": group_means.min(),
        "gini_plain": float(metrics.gini(group_means)),
    }


def group_rows(trial: TrialEpisodes) -> list[Row]:
    """Make the rows of `Results.groups()` for `trial`, one for each group."""
    sizes = mean_group_sizes(trial.adjusted)
    plain_rewards = group_rewards_of(trial.plain)
    actions = by_group(trial.plain, [episode.group_actions for episode in trial.plain])
    rewards = metrics.group_intervals(group_rewards_of(trial.adjusted), plain_rewards, actions)
    outcomes = by_group(trial.plain, [episode.group_outcomes for episode in trial.plain])
    budget_shares = _budget_shares(trial.adjusted)
    rows = []
    for group, name in enumerate(group_names_of(trial.adjusted)):
        # A real run keeps its luck.
        one_run = metrics.outcome_range(present(outcomes[:, group]))
        row = {
            **_label_columns(trial.adjusted[0]),
            "group": name,
            "arms": sizes[group],
            **rewards[group].columns("reward"),
            "budget_share": budget_shares[group],
            "outcome_low": one_run.low,
            "outcome_high": one_run.high,
            **_uses_columns(mean_uses(trial.plain, name)),
        }
        if trial.kept_luck:
            row["luck_removed"] = trial.luck_removed
            row["reward_plain"] = float(present(plain_rewards[:, group]).mean())
        rows.append(row)
    return rows


def action_rows(trial: TrialEpisodes) -> list[Row]:
    """Make the rows of `Results.actions()` for `trial`, one for each group and action."""
    costs = action_costs(trial.plain)
    rows: list[Row] = []
    for group in group_names_of(trial.plain):
        uses = mean_uses(trial.plain, group)
        arm_steps = sum(uses.values())
        for action, count in uses.items():
            rows.append(
                {
                    **_label_columns(trial.plain[0]),
                    "group": group,
                    "action": action,
                    "action_cost": costs[action],
                    "uses": count,
                    "use_share": count / arm_steps,
                }
            )
    return rows


def episode_rows(trial: TrialEpisodes) -> list[Row]:
    """Make the rows of `Results.episodes()` for `trial`, one for each seed."""
    rows = []
    for episode, plain in zip(trial.adjusted, trial.plain, strict=True):
        row = {
            **_label_columns(episode),
            "seed": episode.seed,
            "reward": episode.reward,
            **episode.parts,
            **_group_columns("reward", episode.group_names, episode.group_rewards),
            **_group_columns("actions", episode.group_names, episode.group_actions),
        }
        if episode.action_uses is not None:
            row.update(_group_columns("spending", episode.group_names, episode.group_spending))
            row.update(_uses_columns(uses_in(episode)))
        if trial.kept_luck:
            row["luck_removed"] = trial.luck_removed
            row["reward_plain"] = plain.reward
            row.update(_group_columns("reward_plain", plain.group_names, plain.group_rewards))
        if plain.true_group_rewards is not None:
            row["true_reward"] = plain.outcome
        rows.append(row)
    return rows


def step_table(episode: Episode) -> pd.DataFrame:
    """Make one episode's part of `Results.steps()`.

    Args:
        episode: an episode that kept its steps.

    Returns:
        A row for each step and group.

    Raises:
        InputError: if it did not keep them.
    """
    if episode.step_rewards is None or episode.step_actions is None:
        fix = Fix("steps", [True])
        raise InputError(f"These results keep no steps. Evaluate with {fix}.", fixes=[fix])
    n_steps = len(episode.step_rewards)
    n_groups = len(episode.group_names)
    labels = {**_label_columns(episode), "seed": episode.seed}
    table = pd.DataFrame([labels] * (n_steps * n_groups))
    table["step"] = np.repeat(np.arange(n_steps), n_groups)
    table["group"] = np.tile(np.array(episode.group_names, dtype=object), n_steps)
    table["reward"] = np.ravel(episode.step_rewards)
    table["actions"] = np.ravel(episode.step_actions)
    if episode.step_action_uses is not None and episode.action_names is not None:
        uses = np.reshape(episode.step_action_uses, (len(table), -1))
        table["spending"] = uses @ np.array(episode.costs)
        for name, counts in zip(episode.action_names, uses.T, strict=True):
            table[f"uses[{name}]"] = counts
    table["arms"] = np.tile(episode.group_sizes, n_steps)
    overall_rewards = np.average(episode.step_rewards, axis=1, weights=episode.group_sizes)
    table["overall_reward"] = np.repeat(overall_rewards, n_groups)
    discount = 1.0 if episode.discount is None else episode.discount
    table["step_weight"] = discount ** table["step"].to_numpy(dtype=np.float64)
    return table


def _rewards(episodes: Sequence[Episode]) -> Floats:
    return np.array([episode.reward for episode in episodes])


def _budget_shares(episodes: Sequence[Episode]) -> Floats:
    """Return (G,) each group's share of the spending, or zeros if there was none."""
    by_seed = by_group(episodes, [episode.group_spending for episode in episodes])
    spending = np.nansum(by_seed, axis=0)
    return spending / max(spending.sum(), 1)


def _label_columns(episode: Episode) -> Row:
    """Say whose row this is."""
    return {**setting_columns(episode), "agent": episode.agent}


def setting_columns(episode: Episode) -> Row:
    """Say which setting `episode` is of. Outside a sweep there are no such columns."""
    if not episode.swept:
        return {}
    return {"setting": episode.setting, **episode.swept}


def _uses_columns(uses: Mapping[str, float]) -> Row:
    return {f"uses[{name}]": count for name, count in uses.items()}


def _group_columns(measure: str, names: Sequence[str], values: Iterable[float]) -> Row:
    return {f"{measure}[{name}]": value for name, value in zip(names, values, strict=True)}
