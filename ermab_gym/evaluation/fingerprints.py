"""Descriptions of a run's settings that are equal exactly when the settings are, in any process.

A description is JSON. Numbers, text, paths and short lists stand for themselves. The rest is text
in one of these forms:

    Problem contents:DIGEST       a problem, an array, a table, or a long list that holds a digest
    MyAgent fingerprint:DIGEST    code, or any other object
    list HASH                     any other long list

`older_formats` has the forms that earlier releases wrote.
"""

import hashlib
import json
import os
import re
import secrets
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError
from ..problem import Problem
from ..tables import PathLike
from .digests import DIGEST_LENGTH, Digester, OpaqueError, digest
from .user_code import package_of

CONTENTS_MARK = " contents:"
FINGERPRINT_MARK = " fingerprint:"
# It follows a random digest, where a value cannot be compared.
OPAQUE_MARK = ", not comparable: it holds "

_OPAQUE_IN_JSON = re.compile(f'"(?P<name>[^"]*?) [^" ]*{OPAQUE_MARK}(?P<holds>[^"]*)')
_LONGEST_LIST_TEXT = 1024  # in characters

# For each description of an agent, the descriptions that it had before runs in this process.
_earlier_descriptions: dict[str, set[str]] = {}


def describe(value: object) -> Any:
    """Describe a value for a run's settings.

    Args:
        value: anything, such as an env's arguments or an agent's options.

    Returns:
        A value that JSON can hold. A mapping gives a dict, and a short list or tuple a list.
    """
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, float):
        return value if np.isfinite(value) else repr(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Problem):
        return f"{type(value).__name__}{CONTENTS_MARK}{value.digest()}"
    if isinstance(value, np.ndarray) or package_of(type(value)) == "pandas":
        return f"{type(value).__name__}{CONTENTS_MARK}{_digest_if_comparable(value)}"
    if isinstance(value, Mapping):
        return {str(key): describe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return _describe_list(value)
    return fingerprint(value)


def _describe_list(values: Sequence[object]) -> list[object] | str:
    items = [describe(item) for item in values]
    text = str(items)
    if len(text) <= _LONGEST_LIST_TEXT:
        return items
    if holds_digest(text):
        return f"list{CONTENTS_MARK}{digest(text)}"
    import joblib  # It is slow to load.

    # Every format describes a long list of plain values in this way.
    return f"list {joblib.hash(text)}"


def fingerprint(value: object, own_packages: Iterable[str] = ()) -> str:
    """Describe code or an object by its name and its digest.

    Args:
        value: a function, a class or any object.
        own_packages: installed packages to follow as the user's own code.

    Returns:
        The description. If the value cannot be compared, it says why, and equals no other.
    """
    name = getattr(value, "__qualname__", type(value).__qualname__)
    return f"{name}{FINGERPRINT_MARK}{_digest_if_comparable(value, own_packages)}"


def _digest_if_comparable(value: object, own_packages: Iterable[str] = ()) -> str:
    """Return the value's digest, or else a random one with the reason."""
    try:
        return Digester(own_packages).digest(value)
    except OpaqueError as error:
        holds = str(error)
    except RecursionError:
        holds = "objects nested too deeply"
    random_digest = secrets.token_hex(DIGEST_LENGTH // 2)
    return f"{random_digest}{OPAQUE_MARK}{holds}"


def file_digest(path: PathLike) -> str:
    """Hash the contents of a file or folder.

    Args:
        path: a file, or a folder of which the visible files directly inside count.

    Returns:
        Sixteen hexadecimal digits. The files' names count only by their order.
    """
    path = Path(path)
    files = [path]
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if not file.name.startswith(".")]
    combined = hashlib.sha256()
    for file in files:
        if file.is_file():
            with open(file, "rb") as content:
                combined.update(hashlib.file_digest(content, "sha256").digest())
    return combined.hexdigest()[:DIGEST_LENGTH]


def require_unchanged(path: str, digest_before: str) -> None:
    """Check that what was just read from a file is what its digest stands for.

    Args:
        path: the file or folder.
        digest_before: its `file_digest` from before it was read.

    Raises:
        InputError: if its contents have changed since.
    """
    if file_digest(path) != digest_before:
        raise InputError(f"{path} changed while it was being read. Repeat the command.", file=path)


def holds_digest(description: object) -> bool:
    """Say whether any part of `description` is a digest of contents or a fingerprint."""
    text = str(description)
    return CONTENTS_MARK in text or FINGERPRINT_MARK in text


class Opaque(NamedTuple):
    """A value that cannot be compared across processes.

    Attributes:
        name: the name of its class or function.
        holds: what is in the way, such as "a generator".
    """

    name: str
    holds: str


def find_opaque(description: object) -> Opaque | None:
    """Return the first value in `description` that cannot be compared, or None if all can."""
    match = _OPAQUE_IN_JSON.search(json.dumps(description))
    if match is None:
        return None
    return Opaque(match["name"], match["holds"])


def note_drift(before: object, after: object) -> None:
    """Remember that a run changed what an agent's copies share, such as a cache in a global.

    The same call, repeated in this process, then replays the saved episodes and is not refused.

    Args:
        before: the agent's description when the run began.
        after: its description when the run ended.
    """
    earlier = _earlier_descriptions.setdefault(str(after), set())
    earlier.add(str(before))
    earlier.update(_earlier_descriptions.get(str(before), ()))


def has_drifted(before: object, after: object) -> bool:
    """Say whether runs in this process took an agent's description from `before` to `after`."""
    return str(before) in _earlier_descriptions.get(str(after), ())
