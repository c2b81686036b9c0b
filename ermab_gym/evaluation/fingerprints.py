"""Descriptions of settings that are equal exactly when the settings are, across processes."""

import hashlib
import inspect
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from ..problem import Problem

_LONGEST_LIST = 64


def describe(value: Any, depth: int = 0) -> Any:
    """`value` as JSON. What is large is hashed, and code is known by its name and source."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | Problem) or hasattr(value, "to_numpy"):
        return f"{type(value).__name__} {joblib.hash(value)}"
    if isinstance(value, Mapping):
        return {str(key): describe(item, depth) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [describe(item, depth) for item in value]
        return items if len(str(items)) <= 16 * _LONGEST_LIST else f"list {joblib.hash(str(items))}"
    if inspect.isclass(value) or inspect.isroutine(value):
        return _code(value)
    if callable(getattr(value, "fingerprint", None)):
        return {"class": _code(type(value)), "fingerprint": value.fingerprint()}
    return {"class": _code(type(value)), **(_options(value, depth) if depth < 3 else {})}


def file_digest(path: Any) -> str:
    """A hash of a file, or of the files directly in a folder."""
    path = Path(path)
    digest = hashlib.sha256()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if file.is_file() and (file == path or not file.name.startswith(".")):
            with open(file, "rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def _code(code: Any) -> str:
    name = f"{getattr(code, '__module__', '')}:{getattr(code, '__qualname__', '')}"
    if name.startswith(("ermab_gym.", "ermab_agents.")):
        return name
    try:
        return f"{name} {file_digest(inspect.getfile(code))}"
    except (TypeError, OSError):
        return name


def _options(instance: Any, depth: int) -> dict[str, Any]:
    """The attributes named like the constructor's arguments. Others change as an agent runs."""
    try:
        names = inspect.signature(type(instance)).parameters
    except (TypeError, ValueError):
        return {}
    found = {name: getattr(instance, name, getattr(instance, f"_{name}", None)) for name in names}
    return {name: describe(value, depth + 1) for name, value in found.items()}
