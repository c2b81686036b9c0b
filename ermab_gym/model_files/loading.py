"""Model files of every kind: which kind a file is, and loading it once."""

import os
from functools import lru_cache
from pathlib import Path
from typing import Literal, NamedTuple, overload

from ..errors import InputError
from ..problem import Problem
from ..tables import Upload
from ..tables.decoding import no_encoding_setting
from ..tables.headers import Schema
from ..tables.reading import read_sheet
from ..tables.sheet import Sheet
from . import ModelFile
from .custom_reading import CustomModel
from .custom_rows import COLUMNS
from .group_tables import parse_group_table
from .published import BUILT_IN, GroupTable
from .vocabulary import LABELS

_FILES_REMEMBERED = 4


class ReadModel(NamedTuple):
    """A model that has been read.

    Attributes:
        kind: its domain: "Custom", "Synthetic", "Maternal" or "Diabetes".
        model: its contents.
    """

    kind: str
    model: GroupTable | CustomModel


def load_problem(
    model_file: ModelFile, *, budget: int | None = None, horizon: int | None = None
) -> Problem:
    """Read a problem from a model file in the Custom format.

    That is the format that `save_problem` and `fit` write.

    Args:
        model_file: the path of a CSV, TSV or xlsx file, a `tables.Upload` of one, or a DataFrame
            of its rows.
        budget: the most that one step's actions may cost, in place of the file's.
        horizon: the number of steps in an episode, in place of the file's. With none here or in
            the file, it is 20.

    Returns:
        The cohort that the file's `arms` rows list.

    Raises:
        InputError: if the file cannot be read, is one of the paper's group tables, or has a fault,
            or if there is no budget here or in the file. A faulty cell is named by its row and
            column.
    """
    return read_model_of("Custom", model_file).problem(budget, horizon)


@overload
def read_model_of(kind: Literal["Custom"], source: ModelFile) -> CustomModel: ...
@overload
def read_model_of(kind: str, source: ModelFile) -> GroupTable | CustomModel: ...
def read_model_of(kind: str, source: ModelFile) -> GroupTable | CustomModel:
    """Read a model that must be of one kind.

    Args:
        kind: the domain that it is for, such as "Diabetes" or "Custom".
        source: as for `read_model`.

    Returns:
        The model.

    Raises:
        InputError: if it cannot be read, or is of another kind.
    """
    found, model = read_model(source)
    if found != kind:
        file = _file_name(source)
        raise InputError(
            f"{file or 'model_file'} has the columns of a {found} model, not a {kind} one. Use it "
            f"with ERMAB-{found}-v0.",
            file=file,
        )
    return model


def read_model(source: ModelFile | GroupTable | CustomModel) -> ReadModel:
    """Read a model of any kind. Its columns tell which.

    Args:
        source: a path, an upload or a DataFrame. It may also be a model that was read already,
            because a run reads its file once and passes the result on.

    Returns:
        The model's kind, and the model.

    Raises:
        InputError: if it cannot be read as a model.
    """
    if isinstance(source, CustomModel):
        return ReadModel("Custom", source)
    if isinstance(source, GroupTable):
        return ReadModel(_kind_of_table(source), source)
    if isinstance(source, str | os.PathLike) and Path(source).is_file():
        path = Path(source)
        status = path.stat()
        stamp = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _read_once(path, stamp)
    return _read(source)


def _file_name(source: ModelFile) -> str | None:
    if isinstance(source, Upload):
        return source.name
    if isinstance(source, str | os.PathLike):
        return os.fspath(source)
    return None


def _kind_of_table(table: GroupTable) -> str:
    for kind, built_in in BUILT_IN.items():
        if built_in.probabilities.keys() == table.probabilities.keys():
            return kind
    raise InputError("This group table has the columns of none of the paper's domains.")


@lru_cache(maxsize=_FILES_REMEMBERED)
def _read_once(path: Path, stamp: tuple[int, ...]) -> ReadModel:
    """Read a file. `stamp` is only part of the cache's key, so an edited file is read again."""
    return _read(path)


def _read(source: ModelFile) -> ReadModel:
    with no_encoding_setting():
        sheet = read_sheet(source, "model", _aliases(), labels=(*LABELS, "action"))
    kind = _likeliest_kind(sheet)
    if kind == "Custom":
        return ReadModel(kind, CustomModel(sheet))
    return ReadModel(kind, parse_group_table(sheet, BUILT_IN[kind]))


def _columns_by_kind() -> Schema:
    columns: dict[str, tuple[str, ...]] = {"Custom": COLUMNS}
    for kind, table in BUILT_IN.items():
        columns[kind] = ("group", "frac", *table.probabilities, *table.rewards)
    return columns


def _aliases() -> Schema:
    """Return the columns of every kind of model, each with its other names."""
    aliases: dict[str, tuple[str, ...]] = {}
    for columns in _columns_by_kind().values():
        aliases.update(dict.fromkeys(columns, ()))
    aliases["frac"] = ("fraction", "share")
    return aliases


def _likeliest_kind(sheet: Sheet) -> str:
    """Return the kind of which the sheet has the most columns."""
    n_found = {}
    for kind, columns in _columns_by_kind().items():
        n_found[kind] = sum(name in sheet for name in columns)
    return max(n_found, key=lambda kind: n_found[kind])
