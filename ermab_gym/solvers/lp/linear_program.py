"""A linear program that is held in HiGHS, so that each solve starts from the last basis."""

from collections.abc import Mapping

import highspy
import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...arrays import Floats, Ints
from ...errors import SolverError

_Options = Mapping[str, bool | int | float | str]

# HiGHS's codes for its options.
_DUAL_SIMPLEX = 1
_PRIMAL_SIMPLEX = 4
_DEVEX = 1
_NO_SCALING = 0
_EQUILIBRATION = 2

_USUAL_OPTIONS: _Options = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    # New columns leave the last basis feasible.
    "simplex_strategy": _PRIMAL_SIMPLEX,
    # Rows and columns are built near 1 already.
    "simplex_scale_strategy": _NO_SCALING,
    # Far more than a warm start needs, so that a solve that cycles fails and is retried.
    "simplex_iteration_limit": 100_000,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
}
# For a program that keeps its columns, and whose bounds change between solves.
CHANGING_BOUNDS: _Options = {
    **_USUAL_OPTIONS,
    # New bounds leave the last basis dual feasible.
    "simplex_strategy": _DUAL_SIMPLEX,
    # Steepest-edge weights would cost more to set up at each solve than they save.
    "simplex_dual_edge_weight_strategy": _DEVEX,
    # With HiGHS's usual pivots, rounding errors multiply along a chain of steps.
    "factor_pivot_threshold": 0.5,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}
# Nearly parallel columns can stall a warm basis at those tolerances. The same LP is then solved
# afresh by dual simplex, and if need be at HiGHS's own default tolerances. Bounds do not rest on
# either: they are recomputed from the prices by value iteration.
_RETRY_OPTIONS: tuple[_Options, ...] = (
    {
        "simplex_strategy": _DUAL_SIMPLEX,
        "simplex_scale_strategy": _EQUILIBRATION,
    },
    {
        "simplex_strategy": _DUAL_SIMPLEX,
        "simplex_scale_strategy": _EQUILIBRATION,
        "simplex_iteration_limit": 1_000_000,
        "primal_feasibility_tolerance": 1e-7,
        "dual_feasibility_tolerance": 1e-7,
    },
)


class LinearProgram:
    """Maximise costs · x, with bounds on each row of A x and on each x. It starts empty.

    Rows and columns are numbered in the order in which they are added. A column keeps its number
    when others are deleted, although its place in HiGHS changes. Any method that changes the
    program raises `SolverError` if HiGHS refuses.

    Args:
        options: HiGHS's options. The default suits a program that gains columns between solves.

    Attributes:
        columns: the numbers of the columns that have not been deleted, in rising order.
    """

    # Set by `solve`: its solution, and the columns that there were then.
    _solution: highspy.HighsSolution
    _solved_columns: Ints

    def __init__(self, options: _Options = _USUAL_OPTIONS) -> None:
        self._highs = highspy.Highs()
        self._options = options
        self._set_options(options)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self.columns: Ints = np.zeros(0, np.int64)
        self._n_columns_added = 0

    def add_rows(self, lower: Floats, upper: Floats, columns: Ints | None = None) -> Ints:
        """Add n rows.

        Args:
            lower: (n,) each row's lower bound.
            upper: (n,) each row's upper bound.
            columns: (n,) the one column in which each row has an entry, which is 1. By default
                the rows are empty.

        Returns:
            (n,) the rows' numbers.
        """
        first = self._highs.getNumRow()
        n_rows = len(lower)
        if columns is None:
            places = np.zeros(0, np.int32)
            row_starts = np.zeros(n_rows, np.int32)
        else:
            places = self._places(columns)
            row_starts = np.arange(n_rows, dtype=np.int32)
        entries = np.ones(len(places))
        _check(self._highs.addRows(n_rows, lower, upper, len(places), row_starts, places, entries))
        return np.arange(first, first + n_rows)

    def add_columns(
        self,
        costs: ArrayLike,
        rows: Ints,
        entries: ArrayLike,
        lower: float = 0.0,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add n columns with m entries each. One number may stand for an array of floats.

        Args:
            costs: (n,) each column's coefficient in the objective.
            rows: (n, m) the rows in which each column has entries.
            entries: (n, m) those entries.
            lower: the lower bound of every new variable.
            upper: (n,) each one's upper bound.

        Returns:
            (n,) the columns' numbers.
        """
        column_starts = np.arange(0, rows.size, rows.shape[1])
        all_entries = np.full(rows.shape, entries, dtype=np.float64).ravel()
        return self.add_sparse_columns(
            costs, column_starts, rows.ravel(), all_entries, lower, upper
        )

    def add_sparse_columns(
        self,
        costs: ArrayLike,
        column_starts: Ints,
        rows: Ints,
        entries: Floats,
        lower: float = 0.0,
        upper: ArrayLike = np.inf,
    ) -> Ints:
        """Add n columns with any number of entries each, as in a CSC matrix.

        Args:
            costs: as in `add_columns`.
            column_starts: (n,) where each column's entries start.
            rows: the row of each entry.
            entries: the entries, column by column.
            lower: as in `add_columns`.
            upper: as in `add_columns`.

        Returns:
            (n,) the columns' numbers.
        """
        n_columns = len(column_starts)
        status = self._highs.addCols(
            n_columns,
            np.full(n_columns, costs, dtype=np.float64),
            np.full(n_columns, lower),
            np.full(n_columns, upper, dtype=np.float64),
            len(entries),
            column_starts.astype(np.int32),
            rows.astype(np.int32),
            entries,
        )
        _check(status)
        numbers = np.arange(self._n_columns_added, self._n_columns_added + n_columns)
        self._n_columns_added += n_columns
        self.columns = np.concatenate([self.columns, numbers])
        return numbers

    def delete_columns(self, columns: Ints) -> None:
        """Delete `columns`, which are given by number, in rising order."""
        places = self._places(columns)
        _check(self._highs.deleteCols(len(places), places))
        self.columns = np.delete(self.columns, places)

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        """Give each of `columns` its entry of `costs` as its coefficient in the objective."""
        _check(self._highs.changeColsCost(len(columns), self._places(columns), costs))

    def set_lower_bounds(self, columns: Ints, lower: Floats) -> None:
        """Bound each of `columns` from below by its entry of `lower`, and not from above."""
        self.set_bounds(columns, lower, np.full(len(columns), np.inf))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        """Bound each of `columns` by its entries of `lower` and `upper`."""
        _check(self._highs.changeColsBounds(len(columns), self._places(columns), lower, upper))

    def set_entry(self, row: int, column: int, entry: float) -> None:
        """Change one entry of A."""
        _check(self._highs.changeCoeff(row, int(self.columns.searchsorted(column)), entry))

    def limit_rows(self, rows: Ints, upper: float, lower: float = -np.inf) -> None:
        """Bound each of `rows` from above by `upper`, and from below by `lower`."""
        for row in rows.tolist():
            _check(self._highs.changeRowBounds(row, lower, upper))

    def release_rows(self, rows: Ints) -> None:
        """Take away the bounds of `rows`, so that they constrain nothing."""
        self.limit_rows(rows, np.inf)

    def start_from(self, basic_columns: Ints, basic_rows: Ints) -> None:
        """Start the next solve from the basis of these columns and rows, one for each row."""
        statuses = np.array([highspy.HighsBasisStatus.kLower, highspy.HighsBasisStatus.kBasic])
        column_is_basic = np.isin(self.columns, basic_columns)
        row_is_basic = np.isin(np.arange(self._highs.getNumRow()), basic_rows)
        basis = highspy.HighsBasis()
        basis.col_status = statuses[column_is_basic.astype(int)].tolist()
        basis.row_status = statuses[row_is_basic.astype(int)].tolist()
        _check(self._highs.setBasis(basis))

    def solve(self) -> float:
        """Solve the program.

        Returns:
            The optimum.

        Raises:
            SolverError: if HiGHS finds no optimum, even when it starts afresh.
        """
        highs = self._highs
        highs.run()
        for options in _RETRY_OPTIONS:
            if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
                break
            highs.clearSolver()
            self._set_options(options)
            highs.run()
            self._set_options(self._options)
        status = highs.getModelStatus()
        if status != highspy.HighsModelStatus.kOptimal:
            raise SolverError(f"HiGHS stopped with status {highs.modelStatusToString(status)!r}.")
        self._solution = highs.getSolution()
        self._solved_columns = self.columns
        return highs.getObjectiveValue()

    def column_values(self) -> Floats:
        """Return the last solution, by column number. Columns that it did not have are 0."""
        values = np.zeros(self._n_columns_added)
        values[self._solved_columns] = self._solution.col_value
        return values

    def row_duals(self) -> Floats:
        """Return the dual value of each row in the last solution."""
        return np.array(self._solution.row_dual)

    def reduced_costs(self) -> Floats:
        """Return the reduced cost of each of `columns`, which must be as they were last solved."""
        return np.array(self._solution.col_dual)

    def _places(self, columns: Ints) -> NDArray[np.int32]:
        """Find where HiGHS holds the columns with these numbers."""
        return self.columns.searchsorted(columns).astype(np.int32)

    def _set_options(self, options: _Options) -> None:
        for name, value in options.items():
            _check(self._highs.setOptionValue(name, value))


def _check(status: highspy.HighsStatus) -> None:
    """Raise `SolverError` if a call to HiGHS failed."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused a change to the linear program.")
