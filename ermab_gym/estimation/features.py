"""People's features as numbers, and how they tilt a group's rates into a person's own.

A missing value is that person's last known one. If there is none, it counts as the group's mean,
with a term of its own. Numbers are held within four standard deviations of that mean.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import require_memory

# A column for each feature, by its name. It holds numbers with NaN for a missing one, or else
# text as objects with "" for a missing one.
Values = Mapping[str, NDArray[Any]]

# The two kinds of term that are not a level of a text feature.
MISSING = "(missing)"
NUMBER = "(number)"

_MOST_LEVELS = 50
_FEWEST_ROWS_PER_LEVEL = 5
_BYTES_PER_VALUE = 40
# All yes-or-no terms have this one scale, so that a rare level is shrunk the more.
_INDICATOR_SCALE = 0.5
# In standard deviations. A linear trend says little about someone far outside the log.
_FARTHEST_VALUE = 4.0
# This keeps `exp` far from overflow.
_LARGEST_LOGIT = 50


class Term(NamedTuple):
    """One column of the design matrix.

    Attributes:
        feature: the name of the feature that it comes from.
        level: `NUMBER` for the feature's own value, `MISSING` for whether it is missing, or one
            of a text feature's values for whether it has that value.
    """

    feature: str
    level: str

    def column(self, values: Values) -> Floats:
        """Work out this term for some people.

        Args:
            values: the people's features.

        Returns:
            A number for each person: the feature's value, or else 1 for yes and 0 for no.
        """
        cells = values[self.feature]
        if self.level == NUMBER:
            return cells.astype(np.float64)
        if self.level != MISSING:
            applies = cells == self.level
        elif cells.dtype == object:
            applies = cells == ""
        else:
            applies = np.isnan(cells)
        return np.asarray(applies, dtype=np.float64)


@dataclass(frozen=True)
class Design:
    """How features become a row of F numbers, each measured from its mean in the person's group.

        row = (terms - centres[group]) / scales

    Attributes:
        terms: the F terms.
        centres: (G + 1, F) each group's mean. The last row is everyone's, and serves a new group.
        scales: (F,) a number's standard deviation, or 0.5 for a yes-or-no term.
    """

    terms: Sequence[Term]
    centres: Floats
    scales: Floats

    @classmethod
    def of(cls, values: Values, groups: Ints, n_groups: int) -> Self:
        """Choose the terms for a log's features.

        A text feature gets a term for each of its 50 commonest values that has at least 5 rows.
        A term that never varies is left out.

        Args:
            values: the features at the start of each of M moves.
            groups: (M,) each move's group.
            n_groups: the number of groups, G.

        Returns:
            The design, which may have no terms.

        Raises:
            InputError: if the design matrix would not fit in memory.
        """
        import pandas as pd

        candidates = []
        for feature, cells in values.items():
            for level in _levels(cells):
                candidates.append(Term(feature, level))
            candidates.append(Term(feature, MISSING))
        require_memory(_BYTES_PER_VALUE * len(groups) * len(candidates), "These features")

        table = pd.DataFrame({term: term.column(values) for term in candidates})
        table = table.loc[:, table.nunique() > 1]
        terms = [Term(feature, level) for feature, level in table.columns]
        group_means = table.groupby(groups).mean().reindex(range(n_groups + 1))
        centres = group_means.fillna(table.mean())
        is_number = [term.level == NUMBER for term in terms]
        scales = np.where(is_number, table.std(ddof=0), _INDICATOR_SCALE)
        return cls(terms, centres.to_numpy(np.float64), scales)

    @property
    def is_numeric(self) -> dict[str, bool]:
        """Whether each feature that is used is a number, by the feature's name."""
        return {term.feature: Term(term.feature, NUMBER) in self.terms for term in self.terms}

    def rows(self, values: Values, groups: Ints) -> Floats:
        """Turn people's features into the design matrix.

        Args:
            values: the features of K people.
            groups: (K,) their groups. Numbers from G up are new groups.

        Returns:
            (K, F) their rows, limited to between -4 and 4. A missing number counts as the group's
            mean.
        """
        # The reshape gives the right shape even when there are no terms.
        raw = np.reshape([term.column(values) for term in self.terms], (-1, len(groups))).T
        standardised = (raw - _by_group(self.centres, groups)) / self.scales
        return np.nan_to_num(standardised, copy=False).clip(-_FARTHEST_VALUE, _FARTHEST_VALUE)


@dataclass(frozen=True)
class Tilt:
    """How features change a group's rates. For each state and action, a person's rates are

        proportional to  the group's rates * exp(offsets[group] + row @ slopes)

    Attributes:
        offsets: (G + 1, S, 2, S) what keeps each group's mean rate as it was estimated. The last
            serves a new group.
        slopes: (F, S, 2, S) each term's effect on the log of each rate.
        errors: (F, S, 2, S) the slopes' standard errors.
    """

    offsets: Floats
    slopes: Floats
    errors: Floats

    def apply(
        self, rates: Floats, groups: Ints, rows: Floats, rng: np.random.Generator | None = None
    ) -> Floats:
        """Give K people their own rates.

        Args:
            rates: (K, S, 2, S) the rates of each person's group.
            groups: (K,) their groups. Numbers from G up are new groups.
            rows: (K, F) their features, as `Design.rows` gives them.
            rng: if given, the slopes are drawn from independent normal distributions.

        Returns:
            (K, S, 2, S) their rates.
        """
        slopes = self.slopes
        if rng is not None:
            slopes = rng.normal(self.slopes, self.errors)
        logits = np.tensordot(rows, slopes, axes=1)
        logits += _by_group(self.offsets, groups)
        return tilted(rates, logits)


def tilted(rates: Floats, logits: Floats) -> Floats:
    """Multiply rates by `exp(logits)`, and rescale them to sum to 1.

    Args:
        rates: (..., S) distributions over the next state.
        logits: (..., S) what to add to the log of each rate.

    Returns:
        (..., S) the new distributions. A rate of 0 stays 0.
    """
    weights = rates * np.exp(logits.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT))
    totals: Floats = weights.sum(axis=-1, keepdims=True)
    return weights / totals


def _levels(cells: NDArray[Any]) -> list[str]:
    """The levels that get a term: `NUMBER` alone, or a text feature's common values in order."""
    import pandas as pd

    if cells.dtype != object:
        return [NUMBER]
    # Sorting first settles a tie for the last place by name.
    counts = pd.Series(cells[cells != ""]).value_counts().sort_index()
    common = counts[counts >= _FEWEST_ROWS_PER_LEVEL].nlargest(_MOST_LEVELS)
    return sorted(common.index)


def _by_group(table: Floats, groups: Ints) -> Floats:
    """Each group's row of `table`, whose last row serves every new group."""
    return table[np.minimum(groups, len(table) - 1)]
