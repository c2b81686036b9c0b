"""Model files of every kind: which kind a file is, and loading it once."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..problem import Problem
from ..tables.reading import read_sheet
from . import ModelFile
from .custom_reading import CustomModel
from .custom_rows import COLUMNS
from .group_tables import parse_group_table
from .published import BUILT_IN, GroupTable
from .vocabulary import LABELS

_COLUMNS = {
    "Custom": COLUMNS,
    **{kind: ("group", "frac", *t.probabilities, *t.rewards) for kind, t in BUILT_IN.items()},
}
_ALIASES = {name: () for names in _COLUMNS.values() for name in names} | {
    "frac": ("fraction", "share")
}


def load_problem(
    model_file: ModelFile, *, budget: int | None = None, horizon: int | None = None
) -> Problem:
    """The `Problem` in a file (or DataFrame) of the Custom format."""
    return read_model_of("Custom", model_file).problem(budget, horizon)  # type: ignore[no-any-return]


def read_model_of(kind: str, source: ModelFile) -> Any:
    """The model in `source`, which must be of this kind."""
    found, model = read_model(source)
    if found != kind:
        name = source if isinstance(source, str | os.PathLike) else "model_file"
        raise InputError(
            f"{name} has the columns of a {found} model, not a {kind} one. Use it with "
            f"ERMAB-{found}-v0."
        )
    return model


def read_model(source: ModelFile) -> tuple[str, GroupTable | CustomModel]:
    """The kind of model in `source`, told by its columns, and the model."""
    if isinstance(source, CustomModel):  # A run reads its file once, and passes this on.
        return "Custom", source
    if isinstance(source, GroupTable):
        return next(
            k for k, t in BUILT_IN.items() if t.probabilities.keys() == source.probabilities.keys()
        ), source
    if isinstance(source, str | os.PathLike) and (path := Path(source)).is_file():
        status = path.stat()
        return _read_once(
            path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
        )
    return _read(source)


@lru_cache(maxsize=4)
def _read_once(path: Path, *stamp: int) -> tuple[str, GroupTable | CustomModel]:
    return _read(path)


def _read(source: ModelFile) -> tuple[str, GroupTable | CustomModel]:
    sheet = read_sheet(source, "model", _ALIASES, labels=LABELS)
    kind = max(_COLUMNS, key=lambda kind: sum(name in sheet for name in _COLUMNS[kind]))
    if kind == "Custom":
        return kind, CustomModel(sheet)
    return kind, parse_group_table(sheet, BUILT_IN[kind])
