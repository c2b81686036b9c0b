"""A digest of an object with all the code and data that it can reach, equal across processes.

The user's own code is followed through classes, closures, globals and imports. An installed
library's is known by its name, version and file, and ours by its name alone.
"""

import copyreg
import dis
import hashlib
import logging
import sys
import sysconfig
import threading
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any

import numpy as np

OURS = ("ermab_gym", "ermab_agents")
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_STATELESS = (logging.Logger, type(threading.Lock()), type(threading.RLock()))
_STANDARD = sysconfig.get_path("stdlib")


class OpaqueError(Exception):
    """Something cannot be compared across processes, such as an open file."""


def digest(value: Any) -> str:
    return Walk().digest(value)


class Walk:
    """One pass over an object.

    Args:
        own: installed packages to follow as the user's own code.
        to_send: follow everything that a worker would need, past any `fingerprint()`, and know
            what is opaque by its type.

    Attributes:
        modules: the user's modules that were reached.
        imported: those of them that a function imports only when it runs.
    """

    def __init__(self, own: Iterable[str] = (), to_send: bool = False) -> None:
        self._own, self._to_send = set(own) - {*OURS, *sys.stdlib_module_names}, to_send
        self._done: dict[int, tuple[Any, str]] = {}  # Holds each object, so that its id stays its.
        self.modules: set[str] = set()
        self.imported: set[str] = set()

    def digest(self, value: Any) -> str:
        if type(value) in _PLAIN:
            return _hash(repr(value).encode())
        if id(value) not in self._done:
            self._done[id(value)] = value, "a cycle"
            try:
                parts = [self.digest(part) for part in self._parts(value)]
            except (OpaqueError, RecursionError):
                if not self._to_send:
                    raise
                parts = [type(value).__name__]
            self._done[id(value)] = value, _hash(" ".join(parts).encode())
        return self._done[id(value)][1]

    def _parts(self, value: Any) -> Iterable[Any]:
        """What decides how `value` behaves."""
        kind = type(value)
        if kind in (list, tuple):
            return kind.__name__, *value
        if kind in (dict, MappingProxyType):
            return "dict", *(part for item in value.items() for part in item)
        if isinstance(value, set | frozenset):
            return kind, *sorted(map(self.digest, value))
        if isinstance(value, ModuleType):
            return self._module(value)
        if isinstance(value, type):
            return self._class(value)
        if not self._to_send and _has_own_fingerprint(value):
            # The user vouches for the rest, so the code is read but not followed.
            methods = [f for c in kind.__mro__ if self._is_own(c) for f in vars(c).values()]
            return value.fingerprint(), *(f.__code__ for f in methods if type(f) is FunctionType)
        if kind is FunctionType:
            return self._function(value)
        if kind is CodeType:
            return value.co_code, value.co_consts, value.co_names, value.co_varnames
        if kind is MethodType:
            return value.__func__, value.__self__
        if kind is np.ndarray and not value.dtype.hasobject:
            return str(value.dtype), value.shape, _hash(value.tobytes())
        if isinstance(value, _STATELESS):
            return (kind.__name__,)
        for base in kind.__mro__:
            if stand_in := _STAND_INS.get((_package(base), base.__name__)):
                return kind, stand_in(value)
        return self._as_pickled(value)

    def _is_own(self, code: Any) -> bool:
        name = code.__name__ if isinstance(code, ModuleType) else str(code.__module__)
        if name.partition(".")[0] in OURS:
            return False
        file = getattr(sys.modules.get(name), "__file__", None)
        if name == "__main__" or not file:
            return name.partition(".")[0] not in sys.stdlib_module_names and _is_dynamic(name)
        own = name.partition(".")[0] in self._own or not _is_installed(file)
        if own := own and file.endswith(".py"):
            self.modules.add(name)
        return own

    def _module(self, module: ModuleType) -> Iterable[Any]:
        if not self._is_own(module):
            return module.__name__, _library(module.__name__)
        return sorted((k, v) for k, v in vars(module).items() if not k.startswith("__"))

    def _class(self, kind: type) -> Iterable[Any]:
        if not self._is_own(kind):
            return kind.__qualname__, *_library(kind.__module__)
        members = {
            name: member
            for name, member in sorted(vars(kind).items())
            # Python adds entries of its own, some only once an instance has been pickled.
            if type(member) is FunctionType or not name.startswith(("__", "_abc_"))
        }
        return kind.__name__, kind.__bases__, members

    def _function(self, function: FunctionType) -> Iterator[Any]:
        for cell in function.__closure__ or ():
            try:
                yield cell.cell_contents
            except ValueError:  # Not yet assigned.
                yield None
        if not self._is_own(function):
            yield function.__qualname__, _library(function.__module__)
            return
        yield function.__code__, function.__defaults__, function.__kwdefaults__, vars(function)
        names, last = function.__globals__, ""
        for operation, name, level in _references(function.__code__):
            if operation == "IMPORT_NAME":
                last = resolve_name("." * level + name, names.get("__package__")) if level else name
                yield self._imported(last)
            elif operation == "IMPORT_FROM":
                yield self._imported(f"{last}.{name}")
            elif name in names and not name.startswith("__"):
                yield names[name]

    def _imported(self, name: str) -> ModuleType | None:
        """The module of this name, if it is the user's."""
        package = name.partition(".")[0]
        try:
            spec = find_spec(package)
            place = spec and (spec.origin or next(iter(spec.submodule_search_locations or [""])))
            if not place or package in (*OURS, *sys.stdlib_module_names):
                return None
            if package not in self._own and _is_installed(place):
                return None
            module = import_module(name)
        except (ImportError, ValueError):
            return None
        self.imported.add(name)
        return module

    def _as_pickled(self, value: Any) -> Iterable[Any]:
        try:
            reduce = copyreg.dispatch_table.get(type(value))
            recipe: Any = reduce(value) if reduce else value.__reduce_ex__(4)
        except Exception:  # Each library refuses in its own way.
            raise OpaqueError(f"a {type(value).__name__}") from None
        if isinstance(recipe, str):  # A global, such as a function behind a cache.
            return recipe, getattr(value, "__module__", ""), getattr(value, "__wrapped__", None)
        make, arguments, state, items, pairs = (*recipe, None, None, None)[:5]
        if type(state) is dict:
            state = sorted(state.items(), key=lambda item: str(item[0]))
        return type(value), make, arguments, state, list(items or ()), list(pairs or ())


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def _package(code: Any) -> str:
    return str(getattr(code, "__module__", "")).partition(".")[0]


def _is_installed(file: str) -> bool:
    return file.startswith(_STANDARD) or bool(
        {"site-packages", "dist-packages"} & {*Path(file).parts}
    )


def _is_dynamic(name: str) -> bool:
    """Whether a module without a file is a notebook's or made by `exec`, and no compiled one's."""
    package = sys.modules.get(name.partition(".")[0])
    return name == "__main__" or not _is_installed(getattr(package, "__file__", None) or "")


def _has_own_fingerprint(value: Any) -> bool:
    method = getattr(value if type(value) is FunctionType else type(value), "fingerprint", None)
    return callable(method) and _package(method) not in OURS


@cache
def _library(name: str) -> tuple[str, ...]:
    if (package := str(name).partition(".")[0]) in (*OURS, *sys.stdlib_module_names):
        return (package if package in OURS else name,)
    file = getattr(sys.modules.get(name), "__file__", None) or ""
    content = Path(file).read_bytes() if file.endswith(".py") and Path(file).is_file() else b""
    return name, str(getattr(sys.modules.get(package), "__version__", "")), _hash(content)


def _references(code: CodeType) -> Iterator[tuple[str, str, int]]:
    """Each global that `code` reads and module that it imports, with an import's level."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for place, step in enumerate(steps):
        if step.opname in ("LOAD_GLOBAL", "LOAD_NAME", "IMPORT_FROM", "IMPORT_NAME"):
            level = steps[place - 2].argval if step.opname == "IMPORT_NAME" else 0
            yield step.opname, step.argval, level
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _references(constant)


def _tensor(tensor: Any) -> Any:
    values = tensor.detach().cpu().to_dense()
    return str(tensor.dtype), (values.double() if values.is_floating_point() else values).numpy()


def _sb3_policy(policy: Any) -> Any:
    """Without its optimiser, and what it keeps of its last prediction."""
    skipped = ("training", "optimizer", "optimizer_kwargs", "action_dist", "_modules")
    spaces = [str(policy.observation_space), str(policy.action_space)]
    return spaces, [
        (
            type(m),
            sorted((k, v) for k, v in vars(m).items() if k not in skipped and "space" not in k),
        )
        for m in policy.modules()
    ]


def _statistics(normalize: Any) -> Any:
    names = ("norm_obs", "obs_rms", "clip_obs", "epsilon", "norm_obs_keys")
    return [vars(normalize).get(name) for name in names]


# By package and class: what counts, where pickling fails or holds addresses, times and leftovers.
_STAND_INS: dict[tuple[str, str], Callable[[Any], Any]] = {
    ("builtins", "property"): lambda member: (member.fget, member.fset),
    ("builtins", "staticmethod"): lambda member: member.__func__,
    ("builtins", "classmethod"): lambda member: member.__func__,
    ("functools", "cached_property"): lambda member: member.func,
    ("numba", "Dispatcher"): lambda function: function.py_func,
    ("torch", "Tensor"): _tensor,
    ("stable_baselines3", "BaseModel"): _sb3_policy,
    ("stable_baselines3", "BaseAlgorithm"): lambda m: (m.policy, m.get_vec_normalize_env()),
    ("stable_baselines3", "VecNormalize"): _statistics,
}
