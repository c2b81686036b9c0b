"""Continuous actions that are turned into `budget` allowed arms, with ties at random."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Action, Bools, Floats, Ints
from ..checks import real_array
from ..envs.dynamics import Core, Situation
from ..errors import InputError
from ..randomness import Stream, apportion, stream, top_k_rows
from .base import AnyEnv, ERMABWrapper


class ActionEncoding(ERMABWrapper, gym.ActionWrapper[Any, Any, Any], ABC):
    """The base class of the action wrappers, whose actions are boxes from -1 to 1.

    A subclass implements `_size` and `_choose`.

    Args:
        env: an ERMAB env that has no action wrapper yet.

    Raises:
        InputError: if `env` is not such an env.
    """

    def __init__(self, env: AnyEnv) -> None:
        ERMABWrapper.__init__(self, env)
        if not isinstance(env.action_space, gym.spaces.MultiBinary):
            raise InputError("This env has an action wrapper already. Use only one.")
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self._size(),), np.float32)
        self._rng = stream(None, Stream.WRAPPER)  # It breaks ties.

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: the env's seed. It also decides how ties are broken.
            options: the env's reset options.

        Returns:
            The env's observation and info.
        """
        self.seed_ties(seed)
        return self.env.reset(seed=seed, options=options)

    def seed_ties(self, seed: int | None) -> None:
        """Seed the generator that breaks ties.

        Args:
            seed: the env's seed. With None the generator carries on as it is.
        """
        if seed is not None:
            self._rng = stream(seed, Stream.WRAPPER)

    def follow_ties(self, core: Core) -> None:
        """Let a generator that was set as the env's `np_random` decide the ties too.

        Args:
            core: the bare env, single or vector.
        """
        if core.tie_breaker is not None:
            self._rng = core.tie_breaker

    def action(self, action: ArrayLike) -> Action:
        """Turn an action of this wrapper into the env's action for the current step.

        Args:
            action: an action in this wrapper's space.

        Returns:
            (N,) a 1 for each arm to act on, and a 0 for each other arm.

        Raises:
            InputError: if `action` has the wrong shape, or is not all finite numbers.
        """
        self.follow_ties(self.core)
        return self.decode(action, self.situation)

    def decode(self, action: ArrayLike, situation: Situation) -> Action:
        """Turn an action of this wrapper, or a batch of them, into the env's.

        Args:
            action: an action in this wrapper's space, with a leading axis for a batch.
            situation: where the episode stands, with the same leading axis.

        Returns:
            (..., N) a 1 for each arm to act on, and a 0 for each other arm.

        Raises:
            InputError: if `action` has the wrong shape, or is not all finite numbers.
        """
        values = real_array("action", action)
        batch_shape = situation.states.shape[:-1]
        expected_shape = (*batch_shape, self._size())
        if values.shape != expected_shape:
            raise InputError(f"The action must have shape {expected_shape}, not {values.shape}.")
        return self._choose(values, situation).astype(np.int8)

    def _highest_scores(self, scores: Floats, situation: Situation) -> Bools:
        """Mark the `budget` allowed arms whose (..., N) scores are highest."""
        allowed = self.problem.allowed[situation.states]
        allowed_scores = np.where(allowed, scores, -np.inf)
        return allowed & top_k_rows(allowed_scores, self.problem.budget, self._rng)

    @abstractmethod
    def _size(self) -> int:
        """Give the number of entries in an action."""

    @abstractmethod
    def _choose(self, values: Floats, situation: Situation) -> Bools:
        """Mark the (..., N) arms that the (..., size) action values choose."""


class ScoreAction(ActionEncoding):
    """The action is (N,), a score for each arm. The `budget` highest arms are acted on.

    Args:
        env: an ERMAB env that has no action wrapper yet.
    """

    def _size(self) -> int:
        return self.problem.n_arms

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        return self._highest_scores(values, situation)


class PriorityAction(ActionEncoding):
    """The action is (G·S,), a priority for each group and state, at index `group * S + state`.

    Each arm takes the priority of its group and state, and the `budget` highest are acted on. The
    action's size does not depend on the number of arms.

    Args:
        env: an ERMAB env that has no action wrapper yet.
    """

    def _size(self) -> int:
        return self.problem.n_groups * self.problem.n_states

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        entries = self.problem.groups * self.problem.n_states + situation.states
        arm_priorities = np.take_along_axis(values, entries, axis=-1)
        return self._highest_scores(arm_priorities, situation)


class BudgetSplitAction(ActionEncoding):
    """The action is (G,), a split of the budget across groups. This is the paper's outer problem.

    A group's share is proportional to (action + 1) times its number of allowed arms, and is at
    most that number. Within each group, the arms with the highest Whittle indices are acted on.

    Args:
        env: an ERMAB env that has no action wrapper yet.
    """

    def _size(self) -> int:
        return self.problem.n_groups

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        chosen = np.zeros(situation.states.shape, dtype=bool)
        # A finished copy of a vector env is still sent an action, which it ignores.
        steps_left = np.maximum(situation.steps_left, 1)
        # A single env has no batch axis, and its one index is `()`.
        for copy in np.ndindex(values.shape[:-1]):
            states = situation.states[copy]
            chosen[copy] = self._choose_in_one_env(values[copy], states, int(steps_left[copy]))
        return chosen

    def _choose_in_one_env(self, values: Floats, states: Ints, steps_left: int) -> Bools:
        """Mark the (N,) arms that one (G,) action chooses."""
        from ..solvers import Ranking  # Imported late, because it loads Numba.

        ranking = Ranking(self.problem, states, steps_left)
        available = ranking.available
        weights = (values.clip(-1, 1) + 1) * available
        budget = min(self.problem.budget, int(available.sum()))
        group_budgets = apportion(weights, available, budget, self._rng)
        return ranking.top_in_groups(group_budgets, self._rng)
