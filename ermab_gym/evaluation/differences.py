"""How much one agent gains over another on the same seeds, with 95% intervals."""

from collections.abc import Callable, Sequence

import numpy as np

from ..arrays import Floats
from ..welfare import nash_welfare
from . import metrics
from .by_name import arm_shares_of, by_group, group_names_of, group_rewards_of, part_names_of
from .episode import Episode
from .group_means import GroupMeans
from .metrics import TAIL, Interval, t_quantile
from .summaries import Row, TrialEpisodes, setting_columns


def difference_rows(first: TrialEpisodes, second: TrialEpisodes) -> list[Row]:
    """Make one setting's rows of `Results.compare`, one for each metric.

    Args:
        first: one agent's episodes.
        second: those of the agent whose figures are subtracted.

    Returns:
        The rows, from the seeds that both have. There are none if they share no seed.
    """
    other_seeds = {episode.seed for episode in second.plain}
    seeds = [episode.seed for episode in first.plain if episode.seed in other_seeds]
    if not seeds:
        return []
    differences = paired_differences(_on_seeds(first, seeds), _on_seeds(second, seeds))
    rows = []
    for metric, difference in differences.items():
        row = {
            **setting_columns(first.plain[0]),
            "metric": metric,
            **difference.columns("difference"),
            "seeds": len(seeds),
        }
        if first.kept_luck:
            row["luck_removed"] = first.luck_removed and second.luck_removed
        rows.append(row)
    return rows


def _on_seeds(trial: TrialEpisodes, seeds: Sequence[int]) -> TrialEpisodes:
    positions = {episode.seed: position for position, episode in enumerate(trial.plain)}
    return TrialEpisodes(
        adjusted=[trial.adjusted[positions[seed]] for seed in seeds],
        plain=[trial.plain[positions[seed]] for seed in seeds],
    )


def paired_differences(first: TrialEpisodes, second: TrialEpisodes) -> dict[str, Interval]:
    """Estimate each difference, by the summary's column, for trials with the same seeds."""
    rewards = np.hstack([group_rewards_of(first.adjusted), group_rewards_of(second.adjusted)])
    plain = np.hstack([group_rewards_of(first.plain), group_rewards_of(second.plain)])
    arm_shares = arm_shares_of(first.plain).mean(axis=0)
    differences = {
        "mean_reward": _paired(first.adjusted, second.adjusted, lambda each: each.reward),
        "worst_group": worst_group_difference(rewards, plain),
        "gini": gini_difference(rewards, plain),
        "nash_welfare": nash_difference(rewards, plain, arm_shares),
        "worst_group_per_episode": _paired(
            first.plain, second.plain, lambda each: min(each.group_outcomes)
        ),
        "never_contacted": _paired(first.plain, second.plain, lambda each: each.never_contacted),
    }
    for part in part_names_of(first.plain):
        gains = []
        for ours, theirs in zip(first.adjusted, second.adjusted, strict=True):
            if part in ours.parts:
                gains.append(ours.parts[part] - theirs.parts[part])
        differences[part] = metrics.mean_interval(np.array(gains))

    fewest_actions = np.minimum(_group_actions(first.plain), _group_actions(second.plain))
    by_name = metrics.group_intervals(
        np.subtract(*_halves(rewards)), np.subtract(*_halves(plain)), fewest_actions
    )
    for name, difference in zip(group_names_of(first.plain), by_name, strict=True):
        differences[f"reward[{name}]"] = difference
    return differences


def _paired(
    first: Sequence[Episode], second: Sequence[Episode], figure: Callable[[Episode], float | None]
) -> Interval:
    """Estimate the mean difference in a figure of each episode. It is NaN if any lacks that."""
    ours = np.array([figure(episode) for episode in first], dtype=np.float64)
    theirs = np.array([figure(episode) for episode in second], dtype=np.float64)
    return metrics.mean_interval(ours - theirs)


def _group_actions(episodes: Sequence[Episode]) -> Floats:
    return by_group(episodes, [episode.group_actions for episode in episodes])


def _halves(both: Floats) -> list[Floats]:
    """Split (..., 2G) into each agent's (..., G)."""
    return np.split(both, 2, axis=-1)


def worst_group_difference(rewards: Floats, plain: Floats) -> Interval:
    """Estimate the first agent's lowest true group mean, less the second's.

    The two may be of different groups, so each of the first agent's groups is paired with each of
    the second's. The difference is at least the gap from the first's truly worst group to any of
    the second's. So a group's low end is the highest of its gaps' low ends, which share their
    chance of error (Bonferroni), and the lowest group's is taken. The high end mirrors that.

    Args:
        rewards: (seeds, 2G) the first agent's groups and then the second's, with NaN where a seed
            does not have a group.
        plain: (seeds, 2G) the same totals before any luck was removed.

    Returns:
        The difference of the lowest means, and its interval. The ends are NaN if some group has
        only one seed.
    """
    both = GroupMeans(rewards, plain)
    ours, theirs = _halves(both.means)
    estimate = float(ours.min() - theirs.min())
    if both.freedom == 0:
        return Interval(estimate, np.nan, np.nan)
    n_groups = len(ours)
    gaps = ours[:, None] - theirs
    errors = np.array([both.gap_errors(group)[n_groups:] for group in range(n_groups)])

    def margins(rivals: GroupMeans) -> Floats:
        return t_quantile(both.freedom, TAIL / metrics.count_may_be_worst(rivals)) * errors

    our_groups, their_groups = map(GroupMeans, _halves(rewards), _halves(plain))
    low = (gaps - margins(their_groups)).max(axis=1).min()
    high = (gaps + margins(our_groups)).min(axis=0).max()
    return Interval(estimate, float(low), float(high))


def gini_difference(rewards: Floats, plain: Floats) -> Interval:
    """Estimate the Gini index of the first agent's true group means, less the second's.

    The margin is from the delta method, on both agents' means together. Either index may be biased
    high, so the low end also allows for the first's bias, and the high end for the second's.

    Args:
        rewards: (seeds, 2G) as for `worst_group_difference`.
        plain: (seeds, 2G) the same totals before any luck was removed.

    Returns:
        The difference, and its interval. The ends are NaN if an index is undefined, or if some
        group has only one seed.
    """
    both = GroupMeans(rewards, plain)
    our_index, their_index = metrics.gini(_halves(both.means))
    estimate = float(our_index - their_index)
    if both.freedom == 0 or np.isnan(estimate):
        return Interval(estimate, np.nan, np.nan)
    ours, theirs = map(metrics.gini_error, map(GroupMeans, _halves(rewards), _halves(plain)))
    error = both.sum_error(np.concatenate([ours.slopes, -theirs.slopes]))
    margin = float(t_quantile(both.freedom)) * error
    return Interval(estimate, estimate - margin - ours.bias, estimate + margin + theirs.bias)


def nash_difference(rewards: Floats, plain: Floats, arm_shares: Floats) -> Interval:
    """Estimate the first agent's Nash welfare, less the second's, by the delta method.

    Args:
        rewards: (seeds, 2G) as for `worst_group_difference`.
        plain: (seeds, 2G) the same totals before any luck was removed.
        arm_shares: (G,) each group's weight. They add up to 1.

    Returns:
        The difference, and its interval. The ends are NaN if a welfare is undefined, or if some
        group has only one seed.
    """
    both = GroupMeans(rewards, plain)
    means = np.array(_halves(both.means))
    welfare = nash_welfare(means, arm_shares)
    estimate = float(welfare[0] - welfare[1])
    if both.freedom == 0 or np.isnan(estimate):
        return Interval(estimate, np.nan, np.nan)
    # Where a mean is 0 so is the welfare, and it is given no slope.
    ours, theirs = welfare[:, None] * arm_shares / np.where(means > 0, means, 1)
    margin = float(t_quantile(both.freedom)) * both.sum_error(np.concatenate([ours, -theirs]))
    return Interval(estimate, estimate - margin, estimate + margin)
