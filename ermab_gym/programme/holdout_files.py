"""The saved holdout files: what one holds, and where a programme's are.

A file has a row for each person held out at one step. Format 1 has only `arm` and `group`. Format 2
adds `step`, `share` and `format`, and has one row with no id if the share was 0.

A format 1 file takes its step from its name, and its share from the settings unless its ids show
another. Where each plan replaces the one before, the older file moves to a folder such as
earlier-contacts-holdout.
"""

import os
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ..errors import InputError, Notice, notify
from ..findings import Fix
from ..tables import Source, Upload
from ..tables.cells import Cells
from ..tables.headers import Naming
from ..tables.reading import Sheet, read_sheets
from ..tables.workbooks import SheetChoice
from .inputs.patterns import HOLDOUT_ENDING, expand_patterns
from .settings import Settings
from .step_files import STEP, saved_steps

FORMAT = 2
# What stands for the step of a plan that had neither a log nor `since`.
FIRST_STEP = "first"

_NAMING = Naming(
    kind="holdout",
    aliases={"arm": ["id"], "group": [], "step": [], "share": [], "format": []},
    labels=["arm", "group", "step"],
    may_be_empty=True,
)


@dataclass(frozen=True)
class HoldoutFile:
    """Who was held out at one step.

    Attributes:
        name: what messages call the file.
        ids: the people held out, each once.
        step: the step, as the file or its name gives it. It may be empty, or be no step at all.
        share: the share that was in force, or None if the file does not say.
    """

    name: str
    ids: Cells
    step: str
    share: float | None


def holdout_table(held_out: pd.DataFrame, step: str, share: float) -> pd.DataFrame:
    """Lay out a holdout file.

    Args:
        held_out: the `arm` and `group` of each person held out.
        step: today's name, which may be empty.
        share: the share in force.

    Returns:
        The file's table.
    """
    if share == 0:
        held_out = pd.DataFrame({"arm": [""], "group": [""]})
    return held_out.assign(step=step or FIRST_STEP, share=share, format=FORMAT)


def holdout_path(list_path: Path) -> Path:
    """Return where the holdout goes, for a list at this path or in this folder."""
    if list_path.is_dir() or not list_path.suffix:
        return list_path / "holdout.csv"
    return list_path.with_stem(list_path.stem + HOLDOUT_ENDING)


def kept_copy(path: Path, step: str) -> dict[Path, bytes]:
    """Keep another step's record from being lost, where every plan is saved under one name.

    Args:
        path: where today's holdout is about to be saved.
        step: today's name, which may be empty.

    Returns:
        The copy to save, by its path. It is empty if no other step's record is at `path`.

    Raises:
        InputError: if the file at `path` cannot be read.
    """
    if not _has_content(path):
        return {}
    old_step = _read_file(path, step_in_name="").step
    if old_step == (step or FIRST_STEP):
        return {}
    name = re.sub(r"[^\w.-]", "_", old_step) or "undated"
    return {_folder_of_copies(path) / (name + path.suffix): path.read_bytes()}


def files_beside_lists(settings: Settings) -> dict[Path, str]:
    """Find the holdout files that earlier plans saved.

    Args:
        settings: the programme's settings.

    Returns:
        Each file, with the part of its path that `{step}` stands for, or else nothing.
    """
    template = holdout_path(Path(os.fspath(settings.lists)))
    if STEP not in str(template):
        copies = sorted(_folder_of_copies(template).glob("[!.~]*" + template.suffix))
        return {path: "" for path in [*copies, template] if _has_content(path)}
    return {path: step for path, step in saved_steps(template).items() if _has_content(path)}


def read_holdout_files(settings: Settings) -> list[HoldoutFile]:
    """Read the files that `holdout_files` names, or if it is not given, those beside the lists.

    Args:
        settings: the programme's settings.

    Returns:
        The files. There are none before the first plan.

    Raises:
        InputError: if one cannot be read, or has a newer format.
    """
    if "holdout_files" not in settings.model_fields_set:
        return [_read_file(path, step) for path, step in files_beside_lists(settings).items()]
    sources = expand_patterns(settings.holdout_files, holdouts=True)
    if settings.holdout_files and not sources:
        fix = Fix("holdout_files")
        notify(Notice(f"No holdout file matches {fix}, so the lottery decides.", fixes=[fix]))
    return [_read_file(source, _step_in_name(source)) for source in sources]


def _has_content(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0


def _folder_of_copies(path: Path) -> Path:
    return path.with_name(f"earlier-{path.stem}")


def _step_in_name(source: Source) -> str:
    """Take the step from a name such as 2026-01-holdout.xlsx, or 2026-01/holdout.csv."""
    if isinstance(source, Upload):
        path = Path(source.name)
    elif isinstance(source, str | os.PathLike):
        path = Path(source)
    else:
        return ""
    if path.stem == "holdout":
        return path.parent.name
    return path.stem.removesuffix(HOLDOUT_ENDING)


def _read_file(source: Source, step_in_name: str) -> HoldoutFile:
    sheets = read_sheets(source, _NAMING, None, SheetChoice())
    if not sheets or len(sheets[0]) == 0:
        return HoldoutFile("an empty holdout file", np.array([], dtype=object), step_in_name, None)
    table = Sheet.stacked(sheets)
    _check_is_holdout(table)
    ids = table["arm"]
    step = step_in_name
    if "step" in table:
        step = str(table["step"].text()[0])
    share = None
    if "share" in table:
        share = float(table["share"].probabilities()[0])
    return HoldoutFile(table.name, pd.unique(ids[ids.filled()].text()), step, share)


def _check_is_holdout(table: Sheet) -> None:
    fix = Fix("holdout_files")
    if table.has_header("priority") or table.has_header("state"):
        raise InputError(
            f"{table.name} is not a holdout file. Name only files such as "
            f"contacts-holdout.csv with {fix}.",
            file=table.name,
            fixes=[fix],
        )
    if "format" in table and table["format"].whole_numbers().max() > FORMAT:
        raise InputError(
            f"{table.name} was saved by a newer ermab-gym. Upgrade to read it.", file=table.name
        )
    if "step" in table and len(set(table["step"].text())) > 1:
        raise InputError(
            f"{table.name} holds several steps. Name each step's own file with {fix}.",
            file=table.name,
            fixes=[fix],
        )
