"""A batch that is played as single envs, for wrappers that cannot work on all copies at once."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium.vector import SyncVectorEnv
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints
from ..checks import whole_number
from ..envs import ERMABEnv, ERMABVectorEnv
from ..envs.dynamics import draw_seed
from ..errors import InputError, collect_notices
from ..worlds.drift import drift_reported_elsewhere
from .base import AnyEnv
from .layers import notify_once

# A wrapper class, or a function from env to env.
Wrapper = Callable[[AnyEnv], AnyEnv]


def wrap_one_copy(batch: ERMABVectorEnv, wrappers: Sequence[Wrapper]) -> AnyEnv:
    """Make a single env that plays as a copy of `batch` does, and wrap it.

    Args:
        batch: the native vector env.
        wrappers: the wrappers, innermost first.

    Returns:
        The wrapped env.

    Raises:
        InputError: if a wrapper cannot be called, or returns another env.
    """
    with drift_reported_elsewhere():  # The batch has given that notice.
        bare_env = ERMABEnv(
            batch.problem, render_mode=batch.render_mode, on_over_budget=batch.on_over_budget
        )
    if bare_env.observation_space.shape == batch.single_observation_space.shape:
        bare_env.observation_space = batch.single_observation_space  # Its horizon may be longer.
    env: AnyEnv = bare_env
    if batch.max_episode_steps is not None:
        env = gym.wrappers.TimeLimit(env, batch.max_episode_steps)
    for wrapper in wrappers:
        if not callable(wrapper):
            raise InputError(
                "VectorWrappers takes wrapper classes, or functions from env to env, "
                f"not {wrapper}."
            )
        env = wrapper(env)
        if getattr(env, "unwrapped", None) is not bare_env:
            raise InputError(f"The wrapper {wrapper!r} must return the env it is given, wrapped.")
    return env


class _OwnStart(gym.Wrapper[Any, Any, Any, Any]):
    """Gives one copy start states of its own, since `SyncVectorEnv` gives all the same options."""

    next_states: Ints | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Reset the env with `seed`, from `next_states` if there are any. `options` is unused."""
        own_options = None if self.next_states is None else {"states": self.next_states}
        self.next_states = None
        return self.env.reset(seed=seed, options=own_options)


class SeparateCopies:
    """Plays in place of a native vector env, with a wrapped single env for each copy.

    The native env's `problem` and `np_random` still steer the copies, and it shows their states.

    Args:
        batch: the native vector env.
        wrappers: what each copy is wrapped in, innermost first.
        first_env: what `wrap_one_copy` has made of those. It becomes the first copy.

    Attributes:
        envs: each copy's wrapped env.
    """

    def __init__(
        self, batch: ERMABVectorEnv, wrappers: Sequence[Wrapper], first_env: AnyEnv
    ) -> None:
        self._batch = batch
        self._problem = batch.problem
        self._tie_breaker: np.random.Generator | None = None
        self.envs = [first_env]
        for _ in range(batch.num_envs - 1):
            self.envs.append(wrap_one_copy(batch, wrappers))
        self._bare_envs = [cast(ERMABEnv, env.unwrapped) for env in self.envs]

        makers = [partial(_OwnStart, env) for env in self.envs]
        self._sync = SyncVectorEnv(makers, autoreset_mode=batch.autoreset_mode)
        # It would hold only numbers, and a copy may pay a reward for each group.
        self._sync._rewards = np.zeros(batch.num_envs, dtype=object)
        self._reward_shape: tuple[int, ...] = ()

    def reset(
        self, seed: int | Sequence[int | None] | None, options: dict[str, Any] | None
    ) -> tuple[Any, dict[str, Any]]:
        """Start episodes, with the arguments, results and errors of `ERMABVectorEnv.reset`."""
        mask, given_states = self._batch.read_reset_options(options)
        seeds: int | list[int | None] | None = None
        if np.iterable(seed):
            seeds = list(seed)
            if len(seeds) != len(mask):
                raise InputError(f"seed must be one number or {len(mask)}, not {len(seeds)}.")
        elif seed is not None:
            seeds = whole_number("seed", seed)
        for copy, states in given_states.items():
            if mask[copy]:
                cast(_OwnStart, self._sync.envs[copy]).next_states = states
        with self._in_place_of_batch():
            return self._sync.reset(seed=seeds, options={"reset_mask": mask})

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Step each copy with its entry of `actions`, and return what a vector env does."""
        with self._in_place_of_batch():
            obs, paid, terminated, truncated, infos = self._sync.step(actions)
        # A copy that spends the step restarting is paid one 0, whatever the rewards' shape.
        self._reward_shape = np.broadcast_shapes(self._reward_shape, *map(np.shape, paid))
        rewards = np.zeros((len(paid), *self._reward_shape))
        for copy, reward in enumerate(paid):
            rewards[copy] = reward
        return obs, rewards, terminated, truncated, infos

    def close(self) -> None:
        """Close each copy's wrappers."""
        self._sync.close()

    @contextmanager
    def _in_place_of_batch(self) -> Iterator[None]:
        """Hand on what was set on the native env, and afterwards show it where the copies stand."""
        batch = self._batch
        if batch.problem is not self._problem:
            self._problem = batch.problem
            for env in self._bare_envs:
                env.problem = batch.problem
        if batch.tie_breaker is not None and batch.tie_breaker is not self._tie_breaker:
            self._tie_breaker = batch.tie_breaker  # Its `np_random` has been set.
            for env in self._bare_envs:
                env.np_random = np.random.default_rng(draw_seed(batch.tie_breaker))

        with collect_notices() as notices:
            yield
        batch.mirror(self._bare_envs)
        for notice in notices:  # Every copy gives the same ones.
            notify_once(batch, str(notice), str(notice))
