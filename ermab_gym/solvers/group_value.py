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
        self._charges, places = _charges(indices, group.counts, max_budget)
        self._places, self._listed = places.tolist(), self._charges.tolist()
        self._stretch = max(usual_budget or max_budget, 2 * LANES)
        self._sums: list[float] = []  # Σ V at each charge

    def __call__(self, budget: int) -> float:
        place = self._places[budget if budget < len(self._places) else -1]
        while place >= (known := len(self._sums)):
            if len(self._group) > EXACT_CLASSES and len(self._charges) > 1:
                ahead = self._charges[known : 2 * known + self._stretch]
                self._sums += self._approximate_sums(ahead).tolist()
            else:
                self._sums += self._totals(self._charges[known : known + LANES], False)[0].tolist()
        return self._sums[place] + (budget * self._steps * self._listed[place] if budget else 0.0)

    def _totals(self, charges: Floats, count_pulls: bool) -> Floats:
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


def _charges(indices: Floats, counts: Floats, max_budget: int) -> tuple[Floats, Ints]:
    """The distinct λ, falling, and the place among them of each budget's.

    With no budget λ is infinite, and with the whole group's it is the smallest index.
    """
    order = np.argsort(-indices)[: np.count_nonzero(indices > -np.inf)]
    ranked = indices[order].repeat(counts[order].astype(np.int64))[: max_budget + 1]
    padded = np.concatenate(([np.inf], ranked, ranked[-1:] if len(ranked) else [np.inf]))
    charges = ((padded[:-1] + padded[1:]) / 2)[: max_budget + 1]
    is_new = np.concatenate(([True], charges[1:] != charges[:-1]))
    return charges[is_new], is_new.cumsum() - 1
