"""The relaxation of a long horizon, between a bound and a solution that both come from stages.

The bound comes from the prices of a program whose middle steps are pooled. The solution comes from
a rolling plan: it follows a staged plan's first single steps in expectation, and plans again. So it
keeps the budget at every step. Both get more single steps until the gap is small enough.
"""

from collections.abc import Callable, Iterable
from functools import cached_property, partial

import numpy as np

from ..arrays import Floats
from ..checks import require_memory
from ..errors import SolverError, Unconverged, notify
from .arm_classes import ArmClasses
from .lp import stages
from .lp.arm_kinds import ArmKinds
from .relaxation import MAX_ITERATIONS, TOLERANCE, Bound, check_stopping
from .staged_plans import Outlook, StagedPlanner, StagedSolution

# Solves one objective, with some stages and from some point in the episode.
_Solve = Callable[[StagedPlanner, Outlook], StagedSolution]

# The first program has this many single steps at each end. Each later one has twice as many.
_FIRST_SINGLE_STEPS = 16
# A program with no more flow rows than this is quick to solve with every step single.
_FEW_ROWS = 2_000
# A share of the bound that is far below the sampling error of an evaluation.
_ROUGH_GAP = 1e-3
# The simplex method takes many seconds on a program with more flow rows than this.
_MOST_ROWS = 30_000
# Backward induction keeps an action for each step, kind and state.
_BYTES_PER_STATE = 24


class StagedRelaxation:
    """The relaxation for a few kinds of arm. Its methods mean what those of `Relaxation` do.

    Args:
        classes: as in `Relaxation`.
        steps: as in `Relaxation`.
        budget: as in `Relaxation`.
        earned: as in `Relaxation`.
        tolerance: as in `Relaxation`.
        max_iterations: the most programs to try in a solve.
        roughly: whether a solve also stops at a gap of 0.1% of the bound.

    Attributes:
        shares: (G,) each group's share of the arms.
        unit: the range of what can still be earned, of which a tolerance is a share.

    Raises:
        InputError: as `Relaxation` does.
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
        roughly: bool = False,
    ) -> None:
        self._tolerance, max_programs = check_stopping(tolerance, max_iterations)
        self._relative_tolerance = _ROUGH_GAP if roughly else 0.0
        kinds = ArmKinds(classes)
        rows_per_stage = len(kinds.shares) * classes.models.n_states
        require_memory(steps * rows_per_stage * _BYTES_PER_STATE, "This relaxation")
        if earned is None:
            earned = np.zeros(classes.n_groups)
        self._outlook = Outlook.of(kinds, classes, steps, budget, earned)
        single_steps = _single_steps_to_try(steps, rows_per_stage)[:max_programs]
        self._attempts = [_Attempt(kinds, steps, n_single) for n_single in single_steps]
        self.shares = kinds.group_shares
        self.unit = self._outlook.unit * self._outlook.most

    def solve(self, objective: str) -> Bound:
        """Maximise "utility", "leximin" or "nash"."""
        return self._refine(partial(StagedPlanner.solve, objective=objective, precise=True))

    def solve_weighted(self, weights: Floats, tolerance: float) -> Bound:
        """Maximise the mean of the groups' rewards by (G,) `weights`, to a gap of `tolerance`."""
        return self._refine(partial(StagedPlanner.solve_weighted, weights=weights), tolerance)

    def mean_reward_bound(self) -> float:
        """Return the `value` of "utility"."""
        return self._best_mean.value

    def worst_group_bound(self) -> float:
        """Return the `value` of "leximin", without the work of its later levels."""
        return self._maximin().value

    def frontier(self, n_points: int) -> Iterable[tuple[float, Bound]]:
        """Yield `n_points` falling floors on every group, each with the best mean that keeps it."""
        highest_floor = self._maximin().group_values.min()
        lowest_floor = min(self._best_mean.group_values.min(), highest_floor)
        for floor in np.linspace(highest_floor, lowest_floor, n_points).tolist():
            yield floor, self._refine(partial(StagedPlanner.solve_above, floor=floor))

    @cached_property
    def _best_mean(self) -> Bound:
        return self.solve("utility")

    def _maximin(self) -> Bound:
        if len(self.shares) == 1:
            return self._best_mean
        return self._refine(partial(StagedPlanner.solve_leximin, n_levels=1))

    def _refine(self, solve: _Solve, tolerance: float | None = None) -> Bound:
        """Solve on finer stages until the gap is closed, and give notice if it never is."""
        if tolerance is None:
            tolerance = self._tolerance
        bounds: list[Bound] = []
        for attempt in self._attempts:
            try:
                solution, values = attempt.solve(solve, self._outlook)
            except SolverError:
                # HiGHS can lose its accuracy on one program, and keep it on the next.
                if bounds or attempt is not self._attempts[-1]:
                    continue
                raise
            bound = solution.bound(values, tolerance, self._relative_tolerance)
            if bound.converged:
                return bound
            bounds.append(bound)
        closest = min(bounds, key=lambda bound: bound.gap)
        notify(Unconverged(closest.gap))
        return closest


class _Attempt:
    """The two programs that have some number of single steps."""

    def __init__(self, kinds: ArmKinds, steps: int, n_single: int) -> None:
        self._pooled = StagedPlanner(kinds, stages.fine_at_both_ends(steps, n_single))
        self._rolling = StagedPlanner(kinds, stages.growing(steps, n_single))
        self._is_exact = len(self._pooled.division.lengths) == steps
        self._n_single = n_single

    def solve(self, solve: _Solve, outlook: Outlook) -> tuple[StagedSolution, Floats]:
        """Return a solution whose prices give a bound, and (G,) values that can be attained."""
        solution = solve(self._pooled, outlook)
        if self._is_exact:
            return solution, solution.plan.values
        return solution, self._roll(solve, outlook)

    def _roll(self, solve: _Solve, outlook: Outlook) -> Floats:
        """Return (G,) the values of following half of each plan's single steps."""
        n_kept = self._n_single // 2
        values = np.zeros(len(outlook.base))
        weight = 1.0
        while outlook.situation.steps > self._n_single:
            plan = solve(self._rolling, outlook).plan
            values += weight * outlook.step_weights[:n_kept] @ plan.rates[:n_kept]
            weight *= outlook.step_weights[n_kept]
            outlook = outlook.after(plan, n_kept)
        return values + weight * solve(self._rolling, outlook).plan.values


def _single_steps_to_try(steps: int, rows_per_stage: int) -> list[int]:
    """List the single steps at each end of each program to try, as far as they are quick."""
    counts = [_FIRST_SINGLE_STEPS]
    while 2 * counts[-1] < steps and min(4 * counts[-1], steps) * rows_per_stage <= _MOST_ROWS:
        counts.append(2 * counts[-1])
    if steps * rows_per_stage <= _FEW_ROWS:
        # The exact program goes first. The others are there in case HiGHS fails on it.
        return [steps, *counts[:-1]]
    return counts
