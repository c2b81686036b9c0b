"""What an SB3 model's training env did to its observations, so that none of it is skipped."""

from copy import deepcopy
from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils.env_checker import data_equivalence

from ermab_gym import InputError
from ermab_gym.envs import ERMABEnv
from ermab_gym.envs.lookup import layers, only_watches
from ermab_gym.wrappers.base import ERMABWrapper

from .policy import Wrapper, wrap

_WATCHERS = ("VecMonitor", "VecCheckNan", "VecVideoRecorder")


def normaliser(model: Any, given: Any) -> Any:
    """The `VecNormalize` or function that the model's observations went through, or None."""
    if given is False:
        return None
    if given is None and hasattr(model, "get_vec_normalize_env"):
        given = model.get_vec_normalize_env()
        if given is None and _was_normalised(model):
            raise InputError(
                "This model was trained inside VecNormalize, whose statistics its file does not "
                "hold. Pass normalize=VecNormalize.load(path, env), or normalize=False if only "
                "rewards were normalised."
            )
    if given is not None and not callable(getattr(given, "normalize_obs", given)):
        raise InputError(f"normalize must be a VecNormalize, a function or False, not {given!r}.")
    return given


def _was_normalised(model: Any) -> bool:
    """Told from the last observations that SB3 keeps with a model."""
    if getattr(model, "_last_original_obs", None) is None:
        return False
    last, space = model._last_obs, model.observation_space
    if isinstance(space, gym.spaces.Box) and last is not None:
        if ((last < space.low) | (last > space.high)).any():
            return True
        if space.is_bounded():
            return False
    return hasattr(model, "rollout_buffer")  # Others keep the original whether normalised or not.


def vector_wrappers(model: Any, normalize: Any) -> list[Wrapper]:
    """Single-env twins of the wrappers around the model's `VecEnv`, innermost first."""
    pending = [] if normalize is None else [partial(_normalised, normalize)]
    twins: list[Wrapper] = []
    for layer in _vector_layers(model)[-2::-1]:
        if hasattr(type(layer), "normalize_obs"):
            twins, pending = [*twins, *pending], []
        elif (name := type(layer).__name__) == "VecFrameStack":
            twins.append(partial(_stacked, layer.stacked_obs.n_stack))
        elif name not in _WATCHERS and not callable(normalize):
            raise InputError(
                f"The model's env is wrapped in {name}, which cannot be applied to one env. Load "
                "the model without its env, and give a single-env twin of that in `wrappers`."
            )
    return [*twins, *pending]


def require_only_ours(model: Any) -> None:
    """Refuse a training env with other wrappers that change what the model sees or does."""
    env = getattr((_vector_layers(model) or [None])[-1], "envs", [None])[0]
    others = [x for x in layers(env) if not isinstance(x, ERMABWrapper) and not only_watches(x)]
    if others and isinstance(env.unwrapped, ERMABEnv) and not _plays_as_without_others(env):
        raise InputError(
            f"The model's env is wrapped in {', '.join(type(x).__name__ for x in others[::-1])}. "
            "Name all of its wrappers in `wrappers`, innermost first."
        )


def _plays_as_without_others(env: gym.Env[Any, Any]) -> bool:
    ours: list[Any] = [type(x) for x in layers(env)[::-1] if isinstance(x, ERMABWrapper)]
    plain = wrap(ERMABEnv(problem := env.get_wrapper_attr("problem")), ours)
    while only_watches(env):  # A monitor's open file cannot be copied.
        env = env.env  # type: ignore[attr-defined]
    if (env.observation_space, env.action_space) != (plain.observation_space, plain.action_space):
        return False
    try:
        theirs = deepcopy(env)
    except (TypeError, RuntimeError):
        return False
    plain.action_space.seed(0)
    actions = [plain.action_space.sample() for _ in range(problem.horizon)]

    def seen(each: gym.Env[Any, Any]) -> list[Any]:
        masks = each.has_wrapper_attr("action_masks") and each.get_wrapper_attr("action_masks")
        steps = [each.reset(seed=0)[0]]
        for action in actions:
            steps.append(masks and masks())
            obs, _, terminated, truncated, _ = each.step(action)
            steps.append(obs)
            if terminated or truncated:
                break
        return steps

    return bool(data_equivalence(seen(theirs), seen(plain)))


def _vector_layers(model: Any) -> list[Any]:
    """The model's `VecEnv` and those inside it, outermost first."""
    found = [model.get_env()] if hasattr(model, "get_env") and model.get_env() is not None else []
    while found and "venv" in vars(found[-1]):
        found.append(found[-1].venv)
    return found


def _normalised(normalize: Any, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    function = getattr(normalize, "normalize_obs", normalize)
    # The wrapper copies its function, and a VecNormalize that has been pickled cannot be copied.
    return gym.wrappers.TransformObservation(env, lambda obs: function(obs), env.observation_space)


def _stacked(count: int, env: gym.Env[Any, Any]) -> gym.Env[Any, Any]:
    """As `VecFrameStack`: frames joined along their last axis, with zeros before the first."""
    if not isinstance(space := env.observation_space, gym.spaces.Box):
        return env  # It cannot be the training env, and will not fit the model.
    low, high = (np.repeat(bound, count, axis=-1) for bound in (space.low, space.high))
    joined = gym.spaces.Box(low, high, dtype=space.dtype)  # type: ignore[arg-type]
    frames = gym.wrappers.FrameStackObservation(env, count, padding_type="zero")
    return gym.wrappers.TransformObservation(frames, partial(np.concatenate, axis=-1), joined)
