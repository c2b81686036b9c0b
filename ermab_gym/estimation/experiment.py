"""The effect of a treatment that was given at random."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Bools, Floats, Ints


class Effect(NamedTuple):
    value: float
    variance: float
    freedom: float

    @property
    def interval(self) -> tuple[float, float, float]:
        margin = float(stdtrit(self.freedom, 0.975) * np.sqrt(self.variance))
        return self.value, self.value - margin, self.value + margin


def adjusted_effect(outcomes: Floats, treated: Bools, starts: Ints) -> Effect:
    """The treated's mean outcome less the others', adjusted for where each started.

    It is a regression's coefficient with the HC2 error, and Welch's degrees of freedom, which
    allow for the untreated being few. It is NaN without two on each side.
    """
    sizes = np.array([(~treated).sum(), treated.sum()])
    if sizes.min() < 2:
        return Effect(np.nan, np.nan, np.nan)
    _, starts, counts = np.unique(starts, return_inverse=True, return_counts=True)

    def centred(values: Floats) -> Floats:
        return values - (np.bincount(starts, values) / counts)[starts]  # type: ignore[no-any-return]

    own = centred(treated.astype(np.float64))
    if own @ own < 1e-9:  # Nobody started where anyone on the other side did.
        return Effect(np.nan, np.nan, np.nan)
    weights = own / (own @ own)
    value = float(weights @ outcomes)
    spare = np.maximum(1 - 1 / counts[starts] - weights * own, 1e-9)
    parts = np.bincount(treated, (weights * (centred(outcomes) - value * own)) ** 2 / spare)
    return Effect(value, *_pooled(parts.astype(np.float64), sizes - 1.0))


def mean_effect(effects: list[Effect], weights: Floats) -> Effect:
    values, variances, freedoms = np.array(effects).T
    shares = weights / weights.sum()
    return Effect(float(shares @ values), *_pooled(shares**2 * variances, freedoms))


def _pooled(variances: Floats, freedoms: Floats) -> tuple[float, float]:
    """Their sum, and its degrees of freedom by Welch and Satterthwaite."""
    total = float(variances.sum())
    return total, total**2 / float((variances**2 / freedoms).sum()) if total else 1.0
