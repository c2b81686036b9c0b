"""The best long-run average reward, when the budget need only hold on average over time.

This is Whittle's (1988) relaxation, as Hordijk and Kallenberg's (1979) linear program, which also
holds for multichain arms. Arms of one group and model form a class, and each class has:

    x[s, a] ≥ 0    the long-run share of steps spent taking action a in state s
    y[s, a] ≥ 0    the steps spent so on the way from the start to where the arm settles

    Σ_a x[s, a] - inflow(x)[s] = 0                              (S,) balance rows
    Σ_a x[s, a] + Σ_a y[s, a] - inflow(y)[s] = start[s]         (S,) start rows

Only x earns rewards and uses the budget. The objectives are those of the finite-horizon program.
"""

from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, first_occurrences
from ..checks import non_negative_rewards, one_of, require_memory
from ..errors import InputError, SolverError, Unconverged, notify
from ..findings import Fix
from ..problem import Problem
from ..worlds.floor import with_floor
from .lp.master import Master
from .lp.objectives import Maximin, Nash, Utility
from .relaxation import MAX_ITERATIONS, OBJECTIVES, TOLERANCE, Bound
from .stationary import long_run_advantages

# HiGHS ignores an entry this small. So such a move is left out of both rows that it would join.
_LEAST_CHANCE = 1e-9
# Roughly what HiGHS needs for each state and each possible move of a class.
_BYTES_PER_STATE = 2_000
_BYTES_PER_EDGE = 200
# The price is read at budgets this far to either side, as a share of the arms.
_BUDGET_NUDGE = 1e-7


class StationaryPlan(NamedTuple):
    """A solution for the highest mean reward, as policies need it.

    Attributes:
        classes: (N,) each arm's class, of C.
        occupancy: (C, S, A) the long-run share of steps for each state and action.
        advantages: (T, S) what acting gains over resting if every action costs `price`. That of a
            forbidden state is -inf.
        price: what one more action a step would add to the total reward of a step.
    """

    classes: Ints
    occupancy: Floats
    advantages: Floats
    price: float


def stationary_bound(problem: Problem, objective: str = "utility") -> Bound:
    """Find an upper bound on the welfare of the long-run average reward, per arm and step.

    It holds for every policy over an endless episode, so the problem's horizon and discount play
    no part. A short episode can average more, from a good start. The start distribution counts
    only if it limits where an arm can settle, as with an absorbing state. The steps on the way
    there earn nothing and are not charged to the budget, so the bound may then be loose.

    Args:
        problem: the arms, their start distribution and the budget.
        objective: "utility", "leximin" or "nash", as in `relaxation_bound`.

    Returns:
        The bound, and each group's long-run average. `iterations` counts linear programs solved.

    Raises:
        InputError: if the objective is unknown, the program would not fit in memory, or the
            objective is "nash" and a reward is negative.
        SolverError: if the LP solver fails.
    """
    one_of("objective", objective, OBJECTIVES)
    if objective == "nash":
        non_negative_rewards(problem.models.given_rewards)
    program = _StationaryProgram(problem)
    if objective == "utility":
        return program.utility()
    if objective == "leximin":
        return program.leximin()
    return program.nash()


def stationary_plan(problem: Problem, floor: float = 0.0) -> StationaryPlan:
    """Solve the relaxation for the highest mean reward.

    Args:
        problem: the arms, their start distribution and the budget.
        floor: the chance that a resting arm is acted on all the same, out of the same budget.

    Raises:
        InputError: if the program would not fit in memory, or the budget cannot keep the floor.
        SolverError: if the LP solver fails.
    """
    model = with_floor(problem, floor)
    program = _StationaryProgram(model, floor)
    try:
        program.utility()
    except SolverError as error:
        if floor * problem.n_arms <= problem.budget:
            raise
        fix = Fix("floor")
        raise InputError(
            f"A budget of {problem.budget:,} cannot keep a floor of {floor:g} in the long run. "
            f"Raise the budget, or lower {fix}.",
            fixes=[fix],
        ) from error
    occupancy = program.occupancy()
    # A resting arm pays for its floor too, so picking it adds only the rest of an action.
    price = program.price() * (1 - floor)
    advantages = long_run_advantages(model.models, price)
    # The floor can make two models equal, and the model then numbers them differently.
    _, first_arms = np.unique(problem.arm_types, return_index=True)
    return StationaryPlan(
        program.classes, occupancy, advantages[model.arm_types[first_arms]], price
    )


class _StationaryProgram(Master):
    """The master problem with one budget row, and each class's x and y in place of policies.

    Values are rewards, less the lowest one, as a share of their range. Solve one objective only.

    Args:
        problem: the arms, their start distribution and the budget.
        floor: how much of an action resting uses, in a state that allows acting.

    Attributes:
        classes: (N,) each arm's class.
    """

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        models = problem.models
        self._problem = problem
        self._floor = floor
        self._budget = problem.usable_budget / problem.n_arms
        super().__init__(
            row_weights=np.ones((1, 1)),
            subproblem_groups=np.zeros(0, np.int64),
            earned=np.zeros(problem.n_groups),
            budget=self._budget,
            exact_budget=problem.exact_budget,
        )
        first_arms, self.classes = first_occurrences(
            problem.groups * len(models) + problem.arm_types
        )
        class_bytes = _BYTES_PER_STATE * models.n_states + _BYTES_PER_EDGE * len(models.edges)
        require_memory(len(first_arms) * class_bytes, "The stationary relaxation")
        self._types = problem.arm_types[first_arms]
        self._groups = problem.groups[first_arms]
        self._counts = np.bincount(self.classes)
        self._shares = problem.group_sizes / problem.n_arms
        self._origin, highest = models.reward_range
        self._unit = highest - self._origin or 1.0
        self._n_solves = 0

        # (C, S, A) what a unit of each x adds to its group's value.
        shares_of_group = self._counts / problem.group_sizes[self._groups]
        scaled_rewards = (models.rewards_by_action[self._types] - self._origin) / self._unit
        self._values = shares_of_group[:, None, None] * scaled_rewards
        self._x_columns = self._add_classes()

    def utility(self) -> Bound:
        """Maximise the mean reward over arms."""
        Utility(self, self._shares)
        return self._as_bound("utility", self._origin + self._unit * self._optimum())

    def leximin(self) -> Bound:
        """Maximise the worst group's reward, then the next worst's, and so on."""
        maximin = Maximin(self)
        levels = []
        while maximin.is_free.any():
            levels.append(self._optimum())
            maximin.hold_limiting_groups(self._weights())
        return self._as_bound("leximin", self._origin + self._unit * levels[0])

    def nash(self) -> Bound:
        """Maximise the mean log reward, adding chords of the logarithm until they are close."""
        offsets = np.full(self.n_groups, self._origin / self._unit)
        nash = Nash(self, self._shares, offsets, resting_values=np.zeros(self.n_groups))
        bound = np.inf
        for _ in range(MAX_ITERATIONS):
            solution = self.solve()
            self._n_solves += 1
            weights = solution.prices.weights
            # By duality, no feasible values have a higher weighted sum than the solution's.
            bound = min(bound, nash.surplus(solution.prices) + weights @ self._group_values())
            gap = max(float(bound - solution.optimum), 0.0)
            if gap <= TOLERANCE or self._n_solves == MAX_ITERATIONS or not nash.refine(weights):
                break
        if gap > TOLERANCE:
            notify(Unconverged(gap))
        return self._as_bound("nash", solution.optimum + gap + float(np.log(self._unit)), gap)

    def occupancy(self) -> Floats:
        """Return (C, S, A) the last solution's x."""
        values = np.append(self.program.column_values(), 0.0)
        return np.maximum(values[self._x_columns], 0)

    def price(self) -> float:
        """Find the budget's multiplier in the utility program, whose solution this overwrites.

        Where a range of multipliers is optimal, each end of it leaves some arm indifferent to an
        action that the solution needs. So this takes the middle.
        """
        budgets = []
        if self._budget - _BUDGET_NUDGE > self._floor:
            budgets.append(self._budget - _BUDGET_NUDGE)
        if self._budget < 1:
            budgets.append(self._budget + _BUDGET_NUDGE)
        prices = []
        for budget in budgets or [self._budget]:
            self.set_budget(budget)
            prices.append(self.solve().prices.charges[0])
        return self._unit * float(np.mean(prices))

    def _add_classes(self) -> Ints:
        """Add every class's rows and columns.

        Returns:
            (C, S, A) the columns of x, with -1 for an action that cannot be taken.
        """
        problem = self._problem
        starts = _start_distributions(problem, self.classes, self._counts)
        zeros = np.zeros(starts.size)
        balance_rows = self.program.add_rows(zeros, zeros).reshape(starts.shape)
        start_rows = self.program.add_rows(starts.ravel(), starts.ravel()).reshape(starts.shape)
        budget_rows = np.broadcast_to(self._budget_rows, len(starts))
        value_rows = self._value_rows[self._groups]

        x_columns = np.full(self._values.shape, -1)
        for state, action in np.ndindex(problem.n_states, problem.n_actions):
            if not self._can_take(state, action):
                continue
            touched, outflows = _net_outflows(problem.models, self._types, state, action)
            self.program.add_columns(0.0, start_rows[:, touched], outflows)

            usage = action or self._floor * problem.allowed[state]
            rows = [balance_rows[:, touched], start_rows[:, state], budget_rows, value_rows]
            entries = [
                outflows,
                np.ones(len(starts)),
                usage * self._counts / problem.n_arms,
                -self._values[:, state, action],
            ]
            x_columns[:, state, action] = self.program.add_columns(
                0.0, np.column_stack(rows), np.column_stack(entries)
            )
        return x_columns

    def _can_take(self, state: int, action: int) -> bool:
        """Say whether any policy can ever take `action` in `state`."""
        if action == 0:
            return not (self._problem.exact_budget and self._budget == 1)
        return bool(self._problem.allowed[state]) and self._budget > 0

    def _optimum(self) -> float:
        self._n_solves += 1
        return self.program.solve()

    def _weights(self) -> Floats:
        """Return (G,) the worth of each group's value in the last solution."""
        return self.program.row_duals()[self._value_rows]

    def _group_values(self) -> Floats:
        """Return (G,) each group's value in the last solution."""
        return np.bincount(self._groups, (self.occupancy() * self._values).sum(axis=(1, 2)))

    def _as_bound(self, objective: str, value: float, gap: float = 0.0) -> Bound:
        group_rewards = self._origin + self._unit * self._group_values()
        return Bound(
            objective=objective,
            value=value,
            gap=gap,
            converged=gap <= TOLERANCE,
            group_values=group_rewards,
            mean_reward=float(self._shares @ group_rewards),
            iterations=self._n_solves,
        )


def _start_distributions(problem: Problem, classes: Ints, counts: Ints) -> Floats:
    """Return (C, S) the chance that an arm of each class starts in each state."""
    starts = problem.starts
    shape = (len(counts), problem.n_states)
    if len(starts) < problem.n_arms:
        return np.full(shape, 1 / problem.n_states)
    tallies = np.zeros(shape)
    np.add.at(tallies, (classes[:, None], starts), 1)
    return tallies / (counts[:, None] * starts.shape[1])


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
