"""The saved states files, which remember the roster that each list was made from.

A file has a row for each person on that roster, with `arm`, `group`, `state`, `step` and `format`.
The state is empty if the roster had none. It holds no names or other kept columns.
"""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import InputError
from ..tables.cells import Column
from ..tables.reading import read_sheet
from .inputs.logs import Clock
from .settings import Settings
from .step_files import STEP, saved_steps

FORMAT = 1

_COLUMNS = {"arm": (), "group": (), "state": (), "step": (), "format": ()}


@dataclass(frozen=True)
class StatesFile:
    """The people on one step's roster, with their groups and states as the model names them."""

    step: int
    ids: Column
    groups: Column
    states: Column


def states_template(settings: Settings) -> Path:
    """Return where the states go: in the folder `states` beside the lists, named as a list is."""
    lists = Path(settings.lists)
    if not lists.suffix:
        lists = lists / "contacts.csv"
    folder = next(parent for parent in lists.parents if STEP not in str(parent))
    name = "-".join(lists.relative_to(folder).with_suffix("").parts)
    if STEP not in name:
        name += f"-{STEP}"
    return folder / "states" / f"{name}.csv"


def states_table(people: pd.DataFrame, step: str) -> pd.DataFrame:
    """Lay out a states file, from each person's `arm`, `group` and `state` at a `step`."""
    return people[["arm", "group", "state"]].assign(step=step, format=FORMAT)


def read_states_files(settings: Settings, clock: Clock) -> list[StatesFile]:
    """Read the states that earlier plans saved.

    Args:
        settings: the programme's settings.
        clock: the log's clock.

    Returns:
        The files, in order of step.

    Raises:
        InputError: if one cannot be read, or has a newer format.
    """
    files = [_read_file(path, clock) for path in saved_steps(states_template(settings))]
    return sorted(files, key=lambda file: file.step)


def _read_file(path: Path, clock: Clock) -> StatesFile:
    sheet = read_sheet(path, "states file", _COLUMNS, labels=["arm", "group", "state"])
    if sheet["format"].whole_numbers().max() > FORMAT:
        raise InputError(
            f"{sheet.name} was saved by a newer ermab-gym. Upgrade to read it.", file=sheet.name
        )
    step = sheet["step"][:1].parsed(clock.step_of, int)[0]
    return StatesFile(int(step), sheet["arm"], sheet["group"], sheet["state"])
