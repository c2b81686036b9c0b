"""The relaxation solved again at each step, and its first step rounded to whole arms."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Choices, Floats, Ints
from ..errors import InputError, SolverError
from ..problem import Problem
from .action_gains import LaterPrices, action_gains
from .affordable import Affordable
from .arm_classes import ArmClasses
from .flat_plans import FLAT_OBJECTIVES, FlatPlanner, suits_flat_program
from .lp import stages
from .lp.arm_kinds import ArmKinds
from .lp.generation import Start
from .lp.subproblems import Subproblems, cost_scale
from .relaxation import Bound, Relaxation, check_earned, check_stopping
from .rounding import round_two_actions, round_with_costs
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
# In rounding, no group's reward is worth less than this share of another's at its own level.
_LEAST_WORTH = 1e-3
# A group is not ahead by less than this share of what can still be earned.
_LEAST_LEAD = 1e-3
# Later levels of leximin count as this one, or their gains would be lost in rounding error.
_DEEPEST_LEVEL = 2

_may_use_flat_program = ContextVar("may_use_flat_program", default=True)


@contextmanager
def without_flat_program() -> Iterator[None]:
    """Plan small problems by column generation, which breaks ties as earlier releases did."""
    token = _may_use_flat_program.set(False)
    try:
        yield
    finally:
        _may_use_flat_program.reset(token)


@dataclass(frozen=True)
class _Plan:
    """The last solution, with what is needed to turn its solution into actions."""

    solution: Relaxation | StagedSolution
    classes: ArmClasses
    class_of_arm: Ints
    affordable: Affordable
    steps: int
    objective: str


class Replanner:
    """The relaxation of `relaxation_bound`, solved at each step of one episode.

    At each step call `solve` or `plan`, then `spread_over_time` if you wish, and then `draw`. Each
    solve starts from the step before's. The actions drawn are always within the budget. The method
    depends on the problem:

    - A small problem is solved exactly for "utility" and "leximin", as one flat program, so
      `max_iterations` has no effect. It has at most 24 steps, 24 states, 6 groups and 300
      variables, or 150 once `problem` has been replaced. There is a variable for each step, kind of
      arm, state that allows acting, and action other than resting. Among equally good plans it
      spends nothing where nothing is gained, and under "utility" it prefers the groups that have
      earned least.
    - A long episode of a few kinds of arm is planned over stages. The conditions are those of
      `relaxation_bound`, with 260 steps in place of 104. A plan has 5 or 10 single steps, and then
      stages of 3, 9, 27 and more. The bound is still valid, but can be loose by a few percent. The
      groups' values are the plan's estimates, from which the gap is measured. There is one solve a
      step, whatever `tolerance` and `max_iterations` are.
    - Any other problem is solved by column generation. With more than 24 steps left, far steps keep
      the budget only on average over their neighbours, which can only raise the bound. On the
      paper's domains the rise is under 0.001 times the steps left times the range of rewards. Where
      arms join or leave on a schedule, every step keeps its own budget.

    A staged plan takes the future as certain, so it would pay now to avert a shortage that chance
    may well remove. With more than 24 steps left, a "utility" plan therefore adds a tenth of an
    arm's Whittle index as a bonus for acting now, if the costs are 0 and 1.

    The first step is rounded at random and without bias. With costs of 0 and 1, each group's count
    is within one arm of the plan's. With other costs, a knapsack then fits the draw to the budget.
    Under "utility" it may take an action from one arm to pay for a better one on another. The
    equitable objectives take one away only if the draw is over the budget, so that a group that
    needs a dear action gets its turn.

    The plan leaves out any action that costs more than the whole budget, and any remainder that the
    costs cannot reach. So its bound can be lower than that of `relaxation_bound`.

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
    _first_problem: Problem | None = None
    # The problem for which a method was last chosen, and its planner if that method keeps one.
    _planned_problem: Problem | None = None
    _planner: StagedPlanner | FlatPlanner | None = None
    _affordable: Affordable | None = None

    def __init__(
        self, problem: Problem, tolerance: float = 1e-4, max_iterations: int = 500
    ) -> None:
        self.problem = problem
        self._first_problem = problem
        self._limits = check_stopping(tolerance, max_iterations)
        # The last solve's warm start, under the steps left and the objective that it suits.
        self._starts: dict[tuple[int, str], Start] = {}

    def __getstate__(self) -> dict[str, object]:
        """Leave out the plan, as HiGHS cannot be copied. A copy goes on from its next `solve`."""
        state = dict(vars(self))
        state["_bound"] = self.bound
        for name in ("_plan", "_planned_problem", "_planner", "_affordable"):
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
            budget: the cost allowed at each step. By default it is the problem's budget.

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
        affordable = self._affordable_with(problem.budget if budget is None else budget)
        usable_budget = affordable.budget
        classes, class_of_arm = ArmClasses.of(problem, problem.check_states(states))
        if affordable.models is not classes.models:
            classes = replace(classes, models=affordable.models)
        earned = check_earned(problem, earned)

        self._bound = None
        solution: Relaxation | StagedSolution | None = None
        # If the solver loses its accuracy over the chain of steps, this step takes the slow way.
        with suppress(SolverError):
            planner = self._planner_for(classes, steps, objective)
            if planner is not None:
                outlook = Outlook.of(planner.kinds, classes, steps, usable_budget, earned)
                if isinstance(planner, StagedPlanner) and objective == "utility":
                    planner.lean_to_indices(outlook)
                solution = planner.solve(outlook, objective)
        if solution is None:
            solution = self._generate_columns(classes, steps, objective, earned, usable_budget)
        self._plan = _Plan(solution, classes, class_of_arm, affordable, steps, objective)

    def _affordable_with(self, budget: int) -> Affordable:
        """Return what `budget` can buy, and forget what was built for other actions."""
        problem = self.problem
        last = self._affordable
        affordable = Affordable.of(problem.models, problem.n_arms, budget, last)
        if last is not None and last.actions != affordable.actions:
            self._planned_problem = None
            self._starts = {}
        self._affordable = affordable
        return affordable

    def _planner_for(
        self, classes: ArmClasses, steps: int, objective: str
    ) -> StagedPlanner | FlatPlanner | None:
        """Return the planner for the present problem, or None if it needs column generation."""
        is_too_short = self._planner is not None and steps > self._planner.steps
        if self._planned_problem is not self.problem or is_too_short:
            self._planner = self._new_planner(classes, steps)
            self._planned_problem = self.problem
        if isinstance(self._planner, FlatPlanner) and objective not in FLAT_OBJECTIVES:
            return None
        return self._planner

    def _new_planner(self, classes: ArmClasses, steps: int) -> StagedPlanner | FlatPlanner | None:
        """Choose the method by the problem's size."""
        if suits_stages(classes, LONGEST_ORDINARY_PLAN):
            kinds = ArmKinds(classes)
            has_few_states = len(kinds.shares) * classes.models.n_states <= _FEW_STATES
            n_single = _SINGLE_STEPS if has_few_states else _SINGLE_STEPS // 2
            return StagedPlanner(kinds, stages.growing(steps, n_single))
        # A problem that has been replaced once will probably be replaced at every step.
        is_kept = self.problem is self._first_problem
        if _may_use_flat_program.get() and suits_flat_program(classes, steps, is_kept):
            tolerance, _ = self._limits
            return FlatPlanner(ArmKinds(classes), steps, tolerance)
        return None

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
        plan = self._last_plan()
        if isinstance(plan.solution, Relaxation):
            plan.solution.spread_over_time()
        elif isinstance(self._planner, FlatPlanner):
            # The pace is only a preference, so if the solver fails the plan stands.
            with suppress(SolverError):
                self._plan = replace(plan, solution=self._planner.spread_over_time(plan.solution))

    def draw(self, rng: np.random.Generator) -> Choices:
        """Round the plan's first step to whole arms.

        With two actions at costs 0 and 1, each group's count is within 1 of the plan's, and equal
        to it on average. An exact budget is spent exactly. With other costs, the rounded plan is
        then fitted to the budget, as `rounding` explains.

        Args:
            rng: rounds the plan, and chooses among equal arms.

        Returns:
            (N,) each arm's action now, or with two actions whether to act on it. Their cost is
            within the budget.
        """
        plan = self._last_plan()
        classes = plan.classes
        affordable = plan.affordable
        chances = plan.solution.first_action_chances()
        if affordable.source.has_unit_costs:
            return round_two_actions(
                chances[:, 1], plan.class_of_arm, affordable.budget, classes.exact_budget, rng
            )

        # With budget to spare, a staged plan may spend some where it changes nothing.
        is_too_late = plan.steps == 1 and classes.models.action_rewards is None
        chances[classes.models.inert[classes.states] | is_too_late] = np.eye(chances.shape[1])[0]
        prices = self._later_prices(plan)
        actions = round_with_costs(
            chances,
            plan.class_of_arm,
            lambda listed: action_gains(classes[listed], prices),
            np.array(classes.models.costs),
            affordable.budget,
            rng,
            keep_draw=plan.objective != "utility" and classes.n_groups > 1,
        )
        return affordable.in_source(actions)

    def _later_prices(self, plan: _Plan) -> LaterPrices:
        """Return the prices at which to judge a change to the plan's first step."""
        solution = plan.solution
        if isinstance(solution, StagedSolution):
            worths, charges = solution.later_prices()
            totals = solution.outlook.rewards(solution.plan.values)
        else:
            worths, charges = self._prices_of_start(plan)
            assert self._bound is not None
            totals = self._bound.group_values
        worths = np.maximum(worths / worths.max(), _LEAST_WORTH)
        if plan.objective == "leximin":
            # At the last level's prices the groups tie, but one at a lower level comes first.
            worths *= _LEAST_WORTH ** np.minimum(self._levels(plan, totals), _DEEPEST_LEVEL)
        return LaterPrices(worths, charges)

    def _prices_of_start(self, plan: _Plan) -> LaterPrices:
        """Return the prices of column generation, from the warm start that it left."""
        classes = plan.classes
        later_steps = plan.steps - 1
        prices = self._starts[later_steps, plan.objective].prices
        worths = prices.weights / classes.group_sizes
        if later_steps == 0:
            return LaterPrices(worths, np.empty((classes.n_groups, 0)))
        cost_unit = cost_scale(classes.models.costs, plan.affordable.budget / classes.n_arms)
        one_per_group = Subproblems(classes.thinned(classes.n_groups), later_steps, cost_unit)
        charges = one_per_group.arm_charges(prices)
        return LaterPrices(worths, charges * classes.step_weights(plan.steps)[1:])

    def _levels(self, plan: _Plan, totals: Floats) -> Ints:
        """Number (G,) `totals` from the lowest up. Those within a solve's error share a level."""
        classes = plan.classes
        tolerance, _ = self._limits
        steps_weight = classes.weight_now(plan.steps) * classes.total_weight(plan.steps)
        margin = max(tolerance, _LEAST_LEAD) * steps_weight * classes.models.reward_span
        rising = np.sort(totals)
        level_starts = rising[1:][np.diff(rising) > margin]
        return level_starts.searchsorted(totals, side="right")
