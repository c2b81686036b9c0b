"""The record of a save that is under way, from which a killed one is put back.

Each folder of the save gets a hidden JSON file. It has a `format_version`, and under `files`, for
each output in that folder: its `name`, the name of its `backup`, and the SHA-256 of its `old` and
`new` contents. `old` is null for a file that was not there.
"""

import hashlib
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import Notice, notify
from .hidden_files import (
    PARTIAL_SUFFIX,
    abandoned_files,
    clear_abandoned,
    hidden_stem,
    remove_quietly,
)
from .new_files import write_new_file
from .undisturbed import locked_folders

FORMAT_VERSION = 1
# A journal is named as a hidden file of this imaginary output.
_OWNER = "ermab"
_SUFFIX = ".journal"
# On a disk with no hard links, an empty file holds an output's name for a moment.
_PLACEHOLDER = hashlib.sha256(b"").hexdigest()


class Entry(NamedTuple):
    """An output at `path`, its new `content`, and the `backup` of what it replaces."""

    path: Path
    backup: Path
    content: bytes


class _Recorded(NamedTuple):
    """An output as a journal holds it."""

    name: str
    backup: str
    old: str | None
    new: str


class Journal:
    """The record of one save. It is on the disk only between `write` and `remove`.

    Args:
        entries: the save's outputs.
    """

    def __init__(self, entries: Sequence[Entry]) -> None:
        self._entries = entries
        self._name = hidden_stem(Path(_OWNER)) + _SUFFIX
        self._written: list[Path] = []

    def write(self) -> None:
        """Record the outputs, just before the first is moved into place.

        Raises:
            OSError: if the system refuses.
        """
        by_folder: dict[Path, list[dict[str, object]]] = {}
        for path, backup, content in self._entries:
            new = hashlib.sha256(content).hexdigest()
            recorded = _Recorded(path.name, backup.name, _digest_of(path), new)
            by_folder.setdefault(path.parent, []).append(recorded._asdict())
        for folder, files in by_folder.items():
            path = folder / self._name
            self._written.append(path)
            text = json.dumps({"format_version": FORMAT_VERSION, "files": files})
            write_new_file(path, text.encode(), permissions_of=path)

    def remove(self) -> None:
        """Remove the record, once every output is in place or has been put back."""
        for path in self._written:
            remove_quietly(path)


def undo_killed_saves(folder: Path) -> None:
    """Put back the files that killed runs had half saved, and give notice of it.

    Args:
        folder: where to look. It need not exist.

    Raises:
        InputError: if another run keeps the folder busy.
        OSError: if a file cannot be put back.
    """
    if not abandoned_files(folder / _OWNER, _SUFFIX):
        return
    with locked_folders([folder]):
        # Another run may have dealt with them while this one waited.
        for journal in abandoned_files(folder / _OWNER, _SUFFIX):
            _undo(folder, _read(journal))
            journal.unlink()


def _read(journal: Path) -> list[_Recorded]:
    """Read a journal's files. One that was cut short has none, since nothing had been moved."""
    try:
        stored = json.loads(journal.read_bytes())
        files = [_Recorded(**file) for file in stored["files"]]
    except (ValueError, TypeError, KeyError):
        return []
    # Only files of the journal's own folder are ever touched.
    return [file for file in files if _is_bare_name(file.name) and _is_bare_name(file.backup)]


def _undo(folder: Path, files: list[_Recorded]) -> None:
    digests = [_digest_of(folder / file.name) for file in files]
    pairs = list(zip(files, digests, strict=True))
    was_finished = all(digest == file.new for file, digest in pairs)
    # Somebody may have gone on to use a file, as by marking a list. Then all of them stay.
    was_edited = any(not _is_our_doing(file, digest) for file, digest in pairs)
    if was_finished or was_edited:
        return

    moved = [file for file, digest in pairs if digest != file.old]
    if any(file.old and not os.path.lexists(folder / file.backup) for file in moved):
        return  # The user has cleared the backups away.
    for file in moved:
        if file.old is None:
            (folder / file.name).unlink()
        else:
            os.replace(folder / file.backup, folder / file.name)
    for file in files:
        remove_quietly(folder / file.backup)
        clear_abandoned(folder / file.name, PARTIAL_SUFFIX)
    if moved:
        names = ", ".join(file.name for file in moved)
        message = f"An earlier run was killed while it saved in {folder}, so {names} was undone."
        notify(Notice(message, file=str(folder)))


def _is_our_doing(file: _Recorded, digest: str | None) -> bool:
    """Whether the save itself could have left contents with this digest."""
    if file.old is None and digest == _PLACEHOLDER:
        return True
    return digest in (file.old, file.new)


def _digest_of(path: Path) -> str | None:
    """Hash a file's contents, or return None if there is no such file."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return None


def _is_bare_name(name: object) -> bool:
    return isinstance(name, str) and name == Path(name).name
