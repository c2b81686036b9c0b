"""Whittle indices for an endless horizon, under discounted or average reward.

The average-reward index is defined here as the limit of the discounted one, as the discount rises
to 1. For most arms the average-reward equations give that limit directly. They cannot if some
policy is multichain, or if both actions tie over a range of charges. The limit of such an arm is
extrapolated from discounts near 1.
"""

from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..costs import require_unit_costs
from ..errors import InputError, SolverError
from ..findings import Fix
from ..problem import Problem
from ..problem_fields import check_discount
from .kernels import stationary as kernels

# Above this many states, LAPACK solves an arm's equations faster than the kernel does.
_MOST_STATES_OF_SMALL_ARM = 24
# Arms are made dense a few at a time, with about this many entries in a matrix of them all.
_ENTRIES_AT_ONCE = 50_000

# A limit is extrapolated from discounts that are this far below 1, a few neighbours at a time.
_DISTANCES = 0.5 ** np.arange(5, 21)
_EXTRAPOLATION_ORDER = 5
# At a distance d, rounding can move an index by about this share of its size, divided by d².
_ROUNDING = 1e-15
# An estimate of the limit counts only if at least this many nearer ones bear it out.
_CONFIRMATIONS = 2

# Near enough to 1 to rank states as average reward does, and far enough for multichain arms.
_PATIENT_DISCOUNT = 1 - 1e-5


class _Swept(NamedTuple):
    """What `kernels.sweep` returns, in units of reward."""

    indices: Floats
    advantages: Floats
    verdicts: Ints


def stationary_indices(problem: Problem, discount: float | None = None) -> Floats:
    """Find the long-run Whittle index of each arm in each state.

    The index is the charge for each action at which acting and resting are equally good, with no
    end to the episode. An arm has indices if, once resting is strictly best in a state, acting is
    never strictly best there at a higher charge. Under average reward the index is the limit of
    the discounted one. So a multichain arm has indices only if those limits are finite.

    The method is that of "Testing Indexability and Computing Whittle and Gittins Index in Subcubic
    Time" (Gast, Gaujal and Khun, 2023). Tied indices do not count against an arm. Where the
    average-reward equations cannot give the limit, it is extrapolated from 16 discounts near 1. An
    arm that mixes too slowly for the limit to show has no indices.

    Args:
        problem: the arms. Its budget and its horizon play no part.
        discount: above 0 and at most 1, which means average reward. By default it is the problem's.

    Returns:
        (N, S) the indices. An arm that has none gets a row of NaN. In the other rows, a state has
        -inf if acting there is forbidden, or is worse than resting at every charge.

    Raises:
        InputError: if the costs are not 0 and 1, or if `discount` is out of range, or is within a
            millionth of 1, but not 1, and some arm cannot be solved there.
    """
    require_unit_costs(
        problem.models.costs, "A Whittle index", "Use stationary_bound, or the agent hawkins."
    )
    discount = problem.discount if discount is None else check_discount(discount)
    types = np.arange(len(problem.models))
    return model_indices(problem.models, types, discount)[problem.arm_types]


def model_indices(models: ArmModels, types: Ints, discount: float) -> Floats:
    """Return (len(types), S) the indices of some of `models`, as `stationary_indices` does."""
    swept = _sweep(models, types, discount)
    is_degenerate = swept.verdicts == kernels.DEGENERATE
    if is_degenerate.any() and discount == 1:
        swept.indices[is_degenerate] = _limits(models, types[is_degenerate])
    elif is_degenerate.any():
        fix = Fix("discount", [1])
        raise InputError(
            f"A discount of {discount} is too near 1 for these arms' indices to be accurate. "
            f"Lower it, or use {fix} for average reward.",
            fixes=[fix],
        )
    return swept.indices


def long_run_advantages(models: ArmModels, charge: float) -> Floats:
    """Find what acting gains over resting in the long run, when every action costs `charge`.

    Where the action decides an arm's average reward for good, the gain is very large.

    Returns:
        (T, S) the advantages, to about five digits. That of a forbidden state is -inf.
    """
    swept = _sweep(models, np.arange(len(models)), _PATIENT_DISCOUNT, charge)
    if (swept.verdicts == kernels.DEGENERATE).any():
        raise SolverError("Rounding error kept an arm's best long-run policy from being found.")
    return np.where(models.allowed, swept.advantages, -np.inf)


def _sweep(models: ArmModels, types: Ints, discount: float, last_charge: float = np.inf) -> _Swept:
    """Sweep some of `models` up to `last_charge`. Those that are not indexable get NaN."""
    doubts_ties = bool(1 - discount < _DISTANCES[-1])
    n_at_once = max(1, _ENTRIES_AT_ONCE // models.n_states**2)
    parts = []
    for start in range(0, len(types), n_at_once):
        some = types[start : start + n_at_once]
        rewards = models.rewards_by_action[some]
        spans = _reward_spans(rewards)
        rewards = (rewards - rewards.min(axis=(1, 2), keepdims=True)) / spans[:, None, None]
        effects = _effects(models, some, discount)
        indices, advantages, verdicts = kernels.sweep(
            effects, np.ascontiguousarray(rewards), models.allowed, last_charge / spans, doubts_ties
        )
        indices[verdicts != kernels.INDEXABLE] = np.nan
        parts.append((indices * spans[:, None], advantages * spans[:, None], verdicts))
    return _Swept(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _reward_spans(rewards: Floats) -> Floats:
    """Return (T,) the range of each model's (T, S, A) rewards, or 1 if they are all the same."""
    spans = np.ptp(rewards, axis=(1, 2))
    return np.where(spans > 0, spans, 1.0)


def _effects(models: ArmModels, types: Ints, discount: float) -> Floats:
    """Find (T, S, S) the kernel's `effects`, which are NaN if the first policy is multichain."""
    # By model, next state, state and action.
    moves = discount * models.dense(types).transpose(0, 3, 1, 2)
    resting = moves[..., 0]
    acting = np.where(models.allowed, moves[..., 1], resting)
    differences = np.ascontiguousarray(acting - resting)
    systems = np.ascontiguousarray(np.eye(models.n_states) - acting)
    # This shifts all values alike, which no advantage sees, and keeps them finite at discount 1.
    systems[:, 0] += 1

    if models.n_states <= _MOST_STATES_OF_SMALL_ARM:
        kernels.solve_small(systems, differences)
        return differences

    # Imported late, because most runs never get here and SciPy is slow to load.
    from scipy.linalg.lapack import dgetrf, dgetrs

    for system, sides in zip(systems, differences, strict=True):
        factors, order, _ = dgetrf(system)
        if np.abs(factors.diagonal()).min() < kernels.SINGULAR:
            sides[:] = np.nan
        else:
            sides[:] = dgetrs(factors, order, sides)[0]
    return differences


def _limits(models: ArmModels, types: Ints) -> Floats:
    """Extrapolate discounted indices to a discount of 1, by Richardson's method.

    Estimates from nearer to 1 have less bias and more rounding error. So each index takes the
    farthest estimate that all nearer ones agree with, to within their rounding. An index that
    grows without limit has no such estimate.

    Returns:
        (len(types), S) the limits, with a row of NaN for a model that lacks one in some state.
    """
    limits = np.full((len(types), models.n_states), np.nan)
    # An arm that is not indexable at the nearest discount needs no more work.
    nearest = _sweep(models, types, 1 - _DISTANCES[-1]).indices
    is_hopeful = ~np.isnan(nearest[:, 0])
    if not is_hopeful.any():
        return limits
    types = types[is_hopeful]
    farther = [_sweep(models, types, 1 - distance).indices for distance in _DISTANCES[:-1]]
    estimates = np.stack([*farther, nearest[is_hopeful]])

    never_acts = np.isneginf(estimates[-1])
    estimates = np.where(np.isneginf(estimates), np.where(never_acts, 0.0, np.nan), estimates)
    for order in range(1, _EXTRAPOLATION_ORDER + 1):
        estimates = estimates[1:] + np.diff(estimates, axis=0) / (2**order - 1)
    roundings = _ROUNDING / _DISTANCES[_EXTRAPOLATION_ORDER:, None, None] ** 2
    spans = _reward_spans(models.rewards_by_action[types])[:, None]

    found = np.full(estimates.shape[1:], np.nan)
    for level in reversed(range(len(estimates) - _CONFIRMATIONS)):
        estimate = estimates[level]
        allowances = roundings[level + 1 :] * (spans + np.abs(estimate))
        is_confirmed = (np.abs(estimates[level + 1 :] - estimate) <= allowances).all(axis=0)
        found[is_confirmed] = estimate[is_confirmed]
    found[never_acts] = -np.inf
    found[np.isnan(found).any(axis=1)] = np.nan
    limits[is_hopeful] = found
    return limits
