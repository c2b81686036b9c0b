"""Agents that solve the relaxation again at each step. They are ours, not the paper's.

This is the LP-update policy of Gast, Gaujal and Yan, "Linear Program-Based Policies for Restless
Bandits" (Mathematics of Operations Research, 2024), here with equitable objectives.
"""

from ermab_gym import Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.checks import non_negative_rewards
from ermab_gym.randomness import choose_from_each, round_at_random
from ermab_gym.solvers import Bound
from ermab_gym.solvers.census import Census
from ermab_gym.solvers.relaxation import Relaxation, check_stopping

from .base import BaseAgent, RewardLedger


class _LPAgent(BaseAgent):
    """Plans the remaining steps, counting reward already earned, and rounds the first step.

    Args:
        tolerance, max_iterations: when each solve stops, as in `relaxation_bound`.

    Attributes:
        bound: the last decision's solution, with its gap.
    """

    objective: str
    bound: Bound | None = None

    def __init__(self, tolerance: float = 1e-4, max_iterations: int = 500) -> None:
        self.tolerance, self.max_iterations = check_stopping(tolerance, max_iterations)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self.bound = None
        self._ledger = RewardLedger(problem)
        self._hints: dict[int, list[Floats]] = {}

    def choose(self, states: Ints, steps_left: int) -> Bools:
        problem = self.problem
        census, classes = Census.take(problem, states)
        earned = self._ledger.earned(states, steps_left)
        relaxation = Relaxation(
            census, steps_left, problem.usable_budget, earned, self.tolerance, self.max_iterations
        )
        relaxation.lp.start_from(self._hints.get(steps_left, []))
        self.bound = relaxation.solve(self.objective)
        self._hints = {steps_left - 1: relaxation.lp.hints()}
        if self.objective == "leximin":
            relaxation.spread_over_time()
        expected = relaxation.lp.first_step() * census.counts
        if (total := expected.sum()) > problem.usable_budget:  # By the solver's tolerance at most.
            expected *= problem.usable_budget / total
        # Classes are sorted by group, so each group's count is within 1 of its plan, unbiased.
        return choose_from_each(classes, round_at_random(expected, self.rng), self.rng)


class LPUtilityAgent(_LPAgent):
    """Maximises the mean reward."""

    objective = "utility"


class LPLeximinAgent(_LPAgent):
    """Maximises the worst group's reward, then the next worst, and so on."""

    objective = "leximin"


class LPNashAgent(_LPAgent):
    """Maximises the sum of log group means, weighted by group size."""

    objective = "nash"

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        non_negative_rewards(problem.models.rewards)
