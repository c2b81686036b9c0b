"""How often each action was used, in episodes whose actions have costs or names.

Actions are matched by name, as groups are. Other episodes keep no such counts, and are left out.
"""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from .episode import Episode


def action_costs(episodes: Sequence[Episode]) -> dict[str, float]:
    """Return each action's cost by its name. One that varies is its mean over the `episodes`."""
    costs: dict[str, list[int]] = {}
    for episode in episodes:
        for name, cost in zip(episode.action_names or [], episode.costs or [], strict=True):
            costs.setdefault(name, []).append(cost)
    means = {name: float(np.mean(each)) for name, each in costs.items()}
    return {name: int(mean) if mean.is_integer() else mean for name, mean in means.items()}


def uses_in(episode: Episode, group: str | None = None) -> dict[str, int]:
    """Count how many times an arm had each action.

    Args:
        episode: the episode.
        group: the name of the group whose arms count, or None for all arms.

    Returns:
        Each count by its action's name. There are none if the episode lacks counts or the group.
    """
    if episode.action_uses is None or episode.action_names is None:
        return {}
    if group is None:
        counts = np.sum(episode.action_uses, axis=0).tolist()
    elif group in episode.group_names:
        counts = episode.action_uses[episode.group_names.index(group)]
    else:
        return {}
    return dict(zip(episode.action_names, counts, strict=True))


def mean_uses(episodes: Sequence[Episode], group: str | None = None) -> dict[str, float]:
    """Average `uses_in` over the `episodes` that have the `group`. An action they lack counts 0."""
    totals: Counter[str] = Counter()
    n_counted = 0
    for episode in episodes:
        uses = uses_in(episode, group)
        if uses:
            totals.update(uses)
            n_counted += 1
    return {name: total / n_counted for name, total in totals.items()}
