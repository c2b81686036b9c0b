"""An output folder that belongs to one run, and that only the same run may continue.

A folder's manifest is a JSON file that says what made it. It has at least the keys `format`,
`format_version` and `settings`.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from ..errors import InputError
from ..findings import Fix
from .hidden_files import PARTIAL_SUFFIX
from .saving import save_files

_LOCK_NAME = ".lock"

# From the manifest's path, the stored settings and the new ones, to whether they are shown to be
# the same. It raises `InputError` if they differ.
SettingsCheck = Callable[[Path, Mapping[str, Any], Mapping[str, Any]], bool]


def read_manifest(path: Path, kind: str, newest: int) -> dict[str, Any]:
    """Read a folder's manifest.

    Args:
        path: the manifest.
        kind: the `format` that it must state, such as "ermab-gym results".
        newest: the highest `format_version` that this release can read.

    Returns:
        The manifest's content.

    Raises:
        InputError: if it is missing, damaged, of another kind or from a later release.
    """
    try:
        manifest = json.loads(path.read_text(encoding="utf-8"))
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(
            f"{path.parent} is not a folder of {kind}: it has no {path.name}. Check the path.",
            file=str(path),
        ) from None
    except ValueError as error:
        raise InputError(
            f"{path} is damaged ({error}). Restore it from a copy.", file=str(path)
        ) from None
    if not isinstance(manifest, dict) or not _describes(manifest, kind):
        raise InputError(f"{path} does not describe {kind}. Check the path.", file=str(path))
    version = manifest["format_version"]
    if version > newest:
        raise InputError(
            f"{path} has format version {version}, and this release reads up to {newest}. "
            "Upgrade ermab-gym.",
            file=str(path),
        )
    return manifest


def _describes(manifest: Mapping[str, object], kind: str) -> bool:
    has_version = isinstance(manifest.get("format_version"), int)
    return has_version and manifest.get("format") == kind and "settings" in manifest


def write_json(path: Path, content: object) -> None:
    """Save indented JSON, in place of any earlier file.

    Args:
        path: the file to write.
        content: anything that `json.dumps` takes.
    """
    text = json.dumps(content, indent=2) + "\n"
    save_files({path: text.encode()}, overwrite=True)


@contextmanager
def claim_folder(
    manifest_path: Path, manifest: Mapping[str, Any], check: SettingsCheck
) -> Iterator[bool]:
    """Hold a folder for one run. It must be new, empty, or from a run with the same settings.

    If the run fails before it has saved anything, the folder is left as it was found.

    Args:
        manifest_path: where the manifest belongs, within the folder.
        manifest: this run's manifest. It is saved if the folder has none.
        check: compares a stored manifest's settings with this run's, and refuses different ones.

    Yields:
        What `check` returned, or True if the folder had no manifest.

    Raises:
        InputError: if the folder is a file, holds other files, or is held by another run.
    """
    folder = manifest_path.parent
    _check_usable(folder, manifest_path)
    with _locked(folder):
        # The lock shows that no live run owns these.
        for leftover in folder.glob(f".*{PARTIAL_SUFFIX}"):
            leftover.unlink()
        if manifest_path.exists():
            stored = read_manifest(manifest_path, manifest["format"], manifest["format_version"])
            # Compare them as they would be stored: JSON turns a tuple into a list, for example.
            settings = json.loads(json.dumps(manifest["settings"]))
            is_same_run = check(manifest_path, stored["settings"], settings)
        else:
            write_json(manifest_path, manifest)
            is_same_run = True
        try:
            yield is_same_run
        except BaseException:
            if _visible_files(folder) == [manifest_path]:
                manifest_path.unlink()
            raise


def _check_usable(folder: Path, manifest_path: Path) -> None:
    out = Fix("out")
    if folder.exists() and not folder.is_dir():
        raise InputError(
            f"{folder} is a file. Give {out} the name of a folder.", file=str(folder), fixes=[out]
        )
    if not manifest_path.exists() and _visible_files(folder):
        raise InputError(
            f"{folder} already holds other files. Give {out} a new or empty folder.",
            file=str(folder),
            fixes=[out],
        )


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Make the folder and keep other runs out. If it ends up empty, leave no trace."""
    existed = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK_NAME)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another run is writing to {folder}. Wait, or choose another.", file=str(folder)
        ) from None
    try:
        yield
    finally:
        lock.release()
        if not _visible_files(folder):
            (folder / _LOCK_NAME).unlink(missing_ok=True)
            if not existed and not any(folder.iterdir()):
                folder.rmdir()


def _visible_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("*") if not path.name.startswith(".")]
