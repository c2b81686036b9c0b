"""Column generation: HiGHS mixes policies, and value iteration proposes better ones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ..census import Census
from .master import Master, Prices
from .objectives import Objective
from .periods import EXACT_STEPS
from .settling import SMOOTH_CLASSES, Guess, settle
from .teams import Proposal, Teams

# Pricing this far towards the best prices so far damps their swings (Wentges smoothing).
_SMOOTHING, _MORE_SMOOTHING = 0.5, 0.8
_IMPROVES = 2e-9
# A guess is settled at this error, and worth starting from at a gap of `_NEAR`.
_SETTLED, _NEAR = 1e-5, 5e-3
_GUESSES, _SCATTER = 30, 0.04


class Outcome(NamedTuple):
    """The optimum lies between `attained` and `bound`, which `prices` certify."""

    attained: float
    bound: float
    prices: Prices
    converged: bool


class Start(NamedTuple):
    """What one step's solution tells the next step's solve."""

    prices: Prices | None = None
    charges: tuple[Floats, ...] = ()  # (G, H) behind each of the policies in use


class ColumnGeneration:
    """The relaxation for one census, in the units of `Teams`.

    Args:
        periods: (P, H) the weights with which each budget row averages the steps.
        earned: (G,) reward per arm that each group already has.
    """

    def __init__(
        self, census: Census, periods: Floats, budget: float, earned: Floats, start: Start
    ) -> None:
        # A master with many rows needs more policies a round, and its prices swing more.
        rows, steps = periods.shape
        n_teams, self._smoothing = (
            (rows, _MORE_SMOOTHING) if rows > EXACT_STEPS else (0, _SMOOTHING)
        )
        self.teams = teams = Teams(census, steps, n_teams)
        self.shares, self.unit = teams.shares, teams.unit
        self.origin = teams.steps * teams.low_reward + float(earned.min())
        self._earned, self._budget = (earned - earned.min()) / self.unit, budget / teams.size
        self.master = Master(periods, teams.groups, self._earned, self._budget)
        self._added: list[tuple[Proposal, Ints, Ints]] = []
        self._guess: Guess | None = None
        self._prices = start.prices
        # Never acting fits every budget, so the master is feasible from the start.
        resting = self._add_response(np.full((len(teams), teams.steps), np.inf))
        self.resting_values = self._earned + teams.by_group(resting.values)
        for charges in start.charges:
            self._add_response(charges[teams.groups])

    @property
    def settled(self) -> bool:
        """Whether one set of prices clears the budget with no mixing, so that nothing ties."""
        return self._guess is not None and self._guess.error <= 10 * _SETTLED

    def set_budget(self, budget: float) -> None:
        """Change the budget. The policies found so far stay valid."""
        self._budget = budget / self.teams.size
        self.master.set_budget(self._budget)

    def guess(self, objective: Objective, max_rounds: int) -> None:
        """With enough different arms, guess the prices and add the policies around them."""
        teams = self.teams
        if len(teams.census) < SMOOTH_CLASSES or teams.steps == 1 or not self._budget:
            return
        limits = _SETTLED, min(max_rounds, _GUESSES)
        guesses = settle(teams, objective, self._earned, self._budget, self._prices, *limits)
        self._guess = guesses[0]
        for guess in guesses[:3]:
            self._add(guess.proposal, np.arange(len(teams)))
        # To meet every budget exactly, the master needs policies on all sides of the guess.
        noise = np.random.default_rng(0).normal(0, _SCATTER, (len(teams), teams.steps + 1))
        for sign in (1, -1):
            factors = np.exp(sign * (noise[:, 1:] + noise[:, :1]))
            self._add_response(self._guess.proposal.charges * factors)

    def next_start(self) -> Start:
        """After `maximise`: its prices and, unless they settled, its policies, a step later."""
        assert self._prices is not None
        later = self._prices.charges[1:] * self.teams.steps / max(self.teams.steps - 1, 1)
        leaders = np.searchsorted(self.teams.groups, np.arange(len(self.shares)))
        in_use = () if self.settled else self._in_use()
        charges = tuple(proposal.charges[leaders, 1:] for proposal, _ in in_use)
        return Start(self._prices._replace(charges=later), charges)

    def maximise(self, objective: Objective, tolerance: float, max_rounds: int) -> Outcome:
        """Run until the gap is within `tolerance`, or for `max_rounds` rounds of pricing."""
        attained, prices, to_beat = self.master.solve()
        bound, centre = self._guessed_bound(objective, attained)
        smoothing = 0.0 if centre is None else self._smoothing
        for _ in range(max_rounds):
            if bound - attained <= tolerance:
                break
            trial = objective.feasible(prices)
            if centre is not None:
                mixed = (
                    smoothing * c + (1 - smoothing) * t for c, t in zip(centre, trial, strict=True)
                )
                trial = Prices(*mixed)
            proposal = self.teams.respond(self.teams.charges(trial))
            lagrangian = self._lagrangian(objective, trial, proposal)
            if centre is None or lagrangian < bound:
                bound, centre = lagrangian, trial
            if bound - attained <= tolerance:
                break
            better = np.flatnonzero(self._profits(proposal, prices) > to_beat + _IMPROVES)
            if len(better):
                self.master.prune()
            if objective.refine(prices.weights) | (len(better) > 0):
                self._add(proposal, better)
                attained, prices, to_beat = self.master.solve()
                smoothing = self._smoothing if len(better) else 0.0
            elif smoothing > 0:
                smoothing = smoothing**2 if smoothing > 0.3 else 0.0
            else:
                break  # Nothing improves at the master's own prices: only rounding error is left.
        assert centre is not None
        self._prices = centre
        return Outcome(attained, max(bound, attained), centre, bound - attained <= tolerance)

    def group_values(self) -> Floats:
        """(G,) each group's reward per arm under the last solution, with what it had earned."""
        values = self._earned.copy()
        for proposal, mix in self._in_use():
            values += self.teams.by_group(mix * proposal.values)
        return self.origin + self.unit * values

    def group_actions(self) -> Floats:
        """(G,) each group's actions over all steps in the last solution, per arm of the cohort."""
        actions = np.zeros(len(self.shares))
        for proposal, mix in self._in_use():
            actions += self.teams.by_group(mix * proposal.usage.sum(axis=1))
        return actions

    def first_step(self) -> Floats:
        """(C,) the chance that the last solution acts now on an arm of each class."""
        chances = np.zeros(len(self.teams.census))
        for proposal, mix in self._in_use():
            chances += mix[self.teams.of_class] * self.teams.acting(proposal)
        return chances.clip(0, 1)

    def _in_use(self) -> Iterable[tuple[Proposal, Floats]]:
        """Each proposal that the last solution uses, with its (K,) weight for each team."""
        solution = self.master.column_values()
        for proposal, teams, columns in self._added:
            if (weights := solution[columns]).any():
                mix = np.zeros(len(self.teams))
                mix[teams] = weights
                yield proposal, mix

    def _guessed_bound(self, objective: Objective, attained: float) -> tuple[float, Prices | None]:
        """The bound and prices of the guess, if it is any use for this objective."""
        if self._guess is not None:
            prices, proposal = objective.feasible(self._guess.prices), self._guess.proposal
            # The response bounds nothing unless it is still the best one at these prices.
            if np.abs(self.teams.charges(prices) - proposal.charges).max() <= 1e-13 * self.unit:
                bound = self._lagrangian(objective, prices, proposal)
                if bound - attained <= _NEAR:
                    return bound, prices
        return np.inf, None

    def _lagrangian(self, objective: Objective, prices: Prices, best: Proposal) -> float:
        return float(
            objective.surplus(prices)
            + prices.weights @ self._earned
            + self._profits(best, prices).sum()
            + prices.charges.sum() * self._budget
        )

    def _profits(self, proposal: Proposal, prices: Prices) -> Floats:
        groups, usage = self.teams.groups, proposal.usage
        income = prices.weights[groups] * proposal.values + prices.subsidies[groups] * usage[:, 0]
        return income - usage @ prices.charges

    def _add_response(self, charges: Floats) -> Proposal:
        proposal = self.teams.respond(charges)
        self._add(proposal, np.arange(len(self.teams)))
        return proposal

    def _add(self, proposal: Proposal, teams: Ints) -> None:
        if len(teams):
            columns = self.master.add_policies(teams, proposal.values[teams], proposal.usage[teams])
            self._added.append((proposal, teams, columns))
