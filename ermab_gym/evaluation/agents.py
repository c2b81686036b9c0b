"""The agent interface, and the ways to name an agent."""

import inspect
import os
from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from importlib import import_module
from importlib.metadata import EntryPoint, entry_points
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeGuard, cast, runtime_checkable

from ..checks import known_arguments
from ..errors import InputError, collect_notices, unknown_name_error
from ..problem import Problem
from ..randomness import agent_seed
from ..text import parse_assignment
from .fingerprints import describe, file_digest, fingerprint, require_unchanged
from .snapshots import Snapshot
from .user_code import OUR_PACKAGES, package_of, top_package

_AGENT_GROUP = "ermab_gym.agents"
_POLICY_LOADER_GROUP = "ermab_gym.policy_loaders"
# An agent may derive from their classes, which are too large to follow.
_FRAMEWORKS = {"torch", "jax", "flax", "keras", "sklearn", "gymnasium", "stable_baselines3"}


@runtime_checkable
class Agent(Protocol):
    """Any object with these two methods is an agent. It needs no base class."""

    def reset(self, problem: Problem, seed: int | None) -> None:
        """Start an episode.

        Args:
            problem: the model to plan on, with its budget and horizon.
            seed: where all of the agent's randomness should come from. The harness gives one
                that tells nothing of the env's luck.
        """

    def act(self, obs: Any) -> Any:
        """Choose the arms to act on.

        Args:
            obs: (N + 1,) the env's observation, which is each arm's state and then the step.

        Returns:
            (N,) each arm's action, where 0 is resting. Their `problem.costs` add up to at most
            `problem.budget`. With the usual costs, that is zeros and at most that many ones.
        """


@runtime_checkable
class Observer(Protocol):
    """An agent that `learn` tells of each move. Nothing else calls `observe`."""

    def observe(self, obs: Any, action: Any, next_obs: Any) -> None:
        """Learn from a step. The arrays are the agent's to keep.

        Args:
            obs: (N + 1,) the observation before the step.
            action: (N,) the action that each arm had.
            next_obs: (N + 1,) the observation after the step.
        """


@runtime_checkable
class _Predictor(Protocol):
    """A trained model in the style of Stable-Baselines3, which is not yet an agent."""

    def predict(self, observation: Any) -> Any:
        """Choose an action for `observation`."""


# A name, `module:Class`, a trained policy's folder, or a class.
_NameOrClass: TypeAlias = str | os.PathLike[str] | type
# One of those, alone or with its options, or an agent object.
AgentLike: TypeAlias = _NameOrClass | tuple[_NameOrClass, Mapping[str, Any]] | Agent
# Several, with or without labels; or one; or names with commas between them.
Agents: TypeAlias = Sequence[AgentLike] | Mapping[str, AgentLike] | AgentLike
# It takes an agent's options as keywords.
AgentFactory: TypeAlias = Callable[..., Agent]


@cache
def _registered(group: str = _AGENT_GROUP) -> dict[str, EntryPoint]:
    return {entry.name: entry for entry in entry_points(group=group)}


def agent_names() -> list[str]:
    """List the agents that can be given by name.

    Returns:
        The sorted names in the entry-point group `ermab_gym.agents`, other packages' included.
    """
    return sorted(_registered())


def make_agent(name: str | os.PathLike[str], **options: Any) -> Agent:
    """Make an agent.

    Args:
        name: one of `agent_names()`, `module:Class`, or the folder of a trained policy. Options
            may follow it, as in `"mmr:index_cap=1.0"`.
        **options: the agent's own arguments. They take the place of any that follow the name.

    Returns:
        A new agent. Call its `reset` before each episode.

    Raises:
        InputError: if the name or an option is unknown, or what it names is not an agent.
    """
    spec = AgentSpec.parse((name, options))
    return spec.make(spec.options)


def agent_factory(name: str) -> AgentFactory:
    """Find the class or function that makes an agent.

    Args:
        name: one of `agent_names()`, `module:Class`, or the folder of a trained policy.

    Returns:
        What makes the agent from its options.

    Raises:
        InputError: if there is no such agent, module or class.
    """
    if name in _registered():
        return _registered()[name].load()
    if _is_path(name):
        load_policy = _registered(_POLICY_LOADER_GROUP)["sb3"].load()
        return lambda deterministic=None: load_policy(name, deterministic=deterministic)
    if ":" not in name:
        raise unknown_name_error("agent", name, _registered())
    return _imported_factory(name)


def _imported_factory(name: str) -> AgentFactory:
    """Import what `module:Class` names."""
    module_name, _, class_name = name.partition(":")
    if module_name in _registered():
        raise InputError(
            f"Write an agent's options as name=value, as in {module_name}:index_cap=1.0."
        )
    try:
        module = import_module(module_name)
    except (ImportError, ValueError, TypeError) as error:
        raise InputError(
            f"Cannot import the module of agent {name!r}: {error}. Install it, or run from the "
            "folder that holds it."
        ) from error
    factory = getattr(module, class_name, None)
    if not callable(factory):
        classes = dict(inspect.getmembers(module, inspect.isclass))
        raise unknown_name_error(f"class in {module_name}", class_name, classes)
    return factory


def _is_path(name: str) -> bool:
    if name in _registered():
        return False
    return "/" in name or os.sep in name or os.path.exists(name)


class _LoadedAgent(NamedTuple):
    """An agent that was read from disk, and the digest of what was read."""

    agent: Agent
    digest: str


@dataclass(frozen=True)
class AgentSpec:
    """An agent's label in the results, and how to get the agent in any process.

    Attributes:
        label: its name in the results.
        source: a name or a class, made anew for each episode; or an agent, copied for each.
        options: the arguments that go with a name or a class. Each episode gets a copy.
    """

    label: str
    source: str | type | Agent
    options: Mapping[str, Any] = field(default_factory=dict)

    @classmethod
    def parse(cls, given: AgentLike, label: str | None = None) -> "AgentSpec":
        """Make a spec from an agent as a user gives it. A name is not looked up yet.

        Args:
            given: a name, a folder, a class, a pair of one of those and its options, or an agent.
            label: its name in the results. By default that is its own name, with its options.

        Returns:
            The spec.

        Raises:
            InputError: if an object is given that is not an agent, or is given with options.
        """
        source: Any = given
        options: dict[str, Any] = {}
        if isinstance(given, tuple | list) and len(given) == 2 and isinstance(given[1], Mapping):
            source = given[0]
            options = dict(given[1])

        if isinstance(source, os.PathLike):
            source = os.path.join(".", source)  # With "./" it cannot be taken for a name.
            name = source
        elif isinstance(source, str):
            source, options_in_name = _split_options(source)
            options = options_in_name | options
            name = source
        elif inspect.isclass(source):
            name = source.__name__
        elif options:
            raise InputError("Options go with an agent's name or class, not with an object.")
        else:
            _require_agent(source)
            name = _own_name(source)

        if label is None:
            label = name
            for option, value in options.items():
                label += f":{option}={_short_text(value)}"
        return cls(str(label), source, options)

    @property
    def is_object(self) -> bool:
        """Whether the source is an agent already, and not a name or a class."""
        return not isinstance(self.source, str | type)

    @property
    def is_built_in(self) -> bool:
        """Whether this names one of our agents, with nothing in a file."""
        if not isinstance(self.source, str) or self.source not in _registered():
            return False
        package = top_package(_registered()[self.source].module)
        return package in OUR_PACKAGES and self._path is None

    @property
    def packages(self) -> set[str]:
        """Where the agent's code is. That counts as the user's own even if it is installed."""
        maker = type(self.source) if self.is_object else self.factory
        definitions = maker.__mro__ if isinstance(maker, type) else [maker]
        return {package_of(definition) for definition in definitions} - _FRAMEWORKS

    @cached_property
    def factory(self) -> AgentFactory:
        """What makes the agent from its options. A spec of an object has no use for it."""
        if isinstance(self.source, str):
            return agent_factory(self.source)
        return cast(AgentFactory, self.source)

    @property
    def may_keep_memory(self) -> bool:
        """Whether the agent holds any of the user's code or objects, which a run could alter."""
        if self._is_policy_folder:
            return False
        return not self.is_built_in or bool(self.options)

    @property
    def can_copy(self) -> bool:
        """Whether the object, or else the options, can be copied for each episode."""
        return self._as_given.can_copy

    def build(self) -> Agent:
        """Get the agent for one episode, as it was given and with nothing from other episodes.

        Returns:
            A new agent. Only an object that cannot be copied is returned itself.

        Raises:
            InputError: if the name or an option is unknown, or what it names is not an agent.
        """
        if self.is_object:
            return self._as_given.restore()
        if self._path is not None:
            return copy(self._loaded.agent)
        return self.make(self._as_given.restore())

    def make(self, options: Mapping[str, Any]) -> Agent:
        """Make an agent from the name or class.

        Args:
            options: this spec's options, or a copy of them.

        Returns:
            A new agent, which holds those very options.

        Raises:
            InputError: if the name or an option is unknown, or what it names is not an agent.
        """
        name = self.label.partition(":")[0]
        known_arguments(name, self.factory, options)
        agent = self.factory(**options)
        _require_agent(agent)
        return agent

    def describe(self, problem: Problem) -> dict[str, Any]:
        """Describe what must be the same for a run to be resumed.

        Args:
            problem: one of the run's problems, to reset a copy of the user's agent on.

        Returns:
            The agent's label, source and options, as JSON can hold them.
        """
        if self._is_policy_folder:
            source = f"policy {self._loaded.digest}"
        elif self.is_built_in:
            source = str(self.source)
        elif self.is_object and not self.can_copy:  # It is taken as it stands.
            source = fingerprint(self.source, self.packages)
        else:
            source = fingerprint(self.just_after_reset(problem), self.packages)
        return {"label": self.label, "source": source, "options": describe(self.options)}

    def just_after_reset(self, problem: Problem) -> Agent:
        """Build the agent and reset it on `problem`, which may load its weights or clear it."""
        agent = self.build()
        with collect_notices():  # The episodes will give them again.
            agent.reset(problem, agent_seed(0))
        return agent

    @cached_property
    def _as_given(self) -> Snapshot[Any]:
        """The object, or else the options, from before the first episode."""
        return Snapshot(self.source if self.is_object else dict(self.options))

    @cached_property
    def _is_policy_folder(self) -> bool:
        return isinstance(self.source, str) and _is_path(self.source)

    @cached_property
    def _path(self) -> str | None:
        """The model file that a learning agent starts from, or a policy's folder, or None."""
        if not isinstance(self.source, str):
            return None
        model = self.options.get("model")
        if self.source.startswith("learning-") and isinstance(model, str | os.PathLike):
            return os.fspath(model)
        return self.source if self._is_policy_folder else None

    @cached_property
    def _loaded(self) -> _LoadedAgent:
        """The agent at `_path`. It is read once, because its files may change during a run."""
        assert self._path is not None
        digest = file_digest(self._path)
        agent = self.make(self.options)
        require_unchanged(self._path, digest)
        return _LoadedAgent(agent, digest)


def parse_agents(agents: Agents) -> list[AgentSpec]:
    """Make specs from agents as a user gives them.

    Args:
        agents: a list, names with commas between them, one agent, or a dict of agents by label.

    Returns:
        The specs, in order. Objects that would share a label are numbered from the second on.

    Raises:
        InputError: if there is no agent, or a name or class is listed twice.
    """
    if isinstance(agents, Mapping):
        specs = [AgentSpec.parse(agent, label) for label, agent in agents.items()]
    elif isinstance(agents, str):
        specs = [AgentSpec.parse(name) for name in agents.split(",") if name.strip()]
    elif isinstance(agents, Sequence):
        specs = [AgentSpec.parse(cast(AgentLike, agent)) for agent in agents]
    else:
        specs = [AgentSpec.parse(agents)]
    if not specs:
        raise InputError("No agents were given. Name at least one, such as whittle.")

    by_label: dict[str, AgentSpec] = {}
    for spec in specs:
        if spec.label in by_label and not spec.is_object:
            raise InputError(f"Agent {spec.label!r} is listed twice. List it once.")
        label = spec.label
        number = 1
        while label in by_label:
            number += 1
            label = f"{spec.label} {number}"
        by_label[label] = replace(spec, label=label)
    return list(by_label.values())


def is_ours(agent: object) -> bool:
    """Say whether an agent's class is one of this project's, and not a user's subclass of one."""
    return package_of(type(agent)) in OUR_PACKAGES


def is_observer(agent: object) -> TypeGuard[Observer]:
    """Say whether an agent has a method `observe`, and not some other attribute of that name."""
    return isinstance(agent, Observer) and callable(agent.observe)


def _split_options(text: str) -> tuple[str, dict[str, Any]]:
    """Split `name:a=1:b=2` into the name, which may have colons of its own, and the options."""
    parts = text.strip().split(":")
    options: dict[str, Any] = {}
    while len(parts) > 1 and "=" in parts[-1]:
        option, value = parse_assignment(parts.pop())
        options = {option: value} | options
    return ":".join(parts), options


def _short_text(value: object) -> str:
    """Word an option's value briefly enough for a label."""
    text = str(getattr(value, "__name__", value))
    return type(value).__name__ if "\n" in text else text


def _own_name(agent: Agent) -> str:
    name = getattr(agent, "name", None)
    return name if isinstance(name, str) else type(agent).__name__


def _require_agent(candidate: object) -> None:
    """Refuse what is not an agent, and say how to wrap it if it is a model or a function."""
    if isinstance(candidate, Agent):
        return
    message = (
        "An agent needs the methods reset(problem, seed) and act(obs), and this "
        f"{type(candidate).__name__} lacks one."
    )
    if isinstance(candidate, _Predictor):
        message += " Wrap a model in ermab_agents.SB3Agent(model)."
    elif callable(candidate):
        message += " Wrap a function in ermab_agents.PolicyAgent(policy)."
    raise InputError(message)
