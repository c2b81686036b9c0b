"""The relaxation of a small problem as one flat program, which serves a whole episode.

Let u[t, k, s, a] ≥ 0 be the share of the arms of kind k that are in state s at step t and get an
action a other than resting, times d**(t - now), where d is the discount. The arms in each state,
and the rewards, are those of resting for ever plus a linear effect of u. So the flow rows of the
package's program can be solved in advance, which leaves nothing for a state that forbids acting:

    maximise  weights · v + level + Σ now[t, g] / share[g], less a trifle for each unit of cost
    arms      Σ_a u[t, k, s, a] ≤ resting[t, k, s] + the effect of earlier u    (H, K, S)
    budget    Σ_g usage[t, g] ≤ b[t], or = if it is exact                       (H,)
    value     v[g] = resting value[g] + the gains of u + shortfall[g]           (G,)
    level     level ≤ v[g] + lead[g]                                            (G,)
    pace      now[t, g] ≤ usage[t, g], only when the pace is evened out         (H, G)

Here usage[t, g] is the cost of group g's actions, per arm of the cohort. Before the present step
there are no arms and no budget. So a step keeps its rows as the episode goes on, and only bounds
change. The last basis stays dual feasible, and a few pivots restore the optimum.

Rewards lie between 0 and 1, and the present step counts for 1.
"""

from functools import cached_property

import numpy as np

from ...arrays import Bools, Floats, Ints
from .arm_kinds import ArmKinds
from .linear_program import SMALL_CHANGES, LinearProgram
from .master import SHORTFALL_PRICE
from .staged_program import Plan, Situation, middle_cost, unbudgeted_policy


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


class FlatProgram:
    """The program that this module's docstring states.

    Call `move_to` at each step, and then the methods that maximise. They raise `SolverError` if
    HiGHS fails. Their plans have the occupancy of the present step alone, and no rates.

    Each level of leximin has its own copy in HiGHS, and so has the pace, because its basis is far
    from the others' and near to its own at the step before.

    Args:
        kinds: the arms.
        steps: H, the most steps that will remain.
        trifle: the charge for a unit of usage, which keeps the budget from being spent where it
            gains nothing.
    """

    def __init__(self, kinds: ArmKinds, steps: int, trifle: float) -> None:
        n_groups = len(kinds.group_shares)
        self._kinds = kinds
        self._steps = steps
        self._effects = _Effects(kinds, steps)
        self._step_weights = kinds.discount ** np.arange(steps, dtype=np.float64)
        self._cost_unit = middle_cost(kinds.chains.costs)
        # (K, G) each kind's share of each group.
        self._parts = np.eye(n_groups)[kinds.groups] * kinds.shares[:, None] / kinds.group_shares
        # (K, M, B, G) the usage of a unit of u, for each group.
        costs = np.broadcast_to(kinds.chains.costs[1:], self._effects.gains.shape[1:])
        shares = self._parts * kinds.group_shares / self._cost_unit
        self._usage = costs[..., None] * shares[:, None, None]

        program = LinearProgram(SMALL_CHANGES)
        self._levels = [program]
        self._latest = program
        arm_rows = _add_rows(program, self._effects.gains.shape[:3], -np.inf)
        self._budget_rows = _add_rows(program, (steps,), 0.0 if kinds.exact_budget else -np.inf)
        self._value_rows = _add_rows(program, (n_groups,), 0.0)
        level_rows = _add_rows(program, (n_groups,), -np.inf)

        self._action_columns = self._add_actions(program, arm_rows, trifle)
        value_and_level = np.column_stack([self._value_rows, level_rows])
        self._value_columns = program.add_columns(0.0, value_and_level, [1.0, -1.0], -np.inf)
        # The right side of each row is a fixed variable, and HiGHS changes those in one call.
        sides = program.add_columns(0.0, np.arange(level_rows[0])[:, None], -1.0)
        lead_columns = program.add_columns(0.0, level_rows[:, None], -1.0)
        level_column = program.add_columns(1.0, level_rows[None], 1.0)
        self._changing_columns = np.concatenate(
            [self._action_columns.ravel(), sides, self._value_columns, lead_columns, level_column]
        )
        self._shortfall_columns = program.add_columns(
            -SHORTFALL_PRICE, self._value_rows[:, None], -1.0
        )

        # The best policy without a budget saves most of the first pivots.
        policy = unbudgeted_policy(kinds, steps)[..., self._effects.states]
        is_taken = policy[..., None] == np.arange(1, len(kinds.chains.costs))
        program.start_from(
            np.concatenate([self._action_columns[is_taken], self._value_columns]),
            np.concatenate([arm_rows[policy == 0], self._budget_rows, level_rows]),
        )

    def move_to(self, situation: Situation) -> None:
        """Put the arms at the present step, and give the budget to the steps from there on."""
        effects = self._effects
        steps = situation.steps
        now = self._steps - steps
        starts = situation.starts / self._kinds.shares[:, None]
        resting = np.zeros(effects.gains.shape[:3])
        resting[now:] = np.einsum("ks,tksm->tkm", starts, effects.resting[:steps])
        budgets = np.zeros(self._steps)
        budgets[now:] = situation.budget / self._cost_unit * self._step_weights[:steps]
        self._now = now
        self._starts = starts
        self._resting_values = (starts * effects.resting_values[now]).sum(axis=1) @ self._parts
        # Past actions are fixed at 0, or new prices would spend pivots on choosing among them.
        most_actions = np.zeros(self._action_columns.shape)
        most_actions[now:] = np.inf
        sides = np.concatenate([resting.ravel(), budgets, self._resting_values])
        self._lower = np.concatenate([np.zeros(most_actions.size), sides])
        self._upper = np.concatenate([most_actions.ravel(), sides])

    def rest(self, weights: Floats) -> Plan:
        """Return the plan that never acts, with (G,) `weights` and no charges as its prices."""
        self._actions = np.zeros(self._action_columns[self._now :].shape)
        return self._plan(self._resting_values, weights, np.zeros(len(self._actions)))

    def maximise_mean(self, weights: Floats) -> Plan:
        """Maximise `weights` · v, where `weights` is (G,)."""
        program = self._mean
        program.set_costs(self._value_columns, weights)
        is_free = np.zeros(len(weights), dtype=bool)
        return self._solve(program, np.zeros(len(weights)), is_free, np.full(len(weights), -np.inf))

    def maximise_level(self, depth: int, leads: Floats, is_free: Bools, floors: Floats) -> Plan:
        """Maximise the least `leads` + v of the free groups, with v ≥ `floors`.

        Args:
            depth: how many levels have been solved at this step.
            leads: (G,) what each group already has.
            is_free: (G,) whether each group counts.
            floors: (G,) each group's least value, or -inf.
        """
        if depth == len(self._levels):
            self._levels.append(self._levels[-1].copy())
        self._latest = self._levels[depth]
        return self._solve(self._latest, leads, is_free, floors)

    def maximise_pace(self, targets: Floats, leads: Floats, is_free: Bools, floors: Floats) -> Plan:
        """Bring each group's usage now up to (G,) `targets`, and then do as `maximise_level`."""
        program, pace_columns = self._pace
        paces = np.zeros((self._steps, len(targets)))
        paces[self._now] = targets
        program.set_bounds(pace_columns, np.zeros(paces.size), paces.ravel())
        return self._solve(program, leads, is_free, floors)

    def usage(self) -> Floats:
        """Return (H, G) the discounted usage at each step that remains, in the last plan."""
        return np.asarray(np.einsum("tkmb,kmbg->tg", self._actions, self._usage))

    @cached_property
    def _mean(self) -> LinearProgram:
        return self._levels[0].copy()

    @cached_property
    def _pace(self) -> tuple[LinearProgram, Ints]:
        """A copy of the last level that was solved, with the pace rows, and the columns of now."""
        program = self._latest.copy()
        shares = self._kinds.group_shares
        usage = self._usage.reshape(-1, len(shares)).T
        rows = program.add_dense_rows(self._action_columns.ravel(), _each_step(-usage, self._steps))
        worths = np.tile(1 / shares, self._steps)
        return program, program.add_columns(worths, rows[:, None], 1.0)

    def _solve(self, program: LinearProgram, leads: Floats, is_free: Bools, floors: Floats) -> Plan:
        """Solve one of the copies, with these (G,) terms."""
        highest_level = np.inf if is_free.any() else 0.0
        no_limit = np.full(len(leads), np.inf)
        lower = [self._lower, floors, leads, [-highest_level]]
        upper = [self._upper, no_limit, np.where(is_free, leads, no_limit), [highest_level]]
        program.set_bounds(self._changing_columns, np.concatenate(lower), np.concatenate(upper))
        program.solve()

        solution = program.column_values()
        duals = program.row_duals()
        self._actions = solution[self._action_columns[self._now :]]
        step_weights = self._step_weights[: len(self._actions)]
        charges = duals[self._budget_rows[self._now :]] * step_weights / self._cost_unit
        return self._plan(
            values=solution[self._value_columns] - solution[self._shortfall_columns],
            weights=np.maximum(duals[self._value_rows], 0),
            charges=charges if self._kinds.exact_budget else np.maximum(charges, 0),
        )

    def _plan(self, values: Floats, weights: Floats, charges: Floats) -> Plan:
        occupancy = np.zeros(self._kinds.rewards.shape)
        occupancy[:, self._effects.states, 1:] = self._actions[0]
        occupancy[..., 0] = self._starts - occupancy.sum(axis=2)
        return Plan(occupancy[None], np.empty((0, len(values))), values, weights, charges)

    def _add_actions(self, program: LinearProgram, arm_rows: Ints, trifle: float) -> Ints:
        """Add u, and return its (H, K, M, B) columns."""
        effects = self._effects
        shape = effects.gains.shape
        usage = self._usage.sum(axis=3)
        # Each column's entries in the arms rows of its own kind, at every step.
        steps = np.arange(self._steps)
        lags = steps - steps[:, None]
        shifts = effects.shifts[lags] * (lags >= 0)[..., None, None, None, None]
        # Each block has rows and entries, which broadcast to (H, K, M, B, some number).
        blocks = [
            (
                np.hstack(list(arm_rows))[:, None, None],
                -np.moveaxis(shifts, 1, 4).reshape(*shape, self._steps * shape[2]),
            ),
            (self._budget_rows[:, None, None, None, None], usage[..., None]),
            (self._value_rows, -effects.gains[..., None] * self._parts[:, None, None]),
        ]
        rows = np.concatenate([_for_each(shape, block) for block, _ in blocks], axis=1)
        entries = np.concatenate([_for_each(shape, block) for _, block in blocks], axis=1)
        is_kept = entries != 0
        counts = is_kept.sum(axis=1)
        costs = np.broadcast_to(-trifle * usage, shape).ravel()
        columns = program.add_sparse_columns(
            costs, counts.cumsum() - counts, rows[is_kept], entries[is_kept]
        )
        return columns.reshape(shape)


def _add_rows(program: LinearProgram, shape: tuple[int, ...], lower: float) -> Ints:
    """Add an array of empty rows that lie between `lower` and 0."""
    zeros = np.zeros(shape).ravel()
    return program.add_rows(zeros + lower, zeros).reshape(shape)


def _for_each(shape: tuple[int, ...], block: Floats | Ints) -> Floats | Ints:
    """Broadcast `block` to `shape` and one more axis, and give it a row for each place in that."""
    width = block.shape[-1]
    return np.broadcast_to(block, (*shape, width)).reshape(-1, width)


def _each_step(block: Floats, steps: int) -> Floats:
    """Repeat `block` along a diagonal."""
    return np.asarray(np.kron(np.eye(steps), block))
