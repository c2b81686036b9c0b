"""Wide logs, which have a row for each person and a column for each visit.

One action column holds for every visit. A column such as called_1 is found beside state_1, and
`columns` can name others.
"""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

from ....errors import InputError
from ....findings import Fix
from ....tables.cells import Column
from ....tables.dates import is_date, month_number
from ....tables.headers import full_key, header_key
from ....tables.sheet import Sheet
from ...settings import LogOptions
from .actions import find_action_columns
from .column_names import ACTION_NAMES, name_a_header, shared_start
from .raw_log import ColumnsByName

# The periods that agree with each column being one step.
_PERIODS_ALLOWED = (None, "visit", "1")
# What the header of one visit's contact may be called, apart from its time.
_ACTION_WORDS = ("action", *ACTION_NAMES, "call")
# What the visits' headers may share after the state's name, such as "_m" or " (".
_START_OF_A_TIME = re.compile(r"[\W_]+\w?\d*$|[\W_]*\($")
_SHORTEST_STATE_HEADER = 3
_BASELINE_WORD = re.compile("baseline|base|bl|pre")


def wide_parts(sheet: Sheet, options: LogOptions) -> list[ColumnsByName]:
    """Split a wide sheet into its visits.

    Args:
        sheet: the sheet, with a row for each person.
        options: `wide` names the visits' state columns, in order.

    Returns:
        For each visit, its `state`, its `step` from 1, and its `action` if the sheet has actions.

    Raises:
        InputError: if a column is missing or named twice, a period is given, or the action
            columns do not fit the visits.
    """
    states = [sheet.headed(header) for header in options.wide]
    wide = Fix("wide")
    if len({column.header for column in states}) < len(states):
        message = f"{wide} names a column twice. Name each visit's once, in order."
        raise InputError(message, file=sheet.name, fixes=[wide])
    if options.period not in _PERIODS_ALLOWED:
        period = Fix("period")
        message = f"With {wide}, each column is one step. Leave out {period}."
        raise InputError(message, file=sheet.name, fixes=[wide, period])

    actions = _action_of_each_visit(sheet, states, options)
    parts = []
    for place, state in enumerate(states):
        part = {"state": [state], "step": [state.filled_with(place + 1, state.header)]}
        if actions:
            part["action"] = [actions[place]]
        parts.append(part)
    return parts


def advise_wide(sheet: Sheet) -> Fix | None:
    """Guess a sheet's visit columns: the largest family of headers that differ by a time.

    Returns:
        The fix that reads them, or None if no two headers are alike. It names the headers only if
        they are plainly one measure in order of time, and otherwise shows the form.
    """
    families: dict[str, list[str]] = {}
    for header in sheet.headers:
        words = re.split(r"[\W_\d]", header.casefold())
        if not header or any(word in (*_ACTION_WORDS, "date") for word in words):
            continue
        # Headers that start with a time are all one family.
        starts_with_time = is_date(header) or month_number(words[0]) is not None
        family = "" if starts_with_time else words[0]
        families.setdefault(family, []).append(header)

    candidates = [headers for headers in families.values() if len(headers) > 1]
    if not candidates:
        return None
    if len(candidates) == 1 and _are_in_order(candidates[0]):
        return Fix("wide", candidates)
    return Fix("wide", example=["FIRST", "SECOND", "THIRD"])


def _are_in_order(headers: Sequence[str]) -> bool:
    """Say whether headers differ only by a time that rises. The first may be a baseline."""
    if any(_BASELINE_WORD.fullmatch(word) for word in _words(headers[0])):
        headers = headers[1:]
    measures = set()
    months = []
    numbers = []
    for header in headers:
        words = _words(header)
        numbers.append([int(word) for word in words if word.isdecimal()])
        months += [month for month in map(month_number, words) if month is not None]
        measures.add(tuple(word for word in words if word.isalpha() and not month_number(word)))
    if len(measures) > 1:
        return False
    if len(months) == len(headers) and len(set(months)) > 1:
        return all((later - month) % 12 == 1 for month, later in pairwise(months))
    return all(earlier < later for earlier, later in pairwise(numbers))


def _words(header: str) -> list[str]:
    """Split a header into its runs of letters and its runs of digits."""
    return re.findall(r"[^\W\d_]+|\d+", header.casefold())


def roster_state_headers(visit_headers: Sequence[str]) -> list[str]:
    """Guess what a roster would call the state: what the visits' headers share.

    Returns:
        One header, such as "status" for "status_1" and "status_2", or none if they share too
        little.
    """
    shared = _START_OF_A_TIME.sub("", shared_start(visit_headers))
    if len(shared) < _SHORTEST_STATE_HEADER:
        return []
    return [shared]


def _action_of_each_visit(
    sheet: Sheet, states: Sequence[Column], options: LogOptions
) -> list[Column]:
    """Find one action column for each visit, or none at all if the sheet has no actions."""
    actions: list[Column] = []
    if "action" not in options.columns:
        actions = _actions_named_like_states(sheet, states)
    if actions and "action" in sheet:
        raise _unclear_actions_error(
            sheet, actions[0], [_as_one_header(actions), sheet["action"].header]
        )
    if not actions:
        actions = find_action_columns(sheet, options)
        if len(actions) == 1:
            # One column holds for every visit.
            return actions * len(states)

    if not actions or len(actions) == len(states):
        return actions
    if len(actions) == len(states) - 1:
        # There is a contact between each two visits, so one end has none recorded.
        unknown = states[0].filled_with("NA", actions[0].header)
        if options.state_follows_contact:
            return [unknown, *actions]
        return [*actions, unknown]

    fix = name_a_header("action")
    raise InputError(
        f"{sheet.name}: {len(actions)} action columns do not fit {len(states)} visits. Give "
        f"{fix} once, or once for each visit.",
        file=sheet.name,
        fixes=[fix],
    )


def _actions_named_like_states(sheet: Sheet, states: Sequence[Column]) -> list[Column]:
    """Find columns such as called_1 and called_2, beside state_1 and state_2."""
    state_keys = [full_key(column.header) for column in states]
    # The last visit needs no contact.
    n_needed = max(len(states) - 1, 1)
    families: dict[str, list[Column]] = {}
    for action_word in _ACTION_WORDS:
        for state_word in _state_words(state_keys):
            family = []
            for state_key in state_keys:
                key = state_key.replace(state_word, header_key(action_word), 1)
                if key not in state_keys and sheet.has_header(key):
                    family.append(sheet.headed(key))
            if len(family) >= n_needed:
                families[_as_one_header(family)] = family

    if len(families) > 1:
        raise _unclear_actions_error(sheet, states[0], list(families))
    return next(iter(families.values()), [])


def _state_words(state_keys: Sequence[str]) -> list[str]:
    """List the pieces of the visits' headers that may name the state, and not the time."""
    shared = shared_start(state_keys).rstrip("0123456789")
    words = {shared}
    for word in ("state", "status"):
        if word in shared or state_keys[0].endswith(word):
            words.add(word)
    return sorted(words)


def _as_one_header(columns: Sequence[Column]) -> str:
    """Name several columns in the way that the `columns` setting takes them at once."""
    return ",".join(column.header for column in columns)


def _unclear_actions_error(sheet: Sheet, any_column: Column, choices: Sequence[str]) -> InputError:
    """Word the error for several `choices` of action headers. Only the headers are shown."""
    return sheet.unclear_column_error(
        "action", [replace(any_column, header=header) for header in choices]
    )
