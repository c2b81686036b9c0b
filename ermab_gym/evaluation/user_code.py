"""Telling the user's own code from a library's, and finding the names that a function uses."""

import dis
import sys
import sysconfig
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from importlib import import_module
from importlib.util import find_spec, resolve_name
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

OUR_PACKAGES = ("ermab_gym", "ermab_agents")
NEVER_THE_USERS = frozenset([*OUR_PACKAGES, *sys.stdlib_module_names])

_STANDARD_LIBRARY_FOLDER = sysconfig.get_path("stdlib")
_INSTALL_FOLDERS = ("site-packages", "dist-packages")


def top_package(module_name: str) -> str:
    """Return the first part of a dotted module name."""
    return module_name.partition(".")[0]


def package_of(code: object) -> str:
    """Return the top-level package that defines a class or function, or "" if none does."""
    return top_package(str(getattr(code, "__module__", "")))


class UserCode:
    """Decides which modules are the user's own, and remembers those that it is asked about.

    A module is the user's if it is Python source that is not installed, or if it has no file,
    as in a notebook.

    Args:
        own_packages: packages that count as the user's even though they are installed.

    Attributes:
        modules: the user's source modules that `includes` has been asked about.
        imported: the user's modules that `import_if_own` has imported.
    """

    def __init__(self, own_packages: Iterable[str] = ()) -> None:
        self._own_packages = set(own_packages) - NEVER_THE_USERS
        self.modules: set[str] = set()
        self.imported: set[str] = set()

    def includes(self, module_name: str) -> bool:
        """Say whether the loaded module called `module_name` is the user's."""
        package = top_package(module_name)
        if package in OUR_PACKAGES:
            return False
        if module_name == "__main__":
            return True
        file = loaded_file(module_name)
        if not file:
            # It is a notebook's or was made by `exec`, unless it is part of a compiled library.
            if package in sys.stdlib_module_names:
                return False
            return not _is_installed(loaded_file(package))
        if not file.endswith(".py") or self._is_library(package, file):
            return False
        self.modules.add(module_name)
        return True

    def import_if_own(self, module_name: str) -> ModuleType | None:
        """Import a module if it is the user's. A library is left unloaded.

        Args:
            module_name: a full dotted name, which need not be that of a module.

        Returns:
            The module, or None if it is a library's or cannot be imported.
        """
        package = top_package(module_name)
        if package in NEVER_THE_USERS:
            return None
        try:
            location = _location(package)
            if not location or self._is_library(package, location):
                return None
            module = import_module(module_name)
        except (ImportError, ValueError):
            return None
        self.imported.add(module_name)
        return module

    def _is_library(self, package: str, location: str) -> bool:
        return package not in self._own_packages and _is_installed(location)


def loaded_file(module_name: str) -> str:
    """Return the file of the module called `module_name`, or "" if it has none or is not loaded."""
    module = sys.modules.get(module_name)
    return getattr(module, "__file__", None) or ""


def _location(package: str) -> str:
    """Find a package's file or folder without importing it. It is "" if there is none."""
    spec = find_spec(package)
    if spec is None:
        return ""
    if spec.origin:
        return spec.origin
    folders = list(spec.submodule_search_locations or [])
    return folders[0] if folders else ""


def _is_installed(location: str) -> bool:
    if location.startswith(_STANDARD_LIBRARY_FOLDER):
        return True
    return any(part in _INSTALL_FOLDERS for part in Path(location).parts)


@dataclass
class NamesUsed:
    """What a function takes from outside itself when it runs.

    Attributes:
        globals: the names that it reads from its module or from the builtins.
        imports: the full names of what it imports. `from a import b` gives "a" and "a.b", because
            `b` may be a module too.
    """

    globals: list[str] = field(default_factory=list)
    imports: list[str] = field(default_factory=list)


def names_used(function: FunctionType) -> NamesUsed:
    """List the globals and imports of a function, and of those defined inside it.

    They are read from its bytecode. Its source may be missing or edited since it was loaded.
    `co_names` mixes in attribute names, so `self.results` would bring in a global `results`.

    Args:
        function: any function written in Python.

    Returns:
        The names, in the order in which they appear.
    """
    used = NamesUsed()
    package = function.__globals__.get("__package__")
    for code in _with_nested_code(function.__code__):
        instructions = [
            instruction
            for instruction in dis.get_instructions(code)
            if instruction.opname != "EXTENDED_ARG"
        ]
        module_name = ""
        for position, instruction in enumerate(instructions):
            if instruction.opname in ("LOAD_GLOBAL", "LOAD_NAME"):
                used.globals.append(instruction.argval)
            elif instruction.opname == "IMPORT_NAME":
                # An import first loads its number of leading dots, and then the names it wants.
                leading_dots = instructions[position - 2].argval
                module_name = resolve_name("." * leading_dots + instruction.argval, package)
                used.imports.append(module_name)
            elif instruction.opname == "IMPORT_FROM":
                used.imports.append(f"{module_name}.{instruction.argval}")
    return used


def _with_nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield `code`, and that of the functions, classes and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _with_nested_code(constant)
