"""An input file, on disk or uploaded, and what its first bytes say that it is."""

import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path, PurePath
from typing import BinaryIO

from ..errors import InputError
from . import PathLike, Upload, limits

_SIGNATURE_BYTES = 100
_ZIP_SIGNATURE = b"PK\x03\x04"
# How a file of each other format begins, and what to call it.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or has a password",
    rb"PK.*opendocument": "an OpenDocument (.ods) file, which is not read",
    rb"PAR1[\x00-\x1f]": "a Parquet file, which only Python's pandas.read_parquet can pass in",
    rb"ARROW1\x00": "a Feather file, which is not read",
    rb"\$FL[23]": "an SPSS file, which is not read",
    rb"<stata_dta>": "a Stata file, which is not read",
    rb"\x00{12}\xc2\xea\x81\x60": "a SAS file, which is not read",
    rb"SQLite format 3": "an SQLite database, which is not read",
    rb"%PDF-": "a PDF, which is not read",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd": "compressed, and only gzip is unpacked",
}


@dataclass(frozen=True)
class InputFile:
    """A file on disk or an upload, which the readers need not tell apart.

    Attributes:
        name: what messages call it.
        source: where its bytes are.
    """

    name: str
    source: Path | Upload

    @property
    def stem(self) -> str:
        """The name without its folder and its suffix."""
        return PurePath(self.name).stem

    def open(self) -> BinaryIO:
        """Open the file at its first byte. An upload's bytes are shared, and not copied."""
        if isinstance(self.source, Upload):
            return io.BytesIO(self.source.content)
        return self.source.open("rb")

    def read(self, n_bytes: int = -1) -> bytes:
        """Return the first `n_bytes` of the file, or by default all of it."""
        with self.open() as stream:
            return stream.read(n_bytes)


def input_file(source: PathLike | Upload) -> InputFile:
    """Check that a file is there and is not too large, without reading it.

    Args:
        source: a path or an upload.

    Returns:
        The file, ready to be read.

    Raises:
        InputError: if the path is not that of a file, or the file is above the size limit.
    """
    if isinstance(source, Upload):
        limits.check_bytes(source.name, len(source.content), limits.MAX_BYTES)
        return InputFile(source.name, source)
    path = Path(source)
    name = str(path)
    if not path.is_file():
        fault = "is a folder, not a file" if path.is_dir() else "does not exist"
        raise InputError(f"{name} {fault}. Check the path.", file=name)
    limits.check_bytes(name, path.stat().st_size, limits.MAX_BYTES)
    return InputFile(name, path)


def is_workbook(file: InputFile) -> bool:
    """Tell a workbook from text by its first bytes, whatever its suffix.

    Args:
        file: the file to look at.

    Returns:
        True for a zip archive, which is what an xlsx file is.

    Raises:
        InputError: if the file is in some other known format. The message names the format.
    """
    start = file.read(_SIGNATURE_BYTES)
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            message = f"{file.name} is {description}. Save it as plain .xlsx or CSV."
            raise InputError(message, file=file.name)
    return start.startswith(_ZIP_SIGNATURE)


@contextmanager
def errors_about(name: str) -> Iterator[None]:
    """Within the block, an `InputError` from a check that knows of no file gets this one.

    Args:
        name: the file to put in the error's finding. The message is left as it is.
    """
    try:
        yield
    except InputError as error:
        if error.finding.file is None:
            error.finding = replace(error.finding, file=name)
        raise
