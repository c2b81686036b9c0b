"""Agents that solve the relaxation again at each step. They are ours, not the paper's.

This is the LP-update policy of Gast, Gaujal and Yan, "Linear Program-Based Policies for Restless
Bandits" (Mathematics of Operations Research, 2024), here with equitable objectives.
"""

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.checks import non_negative_rewards, one_of
from ermab_gym.solvers import Bound, Replanner
from ermab_gym.solvers.luck import surprises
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
    """Maximises the worst group's reward, then the next worst, and so on.

    Args:
        equalise: "episode" counts the reward that each group has earned, and so evens out every
            episode. "expectation" counts that less its luck, and evens out the groups' means.
    """

    objective, equalise = "leximin", "episode"

    def __init__(
        self,
        tolerance: float = 1e-4,
        max_iterations: int = 500,
        *,
        floor: float = 0.0,
        equalise: str = "episode",
    ) -> None:
        super().__init__(tolerance, max_iterations, floor=floor)
        self.equalise = one_of("equalise", equalise, ("episode", "expectation"))

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        self._luck = np.zeros(problem.n_groups)
        self._last: tuple[Ints, Bools, int] | None = None

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        if self.equalise != "episode":
            raise InputError("A real programme lives one episode. Leave out equalise.")
        super().brief(earned, waited, wanted)

    def choose(self, states: Ints, steps_left: int) -> Bools:
        if self.equalise == "expectation":
            self._note_luck(states, steps_left)
        chosen = super().choose(states, steps_left)
        self._last = states.copy(), chosen.copy(), steps_left
        return chosen

    def earned(self, states: Ints, steps_left: int) -> Floats:
        return super().earned(states, steps_left) - self._luck

    def _note_luck(self, states: Ints, steps_left: int) -> None:
        problem = self.problem
        if steps_left == problem.horizon:
            drawn = problem.initial_states is None
            self._luck = surprises(problem, [states], [], steps_left, at_start=drawn)
        elif self._last is not None and self._last[2] == steps_left + 1:
            before, acted, steps = self._last
            self._luck += surprises(problem, [before, states], [acted], steps, at_start=False)

    def _plan(self, states: Ints, steps_left: int, budget: int) -> None:
        super()._plan(states, steps_left, budget)
        self._planner.spread_over_time()


class LPNashAgent(_LPAgent):
    """Maximises the sum of log group means, weighted by group size."""

    objective = "nash"

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        non_negative_rewards(problem.models.rewards)
