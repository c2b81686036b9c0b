"""The result folder: `run.json`, and a journal with one finished episode a line."""

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..tables.atomic import write_text
from ..tables.folders import claim_folder, read_manifest
from .episode import Episode

FORMAT, FORMAT_VERSION = "ermab-gym results", 1
MANIFEST, JOURNAL, BOUNDS = "run.json", "episodes.jsonl", "bounds.json"


class Journal:
    """Episodes saved as they arrive. A crash can tear only the last line, which is dropped."""

    def __init__(self, folder: Path) -> None:
        self._path = folder / JOURNAL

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
    return json.dumps(asdict(episode)) + "\n"


@contextmanager
def open_journal(folder: Path, settings: Mapping[str, Any]) -> Iterator[Journal]:
    """The journal of the run with these settings, new or to be resumed."""
    manifest = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "ermab_gym_version": version("ermab-gym"),
        "settings": settings,
    }
    with claim_folder(folder / MANIFEST, manifest):
        journal = Journal(folder)
        journal.repair()
        yield journal


def read_settings(folder: Path) -> dict[str, Any]:
    return dict(read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION)["settings"])
