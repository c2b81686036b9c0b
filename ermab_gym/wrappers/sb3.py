"""The native vector env as a stable-baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from ..envs import ERMABVectorEnv
from ..errors import InputError


class SB3VecEnv(VecEnv):
    """`SB3VecEnv(gym.make_vec(env_id, num_envs))`, with or without `VectorWrappers` inside.

    A finished copy restarts in the same step, as SB3 expects. Its info holds
    `terminal_observation`, and the `episode` statistics that `Monitor` would add.
    """

    def __init__(self, env: Any) -> None:
        if not isinstance(getattr(env, "unwrapped", None), ERMABVectorEnv):
            raise InputError(f"SB3VecEnv needs gym.make_vec(env_id, num_envs), not {env!r}.")
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        self._returns, self._lengths = np.zeros(env.num_envs), np.zeros(env.num_envs, dtype=int)
        self._started = time.time()

    def reset(self) -> Any:
        seeded = any(seed is not None for seed in self._seeds)
        obs, _ = self.env.reset(seed=self._seeds if seeded else None, options=self._options[0])
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = self._lengths[:] = 0
        return obs

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        obs, rewards, terminated, truncated, batch = self.env.step(self._actions)
        if rewards.ndim > 1:
            raise InputError("SB3 needs one reward a step. Use MaximinReward or NashReward.")
        self._returns += rewards
        self._lengths += 1
        columns = {name: values for name, values in batch.items() if not name.startswith("_")}
        columns["TimeLimit.truncated"] = (truncated & ~terminated).tolist()
        infos = [
            dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
        ]
        if (dones := terminated | truncated).any():
            elapsed = round(time.time() - self._started, 6)
            for copy in np.flatnonzero(dones):
                total, length = float(self._returns[copy]), int(self._lengths[copy])
                infos[copy]["episode"] = {"r": total, "l": length, "t": elapsed}
                infos[copy]["terminal_observation"] = obs[copy]
            self._returns[dones] = self._lengths[dones] = 0
            obs, _ = self.env.reset(options={"reset_mask": dones})
        return obs, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        return self.env.render() or [None] * self.num_envs

    # The copies are one object, so an attribute or a method is the same for all of them.

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self._owner(attr_name), attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self._owner(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any
    ) -> list[Any]:
        self._require_all(indices)
        return [getattr(self._owner(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _owner(self, name: str) -> Any:
        return self.env if hasattr(self.env, name) else self.env.unwrapped

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("The copies of a native vector env change together. Omit `indices`.")
