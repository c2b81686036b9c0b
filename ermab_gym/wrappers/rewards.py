"""Rewards for equitable objectives."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Floats
from ..checks import non_negative_rewards
from ..welfare import maximin, nash_welfare
from .base import ERMABWrapper


class RewardEncoding(ERMABWrapper, ABC):
    def step(self, action: Any) -> Any:
        obs, _, terminated, truncated, info = self.env.step(action)
        reward = self.rewards(self.situation.earned, info["group_rewards"])
        return obs, reward if reward.ndim else float(reward), terminated, truncated, info

    @abstractmethod
    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        """The reward of a step whose `group_rewards` (..., G) brought the totals to `earned`."""


class MaximinReward(RewardEncoding):
    """The rise in the worst group's total. An episode's rewards sum to that group's reward."""

    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        sizes = self.problem.group_sizes
        return maximin(earned, sizes) - maximin(earned - group_rewards, sizes)


class NashReward(RewardEncoding):
    """The rise in Nash welfare, the size-weighted geometric mean of the groups' totals."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        non_negative_rewards(self.problem.models.rewards)

    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        sizes = self.problem.group_sizes
        return nash_welfare(earned, sizes) - nash_welfare(earned - group_rewards, sizes)


class GroupVectorReward(RewardEncoding):
    """(G,) each group's mean reward, with `reward_space` and `reward_dim` as in MO-Gymnasium."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        rewards = self.problem.models.rewards
        self.reward_dim = self.problem.n_groups
        self.reward_space = gym.spaces.Box(
            rewards.min(), rewards.max(), (self.reward_dim,), np.float64
        )
        # MO-Gymnasium's own wrappers look for these on the unwrapped env.
        vars(self.unwrapped).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        # A mean of equal rewards can round to just outside their range.
        return group_rewards.clip(self.reward_space.low, self.reward_space.high)
