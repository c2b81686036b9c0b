"""What a contact does according to a log, and whether that is statistically significant."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from .moves import Moves
from .rates import draw_rates, estimate_rates

# An interval rests on 200 to 2,000 draws. They are made in rounds, to limit the memory used.
_ROUNDS = 40
_FEWEST_DRAWS_PER_ROUND = 5
_MOST_DRAWS_PER_ROUND = 50
_RATES_PER_ROUND = 10**6

# A p-value rests on as many resamples as fit in this many numbers, within these limits.
_RESAMPLED_SUMS = 10**7
_FEWEST_RESAMPLES = 999
_MOST_RESAMPLES = 9_999
# Signs are flipped for batches of people, so that the work does not grow with their number.
_SIGN_BATCHES = 300

_LEAST_VARIANCE = 1e-18
# Statistics that agree to this many decimals are tied.
_TIE_DECIMALS = 9


class Effects(NamedTuple):
    """A contact's effect in each group and state. Every array is (G, S).

    Attributes:
        effect: the estimate.
        low: the low end of its 95% interval.
        high: the high end.
    """

    effect: Floats
    low: Floats
    high: Floats


def effect_intervals(counts: Ints, shrinkage: float, worth: Floats) -> Effects:
    """Estimate a contact's effect on the expected worth of the next state, with its interval.

        effect[g, s] = sum over t of (rates[g, s, 1, t] - rates[g, s, 0, t]) * worth[s, t]

    The interval is the middle 95% of posterior draws. Equal counts give equal intervals.

    Args:
        counts: (G, S, 2, S) the moves that were seen.
        shrinkage: how many moves the pooled rates count for.
        worth: (S, S) the worth of each next state from each state, or (1, S) if that is the
            same from all.

    Returns:
        The effects.
    """
    rng = np.random.default_rng(0)
    draws_per_round = int(
        np.clip(_RATES_PER_ROUND // counts.size, _FEWEST_DRAWS_PER_ROUND, _MOST_DRAWS_PER_ROUND)
    )
    drawn_effects = []
    for _ in range(_ROUNDS):
        drawn_effects.append(_effect(draw_rates(counts, shrinkage, rng, draws_per_round), worth))
    low, high = np.quantile(np.vstack(drawn_effects), [0.025, 0.975], axis=0)
    return Effects(_effect(estimate_rates(counts, shrinkage), worth), low, high)


def _effect(rates: Floats, worth: Floats) -> Floats:
    """(..., S) a contact's effect in each state, under `rates` (..., S, 2, S)."""
    change = rates[..., 1, :] - rates[..., 0, :]
    effect: Floats = (change * worth).sum(axis=-1)
    return effect


class _Outcomes(NamedTuple):
    """The C combinations of group, state and next state that were seen. Arrays have shape (C,).

    Attributes:
        groups: each outcome's group.
        states: its state.
        next_states: its next state.
        counts: how many moves had it.
        usual_rates: their share of the moves from that group and state.
        expected: how many of them would be contacts on average, if contact does nothing.
        excess: how many more than that were contacts.
    """

    groups: Ints
    states: Ints
    next_states: Ints
    counts: Ints
    usual_rates: Floats
    expected: Floats
    excess: Floats


def effect_p_value(moves: Moves, rewards: Floats) -> float:
    """Test whether a contact changes the next state at all, by resampling.

    Within its group and state, each move has a score for each next state t:

        (contact - the usual rate of contact) * ([next state is t] - the usual rate of t)

    The sums of those scores are compared with two kinds of resample, and must stand out from both:

    - Contacts shuffled within each group and state, which is exact for small counts.
    - Each person's total given a random sign, which holds however alike one person's moves are.

    Args:
        moves: the moves that were seen.
        rewards: (S,) each state's reward. One of the test's statistics weighs next states by it.

    Returns:
        The probability of so strong a link between contact and next state, if contact does
        nothing. Equal moves give an equal answer.
    """
    rng = np.random.default_rng(0)
    outcomes = _seen_outcomes(moves)
    n_outcomes = len(outcomes.counts)
    n_resamples = int(np.clip(_RESAMPLED_SUMS // n_outcomes, _FEWEST_RESAMPLES, _MOST_RESAMPLES))

    shuffled_sums = _shuffled_sums(moves, outcomes, n_resamples, rng)
    flipped_sums = _sign_flipped_sums(moves, outcomes, n_resamples, rng)
    return max(
        _p_value(outcomes, shuffled_sums, moves.n_states, rewards),
        _p_value(outcomes, flipped_sums, moves.n_states, rewards),
    )


def _strata(moves: Moves, outcomes: _Outcomes) -> Iterator[tuple[Ints, Ints]]:
    """For each group and state that has moves, yield the places of its moves and its outcomes."""
    move_strata = moves.groups * moves.n_states + moves.states
    outcome_strata = outcomes.groups * moves.n_states + outcomes.states
    for stratum, members in pd.Series(move_strata).groupby(move_strata).indices.items():
        yield members, np.flatnonzero(outcome_strata == stratum)


def _shuffled_sums(
    moves: Moves, outcomes: _Outcomes, n_resamples: int, rng: np.random.Generator
) -> Floats:
    """(resamples, C) the sums of scores, with contacts shuffled within each group and state."""
    sums = np.zeros((n_resamples, len(outcomes.counts)))
    for members, columns in _strata(moves, outcomes):
        n_contacts = moves.actions[members].sum()
        shuffled = rng.multivariate_hypergeometric(
            outcomes.counts[columns], n_contacts, n_resamples
        )
        sums[:, columns] = shuffled - outcomes.expected[columns]
    return sums


def _sign_flipped_sums(
    moves: Moves, outcomes: _Outcomes, n_resamples: int, rng: np.random.Generator
) -> Floats:
    """(resamples, C) the sums of scores, with a random sign for each batch of people."""
    batches = moves.batches(_SIGN_BATCHES)
    batch_sums = np.zeros((_SIGN_BATCHES, len(outcomes.counts)))
    for members, columns in _strata(moves, outcomes):
        actions = moves.actions[members]
        for column in columns:
            happened = moves.next_states[members] == outcomes.next_states[column]
            scores = (actions - actions.mean()) * (happened - outcomes.usual_rates[column])
            batch_sums[:, column] = np.bincount(batches[members], scores, minlength=_SIGN_BATCHES)
    signs = rng.choice([-1.0, 1.0], (n_resamples, _SIGN_BATCHES))
    return signs @ batch_sums


def _seen_outcomes(moves: Moves) -> _Outcomes:
    counts = moves.counts()
    all_moves = counts.sum(axis=2)  # (G, S, S)
    contacts = counts[:, :, 1]
    seen = np.nonzero(all_moves)
    groups, states, next_states = seen
    usual_rates = all_moves[seen] / all_moves.sum(axis=-1)[groups, states]
    expected = contacts.sum(axis=-1)[groups, states] * usual_rates
    return _Outcomes(
        groups=groups,
        states=states,
        next_states=next_states,
        counts=all_moves[seen],
        usual_rates=usual_rates,
        expected=expected,
        excess=contacts[seen] - expected,
    )


def _p_value(outcomes: _Outcomes, resampled: Floats, n_states: int, rewards: Floats) -> float:
    """The share of samples that stand out as much as the observed one, which counts among them.

    `resampled` (resamples, C) holds each resample's sums of scores. A sample is ranked in three
    ways: outcome by outcome, pooled over groups, and all together weighted by reward. Each sample
    is given its best rank, so that trying three ways does not flatter the observed one.
    """
    sums = np.vstack([outcomes.excess, resampled])
    transitions = outcomes.states * n_states + outcomes.next_states
    pooled_over_groups = pd.DataFrame(sums.T).groupby(transitions).sum().to_numpy().T
    weighted_by_reward = sums @ rewards[outcomes.next_states][:, None]
    ranks = [_ranks(sums), _ranks(pooled_over_groups), _ranks(weighted_by_reward)]
    best_ranks = np.min(ranks, axis=0)
    return float(np.mean(best_ranks <= best_ranks[0]))


def _ranks(sums: Floats) -> Ints:
    """For each row, how many rows have a chi-square statistic that is at least as large.

    The first row is the observed one. The others give each column's variance.
    """
    variances = (sums[1:] ** 2).mean(axis=0)
    # A column that never varies counts for nothing.
    variances = np.where(variances > _LEAST_VARIANCE, variances, np.inf)
    statistics = (sums**2 / variances).sum(axis=1).round(_TIE_DECIMALS)
    return np.searchsorted(np.sort(-statistics), -statistics, side="right")
