"""An input file, on disk or uploaded, and what its first bytes say that it is."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path, PurePath
from typing import BinaryIO

from ..errors import InputError
from . import PathLike, Upload, limits


class Format(StrEnum):
    """The formats that are read, by the names that messages give them."""

    TEXT = "text"
    XLSX = "xlsx"
    ODS = "ods"
    PARQUET = "Parquet"
    STATA = "Stata"
    SPSS = "SPSS"


_SIGNATURE_BYTES = 100
_ZIP_SIGNATURE = b"PK\x03\x04"
_DATA_FORMATS = {
    rb"PAR1[\x00-\x08\x0e-\x1f]": Format.PARQUET,
    rb"\$FL[23]": Format.SPSS,
    rb"<stata_dta>": Format.STATA,
    rb"[\x69-\x73][\x01\x02]\x01\x00": Format.STATA,  # Before Stata 13, a version and byte order.
}
# How a file of each other format begins, and what to call it.
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old .xls or has a password",
    rb"ARROW1\x00": "a Feather file, which is not read",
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


def format_of(file: InputFile) -> Format:
    """Tell a file's format by its contents, whatever its suffix.

    Args:
        file: the file to look at.

    Returns:
        The format. Anything that is not recognised is taken for text.

    Raises:
        InputError: if the file is in a known format that is not read, or unpacks to too much.
    """
    start = file.read(_SIGNATURE_BYTES)
    for signature, description in _OTHER_FORMATS.items():
        if re.match(signature, start, re.DOTALL):
            message = f"{file.name} is {description}. Save it as plain .xlsx or CSV."
            raise InputError(message, file=file.name)
    for signature, data_format in _DATA_FORMATS.items():
        if re.match(signature, start):
            return data_format
    if start.startswith(_ZIP_SIGNATURE):
        return _archive_format(file)
    return Format.TEXT


def _archive_format(file: InputFile) -> Format:
    """Tell the two kinds of workbook apart, and check the size, before anything is unpacked."""
    try:
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
    except Exception as error:  # A damaged archive raises errors of many kinds.
        is_ods = b"opendocument" in file.read(_SIGNATURE_BYTES)
        raise damaged_error(file.name, Format.ODS if is_ods else Format.XLSX, error) from None
    unpacked_bytes = sum(member.file_size for member in members)
    limits.check_bytes(file.name, unpacked_bytes, limits.MAX_UNPACKED_BYTES, "unpacked")

    member_names = [member.filename for member in members]
    if "[Content_Types].xml" in member_names:
        return Format.XLSX
    if "content.xml" in member_names:
        return Format.ODS
    message = f"{file.name} is a zip archive. Unpack it, and give the files inside."
    raise InputError(message, file=file.name)


def damaged_error(name: str, file_format: Format, error: Exception) -> InputError:
    """Word the `error` of a library that could not read the file `name` as `file_format`."""
    message = f"{name} is not a readable {file_format} file ({error}). Save it again."
    return InputError(message, file=name)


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
