"""The env ids, and the arguments that each takes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from .. import domains
from ..checks import known_arguments, one_of
from ..errors import InputError
from ..problem import Problem

Domain = Problem | str | Callable[..., Problem]

ENTRY_POINT = "ermab_gym.envs:ERMABEnv"
_DOMAINS: dict[str, Callable[..., Problem]] = {
    "Synthetic": domains.synthetic,
    "Maternal": domains.maternal,
    "Diabetes": domains.diabetes,
    "Custom": domains.custom,
}
ENV_OPTIONS = ("render_mode", "on_over_budget")
_FIELDS = ("budget", "horizon")


BUILT_IN_IDS = {f"ERMAB-{name}-v0": name for name in _DOMAINS}


def register_envs() -> None:
    for env_id, name in BUILT_IN_IDS.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=ENTRY_POINT,
                vector_entry_point="ermab_gym.envs:ERMABVectorEnv",
                kwargs={"domain": name},
            )


def domain_function(domain: Domain) -> Callable[..., Problem]:
    if isinstance(domain, Problem):
        return lambda: domain
    if isinstance(domain, str):
        return _DOMAINS[one_of("domain", domain, _DOMAINS)]
    if not callable(domain):
        raise InputError(f"domain must be a Problem or a function that makes one, not {domain!r}.")
    return domain


def takes(domain: Domain, name: str) -> bool:
    """Whether the domain's function can be given this argument."""
    parameters = inspect.signature(domain_function(domain)).parameters
    return name in parameters or any(p.kind is p.VAR_KEYWORD for p in parameters.values())


def make_problem(domain: Domain, arguments: Mapping[str, Any]) -> Problem:
    """Any domain takes `budget` and `horizon`, whether or not its function does."""
    function, own = domain_function(domain), dict(arguments)
    fields = {name: own.pop(name) for name in _FIELDS if name in own and not takes(domain, name)}
    owner = domain if isinstance(domain, str) else "env"
    known_arguments(owner, function, own, also=(*_FIELDS, *ENV_OPTIONS))
    if not isinstance(problem := function(**own), Problem):
        raise InputError(
            f"A domain function must return a Problem, not {problem!r}. For an env, return "
            "env.unwrapped.problem."
        )
    changes = {name: value for name, value in fields.items() if value != getattr(problem, name)}
    return problem.replace(**changes) if changes else problem
