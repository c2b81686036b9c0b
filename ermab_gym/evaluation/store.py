"""The result folder: `run.json`, and a journal with one finished episode a line."""

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..tables.atomic import write_text
from ..tables.folders import claim_folder, read_manifest, write_json
from .episode import Episode
from .fingerprints import OPAQUE, may_be_same

FORMAT, FORMAT_VERSION = "ermab-gym results", 2
MANIFEST, JOURNAL, BOUNDS = "run.json", "episodes.jsonl", "bounds.json"
_FINGERPRINT_ADVICE = (
    " An agent's code, weights and other state all count, unless it has a method fingerprint() "
    "that returns whatever decides its actions."
)


class Journal:
    """Episodes saved as they arrive. A crash can tear only the last line, which is dropped.

    Attributes:
        proven: whether the stored settings show that the saved episodes are this run's. If not,
            they must be played again, and come out the same, before `accept` is called.
    """

    def __init__(
        self, folder: Path, manifest: Mapping[str, Any] | None = None, proven: bool = True
    ) -> None:
        self._path, self._manifest, self.proven = folder / JOURNAL, manifest, proven

    def accept(self) -> None:
        """Bring an older folder up to this format, so that it need not be played again."""
        path = self._path.with_name(MANIFEST)
        if read_manifest(path, FORMAT, FORMAT_VERSION)["format_version"] < FORMAT_VERSION:
            write_json(path, self._manifest)

    def read(self) -> list[Episode]:
        episodes = []
        for number, line in enumerate(self._whole_lines().splitlines(), 1):
            try:
                episodes.append(Episode(**json.loads(line)))
            except (ValueError, TypeError):
                raise InputError(
                    f"{self._path}, line {number} is damaged. Delete that line and repeat the "
                    "command, which runs the episode again."
                ) from None
        return episodes

    def repair(self) -> None:
        if self._path.exists() and self._path.stat().st_size > (size := len(self._whole_lines())):
            with open(self._path, "r+b") as file:
                file.truncate(size)

    def append(self, episode: Episode) -> None:
        with open(self._path, "ab") as file:
            file.write(_line(episode).encode())

    def tidy(self, episodes: Iterable[Episode]) -> None:
        """Put the episodes in their planned order, so that equal runs leave equal files."""
        text = "".join(map(_line, episodes))
        if text.encode() != self._whole_lines():
            write_text(self._path, text)

    def _whole_lines(self) -> bytes:
        content = self._path.read_bytes() if self._path.exists() else b""
        return content[: content.rfind(b"\n") + 1]


def _line(episode: Episode) -> str:
    kept = {name: value for name, value in asdict(episode).items() if value is not None}
    return json.dumps(kept) + "\n"


@contextmanager
def open_journal(folder: Path, settings: Mapping[str, Any]) -> Iterator[Journal]:
    """The journal of the run with these settings, new or to be resumed."""
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "ermab_gym_version": version("ermab-gym"),
        "settings": settings,
    }
    with claim_folder(folder / MANIFEST, manifest, check_settings) as proven:
        journal = Journal(folder, manifest, proven)
        journal.repair()
        yield journal


def check_settings(path: Path, stored: Mapping[str, Any], now: Mapping[str, Any]) -> bool:
    """Refuse different settings. Returns whether they are shown to be the same."""
    changed = [name for name in {**now, **stored} if stored.get(name) != now.get(name)]
    if not (different := [n for n in changed if not may_be_same(stored.get(n), now.get(n))]):
        return not changed
    if opaque := re.search(f'"([^"]*?) [^" ]*{OPAQUE}([^"]*)', json.dumps(now)):
        raise InputError(
            f"Cannot tell whether {opaque[1]} is what made {path.parent}, because it holds "
            f"{opaque[2]}. Give it a method fingerprint() that returns whatever decides its "
            "actions, and give --out a new folder."
        )
    raise InputError(
        f"{path.parent} holds a run with different settings ({', '.join(different)}; see "
        f"{path.name}). Give --out another folder, or repeat that run's command to resume it."
        + _FINGERPRINT_ADVICE
        * ("agents" in different)
    )


def read_settings(folder: Path) -> dict[str, Any]:
    return dict(read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION)["settings"])
