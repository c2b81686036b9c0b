"""From an env id or a made env back to its domain. Nothing registered with it is dropped."""

import inspect
from functools import partial
from importlib import import_module
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..errors import InputError, unknown_name
from ..problem import Problem
from .env import ERMABEnv
from .registration import ENTRY_POINT, ENV_OPTIONS, WORLD_ARGUMENTS, Domain

# Gymnasium's and SB3's wrappers that only watch.
_WATCHERS = (
    *("OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "Monitor"),
    *("RecordVideo", "RenderCollection", "HumanRendering"),
)


def env_ids() -> list[str]:
    """Every registered id whose entry point is `ERMABEnv`, other packages' included."""
    return [spec.id for spec in gym.registry.values() if _is_ours(spec)]


def lookup(name: str) -> tuple[str, Domain, dict[str, Any]]:
    """The plain id, domain and registered arguments of `Id`, `module:Id` or `module:function`."""
    module_name, colon, env_id = name.rpartition(":")
    try:
        module = import_module(module_name) if colon else None
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot import the module of env {name!r}: {error}. Install it, or run from the "
            "folder that holds it."
        ) from error
    if env_id not in gym.registry:
        if callable(found := getattr(module, env_id, None)) or isinstance(found, Problem):
            return name, found, {}
        raise unknown_name("env id", env_id, env_ids())
    spec = gym.registry[env_id]
    arguments = {key: value for key, value in spec.kwargs.items() if key not in ENV_OPTIONS}
    domain = arguments.pop("domain", None)
    plain = _is_ours(spec) and not spec.additional_wrappers and spec.max_episode_steps is None
    return env_id, domain if plain and domain else _maker(spec), arguments


def bare(env: gym.Env[Any, Any]) -> ERMABEnv:
    """The env inside, if it plays out just as its `Problem` says. Anything else is refused."""
    core, name = env.unwrapped, env.spec.id if env.spec else type(env.unwrapped).__name__
    if not isinstance(core, ERMABEnv):
        raise InputError(f"Unknown env id {name!r}: it is not an ERMAB env. See `ermab list`.")
    for method in ("reset", "step"):
        if getattr(type(core), method) is not getattr(ERMABEnv, method):
            raise InputError(
                f"{name} has its own {method}(), which planners and bounds cannot see. Put its "
                "dynamics in a function that returns a Problem, and use that."
            )
    for layer in layers(env):
        if type(layer) is not gym.wrappers.TimeLimit:
            if not only_watches(layer):
                raise InputError(
                    f"{name} is wrapped in {type(layer).__name__}, which planners and bounds "
                    "cannot see. Use the env without it. A policy's own wrappers go in "
                    "PolicyAgent(policy, wrappers) or SB3Agent(model, wrappers)."
                )
        elif (limit := layer._max_episode_steps) < core.problem.horizon:
            raise InputError(
                f"{name} has max_episode_steps={limit}, below its horizon of "
                f"{core.problem.horizon}, which planners cannot see. Set horizon={limit}."
            )
    return core


def layers(env: Any) -> list[Any]:
    """The wrappers around an env, outermost first."""
    return [env, *layers(env.env)] if isinstance(env, gym.Wrapper) else []


def only_watches(layer: Any) -> bool:
    kind = type(layer)
    return kind.__name__ in _WATCHERS and kind.__module__.startswith(("gymnasium.", "stable_base"))


def _is_ours(spec: EnvSpec) -> bool:
    return spec.entry_point in (ENTRY_POINT, ERMABEnv)


def _maker(spec: EnvSpec) -> Domain:
    """It names the worlds' arguments, so that the env applies them, and only once."""
    maker, kind = partial(_made, spec), inspect.Parameter
    named = [kind(name, kind.KEYWORD_ONLY, default=None) for name in WORLD_ARGUMENTS]
    vars(maker)["__signature__"] = inspect.Signature([*named, kind("more", kind.VAR_KEYWORD)])
    return maker


def _made(spec: EnvSpec, /, **arguments: Any) -> Problem:
    try:
        return bare(gym.make(spec.id, **arguments)).problem
    except gym.error.Error as error:
        raise InputError(f"Cannot make {spec.id}: {error}") from error
