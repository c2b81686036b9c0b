"""A small problem's rewards and moves, laid out so that one look-up serves a whole env step."""

from collections.abc import Collection, Iterable
from functools import cached_property

import numpy as np

from .arms import ArmModels
from .arrays import Choices, Floats, Ints, frozen

# Beyond these sizes a table would cost too much memory, at rest or in a step.
_MOST_ARMS = 100_000
_MOST_PARTS = 8
_MOST_ENTRIES = 2**21
# With more edges in a row than this, a binary search beats comparing a draw with all of them.
_WIDEST_ROW = 16


class StepTable:
    """All that a step needs, with one row for each model, state and action, in that order.

    Each row holds K values: the reward, and then each reward part. It also holds the thresholds of
    its edges, as `Sampler` defines them. Every row is padded to the W edges of the widest, by
    repeating its last. No draw passes a last threshold, so only W - 1 are kept.

    The single env reads the table by columns and the vector env by rows. Each layout is built at
    its first use.

    Args:
        models: the T arm models.
        arm_types: (N,) each arm's model.
        reward_parts: each is (S,) a value for each state, or (T, S) a row for each model.

    Attributes:
        n_values: K.
        n_actions: A.
        first_rows: (N,) the first row of each arm's model.
        successors: (SA, W) each edge's next state, which is the same in every model.
    """

    def __init__(self, models: ArmModels, arm_types: Ints, reward_parts: Iterable[Floats]) -> None:
        self._models = models
        self._values = [models.rewards_by_action, *(part[..., None] for part in reward_parts)]
        self.n_values = len(self._values)
        self.n_actions = models.n_actions
        self.first_rows = frozen(arm_types * (models.n_states * models.n_actions))

        width = models.sampler.widest_row
        last_edges = models.row_start[1:, None] - 1
        self._edges = np.minimum(models.row_start[:-1, None] + np.arange(width), last_edges)
        self.successors = frozen(models.successors[self._edges])

        # NumPy multiplies by an array with no axes sooner than by an int, which it must convert.
        self._rows_per_state = np.array(models.n_actions)
        self._edges_per_row = np.array(width)

    def play(self, states: Ints, acted: Choices, uniforms: Floats) -> tuple[Floats, Ints]:
        """Look up what each arm is paid, and draw its next state as `ArmModels.sample` does.

        Args:
            states: (N,) each arm's state.
            acted: (N,) each arm's action.
            uniforms: (N,) one draw from [0, 1) for each arm.

        Returns:
            (K, N) each arm's reward and reward parts, and (N,) the next states.
        """
        rows_in_model = self._rows_per_state * states + acted
        found = self._columns.take(self.first_rows + rows_in_model, axis=1)
        passed = uniforms >= found[self.n_values :]
        # Bytes are added faster than bools, which NumPy first widens to 64 bits.
        n_passed = np.add.reduce(passed.view(np.uint8), 0, np.uint8)
        edges = self._edges_per_row * rows_in_model + n_passed
        return found[: self.n_values], self.successors.take(edges)

    @cached_property
    def rows(self) -> Floats:
        """(TSA, K + W - 1) each row's values, and then its thresholds."""
        return frozen(self._build_columns().T.copy())

    @cached_property
    def _columns(self) -> Floats:
        """(K + W - 1, TSA) the transpose of `rows`."""
        return frozen(self._build_columns())

    def _build_columns(self) -> Floats:
        n_models = len(self._models)
        thresholds = self._models.sampler.stored_thresholds.reshape(n_models, -1)
        edges_by_place = self._edges.T[:-1]
        n_columns = self.n_values + len(edges_by_place)
        columns = np.empty((n_columns, *self._models.rewards_by_action.shape))
        for column, values in enumerate(self._values):
            columns[column] = values
        for column, edges in enumerate(edges_by_place, start=self.n_values):
            # With mode="clip", NumPy writes straight into `out` and needs no buffer.
            thresholds.take(edges, axis=1, out=columns[column].reshape(n_models, -1), mode="clip")
        return columns.reshape(n_columns, -1)


def make_step_table(
    models: ArmModels, arm_types: Ints, reward_parts: Collection[Floats]
) -> StepTable | None:
    """Return the `StepTable` of these arguments, or None if it would be too large or too wide."""
    width = models.sampler.widest_row
    n_entries = models.rewards_by_action.size * (len(reward_parts) + width)
    if len(arm_types) > _MOST_ARMS or len(reward_parts) > _MOST_PARTS:
        return None
    if n_entries > _MOST_ENTRIES or width > _WIDEST_ROW:
        return None
    return StepTable(models, arm_types, reward_parts)
