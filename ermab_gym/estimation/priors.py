"""What a learner starts from: the arms' rewards, a log's counts, and a few imagined moves."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Floats, Ints, first_equal, first_occurrences, normalised
from ..checks import one_of
from ..problem import Problem
from .rates import SHRINKAGE
from .shrinkage import shrunk_group_rates

# Counts (G, S, 2, S) from a log, then its groups' names, then its states' names.
Fitted = tuple[Ints, Sequence[str], Sequence[str]]

# Imagined moves for each group, state and action, spread evenly over the next states.
_FLAT_PRIOR = 0.05
# Imagined contacts that led to the best state, which make an untried contact worth trying.
_OPTIMISTIC_PRIOR = 0.35
# After this many moves from a state under an action, a next state that none reached is ruled out.
# That keeps the plans quick.
_ENOUGH_MOVES = 50


class RewardTypes(NamedTuple):
    """K kinds of arm. Before any evidence, arms with the same group and rewards are alike.

    Attributes:
        groups: (K,) each kind's group.
        rewards: (K, S, 2) its reward for each state and action.
        of_arm: (N,) each arm's kind.
    """

    groups: Ints
    rewards: Floats
    of_arm: Ints

    @classmethod
    def of(cls, problem: Problem, states: Ints, groups: Ints) -> Self:
        """Sort the arms of `problem` by their rewards in (S,) `states`, and by (N,) `groups`."""
        rewards = np.empty((problem.n_arms, len(states), 2))
        for action in (0, 1):
            rewards[..., action] = problem.arm_rewards(states[:, None], action).T
        first_alike = first_equal(groups[:, None].astype(float), rewards.reshape(len(groups), -1))
        first, of_arm = first_occurrences(first_alike)
        return cls(groups[first], rewards[first], of_arm)

    @property
    def best_state(self) -> int:
        """The state that can pay most, on average over the kinds."""
        return int(self.rewards.max(axis=2).mean(axis=0).argmax())


def first_counts(problem: Problem, state_names: Sequence[str], fitted: Fitted | None) -> Floats:
    """Rearrange a log's counts by name, into the order of the problem's groups and `state_names`.

    Args:
        problem: the problem to be learned.
        state_names: the S states whose moves are counted.
        fitted: the log's counts, or None for no moves.

    Returns:
        (G or more, S, 2, S) the counts. The log's other groups follow the problem's, and count
        towards the pooled rates.

    Raises:
        InputError: if the log has a state that is not in `state_names`.
    """
    if fitted is None:
        return np.zeros((problem.n_groups, len(state_names), 2, len(state_names)))
    log_counts, log_groups, log_states = fitted
    states = []
    for name in log_states:
        states.append(state_names.index(one_of("state of the fitted model", name, state_names)))
    group_names = list(dict.fromkeys([*problem.group_names, *log_groups]))
    groups = [group_names.index(name) for name in log_groups]
    counts = np.zeros((len(group_names), len(state_names), 2, len(state_names)))
    counts[np.ix_(groups, states, [0, 1], states)] = log_counts
    return counts


def hopeful_rates(counts: Floats, best_state: int) -> Floats:
    """Estimate each group's rates from moves that were seen, with a few imagined ones.

    Args:
        counts: (G, S, 2, S) the moves.
        best_state: where the imagined contacts lead.

    Returns:
        (G, S, 2, S) the rates, each group's shrunk towards those of all groups.
    """
    n_groups, n_states = counts.shape[:2]
    pooled = counts.sum(axis=0)
    is_possible = (pooled > 0) | (pooled.sum(axis=-1, keepdims=True) < _ENOUGH_MOVES)
    pooled_rates = normalised(pooled + is_possible * n_groups * _FLAT_PRIOR / n_states)
    rates = shrunk_group_rates(counts, pooled_rates)
    n_contacts = counts[:, :, 1].sum(axis=-1)
    rates[:, :, 1, best_state] += _OPTIMISTIC_PRIOR / (n_contacts + SHRINKAGE)
    return normalised(rates)
