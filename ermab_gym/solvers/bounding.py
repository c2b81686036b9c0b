"""`relaxation_bound`, and its choice between column generation and stages."""

from numpy.typing import ArrayLike

from ..arrays import Floats
from ..problem import Problem
from .arm_classes import ArmClasses
from .lp.budget_rows import EXACT_STEPS
from .relaxation import MAX_ITERATIONS, TOLERANCE, Bound, Relaxation, check_earned
from .staged_plans import LONGEST_ORDINARY_BOUND, suits_stages
from .staged_relaxation import StagedRelaxation
from .whittle import check_steps


def relaxation_bound(
    problem: Problem,
    states: ArrayLike,
    objective: str = "utility",
    *,
    steps_left: int | None = None,
    earned: ArrayLike | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
) -> Bound:
    """Find an upper bound on the expected welfare of every policy.

    The bound is the optimum of a linear program in which the budget need only hold in expectation
    at each step. It is spent on the actions' costs. A solve that stops early gives a `Notice`, and
    its bound is still valid.

    Step t of the episode is weighed by `discount**t`. The steps that remain are the episode's last,
    so the first of them counts for `discount**(horizon - steps_left)`, or for 1 if that is more.

    The program is the dual of the paper's Lagrangian (Eq. 4), with one multiplier for each step.
    Under an exact budget, each step's budget is an equality. With costs, the program may count on a
    share of an action that costs more than the whole budget, and the bound is then loose.

    It is solved by column generation, with equal arms in equal states solved once. Each round's
    prices give a Lagrangian bound, so the result does not rest on the LP solver's tolerances. On
    Maternal, that method takes seconds at 104 steps and minutes at 260.

    A long episode of a few kinds of arm is solved far more quickly, over stages of several steps. A
    kind is the arms of one group with one model. The bound and its gap stay valid. Stages are used
    if all of these hold:

    - There are at most 50 kinds, with at most 1,000 states and 20,000 possible transitions between
      them.
    - No arm joins or leaves on a schedule.
    - The horizon is above 104. With costs, a discount, an exact budget or rewards by action, it
      need only be above 24.

    Args:
        problem: the arms and the budget.
        states: (N,) the state from which each arm starts.
        objective: "utility" is the mean reward over arms. "leximin" is the worst group's mean
            reward, then the next worst's, and so on. "nash" is the mean over arms of the log of
            their group's mean reward.
        steps_left: the steps that remain. By default it is the whole horizon.
        earned: (G,) the reward per arm that each group already has, which counts towards its
            value. It is already discounted. By default it is 0.
        tolerance: the gap at which to stop, as a share of the range of what can still be earned.
            For "nash" it is in log units. At the default, a long episode that is solved over
            stages also stops within 0.1% of the bound.
        max_iterations: stop after this many rounds. For "leximin" it applies at each level.

    Returns:
        The bound, its gap, and each group's reward in the best solution found.

    Raises:
        InputError: if an argument has the wrong shape or value, the program would not fit in
            memory, or the objective is "nash" and a reward is negative.
        SolverError: if the LP solver fails.
    """
    classes, _ = ArmClasses.of(problem, problem.check_states(states))
    steps = problem.horizon if steps_left is None else check_steps(steps_left)
    earned = check_earned(problem, earned)
    budget = problem.usable_budget
    roughly = tolerance == TOLERANCE
    relaxation = relaxation_of(
        classes, steps, budget, earned, tolerance, max_iterations, roughly=roughly
    )
    return relaxation.solve(objective)


def relaxation_of(
    classes: ArmClasses,
    steps: int,
    budget: int,
    earned: Floats | None = None,
    tolerance: float = TOLERANCE,
    max_iterations: int = MAX_ITERATIONS,
    *,
    roughly: bool,
) -> Relaxation | StagedRelaxation:
    """Build the relaxation by the method that suits it. Arguments are as in `StagedRelaxation`."""
    if steps > EXACT_STEPS and suits_stages(classes, LONGEST_ORDINARY_BOUND):
        return StagedRelaxation(
            classes, steps, budget, earned, tolerance, max_iterations, roughly=roughly
        )
    return Relaxation(classes, steps, budget, earned, tolerance, max_iterations)
