"""The discounted Lagrangian bound of an endless episode, with one price for every step's budget.

Paper: Hawkins, "A Lagrangian Decomposition Approach to Weakly Coupled Dynamic Optimization Problems
and its Applications" (2003).

A policy's value is linear in the price, so the bound is convex and piecewise linear. Its minimum is
found by intersecting a falling tangent with a rising one, and solving the arms at that price.
"""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints, row_blocks
from ..checks import require_memory
from ..errors import SolverError
from ..problem import Problem
from ..worlds.floor import with_floor

# Above this many states, a policy's equations are solved as sparse ones.
_MOST_DENSE_STATES = 100
# Values that differ by less than this share of the largest possible one are equal.
_ROUNDING = 1e-13
_MOST_ROUNDS = 1_000
# Roughly what the solutions that are held at once need for each state and action of a model.
_BYTES_PER_ROW = 150


class _Solution(NamedTuple):
    """Each model's best policy at one price.

    Attributes:
        price: the charge for each unit of cost.
        policies: (T, S) each state's action.
        rewards: (T, S, A) the discounted reward of taking an action, and then following the policy.
        spending: (T, S, A) the discounted cost of the same.
        ranges: (T, 2) the lowest and the highest price at which each policy is best.
    """

    price: float
    policies: Ints
    rewards: Floats
    spending: Floats
    ranges: Floats


class _Tangent(NamedTuple):
    """A line that touches the bound at the price of `solution`."""

    solution: _Solution
    intercept: float
    slope: float

    def at(self, price: float) -> float:
        """Return the line's height at `price`."""
        return self.intercept + self.slope * price


class Priced(NamedTuple):
    """The Lagrangian relaxation from some states, at the price that minimises it.

    Attributes:
        price: the charge for each unit of cost. It is below 0 only if the budget is exact.
        bound: the most total discounted reward that any policy can expect.
        advantages: (N, A) each action's Q-value less that of resting, with every cost charged at
            the price. It is -inf for an action that is forbidden, or dearer than the budget.
    """

    price: float
    bound: float
    advantages: Floats


class Lagrangian:
    """Minimises the bound from one set of states after another, each starting from the last.

    Args:
        problem: the arms and the budget. Its horizon and its discount play no part.
        discount: above 0 and below 1.
        floor: the chance that a resting arm is acted on all the same, out of the same budget.

    Raises:
        InputError: if the solutions would not fit in memory.
    """

    def __init__(self, problem: Problem, discount: float, floor: float = 0.0) -> None:
        model = with_floor(problem, floor)
        self._models = model.models
        self._arm_types = model.arm_types
        self._discount = discount
        self._total_budget = problem.usable_budget / (1 - discount)
        shape = self._models.rewards_by_action.shape
        require_memory(int(np.prod(shape)) * _BYTES_PER_ROW, "The Lagrangian relaxation")

        # (S, A) what each action costs in each state, and whether it can be taken there.
        self._costs = np.tile(problem.costs.astype(np.float64), (problem.n_states, 1))
        self._costs[:, 0] = floor * problem.allowed
        self._possible = problem.allowed[:, None] & (problem.costs <= problem.budget)
        self._possible[:, 0] = True
        # Rewards are measured from each model's lowest, so that rounding scales with their range.
        self._origins = self._models.rewards_by_action.min(axis=(1, 2))
        self._largest_value = self._models.reward_span / (1 - discount)

        # At this price no action is worth its cost.
        paid_costs = problem.costs[problem.costs > 0]
        highest = 2 * self._largest_value / (paid_costs.min() if len(paid_costs) else 1)
        lowest = -highest if problem.exact_budget else 0.0
        resting = np.zeros(shape[:2], dtype=np.int8)
        nowhere = np.full((shape[0], 2), np.nan)
        blank = _Solution(highest, resting, np.empty(shape), np.empty(shape), nowhere)
        self._evaluate(blank, np.arange(shape[0]))
        self._dearest = self._solve(highest, blank)
        self._cheapest = self._solve(lowest, self._dearest)
        self._recent: list[_Solution] = []

    def minimise(self, states: Ints) -> Priced:
        """Find the price at which the bound from (N,) `states` is lowest.

        Raises:
            SolverError: if rounding error keeps the search from ending.
        """
        known = [self._cheapest, *self._recent, self._dearest]
        tangents = [self._tangent(solution, states) for solution in known]
        n_falling = next((n for n, line in enumerate(tangents) if line.slope >= 0), len(known))
        if n_falling == 0:
            return self._priced(tangents[0], states)
        if n_falling == len(known):
            return self._priced(tangents[-1], states)

        falling = tangents[n_falling - 1]
        rising = tangents[n_falling]
        for _ in range(_MOST_ROUNDS):
            low = falling.solution.price
            high = rising.solution.price
            price = (falling.intercept - rising.intercept) / (rising.slope - falling.slope)
            price = min(max(price, low), high)
            nearer = falling if price - low < high - price else rising
            tangent = self._tangent(self._solve(price, nearer.solution), states)
            size = len(states) * self._largest_value + abs(price) * self._total_budget
            gap = tangent.at(price) - max(falling.at(price), rising.at(price))
            if gap <= _ROUNDING * size:
                self._recent = [falling.solution, rising.solution]
                return self._priced(tangent, states)
            if tangent.slope < 0:
                falling = tangent
            else:
                rising = tangent
        raise SolverError("Rounding error kept the budget's price from being found.")

    def _tangent(self, solution: _Solution, states: Ints) -> _Tangent:
        """Find the bound from `states` at each price, if the arms kept to `solution`'s policies."""
        types = self._arm_types
        taken = (types, states, solution.policies[types, states])
        slope = self._total_budget - solution.spending[taken].sum()
        # A budget that is spent to the last unit must not look overspent.
        if abs(slope) <= _ROUNDING * self._total_budget / (1 - self._discount):
            slope = 0.0
        return _Tangent(solution, float(solution.rewards[taken].sum()), float(slope))

    def _priced(self, tangent: _Tangent, states: Ints) -> Priced:
        """Read the bound and the arms' advantages at the price where `tangent` touches."""
        solution = tangent.solution
        rows = (self._arm_types, states)
        values = solution.rewards[rows] - solution.price * solution.spending[rows]
        advantages = np.where(self._possible[states], values - values[:, :1], -np.inf)
        origin = self._origins[self._arm_types].sum() / (1 - self._discount)
        return Priced(solution.price, float(origin) + tangent.at(solution.price), advantages)

    def _solve(self, price: float, start: _Solution) -> _Solution:
        """Run policy iteration from `start`, on the models whose policy is not best at `price`."""
        is_best = (start.ranges[:, 0] <= price) & (price <= start.ranges[:, 1])
        types: Ints = np.flatnonzero(~is_best)
        if len(types) == 0:
            return start._replace(price=price)
        solution = deepcopy(start)._replace(price=price)
        for _ in range(_MOST_ROUNDS):
            types = self._improve(solution, types)
            if len(types) == 0:
                return solution
            self._evaluate(solution, types)
        raise SolverError("Policy iteration did not settle on an arm's best discounted policy.")

    def _improve(self, solution: _Solution, types: Ints) -> Ints:
        """Switch some models to better actions, in place, and return those that changed.

        The others are given their range of prices.
        """
        policies = solution.policies[types]
        rewards = solution.rewards[types]
        spending = solution.spending[types]
        sizes = self._largest_value + abs(solution.price) * spending.max(axis=(1, 2))
        margins = _ROUNDING * sizes[:, None, None]
        # What each action adds to the policy's own. It is better if gains > price * extras.
        gains = rewards - np.take_along_axis(rewards, policies[..., None], axis=2) - margins
        extras = spending - np.take_along_axis(spending, policies[..., None], axis=2)
        gains[:, ~self._possible] = -np.inf

        leads = gains - solution.price * extras
        switches = leads.max(axis=2) > 0
        solution.policies[types] = np.where(switches, leads.argmax(axis=2), policies)
        ties = gains / np.where(extras == 0, 1.0, extras)
        solution.ranges[types, 0] = np.where(extras > 0, ties, -np.inf).max(axis=(1, 2))
        solution.ranges[types, 1] = np.where(extras < 0, ties, np.inf).min(axis=(1, 2))
        return types[switches.any(axis=1)]

    def _evaluate(self, solution: _Solution, types: Ints) -> None:
        """Work out, in place, the `rewards` and `spending` of some models' policies."""
        models = self._models
        n_at_once = row_blocks(models.probabilities)[0].stop
        for start in range(0, len(types), n_at_once):
            some = types[start : start + n_at_once]
            policies = solution.policies[some]
            rewards = models.rewards_by_action[some] - self._origins[some, None, None]
            costs = np.broadcast_to(self._costs, rewards.shape)
            payments = np.stack([rewards, costs], axis=-1)
            own = np.take_along_axis(payments, policies[..., None, None], axis=2)[:, :, 0]
            chances = self._discount * models.probabilities[some]
            totals = _discounted_totals(models, chances, policies, own)
            solution.rewards[some] = rewards + models.expected_next(chances, totals[..., 0])
            solution.spending[some] = costs + models.expected_next(chances, totals[..., 1])


def _discounted_totals(
    models: ArmModels, chances: Floats, policies: Ints, payments: Floats
) -> Floats:
    """Add up what K policies pay over an endless episode, from each state.

    Args:
        models: the pattern of edges.
        chances: (K, E) each edge's probability, times the discount.
        policies: (K, S) each state's action.
        payments: (K, S, 2) two kinds of payment for a step in each state.

    Returns:
        (K, S, 2) the totals.
    """
    n_policies, n_states = policies.shape
    states, actions, successors = models.edges.T
    owners, edges = np.nonzero(policies[:, states] == actions)
    if n_states <= _MOST_DENSE_STATES:
        systems = np.tile(np.eye(n_states), (n_policies, 1, 1))
        systems[owners, states[edges], successors[edges]] -= chances[owners, edges]
        return np.linalg.solve(systems, payments).astype(np.float64, copy=False)

    # Imported late, because most runs never get here and SciPy is slow to load.
    from scipy.sparse import csc_array, identity
    from scipy.sparse.linalg import splu

    size = n_policies * n_states
    places = (owners * n_states + states[edges], owners * n_states + successors[edges])
    moves = csc_array((chances[owners, edges], places), shape=(size, size))
    totals: Floats = splu(identity(size, format="csc") - moves).solve(payments.reshape(size, 2))
    return totals.reshape(payments.shape)
