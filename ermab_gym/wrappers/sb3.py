"""The native vector env as a `VecEnv` of stable-baselines3 (SB3)."""

import time
from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorEnv
from gymnasium.vector.utils import iterate
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from ..arrays import Bools
from ..envs import ERMABVectorEnv
from ..envs.lookup import layers
from ..errors import InputError
from .base import AnyEnv
from .layers import own_names
from .vector import VectorWrappers

_Info = dict[str, Any]

# `Monitor` rounds the time in its statistics to this many decimals.
_TIME_DECIMALS = 6


class SB3VecEnv(VecEnv):
    """An adapter that lets SB3 train on the native vector env, which steps all copies at once.

    A finished copy restarts in the same step, as SB3 expects, whatever the env's `autoreset_mode`.
    Its info holds `terminal_observation`, and the `episode` statistics that `Monitor` would add.

    The copies are one object, so an attribute or a method is the same for all of them. The
    exception is one of a wrapper that `VectorWrappers` has made for each copy.

    Args:
        env: `gym.make_vec(env_id, num_envs)`, with any vector wrappers around it.

    Raises:
        InputError: if `env` is not the native vector env of an ERMAB env.
    """

    def __init__(self, env: VectorEnv) -> None:
        if not isinstance(getattr(env, "unwrapped", None), ERMABVectorEnv):
            raise InputError(f"SB3VecEnv needs gym.make_vec(env_id, num_envs), not {env!r}.")
        self.env = env
        super().__init__(env.num_envs, env.single_observation_space, env.single_action_space)
        # Each copy's total reward and number of steps in its current episode.
        self._returns = np.zeros(env.num_envs)
        self._lengths = np.zeros(env.num_envs, dtype=int)
        self._started = time.time()

    def reset(self) -> VecEnvObs:
        """Start an episode in every copy, with what `seed` and `set_options` last set.

        Returns:
            The batch of observations. Each copy's info is left in `reset_infos`.

        Raises:
            InputError: if the copies' options differ in anything but `states`.
        """
        seeds = None
        if any(seed is not None for seed in self._seeds):
            seeds = self._seeds
        options = self._merged_options()
        # Gymnasium's annotation allows one seed, and the native vector env takes a list too.
        obs, batch_info = self.env.reset(seed=seeds, options=options)  # type: ignore[arg-type]
        self.reset_infos = _split_by_copy(batch_info, self.num_envs)
        self._reset_seeds()
        self._reset_options()
        self._returns[:] = 0
        self._lengths[:] = 0
        return obs

    def step_async(self, actions: NDArray[Any]) -> None:
        """Keep the actions for `step_wait`, which takes the step.

        Args:
            actions: an action for each copy.
        """
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Take a step in every copy, and restart those that finish.

        Returns:
            The batches of observations, rewards and dones, and a list of each copy's info.

        Raises:
            InputError: if the env pays a vector of rewards.
        """
        obs, rewards, terminated, truncated, batch_info = self.env.step(self._actions)
        if rewards.ndim > 1:
            raise InputError("SB3 needs one reward a step. Use MaximinReward or NashReward.")
        self._returns += rewards
        self._lengths += 1
        infos = _split_by_copy(batch_info, self.num_envs)

        dones = terminated | truncated
        if dones.any():
            # Even with same-step autoreset, a wrapper may end an episode and leave it at that.
            has_restarted = np.array(["final_obs" in info for info in infos])
            self._unpack_final_infos(infos, dones & has_restarted)
            to_restart = dones & ~has_restarted
            if to_restart.any():
                obs = self._restart(obs, infos, to_restart)
            self._report_episodes(infos, dones)

        cut_short = truncated & ~terminated
        for info, was_cut_short in zip(infos, cut_short.tolist(), strict=True):
            info["TimeLimit.truncated"] = was_cut_short
        return obs, rewards.astype(np.float32), dones, infos

    def close(self) -> None:
        """Close the vector env."""
        self.env.close()

    def get_images(self) -> Sequence[Any]:
        """Render each copy, or give None for each if the env has no render mode."""
        frames = self.env.render()
        if not frames:
            return [None] * self.num_envs
        return frames

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """Read an attribute of the vector env.

        Args:
            attr_name: the attribute's name.
            indices: the copies to answer for. None means all of them.

        Returns:
            The same value, once for each of those copies.
        """
        singles = self._single_envs_with(attr_name)
        if singles:
            return [singles[i].get_wrapper_attr(attr_name) for i in self._get_indices(indices)]
        env = self._env_with(attr_name)
        return [getattr(env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set an attribute of the vector env.

        Args:
            attr_name: the attribute's name.
            value: its new value.
            indices: None, or all of the copies.

        Raises:
            InputError: if `indices` leaves out a copy.
        """
        singles = self._single_envs_with(attr_name)
        if singles:
            for copy in self._get_indices(indices):
                singles[copy].set_wrapper_attr(attr_name, value)
            return
        self._require_all_copies(indices)
        setattr(self._env_with(attr_name), attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[Any]:
        """Call a method of the vector env, once.

        Args:
            method_name: the method's name.
            *args: its positional arguments.
            indices: None, or all of the copies. Only `action_masks` can answer for fewer.
            **kwargs: its keyword arguments.

        Returns:
            The same result, once for each copy. For `action_masks`, each copy's own masks.

        Raises:
            InputError: if `indices` leaves out a copy, for any other method.
        """
        if self._single_envs_with(method_name):
            return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]
        env = self._env_with(method_name)
        if method_name == "action_masks":
            masks = getattr(env, method_name)()
            copies = list(self._get_indices(indices))
            return list(masks[copies])
        self._require_all_copies(indices)
        result = getattr(env, method_name)(*args, **kwargs)
        return [result] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Say whether the copies are wrapped in a class.

        Args:
            wrapper_class: the wrapper to look for.
            indices: the copies to answer for. None means all of them.

        Returns:
            For each of those copies, True only for `Monitor`, whose work this adapter does.
        """
        is_monitor = wrapper_class.__name__ == "Monitor"
        return [is_monitor for _ in self._get_indices(indices)]

    def _merged_options(self) -> dict[str, Any]:
        """Turn the copies' reset options into those of the vector env."""
        options_by_copy = [dict(options or {}) for options in self._options]
        if len(options_by_copy) != self.num_envs:
            raise InputError(
                f"set_options needs one dict or {self.num_envs}, not {len(options_by_copy)}."
            )
        states_by_copy = [options.pop("states", None) for options in options_by_copy]

        merged = options_by_copy[0]
        for options in options_by_copy:
            if not data_equivalence(options, merged, exact=True):
                raise InputError(
                    "Only the option `states` can differ by copy. Make the others equal."
                )
        if any(states is not None for states in states_by_copy):
            merged["states"] = states_by_copy
        return merged

    def _restart(self, obs: VecEnvObs, infos: list[_Info], dones: Bools) -> VecEnvObs:
        """Restart the finished copies. Their last observations go into `infos`."""
        # A wrapper may write the next observation into the same array.
        last_obs = list(iterate(self.env.observation_space, deepcopy(obs)))
        new_obs, batch_info = self.env.reset(options={"reset_mask": dones.copy()})
        reset_infos = _split_by_copy(batch_info, self.num_envs)
        for copy in np.flatnonzero(dones):
            infos[copy]["terminal_observation"] = last_obs[copy]
            self.reset_infos[copy] = reset_infos[copy]
        return new_obs

    def _unpack_final_infos(self, infos: list[_Info], dones: Bools) -> None:
        """Put into SB3's form the infos of copies that the env has restarted by itself."""
        for copy in np.flatnonzero(dones):
            reset_info = infos[copy]
            final_obs = reset_info.pop("final_obs")
            final_info = reset_info.pop("final_info")
            self.reset_infos[copy] = reset_info
            # What wrappers add about the last step is among the reset's entries.
            infos[copy] = {**reset_info, "terminal_observation": final_obs, **final_info}

    def _report_episodes(self, infos: list[_Info], dones: Bools) -> None:
        """Add `Monitor`'s statistics to the finished copies' infos, and start counting anew."""
        elapsed = round(time.time() - self._started, _TIME_DECIMALS)
        for copy in np.flatnonzero(dones):
            infos[copy]["episode"] = {
                "r": float(self._returns[copy]),
                "l": int(self._lengths[copy]),
                "t": elapsed,
            }
        self._returns[dones] = 0
        self._lengths[dones] = 0

    def _env_with(self, attribute: str) -> VectorEnv:
        """Give the outermost layer that has the attribute, or else the bare env."""
        for layer in layers(self.env):
            if hasattr(layer, attribute):
                return layer
        return self.env.unwrapped

    def _single_envs_with(self, attribute: str) -> list[AnyEnv]:
        """List the copies' own envs, if a user's wrapper in each of them has `attribute`."""
        for layer in layers(self.env):
            if isinstance(layer, VectorWrappers) and layer.single_envs:
                for wrapper in layers(layer.single_envs[0]):
                    if attribute in own_names(wrapper) and not hasattr(self.env, attribute):
                        return layer.single_envs
        return []

    def _require_all_copies(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise InputError("The copies of a native vector env change together. Omit `indices`.")


def _split_by_copy(batch_info: _Info | list[_Info], num_envs: int) -> list[_Info]:
    """Turn a vector env's info into a dict for each copy.

    Gymnasium keeps an array for each `key`, and a mask `_key` of the copies that have it.
    """
    if isinstance(batch_info, list):
        return batch_info  # `DictInfoToList` has split it already.
    infos: list[_Info] = [{} for _ in range(num_envs)]
    for key, values in batch_info.items():
        if key.startswith("_"):
            continue
        if isinstance(values, dict):
            values = _split_by_copy(values, num_envs)
        elif np.isscalar(values) or values is None:
            values = [values] * num_envs
        mask = batch_info.get(f"_{key}", [True] * num_envs)
        for info, value, is_present in zip(infos, values, mask, strict=True):
            if is_present:
                info[key] = value
    return infos
