"""Algorithm 3, Whittle to Lagrange: a group's value as a function of its budget."""

import math
from bisect import bisect_left
from itertools import pairwise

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
    """

    def __init__(self, group: Census, indices: Floats, steps_left: int, max_budget: int) -> None:
        self._group, self._steps, self._tables = group, steps_left, tables(group.models)
        self._last_budgets, self._charges = _charges(indices, group.counts, max_budget)
        self._sums: list[float] = []  # Σ V at each charge

    def __call__(self, budget: int) -> float:
        place = min(bisect_left(self._last_budgets, budget), len(self._charges) - 1)
        while place >= (known := len(self._sums)):
            if len(self._group) > EXACT_CLASSES and len(self._charges) > 1:
                self._sums = self._approximate_sums(np.array(self._charges)).tolist()
            else:
                ahead = np.array(self._charges[known : known + LANES])
                self._sums += self._totals(ahead, False)[0].tolist()
        return self._sums[place] + (budget * self._steps * self._charges[place] if budget else 0.0)

    def _totals(self, charges: Floats, count_pulls: bool) -> Floats:
        """(2, K) the group's total V at each charge, and its expected pulls if asked for."""
        group = self._group

        def work(chunk: slice) -> Floats:
            jobs = group.types[chunk], group.states[chunk], group.counts[chunk]
            return induction.total_values(self._tables, *jobs, charges, self._steps, count_pulls)

        first, *others = in_chunks(work, len(group))
        return sum(others, first)

    def _approximate_sums(self, charges: Floats) -> Floats:
        """Total V at `charges`, which fall from infinity. It is convex, with slope -pulls."""

        def value_and_slope(at: Floats) -> Floats:
            return self._totals(at, True) * [[1], [-1]]

        tolerance = TOLERANCE * self._steps * self._group.models.reward_span * self._group.size
        rising = approximate_convex(value_and_slope, charges[:0:-1].copy(), tolerance, LANES)
        return np.append(self._totals(charges[:1], False)[0], rising[::-1])


def _charges(indices: Floats, counts: Floats, max_budget: int) -> tuple[list[float], list[float]]:
    """The last budget to which each distinct λ applies, and those λ, falling.

    With no budget λ is infinite, and with the whole group's it is the smallest index.
    """
    pairs = zip(indices.tolist(), counts.tolist(), strict=True)
    ranked = sorted((pair for pair in pairs if pair[0] > -math.inf), reverse=True)
    last_budget, served = {math.inf: 0.0}, 0.0
    for (index, count), (following, _) in pairwise([*ranked, *ranked[-1:]]):
        if served >= max_budget:
            break
        served += count
        if count > 1:  # The b-th and the next arm are both of this class.
            last_budget[index] = served - 1
        last_budget[(index + following) / 2] = served
    return list(last_budget.values()), list(last_budget)
