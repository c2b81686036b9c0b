"""People's features as numbers, and how they tilt a group's rates into a person's own."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import require_memory

# By feature: numbers with NaN for none, or else text with "" for none.
Values = Mapping[str, NDArray[Any]]

MISSING, NUMBER = "(missing)", "(number)"
_MAX_LEVELS, _MIN_ROWS = 50, 5
# In standard deviations. A linear trend says little about someone far outside the log.
_REACH = 4.0


class Term(NamedTuple):
    """One column of the design: a feature's `NUMBER`, whether it is `MISSING`, or one level."""

    feature: str
    level: str

    def of(self, values: Values) -> Floats:
        column = values[self.feature]
        if self.level == NUMBER:
            return column.astype(np.float64)
        if self.level == MISSING:
            return (column == "" if column.dtype == object else np.isnan(column)) * 1.0
        return (column == self.level) * 1.0  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Design:
    """F terms, each measured from its mean in the person's group."""

    terms: Sequence[Term]
    centres: Floats  # (G + 1, F), ending with everyone's mean, for a new group
    scales: Floats  # (F,)

    @classmethod
    def of(cls, values: Values, groups: Ints, n_groups: int) -> Self:
        import pandas as pd

        terms = []
        for name, column in values.items():
            levels = [NUMBER]
            if column.dtype == object:
                rows = pd.Series(column[column != ""]).value_counts().sort_index()
                levels = sorted(rows[rows >= _MIN_ROWS].nlargest(_MAX_LEVELS).index)
            terms += [Term(name, level) for level in (*levels, MISSING)]
        require_memory(40 * len(groups) * len(terms), "These features")
        raw = pd.DataFrame({term: term.of(values) for term in terms})
        raw = raw.loc[:, raw.nunique() > 1]
        terms = [Term(*term) for term in raw]
        centres = raw.groupby(groups).mean().reindex(range(n_groups + 1)).fillna(raw.mean())
        # A level keeps a scale of its own kind, so that a rare one is shrunk the more.
        scales = np.where([term.level == NUMBER for term in terms], raw.std(ddof=0), 0.5)
        return cls(terms, centres.to_numpy(np.float64), scales)

    @property
    def is_numeric(self) -> dict[str, bool]:
        """Each feature that is used, and whether it is a number."""
        return {t.feature: Term(t.feature, NUMBER) in self.terms for t in self.terms}

    def rows(self, values: Values, groups: Ints) -> Floats:
        """(people, F). A missing number counts as the group's mean."""
        raw = np.reshape([term.of(values) for term in self.terms], (-1, len(groups))).T
        centres = self.centres[np.minimum(groups, len(self.centres) - 1)]
        return np.nan_to_num((raw - centres) / self.scales).clip(-_REACH, _REACH)


@dataclass(frozen=True)
class Tilt:
    """A person's rate is proportional to their group's times exp(offset + row · slopes)."""

    offsets: Floats  # (G + 1, S, 2, S), which keep each group's mean rate as it was estimated
    slopes: Floats  # (F, S, 2, S)
    errors: Floats  # (F, S, 2, S) of the slopes

    def apply(
        self, rates: Floats, groups: Ints, rows: Floats, rng: np.random.Generator | None = None
    ) -> Floats:
        """(K, S, 2, S) from K people's group `rates` and design `rows`. `rng` draws the slopes."""
        slopes = self.slopes if rng is None else rng.normal(self.slopes, self.errors)
        logits = np.tensordot(rows, slopes, 1)
        logits += self.offsets[np.minimum(groups, len(self.offsets) - 1)]
        return tilted(rates, logits)


def tilted(rates: Floats, logits: Floats) -> Floats:
    weights = rates * np.exp(logits.clip(-50, 50))
    return weights / weights.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]
