"""Every long-run behaviour that some arms can have from their start, as a linear program.

This is the program of Hordijk and Kallenberg (1979), which also holds for multichain arms. Each
class of arms has these variables and rows:

    x[s, a] ≥ 0    the long-run share of steps spent taking action a in state s
    y[s, a] ≥ 0    the steps spent so on the way from the start to where the arm settles

    Σ_a x[s, a] - inflow(x)[s] = 0                              (S,) balance rows
    Σ_a x[s, a] + Σ_a y[s, a] - inflow(y)[s] = start[s]         (S,) start rows
"""

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from .lp.linear_program import LinearProgram

# HiGHS ignores an entry this small. So such a move is left out of both rows that it would join.
_LEAST_CHANCE = 1e-9


class StationarySubproblem:
    """The program for C classes of arms. Each solve starts from the last one's basis.

    Args:
        models: the arm models.
        types: (C,) each class's model.
        starts: (C, S) each class's start distribution.
        possible: (S, A) whether each action can be taken in each state.
    """

    def __init__(self, models: ArmModels, types: Ints, starts: Floats, possible: Bools) -> None:
        self._possible = possible
        self._program = LinearProgram()
        zeros = np.zeros(starts.size)
        balance_rows = self._program.add_rows(zeros, zeros).reshape(starts.shape)
        start_rows = self._program.add_rows(starts.ravel(), starts.ravel()).reshape(starts.shape)

        x_columns = []
        for state, action in np.argwhere(possible):
            touched, outflows = _net_outflows(models, types, state, action)
            self._program.add_columns(0.0, start_rows[:, touched], outflows)
            rows = np.column_stack([balance_rows[:, touched], start_rows[:, state]])
            entries = np.column_stack([outflows, np.ones(len(types))])
            x_columns.append(self._program.add_columns(0.0, rows, entries))
        self._x_columns = np.column_stack(x_columns)

    def best_occupancy(self, profits: Floats) -> Floats:
        """Maximise the long-run average of (C, S, A) `profits`, and return (C, S, A) that x.

        Raises:
            SolverError: if HiGHS fails.
        """
        costs = profits[:, self._possible]
        # The classes are independent, so each can have the scale that HiGHS's tolerances suit.
        scales = np.abs(costs).max(axis=1, keepdims=True)
        costs /= np.where(scales > 0, scales, 1.0)
        self._program.set_costs(self._x_columns.ravel(), costs.ravel())
        self._program.solve()
        occupancy = np.zeros(profits.shape)
        occupancy[:, self._possible] = np.maximum(self._program.column_values()[self._x_columns], 0)
        return occupancy


def _net_outflows(models: ArmModels, types: Ints, state: int, action: int) -> tuple[Ints, Floats]:
    """Find where one step of `action` in `state` takes an arm from, and to.

    Returns:
        (m,) some states, and (C, m) the chance of leaving each, less that of arriving there.
    """
    row = models.n_actions * state + action
    edges = np.arange(models.row_start[row], models.row_start[row + 1])
    edges = edges[models.successors[edges] != state]
    chances = models.probabilities[types[:, None], edges]
    chances[chances <= _LEAST_CHANCE] = 0
    touched = np.append(models.successors[edges], state)
    return touched, np.column_stack([-chances, chances.sum(axis=1)])
