"""An episode packed for a worker, which must run the parent's code on the parent's data."""

import hashlib
import os
import pickle
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from ..errors import InputError, collect_notices
from .agents import AgentSpec
from .digests import OURS, Walk
from .episode import Episode, Task, run_episode

_checked: set[tuple[str, str]] = set()


class PackedAgent(NamedTuple):
    """An agent, with the user's modules inside it where they can be pickled."""

    label: str
    content: bytes
    packages: set[str]
    modules: dict[str, str]  # The digests of those that the worker must import for itself.

    @classmethod
    def of(cls, spec: AgentSpec) -> "PackedAgent":
        # (a factory or an agent, and the factory's options). One built here reads our own files.
        ways: list[tuple[Any, Any]] = [] if spec.is_object else [(spec.factory, spec.options)]
        if not spec.is_built_in:
            with collect_notices():
                ways.insert(0, (spec.build(), None))
        packages, failure = spec.packages, None
        for by_value, way in product((True, False), ways):
            (walk := Walk(packages, to_send=True)).digest(way)
            try:
                with _pickled_by_value(walk.modules if by_value else set()):
                    content = cloudpickle.dumps(way)
            except Exception as error:  # Each library refuses in its own way.
                failure = error
                continue
            names = walk.imported if by_value else walk.imported | walk.modules
            return cls(spec.label, content, packages, {n: _module(n, packages) for n in names})
        raise InputError(
            f"Agent {spec.label} cannot be sent to a worker ({failure}). Give its class in place "
            "of the object, or run with one job."
        )

    def unpack(self) -> AgentSpec:
        try:
            for name, expected in self.modules.items():
                # Once only, because running the agent may fill the module's caches.
                if (name, expected) not in _checked and _module(name, self.packages) != expected:
                    raise InputError(
                        f"A worker's module {name} differs from the one loaded here. Restart the "
                        "workers and this program with the same files, or run with one job."
                    )
                _checked.add((name, expected))
            source, options = pickle.loads(self.content)
        except (ImportError, AttributeError) as error:
            raise InputError(
                f"A worker cannot load agent {self.label} ({error}). Install the same packages "
                "there as here."
            ) from None
        return AgentSpec(self.label, source if options is None else source(**options))


@dataclass(frozen=True)  # Dask would take a tuple apart.
class Parcel:
    task: Task
    agent: PackedAgent
    release: str
    folder: str

    def __call__(self) -> Episode:
        if self.release != _release():
            raise InputError(
                "A worker runs another version of ermab-gym. Install this one, and restart it."
            )
        with suppress(OSError):  # An agent may read a file by a relative path.
            os.chdir(self.folder)
        return run_episode(self.task._replace(agent=self.agent.unpack()))


class Packer:
    """Packs each agent once a run."""

    def __init__(self) -> None:
        self._agents: dict[str, PackedAgent] = {}

    def __call__(self, task: Task) -> Parcel:
        if (label := task.agent.label) not in self._agents:
            self._agents[label] = PackedAgent.of(task.agent)
        bare = task._replace(setting=task.setting.portable(task.seed), agent=AgentSpec(label, None))
        return Parcel(bare, self._agents[label], _release(), os.getcwd())


@contextmanager
def _pickled_by_value(names: set[str]) -> Iterator[None]:
    modules = [sys.modules[name] for name in names - cloudpickle.list_registry_pickle_by_value()]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _module(name: str, packages: set[str]) -> str:
    return Walk(packages, to_send=True).digest(import_module(name))


@cache
def _release() -> str:
    """A digest of our own source."""
    specs: list[Any] = [find_spec(package) for package in OURS]
    files = [file for spec in specs for file in Path(spec.origin).parent.rglob("*.py")]
    texts = sorted(file.read_text(encoding="utf-8") for file in files)
    return hashlib.sha256("".join(texts).encode()).hexdigest()


_release()  # Now, while the files are the ones that were loaded.
