"""Independent random streams, and choices that favour no arm."""

import hashlib
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from .arrays import Bools, Floats, Ints
from .checks import whole_number

# In `round_at_random`: how far below a whole number an amount may be and still count as it, and
# the decimals to which running sums are rounded.
_WHOLE_TOLERANCE = 1e-9
_SUM_DECIMALS = 7


class Stream(IntEnum):
    """What a stream is for. The numbers fix seeded trajectories, so they never change."""

    COHORT = 0  # the arms' parameters
    LUCK = 1  # start states and transitions
    OVER_BUDGET = 2  # which arms the env drops from an action over the budget
    AGENT = 3  # an agent's own choices
    WRAPPER = 4  # ties in the action wrappers
    POSTERIOR = 5  # rates drawn from a fitted model's posterior
    TRUE_STATES = 9  # what really happened in a hidden world, given what was seen


# What an agent and its stand-in env draw from. None of these tells anything of states or moves.
_AGENTS_STREAMS = (Stream.AGENT, Stream.WRAPPER, Stream.OVER_BUDGET)


class _AgentSeed(int):
    """A hash of an episode's seed. Only this module reads the seed that it stands for."""

    _episode_seed: int


def agent_seed(seed: int | None) -> int | None:
    """Make the seed to hand to an agent, with which it cannot foresee the env's luck.

    Its value is a hash of the episode's seed, so an env or generator that is seeded with it is
    independent of the real env. Only `stream` sees through it, and only for an agent's own
    streams. Those are therefore the same in the harness as in a loop written by hand.

    Args:
        seed: the episode's seed. None, or a result of this function, is returned as it is.

    Returns:
        A whole number below 2**31, which every library takes as a seed.

    Raises:
        InputError: if the seed is negative or not a whole number.
    """
    if seed is None or isinstance(seed, _AgentSeed):
        return seed
    episode_seed = whole_number("seed", seed)
    hashed = hashlib.sha256(f"agent {episode_seed}".encode()).digest()
    hidden = _AgentSeed(int.from_bytes(hashed) % 2**31)
    hidden._episode_seed = episode_seed
    return hidden


def stream(seed: int | None, purpose: Stream) -> np.random.Generator:
    """Make a generator that is independent of those made from the same seed for other purposes.

    Args:
        seed: a whole number, a result of `agent_seed`, or None for fresh randomness.
        purpose: what the generator is for.

    Returns:
        A new generator.

    Raises:
        InputError: if the seed is negative or not a whole number.
    """
    if seed is not None and purpose not in _AGENTS_STREAMS:
        seed = whole_number("seed", seed)  # As a plain int, an agent's seed is only its hash.
    return _generator(seed, spawn_key=(int(purpose),))


def default_stream(seed: int | None) -> np.random.Generator:
    """Make the generator that NumPy and Gymnasium make from an episode's seed.

    Args:
        seed: as in `stream`.

    Returns:
        A new generator, which is independent of those from `stream`.

    Raises:
        InputError: if the seed is negative or not a whole number.
    """
    return _generator(seed, spawn_key=())


def _generator(seed: int | None, spawn_key: tuple[int, ...]) -> np.random.Generator:
    entropy = None if seed is None else whole_number("seed", seed)
    rng = np.random.default_rng(np.random.SeedSequence(entropy, spawn_key=spawn_key))
    if isinstance(seed, _AgentSeed):
        # Only the draws follow the episode's seed. The seed sequence, which anyone can read or
        # spawn from, keeps the hash.
        rng.bit_generator.state = _generator(seed._episode_seed, spawn_key).bit_generator.state
    return rng


def top_k(scores: Floats, k: int, rng: np.random.Generator, tolerance: float = 0.0) -> Bools:
    """Choose the `k` highest scores, and break ties at random.

    Args:
        scores: (N,) a score for each item.
        k: how many to choose. With 0 or less none is chosen, and with N or more all are.
        rng: what breaks ties. Nothing is drawn from it if there is no tie.
        tolerance: scores within this of the k-th highest count as tied with it.

    Returns:
        (N,) whether each item is chosen.
    """
    if k <= 0:
        return np.zeros(len(scores), dtype=bool)
    if k >= len(scores):
        return np.ones(len(scores), dtype=bool)
    cut = np.partition(scores, -k)[-k]
    reaches_cut = scores >= cut - tolerance
    if np.count_nonzero(reaches_cut) == k:
        return reaches_cut
    chosen = scores > cut + tolerance
    tied = np.flatnonzero(reaches_cut & ~chosen)
    places_left = k - np.count_nonzero(chosen)
    chosen[rng.choice(tied, places_left, replace=False)] = True
    return chosen


def top_k_rows(scores: Floats, k: int, rng: np.random.Generator) -> Bools:
    """Choose the `k` highest scores in each row of a batch, and break exact ties at random.

    Args:
        scores: (..., N) a score for each item.
        k: how many to choose in each row.
        rng: what breaks ties.

    Returns:
        (..., N) whether each item is chosen.
    """
    if k <= 0:
        return np.zeros(scores.shape, dtype=bool)
    if k >= scores.shape[-1]:
        return np.ones(scores.shape, dtype=bool)
    cut = np.partition(scores, -k)[..., -k, None]
    # Scores at the cut get a random key in [0, 1). Higher ones get 1 more, and lower ones 1 less.
    keys = rng.random(scores.shape)
    keys += scores > cut
    keys -= scores < cut
    highest = np.argpartition(keys, -k)[..., -k:]
    chosen = np.zeros(scores.shape, dtype=bool)
    np.put_along_axis(chosen, highest, True, axis=-1)
    return chosen


def top_in_groups(
    scores: Floats,
    members: Sequence[Ints],
    budgets: Ints,
    rng: np.random.Generator,
    tolerance: float,
) -> Bools:
    """Choose the highest scores within each group, as `top_k` does.

    Args:
        scores: (N,) a score for each arm.
        members: the arms of each group.
        budgets: (G,) how many arms to choose in each group.
        rng: what breaks ties.
        tolerance: scores within this of a group's cut count as tied.

    Returns:
        (N,) whether each arm is chosen.
    """
    chosen = np.zeros(len(scores), dtype=bool)
    for arms, budget in zip(members, budgets.tolist(), strict=True):
        chosen[arms] = top_k(scores[arms], budget, rng, tolerance)
    return chosen


def apportion(weights: Floats | Ints, sizes: Ints, budget: int, rng: np.random.Generator) -> Ints:
    """Split a budget among groups in proportion to weights, with no group above its size.

    What full groups cannot use goes to the rest, by size if none of those has any weight.

    Args:
        weights: (G,) each group's weight, 0 or more.
        sizes: (G,) the most that each group can take.
        budget: the whole number to split.
        rng: what rounds the shares.

    Returns:
        (G,) each group's share, rounded by `round_at_random`.
    """
    shares = np.zeros(len(sizes))
    full = sizes == 0
    while not full.all():
        has_room = ~full
        open_weights = weights[has_room]
        if not open_weights.any():
            open_weights = sizes[has_room]
        budget_left = budget - sizes[full].sum()
        shares[has_room] = budget_left * (open_weights / open_weights.sum())
        too_large = shares > sizes
        if not too_large.any():
            break
        shares[too_large] = sizes[too_large]
        full[too_large] = True
    return round_at_random(shares, rng)


def round_at_random(amounts: Floats, rng: np.random.Generator) -> Ints:
    """Round each amount up or down without bias, by systematic sampling.

    The sum of any consecutive run, the whole included, also moves by less than 1.

    Args:
        amounts: (K,) the numbers to round.
        rng: what gives the one random offset.

    Returns:
        (K,) whole numbers.
    """
    # Whole parts are set aside and sums rounded, so that float error cannot add a unit.
    whole_parts = np.floor(amounts + _WHOLE_TOLERANCE)
    fractions = np.maximum(amounts - whole_parts, 0.0)
    running_sums = fractions.cumsum().round(_SUM_DECIMALS)
    # An amount is rounded up if its fraction takes the shifted sum past a whole number.
    n_passed = np.floor(running_sums + rng.random())
    rounded = whole_parts + n_passed
    rounded[1:] -= n_passed[:-1]
    return rounded.astype(np.int64)


def choose_from_each(labels: Ints, quotas: Ints, rng: np.random.Generator) -> Bools:
    """Choose a quota of the items with each label, uniformly at random.

    Args:
        labels: (N,) each item's label, from 0 to K - 1.
        quotas: (K,) how many items to choose with each label.
        rng: what chooses. Nothing is drawn for a label of which all items, or none, are chosen.

    Returns:
        (N,) whether each item is chosen.
    """
    sizes = np.bincount(labels, minlength=len(quotas))
    takes_all = quotas >= sizes
    takes_some = (quotas > 0) & (quotas < sizes)
    chosen = takes_all[labels]
    (candidates,) = takes_some[labels].nonzero()
    candidates = candidates[labels[candidates].argsort(kind="stable")]
    start = 0
    for size, quota in zip(sizes[takes_some].tolist(), quotas[takes_some].tolist(), strict=True):
        chosen[candidates[start + rng.choice(size, quota, replace=False)]] = True
        start += size
    return chosen
