"""A log's actions: which columns hold them, and which of their cells are contacts.

Among ticks and blanks, a blank is no, with a notice. Among yes and no it is unknown, and its move
is set aside, unless `blank_is_no` is set. Dates may stand among either. With several action
columns, such as tick boxes, a contact in any of them counts. Several kinds of contact are refused,
unless `contact_values` names those that count, and they are then one action.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ....arrays import Bools, Ints
from ....errors import InputError
from ....findings import Fix
from ....model_files.vocabulary import ACTIONS
from ....tables.cells import NOT_KNOWN, Column, tidy, value_key
from ....tables.dates import is_day
from ....tables.sheet import Sheet
from ...settings import LogOptions
from .column_names import LIKELY_WORDS
from .log import CONTACT, NO_CONTACT, UNKNOWN
from .notices import notify_cell, notify_column

# How the name of a trial's control arm tends to begin.
_CONTROL_WORDS = ("usual", "control", "placebo", "standard", "tau", "wait", "no ", "not ")
# What callers write when they did not get through.
_FAILED_ATTEMPT = re.compile(
    r"refus|declin|voice ?mail|message|busy|wrong|fail|miss|cancel|unreach|unable|unans|pending|"
    r"maybe|tried|attempt|opt|deceased|died|moved|later|n't|\?"
)
# A date as a plain number: a spreadsheet's 45818, or 20250610.
_RECENT_DAY = re.compile(r"4\d{4}(\.\d+)?|20\d{6}")
# An empty cell, a hyphen, an en dash or an em dash.
_BLANKS = ("", "-", "\u2013", "\u2014")
_MOST_VALUES_SHOWN = 12
_ONE_KIND = "All contacts count as one kind of action, with the same effect and the same cost."

# From a value's `value_key` to the way that the user spelled it.
_Spellings = Mapping[str, str]


def find_action_columns(sheet: Sheet, options: LogOptions) -> list[Column]:
    """Find the columns of a log's sheet that say who was contacted.

    Args:
        sheet: one sheet of the log.
        options: what the user said of the layout.

    Returns:
        The columns. There may be none if the contacts have files of their own.

    Raises:
        InputError: if nothing says who was contacted, or several columns could.
    """
    if "action" not in sheet:
        if options.contacts:
            return []
        error = sheet.missing_column_error("action", LIKELY_WORDS["action"])
        fix = Fix("contacts", example="FILE")
        message = f"{error} If contacts are kept in a file of their own, give it with {fix}."
        raise error.reworded(message, fixes=[fix])

    columns = sheet.columns("action")
    if options.contacts and not _adds_to_contacts_files(sheet, columns[0], options):
        fix = Fix("contacts")
        message = f"{sheet.name}: {columns[0].header!r} was not read, since {fix} is given."
        notify_column(columns[0], message, [fix])
        return []
    return columns


def read_actions(
    columns: Sequence[Column],
    contact_values: Sequence[object],
    remarks: list[str],
    *,
    blank_is_no: bool,
) -> Ints:
    """Read the action in each row. A contact in any of the columns is a contact.

    Args:
        columns: the action columns, side by side.
        contact_values: the values that are a contact. With none, the cells must say yes or no.
        remarks: sentences for the log's summary, which this adds to.
        blank_is_no: whether a blank cell is no contact even if other cells say no.

    Returns:
        `CONTACT`, `NO_CONTACT` or `UNKNOWN` for each row.

    Raises:
        InputError: if a cell cannot be read, or none of `contact_values` is ever there.
    """
    column = Column.stacked(columns)
    wanted = {value_key(value): tidy(value) for value in contact_values}
    is_dated = holds_a_day(column, contact_values)
    found = _values_found(column, wanted)
    meanings: Mapping[str, bool] = ACTIONS
    if wanted:
        _check_contact_values(column, wanted, found)
        remarks.append(_describe_contact_values(wanted, found))
        meanings = {key: key in wanted for key in found}

    if len(columns) > 1 or len(wanted) > 1:
        remarks.append(_ONE_KIND)

    def is_contact(cell: object) -> bool:
        key = value_key(cell)
        if key not in meanings:
            advice, fix = _advise_contact_values(found)
            raise InputError(f"cannot read {tidy(cell)!r}. {advice}", fixes=[fix])
        return meanings[key]

    codes, keys = column.keys()
    has_value = np.array([key in found for key in keys], dtype=bool)[codes]
    actions = np.full(len(codes), UNKNOWN)
    actions[has_value] = column[has_value].parsed(is_contact, bool)
    actions[is_dated] = CONTACT
    if is_dated.any():
        remarks.append(f"A date in {column.header!r} is a contact.")

    is_blank = np.array([key in _BLANKS for key in keys], dtype=bool)[codes] & ~has_value
    if blank_is_no:
        actions[is_blank] = NO_CONTACT
    elif is_blank.any() and not (actions == NO_CONTACT).any():
        actions[is_blank] = NO_CONTACT
        _note_blanks_taken_as_no(column, is_blank)

    # CONTACT is the largest of the three values, and UNKNOWN the smallest.
    return actions.reshape(len(columns), -1).max(axis=0)


def holds_a_day(column: Column, contact_values: Sequence[object]) -> Bools:
    """Say which cells of an action column mark a contact by writing its date."""
    codes, keys = column.keys()
    return np.array([_is_dated_mark(key, contact_values) for key in keys], dtype=bool)[codes]


def plain_contacts(column: Column, contact_values: Sequence[object]) -> Bools:
    """Say which cells are a date, or one of `contact_values`, or else a yes. It never refuses."""
    codes, keys = column.keys()
    wanted = {value_key(value) for value in contact_values}
    is_contact = [key in wanted if wanted else ACTIONS.get(key, False) for key in keys]
    return np.array(is_contact, dtype=bool)[codes] | holds_a_day(column, contact_values)


def has_blanks(column: Column) -> bool:
    """Say whether an action column has cells that `blank_is_no` would read."""
    return any(key in _BLANKS for key in column.keys().values)


def _is_dated_mark(key: str, contact_values: Sequence[object]) -> bool:
    if not key.replace(".", "", 1).isdecimal():
        return is_day(key)
    # Beside values that the user named, a number is more likely the code of another service.
    return not contact_values and _RECENT_DAY.fullmatch(key) is not None and is_day(key)


def _adds_to_contacts_files(sheet: Sheet, column: Column, options: LogOptions) -> bool:
    """Say whether the log's own action column is read too: if it was named, or is yes and no."""
    named = options.columns.get("action")
    if named:
        return sheet.has_header(named[0])
    _, keys = column.keys()
    return all(key in ACTIONS or _is_dated_mark(key, options.contact_values) for key in keys if key)


def _values_found(column: Column, wanted: _Spellings) -> _Spellings:
    """Collect the column's values. A date, or a word such as NA, counts only if `wanted`."""
    _, keys = column.keys()
    found = {}
    for key, cell in zip(keys, pd.unique(column.cells), strict=True):
        is_value = key != "" and key not in NOT_KNOWN and not _is_dated_mark(key, list(wanted))
        if is_value or key in wanted:
            found[key] = tidy(cell)
    return found


def _check_contact_values(column: Column, wanted: _Spellings, found: _Spellings) -> None:
    """Point out a contact value that the column never holds, or refuse it if it looks mistyped."""
    for key, text in found.items():
        # A digit or a letter may well be the code of a trial's arm.
        if ACTIONS.get(key) and len(key) > 1 and key not in wanted:
            fix = Fix("contact_values")
            message = f"{column.source}: {text!r} is not in {fix}, so it was taken as no contact."
            notify_column(column, message, [fix])

    absent = [text for key, text in wanted.items() if key not in found]
    if not absent:
        return
    message = f"{column.source}, column {column.header!r}, never holds {absent[0]!r}."
    only_says_no = all(key in ACTIONS and not ACTIONS[key] for key in found)
    if len(absent) < len(wanted) or only_says_no:
        notify_column(column, message)
        return
    advice, fix = _advise_contact_values(found)
    raise InputError(f"{message} {advice}", file=column.source, column=column.header, fixes=[fix])


def _describe_contact_values(wanted: _Spellings, found: _Spellings) -> str:
    """Say which values were taken as a contact, and which as none."""
    others = [text for key, text in sorted(found.items()) if key not in wanted]
    shown = ", ".join(others[:_MOST_VALUES_SHOWN])
    if not others:
        shown = "no other value"
    elif len(others) > _MOST_VALUES_SHOWN:
        shown += ", ..."
    return f"A contact is {' or '.join(wanted.values())}. No contact: {shown}."


def _advise_contact_values(found: _Spellings) -> tuple[str, Fix]:
    """Suggest the values that could be a contact. Returns the sentence, and the fix in it."""
    likely = [text for key, text in sorted(found.items()) if _could_be_contact(key)]
    # Of several values, such as "reached" and "voicemail", only the user knows which count.
    if len(likely) == 1 and not re.search(r"\d", likely[0]):
        fix = Fix("contact_values", [likely])
    else:
        fix = Fix("contact_values", example=["VALUE"])
    shown = ", ".join(sorted(found.values())[:_MOST_VALUES_SHOWN])
    advice = f"The column holds: {shown}. "
    if len(likely) > 1:
        advice += "A programme has only one kind of contact, and cannot fit several actions. "
    advice += f"Write yes, no or a full date, or name each value that is a contact, as in {fix}"
    return advice, fix


def _could_be_contact(key: str) -> bool:
    if key in ACTIONS:
        return ACTIONS[key]
    return not key.startswith(_CONTROL_WORDS) and _FAILED_ATTEMPT.search(key) is None


def _note_blanks_taken_as_no(column: Column, is_blank: Bools) -> None:
    message = (
        f"{column.source}: column {column.header!r} only marks contacts, so its "
        f"{is_blank.sum():,} blank cells were taken as no."
    )
    notify_cell(column, int(is_blank.argmax()), message)
