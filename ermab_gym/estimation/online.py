"""Rates learned within an episode, from what an agent sees."""

from collections.abc import Sequence

import numpy as np

from ..arms import ArmModels
from ..arrays import Bools, Floats, Ints
from ..checks import one_of
from ..problem import Problem
from .rates import estimate

# Counts (G, S, 2, S) from a log, with its groups' and states' names.
Fitted = tuple[Ints, Sequence[str], Sequence[str]]
# Imagined moves for each group, state and action, spread evenly over the next states.
_FLAT = 0.5
# Imagined contacts that led to the best state, which make an untried contact worth trying.
_HOPE = 0.5


class Learner:
    """Counts moves between `problem`'s underlying states. It reads no rate, and no arm's type.

    Attributes:
        acted: (N,) the last action, which the agent sets.
    """

    def __init__(self, problem: Problem, fitted: Fitted | None = None) -> None:
        self._problem, n_states = problem, len(problem.underlying_names)
        self._counts = np.zeros((problem.n_groups, n_states, 2, n_states))
        self._last: tuple[Ints, int] | None = None
        self.acted: Bools = np.zeros(problem.n_arms, dtype=bool)
        # Each underlying state's reward is that of the first state that shows as it.
        first = (problem.underlying[:, None] == np.arange(n_states)).argmax(axis=0)
        rewards = problem.models.rewards[:, first][problem.arm_types]
        kinds, types = np.unique(np.c_[problem.groups, rewards], axis=0, return_inverse=True)
        self._groups, self._rewards, self._types = (
            kinds[:, 0].astype(int),
            kinds[:, 1:],
            types.ravel(),
        )
        if fitted is not None:
            self._start_from(*fitted)

    def see(self, states: Ints, steps_left: int) -> None:
        now = self._problem.underlying[states]
        if self._last is not None and self._last[1] == steps_left + 1:
            moved = (self._last[0] >= 0) & (now >= 0)
            move = self._problem.groups, self._last[0], self.acted.astype(int), now
            np.add.at(self._counts, tuple(part[moved] for part in move), 1)
        self._last = now, steps_left

    def believed(self, states: Ints) -> tuple[Problem, Ints]:
        """A problem with the estimated rates, and the arms' states in it."""
        problem, rates, rewards = self._problem, self._rates()[self._groups], self._rewards
        own, allowed, n_states = (
            problem.underlying[states],
            problem.allowed[states],
            rewards.shape[1],
        )
        if allowed.all() and own.min() >= 0:
            allowed_states = None
        else:
            # A forbidden twin of each state, and two that stand for any: one allowed, one not.
            rates = np.concatenate([rates, rates.mean(axis=1, keepdims=True)], axis=1)
            rates = np.pad(np.tile(rates, (1, 2, 1, 1)), [(0, 0)] * 3 + [(0, n_states + 2)])
            rewards = np.tile(np.c_[rewards, rewards.mean(axis=1)], 2)
            own = own % (n_states + 1) + (n_states + 1) * ~allowed
            allowed_states = np.arange(2 * n_states + 2) <= n_states
        believed = Problem(
            models=ArmModels.from_dense(rates, rewards),
            arm_types=self._types,
            groups=problem.groups,
            budget=problem.budget,
            horizon=problem.horizon,
            allowed=allowed_states,
        )
        return believed, own

    def _rates(self) -> Floats:
        counts = self._counts
        best = np.eye(counts.shape[-1])[self._rewards.mean(axis=0).argmax()]
        imagined = _FLAT / counts.shape[-1] + _HOPE * np.outer([0, 1], best)
        return estimate(counts + imagined)[: self._problem.n_groups]

    def _start_from(self, counts: Ints, groups: Sequence[str], states: Sequence[str]) -> None:
        """The log's other groups follow the problem's, and count towards the pooled rates."""
        names = self._problem.underlying_names
        places = [names.index(one_of("state of the fitted model", s, names)) for s in states]
        rows = list(dict.fromkeys([*self._problem.group_names, *groups]))
        self._counts = np.zeros((len(rows), *self._counts.shape[1:]))
        self._counts[np.ix_([rows.index(g) for g in groups], places, [0, 1], places)] = counts
