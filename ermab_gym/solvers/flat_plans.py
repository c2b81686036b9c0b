"""Plans from the flat program, which solves the relaxation of a small problem exactly."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .arm_classes import ArmClasses
from .lp.arm_kinds import ArmKinds, count_kinds
from .lp.flat_program import FlatProgram
from .lp.objectives import FLOOR_SLACK, PACE_GAP, limiting_groups, pace_slack
from .lp.staged_welfare import Level
from .staged_plans import Outlook, StagedSolution

FLAT_OBJECTIVES = ("utility", "leximin")

# Past these sizes, column generation can be as fast. In `lp-leximin` episodes of 240 arms, the flat
# program was 5.7 times as fast at 108 variables, and 2.4 times at 288. At 288 with 24 steps and 6
# groups, or with 12 groups, it was only 1.2 times as fast, and the last was 0.9 if built each step.
_MOST_ACTIONS = 300
_MOST_ACTIONS_FOR_ONE_STEP = 150
_MOST_GROUPS = 6
_MOST_STATES = 24
_MOST_STEPS = 24
# Each way of breaking ties may cost this share of the tolerance.
_TIE_BREAK = 0.01
# A smaller preference would be lost in the solver's own tolerance.
_LEAST_TIE_BREAK = 1e-8
# A capacity study takes turns among about a dozen budgets. Larger programs would fill memory.
_MOST_OPENINGS = 16
_MOST_ACTIONS_IN_OPENING = 150


class _Opening(NamedTuple):
    """An episode's first solution, and the program as that left it."""

    program: FlatProgram
    solution: StagedSolution


# The runs of a forecast all start alike. Each key holds all that decides its opening, so an episode
# comes out the same whether or not its opening is found here.
_openings: dict[tuple[object, ...], _Opening] = {}


def suits_flat_program(classes: ArmClasses, steps: int, is_kept: bool = True) -> bool:
    """Tell whether the flat program is small enough to take the place of column generation.

    Args:
        classes: the arms.
        steps: the steps that remain.
        is_kept: whether the program is likely to serve later steps too.
    """
    models = classes.models
    if max(steps, classes.horizon) > _MOST_STEPS or models.n_states > _MOST_STATES:
        return False
    # A kind has at most one class for each state, so a large cohort's kinds need not be counted.
    if classes.n_groups > _MOST_GROUPS or len(classes) > _MOST_ACTIONS * models.n_states:
        return False
    actions_per_kind = int(models.allowed.sum()) * (models.n_actions - 1)
    most_actions = _MOST_ACTIONS if is_kept else _MOST_ACTIONS_FOR_ONE_STEP
    return 0 < steps * count_kinds(classes) * actions_per_kind <= most_actions


class FlatPlanner:
    """The flat program of one episode. Its solutions are those of stages of one step each.

    Any method that solves raises `SolverError` if the LP solver fails.

    Args:
        kinds: the arms.
        steps: the most steps that will remain.
        tolerance: as in `relaxation_bound`. A part of it is spent on choosing among equal plans.
    """

    _program: FlatProgram

    def __init__(self, kinds: ArmKinds, steps: int, tolerance: float) -> None:
        self.kinds = kinds
        self.steps = steps
        self._tolerance = tolerance
        self._tie_break = max(_TIE_BREAK * tolerance, _LEAST_TIE_BREAK)
        self._is_open = False

    def solve(self, outlook: Outlook, objective: str) -> StagedSolution:
        """Maximise one of the `FLAT_OBJECTIVES` over the rest of the episode."""
        if self._is_open:
            return self._solve(outlook, objective)
        self._is_open = True
        return self._open(outlook, objective)

    def _open(self, outlook: Outlook, objective: str) -> StagedSolution:
        """Build the program and solve it from cold, unless another episode began the same way."""
        key = self._opening_key(outlook, objective)
        opening = _openings.get(key)
        if opening is not None:
            self._program = opening.program.copy()
            return replace(opening.solution, outlook=outlook)

        self._program = FlatProgram(self.kinds, self.steps, self._tie_break)
        solution = self._solve(outlook, objective)
        actions_per_step = len(self.kinds.shares) * self.kinds.chains.permitted[:, 1:].sum()
        if self.steps * actions_per_step <= _MOST_ACTIONS_IN_OPENING:
            if len(_openings) >= _MOST_OPENINGS:
                _openings.clear()
            _openings[key] = _Opening(self._program.copy(), solution)
        return solution

    def _opening_key(self, outlook: Outlook, objective: str) -> tuple[object, ...]:
        kinds = self.kinds
        starts, budget, steps_left = outlook.situation
        arms = (*kinds.chains, kinds.groups, kinds.shares, kinds.rewards)
        arrays = (*arms, starts, outlook.leads, outlook.base)
        has_action_rewards = outlook.classes.models.action_rewards is not None
        rules = (kinds.discount, kinds.exact_budget, has_action_rewards, budget, steps_left)
        aims = (objective, outlook.unit, self.steps, self._tolerance)
        return (*(array.tobytes() for array in arrays), kinds.rewards.shape, *rules, *aims)

    def _solve(self, outlook: Outlook, objective: str) -> StagedSolution:
        self._program.move_to(outlook.situation)
        classes = outlook.classes
        is_too_late = outlook.situation.steps == 1 and classes.models.action_rewards is None
        if is_too_late and not classes.exact_budget:
            return self._rest(outlook, objective)
        return self._utility(outlook) if objective == "utility" else self._leximin(outlook)

    def spread_over_time(self, solution: StagedSolution) -> StagedSolution:
        """Do as `Relaxation.spread_over_time` to `solution`, which must be the latest."""
        outlook = solution.outlook
        plan = solution.plan
        has_action_rewards = outlook.classes.models.action_rewards is not None
        contested = outlook.step_weights if has_action_rewards else outlook.step_weights[:-1]
        usage = self._program.usage()
        if len(contested) == 1:  # Its average is what it gets now.
            return solution
        total_usage = np.maximum(usage[: len(contested)].sum(axis=0), 0)
        targets = total_usage / max(contested.sum(), 1.0)
        if (np.maximum(targets - usage[0], 0) / self.kinds.group_shares).sum() <= PACE_GAP:
            return solution

        floors = plan.values - pace_slack(self._tolerance) * outlook.most
        is_free = solution.levels[-1].is_free if solution.levels else np.ones(len(floors), bool)
        paced = self._program.maximise_pace(targets, outlook.leads, is_free, floors)
        # The bound and the rounding go by the objective's own values and prices.
        return replace(solution, plan=plan._replace(occupancy=paced.occupancy))

    def _rest(self, outlook: Outlook, objective: str) -> StagedSolution:
        """Return the solution when no action can change a reward."""
        shares = self.kinds.group_shares
        plan = self._program.rest(shares)
        if objective == "utility":
            return StagedSolution(objective, outlook, plan, shares)
        worst_alone = np.eye(len(shares))[outlook.rewards(plan.values).argmin()]
        level = Level(plan._replace(weights=worst_alone), np.ones(len(shares), dtype=bool))
        return StagedSolution(objective, outlook, plan, shares, levels=(level,))

    def _utility(self, outlook: Outlook) -> StagedSolution:
        shares = self.kinds.group_shares
        # Ties go to the groups that are behind. Otherwise the same group would win them all.
        n_ahead = (outlook.leads > outlook.leads[:, None]).mean(axis=1)
        plan = self._program.maximise_mean(shares * (1 + self._tie_break * n_ahead))
        return StagedSolution("utility", outlook, plan, shares)

    def _leximin(self, outlook: Outlook) -> StagedSolution:
        leads = outlook.leads
        is_free = np.ones(len(leads), dtype=bool)
        floors = np.full(len(leads), -np.inf)
        levels: list[Level] = []
        while is_free.any():
            plan = self._program.maximise_level(len(levels), leads, is_free, floors)
            levels.append(Level(plan, is_free))
            is_limiting = limiting_groups(plan.weights, is_free)
            floors = np.where(is_limiting, plan.values - FLOOR_SLACK, floors)
            is_free = is_free & ~is_limiting
        shares = self.kinds.group_shares
        return StagedSolution("leximin", outlook, plan, shares, levels=tuple(levels))
