"""Learning a `Tilt`: a ridge multinomial regression for each state, by scikit-learn.

For the moves from one state, the log-odds of each next state are

    intercept + cell[group, action] + row @ shared + (action - 1/2) * row @ interaction

Each slope in `shared` and `interaction` has a normal prior with mean 0 and a given variance. Each
cell's constant has one with variance 4.
"""

import warnings
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from .features import Tilt, tilted
from .moves import Moves

# The prior variances of a slope to choose from, from the strongest regularisation to the weakest.
VARIANCES = (0.001, 0.004, 0.016, 0.064, 0.25, 1.0)

_CELL_DEVIATION = 2
# Newton's method is the faster while the terms times the states are fewer than this.
_NEWTON_LIMIT = 200
_MOST_ITERATIONS = 300
_LEAST_RATE = 1e-300


def fit_tilts(moves: Moves, rows: Floats, variances: Sequence[float]) -> Iterator[Tilt]:
    """Fit a tilt for each of several prior variances.

    Args:
        moves: the M moves that were seen.
        rows: (M, F) the features at the start of each, as `Design.rows` gives them.
        variances: the slopes' prior variances, rising. Each fit starts from the one before.

    Yields:
        A tilt for each variance.
    """
    n_terms = rows.shape[1]
    rates_shape = (moves.n_states, 2, moves.n_states)
    regressions = [_StateRegression(moves, rows, state) for state in range(moves.n_states)]
    for variance in variances:
        tilt = Tilt(
            offsets=np.zeros((moves.n_groups + 1, *rates_shape)),
            slopes=np.zeros((n_terms, *rates_shape)),
            errors=np.zeros((n_terms, *rates_shape)),
        )
        for regression in regressions:
            regression.fill(tilt, variance)
        yield tilt


def predict(tilt: Tilt, rates: Floats, moves: Moves, rows: Floats) -> Floats:
    """Predict where each move leads, from its group's rates and the person's features.

    Args:
        tilt: how features change the rates.
        rates: (G, S, 2, S) the groups' rates.
        moves: the M moves to predict.
        rows: (M, F) the features at the start of each.

    Returns:
        (M, S) the probability of each next state.
    """
    logits = tilt.offsets[moves.cells]
    for state in range(moves.n_states):
        for action in (0, 1):
            selected = (moves.states == state) & (moves.actions == action)
            logits[selected] += rows[selected] @ tilt.slopes[:, state, action]
    return tilted(rates[moves.cells], logits)


class _Fitted(NamedTuple):
    """One state's regression, over its C cells and the T next states that were seen.

    Attributes:
        shared: (F, T) the slopes, averaged over the two actions.
        interaction: (F, T) the slopes with a contact less those without.
        cell_logits: (C, T) each cell's log-odds for a person with the group's mean features.
        predicted: (moves, T) the probability of each next state, for each move.
        cell_means: (C, T) the mean of those in each cell.
    """

    shared: Floats
    interaction: Floats
    cell_logits: Floats
    predicted: Floats
    cell_means: Floats


class _StateRegression:
    """The regression for the moves from one state. It remembers its last fit, to start from."""

    def __init__(self, moves: Moves, rows: Floats, state: int) -> None:
        from sklearn.linear_model import LogisticRegression

        from_state = moves.states == state
        self._state = state
        self._moves = moves[from_state]
        self._rows = rows[from_state]
        self._next_states: Ints = np.unique(self._moves.next_states)
        cell_keys = 2 * self._moves.groups + self._moves.actions
        cells, self._cell_of_move = np.unique(cell_keys, return_inverse=True)
        self._cell_groups, self._cell_actions = np.divmod(cells, 2)

        is_small = rows.shape[1] * moves.n_states < _NEWTON_LIMIT
        self._model = LogisticRegression(
            solver="newton-cholesky" if is_small else "lbfgs",
            max_iter=_MOST_ITERATIONS,
            warm_start=True,
        )
        self._last_variance: float | None = None

    def fill(self, tilt: Tilt, variance: float) -> None:
        """Fit with this prior `variance` for the slopes, and write this state's part of `tilt`."""
        if len(self._next_states) < 2:
            return  # There is nothing to predict, so the features change nothing.
        fitted = self._fit(variance)
        self._fill_offsets(tilt, fitted)
        actions_seen = np.unique(self._moves.actions)
        for action in actions_seen:
            self._fill_slopes(tilt, fitted, action, variance)
        if len(actions_seen) == 1:
            # The other action is taken to do the same.
            seen = actions_seen[0]
            unseen = 1 - seen
            tilt.offsets[:, self._state, unseen] = tilt.offsets[:, self._state, seen]
            tilt.slopes[:, self._state, unseen] = tilt.slopes[:, self._state, seen]

    def _fit(self, variance: float) -> _Fitted:
        from sklearn.exceptions import ConvergenceWarning

        rows = self._rows
        n_moves, n_terms = rows.shape
        in_cell = np.zeros((n_moves, len(self._cell_groups)))
        in_cell[np.arange(n_moves), self._cell_of_move] = 1
        # scikit-learn has one penalty for all columns. Scaling the cells' gives them their own.
        cell_scale = _CELL_DEVIATION / np.sqrt(variance)
        centred_actions = self._moves.actions[:, None] - 0.5
        columns = np.hstack([rows, rows * centred_actions, in_cell * cell_scale])

        if self._last_variance is not None:
            # Start from the last fit, with the cells' weights in the new scale.
            self._model.coef_[:, 2 * n_terms :] *= np.sqrt(variance / self._last_variance)
        self._model.set_params(C=variance)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self._model.fit(columns, self._moves.next_states)
        self._last_variance = variance

        weights = self._model.coef_
        intercepts = self._model.intercept_
        if len(self._next_states) == 2:
            # It gives only the second's log-odds against the first, so each takes half.
            weights = weights * [[-0.5], [0.5]]
            intercepts = intercepts * [-0.5, 0.5]
        shared, interaction, cell_weights = np.split(weights.T, [n_terms, 2 * n_terms])
        predicted = self._model.predict_proba(columns)
        return _Fitted(
            shared=shared,
            interaction=interaction,
            cell_logits=cell_weights * cell_scale + intercepts,
            predicted=predicted,
            cell_means=in_cell.T @ predicted / in_cell.sum(axis=0)[:, None],
        )

    def _fill_offsets(self, tilt: Tilt, fitted: _Fitted) -> None:
        """An offset is the step in log-odds from a cell's mean rates to its mean person's."""
        offsets = fitted.cell_logits - np.log(np.maximum(fitted.cell_means, _LEAST_RATE))
        # Log-odds are fixed only up to a constant. This one leaves unseen next states in place.
        offsets -= (offsets * fitted.cell_means).sum(axis=1, keepdims=True)
        groups = self._cell_groups[:, None]
        actions = self._cell_actions[:, None]
        tilt.offsets[groups, self._state, actions, self._next_states] = offsets

    def _fill_slopes(self, tilt: Tilt, fitted: _Fitted, action: int, variance: float) -> None:
        """A slope's precision is taken as `sum(term**2 * probability) + 1 / variance`."""
        slopes = fitted.shared + (action - 0.5) * fitted.interaction
        tilt.slopes[:, self._state, action, self._next_states] = slopes
        taken = self._moves.actions == action
        precisions = (self._rows[taken] ** 2).T @ fitted.predicted[taken] + 1 / variance
        tilt.errors[:, self._state, action, self._next_states] = precisions**-0.5
