"""What a fitted model rests on, and the worlds that it leaves possible."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from .features import Design, Tilt
from .rates import draw_world, estimate_rates

SIGNIFICANCE = 0.05
NO_EFFECT = (
    "The effect of a contact is not statistically significant in the log behind this model. Any "
    "gain shown for contacting people may be chance, and is no reason to spend money."
)
# A spreadsheet may round a rate by this much without anyone having edited it.
_ROUNDING = 2e-3


@dataclass(frozen=True)
class Evidence:
    """The moves behind a fitted model, and what was learned from people's features.

    Attributes:
        counts: (G, S, 2, S) the moves that were seen.
        shrinkage: how many moves the pooled rates count for in each group's estimate.
        p_value: the probability of data like these if a contact does nothing.
        design: how features become numbers, or None if the model uses no features.
        tilt: how those numbers change a person's rates, or None likewise.
    """

    counts: Ints
    shrinkage: float
    p_value: float
    design: Design | None = None
    tilt: Tilt | None = None

    @property
    def has_effect(self) -> bool:
        """Whether the effect of a contact is statistically significant, at 5%."""
        return self.p_value <= SIGNIFICANCE

    def group_rates(self, groups: Ints, rng: np.random.Generator | None = None) -> Floats:
        """Give some groups' rates, before features.

        Args:
            groups: (K,) the groups' numbers. Those from G up are groups that the log lacks, whose
                rates rest on the pooled ones alone.
            rng: if given, the rates are one draw for a forecast in place of the estimate.

        Returns:
            (K, S, 2, S) the rates of each of `groups`.
        """
        n_new_groups = max(int(groups.max()) + 1 - len(self.counts), 0)
        counts = np.pad(self.counts, [(0, n_new_groups), (0, 0), (0, 0), (0, 0)])
        if rng is None:
            return estimate_rates(counts, self.shrinkage)[groups]
        return draw_world(counts, self.shrinkage, rng)[groups]


@dataclass(frozen=True)
class FittedArms:
    """K kinds of arm under a fitted model. Rates that the user has edited are taken as exact.

    Attributes:
        evidence: what the model rests on.
        groups: (K,) each kind's group.
        stated: (K, S, 2, S) its rates as the model file states them, before features.
        rewards: (K, S) its rewards.
        rows: (K, F) its features as `Design.rows` gives them, or None if the model uses none.
    """

    evidence: Evidence
    groups: Ints
    stated: Floats
    rewards: Floats
    rows: Floats | None

    @cached_property
    def edited(self) -> Bools:
        """(K, S, 2, 1) whether each stated distribution differs from the estimate."""
        differences = np.abs(self.stated - self.evidence.group_rates(self.groups))
        largest: Floats = differences.max(axis=-1, keepdims=True)
        return largest > _ROUNDING

    def models(self, rng: np.random.Generator | None = None) -> ArmModels:
        """Build the arms' models, with their features applied.

        Args:
            rng: if given, the rates are one world from the posterior in place of the stated ones.

        Returns:
            A model for each of the K kinds.
        """
        rates = self.stated
        if rng is not None:
            rates = np.where(self.edited, rates, self.evidence.group_rates(self.groups, rng))
        tilt = self.evidence.tilt
        if tilt is not None and self.rows is not None:
            rates = tilt.apply(rates, self.groups, self.rows, rng)
        return ArmModels.from_dense(rates, self.rewards)


def as_models(arms: ArmModels | FittedArms, rng: np.random.Generator | None = None) -> ArmModels:
    """Give the models of arms that are either known exactly or fitted.

    Args:
        arms: exact models, which are returned as they are, or fitted arms.
        rng: if given, fitted arms are drawn from their posterior.

    Returns:
        A model for each kind of arm.
    """
    if isinstance(arms, FittedArms):
        return arms.models(rng)
    return arms
