"""Rewards for equitable objectives."""

from abc import ABC, abstractmethod
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Floats
from ..checks import non_negative_rewards
from ..envs.dynamics import Situation
from ..welfare import WELFARE
from .base import ERMABWrapper


class RewardEncoding(ERMABWrapper, ABC):
    """Pays for the change in the env's own totals, however many steps and resets lie beneath."""

    def step(self, action: Any) -> Any:
        with self.core.watch() as marks:
            obs, _, terminated, truncated, info = self.env.step(action)
        reward = self.pay(marks, info)
        return obs, reward if reward.ndim else float(reward), terminated, truncated, info

    def pay(self, marks: list[Situation], info: dict[str, Any]) -> Any:
        """The reward for the stretches of play that `Core.watch` marked, which may be batches."""
        final = info.get("final_info") or {}
        stated = info.get("group_rewards", 0) + final.get("group_rewards", 0)
        total = 0
        for start, end in zip(marks[::2], marks[1::2], strict=True):
            # Where `info` accounts for the whole change, its figure has no rounding error.
            gain = np.where(start.earned + stated == end.earned, stated, end.earned - start.earned)
            total += self.rewards(end.earned, gain)
        return total

    @abstractmethod
    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        """The reward for `group_rewards` (..., G), which brought the totals to `earned`."""


class WelfareReward(RewardEncoding):
    """The rise in a welfare function of the groups' totals. An episode's rewards sum to it."""

    objective: str

    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        welfare, sizes = WELFARE[self.objective], self.problem.group_sizes
        return welfare(earned, sizes) - welfare(earned - group_rewards, sizes)


class MaximinReward(WelfareReward):
    """The rise in the worst group's total. An episode's rewards sum to that group's reward."""

    objective = "maximin"


class NashReward(WelfareReward):
    """The rise in Nash welfare, the size-weighted geometric mean of the groups' totals."""

    objective = "nash"

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        non_negative_rewards(self.problem.models.rewards)


class GroupVectorReward(RewardEncoding):
    """(G,) each group's mean reward, with `reward_space` and `reward_dim` as in MO-Gymnasium."""

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        super().__init__(env)
        lowest, highest = self.problem.models.reward_range
        self.reward_dim = self.problem.n_groups
        self.reward_space = gym.spaces.Box(lowest, highest, (self.reward_dim,), np.float64)
        self.announce(self)

    def announce(self, env: Any) -> None:
        """Put `reward_space` and `reward_dim` on `env`, and beneath it for MO-Gymnasium."""
        for layer in (env, env.unwrapped):
            vars(layer).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def rewards(self, earned: Floats, group_rewards: Floats) -> Any:
        # A mean of equal rewards can round to just outside their range. Only that is clipped:
        # the sum of several steps, or of none, can really lie outside.
        clipped = group_rewards.clip(self.reward_space.low, self.reward_space.high)
        return np.where(abs(clipped - group_rewards) <= 1e-9 * abs(clipped), clipped, group_rewards)
