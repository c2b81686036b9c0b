"""Hawkins' policy, the usual baseline for arms with several actions.

Paper: Hawkins, "A Lagrangian Decomposition Approach to Weakly Coupled Dynamic Optimization Problems
and its Applications" (2003).
"""

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Choices, Ints
from ermab_gym.findings import Fix
from ermab_gym.problem_fields import check_discount
from ermab_gym.solvers.lagrangian import Lagrangian
from ermab_gym.solvers.whittle import tie_tolerance

from .priority import PriorityAgent

# For a problem that has no discount of its own.
_DEFAULT_DISCOUNT = 0.95
# Nearer to 1, rounding error in the values outgrows the differences between actions.
_HIGHEST_DISCOUNT = 0.9999


class HawkinsAgent(PriorityAgent):
    """Prices the budget, and takes the actions whose Q-values at that price add up to most.

    Its name is `hawkins`. At each step it finds the price that minimises the Lagrangian bound of an
    endless, discounted episode from the current states. It then solves a knapsack over the arms'
    Q-values. Unless the budget is exact, an action that is not worth its price is left out.
    An arm that the price leaves indifferent prefers the dearer action.

    It is from "A Lagrangian Decomposition Approach to Weakly Coupled Dynamic Optimization Problems
    and its Applications" (Hawkins, 2003).

    Args:
        discount: the discount that it plans with, at most 0.9999. By default it is the problem's,
            or 0.95 if the problem has none.
        refund: whether the knapsack leaves out the charge on this step's action. It then spends
            whatever budget can help, and usually earns a little more than the published rule.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        price: the last decision's charge for each unit of cost, or None before the first.

    Raises:
        InputError: if `discount` is out of range, or `refund` is not True or False.
    """

    takes_costs = True
    price: float | None = None

    def __init__(
        self, discount: float | None = None, *, refund: bool = False, floor: float = 0.0
    ) -> None:
        super().__init__(floor=floor)
        if refund not in (True, False):
            raise InputError(f"refund must be True or False, not {refund!r}.")
        self.refund = bool(refund)
        self.discount = None if discount is None else check_discount(discount)
        if self.discount is not None and self.discount > _HIGHEST_DISCOUNT:
            fix = Fix("discount", [_DEFAULT_DISCOUNT])
            raise InputError(
                "hawkins plans for an endless episode, so its discount must be at most "
                f"{_HIGHEST_DISCOUNT}, not {self.discount}. Use {fix}, for example.",
                fixes=[fix],
            )

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, with no price."""
        super().reset(problem, seed)
        discount = _DEFAULT_DISCOUNT
        if problem.discount < 1:
            discount = min(problem.discount, _HIGHEST_DISCOUNT)
        self._lagrangian = Lagrangian(problem, self.discount or discount, self.floor)
        self.price = None

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick the best actions at the price. The arguments are those of `BuiltInAgent.pick`."""
        problem = self.problem
        priced = self._lagrangian.minimise(states)
        self.price = priced.price
        worths = priced.advantages
        if self.refund:
            worths = worths + priced.price * (1 - self.floor) * problem.costs
        elif priced.price > 0 and not problem.has_unit_costs:
            # The price leaves some arm indifferent between two actions. It should take the dearer.
            _, cost_ranks = np.unique(problem.costs, return_inverse=True)
            worths = worths + tie_tolerance(problem) * cost_ranks
        return self.most_valuable(worths, states, budget)
