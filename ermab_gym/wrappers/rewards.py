"""Rewards for equitable objectives, in place of the env's mean reward."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Floats
from ..checks import non_negative_rewards
from ..envs.dynamics import Mark, stretches
from ..problem import Problem
from ..welfare import WELFARE
from .base import AnyEnv, ERMABWrapper
from .layers import layers_above
from .reward_layers import RewardLayers

# A relative difference this small is taken to be rounding error.
_ROUNDING_ERROR = 1e-9


class RewardEncoding(ERMABWrapper, ABC):
    """The base class of the reward wrappers. A subclass implements `rewards`.

    It pays for the change in the bare env's own totals. So it stays right when a wrapper beneath
    it takes several steps for one, or restarts the episode. What the layers beneath do to the env's
    reward, such as a cost or a scale, is then done to this one.

    Attributes:
        reward_record: a list to which each step adds its reward, as in `Core`.
    """

    reward_record: list[Floats] | None = None

    @cached_property
    def reward_layers(self) -> RewardLayers:
        """What repeats the changes that the layers beneath make to the reward."""
        layers, inner = layers_above(RewardEncoding, self.beneath)
        return RewardLayers(self, layers, inner)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: the env's seed.
            options: the env's reset options.

        Returns:
            The env's observation and info.

        Raises:
            InputError: if the env has a new problem that does not fit this wrapper.
        """
        result = self.env.reset(seed=seed, options=options)
        self.follow_problem()
        return result

    def step(self, action: object) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step, and replace its reward.

        Args:
            action: an action of the wrapped env.

        Returns:
            Gymnasium's observation, reward, terminated, truncated and info. The reward is a
            float, or an array if the wrapper pays each group.
        """
        self.reward_layers.start_step()
        with self.core.watch() as marks:
            obs, reward_beneath, terminated, truncated, info = self.env.step(action)
        reward = self.settle(marks, info, reward_beneath)
        if reward.ndim == 0:
            return obs, float(reward), terminated, truncated, info
        return obs, reward, terminated, truncated, info

    def settle(self, marks: list[Mark], info: dict[str, Any], reward_beneath: object) -> Floats:
        """Give the reward for one step of the wrapped env, single or vector.

        Args:
            marks: what `Core.watch` noted during that step.
            info: that step's info.
            reward_beneath: that step's reward.

        Returns:
            What `pay` gives, changed as the layers beneath changed the env's reward.
        """
        self.follow_problem()
        reward = self.pay(marks, info)
        if not self.reward_layers.is_plain:
            has_restarted = len(stretches(marks)) > 1
            reward = self.reward_layers.repeat(reward, reward_beneath, has_restarted)
        if self.reward_record is not None:
            self.reward_record.append(reward.copy())
        return reward

    def pay(self, marks: list[Mark], info: dict[str, Any]) -> Floats:
        """Work out this wrapper's own reward for one step of the wrapped env.

        Args:
            marks: what `Core.watch` noted during that step.
            info: that step's info.

        Returns:
            The sum of `rewards` over the stretches of play, with a leading axis for a batch.
        """
        played = stretches(marks)
        if played[0].problem is not played[-1].problem:
            info = {}  # Its entries may be for different groups.
        # A vector env that restarts a copy within the step moves its last info to `final_info`.
        reported_gain = info.get("group_rewards", 0)
        if info.get("final_info"):
            reported_gain = reported_gain + info["final_info"].get("group_rewards", 0)

        payments = []
        for start, end, problem in played:
            # This repeats the env's own addition, so it is exactly equal if `info` accounts for
            # the whole change. Its figure is then preferred, because a subtraction would round.
            is_whole_change = start.earned + reported_gain == end.earned
            gain = np.where(is_whole_change, reported_gain, end.earned - start.earned)
            payments.append(self._on(problem).rewards(end.earned, gain))
        return np.asarray(sum(payments[1:], payments[0]))  # There is always at least one stretch.

    @abstractmethod
    def rewards(self, earned: Floats, group_rewards: Floats) -> Floats:
        """Give the reward for a gain in the groups' totals.

        Args:
            earned: (..., G) each group's total reward per arm, after the gain.
            group_rewards: (..., G) the gain.

        Returns:
            The reward, with the same leading axes.
        """


class WelfareReward(RewardEncoding):
    """Pays the rise in a welfare function of the groups' totals.

    An episode's rewards therefore add up to its welfare. The totals are the env's, and so are not
    discounted.

    Attributes:
        objective: the welfare function's name in `ermab_gym.welfare`. A subclass sets it.
    """

    objective: str

    def rewards(self, earned: Floats, group_rewards: Floats) -> Floats:
        """Give the rise in welfare.

        Args:
            earned: (..., G) each group's total reward per arm, after the gain.
            group_rewards: (..., G) the gain.

        Returns:
            (...) the welfare after the gain, less the welfare before it.
        """
        welfare = WELFARE[self.objective]
        sizes = self.problem.group_sizes
        return welfare(earned, sizes) - welfare(earned - group_rewards, sizes)


class MaximinReward(WelfareReward):
    """Pays the rise in the worst group's total. An episode's rewards add up to that total.

    If a layer beneath is a function of the reward, as a `RewardWrapper` or `NormalizeReward` is,
    that function is applied to this reward too. If it changes the reward in its own `step`, or at
    random, the difference is passed on as a cost, which every group bears in full.

    So a scale inside a layer's own `step` looks like a cost. It is recognised after four different
    rewards, with a notice, but only if it is constant and has no varying cost beside it. Write a
    scale or a discount as a layer above this one.

    Args:
        env: an ERMAB env, with or without other wrappers.
    """

    objective = "maximin"


class NashReward(WelfareReward):
    """Pays the rise in Nash welfare, the geometric mean of the groups' totals weighted by size.

    An episode's rewards add up to its welfare. The layers beneath are treated as by
    `MaximinReward`.

    Args:
        env: an ERMAB env, with or without other wrappers.

    Raises:
        InputError: if a reward is negative, because Nash welfare is then undefined.
    """

    objective = "nash"

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        non_negative_rewards(self.problem.models.given_rewards)

    def _fit(self, earlier: Problem) -> None:
        non_negative_rewards(self.problem.models.given_rewards)


class GroupVectorReward(RewardEncoding):
    """Pays a (G,) vector of each group's mean reward, as MO-Gymnasium's envs do.

    The layers beneath are treated as by `MaximinReward`, for each group. Of our wrappers, this one
    alone fails Gymnasium's and SB3's `check_env`, which expect one number as the reward.

    Args:
        env: an ERMAB env, with or without other wrappers.

    Attributes:
        reward_dim: the number of groups.
        reward_space: the box in which one step's reward lies, before any layer's cost or scale.
    """

    def __init__(self, env: AnyEnv) -> None:
        super().__init__(env)
        lowest, highest = self.problem.models.reward_range
        self.reward_dim = self.problem.n_groups
        self.reward_space = gym.spaces.Box(lowest, highest, (self.reward_dim,), np.float64)
        self.announce(self)

    def _fit(self, earlier: Problem) -> None:
        if self.problem.n_groups != self.reward_dim:
            raise self._misfit_error()
        # It is changed in place, because other layers have been given the same box.
        lowest, highest = self.problem.models.reward_range
        new_space = gym.spaces.Box(lowest, highest, (self.reward_dim,), np.float64)
        vars(self.reward_space).update(vars(new_space))

    def announce(self, env: AnyEnv | gym.vector.VectorEnv) -> None:
        """Set `reward_space` and `reward_dim` on an env.

        Args:
            env: a wrapped env, single or vector. Its bare env gets them too, because that is
                where MO-Gymnasium looks.
        """
        for layer in (env, env.unwrapped):
            vars(layer).update(reward_space=self.reward_space, reward_dim=self.reward_dim)

    def rewards(self, earned: Floats, group_rewards: Floats) -> Floats:
        """Give each group's gain.

        Args:
            earned: (..., G) each group's total reward per arm. It is not used.
            group_rewards: (..., G) the gain.

        Returns:
            (..., G) the gain, without any rounding error that took it outside `reward_space`.
        """
        # A mean of equal rewards can round to just outside their range. Only that is clipped:
        # the sum of several steps, or of none, can really lie outside.
        clipped = group_rewards.clip(*self.problem.models.reward_range)
        is_rounding_error = abs(clipped - group_rewards) <= _ROUNDING_ERROR * abs(clipped)
        return np.where(is_rounding_error, clipped, group_rewards)
