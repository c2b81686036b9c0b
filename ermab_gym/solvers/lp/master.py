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


class Prices(NamedTuple):
    """Dual values."""

    weights: Floats  # (G,) of a unit of each group's value
    charges: Floats  # (H,) of a unit of each step's budget: the multipliers of Eq. 4
    subsidies: Floats  # (G,) of an action on each group now. Only `Pace` makes them positive.


class Master:
    """Mix known policies for K teams of arms, within the budget in expectation at each step.

    Rows: H budgets, K that make each team's mix sum to 1, G that keep each group's value variable
    below what its teams earn, and G that count its actions at the first step. An objective adds
    rows and columns of its own.
    """

    def __init__(self, steps: int, team_groups: Ints, earned: Floats, budget: float) -> None:
        self._steps, self._team_groups = steps, team_groups
        self.n_groups = len(earned)
        self._first_group_row = steps + len(team_groups)
        self._highs = highspy.Highs()
        self._configure(_OPTIONS)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.add_rows(np.full(steps, -np.inf), np.full(steps, budget))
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
        first, (count, length) = self._highs.getNumCol(), rows.shape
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
        return np.arange(first, first + count)

    def add_policies(self, teams: Ints, values: Floats, usage: Floats) -> Ints:
        """Add a policy for each of `teams`, with its `values` (n,) and `usage` (n, H)."""
        groups = self._team_groups[teams]
        rows = np.empty((len(teams), self._steps + 3), dtype=np.int32)
        entries = np.empty(rows.shape)
        rows[:, :-3], entries[:, :-3] = np.arange(self._steps), usage
        rows[:, -3], entries[:, -3] = self._steps + teams, 1.0
        rows[:, -2], entries[:, -2] = self._first_group_row + groups, -values
        rows[:, -1], entries[:, -1] = self.action_rows[groups], -usage[:, 0]
        return self.add_columns(0.0, rows, entries)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        self._check(self._highs.changeColsCost(len(columns), columns.astype(np.int32), costs))

    def set_floors(self, floors: Floats) -> None:
        """(G,) lower bounds on the groups' values."""
        columns, unbounded = self.value_columns.astype(np.int32), np.full(len(floors), np.inf)
        self._check(self._highs.changeColsBounds(len(floors), columns, floors, unbounded))

    def set_budget(self, budget: float) -> None:
        for step in range(self._steps):
            self._check(self._highs.changeRowBounds(step, -np.inf, budget))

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
        self._solution = highs.getSolution()
        duals = np.array(self._solution.row_dual)
        signed = np.maximum(duals, 0)
        weights = signed[self._first_group_row : self._first_group_row + self.n_groups]
        prices = Prices(weights, signed[: self._steps], signed[self.action_rows])
        return highs.getObjectiveValue(), prices, duals[self._steps : self._first_group_row]

    def column_values(self) -> Floats:
        """The last solution. Columns added since then are 0."""
        values = np.zeros(self._highs.getNumCol())
        solved = self._solution.col_value
        values[: len(solved)] = solved
        return values

    def _configure(self, options: Mapping[str, Any]) -> None:
        for name, value in options.items():
            self._check(self._highs.setOptionValue(name, value))

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused a change to the linear program.")
