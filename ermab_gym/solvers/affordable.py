"""The actions that a budget can buy.

The relaxation keeps the budget only on average, so it would count on half of an action that costs
twice the budget. A plan is better made without it.
"""

from dataclasses import replace
from math import gcd
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Choices, Ints


class Affordable(NamedTuple):
    """Some arm models, cut down to what one step's budget can buy.

    Attributes:
        source: the models with all their actions.
        actions: the number in `source` of each action that is kept.
        models: the models with only those actions.
        budget: the part of the budget that those actions could add up to.
    """

    source: ArmModels
    actions: tuple[int, ...]
    models: ArmModels
    budget: int

    @classmethod
    def of(
        cls, source: ArmModels, n_arms: int, budget: int, last: "Affordable | None" = None
    ) -> "Affordable":
        """Find what `budget` can buy for `n_arms`. The models of `last` are reused if they fit."""
        actions = tuple(action for action, cost in enumerate(source.costs) if cost <= budget)
        costs = [source.costs[action] for action in actions]
        usable_budget = min(budget, n_arms * max(costs))
        usable_budget -= usable_budget % max(gcd(*costs), 1)
        if len(actions) in (1, source.n_actions):
            # Models need two actions. If only resting is left, a budget of 0 rules out the others.
            return cls(source, tuple(range(source.n_actions)), source, usable_budget)
        if last is not None and last.source is source and last.actions == actions:
            return last._replace(budget=usable_budget)
        return cls(source, actions, _with_only(source, actions), usable_budget)

    def in_source(self, actions: Ints) -> Choices:
        """Return (N,) `actions`, which are those of `models`, as choices among all the actions."""
        numbers = np.array(self.actions, dtype=np.int8)[actions]
        return numbers.astype(bool) if self.source.n_actions == 2 else numbers


def _with_only(models: ArmModels, actions: tuple[int, ...]) -> ArmModels:
    """Return `models` with only these actions, which rise from 0, numbered afresh."""
    is_kept = np.isin(models.edges[:, 1], actions)
    edges = models.edges[is_kept]
    edges[:, 1] = np.searchsorted(actions, edges[:, 1])
    rewards = (
        models.rewards if models.action_rewards is None else models.action_rewards[..., actions]
    )
    costs = [models.costs[action] for action in actions]
    kept = ArmModels.from_blocks(
        edges, lambda rows: models.probabilities[rows][:, is_kept], rewards, costs
    )
    return replace(kept, forbidden=models.forbidden)
