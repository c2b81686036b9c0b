"""Learning a `Tilt`: a ridge multinomial regression for each state, by scikit-learn."""

import warnings
from collections.abc import Iterator, Sequence

import numpy as np

from ..arrays import Floats
from .features import Tilt, tilted
from .moves import Moves

# The prior variance of a slope, from the strongest regularisation to the weakest.
VARIANCES = (0.001, 0.004, 0.016, 0.064, 0.25, 1.0)


def fit_tilts(moves: Moves, rows: Floats, variances: Sequence[float]) -> Iterator[Tilt]:
    """A tilt for each of the rising `variances`, from each move's design `rows` (M, F)."""
    n_states, n_terms = moves.n_states, rows.shape[1]
    shape = (n_states, 2, n_states)
    states = [_StateModel(moves, rows, state) for state in range(n_states)]
    for variance in variances:
        tilt = Tilt(np.zeros((moves.n_groups + 1, *shape)), *np.zeros((2, n_terms, *shape)))
        for model in states:
            model.fill(tilt, variance)
        yield tilt


def predict(tilt: Tilt, rates: Floats, moves: Moves, rows: Floats) -> Floats:
    """(M, S) the chance of each next state, from the groups' `rates` (G, S, 2, S)."""
    logits = tilt.offsets[moves.cells]
    for state, action in np.ndindex(moves.n_states, 2):
        here = (moves.states == state) & (moves.actions == action)
        logits[here] += rows[here] @ tilt.slopes[:, state, action]
    return tilted(rates[moves.cells], logits)


class _StateModel:
    """Next state on each group and action, the features, and the features times the action."""

    def __init__(self, moves: Moves, rows: Floats, state: int) -> None:
        from sklearn.linear_model import LogisticRegression

        here = moves.states == state
        self._state, self._moves, self._rows = state, moves[here], rows[here]
        self._cells, self._cell_of = np.unique(
            2 * self._moves.groups + self._moves.actions, return_inverse=True
        )
        self._model = LogisticRegression(
            solver="newton-cholesky" if rows.shape[1] * moves.n_states < 200 else "lbfgs",
            max_iter=300,
            warm_start=True,
        )

    def fill(self, tilt: Tilt, variance: float) -> None:
        from sklearn.exceptions import ConvergenceWarning

        moves, rows, state = self._moves, self._rows, self._state
        if len(seen := np.unique(moves.next_states)) < 2:
            return
        # There is one penalty, so the cells' columns are widened to give them a variance of 4.
        widen, (n_moves, n_terms) = 2 / np.sqrt(variance), rows.shape
        in_cell = np.zeros((n_moves, len(self._cells)))
        in_cell[np.arange(n_moves), self._cell_of] = 1
        columns = np.hstack([rows, rows * (moves.actions[:, None] - 0.5), in_cell * widen])
        if hasattr(self._model, "coef_"):  # Start from the last fit, in the new width.
            self._model.coef_[:, 2 * n_terms :] *= np.sqrt(variance / self._model.C)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            self._model.set_params(C=variance).fit(columns, moves.next_states)
        weights, intercepts = self._model.coef_, self._model.intercept_
        if len(seen) == 2:  # It gives only the second's odds against the first.
            weights, intercepts = weights * [[-0.5], [0.5]], intercepts * [-0.5, 0.5]
        shared, differ, own = np.split(weights.T, [n_terms, 2 * n_terms])
        chances = self._model.predict_proba(columns)
        means = in_cell.T @ chances / in_cell.sum(axis=0)[:, None]
        groups, actions = np.divmod(self._cells, 2)
        cell_logits = own * widen + intercepts
        offsets = cell_logits - np.log(np.maximum(means, 1e-300))
        offsets -= (offsets * means).sum(axis=1, keepdims=True)
        tilt.offsets[groups[:, None], state, actions[:, None], seen] = offsets
        for action in (0, 1):
            taken = moves.actions == action
            if not taken.any():
                continue
            tilt.slopes[:, state, action, seen] = shared + (action - 0.5) * differ
            information = (rows[taken] ** 2).T @ chances[taken] + 1 / variance
            tilt.errors[:, state, action, seen] = information**-0.5
        if len(only := np.unique(moves.actions)) == 1:  # The other is taken to do the same.
            for array in (tilt.offsets, tilt.slopes):
                array[:, state, 1 - only[0]] = array[:, state, only[0]]
