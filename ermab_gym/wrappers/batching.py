"""Whether the wrappers of a single env can do their work on a whole batch at once."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from ..envs.dynamics import Situation
from ..problem import Problem
from .actions import ActionEncoding
from .layers import overrides
from .observations import ObservationEncoding
from .rewards import RewardEncoding

_KINDS = (ActionEncoding, ObservationEncoding, RewardEncoding)
# A subclass's own version of one of these is written for one env.
_SINGLE_METHODS = ("reset", "step", "observation", "action", "pay", "action_masks", "render")
# Its own version of one of these should take a batch too, which a trial confirms.
_BATCH_METHODS = (
    "encode",
    "_features",
    "decode",
    "_choose",
    "_highest_scores",
    "_by_priority",
    "rewards",
)
_TRIAL_COPIES = 3


def can_batch(wrappers: list[Any]) -> bool:
    """Say whether one instance of each wrapper can serve all copies.

    Args:
        wrappers: the layers of a single env, outermost first.

    Returns:
        True if all are ours, or subclasses that give a batch what they give each of its copies.
    """
    kinds_seen: set[type] = set()
    for wrapper in wrappers:
        kinds = {kind for kind in _KINDS if isinstance(wrapper, kind)}
        if len(kinds) != 1 or overrides(wrapper, _SINGLE_METHODS):
            return False
        if overrides(wrapper, _BATCH_METHODS):
            is_replaced = kinds <= kinds_seen
            if is_replaced or not _passes_trial(wrapper):
                return False
        kinds_seen |= kinds
    return True


def _passes_trial(wrapper: ActionEncoding | ObservationEncoding | RewardEncoding) -> bool:
    """Tell whether a subclass gives the same for a random batch as for each of its copies."""
    work = _work_on_random_batch(copy(wrapper))
    try:
        together = work(slice(None))
        one_by_one = [work(row) for row in range(_TRIAL_COPIES)]
    except Exception:  # Code that is written for one env can fail on a batch in any way.
        return False
    return np.shape(together) == np.shape(one_by_one) and np.allclose(together, one_by_one, 1e-9, 0)


def _work_on_random_batch(
    wrapper: ActionEncoding | ObservationEncoding | RewardEncoding,
) -> Callable[[int | slice], Any]:
    """Give a function that has `wrapper` work on one row of a random batch, or on all rows."""
    rng = np.random.default_rng(0)
    batch = _random_situations(wrapper.problem, rng)

    def situation(rows: int | slice) -> Situation:
        return Situation(batch.states[rows], batch.steps_left[rows], batch.earned[rows])

    if isinstance(wrapper, ObservationEncoding):
        return lambda rows: wrapper.encode(situation(rows))
    if isinstance(wrapper, RewardEncoding):
        gain = wrapper.problem.group_rewards(batch.states)
        return lambda rows: wrapper.rewards(batch.earned[rows] + gain[rows], gain[rows])

    actions = rng.uniform(-1, 1, (_TRIAL_COPIES, wrapper._size()))

    def decode(rows: int | slice) -> Any:
        if rows in (0, slice(None)):
            wrapper.seed_ties(0)  # The copies of a batch draw from it in turn.
        return wrapper.decode(actions[rows], situation(rows))

    return decode


def _random_situations(problem: Problem, rng: np.random.Generator) -> Situation:
    """Draw a batch of situations that differ in everything."""
    states, earlier_states = rng.integers(problem.n_states, size=(2, _TRIAL_COPIES, problem.n_arms))
    steps = rng.integers(problem.horizon, size=_TRIAL_COPIES)
    earned = steps[:, None] * problem.group_rewards(earlier_states)
    return Situation(states, problem.horizon - steps, earned)
