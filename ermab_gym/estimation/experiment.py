"""The effect of a treatment that was given at random, on an outcome with known limits.

A few people can easily lack the rare outcome that carries most of the variance, and Student's
interval is then far too short. So the interval adds two imaginary people to each side, one at each
limit of the outcome. For a yes-or-no outcome that is the idea of Agresti and Caffo (2000).

The interval is Welch's, with HC2 errors. The estimate leaves the imaginary people out, so it need
not be midway. With under five people on a side, there are too few to tell.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..arrays import Bools, Floats, Ints

# With fewer people than this on a side, there are too few to tell.
FEWEST_PEOPLE = 5
_NEARLY_ZERO = 1e-9


class Side(NamedTuple):
    """The treated people, or the untreated.

    Attributes:
        mean: their weighted mean outcome.
        variance: its squared standard error.
        size: how many people of equal weight would give as precise a mean.
    """

    mean: float
    variance: float
    size: float


class Effect(NamedTuple):
    """An estimated effect, as the two sides that it compares."""

    treated: Side
    untreated: Side

    @property
    def value(self) -> float:
        """The estimate."""
        return self.treated.mean - self.untreated.mean

    def interval(self, lowest: float, highest: float) -> tuple[float, float]:
        """Work out Welch's 95% interval, with a person at each limit added to each side.

        Args:
            lowest: the lowest outcome that a person can have.
            highest: the highest, which must be above `lowest`.

        Returns:
            The interval's low and high ends. The estimate need not be midway between them.
        """
        treated = _with_limits(self.treated, lowest, highest)
        untreated = _with_limits(self.untreated, lowest, highest)
        variance = treated.variance + untreated.variance
        freedom = variance**2 / sum(
            side.variance**2 / (side.size - 1) for side in (treated, untreated)
        )
        margin = float(stdtrit(freedom, 0.975) * np.sqrt(variance))
        centre = treated.mean - untreated.mean
        largest = highest - lowest
        return max(centre - margin, -largest), min(centre + margin, largest)


def adjusted_effect(outcomes: Floats, treated: Bools, starts: Ints) -> Effect | None:
    """Estimate the treated people's mean outcome less the others', adjusted for where each started.

    It is the least-squares coefficient in

        outcome = effect * treated + a constant for each start + noise

    Its variance is the HC2 estimate, which lets the noise differ between people.

    Args:
        outcomes: (N,) each person's outcome.
        treated: (N,) whether each was treated.
        starts: (N,) a number for where each started. People are compared only within a start.

    Returns:
        The effect, or None if a side has under `FEWEST_PEOPLE` who share a start with the other.
    """
    _, strata, stratum_sizes = np.unique(starts, return_inverse=True, return_counts=True)
    # Taking out each start's mean does the work of the constants (Frisch, Waugh and Lovell).
    treatment = _centred(treated.astype(np.float64), strata, stratum_sizes)
    if min((treatment > 0).sum(), (treatment < 0).sum()) < FEWEST_PEOPLE:
        return None
    weights = treatment / (treatment @ treatment)
    residuals = _centred(outcomes, strata, stratum_sizes) - (weights @ outcomes) * treatment
    one_less_leverage = 1 - 1 / stratum_sizes[strata] - weights * treatment
    variances = (weights * residuals) ** 2 / np.maximum(one_less_leverage, _NEARLY_ZERO)

    def side(members: Bools) -> Side:
        shares = np.abs(weights[members])  # They sum to 1 on each side.
        return Side(
            mean=float(shares @ outcomes[members]),
            variance=float(variances[members].sum()),
            size=float(1 / (shares @ shares)),
        )

    return Effect(side(treated), side(~treated))


def mean_effect(effects: Sequence[Effect], weights: Floats) -> Effect:
    """Take the weighted mean of independent effects.

    Args:
        effects: the effects, such as one for each group.
        weights: a weight for each, such as the group's size. They need not sum to 1.

    Returns:
        The mean.
    """
    shares = weights / weights.sum()
    return Effect(
        treated=_mean_side([effect.treated for effect in effects], shares),
        untreated=_mean_side([effect.untreated for effect in effects], shares),
    )


def effects_by_group(
    outcomes: Floats, treated: Bools, starts: Ints, groups: Ints
) -> tuple[Effect | None, list[Effect | None]]:
    """Estimate the effect on everyone, and on each group.

    Args:
        outcomes: (N,) each person's outcome.
        treated: (N,) whether each was treated.
        starts: (N,) a number from 0 for where each started.
        groups: (N,) each person's group, numbered from 0.

    Returns:
        Everyone's effect, and each group's. One that has too few people is None.
    """
    group_sizes = np.bincount(groups)
    by_group = []
    for group in range(len(group_sizes)):
        members = groups == group
        by_group.append(adjusted_effect(outcomes[members], treated[members], starts[members]))
    known = [effect for effect in by_group if effect is not None]
    if len(known) == len(by_group):
        return mean_effect(known, group_sizes.astype(np.float64)), by_group
    # Some group has too few to stand alone.
    strata = groups * (starts.max() + 1) + starts
    return adjusted_effect(outcomes, treated, strata), by_group


def _mean_side(sides: Sequence[Side], shares: Floats) -> Side:
    means, variances, sizes = np.array(sides).T
    return Side(
        mean=float(shares @ means),
        variance=float(shares**2 @ variances),
        size=float(1 / (shares**2 / sizes).sum()),
    )


def _with_limits(side: Side, lowest: float, highest: float) -> Side:
    """The side with two more people, one at each limit."""
    size = side.size + 2
    mean = (side.size * side.mean + lowest + highest) / size
    own_squares = side.variance * side.size * (side.size - 1) + side.size * (side.mean - mean) ** 2
    added_squares = (lowest - mean) ** 2 + (highest - mean) ** 2
    return Side(mean, (own_squares + added_squares) / (size * (size - 1)), size)


def _centred(values: Floats, strata: Ints, stratum_sizes: Ints) -> Floats:
    """Each value less the mean of its stratum."""
    means: Floats = np.bincount(strata, values) / stratum_sizes
    return values - means[strata]
