"""A small linear program that is solved again and again, each time from its last basis.

Such a solve takes a few pivots, and a call to HiGHS costs many times as much before it makes one.
"""

from copy import copy
from typing import Self

import numpy as np

from ...arrays import Floats
from ...errors import SolverError
from ..kernels.simplex import Tableau, errors, maximise

# Far more than a solve from cold needs, so that one that cycles fails.
_PIVOTS_PER_VARIABLE = 10
# Rounding errors add up in a tableau. Past these, a solution is not trusted.
_MOST_ROW_ERROR = 1e-7
_MOST_GAP = 1e-7


class DenseProgram:
    """Maximise costs · x, with finite bounds on each of n variables and on each of m rows of A x.

    Args:
        matrix: (m, n) A.
    """

    def __init__(self, matrix: Floats) -> None:
        self._matrix = matrix
        self._columns = matrix.T.copy()
        self._tableau = self._first_tableau()

    def copy(self) -> Self:
        """Return a separate program that starts from the same basis."""
        other = copy(self)
        slopes, basic, nonbasic, at_upper = self._tableau
        other._tableau = Tableau(slopes.copy(), basic.copy(), nonbasic.copy(), at_upper.copy())
        return other

    def solve(self, costs: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Solve the program, and check the solution against A itself.

        Args:
            costs: (n + m,) the coefficients of x and then of A x in the objective.
            lower: (n + m,) their lower bounds.
            upper: (n + m,) their upper bounds.

        Returns:
            (n + m,) their values, and their reduced costs. That of a row is its dual value.

        Raises:
            SolverError: if no optimum is found, even from the first basis.
        """
        most_pivots = _PIVOTS_PER_VARIABLE * len(costs)
        for _ in range(2):
            is_solved, values, reduced = maximise(self._tableau, costs, lower, upper, most_pivots)
            row_error, gap = errors(
                self._matrix, self._columns, costs, lower, upper, values, reduced
            )
            if is_solved and row_error <= _MOST_ROW_ERROR and gap <= _MOST_GAP:
                return values, reduced
            self._tableau = self._first_tableau()
        raise SolverError("The simplex method found no optimum of a small program.")

    def _first_tableau(self) -> Tableau:
        """Return the tableau in which every row is basic."""
        n_rows, n_variables = self._matrix.shape
        return Tableau(
            slopes=self._columns.copy(),
            basic=n_variables + np.arange(n_rows),
            nonbasic=np.arange(n_variables),
            at_upper=np.zeros(n_variables, dtype=bool),
        )
