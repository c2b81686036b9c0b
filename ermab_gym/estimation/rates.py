"""Each group's rates: the estimate, and draws from the posterior around it.

The model has two levels. For each state and action, all groups share pooled rates q. A group's
own rates are Dirichlet(shrinkage * q), and its moves are multinomial with those rates.
"""

import numpy as np

from ..arrays import Floats, Ints

# How many of a group's own moves the pooled rates count for, unless the user says otherwise.
SHRINKAGE = 5.0

# No drawn rate is exactly 0, so that every draw has the same possible moves.
_LEAST_WEIGHT = 1e-100


def estimate_rates(counts: Ints | Floats, shrinkage: float = SHRINKAGE) -> Floats:
    """Estimate each group's rates, as the posterior mean around the pooled rates.

        rates = (counts + shrinkage * q) / (moves in the cell + shrinkage)

    Here q is each next state's share of all groups' moves from that state under that action.
    Where no group ever saw an action in a state, that action is taken to do what the other does.
    A state that was never left in the log stays as it is.

    Args:
        counts: (G, S, 2, S) the moves that were seen.
        shrinkage: how many moves the pooled rates count for.

    Returns:
        (G, S, 2, S) the rates.
    """
    pooled_counts = counts.sum(axis=0)
    pooled_totals = pooled_counts.sum(axis=-1, keepdims=True)
    was_seen = pooled_totals > 0
    staying = np.eye(counts.shape[-1])[:, None, :]
    pooled = np.where(was_seen, _ratio(pooled_counts, pooled_totals), staying)

    totals = counts.sum(axis=-1, keepdims=True)
    posterior_means = _ratio(counts + shrinkage * pooled, totals + shrinkage)
    rates = np.where(totals > 0, posterior_means, pooled)
    other_action = rates[:, :, ::-1]
    return np.where(was_seen, rates, other_action)


def draw_rates(counts: Ints, shrinkage: float, rng: np.random.Generator, count: int = 1) -> Floats:
    """Draw rates that could be the true ones, from the posterior.

        q ~ Dirichlet(pooled counts + 1 / S)
        rates ~ Dirichlet(counts + max(shrinkage, 1) * q)

    The 1 / S is one imagined move spread over the next states, so that what was never seen stays
    possible.

    Args:
        counts: (G, S, 2, S) the moves that were seen.
        shrinkage: how many moves the pooled rates count for.
        rng: the source of randomness.
        count: the number of draws.

    Returns:
        (count, G, S, 2, S) the draws.
    """
    pooled_counts = counts.sum(axis=0)
    # Where there are no moves, the estimate's own assumption counts as one.
    was_seen = pooled_counts.any(axis=-1, keepdims=True)
    assumed = np.where(was_seen, 0.0, estimate_rates(pooled_counts[None])[0])
    weights = pooled_counts + assumed + 1 / counts.shape[-1]
    pooled = _dirichlet(np.broadcast_to(weights, (count, 1, *weights.shape)), rng)
    return _dirichlet(counts + max(shrinkage, 1.0) * pooled, rng)


def draw_world(counts: Ints, shrinkage: float, rng: np.random.Generator) -> Floats:
    """Draw rates for a forecast: one `draw`, moved to allow for the winner's curse.

    A planner favours the cells whose effect happens to be overestimated, so plain draws promise
    about half a standard deviation too much.

    Args:
        counts: (G, S, 2, S) the moves that were seen.
        shrinkage: how many moves the pooled rates count for.
        rng: the source of randomness.

    Returns:
        (G, S, 2, S) the rates, all above 0.
    """
    drawn = draw_rates(counts, shrinkage, rng)[0]
    return _as_distributions(drawn + _winners_curse_correction(counts, shrinkage))


def _dirichlet(weights: Floats, rng: np.random.Generator) -> Floats:
    """Draw from a Dirichlet distribution for each row along the last axis."""
    return _as_distributions(rng.gamma(weights))


def _as_distributions(weights: Floats) -> Floats:
    """Make each row along the last axis positive, with a sum of 1."""
    positive = np.maximum(weights, _LEAST_WEIGHT)
    totals: Floats = positive.sum(axis=-1, keepdims=True)
    return positive / totals


def _winners_curse_correction(counts: Ints, shrinkage: float) -> Floats:
    """(G, S, 2, S) what to add to the estimated rates to give them the `_shrunk_effects`."""
    totals = counts.sum(axis=-1, keepdims=True)
    n_rested = totals[:, :, 0]
    n_acted = totals[:, :, 1]
    rates = estimate_rates(counts, shrinkage)
    estimated_effects = rates[:, :, 1] - rates[:, :, 0]
    # A state tells nothing about effects unless some group saw both actions in it.
    has_comparison = ((n_rested > 0) & (n_acted > 0)).any(axis=0)
    change = np.where(has_comparison, _shrunk_effects(counts) - estimated_effects, 0.0)
    # The action with fewer moves takes more of the change.
    acted_share = (n_rested + 1) / (n_rested + n_acted + 2)
    return np.stack([(acted_share - 1) * change, acted_share * change], axis=2)


def _shrunk_effects(counts: Ints) -> Floats:
    """(G, S, S) a contact's effect on each next state's rate, shrunk by empirical Bayes.

    The raw effect is a difference of two proportions. Its sampling variance is p / w, where p is
    the next state's usual rate and w = n_rested * n_acted / (n_rested + n_acted) is its precision.
    Each group's effect moves towards its state's, which is their mean weighted by w. The state's
    effect moves towards none.
    """
    totals = counts.sum(axis=-1, keepdims=True)
    n_rested = totals[:, :, 0]  # (G, S, 1)
    n_acted = totals[:, :, 1]
    effects = _ratio(counts[:, :, 1], n_acted) - _ratio(counts[:, :, 0], n_rested)
    precisions = _ratio(n_rested * n_acted, n_rested + n_acted)
    state_precisions = precisions.sum(axis=0)  # (S, 1)
    state_effects = _ratio((precisions * effects).sum(axis=0), state_precisions)  # (S, S)
    usual_rates = _ratio(counts.sum(axis=(0, 2)), totals.sum(axis=(0, 2)))  # (S, S)

    shrunk_state_effects = _shrink(
        state_effects,
        state_precisions,
        usual_rates,
        n_independent=np.sign(state_precisions),
        sensitivity=state_precisions,
    )
    # One degree of freedom among the groups went into their mean.
    n_groups_compared = np.count_nonzero(precisions, axis=0)
    shrunk_departures = _shrink(
        effects - state_effects,
        precisions,
        usual_rates,
        n_independent=np.maximum(n_groups_compared - 1, 0),
        sensitivity=state_precisions - _ratio((precisions**2).sum(axis=0), state_precisions),
    )
    return shrunk_state_effects + shrunk_departures


def _shrink(
    effects: Floats,
    precisions: Floats,
    usual_rates: Floats,
    n_independent: Floats,
    sensitivity: Floats,
) -> Floats:
    """Shrink effects towards 0, the less the more they vary beyond what sampling would cause.

    The true effects' variance t, in units of the usual rate, is estimated by the method of
    moments: it is how far their chi-square lies above its degrees of freedom, divided by how fast
    that grows with t. An effect of precision w keeps the share w t / (1 + w t).

    Args:
        effects: (..., S, S) the effects, by state and next state.
        precisions: (..., S, 1) their precisions.
        usual_rates: (S, S) each next state's rate, over all groups and both actions.
        n_independent: (S, 1) the number of independent rows of effects for each state.
        sensitivity: (S, 1) how much t adds to the chi-square, for each free next state.
    """
    # Rates sum to 1, so the effect on one next state follows from the others.
    n_next_states = np.count_nonzero(usual_rates, axis=-1, keepdims=True)
    n_free = np.maximum(n_next_states - 1, 0)
    chi_square = _ratio(precisions * effects**2, usual_rates).sum()
    excess = chi_square - (n_free * n_independent).sum()
    true_variance = _ratio(max(excess, 0.0), (n_free * sensitivity).sum())
    signal_to_noise = precisions * true_variance
    return effects * signal_to_noise / (1 + signal_to_noise)


def _ratio(part: Ints | Floats | float, whole: Ints | Floats | float) -> Floats:
    """`part / whole`, or 0 where `whole` is 0."""
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
