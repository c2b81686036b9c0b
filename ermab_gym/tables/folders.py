"""An output folder that belongs to one run, and that only the same run may continue."""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from .atomic import PARTIAL_SUFFIX, write_text

_LOCK = ".lock"


def read_manifest(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """A JSON file of ours with this `format`, in a version that this release can read."""
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} is not a folder of {kind}: it has no {path.name}. Check the path."
        ) from None
    except ValueError as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from None
    version = manifest.get("format_version") if isinstance(manifest, dict) else None
    if not isinstance(version, int) or manifest.get("format") != kind or "settings" not in manifest:
        raise InputError(f"{path} does not describe {kind}. Check the path.")
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade ermab-gym."
        )
    return manifest  # type: ignore[no-any-return]


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(content, indent=2) + "\n")


@contextmanager
def claim_folder(
    manifest_path: Path, manifest: Mapping[str, Any], check: Callable[[Path, Any, Any], bool]
) -> Iterator[bool]:
    """Hold the manifest's folder, which must be new, empty, or from the same `settings`.

    `check(manifest_path, stored settings, new ones)` refuses others, and its answer is yielded. A
    new folder yields True. If the run fails before it has saved anything, the folder is left as
    it was found.
    """
    folder = manifest_path.parent
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out the name of a folder.")
    if not manifest_path.exists() and _contents(folder):
        raise InputError(f"{folder} already holds other files. Give --out a new or empty folder.")
    was_there = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is writing to {folder}. Wait, or choose another.") from None
    try:
        for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        answer = True
        if manifest_path.exists():
            stored = read_manifest(manifest_path, manifest["format"], manifest["format_version"])
            now = json.loads(json.dumps(manifest["settings"]))
            answer = check(manifest_path, stored["settings"], now)
        else:
            write_json(manifest_path, manifest)
        try:
            yield answer
        except BaseException:
            if _contents(folder) == [manifest_path]:
                manifest_path.unlink()
            raise
    finally:
        lock.release()
        if not _contents(folder):
            (folder / _LOCK).unlink(missing_ok=True)
            if not was_there and not any(folder.iterdir()):
                folder.rmdir()


def _contents(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*") if not path.name.startswith(".")]
