"""Descriptions of settings that are equal exactly when the settings are, across processes."""

import hashlib
import os
import secrets
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import joblib
import numpy as np

from ..problem import Problem
from .digests import OpaqueError, Walk

OPAQUE = ", not comparable: it holds "
_MARK = " sha256:"
_LONGEST_LIST = 64
_drifted: dict[str, set[str]] = {}


def describe(value: Any) -> Any:
    """`value` as JSON. What is large is hashed, and code and objects by their fingerprint."""
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | Problem) or type(value).__module__.startswith("pandas"):
        return f"{type(value).__name__} {joblib.hash(value)}"
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        items = [describe(item) for item in value]
        return items if len(str(items)) <= 16 * _LONGEST_LIST else f"list {joblib.hash(str(items))}"
    return fingerprint(value)


def file_digest(path: Any) -> str:
    """A hash of a file, or of the files directly in a folder."""
    path = Path(path)
    digest = hashlib.sha256()
    for file in sorted(path.iterdir()) if path.is_dir() else [path]:
        if file.is_file() and (file == path or not file.name.startswith(".")):
            with open(file, "rb") as content:
                digest.update(hashlib.file_digest(content, "sha256").digest())
    return digest.hexdigest()[:16]


def fingerprint(value: Any, own: Iterable[str] = ()) -> str:
    """The name and digest of code or an object. One that cannot be compared equals no other."""
    name = getattr(value, "__qualname__", type(value).__qualname__)
    try:
        return f"{name}{_MARK}{Walk(own).digest(value)}"
    except OpaqueError as error:
        return f"{name}{_MARK}{secrets.token_hex(8)}{OPAQUE}{error}"
    except RecursionError:
        return f"{name}{_MARK}{secrets.token_hex(8)}{OPAQUE}objects nested too deeply"


def note_drift(before: Any, after: Any) -> None:
    """Remember that running an agent took its description from `before` to `after`."""
    origins = _drifted.setdefault(str(after), set())
    origins |= {str(before), *_drifted.get(str(before), ())}


def may_be_same(stored: Any, now: Any) -> bool:
    """Whether two descriptions differ at most where the stored one proves nothing.

    That is where an earlier release took no fingerprint, and where our own run changed an agent.
    """
    if stored == now or str(stored) in _drifted.get(str(now), ()):
        return True
    if isinstance(now, str):
        return _MARK in now and _MARK not in str(stored)
    if isinstance(stored, dict) and isinstance(now, dict):
        return all(may_be_same(stored.get(key), now.get(key)) for key in stored | now)
    if isinstance(stored, list) and isinstance(now, list) and len(stored) == len(now):
        return all(map(may_be_same, stored, now))
    return False
