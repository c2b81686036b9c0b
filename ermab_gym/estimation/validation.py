"""How well models predict people whom they were not fitted on."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..checks import require_memory
from . import regression
from .moves import Moves
from .rates import estimate

_FOLDS = 5
# A move that a model calls impossible costs it as much as one that it gave this chance.
_LEAST_CHANCE = 1e-3
# How many moves a first-order model's own expectation counts for, against a longer history's.
_HISTORY_PRIOR = 10.0
# A second step of history must gain this much log-likelihood a move to matter.
_CLEAR_GAIN = 0.005


class Gain(NamedTuple):
    """The mean log-likelihood that one model gains over another, with its standard error."""

    mean: float
    error: float


@dataclass(frozen=True)
class Validation:
    """Each move is predicted from the other four fifths of the people.

    Attributes:
        scores: the log-likelihood (M,) of each move under each model, by name.
        variance: the regularisation chosen for the features, or None if they do not help.
    """

    people: Ints
    scores: dict[str, Floats]
    variance: float | None

    @property
    def fitted(self) -> str:
        return "groups" if self.variance is None else "features"

    def gain(self, model: str, over: str) -> Gain:
        return mean_gain(self.scores[model] - self.scores[over], self.people)

    @property
    def history_helps(self) -> bool:
        mean, error = self.gain("history", self.fitted)
        return mean > max(3 * error, _CLEAR_GAIN)


def validate(moves: Moves, shrinkage: float, rows: Floats | None) -> Validation:
    """Score the models "no effect", "groups", "features" (given design `rows`) and "history"."""
    require_memory(100 * len(moves) * moves.n_states, "Checking this model")
    folds, variances = moves.batches(_FOLDS), regression.VARIANCES if rows is not None else ()
    blind, by_group, *by_variance = np.zeros((2 + len(variances), len(moves), moves.n_states))
    for fold in np.unique(folds):
        held = folds == fold
        train, test = moves[~held], moves[held]
        counts = train.counts()
        rates = estimate(counts, shrinkage)
        by_group[held] = rates[test.cells]
        blind[held] = estimate(counts.sum(2, keepdims=True).repeat(2, 2), shrinkage)[test.cells]
        if rows is not None:
            tilts = regression.fit_tilts(train, rows[~held], variances)
            for predicted, tilt in zip(by_variance, tilts, strict=True):
                predicted[held] = regression.predict(tilt, rates, test, rows[held])
    scores = {"no effect": score(moves, blind), "groups": score(moves, by_group)}
    variance, fitted = None, by_group
    if by_variance:
        best = int(np.argmax([score(moves, predicted).sum() for predicted in by_variance]))
        scores["features"] = score(moves, by_variance[best])
        mean, error = mean_gain(scores["features"] - scores["groups"], moves.people)
        if mean > error:
            variance, fitted = variances[best], by_variance[best]
    scores["history"] = score(moves, _with_history(moves, fitted, folds))
    return Validation(moves.people, scores, variance)


def score(moves: Moves, predicted: Floats) -> Floats:
    """(M,) the log of the chance that `predicted` (M, S) gave to each move."""
    return np.log(np.maximum(moves.chances(predicted), _LEAST_CHANCE))


def mean_gain(differences: Floats, people: Ints) -> Gain:
    """One person's moves are alike, so the error is taken over people."""
    totals = np.bincount(people, differences - differences.mean())
    count = len(np.unique(people))
    error = np.sqrt(totals @ totals * count / (count - 1)) / len(people) if count > 1 else np.inf
    return Gain(float(differences.mean()), float(error))


def _with_history(moves: Moves, predicted: Floats, folds: Ints) -> Floats:
    """`predicted`, corrected by how others' moves differed from it after the same two steps."""
    key = (moves.previous * moves.n_states + moves.states) * 2 + moves.actions
    _, contexts = np.unique(key, return_inverse=True)
    seen, expected = np.zeros((2, _FOLDS, contexts.max() + 1, moves.n_states))
    np.add.at(seen, (folds, contexts, moves.next_states), 1)
    np.add.at(expected, (folds, contexts), predicted)
    ratio = (seen.sum(0) - seen + _HISTORY_PRIOR) / (expected.sum(0) - expected + _HISTORY_PRIOR)
    weights = predicted * np.where(moves.previous[:, None] < 0, 1, ratio[folds, contexts])
    return weights / weights.sum(axis=1, keepdims=True)  # type: ignore[no-any-return]
