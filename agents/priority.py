"""What agents share that give each arm a priority, and act on the highest."""

import numpy as np

from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.randomness import top_k
from ermab_gym.solvers.whittle import tie_tolerance

from .built_in import BuiltInAgent


class PriorityAgent(BuiltInAgent):
    """The base class of agents that rank arms by what an action is worth to each."""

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
