"""A quick guess at the optimal prices, with no linear program.

With many different arms, the budget that they ask for is nearly smooth in the prices. So raise
the charge of a step that is over budget and the weight of a group that is behind, and repeat. A
poor guess costs time, never accuracy.

The search is over one vector of G + M *log prices*: the logarithms of the groups' weights, and then
of the charges at the M contested steps. Later steps have no charge. Unless rewards depend on the
action, the last step is one of those.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from .master import Prices
from .objectives import Objective
from .subproblems import Response, Subproblems

# With fewer classes than this, the budget asked for jumps too much for a guess to help.
SMOOTH_CLASSES = 150
# A cohort with over twice this many classes starts from the prices of a sample of this size.
_SAMPLE_CLASSES = 2_000
# A charge of 0 has no logarithm, so none starts below this share of the highest.
_LOWEST_CHARGE = 1e-3
# These keep a division and a linear system well defined.
_LEAST_PAID = 1e-12
_LEAST_RIDGE = 1e-30

# The rest were tuned on noisy Diabetes and Maternal.
_PATIENCE = 8  # The search gives up after this many rounds with no better guess.
_CHARGE_RATE = 0.6  # How strongly a log charge answers the use of the budget.
_MAX_MOVE = 0.5  # The most that a log price is asked to change in a round.
_MAX_CHANGE = 0.7  # The most that it does change, once sped up.
_FAR_ERROR = 1e-3  # Above this error each price adapts its own rate. Below it, they mix.
_SPEED_UP = 1.5
_SLOW_DOWN = 0.5
_MIN_RATE = 0.1
_MAX_RATE = 4
_MEMORY = 10  # How many rounds Anderson acceleration mixes.
_RIDGE = 1e-3  # Its regularisation, as a share of the mean of the Gram matrix's diagonal.


class Guess(NamedTuple):
    """Some prices that were tried.

    Attributes:
        error: roughly how far the bound that they give is above the optimum.
        prices: the prices.
        response: the subproblems' best response to them.
    """

    error: float
    prices: Prices
    response: Response


class _Correction(NamedTuple):
    """What a response says of the log prices. Both arrays are (G + M,).

    Attributes:
        move: how each should change.
        stakes: how much reward hangs on each.
    """

    move: Floats
    stakes: Floats

    @property
    def error(self) -> float:
        """Roughly how far the prices' bound is above the optimum."""
        return float(self.move**2 @ self.stakes)


def guess_prices(
    subproblems: Subproblems,
    objective: Objective,
    earned: Floats,
    budget: float,
    start: Prices | None,
    tolerance: float,
    max_rounds: int,
) -> list[Guess]:
    """Search for prices at which the best response is optimal, and just uses the budget.

    Args:
        subproblems: the arms.
        objective: the welfare, which says how the groups' weights should move.
        earned: (G,) the value that each group already has.
        budget: the usage allowed at each step, as in a `Response`. It must be above 0.
        start: the prices to start from, if any are known.
        tolerance: the error at which to stop.
        max_rounds: the most rounds of pricing.

    Returns:
        Every guess that was tried, best first.
    """
    n_groups = len(subproblems.shares)
    is_large = len(subproblems.classes) > 2 * max(_SAMPLE_CLASSES, n_groups)
    if start is None and is_large:
        sampled_classes = subproblems.classes.thinned(_SAMPLE_CLASSES)
        sample = Subproblems(sampled_classes, subproblems.steps, subproblems.cost_unit)
        # Rounds on the sample are cheap, so it is solved more closely.
        on_sample = guess_prices(
            sample, objective, earned, budget, None, tolerance / 10, max_rounds
        )
        start = on_sample[0].prices
    if start is None:
        start = _default_prices(subproblems)

    search = _AcceleratedSearch(_as_log_prices(start, subproblems.n_contested))
    guesses = []
    best_attempt = 0
    for attempt in range(max_rounds):
        prices = _as_prices(search.log_prices, n_groups, subproblems.steps)
        response = subproblems.respond(subproblems.arm_charges(prices))
        correction = _correction(subproblems, objective, earned, budget, prices, response)
        guesses.append(Guess(correction.error, prices, response))
        if guesses[attempt].error < guesses[best_attempt].error:
            best_attempt = attempt
        if guesses[best_attempt].error <= tolerance or attempt - best_attempt >= _PATIENCE:
            break
        search.advance(correction)
    return sorted(guesses, key=lambda guess: guess.error)


def _default_prices(subproblems: Subproblems) -> Prices:
    """Weigh every arm alike, and let the charge fall in a line to 0 after the contested steps."""
    charges = np.linspace(1, 0, subproblems.n_contested + 1) / subproblems.total_weight
    return Prices(subproblems.shares, charges, np.zeros(len(subproblems.shares)))


def _as_log_prices(prices: Prices, n_contested: int) -> Floats:
    lowest_charge = _LOWEST_CHARGE * prices.charges.max()
    if lowest_charge == 0:
        lowest_charge = _LOWEST_CHARGE / len(prices.charges)
    charges = prices.charges[:n_contested].clip(min=lowest_charge)
    return np.log(np.concatenate([prices.weights, charges]))


def _as_prices(log_prices: Floats, n_groups: int, steps: int) -> Prices:
    weights_and_charges = np.exp(log_prices)
    weights = weights_and_charges[:n_groups]
    contested = weights_and_charges[n_groups:]
    charges = np.zeros(steps)
    charges[: len(contested)] = contested
    return Prices(weights, charges, np.zeros(n_groups))


def _correction(
    subproblems: Subproblems,
    objective: Objective,
    earned: Floats,
    budget: float,
    prices: Prices,
    response: Response,
) -> _Correction:
    """Work out how the log prices should change, from the response to them."""
    # At the margin, a group's value moves with what it pays for its actions, in units of value.
    spent = subproblems.sum_by_group(response.usage @ prices.charges)
    paid = spent / prices.weights + _LEAST_PAID
    values = earned + subproblems.sum_by_group(response.values)
    weight_moves = objective.weight_moves(prices.weights, values, slopes=paid)
    weight_stakes = subproblems.shares * paid

    contested = slice(subproblems.n_contested)
    used = response.usage.sum(axis=0)[contested]
    allowed = budget * subproblems.step_weights[contested]
    charge_moves = _CHARGE_RATE * (used - allowed) / (used + allowed)
    # Prices have a scale of their own. This turns them into the mean value over arms.
    value_per_price = (subproblems.shares @ paid) / (prices.weights @ paid)
    charge_stakes = value_per_price * prices.charges[contested] * used.clip(min=allowed)

    move = np.concatenate([weight_moves, charge_moves]).clip(-_MAX_MOVE, _MAX_MOVE)
    stakes = np.concatenate([weight_stakes, charge_stakes])
    return _Correction(move, stakes)


class _Round(NamedTuple):
    """A past round of the search.

    Attributes:
        target: the log prices that its change aimed at.
        residual: that change, scaled by the square root of the stakes.
    """

    target: Floats
    residual: Floats


class _AcceleratedSearch:
    """Turns the moves that are asked for into changes that reach the optimum sooner.

    Attributes:
        log_prices: the log prices to try next.
    """

    def __init__(self, log_prices: Floats) -> None:
        self.log_prices = log_prices
        self._rates = np.ones(len(log_prices))
        self._last_move = np.zeros(len(log_prices))
        self._rounds: list[_Round] = []

    def advance(self, correction: _Correction) -> None:
        """Change `log_prices`, given the `correction` that the present ones call for."""
        if correction.error > _FAR_ERROR:
            self._adapt_rates(correction.move)
            self._rounds = []
        self._last_move = correction.move
        change = correction.move * self._rates
        self._rounds.append(_Round(self.log_prices + change, change * correction.stakes**0.5))
        self._rounds = self._rounds[-_MEMORY:]
        if len(self._rounds) > 1:
            change = change - self._anderson_shift()
        self.log_prices = self.log_prices + change.clip(-_MAX_CHANGE, _MAX_CHANGE)

    def _adapt_rates(self, move: Floats) -> None:
        """Speed up each price that keeps its direction, and slow down each that turns."""
        agreement = move * self._last_move
        factors = np.ones(len(move))
        factors[agreement > 0] = _SPEED_UP
        factors[agreement < 0] = _SLOW_DOWN
        self._rates = (self._rates * factors).clip(_MIN_RATE, _MAX_RATE)

    def _anderson_shift(self) -> Floats:
        """Find how far the last target is from the mix of past targets whose residuals cancel.

        This is Anderson acceleration. The mix comes from a ridge regression of the last residual
        on the differences between successive residuals.
        """
        differences = np.diff(self._rounds, axis=0)  # (rounds - 1, 2, G + M)
        target_differences = differences[:, 0]
        residual_differences = differences[:, 1]
        gram = residual_differences @ residual_differences.T
        ridge = _RIDGE * gram.trace() / len(gram) + _LEAST_RIDGE
        gram += ridge * np.eye(len(gram))
        coefficients = np.linalg.solve(gram, residual_differences @ self._rounds[-1].residual)
        return coefficients @ target_differences
