"""Independent random streams, and choices that favour no arm."""

from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from .arrays import Bools, Floats, Ints
from .checks import whole_number


class Stream(IntEnum):
    """What a stream is for. The numbers fix seeded trajectories, so they never change."""

    COHORT = 0
    LUCK = 1
    OVER_BUDGET = 2
    AGENT = 3
    WRAPPER = 4
    POSTERIOR = 5


def stream(seed: int | None, purpose: Stream) -> np.random.Generator:
    """A generator independent of those made from the same seed for other purposes."""
    entropy = None if seed is None else whole_number("seed", seed)
    return np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=(int(purpose),)))


def top_k(scores: Floats, k: int, rng: np.random.Generator, tolerance: float = 0.0) -> Bools:
    """Mask of the `k` highest scores. Scores within `tolerance` of the cut tie, at random."""
    if k <= 0 or k >= len(scores):
        return np.full(len(scores), k > 0)
    cut = np.partition(scores, -k)[-k]
    at_least = scores >= cut - tolerance
    if np.count_nonzero(at_least) == k:
        return at_least
    chosen = scores > cut + tolerance
    tied = np.flatnonzero(at_least & ~chosen)
    chosen[rng.choice(tied, k - np.count_nonzero(chosen), replace=False)] = True
    return chosen


def top_k_rows(scores: Floats, k: int, rng: np.random.Generator) -> Bools:
    """`top_k` along the last axis of (..., N) scores, for a whole batch at once."""
    if k <= 0 or k >= scores.shape[-1]:
        return np.full(scores.shape, k > 0)
    cut = np.partition(scores, -k)[..., -k, None]
    keys = rng.random(scores.shape) + (scores > cut) - (scores < cut)
    chosen = np.zeros(scores.shape, dtype=bool)
    np.put_along_axis(chosen, np.argpartition(keys, -k)[..., -k:], True, axis=-1)
    return chosen


def top_in_groups(
    scores: Floats,
    members: Sequence[Ints],
    budgets: Ints,
    rng: np.random.Generator,
    tolerance: float,
) -> Bools:
    """Mask of the `budgets[g]` highest scores among `members[g]`, for every group g."""
    chosen = np.zeros(len(scores), dtype=bool)
    for arms, budget in zip(members, budgets.tolist(), strict=True):
        chosen[arms] = top_k(scores[arms], budget, rng, tolerance)
    return chosen


def apportion(weights: Floats | Ints, sizes: Ints, budget: int, rng: np.random.Generator) -> Ints:
    """Split `budget` in proportion to `weights`, with no group above its size, and round."""
    shares = np.zeros(len(sizes))
    full = sizes == 0
    while not full.all():
        # What full groups cannot use goes to the rest, by size if none of them has any weight.
        open_weights = weights[~full] if weights[~full].any() else sizes[~full]
        shares[~full] = (budget - sizes[full].sum()) * (open_weights / open_weights.sum())
        if not (over := shares > sizes).any():
            break
        shares[over] = sizes[over]
        full |= over
    return round_at_random(shares, rng)


def round_at_random(amounts: Floats, rng: np.random.Generator) -> Ints:
    """Round each amount up or down without bias (systematic sampling).

    The sum of any consecutive run, the whole included, also moves by less than 1.
    """
    # Whole parts are set aside and sums rounded, so that float error cannot add a unit.
    whole = np.floor(amounts + 1e-9)
    running = np.cumsum(np.maximum(amounts - whole, 0.0)).round(7)
    extra = np.diff(np.floor(running + rng.random()), prepend=0.0)
    return (whole + extra).astype(np.int64)


def choose_from_each(labels: Ints, quotas: Ints, rng: np.random.Generator) -> Bools:
    """Mask of `quotas[k]` items chosen uniformly from those labelled k, for every k."""
    sizes = np.bincount(labels, minlength=len(quotas))
    chosen = (quotas >= sizes)[labels]
    partial = (quotas > 0) & (quotas < sizes)
    candidates = np.flatnonzero(partial[labels])
    candidates = candidates[np.argsort(labels[candidates], kind="stable")]
    ends = np.cumsum(sizes[partial])
    for end, size, quota in zip(ends, sizes[partial], quotas[partial], strict=True):
        chosen[rng.choice(candidates[end - size : end], quota, replace=False)] = True
    return chosen
