"""Regret and the share of a gap closed, for the lowest of some groups' means, with 95% intervals.

Each function takes tables (runs, G) of totals from the same runs, with NaN where a run does not
have a group. A table stands for the lowest of its columns' true means. So the mean over all arms
is the case of one column, and its intervals are Student's paired one and Fieller's.

Which group is truly the lowest is not known, so an interval is worked out for each choice of
groups, and they are joined as in `worst_group_difference`. Where any group's bound would do, the
tightest is taken, and those groups share the chance of error. Otherwise the loosest is taken.
"""

import math
from typing import NamedTuple

import numpy as np

from ..arrays import Floats
from .differences import worst_group_difference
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
    if len(agent) > 1 and np.array_equal(agent, reference, equal_nan=True):
        return Interval(0.0, 0.0, 0.0)  # Whichever group is lowest, it is the same on both sides.
    both = np.hstack([reference, agent])
    return worst_group_difference(both, plain=both)


def share_interval(agent: Floats, start: Floats, reference: Floats) -> Interval:
    """Estimate (agent - start) / (reference - start), where each is its table's lowest mean.

    The interval holds each share s at which agent - s * reference - (1 - s) * start may be 0.

    Args:
        agent: (runs, G) the agent's totals.
        start: (runs, G) the totals that count as 0.
        reference: (runs, G) the totals that count as 1. Their lowest mean is above that of `start`.

    Returns:
        The share and its interval. The ends are NaN if the runs cannot rule out a gap of 0, since
        the share may then be any size.
    """
    shares = _Shares(_candidates(agent), _candidates(start), _candidates(reference))
    low = shares.low_end()
    high = shares.high_end()
    if np.isfinite(low) and np.isfinite(high):
        return Interval(shares.estimate, low, high)
    return Interval(shares.estimate, np.nan, np.nan)


class _Stretch(NamedTuple):
    """A range of shares s, and the axes whose terms are added and subtracted there."""

    bottom: float
    top: float
    added: tuple[int, ...]
    subtracted: tuple[int, ...]


# The signs in agent - s * reference - (1 - s) * start change at 0 and at 1.
_AGENT = 0
_REFERENCE = 1
_START = 2
_STRETCHES = (
    _Stretch(-np.inf, 0.0, added=(_AGENT, _REFERENCE), subtracted=(_START,)),
    _Stretch(0.0, 1.0, added=(_AGENT,), subtracted=(_REFERENCE, _START)),
    _Stretch(1.0, np.inf, added=(_AGENT, _START), subtracted=(_REFERENCE,)),
)


class _Shares:
    """The share closed, for each choice of the agent's group, the reference's and the start's."""

    def __init__(self, agent: _Candidates, start: _Candidates, reference: _Candidates) -> None:
        self._freedom = min(agent.freedom, start.freedom, reference.freedom)
        gains = agent.means[:, None, None] - start.means
        gain_errors = agent.errors[:, None, None] - start.errors
        gap_errors = reference.errors[None, :, None] - start.errors
        self._gaps = reference.means[None, :, None] - start.means
        self._shares = gains / np.where(self._gaps > 0, self._gaps, np.nan)
        residuals = gain_errors - self._shares[..., None] * gap_errors
        self._gap_variances = (gap_errors**2).sum(axis=-1)
        self._covariances = (residuals * gap_errors).sum(axis=-1)
        self._residual_variances = (residuals**2).sum(axis=-1)
        self.estimate = float(self._shares[0, 0, 0])

    def low_end(self) -> float:
        """Find the lowest share that the runs do not rule out."""
        for stretch in _STRETCHES:
            lows = self._fieller_ends(-1, sharing=stretch.subtracted)
            low = float(lows.max(axis=stretch.subtracted).min())
            if low <= stretch.top:
                break
        return max(low, stretch.bottom)

    def high_end(self) -> float:
        """Find the highest share that the runs do not rule out."""
        for stretch in reversed(_STRETCHES):
            highs = self._fieller_ends(1, sharing=stretch.added)
            high = float(highs.min(axis=stretch.added).max())
            if high >= stretch.bottom:
                break
        return min(high, stretch.top)

    def _fieller_ends(self, side: int, sharing: tuple[int, ...]) -> Floats:
        """Solve Fieller's quadratic for the distance from each share to one end of its interval.

        Args:
            side: -1 for the low ends, or 1 for the high ones.
            sharing: the axes whose choices share the chance of error.

        Returns:
            Each choice's end, which is infinite if its gap may be 0.
        """
        n_sharing = math.prod(self._shares.shape[axis] for axis in sharing)
        t_squared = t_quantile(self._freedom, TAIL / n_sharing) ** 2
        quadratic = self._gaps**2 - t_squared * self._gap_variances
        quadratic = np.where(quadratic > 0, quadratic, np.nan)
        linear = t_squared * self._covariances
        root = np.sqrt(linear**2 + quadratic * t_squared * self._residual_variances)
        ends = self._shares + (side * root - linear) / quadratic
        return np.where(np.isnan(ends), side * np.inf, ends)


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
