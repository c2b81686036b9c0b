"""What the layers beneath a reward wrapper do to the reward, done again to the wrapper's own.

A layer that is a function of the reward, as Gymnasium's `RewardWrapper` is, can be applied again.
Of any other layer, only the reward that went in and the one that came out are known. Their
difference is passed on as a cost.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, Any, NamedTuple

import gymnasium as gym
import numpy as np

from ..arrays import Bools, Floats
from .layers import (
    gymnasium_name,
    may_change_rewards,
    names_of,
    notify_once,
    notify_replaced,
    overrides,
)

if TYPE_CHECKING:
    from .rewards import RewardEncoding

# Relative differences this small come from rounding: in a sum, and in a layer that uses float32.
_SUM_ERROR = 1e-12
_FLOAT32_ERROR = 1e-6
# So many different rewards must lie on one line before a cost is taken for a scale.
_POINTS_ON_A_LINE = 4


class _Change(NamedTuple):
    """What some layers did at one step: the `functions`, innermost first, a scale and a cost."""

    functions: list[Any]
    scale: Floats
    cost: Floats

    def apply(self, reward: Floats) -> Floats:
        """Do the same to `reward`, or to each group's if it has one axis more than the cost."""
        if reward.ndim > self.cost.ndim:
            by_group = [self.apply(column) for column in np.moveaxis(reward, -1, 0)]
            return np.stack(by_group, axis=-1)
        return self.scale * _through(self.functions, reward) - self.cost


class _Line(NamedTuple):
    """A layer's reward as a straight line in the reward that went in."""

    slope: float
    offset: float

    def fits(self, went_in: Floats, came_out: Floats) -> bool:
        """Say whether all of these rewards lie on the line."""
        scaled = self.slope * went_in
        tolerance = _FLOAT32_ERROR * (abs(scaled) + abs(self.offset) + abs(came_out).max(initial=0))
        return bool((abs(scaled + self.offset - came_out) <= tolerance).all())


class RewardLayers:
    """Repeats on a wrapper's reward what the layers beneath did to theirs, for one env or a batch.

    Args:
        wrapper: the reward wrapper.
        layers: the layers beneath it, down to `inner` or the bare env.
        inner: the nearest of our reward wrappers beneath, whose findings are taken over.

    Attributes:
        is_plain: whether no layer can change the reward, so that there is nothing to repeat.
    """

    def __init__(
        self, wrapper: RewardEncoding, layers: list[Any], inner: RewardEncoding | None
    ) -> None:
        self._wrapper_name = type(wrapper).__name__
        self._core = wrapper.core
        self._inner = inner
        self._payer = wrapper.core if inner is None else inner
        self._suspects = [layer for layer in reversed(layers) if may_change_rewards(layer)]
        self._functions = [layer for layer in self._suspects if _is_function(layer)]
        self._changes: list[_Change] = []  # At the last step, innermost first.
        self._first_changes: dict[float, float] = {}  # From a reward to what was made of it.
        self._line: _Line | None = None  # On which those lie, if they show a scale.

        if inner is not None and overrides(inner, ("rewards", "pay")):
            notify_replaced(wrapper, inner, "reward")
        is_inner_plain = inner is None or inner.reward_layers.is_plain
        self.is_plain: bool = not self._suspects and is_inner_plain

    def start_step(self) -> None:
        """Get ready for a step of the env beneath."""
        if not self.is_plain:
            self._payer.reward_record = []

    def repeat(self, reward: Floats, reward_beneath: object, has_restarted: bool) -> Floats:
        """Change a reward as the layers changed theirs since `start_step`.

        Args:
            reward: the wrapper's own reward for the step.
            reward_beneath: what came out of the layers.
            has_restarted: whether the env was reset during the step.

        Returns:
            The changed reward, in the same shape.
        """
        record = self._payer.reward_record or []
        self._payer.reward_record = None

        self._changes = []
        if self._inner is not None and record:
            self._changes += self._inner.reward_layers._changes
            if self._changes and len(record) > 1:
                self._notify_ignored("it takes several steps of another of our reward wrappers")
        if self._suspects:
            self._changes += self._find_change(record, reward_beneath, has_restarted)
        for change in self._changes:
            reward = change.apply(reward)
        return reward

    def _find_change(
        self, record: list[Floats], reward_beneath: object, has_restarted: bool
    ) -> list[_Change]:
        """Work out what turned the `record` into `reward_beneath`. The list has one or none."""
        batch_shape = self._core.situation.earned.shape[:-1]
        came_out = np.asarray(reward_beneath, dtype=np.float64)
        total = np.asarray(sum(record, np.zeros(())))
        # A layer that takes several steps may hand on only the last reward, which is 0 at a reset.
        may_have_gone_in = [total]
        if len(record) > 1:
            may_have_gone_in.append(np.asarray(record[-1]))
        if has_restarted and record and not batch_shape:
            may_have_gone_in.append(np.zeros(()))

        is_unchanged = any(_all_close(each, came_out) for each in may_have_gone_in)
        if came_out.shape != batch_shape or total.ndim > len(batch_shape):
            if not is_unchanged:
                self._notify_ignored("it takes or gives a reward that is not one number")
            return []
        # A user's function that changes nothing may be keeping a log, so it is left in peace.
        if is_unchanged and not any(gymnasium_name(layer) for layer in self._functions):
            return []

        total = np.broadcast_to(total, batch_shape)
        self._functions = [layer for layer in self._functions if _is_repeatable(layer, total)]
        expected = _through(self._functions, total)
        is_explained = _close(expected, came_out)
        for went_in in may_have_gone_in[1:]:
            is_explained |= _close(_through(self._functions, went_in), came_out)

        self._look_for_scale(expected[~is_explained], came_out[~is_explained])
        scale = np.ones(batch_shape)
        if self._line is not None:
            if not self._line.fits(expected[~is_explained], came_out[~is_explained]):
                self._notify_ignored("that is neither a cost nor a scale")
                self._suspects = []
                return []
            scale[~is_explained] = self._line.slope
        cost = np.where(is_explained, 0.0, scale * expected - came_out)
        return [_Change(self._functions, scale, cost)]

    def _look_for_scale(self, went_in: Floats, came_out: Floats) -> None:
        """Find out from the first rewards that are changed whether the change is no cost at all."""
        points = self._first_changes
        if len(points) >= _POINTS_ON_A_LINE:
            return
        for before, after in zip(went_in.tolist(), came_out.tolist(), strict=True):
            if not _close(np.array(list(points)), np.array(before)).any():
                points[before] = after
        if len(points) < _POINTS_ON_A_LINE:
            return

        before_all = np.array(list(points))
        after_all = np.array(list(points.values()))
        tolerance = _FLOAT32_ERROR * abs(after_all).max()
        if not np.isfinite(tolerance) or np.ptp(after_all - before_all) <= tolerance:
            return
        slope, offset = np.polyfit(before_all, after_all, 1)
        line = _Line(float(slope), float(offset))
        if not line.fits(before_all, after_all):
            return
        self._line = line
        names = names_of(layer for layer in self._suspects if layer not in self._functions)
        message = (
            f"{names} scales the reward by {slope:.3g}. {self._wrapper_name} ignored that in its "
            "first steps, where it looked like a cost, and repeats it from here on. Put it above "
            f"{self._wrapper_name}, or write it as a gymnasium.RewardWrapper."
        )
        notify_once(self._core, f"scale of {names}", message)

    def _notify_ignored(self, reason: str) -> None:
        names = names_of(self._suspects)
        message = (
            f"What {names} does to the reward is ignored by {self._wrapper_name}, because "
            f"{reason}. Put it above {self._wrapper_name}, and use only one of our reward wrappers."
        )
        notify_once(self._core, f"reward of {names}", message)


def _is_function(layer: object) -> bool:
    """Say whether `layer` changes rewards by a function that can be called again without harm."""
    if gymnasium_name(layer) == "NormalizeReward":
        return True
    if not isinstance(layer, gym.RewardWrapper | gym.vector.VectorRewardWrapper):
        return False
    has_memory = any(
        isinstance(value, list | deque | np.random.Generator) for value in vars(layer).values()
    )
    return not has_memory and not overrides(layer, ["step"])


def _function_of(layer: Any) -> Callable[[Floats], Floats]:
    """Give the function of a layer that `_is_function`."""
    if gymnasium_name(layer) == "NormalizeReward":
        spread = np.sqrt(layer.return_rms.var + layer.epsilon)
        return lambda reward: reward / spread
    twin = copy(layer)  # Whatever the function counts, the layer itself must not count twice.
    if isinstance(twin, gym.RewardWrapper):
        return lambda reward: np.asarray(twin.reward(float(reward)), dtype=np.float64)
    # Some of Gymnasium's vector wrappers write into the array that they are given.
    return lambda rewards: np.array(twin.rewards(rewards.copy()), dtype=np.float64)


def _is_repeatable(layer: object, reward: Floats) -> bool:
    """Say whether a layer's function gives the same twice, as noise and a discount do not."""
    function = _function_of(layer)
    first = function(reward)
    return first.shape == reward.shape and np.array_equal(first, function(reward))


def _through(functions: list[Any], reward: Floats) -> Floats:
    """Put a reward through the functions of some layers, innermost first."""
    for layer in functions:
        reward = _function_of(layer)(reward)
    return np.asarray(reward)


def _close(first: Floats, second: Floats) -> Bools:
    """Mark where `second` is `first`, but for rounding or a cast to float32."""
    is_exact = abs(first - second) <= _SUM_ERROR * abs(first)
    return np.asarray(is_exact | (first.astype(np.float32) == second))


def _all_close(first: Floats, second: Floats) -> bool:
    return first.shape in ((), second.shape) and bool(_close(first, second).all())
