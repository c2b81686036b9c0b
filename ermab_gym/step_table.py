"""A small problem's rewards and moves, laid out so that one look-up serves a whole env step."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from .arms import ArmModels
from .arrays import Choices, Floats, Ints, frozen

# A problem with more arms or more values than this gets no table, which would cost it memory.
_MOST_ARMS = 100_000
_MOST_VALUES = 2**20


class StepTable(NamedTuple):
    """All that a step needs, with one row for each model, state and action, in that order.

    Attributes:
        n_actions: A.
        first_rows: (N,) the first row of each arm's model.
        values: (TSA, K) each row's reward, and then each of its reward parts.
        thresholds: (TSA, W) as in `PaddedRows`.
        successors: (SA, W) as in `PaddedRows`.
    """

    n_actions: int
    first_rows: Ints
    values: Floats
    thresholds: Floats
    successors: Ints

    def play(self, states: Ints, acted: Choices, uniforms: Floats) -> tuple[Floats, Ints]:
        """Look up what each arm is paid, and draw its next state as `ArmModels.sample` does.

        Args:
            states: (N,) each arm's state.
            acted: (N,) each arm's action.
            uniforms: (N,) one draw from [0, 1) for each arm.

        Returns:
            (K, N) each arm's reward and reward parts, and (N,) the next states.
        """
        rows_in_model = self.n_actions * states + acted
        rows = self.first_rows + rows_in_model
        is_above = self.thresholds.take(rows, axis=0) > uniforms[:, None]
        edges = rows_in_model * self.successors.shape[1] + is_above.argmax(axis=1)
        return self.values.take(rows, axis=0).T, self.successors.take(edges)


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
    return StepTable(
        n_actions=models.n_actions,
        first_rows=frozen(arm_types * (models.n_states * models.n_actions)),
        values=frozen(values.reshape(-1, len(columns))),
        thresholds=padded.thresholds,
        successors=padded.successors,
    )
