"""The relaxation solved again at each step, and its first step rounded to whole arms."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..costs import require_unit_costs
from ..errors import InputError, SolverError
from ..problem import Problem
from ..randomness import choose_from_each, round_at_random
from .arm_classes import ArmClasses
from .lp import stages
from .lp.arm_kinds import ArmKinds
from .lp.generation import Start
from .relaxation import Bound, Relaxation, check_earned, check_stopping
from .staged_plans import (
    LONGEST_ORDINARY_PLAN,
    Outlook,
    StagedPlanner,
    StagedSolution,
    suits_stages,
)
from .whittle import check_steps

# A staged plan starts with this many single steps. More did no better on the standard problems.
_SINGLE_STEPS = 10
# With more states than this over all kinds of arm, half as many did as well, in half the time.
_FEW_STATES = 100


@dataclass(frozen=True)
class _Plan:
    """The last solution, with what is needed to turn its solution into actions."""

    solution: Relaxation | StagedSolution
    classes: ArmClasses
    class_of_arm: Ints
    budget: int


class Replanner:
    """The relaxation of `relaxation_bound`, solved at each step of one episode.

    At each step call `solve` or `plan`, then `spread_over_time` if you wish, and then `draw`. Each
    solve starts from the step before's. With more than 24 steps left, far steps keep the budget
    only on average over their neighbours, which can only raise the bound.

    A long episode of a few kinds of arm is planned over stages instead, as docs/bounds.md explains.
    The bound is then still valid, but the groups' values are the plan's estimates, from which the
    gap is measured. There is one solve a step, whatever `tolerance` and `max_iterations` are.

    Args:
        problem: the arms and the budget.
        tolerance: the gap at which each solve stops, as in `relaxation_bound`.
        max_iterations: the most rounds of each solve, as in `relaxation_bound`.

    Attributes:
        problem: an agent whose model changes may replace this between steps.

    Raises:
        InputError: if `tolerance` is below 0, or `max_iterations` is below 1.
    """

    _plan: _Plan | None = None
    _bound: Bound | None = None
    # The problem for which a method was last chosen, and its planner if that method is stages.
    _staged_problem: Problem | None = None
    _staged: StagedPlanner | None = None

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
        state["_bound"] = self.bound
        for name in ("_plan", "_staged_problem", "_staged"):
            state.pop(name, None)
        return state

    @property
    def bound(self) -> Bound | None:
        """The last plan's value for each group, and the bound. It is None before the first."""
        solution = None if self._plan is None else self._plan.solution
        if self._bound is None and isinstance(solution, StagedSolution):
            tolerance, _ = self._limits
            self._bound = solution.bound(solution.plan.values, tolerance)
        return self._bound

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
        self.plan(states, steps_left, objective, earned, budget)
        bound = self.bound
        assert bound is not None
        return bound

    def plan(
        self,
        states: ArrayLike,
        steps_left: int,
        objective: str,
        earned: ArrayLike | None = None,
        budget: int | None = None,
    ) -> None:
        """Plan as `solve` does, but leave any further work on `bound` until that is read."""
        problem = self.problem
        steps = check_steps(steps_left)
        usable_budget = problem.usable_budget if budget is None else min(budget, problem.n_arms)
        classes, class_of_arm = ArmClasses.of(problem, problem.check_states(states))
        earned = check_earned(problem, earned)

        self._bound = None
        solution: Relaxation | StagedSolution | None = None
        staged = self._staged_planner(classes, steps)
        if staged is not None:
            outlook = Outlook.of(staged.kinds, classes, steps, usable_budget, earned)
            if objective == "utility":
                staged.lean_to_indices(outlook)
            # If HiGHS loses its accuracy over the chain of stages, this step takes the slow way.
            with suppress(SolverError):
                solution = staged.solve(outlook, objective)
        if solution is None:
            solution = self._generate_columns(classes, steps, objective, earned, usable_budget)
        self._plan = _Plan(solution, classes, class_of_arm, usable_budget)

    def _staged_planner(self, classes: ArmClasses, steps: int) -> StagedPlanner | None:
        """Return the planner for the present problem, or None if stages do not suit it."""
        is_too_short = self._staged is not None and steps > self._staged.division.lengths.sum()
        if self._staged_problem is not self.problem or is_too_short:
            self._staged_problem = self.problem
            self._staged = None
            if suits_stages(classes, LONGEST_ORDINARY_PLAN):
                kinds = ArmKinds(classes)
                has_few_states = len(kinds.shares) * classes.models.n_states <= _FEW_STATES
                n_single = _SINGLE_STEPS if has_few_states else _SINGLE_STEPS // 2
                self._staged = StagedPlanner(kinds, stages.growing(steps, n_single))
        return self._staged

    def _generate_columns(
        self, classes: ArmClasses, steps: int, objective: str, earned: Floats, budget: int
    ) -> Relaxation:
        """Solve by column generation, and keep its bound and its warm start."""
        tolerance, max_iterations = self._limits
        relaxation = Relaxation(
            classes,
            steps,
            budget,
            earned,
            tolerance,
            max_iterations,
            share_budget_rows=True,
            start=self._starts.get((steps, objective)),
        )
        self._bound = relaxation.solve(objective)
        self._starts = {(steps - 1, objective): relaxation.next_start()}
        return relaxation

    def _last_plan(self) -> _Plan:
        if self._plan is None:
            raise InputError("There is no plan yet. Call solve first.")
        return self._plan

    def spread_over_time(self) -> None:
        """Move to a plan as good for every group, in which each gets its average budget now.

        This is meant to follow a "leximin" solve. Many plans are then equally good, and some leave
        a group until the last steps, when bad luck can no longer be made up. A staged plan is
        left as it is.

        Raises:
            SolverError: if the LP solver fails.
        """
        solution = self._last_plan().solution
        if isinstance(solution, Relaxation):
            solution.spread_over_time()

    def draw(self, rng: np.random.Generator) -> Bools:
        """Round the plan's first step to whole arms.

        Args:
            rng: rounds the plan, and chooses among equal arms.

        Returns:
            (N,) whether to act on each arm now. Each group's count is within 1 of the plan's,
            and equal to it on average. An exact budget is spent exactly.
        """
        plan = self._last_plan()
        chances = plan.solution.first_action_chances()
        if isinstance(plan.solution, Relaxation):
            require_unit_costs(plan.classes.models.costs, "Rounding a plan")
            chances = chances[:, 1]
        expected_actions = chances * plan.classes.counts
        total = expected_actions.sum()
        if total > plan.budget:
            # It is over by the solver's tolerance at most.
            expected_actions *= plan.budget / total
        actions_by_class = round_at_random(expected_actions, rng)
        chosen = choose_from_each(plan.class_of_arm, actions_by_class, rng)
        if plan.classes.exact_budget and chosen.sum() < plan.budget:
            # The plan can be short by the solver's tolerance, which is rarely rounded down.
            extra = rng.choice(np.flatnonzero(~chosen), plan.budget - chosen.sum(), replace=False)
            chosen[extra] = True
        return chosen
