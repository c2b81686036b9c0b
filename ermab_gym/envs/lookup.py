"""From an env id, or an env that has been made, back to its domain.

Planners and bounds see only a `Problem`. So whatever else was registered with an id, or wrapped
around an env, is either honoured or refused here, and never silently dropped.
"""

import os
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from ..errors import InputError, unknown_name_error
from ..findings import Fix
from ..problem import Problem
from .env import ERMABEnv
from .registration import ENTRY_POINT, ENV_OPTIONS, Domain, DomainWithWorlds, full_id

# Gymnasium's and SB3's wrappers that change nothing in an episode. They are known by name, so that
# SB3 need not be imported.
_PASSIVE_WRAPPERS = (
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "Monitor",
    "RecordVideo",
    "RenderCollection",
    "HumanRendering",
)
_PASSIVE_WRAPPER_MODULES = ("gymnasium.", "stable_baselines")


class NamedDomain(NamedTuple):
    """What an env's name stands for.

    Attributes:
        name: the env id without its module, or else the whole `module:function`.
        domain: what makes the problem.
        arguments: the arguments that were registered with the id, apart from `ENV_OPTIONS`.
    """

    name: str
    domain: Domain
    arguments: dict[str, Any]


def env_ids() -> list[str]:
    """List every registered id whose entry point is `ERMABEnv`, other packages' included."""
    return [spec.id for spec in gym.registry.values() if _is_ours(spec)]


def lookup(name: str) -> NamedDomain:
    """Find the domain that a name stands for.

    Args:
        name: an env id, `module:Id` or `module:function`. In place of the function, the module may
            hold a `Problem`. A built-in id may be cut to its domain, as in "ThreeState".

    Returns:
        The name to show, the domain and its registered arguments.

    Raises:
        InputError: if the module cannot be imported, or the name is unknown.
    """
    module_name, colon, env_id = name.rpartition(":")
    # Importing the module may be what registers the id.
    module = _import_env_module(module_name, name) if colon else None
    if not colon and env_id not in gym.registry and full_id(env_id) in gym.registry:
        env_id = full_id(env_id)
    if env_id not in gym.registry:
        found = getattr(module, env_id, None)
        if callable(found) or isinstance(found, Problem):
            return NamedDomain(name, found, {})
        if os.path.isfile(name):
            fix = Fix("env_kwargs", [{"model_file": name}])
            raise InputError(
                f"{name} is a file, and not an env id. To play a model file, name "
                f"{full_id('Custom')} with {fix}.",
                fixes=[fix],
            )
        raise unknown_name_error("env id", env_id, env_ids())

    spec = gym.registry[env_id]
    arguments = {key: value for key, value in spec.kwargs.items() if key not in ENV_OPTIONS}
    domain = arguments.pop("domain", None)
    is_unwrapped = not spec.additional_wrappers and spec.max_episode_steps is None
    if domain and _is_ours(spec) and is_unwrapped:
        return NamedDomain(env_id, domain, arguments)
    return NamedDomain(env_id, _RegisteredEnv(env_id), arguments)


def _import_env_module(module_name: str, env_name: str) -> ModuleType:
    try:
        return import_module(module_name)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot import the module of env {env_name!r}: {error}. Install it, or run from the "
            "folder that holds it."
        ) from error


def _is_ours(spec: EnvSpec) -> bool:
    return spec.entry_point in (ENTRY_POINT, ERMABEnv)


@dataclass(frozen=True)
class _RegisteredEnv(DomainWithWorlds):
    """An env that was registered with its own entry point, wrappers or step limit.

    Only making it shows what it plays. The env applies the harder worlds as it is made.
    """

    env_id: str

    def __call__(self, /, **arguments: Any) -> Problem:
        try:
            return bare(gym.make(self.env_id, **arguments)).problem
        except gym.error.Error as error:
            raise InputError(f"Cannot make {self.env_id}: {error}") from error


def bare(env: gym.Env[Any, Any]) -> ERMABEnv:
    """Unwrap an env, if it plays out just as its `Problem` says.

    Args:
        env: an env, with any wrappers.

    Returns:
        The `ERMABEnv` inside.

    Raises:
        InputError: if there is none, if it has its own `reset` or `step`, or if a wrapper could
            change an episode.
    """
    core = env.unwrapped
    name = env.spec.id if env.spec else type(core).__name__
    if not isinstance(core, ERMABEnv):
        raise InputError(f"Unknown env id {name!r}: it is not an ERMAB env. See `ermab list`.")
    for method in ("reset", "step"):
        if getattr(type(core), method) is not getattr(ERMABEnv, method):
            raise InputError(
                f"{name} has its own {method}(), which planners and bounds cannot see. Put its "
                "dynamics in a function that returns a Problem, and use that."
            )
    for layer in layers(env):
        _check_wrapper(layer, name, core.problem.horizon)
    return core


def _check_wrapper(layer: gym.Wrapper[Any, Any, Any, Any], env_name: str, horizon: int) -> None:
    """Refuse a wrapper that could change an episode."""
    if type(layer) is gym.wrappers.TimeLimit:
        limit = layer._max_episode_steps
        if limit < horizon:
            raise InputError(
                f"{env_name} has max_episode_steps={limit}, below its horizon of {horizon}, "
                f"which planners cannot see. Set horizon={limit}."
            )
    elif not only_watches(layer):
        raise InputError(
            f"{env_name} is wrapped in {type(layer).__name__}, which planners and bounds "
            "cannot see. Use the env without it. A policy's own wrappers go in "
            "PolicyAgent(policy, wrappers) or SB3Agent(model, wrappers)."
        )


def layers(env: object) -> list[Any]:
    """List the wrappers around `env`, single or vector, outermost first."""
    wrappers = []
    while isinstance(env, gym.Wrapper | gym.vector.VectorWrapper):
        wrappers.append(env)
        env = env.env
    return wrappers


def only_watches(layer: object) -> bool:
    """Say whether `layer` is one of Gymnasium's or SB3's wrappers that change nothing."""
    wrapper_class = type(layer)
    from_a_library = wrapper_class.__module__.startswith(_PASSIVE_WRAPPER_MODULES)
    return from_a_library and wrapper_class.__name__ in _PASSIVE_WRAPPERS
