"""Flat observations with every entry in [0, 1]."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import require_memory
from ..envs.dynamics import Situation
from .base import ERMABWrapper


class ObservationEncoding(ERMABWrapper, gym.ObservationWrapper[Any, Any, Any], ABC):
    """Features of the states, then the share of the horizon left, then each group's reward so far.

    That reward runs from 0 for the lowest reward at every step so far to 1 for the highest at
    every step of the horizon.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        ERMABWrapper.__init__(self, env)
        size = self._size() + 1 + self.problem.n_groups
        require_memory(40 * size, "This observation")
        self.observation_space = gym.spaces.Box(0.0, 1.0, (size,), np.float32)
        self._lowest, highest = self.problem.models.reward_range
        self._range = highest - self._lowest or 1.0

    def observation(self, observation: Any) -> Any:
        return self.encode(self.situation)

    def encode(self, situation: Situation) -> NDArray[np.float32]:
        """The observation of `situation`, which may have a leading batch axis."""
        time_left = np.asarray(situation.steps_left)[..., None] / self.problem.horizon
        earned = situation.earned / self.problem.horizon - (1 - time_left) * self._lowest
        parts = self._features(situation.states), time_left, (earned / self._range).clip(0, 1)
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    @abstractmethod
    def _size(self) -> int: ...

    @abstractmethod
    def _features(self, states: Ints) -> Floats: ...


class CountObservation(ObservationEncoding):
    """(G·S + 1 + G,) the share of each group in each state, the time left, and reward so far."""

    def _size(self) -> int:
        return self.problem.n_groups * self.problem.n_states

    def _features(self, states: Ints) -> Floats:
        problem, size = self.problem, self._size()
        cells = (problem.groups * problem.n_states + states).reshape(-1, problem.n_arms)
        cells += size * np.arange(len(cells))[:, None]
        counts = np.bincount(cells.ravel(), minlength=len(cells) * size)
        sizes = problem.group_sizes.repeat(problem.n_states)
        return counts.reshape(*states.shape[:-1], size) / sizes


class ArmFeatureObservation(ObservationEncoding):
    """(N·(S + G + 1) + 1 + G,) each arm's features, the time left, and reward so far.

    An arm's features are its state and its group, both one-hot, and its current reward.
    """

    def _size(self) -> int:
        return self.problem.n_arms * (self.problem.n_states + self.problem.n_groups + 1)

    def _features(self, states: Ints) -> Floats:
        problem = self.problem
        features = np.zeros((*states.shape, problem.n_states + problem.n_groups + 1))
        np.put_along_axis(features, states[..., None], 1, axis=-1)
        features[..., np.arange(problem.n_arms), problem.n_states + problem.groups] = 1
        features[..., -1] = (problem.arm_rewards(states) - self._lowest) / self._range
        return features.reshape(*states.shape[:-1], -1)
