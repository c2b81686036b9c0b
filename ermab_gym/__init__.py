"""Equitable restless multi-armed bandits. Importing this package registers the env ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .envs.registration import register_envs
from .errors import InputError, Notice, SolverError
from .problem import Problem

if TYPE_CHECKING:
    from .api.studies import capacity, evaluate
    from .evaluation.agents import Agent, agent_names, make_agent
    from .evaluation.episode import rollout
    from .evaluation.results import Results, load_results
    from .model_files.custom_writing import save_problem
    from .model_files.loading import load_problem
    from .programme.fit import fit
    from .programme.plan import plan
    from .programme.review import review
    from .programme.templates import write_templates
    from .rl.training import train
    from .studies.frontier import frontier
    from .studies.paper import reproduce
    from .studies.pareto import pareto

__all__ = [
    "Agent",
    "InputError",
    "Notice",
    "Problem",
    "Results",
    "SolverError",
    "agent_names",
    "capacity",
    "evaluate",
    "fit",
    "frontier",
    "load_problem",
    "load_results",
    "make_agent",
    "pareto",
    "plan",
    "reproduce",
    "review",
    "rollout",
    "save_problem",
    "train",
    "write_templates",
]

# Loaded on first use, so that making an env needs no numba, pandas, matplotlib or torch.
_LAZY = {
    "Agent": "evaluation.agents",
    "agent_names": "evaluation.agents",
    "make_agent": "evaluation.agents",
    "rollout": "evaluation.episode",
    "Results": "evaluation.results",
    "load_results": "evaluation.results",
    "load_problem": "model_files.loading",
    "save_problem": "model_files.custom_writing",
    "fit": "programme.fit",
    "plan": "programme.plan",
    "review": "programme.review",
    "write_templates": "programme.templates",
    "train": "rl.training",
    "capacity": "api.studies",
    "evaluate": "api.studies",
    "frontier": "studies.frontier",
    "reproduce": "studies.paper",
    "pareto": "studies.pareto",
}
_SUBPACKAGES = ("domains", "solvers", "worlds", "wrappers")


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
