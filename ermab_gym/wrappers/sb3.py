"""The native vector env as a stable-baselines3 `VecEnv`."""

import time
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode
from gymnasium.vector.utils import iterate
from stable_baselines3.common.vec_env import VecEnv

from ..arrays import Bools
from ..envs import ERMABVectorEnv
from ..errors import InputError


class SB3VecEnv(VecEnv):
    """`SB3VecEnv(gym.make_vec(env_id, num_envs))`, with or without `VectorWrappers` inside.

    A finished copy restarts in the same step, as SB3 expects, whatever the env's `autoreset_mode`.
    Its info holds `terminal_observation`, and the `episode` statistics that `Monitor` would add.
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
        obs, batch = self.env.reset(seed=self._seeds if seeded else None, options=self._merged())
        self.reset_infos = _by_copy(batch, self.num_envs)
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
        infos = _by_copy(batch, self.num_envs)
        if (dones := terminated | truncated).any():
            if self.env.metadata.get("autoreset_mode") is AutoresetMode.SAME_STEP:
                self._unpack_final(infos, dones)
            else:
                obs = self._restart(obs, infos, dones)
            elapsed = round(time.time() - self._started, 6)
            for copy in np.flatnonzero(dones):
                total, length = float(self._returns[copy]), int(self._lengths[copy])
                infos[copy]["episode"] = {"r": total, "l": length, "t": elapsed}
            self._returns[dones] = self._lengths[dones] = 0
        for info, cut_short in zip(infos, (truncated & ~terminated).tolist(), strict=True):
            info["TimeLimit.truncated"] = cut_short
        return obs, rewards.astype(np.float32), dones, infos

    def _merged(self) -> dict[str, Any]:
        """The copies' reset options, as those of the vector env."""
        each = [dict(options or {}) for options in self._options]
        if len(each) != self.num_envs:
            raise InputError(f"set_options needs one dict or {self.num_envs}, not {len(each)}.")
        states = [options.pop("states", None) for options in each]
        if not all(data_equivalence(options, each[0], exact=True) for options in each):
            raise InputError("Only the option `states` can differ by copy. Make the others equal.")
        return each[0] | ({"states": states} if any(row is not None for row in states) else {})

    def _restart(self, obs: Any, infos: list[dict[str, Any]], dones: Bools) -> Any:
        # A wrapper may write the next observation into the same array.
        last = list(iterate(self.env.observation_space, deepcopy(obs)))
        obs, batch = self.env.reset(options={"reset_mask": dones.copy()})
        fresh = _by_copy(batch, self.num_envs)
        for copy in np.flatnonzero(dones):
            infos[copy]["terminal_observation"], self.reset_infos[copy] = last[copy], fresh[copy]
        return obs

    def _unpack_final(self, infos: list[dict[str, Any]], dones: Bools) -> None:
        for copy in np.flatnonzero(dones):
            fresh = self.reset_infos[copy] = infos[copy]
            last = {"terminal_observation": fresh.pop("final_obs"), **fresh.pop("final_info")}
            # What wrappers add about the last step is among the reset's entries.
            infos[copy] = fresh | last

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
        if method_name == "action_masks":  # The one method that answers for each copy.
            return list(self._owner(method_name).action_masks()[list(self._get_indices(indices))])
        self._require_all(indices)
        return [getattr(self._owner(method_name), method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def _owner(self, name: str) -> Any:
        return self.env if hasattr(self.env, name) else self.env.unwrapped

    def _require_all(self, indices: Any) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("The copies of a native vector env change together. Omit `indices`.")


def _by_copy(batch: Any, num_envs: int) -> list[dict[str, Any]]:
    """A vector env's `info`, in which `_key` says which copies have `key`, as a dict for each."""
    if isinstance(batch, list):
        return batch
    infos: list[dict[str, Any]] = [{} for _ in range(num_envs)]
    for name, values in batch.items():
        if name.startswith("_"):
            continue
        if isinstance(values, dict):
            values = _by_copy(values, num_envs)
        elif np.isscalar(values) or values is None:
            values = [values] * num_envs
        mask = batch.get(f"_{name}", [True] * num_envs)
        for info, value, present in zip(infos, values, mask, strict=True):
            if present:
                info[name] = value
    return infos
