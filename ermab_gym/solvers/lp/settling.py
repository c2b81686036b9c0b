"""A quick guess at the prices, with no linear program.

With many different arms, what they ask for is nearly smooth in the prices. So raise the charge of a
step that is over budget and the weight of a group that is behind, and repeat. A poor guess costs
time, never accuracy.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .master import Prices
from .objectives import Objective
from .teams import Proposal, Teams

SMOOTH_CLASSES = 150
_SAMPLE = 2_000
# Tuned on noisy Diabetes and Maternal.
_MEMORY, _PATIENCE = 10, 8
_CHARGE_RATE, _MAX_MOVE, _FAR = 0.6, 0.5, 1e-3


class Guess(NamedTuple):
    """Prices, the response to them, and roughly how far their bound is above the optimum."""

    error: float
    prices: Prices
    proposal: Proposal


def settle(
    teams: Teams,
    objective: Objective,
    earned: Floats,
    budget: float,
    start: Prices | None,
    tolerance: float,
    max_rounds: int,
) -> list[Guess]:
    """The guesses tried, best first. With no `start`, a large census starts from a sample's."""
    steps, shares = teams.steps, teams.shares
    if start is None and len(teams.census) > 2 * max(_SAMPLE, len(shares)):
        sample = Teams(teams.census.thinned(_SAMPLE), steps)
        found = settle(sample, objective, earned, budget, None, tolerance / 10, max_rounds)
        start = found[0].prices
    start = start or Prices(shares, np.linspace(1, 0, steps) / steps, 0 * shares)
    # An action at the last step earns nothing, so it has no charge.
    charges = start.charges[:-1].clip(1e-3 * start.charges.max() or 1e-3 / steps)
    logs = np.log(np.concatenate([start.weights, charges]))
    guesses, best, search = list[Guess](), 0, _Search(logs)
    for attempt in range(max_rounds):
        now = np.exp(search.logs)
        prices = Prices(now[: len(shares)], np.append(now[len(shares) :], 0.0), 0 * shares)
        proposal = teams.respond(teams.charges(prices))
        move, stakes = _next_move(teams, objective, earned, budget, prices, proposal)
        guesses.append(Guess(float(move**2 @ stakes), prices, proposal))
        best = attempt if guesses[-1].error < guesses[best].error else best
        if guesses[best].error <= tolerance or attempt - best >= _PATIENCE:
            break
        search.advance(move, stakes)
    return sorted(guesses, key=lambda guess: guess.error)


def _next_move(
    teams: Teams,
    objective: Objective,
    earned: Floats,
    budget: float,
    prices: Prices,
    proposal: Proposal,
) -> tuple[Floats, Floats]:
    """How to change the log of each weight and charge, and how much reward hangs on each."""
    used, spent = proposal.usage.sum(axis=0)[:-1], teams.by_group(proposal.usage @ prices.charges)
    # At the margin a group's value moves with what it pays for its actions.
    paid = spent / prices.weights + 1e-12
    values = earned + teams.by_group(proposal.values)
    weight_moves = objective.reweigh(prices.weights, values, paid)
    charge_moves = _CHARGE_RATE * (used - budget) / (used + budget)
    worth = (teams.shares @ paid) / (prices.weights @ paid)
    return (
        np.concatenate([weight_moves, charge_moves]).clip(-_MAX_MOVE, _MAX_MOVE),
        np.concatenate([teams.shares * paid, worth * prices.charges[:-1] * used.clip(budget)]),
    )


class _Search:
    """Turns the moves asked for into steps that get there sooner."""

    def __init__(self, logs: Floats) -> None:
        self.logs, self._rates, self._last = logs, np.ones(len(logs)), np.zeros(len(logs))
        self._past: list[tuple[Floats, Floats]] = []

    def advance(self, move: Floats, stakes: Floats) -> None:
        if move**2 @ stakes > _FAR:
            # From afar, a price speeds up while it keeps its direction, and slows when it turns.
            agree = np.sign(move * self._last)
            self._rates = (self._rates * np.where(agree < 0, 0.5, 1.5**agree)).clip(0.1, 4)
            self._past = []
        self._last, step = move, move * self._rates
        self._past = [*self._past, (self.logs + step, step * stakes**0.5)][-_MEMORY:]
        if len(self._past) > 1:
            # Close by, aim at the mix of past aims whose steps cancel (Anderson acceleration).
            aims, changes = np.diff(self._past, axis=0).swapaxes(0, 1)
            gram = changes @ changes.T
            gram += (1e-3 * gram.trace() / len(gram) + 1e-30) * np.eye(len(gram))
            step = step - np.linalg.solve(gram, changes @ self._past[-1][1]) @ aims
        self.logs = self.logs + step.clip(-0.7, 0.7)
