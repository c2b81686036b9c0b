"""Equitable restless multi-armed bandits. Importing this package registers the env ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .envs.registration import register_envs
from .errors import InputError, SolverError
from .problem import Problem

if TYPE_CHECKING:
    from .evaluation.agents import Agent, agent_names, make_agent
    from .evaluation.compare import evaluate
    from .evaluation.results import Results, load_results

__all__ = [
    "Agent",
    "InputError",
    "Problem",
    "Results",
    "SolverError",
    "agent_names",
    "evaluate",
    "load_results",
    "make_agent",
]

# Loaded on first use, so that making an env needs no numba, pandas, matplotlib or torch.
_LAZY = {
    "Agent": "evaluation.agents",
    "agent_names": "evaluation.agents",
    "make_agent": "evaluation.agents",
    "evaluate": "evaluation.compare",
    "Results": "evaluation.results",
    "load_results": "evaluation.results",
}
_SUBPACKAGES = ("domains", "solvers", "wrappers")


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(import_module(f".{_LAZY[name]}", __name__), name)
    if name in _SUBPACKAGES:
        return import_module(f".{name}", __name__)
    if name == "__version__":
        return import_module("importlib.metadata").version("ermab-gym")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_SUBPACKAGES})


register_envs()
