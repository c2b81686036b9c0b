"""Flat observations, with every entry between 0 and 1."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import require_memory
from ..envs.dynamics import Situation
from .base import AnyEnv, ERMABWrapper

# Memory to allow for each entry of an observation, with its space's bounds and working copies.
_BYTES_PER_ENTRY = 40


class ObservationEncoding(ERMABWrapper, gym.ObservationWrapper[Any, Any, Any], ABC):
    """The base class of the observation wrappers. A subclass implements `_size` and `_features`.

    An observation has three parts, in this order:

    1. The subclass's features of the arms' states.
    2. The share of the horizon that is left.
    3. Each group's reward so far. It runs from 0, for the lowest reward at every step so far, to
       1, for the highest reward at every step of the horizon.

    Args:
        env: an ERMAB env, with or without other wrappers.

    Raises:
        InputError: if `env` is not an ERMAB env, or an observation would not fit in memory.
    """

    def __init__(self, env: AnyEnv) -> None:
        ERMABWrapper.__init__(self, env)
        size = self._size() + 1 + self.problem.n_groups
        require_memory(_BYTES_PER_ENTRY * size, "This observation")
        self.observation_space = gym.spaces.Box(0.0, 1.0, (size,), np.float32)

        lowest, highest = self.problem.models.reward_range
        self._lowest = lowest
        self._range = highest - lowest
        if self._range == 0:
            self._range = 1.0  # All rewards are equal, and this is only divided by.

    def observation(self, observation: object) -> NDArray[np.float32]:
        """Encode the current step.

        Args:
            observation: the wrapped env's observation. It is ignored, because another wrapper may
                have changed it.

        Returns:
            An observation in this wrapper's space.
        """
        return self.encode(self.situation)

    def encode(self, situation: Situation) -> NDArray[np.float32]:
        """Encode a situation, or a batch of them.

        Args:
            situation: where the episode stands, with a leading axis for a batch.

        Returns:
            An observation in this wrapper's space, with the same leading axis.
        """
        horizon = self.problem.horizon
        time_left = np.asarray(situation.steps_left)[..., None] / horizon
        least_possible = (1 - time_left) * self._lowest
        above_least = situation.earned / horizon - least_possible
        reward_so_far = (above_least / self._range).clip(0, 1)
        features = self._features(situation.states)
        return np.concatenate([features, time_left, reward_so_far], axis=-1, dtype=np.float32)

    @abstractmethod
    def _size(self) -> int:
        """Give the number of features."""

    @abstractmethod
    def _features(self, states: Ints) -> Floats:
        """Turn (..., N) states into (..., size) features between 0 and 1."""


class CountObservation(ObservationEncoding):
    """The observation is (G·S + 1 + G,), whatever the number of arms.

    It holds the share of each group in each state, at index `group * S + state`. Then come the
    share of the horizon that is left, and each group's reward so far.

    Args:
        env: an ERMAB env, with or without other wrappers.
    """

    def _size(self) -> int:
        return self.problem.n_groups * self.problem.n_states

    def _features(self, states: Ints) -> Floats:
        problem = self.problem
        size = self._size()
        entries = problem.groups * problem.n_states + states

        # Each copy in a batch gets entries of its own, so that one `bincount` counts them all.
        entries = entries.reshape(-1, problem.n_arms)
        n_copies = len(entries)
        entries += size * np.arange(n_copies)[:, None]
        counts = np.bincount(entries.ravel(), minlength=n_copies * size)

        batch_shape = states.shape[:-1]
        group_sizes = problem.group_sizes.repeat(problem.n_states)
        return counts.reshape(*batch_shape, size) / group_sizes


class ArmFeatureObservation(ObservationEncoding):
    """The observation is (N·(S + G + 1) + 1 + G,), and describes every arm.

    For each arm in turn it holds the state and the group, both one-hot, and the current reward,
    scaled to lie between 0 and 1. Then come the share of the horizon that is left, and each
    group's reward so far.

    Args:
        env: an ERMAB env, with or without other wrappers.
    """

    def _size(self) -> int:
        return self.problem.n_arms * self._features_per_arm()

    def _features_per_arm(self) -> int:
        return self.problem.n_states + self.problem.n_groups + 1

    def _features(self, states: Ints) -> Floats:
        problem = self.problem
        features = np.zeros((*states.shape, self._features_per_arm()))

        state_columns = states[..., None]
        np.put_along_axis(features, state_columns, 1, axis=-1)
        group_columns = problem.n_states + problem.groups
        features[..., np.arange(problem.n_arms), group_columns] = 1
        features[..., -1] = (problem.arm_rewards(states) - self._lowest) / self._range

        batch_shape = states.shape[:-1]
        return features.reshape(*batch_shape, -1)
