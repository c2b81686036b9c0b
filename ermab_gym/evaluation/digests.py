"""A digest of an object with all the code and data that it can reach, equal across processes.

It lets an unchanged agent resume a run, and keeps a changed one from getting its old score. There
is one rule: break a value into the parts that decide how it behaves, and hash the parts' digests.

- A problem, an array or a table is known by its contents.
- The user's own code is followed through classes, closures, globals and imports.
- An installed library's code is known by its name, version and file, and ours by its name alone.
- Any other object is known by what pickle would save of it.

No library does this job:

- `pickle` and `joblib.hash` know a class or function by its name, so they miss an edit to its code
  or to a global that it reads. They also refuse lambdas.
- `cloudpickle` can hold code, but an unchanged agent's bytes differ in the next process: they hold
  a random id for each class, sets in hash order, and tensors' addresses.
- A hash of source files misses weights, closures, a notebook's cells, and a value that was changed
  after its module was imported.
"""

import copyreg
import hashlib
import logging
import sys
import threading
from collections.abc import Iterable, Sequence
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..problem import Problem
from .library_objects import essential_state, table_contents
from .user_code import (
    OUR_PACKAGES,
    UserCode,
    loaded_file,
    names_used,
    package_of,
    top_package,
)

DIGEST_LENGTH = 16  # in hexadecimal digits

_KNOWN_BY_REPR = (type(None), bool, int, float, complex, str, bytes, type(...))
_KNOWN_BY_TYPE = (logging.Logger, type(threading.Lock()), type(threading.RLock()))
_PICKLE_PROTOCOL = 4


class OpaqueError(Exception):
    """Something cannot be compared across processes, such as an open file."""


def digest(value: object) -> str:
    """Hash a value with all the code and data that it can reach.

    Args:
        value: anything.

    Returns:
        Sixteen hexadecimal digits, which are the same for the same value in any process.

    Raises:
        OpaqueError: if the value holds something that cannot be compared.
    """
    return Digester().digest(value)


class Digester:
    """One pass over an object, which visits each of its parts once.

    Args:
        own_packages: installed packages to follow as the user's own code.
        for_worker: follow everything that a worker would need, even past a `fingerprint()`
            method, and know an opaque object by its type.

    Attributes:
        user_code: which of the user's modules the pass has reached.
    """

    def __init__(self, own_packages: Iterable[str] = (), for_worker: bool = False) -> None:
        self.user_code = UserCode(own_packages)
        self._for_worker = for_worker
        self._digests_by_id: dict[int, str] = {}
        self._visited: list[object] = []  # Kept alive, so that no other object takes their ids.

    def digest(self, value: Any) -> str:
        """Hash a value with all the code and data that it can reach.

        Args:
            value: anything.

        Returns:
            Sixteen hexadecimal digits.

        Raises:
            OpaqueError: if the value holds something that cannot be compared, unless the pass is
                for a worker.
        """
        if type(value) in _KNOWN_BY_REPR:
            return _hash(repr(value).encode())
        if id(value) in self._digests_by_id:
            return self._digests_by_id[id(value)]

        self._visited.append(value)
        self._digests_by_id[id(value)] = "a cycle"  # What a part gets if it leads back here.
        try:
            part_digests = [self.digest(part) for part in self._parts(value)]
        except (OpaqueError, RecursionError):
            if not self._for_worker:
                raise
            part_digests = [type(value).__name__]
        self._digests_by_id[id(value)] = _hash(" ".join(part_digests).encode())
        return self._digests_by_id[id(value)]

    def _parts(self, value: Any) -> Sequence[object]:
        """List what decides how `value` behaves."""
        kind = type(value)
        if kind in (list, tuple):
            return [kind.__name__, *value]
        if kind in (dict, MappingProxyType):
            parts = ["dict"]
            for key, item in value.items():
                parts += [key, item]
            return parts
        if isinstance(value, set | frozenset):
            member_digests = sorted(self.digest(member) for member in value)
            return [kind, *member_digests]

        if isinstance(value, ModuleType):
            return self._module_parts(value)
        if isinstance(value, type):
            return self._class_parts(value)
        if not self._for_worker and _has_users_fingerprint(value):
            # The user vouches for the rest, so the class's code is read but not followed.
            return [value.fingerprint(), *self._method_code(kind)]
        if kind is FunctionType:
            return self._function_parts(value)
        if kind is CodeType:
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
        if kind is MethodType:
            return [value.__func__, value.__self__]
        return _data_parts(value)

    def _module_parts(self, module: ModuleType) -> Sequence[object]:
        if not self.user_code.includes(module.__name__):
            return [module.__name__, _library_version(module.__name__)]
        members = sorted(vars(module).items())
        return [(name, member) for name, member in members if not name.startswith("__")]

    def _class_parts(self, kind: type) -> Sequence[object]:
        if not self.user_code.includes(str(kind.__module__)):
            return [kind.__qualname__, _library_version(str(kind.__module__))]
        members = {}
        for name, member in sorted(vars(kind).items()):
            # Python adds entries of its own, some only once an instance has been pickled.
            if type(member) is FunctionType or not name.startswith(("__", "_abc_")):
                members[name] = member
        return [kind.__name__, kind.__bases__, members]

    def _method_code(self, kind: type) -> list[CodeType]:
        """List the code of the methods that the user wrote, in a class and its bases."""
        code = []
        for base in kind.__mro__:
            if not self.user_code.includes(str(base.__module__)):
                continue
            for member in vars(base).values():
                if type(member) is FunctionType:
                    code.append(member.__code__)
        return code

    def _function_parts(self, function: FunctionType) -> Sequence[object]:
        parts = _closure_values(function)
        module_name = str(function.__module__)
        if not self.user_code.includes(module_name):
            return [*parts, function.__qualname__, _library_version(module_name)]

        parts += [function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)]
        used = names_used(function)
        for name in used.imports:
            parts.append(self.user_code.import_if_own(name))
        for name in used.globals:
            if name in function.__globals__ and not name.startswith("__"):
                parts.append(function.__globals__[name])
        return parts


def _has_users_fingerprint(value: object) -> bool:
    """Say whether the user gave this object, or this function, a `fingerprint()`."""
    owner = value if type(value) is FunctionType else type(value)
    method = getattr(owner, "fingerprint", None)
    return callable(method) and package_of(method) not in OUR_PACKAGES


def _closure_values(function: FunctionType) -> list[object]:
    values = []
    for cell in function.__closure__ or ():
        try:
            values.append(cell.cell_contents)
        except ValueError:  # The variable is not yet assigned.
            values.append(None)
    return values


@cache
def _library_version(module_name: str) -> tuple[str, ...]:
    """Identify a module that is not the user's, without following its code."""
    package = top_package(module_name)
    if package in OUR_PACKAGES:
        return (package,)
    if package in sys.stdlib_module_names:
        return (module_name,)
    version = str(getattr(sys.modules.get(package), "__version__", ""))
    file = loaded_file(module_name)
    source = b""
    if file.endswith(".py") and Path(file).is_file():
        source = Path(file).read_bytes()
    return module_name, version, _hash(source)


def _data_parts(value: Any) -> Sequence[object]:
    """List what decides how an object behaves, when it is neither code nor a plain container."""
    kind = type(value)
    if isinstance(value, Problem):
        return [kind, value.digest()]
    if kind is np.ndarray:
        return _array_parts(value)
    if isinstance(value, _KNOWN_BY_TYPE):
        return [kind.__name__]
    contents = table_contents(value)
    if contents is not None:
        return contents
    state = essential_state(value)
    if state is not None:
        return [kind, *state]
    return _pickled_parts(value)


def _array_parts(array: NDArray[Any]) -> Sequence[object]:
    if array.dtype.hasobject:  # Its bytes are addresses.
        return [str(array.dtype), array.shape, array.tolist()]
    content = array.ravel(order="C").view(np.uint8)
    return [str(array.dtype), array.shape, _hash(content.data)]


class _Reduction(NamedTuple):
    """What `__reduce__` returns: how pickle would make an object again."""

    constructor: object
    arguments: object
    state: object = None
    list_items: Iterable[object] | None = None
    dict_items: Iterable[object] | None = None
    state_setter: object = None


def _pickled_parts(value: object) -> Sequence[object]:
    """List what pickle would save of an object."""
    try:
        reducer = copyreg.dispatch_table.get(type(value))
        reduced = reducer(value) if reducer else value.__reduce_ex__(_PICKLE_PROTOCOL)
    except Exception:  # Each library refuses in its own way.
        raise OpaqueError(f"a {type(value).__name__}") from None
    if isinstance(reduced, str):  # The name of a global, such as a function behind a cache.
        return [reduced, getattr(value, "__module__", ""), getattr(value, "__wrapped__", None)]

    reduction = _Reduction(*reduced)
    state = reduction.state
    if type(state) is dict:  # The order in which attributes were set does not count.
        state = sorted(state.items(), key=lambda item: str(item[0]))
    list_items = list(reduction.list_items or ())
    dict_items = list(reduction.dict_items or ())
    return [type(value), reduction.constructor, reduction.arguments, state, list_items, dict_items]


def _hash(content: bytes | memoryview) -> str:
    return hashlib.sha256(content).hexdigest()[:DIGEST_LENGTH]
