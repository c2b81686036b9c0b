"""The programme's folder: its settings, the files that they name, and staying inside it."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError
from ..programme.holdout_files import files_beside_lists
from ..programme.inputs.patterns import expand_patterns
from ..programme.programme import Programme
from ..programme.saving import all_inputs, plan_paths
from ..programme.states_files import states_template
from ..programme.step_files import STEP, saved_steps

SETTINGS_FILE = Path("programme.toml")

# Equal stamps mean that the settings and every file that they name are unchanged.
Stamp: TypeAlias = tuple[object, ...]


def load_programme() -> Programme:
    """Read the folder's settings.

    Raises:
        InputError: if they cannot be read, or name a file outside the folder.
    """
    require_inside([SETTINGS_FILE])
    programme = Programme.load(SETTINGS_FILE)
    _require_confined(programme)
    return programme


def save_programme(programme: Programme) -> None:
    """Write the folder's settings, and keep the file's comments.

    Raises:
        InputError: if they name a file outside the folder, or a settings file cannot hold them.
    """
    _require_confined(programme)
    programme.save(SETTINGS_FILE)


def require_inside(paths: Iterable[Path]) -> None:
    """Refuse any of `paths` that leads out of the folder, by its name or through a link."""
    folder = Path.cwd().resolve()
    for path in paths:
        if not path.resolve().is_relative_to(folder):
            raise InputError(
                f"{path} is outside this programme's folder, and the page reads and writes only "
                f"inside it. Move it in and change {SETTINGS_FILE} to match, or use the commands.",
                file=str(path),
            )


def saved_lists(programme: Programme) -> dict[Path, str]:
    """Return each list that plans have saved, with its step. A list that names none has ""."""
    paths = plan_paths(programme, STEP, has_holdout=False)
    if STEP not in str(paths.contacts):
        return {paths.contacts: ""} if paths.contacts.is_file() else {}
    lists = saved_steps(paths.contacts)
    return {
        path: step
        for path, step in lists.items()
        if plan_paths(programme, step, has_holdout=False).report.is_file()
    }


def input_files(programme: Programme) -> list[Path]:
    """List the files that a fit, a plan or a review may read."""
    named = [*all_inputs(programme), *expand_patterns(programme.holdout_files, holdouts=True)]
    return [
        *_paths_among(named),
        *saved_lists(programme),
        *files_beside_lists(programme),
        *saved_steps(states_template(programme)),
    ]


def stamp(programme: Programme) -> Stamp:
    """Sum up these settings and their files, to tell later whether a result still holds."""
    files = []
    for path in input_files(programme):
        if path.exists():
            status = path.stat()
            files.append((path, status.st_size, status.st_mtime_ns))
    return (programme.given(), files)


def is_out_of_date(report: Path, programme: Programme) -> bool:
    """Say whether the settings, or a file that they name, changed after a report was saved."""
    saved_at = report.stat().st_mtime_ns
    inputs = [SETTINGS_FILE, *input_files(programme)]
    return any(path.exists() and path.stat().st_mtime_ns > saved_at for path in inputs)


def _require_confined(programme: Programme) -> None:
    # Patterns are checked as they are written first, so that none is tried outside the folder.
    written: list[object] = [programme.agent, programme.agents, states_template(programme)]
    for name in Programme.names():
        if Programme.written(name).is_path:
            value = getattr(programme, name)
            written += value if isinstance(value, tuple) else [value]
    if isinstance(programme.agents, str):
        written += programme.agents.split(",")
    require_inside(_paths_among(written))
    require_inside(input_files(programme))


def _paths_among(values: Iterable[object]) -> list[Path]:
    return [Path(value) for value in values if isinstance(value, str | os.PathLike)]
