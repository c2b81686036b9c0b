"""The one writer: it saves all of a command's files, or none of them.

Saving takes three steps.

1. Each file is written in full beside its destination, under a hidden name.
2. Each is moved into place, in order. A file that it replaces is first given a hidden backup.
3. The backups are removed. If an earlier step failed, they are put back instead.

No system moves several files at once. So in step 2 other runs wait their turn, a request to stop is
put off, and a journal lists the files. If the process is killed outright just then, the next
command that is to save in that folder first puts everything back.
"""

import os
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..errors import InputError
from ..findings import Fix
from . import PathLike
from .hidden_files import (
    BACKUP_SUFFIX,
    PARTIAL_SUFFIX,
    clear_abandoned,
    hidden_stem,
    remove_quietly,
)
from .journal import Entry, Journal, undo_killed_saves
from .new_files import write_new_file
from .undisturbed import locked_folders, stop_requests_put_off


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[object], overwrite: bool) -> None:
    """Refuse the outputs that `save_files` would refuse, so that no long work is wasted.

    What a killed run half saved in their folders is first put back, so that it is not in the way.

    Args:
        outputs: the files that the command will write.
        inputs: what the command reads. Anything that is not a path, such as an `Upload`, a
            DataFrame or None, is passed over.
        overwrite: whether an output may replace a file that is not an input.

    Raises:
        InputError: if an output is an input or a folder, or exists and `overwrite` is false.
    """
    input_paths = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    output_paths = [Path(output) for output in outputs]
    for folder in {output.parent for output in output_paths}:
        undo_killed_saves(folder)
    for output in output_paths:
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
        files: the content of each file, by its path. Put the one that people act on last, so that
            it is never there without the others.
        overwrite: whether a file may be replaced. If not, even a file that appears during the
            save is left alone.
        inputs: what the command read, as for `check_outputs`. These are never replaced.

    Raises:
        InputError: if `check_outputs` refuses a path, or another run keeps a folder busy.
        OSError: if the system refuses a step. It names the output, and never a hidden file.
    """
    check_outputs(files, inputs, overwrite)
    outputs = [_Output(Path(path), content) for path, content in files.items()]
    new_folders = _missing_folders(output.path for output in outputs)
    journal = Journal([output.entry for output in outputs])
    with ExitStack() as until_settled:
        try:
            for output in outputs:
                output.path.parent.mkdir(parents=True, exist_ok=True)
                # This comes first, because these files may be what fills the disk.
                clear_abandoned(output.path, PARTIAL_SUFFIX)
                with _errors_naming(output.path):
                    output.write()
            if len(outputs) > 1:
                until_settled.enter_context(
                    locked_folders(output.path.parent for output in outputs)
                )
                until_settled.enter_context(stop_requests_put_off())
                with _errors_naming(outputs[0].path):
                    journal.write()
            for output in outputs:
                with _errors_naming(output.path):
                    output.move_into_place(overwrite)
        except BaseException as error:
            _undo(outputs, error)
            journal.remove()
            until_settled.close()
            _remove_empty_folders(new_folders)
            raise
        journal.remove()
    for output in outputs:
        output.remove_hidden_files()
        # A killed run's backup may be the only copy of what it replaced. It goes only once a
        # whole save has superseded it.
        clear_abandoned(output.path, BACKUP_SUFFIX)


class _Output:
    """One file on its way to the disk.

    Attributes:
        path: where it is to be saved.
        partial: the hidden file that holds the new content until then.
        backup: the hidden file that holds what `path` held before, if anything.
    """

    def __init__(self, path: Path, content: bytes) -> None:
        stem = hidden_stem(path)
        self.path = path
        self.partial = path.with_name(stem + PARTIAL_SUFFIX)
        self.backup = path.with_name(stem + BACKUP_SUFFIX)
        self._content = content
        # Ctrl-C can come between a step and the line after it. So these are set before their
        # steps, and `undo` asks the disk how far each one got.
        self._may_be_in_place = False
        self._may_have_placeholder = False

    @property
    def entry(self) -> Entry:
        """What the journal needs in order to put this file back."""
        return Entry(self.path, self.backup, self._content)

    def write(self) -> None:
        """Write the new content under its hidden name."""
        write_new_file(self.partial, self._content, permissions_of=self.path)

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
        remove_quietly(self.partial)
        remove_quietly(self.backup)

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
        write_new_file(self.backup, self.path.read_bytes(), permissions_of=self.path)
        with suppress(OSError):
            os.utime(self.backup, ns=(old.st_atime_ns, old.st_mtime_ns))


def _undo(outputs: list[_Output], error: BaseException) -> None:
    """Take back a failed save. What cannot be taken back is noted on `error`, the first cause."""
    for output in reversed(outputs):
        try:
            output.undo()
        except OSError:
            remove_quietly(output.partial)
            error.add_note(f"{output.path} could not be put back as it was.")
            if os.path.lexists(output.backup):
                error.add_note(f"Its earlier content is in {output.backup}.")
        else:
            output.remove_hidden_files()


def _remove_empty_folders(folders: list[Path]) -> None:
    for folder in folders:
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
        f"{path} already exists. Choose another name, or use {fix}.", file=str(path), fixes=[fix]
    )


def _is_same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


def _is_empty_file(path: Path) -> bool:
    return path.is_file() and path.stat().st_size == 0
