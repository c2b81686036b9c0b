"""Writes that either happen whole or not at all."""

import os
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from . import PathLike

PARTIAL_SUFFIX = ".partial"


@contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """A binary file that takes `path`'s place only once it is complete."""
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, path)
    except OSError as error:
        if error.filename in (None, str(partial)):  # Another file's failure keeps its name.
            error.filename, error.filename2 = str(path), None
        raise
    finally:
        with suppress(OSError):  # On a read-only disk this fails too, and would hide the cause.
            partial.unlink()


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def check_outputs(outputs: Iterable[PathLike], inputs: Iterable[object], overwrite: bool) -> None:
    """Refuse outputs that would replace an input, or any other file unless `overwrite`."""
    sources = [Path(source) for source in inputs if isinstance(source, str | os.PathLike)]
    for output in map(Path, outputs):
        if not output.exists():
            continue
        if any(source.exists() and output.samefile(source) for source in sources):
            raise InputError(f"{output} is one of the inputs. Choose another name for the output.")
        if output.is_dir():
            raise InputError(f"{output} is a folder. Give the name of a file to write.")
        if not overwrite:
            raise InputError(f"{output} already exists. Choose another name, or pass --overwrite.")
