"""The relaxation of a small problem as one flat program, which serves a whole episode.

Let u[t, k, s, a] ≥ 0 be the share of the arms of kind k that are in state s at step t and get an
action a other than resting, times d**(t - now), where d is the discount. The arms in each state,
and the rewards, are those of resting for ever plus a linear effect of u. So the flow rows of the
package's program can be solved in advance, which leaves nothing for a state that forbids acting:

    maximise  weights · v + level + Σ pace[t, g] / share[g], less a trifle for each unit of usage
    arms      Σ_a u[t, k, s, a] ≤ resting[t, k, s] + the effect of earlier u    (H, K, S)
    budget    Σ_g usage[t, g] ≤ b[t], or = if it is exact                       (H,)
    pace      pace[t, g] ≤ usage[t, g], and at most a target                    (H, G)
    floor     v[g] + shortfall[g] ≥ floor[g], at a high price for a shortfall   (G,)
    level     level ≤ v[g] + lead[g], if the group is free                      (G,)

Here v[g] is the value of resting plus the gains of u, and usage[t, g] is the cost of group g's
actions, per arm of the cohort. Before the present step there are no arms and no budget. So a step
keeps its rows as the episode goes on, the matrix never changes, and a few pivots from the last
basis restore the optimum.

Rewards lie between 0 and 1, and the present step counts for 1.
"""

from copy import copy
from itertools import accumulate, pairwise
from typing import NamedTuple, Self

import numpy as np

from ...arrays import Bools, Floats
from .arm_kinds import ArmKinds
from .dense_program import DenseProgram
from .master import SHORTFALL_PRICE
from .staged_program import Plan, Situation, middle_cost


class _Places(NamedTuple):
    """Where each block of variables lies, and then each block of rows, in one numbering."""

    actions: slice
    paces: slice
    shortfalls: slice
    level: slice
    arm_rows: slice
    budget_rows: slice
    pace_rows: slice
    floor_rows: slice
    level_rows: slice


class _Effects:
    """What follows from resting for ever, and what one other action changes. All is discounted.

    Only the M states that allow acting, and the B = A - 1 actions other than resting, are kept.

    Attributes:
        states: (M,) those states.
        resting: (H, K, S, M) the share of the arms of a state that is in each one so many steps on.
        resting_values: (H, K, S) the reward from resting from each step to the end.
        shifts: (H, K, M, B, M) how an action changes those shares so many steps on. At its own
            step, it takes its arm away from the other actions.
        gains: (H, K, M, B) the reward that an action at each step adds.
    """

    def __init__(self, kinds: ArmKinds, steps: int) -> None:
        n_kinds, n_states, n_actions = kinds.rewards.shape
        states = np.flatnonzero(kinds.chains.permitted[:, 1])
        moves = np.zeros((n_kinds, n_states, n_actions, n_states))
        moves[:, *kinds.edges.T] = kinds.discount * kinds.chains.probabilities
        powers = np.empty((steps, n_kinds, n_states, n_states))
        powers[0] = np.eye(n_states)
        for step in range(1, steps):
            powers[step] = powers[step - 1] @ moves[:, :, 0]
        self.states = states
        self.resting = powers[..., states]
        resting_rewards = np.einsum("tksn,kn->tks", powers, kinds.rewards[..., 0])
        self.resting_values = resting_rewards.cumsum(axis=0)[::-1]

        changes = moves[:, states, 1:] - moves[:, states, :1]
        self.shifts = np.empty((steps, *changes.shape[:3], len(states)))
        self.shifts[0] = -np.eye(len(states))[:, None]
        self.shifts[1:] = changes @ self.resting[:-1, :, None]
        self.gains = np.empty(self.shifts.shape[:4])
        self.gains[:] = kinds.rewards[:, states, 1:] - kinds.rewards[:, states, :1]
        self.gains[:-1] += np.einsum("kmbs,tks->tkmb", changes, self.resting_values[1:])

    def arm_rows(self) -> Floats:
        """Return (HKM, HKMB) the entries of u in the arms rows."""
        steps, n_kinds, n_states, _ = self.gains.shape
        entries = np.zeros((steps, n_kinds, n_states, *self.gains.shape))
        later, earlier = np.tril_indices(steps)
        for kind in range(n_kinds):
            shifts = self.shifts[later - earlier, kind]
            entries[later, kind, :, earlier, kind] = -shifts.transpose(0, 3, 1, 2)
        return entries.reshape(-1, self.gains.size)


class FlatProgram:
    """The program that this module's docstring states.

    Call `move_to` at each step, and then the methods that maximise. They raise `SolverError` if
    they fail. Their plans have the occupancy of the present step alone, and no rates.

    Args:
        kinds: the arms.
        steps: H, the most steps that will remain.
        trifle: the charge for giving every arm the dearest action once. It keeps the budget from
            being spent where it gains nothing.
    """

    def __init__(self, kinds: ArmKinds, steps: int, trifle: float) -> None:
        effects = _Effects(kinds, steps)
        n_groups = len(kinds.group_shares)
        self._kinds = kinds
        self._steps = steps
        self._effects = effects
        self._step_weights = kinds.discount ** np.arange(steps, dtype=np.float64)
        self._cost_unit = middle_cost(kinds.chains.costs)
        # (G, K) each kind's share of the arms, under its own group, and its share of that group.
        shares = np.eye(n_groups)[:, kinds.groups] * kinds.shares
        self._parts = shares / kinds.group_shares[:, None]
        # (G, KMB) each group's usage of a unit of one step's u, and (G, HKMB) its gain from all.
        costs = np.tile(kinds.chains.costs[1:] / self._cost_unit, len(effects.states))
        self._usage = np.outer(shares, costs).reshape(n_groups, -1)
        self._gains = np.einsum("gk,tkmb->gtkmb", self._parts, effects.gains).reshape(n_groups, -1)

        n_paces = steps * n_groups
        n_variables = [effects.gains.size, n_paces, n_groups, 1]
        n_rows = [effects.gains[..., 0].size, steps, n_paces, n_groups, n_groups]
        ends = list(accumulate(n_variables + n_rows, initial=0))
        at = _Places(*(slice(start, end) for start, end in pairwise(ends)))
        self._at = at
        self._latest = DenseProgram(self._matrix())
        self._programs: dict[int | str, DenseProgram] = {}

        dearest = max(costs.max(), 1.0)
        self._costs = np.zeros(ends[-1])
        self._costs[at.actions] = -trifle / dearest * np.tile(self._usage.sum(axis=0), steps)
        self._costs[at.paces] = np.tile(1 / kinds.group_shares, steps)
        self._costs[at.shortfalls] = -SHORTFALL_PRICE
        self._costs[at.level] = 1.0

        # The solver needs two bounds on everything. Those that stand for none are out of reach.
        self._reach = steps + 1.0
        self._lower = np.zeros(ends[-1])
        self._upper = np.zeros(ends[-1])
        self._upper[at.shortfalls] = self._reach
        self._lower[at.arm_rows] = -2.0
        self._lower[at.budget_rows] = -1.0
        self._lower[at.pace_rows] = -2 * dearest
        self._lower[at.level_rows] = -3 * self._reach
        self._upper[at.floor_rows] = 2 * self._reach

    def copy(self) -> Self:
        """Return a separate program that goes on from the same bounds and bases."""
        other = copy(self)
        other._lower = self._lower.copy()
        other._upper = self._upper.copy()
        other._programs = {}
        for purpose, program in self._programs.items():
            other._programs[purpose] = program.copy()
            if program is self._latest:
                other._latest = other._programs[purpose]
        return other

    def move_to(self, situation: Situation) -> None:
        """Put the arms at the present step, and give the budget to the steps from there on."""
        effects = self._effects
        at = self._at
        steps = situation.steps
        now = self._steps - steps
        starts = situation.starts / self._kinds.shares[:, None]
        self._now = now
        self._starts = starts
        self._resting_values = self._parts @ (starts * effects.resting_values[now]).sum(axis=1)

        # Past actions are fixed at 0, or new prices would spend pivots on choosing among them.
        self._from_now(self._upper[at.actions], 2.0)
        resting = starts[:, None] @ effects.resting[:steps]
        self._from_now(self._upper[at.arm_rows], resting.ravel())
        budgets = situation.budget / self._cost_unit * self._step_weights[:steps]
        self._from_now(self._upper[at.budget_rows], budgets)
        if self._kinds.exact_budget:
            self._lower[at.budget_rows] = self._upper[at.budget_rows]

    def rest(self, weights: Floats) -> Plan:
        """Return the plan that never acts, with (G,) `weights` and no charges as its prices."""
        nothing = np.zeros(len(self._costs))
        return self._plan(nothing, nothing)._replace(weights=weights)

    def maximise_mean(self, weights: Floats) -> Plan:
        """Maximise `weights` · v, where `weights` is (G,)."""
        at = self._at
        costs = self._costs.copy()
        costs[at.actions] += weights @ self._gains
        lower = self._lower.copy()
        upper = self._upper.copy()
        lower[at.floor_rows] = -self._reach
        upper[at.level_rows] = self._reach
        plan = self._plan(*self._program("mean").solve(costs, lower, upper))
        return plan._replace(weights=weights)

    def maximise_level(self, depth: int, leads: Floats, is_free: Bools, floors: Floats) -> Plan:
        """Maximise the least `leads` + v of the free groups, with v ≥ `floors`.

        Args:
            depth: how many levels have been solved at this step.
            leads: (G,) what each group already has.
            is_free: (G,) whether each group counts.
            floors: (G,) each group's least value, or -inf.
        """
        lower, upper = self._level_bounds(leads, is_free, floors)
        return self._plan(*self._program(depth).solve(self._costs, lower, upper))

    def maximise_pace(self, targets: Floats, leads: Floats, is_free: Bools, floors: Floats) -> Plan:
        """Bring each group's usage now up to (G,) `targets`, and then do as `maximise_level`."""
        lower, upper = self._level_bounds(leads, is_free, floors)
        upper[self._at.paces].reshape(self._steps, -1)[self._now] = targets
        return self._plan(*self._program("pace").solve(self._costs, lower, upper))

    def usage(self) -> Floats:
        """Return (H, G) the discounted usage at each step that remains, in the last plan."""
        return self._actions @ self._usage.T

    def _program(self, purpose: int | str) -> DenseProgram:
        """Return the copy for one level or aim, whose best start is its own last basis."""
        if purpose not in self._programs:
            self._programs[purpose] = self._latest.copy()
        self._latest = self._programs[purpose]
        return self._latest

    def _level_bounds(self, leads: Floats, is_free: Bools, floors: Floats) -> tuple[Floats, Floats]:
        """Return the lower and the upper bounds of one level."""
        at = self._at
        reach = self._reach
        lower = self._lower.copy()
        upper = self._upper.copy()
        lower[at.level] = -1.0
        upper[at.level] = reach
        lower[at.floor_rows] = np.maximum(floors - self._resting_values, -reach)
        # No lead beyond the reach can be caught up, so a group that is not free is given as much.
        free_leads = np.where(is_free, leads, np.inf)
        free_leads = np.minimum(free_leads - free_leads.min(), reach)
        upper[at.level_rows] = self._resting_values + free_leads
        return lower, upper

    def _from_now(self, bounds: Floats, values: Floats | float) -> None:
        """Fill `bounds`, which run step by step, with 0 for the past and then with `values`."""
        n_past = len(bounds) // self._steps * self._now
        bounds[:n_past] = 0.0
        bounds[n_past:] = values

    def _plan(self, solution: Floats, duals: Floats) -> Plan:
        """Read a plan from the values and the reduced costs of all variables and rows."""
        at = self._at
        effects = self._effects
        actions = solution[at.actions]
        self._actions = actions.reshape(self._steps, -1)[self._now :]
        occupancy = np.zeros(self._kinds.rewards.shape)
        occupancy[:, effects.states, 1:] = self._actions[0].reshape(effects.gains.shape[1:])
        occupancy[..., 0] = self._starts - occupancy.sum(axis=2)
        step_weights = self._step_weights[: len(self._actions)]
        charges = duals[at.budget_rows][self._now :] * step_weights / self._cost_unit
        return Plan(
            occupancy=occupancy[None],
            rates=np.empty((0, len(self._gains))),
            values=self._resting_values + self._gains @ actions,
            weights=np.maximum(duals[at.level_rows] - duals[at.floor_rows], 0),
            charges=charges if self._kinds.exact_budget else np.maximum(charges, 0),
        )

    def _matrix(self) -> Floats:
        """Return the entries of every variable in every row."""
        at = self._at
        steps = self._steps
        n_groups = len(self._gains)
        usage = np.einsum("tu,gc->tguc", np.eye(steps), self._usage).reshape(steps, n_groups, -1)
        entries = np.zeros((at.level_rows.stop, at.level.stop))
        entries[at.arm_rows, at.actions] = self._effects.arm_rows()
        entries[at.budget_rows, at.actions] = usage.sum(axis=1)
        entries[at.pace_rows, at.actions] = -usage.reshape(steps * n_groups, -1)
        entries[at.pace_rows, at.paces] = np.eye(steps * n_groups)
        entries[at.floor_rows, at.actions] = self._gains
        entries[at.floor_rows, at.shortfalls] = np.eye(n_groups)
        entries[at.level_rows, at.actions] = -self._gains
        entries[at.level_rows, at.level] = 1.0
        return entries[at.arm_rows.start :]
