"""The relaxation solved again at each step, and its first step rounded to whole arms."""

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools
from ..problem import Problem
from ..randomness import choose_from_each, round_at_random
from .census import Census
from .lp.generation import Start
from .relaxation import Bound, Relaxation, check_earned, check_stopping
from .whittle import check_steps


class Replanner:
    """The relaxation over one episode. Each solve starts from the last step's.

    The arguments are those of `relaxation_bound`. Call `solve`, and then the other methods. An
    agent whose model changes may set `problem` between steps. With more than 24 steps left, far
    steps keep the budget on average over their neighbours, which can only raise the bound.
    """

    def __init__(
        self, problem: Problem, tolerance: float = 1e-4, max_iterations: int = 500
    ) -> None:
        self.problem, self._limits = problem, check_stopping(tolerance, max_iterations)
        self._starts: dict[tuple[int, str], Start] = {}

    def __getstate__(self) -> dict[str, object]:
        """A copy goes on from the next `solve`. HiGHS itself cannot be copied."""
        return {name: value for name, value in vars(self).items() if name != "_relaxation"}

    def solve(
        self,
        states: ArrayLike,
        steps_left: int,
        objective: str,
        earned: ArrayLike | None = None,
        budget: int | None = None,
    ) -> Bound:
        """Plan the remaining steps from `states` (N,), with the problem's budget or this one."""
        problem, steps = self.problem, check_steps(steps_left)
        self._budget = problem.usable_budget if budget is None else min(budget, problem.n_arms)
        self._census, self._classes = Census.take(problem, problem.check_states(states))
        earned, start = check_earned(problem, earned), self._starts.get((steps, objective))
        self._relaxation = relaxation = Relaxation(
            self._census, steps, self._budget, earned, *self._limits, pooled=True, start=start
        )
        bound = relaxation.solve(objective)
        self._starts = {(steps - 1, objective): relaxation.lp.next_start()}
        return bound

    def spread_over_time(self) -> None:
        """Move to a plan as good for every group, in which each gets its average budget now."""
        self._relaxation.spread_over_time()

    def draw(self, rng: np.random.Generator) -> Bools:
        """(N,) whom to act on now. Each group's count is within 1 of the plan, without bias."""
        expected = self._relaxation.lp.first_step() * self._census.counts
        if (total := expected.sum()) > (budget := self._budget):
            expected *= budget / total  # It is over by the solver's tolerance at most.
        return choose_from_each(self._classes, round_at_random(expected, rng), rng)
