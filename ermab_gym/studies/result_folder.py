"""Choosing a study's result folder, and telling the user what is in it."""

import hashlib
import json
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path

_SHOWN_SUFFIXES = (".csv", ".png", ".html", ".tex", ".md")


class ResultFolder:
    """The folder `--out`, or else one named for the run's settings, which no other run can claim.

    A study calls this with its settings once it knows them.

    Args:
        out: the folder that the user named, if any.
    """

    def __init__(self, out: str | None) -> None:
        self.path = None if out is None else Path(out)

    def __call__(self, settings: Mapping[str, object]) -> Path:
        """Return the folder for the run that has these settings."""
        if self.path is None:
            identity = json.dumps([version("ermab-gym"), settings], sort_keys=True)
            digest = hashlib.sha256(identity.encode()).hexdigest()
            self.path = Path("results") / f"{settings['study']}-{digest[:8]}"
        return self.path

    def saved_sentence(self) -> str:
        """Return a sentence that names the folder and its files, once the run has finished."""
        assert self.path is not None
        names = [file.name for file in self.path.iterdir() if file.suffix in _SHOWN_SUFFIXES]
        return f"Saved in {self.path}: {', '.join(sorted(names))}"
