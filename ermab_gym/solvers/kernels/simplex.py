"""The dual simplex method on a dense tableau, where every variable has two finite bounds.

There are n variables and m rows, and each row's sum counts as a further variable. Of those n + m,
m are basic, and are linear in the others. Each of the others lies at the bound that its reduced
cost favours, so every basis is dual feasible, whatever the costs and the bounds have become.

The ratio test is that of Harris, "Pivot selection methods of the Devex LP code" (1973).
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Bools, Floats, Ints
from ...compiling import kernel, kernel_helper

# A variable may be this far outside its bounds, and a reduced cost this far on the wrong side of 0.
_PRIMAL_TOLERANCE = 1e-9
_DUAL_TOLERANCE = 1e-10
# A smaller entry may be rounding error.
_LEAST_PIVOT = 1e-8


class Tableau(NamedTuple):
    """A basis, and the program as it looks from there.

    Attributes:
        slopes: (n, m) how each basic variable moves with each of the others.
        basic: (m,) the basic variables.
        nonbasic: (n,) the others.
        at_upper: (n,) whether each of those is at its upper bound, or else at its lower one.
    """

    slopes: Floats
    basic: Ints
    nonbasic: Ints
    at_upper: Bools


@kernel
def maximise(
    tableau: Tableau, costs: Floats, lower: Floats, upper: Floats, most_pivots: int
) -> tuple[bool, Floats, Floats]:
    """Pivot `tableau`, in place, until its basis is optimal.

    Args:
        tableau: any basis.
        costs: (n + m,) each variable's coefficient in the objective.
        lower: (n + m,) each variable's lower bound.
        upper: (n + m,) each variable's upper bound.
        most_pivots: when to give up.

    Returns:
        Whether the optimum was found, and (n + m,) each variable's value and reduced cost.
    """
    slopes, basic, nonbasic, at_upper = tableau
    values = np.zeros(len(costs))
    reduced = np.zeros(len(costs))
    for variable in nonbasic:
        reduced[variable] = costs[variable]
    for row, variable in enumerate(basic):
        if costs[variable] != 0:
            for column in range(len(nonbasic)):
                reduced[nonbasic[column]] += costs[variable] * slopes[column, row]

    sums = np.zeros(len(basic))
    for column, variable in enumerate(nonbasic):
        if abs(reduced[variable]) > _DUAL_TOLERANCE:
            at_upper[column] = reduced[variable] > 0
        values[variable] = upper[variable] if at_upper[column] else lower[variable]
        _add_multiple(sums, values[variable], slopes[column])
    for row, variable in enumerate(basic):
        values[variable] = sums[row]

    for _ in range(most_pivots):
        row, excess = _furthest_outside(basic, values, lower, upper)
        if row < 0:
            return True, values, reduced
        column = _entering(tableau, row, excess, reduced, lower, upper)
        if column < 0:
            break
        _pivot(tableau, row, column, excess, values, reduced)
    return False, values, reduced


@kernel
def errors(
    rows: Floats,
    columns: Floats,
    costs: Floats,
    lower: Floats,
    upper: Floats,
    values: Floats,
    reduced: Floats,
) -> tuple[float, float]:
    """Check what `maximise` returned against (m, n) `rows` and their transpose, `columns`.

    Returns:
        The total error in the rows' sums, and how much higher the optimum could be, going by the
        bound that the rows' prices prove.
    """
    n_variables = len(columns)
    row_errors = -values[n_variables:]
    for variable in range(n_variables):
        _add_multiple(row_errors, values[variable], columns[variable])
    margins = reduced.copy()
    for variable in range(n_variables):
        margins[variable] = costs[variable]
    for row in range(len(rows)):
        price = reduced[n_variables + row] - costs[n_variables + row]
        _add_multiple(margins[:n_variables], -price, rows[row])
    gap = 0.0
    for variable, margin in enumerate(margins):
        best = upper[variable] if margin > 0 else lower[variable]
        gap += abs(margin * (best - values[variable]))
    return np.abs(row_errors).sum(), gap


@kernel_helper
def _add_multiple(target: Floats, factor: float, source: Floats) -> None:
    if factor != 0:
        for place in range(len(target)):
            target[place] += factor * source[place]


@kernel_helper
def _furthest_outside(
    basic: Ints, values: Floats, lower: Floats, upper: Floats
) -> tuple[int, float]:
    """Return the row that is furthest outside its bounds, or -1, and its value less that bound."""
    worst_row = -1
    worst_excess = _PRIMAL_TOLERANCE
    for row, variable in enumerate(basic):
        value = values[variable]
        excess = value - min(max(value, lower[variable]), upper[variable])
        if abs(excess) > abs(worst_excess):
            worst_row = row
            worst_excess = excess
    return worst_row, worst_excess


@kernel_helper
def _entering(
    tableau: Tableau, row: int, excess: float, reduced: Floats, lower: Floats, upper: Floats
) -> int:
    """Return the column that removes `excess` from `row` at the least cost, or -1 if none can."""
    nonbasic = tableau.nonbasic
    highest_ratio = np.inf
    for column, variable in enumerate(nonbasic):
        relief = _relief(tableau, row, column, excess)
        if relief > _LEAST_PIVOT and lower[variable] < upper[variable]:
            loss = _loss(tableau, column, reduced)
            highest_ratio = min(highest_ratio, max(loss + _DUAL_TOLERANCE, 0.0) / relief)

    # Of those that are cheapest to within the tolerance, the largest pivot is the most accurate.
    best_column = -1
    best_relief = _LEAST_PIVOT
    for column, variable in enumerate(nonbasic):
        relief = _relief(tableau, row, column, excess)
        is_cheapest = _loss(tableau, column, reduced) <= highest_ratio * relief
        if relief > best_relief and is_cheapest and lower[variable] < upper[variable]:
            best_column = column
            best_relief = relief
    return best_column


@kernel_helper
def _loss(tableau: Tableau, column: int, reduced: Floats) -> float:
    """Return how fast the objective falls as the variable of `column` leaves its bound."""
    cost: float = reduced[tableau.nonbasic[column]]
    return cost if tableau.at_upper[column] else -cost


@kernel_helper
def _relief(tableau: Tableau, row: int, column: int, excess: float) -> float:
    """Return how fast `row` nears its bounds as the variable of `column` leaves its own."""
    slope: float = tableau.slopes[column, row]
    return slope if tableau.at_upper[column] == (excess > 0) else -slope


@kernel_helper
def _pivot(
    tableau: Tableau, row: int, column: int, excess: float, values: Floats, reduced: Floats
) -> None:
    """Exchange the variables of `row` and `column`, and put the first at the bound it passed."""
    slopes, basic, nonbasic, at_upper = tableau
    leaving = basic[row]
    entering = nonbasic[column]
    own = slopes[column]
    pivot = own[row]

    move = -excess / pivot
    values[entering] += move
    for place in range(len(own)):
        values[basic[place]] += move * own[place]
        own[place] /= pivot
    # A loss below 0 is within the tolerance, and a small pivot must not magnify it.
    price = reduced[entering] / pivot if _loss(tableau, column, reduced) > 0 else 0.0
    for other in range(len(nonbasic)):
        slope = slopes[other, row]
        if other != column and slope != 0:
            reduced[nonbasic[other]] -= price * slope
            _add_multiple(slopes[other], -slope, own)
            slopes[other, row] = -slope / pivot
    own[row] = 1 / pivot

    reduced[entering] = 0.0
    reduced[leaving] = price
    basic[row] = entering
    nonbasic[column] = leaving
    at_upper[column] = excess > 0
