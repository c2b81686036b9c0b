"""Episodes' figures side by side, matched by name, since each seed may have its own groups.

A trial's G groups are all those that any of its episodes has, in the order in which they appear.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from ..arrays import Floats
from .episode import Episode


def group_names_of(episodes: Sequence[Episode]) -> list[str]:
    """Return (G,) the name of every group that any of `episodes` has."""
    return _distinct(episode.group_names for episode in episodes)


def part_names_of(episodes: Sequence[Episode]) -> list[str]:
    """Return the name of every part of the reward that any of `episodes` has."""
    return _distinct(episode.parts for episode in episodes)


def by_group(episodes: Sequence[Episode], values: Sequence[Sequence[float]]) -> Floats:
    """Line up some figure of each group.

    Args:
        episodes: a trial's episodes.
        values: for each of them, the figure of each of its own groups.

    Returns:
        (seeds, G) the figures, which are NaN where a seed does not have the group.
    """
    places = {name: place for place, name in enumerate(group_names_of(episodes))}
    table = np.full((len(episodes), len(places)), np.nan)
    for row, episode in enumerate(episodes):
        columns = [places[name] for name in episode.group_names]
        table[row, columns] = values[row]
    return table


def group_rewards_of(episodes: Sequence[Episode]) -> Floats:
    """Return (seeds, G) each group's total in each of `episodes`, or NaN where it is absent."""
    return by_group(episodes, [episode.group_rewards for episode in episodes])


def group_sizes_of(episodes: Sequence[Episode]) -> Floats:
    """Return (seeds, G) each group's arms in each of `episodes`, or NaN where it is absent."""
    return by_group(episodes, [episode.group_sizes for episode in episodes])


def arm_shares_of(episodes: Sequence[Episode]) -> Floats:
    """Return (seeds, G) each group's share of the arms in each of `episodes`, which may be 0."""
    sizes = np.nan_to_num(group_sizes_of(episodes))
    return sizes / sizes.sum(axis=1, keepdims=True)


def mean_group_sizes(episodes: Sequence[Episode]) -> list[float]:
    """Return (G,) each group's mean arms on the seeds that have it. A whole one is an int."""
    means = np.nanmean(group_sizes_of(episodes), axis=0).tolist()
    return [int(mean) if mean.is_integer() else mean for mean in means]


def present(samples: Floats) -> Floats:
    """Return one group's `samples` (seeds,), without the seeds that do not have it."""
    return samples[~np.isnan(samples)]


def _distinct(lists: Iterable[Iterable[str]]) -> list[str]:
    names: dict[str, None] = {}
    for listed in lists:
        names.update(dict.fromkeys(listed))
    return list(names)
