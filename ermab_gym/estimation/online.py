"""Rates learned within an episode, from what an agent sees."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..checks import one_of
from ..problem import Problem
from .rates import estimate_rates

# Counts (G, S, 2, S) from a log, then its groups' names, then its states' names.
Fitted = tuple[Ints, Sequence[str], Sequence[str]]

# Imagined moves for each group, state and action, spread evenly over the next states.
_FLAT_PRIOR = 0.5
# Imagined contacts that led to the best state, which make an untried contact worth trying.
_OPTIMISTIC_PRIOR = 0.5


class _Observation(NamedTuple):
    """The arms' underlying states (N,) at one step, with -1 for an arm that shows none."""

    states: Ints
    steps_left: int


class Learner:
    """Counts moves between a problem's underlying states, and estimates each group's rates.

    It reads none of the problem's rates. The estimate is that of `rates.estimate`, on the counts
    plus a few imagined moves.

    Args:
        problem: the problem whose groups, rewards and rules are known.
        fitted: a log's counts to start from, with its groups' and states' names.

    Attributes:
        acted: (N,) the last action, which the agent sets.

    Raises:
        InputError: if `fitted` has a state that the problem lacks.
    """

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        self.acted: Bools = np.zeros(problem.n_arms, dtype=bool)
        self._problem = problem
        self._last: _Observation | None = None
        n_states = len(problem.underlying_names)
        if fitted is None:
            self._counts = np.zeros((problem.n_groups, n_states, 2, n_states))
        else:
            self._counts = _counts_from_log(problem, fitted)

        # Each underlying state's reward is that of the first state that shows as it.
        shows_as = problem.underlying[:, None] == np.arange(n_states)
        rewards = problem.models.rewards[:, shows_as.argmax(axis=0)][problem.arm_types]
        # Arms with the same group and rewards are one type to the learner.
        arms = np.column_stack([problem.groups, rewards])
        types, arm_types = np.unique(arms, axis=0, return_inverse=True)
        self._type_groups = types[:, 0].astype(int)
        self._type_rewards = types[:, 1:]
        self._arm_types = arm_types.ravel()

    def see(self, states: Ints, steps_left: int) -> None:
        """Count each arm's move since the last call, if that was one step ago.

        Args:
            states: (N,) the arms' states in the problem.
            steps_left: the steps that remain, this one included.
        """
        now = self._problem.underlying[states]
        last = self._last
        if last is not None and last.steps_left == steps_left + 1:
            was_seen = (last.states >= 0) & (now >= 0)
            moves = (
                self._problem.groups[was_seen],
                last.states[was_seen],
                self.acted.astype(int)[was_seen],
                now[was_seen],
            )
            np.add.at(self._counts, moves, 1)
        self._last = _Observation(now, steps_left)

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """Build a problem with the rates that are estimated so far.

        Args:
            states: (N,) the arms' states in the real problem.

        Returns:
            The new problem, and the arms' states (N,) in it.
        """
        problem = self._problem
        rates = self._group_rates()[self._type_groups]
        rewards = self._type_rewards
        believed_states = problem.underlying[states]
        is_allowed = problem.allowed[states]
        allowed_states = None
        if not is_allowed.all() or believed_states.min() < 0:
            n_states = rewards.shape[1]
            n_allowed = n_states + 1
            rates, rewards = _with_unknown_and_forbidden_states(rates, rewards)
            allowed_states = np.arange(2 * n_allowed) < n_allowed
            believed_states = np.where(believed_states < 0, n_states, believed_states)
            believed_states = believed_states + np.where(is_allowed, 0, n_allowed)
        believed = Problem(
            models=ArmModels.from_dense(rates, rewards),
            arm_types=self._arm_types,
            groups=problem.groups,
            budget=problem.budget,
            horizon=problem.horizon,
            allowed=allowed_states,
        )
        return believed, believed_states

    def _group_rates(self) -> Floats:
        """(G, S, 2, S) the estimate for the problem's groups."""
        n_states = self._counts.shape[-1]
        best_state = self._type_rewards.mean(axis=0).argmax()
        imagined = np.full((2, n_states), _FLAT_PRIOR / n_states)
        imagined[1, best_state] += _OPTIMISTIC_PRIOR
        return estimate_rates(self._counts + imagined)[: self._problem.n_groups]


def _counts_from_log(problem: Problem, fitted: Fitted) -> Floats:
    """A log's counts, rearranged by name into the problem's order of groups and states.

    The log's other groups follow the problem's, and count towards the pooled rates.
    """
    log_counts, log_groups, log_states = fitted
    state_names = problem.underlying_names
    states = []
    for name in log_states:
        states.append(state_names.index(one_of("state of the fitted model", name, state_names)))
    group_names = list(dict.fromkeys([*problem.group_names, *log_groups]))
    groups = [group_names.index(name) for name in log_groups]
    counts = np.zeros((len(group_names), len(state_names), 2, len(state_names)))
    counts[np.ix_(groups, states, [0, 1], states)] = log_counts
    return counts


def _with_unknown_and_forbidden_states(rates: Floats, rewards: Floats) -> tuple[Floats, Floats]:
    """Extend `rates` (K, S, 2, S) and `rewards` (K, S) to 2 * (S + 1) states.

    State S stands for an arm whose state is unknown, and is the mean of the others. Then comes a
    copy of those S + 1 states, for arms that may not be acted on. No move leads to a new state.
    """
    n_new_states = rewards.shape[1] + 2
    rates = np.concatenate([rates, rates.mean(axis=1, keepdims=True)], axis=1)
    rates = np.tile(rates, (1, 2, 1, 1))
    rates = np.pad(rates, [(0, 0), (0, 0), (0, 0), (0, n_new_states)])
    rewards = np.column_stack([rewards, rewards.mean(axis=1)])
    return rates, np.tile(rewards, 2)
