"""The agent interface, and the ways to name an agent."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, Protocol, TypeAlias, runtime_checkable

from ..checks import known_arguments
from ..errors import InputError, collect_notices, unknown_name
from ..problem import Problem
from ..text import parse_assignment
from .digests import OURS
from .fingerprints import describe, file_digest, fingerprint

# An agent may derive from their classes, which are too large to follow.
_FRAMEWORKS = {"torch", "jax", "flax", "keras", "sklearn", "gymnasium", "stable_baselines3"}


@runtime_checkable
class Agent(Protocol):
    """Any object with these two methods is an agent."""

    def reset(self, problem: Problem, seed: int | None) -> None:
        """Start an episode. All of the agent's randomness should come from `seed`."""

    def act(self, obs: Any) -> Any:
        """(N,) zeros and ones, with at most `problem.budget` ones."""


# A name, `module:Class`, a trained policy's folder, a class, either with options, or an agent.
_Maker: TypeAlias = str | os.PathLike[str] | type
AgentLike: TypeAlias = _Maker | tuple[_Maker, Mapping[str, Any]] | Agent
# Several, with or without labels; or one; or names with commas between them.
Agents: TypeAlias = Sequence[AgentLike] | Mapping[str, AgentLike] | AgentLike


@cache
def _registered(group: str = "ermab_gym.agents") -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def agent_names() -> list[str]:
    """The names in the entry-point group `ermab_gym.agents`."""
    return sorted(_registered())


def make_agent(name: str | os.PathLike[str], **options: Any) -> Agent:
    """An agent from its name, `module:Class`, or the folder of a trained policy.

    Options may also follow the name, as in `"mmr:index_cap=1.0"`.
    """
    return AgentSpec.parse((name, options)).build()


def agent_factory(name: str) -> Callable[..., Any]:
    """What makes the agent called `name`."""
    if name in _registered():
        return _registered()[name].load()  # type: ignore[no-any-return]
    if _is_path(name):
        load = _registered("ermab_gym.policy_loaders")["sb3"].load()
        return lambda deterministic=None: load(name, deterministic=deterministic)
    module, colon, attribute = name.partition(":")
    if not colon:
        raise unknown_name("agent", name, _registered())
    if module in _registered():
        raise InputError(f"Write an agent's options as name=value, as in {module}:index_cap=1.0.")
    try:
        found = import_module(module)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot import the module of agent {name!r}: {error}. Install it, or run from the "
            "folder that holds it."
        ) from error
    if not callable(getattr(found, attribute, None)):
        classes = [name for name, _ in inspect.getmembers(found, inspect.isclass)]
        raise unknown_name(f"class in {module}", attribute, classes)
    return getattr(found, attribute)  # type: ignore[no-any-return]


def _is_path(name: str) -> bool:
    return name not in _registered() and ("/" in name or os.sep in name or os.path.exists(name))


@dataclass(frozen=True)
class AgentSpec:
    """An agent's label in the results, and how to get the agent in any process."""

    label: str
    source: Any  # A name or a class, made anew for each episode; or an agent, used as it is.
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: Any, label: str | None = None) -> "AgentSpec":
        """From a name, a class, an agent, or a pair of a name or class and its options."""
        options: dict[str, Any] = {}
        if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping):
            given, options = given[0], dict(given[1])
        if isinstance(given, os.PathLike):
            name = given = os.path.join(".", given)
        elif isinstance(given, str):
            parts = given.strip().split(":")
            while len(parts) > 1 and "=" in parts[-1]:
                options = dict([parse_assignment(parts.pop())]) | options
            name = given = ":".join(parts)
        elif inspect.isclass(given):
            name = given.__name__
        else:
            if options:
                raise InputError("Options go with an agent's name or class, not with an object.")
            name = _check_agent(given)
        shown = "".join(f":{key}={_shown(v)}" for key, v in options.items())
        return cls(name + shown if label is None else str(label), given, options)

    @property
    def is_object(self) -> bool:
        return not (isinstance(self.source, str) or inspect.isclass(self.source))

    @property
    def is_built_in(self) -> bool:
        """Whether this names one of our agents, with nothing in a file."""
        entry = _registered().get(self.source) if isinstance(self.source, str) else None
        return entry is not None and entry.module.partition(".")[0] in OURS and not self._files

    @property
    def packages(self) -> set[str]:
        """Where the agent's code is. That counts as the user's own even if it is installed."""
        made = type(self.source) if self.is_object else self.factory
        classes = made.__mro__ if inspect.isclass(made) else [made]
        theirs = [str(getattr(code, "__module__", "")).partition(".")[0] for code in classes]
        return set(theirs) - _FRAMEWORKS

    @cached_property
    def factory(self) -> Callable[..., Any]:
        return agent_factory(self.source) if isinstance(self.source, str) else self.source

    def build(self) -> Agent:
        if self.is_object:
            return self.source  # type: ignore[no-any-return]
        return copy(self._policy[1]) if self._is_folder or self._files else self._make()

    def describe(self, problem: Problem) -> dict[str, Any]:
        """What must be the same for a run to be resumed."""
        if self._is_folder:
            source = f"policy {self._policy[0]}"
        elif self.is_built_in:
            source = self.source
        else:
            source = fingerprint(self._at_the_start(problem), self.packages)
        return {"label": self.label, "source": source, "options": describe(self.options)}

    def _at_the_start(self, problem: Problem) -> Agent:
        """A twin just after `reset`, which clears the last episode and may load weights."""
        agent = self.build()
        if self.is_object:
            with suppress(Exception):  # What cannot be copied is taken as it stands.
                agent = deepcopy(agent)
        if not (self.is_object and agent is self.source):
            with collect_notices():
                agent.reset(problem, 0)
        return agent

    @cached_property
    def _is_folder(self) -> bool:
        return isinstance(self.source, str) and _is_path(self.source)

    @cached_property
    def _files(self) -> list[str]:
        """The files that a learning agent starts from."""
        path = self.options.get("model") if str(self.source).startswith("learning-") else None
        return [os.fspath(path)] if isinstance(path, str | os.PathLike) else []

    @cached_property
    def _policy(self) -> tuple[str, Agent]:
        """The agent, and the digest of its folder or file, read once since that may change."""
        (path,) = self._files or [self.source]
        before, agent = file_digest(path), self._make()
        if file_digest(path) != before:
            raise InputError(f"{path} changed while it was being read. Repeat the command.")
        return before, agent

    def _make(self) -> Agent:
        known_arguments(self.label.split(":")[0], self.factory, self.options)
        _check_agent(agent := self.factory(**self.options))
        return agent  # type: ignore[no-any-return]


def parse_agents(agents: Agents) -> list[AgentSpec]:
    """Specs from a list, a comma-separated string, one agent, or a mapping of label to agent."""
    if isinstance(agents, Mapping):
        specs = [AgentSpec.parse(agent, label) for label, agent in agents.items()]
    elif isinstance(agents, str):
        specs = [AgentSpec.parse(name) for name in agents.split(",") if name.strip()]
    else:
        listed = agents if isinstance(agents, Sequence) else [agents]
        specs = [AgentSpec.parse(agent) for agent in listed]
    if not specs:
        raise InputError("No agents were given. Name at least one, such as whittle.")
    labelled: dict[str, AgentSpec] = {}
    for spec in specs:
        label, count = spec.label, 1
        if label in labelled and not spec.is_object:
            raise InputError(f"Agent {label!r} is listed twice. List it once.")
        while label in labelled:
            label = f"{spec.label} {(count := count + 1)}"
        labelled[label] = AgentSpec(label, spec.source, spec.options)
    return list(labelled.values())


def _shown(option: Any) -> Any:
    """Short enough for a label."""
    text = str(getattr(option, "__name__", option))
    return type(option).__name__ if "\n" in text else text


def _check_agent(agent: Any) -> str:
    """The agent's own name."""
    if not isinstance(agent, Agent):
        hint = " Wrap a function in ermab_agents.PolicyAgent(policy)." * callable(agent)
        if hasattr(agent, "predict"):
            hint = " Wrap a model in ermab_agents.SB3Agent(model)."
        raise InputError(
            f"An agent needs the methods reset(problem, seed) and act(obs), and this "
            f"{type(agent).__name__} lacks one.{hint}"
        )
    name = getattr(agent, "name", None)
    return name if isinstance(name, str) else type(agent).__name__
