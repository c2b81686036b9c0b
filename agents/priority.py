"""What agents share that give each arm a priority, and act on the highest."""

import numpy as np

from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.randomness import top_k
from ermab_gym.solvers.knapsack import best_actions
from ermab_gym.solvers.whittle import tie_tolerance

from .built_in import BuiltInAgent


class PriorityAgent(BuiltInAgent):
    """The base class of agents that rank arms by what an action is worth to each."""

    def most_valuable(self, values: Floats, states: Ints, budget: int) -> Choices:
        """Pick the actions whose values add up to most within the budget, with ties at random.

        Args:
            values: (N, A) what each action is worth to each arm.
            states: (N,) each arm's state.
            budget: the most that the actions may cost.

        Returns:
            (N,) each arm's action.
        """
        problem = self.problem
        if problem.has_unit_costs:
            return self.highest(values[:, 1] - values[:, 0], states, budget)
        worths = values - values[:, :1]
        worths[~(problem.allowed[states] & self._wanted), 1:] = -np.inf
        return best_actions(worths, problem.costs, budget, self.rng)

    def highest(self, worths: Floats, states: Ints, budget: int) -> Bools:
        """Pick the arms to which an action is worth most, with ties at random.

        Args:
            worths: (N,) each arm's priority. Below 0 an action does harm, so it is taken only to
                fill an exact budget.
            states: (N,) each arm's state.
            budget: the most arms that may be picked.

        Returns:
            (N,) True for each arm picked.
        """
        problem = self.problem
        tolerance = tie_tolerance(problem)
        eligible = problem.allowed[states] & self._wanted
        if not problem.exact_budget:
            eligible &= worths >= -tolerance
        candidates = np.flatnonzero(eligible)
        picked = np.zeros(len(states), dtype=bool)
        picked[candidates] = top_k(worths[candidates], budget, self.rng, tolerance)
        return picked
