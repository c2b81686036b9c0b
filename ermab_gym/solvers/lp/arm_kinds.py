"""Kinds of arm: those of one group and one model, in whatever state."""

from dataclasses import replace

import numpy as np

from ...arms import ArmModels
from ...arrays import Floats, Ints
from ..arm_classes import ArmClasses
from ..kernels.occupancy import Chains
from .subproblems import reward_scale


def count_kinds(classes: ArmClasses) -> int:
    """Return how many kinds of arm there are among `classes`."""
    return len(np.unique(_keys(classes)))


def chains_of(models: ArmModels, types: Ints) -> Chains:
    """Return how arms of these (K,) `types` move, and what their actions cost."""
    permitted = np.ones((models.n_states, models.n_actions), dtype=bool)
    permitted[~models.allowed, 1:] = False
    costs = np.array(models.costs, dtype=np.float64)
    probabilities = models.probabilities[types]
    return Chains(models.row_start, models.successors, probabilities, permitted, costs)


def _keys(classes: ArmClasses) -> Ints:
    return classes.groups * len(classes.models) + classes.types


class ArmKinds:
    """K kinds of arm, which stay the same through an episode.

    Args:
        classes: the arms.

    Attributes:
        groups: (K,) each kind's group.
        shares: (K,) each kind's share of the arms.
        group_shares: (G,) each group's share of the arms.
        chains: how the kinds move, and what their actions cost.
        edges: (E, 3) each edge's state, action and next state.
        rewards: (K, S, A) the rewards, scaled to lie between 0 and 1.
        lowest_reward: the reward that 0 stands for.
        reward_scale: the further reward that 1 stands for.
        discount: the problem's discount.
        exact_budget: whether the budget must be spent exactly.
    """

    def __init__(self, classes: ArmClasses) -> None:
        models = classes.models
        self._keys = np.unique(_keys(classes))
        self.groups, types = np.divmod(self._keys, len(models))
        self.shares = np.bincount(self.of(classes), classes.counts) / classes.counts.sum()
        self.group_shares = self.sum_by_group(self.shares)

        self.chains = chains_of(models, types)
        self.edges = models.edges

        self.lowest_reward, highest_reward = models.reward_range
        self.reward_scale = reward_scale(self.lowest_reward, highest_reward)
        self.rewards = (models.rewards_by_action[types] - self.lowest_reward) / self.reward_scale
        self.discount = classes.discount
        self.exact_budget = classes.exact_budget

    def of(self, classes: ArmClasses) -> Ints:
        """Return (C,) the kind of each class. They must be classes of the same arms."""
        return self._keys.searchsorted(_keys(classes))

    def in_every_state(self, classes: ArmClasses) -> ArmClasses:
        """Return one arm of each kind in each state, kind by kind, with the models of `classes`."""
        n_kinds, n_states, _ = self.rewards.shape
        groups, types = np.divmod(self._keys.repeat(n_states), len(classes.models))
        states = np.tile(np.arange(n_states), n_kinds)
        counts = np.ones(len(states))
        return replace(classes, groups=groups, states=states, types=types, counts=counts)

    def starts(self, classes: ArmClasses) -> Floats:
        """Return (K, S) the share of all the arms that is of each kind and in each state."""
        starts = np.zeros(self.rewards.shape[:2])
        starts[self.of(classes), classes.states] = classes.counts / classes.counts.sum()
        return starts

    def arrivals(self, occupancy: Floats) -> Floats:
        """Return the `starts` a step later, if each kind's arms are spread as (K, S, A) now."""
        states, actions, successors = self.edges.T
        moves = occupancy[:, states, actions].clip(min=0) * self.chains.probabilities
        arrivals = np.zeros(occupancy.shape[:2])
        np.add.at(arrivals.T, successors, moves.T)
        # The solver's rounding must not add up over the steps.
        return arrivals * (self.shares / arrivals.sum(axis=1))[:, None]

    def sum_by_group(self, amounts: Floats) -> Floats:
        """Return (G,) the sums of `amounts`, which is (K,), over each group's kinds."""
        return np.asarray(np.bincount(self.groups, amounts), dtype=np.float64)
