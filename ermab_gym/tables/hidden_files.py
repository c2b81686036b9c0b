"""The hidden files that the writer keeps beside an output, and those that killed runs left."""

import os
import platform
import re
import secrets
import time
import zlib
from contextlib import suppress
from pathlib import Path

PARTIAL_SUFFIX = ".partial"
BACKUP_SUFFIX = ".backup"

# At up to four bytes a character, this keeps a hidden name within the usual 255 bytes.
_NAME_CHARACTERS_KEPT = 40
_SECONDS_UNTIL_ABANDONED = 24 * 60 * 60
_WRITER = r"(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}"


def hidden_stem(path: Path) -> str:
    """Make a new name, less its suffix, for hidden files of `path`. It names this process."""
    return f"{_hidden_prefix(path)}{_this_machine()}-{os.getpid()}-{secrets.token_hex(4)}"


def abandoned_files(path: Path, suffix: str) -> list[Path]:
    """Find the hidden files that killed runs left.

    Args:
        path: the output that they belong to.
        suffix: their kind, such as `PARTIAL_SUFFIX`.

    Returns:
        Those that could be found. A folder that cannot be listed has none.
    """
    pattern = re.compile(re.escape(_hidden_prefix(path)) + _WRITER + re.escape(suffix))
    found = []
    with suppress(OSError):  # Failing to tidy is no reason to fail the save.
        for name in os.listdir(path.parent):
            match = pattern.fullmatch(name)
            if match is None:
                continue
            hidden = path.with_name(name)
            if _is_abandoned(hidden, match["machine"], int(match["process"])):
                found.append(hidden)
    return found


def clear_abandoned(path: Path, suffix: str) -> None:
    """Remove the hidden files with this `suffix` that killed runs left for the output `path`."""
    for hidden in abandoned_files(path, suffix):
        remove_quietly(hidden)


def remove_quietly(path: Path) -> None:
    """Remove the file at `path`, if it is there and the disk allows."""
    with suppress(OSError):  # On a read-only disk this fails too, and would hide the cause.
        path.unlink()


def _hidden_prefix(path: Path) -> str:
    """How the names of this output's hidden files start. The checksum tells long names apart."""
    return f".{path.name[:_NAME_CHARACTERS_KEPT]}.{_checksum(path.name)}."


def _this_machine() -> str:
    return _checksum(platform.node())


def _checksum(text: str) -> str:
    return f"{zlib.crc32(os.fsencode(text)):08x}"


def _is_abandoned(hidden: Path, machine: str, process_id: int) -> bool:
    """Whether the process that made this hidden file has ended."""
    import psutil

    if machine == _this_machine() and not psutil.pid_exists(process_id):
        return True
    # Another machine's processes cannot be seen, and ids are reused, but no save takes a day.
    # A backup has the old file's modification time, so its age is told by `st_ctime`.
    return time.time() - hidden.lstat().st_ctime > _SECONDS_UNTIL_ABANDONED
