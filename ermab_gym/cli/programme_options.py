"""Options that say how a programme is run, and how its log is to be read."""

import inspect
from collections.abc import Callable
from functools import partial, wraps
from pathlib import Path
from typing import Annotated, Any

from typer import Option

from ..text import split_assignment
from .settings import SETTINGS, merged


def _option(
    kind: Any, flag: str, help_: str, metavar: str | None = None, panel: str = "Reading the log"
) -> Any:
    option = Option(flag, help=help_, metavar=metavar, rich_help_panel=panel)
    return Annotated[kind if kind is bool else kind | None, option], False if kind is bool else None


# Each field of `LogOptions`, as its annotation and default.
READING = {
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


_rule = partial(_option, panel="The programme")
RULES = {
    "since": _rule(str, "--since", "The log's first step that counts, as in 2026-01.", "STEP"),
    "horizon": _rule(
        int, "--horizon", "The programme's length; if ongoing, the steps to look ahead."
    ),
    "ongoing": _rule(bool, "--ongoing/--no-ongoing", "The programme has no end."),
    "window": _rule(int, "--window", "If ongoing, the steps behind over which to even groups out."),
    "rest_steps": _rule(int, "--rest-steps", "Steps after a contact with no other."),
    "max_contacts": _rule(int, "--max-contacts", "The most contacts for one person."),
    "floor": _rule(float, "--floor", "Everyone's least chance of a contact at each step."),
    "holdout": _rule(float, "--holdout", "The share to keep out, to measure the effect.", "SHARE"),
}
TODAY = {
    "history": _rule(list[Path], "--history", "The programme's log so far.", "LOG"),
    "sheet": _option(str, "--sheet", "The roster's sheet, if its workbook has several."),
    "history_sheet": _option(list[str], "--history-sheet", "A sheet of the history to read."),
    "history_columns": _option(
        list[str], "--history-column", "As --column, where the history differs.", "OURS=YOURS"
    ),
}
ROSTER = {
    "roster": _rule(Path, "--roster", "Today's people as the cohort. ENV_ID is then a model."),
    "budget": _rule(int, "--budget", "With a roster: contacts at each step."),
}
Command = Callable[..., None]


def with_options(*tables: dict[str, Any]) -> Callable[[Command], Command]:
    """Give a command these options, and `--settings`. Its `**` gets those that have a value."""

    def add(command: Command) -> Command:
        signature = inspect.signature(command)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        options = {name: option for table in (*tables, SETTINGS) for name, option in table.items()}
        added = [
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=kind
            )
            for name, (kind, default) in options.items()
        ]

        @wraps(command)
        def run(context: Any, settings: None, **given: Any) -> None:
            given = merged(given, context)
            for name in given.keys() & {"columns", "history_columns"}:
                given[name] = column_names(given[name])
            unset = [n for n in options if given.get(n) in (None, [], (), {}) or given[n] is False]
            command(**{name: value for name, value in given.items() if name not in unset})

        run.__signature__ = signature.replace(parameters=[*own, *added])  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in (*own, *added)}
        return run

    return add


def column_names(assignments: list[str] | None) -> dict[str, list[str]]:
    """What `--column` was given. One of our names may come more than once."""
    columns: dict[str, list[str]] = {}
    for ours, theirs in map(split_assignment, assignments or []):
        columns.setdefault(ours, []).append(theirs)
    return columns
