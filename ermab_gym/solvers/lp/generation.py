"""Column generation: HiGHS mixes policies, and value iteration proposes better ones."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ..census import Census
from ..kernels import induction
from ..kernels.dispatch import in_chunks, tables
from .master import Master, Prices
from .objectives import Objective

# More teams mean fewer rounds but a larger master. Measured on the paper's settings.
_TEAMS = 18
# Pricing this far towards the best prices so far damps their swings (Wentges smoothing).
_SMOOTHING = 0.5
_IMPROVES = 2e-9


class Outcome(NamedTuple):
    """The optimum lies between `attained` and `bound`, which `prices` certify."""

    attained: float
    bound: float
    prices: Prices
    converged: bool


class _Proposal(NamedTuple):
    """Every team's best response to one set of charges."""

    charges: Floats  # (G, H) in the problem's own reward units
    values: Floats  # (K,)
    usage: Floats  # (K, H)
    acts_now: NDArray[np.uint8]  # (C,) packed into bits


class ColumnGeneration:
    """The relaxation for one census, in units where a group's remaining value is in [0, 1].

    Args:
        earned: (G,) reward per arm that each group already has.
    """

    def __init__(self, census: Census, steps: int, budget: float, earned: Floats) -> None:
        rewards = census.models.rewards
        self._census, self._steps = census, steps
        self._sizes = np.bincount(census.groups, census.counts)
        self.shares = self._sizes / self._sizes.sum()
        self._low_reward = float(rewards.min())
        self.unit = steps * (float(np.ptp(rewards)) or abs(self._low_reward) or 1.0)
        self.origin = steps * self._low_reward + float(earned.min())
        self._earned = (earned - earned.min()) / self.unit
        self._teams, self._team_groups = _form_teams(census)
        self._by_state = np.argsort(census.states, kind="stable")
        self._jobs = [
            array[self._by_state]
            for array in (census.types, census.states, census.counts, self._teams)
        ]
        self._budget = budget / self._sizes.sum()
        self.master = Master(steps, self._team_groups, self._earned, self._budget)
        self._added: list[tuple[_Proposal, Ints, Ints]] = []
        self.rounds = 0
        # Never acting fits every budget, so the master is feasible from the start.
        resting = self._propose(np.full((len(earned), steps), np.inf))
        self._add(resting, np.arange(len(self._team_groups)))
        self.resting_values = self._earned + np.bincount(self._team_groups, resting.values)

    def set_budget(self, budget: float) -> None:
        """Change the budget. The policies found so far stay valid."""
        self._budget = budget / self._sizes.sum()
        self.master.set_budget(self._budget)

    def start_from(self, hints: Iterable[Floats]) -> None:
        """Add the best responses to each of these (G, H) charges."""
        for charges in hints:
            self._add(self._propose(charges), np.arange(len(self._team_groups)))

    def maximise(self, objective: Objective, tolerance: float, max_rounds: int) -> Outcome:
        """Run until the gap is within `tolerance`, or for `max_rounds` rounds of pricing."""
        bound, centre, smoothing = np.inf, None, 0.0
        attained, prices, to_beat = self.master.solve()
        for _ in range(max_rounds):
            trial = objective.feasible(prices)
            if centre is not None:
                mixed = (
                    smoothing * c + (1 - smoothing) * t for c, t in zip(centre, trial, strict=True)
                )
                trial = Prices(*mixed)
            proposal = self._propose(self._arm_charges(trial))
            lagrangian = (
                objective.surplus(trial)
                + trial.weights @ self._earned
                + self._profits(proposal, trial).sum()
                + trial.charges.sum() * self._budget
            )
            if centre is None or lagrangian < bound:
                bound, centre = float(lagrangian), trial
            if bound - attained <= tolerance:
                break
            better = np.flatnonzero(self._profits(proposal, prices) > to_beat + _IMPROVES)
            if objective.refine(prices.weights) | (len(better) > 0):
                self._add(proposal, better)
                attained, prices, to_beat = self.master.solve()
                smoothing = _SMOOTHING if len(better) else 0.0
            elif smoothing > 0:
                smoothing = smoothing**2 if smoothing > 0.3 else 0.0
            else:
                break  # Nothing improves at the master's own prices: only rounding error is left.
        assert centre is not None
        return Outcome(attained, max(bound, attained), centre, bound - attained <= tolerance)

    def group_values(self) -> Floats:
        """(G,) each group's reward per arm under the last solution, with what it had earned."""
        values = self._earned.copy()
        for proposal, mix in self._in_use():
            values += np.bincount(self._team_groups, mix * proposal.values)
        return self.origin + self.unit * values

    def group_actions(self) -> Floats:
        """(G,) each group's actions over all steps in the last solution, per arm of the cohort."""
        actions = np.zeros(len(self.shares))
        for proposal, mix in self._in_use():
            actions += np.bincount(self._team_groups, mix * proposal.usage.sum(axis=1))
        return actions

    def first_step(self) -> Floats:
        """(C,) the chance that the last solution acts now on an arm of each class."""
        chances = np.zeros(len(self._census))
        for proposal, mix in self._in_use():
            acts_now = np.unpackbits(proposal.acts_now, count=len(chances))
            chances[self._by_state] += mix[self._teams[self._by_state]] * acts_now
        return chances.clip(0, 1)

    def hints(self) -> list[Floats]:
        """The charges behind the policies in use, less their first step, to start the next."""
        return [proposal.charges[:, 1:] for proposal, _ in self._in_use()]

    def _in_use(self) -> Iterable[tuple[_Proposal, Floats]]:
        """Each proposal that the last solution uses, with its (K,) weight for each team."""
        solution = self.master.column_values()
        for proposal, teams, columns in self._added:
            if (weights := solution[columns]).any():
                mix = np.zeros(len(self._team_groups))
                mix[teams] = weights
                yield proposal, mix

    def _arm_charges(self, prices: Prices) -> Floats:
        """(G, H) what an action costs an arm of each group, in its own reward units."""
        charges = np.tile(prices.charges, (len(self.shares), 1))
        charges[:, 0] -= prices.subsidies
        return charges * (self.unit * self.shares / prices.weights)[:, None]

    def _profits(self, proposal: _Proposal, prices: Prices) -> Floats:
        groups, usage = self._team_groups, proposal.usage
        income = prices.weights[groups] * proposal.values + prices.subsidies[groups] * usage[:, 0]
        return income - usage @ prices.charges

    def _propose(self, charges: Floats) -> _Proposal:
        self.rounds += 1
        arms, by_team = tables(self._census.models), charges[self._team_groups]
        parts = in_chunks(
            lambda chunk: induction.best_responses(
                arms, *(array[chunk] for array in self._jobs), by_team, self._low_reward
            ),
            len(self._census),
        )
        rewards, usage, acts_now = zip(*parts, strict=True)
        return _Proposal(
            charges,
            sum(rewards) / (self.unit * self._sizes[self._team_groups]),
            sum(usage) / self._sizes.sum(),
            np.packbits(np.concatenate(acts_now)),
        )

    def _add(self, proposal: _Proposal, teams: Ints) -> None:
        if len(teams):
            columns = self.master.add_policies(teams, proposal.values[teams], proposal.usage[teams])
            self._added.append((proposal, teams, columns))


def _form_teams(census: Census) -> tuple[Ints, Ints]:
    """Split each group's classes into teams that share a column: (C,) teams, (K,) their groups."""
    slices = census.group_slices()
    teams, team_groups = np.zeros(len(census), dtype=np.int64), list[int]()
    for group, classes in enumerate(slices):
        n_classes = classes.stop - classes.start
        n_teams = min(n_classes, max(1, _TEAMS // len(slices)))
        teams[classes] = len(team_groups) + np.arange(n_classes) * n_teams // n_classes
        team_groups += [group] * n_teams
    return teams, np.array(team_groups)
