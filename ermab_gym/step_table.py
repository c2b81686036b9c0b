"""A small problem's rewards and moves, laid out so that one look-up serves a whole env step."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from .arms import ArmModels
from .arrays import Choices, Floats, Ints, frozen
from .sampling import PaddedRows

# A problem with more arms or more values than this gets no table, which would cost it memory.
_MOST_ARMS = 100_000
_MOST_VALUES = 2**20


class StepTable:
    """All that a step needs, with one row for each model, state and action, in that order.

    Args:
        values: (T, S, A, K) the reward, and then each reward part.
        padded: the same models' transitions.
        arm_types: (N,) each arm's model.

    Attributes:
        n_actions: A.
        first_rows: (N,) the first row of each arm's model.
        values: (TSA, K) each row's reward and reward parts.
        thresholds: (TSA, W) as in `PaddedRows`.
        successors: (SA, W) as in `PaddedRows`.
    """

    def __init__(self, values: Floats, padded: PaddedRows, arm_types: Ints) -> None:
        _, n_states, self.n_actions, self._n_values = values.shape
        self.first_rows = frozen(arm_types * (n_states * self.n_actions))
        self.values = frozen(values.reshape(-1, self._n_values))
        self.thresholds = padded.thresholds
        self.successors = padded.successors
        # NumPy multiplies by an array with no axes sooner than by an int, which it must convert.
        self._rows_per_state = np.array(self.n_actions)
        self._edges_per_row = np.array(self.successors.shape[1])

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
        passed = uniforms >= found[self._n_values :]
        # Bytes are added faster than bools, which NumPy first widens to 64 bits.
        n_passed = np.add.reduce(passed.view(np.uint8), 0, np.uint8)
        edges = self._edges_per_row * rows_in_model + n_passed
        return found[: self._n_values], self.successors.take(edges)

    @cached_property
    def _columns(self) -> Floats:
        """(K + W - 1, TSA) the values, then the thresholds. No draw passes the last one."""
        columns = np.concatenate([self.values.T, self.thresholds.T[:-1]])
        return frozen(np.ascontiguousarray(columns))


def make_step_table(
    models: ArmModels, arm_types: Ints, reward_parts: Iterable[Floats]
) -> StepTable | None:
    """Lay out a problem's table.

    Args:
        models: the T arm models.
        arm_types: (N,) each arm's model.
        reward_parts: each is (S,) a value for each state, or (T, S) a row for each model.

    Returns:
        The table, or None if the problem is too large for one, or a state has too many successors.
    """
    rewards = models.rewards_by_action
    columns = [rewards, *(part[..., None] for part in reward_parts)]
    if len(arm_types) > _MOST_ARMS or rewards.size * len(columns) > _MOST_VALUES:
        return None
    padded = models.sampler.padded_rows
    if padded is None:
        return None
    values = np.empty((*rewards.shape, len(columns)))
    for place, column in enumerate(columns):
        values[..., place] = column
    return StepTable(values, padded, arm_types)
