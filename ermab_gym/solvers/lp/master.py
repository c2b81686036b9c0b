"""The restricted master problem, held in HiGHS so that each solve starts from the last basis."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Floats, Ints
from ...errors import SolverError

_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # Primal simplex: new columns leave the last basis feasible.
    "simplex_strategy": 4,
    # Rows and columns are built near 1 already.
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# Nearly parallel columns can stall a warm basis at those tolerances. The same LP is then solved
# afresh by dual simplex, and if need be at HiGHS's usual tolerances. Bounds do not rest on either:
# they are recomputed from the prices by value iteration.
_AFRESH = {"simplex_strategy": 1, "simplex_scale_strategy": 2}
_RETRIES = (
    _AFRESH,
    _AFRESH | {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)
# A floor that was only just attained leaves the LP no interior, where prices explode and the
# simplex method stalls. So a group may fall short at this price: leximin gives up a unit of a worse
# group's value only for this many of a better one's.
SHORTFALL_PRICE = 1e5
# Each pivot reads every column, so a master past this many keeps only a few for each row.
_MANY_COLUMNS, _KEPT_PER_ROW = 1500, 3


class Prices(NamedTuple):
    """Dual values."""

    weights: Floats  # (G,) of a unit of each group's value
    charges: Floats  # (H,) of a unit of each step's budget: the multipliers of Eq. 4
    subsidies: Floats  # (G,) of an action on each group now. Only `Pace` makes them positive.


class Master:
    """Mix known policies for K teams of arms, within the budget in expectation at each step.

    Rows: P budgets, K that make each team's mix sum to 1, G that keep each group's value variable
    below what its teams earn, and G that count its actions at the first step. An objective adds
    rows and columns of its own. `periods` (P, H) weigh the steps that each budget row averages.
    """

    def __init__(self, periods: Floats, team_groups: Ints, earned: Floats, budget: float) -> None:
        self._periods, self._team_groups = periods, team_groups
        self._n_budgets = n_budgets = len(periods)
        self.n_groups = len(earned)
        self._first_group_row = n_budgets + len(team_groups)
        self._highs = highspy.Highs()
        self._configure(_OPTIONS)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        # Columns keep their numbers when others are dropped: these are the ones in HiGHS, in order.
        self._live, self._n_columns = np.zeros(0, np.int64), 0
        self._policies: list[Ints] = []
        self.add_rows(np.full(n_budgets, -np.inf), np.full(n_budgets, budget))
        self.add_rows(np.ones(len(team_groups)), np.ones(len(team_groups)))
        rows = self.add_rows(np.full(self.n_groups, -np.inf), earned)
        self.action_rows = self.add_rows(np.full(self.n_groups, -np.inf), np.zeros(self.n_groups))
        self.value_columns = self.add_columns(0.0, rows[:, None], 1.0, lower=-np.inf)
        self.add_columns(-SHORTFALL_PRICE, rows[:, None], -1.0)
        self._solution: highspy.HighsSolution

    def add_rows(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> Ints:
        """Add rows that are empty, or that each hold one of `columns`. Returns their numbers."""
        first, count = self._highs.getNumRow(), len(lower)
        entries = np.zeros(0, np.int32) if columns is None else columns.astype(np.int32)
        starts = np.arange(count, dtype=np.int32) * (columns is not None)
        ones = np.ones(len(entries))
        self._check(self._highs.addRows(count, lower, upper, len(entries), starts, entries, ones))
        return np.arange(first, first + count)

    def add_columns(
        self,
        costs: ArrayLike,
        rows: Ints,
        entries: ArrayLike,
        lower: float = 0.0,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add a column for each line of `rows` (n, m) and `entries`. Returns their numbers."""
        count, length = rows.shape
        self._check(
            self._highs.addCols(
                count,
                np.full(count, costs, dtype=np.float64),
                np.full(count, lower),
                np.full(count, upper, dtype=np.float64),
                rows.size,
                np.arange(0, rows.size, length, dtype=np.int32),
                rows.astype(np.int32).ravel(),
                np.full(rows.shape, entries, dtype=np.float64).ravel(),
            )
        )
        numbers = np.arange(self._n_columns, self._n_columns + count)
        self._live, self._n_columns = np.concatenate([self._live, numbers]), self._n_columns + count
        return numbers

    def add_policies(self, teams: Ints, values: Floats, usage: Floats) -> Ints:
        """Add a policy for each of `teams`, with its `values` (n,) and `usage` (n, H)."""
        groups = self._team_groups[teams]
        rows = np.empty((len(teams), self._n_budgets + 3), dtype=np.int32)
        entries = np.empty(rows.shape)
        rows[:, :-3], entries[:, :-3] = np.arange(self._n_budgets), usage @ self._periods.T
        rows[:, -3], entries[:, -3] = self._n_budgets + teams, 1.0
        rows[:, -2], entries[:, -2] = self._first_group_row + groups, -values
        rows[:, -1], entries[:, -1] = self.action_rows[groups], -usage[:, 0]
        self._policies.append(self.add_columns(0.0, rows, entries))
        return self._policies[-1]

    def prune(self) -> None:
        """Right after a solve, drop the least promising policies if there are very many.

        Each team's first is kept, so that the program stays feasible whatever is changed.
        """
        keep = _KEPT_PER_ROW * self._first_group_row
        if len(self._live) < max(_MANY_COLUMNS, 1.5 * keep):
            return
        policies = np.concatenate(self._policies)[len(self._team_groups) :]
        places = np.flatnonzero(np.isin(self._live, policies))
        losses = np.abs(self._solution.col_dual)[places]
        places = places[losses > np.sort(losses)[:keep].max(initial=1e-9)]
        self._check(self._highs.deleteCols(len(places), places.astype(np.int32)))
        self._live = np.delete(self._live, places)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        places = self._live.searchsorted(columns).astype(np.int32)
        self._check(self._highs.changeColsCost(len(places), places, costs))

    def set_floors(self, floors: Floats) -> None:
        """(G,) lower bounds on the groups' values."""
        columns, unbounded = self.value_columns.astype(np.int32), np.full(len(floors), np.inf)
        self._check(self._highs.changeColsBounds(len(floors), columns, floors, unbounded))

    def set_budget(self, budget: float) -> None:
        for row in range(self._n_budgets):
            self._check(self._highs.changeRowBounds(row, -np.inf, budget))

    def release_rows(self, rows: Ints) -> None:
        for row in rows.tolist():
            self._check(self._highs.changeRowBounds(row, -np.inf, np.inf))

    def solve(self) -> tuple[float, Prices, Floats]:
        """The optimum, the prices, and (K,) what a new policy must beat for each team."""
        highs = self._highs
        highs.run()
        for options in _RETRIES:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.clearSolver()
            self._configure(options)
            highs.run()
            self._configure(_OPTIONS)
        if (status := highs.getModelStatus()) != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)!r}.")
        self._solution, self._solved = highs.getSolution(), self._live
        duals = np.array(self._solution.row_dual)
        signed = np.maximum(duals, 0)
        weights = signed[self._first_group_row : self._first_group_row + self.n_groups]
        prices = Prices(
            weights, signed[: self._n_budgets] @ self._periods, signed[self.action_rows]
        )
        return highs.getObjectiveValue(), prices, duals[self._n_budgets : self._first_group_row]

    def column_values(self) -> Floats:
        """The last solution. Columns added since then are 0."""
        values = np.zeros(self._n_columns)
        values[self._solved] = self._solution.col_value
        return values

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a change to the linear program.")
