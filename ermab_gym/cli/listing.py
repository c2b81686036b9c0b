"""`ermab list`."""

import inspect
from collections.abc import Callable
from typing import Any

from ..envs.lookup import env_ids, lookup
from ..envs.registration import domain_function
from ..text import printable
from ..worlds import harder


def list_all() -> None:
    """Show the envs with their arguments, and the agents with their options."""
    from ..evaluation.agents import agent_factory, agent_names

    print("Environments (set an argument with --set NAME=VALUE)")
    for env_id in env_ids():
        _, domain, registered = lookup(env_id)
        _show(env_id, domain_function(domain), registered)
    print("  Every env also takes these, for a harder world:")
    print(f"      {' '.join(_arguments(harder, {})[1:])}")
    print("\nAgents (set an option with --agents NAME:OPTION=VALUE)")
    for name in agent_names():
        try:
            _show(name, agent_factory(name), {})
        except ImportError as error:
            print(f"  {name}: cannot be loaded ({error})")


def _show(name: str, function: Callable[..., Any], overrides: dict[str, Any]) -> None:
    summary = (inspect.getdoc(function) or "").split("\n")[0]
    print(printable(f"  {name}: {summary}"))
    if arguments := _arguments(function, overrides):
        print(printable(f"      {' '.join(arguments)}"))


def _arguments(function: Callable[..., Any], overrides: dict[str, Any]) -> list[str]:
    return [
        p.name if p.default is p.empty else f"{p.name}={overrides.get(p.name, p.default)}"
        for p in inspect.signature(function).parameters.values()
    ]
