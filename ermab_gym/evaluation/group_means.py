"""The groups' means over seeds, and how far they may be from the true ones."""

import numpy as np

from ..arrays import Floats

_DRAWS = 2_000
# What is left after removing luck can come from rare events, which a few seeds miss. So each group
# is allowed one more seed, which keeps this share of its usual luck. The share is measured, not
# derived: a quarter covers too seldom in scripts/check_intervals.py.
_LUCK_KEPT = 0.5


class GroupMeans:
    """Each group's mean over the seeds that have it, with the means' joint sampling error.

    Args:
        group_rewards: (seeds, G) with NaN where a seed does not have a group. A group that no
            seed has is left out.
        plain: (seeds, G) the same totals before their luck was removed, if it was.

    Attributes:
        means: (G,) each group's mean.
        counts: (G,) how many seeds have each group.
        errors: (seeds, G) each seed's part in the means' errors. With no luck removed, the norm of
            any weighted sum of its columns is the standard error of that sum of the means.
    """

    def __init__(self, group_rewards: Floats, plain: Floats | None = None) -> None:
        is_absent = np.isnan(group_rewards).all(axis=0)
        rewards = np.delete(group_rewards, is_absent, axis=1).copy(order="C")
        self.means = np.nanmean(rewards, axis=0)
        self.counts = (~np.isnan(rewards)).sum(axis=0)
        deviations = np.nan_to_num(rewards - self.means)
        freedoms = np.maximum(self.counts - 1, 1)
        # The means' covariance is `errors.T @ errors`, plus `_unseen` squared on the diagonal.
        self.errors = deviations / np.sqrt(self.counts * freedoms)
        self._unseen = np.zeros_like(self.means)
        if plain is not None:
            luck = np.delete(plain, is_absent, axis=1) - rewards
            usual_luck = np.sqrt(np.nanvar(luck, axis=0) * self.counts / freedoms)
            self._unseen = _LUCK_KEPT * usual_luck / self.counts

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the group with the fewest seeds. At 0, its error is unknown."""
        return int(self.counts.min()) - 1

    def standard_errors(self) -> Floats:
        """Return (G,) the standard error of each mean."""
        return np.asarray(np.hypot(np.linalg.norm(self.errors, axis=0), self._unseen))

    def gap_errors(self, group: int) -> Floats:
        """Return (G,) the standard error of each mean's difference from that of `group`."""
        seen = np.linalg.norm(self.errors - self.errors[:, [group]], axis=0)
        unseen = np.hypot(self._unseen, self._unseen[group])
        unseen[group] = 0
        return np.asarray(np.hypot(seen, unseen))

    def sum_error(self, weights: Floats) -> float:
        """Return the standard error of the means' sum, weighted by `weights` (G,)."""
        seen = np.linalg.norm(self.errors @ weights)
        return float(np.hypot(seen, np.linalg.norm(self._unseen * weights)))

    def plausible(self) -> Floats:
        """Draw values that the true means may have, from a multivariate Student t.

        The quantiles of any weighted sum of them are the ends of that sum's Student-t interval.
        Every call uses the same random numbers, and the order of the seeds does not matter.

        Returns:
            (draws, G) the values.
        """
        rng = np.random.default_rng(0)
        normal = rng.standard_normal((_DRAWS, len(self.means)))
        stretch = np.sqrt(self.freedom / rng.chisquare(self.freedom, (_DRAWS, 1)))
        # The covariance's symmetric root exists even when there are more groups than seeds.
        _, scales, axes = np.linalg.svd(self.errors, full_matrices=False)
        correlated = (normal @ axes.T * scales) @ axes
        unseen = self._unseen * rng.standard_normal(normal.shape)
        return np.asarray(self.means + stretch * (correlated + unseen))
