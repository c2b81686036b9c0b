"""The best long-run average reward, when the budget need only hold on average over time.

This is Whittle's (1988) relaxation, solved by column generation. The master problem and its
objectives are those of the finite-horizon relaxation, with one budget row. Its policies are the
long-run behaviours that policy iteration finds best at the master's prices.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..checks import non_negative_rewards, one_of, require_memory
from ..costs import require_unit_costs
from ..errors import InputError, SolverError, Unconverged, notify
from ..findings import Fix
from ..problem import Problem
from ..worlds.floor import with_floor
from .kernels.average_reward import best_occupancies
from .lp.generation import Outcome
from .lp.master import Master, Prices
from .lp.objectives import Maximin, Nash, Objective, Utility
from .relaxation import MAX_ITERATIONS, OBJECTIVES, TOLERANCE, Bound, solve_levels
from .stationary import long_run_advantages

# A subproblem has at most this many classes.
_CLASSES_PER_SUBPROBLEM = 200
# Roughly what the known behaviours need for each state of a class, and its model for each edge.
_BYTES_PER_STATE = 600
_BYTES_PER_EDGE = 8
# A solve goes on to this gap if it can, as a share of the reward range, so that its price is sharp.
_FINEST_GAP = 1e-11
# Behaviours that agree to this many decimals are the same.
_DECIMALS = 13
# The price is read at budgets this far to either side, as a share of the arms.
_BUDGET_NUDGE = 1e-7


class StationaryPlan(NamedTuple):
    """A solution for the highest mean reward, as policies need it.

    Attributes:
        classes: (N,) each arm's class, of C.
        occupancy: (C, S, A) the long-run share of steps for each state and action.
        advantages: (T, S) what acting gains over resting if every action costs `price`. That of a
            forbidden state is -inf.
        price: what one more action a step would add to the total reward of a step.
    """

    classes: Ints
    occupancy: Floats
    advantages: Floats
    price: float


def stationary_bound(problem: Problem, objective: str = "utility") -> Bound:
    """Find an upper bound on the welfare of the long-run average reward, per arm and step.

    It holds for every policy over an endless episode, so the problem's horizon and discount play
    no part. A short episode can average more, from a good start. The start distribution counts
    only if it limits where an arm can settle, as with an absorbing state. The steps on the way
    there earn nothing and are not charged to the budget, so the bound may then be loose.

    It says little where every arm ends up absorbed, as under `stay` or `max_contacts`. To bound the
    total of a finite episode, use `relaxation_bound`.

    The budget need only hold on average over time, and actions may have costs. A move whose chance
    is 1e-12 or less counts as impossible.

    Args:
        problem: the arms, their start distribution and the budget.
        objective: "utility", "leximin" or "nash", as in `relaxation_bound`.

    Returns:
        The bound, and each group's long-run average. `iterations` counts rounds of pricing.

    Raises:
        InputError: if the objective is unknown, the program would not fit in memory, or the
            objective is "nash" and a reward is negative.
        SolverError: if the LP solver fails.
    """
    one_of("objective", objective, OBJECTIVES)
    if objective == "nash":
        non_negative_rewards(problem.models.given_rewards)
    relaxation = _StationaryRelaxation(problem)
    if objective == "utility":
        return relaxation.utility()
    if objective == "leximin":
        return relaxation.leximin()
    return relaxation.nash()


def stationary_plan(problem: Problem, floor: float = 0.0) -> StationaryPlan:
    """Solve the relaxation for the highest mean reward.

    Args:
        problem: the arms, their start distribution and the budget.
        floor: the chance that a resting arm is acted on all the same, out of the same budget.

    Raises:
        InputError: if the costs are not 0 and 1, the program would not fit in memory, or the budget
            cannot keep the floor.
        SolverError: if the LP solver fails.
    """
    require_unit_costs(problem.models.costs, "A stationary plan", "Use stationary_bound.")
    model = with_floor(problem, floor)
    relaxation = _StationaryRelaxation(model, floor)
    try:
        relaxation.utility()
    except SolverError as error:
        if floor * problem.n_arms <= problem.budget:
            raise
        fix = Fix("floor")
        raise InputError(
            f"A budget of {problem.budget:,} cannot keep a floor of {floor:g} in the long run. "
            f"Raise the budget, or lower {fix}.",
            fixes=[fix],
        ) from error
    occupancy = relaxation.occupancy()
    # A resting arm pays for its floor too, so picking it adds only the rest of an action.
    price = relaxation.price() * (1 - floor)
    advantages = long_run_advantages(model.models, price)
    # The floor can make two models equal, and the model then numbers them differently.
    _, first_arms = np.unique(problem.arm_types, return_index=True)
    return StationaryPlan(
        relaxation.classes, occupancy, advantages[model.arm_types[first_arms]], price
    )


class _Behaviour(NamedTuple):
    """A column of the master: the long-run behaviour of one subproblem's classes.

    Attributes:
        subproblem: the subproblem's number.
        occupancy: (its classes, S, A) the share of steps for each state and action.
        value: what it adds to its group's value.
        usage: what it spends in a step, per arm of the cohort.
    """

    subproblem: int
    occupancy: Floats
    value: float
    usage: float

    @property
    def key(self) -> tuple[int, float, float]:
        """What the master can tell of it, without rounding error."""
        return self.subproblem, round(self.value, _DECIMALS), round(self.usage, _DECIMALS)


class _StationaryRelaxation:
    """The relaxation of one problem, for one objective only.

    Arms of one group and model form a class. Values are rewards, less the lowest one, as a share
    of their range. Costs are in units of the budget per arm, if that is above 1.

    Args:
        problem: the arms, their start distribution and the budget.
        floor: how much of an action resting uses, in a state that allows acting.

    Attributes:
        classes: (N,) each arm's class, of C. They are sorted by group.
    """

    def __init__(self, problem: Problem, floor: float = 0.0) -> None:
        models = problem.models
        keys = problem.groups * len(models) + problem.arm_types
        class_keys, self.classes, counts = np.unique(keys, return_inverse=True, return_counts=True)
        self._groups, types = np.divmod(class_keys, len(models))
        class_bytes = _BYTES_PER_STATE * models.n_states + _BYTES_PER_EDGE * len(models.edges)
        require_memory(len(types) * class_bytes, "The stationary relaxation")

        self._floor = floor
        cost_unit = max(1.0, problem.usable_budget / problem.n_arms)
        self._budget = problem.usable_budget / problem.n_arms / cost_unit
        self._shares = problem.group_sizes / problem.n_arms
        self._origin, highest = models.reward_range
        self._unit = highest - self._origin or 1.0
        self._n_rounds = 0

        # (C, S, A) what each state and action adds to its group's value, and takes of the budget.
        scaled_rewards = (models.rewards_by_action[types] - self._origin) / self._unit
        self._values = (counts / problem.group_sizes[self._groups])[:, None, None] * scaled_rewards
        costs = np.tile(problem.costs / cost_unit, (problem.n_states, 1))
        costs[:, 0] = floor * problem.allowed
        self._usage = (counts / problem.n_arms)[:, None, None] * costs

        self._models = models
        self._chances = models.probabilities[types]
        self._starts = _start_distributions(problem, self.classes, counts)
        self._possible = _possible_actions(problem)
        # Each round of policy iteration starts from the last one's policies.
        self._policies = np.tile(self._possible.argmax(axis=1), (len(types), 1))
        self._parts = _parts(self._groups, _CLASSES_PER_SUBPROBLEM)
        self._part_groups = self._groups[[part.start for part in self._parts]]

        no_reward = np.zeros(problem.n_groups)
        self._master = Master(
            np.ones((1, 1)), self._part_groups, no_reward, self._budget, problem.exact_budget
        )
        self._behaviours: dict[int, _Behaviour] = {}
        # Some mix of the least spending and the most keeps any budget that can be kept.
        self._add(self._respond(no_reward, charge=1.0))
        if problem.exact_budget:
            self._add(self._respond(no_reward, charge=-1.0))

    def utility(self) -> Bound:
        """Maximise the mean reward over arms."""
        return self._as_bound("utility", self._maximise(Utility(self._master, self._shares)))

    def leximin(self) -> Bound:
        """Maximise the worst group's reward, then the next worst's, and so on."""
        return self._as_bound("leximin", solve_levels(Maximin(self._master), self._maximise))

    def nash(self) -> Bound:
        """Maximise the mean over arms of the log of their group's reward."""
        zeros = np.zeros(len(self._shares))
        nash = Nash(self._master, self._shares, zeros + self._origin / self._unit, zeros)
        return self._as_bound("nash", self._maximise(nash))

    def occupancy(self) -> Floats:
        """Return (C, S, A) the last solution's share of steps for each state and action."""
        mix = self._master.program.column_values()
        occupancy = np.zeros(self._values.shape)
        for column, behaviour in self._behaviours.items():
            if mix[column] > 0:
                occupancy[self._parts[behaviour.subproblem]] += mix[column] * behaviour.occupancy
        return occupancy

    def price(self) -> float:
        """Find the budget's multiplier for the mean reward. No other method may follow this.

        Where a range of multipliers is optimal, each end of it leaves some arm indifferent to an
        action that the solution needs. So this takes the middle.
        """
        if self._budget == 1:
            return 0.0  # No arm competes with another.
        budgets = [self._budget + _BUDGET_NUDGE]
        if self._budget - _BUDGET_NUDGE > self._floor:
            budgets.append(self._budget - _BUDGET_NUDGE)
        utility = Utility(self._master, self._shares)
        prices = []
        for budget in budgets:
            self._budget = budget
            self._master.set_budget(budget)
            prices.append(self._maximise(utility).prices.charges[0])
        return self._unit * float(np.mean(prices))

    def _maximise(self, objective: Objective) -> Outcome:
        """Add behaviours to the master until its optimum meets the Lagrangian bound."""
        for rounds_left in reversed(range(MAX_ITERATIONS)):
            solution = self._master.solve()
            prices = objective.feasible_prices(solution.prices)
            responses = self._respond(prices.weights, prices.charges[0])
            profits = self._profits(responses, prices)
            bound = objective.surplus(prices) + profits.sum() + prices.charges[0] * self._budget
            if bound - solution.optimum <= _FINEST_GAP or rounds_left == 0:
                break
            gains = self._profits(responses, solution.prices) - solution.profits_to_beat
            n_added = self._add([responses[place] for place in np.flatnonzero(gains > 0)])
            is_refined = objective.refine(solution.prices.weights)
            if n_added == 0 and not is_refined:
                break
        bound = max(float(bound), solution.optimum)
        return Outcome(solution.optimum, bound, prices, bound - solution.optimum <= TOLERANCE)

    def _respond(self, weights: Floats, charge: float) -> list[_Behaviour]:
        """Find each subproblem's best behaviour, given (G,) `weights` and a `charge` on costs."""
        self._n_rounds += 1
        profits = weights[self._groups, None, None] * self._values - charge * self._usage
        scales = np.abs(profits).max(axis=(1, 2), keepdims=True)
        profits /= np.where(scales > 0, scales, 1.0)
        occupancy = best_occupancies(
            self._models.row_start,
            self._models.successors,
            self._chances,
            profits,
            self._possible,
            self._starts,
            self._policies,
        )
        if np.isnan(occupancy).any():
            raise SolverError("Policy iteration did not settle on an arm's best long-run policy.")
        values = (occupancy * self._values).sum(axis=(1, 2))
        usage = (occupancy * self._usage).sum(axis=(1, 2))
        return [
            _Behaviour(place, occupancy[part], float(values[part].sum()), float(usage[part].sum()))
            for place, part in enumerate(self._parts)
        ]

    def _profits(self, responses: list[_Behaviour], prices: Prices) -> Floats:
        """Return what each subproblem's response is worth at `prices`."""
        values = np.array([response.value for response in responses])
        usage = np.array([response.usage for response in responses])
        return prices.weights[self._part_groups] * values - prices.charges[0] * usage

    def _add(self, behaviours: list[_Behaviour]) -> int:
        """Give the master those of `behaviours` that it lacks, and return their number."""
        known = {behaviour.key for behaviour in self._behaviours.values()}
        new = [behaviour for behaviour in behaviours if behaviour.key not in known]
        if new:
            columns = self._master.add_policies(
                np.array([behaviour.subproblem for behaviour in new]),
                np.array([behaviour.value for behaviour in new]),
                np.array([[behaviour.usage] for behaviour in new]),
            )
            self._behaviours.update(zip(columns.tolist(), new, strict=True))
        return len(new)

    def _as_bound(self, objective: str, outcome: Outcome) -> Bound:
        """Turn an outcome and the last solution into rewards, with a notice if it stopped short."""
        if objective == "nash":
            value = outcome.bound + float(np.log(self._unit))
            gap = outcome.gap
        else:
            value = self._origin + self._unit * outcome.bound
            gap = self._unit * outcome.gap
        if not outcome.converged:
            notify(Unconverged(gap))
        class_values = (self.occupancy() * self._values).sum(axis=(1, 2))
        rewards = self._origin + self._unit * np.bincount(self._groups, class_values)
        mean_reward = float(self._shares @ rewards)
        return Bound(objective, value, gap, outcome.converged, rewards, mean_reward, self._n_rounds)


def _parts(groups: Ints, most: int) -> list[slice]:
    """Split classes with these sorted (C,) `groups` into runs of one group, of at most `most`."""
    place_in_group = np.arange(len(groups)) - groups.searchsorted(groups)
    edges = [*np.flatnonzero(place_in_group % most == 0).tolist(), len(groups)]
    return [slice(start, end) for start, end in pairwise(edges)]


def _possible_actions(problem: Problem) -> Bools:
    """Return (S, A) whether any policy can ever take each action in each state."""
    possible = problem.allowed[:, None] & ((problem.costs == 0) | (problem.budget > 0))
    possible[:, 0] = not (problem.exact_budget and problem.budget >= problem.n_arms)
    return possible


def _start_distributions(problem: Problem, classes: Ints, counts: Ints) -> Floats:
    """Return (C, S) the chance that an arm of each class starts in each state."""
    starts = problem.starts
    shape = (len(counts), problem.n_states)
    if len(starts) < problem.n_arms:
        return np.full(shape, 1 / problem.n_states)
    tallies = np.zeros(shape)
    np.add.at(tallies, (classes[:, None], starts), 1)
    return tallies / (counts[:, None] * starts.shape[1])
