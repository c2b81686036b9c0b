"""The restricted master problem, which finds the best mix of the policies known so far.

Policy j belongs to one of K subproblems, and so to one of G groups. It adds r[j] to its group's
value, and has the usage u[j, t] at step t. The variables are:

    x[j] ≥ 0    (J,) the share of its subproblem's mix that each known policy has
    v[g]        (G,) each group's value. An objective may give it a floor.
    z[g] ≥ 0    (G,) how far each group falls short of that value

The program is to maximise f(v) - SHORTFALL_PRICE · Σ z[g], subject to these rows:

    Rows        Shape   Constraint                                       Dual
    budget      (P,)    Σ_j,t W[p, t] · u[j, t] · x[j] ≤ budget          charges, once spread by W
    convexity   (K,)    Σ_(j in k) x[j] = 1                              profits to beat
    value       (G,)    v[g] - z[g] - Σ_(j in g) r[j] · x[j] ≤ earned[g]    weights
    action      (G,)    -Σ_(j in g) u[j, 0] · x[j] ≤ 0                   subsidies

Under an exact budget, the budget rows are equalities. Under a discount, u[j, t] is weighed by
discount**t. W is the identity, unless steps share budget rows or it has that weight to undo.

The welfare f is not here: an `Objective` sets it, and may add rows and columns of its own. The
action rows bind nothing until `EvenPace` adds its variables to them.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from .linear_program import LinearProgram

# A floor that was only just attained leaves the LP no interior, where prices explode and the
# simplex method stalls. So a group may fall short at this price: leximin gives up a unit of a worse
# group's value only for this many of a better one's.
SHORTFALL_PRICE = 1e5

# Each pivot reads every column, so a master with this many keeps only a few for each row.
_MANY_COLUMNS = 1500
_KEPT_PER_ROW = 3
# Pruning waits until there are this many times more columns than it would keep.
_PRUNING_MARGIN = 1.5
# A policy whose reduced cost is this close to 0 may be in use, and is never pruned.
_ZERO_REDUCED_COST = 1e-9


class Prices(NamedTuple):
    """Multipliers for the rows that tie the subproblems together.

    None is negative, but for the charges of an exact budget.

    Attributes:
        weights: (G,) the worth of a unit of each group's value.
        charges: (H,) the cost of a unit of each step's budget: the multipliers of Eq. 4.
        subsidies: (G,) the worth of usage now by each group. Only `EvenPace` makes it positive.
    """

    weights: Floats
    charges: Floats
    subsidies: Floats


class MasterSolution(NamedTuple):
    """The result of solving the master.

    Attributes:
        optimum: the welfare of the best mix of the known policies.
        prices: the duals of the value, budget and action rows.
        profits_to_beat: (K,) the duals of the convexity rows. A new policy can improve the master
            only if its profit at these prices is higher than its subproblem's entry.
    """

    optimum: float
    prices: Prices
    profits_to_beat: Floats


class Master:
    """The program that this module's docstring states. It starts with no policy and no welfare.

    Args:
        row_weights: (P, H) W, the weights with which each budget row averages the steps.
        subproblem_groups: (K,) each subproblem's group.
        earned: (G,) the value that each group already has.
        budget: the usage allowed at each step.
        exact_budget: whether all of it must be used.

    Attributes:
        program: the LP itself, to which an objective adds its rows and columns.
        n_groups: G.
        value_columns: (G,) the columns of v.
        action_rows: (G,) the rows that count each group's usage at the first step.
    """

    def __init__(
        self,
        row_weights: Floats,
        subproblem_groups: Ints,
        earned: Floats,
        budget: float,
        exact_budget: bool,
    ) -> None:
        self._row_weights = row_weights
        self._exact_budget = exact_budget
        self._subproblem_groups = subproblem_groups
        self._policy_columns: list[Ints] = []
        self.n_groups = len(earned)
        self.program = LinearProgram()

        self._budget_rows = self._add_rows_at_most(np.full(len(row_weights), budget))
        if exact_budget:
            self.set_budget(budget)
        ones = np.ones(len(subproblem_groups))
        self._convexity_rows = self.program.add_rows(lower=ones, upper=ones)
        self._value_rows = self._add_rows_at_most(earned)
        self.action_rows = self._add_rows_at_most(np.zeros(self.n_groups))

        # The columns of v, and then those of z. Each has one entry, in its group's value row.
        own_row = self._value_rows[:, None]
        self.value_columns = self.program.add_columns(
            costs=0.0, rows=own_row, entries=1.0, lower=-np.inf
        )
        self.program.add_columns(costs=-SHORTFALL_PRICE, rows=own_row, entries=-1.0)

    def _add_rows_at_most(self, upper: Floats) -> Ints:
        """Add empty rows that have these upper bounds and no lower ones."""
        return self.program.add_rows(np.full(len(upper), -np.inf), upper)

    def add_policies(self, subproblems: Ints, values: Floats, usage: Floats) -> Ints:
        """Add n policies, as columns of x.

        Args:
            subproblems: (n,) the subproblem to which each belongs.
            values: (n,) r, what each adds to its group's value.
            usage: (n, H) u, the usage of each at each step.

        Returns:
            (n,) the columns' numbers.
        """
        groups = self._subproblem_groups[subproblems]
        # A policy has an entry in every budget row, and then in one row of each other kind.
        n_budget_rows = len(self._budget_rows)
        convexity_entry = n_budget_rows
        value_entry = n_budget_rows + 1
        action_entry = n_budget_rows + 2
        rows = np.empty((len(subproblems), n_budget_rows + 3), dtype=np.int32)
        entries = np.empty(rows.shape)

        rows[:, :n_budget_rows] = self._budget_rows
        entries[:, :n_budget_rows] = usage @ self._row_weights.T
        rows[:, convexity_entry] = self._convexity_rows[subproblems]
        entries[:, convexity_entry] = 1.0
        rows[:, value_entry] = self._value_rows[groups]
        entries[:, value_entry] = -values
        rows[:, action_entry] = self.action_rows[groups]
        entries[:, action_entry] = -usage[:, 0]

        columns = self.program.add_columns(costs=0.0, rows=rows, entries=entries)
        self._policy_columns.append(columns)
        return columns

    def prune(self) -> None:
        """Right after a solve, drop the least promising policies if there are very many.

        Each subproblem's first is kept, and under an exact budget its second too, so that the
        program stays feasible whatever is changed.
        """
        n_subproblems = len(self._convexity_rows)
        n_kept = _KEPT_PER_ROW * (len(self._budget_rows) + n_subproblems)
        columns = self.program.columns
        if len(columns) < max(_MANY_COLUMNS, _PRUNING_MARGIN * n_kept):
            return
        n_first = 2 * n_subproblems if self._exact_budget else n_subproblems
        later_policies = np.concatenate(self._policy_columns)[n_first:]
        may_go = np.isin(columns, later_policies)
        losses = np.abs(self.program.reduced_costs()[may_go])
        largest_kept_loss = np.sort(losses)[:n_kept].max(initial=_ZERO_REDUCED_COST)
        self.program.delete_columns(columns[may_go][losses > largest_kept_loss])

    def set_value_costs(self, costs: Floats) -> None:
        """Put `costs` · v in the objective, where `costs` is (G,)."""
        self.program.set_costs(self.value_columns, costs)

    def set_floors(self, floors: Floats) -> None:
        """Require v ≥ `floors`, which is (G,). An entry of -inf leaves a group with no floor."""
        self.program.set_lower_bounds(self.value_columns, floors)

    def set_budget(self, budget: float) -> None:
        """Allow a usage of `budget` at each step."""
        least = budget if self._exact_budget else -np.inf
        self.program.limit_rows(self._budget_rows, budget, least)

    def solve(self) -> MasterSolution:
        """Find the best mix of the known policies.

        Returns:
            Its welfare and its prices.

        Raises:
            SolverError: if HiGHS fails.
        """
        optimum = self.program.solve()
        duals = self.program.row_duals()
        # The dual of an inequality can be below 0 only by rounding.
        non_negative = np.maximum(duals, 0)
        budget_duals = duals if self._exact_budget else non_negative
        prices = Prices(
            weights=non_negative[self._value_rows],
            charges=budget_duals[self._budget_rows] @ self._row_weights,
            subsidies=non_negative[self.action_rows],
        )
        return MasterSolution(optimum, prices, duals[self._convexity_rows])
