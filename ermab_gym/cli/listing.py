"""`ermab list`."""

import inspect
from collections.abc import Callable, Mapping

from ..envs.lookup import env_ids, lookup
from ..envs.registration import domain_function
from ..text import printable
from ..worlds import harder


def list_all() -> None:
    """Show the envs with their arguments, and the agents with their options."""
    from ..evaluation.agents import agent_factory, agent_names

    print("Environments (set an argument with --set NAME=VALUE)")
    for env_id in env_ids():
        _, domain, registered_arguments = lookup(env_id)
        _print_entry(env_id, domain_function(domain), registered_arguments)
    _problem, *world_arguments = _arguments(harder, {})
    print("  Every env also takes budget, horizon, discount and exact_budget.")
    print("  Every env also takes these, for a harder world:")
    print(f"      {' '.join(world_arguments)}")

    print("\nAgents (set an option with --agents NAME:OPTION=VALUE)")
    for name in agent_names():
        try:
            _print_entry(name, agent_factory(name), {})
        except ImportError as error:
            print(f"  {name}: cannot be loaded ({error})")


def _print_entry(name: str, maker: Callable[..., object], defaults: Mapping[str, object]) -> None:
    docstring = inspect.getdoc(maker) or ""
    first_line = docstring.split("\n")[0]
    print(printable(f"  {name}: {first_line}"))
    arguments = _arguments(maker, defaults)
    if arguments:
        print(printable(f"      {' '.join(arguments)}"))


def _arguments(maker: Callable[..., object], defaults: Mapping[str, object]) -> list[str]:
    """List a function's parameters as name=default. `defaults` take the place of its own."""
    arguments = []
    for name, parameter in inspect.signature(maker).parameters.items():
        if parameter.default is parameter.empty:
            arguments.append(name)
        else:
            arguments.append(f"{name}={defaults.get(name, parameter.default)}")
    return arguments
