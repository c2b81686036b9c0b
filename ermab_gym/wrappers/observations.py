"""Flat observations, with every entry between 0 and 1."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import NDArray

from ..arrays import Floats, Ints
from ..checks import require_memory
from ..envs.dynamics import Situation, Stretch
from ..problem import Problem
from .base import AnyEnv, ERMABWrapper, suits_kernels
from .layers import layers_above
from .state_reader import StateReader

# Memory to allow for each entry of an observation, with its space's bounds and working copies.
_BYTES_PER_ENTRY = 40


class ObservationEncoding(ERMABWrapper, gym.ObservationWrapper[Any, Any, Any], ABC):
    """The base class of the observation wrappers. A subclass implements `_size` and `_features`.

    An observation has three parts, in this order:

    1. The subclass's features of the arms' states.
    2. The share of the horizon that is left.
    3. Each group's reward so far. It runs from 0, for the lowest reward at every step so far, to
       1, for the highest reward at every step of the horizon. It is not discounted.

    All three are worked out from the observations beneath, so a delay or a mask there holds.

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
        self.core.has_observation_wrapper = True

    @cached_property
    def reader(self) -> StateReader:
        """What reads the states from the observations beneath."""
        layers, inner = layers_above(ObservationEncoding, self.beneath)
        return StateReader(self, layers, inner, passes_observation_on=False)

    def observation(self, observation: object) -> NDArray[np.float32]:
        """Encode the current step.

        Args:
            observation: the wrapped env's observation. If a layer has made it something other
                than states, the true states are encoded, with a notice.

        Returns:
            An observation in this wrapper's space.
        """
        if self.reader.is_plain:
            return self.encode(self.situation)
        return self.encode(self.reader.read(observation, self.situation, self.problem))

    def final_observation(self, observation: object, ended: Stretch) -> NDArray[np.float32]:
        """Encode the last step of episodes that have been restarted since.

        Args:
            observation: the wrapped env's observation at that step.
            ended: the stretch of play that ended there.

        Returns:
            An observation in this wrapper's space.
        """
        situation = ended.end
        if not self.reader.is_plain:
            situation = self.reader.read_final(observation, situation, ended.problem)
        return self._on(ended.problem).encode(situation)

    def encode(self, situation: Situation) -> NDArray[np.float32]:
        """Encode a situation, or a batch of them.

        Args:
            situation: where the episode stands, with a leading axis for a batch.

        Returns:
            An observation in this wrapper's space, with the same leading axis.
        """
        problem = self.problem
        horizon = problem.horizon
        lowest, reward_span = _reward_scale(problem)
        time_left = np.asarray(situation.steps_left)[..., None] / horizon
        least_possible = (1 - time_left) * lowest
        above_least = situation.earned / horizon - least_possible
        # On so small an array, this is quicker than `clip`.
        reward_so_far = np.minimum(np.maximum(above_least / reward_span, 0.0), 1.0)
        features = self._features(situation.states)
        return np.concatenate([features, time_left, reward_so_far], axis=-1, dtype=np.float32)

    def _fit(self, earlier: Problem) -> None:
        size = self._size() + 1 + self.problem.n_groups
        if size != self._on(earlier)._size() + 1 + earlier.n_groups:
            raise self._misfit_error()

    @abstractmethod
    def _size(self) -> int:
        """Give the number of features."""

    @abstractmethod
    def _features(self, states: Ints) -> Floats:
        """Turn (..., N) states into (..., size) features between 0 and 1."""


class CountObservation(ObservationEncoding):
    """The observation is (G·S + 1 + G,), whatever the number of arms.

    It holds the share of each group in each state, at index `group * S + state`. Then come the
    share of the horizon that is left, and each group's reward so far. Every entry is between 0 and
    1. Do not standardise them: that magnifies noise in rare states, and slows learning on Diabetes.

    If a layer beneath delays, masks or adds noise to the states, this encodes the states and the
    step that it shows, and adds up the reward so far from those. If the layer shows something
    other than states, the true states are used, and a notice names it.

    Args:
        env: an ERMAB env, with or without other wrappers.
    """

    def _size(self) -> int:
        problem = self.problem
        return problem.n_groups * problem.n_states

    def _features(self, states: Ints) -> Floats:
        problem = self.problem
        return _state_counts(states, problem) / problem.group_sizes.repeat(problem.n_states)


class ArmFeatureObservation(ObservationEncoding):
    """The observation is (N·(S + G + 1) + 1 + G,), and describes every arm.

    For each arm in turn it holds the state and the group, both one-hot, and that state's reward for
    resting, scaled to lie between 0 and 1. Then come the share of the horizon that is left, and
    each group's reward so far. The layers beneath are treated as by `CountObservation`.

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
        lowest, reward_span = _reward_scale(problem)
        features[..., -1] = (problem.arm_rewards(states) - lowest) / reward_span

        batch_shape = states.shape[:-1]
        return features.reshape(*batch_shape, -1)


def _state_counts(states: Ints, problem: Problem) -> Ints:
    """Give (..., G·S) the number of arms of each group in each state, from (..., N) `states`."""
    if suits_kernels(states.shape):
        from . import kernels  # Imported late, because it loads Numba.

        return kernels.state_counts(states, problem.groups, problem.n_groups, problem.n_states)
    if states.ndim > 1:
        return np.array([_state_counts(row, problem) for row in states])
    entries = problem.groups * problem.n_states + states
    return np.bincount(entries, minlength=problem.n_groups * problem.n_states)


def _reward_scale(problem: Problem) -> tuple[float, float]:
    """Give the lowest reward, and how far the highest is above it."""
    lowest, highest = problem.models.reward_range
    if highest == lowest:
        return lowest, 1.0  # This is only divided by.
    return lowest, highest - lowest
