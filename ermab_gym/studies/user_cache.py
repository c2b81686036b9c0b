"""The user's cache folder, for results that are the same in every run.

It only saves time. An entry that is missing, damaged or out of date is not read, and one that
cannot be written is not kept.
"""

import hashlib
import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from ..errors import InputError
from ..evaluation.packing import our_source_digest
from ..tables.folders import write_json

FOLDER_VARIABLE = "ERMAB_CACHE_DIR"
FORMAT_VERSION = 1

# A home folder that cannot be found is a `RuntimeError`.
_UNUSABLE = (OSError, RuntimeError, InputError)


def cache_folder() -> Path:
    """Return the folder in `ERMAB_CACHE_DIR`, or else ours among the system's usual caches."""
    chosen = os.environ.get(FOLDER_VARIABLE)
    if chosen:
        return Path(chosen).expanduser()
    return platformdirs.user_cache_path("ermab-gym", appauthor=False)


def read_cached(key: object) -> Any:
    """Read an entry.

    Args:
        key: all that decides its content, other than our code, as JSON can hold it.

    Returns:
        What `write_cached` was given for this key by the same code, or else None.
    """
    with suppress(*_UNUSABLE, ValueError, KeyError, TypeError):
        stored = json.loads(_path(key).read_bytes())
        if stored == _entry(key, stored["content"]):
            return stored["content"]
    return None


def write_cached(key: object, content: object) -> None:
    """Save an entry, whole or not at all.

    Args:
        key: all that decides its content, other than our code, as JSON can hold it.
        content: anything that JSON can hold.
    """
    with suppress(*_UNUSABLE):
        write_json(_path(key), _entry(key, content))


def _path(key: object) -> Path:
    """The file of an entry. A new release writes over the old one's, so that none pile up."""
    return cache_folder() / f"{_digest(key)[:32]}.json"


def _entry(key: object, content: object) -> dict[str, object]:
    return {
        "format_version": FORMAT_VERSION,
        "source": our_source_digest(),
        "numpy": np.__version__,  # Its random streams may change between releases.
        "checksum": _digest([key, content]),
        "content": content,
    }


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
