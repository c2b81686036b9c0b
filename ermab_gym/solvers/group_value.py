"""Algorithm 3, Whittle to Lagrange: a group's value as a function of its budget."""

import numpy as np

from ..arrays import Floats, Ints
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
        self._group, self._steps, self._size = group, steps_left, group.size
        self._max_budget = min(max_budget, self._size)
        order = np.argsort(-indices)
        self._sorted, self._ranks = indices[order], np.cumsum(group.counts[order])
        self._values: list[float] = []

    def __call__(self, budget: int) -> float:
        while budget >= len(self._values):
            self._extend()
        return self._values[budget]

    def _extend(self) -> None:
        known, exact = len(self._values), len(self._group) <= EXACT_CLASSES
        # Equal arms share charges, so one pass of the kernel can serve many budgets.
        ahead = LANES * (self._size // len(self._group)) if exact else self._max_budget + 1
        budgets = np.arange(known, min(known + ahead, self._max_budget + 1))
        charges = self._charges(budgets)
        is_new = np.append(True, charges[1:] != charges[:-1])
        distinct = charges[is_new]
        sums = self._sums(distinct, False)[0] if exact else self._approximate_sums(distinct)
        if known == 0:
            charges[0] = 0.0  # No budget is paid for, and 0 * inf would be NaN.
        self._values += (sums[is_new.cumsum() - 1] + budgets * self._steps * charges).tolist()

    def _charges(self, budgets: Ints) -> Floats:
        """λ for each budget: infinite for none, and the smallest index for the whole group."""
        last_in = self._sorted[self._ranks.searchsorted(budgets)]
        first_out = self._sorted.take(self._ranks.searchsorted(budgets + 1), mode="clip")
        return np.where(budgets == 0, np.inf, (last_in + first_out) / 2)

    def _sums(self, charges: Floats, count_pulls: bool) -> Floats:
        """(2, K) the group's total V at each charge, and its expected pulls if asked for."""
        group, arms = self._group, tables(self._group.models)

        def work(chunk: slice) -> Floats:
            jobs = group.types[chunk], group.states[chunk], group.counts[chunk]
            return induction.total_values(arms, *jobs, charges, self._steps, count_pulls)

        first, *others = in_chunks(work, len(group))
        return sum(others, first)

    def _approximate_sums(self, charges: Floats) -> Floats:
        """Total V at `charges`, which fall from infinity. It is convex, with slope -pulls."""

        def value_and_slope(at: Floats) -> Floats:
            return self._sums(at, True) * [[1], [-1]]

        tolerance = TOLERANCE * self._steps * self._group.models.reward_span * self._size
        rising = approximate_convex(value_and_slope, charges[:0:-1].copy(), tolerance, LANES)
        return np.append(self._sums(charges[:1], False)[0], rising[::-1])
