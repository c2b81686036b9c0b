"""Welfare functions f of the groups' values v, as parts of the master problem.

Making an objective puts it into the master at once, as costs, rows and columns. Each class's
docstring states what it adds to the program in `master`. All values are in the LP's units.
"""

from abc import ABC, abstractmethod

import numpy as np

from ...arrays import Bools, Floats
from .master import Master, Prices

# Lets a floor that was just attained stay feasible despite the solver's rounding.
FLOOR_SLACK = 1e-8
# An even pace is only a preference, so it may fall this far short, in usage per arm of a group.
PACE_GAP = 0.02
# Keeps a group's charges, which are prices divided by its weight, finite.
_MIN_WEIGHT = 1e-12

# A guess at the maximin weights moves this share of the way to equal values in each round.
_MAXIMIN_DAMPING = 0.7
# A group limits a level of leximin if its weight is at least this share of the highest.
_LIMITING_WEIGHT = 0.02

# Below this the logarithm follows its tangent. That keeps prices finite for a group that can earn
# next to nothing, and can only raise the bound.
_LOG_IS_LINEAR_BELOW = 1e-5
# The logarithm starts with breakpoints this far above the value of never acting.
_LIKELY_GAINS = (0.1, 0.3)
# Breakpoints this close to the last ones add nothing.
_SAME_BREAKPOINT = 1e-10


def limiting_groups(weights: Floats, is_free: Bools) -> Bools:
    """Return (G,) which of the free groups limit a level of leximin that has these weights."""
    # A weight near 0 may be an artefact of an inexact solve. That group is tried again.
    least_weight = _LIMITING_WEIGHT * float(weights[is_free].max())
    return is_free & (weights >= least_weight)


def pace_slack(tolerance: float) -> float:
    """Return the small part of `tolerance` that a group may give up for an even pace."""
    return max(tolerance / 5, FLOOR_SLACK)


class Objective(ABC):
    """A concave, increasing welfare f(v), and what column generation needs to know of it."""

    @abstractmethod
    def surplus(self, prices: Prices) -> float:
        """Find this objective's term in the Lagrangian bound.

        Args:
            prices: prices from `feasible_prices`, or a mix of such prices.

        Returns:
            The most that f(v) - weights · v can be, over every v that keeps its floors.
        """

    def feasible_prices(self, prices: Prices) -> Prices:
        """Return prices near `prices` at which `surplus` is finite and every weight is above 0."""
        return prices._replace(weights=np.maximum(prices.weights, _MIN_WEIGHT))

    def refine(self, weights: Floats) -> bool:
        """Improve the master's approximation of f, if it has only an approximation.

        Args:
            weights: (G,) the master's latest weights, near which f should be accurate.

        Returns:
            Whether the master changed.
        """
        return False

    def weight_moves(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        """Say how a guess at the groups' weights should change.

        Args:
            weights: (G,) the guessed weights.
            values: (G,) the groups' values in the best response to them.
            slopes: (G,) roughly how much each value follows the log of its own weight.

        Returns:
            (G,) a change in the log of each weight that moves the values towards f's optimum.
        """
        return np.zeros(len(weights))


class Utility(Objective):
    """The mean value over arms, with an optional floor on every group.

        maximise    Σ_g shares[g] · v[g]
        such that   v[g] ≥ floor    (G,) bounds

    Args:
        master: the program to put it in. It replaces any earlier costs and floors on v.
        shares: (G,) each group's share of the arms.
        floor: the least value that every group must have, if there is one.
    """

    def __init__(self, master: Master, shares: Floats, floor: float | None = None) -> None:
        self._shares = shares
        self._floor = floor
        master.set_value_costs(shares)
        lower_bound = -np.inf if floor is None else floor
        master.set_floors(np.full(len(shares), lower_bound))

    def feasible_prices(self, prices: Prices) -> Prices:
        """Make each weight its group's share. A floor lets it be higher."""
        if self._floor is None:
            return prices._replace(weights=self._shares)
        return prices._replace(weights=np.maximum(prices.weights, self._shares))

    def surplus(self, prices: Prices) -> float:
        """Put every group at the floor, because no weight is below its group's share."""
        if self._floor is None:
            return 0.0
        return float((self._shares - prices.weights).sum() * self._floor)


class Maximin(Objective):
    """One level of leximin: the lowest value among the groups that are still free.

    It adds one variable, the level, and G rows.

        maximise    level
        such that   v[g] - level ≥ 0    a row for each free group
                    v[g] ≥ floors[g]    a bound for each group that an earlier level held

    Every group starts free. After a solve, `hold_limiting_groups` sets up the next level.

    Args:
        master: the program to put it in. It replaces any earlier costs on v.

    Attributes:
        is_free: (G,) whether each group is still free.
    """

    def __init__(self, master: Master) -> None:
        n_groups = master.n_groups
        self._master = master
        self.is_free = np.ones(n_groups, dtype=bool)
        self._floors = np.zeros(n_groups)
        master.set_value_costs(np.zeros(n_groups))
        self._level_rows = master.program.add_rows(
            lower=np.zeros(n_groups), upper=np.full(n_groups, np.inf), columns=master.value_columns
        )
        self._level_column = master.program.add_columns(
            costs=1.0, rows=self._level_rows[None], entries=-1.0, lower=-np.inf
        )

    def feasible_prices(self, prices: Prices) -> Prices:
        """Scale the prices so that the free groups' weights sum to 1."""
        prices = super().feasible_prices(prices)
        total = prices.weights[self.is_free].sum()
        return Prices(prices.weights / total, prices.charges / total, prices.subsidies / total)

    def surplus(self, prices: Prices) -> float:
        """Put the held groups at their floors. The free groups' terms cancel the level's."""
        is_held = ~self.is_free
        return -float(prices.weights[is_held] @ self._floors[is_held])

    def weight_moves(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        """Move every group towards a common level."""
        # A group that cannot reach the others' level, or is above it unaided, loses its slope. It
        # then has no say in this mean.
        level = slopes @ values / slopes.sum()
        return _MAXIMIN_DAMPING * (level - values) / slopes

    def hold_limiting_groups(self, weights: Floats) -> None:
        """Hold at the level just solved the groups that limit it: those with a positive weight.

        Args:
            weights: (G,) the weights of the prices that bound that level.
        """
        is_limiting = limiting_groups(weights, self.is_free)
        program = self._master.program
        level = program.column_values()[self._level_column]
        self.is_free[is_limiting] = False
        self._floors[is_limiting] = level - FLOOR_SLACK
        self._master.set_floors(np.where(self.is_free, -np.inf, self._floors))
        program.release_rows(self._level_rows[is_limiting])

    def remove(self) -> None:
        """Take the level out of the master. The policies found, and any floors, stay."""
        self._master.program.release_rows(self._level_rows)
        self._master.program.set_costs(self._level_column, np.zeros(1))


class Nash(Objective):
    """Nash welfare, Σ_g shares[g] · log(v[g] + offset).

    The master sees each logarithm as chords between breakpoints b[g, i], and `refine` adds more of
    those where they are needed. Each breakpoint has a variable m[g, i] ≥ 0.

        maximise    Σ_g,i shares[g] · log(b[g, i] + offset) · m[g, i]
        such that   v[g] - Σ_i b[g, i] · m[g, i] ≥ 0    (G,) rows
                    Σ_i m[g, i] = 1                     (G,) rows

    Chords lie below the logarithm, so the master's optimum is still a lower bound.

    Args:
        master: the program to put it in.
        shares: (G,) each group's share of the arms.
        offset: (G,) what makes v[g] + offset[g] proportional to the group's reward.
        resting_values: (G,) the values that the groups reach if nothing is spent.
    """

    _last_breakpoints: Floats

    def __init__(
        self, master: Master, shares: Floats, offset: Floats, resting_values: Floats
    ) -> None:
        self._program = master.program
        self._shares = shares
        self._offset = offset

        n_groups = len(shares)
        above_mix_rows = self._program.add_rows(
            lower=np.zeros(n_groups), upper=np.full(n_groups, np.inf), columns=master.value_columns
        )
        sum_to_one_rows = self._program.add_rows(lower=np.ones(n_groups), upper=np.ones(n_groups))
        self._rows = np.column_stack([above_mix_rows, sum_to_one_rows])

        # Acting cannot move a value by more than 1 in either direction, nor make a reward negative.
        self._lowest_values = np.maximum(resting_values - 1, -offset) - FLOOR_SLACK
        self._highest_values = resting_values + 1
        self._add_breakpoints(self._lowest_values)
        self._add_breakpoints(self._highest_values)
        self._add_breakpoints(resting_values - FLOOR_SLACK)
        for gain in _LIKELY_GAINS:
            self._add_breakpoints(resting_values + gain)

    def surplus(self, prices: Prices) -> float:
        """Use the logarithm itself, not its chords, so that the bound is valid."""
        best = self._best_values(prices.weights)
        return float(self._shares @ self._log(best) - prices.weights @ best)

    def refine(self, weights: Floats) -> bool:
        """Add a breakpoint for each group, where the slope of its term equals its weight."""
        best = self._best_values(weights)
        if np.allclose(best, self._last_breakpoints, rtol=0, atol=_SAME_BREAKPOINT):
            return False
        self._add_breakpoints(best)
        return True

    def weight_moves(self, weights: Floats, values: Floats, slopes: Floats) -> Floats:
        """Move each weight to the slope of its group's term."""
        gradient = self._shares / np.maximum(values + self._offset, _LOG_IS_LINEAR_BELOW)
        return np.log(gradient / weights)

    def _log(self, values: Floats) -> Floats:
        """Return log(values + offset), continued along its tangent near 0."""
        totals = values + self._offset
        curved_part = np.log(np.maximum(totals, _LOG_IS_LINEAR_BELOW))
        linear_part = np.minimum(totals / _LOG_IS_LINEAR_BELOW - 1, 0)
        return curved_part + linear_part

    def _best_values(self, weights: Floats) -> Floats:
        """Find (G,) the v that maximises f(v) - weights · v, among those within reach."""
        totals = self._shares / np.maximum(weights, _MIN_WEIGHT)
        # If a weight is steeper than the tangent, then the lower the value the better.
        best = np.where(totals < _LOG_IS_LINEAR_BELOW, -np.inf, totals - self._offset)
        return best.clip(self._lowest_values, self._highest_values)

    def _add_breakpoints(self, values: Floats) -> None:
        """Add one breakpoint for each group, at (G,) `values`."""
        costs = self._shares * self._log(values)
        entries = np.column_stack([-values, np.ones(len(values))])
        self._program.add_columns(costs, self._rows, entries)
        self._last_breakpoints = values


class EvenPace(Objective):
    """With every group held at a floor, how much of a target usage each gets now.

    It adds a variable a[g] to each of the master's action rows.

        maximise    Σ_g WEIGHT · a[g] / shares[g]
        such that   a[g] ≤ the group's usage at the first step      the (G,) action rows
                    0 ≤ a[g] ≤ targets[g]                           (G,) bounds
                    v[g] ≥ floors[g]                                (G,) bounds

    Args:
        master: the program to put it in.
        shares: (G,) each group's share of the arms.
        floors: (G,) the least value that each group must keep.
        targets: (G,) the usage that each group should have now.
    """

    # Keeps prices near those of the other objectives.
    WEIGHT = 1e-3

    def __init__(self, master: Master, shares: Floats, floors: Floats, targets: Floats) -> None:
        self._floors = floors
        self._targets = targets
        self._action_worth = self.WEIGHT / shares
        master.set_floors(floors)
        master.program.add_columns(
            costs=self._action_worth, rows=master.action_rows[:, None], entries=1.0, upper=targets
        )

    def surplus(self, prices: Prices) -> float:
        """Put every v at its floor, and each a at its target if it is worth its subsidy."""
        gains = np.maximum(self._action_worth - prices.subsidies, 0)
        return float(gains @ self._targets - prices.weights @ self._floors)
