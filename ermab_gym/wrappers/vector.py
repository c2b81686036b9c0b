"""The same wrappers on the native vector env, applied to the whole batch at once."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from ..arrays import Bools, Floats
from ..envs import ERMABVectorEnv
from ..envs.dynamics import Mark, stretches
from ..envs.lookup import layers
from ..errors import InputError
from .actions import ActionEncoding, require_raw_actions
from .base import AnyEnv, ERMABWrapper
from .batching import can_batch
from .layers import WrapperBundle, names_of, overrides
from .observations import ObservationEncoding
from .rewards import GroupVectorReward, RewardEncoding
from .separate_copies import SeparateCopies, Wrapper, wrap_one_copy


class VectorWrappers(WrapperBundle):
    """Wrappers of a single env, applied to all copies of a native vector env.

    For example: `VectorWrappers(gym.make_vec(env_id, 50), CountObservation, PriorityAction)`.

    Ours work on the whole batch at once, and draw all copies' ties from the first copy's seed.
    Apart from those draws, a batch equals single envs.

    With any other wrapper, or a subclass of ours that is written for one env, each copy is played
    as a wrapped single env, at about the speed of `SyncVectorEnv`. Vector wrappers must then go
    above this one.

    Args:
        env: an ERMAB vector env from `gym.make_vec`, with or without vector wrappers.
        *wrappers: wrapper classes, or functions from env to env, innermost first.

    Raises:
        InputError: if `env` is not the native vector env, or if wrappers that work on one env at a
            time would meet layers beneath, or ours above, that work on the batch.
    """

    _copies: SeparateCopies | None = None  # Those pickled by an earlier release lack it.

    def __init__(self, env: VectorEnv, *wrappers: Wrapper) -> None:
        bare_env = getattr(env, "unwrapped", None)
        if not isinstance(bare_env, ERMABVectorEnv):
            raise InputError(f"VectorWrappers needs gym.make_vec(env_id, num_envs), not {env!r}.")
        if any(isinstance(layer, VectorWrappers) and layer.single_envs for layer in layers(env)):
            raise InputError(
                "The VectorWrappers beneath this one plays its copies one at a time. Give all of "
                "the wrappers to one VectorWrappers."
            )
        super().__init__(env)
        self._core = bare_env
        self._actions: ActionEncoding | None = None
        self._observations: ObservationEncoding | None = None
        self._rewards: RewardEncoding | None = None

        # Only wrapping a single env shows what a function stacks.
        bare_env.drop_outdated_episode()
        single_env = wrap_one_copy(bare_env, wrappers)
        stack = layers(single_env)
        if bare_env.max_episode_steps is not None:
            stack.pop()  # This `TimeLimit` stands for the batch's own limit.
        if can_batch(stack):
            for wrapper in reversed(stack):
                self._adopt(wrapper)
        else:
            self._require_nothing_beneath(stack)
            self._copies = SeparateCopies(bare_env, wrappers, single_env)
        self._take_spaces(single_env)

    @property
    def parts(self) -> list[ERMABWrapper]:
        """The wrappers that work on the whole batch."""
        chosen = (self._actions, self._observations, self._rewards)
        return [wrapper for wrapper in chosen if wrapper is not None]

    @property
    def single_envs(self) -> list[AnyEnv]:
        """Each copy's wrapped env, if the copies are played one at a time, or else none."""
        if self._copies is None:
            return []
        return self._copies.envs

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
        if self._copies is not None:
            return self._copies.reset(seed, options)
        # Gymnasium's annotation allows one seed, and the native vector env takes a list too.
        obs, infos = self.env.reset(seed=seed, options=options)  # type: ignore[arg-type]
        for part in self.parts:
            part.follow_problem()
        if self._actions is not None:
            self._actions.seed_ties(_first_seed(seed))
        return self._observed(obs), infos

    def step(self, actions: ArrayLike) -> tuple[Any, Floats, Bools, Bools, dict[str, Any]]:
        """Take a step in every copy.

        Args:
            actions: an action for each copy, in the space of the action wrapper if there is one.

        Returns:
            Gymnasium's batches of observations, rewards, terminations and truncations, and info.

        Raises:
            InputError: if `actions` does not fit the action space.
        """
        if self._copies is not None:
            return self._copies.step(actions)
        if self._actions is not None:
            actions = self._actions.action(actions)
        if not self._needs_marks():
            obs, rewards, terminated, truncated, infos = self.env.step(actions)
            return self._observed(obs), rewards, terminated, truncated, infos
        if self._rewards is not None:
            self._rewards.reward_layers.start_step()
        with self._core.watch() as marks:
            obs, rewards, terminated, truncated, infos = self.env.step(actions)
        if self._rewards is not None:
            batch_info = infos if isinstance(infos, dict) else {}
            rewards = self._rewards.settle(marks, batch_info, rewards)
        self._encode_final_observations(obs, infos, marks)
        return self._observed(obs), rewards, terminated, truncated, infos

    def close(self, **kwargs: Any) -> None:
        """Close the copies' own wrappers, and the vector env, which is given `kwargs`."""
        if self._copies is not None:
            self._copies.close()
        super().close(**kwargs)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Restore a pickle. In one from an earlier release, the parts know only a single env."""
        vars(self).update(state)
        for part in self.parts:
            if "beneath" not in vars(part):
                part.serve(self.env)
                self._core.has_observation_wrapper |= part is self._observations

    def _adopt(self, wrapper: ERMABWrapper) -> None:
        """Use a single env's wrapper on the batch, in place of any earlier one of its kind."""
        wrapper.serve(self.env)
        if isinstance(wrapper, ActionEncoding):
            require_raw_actions(self.env.single_action_space, self._core.problem)
            self._actions = wrapper
        elif isinstance(wrapper, ObservationEncoding):
            self._observations = wrapper
        elif isinstance(wrapper, RewardEncoding):
            self._rewards = wrapper

    def _take_spaces(self, single_env: AnyEnv) -> None:
        """Take over those spaces of a wrapped single env that its wrappers are in charge of."""
        if self._copies is not None or self._actions is not None:
            self.single_action_space = single_env.action_space
            self.action_space = batch_space(single_env.action_space, self.num_envs)
        if self._copies is not None or self._observations is not None:
            self.single_observation_space = single_env.observation_space
            self.observation_space = batch_space(single_env.observation_space, self.num_envs)
        for wrapper in layers(single_env):
            if isinstance(wrapper, ObservationEncoding):
                self._core.has_observation_wrapper = True
            elif isinstance(wrapper, GroupVectorReward):
                wrapper.announce(self)

    def _require_nothing_beneath(self, wrappers: list[Any]) -> None:
        """Refuse to play single envs in place of a vector env that has layers of its own."""
        beneath = layers(self.env)
        if overrides(self._core, ("reset", "step")):
            beneath.append(self._core)
        if beneath:
            for_one_env = [wrapper for wrapper in wrappers if not can_batch([wrapper])]
            raise InputError(
                f"{names_of(for_one_env or wrappers)} works on one env at a time, so it cannot go "
                f"above {names_of(beneath)}, which works on the batch. Put VectorWrappers directly "
                "on gym.make_vec(env_id, num_envs), and vector wrappers above it."
            )

    def _needs_marks(self) -> bool:
        """Say whether a step must be watched, to pay for it or because it may give `final_obs`."""
        if self._rewards is not None or type(self.env) is not ERMABVectorEnv:
            return True
        return self._core.autoreset_mode is AutoresetMode.SAME_STEP

    def _observed(self, obs: object) -> object:
        """Show the wrappers an observation, and give its encoding, or `obs` if there is none."""
        if self._actions is not None:
            self._actions.see(obs)
        if self._observations is None:
            return obs
        return self._observations.observation(obs)

    def _encode_final_observations(self, obs: Any, infos: Any, marks: list[Mark]) -> None:
        """Replace each `final_obs` with the encoding of where its copy stood before its restart."""
        places = _final_obs_places(infos)
        if self._observations is None or not places:
            return
        for ended, following in pairwise(stretches(marks)):
            was_playing = ended.end.steps_left < ended.problem.horizon
            has_restarted = was_playing & (following.start.steps_left == following.problem.horizon)
            copies = [copy for copy in places if has_restarted[copy]]
            if not copies:
                continue
            shown = obs
            if isinstance(obs, np.ndarray) and not self._observations.reader.is_plain:
                shown = _with_final_rows(obs, places)
            encoded = self._observations.final_observation(shown, ended)
            for copy in copies:
                holder, key = places[copy]
                holder[key] = encoded[copy]


def _final_obs_places(infos: Any) -> dict[int, tuple[Any, int | str]]:
    """Find, for each copy that has a `final_obs`, what holds it and under which key."""
    if isinstance(infos, list):  # `DictInfoToList` has split them.
        return {copy: (info, "final_obs") for copy, info in enumerate(infos) if "final_obs" in info}
    if "final_obs" not in infos:
        return {}
    copies = np.flatnonzero(infos["_final_obs"]).tolist()
    return {copy: (infos["final_obs"], copy) for copy in copies}


def _with_final_rows(obs: NDArray[Any], places: dict[int, tuple[Any, int | str]]) -> list[Any]:
    """List each copy's observation, or its `final_obs` if it has one."""
    rows = list(obs)
    for copy, (holder, key) in places.items():
        rows[copy] = holder[key]
    return rows


def _first_seed(seed: int | Sequence[int | None] | None) -> int | None:
    """Give the first copy's seed, from one seed or from a seed for each copy."""
    if np.iterable(seed):
        return next(iter(seed))
    return seed
