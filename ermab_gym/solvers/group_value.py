"""Algorithm 3, Whittle to Lagrange: a group's value as a function of its budget."""

import math

import numpy as np

from ..arrays import Floats
from .census import Census
from .convex import approximate_convex
from .kernels import induction
from .kernels.dispatch import in_chunks, tables
from .kernels.lanes import LANES

# A group with more classes than this is approximated. The paper's whole cohorts are no larger.
EXACT_CLASSES = 300
# The most that a group's mean value is then off by, per step and unit of reward range.
TOLERANCE = 1e-4


class WhittleToLagrange:
    """L(b) = Σ V(s, λ) + b·h·λ for one group, where λ lies between its b-th and next index.

    Budgets are asked for in rising order, so values are computed a few ahead and kept.

    Args:
        group: the group's arms.
        indices: (C,) their Whittle indices.
        max_budget: the largest b that will be asked for.
        usual_budget: about where the asking will end, if that is sooner.
    """

    def __init__(
        self,
        group: Census,
        indices: Floats,
        steps_left: int,
        max_budget: int,
        usual_budget: int = 0,
    ) -> None:
        self._group, self._steps, self._tables = group, steps_left, tables(group.models)
        self._charges = _charges(indices, group.counts, max_budget)
        self._falling = list(dict.fromkeys(self._charges))
        self._stretch = max(usual_budget or max_budget, 2 * LANES)
        self._sums: dict[float, float] = {}  # Σ V at each charge so far

    def __call__(self, budget: int) -> float:
        charge = self._charges[budget if budget < len(self._charges) else -1]
        while charge not in self._sums:
            self._extend()
        return self._sums[charge] + (budget * self._steps * charge if budget else 0.0)

    def _extend(self) -> None:
        known = len(self._sums)
        if len(self._group) > EXACT_CLASSES:
            ahead = self._falling[known : 2 * known + self._stretch]
            sums = self._approximate_sums(np.array(ahead))
        else:
            ahead = self._falling[known : known + LANES]
            sums = self._totals(np.array(ahead), None)[0]
        self._sums.update(zip(ahead, sums.tolist(), strict=True))

    def _totals(self, charges: Floats, count_pulls: induction.Wanted) -> Floats:
        """(2, K) the group's total V at each charge, and its expected pulls if asked for."""
        group = self._group

        def work(chunk: slice) -> Floats:
            jobs = group.types[chunk], group.states[chunk], group.counts[chunk]
            return induction.total_values(self._tables, *jobs, charges, self._steps, count_pulls)

        first, *others = in_chunks(work, len(group))
        return sum(others, first)

    def _approximate_sums(self, charges: Floats) -> Floats:
        """Total V at `charges`, which fall. It is convex, with slope -pulls."""

        def value_and_slope(at: Floats) -> Floats:
            return self._totals(at, True) * [[1], [-1]]

        tolerance = TOLERANCE * self._steps * self._group.models.reward_span * self._group.size
        # No action is worth this much, so it stands for infinity.
        rising = np.minimum(charges[::-1], 2 * self._steps * self._group.models.reward_span)
        return approximate_convex(value_and_slope, rising, tolerance, LANES)[::-1]


def _charges(indices: Floats, counts: Floats, max_budget: int) -> list[float]:
    """Each budget's λ: infinite with no budget, and the smallest index with the whole group's."""
    rising = indices.repeat(counts.astype(np.int64))
    rising.sort()
    ranked = rising[rising.searchsorted(-np.inf, "right") :][::-1][: max_budget + 1]
    return [math.inf, *((ranked[:-1] + ranked[1:]) / 2).tolist(), *ranked[-1:].tolist()]
