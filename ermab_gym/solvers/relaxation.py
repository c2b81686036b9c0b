"""The best that any policy can do when the budget need only hold in expectation at each step.

This linear program is the dual of the paper's Lagrangian (Eq. 4), with one multiplier a step.
"""

from collections.abc import Iterable
from dataclasses import dataclass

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
from .census import Census
from .lp.generation import ColumnGeneration, Outcome, Start
from .lp.objectives import FLOOR_SLACK, Maximin, Nash, Objective, Pace, Utility
from .lp.periods import knots, periods
from .whittle import check_steps

OBJECTIVES = ("utility", "leximin", "nash")
TOLERANCE = 1e-7
MAX_ITERATIONS = 5_000


@dataclass(frozen=True, eq=False)
class Bound:
    """A solution of the relaxation. Rewards are totals over the steps, per arm.

    Attributes:
        value: no policy's expected welfare exceeds this, even if the solve stopped early. It is
            the mean reward ("utility"), the worst group's ("leximin"), or the mean over arms of
            the log of their group's reward ("nash").
        gap: how far `value` may be above the relaxation's optimum.
        converged: whether every gap, at each level of leximin too, is within the tolerance.
        group_values: (G,) each group's reward in the best solution found.
        mean_reward: the mean over arms in that solution.
        iterations: rounds of value iteration over all arms.
    """

    objective: str
    value: float
    gap: float
    converged: bool
    group_values: Floats
    mean_reward: float
    iterations: int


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
    """An upper bound on the expected welfare of every policy that starts from `states` (N,).

    Args:
        objective: "utility", "leximin" over group means, or "nash".
        steps_left: by default the whole horizon.
        earned: (G,) reward per arm that each group already has, which counts towards its value.
        tolerance: the gap at which to stop, as a share of steps_left times the reward range
            (for "nash", in log units).
        max_iterations: stop after this many rounds (for "leximin", at each level).
    """
    census, _ = Census.take(problem, problem.check_states(states))
    steps = problem.horizon if steps_left is None else check_steps(steps_left)
    earned = check_earned(problem, earned)
    relaxation = Relaxation(census, steps, problem.usable_budget, earned, tolerance, max_iterations)
    return relaxation.solve(objective)


def check_earned(problem: Problem, earned: ArrayLike | None) -> Floats:
    earned = real_array("earned", np.zeros(problem.n_groups) if earned is None else earned)
    if earned.shape != (problem.n_groups,):
        raise InputError(f"earned must have shape ({problem.n_groups},), not {earned.shape}.")
    return earned


def check_stopping(tolerance: float, max_iterations: int) -> tuple[float, int]:
    return real_number("tolerance", tolerance, 0), whole_number("max_iterations", max_iterations, 1)


class Relaxation:
    """The relaxation for one census. Solving "leximin" or "nash" uses it up.

    Args:
        pooled: whether far steps of a long horizon may share budget rows.
        start: what the step before found.
    """

    def __init__(
        self,
        census: Census,
        steps: int,
        budget: int,
        earned: Floats | None = None,
        tolerance: float = TOLERANCE,
        max_iterations: int = MAX_ITERATIONS,
        *,
        pooled: bool = False,
        start: Start | None = None,
    ) -> None:
        self._steps = steps
        self._limits = check_stopping(tolerance, max_iterations)
        self._rewards = census.models.rewards
        self._earned = np.zeros(census.groups[-1] + 1) if earned is None else earned
        # A basis is dense over the rows, and the kernel keeps a policy for each step.
        rows = knots(census.models, steps) if pooled else list(range(steps))
        require_memory(steps * (200 * len(rows) + 128 * census.models.n_states), "This relaxation")
        self.lp = ColumnGeneration(census, periods(rows), budget, self._earned, start or Start())

    def solve(self, objective: str) -> Bound:
        lp = self.lp
        if one_of("objective", objective, OBJECTIVES) == "leximin":
            return self._bound(objective, self._leximin())
        if objective == "utility":
            welfare: Objective = Utility(lp.master, lp.shares)
        else:
            non_negative_rewards(self._rewards)
            non_negative_rewards(self._earned)
            welfare = Nash(lp.master, lp.shares, lp.origin / lp.unit, lp.resting_values)
        lp.guess(welfare, self._limits[1])
        return self._bound(objective, self._maximise(welfare))

    def frontier(self, n_points: int) -> Iterable[tuple[float, Bound]]:
        """The best mean reward at each of `n_points` floors on the worst group.

        Floors fall from the highest possible to the one that costs nothing.
        """
        lp = self.lp
        self._maximise(Utility(lp.master, lp.shares))
        free = (lp.group_values().min() - lp.origin) / lp.unit
        highest = self._maximin().attained
        for floor in np.linspace(highest, min(free, highest), n_points):
            utility = Utility(lp.master, lp.shares, floor - FLOOR_SLACK)
            outcome = self._maximise(utility)
            yield float(lp.origin + lp.unit * floor), self._bound("utility", outcome)

    def spread_over_time(self) -> None:
        """Move to an equally good leximin solution that gives each group its average budget now.

        Many solutions are optimal to within the tolerance, and some leave a group until the last
        steps, when it needs every one of its arms acted on. Bad luck then cannot be made up.
        Where the prices settled there is no such choice.
        """
        lp, (tolerance, max_rounds) = self.lp, self._limits
        if lp.settled:
            return
        floors = (lp.group_values() - lp.origin) / lp.unit - max(tolerance / 5, FLOOR_SLACK)
        # An action at the last step earns nothing.
        targets = lp.group_actions() / max(self._steps - 1, 1)
        lp.maximise(Pace(lp.master, lp.shares, floors, targets), 0.02 * Pace.WEIGHT, max_rounds)

    def worst_group_bound(self) -> float:
        """The `value` of "leximin", without the work of its later levels."""
        return self._bound("leximin", self._maximin()).value

    def _maximise(self, objective: Objective) -> Outcome:
        outcome = self.lp.maximise(objective, *self._limits)
        if not outcome.converged:
            unit = 1.0 if isinstance(objective, Nash) else self.lp.unit
            notify(Unconverged(float(unit * (outcome.bound - outcome.attained))))
        return outcome

    def _maximin(self) -> Outcome:
        maximin = Maximin(self.lp.master)
        self.lp.guess(maximin, self._limits[1])
        outcome = self._maximise(maximin)
        maximin.remove()
        return outcome

    def _leximin(self) -> Outcome:
        """Raise the worst groups, hold them there, and repeat. Returns the first level."""
        maximin, levels = Maximin(self.lp.master), []
        self.lp.guess(maximin, self._limits[1])
        while maximin.free.any():
            levels.append(self._maximise(maximin))
            maximin.hold(levels[-1].prices.weights)
        maximin.remove()
        return levels[0]._replace(converged=all(level.converged for level in levels))

    def _bound(self, objective: str, outcome: Outcome) -> Bound:
        lp, gap = self.lp, outcome.bound - outcome.attained
        if objective == "nash":
            value = outcome.bound + float(np.log(lp.unit))
        else:
            value, gap = lp.origin + lp.unit * outcome.bound, lp.unit * gap
        values = lp.group_values()
        mean = float(lp.shares @ values)
        return Bound(objective, value, gap, outcome.converged, values, mean, lp.teams.rounds)


class ExactLagrangian:
    """L(b) of Eq. 4 for one group: the paper's other InnerOpt."""

    def __init__(self, group: Census, steps_left: int) -> None:
        alone = Census(group.models, 0 * group.groups, group.states, group.types, group.counts)
        self._relaxation, self._size = Relaxation(alone, steps_left, 0), group.size
        self._values: dict[int, float] = {}

    def __call__(self, budget: int) -> float:
        if budget not in self._values:
            self._relaxation.lp.set_budget(budget)
            self._values[budget] = self._size * self._relaxation.solve("utility").value
        return self._values[budget]
