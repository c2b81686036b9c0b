"""What an SB3 model's training env did to its observations, so that none of it is skipped.

SB3 need not be installed, and another library's object can serve as a model. So models and their
envs are recognised here by their attributes and class names, and never by `isinstance`.
"""

from __future__ import annotations

from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, Protocol, cast

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import VectorEnv, VectorWrapper

from ermab_gym import InputError
from ermab_gym import wrappers as our_wrappers
from ermab_gym.envs import ERMABEnv, ERMABVectorEnv
from ermab_gym.envs.dynamics import Core
from ermab_gym.envs.lookup import layers, only_watches
from ermab_gym.errors import notify
from ermab_gym.wrappers import VectorWrappers
from ermab_gym.wrappers.base import AnyEnv
from ermab_gym.wrappers.layers import all_layers, overrides
from ermab_gym.wrappers.rewards import RewardEncoding

from .policy import Wrapper, wrap

if TYPE_CHECKING:
    from stable_baselines3.common.base_class import BaseAlgorithm
    from stable_baselines3.common.vec_env import VecEnv, VecFrameStack

# SB3's wrappers of a `VecEnv` that only watch, and change nothing.
_WATCHERS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")
# The wrappers that `SB3Agent` can tell from a model's spaces.
_OURS_FOR_ACTING = (
    our_wrappers.CountObservation,
    our_wrappers.ArmFeatureObservation,
    our_wrappers.PriorityAction,
    our_wrappers.BudgetSplitAction,
    our_wrappers.ScoreAction,
)


class Model(Protocol):
    """What an agent needs of a model. SB3's algorithms and their policy networks all have it."""

    @property
    def observation_space(self) -> gym.Space[Any]:
        """The observations that the model takes."""

    @property
    def action_space(self) -> gym.Space[Any]:
        """The actions that the model gives."""

    @property
    def predict(self) -> Callable[..., tuple[Any, ...]]:
        """`predict(obs, deterministic=...)` gives an action, and then any recurrent state."""


class _NormalisingEnv(Protocol):
    """A `VecNormalize`, or something like it."""

    def normalize_obs(self, obs: Any) -> Any:
        """Give `obs` as the model saw it in training."""


# A `VecNormalize`, or a function from an observation to the normalised one.
Normaliser = _NormalisingEnv | Callable[[Any], Any]


def require_model(model: object) -> None:
    """Refuse an object that is not a `Model`.

    Args:
        model: what the user gave as a model.

    Raises:
        InputError: if it lacks `predict` or one of the spaces.
    """
    # From Python 3.12, `isinstance` with a protocol misses what `__getattr__` forwards.
    for attribute in ("predict", "observation_space", "action_space"):
        if not hasattr(model, attribute):
            raise InputError(
                f"SB3Agent needs a model, such as PPO.load(path), not {model!r}. For a plain "
                "function, use PolicyAgent."
            )


def find_normaliser(model: Model, given: Normaliser | Literal[False] | None) -> Normaliser | None:
    """Find what normalised the model's observations in training.

    Args:
        model: the trained model.
        given: the `normalize` argument of `SB3Agent`. None means to ask the model, and False
            means that there is none.

    Returns:
        The `VecNormalize` or function, or None if the observations were not normalised.

    Raises:
        InputError: if `given` is of another kind, or if the model was trained on normalised
            observations and has lost their statistics.
    """
    if given is False:
        return None
    normaliser = given
    if normaliser is None and hasattr(model, "get_vec_normalize_env"):
        normaliser = model.get_vec_normalize_env()
        if normaliser is None and _was_normalised(cast("BaseAlgorithm", model)):
            raise InputError(
                "This model was trained inside VecNormalize, whose statistics its file does not "
                "hold. Pass normalize=VecNormalize.load(path, env), or normalize=False if only "
                "rewards were normalised."
            )
    if normaliser is not None and not callable(_function_of(normaliser)):
        raise InputError(
            f"normalize must be a VecNormalize, a function or False, not {normaliser!r}."
        )
    return normaliser


def single_env_wrappers(model: Model, normaliser: Normaliser | None) -> list[Wrapper]:
    """Make wrappers that do to one env what the wrappers of the model's `VecEnv` did.

    Args:
        model: the trained model.
        normaliser: what `find_normaliser` gave. It takes the place of the model's `VecNormalize`,
            or goes outermost if the model's env has none.

    Returns:
        The wrappers, innermost first.

    Raises:
        InputError: if the model's `VecEnv` has a wrapper that is not known here. A function in
            `normaliser` is trusted to do the work of any such wrapper.
    """
    wrappers: list[Wrapper] = []
    needs_normalising = normaliser is not None
    vec_wrappers = _vec_env_layers(model)[1:]
    for layer in vec_wrappers:
        name = type(layer).__name__
        # The class is asked, because a `VecEnv` wrapper forwards the attributes of those inside.
        if hasattr(type(layer), "normalize_obs"):
            if needs_normalising:
                wrappers.append(partial(_normalised, normaliser))
                needs_normalising = False
        elif name == "VecFrameStack":
            n_frames = cast("VecFrameStack", layer).stacked_obs.n_stack
            wrappers.append(partial(_stacked, n_frames))
        elif name not in _WATCHERS and not callable(normaliser):
            raise InputError(
                f"The model's env is wrapped in {name}, which cannot be applied to one env. Load "
                "the model without its env, and give a single-env twin of that in `wrappers`."
            )
    if needs_normalising:
        wrappers.append(partial(_normalised, normaliser))
    return wrappers


def require_only_our_wrappers(model: Model) -> None:
    """Refuse a training env in which other wrappers than ours change what the model sees or does.

    Only our own wrappers can be told from the model's spaces, and a subclass of one cannot. A
    model whose env is gone, or is in another process, cannot be checked. A subclass of the env that
    plays differently gives a notice, because training on one env to play another may be intended.

    Args:
        model: the trained model.

    Raises:
        InputError: if such a wrapper is found.
    """
    env = _first_training_env(model)
    if env is None or not isinstance(env.unwrapped, Core):
        return
    *wrappers, bare_env = all_layers(env)
    others = [layer for layer in reversed(wrappers) if _is_unknown(layer)]
    has_own_rules = overrides(bare_env, ("reset", "step", "action_masks"))
    if not others and not has_own_rules:
        return
    if _plays_as_with_ours_alone(env):
        return
    if not others:
        notify(
            f"The model was trained on {type(bare_env).__name__}, whose own rules are ignored when "
            "it is evaluated. If they change what the model sees or does, write them as a wrapper, "
            "and name all of its wrappers in `wrappers`."
        )
        return
    names = ", ".join(type(layer).__name__ for layer in others)
    twins = ", with a single-env twin for each vector wrapper" if isinstance(env, VectorEnv) else ""
    raise InputError(
        f"The model's env is wrapped in {names}. "
        f"Name all of its wrappers in `wrappers`, innermost first{twins}."
    )


def _is_unknown(layer: object) -> bool:
    """Tell whether a layer may change what a model sees or does, in a way that no space shows."""
    if isinstance(layer, RewardEncoding | VectorWrappers):
        return overrides(layer, ("reset", "step"))
    return not only_watches(layer) and _public_class(layer) is not type(layer)


def _public_class(layer: object) -> Wrapper | None:
    """Give the wrapper of ours that `layer` is, or is a subclass of, or None."""
    for layer_class in type(layer).__mro__:
        if layer_class in _OURS_FOR_ACTING:
            return layer_class
    return None


def _was_normalised(model: BaseAlgorithm) -> bool:
    """Tell whether a model had a `VecNormalize`, from the last observations that SB3 keeps."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    last_obs = model._last_obs
    space = model.observation_space
    if isinstance(space, gym.spaces.Box) and last_obs is not None:
        is_outside = (last_obs < space.low) | (last_obs > space.high)
        if is_outside.any():
            return True
        if space.is_bounded():
            return False
    # An on-policy algorithm keeps the original only if it normalises. The others always keep it.
    return hasattr(model, "rollout_buffer")


def _vec_env_layers(model: Model) -> list[VecEnv]:
    """List the model's innermost `VecEnv`, and then each wrapper around it."""
    layer = model.get_env() if hasattr(model, "get_env") else None
    outermost_first = []
    while layer is not None:
        outermost_first.append(layer)
        layer = vars(layer).get("venv")
    return outermost_first[::-1]


def _first_training_env(model: Model) -> AnyEnv | VectorEnv | None:
    """Give one of the single envs that the model trained on, or their batch, if within reach."""
    vec_envs = _vec_env_layers(model)
    if not vec_envs:
        return None
    single_envs = getattr(vec_envs[0], "envs", None)
    if single_envs is not None:
        return single_envs[0]
    batch = getattr(vec_envs[0], "env", None)  # That of an `SB3VecEnv`.
    return batch if isinstance(batch, VectorEnv) else None


def _plays_as_with_ours_alone(env: AnyEnv | VectorEnv) -> bool:
    """Tell whether `env` shows the same in a trial episode as it does with only our wrappers."""
    # A monitor's open file cannot be copied.
    while isinstance(env, gym.Wrapper | VectorWrapper) and only_watches(env):
        env = env.env
    try:
        env_copy = deepcopy(env)  # The trial must leave the model's own env as it is.
    except (TypeError, RuntimeError):
        return False
    core = cast(Core, env.unwrapped)
    plain_env = _with_ours_alone(env)
    if env.action_space != plain_env.action_space:
        return False

    plain_env.action_space.seed(0)
    actions = [plain_env.action_space.sample() for _ in range(core.problem.horizon)]
    return bool(data_equivalence(_shown_by(env_copy, actions), _shown_by(plain_env, actions)))


def _with_ours_alone(env: AnyEnv | VectorEnv) -> AnyEnv | VectorEnv:
    """Make an env like `env`, in our observation and action wrappers and nothing else."""
    public_classes = [_public_class(layer) for layer in reversed(all_layers(env))]
    ours = [wrapper for wrapper in public_classes if wrapper is not None]
    bare_env = cast(Core, env.unwrapped)
    if not isinstance(bare_env, ERMABVectorEnv):
        return wrap(ERMABEnv(bare_env.problem), ours)
    if any(isinstance(layer, VectorWrappers) and layer.single_envs for layer in layers(env)):
        ours.append(gym.wrappers.OrderEnforcing)  # So that these copies too break their own ties.
    batch = ERMABVectorEnv(
        bare_env.problem,
        num_envs=bare_env.num_envs,
        autoreset_mode=bare_env.autoreset_mode,
        max_episode_steps=bare_env.max_episode_steps,
    )
    return VectorWrappers(batch, *ours)


def _shown_by(env: AnyEnv | VectorEnv, actions: list[Any]) -> list[object]:
    """Play `actions`, and list the observations and action masks that a model would be shown."""
    mask_givers = [layer for layer in all_layers(env) if hasattr(layer, "action_masks")]
    obs, _ = env.reset(seed=0)
    shown = [deepcopy(obs)]  # A vector wrapper may write the next one into the same array.
    for action in actions:
        shown.append(mask_givers[0].action_masks())
        obs, _, terminated, truncated, _ = env.step(action)
        shown.append(deepcopy(obs))
        if np.any(terminated) or np.any(truncated):
            break
    return shown


def _function_of(normaliser: object) -> Any:
    """Give the `normalize_obs` of a `VecNormalize`, and anything else as it is."""
    return getattr(normaliser, "normalize_obs", normaliser)


# A pickled `SB3Agent` refers to the next two functions by name.


def _normalised(normaliser: object, env: AnyEnv) -> AnyEnv:
    """Wrap `env` so that its observations go through the normaliser."""
    normalise = _function_of(normaliser)
    # The wrapper copies its function, and a `VecNormalize` that has been pickled cannot be
    # copied. Behind a lambda it is left alone.
    return gym.wrappers.TransformObservation(env, lambda obs: normalise(obs), env.observation_space)


def _stacked(n_frames: int, env: AnyEnv) -> AnyEnv:
    """Wrap `env` as `VecFrameStack` does: frames joined along their last axis, zeros at first."""
    space = env.observation_space
    if not isinstance(space, gym.spaces.Box):
        return env  # It cannot be the training env, and will not fit the model.
    low = np.repeat(space.low, n_frames, axis=-1)
    high = np.repeat(space.high, n_frames, axis=-1)
    joined_space = gym.spaces.Box(low, high, dtype=low.dtype.type)
    frames = gym.wrappers.FrameStackObservation(env, n_frames, padding_type="zero")
    return gym.wrappers.TransformObservation(frames, partial(np.concatenate, axis=-1), joined_space)
