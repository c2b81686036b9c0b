"""The same wrappers on the native vector env, applied to the whole batch at once."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.vector import VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats
from ..envs import ERMABEnv, ERMABVectorEnv
from ..envs.dynamics import Situation, stretches
from ..errors import InputError
from .actions import ActionEncoding
from .base import AnyEnv, ERMABWrapper
from .observations import ObservationEncoding
from .rewards import GroupVectorReward, RewardEncoding


class VectorWrappers(VectorWrapper):
    """Our wrappers, applied to all copies of a native vector env at once.

    For example: `VectorWrappers(gym.make_vec(env_id, 50), CountObservation, PriorityAction)`.

    Args:
        env: an ERMAB vector env from `gym.make_vec`.
        *wrappers: classes from `ermab_gym.wrappers`, innermost first.

    Raises:
        InputError: if `env` is not the native vector env, or a wrapper is not one of ours.
    """

    def __init__(self, env: VectorEnv, *wrappers: type[ERMABWrapper]) -> None:
        bare_env = getattr(env, "unwrapped", None)
        if not isinstance(bare_env, ERMABVectorEnv):
            raise InputError(f"VectorWrappers needs gym.make_vec(env_id, num_envs), not {env!r}.")
        super().__init__(env)
        self._core = bare_env
        self._actions: ActionEncoding | None = None
        self._observations: ObservationEncoding | None = None
        self._rewards: RewardEncoding | None = None

        # The wrappers are built around a single env that is never stepped. Only their spaces and
        # their methods for batches are used.
        single_env: AnyEnv = ERMABEnv(bare_env.problem)
        for wrapper in wrappers:
            single_env = wrapper(single_env)
            self._adopt(single_env)

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode in every copy, or in those that `options["reset_mask"]` marks.

        Args:
            seed: one seed, or a seed for each copy. The first also decides how ties are broken.
            options: the vector env's reset options.

        Returns:
            The batch of observations, and the vector env's info.
        """
        # Gymnasium's annotation allows one seed, and the native vector env takes a list too.
        obs, infos = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        if self._actions is not None:
            self._actions.seed_ties(_first_seed(seed))
        return self._encoded(obs), infos

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Take a step in every copy.

        Args:
            actions: an action for each copy, in the space of the action wrapper if there is one.

        Returns:
            Gymnasium's batches of observations, rewards, terminations and truncations, and info.

        Raises:
            InputError: if `actions` does not fit the action space.
        """
        if self._actions is not None:
            self._actions.follow_ties(self._core)
            actions = self._actions.decode(actions, self._core.situation)
        with self._core.watch() as marks:
            obs, rewards, terminated, truncated, infos = self.env.step(actions)
        if self._rewards is not None:
            rewards = self._rewards.pay(marks, infos)
        if "final_obs" in infos:
            self._encode_final_observations(infos, marks)
        return self._encoded(obs), rewards, terminated, truncated, infos

    def _adopt(self, wrapper: AnyEnv) -> None:
        """Use a single env's wrapper on the batch, and take over its space."""
        if isinstance(wrapper, ActionEncoding):
            self._actions = wrapper
            self.single_action_space = wrapper.action_space
            self.action_space = batch_space(wrapper.action_space, self.num_envs)
        elif isinstance(wrapper, ObservationEncoding):
            self._observations = wrapper
            self.single_observation_space = wrapper.observation_space
            self.observation_space = batch_space(wrapper.observation_space, self.num_envs)
        elif isinstance(wrapper, RewardEncoding):
            self._rewards = wrapper
            if isinstance(wrapper, GroupVectorReward):
                wrapper.announce(self)
        else:
            raise InputError(
                f"{type(wrapper).__name__} is not one of ermab_gym.wrappers. Use its twin in "
                "gymnasium.wrappers.vector on top of VectorWrappers."
            )

    def _encoded(self, obs: object) -> object:
        """Give the observation wrapper's encoding of this step, or `obs` if there is none."""
        if self._observations is None:
            return obs
        return self._observations.encode(self._core.situation)

    def _encode_final_observations(self, infos: dict[str, Any], marks: list[Situation]) -> None:
        """Replace `final_obs` with the encoding of where each copy stood before its restart."""
        if self._observations is None:
            return
        for before_reset, after_reset in pairwise(stretches(marks)):
            encoded = self._observations.encode(before_reset.end)
            restarted = after_reset.start.steps_left > before_reset.end.steps_left
            for copy in np.flatnonzero(restarted & infos["_final_obs"]):
                infos["final_obs"][copy] = encoded[copy]


def _first_seed(seed: int | Sequence[int | None] | None) -> int | None:
    """Give the first copy's seed, from one seed or from a seed for each copy."""
    if np.iterable(seed):
        return next(iter(seed))
    return seed
