"""Continuous actions that are turned into `budget` allowed arms, with ties at random."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Bools, Floats
from ..checks import real_array
from ..envs.dynamics import Core, Situation
from ..errors import InputError
from ..randomness import Stream, apportion, stream, top_k_rows
from .base import ERMABWrapper


class ActionEncoding(ERMABWrapper, gym.ActionWrapper[Any, Any, Any], ABC):
    def __init__(self, env: gym.Env[Any, Any]) -> None:
        ERMABWrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.MultiBinary):
            raise InputError("This env has an action wrapper already. Use only one.")
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self._size(),), np.float32)
        self._rng = stream(None, Stream.WRAPPER)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        self.seed_ties(seed)
        return self.env.reset(seed=seed, options=options)

    def seed_ties(self, seed: int | None) -> None:
        if seed is not None:
            self._rng = stream(seed, Stream.WRAPPER)

    def follow_ties(self, core: Core) -> None:
        """Let a generator that was set as `np_random` decide the ties too."""
        self._rng = core.tie_breaker or self._rng

    def action(self, action: Any) -> Any:
        self.follow_ties(self.core)
        return self.decode(action, self.situation)

    def decode(self, action: Any, situation: Situation) -> Any:
        """The env's action for `action`. Both may have a leading batch axis."""
        values = real_array("action", action)
        if values.shape != (shape := (*situation.states.shape[:-1], self._size())):
            raise InputError(f"The action must have shape {shape}, not {values.shape}.")
        return self._choose(values, situation).astype(np.int8)

    def _top(self, scores: Floats, situation: Situation) -> Bools:
        allowed = self.problem.allowed[situation.states]
        return allowed & top_k_rows(
            np.where(allowed, scores, -np.inf), self.problem.budget, self._rng
        )

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _choose(self, values: Floats, situation: Situation) -> Bools: ...


class ScoreAction(ActionEncoding):
    """(N,) a score for each arm. The highest `budget` are acted on."""

    def _size(self) -> int:
        return self.problem.n_arms

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        return self._top(values, situation)


class PriorityAction(ActionEncoding):
    """(G·S,) a priority for each group and state, at index `group * S + state`."""

    def _size(self) -> int:
        return self.problem.n_groups * self.problem.n_states

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        cells = self.problem.groups * self.problem.n_states + situation.states
        return self._top(np.take_along_axis(values, cells, -1), situation)


class BudgetSplitAction(ActionEncoding):
    """(G,) a split of the budget, with Whittle inside each group: the paper's outer problem.

    A group's share is proportional to (action + 1) times its allowed arms, and at most those.
    """

    def _size(self) -> int:
        return self.problem.n_groups

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        from ..solvers import Ranking  # Only now, because it loads Numba.

        problem, chosen = self.problem, np.zeros(situation.states.shape, dtype=bool)
        for copy in np.ndindex(values.shape[:-1]):
            # A finished copy of a vector env is still sent an action, which it ignores.
            steps_left = max(int(np.asarray(situation.steps_left)[copy]), 1)
            ranking = Ranking(problem, situation.states[copy], steps_left)
            weights = (values[copy].clip(-1, 1) + 1) * (sizes := ranking.available)
            budgets = apportion(weights, sizes, min(problem.budget, int(sizes.sum())), self._rng)
            chosen[copy] = ranking.top_in_groups(budgets, self._rng)
        return chosen
