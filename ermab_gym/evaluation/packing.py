"""Packing a task for a worker, which must run this process's code on this process's data.

cloudpickle does the pickling. By itself, and so in joblib and Dask, it sends an importable class
by name. The worker then imports whatever file it has, which may be missing, edited, or without a
change that was made in memory, and the results would be another agent's with no error. So this
module finds the user's modules that an agent reaches, and has cloudpickle send their code. Those
that cannot travel are compared on the worker, and so is ermab-gym itself.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Generic, TypeVar

import cloudpickle

from ..errors import InputError, collect_notices
from .agents import Agent, AgentSpec
from .digests import Digester
from .episode import Task
from .learning_run import LearningTask
from .user_code import OUR_PACKAGES

# One episode, or one agent's episodes in a run of `learn`; and what playing it gives.
AnyTask = TypeVar("AnyTask", Task, LearningTask)
Outcome = TypeVar("Outcome")

# On a worker: the name and digest of each module that has been found to match.
_matching_modules: set[tuple[str, str]] = set()


@dataclass(frozen=True)
class PackedAgent:
    """An agent, with the user's modules inside it where they can be pickled.

    Attributes:
        label: the agent's label in the results.
        pickled_maker: the pickle of a function that takes nothing and returns the agent.
        own_packages: the packages that count as the user's own.
        module_digests: by name, the user's modules that the worker must import for itself.
    """

    label: str
    pickled_maker: bytes
    own_packages: set[str]
    module_digests: Mapping[str, str]

    def unpack(self) -> AgentSpec:
        """Make the agent, on a worker.

        Returns:
            A spec that holds a new agent object.

        Raises:
            InputError: if the worker lacks a module that the agent needs, or has another version.
        """
        try:
            self._check_modules()
            make_agent = pickle.loads(self.pickled_maker)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"A worker cannot load agent {self.label} ({error}). Install the same packages "
                "there as here."
            ) from None
        return AgentSpec(self.label, make_agent())

    def _check_modules(self) -> None:
        for name, expected in self.module_digests.items():
            # Each is checked once only, because running the agent may fill the module's caches.
            if (name, expected) in _matching_modules:
                continue
            if _module_digest(name, self.own_packages) != expected:
                raise InputError(
                    f"A worker's module {name} differs from the one loaded here. Restart the "
                    "workers and this program with the same files, or run with one job."
                )
            _matching_modules.add((name, expected))


def _pack_agent(spec: AgentSpec) -> PackedAgent:
    """Pack an agent in the first way that can be pickled, with the user's code if possible."""
    makers = _ways_to_make(spec)
    own_packages = spec.packages
    failure = None
    for send_code in (True, False):
        for maker in makers:
            digester = Digester(own_packages, for_worker=True)
            digester.digest(maker)  # It is run only to find the modules that it reaches.
            reached = digester.user_code
            if send_code:
                to_send = reached.modules
                to_compare = reached.imported
            else:
                to_send = set()
                to_compare = reached.imported | reached.modules
            try:
                with _pickled_by_value(to_send):
                    pickled_maker = cloudpickle.dumps(maker)
            except Exception as error:  # Each library refuses in its own way.
                failure = error
                continue
            digests = {name: _module_digest(name, own_packages) for name in to_compare}
            return PackedAgent(spec.label, pickled_maker, own_packages, digests)
    raise InputError(
        f"Agent {spec.label} cannot be sent to a worker ({failure}). Give its class in place "
        "of the object, or run with one job."
    )


def _ways_to_make(spec: AgentSpec) -> list[Callable[[], Agent]]:
    """List the functions that could give a worker this agent, with the best first."""
    makers: list[Callable[[], Agent]] = []
    if not spec.is_built_in:
        # An agent that is built here has read this machine's files, which a worker may lack.
        with collect_notices():
            makers.append(partial(_already_built, spec.build()))
    if not spec.is_object:
        makers.append(partial(spec.factory, **spec.options))
    return makers


def _already_built(agent: Agent) -> Agent:
    return agent


@contextmanager
def _pickled_by_value(module_names: set[str]) -> Iterator[None]:
    """Have cloudpickle send these modules' code. Those that the user registered stay so."""
    unregistered = module_names - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in unregistered]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _module_digest(name: str, own_packages: set[str]) -> str:
    return Digester(own_packages, for_worker=True).digest(import_module(name))


@dataclass(frozen=True)  # Dask would take a NamedTuple apart.
class PackedTask(Generic[AnyTask, Outcome]):
    """A task that another process can run.

    Attributes:
        play: the function of ours that plays the task.
        task: the task, with a setting that needs none of the user's files or code, and no agent.
        agent: the task's agent.
        source_digest: the digest of ermab-gym's source in the process that packed it.
        working_folder: the current folder of that process.
    """

    play: Callable[[AnyTask], Outcome]
    task: AnyTask
    agent: PackedAgent
    source_digest: str
    working_folder: str

    def run(self) -> Outcome:
        """Play the task, on a worker.

        Returns:
            What the process that packed it would have got.

        Raises:
            InputError: if the worker's code differs from that process's.
        """
        if self.source_digest != our_source_digest():
            raise InputError(
                "A worker runs another version of ermab-gym. Install this one, and restart it."
            )
        with suppress(OSError):  # An agent may read a file by a relative path.
            os.chdir(self.working_folder)
        return self.play(self.task._replace(agent=self.agent.unpack()))


class Packer:
    """Packs the tasks of one run, and each of its agents only once."""

    def __init__(self) -> None:
        self._agents_by_label: dict[str, PackedAgent] = {}

    def pack(
        self, play: Callable[[AnyTask], Outcome], task: AnyTask
    ) -> PackedTask[AnyTask, Outcome]:
        """Pack a task for a worker.

        Args:
            play: the function of ours that plays the task.
            task: what to play.

        Returns:
            The same task, with all that it needs from this process.

        Raises:
            InputError: if its agent cannot be pickled in any way.
        """
        label = task.agent.label
        if label not in self._agents_by_label:
            self._agents_by_label[label] = _pack_agent(task.agent)
        portable = task._replace(
            setting=task.setting.portable(task.seed), agent=AgentSpec(label, source=label)
        )
        return PackedTask(
            play=play,
            task=portable,
            agent=self._agents_by_label[label],
            source_digest=our_source_digest(),
            working_folder=os.getcwd(),
        )


@cache
def our_source_digest() -> str:
    """Hash the source of ermab-gym and its agents, as it was on import."""
    texts = []
    for package in OUR_PACKAGES:
        spec = find_spec(package)
        assert spec is not None
        assert spec.origin is not None
        for file in Path(spec.origin).parent.rglob("*.py"):
            texts.append(file.read_text(encoding="utf-8"))
    return hashlib.sha256("".join(sorted(texts)).encode()).hexdigest()


# It is taken on import, while the files are still the ones that were loaded.
our_source_digest()
