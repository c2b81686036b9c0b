"""Regret and the share of a gap closed, for the lowest of some groups' means, with 95% intervals.

Each function takes tables (runs, G) of totals from the same runs, with NaN where a run does not
have a group. A table stands for the lowest of its columns' true means. So the mean over all arms
is the case of one column, and its intervals are Student's paired one and Fieller's.

Which group is truly the lowest is not known. So an interval is worked out for each choice among
the groups that may be, and the result spans them all. It holds whenever the true choice's does.
"""

from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .group_means import GroupMeans
from .metrics import TAIL, Interval, t_quantile

EMPTY = Interval(np.nan, np.nan, np.nan)

# The work grows as the cube of this. Of more groups, an evenly spaced choice stands for the rest.
_MOST_CANDIDATES = 16
# A gap is about 0 unless it exceeds this many standard errors, and this share of the totals.
_CLEAR_ERRORS = 2
_ROUNDING_ERROR = 1e-9


class _Candidates(NamedTuple):
    """The K groups that may be the lowest, with the lowest seen first.

    Attributes:
        means: (K,) their means.
        errors: (K, runs) each run's part in the error of each mean.
        freedom: the degrees of freedom of the errors.
    """

    means: Floats
    errors: Floats
    freedom: int


def _candidates(totals: Floats) -> _Candidates:
    """Keep the groups that a paired test cannot place above the lowest one."""
    groups = GroupMeans(totals)
    order = np.argsort(groups.means, kind="stable")
    lowest = order[0]
    if groups.freedom > 0 and len(order) > 1:
        margins = t_quantile(groups.freedom, TAIL / (len(order) - 1)) * groups.gap_errors(lowest)
        may_be_lowest = groups.means - groups.means[lowest] <= margins
        order = order[may_be_lowest[order]]
    if len(order) > _MOST_CANDIDATES:
        order = order[np.linspace(0, len(order) - 1, _MOST_CANDIDATES).astype(int)]
    return _Candidates(groups.means[order], groups.errors.T[order], groups.freedom)


def regret_interval(agent: Floats, reference: Floats) -> Interval:
    """Estimate how far the agent's lowest mean falls short of the reference's.

    Args:
        agent: (runs, G) the agent's totals.
        reference: (runs, G) the reference's.

    Returns:
        The difference and its interval, whose ends are NaN if some group has only one run.
    """
    own = _candidates(agent)
    best = _candidates(reference)
    differences = best.means[:, None] - own.means
    errors = np.linalg.norm(best.errors[:, None] - own.errors, axis=-1)
    margins = t_quantile(own.freedom) * errors
    low = (differences - margins).min()
    high = (differences + margins).max()
    return Interval(float(differences[0, 0]), float(low), float(high))


def share_interval(agent: Floats, start: Floats, reference: Floats) -> Interval:
    """Estimate (agent - start) / (reference - start), where each is its table's lowest mean.

    Fieller's interval holds each share s for which a paired t-test accepts that
    (agent - start) - s * (reference - start) is 0. Those lie between the roots of a quadratic.

    Args:
        agent: (runs, G) the agent's totals.
        start: (runs, G) the totals that count as 0.
        reference: (runs, G) the totals that count as 1. Their lowest mean is above that of `start`.

    Returns:
        The share and its interval. The ends are NaN if the runs cannot rule out a gap of 0, since
        the share may then be any size.
    """
    own = _candidates(agent)
    base = _candidates(start)
    best = _candidates(reference)
    # The axes are the agent's group, the reference's, the start's, and for errors the run.
    gains = own.means[:, None, None] - base.means
    gaps = best.means[None, :, None] - base.means
    gain_errors = own.errors[:, None, None] - base.errors
    gap_errors = best.errors[None, :, None] - base.errors
    estimate = float(gains[0, 0, 0] / gaps[0, 0, 0])

    t_squared = t_quantile(own.freedom) ** 2
    squared = gaps**2 - t_squared * (gap_errors**2).sum(axis=-1)
    if own.freedom == 0 or (squared <= 0).any():
        return Interval(estimate, np.nan, np.nan)
    # Solving for the distance from each share keeps a narrow interval free of rounding error.
    shares = gains / gaps
    residuals = gain_errors - shares[..., None] * gap_errors
    linear = t_squared * (residuals * gap_errors).sum(axis=-1)
    constant = t_squared * (residuals**2).sum(axis=-1)
    root = np.sqrt(linear**2 + squared * constant)
    low = (shares - (linear + root) / squared).min()
    high = (shares - (linear - root) / squared).max()
    return Interval(estimate, float(low), float(high))


class Gap:
    """The gap between two references, and where it is too near 0 to divide by.

    References do not learn, so all of their episodes show how far luck moves the gap. That can be
    told even from one run.

    Args:
        start: (runs, episodes, G) the totals that count as 0.
        reference: (runs, episodes, G) the totals that count as 1.
    """

    def __init__(self, start: Floats, reference: Floats) -> None:
        self._start = start
        self._reference = reference
        gaps = _lowest_group(reference) - _lowest_group(start)
        gaps = gaps[~np.isnan(gaps)]
        self._spread = float(gaps.std(ddof=1)) if len(gaps) > 1 else 0.0
        self._rounding = _ROUNDING_ERROR * float(np.nanmax(np.abs(reference)))
        self._exists = self._is_clear(slice(None))

    def share_closed(self, agent: Floats, episodes: slice) -> Interval:
        """Estimate the share of the gap that an agent closes.

        Args:
            agent: (runs, episodes, G) the agent's totals.
            episodes: the episodes to average over.

        Returns:
            The share, as `share_interval` gives it. It is all NaN unless the reference is clearly
            ahead, both in these episodes and over all of them.
        """
        if not self._exists or not self._is_clear(episodes):
            return EMPTY
        return share_interval(
            agent[:, episodes].mean(axis=1),
            self._start[:, episodes].mean(axis=1),
            self._reference[:, episodes].mean(axis=1),
        )

    def _is_clear(self, episodes: slice) -> bool:
        start = self._start[:, episodes]
        reference = self._reference[:, episodes]
        gap = _group_means(reference).min() - _group_means(start).min()
        n_runs, n_episodes, _ = start.shape
        error = self._spread / np.sqrt(n_runs * n_episodes)
        return bool(gap > _CLEAR_ERRORS * error + self._rounding)


def _group_means(totals: Floats) -> Floats:
    """Return (G,) each group's mean, given `totals` (runs, episodes, G)."""
    return np.asarray(np.nanmean(totals, axis=(0, 1)))


def _lowest_group(totals: Floats) -> Floats:
    """Return (runs, episodes) the totals of the group whose mean is lowest."""
    return totals[:, :, _group_means(totals).argmin()]
