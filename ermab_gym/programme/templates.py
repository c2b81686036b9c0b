"""Writing a filled-in example of each file that we read."""

from importlib import resources
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from ..checks import one_of
from ..model_files.custom_writing import model_table
from ..model_files.published import BUILT_IN, GroupTable
from ..tables import PathLike
from ..tables.saving import save_files
from ..tables.writing import table_bytes
from . import example

_SETTINGS_NAME = "programme.toml"


class _Template(NamedTuple):
    name: str
    table: pd.DataFrame
    purpose: str


def write_templates(
    folder: PathLike = "templates", file_format: str = "csv", *, overwrite: bool = False
) -> dict[Path, str]:
    """Write a simulated programme with its settings, and the paper's model tables.

    Args:
        folder: where the files go. It is made if need be.
        file_format: "csv", "tsv" or "xlsx".
        overwrite: whether files that are there already may be replaced.

    Returns:
        Each file that was written, with what it is for.

    Raises:
        InputError: if the format is unknown, or a file is in the way. Nothing is written then.
    """
    one_of("format", file_format, ("csv", "tsv", "xlsx"))
    files = {}
    purposes = {}
    for template in _templates():
        path = Path(folder) / f"{template.name}.{file_format}"
        files[path] = table_bytes(path, template.table)
        purposes[path] = template.purpose
    settings_path = Path(folder) / _SETTINGS_NAME
    settings = resources.files(__package__).joinpath(_SETTINGS_NAME).read_text(encoding="utf-8")
    files[settings_path] = settings.replace(".csv", f".{file_format}").encode()
    save_files(files, overwrite=overwrite)
    return {settings_path: "a programme's settings, for every command", **purposes}


def _templates() -> list[_Template]:
    problem = example.example_problem()
    log, roster = example.simulate_pilot_year(problem)
    months = example.simulate_programme_year(problem, roster)
    templates = [
        _Template("log", log, "a simulated log of past contacts, for `ermab fit`"),
        _Template(
            "roster", example.roster_for_callers(roster), "a simulated roster, for `ermab plan`"
        ),
        _Template("january", months[0], "the log's first month of the programme"),
        _Template(
            "february_roster", example.roster_for_callers(months[1]), "the roster a month on"
        ),
        _Template(
            "year",
            pd.concat(months, ignore_index=True),
            "the log's first year of the programme, for `ermab review`",
        ),
        _Template("model", model_table(problem), "the model behind them, for ERMAB-Custom-v0"),
        _Template(
            "diabetes_roster",
            example.diabetes_roster(),
            "a simulated roster for the Diabetes model",
        ),
    ]
    for kind, table in BUILT_IN.items():
        purpose = f"the paper's table, for ERMAB-{kind}-v0"
        templates.append(_Template(f"{kind.lower()}_model", _as_published(table), purpose))
    return templates


def _as_published(table: GroupTable) -> pd.DataFrame:
    """Lay out a group table in the columns of the paper's own files."""
    return pd.DataFrame(
        {
            "Group": table.ids or table.names,
            **table.probabilities,
            "frac": table.fractions,
            **table.labels,
            **table.rewards,
        }
    )
