"""The effect of a treatment that was given at random."""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Bools, Floats, Ints

_NEARLY_ZERO = 1e-9


class Effect(NamedTuple):
    """An estimated effect. All three numbers are NaN if the data cannot give one.

    Attributes:
        value: the estimate.
        variance: its squared standard error.
        freedom: the degrees of freedom of that variance.
    """

    value: float
    variance: float
    freedom: float

    @property
    def interval(self) -> tuple[float, float, float]:
        """The estimate, and the low and high ends of its 95% interval by Student's t."""
        margin = float(stdtrit(self.freedom, 0.975) * np.sqrt(self.variance))
        return self.value, self.value - margin, self.value + margin


_UNKNOWN_EFFECT = Effect(np.nan, np.nan, np.nan)


def adjusted_effect(outcomes: Floats, treated: Bools, starts: Ints) -> Effect:
    """Estimate the treated people's mean outcome less the others', adjusted for where each started.

    It is the least-squares coefficient in

        outcome = effect * treated + a constant for each start + noise

    Its variance is the HC2 estimate, which lets the noise differ between people. Its degrees of
    freedom are Welch's, which allow for the untreated being few.

    Args:
        outcomes: (N,) each person's outcome.
        treated: (N,) whether each was treated.
        starts: (N,) a number for where each started. People are compared only within a start.

    Returns:
        The effect. It is NaN without two people on each side, or if no start has both sides.
    """
    side_sizes = np.array([(~treated).sum(), treated.sum()])
    if side_sizes.min() < 2:
        return _UNKNOWN_EFFECT
    _, strata, stratum_sizes = np.unique(starts, return_inverse=True, return_counts=True)
    # Taking out each start's mean does the work of the constants (Frisch, Waugh and Lovell).
    treatment = _centred(treated.astype(np.float64), strata, stratum_sizes)
    sum_of_squares = treatment @ treatment
    if sum_of_squares < _NEARLY_ZERO:
        return _UNKNOWN_EFFECT
    weights = treatment / sum_of_squares
    value = float(weights @ outcomes)

    residuals = _centred(outcomes, strata, stratum_sizes) - value * treatment
    one_less_leverage = 1 - 1 / stratum_sizes[strata] - weights * treatment
    variances = (weights * residuals) ** 2 / np.maximum(one_less_leverage, _NEARLY_ZERO)
    side_variances = np.bincount(treated, variances).astype(np.float64)
    return _with_summed_variance(value, side_variances, side_sizes - 1.0)


def mean_effect(effects: list[Effect], weights: Floats) -> Effect:
    """Take the weighted mean of independent effects.

    Args:
        effects: the effects, such as one for each group.
        weights: a weight for each, such as the group's size. They need not sum to 1.

    Returns:
        The mean, with the variance `sum(share**2 * variance)`.
    """
    values, variances, freedoms = np.array(effects).T
    shares = weights / weights.sum()
    return _with_summed_variance(float(shares @ values), shares**2 * variances, freedoms)


def _centred(values: Floats, strata: Ints, stratum_sizes: Ints) -> Floats:
    """Each value less the mean of its stratum."""
    means: Floats = np.bincount(strata, values) / stratum_sizes
    return values - means[strata]


def _with_summed_variance(value: float, variances: Floats, freedoms: Floats) -> Effect:
    """An effect whose variance is a sum, with degrees of freedom by Welch and Satterthwaite."""
    total = float(variances.sum())
    if total == 0:
        return Effect(value, total, freedom=1.0)
    freedom = total**2 / float((variances**2 / freedoms).sum())
    return Effect(value, total, freedom)
