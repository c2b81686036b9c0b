"""Options that say how a log or a roster is to be read."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..text import split_assignment

Encoding = Annotated[
    str | None, Option(help="The text encoding, such as cp1251, if it is not UTF-8 or UTF-16.")
]
Sheet = Annotated[str | None, Option(help="The sheet to read, if a workbook has several.")]
Columns = Annotated[
    list[str] | None,
    Option("--column", metavar="OURS=YOURS", help="Your name for a column, as in arm=MRN."),
]


def _option(kind: Any, flag: str, help_: str, metavar: str | None = None) -> Any:
    option = Option(flag, help=help_, metavar=metavar, rich_help_panel="Reading the log")
    return Annotated[kind if kind is bool else kind | None, option], False if kind is bool else None


# Each field of `LogOptions`, as its annotation and default.
_OPTIONS = {
    "columns": _option(
        list[str],
        "--column",
        "Your name for a column, as in arm=MRN. Repeat group= to join columns.",
        "OURS=YOURS",
    ),
    "contacts": _option(list[Path], "--contacts", "A file of who was contacted when.", "FILE"),
    "contact_values": _option(
        list[str], "--contact-value", "An action that is a contact. Others are none.", "VALUE"
    ),
    "blank_is_no": _option(bool, "--blank-is-no", "An empty action is no contact."),
    "state_follows_contact": _option(
        bool, "--state-follows-contact", "A row's state was recorded after its contact."
    ),
    "bands": _option(str, "--bands", "Edges that cut a measurement into states.", "6.5,8"),
    "wide": _option(str, "--wide", "The state columns, one for each visit.", "A,B,C"),
    "period": _option(
        str, "--period", "One step: day, week, month, quarter, year, 14d, a number, or visit."
    ),
    "same_step": _option(
        str, "--same-step", "The state to take if a step has several rows.", "first|last"
    ),
    "date_order": _option(str, "--date-order", "dmy or mdy, for dates like 01/02/2025."),
    "fill_down": _option(bool, "--fill-down", "An empty id is the one above it."),
    "encoding": _option(str, "--encoding", "Such as cp1251, if it is not UTF-8 or UTF-16."),
    "sheet": _option(list[str], "--sheet", "A sheet to read, if a workbook has several."),
    "all_sheets": _option(bool, "--all-sheets", "Join the sheets that have the columns."),
    "contacts_sheet": _option(str, "--contacts-sheet", "The sheet of --contacts to read."),
}


def with_log_options(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command every reading option. Its `**reading` gets them as `LogOptions` takes them.

    An option that the command declares itself, under the same name, is left to it.
    """
    signature = inspect.signature(command)
    own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
    added = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind)
        for name, (kind, default) in _OPTIONS.items()
        if name not in signature.parameters
    ]

    @wraps(command)
    def run(**given: Any) -> None:
        command(**given | {"columns": column_names(given["columns"])})

    run.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
    return run


def column_names(assignments: list[str] | None) -> dict[str, list[str]]:
    """What `--column` was given. One of our names may come more than once."""
    columns: dict[str, list[str]] = {}
    for ours, theirs in map(split_assignment, assignments or []):
        columns.setdefault(ours, []).append(theirs)
    return columns
