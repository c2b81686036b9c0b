"""Drawing every arm's next state at once, from a sparse table of transitions."""

from functools import cached_property

import numpy as np

from .arrays import Choices, Floats, Ints, frozen, row_blocks

# A table with more probabilities than this is too large to keep a second time, as thresholds.
_LARGE_TABLE = 2**24
# Such a table's thresholds are summed afresh at each step, if no row is wider than this.
_WIDEST_ROW_SUMMED = 16


class Sampler:
    """Draws next states by inverting each row's cumulative distribution.

    A row is one state and action. An edge's threshold is the row's cumulative probability up to
    and including that edge. An arm takes the first edge whose threshold is above its uniform draw.

    Args:
        row_start: (SA + 1,) where each row's edges start, as in `ArmModels`.
        successors: (E,) each edge's next state.
        probabilities: (T, E) each edge's probability in each model.
        n_actions: A.

    Attributes:
        widest_row: the most edges that any row has.
    """

    def __init__(
        self, row_start: Ints, successors: Ints, probabilities: Floats, n_actions: int
    ) -> None:
        self._n_actions = n_actions
        self._row_start = row_start
        self._successors = successors
        self._probabilities = probabilities
        self.widest_row = int(np.diff(row_start).max())
        # A binary search over the widest row takes these strides, such as 4, 2 and 1.
        n_strides = (self.widest_row - 1).bit_length()
        self._strides = [2**power for power in reversed(range(n_strides))]

    def next_states(
        self, arm_types: Ints, states: Ints, actions: Choices | int, uniforms: Floats
    ) -> Ints:
        """Draw each arm's next state. The arguments and the result are `ArmModels.sample`'s."""
        rows = self._n_actions * states + actions
        # Where each arm's model starts in the flattened (T, E) table.
        offsets = arm_types * len(self._successors)
        if self._probabilities.size > _LARGE_TABLE and self.widest_row <= _WIDEST_ROW_SUMMED:
            edges = self._edges_by_summing(rows, offsets, uniforms)
        else:
            edges = self._edges_by_search(rows, offsets, uniforms)
        return self._successors.take(edges)

    def _edges_by_search(self, rows: Ints, offsets: Ints, uniforms: Floats) -> Ints:
        """Run a binary search within each arm's row of stored thresholds, for all arms at once."""
        thresholds = self.stored_thresholds
        edges = self._row_start.take(rows)
        if len(self._strides) > 1:
            last_edges = self._row_start.take(rows + 1) - 1
        for stride in self._strides:
            # A long stride could reach beyond the end of a short row.
            probes = edges if stride == 1 else np.minimum(edges + (stride - 1), last_edges)
            edges += stride * (uniforms >= thresholds.take(offsets + probes))
        return edges

    def _edges_by_summing(self, rows: Ints, offsets: Ints, uniforms: Floats) -> Ints:
        """Sum the thresholds of just each arm's current row, and count those that it passes."""
        first_edges = self._row_start.take(rows)
        places = np.arange(self.widest_row)
        # Every row is read as if it were the widest, and what lies beyond its end is set to 0.
        chances = self._probabilities.take((offsets + first_edges)[..., None] + places, mode="clip")
        chances *= places < (self._row_start.take(rows + 1) - first_edges)[..., None]
        passed = uniforms[..., None] >= _thresholds(chances)
        return first_edges + passed.sum(axis=-1)

    @cached_property
    def stored_thresholds(self) -> Floats:
        """(T * E,) the threshold of every edge in every model."""
        thresholds = np.empty_like(self._probabilities)
        widths = np.diff(self._row_start)
        # Rows of the same width make a rectangle, which can be summed in one call.
        for width in set(widths.tolist()):
            first_edges = self._row_start[:-1][widths == width]
            edges = first_edges[:, None] + np.arange(width)
            for models in row_blocks(thresholds):
                thresholds[models, edges] = _thresholds(self._probabilities[models, edges])
        return frozen(thresholds.ravel())


def _thresholds(chances: Floats) -> Floats:
    """Turn probabilities into thresholds, along the last axis."""
    cumulative = chances.cumsum(axis=-1)
    # No draw may pass the last possible successor, even if the sum falls short of 1.
    return np.where(cumulative >= cumulative[..., -1:], np.inf, cumulative)
