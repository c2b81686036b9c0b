"""Plans from the staged program, and what can be proved of them.

A staged plan is only an approximation, so no bound is taken from its optimum. Its prices give a
Lagrangian bound by exact backward induction over every step, which is valid whatever they are.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from ..arrays import Floats
from ..checks import non_negative_rewards, one_of
from .action_gains import LaterPrices
from .arm_classes import ArmClasses
from .kernels.occupancy import charged_values
from .lp import budget_rows
from .lp.arm_kinds import ArmKinds, count_kinds
from .lp.earnings import split_earned
from .lp.staged_program import Plan, Situation
from .lp.staged_welfare import LEAST_TOTAL, Level, Leximin, LogMean, WeightedMean
from .lp.stages import Stages
from .relaxation import OBJECTIVES, Bound
from .whittle import class_indices

# Without costs, a discount, an exact budget or rewards by action, released versions could state a
# problem. Up to this horizon, such a problem keeps their method, and so their trajectories.
LONGEST_ORDINARY_PLAN = 260
# A bound changes no trajectory, and column generation takes many seconds on a longer one.
LONGEST_ORDINARY_BOUND = 104
# The program has a row for each kind and state in each stage, and entries for each kind and edge.
_MOST_KINDS = 50
_MOST_STATES = 1_000
_MOST_EDGES = 20_000
# A class with a smaller share of its kind's arms is lost in the solver's rounding.
_LEAST_OCCUPANCY = 1e-12
# A gap within this share of a bound is rounding error.
_ROUNDING = 1e-12
# Keeps the logarithm of a group's weight finite.
_LEAST_WEIGHT = 1e-12
# At 0.05 to 0.1 this gains over 0.5% on Conveyor. At 0.3 it starts to lose on ThreeState.
_INDEX_WEIGHT = 0.1


def suits_stages(classes: ArmClasses, longest_ordinary: int) -> bool:
    """Tell whether to use the staged program for these arms, in place of column generation.

    Args:
        classes: the arms.
        longest_ordinary: the longest horizon at which to leave column generation a problem that
            has no costs, discount, exact budget or rewards by action.
    """
    models = classes.models
    is_general = (
        not models.has_unit_costs
        or classes.discount < 1
        or classes.exact_budget
        or models.action_rewards is not None
    )
    longest_without = budget_rows.EXACT_STEPS if is_general else longest_ordinary
    if classes.horizon <= longest_without:
        return False
    n_kinds = count_kinds(classes)
    return (
        n_kinds <= _MOST_KINDS
        and n_kinds * models.n_states <= _MOST_STATES
        and n_kinds * len(models.edges) <= _MOST_EDGES
        # A long stage would blur the step at which arms join or leave.
        and not budget_rows.has_schedule(models)
    )


class Outlook:
    """The rest of an episode, in the staged program's units.

    A group's value v stands for a total reward per arm of `base + unit * v`.

    Args:
        kinds: the kinds of arm.
        classes: the same arms, with the discount and the horizon. Their states are not used.
        situation: the states, the budget and the steps that remain.
        earned: (G,) the discounted reward per arm that each group already has.

    Attributes:
        step_weights: (H,) what each step counts for, if this one counts for 1.
        most: the highest possible value.
        base: (G,) each group's total reward if it gets the lowest reward from now on.
        unit: the further reward per arm that each unit of value stands for.
    """

    def __init__(
        self, kinds: ArmKinds, classes: ArmClasses, situation: Situation, earned: Floats
    ) -> None:
        steps = situation.steps
        self.kinds = kinds
        self.classes = classes
        self.earned = earned
        self.situation = situation
        self.step_weights = classes.step_weights(steps)
        self.most = float(self.step_weights.sum())
        earnings = split_earned(earned, classes, steps)
        self._in_play = earnings.in_play
        self.base = earned + earnings.weight * kinds.lowest_reward * self.most
        self.unit = earnings.weight * kinds.reward_scale

    @classmethod
    def of(
        cls, kinds: ArmKinds, classes: ArmClasses, steps: int, budget: int, earned: Floats
    ) -> "Outlook":
        """Return the outlook from the states of `classes`, with `budget` to spend at each step."""
        situation = Situation(kinds.starts(classes), budget / classes.counts.sum(), steps)
        return cls(kinds, classes, situation, earned)

    @property
    def leads(self) -> Floats:
        """(G,) how far each group is ahead of the last, as far as that can matter."""
        return (self._in_play - self._in_play.min()) / self.kinds.reward_scale

    def rewards(self, values: Floats) -> Floats:
        """Return (G,) the total rewards per arm that these values stand for."""
        return self.base + self.unit * values

    def best_sum(self, weights: Floats, charges: Floats) -> float:
        """Bound `weights` · v under any policy, by backward induction at (H,) `charges`."""
        kinds = self.kinds
        starts, budget, _ = self.situation
        rewards = (weights / kinds.group_shares)[kinds.groups, None, None] * kinds.rewards
        no_policy = np.empty((0, 0, 0), dtype=np.int64)
        values = charged_values(kinds.chains, rewards, self.step_weights, charges, no_policy)
        return float((starts * values).sum() + budget * charges.sum())

    def after(self, plan: Plan, n_steps: int) -> "Outlook":
        """Return the outlook in expectation after `plan`'s first stages, which are single steps."""
        kinds = self.kinds
        values = self.step_weights[:n_steps] @ plan.rates[:n_steps]
        lowest_value = self.step_weights[:n_steps].sum() * kinds.lowest_reward / kinds.reward_scale
        earned = self.earned + self.unit * (lowest_value + values)
        situation = self.situation._replace(
            starts=kinds.arrivals(plan.occupancy[n_steps - 1]),
            steps=self.situation.steps - n_steps,
        )
        return Outlook(kinds, self.classes, situation, earned)


@dataclass(frozen=True)
class StagedSolution:
    """The staged program's answer for one objective.

    Attributes:
        objective: "utility", "leximin" or "nash".
        outlook: what was asked.
        plan: the plan to follow.
        weights: (G,) for "utility", each group's weight in the mean.
        floor: for "utility", the total reward that every group must have, if there is one.
        levels: for "leximin", its levels. The last one has `plan`.
    """

    objective: str
    outlook: Outlook
    plan: Plan
    weights: Floats
    floor: float | None = None
    levels: tuple[Level, ...] = ()

    def first_action_chances(self) -> Floats:
        """Return (C, A) the chance that the plan gives each action now to an arm of each class."""
        classes = self.outlook.classes
        kind_of_class = self.outlook.kinds.of(classes)
        occupancy = np.maximum(self.plan.occupancy[0, kind_of_class, classes.states], 0)
        chances = occupancy / np.maximum(occupancy.sum(axis=1, keepdims=True), _LEAST_OCCUPANCY)
        chances[:, 0] = np.maximum(1 - chances[:, 1:].sum(axis=1), 0)
        return chances

    def later_prices(self) -> LaterPrices:
        """Return the prices at which the plan values what follows its first step."""
        outlook = self.outlook
        worths = np.maximum(self.plan.weights, _LEAST_WEIGHT) / outlook.kinds.group_shares
        charges = outlook.kinds.reward_scale * self.plan.charges[1:] / worths[:, None]
        return LaterPrices(worths, charges)

    def bound(self, values: Floats, tolerance: float, relative_tolerance: float = 0.0) -> Bound:
        """Prove a bound from the plan's prices, and measure its gap from a solution.

        Args:
            values: (G,) each group's value in that solution.
            tolerance: a gap that counts as converged, as in `relaxation_bound`.
            relative_tolerance: a gap within this share of the bound counts as converged too.
        """
        outlook = self.outlook
        weights = self._dual_weights()
        best_value = outlook.best_sum(weights, self.plan.charges)
        rewards = outlook.rewards(values)
        shares = outlook.kinds.group_shares
        # No policy's rewards have a higher sum by these weights.
        best_sum = float(weights @ outlook.base + outlook.unit * best_value)
        reward_range = outlook.unit * outlook.most
        allowed_gap = tolerance * reward_range
        other_errors = [0.0]

        if self.objective == "nash":
            # Jensen's inequality, for any weights above 0.
            least_reward = LEAST_TOTAL * reward_range
            value = np.log(max(best_sum, least_reward * weights.sum()))
            value += shares @ np.log(shares / weights)
            gap = value - shares @ np.log(np.maximum(rewards, least_reward))
            allowed_gap = tolerance
        elif self.objective == "leximin":
            first_plan = self.levels[0].plan
            first_value = outlook.best_sum(first_plan.weights, first_plan.charges)
            first_sum = first_plan.weights @ outlook.base + outlook.unit * first_value
            value = first_sum / first_plan.weights.sum()
            gap = value - rewards.min()
            other_errors += [self._level_gap(level, values) for level in self.levels[1:]]
        elif self.floor is None:
            value = best_sum
            gap = outlook.unit * (best_value - weights @ values)
        else:
            value = best_sum - self.floor * (weights - self.weights).sum()
            gap = value - self.weights @ rewards
            other_errors.append(self.floor - rewards.min())

        # A difference of logarithms is a share already.
        size = 1.0 if self.objective == "nash" else abs(value)
        allowed_gap = max(allowed_gap, max(relative_tolerance, _ROUNDING) * size)
        return Bound(
            objective=self.objective,
            value=float(value),
            gap=max(float(gap), 0.0),
            converged=bool(max(gap, *other_errors) <= allowed_gap),
            group_values=rewards,
            mean_reward=float(shares @ rewards),
            iterations=1 + len(self.levels),
        )

    def _dual_weights(self) -> Floats:
        """Return (G,) weights near the plan's, at which the objective's bound is valid."""
        if self.objective != "utility":
            return np.maximum(self.plan.weights, _LEAST_WEIGHT)
        if self.floor is None:
            return self.weights
        return np.maximum(self.plan.weights, self.weights)

    def _level_gap(self, level: Level, values: Floats) -> float:
        """Bound the reward that a level's worst free group could gain, if no held one lost any."""
        weights = level.plan.weights
        best_value = self.outlook.best_sum(weights, level.plan.charges)
        totals = (self.outlook.leads + values)[level.is_free]
        free_weights = weights[level.is_free]
        spare = best_value - weights @ values + free_weights @ (totals - totals.min())
        return float(self.outlook.unit * spare / free_weights.sum())


class StagedPlanner:
    """The staged programs of some arms, which are kept so that each solve starts from the last.

    Any method that solves raises `SolverError` if the LP solver fails.

    Args:
        kinds: the arms.
        division: the stages. They must cover the steps of every outlook.
    """

    def __init__(self, kinds: ArmKinds, division: Stages) -> None:
        self.kinds = kinds
        self.division = division
        self.steps = int(division.lengths.sum())
        self._leans_to_indices = False

    def lean_to_indices(self, outlook: Outlook) -> None:
        """Let the Whittle indices settle close calls in the first step of "utility" plans.

        A plan takes the future as certain, so it will pay now to avert a shortage that chance may
        well remove. The indices are those of the first outlook, and are dropped near the end.
        Only two actions at costs 0 and 1 have indices, so other plans are left as they are.
        """
        if not outlook.classes.models.has_unit_costs:
            return
        should_lean = outlook.situation.steps > budget_rows.EXACT_STEPS
        if should_lean == self._leans_to_indices:
            return
        kinds = self.kinds
        bonuses = np.zeros(kinds.rewards.shape)
        if should_lean:
            arms = kinds.in_every_state(outlook.classes)
            indices = class_indices(arms, outlook.situation.steps, index_cap=None)
            indices = np.nan_to_num(indices, neginf=0.0).reshape(bonuses.shape[:2])
            bonuses[..., 1] = _INDEX_WEIGHT * indices / kinds.reward_scale
        self._mean.favour(bonuses)
        self._leans_to_indices = should_lean

    def solve(self, outlook: Outlook, objective: str, *, precise: bool = False) -> StagedSolution:
        """Maximise an objective.

        Args:
            outlook: the rest of the episode.
            objective: "utility", "leximin" or "nash".
            precise: whether to solve "nash" a second time, with closer chords.

        Raises:
            InputError: if the objective is unknown, or is "nash" and a reward is negative.
        """
        one_of("objective", objective, OBJECTIVES)
        shares = self.kinds.group_shares
        if objective == "utility":
            return self.solve_weighted(outlook, shares)
        if objective == "leximin":
            return self.solve_leximin(outlook, n_levels=len(shares))
        non_negative_rewards(outlook.classes.models.given_rewards)
        non_negative_rewards(outlook.earned)
        offsets = outlook.base / outlook.unit
        plan = self._log_mean.solve(outlook.situation, offsets, outlook.most)
        if precise:
            plan = self._log_mean.refine(outlook.situation, offsets, outlook.most, plan)
        return StagedSolution(objective, outlook, plan, shares)

    def solve_weighted(self, outlook: Outlook, weights: Floats) -> StagedSolution:
        """Maximise the mean of the groups' rewards by (G,) `weights`."""
        plan = self._mean.solve(outlook.situation, weights)
        return StagedSolution("utility", outlook, plan, weights)

    def solve_above(self, outlook: Outlook, floor: float) -> StagedSolution:
        """Maximise the mean reward, with a total reward of at least `floor` for every group."""
        shares = self.kinds.group_shares
        floors = (floor - outlook.base) / outlook.unit
        plan = self._mean_with_floors.solve(outlook.situation, shares, floors)
        return StagedSolution("utility", outlook, plan, shares, floor)

    def solve_leximin(self, outlook: Outlook, n_levels: int) -> StagedSolution:
        """Solve at most the first `n_levels` levels of leximin."""
        levels = tuple(islice(self._leximin.levels(outlook.situation, outlook.leads), n_levels))
        shares = self.kinds.group_shares
        plan = levels[-1].plan
        return StagedSolution("leximin", outlook, plan, shares, levels=levels)

    @cached_property
    def _mean(self) -> WeightedMean:
        return WeightedMean(self.kinds, self.division)

    @cached_property
    def _mean_with_floors(self) -> WeightedMean:
        return WeightedMean(self.kinds, self.division)

    @cached_property
    def _leximin(self) -> Leximin:
        return Leximin(self.kinds, self.division)

    @cached_property
    def _log_mean(self) -> LogMean:
        return LogMean(self.kinds, self.division)
