"""Keeping what is dropped on the page, and what its buttons would replace."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime
from itertools import count
from pathlib import Path

from ..errors import InputError
from ..tables.saving import save_files
from .folder import require_inside

UPLOADS = Path("uploads")
MARKED = Path("marked")
EARLIER = Path("earlier")
SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".ods", ".parquet", ".dta", ".sav", ".gz")

_LONGEST_STEM_IN_BYTES = 120
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_name(name: str) -> str:
    """Make a plain file name of what a browser calls an upload.

    Letters of any script are kept, and so is a date, because a roster's name can say its step.

    Args:
        name: the upload's name, which may be anything.

    Returns:
        A name that has no folder in it, is no pattern, and is allowed on every system.

    Raises:
        InputError: if it does not end as a table's name does.
    """
    last_part = re.split(r"[/\\]", unicodedata.normalize("NFC", name))[-1].strip()
    stem, dot, ending = last_part.rpartition(".")
    suffix = (dot + ending).lower()
    if suffix not in SUFFIXES:
        raise InputError(
            f"{last_part!r} was not added, because it is not a table that can be read. Save it as "
            "xlsx or CSV."
        )
    stem = "".join(character if _is_plain(character) else "_" for character in stem)
    stem = stem.encode()[:_LONGEST_STEM_IN_BYTES].decode(errors="ignore").strip(" .")
    if _WINDOWS_DEVICE.fullmatch(stem):
        stem = f"_{stem}"
    if stem.endswith("holdout"):  # A pattern would pass over it.
        stem += "_"
    return (stem or "upload") + suffix


def keep_file(folder: Path, name: str, content: bytes) -> Path:
    """Save a file without replacing any other.

    Args:
        folder: where it goes.
        name: its name. If another file has that, it gets a number, as in "log (2).csv".
        content: its bytes.

    Returns:
        Its path, which is that of an earlier file if that has the same name and content.
    """
    path = folder / name
    for number in count(2):
        require_inside([path])
        if not path.exists():
            save_files({path: content}, overwrite=False)
            break
        if path.is_file() and path.read_bytes() == content:
            break
        path = folder / f"{Path(name).stem} ({number}){Path(name).suffix}"
    return path


def keep_earlier(paths: Iterable[Path]) -> None:
    """Copy each of `paths` that exists into `EARLIER`, named for when it was last changed."""
    for path in paths:
        require_inside([path])
        if path.is_file():
            changed = datetime.fromtimestamp(path.stat().st_mtime)
            name = f"{changed:%Y-%m-%d %H.%M} {'-'.join(path.parts[-2:])}"
            keep_file(EARLIER, name, path.read_bytes())


def _is_plain(character: str) -> bool:
    is_letter_mark_or_number = unicodedata.category(character)[0] in "LMN"
    return is_letter_mark_or_number or character in " ._-()"
