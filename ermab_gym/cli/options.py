"""Options that several commands share."""

import hashlib
import json
import os
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ..errors import InputError
from ..text import parse_value, split_assignment

EnvId = Annotated[str, Argument(metavar="ENV_ID", help="See `ermab list`.")]
Agents = Annotated[
    str | None,
    Option(help="Comma-separated: a name, name:option=value, module:Class, or a policy's folder."),
]
Seeds = Annotated[int, Option(help="Episodes for each agent.")]
Set = Annotated[list[str] | None, Option("--set", metavar="NAME=VALUE", help="An env argument.")]
Out = Annotated[
    Path | None,
    Option(help="The result folder. The same command resumes it.", show_default="under results/"),
]
Jobs = Annotated[int, Option(help="Worker processes, or -1 for one on each core.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask scheduler.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier outputs.")]


def env_values(assignments: list[str] | None) -> dict[str, list[Any]]:
    """Each `--set` name with its values, of which there are several in a sweep."""
    values: dict[str, list[Any]] = {}
    for name, text in map(split_assignment, assignments or []):
        if name in values:
            raise InputError(f"--set gives {name} twice. Give it once; a sweep is {name}=a,b.")
        if name == "model_file":
            values[name] = [text] if os.path.exists(text) else text.split(",")
        else:
            parts = [text] if text.startswith("[") else text.split(",")
            values[name] = [parse_value(part) for part in parts]
    return values


def env_kwargs(assignments: list[str] | None) -> dict[str, Any]:
    """The `--set` values, for a command that does not sweep."""
    values = env_values(assignments)
    if swept := [name for name, choices in values.items() if len(choices) > 1]:
        raise InputError(f"--set {swept[0]} takes one value here. Only `ermab evaluate` sweeps.")
    return {name: choices[0] for name, choices in values.items()}


class ResultFolder:
    """`--out`, or else a folder named for the run's settings, so that no other run can claim it."""

    def __init__(self, out: Path | None) -> None:
        self.path = out

    def __call__(self, settings: Mapping[str, Any]) -> Path:
        if self.path is None:
            identity = json.dumps([version("ermab-gym"), settings], sort_keys=True)
            digest = hashlib.sha256(identity.encode()).hexdigest()
            self.path = Path("results") / f"{settings['study']}-{digest[:8]}"
        return self.path

    def run_options(self, jobs: int, scheduler: str | None) -> dict[str, Any]:
        return {"out": self, "jobs": jobs, "scheduler": scheduler, "progress": True}

    def announce(self) -> None:
        from ..reporting.terminal import say

        assert self.path is not None
        shown = (".csv", ".png", ".html")
        files = sorted(file.name for file in self.path.iterdir() if file.suffix in shown)
        say("")
        say(f"Saved in {self.path}: {', '.join(files)}")
