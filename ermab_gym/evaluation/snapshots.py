"""Fresh copies of an agent or its options, so that no episode inherits another's memory.

A worker gets its copy by pickle, so these copies are made by pickle too. `copy.deepcopy` will not
do, because it leaves functions alone: a closure would keep its memory, and a lambda that mentions
`self` would still read the original agent.
"""

import io
import logging
import pickle
import threading
from contextlib import suppress
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any, Generic, TypeVar

import numpy as np

from ..problem import Problem
from .user_code import package_of

T = TypeVar("T")

# Code, what never changes, and handles on things outside the agent.
_SHARED_TYPES = (
    type,
    ModuleType,
    CodeType,
    Problem,
    io.IOBase,
    logging.Logger,
    type(threading.Lock()),
    type(threading.RLock()),
)
# Their models learn nothing by acting, and may hold envs and gigabytes of replay buffer.
_SHARED_PACKAGE = "stable_baselines3"


class Snapshot(Generic[T]):
    """A value as it stands now, from which any number of copies can be made.

    Args:
        value: anything.

    Attributes:
        can_copy: whether the value could be copied.
    """

    def __init__(self, value: T) -> None:
        self._value = value
        self.can_copy = False
        file = io.BytesIO()
        pickler = _Pickler(file)
        with suppress(Exception):  # Each library refuses in its own way.
            pickler.dump(value)
            self._pickled = file.getvalue()
            self._shared = pickler.shared
            self.can_copy = self._load() is not value

    def restore(self) -> T:
        """Return a new copy, or the value itself if it cannot be copied."""
        return self._load() if self.can_copy else self._value

    def _load(self) -> T:
        return _Unpickler(self._pickled, self._shared).load()


class _Pickler(pickle.Pickler):
    """Pickles local functions with their closures, and leaves out what the copies share."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.shared: dict[int, object] = {}  # By id.

    def persistent_id(self, value: object) -> int | None:
        """Return the key of a shared value, or None for one that is to be copied."""
        if id(value) not in self.shared and not _is_shared(value):
            return None
        self.shared[id(value)] = value
        return id(value)

    def reducer_override(self, value: Any) -> Any:
        """Say how to copy what pickle cannot. Contents come last, since they may lead back."""
        if type(value) is FunctionType:
            self.shared[id(value.__globals__)] = value.__globals__
            arguments = (value.__code__, value.__globals__, value.__closure__)
            names = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__")
            attributes = {name: getattr(value, name) for name in names}
            return _new_function, arguments, (vars(value), attributes)
        if type(value) is CellType:
            with suppress(ValueError):  # The variable is not yet assigned.
                return _new_cell, (), (None, {"cell_contents": value.cell_contents})
            return _new_cell, ()
        if _has_own_finaliser(value):
            raise pickle.PicklingError("A copy's __del__ would close what the original needs.")
        return NotImplemented


class _Unpickler(pickle.Unpickler):
    """Loads what `_Pickler` wrote."""

    def __init__(self, pickled: bytes, shared: dict[int, object]) -> None:
        super().__init__(io.BytesIO(pickled))
        self._shared = shared

    def persistent_load(self, key: int) -> object:
        """Return the shared value that has this key."""
        return self._shared[key]


def _is_shared(value: Any) -> bool:
    kind = type(value)
    if kind is FunctionType:
        return "<locals>" not in value.__code__.co_qualname
    if kind is np.ndarray:
        return not value.flags.writeable
    if kind is object:  # A sentinel is known by its identity.
        return True
    if issubclass(kind, _SHARED_TYPES):
        return True
    return any(package_of(base) == _SHARED_PACKAGE for base in kind.__mro__)


def _has_own_finaliser(value: object) -> bool:
    return type(getattr(type(value), "__del__", None)) is FunctionType


def _new_function(
    code: CodeType, namespace: dict[str, Any], closure: tuple[CellType, ...] | None
) -> FunctionType:
    return FunctionType(code, namespace, closure=closure)


def _new_cell() -> CellType:
    return CellType()
