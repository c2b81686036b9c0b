"""Upper bounds on what an evaluation measures."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import Unconverged, collect_notices
from ..problem import Problem
from ..solvers.arm_classes import ArmClasses
from ..solvers.bounding import relaxation_of
from ..solvers.joint_relaxation import JointRelaxation, Population
from ..solvers.relaxation import Relaxation
from ..solvers.staged_relaxation import StagedRelaxation
from .luck import FEWEST_SEEDS
from .setting import Setting

# Far below sampling error, and an early stop only raises the bound.
_TOLERANCE = 1e-6


class CohortShape(NamedTuple):
    """What cohorts must share for their arms to count as one population. Rates may differ."""

    group_names: tuple[str, ...]
    group_sizes: tuple[int, ...]
    budget: int
    horizon: int
    state_names: tuple[str, ...]
    forbidden: tuple[int, ...]
    discount: float
    exact_budget: bool
    costs: tuple[int, ...]

    @classmethod
    def of(cls, problem: Problem) -> "CohortShape":
        """Return the shape of `problem`."""
        return cls(
            group_names=problem.group_names,
            group_sizes=tuple(problem.group_sizes.tolist()),
            budget=problem.usable_budget,
            horizon=problem.horizon,
            state_names=problem.state_names,
            forbidden=problem.models.forbidden,
            discount=problem.discount,
            exact_budget=problem.exact_budget,
            costs=problem.models.costs,
        )


class PooledCohorts:
    """The cohorts and start states of a run's seeds, of which those with one shape are pooled.

    Results average each group over seeds before taking the worst. An average of each seed's own
    bound would not bound that, but one relaxation of all the seeds does.

    Args:
        setting: what the agents played on.
        seeds: the seeds that they played.
        remove_luck: whether the results have their luck removed. They then do not depend on the
            start states that were drawn, and so neither does their bound.
    """

    def __init__(self, setting: Setting, seeds: Sequence[int], remove_luck: bool) -> None:
        luck_is_removed = remove_luck and len(seeds) >= FEWEST_SEEDS
        self._n_seeds = len(seeds)
        self._arm_range = 0.0
        self._by_shape: dict[CohortShape, list[ArmClasses]] = {}
        for seed in seeds:
            env = setting.env(seed)
            problem = env.problem
            if luck_is_removed:
                cohort = ArmClasses.expected(problem)
            else:
                obs, _ = env.reset(seed=seed)
                cohort, _ = ArmClasses.of(problem, obs[:-1])
            self._by_shape.setdefault(CohortShape.of(problem), []).append(cohort)
            arm_range = float(problem.step_weights.sum()) * problem.models.reward_span
            self._arm_range = max(self._arm_range, arm_range)

    def relaxation(self) -> Relaxation | StagedRelaxation | JointRelaxation:
        """Build the relaxation, which weighs the seeds and their groups as the summary does."""
        places: dict[str, int] = {}
        populations = []
        for shape, cohorts in self._by_shape.items():
            budget = shape.budget * len(cohorts)
            arms = ArmClasses.pool(cohorts)
            relaxation = relaxation_of(arms, shape.horizon, budget, None, _TOLERANCE, roughly=True)
            groups = [places.setdefault(name, len(places)) for name in shape.group_names]
            share = len(cohorts) / self._n_seeds
            populations.append(Population(relaxation, np.array(groups), share))
        if len(populations) == 1:
            return populations[0].relaxation
        return JointRelaxation(populations, _TOLERANCE)

    def bounds(self) -> dict[str, float]:
        """Bound what any agent can expect on these seeds.

        Returns:
            The setting's entry in `bounds.json`: upper bounds on "mean_reward" and "worst_group",
            the "arm_range" within which any one arm's total can vary, and the largest "gap" if a
            solve did not converge.

        Raises:
            SolverError: if the LP solver fails.
        """
        with collect_notices() as notices:
            relaxation = self.relaxation()
            bounds = {
                "mean_reward": relaxation.mean_reward_bound(),
                "worst_group": relaxation.worst_group_bound(),
                "arm_range": self._arm_range,
            }
        gaps = [notice.gap for notice in notices if isinstance(notice, Unconverged)]
        if gaps:
            bounds["gap"] = max(gaps)
        return bounds
