"""The relaxation solved again at each step, and its first step rounded to whole arms."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Ints
from ..problem import Problem
from ..randomness import choose_from_each, round_at_random
from .arm_classes import ArmClasses
from .lp.generation import Start
from .relaxation import Bound, Relaxation, check_earned, check_stopping
from .whittle import check_steps


@dataclass(frozen=True)
class _Plan:
    """The last relaxation, with what is needed to turn its solution into actions."""

    relaxation: Relaxation
    classes: ArmClasses
    class_of_arm: Ints
    budget: int


class Replanner:
    """The relaxation of `relaxation_bound`, solved at each step of one episode.

    At each step call `solve`, then `spread_over_time` if you wish, and then `draw`. Each solve
    starts from the step before's. With more than 24 steps left, far steps keep the budget only on
    average over their neighbours, which can only raise the bound.

    Args:
        problem: the arms and the budget.
        tolerance: the gap at which each solve stops, as in `relaxation_bound`.
        max_iterations: the most rounds of each solve, as in `relaxation_bound`.

    Attributes:
        problem: an agent whose model changes may replace this between steps.

    Raises:
        InputError: if `tolerance` is below 0, or `max_iterations` is below 1.
    """

    _plan: _Plan  # Set by `solve`.

    def __init__(
        self, problem: Problem, tolerance: float = 1e-4, max_iterations: int = 500
    ) -> None:
        self.problem = problem
        self._limits = check_stopping(tolerance, max_iterations)
        # The last solve's warm start, under the steps left and the objective that it suits.
        self._starts: dict[tuple[int, str], Start] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out the plan, as HiGHS cannot be copied. A copy goes on from its next `solve`."""
        state = dict(vars(self))
        state.pop("_plan", None)
        return state

    def solve(
        self,
        states: ArrayLike,
        steps_left: int,
        objective: str,
        earned: ArrayLike | None = None,
        budget: int | None = None,
    ) -> Bound:
        """Plan the remaining steps.

        Args:
            states: (N,) each arm's current state.
            steps_left: the steps that remain, including this one.
            objective: "utility", "leximin" or "nash", as in `relaxation_bound`.
            earned: (G,) the reward per arm that each group already has, which counts towards its
                value. By default it is 0.
            budget: the actions allowed at each step. By default it is the problem's budget.

        Returns:
            The plan's value for each group, and the bound.

        Raises:
            InputError: if an argument has the wrong shape or value, or the objective is "nash"
                and a reward is negative.
            SolverError: if the LP solver fails.
        """
        problem = self.problem
        steps = check_steps(steps_left)
        usable_budget = problem.usable_budget if budget is None else min(budget, problem.n_arms)
        classes, class_of_arm = ArmClasses.of(problem, problem.check_states(states))
        tolerance, max_iterations = self._limits
        relaxation = Relaxation(
            classes,
            steps,
            usable_budget,
            check_earned(problem, earned),
            tolerance,
            max_iterations,
            share_budget_rows=True,
            start=self._starts.get((steps, objective)),
        )
        self._plan = _Plan(relaxation, classes, class_of_arm, usable_budget)
        bound = relaxation.solve(objective)
        self._starts = {(steps - 1, objective): relaxation.next_start()}
        return bound

    def spread_over_time(self) -> None:
        """Move to a plan as good for every group, in which each gets its average budget now.

        This is meant to follow a "leximin" solve. Many plans are then equally good, and some leave
        a group until the last steps, when bad luck can no longer be made up.

        Raises:
            SolverError: if the LP solver fails.
        """
        self._plan.relaxation.spread_over_time()

    def draw(self, rng: np.random.Generator) -> Bools:
        """Round the plan's first step to whole arms.

        Args:
            rng: rounds the plan, and chooses among equal arms.

        Returns:
            (N,) whether to act on each arm now. Each group's count is within 1 of the plan's,
            and equal to it on average.
        """
        plan = self._plan
        expected_actions = plan.relaxation.first_action_chances() * plan.classes.counts
        total = expected_actions.sum()
        if total > plan.budget:
            # It is over by the solver's tolerance at most.
            expected_actions *= plan.budget / total
        actions_by_class = round_at_random(expected_actions, rng)
        return choose_from_each(plan.class_of_arm, actions_by_class, rng)
