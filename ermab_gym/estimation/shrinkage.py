"""Each arm's own rates, shrunk towards its group's by as much as the data supports.

For each state and action, an arm's rates are taken to be Dirichlet(concentration * its group's
rates). The concentration is how many of an arm's own moves its group's rates count for. One value
serves the whole cohort, and is chosen by empirical Bayes: it makes the moves seen most likely.
The fit follows Minka, "Estimating a Dirichlet distribution" (2000).

Groups are shrunk towards all groups in the same way, in `shrunk_group_rates`.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Choices, Floats, Ints, normalised

# Arms are told apart only if that raises the log likelihood by this much. Arms that are alike get
# so far in about one fit out of 400.
_LEAST_GAIN = 4.0
_LEAST_CONCENTRATION = 0.1
_MOST_CONCENTRATION = 1e4
# The search for the concentration stops within about this share of it.
_TOLERANCE = 0.02
# The groups' rates and the concentration depend on each other, and are fitted in turn.
_ROUNDS = 3
# The concentrations that groups may have around all groups, and the logarithms of their prior
# weights. Low ones weigh more, so that groups are taken to differ until they are seen not to.
_GROUP_CONCENTRATIONS = 2.0 ** np.arange(1, 11)
_GROUP_LOG_PRIOR = -0.25 * np.log(_GROUP_CONCENTRATIONS)
# New moves wait to be sorted in among the old until there are at least this many.
_LEAST_BATCH = 1_000_000


class ArmCounts:
    """How often each of N arms made each move. Only the moves that were made take up memory.

    Args:
        n_arms: N.
        n_states: S.
    """

    def __init__(self, n_arms: int, n_states: int) -> None:
        self.shape = (n_arms, n_states, 2, n_states)
        self._places: Ints = np.zeros(0, dtype=np.int64)
        self._counts: Floats = np.zeros(0)
        self._waiting: list[Ints] = []
        self._n_waiting = 0

    def add(self, arms: Ints, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Count M moves. Each argument is (M,)."""
        moves = (arms, states, actions.astype(int), next_states)
        self._waiting.append(np.ravel_multi_index(moves, self.shape))
        self._n_waiting += len(arms)
        if self._n_waiting > max(_LEAST_BATCH, len(self._places)):
            self._sort_in()

    def nonzero(self) -> tuple[Ints, Floats]:
        """Return the counts above 0: their rising flat places in `shape`, and their values."""
        self._sort_in()
        return self._places, self._counts

    def dense(self, arms: slice) -> Floats:
        """Return (K, S, 2, S) the counts of a run of K arms."""
        places, counts = self.nonzero()
        first, end, _ = arms.indices(self.shape[0])
        per_arm = int(np.prod(self.shape[1:]))
        own = slice(*places.searchsorted([first * per_arm, end * per_arm]))
        dense = np.zeros((end - first, *self.shape[1:]))
        dense.flat[places[own] - first * per_arm] = counts[own]
        return dense

    def _sort_in(self) -> None:
        if not self._waiting:
            return
        new_places, new_counts = np.unique(np.concatenate(self._waiting), return_counts=True)
        places = np.concatenate([self._places, new_places])
        counts = np.concatenate([self._counts, new_counts])
        order = np.argsort(places, kind="stable")  # This merges two sorted runs in linear time.
        places = places[order]
        starts = _run_starts(places)
        self._places = places[starts]
        self._counts = np.add.reduceat(counts[order], starts)
        self._waiting = []
        self._n_waiting = 0


class Shrinkage(NamedTuple):
    """How far arms differ within their groups, and what their moves then say of each group.

    Attributes:
        concentration: how many of an arm's own moves its group's rates count for. It is infinite
            if the arms of each group cannot be told apart.
        group_counts: (G, S, 2, S) the groups' moves. With a finite concentration an arm's repeated
            moves count for less, so that the arms acted on most do not speak for the rest.
    """

    concentration: float
    group_counts: Floats


def fit_shrinkage(counts: ArmCounts, groups: Ints) -> Shrinkage:
    """Find the concentration under which the arms' moves are most likely.

    Args:
        counts: each arm's moves.
        groups: (N,) each arm's group.

    Returns:
        The fit. Its concentration is infinite unless the arms differ significantly.
    """
    tallies = _Tallies(counts, groups)
    pooled = Shrinkage(np.inf, tallies.group_counts())
    if not tallies.has_repeats:
        return pooled
    rates = normalised(pooled.group_counts)
    concentration = tallies.best_concentration(rates)
    gain = tallies.log_likelihood(concentration, rates) - tallies.pooled_log_likelihood(rates)
    if gain < _LEAST_GAIN:
        return pooled
    for _ in range(_ROUNDS):
        group_counts = tallies.weighted_counts(concentration, rates)
        rates = normalised(group_counts)
        concentration = tallies.best_concentration(rates)
    return Shrinkage(concentration, group_counts)


def shrunk_rates(counts: Floats, group_rates: Floats, concentration: float) -> Floats:
    """Give the posterior mean of K arms' rates.

    Args:
        counts: (K, S, 2, S) each arm's own moves.
        group_rates: (K, S, 2, S) the rates of each arm's group.
        concentration: a finite concentration.

    Returns:
        (K, S, 2, S) the rates.
    """
    return normalised(counts + concentration * group_rates)


def shrunk_group_rates(counts: Floats, pooled_rates: Floats) -> Floats:
    """Give the posterior mean of each group's rates, around those of all groups.

    Each state and action has its own concentration. Groups are too few to pin that down, so the
    mean is over its posterior too.

    Args:
        counts: (G, S, 2, S) each group's moves.
        pooled_rates: (S, 2, S) the rates of all groups, above 0 wherever a count is.

    Returns:
        (G, S, 2, S) the rates.
    """
    from scipy.special import gammaln, softmax  # SciPy is slow to load.

    totals = counts.sum(axis=-1)
    concentrations = _GROUP_CONCENTRATIONS[:, None, None, None]
    log_likelihoods = gammaln(concentrations) - gammaln(concentrations + totals)
    groups, states, actions, next_states = np.nonzero(counts)
    weights = _GROUP_CONCENTRATIONS[:, None] * pooled_rates[states, actions, next_states]
    of_moves = gammaln(weights + counts[groups, states, actions, next_states]) - gammaln(weights)
    by_row = np.moveaxis(log_likelihoods, 0, -1)  # A view, with the concentrations last.
    np.add.at(by_row, (groups, states, actions), of_moves.T)

    log_posterior = log_likelihoods.sum(axis=1) + _GROUP_LOG_PRIOR[:, None, None]
    posterior = softmax(log_posterior, axis=0)[:, None]
    weight_of_move = (posterior / (concentrations + totals)).sum(axis=0)
    weight_of_pool = 1 - weight_of_move * totals
    rates: Floats = weight_of_move[..., None] * counts + weight_of_pool[..., None] * pooled_rates
    return rates


class _Tallies:
    """All that the likelihood needs of the arms' counts, in arrays that hardly grow with N."""

    def __init__(self, counts: ArmCounts, groups: Ints) -> None:
        n_states = counts.shape[-1]
        per_arm = 2 * n_states**2
        places, values = counts.nonzero()
        self._shape = (int(groups.max()) + 1, *counts.shape[1:])

        # For each move of a group and each count: how many of its arms made that move so often.
        arms, moves = np.divmod(places, per_arm)
        group_moves = groups[arms].astype(np.int64) * per_arm + moves
        n_values = int(values.max(initial=0)) + 1
        pairs = group_moves * n_values + values.astype(np.int64)
        pairs, self._n_arms = np.unique(pairs, return_counts=True)
        self._moves, self._counts = np.divmod(pairs, n_values)

        # For each total: how many times an arm left one state under one action so often.
        totals = np.add.reduceat(values, _run_starts(places // n_states))
        self._totals, self._n_rows = np.unique(totals, return_counts=True)
        self.has_repeats = bool(totals.max(initial=0) > 1)

    def group_counts(self) -> Floats:
        """Return (G, S, 2, S) the moves of each group."""
        return self._by_group(self._counts.astype(float))

    def weighted_counts(self, concentration: float, rates: Floats) -> Floats:
        """Return (G, S, 2, S) the counts of Minka's fixed point, from the groups' `rates`."""
        from scipy.special import digamma  # SciPy is slow to load.

        weights = concentration * rates.take(self._moves)
        return self._by_group(weights * (digamma(weights + self._counts) - digamma(weights)))

    def pooled_log_likelihood(self, rates: Floats) -> float:
        """Return the log likelihood if each arm has exactly its group's `rates`."""
        return float(self._n_arms @ (self._counts * np.log(rates.take(self._moves))))

    def log_likelihood(self, concentration: float, rates: Floats) -> float:
        """Return the Dirichlet-multinomial log likelihood, around the groups' `rates`."""
        from scipy.special import gammaln

        weights = concentration * rates.take(self._moves)
        of_moves = gammaln(weights + self._counts) - gammaln(weights)
        of_rows = gammaln(concentration + self._totals) - gammaln(concentration)
        return float(self._n_arms @ of_moves - self._n_rows @ of_rows)

    def best_concentration(self, rates: Floats) -> float:
        """Return the concentration with the highest likelihood, around the groups' `rates`."""
        from scipy.optimize import minimize_scalar

        found = minimize_scalar(
            lambda logarithm: -self.log_likelihood(np.exp(logarithm), rates),
            bounds=np.log([_LEAST_CONCENTRATION, _MOST_CONCENTRATION]),
            method="bounded",
            options={"xatol": _TOLERANCE},
        )
        return float(np.exp(found.x))

    def _by_group(self, values: Floats) -> Floats:
        sums = np.bincount(self._moves, self._n_arms * values, int(np.prod(self._shape)))
        return sums.astype(float).reshape(self._shape)


def _run_starts(rising: Ints) -> Ints:
    """Return where each run of equal values starts in `rising`, which has none below 0."""
    return np.flatnonzero(np.diff(rising, prepend=-1))
