"""The one writer: it saves all of a command's files, or none of them.

Saving takes three steps.

1. Each file is written in full beside its destination, under a hidden name.
2. Each is moved into place. A file that it replaces is first given a hidden backup.
3. The backups are removed. If an earlier step failed, they are put back instead.

A killed process cannot put anything back. Each of its outputs is then whole, either old or new,
and the next save of that output clears the hidden files.
"""

import os
import platform
import re
import secrets
import stat
import sys
import time
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..findings import Fix
from . import PathLike

PARTIAL_SUFFIX = ".partial"
BACKUP_SUFFIX = ".backup"

# At up to four bytes a character, this keeps a hidden name within the usual 255 bytes.
_NAME_CHARACTERS_KEPT = 40
_SECONDS_UNTIL_ABANDONED = 24 * 60 * 60
_OWNER_ONLY = 0o600
_AS_UMASK_ALLOWS = 0o666
_ACCESS_LIST = "system.posix_acl_access"


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[object], overwrite: bool) -> None:
    """Refuse the outputs that `save_files` would refuse, so that no long work is wasted.

    Args:
        outputs: the files that the command will write.
        inputs: what the command reads. Anything that is not a path, such as an `Upload`, a
            DataFrame or None, is passed over.
        overwrite: whether an output may replace a file that is not an input.

    Raises:
        InputError: if an output is an input or a folder, or exists and `overwrite` is false.
    """
    input_paths = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    for output in map(Path, outputs):
        if not os.path.lexists(output):
            continue
        if any(_is_same_file(output, source) for source in input_paths):
            raise InputError(
                f"{output} is one of the inputs. Choose another name for the output.",
                file=str(output),
            )
        if output.is_dir():
            raise InputError(
                f"{output} is a folder. Give the name of a file to write.", file=str(output)
            )
        if not overwrite:
            raise _already_exists_error(output)


def save_files(
    files: Mapping[Path, bytes], *, overwrite: bool, inputs: Iterable[object] = ()
) -> None:
    """Save all of these files or, after any error or Ctrl-C, leave everything as it was.

    Missing folders are made. A replaced file keeps its permissions, except on Windows, where it
    takes those of its folder.

    Args:
        files: the content of each file, by its path.
        overwrite: whether a file may be replaced. If not, even a file that appears during the
            save is left alone.
        inputs: what the command read, as for `check_outputs`. These are never replaced.

    Raises:
        InputError: if `check_outputs` refuses a path.
        OSError: if the system refuses a step. It names the output, and never a hidden file.
    """
    check_outputs(files, inputs, overwrite)
    outputs = [_Output(Path(path), content) for path, content in files.items()]
    new_folders = _missing_folders(output.path for output in outputs)
    try:
        for output in outputs:
            output.path.parent.mkdir(parents=True, exist_ok=True)
            # This comes first, because these files may be what fills the disk.
            _clear_abandoned(output.path, PARTIAL_SUFFIX)
            with _errors_naming(output.path):
                output.write()
        for output in outputs:
            with _errors_naming(output.path):
                output.move_into_place(overwrite)
    except BaseException as error:
        _undo(outputs, new_folders, error)
        raise
    for output in outputs:
        output.remove_hidden_files()
        # A killed run's backup may be the only copy of what it replaced. It goes only once a
        # whole save has superseded it.
        _clear_abandoned(output.path, BACKUP_SUFFIX)


class _Output:
    """One file on its way to the disk.

    Attributes:
        path: where it is to be saved.
        partial: the hidden file that holds the new content until then.
        backup: the hidden file that holds what `path` held before, if anything.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        stem = f"{_hidden_prefix(path)}{_this_machine()}-{os.getpid()}-{secrets.token_hex(4)}"
        self.path = path
        self.partial = path.with_name(stem + PARTIAL_SUFFIX)
        self.backup = path.with_name(stem + BACKUP_SUFFIX)
        self._content = content
        # Ctrl-C can come between a step and the line after it. So these are set before their
        # steps, and `undo` asks the disk how far each one got.
        self._may_be_in_place = False
        self._may_have_placeholder = False

    def write(self) -> None:
        """Write the new content under its hidden name."""
        _write_new_file(self.partial, self._content, permissions_of=self.path)

    def move_into_place(self, overwrite: bool) -> None:
        """Give the new content its real name."""
        self._may_be_in_place = True
        if not overwrite:
            self._take_unused_name()
            return
        if os.path.lexists(self.path):
            self._back_up()
        os.replace(self.partial, self.path)

    def undo(self) -> None:
        """Leave `path` as it was before the save."""
        if self._is_in_place():
            if os.path.lexists(self.backup):
                os.replace(self.backup, self.path)
            else:
                self.path.unlink()
        elif self._may_have_placeholder and _is_empty_file(self.path):
            self.path.unlink()

    def remove_hidden_files(self) -> None:
        """Remove the partial file and the backup, where they exist."""
        _remove_quietly(self.partial)
        _remove_quietly(self.backup)

    def _is_in_place(self) -> bool:
        if not self._may_be_in_place:
            return False
        was_renamed = not self.partial.exists()
        return was_renamed or _is_same_file(self.partial, self.path)

    def _take_unused_name(self) -> None:
        """Move into place only if the name is free. Unlike a rename, a link never replaces."""
        try:
            os.link(self.partial, self.path)
        except FileExistsError:
            raise _already_exists_error(self.path) from None
        except OSError:
            # FAT and some network drives have no hard links. An empty file holds the name there.
            self._create_placeholder()
            os.replace(self.partial, self.path)

    def _create_placeholder(self) -> None:
        self._may_have_placeholder = True
        try:
            self.path.touch(exist_ok=False)
        except FileExistsError:
            self._may_have_placeholder = False
            raise _already_exists_error(self.path) from None

    def _back_up(self) -> None:
        """Link or copy the old file. Moving it would leave a moment with nothing at `path`."""
        if self.path.is_symlink():
            os.symlink(os.readlink(self.path), self.backup)
            return
        # Windows could not remove the link again while a spreadsheet has the file open.
        if sys.platform != "win32":
            with suppress(OSError):
                os.link(self.path, self.backup)
                return
        old = self.path.stat()
        _write_new_file(self.backup, self.path.read_bytes(), permissions_of=self.path)
        with suppress(OSError):
            os.utime(self.backup, ns=(old.st_atime_ns, old.st_mtime_ns))


def _undo(outputs: list[_Output], new_folders: list[Path], error: BaseException) -> None:
    """Take back a failed save. What cannot be taken back is noted on `error`, the first cause."""
    for output in reversed(outputs):
        try:
            output.undo()
        except OSError:
            _remove_quietly(output.partial)
            error.add_note(f"{output.path} could not be put back as it was.")
            if os.path.lexists(output.backup):
                error.add_note(f"Its earlier content is in {output.backup}.")
        else:
            output.remove_hidden_files()
    for folder in new_folders:
        with suppress(OSError):  # Someone else may have put a file in it.
            folder.rmdir()


def _missing_folders(paths: Iterable[Path]) -> list[Path]:
    """The folders that must be made to hold these files, the deepest first."""
    missing = set()
    for path in paths:
        for folder in path.parents:
            if not os.path.lexists(folder):
                missing.add(folder)
    return sorted(missing, key=lambda folder: len(folder.absolute().parts), reverse=True)


def _write_new_file(path: Path, content: bytes, permissions_of: Path) -> None:
    """Create `path` with the permissions of another file, or the usual ones if that is absent."""
    is_replacement = permissions_of.exists()
    # The other file may be private, so nobody else may open this one until it is known who can.
    mode = _OWNER_ONLY if is_replacement else _AS_UMASK_ALLOWS
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        file.write(content)
        file.flush()
        if is_replacement:
            _copy_permissions(permissions_of, file.fileno())
        os.fsync(file.fileno())


def _copy_permissions(source: Path, descriptor: int) -> None:
    """Give an open file the owner, group and mode of `source`, as far as the system allows."""
    if sys.platform == "win32":
        return
    old = source.stat()
    mode = stat.S_IMODE(old.st_mode)
    try:
        if os.fstat(descriptor).st_gid != old.st_gid:
            os.fchown(descriptor, -1, old.st_gid)
        _copy_access_list(source, descriptor)
    except OSError:
        mode &= ~stat.S_IRWXG  # These rights would otherwise pass to different people.
    with suppress(OSError):  # Some file systems have no modes.
        os.fchmod(descriptor, mode)
    with suppress(OSError):  # Only an administrator can give a file away.
        os.fchown(descriptor, old.st_uid, -1)


def _copy_access_list(source: Path, descriptor: int) -> None:
    """Copy the list of further users and groups that Linux can keep beside a file's mode."""
    if sys.platform != "linux":
        return
    try:
        access_list = os.getxattr(source, _ACCESS_LIST)
    except OSError:
        # The source has none, but the new file may have inherited one from its folder.
        with suppress(OSError):
            os.removexattr(descriptor, _ACCESS_LIST)
    else:
        os.setxattr(descriptor, _ACCESS_LIST, access_list)


def _hidden_prefix(path: Path) -> str:
    """How the names of this output's hidden files start. The checksum tells long names apart."""
    return f".{path.name[:_NAME_CHARACTERS_KEPT]}.{_checksum(path.name)}."


def _this_machine() -> str:
    return _checksum(platform.node())


def _checksum(text: str) -> str:
    return f"{zlib.crc32(os.fsencode(text)):08x}"


def _clear_abandoned(path: Path, suffix: str) -> None:
    """Remove the hidden files with this suffix that killed runs left for this output."""
    writer = r"(?P<machine>[0-9a-f]{8})-(?P<process>\d{1,9})-[0-9a-f]{8}"
    pattern = re.compile(re.escape(_hidden_prefix(path)) + writer + re.escape(suffix))
    with suppress(OSError):  # Failing to tidy is no reason to fail the save.
        for name in os.listdir(path.parent):
            match = pattern.fullmatch(name)
            if match is None:
                continue
            hidden = path.with_name(name)
            if _is_abandoned(hidden, match["machine"], int(match["process"])):
                _remove_quietly(hidden)


def _is_abandoned(hidden: Path, machine: str, process_id: int) -> bool:
    """Whether the process that made this hidden file has ended."""
    import psutil

    if machine == _this_machine() and not psutil.pid_exists(process_id):
        return True
    # Another machine's processes cannot be seen, and ids are reused, but no save takes a day.
    # A backup has the old file's modification time, so its age is told by `st_ctime`.
    return time.time() - hidden.lstat().st_ctime > _SECONDS_UNTIL_ABANDONED


@contextmanager
def _errors_naming(path: Path) -> Iterator[None]:
    """Make an OSError name the user's file in place of a hidden one."""
    try:
        yield
    except OSError as error:
        error.filename = str(path)
        del error.filename2
        raise


def _already_exists_error(path: Path) -> InputError:
    fix = Fix("overwrite", [True])
    return InputError(
        f"{path} already exists. Choose another name, or pass {fix}.", file=str(path), fixes=[fix]
    )


def _is_same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _is_empty_file(path: Path) -> bool:
    return path.is_file() and path.stat().st_size == 0


def _remove_quietly(path: Path) -> None:
    with suppress(OSError):  # On a read-only disk this fails too, and would hide the cause.
        path.unlink()
