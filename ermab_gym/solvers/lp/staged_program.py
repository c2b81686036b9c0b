"""The relaxation as one flat program, over stages in place of steps.

Let y[p, k, s, a] ≥ 0 be the share of the arms of kind k that are in state s and get action a, on
average over stage p. The stage lasts L[p] steps, and counts for w[p], both discounted.

    arrivals    x[0, k, s] is the start, and x[p + 1, k, s'] = Σ_s,a y[p, k, s, a] · P_k(s, a, s')
    flow        Σ_a y[p, k, s, a] = x[p, k, s] / L[p] + x[p + 1, k, s] · (1 - 1 / L[p])  (P, K, S)
    budget      Σ_k,s,a share[k] · y[p, k, s, a] · cost[a] ≤ B / N, or = if it is exact   (P,)
    rate        r[p, g] = the mean reward of y[p] over the arms of group g                (P, G)
    value       v[g] = Σ_p w[p] · r[p, g]                                                 (G,)

With stages of one step, this is the program in the package's docstring. As written, a longer stage
*ends at random*, after each step with chance 1 / L[p]. That never puts arms in states that they
cannot reach, so it values the future well for a plan. But its optimum is no bound.

A long stage may instead be *pooled*. Its flow rows are then the discounted sum of those of its n
steps, and the arrivals after it, x[p + 1] ≥ 0, are variables of their own:

    Σ_a y[p, k, s', a] = d · Σ_s,a y[p, k, s, a] · P_k(s, a, s') + (x[p] - dⁿ x[p+1])[k, s'] / L[p]
    Σ_s,a y[p, k, s, a] = 1

Here d is the discount. Every policy keeps these rows, so the prices of this program give a bound
that is at least as tight as its optimum.

Rewards lie between 0 and 1, and the present step counts for 1. The welfare f(v) is not here.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..kernels.occupancy import charged_values
from . import stages
from .arm_kinds import ArmKinds
from .linear_program import CHANGING_BOUNDS, LinearProgram
from .stages import Stages

if TYPE_CHECKING:
    from scipy.sparse import csc_array


class Situation(NamedTuple):
    """What changes from one step to the next.

    Attributes:
        starts: (K, S) the share of all the arms that is of each kind and in each state.
        budget: the cost allowed at each step, per arm.
        steps: H, the steps that remain.
    """

    starts: Floats
    budget: float
    steps: int


class Plan(NamedTuple):
    """A solution of the staged program.

    Attributes:
        occupancy: (P, K, S, A) y.
        rates: (P, G) r.
        values: (G,) v.
        weights: (G,) the worth of a unit of each group's value.
        charges: (H,) the worth of a unit of each step's budget.
    """

    occupancy: Floats
    rates: Floats
    values: Floats
    weights: Floats
    charges: Floats


class StagedProgram:
    """The program that this module's docstring states. Each solve starts from the last basis.

    Args:
        kinds: the arms.
        division: the stages. Steps past the end of the episode count for nothing.

    Attributes:
        program: the LP itself, to which a welfare adds its rows and columns.
        value_columns: (G,) the columns of v.
    """

    def __init__(self, kinds: ArmKinds, division: Stages) -> None:
        lengths = division.lengths
        self._kinds = kinds
        self._is_pooled = (lengths > 1) & division.pooled
        self._lengths = lengths
        self._cost_unit = middle_cost(kinds.chains.costs)
        self._spans = stages.discounted_lengths(lengths, kinds.discount)
        self._stage_of_step = stages.of_steps(lengths)
        self._discounts = kinds.discount ** stages.steps_into_stage(lengths)
        self._shape = (len(lengths), *kinds.rewards.shape)
        n_stages, n_kinds, n_states, _ = self._shape
        n_groups = len(kinds.group_shares)

        program = LinearProgram(CHANGING_BOUNDS)
        self.program = program
        flow_rows = self._add_equations(n_stages * n_kinds * n_states)
        self._budget_rows = self._add_equations(n_stages)
        if not kinds.exact_budget:
            program.limit_rows(self._budget_rows, 0.0)
        rate_rows = self._add_equations(n_stages * n_groups)
        masses = np.ones(self._is_pooled.sum() * n_kinds)
        mass_rows = program.add_rows(masses, masses)
        self._value_rows = self._add_equations(n_groups)

        matrix = self._occupancy_matrix()
        permitted = np.broadcast_to(kinds.chains.permitted, self._shape).ravel()
        upper = np.where(permitted, np.inf, 0.0)
        self._occupancy_columns = program.add_sparse_columns(
            0.0, matrix.indptr[:-1], matrix.indices, matrix.data, upper=upper
        )
        # The start and the budget are fixed variables, which HiGHS changes in one call.
        first_flow_rows = flow_rows[: n_kinds * n_states, None]
        self._start_columns = program.add_columns(0.0, first_flow_rows, -1 / self._spans[0])
        self._budget_column = program.add_columns(0.0, self._budget_rows[None], -1.0)

        self._weights = stages.weights(lengths, kinds.discount, int(lengths.sum()))
        rows = np.column_stack([rate_rows, np.tile(self._value_rows, n_stages)])
        entries = np.column_stack([-np.ones(len(rows)), -self._weights.repeat(n_groups)])
        rate_columns = program.add_columns(0.0, rows, entries, lower=-np.inf)
        self._rate_columns = rate_columns.reshape(n_stages, n_groups)
        self.value_columns = program.add_columns(0.0, self._value_rows[:, None], 1.0, -np.inf)

        for stage in np.flatnonzero(self._is_pooled).tolist():
            self._add_arrivals_after(stage, flow_rows.reshape(n_stages, -1))
        self._start_from_a_policy(mass_rows)

    def solve(self, situation: Situation) -> Plan:
        """Maximise the welfare that is in the program.

        Raises:
            SolverError: if HiGHS fails.
        """
        kinds = self._kinds
        program = self.program
        starts = (situation.starts / kinds.shares[:, None]).ravel()
        program.set_bounds(self._start_columns, starts, starts)
        budget = np.array([situation.budget / self._cost_unit])
        program.set_bounds(self._budget_column, budget, budget)
        self._set_steps_left(situation.steps)
        program.solve()

        solution = program.column_values()
        duals = program.row_duals()
        return Plan(
            occupancy=solution[self._occupancy_columns].reshape(self._shape),
            rates=solution[self._rate_columns],
            values=solution[self.value_columns],
            weights=np.maximum(duals[self._value_rows], 0),
            charges=self._charges(duals[self._budget_rows] / self._cost_unit, situation.steps),
        )

    def favour(self, bonuses: Floats) -> None:
        """Add (K, S, A) `bonuses` to the objective, for each arm's action in the first stage."""
        first_columns = self._occupancy_columns.reshape(self._shape)[0]
        costs = self._kinds.shares[:, None, None] * bonuses
        self.program.set_costs(first_columns.ravel(), costs.ravel())

    def _charges(self, stage_charges: Floats, steps: int) -> Floats:
        """Spread (P,) each stage's charge over its steps within the episode, by their weights."""
        if not self._kinds.exact_budget:
            stage_charges = np.maximum(stage_charges, 0)
        stage_of_step = self._stage_of_step[:steps]
        discounts = self._discounts[:steps]
        stage_totals = np.bincount(stage_of_step, discounts)
        return discounts * (stage_charges[: len(stage_totals)] / stage_totals)[stage_of_step]

    def _set_steps_left(self, steps: int) -> None:
        """Let each stage count for those of its steps that are within the episode."""
        weights = stages.weights(self._lengths, self._kinds.discount, steps)
        for stage in np.flatnonzero(weights != self._weights):
            for row, column in zip(self._value_rows, self._rate_columns[stage], strict=True):
                self.program.set_entry(row, column, -weights[stage])
        self._weights = weights

    def _add_arrivals_after(self, stage: int, flow_rows: Ints) -> None:
        """Add x[stage + 1] as variables, where `flow_rows` is (P, KS)."""
        lasting = self._kinds.discount ** self._lengths[stage]
        entries = [lasting / self._spans[stage], -1 / self._spans[stage + 1]]
        self.program.add_columns(0.0, flow_rows[stage : stage + 2].T, entries, upper=1.0)

    def _start_from_a_policy(self, mass_rows: Ints) -> None:
        """Start from the best policy without a budget, which saves most of the first pivots."""
        kinds = self._kinds
        steps = len(self._stage_of_step)
        step_weights = kinds.discount ** np.arange(steps, dtype=np.float64)
        best = np.empty((steps, *kinds.rewards.shape[:2]), dtype=np.int64)
        charged_values(kinds.chains, kinds.rewards, step_weights, np.zeros(steps), best)
        actions = best[np.cumsum(self._lengths) - self._lengths, ..., None]
        policy = np.take_along_axis(self._occupancy_columns.reshape(self._shape), actions, axis=-1)
        columns = np.concatenate([policy.ravel(), self._rate_columns.ravel(), self.value_columns])
        self.program.start_from(columns, np.concatenate([self._budget_rows, mass_rows]))

    def _add_equations(self, count: int) -> Ints:
        """Add empty rows that must equal 0."""
        return self.program.add_rows(np.zeros(count), np.zeros(count))

    def _occupancy_matrix(self) -> "csc_array":
        """Return the entries of y in the flow, budget, rate and mass rows, in that order."""
        # Imported late, because most runs never get here and SciPy is slow to load.
        from scipy import sparse

        kinds = self._kinds
        n_stages, n_kinds, n_states, n_actions = self._shape
        each_stage = sparse.eye_array(n_stages)

        # Within one stage: the arms that leave each state, and those that arrive in it.
        states, actions, successors = kinds.edges.T
        places = (successors, n_actions * states + actions)
        shape = (n_states, n_states * n_actions)
        moves = [sparse.coo_array((row, places), shape) for row in kinds.chains.probabilities]
        arrivals = sparse.block_diag(moves)
        departures = sparse.kron(sparse.eye_array(n_kinds * n_states), np.ones((1, n_actions)))
        ending = 1 / self._spans
        staying = np.where(self._is_pooled, kinds.discount, 1 - ending)
        # SciPy cannot multiply diagonal arrays if one is empty, as this is with a single stage.
        to_next_stage = sparse.eye_array(n_stages, k=-1, format="csr")
        handing_on = to_next_stage @ sparse.diags_array(1.0 - self._is_pooled)
        mixing = sparse.diags_array(staying) + sparse.diags_array(ending) @ handing_on
        flow = sparse.kron(each_stage, departures, "csr") - sparse.kron(mixing, arrivals, "csr")

        costs = np.outer(kinds.shares.repeat(n_states), kinds.chains.costs / self._cost_unit)
        budget = sparse.kron(each_stage, costs.reshape(1, -1), "csr")

        group_shares = kinds.group_shares
        rates = np.zeros((len(group_shares), *kinds.rewards.shape))
        shares_of_group = kinds.shares / group_shares[kinds.groups]
        rates[kinds.groups, np.arange(n_kinds)] = shares_of_group[:, None, None] * kinds.rewards
        rate = sparse.kron(each_stage, rates.reshape(len(rates), -1), "csr")

        of_each_kind = np.eye(n_kinds).repeat(n_states * n_actions, axis=1)
        mass = sparse.kron(each_stage.tocsr()[self._is_pooled], of_each_kind, "csr")

        matrix = sparse.csc_array(sparse.vstack([flow, budget, rate, mass]))
        matrix.eliminate_zeros()
        return matrix


def middle_cost(costs: Floats) -> float:
    """Return the unit in which (A,) `costs` are nearest to 1, which suits the solver."""
    paid = costs[costs > 0]
    if len(paid) == 0:
        return 1.0
    return float(np.sqrt(paid.min() * paid.max()))
