"""The relaxation of several populations, each with its own budget, horizon, states and groups.

Population p has G_p groups, whose rewards v_p can be any that its own `Relaxation` allows. Nothing
ties the populations together but what is measured, which is linear in those rewards:

    mean        Σ_p share[p] · Σ_g arm_shares[p, g] · v_p[g]
    group g     Σ_p share[p] · v_p[g] / Σ_p share[p], over the populations that have the group

So this is column generation once more, one level above the `lp` package. A small master mixes the
solutions known for each population, and its duals are weights on the groups. Each population's
relaxation then maximises its own weighted reward, which gives a new column and a Lagrangian bound.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..errors import Unconverged, collect_notices, notify
from .lp.linear_program import LinearProgram
from .lp.master import SHORTFALL_PRICE
from .relaxation import MAX_ITERATIONS, Bound, Relaxation
from .staged_relaxation import StagedRelaxation

# A relaxation divides by each group's weight.
_LEAST_WEIGHT = 1e-9
# The populations are solved to this share of the gap that is left between them.
_SHARE_OF_GAP = 0.1
_WIDEST_TOLERANCE = 1e-2
# Pricing this far towards the best weights so far damps their swings (Wentges smoothing).
_SMOOTHING = 0.5
# The search stops once this many rounds in a row have not narrowed the gap.
_PATIENCE = 30


class Population(NamedTuple):
    """Some arms that share a budget.

    Attributes:
        relaxation: their relaxation.
        groups: (G_p,) the place of each of their groups among those of all the populations.
        share: how much they count. The shares of all the populations sum to 1.
    """

    relaxation: Relaxation | StagedRelaxation
    groups: Ints
    share: float


class JointRelaxation:
    """Bounds on rewards that are averaged over populations, as the module's docstring states.

    Its methods mean what those of `Relaxation` do, and raise `SolverError` if the LP solver fails.

    Args:
        populations: the populations. Between them they have every group from 0 to G - 1.
        tolerance: the gap at which to stop, as a share of the range of total rewards.
    """

    def __init__(self, populations: Sequence[Population], tolerance: float) -> None:
        self._populations = populations
        self._tolerance = tolerance
        n_groups = 1 + max(int(population.groups.max()) for population in populations)
        self._presence = np.zeros(n_groups)  # The total share of the populations with each group.
        for population in populations:
            self._presence[population.groups] += population.share

        best = [population.relaxation.solve("utility") for population in populations]
        shares = np.array([population.share for population in populations])
        self._mean_bound = float(shares @ [bound.value for bound in best])

        # The master's numbers are kept near 1: a value v stands for `origin + unit * v`.
        rewards = np.concatenate([bound.group_values for bound in best])
        self._origin = float(rewards.min())
        widest_range = max(population.relaxation.unit for population in populations)
        self._unit = max(widest_range, float(np.ptp(rewards)))

        # It maximises the level, or else the mean less a price on a level that is below its floor.
        self._master = LinearProgram()
        self._level_rows = self._master.add_rows(np.full(n_groups, -np.inf), np.zeros(n_groups))
        ones = np.ones(len(populations))
        self._convexity_rows = self._master.add_rows(ones, ones)
        self._level_column = self._master.add_columns(
            costs=0.0, rows=self._level_rows[None], entries=1.0, lower=-np.inf
        )
        self._master.add_columns(costs=-SHORTFALL_PRICE, rows=self._level_rows[None], entries=-1.0)
        # For each known solution: its column, and what it adds to the mean and to each group.
        self._columns: list[int] = []
        self._means: list[float] = []
        self._group_values: list[Floats] = []
        for place, bound in enumerate(best):
            self._add_solution(place, bound, mean_weight=0.0)
        self._costless_floor = float(np.sum(self._group_values, axis=0).min())

    def mean_reward_bound(self) -> float:
        """Return the bound on the mean reward."""
        return self._mean_bound

    def worst_group_bound(self) -> float:
        """Return the bound on the lowest of the groups' rewards."""
        return self._maximise(floor=None).value

    def frontier(self, n_points: int) -> Iterable[tuple[float, Bound]]:
        """Yield `n_points` falling floors on every group, each with the best mean that keeps it."""
        fairest = self._maximise(floor=None)
        highest_floor = (fairest.group_values.min() - self._origin) / self._unit
        lowest_floor = min(self._costless_floor, highest_floor)
        for floor in np.linspace(highest_floor, lowest_floor, n_points):
            # The highest floor leaves no room at all, and its price would have no limit.
            bound = self._maximise(floor - self._tolerance)
            yield float(self._origin + self._unit * floor), bound

    def _maximise(self, floor: float | None) -> Bound:
        """Maximise the mean with every group's value at `floor`, or with None the lowest value."""
        master = self._master
        mean_weight = 0.0 if floor is None else 1.0
        master.set_costs(np.array(self._columns), mean_weight * np.array(self._means))
        master.set_costs(self._level_column, np.array([1 - mean_weight]))
        master.set_lower_bounds(self._level_column, np.array([-np.inf if floor is None else floor]))

        attained = master.solve()
        bound = np.inf
        best_weights = self._master_weights()
        gap = np.inf
        n_rounds = 0
        last_progress = 0
        while n_rounds < min(MAX_ITERATIONS, last_progress + _PATIENCE):
            n_rounds += 1
            weights = _SMOOTHING * best_weights + (1 - _SMOOTHING) * self._master_weights()
            if floor is None:
                weights /= weights.sum()
            tolerance = min(_SHARE_OF_GAP * gap, _WIDEST_TOLERANCE)
            lagrangian = self._price(mean_weight, weights, tolerance)
            if floor is not None:
                lagrangian -= floor * weights.sum()
            if lagrangian < bound:
                bound = lagrangian
                best_weights = weights
            attained = master.solve()

            # Where the frontier is steep, its distance is far less than its height.
            new_gap = (bound - attained) / (mean_weight + best_weights.sum())
            if new_gap < gap:
                last_progress = n_rounds
            gap = new_gap
            if gap <= self._tolerance:
                break

        bound = max(bound, attained)
        reward_gap = float(self._unit * (bound - attained))
        converged = bool(gap <= self._tolerance)
        if not converged:
            notify(Unconverged(reward_gap))
        mix = master.column_values()[self._columns]
        return Bound(
            objective="leximin" if floor is None else "utility",
            value=float(self._origin + self._unit * bound),
            gap=reward_gap,
            converged=converged,
            group_values=self._origin + self._unit * (mix @ self._group_values),
            mean_reward=float(self._origin + self._unit * (mix @ self._means)),
            iterations=n_rounds,
        )

    def _master_weights(self) -> Floats:
        """Return (G,) the weight that the master's last solution puts on each group."""
        return np.maximum(self._master.row_duals()[self._level_rows], _LEAST_WEIGHT)

    def _price(self, mean_weight: float, weights: Floats, tolerance: float) -> float:
        """Give the master each population's best solution at some weights.

        Args:
            mean_weight: the worth of a unit of the mean value.
            weights: (G,) the worth of a unit of each group's value.
            tolerance: the gap at which each population's solve stops.

        Returns:
            A bound on the total worth.
        """
        total = 0.0
        for place, (relaxation, groups, share) in enumerate(self._populations):
            own_weights = mean_weight * relaxation.shares + weights[groups] / self._presence[groups]
            scale = own_weights.sum()
            with collect_notices():  # A solve that stops early shows in this program's own gap.
                best = relaxation.solve_weighted(own_weights / scale, tolerance)
            total += share * scale * (best.value - self._origin) / self._unit
            self._add_solution(place, best, mean_weight)
        return float(total)

    def _add_solution(self, place: int, solution: Bound, mean_weight: float) -> None:
        """Add a solution of the population at `place` to the master, as a column."""
        _, groups, share = self._populations[place]
        mean = share * (solution.mean_reward - self._origin) / self._unit
        own_values = (solution.group_values - self._origin) / self._unit
        group_values = np.zeros(len(self._presence))
        group_values[groups] = share * own_values / self._presence[groups]

        rows = np.append(self._level_rows[groups], self._convexity_rows[place])
        entries = np.append(-group_values[groups], 1.0)
        columns = self._master.add_columns(mean_weight * mean, rows[None], entries[None])
        self._columns.append(int(columns[0]))
        self._means.append(mean)
        self._group_values.append(group_values)
