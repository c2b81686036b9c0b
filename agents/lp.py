"""Agents that solve the relaxation again at each step. They are ours, not the paper's.

This is the LP-update policy of Gast, Gaujal and Yan, "Linear Program-Based Policies for Restless
Bandits" (Mathematics of Operations Research, 2024), here with equitable objectives.
"""

from ermab_gym import Problem
from ermab_gym.arrays import Bools, Ints
from ermab_gym.checks import non_negative_rewards
from ermab_gym.solvers import Bound, Replanner
from ermab_gym.solvers.relaxation import check_stopping

from .planner import Planner


class _LPAgent(Planner):
    """Plans the remaining steps, counting reward already earned, and rounds the first step.

    Args:
        tolerance, max_iterations: when each solve stops, as in `relaxation_bound`.

    Attributes:
        bound: the last decision's solution, with its gap.
    """

    objective: str
    bound: Bound | None = None

    def __init__(
        self, tolerance: float = 1e-4, max_iterations: int = 500, *, floor: float = 0.0
    ) -> None:
        super().__init__(floor=floor)
        self.tolerance, self.max_iterations = check_stopping(tolerance, max_iterations)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self.bound = None
        self._planner = Replanner(self.model, self.tolerance, self.max_iterations)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        self._plan(states, steps_left, budget)
        return self._planner.draw(self.rng)

    def _plan(self, states: Ints, steps_left: int, budget: int) -> None:
        earned = self.earned(states, steps_left)
        self.bound = self._planner.solve(states, steps_left, self.objective, earned, budget)


class LPUtilityAgent(_LPAgent):
    """Maximises the mean reward."""

    objective = "utility"


class LPLeximinAgent(_LPAgent):
    """Maximises the worst group's reward, then the next worst, and so on."""

    objective = "leximin"

    def _plan(self, states: Ints, steps_left: int, budget: int) -> None:
        super()._plan(states, steps_left, budget)
        self._planner.spread_over_time()


class LPNashAgent(_LPAgent):
    """Maximises the sum of log group means, weighted by group size."""

    objective = "nash"

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        non_negative_rewards(problem.models.rewards)
