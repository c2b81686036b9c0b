"""The loop of column generation: the master mixes policies, and pricing finds better ones.

The package's docstring states the program, the method and the units. Any feasible prices, not only
the master's own, give this Lagrangian bound on the optimum:

    max_v (f(v) - weights · v)  +  weights · earned  +  Σ_k best profit[k]  +  budget · Σ charges

The sum of the charges weighs step t by discount**t. The lowest such bound so far is kept. The gap
is its distance from the master's optimum.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..arm_classes import ArmClasses
from .budget_rows import EXACT_STEPS
from .master import Master, Prices
from .objectives import Objective
from .price_guess import SMOOTH_CLASSES, Guess, guess_prices
from .subproblems import Response, Subproblems, cost_scale

# Pricing this far towards the best prices so far damps their swings (Wentges smoothing).
_SMOOTHING = 0.5
_SMOOTHING_WITH_MANY_ROWS = 0.8
# A round that finds nothing squares the smoothing, or ends it if it is no more than this.
_LEAST_SMOOTHING = 0.3
# A policy joins the master if it beats its subproblem's profit by more than the LP's rounding.
_LEAST_IMPROVEMENT = 2e-9

# The search for a guess stops at this error, or after this many rounds.
_GUESS_TOLERANCE = 1e-5
_GUESS_ROUNDS = 30
# A guess within this error clears the budget.
_CLEARING_ERROR = 10 * _GUESS_TOLERANCE
# The policies of this many of the best guesses join the master.
_GUESSES_ADDED = 3
# So do policies at charges scattered around the best guess, with this standard deviation in logs.
_SCATTER = 0.04
# A guess's bound is worth starting from if it leaves a gap no wider than this.
_USEFUL_GAP = 5e-3
# Charges that differ by less than this share of the unit differ only by rounding.
_SAME_CHARGE = 1e-13


class Outcome(NamedTuple):
    """The result of maximising one objective, in the LP's units.

    Attributes:
        attained: the welfare of the last solution. The optimum is no lower.
        bound: the optimum is no higher than this.
        prices: the prices that prove that bound.
        converged: whether the gap between the two is within the tolerance.
    """

    attained: float
    bound: float
    prices: Prices
    converged: bool

    @property
    def gap(self) -> float:
        """How far `bound` is above `attained`."""
        return self.bound - self.attained


class Start(NamedTuple):
    """A warm start: what one step's solution tells the next step's solve.

    Attributes:
        prices: the prices from which to start guessing.
        charges: for each response in that solution, (G, H) the charges that each group's arms
            paid. The best responses to these are the next master's first policies.
    """

    prices: Prices
    charges: tuple[Floats, ...]


class _DualBound(NamedTuple):
    """A Lagrangian bound on the optimum, and the prices that give it."""

    value: float
    prices: Prices


class _AddedPolicies(NamedTuple):
    """The policies of one response that joined the master: their subproblems and columns."""

    response: Response
    subproblems: Ints
    columns: Ints


class ColumnGeneration:
    """The relaxation for some arms, with the master and all the policies found so far.

    Rewards are in units in which the first of the steps counts for 1.

    Make an `Objective` on `master`, call `start_from_guess` if you wish, and then `maximise`. The
    other methods read the last solution.

    Args:
        classes: the arms and their states.
        row_weights: (P, H) the weights with which each budget row averages the steps.
        budget: B, the expected cost allowed at each step.
        earned: (G,) the reward per arm that each group already has.
        start: a warm start from the step before, if there is one.

    Attributes:
        master: the restricted master problem.
        shares: (G,) each group's share of the arms.
        origin: the reward per arm that a value of 0 stands for.
        unit: the further reward per arm that each unit of value stands for.
        resting_values: (G,) each group's value if nothing is ever spent.
    """

    def __init__(
        self,
        classes: ArmClasses,
        row_weights: Floats,
        budget: float,
        earned: Floats,
        start: Start | None,
    ) -> None:
        n_budget_rows, steps = row_weights.shape
        cost_unit = cost_scale(classes.models.costs, budget / classes.counts.sum())
        if n_budget_rows > EXACT_STEPS:
            # A master with many rows needs more policies a round, and its prices swing more.
            subproblems = Subproblems(classes, steps, cost_unit, at_least=n_budget_rows)
            self._smoothing = _SMOOTHING_WITH_MANY_ROWS
        else:
            subproblems = Subproblems(classes, steps, cost_unit)
            self._smoothing = _SMOOTHING
        self._subproblems = subproblems

        self.shares = subproblems.shares
        self.unit = subproblems.unit
        self.origin = subproblems.total_weight * subproblems.lowest_reward + float(earned.min())
        self._earned = (earned - earned.min()) / self.unit
        self._budget = self._per_arm(budget)

        self.master = Master(
            row_weights, subproblems.groups, self._earned, self._budget, classes.exact_budget
        )
        self._added: list[_AddedPolicies] = []
        self._guess: Guess | None = None
        self._latest_prices: Prices | None = None

        # Spending nothing fits every budget, so the master is feasible from the start.
        resting = subproblems.respond(np.full((len(subproblems), steps), np.inf))
        self._add_all_policies(resting)
        self.resting_values = self._earned + subproblems.sum_by_group(resting.values)
        if classes.exact_budget:
            # Some mix of never and always acting spends it exactly. No action loses a whole unit.
            subsidy = np.full((len(subproblems), steps), -2 * self.unit)
            self._add_all_policies(subproblems.respond(subsidy))

        if start is not None:
            self._latest_prices = start.prices
            for group_charges in start.charges:
                self._add_all_policies(subproblems.respond(group_charges[subproblems.groups]))

    @property
    def n_rounds(self) -> int:
        """How many rounds of pricing have been run on all the arms."""
        return self._subproblems.n_rounds

    @property
    def guess_clears_budget(self) -> bool:
        """Whether the guessed prices use up the budget with no mixing, so that nothing ties."""
        return self._guess is not None and self._guess.error <= _CLEARING_ERROR

    def set_budget(self, budget: float) -> None:
        """Allow an expected cost of `budget` at each step. The policies found stay valid."""
        self._budget = self._per_arm(budget)
        self.master.set_budget(self._budget)

    def start_from_guess(self, objective: Objective, max_rounds: int) -> None:
        """Guess the optimal prices, and give the master the policies around them.

        This does nothing with too few classes, no contested step or no budget. Nor does it with an
        exact budget, whose charges can be negative and so have no logarithm.

        Args:
            objective: the welfare that is about to be maximised.
            max_rounds: the most rounds of pricing to spend on the search.
        """
        subproblems = self._subproblems
        if len(subproblems.classes) < SMOOTH_CLASSES or subproblems.classes.exact_budget:
            return
        if subproblems.n_contested == 0 or self._budget == 0:
            return
        guesses = guess_prices(
            subproblems,
            objective,
            self._earned,
            self._budget,
            start=self._latest_prices,
            tolerance=_GUESS_TOLERANCE,
            max_rounds=min(max_rounds, _GUESS_ROUNDS),
        )
        self._guess = guesses[0]
        for guess in guesses[:_GUESSES_ADDED]:
            self._add_all_policies(guess.response)
        self._add_policies_around(self._guess.response.arm_charges)

    def maximise(self, objective: Objective, tolerance: float, max_rounds: int) -> Outcome:
        """Add policies to the master until its optimum is close to the Lagrangian bound.

        Args:
            objective: the welfare, which is already in the master.
            tolerance: the gap at which to stop.
            max_rounds: the most rounds of pricing, which is at least 1.

        Returns:
            The welfare attained, and the bound.

        Raises:
            SolverError: if HiGHS fails.
        """
        subproblems = self._subproblems
        solution = self.master.solve()
        best = self._bound_from_guess(objective, solution.optimum)
        smoothing = 0.0 if best is None else self._smoothing
        for _ in range(max_rounds):
            if best is not None and best.value - solution.optimum <= tolerance:
                break

            # Price between the master's prices and the best ones so far.
            prices = objective.feasible_prices(solution.prices)
            if best is not None:
                prices = _blend(best.prices, prices, smoothing)
            response = subproblems.respond(subproblems.arm_charges(prices))
            bound = self._lagrangian_bound(objective, prices, response)
            if best is None or bound.value < best.value:
                best = bound
            if best.value - solution.optimum <= tolerance:
                break

            # Whether a policy improves the master is judged at the master's own prices.
            profits = subproblems.profits(response, solution.prices)
            improving = np.flatnonzero(profits > solution.profits_to_beat + _LEAST_IMPROVEMENT)
            if len(improving) > 0:
                self.master.prune()
                objective.refine(solution.prices.weights)
                self._add_policies(response, improving)
                solution = self.master.solve()
                smoothing = self._smoothing
            elif objective.refine(solution.prices.weights):
                solution = self.master.solve()
                smoothing = 0.0
            elif smoothing > _LEAST_SMOOTHING:
                smoothing = smoothing**2
            elif smoothing > 0:
                smoothing = 0.0
            else:
                break  # Nothing improves at the master's own prices: only rounding error is left.

        assert best is not None
        self._latest_prices = best.prices
        return Outcome(
            attained=solution.optimum,
            bound=max(best.value, solution.optimum),
            prices=best.prices,
            converged=best.value - solution.optimum <= tolerance,
        )

    def group_rewards(self) -> Floats:
        """Return (G,) each group's reward per arm in the last solution, with what it had earned."""
        values = self._earned.copy()
        for response, mix in self._responses_in_use():
            values += self._subproblems.sum_by_group(mix * response.values)
        return self.origin + self.unit * values

    def group_paces(self) -> Floats:
        """Return (G,) each group's mean usage at a contested step, per arm of the cohort."""
        subproblems = self._subproblems
        usage = np.zeros(len(self.shares))
        for response, mix in self._responses_in_use():
            usage += subproblems.sum_by_group(mix * response.usage.sum(axis=1))
        contested_weight = subproblems.step_weights[: subproblems.n_contested].sum()
        return usage / max(contested_weight, 1.0)

    def first_action_chances(self) -> Floats:
        """Return (C, A) each class's chance of each action now, in the last solution."""
        subproblems = self._subproblems
        n_actions = subproblems.classes.models.n_actions
        chances = np.zeros((n_actions, len(subproblems.classes)))
        for response, mix in self._responses_in_use():
            actions = subproblems.first_actions(response)
            class_mix = mix[subproblems.of_class]
            for action in range(1, n_actions):
                chances[action] += np.where(actions == action, class_mix, 0.0)
        # A mix is a distribution only to within the solver's tolerance.
        acting = chances[1:]
        acting.clip(min=0, out=acting)
        total = acting.sum(axis=0)
        acting /= np.maximum(total, 1)
        chances[0] = np.maximum(1 - total, 0)
        return chances.T

    def next_start(self) -> Start:
        """After `maximise`, return its prices and policies as they would be one step later."""
        assert self._latest_prices is not None
        total_weight = self._subproblems.total_weight
        next_total_weight = max(self._subproblems.step_weights[:-1].sum(), 1.0)
        # The unit shrinks with the steps left, so the same charge becomes a larger number.
        later_charges = self._latest_prices.charges[1:] * total_weight / next_total_weight
        prices = self._latest_prices._replace(charges=later_charges)
        if self.guess_clears_budget:
            return Start(prices, ())  # The next guess will find the policies.

        # The next step has other subproblems, so each group's first stands for the whole group.
        first_of_group = np.searchsorted(self._subproblems.groups, np.arange(len(self.shares)))
        charges = []
        for response, _ in self._responses_in_use():
            charges.append(response.arm_charges[first_of_group, 1:])
        return Start(prices, tuple(charges))

    def _per_arm(self, budget: float) -> float:
        """Return `budget` in units of usage. An exact one can be no more than all the arms."""
        subproblems = self._subproblems
        share = float(budget / (subproblems.n_arms * subproblems.cost_unit))
        return min(share, 1.0) if subproblems.classes.exact_budget else share

    def _responses_in_use(self) -> Iterator[tuple[Response, Floats]]:
        """Yield each response that the last solution uses, with (K,) its share of each mix."""
        column_values = self.master.program.column_values()
        for added in self._added:
            own_values = column_values[added.columns]
            if own_values.any():
                mix = np.zeros(len(self._subproblems))
                mix[added.subproblems] = own_values
                yield added.response, mix

    def _bound_from_guess(self, objective: Objective, attained: float) -> _DualBound | None:
        """Return the bound of the guessed prices, if it is any use for this objective."""
        if self._guess is None:
            return None
        prices = objective.feasible_prices(self._guess.prices)
        response = self._guess.response
        # The response bounds nothing unless it is still the best one at these prices.
        shift = np.abs(self._subproblems.arm_charges(prices) - response.arm_charges).max()
        if shift <= _SAME_CHARGE * self.unit:
            bound = self._lagrangian_bound(objective, prices, response)
            if bound.value - attained <= _USEFUL_GAP:
                return bound
        return None

    def _lagrangian_bound(
        self, objective: Objective, prices: Prices, best_response: Response
    ) -> _DualBound:
        """Evaluate the bound that this module's docstring states."""
        value = (
            objective.surplus(prices)
            + prices.weights @ self._earned
            + self._subproblems.profits(best_response, prices).sum()
            + (prices.charges * self._subproblems.step_weights).sum() * self._budget
        )
        return _DualBound(float(value), prices)

    def _add_policies_around(self, arm_charges: Floats) -> None:
        """Add the best responses to charges a little above and below (K, H) `arm_charges`.

        To meet every budget exactly, the master needs policies on all sides of a guess.
        """
        n_subproblems, steps = arm_charges.shape
        noise = np.random.default_rng(0).normal(0, _SCATTER, (n_subproblems, steps + 1))
        at_all_steps = noise[:, :1]
        at_each_step = noise[:, 1:]
        for sign in (1, -1):
            factors = np.exp(sign * (at_each_step + at_all_steps))
            self._add_all_policies(self._subproblems.respond(arm_charges * factors))

    def _add_all_policies(self, response: Response) -> None:
        self._add_policies(response, np.arange(len(self._subproblems)))

    def _add_policies(self, response: Response, subproblems: Ints) -> None:
        """Give the master the policies that `response` has for these subproblems."""
        values = response.values[subproblems]
        usage = response.usage[subproblems]
        columns = self.master.add_policies(subproblems, values, usage)
        self._added.append(_AddedPolicies(response, subproblems, columns))


def _blend(best: Prices, latest: Prices, smoothing: float) -> Prices:
    """Return the prices that lie `smoothing` of the way from `latest` to `best`."""
    return Prices(
        weights=smoothing * best.weights + (1 - smoothing) * latest.weights,
        charges=smoothing * best.charges + (1 - smoothing) * latest.charges,
        subsidies=smoothing * best.subsidies + (1 - smoothing) * latest.subsidies,
    )
