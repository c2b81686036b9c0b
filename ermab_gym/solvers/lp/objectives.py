"""Welfare functions of the groups' values v, as parts of the master problem."""

from abc import ABC, abstractmethod

import numpy as np

from ...arrays import Floats
from .master import Master, Prices

# Keeps a group's charges, which are prices divided by its weight, finite.
_MIN_WEIGHT = 1e-12
# Lets a floor that was just attained stay feasible despite the solver's rounding.
FLOOR_SLACK = 1e-8


class Objective(ABC):
    """A concave, increasing welfare f(v)."""

    def feasible(self, prices: Prices) -> Prices:
        """The nearest prices at which `surplus` is finite."""
        return prices._replace(weights=np.maximum(prices.weights, _MIN_WEIGHT))

    @abstractmethod
    def surplus(self, prices: Prices) -> float:
        """The most that f(v) - weights·v can be: f's term in the Lagrangian bound."""

    def refine(self, weights: Floats) -> bool:
        """Improve the master's picture of f at these weights. Returns whether it changed."""
        return False

    def reweigh(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        """(G,) a change in the log of `weights` that moves `values` towards f's optimum.

        `slopes` are roughly how much each value follows the log of its own weight.
        """
        return np.zeros(len(weights))


class Utility(Objective):
    """The mean over arms, with an optional floor on every group."""

    def __init__(self, master: Master, shares: Floats, floor: float | None = None) -> None:
        self._shares, self._floor = shares, floor
        master.set_costs(master.value_columns, shares)
        master.set_floors(np.full(len(shares), -np.inf if floor is None else floor))

    def feasible(self, prices: Prices) -> Prices:
        raised = self._shares if self._floor is None else np.maximum(prices.weights, self._shares)
        return prices._replace(weights=raised)

    def surplus(self, prices: Prices) -> float:
        return float((self._shares - prices.weights).sum() * (self._floor or 0.0))


class Maximin(Objective):
    """The lowest value among the groups still free. The others are held at their floors."""

    def __init__(self, master: Master) -> None:
        self._master = master
        master.set_costs(master.value_columns, np.zeros(master.n_groups))
        self.free = np.ones(master.n_groups, dtype=bool)
        self._floors = np.zeros(master.n_groups)
        unbounded = np.full(master.n_groups, np.inf)
        self._rows = master.add_rows(np.zeros(master.n_groups), unbounded, master.value_columns)
        self._level = master.add_columns(1.0, self._rows[None], -1.0, lower=-np.inf)

    def feasible(self, prices: Prices) -> Prices:
        prices = super().feasible(prices)
        return Prices(*(part / prices.weights[self.free].sum() for part in prices))

    def surplus(self, prices: Prices) -> float:
        return -float(prices.weights[~self.free] @ self._floors[~self.free])

    def reweigh(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        # A group that cannot reach the others' level, or is above it unaided, loses its slope.
        return 0.7 * (slopes @ values / slopes.sum() - values) / slopes

    def hold(self, weights: Floats) -> None:
        """Fix the groups that limit the last solution: those with a positive price."""
        # A price near 0 may be an artefact of stopping early. That group is tried again.
        limiting = self.free & (weights >= 0.02 * weights[self.free].max())
        self.free &= ~limiting
        self._floors[limiting] = self._master.column_values()[self._level] - FLOOR_SLACK
        self._master.set_floors(np.where(self.free, -np.inf, self._floors))
        self._master.release_rows(self._rows[limiting])

    def remove(self) -> None:
        """Take this objective out of the master, keeping the policies found."""
        self._master.release_rows(self._rows)
        self._master.set_costs(self._level, np.zeros(1))


class Nash(Objective):
    """Σ share · log(v + offset), drawn through points that are added where they are needed."""

    # Below this the logarithm follows its tangent. That keeps prices finite for a group that can
    # earn next to nothing, and can only raise the bound.
    _SMALL = 1e-5

    def __init__(self, master: Master, shares: Floats, offset: float, resting: Floats) -> None:
        """`resting` (G,) are the values that the groups reach with no action."""
        self._master, self._shares, self._offset = master, shares, offset
        ones = np.ones(len(shares))
        # Each group's value is at least a mix of its points, whose logarithms are the objective.
        above = master.add_rows(0 * ones, np.inf * ones, master.value_columns)
        self._rows = np.column_stack([above, master.add_rows(ones, ones)])
        # Acting cannot move a value by more than 1, in either direction.
        self._range = np.maximum(resting - 1, -offset) - FLOOR_SLACK, resting + 1
        for points in (*self._range, resting - FLOOR_SLACK, resting + 0.1, resting + 0.3):
            self._add_points(points)

    def surplus(self, prices: Prices) -> float:
        best = self._best_values(prices.weights)
        return float(self._shares @ self._log(best) - prices.weights @ best)

    def refine(self, weights: Floats) -> bool:
        best = self._best_values(weights)
        if np.allclose(best, self._last, rtol=0, atol=1e-10):
            return False
        self._add_points(best)
        return True

    def reweigh(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        return np.log(self._shares / np.maximum(values + self._offset, self._SMALL) / weights)

    def _log(self, values: Floats) -> Floats:
        total = values + self._offset
        return np.log(np.maximum(total, self._SMALL)) + np.minimum(total / self._SMALL - 1, 0)

    def _best_values(self, weights: Floats) -> Floats:
        total = self._shares / np.maximum(weights, _MIN_WEIGHT)
        return np.where(total < self._SMALL, -np.inf, total - self._offset).clip(*self._range)

    def _add_points(self, values: Floats) -> None:
        entries = np.column_stack([-values, np.ones(len(values))])
        self._master.add_columns(self._shares * self._log(values), self._rows, entries)
        self._last = values


class Pace(Objective):
    """With every group held at a floor, the share of each one's `targets` that it gets now."""

    # Keeps prices near those of the other objectives.
    WEIGHT = 1e-3

    def __init__(self, master: Master, shares: Floats, floors: Floats, targets: Floats) -> None:
        self._floors, self._targets, self._worth = floors, targets, self.WEIGHT / shares
        master.set_floors(floors)
        master.add_columns(self._worth, master.action_rows[:, None], 1.0, upper=targets)

    def surplus(self, prices: Prices) -> float:
        gains = np.maximum(self._worth - prices.subsidies, 0)
        return float(gains @ self._targets - prices.weights @ self._floors)
