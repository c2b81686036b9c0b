"""Contacts that are kept in files of their own, apart from the states.

A file needs an id and a time. If its headers differ from the log's, `columns` names them as
`contact_arm` and `contact_time`. Every row is a contact, unless there is an action column, in which
blank is no. A step with no row had no contact. A dated contact counts for the last state recorded
on or before its day, and one dated by month alone for that month's.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ....arrays import Bools, Floats, Ints
from ....errors import InputError
from ....findings import Fix
from ....model_files.vocabulary import ACTIONS
from ....tables.cells import Cells, Column, tidy
from ....tables.headers import Naming
from ....tables.reading import read_sheets
from ....tables.sheet import Sheet
from ....tables.workbooks import SheetChoice
from ...settings import LogOptions
from ..damaged_ids import find_damage
from ..ids import key_codes, match_ids, used_together
from .actions import read_actions
from .clock import CALENDAR_MONTHS, Clock
from .column_names import FALLBACK_NAMES, LIKELY_WORDS, LOG_COLUMNS, name_a_header, use_header
from .dated_marks import find_moved_marks
from .log import CONTACT
from .notices import notify_cell, notify_column
from .raw_log import ColumnsByName, RawLog
from .time_columns import find_time_columns, missing_time_column_error, times_in_titles
from .timeline import Timeline, Visits
from .times import read_times
from .years import with_year

_COLUMNS = ("arm", "step", "date", "year", "action")
_FALLBACK_DATE_NAMES = (
    "call date",
    "date called",
    "date contacted",
    "called on",
    "contacted on",
    "date of call",
)
# In the `columns` setting, `arm`, `step` and `date` are the log's. These name a contacts file's.
_SETTING_NAMES = {"arm": "contact_arm", "step": "contact_time", "date": "contact_time"}


@dataclass(frozen=True)
class Contacts(Timeline):
    """C contacts from contacts files.

    Attributes:
        names_step: (C,) which times name a whole step, such as 2025-03, and not a day.
    """

    names_step: Bools


def open_contacts(options: LogOptions, log: RawLog) -> RawLog | None:
    """Read the contacts files, and find our columns in each.

    Args:
        options: `contacts` lists the files.
        log: the log that they belong to. Its headers are tried first.

    Returns:
        Their cells, or None if there are no files or the files have no rows.

    Raises:
        InputError: if a file cannot be read, lacks a column, or is the log itself.
    """
    if not options.contacts:
        return None
    chosen = _chosen_columns(options)
    naming = _contacts_naming(chosen, options, log)
    sheet_names = [] if options.contacts_sheet is None else [options.contacts_sheet]
    choice = SheetChoice(sheet_names, options.all_sheets, can_join=True, setting="contacts_sheet")

    sheets: list[Sheet] = []
    parts: list[ColumnsByName] = []
    try:
        for source in options.contacts:
            sheets += read_sheets(source, naming, options.encoding, choice)
        for sheet, title_time in zip(sheets, times_in_titles(sheets), strict=True):
            parts.append(_sheet_part(sheet, title_time, chosen))
    except InputError as error:
        raise _with_contacts_settings(error) from None

    _refuse_the_log_itself(sheets, log)
    _require_named_action([*sheets, *log.sheets], options)
    if not sheets:
        return None
    return RawLog(sheets[0].name, sheets, parts)


def read_contacts(
    files: RawLog, ids: Cells, clock: Clock, options: LogOptions, remarks: list[str]
) -> Contacts:
    """Read who was contacted, and when.

    Args:
        files: the contacts files' cells.
        ids: the log's ids. A contact with any other id is set aside, with a notice.
        clock: the log's clock.
        options: what the user said of the layout.
        remarks: sentences for the log's summary, which this adds to.

    Returns:
        The contacts in the files' order, with each person as their place in `ids`.

    Raises:
        InputError: if a cell cannot be read, the times are not of the log's kind, or a lone file
            has none of the log's ids.
    """
    arms = [np.zeros(0, dtype=int)]
    times = [np.zeros(0)]
    names_step = [np.zeros(0, dtype=bool)]
    for part in files.parts:
        table = RawLog(files.name, sheets=(), parts=[part])
        is_contact = _contact_rows(table, options, remarks)
        if not is_contact.any():
            continue
        people = table["arm"][is_contact]
        row_times = _contact_times(table, is_contact, clock)
        marks = [column[is_contact] for column in table.columns("action")]
        moved = find_moved_marks(marks, row_times, clock, options.contact_values)
        staying = np.flatnonzero(~moved.emptied)
        people = people[np.concatenate([staying, moved.rows])]
        part_times = np.concatenate([row_times[staying], moved.days])
        is_step = (np.arange(len(part_times)) < len(staying)) & _name_steps(part, row_times, clock)
        _refuse_damaged_ids(table, is_contact, ids)
        part_arms = _find_people(people, part_times, ids, is_only_file=len(files.parts) == 1)
        in_log = part_arms >= 0
        arms.append(part_arms[in_log])
        times.append(part_times[in_log])
        names_step.append(is_step[in_log])

    contacts = Contacts(np.concatenate(arms), np.concatenate(times), np.concatenate(names_step))
    remarks.append(
        f"Contacts read from their own files: {len(contacts.arms):,}. Any other step had none."
    )
    return contacts


def contact_steps(contacts: Contacts, visits: Visits) -> Ints:
    """Give the step of the state that each contact from a contacts file came after.

    Args:
        contacts: what `read_contacts` returned.
        visits: the log's rows with a state.
    """
    # "2025-03" names a step, and does not say that the contact came before the visit on the 15th.
    named_steps = visits.clock.steps(contacts.times)
    if visits.state_follows_contact:
        named_steps = named_steps - 1
    return np.where(contacts.names_step, named_steps, visits.place(contacts))


def contact_headers(files: RawLog, clock: Clock) -> dict[str, list[str]]:
    """List the headers that were used in the contacts files.

    Args:
        files: the contacts files' cells.
        clock: the log's clock, which decides between a file's step and its date.

    Returns:
        The headers for each of `contact_arm`, `contact_time` and `action`.
    """
    times = [part[_time_name(part, clock)][0].header for part in files.parts]
    return {
        "contact_arm": files.headers("arm"),
        "contact_time": times,
        "action": files.headers("action"),
    }


def _chosen_columns(options: LogOptions) -> dict[str, Sequence[str]]:
    """Give the headers that the user named for the contacts files, by our name in those files."""
    chosen: dict[str, Sequence[str]] = {}
    for name in ("arm", "step"):
        setting_name = _SETTING_NAMES[name]
        if setting_name in options.columns:
            chosen[name] = options.columns[setting_name]
    return chosen


def _contacts_naming(
    chosen: Mapping[str, Sequence[str]], options: LogOptions, log: RawLog
) -> Naming:
    """Say where to look for each of a contacts file's columns."""
    usual = {name: log.headers(name) for name in ("arm", "step", "date")}
    usual["action"] = list(options.columns.get("action", ()))
    return Naming(
        kind="contacts file",
        aliases={name: LOG_COLUMNS[name] for name in _COLUMNS},
        labels=["arm"],
        columns=chosen,
        usual=usual,
        fallbacks={**FALLBACK_NAMES, "date": _FALLBACK_DATE_NAMES},
        may_be_empty=True,
    )


def _sheet_part(sheet: Sheet, title_time: str | None, chosen: Collection[str]) -> ColumnsByName:
    """Find the id, the time and any action of one contacts sheet."""
    if "arm" not in sheet:
        raise sheet.missing_column_error("arm", LIKELY_WORDS["arm"])
    part = find_time_columns(sheet, title_time, chosen, needs_dates=False)
    if not part:
        raise missing_time_column_error(sheet)
    part["arm"] = sheet.columns("arm")
    if "action" in sheet:
        part["action"] = sheet.columns("action")
    else:
        _note_likely_action(sheet)
    return part


def _note_likely_action(sheet: Sheet) -> None:
    """Point out a column of yes and no, in a sheet whose every row is taken as a contact."""
    for column in sheet.other_columns():
        _, keys = column.keys()
        meanings = {ACTIONS.get(key) for key in keys if key}
        if meanings == {True, False}:
            fix = use_header("action", column.header)
            message = (
                f"{sheet.name}: every row was taken as a contact. If {column.header!r} says "
                f"which were, use {fix}"
            )
            notify_column(column, message, [fix])


def _with_contacts_settings(error: InputError) -> InputError:
    """Make an error's fixes name a contacts file's columns, where they would name the log's."""
    finding = error.finding
    message = finding.message
    fixes = []
    for fix in finding.fixes:
        renamed = fix
        if fix.setting == "columns":
            choices = [_with_setting_names(choice) for choice in fix.choices]
            renamed = replace(fix, choices=choices, example=_with_setting_names(fix.example))
            message = message.replace(str(fix), str(renamed))
        fixes.append(renamed)
    return InputError(
        message, file=finding.file, row=finding.row, column=finding.column, fixes=fixes
    )


def _with_setting_names(columns: object) -> object:
    """Turn a value such as {"arm": "MRN"} into {"contact_arm": "MRN"}."""
    if not isinstance(columns, Mapping):
        return columns
    return {_SETTING_NAMES.get(name, name): header for name, header in columns.items()}


def _refuse_the_log_itself(sheets: Sequence[Sheet], log: RawLog) -> None:
    """Refuse to read one sheet as both the log and its contacts."""
    # A DataFrame has no title, and its name does not tell it from another.
    contact_names = {sheet.name for sheet in sheets if sheet.title}
    in_both = contact_names & {sheet.name for sheet in log.sheets}
    if not in_both:
        return
    name = min(in_both)
    fix = Fix("contacts_sheet", example="NAME")
    message = f"{name} is the log itself. Name the contacts' sheet with {fix}."
    raise InputError(message, file=name, fixes=[fix])


def _require_named_action(sheets: Sequence[Sheet], options: LogOptions) -> None:
    """Refuse an action column that the user named, if none of `sheets` has it."""
    named = options.columns.get("action")
    if not named or any(sheet.has_header(named[0]) for sheet in sheets):
        return
    # Asking for the column raises the usual error, which suggests near headers.
    sheets[0].headed(named[0], lambda header: use_header("action", header))


def _contact_rows(table: RawLog, options: LogOptions, remarks: list[str]) -> Bools:
    """Say which rows of one file are contacts: all of them, unless it has an action column."""
    if "action" in table:
        columns = table.columns("action")
        return read_actions(columns, options.contact_values, remarks, blank_is_no=True) == CONTACT

    ids = table["arm"]
    if options.contact_values:
        values = Fix("contact_values")
        column = name_a_header("action")
        raise InputError(
            f"{ids.source} has no column in which to look for {values}. Name it with {column}.",
            file=ids.source,
            fixes=[values, column],
        )
    return np.ones(len(ids.rows), dtype=bool)


def _time_name(part: ColumnsByName, clock: Clock) -> str:
    """Choose between a file's `step` and its `date`, preferring the kind that the log has."""
    if "step" not in part:
        return "date"
    if "date" in part and clock.dated:
        return "date"
    return "step"


def _name_steps(part: ColumnsByName, times: Floats, clock: Clock) -> bool:
    """Say whether one file's times name whole steps. Real calls may all be made on a Monday."""
    could_name_steps = clock.period in CALENDAR_MONTHS or _time_name(part, clock) == "step"
    return could_name_steps and clock.are_starts_of_steps(times)


def _contact_times(table: RawLog, is_contact: Bools, clock: Clock) -> Floats:
    """Read the times of one file's contacts, in the units of the log's clock."""
    column = table[_time_name(table.parts[0], clock)][is_contact]
    if clock.labels:
        return column.parsed(clock.step_of, np.float64)

    times = read_times(column, clock.date_order, clock.week_numbering)
    if clock.dated and "year" in table:
        times = with_year(times, None, table["year"][is_contact], clock.week_numbering)
    if times.dated != clock.dated:
        kind = "dates" if clock.dated else "numbered steps"
        fix = name_a_header("contact_time")
        raise column.error(0, f"the log has {kind}. Name the contacts' with {fix}.", fixes=[fix])
    return times.values


def _refuse_damaged_ids(table: RawLog, is_contact: Bools, ids: Cells) -> None:
    """Refuse to lose a contact because its id was rounded, or turned into a date."""
    damage = find_damage(table.columns("arm"))
    if damage is None:
        return
    damaged_ids = table["arm"][damage.rows & is_contact].text()
    if not set(damaged_ids) <= set(ids):
        raise damage.error("nobody can tell who was contacted")


def _match_contacts(people: Column, times: Floats, ids: Cells) -> Ints:
    """Find each contact among the log's `ids`. Two spellings at one time are two people."""
    codes, spellings = pd.factorize(people.text())
    is_apart = used_together(key_codes(spellings), codes, times)
    places = np.full(len(spellings), -1)
    for which, may_vary in ((is_apart, False), (~is_apart, True)):
        match = match_ids(spellings[which], ids, spellings_may_vary=may_vary)
        match.note(people.source, "the log")
        places[which] = match.places
    return places[codes]


def _find_people(people: Column, times: Floats, ids: Cells, *, is_only_file: bool) -> Ints:
    """Give each contact's place among the log's `ids`, or -1 if the log lacks their id."""
    arms = _match_contacts(people, times, ids)
    is_stranger = arms < 0
    if not is_stranger.any():
        return arms

    first = int(is_stranger.argmax())
    example = tidy(people.cells[first])
    problem = f"{is_stranger.sum():,} contacts have ids that the log lacks, as {example!r}."
    if is_stranger.all() and is_only_file:
        fix = name_a_header("contact_arm")
        raise InputError(
            f"{people.source}: all {problem} Spell them as the log does ({ids[0]!r}), or name "
            f"their column with {fix}.",
            file=people.source,
            row=int(people.rows[first]),
            column=people.header,
            fixes=[fix],
        )
    notify_cell(people, first, f"{people.source}: {problem} They were set aside.")
    return arms
