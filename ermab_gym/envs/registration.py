"""The env ids, and the way from a domain and its arguments to a `Problem`."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any

import gymnasium as gym

from .. import domains
from ..checks import known_arguments, one_of
from ..errors import ArgumentError, InputError
from ..problem import Problem
from ..worlds import harder
from ..worlds.drift import notify_of_drift
from ..worlds.oldest import with_oldest_averaged

# A problem, a built-in domain's name, or a function that makes a problem.
Domain = Problem | str | Callable[..., Problem]

ENTRY_POINT = "ermab_gym.envs:ERMABEnv"
_VECTOR_ENTRY_POINT = "ermab_gym.envs:ERMABVectorEnv"


def full_id(name: str) -> str:
    """Return the env id of the built-in domain called `name`."""
    return f"ERMAB-{name}-v0"


# The domains that can take their model from a file.
_FILE_DOMAINS: dict[str, Callable[..., Problem]] = {
    "Synthetic": domains.synthetic,
    "Maternal": domains.maternal,
    "Diabetes": domains.diabetes,
    "Custom": domains.custom,
}
_STANDARD_DOMAINS: dict[str, Callable[..., Problem]] = {
    "Circulant": domains.circulant,
    "Restart": domains.restart,
    "Deadline": domains.deadline,
    "Recovering": domains.recovering,
    "AgeOfInformation": domains.age_of_information,
    "CPAP": domains.cpap,
    "ThreeState": domains.three_state,
    "Conveyor": domains.conveyor,
    "ReliableGreedy": domains.reliable_greedy,
    "TwoProcess": domains.two_process,
    "SIS": domains.sis,
}
_DOMAINS = _FILE_DOMAINS | _STANDARD_DOMAINS
# Each domain's name by its env id: for those with model files, and the field's standard problems.
BUILT_IN_IDS = {full_id(name): name for name in _FILE_DOMAINS}
STANDARD_IDS = {full_id(name): name for name in _STANDARD_DOMAINS}

# Beside its domain's own arguments, every env takes three kinds more: those that leave the problem
# alone, those that replace one of its fields, and those that make it a harder world.
ENV_OPTIONS = ("render_mode", "on_over_budget")
_FIELD_ARGUMENTS = ("budget", "horizon", "discount", "exact_budget")
WORLD_ARGUMENTS = tuple(name for name in inspect.signature(harder).parameters if name != "problem")


class DomainWithWorlds(ABC):
    """A domain function that applies the harder worlds itself, and so is given their arguments."""

    @abstractmethod
    def __call__(self, /, **arguments: Any) -> Problem:
        """Make the problem from all of an env's `arguments`."""


def register_envs() -> None:
    """Register the built-in env ids with Gymnasium. Calling it again changes nothing."""
    for env_id, name in BUILT_IN_IDS.items():
        _register(env_id, {"domain": name})
    _register("ERMAB-DiabetesHidden-v0", {"domain": "Diabetes", "hidden_a1c": True})
    for env_id, name in STANDARD_IDS.items():
        _register(env_id, {"domain": name})


def _register(env_id: str, arguments: dict[str, object]) -> None:
    if env_id not in gym.registry:
        gym.register(
            env_id,
            entry_point=ENTRY_POINT,
            vector_entry_point=_VECTOR_ENTRY_POINT,
            kwargs=arguments,
        )


def domain_function(domain: Domain) -> Callable[..., Problem]:
    """Find the function that makes a domain's problem.

    Args:
        domain: a `Problem`, a built-in domain's name, or a function that makes a problem.

    Returns:
        The function. That of a `Problem` takes no arguments.

    Raises:
        InputError: if `domain` is none of those.
    """
    if isinstance(domain, Problem):
        return lambda: domain
    if isinstance(domain, str):
        return _DOMAINS[one_of("domain", domain, _DOMAINS)]
    if not callable(domain):
        raise InputError(f"domain must be a Problem or a function that makes one, not {domain!r}.")
    return domain


def takes(domain: Domain, name: str) -> bool:
    """Say whether the function of `domain` can be given an argument called `name`."""
    parameters = inspect.signature(domain_function(domain)).parameters
    if name in parameters:
        return True
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())


def make_problem(domain: Domain, arguments: Mapping[str, Any]) -> Problem:
    """Make the problem that an env plays, with a notice if its rewards drift past `max_age`.

    Args:
        domain: a `Problem`, a built-in domain's name, or a function that makes a problem.
        arguments: the domain's own arguments. Any domain also takes `budget`, `horizon`,
            `discount`, `exact_budget` and the arguments of `harder`.

    Returns:
        The problem, in any harder world that the arguments ask for.

    Raises:
        InputError: if an argument is unknown, missing or cannot be used, or if the function
            returns something other than a `Problem`.
    """
    problem, world_arguments = make_base(domain, arguments)
    problem = harder(problem, **world_arguments)
    notify_of_drift(problem)
    return problem


def make_base(domain: Domain, arguments: Mapping[str, Any]) -> tuple[Problem, dict[str, Any]]:
    """Make a domain's problem, and stop short of the harder worlds.

    Args:
        domain: as in `make_problem`.
        arguments: as in `make_problem`.

    Returns:
        The problem, and the arguments for `harder` that are still to be applied to it.

    Raises:
        InputError: as `make_problem` does.
    """
    function = domain_function(domain)
    left_to_harder = _arguments_left_to_harder(function)
    own_arguments = {}
    world_arguments = {}
    fields = {}
    for name, value in arguments.items():
        if name in left_to_harder:
            world_arguments[name] = value
        elif name in _FIELD_ARGUMENTS and not takes(domain, name):
            fields[name] = value
        else:
            own_arguments[name] = value
    # Diabetes takes `max_age` for hidden A1c, and `seen` needs it too.
    if "seen" in world_arguments and "max_age" in own_arguments:
        world_arguments["max_age"] = own_arguments["max_age"]

    owner = domain if isinstance(domain, str) else "env"
    shared_arguments = (*_FIELD_ARGUMENTS, *WORLD_ARGUMENTS, *ENV_OPTIONS)
    if domain == "Custom" and "problem" in own_arguments:
        raise ArgumentError(
            "Custom takes arrays or a model_file. For a Problem, use ERMABEnv(problem) from "
            "ermab_gym.envs."
        )
    known_arguments(owner, function, own_arguments, also=shared_arguments)
    problem = function(**own_arguments)
    if not isinstance(problem, Problem):
        raise InputError(
            f"A domain function must return a Problem, not {problem!r}. For an env, return "
            "env.unwrapped.problem."
        )

    changes = {name: value for name, value in fields.items() if value != getattr(problem, name)}
    if changes:
        problem = problem.replace(**changes)
    if "horizon" in changes or "discount" in changes:
        problem = with_oldest_averaged(problem)
    return problem, world_arguments


def _arguments_left_to_harder(function: Callable[..., Problem]) -> list[str]:
    """List the worlds' arguments that a domain function does not handle itself."""
    if isinstance(function, DomainWithWorlds):
        return []
    named = inspect.signature(function).parameters
    return [name for name in WORLD_ARGUMENTS if name not in named]
