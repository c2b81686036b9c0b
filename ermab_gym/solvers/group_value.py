"""The paper's InnerOpt: one group's total value, as a function of the budget that it gets.

Each of the two ways to value a group gives a curve. Called with a budget b, it returns L(b).

The *charge* λ is the Lagrange multiplier: what each action costs. The *pulls* are the expected
number of actions. A *class* is a set of arms with the same model and state, which is solved once.
Under a discount, the present step counts for 1, and H stands for the sum of the steps' weights.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Floats, Ints
from ..costs import require_unit_costs
from .arm_classes import ArmClasses
from .convex import approximate_convex
from .kernels import induction, maximin
from .kernels.chunks import in_chunks
from .kernels.lanes import LANES
from .kernels.tables import Tables, TrueOrNone
from .relaxation import Relaxation

# A group with more classes than this is approximated. The paper's whole cohorts are no larger.
EXACT_CLASSES = 300
# The most that a group's mean value is then off by, per step and unit of reward range.
TOLERANCE = 1e-4


class WhittleToLagrange:
    """The curve of Algorithm 3, which reads the Lagrange multiplier off the Whittle indices.

    L(b) = Σ V(s, λ) + b·H·λ, where the sum is over the group's arms, and the charge λ lies halfway
    between their b-th highest index and the next. Budgets are asked for in rising order, so the
    sums are computed a few ahead and kept.

    Args:
        group: the group's arms.
        indices: (C,) their Whittle indices.
        steps_left: H, the steps that remain.
        max_budget: the largest b that will be asked for.
        likely_budget: about where the asking will end. By default it is `max_budget`.
        tables: `group.tables()`, if they are at hand. A discount makes them a copy of every
            model, which the groups of one problem should share.
    """

    def __init__(
        self,
        group: ArmClasses,
        indices: Floats,
        steps_left: int,
        max_budget: int,
        likely_budget: int | None = None,
        tables: Tables | None = None,
    ) -> None:
        require_unit_costs(group.models.costs, "WhittleToLagrange")
        self._group = group
        self._steps = steps_left
        self._tables = group.tables() if tables is None else tables
        self._total_weight = group.total_weight(steps_left)
        self._charge_by_budget = _charge_by_budget(indices, group.counts, max_budget)
        self._distinct_charges = list(dict.fromkeys(self._charge_by_budget))  # They fall.
        if likely_budget is None:
            likely_budget = max_budget
        self._look_ahead = max(likely_budget, 2 * LANES)
        self._is_exact = len(group) <= EXACT_CLASSES
        self._value_sums: dict[float, float] = {}  # Σ V, at each charge reached so far.

    def __call__(self, budget: int) -> float:
        """Return the group's total value with `budget` actions at each step."""
        if budget < len(self._charge_by_budget):
            charge = self._charge_by_budget[budget]
        else:
            charge = self._charge_by_budget[-1]
        while charge not in self._value_sums:
            self._compute_more_sums()
        if budget == 0:
            return self._value_sums[charge]  # The charge is infinite, and is never paid.
        return self._value_sums[charge] + budget * self._total_weight * charge

    def _compute_more_sums(self) -> None:
        """Compute Σ V at the next few charges."""
        n_known = len(self._value_sums)
        if self._is_exact:
            charges = self._distinct_charges[n_known : n_known + LANES]
            # The kernel takes None for False, and then skips that work.
            sums = self._totals(self._group, np.array(charges), count_pulls=None)[0]
        else:
            # An approximation costs little more for many charges, so at least double those known.
            charges = self._distinct_charges[n_known : 2 * n_known + self._look_ahead]
            sums = self._approximate_sums(np.array(charges))
        self._value_sums.update(zip(charges, sums.tolist(), strict=True))

    def _totals(self, arms: ArmClasses, charges: Floats, count_pulls: TrueOrNone) -> Floats:
        """Return (2, K) Σ V of `arms` at each charge, and their expected actions if counted."""
        return induction.total_values(
            self._tables, arms.types, arms.states, arms.counts, charges, self._steps, count_pulls
        )

    def _approximate_sums(self, falling_charges: Floats) -> Floats:
        """Approximate Σ V, which is convex in the charge. Its slope is minus the actions taken."""

        def values_and_slopes(charges: Floats) -> tuple[Floats, Floats]:
            def totals_of(chunk: slice) -> Floats:
                return self._totals(self._group[chunk], charges, count_pulls=True)

            totals, *others = in_chunks(totals_of, len(self._group))
            for other in others:
                totals += other
            values, pulls = totals
            return values, -pulls

        reward_span = self._group.models.reward_span
        tolerance = TOLERANCE * self._total_weight * reward_span * self._group.n_arms
        # No action is worth this much, so it stands for infinity.
        prohibitive_charge = 2 * self._total_weight * reward_span
        rising_charges = np.minimum(falling_charges[::-1], prohibitive_charge)
        sums = approximate_convex(values_and_slopes, rising_charges, tolerance, LANES)
        return sums[::-1]


def _charge_by_budget(indices: Floats, counts: Floats, max_budget: int) -> list[float]:
    """List λ for each budget: infinite for 0, and the smallest index for the whole group's."""
    rising = indices.repeat(counts.astype(np.int64))
    rising.sort()
    n_unavailable = rising.searchsorted(-np.inf, "right")
    falling = rising[n_unavailable:][::-1]
    highest = falling[: max_budget + 1]
    midpoints = (highest[:-1] + highest[1:]) / 2
    charges = [math.inf]
    charges += midpoints.tolist()
    if len(highest) > 0:
        charges.append(float(highest[-1]))
    return charges


def maximin_budgets(
    classes: ArmClasses, indices: Floats, steps_left: int, caps: Ints, budget: int, tie_order: Ints
) -> Ints:
    """Split a budget by water filling on each group's `WhittleToLagrange`, with none approximated.

    Args:
        classes: the arms of all G groups.
        indices: (C,) their Whittle indices.
        steps_left: the steps that remain.
        caps: (G,) the most that each group may get. That many of its indices must be finite.
        budget: the number of units to hand out.
        tie_order: (G,) the groups, of which an earlier one wins a tie.

    Returns:
        (G,) each group's budget.
    """
    counts = classes.counts.astype(np.int64)
    first_class = classes.groups.searchsorted(np.arange(len(caps) + 1))
    first_arm = np.concatenate([[0], counts.cumsum()])[first_class]
    order = np.lexsort((-indices, classes.groups))
    falling = indices[order].repeat(counts[order])  # Within each group.
    charges = np.empty(len(falling))
    charges[1:] = (falling[:-1] + falling[1:]) / 2
    charges[first_arm[:-1]] = math.inf
    groups = maximin.Groups(
        classes.types, classes.states, classes.counts, first_class, first_arm, charges, caps
    )
    usable = min(budget, int(caps.sum()))
    weight = classes.total_weight(steps_left)
    return maximin.water_fill(classes.tables(), groups, tie_order, usable, steps_left, weight)


class ExactLagrangian:
    """The curve of Eq. 4, found by solving the relaxation of the group alone at each budget.

    Args:
        group: the group's arms.
        steps_left: the steps that remain.
    """

    def __init__(self, group: ArmClasses, steps_left: int) -> None:
        # An episode that starts now gives values in which this step counts for 1.
        alone = replace(group, groups=np.zeros_like(group.groups), horizon=steps_left)
        self._relaxation = Relaxation(alone, steps_left, budget=0)
        self._n_arms = group.n_arms
        self._values: dict[int, float] = {}

    def __call__(self, budget: int) -> float:
        """Return the group's total value with `budget` actions at each step."""
        if budget not in self._values:
            self._relaxation.set_budget(budget)
            mean_reward = self._relaxation.solve("utility").value
            self._values[budget] = self._n_arms * mean_reward
        return self._values[budget]
