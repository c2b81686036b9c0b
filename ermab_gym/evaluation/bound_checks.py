"""What a reader must be told of a run's bounds: a score above one, or one that may be wrong."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..arrays import Floats
from . import metrics
from .by_name import group_rewards_of, group_sizes_of, present
from .episode import Episode
from .summaries import TrialEpisodes

# How often luck alone may pass for a score above its bound. A run has many scores.
_FALSE_ALARM_RATE = 1e-4
# Totals that are summed in another order differ by less than this share.
_ROUNDING_ERROR = 1e-9
# Rounding to whole units adds this share of the unit's square to a variance.
_ROUNDING_VARIANCE = 1 / 12

_SCORE_NAMES = {"mean_reward": "mean reward", "worst_group": "worst group's reward"}


def may_be_wrong(bounds: Mapping[str, float], settings: Mapping[str, Any]) -> bool:
    """Say whether saved bounds may have taken one seed's budget, size or rules for every seed's.

    Args:
        bounds: a setting's entry in `bounds.json`. Those that lack "arm_range" did take them so.
        settings: the run's settings. Only a domain function's cohorts can differ in those ways.
    """
    is_function = "domain" in settings and not str(settings["domain"]).startswith("Problem")
    return is_function and "arm_range" not in bounds


def bound_notices(
    trials: Sequence[TrialEpisodes],
    bounds: Mapping[str, Mapping[str, float]],
    settings: Mapping[str, Any],
) -> list[str]:
    """Word what a reader must know about a run's bounds.

    Args:
        trials: the run's episodes.
        bounds: each setting's bounds, by its label.
        settings: the run's settings.

    Returns:
        A sentence for each setting whose bounds may be wrong or did not converge, and then for
        each score that is significantly above a sound bound.
    """
    sentences = []
    sound = {}
    for setting, its_bounds in bounds.items():
        if may_be_wrong(its_bounds, settings):
            sentences.append(
                f"The bounds for {setting} were saved by an earlier version, and are wrong if the "
                "seeds' cohorts differ in size, groups, budget, horizon or rules. Repeat the run's "
                "command to work them out again."
            )
            continue
        sound[setting] = its_bounds
        if "gap" in its_bounds:
            sentences.append(
                f"The bounds for {setting} did not converge. They hold, but are too high by up to "
                f"the gap of {its_bounds['gap']:.3g}."
            )
    for trial in trials:
        setting = trial.plain[0].setting
        if setting in sound:
            sentences += _excess_notices(trial, sound[setting])
    return sentences


def _excess_notices(trial: TrialEpisodes, bounds: Mapping[str, float]) -> list[str]:
    """Word a sentence for each of a trial's scores that is significantly above its bound."""
    scores = _scores_above(trial.plain, bounds)
    qualifiers = dict.fromkeys(scores, " with its luck left in" if trial.luck_removed else "")
    if trial.luck_removed:
        # What an agent gains by foreseeing its luck may go with that luck, so both are tested.
        for measure, score in _scores_above(trial.adjusted, bounds).items():
            scores[measure] = score
            qualifiers[measure] = ""

    episode = trial.plain[0]
    return [
        f"The {_SCORE_NAMES[measure]} of {episode.agent} on {episode.setting} is {score:.4g}"
        f"{qualifiers[measure]}, which is significantly above the upper bound of "
        f"{bounds[measure]:.4g}. No policy can expect that from what it observes. Check whether "
        "the agent can foresee the env's random draws."
        for measure, score in scores.items()
    ]


def _scores_above(episodes: Sequence[Episode], bounds: Mapping[str, float]) -> dict[str, float]:
    """Return the scores that are significantly above their bounds, by the bounds' names."""
    rewards = np.array([episode.reward for episode in episodes])
    group_rewards = group_rewards_of(episodes)
    sizes = group_sizes_of(episodes)
    # An older folder does not hold the range, so the size of its totals stands for it.
    arm_range = bounds.get("arm_range", 2 * np.nanmax(np.abs(group_rewards)))

    mean_limit = _lower_limit(rewards, arm_range / np.nansum(sizes, axis=1).min())
    # The worst group is above a bound only if every group is, so testing many costs nothing.
    group_limits = []
    for totals, fewest_arms in zip(group_rewards.T, np.nanmin(sizes, axis=0), strict=True):
        group_limits.append(_lower_limit(present(totals), arm_range / fewest_arms))

    scores = {}
    if mean_limit > bounds.get("mean_reward", np.inf):
        scores["mean_reward"] = float(rewards.mean())
    if min(group_limits) > bounds.get("worst_group", np.inf):
        scores["worst_group"] = float(np.nanmean(group_rewards, axis=0).min())
    return scores


def _lower_limit(totals: Floats, one_arm: float) -> float:
    """Find a value that the expectation of some totals is all but sure to exceed.

    Student's t alone trusts a spread that is small by chance. Small cohorts' totals often tie, and
    a rare loss may be in none of them. So this allows for both, as Bernstein's inequality does.

    Args:
        totals: (n,) one for each seed.
        one_arm: the most by which one arm's luck can move a total.

    Returns:
        The limit, which is -inf for a single seed.
    """
    from scipy.special import stdtrit  # SciPy is slow to load.

    count = len(totals)
    if count < 2:
        return -np.inf
    variance = metrics.standard_error(totals) ** 2 + _ROUNDING_VARIANCE * one_arm**2 / count
    spread = stdtrit(count - 1, 1 - _FALSE_ALARM_RATE) * np.sqrt(variance)
    # Losses that are expected this many times in a run are all but sure to be seen in it.
    unseen_losses = -np.log(_FALSE_ALARM_RATE)
    rounding = _ROUNDING_ERROR * np.abs(totals).max()
    return float(totals.mean() - spread - unseen_losses * one_arm / count - rounding)
