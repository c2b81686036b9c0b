"""What a fitted model rests on, and the worlds that it leaves possible."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from . import rates
from .features import Design, Tilt

SIGNIFICANCE = 0.05
NO_EFFECT = (
    "No effect of a contact can be told from none in the log behind this model. Any gain shown "
    "for contacting people may be chance, and is no reason to spend money."
)
# A spreadsheet may round a rate by this much without anyone having edited it.
_ROUNDING = 2e-3


@dataclass(frozen=True)
class Evidence:
    """The moves behind a model. Group G, one past the last, is any group that the log lacks."""

    counts: Ints  # (G, S, 2, S)
    shrinkage: float
    p_value: float  # of no effect
    design: Design | None = None
    tilt: Tilt | None = None

    @property
    def has_effect(self) -> bool:
        return self.p_value <= SIGNIFICANCE

    def group_rates(self, groups: Ints, rng: np.random.Generator | None = None) -> Floats:
        """(K, S, 2, S) the estimate for each of `groups`, or with `rng` a draw."""
        new = max(int(groups.max()) + 1 - len(self.counts), 0)
        counts = np.pad(self.counts, [(0, new), (0, 0), (0, 0), (0, 0)])
        if rng is None:
            return rates.estimate(counts, self.shrinkage)[groups]
        return rates.draw_world(counts, self.shrinkage, rng)[groups]


@dataclass(frozen=True)
class FittedArms:
    """K kinds of arm under a fitted model. Rates that the user has edited are taken as exact."""

    evidence: Evidence
    groups: Ints  # (K,)
    stated: Floats  # (K, S, 2, S) the rates in the model file, before features
    rewards: Floats  # (K, S)
    rows: Floats | None  # (K, F) their features, as the evidence's design has them

    @cached_property
    def edited(self) -> Floats:
        """(K, S, 2, 1) which of the stated distributions are not the estimate."""
        error = np.abs(self.stated - self.evidence.group_rates(self.groups))
        return error.max(axis=-1, keepdims=True) > _ROUNDING  # type: ignore[no-any-return]

    def models(self, rng: np.random.Generator | None = None) -> ArmModels:
        """The estimate, or with `rng` one world from the posterior."""
        evidence, chances = self.evidence, self.stated
        if rng is not None:
            chances = np.where(self.edited, chances, evidence.group_rates(self.groups, rng))
        if evidence.tilt is not None and self.rows is not None:
            chances = evidence.tilt.apply(chances, self.groups, self.rows, rng)
        return ArmModels.from_dense(chances, self.rewards)


def as_models(arms: ArmModels | FittedArms, rng: np.random.Generator | None = None) -> ArmModels:
    return arms.models(rng) if isinstance(arms, FittedArms) else arms
