"""Each group's rates: the estimate, and draws from the posterior around it."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints

SHRINKAGE = 5.0


def estimate(counts: Ints | Floats, shrinkage: float = SHRINKAGE) -> Floats:
    """(G, S, 2, S) the posterior mean under a Dirichlet prior centred on the pooled estimate.

    Where no group ever saw an action in a state, that action is taken to do what the other does.
    A state that was never left in the log stays as it is.
    """
    pooled_counts = counts.sum(axis=0)
    pooled_totals = pooled_counts.sum(axis=-1, keepdims=True)
    staying = np.eye(counts.shape[-1])[:, None, :]
    pooled = np.where(pooled_totals > 0, _share(pooled_counts, pooled_totals), staying)
    totals = counts.sum(axis=-1, keepdims=True)
    shrunk = np.where(totals > 0, _share(counts + shrinkage * pooled, totals + shrinkage), pooled)
    return np.where(pooled_totals > 0, shrunk, shrunk[:, :, ::-1])


def draw(counts: Ints, shrinkage: float, rng: np.random.Generator, count: int = 1) -> Floats:
    """(count, G, S, 2, S) rates that could be the true ones, given `counts`.

    The pooled rates are drawn first, with one imagined move spread over the next states, so that
    what was never seen stays possible. Each group's are then drawn around them.
    """
    pooled_counts = counts.sum(axis=0)
    # Where there are no moves, the estimate's own assumption counts as one.
    assumed = estimate(pooled_counts[None])[0] * ~pooled_counts.any(axis=-1, keepdims=True)
    weights = pooled_counts + assumed + 1 / counts.shape[-1]
    pooled = _dirichlet(np.broadcast_to(weights, (count, 1, *weights.shape)), rng)
    return _dirichlet(counts + max(shrinkage, 1.0) * pooled, rng)


def _dirichlet(weights: Floats, rng: np.random.Generator) -> Floats:
    """Along the last axis. No chance is exactly 0, so every draw has the same possible moves."""
    amounts = np.maximum(rng.gamma(weights), 1e-100)
    return amounts / amounts.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]


def draw_world(counts: Ints, shrinkage: float, rng: np.random.Generator) -> Floats:
    """(G, S, 2, S) a `draw` for forecasts, moved to allow for the winner's curse.

    A planner favours the cells whose effect happens to be overestimated, so plain draws promise
    about half a standard deviation too much.
    """
    moved = np.maximum(draw(counts, shrinkage, rng)[0] + _regression(counts, shrinkage), 1e-100)
    return moved / moved.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]


def _regression(counts: Ints, shrinkage: float) -> Floats:
    """(G, S, 2, S) what to add to the rates to shrink a contact's effects, by empirical Bayes.

    Each group's effect moves towards its state's, and that towards none. How far depends on how
    much more they vary than sampling would make them (a chi-square above its degrees of freedom).
    """
    sizes, rates = counts.sum(axis=-1, keepdims=True), estimate(counts, shrinkage)
    rested, acted = sizes[:, :, 0], sizes[:, :, 1]
    effects = _share(counts[:, :, 1], acted) - _share(counts[:, :, 0], rested)
    weights = _share(rested * acted, rested + acted)  # (G, S, 1) each effect's precision
    total = weights.sum(axis=0)
    pooled = _share((weights * effects).sum(axis=0), total)
    usual = _share(counts.sum(axis=(0, 2)), sizes.sum(axis=(0, 2)))
    freedom = np.maximum(np.count_nonzero(usual, axis=-1, keepdims=True) - 1, 0)

    def shrunk(values: Floats, precision: Floats, free: Floats, per_variance: Floats) -> Floats:
        excess = _share(precision * values**2, usual).sum() - (freedom * free).sum()
        signal = precision * _share(max(excess, 0.0), (freedom * per_variance).sum())
        return values * signal / (1 + signal)

    spare_groups = np.maximum(np.count_nonzero(weights, axis=0) - 1, 0)
    spread = total - _share((weights**2).sum(axis=0), total)
    believed = shrunk(pooled, total, np.sign(total), total)
    believed = believed + shrunk(effects - pooled, weights, spare_groups, spread)
    change = (believed - (rates[:, :, 1] - rates[:, :, 0])) * (total > 0)
    acted_share = (rested + 1) / (rested + acted + 2)  # The action with fewer moves gives way.
    return np.stack([(acted_share - 1) * change, acted_share * change], axis=2)


def _share(part: Any, whole: Any) -> Floats:
    return np.asarray(part / np.where(whole > 0, whole, np.inf))
