"""The env ids, and the arguments that each takes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from .. import domains
from ..checks import known_arguments, one_of
from ..errors import InputError, unknown_name
from ..problem import Problem

Domain = Problem | str | Callable[..., Problem]

ENTRY_POINT = "ermab_gym.envs:ERMABEnv"
_DOMAINS: dict[str, Callable[..., Problem]] = {
    "Synthetic": domains.synthetic,
    "Maternal": domains.maternal,
    "Diabetes": domains.diabetes,
    "Custom": domains.custom,
}
_ENV_OPTIONS = ("render_mode", "on_over_budget")


def register_envs() -> None:
    for name in _DOMAINS:
        if (env_id := f"ERMAB-{name}-v0") not in gym.registry:
            gym.register(
                env_id,
                entry_point=ENTRY_POINT,
                vector_entry_point="ermab_gym.envs:ERMABVectorEnv",
                kwargs={"domain": name},
            )


def env_ids() -> list[str]:
    """Every registered id that runs on `ERMABEnv`, other packages' included."""
    return [spec.id for spec in gym.registry.values() if spec.entry_point == ENTRY_POINT]


def lookup(env_id: str) -> tuple[Domain, dict[str, Any]]:
    """The domain behind an env id, and the arguments that it was registered with."""
    arguments = dict(gym.spec(canonical_id(env_id)).kwargs)
    return arguments.pop("domain"), arguments


def canonical_id(env_id: str) -> str:
    """`env_id` without the `ermab_gym:` prefix, once it is known to be registered."""
    return one_of("env id", str(env_id).removeprefix("ermab_gym:"), env_ids())


def domain_function(domain: Domain) -> Callable[..., Problem]:
    if isinstance(domain, Problem):
        problem = domain

        def given(*, budget: int = problem.budget, horizon: int = problem.horizon) -> Problem:
            unchanged = (budget, horizon) == (problem.budget, problem.horizon)
            return problem if unchanged else problem.replace(budget=budget, horizon=horizon)

        return given
    if isinstance(domain, str):
        return _DOMAINS[one_of("domain", domain, _DOMAINS)]
    if not callable(domain):
        raise InputError(f"domain must be a Problem or a function that makes one, not {domain!r}.")
    return domain


def domain_arguments(domain: Domain) -> Mapping[str, inspect.Parameter]:
    return inspect.signature(domain_function(domain)).parameters


def make_problem(domain: Domain, arguments: Mapping[str, Any]) -> Problem:
    function = domain_function(domain)
    owner = domain if isinstance(domain, str) else "env"
    accepted = inspect.signature(function).parameters
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in accepted.values()):
        for name in arguments:
            if name not in accepted:
                raise unknown_name(f"{owner} argument", name, [*accepted, *_ENV_OPTIONS])
    known_arguments(owner, function, arguments)
    return function(**arguments)
