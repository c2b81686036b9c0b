"""Contacts that are kept in files of their own."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....errors import InputError, notify
from ....findings import Fix
from ....model_files.vocabulary import ACTIONS, LABELS
from ....tables.cells import Cells, tidy
from ....tables.headers import Naming, listed, option
from ....tables.reading import read_sheets
from ....tables.sheet import Sheet
from ....tables.workbooks import SheetChoice
from .clock import Clock
from .layout import COLUMNS, FALLBACKS, LIKELY, Part, Visits, time_columns, titles
from .options import LogOptions
from .timeline import Timeline
from .times import read_times, with_year
from .values import read_actions

_DATES = ("call date", "date called", "date contacted", "called on", "contacted on", "date of call")


def open_contacts(options: LogOptions, log: Visits) -> Visits | None:
    """The log's own headers are tried first."""
    given = options.columns or {}
    usual = {name: log.headers(name) for name in ("arm", "step", "date")}
    usual["action"] = listed(given.get("action"))
    renamed = {"contact_arm": "arm", "contact_time": "step"}
    columns = {ours: given[name] for name, ours in renamed.items() if name in given}
    aliases = {name: COLUMNS[name] for name in ("arm", "step", "date", "year", "action")}
    naming = Naming(
        "contacts file", aliases, LABELS[:1], columns, usual, FALLBACKS | {"date": _DATES}, True
    )
    choice = SheetChoice(listed(options.contacts_sheet), options.all_sheets, "contacts_sheet")
    try:
        sheets = [
            sheet
            for source in listed(options.contacts)
            for sheet in read_sheets(source, naming, options.encoding, choice)
        ]
        parts = [_part(s, title, columns) for s, title in zip(sheets, titles(sheets), strict=True)]
    except InputError as error:
        message = str(error)
        for name, ours in (*renamed.items(), ("contact_time", "date")):
            for quote in ("", '"', "'"):
                message = message.replace(f"--column {quote}{ours}=", f"--column {quote}{name}=")
        raise InputError(message) from None
    if twice := {s.name for s in sheets if s.title} & {s.name for s in log.sheets}:
        raise InputError(
            f"{min(twice)} is the log itself. Name the contacts' sheet with --contacts-sheet NAME."
        )
    if usual["action"] and not any(
        s.has_header(usual["action"][0]) for s in (*sheets, *log.sheets)
    ):
        (sheets or log.sheets)[0].headed(
            usual["action"][0], lambda other: Fix("columns", [{"action": other}])
        )
    return Visits(sheets[0].name, sheets, parts) if sheets else None


def _part(sheet: Sheet, title: str, chosen: Mapping[str, object]) -> Part:
    if "arm" not in sheet:
        raise sheet.missing("arm", LIKELY["arm"])
    if not (part := time_columns(sheet, title, chosen, False)):
        raise sheet.missing("step", LIKELY["step"], "'step' or 'date'")
    part["arm"] = sheet.columns("arm")
    if "action" in sheet:
        return part | {"action": sheet.columns("action")}
    for column in sheet.other_columns():
        if {ACTIONS.get(key) for key in column.keys()[1] if key} == {True, False}:
            notify(
                f"{sheet.name}: every row was taken as a contact. If {column.header!r} says "
                f"which were, pass {option('--column', f'action={column.header}')}"
            )
    return part


def read_contacts(
    files: Visits, ids: Cells, clock: Clock, options: LogOptions, told: list[str]
) -> tuple[Timeline, Ints | None]:
    """Who of `ids` was contacted and when, and the steps too if the files name those."""
    arms, times = [], []
    for part in files.parts:
        own = Visits(files.name, (), [part])
        if "action" in own:
            made = (
                read_actions(own.columns("action"), replace(options, blank_is_no=True), told) == 1
            )
        elif listed(options.contact_values):
            raise InputError(
                f"{own['arm'].source} has no column in which to look for --contact-value. Name it "
                "with --column action=HEADER."
            )
        else:
            made = np.ones(len(own["arm"].rows), dtype=bool)
        if not made.any():
            continue
        names = ("date", "step") if clock.dated else ("step", "date")
        column, people = own[next(name for name in names if name in own)][made], own["arm"][made]
        if clock.labels:
            values = column.parsed(clock.step_of, np.float64)
        else:
            when = read_times(column, clock.date_order)
            if clock.dated and "year" in own:
                when = with_year(when, None, own["year"][made])
            if when.dated != clock.dated:
                kind = "dates" if clock.dated else "numbered steps"
                raise column.error(
                    0, f"the log has {kind}. Name the contacts' with --column contact_time=HEADER."
                )
            values = when.values
        places = pd.Index(ids).get_indexer(people.text())
        if (strangers := places < 0).any():
            example = tidy(people.cells[strangers.argmax()])
            message = f"{strangers.sum():,} contacts have ids that the log lacks, as {example!r}."
            if strangers.all() and len(files.parts) == 1:
                raise InputError(
                    f"{people.source}: all {message} Spell them as the log does ({ids[0]!r}), or "
                    "name their column with --column contact_arm=HEADER."
                )
            notify(f"{people.source}: {message} They were set aside.")
        arms.append(places[~strangers])
        times.append(values[~strangers])
    found = Timeline(np.concatenate([np.zeros(0, int), *arms]), np.concatenate([[], *times]))
    told.append(
        f"Contacts read from their own files: {len(found.arms):,}. Any other step had none."
    )
    # "2025-03" names a step, and does not say that the contact came before the visit on the 15th.
    whole_steps = clock.period in ("month", "quarter", "year") and bool(
        (pd.DatetimeIndex(found.times.astype("datetime64[D]")).day == 1).all()
    )
    return found, clock.steps(found.times) - options.state_follows_contact if whole_steps else None
