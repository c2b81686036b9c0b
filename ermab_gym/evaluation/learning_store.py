"""The folder of `learn`: `learning.json`, and a journal with one agent's finished run a line."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ..tables.folders import claim_folder, read_manifest
from .json_lines import JsonLines
from .learning_run import LearningRun
from .store import check_settings, new_manifest

FORMAT = "ermab-gym learning results"
FORMAT_VERSION = 1

MANIFEST = "learning.json"
JOURNAL = "runs.jsonl"


def read_learning_settings(folder: Path) -> dict[str, Any]:
    """Read what was run in `folder`.

    Raises:
        InputError: if its manifest is missing, damaged, or from a later release.
    """
    return dict(read_manifest(folder / MANIFEST, FORMAT, FORMAT_VERSION)["settings"])


def run_journal(folder: Path) -> JsonLines[LearningRun]:
    """Return the journal of the finished runs in `folder`."""
    return JsonLines(folder / JOURNAL, LearningRun, "agent's run")


@contextmanager
def claim_learning_folder(folder: Path, settings: Mapping[str, Any]) -> Iterator[bool]:
    """Hold a folder for one study, to start it or to resume it.

    Args:
        folder: a new or empty folder, or one that holds a study with the same settings.
        settings: everything that decides the results, as JSON can hold it.

    Yields:
        Whether the stored settings show that the saved runs are this study's. If not, they must be
        played again and come out the same.

    Raises:
        InputError: if the folder holds another study or other files, or is in use.
    """
    manifest = new_manifest(FORMAT, FORMAT_VERSION, settings)
    check = partial(check_settings, may_be_older=False)
    with claim_folder(folder / MANIFEST, manifest, check) as proven:
        run_journal(folder).drop_unfinished_line()
        yield proven
