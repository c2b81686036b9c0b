"""The same wrappers on the native vector env, applied to the whole batch at once."""

from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from ..envs import ERMABEnv, ERMABVectorEnv
from ..envs.dynamics import Situation
from ..errors import InputError
from .actions import ActionEncoding
from .base import ERMABWrapper
from .observations import ObservationEncoding
from .rewards import GroupVectorReward, RewardEncoding


class VectorWrappers(VectorWrapper):  # type: ignore[type-arg]
    """`VectorWrappers(gym.make_vec(...), CountObservation, PriorityAction, MaximinReward)`."""

    def __init__(self, env: VectorEnv, *wrappers: type[ERMABWrapper]) -> None:  # type: ignore[type-arg]
        if not isinstance(core := getattr(env, "unwrapped", None), ERMABVectorEnv):
            raise InputError(f"VectorWrappers needs gym.make_vec(env_id, num_envs), not {env!r}.")
        super().__init__(env)
        self._core = core
        single: Any = ERMABEnv(core.problem)
        self._actions: ActionEncoding | None = None
        self._observations: ObservationEncoding | None = None
        self._rewards: RewardEncoding | None = None
        for wrapper in wrappers:
            single = wrapper(single)
            if isinstance(single, ActionEncoding):
                self._actions = single
                self.single_action_space = single.action_space
                self.action_space = batch_space(single.action_space, self.num_envs)
            elif isinstance(single, ObservationEncoding):
                self._observations = single
                self.single_observation_space = single.observation_space
                self.observation_space = batch_space(single.observation_space, self.num_envs)
            elif isinstance(single, RewardEncoding):
                self._rewards = single
                if isinstance(single, GroupVectorReward):
                    single.announce(self)
            else:
                raise InputError(
                    f"{type(single).__name__} is not one of ermab_gym.wrappers. Use its twin in "
                    "gymnasium.wrappers.vector on top of VectorWrappers."
                )

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        obs, infos = self.env.reset(seed=seed, options=options)
        if self._actions:
            self._actions.seed_ties(next(iter(seed)) if np.iterable(seed) else seed)
        return self._observe(obs), infos

    def step(self, actions: Any) -> Any:
        if self._actions:
            self._actions.follow_ties(self._core)
            actions = self._actions.decode(actions, self._core.situation)
        with self._core.watch() as marks:
            obs, rewards, terminated, truncated, infos = self.env.step(actions)
        if self._rewards:
            rewards = self._rewards.pay(marks, infos)
        if "final_obs" in infos:
            self._encode_final(infos, marks)
        return self._observe(obs), rewards, terminated, truncated, infos

    def _encode_final(self, infos: dict[str, Any], marks: list[Situation]) -> None:
        """Replace `final_obs` with the encoding of where each copy stood before its restart."""
        if not self._observations:
            return
        for before, after in zip(marks[1:-1:2], marks[2::2], strict=True):
            encoded = self._observations.encode(before)
            restarted = after.steps_left > before.steps_left
            for copy in np.flatnonzero(restarted & infos["_final_obs"]):
                infos["final_obs"][copy] = encoded[copy]

    def _observe(self, obs: Any) -> Any:
        return self._observations.encode(self._core.situation) if self._observations else obs
