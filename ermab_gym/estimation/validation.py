"""How well models predict people whom they were not fitted on, by five-fold cross-validation.

The models are compared by log-likelihood, under these names:

- "no effect": each group's rates, with both actions counted together.
- "groups": each group's rates for each action.
- "features": those rates, tilted by each person's features.
- "history": the fitted model, corrected for the state and action one step earlier.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Ints
from ..checks import require_memory
from .moves import Moves
from .rates import estimate_rates
from .regression import VARIANCES, fit_tilts, predict

_FOLDS = 5
_BYTES_A_MOVE_AND_STATE = 100
# A move that a model calls impossible costs it as much as one that it gave this probability.
_LEAST_PROBABILITY = 1e-3
# How many moves a first-order model's own expectation counts for, against a longer history's.
_HISTORY_PRIOR = 10.0
# To matter, a second step of history must gain this much log-likelihood a move, and this many
# standard errors.
_CLEAR_GAIN = 0.005
_CLEAR_ERRORS = 3


class Gain(NamedTuple):
    """How much better one model predicts than another.

    Attributes:
        mean: the mean gain in log-likelihood, for one move.
        error: its standard error.
    """

    mean: float
    error: float


@dataclass(frozen=True)
class Validation:
    """The models' scores, with each move predicted from the other four fifths of the people.

    Attributes:
        people: (M,) the person who made each move.
        scores: the log-likelihood (M,) of each move under each model, by the model's name.
        variance: the prior variance chosen for the features' slopes, or None if features do not
            help.
    """

    people: Ints
    scores: dict[str, Floats]
    variance: float | None

    @property
    def fitted(self) -> str:
        """The name of the model to use: "features" if they help, and otherwise "groups"."""
        if self.variance is None:
            return "groups"
        return "features"

    def gain(self, model: str, over: str) -> Gain:
        """Compare two models.

        Args:
            model: one model's name.
            over: the name of the model to compare it with.

        Returns:
            The gain, which is positive if `model` predicts better.
        """
        return mean_gain(self.scores[model] - self.scores[over], self.people)

    @property
    def history_helps(self) -> bool:
        """Whether a second step of history predicts clearly better than the fitted model."""
        gain = self.gain("history", self.fitted)
        return gain.mean > max(_CLEAR_ERRORS * gain.error, _CLEAR_GAIN)


class _Predictions(NamedTuple):
    """Each model's probabilities (M, S) of each move's next state, fitted on the other folds.

    Attributes:
        no_effect: those of the model "no effect".
        groups: those of the model "groups".
        features: those of the model "features" for each of `VARIANCES`, or none without features.
    """

    no_effect: Floats
    groups: Floats
    features: list[Floats]


def validate(moves: Moves, shrinkage: float, rows: Floats | None) -> Validation:
    """Score each model on held-out people, and decide whether to use the features.

    The features get the prior variance that scores best. They are used if they then beat the
    groups' rates by more than one standard error.

    Args:
        moves: the M moves that were seen.
        shrinkage: how many moves the pooled rates count for.
        rows: (M, F) the features at the start of each move, or None to leave that model out.

    Returns:
        The scores, and the choice.

    Raises:
        InputError: if the predictions would not fit in memory.
    """
    require_memory(_BYTES_A_MOVE_AND_STATE * len(moves) * moves.n_states, "Checking this model")
    folds = moves.batches(_FOLDS)
    predictions = _predict_held_out(moves, folds, shrinkage, rows)
    scores = {
        "no effect": score(moves, predictions.no_effect),
        "groups": score(moves, predictions.groups),
    }
    variance = None
    fitted = predictions.groups
    if predictions.features:
        totals = [score(moves, predicted).sum() for predicted in predictions.features]
        best = int(np.argmax(totals))
        scores["features"] = score(moves, predictions.features[best])
        gain = mean_gain(scores["features"] - scores["groups"], moves.people)
        if gain.mean > gain.error:
            variance = VARIANCES[best]
            fitted = predictions.features[best]
    scores["history"] = score(moves, _with_history(moves, fitted, folds))
    return Validation(moves.people, scores, variance)


def score(moves: Moves, predicted: Floats) -> Floats:
    """Score predictions by the log of the probability that they gave to what happened.

    Args:
        moves: the M moves that were seen.
        predicted: (M, S) the probability of each next state, for each move.

    Returns:
        (M,) each move's log-likelihood, which is at least log(0.001).
    """
    probabilities = predicted[np.arange(len(moves)), moves.next_states]
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY))


def mean_gain(differences: Floats, people: Ints) -> Gain:
    """Average the differences between two models' scores.

    One person's moves are alike, so the standard error is clustered by person. With n people, each
    with the total t of their differences from the mean, it is `sqrt(sum(t**2) * n / (n - 1)) / M`.

    Args:
        differences: (M,) one model's score less the other's, for each move.
        people: (M,) the person who made each move.

    Returns:
        The mean and its standard error, which is infinite if there is only one person.
    """
    mean = differences.mean()
    n_people = len(np.unique(people))
    if n_people < 2:
        return Gain(float(mean), np.inf)
    totals = np.bincount(people, differences - mean)
    error = np.sqrt(totals @ totals * n_people / (n_people - 1)) / len(people)
    return Gain(float(mean), float(error))


def _predict_held_out(
    moves: Moves, folds: Ints, shrinkage: float, rows: Floats | None
) -> _Predictions:
    shape = (len(moves), moves.n_states)
    no_effect = np.zeros(shape)
    groups = np.zeros(shape)
    features = []
    if rows is not None:
        features = [np.zeros(shape) for _ in VARIANCES]
    for fold in np.unique(folds):
        held_out = folds == fold
        train = moves[~held_out]
        test = moves[held_out]
        counts = train.counts()
        rates = estimate_rates(counts, shrinkage)
        groups[held_out] = rates[test.cells]
        actions_together = counts.sum(axis=2, keepdims=True).repeat(2, axis=2)
        no_effect[held_out] = estimate_rates(actions_together, shrinkage)[test.cells]
        if rows is not None:
            tilts = fit_tilts(train, rows[~held_out], VARIANCES)
            for predicted, tilt in zip(features, tilts, strict=True):
                predicted[held_out] = predict(tilt, rates, test, rows[held_out])
    return _Predictions(no_effect, groups, features)


def _with_history(moves: Moves, predicted: Floats, folds: Ints) -> Floats:
    """(M, S) `predicted`, corrected by how others' moves differed from it after the same two steps.

    A context is a state and action together with those one step earlier. Each probability is
    multiplied by `(seen + prior) / (expected + prior)`, counted in its context in the other folds.
    """
    context_keys = (moves.previous * moves.n_states + moves.states) * 2 + moves.actions
    _, contexts = np.unique(context_keys, return_inverse=True)
    shape = (_FOLDS, contexts.max() + 1, moves.n_states)
    seen = np.zeros(shape)
    expected = np.zeros(shape)
    np.add.at(seen, (folds, contexts, moves.next_states), 1)
    np.add.at(expected, (folds, contexts), predicted)
    seen_elsewhere = seen.sum(axis=0) - seen
    expected_elsewhere = expected.sum(axis=0) - expected
    ratios = (seen_elsewhere + _HISTORY_PRIOR) / (expected_elsewhere + _HISTORY_PRIOR)

    has_history = moves.previous[:, None] >= 0
    weights = predicted * np.where(has_history, ratios[folds, contexts], 1)
    totals: Floats = weights.sum(axis=1, keepdims=True)
    return weights / totals
