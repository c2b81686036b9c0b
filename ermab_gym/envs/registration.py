"""The env ids, and the arguments that each takes."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from .. import domains
from ..checks import known_arguments, one_of
from ..errors import InputError
from ..problem import Problem
from ..worlds import harder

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
WORLD_ARGUMENTS = tuple(inspect.signature(harder).parameters)[1:]


BUILT_IN_IDS = {f"ERMAB-{name}-v0": name for name in _DOMAINS}


def register_envs() -> None:
    ids: dict[str, dict[str, Any]] = {
        env_id: {"domain": name} for env_id, name in BUILT_IN_IDS.items()
    }
    ids["ERMAB-DiabetesHidden-v0"] = {"domain": "Diabetes", "hidden_a1c": True}
    for env_id, arguments in ids.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point=ENTRY_POINT,
                vector_entry_point="ermab_gym.envs:ERMABVectorEnv",
                kwargs=arguments,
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
    """Any domain takes `budget`, `horizon` and the worlds' arguments."""
    problem, worlds = make_base(domain, arguments)
    return harder(problem, **worlds)


def make_base(domain: Domain, arguments: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """The problem before any harder world, and the arguments for those."""
    function, own = domain_function(domain), dict(arguments)
    named = inspect.signature(function).parameters
    worlds = {name: own.pop(name) for name in WORLD_ARGUMENTS if name in own and name not in named}
    if "seen" in worlds and "max_age" in own:  # Hidden A1c takes it too.
        worlds["max_age"] = own["max_age"]
    fields = {name: own.pop(name) for name in _FIELDS if name in own and not takes(domain, name)}
    owner = domain if isinstance(domain, str) else "env"
    known_arguments(owner, function, own, also=(*_FIELDS, *WORLD_ARGUMENTS, *ENV_OPTIONS))
    if not isinstance(problem := function(**own), Problem):
        raise InputError(
            f"A domain function must return a Problem, not {problem!r}. For an env, return "
            "env.unwrapped.problem."
        )
    changes = {name: value for name, value in fields.items() if value != getattr(problem, name)}
    return problem.replace(**changes) if changes else problem, worlds
