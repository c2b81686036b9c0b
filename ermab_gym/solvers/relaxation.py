"""The best that any policy can do when the budget need only hold in expectation at each step.

This linear program is the dual of the paper's Lagrangian (Eq. 4), with one multiplier a step. The
`lp` package states it in full, and solves it for one objective at a time. This module runs the
sequences of such solves that callers need, and gives their results in units of reward.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..checks import (
    non_negative_rewards,
    one_of,
    real_array,
    real_number,
    require_memory,
    whole_number,
)
from ..errors import InputError, Unconverged, notify
from ..problem import Problem
from .arm_classes import ArmClasses
from .lp import budget_rows
from .lp.earnings import split_earned
from .lp.generation import ColumnGeneration, Outcome, Start
from .lp.objectives import (
    FLOOR_SLACK,
    PACE_GAP,
    EvenPace,
    Maximin,
    Nash,
    Objective,
    Utility,
    pace_slack,
)

OBJECTIVES = ("utility", "leximin", "nash")
TOLERANCE = 1e-7
MAX_ITERATIONS = 5_000

# Roughly the memory that each step takes. The master's basis is dense over the budget rows, and
# the kernel keeps a policy for each step.
_BYTES_PER_BUDGET_ROW = 200
_BYTES_PER_STATE = 128
# If each group has this many times what it can still earn, a logarithm is its tangent to 1e-8.
_TANGENT_OFFSET = 1e4


@dataclass(frozen=True, eq=False)
class Bound:
    """A solution of the relaxation. Rewards are totals over the steps, per arm.

    Under a discount, step t of the episode is weighed by `discount**t`.

    Nash welfare is flat at its peak, so its `group_values` are good to about the square root of the
    gap. With "utility", several `group_values` can share the same best mean. Leximin gives up one
    unit of a worse group's value only for 100,000 of a better one's.

    Attributes:
        objective: "utility", "leximin" or "nash".
        value: no policy's expected welfare exceeds this, even if the solve stopped early. It is
            the mean reward ("utility"), the worst group's ("leximin"), or the mean over arms of
            the log of their group's reward ("nash").
        gap: how far `value` may be above the relaxation's optimum.
        converged: whether every gap, at each level of leximin too, is within the tolerance.
        group_values: (G,) each group's reward in the best solution found.
        mean_reward: the mean over arms in that solution.
        iterations: how many rounds of value iteration over all arms were run.
    """

    objective: str
    value: float
    gap: float
    converged: bool
    group_values: Floats
    mean_reward: float
    iterations: int


def check_earned(problem: Problem, earned: ArrayLike | None) -> Floats:
    """Return `earned` as one float for each of `problem`'s groups. None gives zeros.

    Raises:
        InputError: if it is not one finite number for each group.
    """
    if earned is None:
        return np.zeros(problem.n_groups)
    earned = real_array("earned", earned)
    if earned.shape != (problem.n_groups,):
        raise InputError(f"earned must have shape ({problem.n_groups},), not {earned.shape}.")
    return earned


def check_stopping(tolerance: float, max_iterations: int) -> tuple[float, int]:
    """Return `tolerance` as a float, and `max_iterations` as an int.

    Raises:
        InputError: if the first is not a number from 0 up, or the second a whole one from 1 up.
    """
    tolerance = real_number("tolerance", tolerance, 0)
    max_iterations = whole_number("max_iterations", max_iterations, 1)
    return tolerance, max_iterations


def solve_levels(maximin: Maximin, maximise: Callable[[Objective], Outcome]) -> Outcome:
    """Solve leximin as a sequence of at most G levels, each of which is a `Maximin` program.

    At first every group is free. A level maximises the lowest value among the free groups. Those
    with a positive dual weight cannot rise above that level unless another falls below it, so they
    are held there. The next level raises the rest, until none is free.

    Args:
        maximin: the objective, which is already in its master.
        maximise: what solves one level.

    Returns:
        The first level's outcome, which counts as converged only if every level did.
    """
    levels = []
    while maximin.is_free.any():
        level = maximise(maximin)
        maximin.hold_limiting_groups(level.prices.weights)
        levels.append(level)
    all_converged = all(level.converged for level in levels)
    return levels[0]._replace(converged=all_converged)


class Relaxation:
    """The relaxation for some arms in given states.

    Each solve reuses the policies that earlier ones found. Solving "leximin" or "nash" leaves that
    objective's floors or rows in the program, so no other `solve` may follow it. Any method that
    solves raises `SolverError` if the LP solver fails.

    Args:
        classes: the arms and their states, with the discount and the kind of budget.
        steps: the steps that remain, including this one.
        budget: the expected cost allowed at each step.
        earned: (G,) the reward per arm that each group already has, as in `relaxation_bound`.
        tolerance: the gap at which to stop, as in `relaxation_bound`.
        max_iterations: the most rounds, as in `relaxation_bound`.
        share_budget_rows: whether far steps of a long horizon may share budget rows.
        start: a warm start, from the step before's `next_start`.

    Attributes:
        shares: (G,) each group's share of the arms.
        unit: the steps' total weight times the range of rewards, of which a tolerance is a share.

    Raises:
        InputError: if `tolerance` or `max_iterations` is out of range, or the program would not
            fit in memory.
    """

    def __init__(
        self,
        classes: ArmClasses,
        steps: int,
        budget: int,
        earned: Floats | None = None,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
        *,
        share_budget_rows: bool = False,
        start: Start | None = None,
    ) -> None:
        models = classes.models
        self._tolerance, self._max_rounds = check_stopping(tolerance, max_iterations)
        self._rewards = models.given_rewards
        self._earned = np.zeros(classes.n_groups) if earned is None else earned

        step_weights = classes.step_weights(steps)
        n_limited = budget_rows.steps_that_count(step_weights)
        knots = (
            budget_rows.knots(models, n_limited) if share_budget_rows else list(range(n_limited))
        )
        bytes_per_step = _BYTES_PER_BUDGET_ROW * len(knots) + _BYTES_PER_STATE * models.n_states
        require_memory(steps * bytes_per_step, "This relaxation")
        row_weights = budget_rows.discounted(budget_rows.row_weights(knots), step_weights)
        self._earnings = split_earned(self._earned, classes, steps)
        self._lp = ColumnGeneration(classes, row_weights, budget, self._earnings.in_play, start)
        self.shares = self._lp.shares
        self.unit = self._earnings.weight * self._lp.unit

    def solve(self, objective: str) -> Bound:
        """Maximise an objective.

        Args:
            objective: "utility", "leximin" or "nash".

        Returns:
            The solution.

        Raises:
            InputError: if the objective is unknown, or is "nash" and a reward is negative.
        """
        one_of("objective", objective, OBJECTIVES)
        if objective == "leximin":
            return self._as_bound(objective, self._leximin())
        if objective == "nash":
            return self._nash()
        return self._utility(self.shares)

    def solve_weighted(self, weights: Floats, tolerance: float) -> Bound:
        """Maximise a weighted mean of the groups' rewards.

        Args:
            weights: (G,) each group's weight. They are above 0, and sum to 1.
            tolerance: the gap at which this one solve stops.

        Returns:
            The solution, whose `value` bounds that weighted mean.
        """
        outcome = self._maximise(Utility(self._lp.master, weights), tolerance)
        return self._as_bound("utility", outcome, weights)

    def mean_reward_bound(self) -> float:
        """Return the `value` of "utility"."""
        return self.solve("utility").value

    def worst_group_bound(self) -> float:
        """Return the `value` of "leximin", without the work of its later levels."""
        return self._as_bound("leximin", self._maximin()).value

    def frontier(self, n_points: int) -> Iterable[tuple[float, Bound]]:
        """Trace the best mean reward against a floor on every group's reward.

        Args:
            n_points: how many floors to try. They are evenly spaced, and fall from the highest
                possible to the one that costs nothing.

        Yields:
            Each floor, and the "utility" solution that keeps it.
        """
        lp = self._lp
        self._maximise(Utility(lp.master, lp.shares))
        costless_floor = (lp.group_rewards().min() - lp.origin) / lp.unit
        highest_floor = self._maximin().attained
        lowest_floor = min(costless_floor, highest_floor)
        for floor in np.linspace(highest_floor, lowest_floor, n_points):
            outcome = self._maximise(Utility(lp.master, lp.shares, floor - FLOOR_SLACK))
            floor_as_reward = self._lowest_reward_at(floor)
            yield floor_as_reward, self._as_bound("utility", outcome)

    def spread_over_time(self) -> None:
        """Move to an equally good leximin solution that gives each group its average budget now.

        Many solutions are optimal to within the tolerance, and some leave a group until the last
        steps, when it needs every one of its arms acted on. Bad luck then cannot be made up.
        Where the guessed prices alone clear the budget, there is no such choice.
        """
        lp = self._lp
        if lp.guess_clears_budget:
            return
        values = (lp.group_rewards() - lp.origin) / lp.unit
        floors = values - pace_slack(self._tolerance)
        pace = EvenPace(lp.master, lp.shares, floors, lp.group_paces())
        lp.maximise(pace, PACE_GAP * EvenPace.WEIGHT, self._max_rounds)

    def set_budget(self, budget: int) -> None:
        """Allow an expected cost of `budget` at each step, from the next solve on."""
        self._lp.set_budget(budget)

    def first_action_chances(self) -> Floats:
        """Return (C, A) each class's chance of each action now, in the last solution."""
        return self._lp.first_action_chances()

    def next_start(self) -> Start:
        """Return a warm start for the next step's relaxation, from the last solution."""
        return self._lp.next_start()

    def _maximise(self, objective: Objective, tolerance: float | None = None) -> Outcome:
        """Run column generation, and give notice if it stops short of the tolerance."""
        if tolerance is None:
            tolerance = self._tolerance
        outcome = self._lp.maximise(objective, tolerance, self._max_rounds)
        if not outcome.converged:
            # A difference of logarithms has no unit.
            unit = 1.0 if isinstance(objective, Nash) else self.unit
            notify(Unconverged(float(unit * outcome.gap)))
        return outcome

    def _utility(self, weights: Floats) -> Bound:
        """Maximise the mean of the groups' rewards by (G,) `weights`, starting from a guess."""
        utility = Utility(self._lp.master, weights)
        self._lp.start_from_guess(utility, self._max_rounds)
        return self._as_bound("utility", self._maximise(utility), weights)

    def _nash(self) -> Bound:
        """Maximise Nash welfare."""
        non_negative_rewards(self._rewards)
        non_negative_rewards(self._earned)
        lp = self._lp
        weight = self._earnings.weight
        offsets = (lp.origin + self._earnings.set_aside / weight) / lp.unit
        if weight < 1 and offsets.min() > _TANGENT_OFFSET:
            return self._nash_by_tangents(self.unit * offsets)
        nash = Nash(lp.master, lp.shares, offsets, lp.resting_values)
        lp.start_from_guess(nash, self._max_rounds)
        # Late steps move the logarithms little, and deserve as good a plan as early ones.
        tolerance = max(weight * self._tolerance, min(self._tolerance, TOLERANCE))
        return self._as_bound("nash", self._maximise(nash, tolerance))

    def _nash_by_tangents(self, rewards: Floats) -> Bound:
        """Maximise Nash welfare when the groups' rewards can barely move from (G,) `rewards`.

        The solver could not tell such logarithms apart. Their tangents lie above them, and make
        a weighted mean.
        """
        slopes = self.shares / rewards
        best = self._utility(slopes / slopes.sum())
        value = self.shares @ np.log(rewards) + slopes.sum() * best.value - 1
        attained = self.shares @ np.log(best.group_values)
        gap = max(float(value - attained), 0.0)
        return replace(best, objective="nash", value=float(value), gap=gap)

    def _maximin(self) -> Outcome:
        """Raise the worst group's value as far as it goes, and hold no group there."""
        maximin = Maximin(self._lp.master)
        self._lp.start_from_guess(maximin, self._max_rounds)
        outcome = self._maximise(maximin)
        maximin.remove()
        return outcome

    def _leximin(self) -> Outcome:
        """Solve leximin, starting from a guess. The outcome is that of `solve_levels`."""
        maximin = Maximin(self._lp.master)
        self._lp.start_from_guess(maximin, self._max_rounds)
        outcome = solve_levels(maximin, self._maximise)
        maximin.remove()
        return outcome

    def _lowest_reward_at(self, value: float) -> float:
        """Return the worst group's reward, if its value in the LP's units is `value`."""
        in_play = self._lp.origin + self._lp.unit * value
        return float(self._earnings.set_aside.min() + self._earnings.weight * in_play)

    def _as_bound(self, objective: str, outcome: Outcome, weights: Floats | None = None) -> Bound:
        """Turn an outcome and the last solution from the LP's units into rewards.

        For "utility", `weights` are (G,) the groups' weights. By default they are their shares.
        """
        lp = self._lp
        earnings = self._earnings
        gap = self.unit * outcome.gap
        if objective == "nash":
            value = outcome.bound + float(np.log(self.unit))
            gap = outcome.gap
        elif objective == "leximin":
            value = self._lowest_reward_at(outcome.bound)
        else:
            set_aside = (self.shares if weights is None else weights) @ earnings.set_aside
            value = float(set_aside + earnings.weight * (lp.origin + lp.unit * outcome.bound))
        group_rewards = earnings.set_aside + earnings.weight * lp.group_rewards()
        return Bound(
            objective=objective,
            value=value,
            gap=gap,
            converged=outcome.converged,
            group_values=group_rewards,
            mean_reward=float(lp.shares @ group_rewards),
            iterations=lp.n_rounds,
        )
