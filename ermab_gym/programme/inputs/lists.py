"""Reading back a list that a plan saved, which callers may have marked since."""

from dataclasses import dataclass

from ...errors import InputError, collect_notices
from ...tables import Source
from ...tables.cells import Cells
from ...tables.reading import read_sheet

_COLUMNS = {"arm": (), "state": (), "step": (), "rank": (), "contacted": ()}


@dataclass(frozen=True)
class SavedList:
    """A list of N people.

    Attributes:
        name: what messages call its file.
        step: the step that it is for, as it is written there. It may be empty.
        ids: (N,) each person's id.
        states: (N,) the name of each one's state on that step's roster, or None if it has none.
        marks: what callers have written in `contacted`, without the empty cells.
    """

    name: str
    step: str
    ids: Cells
    states: Cells | None
    marks: tuple[str, ...]


def read_list(source: Source, encoding: str | None = None) -> SavedList | None:
    """Read a file that may be a list.

    Args:
        source: a path, an upload or a DataFrame.
        encoding: a text file's encoding, or None to find it out.

    Returns:
        The list, or None if the file is not there, has no rows, or is not a list.
    """
    try:
        with collect_notices():  # Any that matter come when the file is read as contacts.
            sheet = read_sheet(source, "list", _COLUMNS, labels=["arm"], encoding=encoding)
            ids = sheet["arm"]
            has_id = ids.filled()
            steps = sheet["step"][sheet["step"].filled()].text()
            marks = sheet["contacted"][sheet["contacted"].filled()].text()
            return SavedList(
                name=sheet.name,
                step=steps[0] if len(steps) > 0 else "",
                ids=ids[has_id].text(),
                states=sheet["state"].cells[has_id] if "state" in sheet else None,
                marks=tuple(marks),
            )
    except (InputError, OSError):
        return None
