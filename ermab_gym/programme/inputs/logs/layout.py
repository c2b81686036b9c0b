"""From files, sheets and columns in any layout, to cells with a row for each visit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ....errors import InputError, notify
from ....findings import Fix
from ....model_files.vocabulary import ACTIONS, LABELS
from ....tables.cells import Column
from ....tables.dates import is_date, month_number
from ....tables.headers import Naming, Schema, full_key, header_key, listed, option
from ....tables.reading import read_sheets
from ....tables.sheet import Sheet
from ....tables.workbooks import SheetChoice
from .clock import Clock
from .names import ACTION_NAMES, ARM_NAMES, GROUP_NAMES, OTHER_ARM_NAMES, STATE_NAMES, joined
from .options import LogOptions, Sources

COLUMNS = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "action": ACTION_NAMES,
    "step": ("t", "time", "time step", "period", "round", "day", "week", "month"),
    "date": ("timestamp", "datetime", "visit date", "contact date"),
    "year": (),
    "reward": (),
}
FALLBACKS = {
    "arm": OTHER_ARM_NAMES,
    "step": ("visit", "visit number", "wave", "quarter", "year month", "redcap event name"),
}
# Words in a header that are worth a suggestion, and no more.
LIKELY = {
    "arm": ("id", "subject", "patient", "number", "name"),
    "state": ("state", "status", "outcome", "stage", "result", "level", "score", "a1c"),
    "action": ("treat", "trt", "contact", "call", "sms", "interven", "reach", "sent"),
    "step": ("date", "time", "visit", "month", "week", "day", "event", "when"),
}
# Our names for the contacts file's columns, where they differ from the log's.
CONTACT_COLUMNS = ("contact_arm", "contact_time")

# Each of our columns' cells. A group, an action or an id may be spread over several.
Part = dict[str, list[Column]]


@dataclass(frozen=True)
class Visits:
    """`parts` are files, sheets, or the columns of a wide log."""

    name: str
    sheets: Sequence[Sheet]
    parts: Sequence[Part]

    def __contains__(self, name: str) -> bool:
        return any(name in part for part in self.parts)

    def __getitem__(self, name: str) -> Column:
        return joined(self.columns(name))

    def columns(self, name: str) -> list[Column]:
        """Empty in the parts that lack them."""
        some = next((part[name] for part in self.parts if name in part), [])
        parts = [
            p.get(name) or [p["arm"][0].holding("", c.header) for c in some] for p in self.parts
        ]
        if any(len(part) != len(some) for part in parts):
            raise InputError(f"{self.name}: the files differ in their {name} columns.")
        return [Column.stacked(columns) for columns in zip(*parts, strict=True)]

    def headers(self, name: str) -> list[str]:
        return list(dict.fromkeys(c.header for part in self.parts for c in part.get(name, ())))


def read_visits(
    logs: Sources, options: LogOptions, features: Sequence[str], usual: Schema
) -> Visits:
    columns = {k: v for k, v in (options.columns or {}).items() if k not in CONTACT_COLUMNS}
    usual = {**usual, "visits": options.visits}
    if listed(options.contacts) and "action" in columns:  # It may be the contacts file's.
        usual["action"] = listed(columns.pop("action"))
    naming = Naming("log", COLUMNS, LABELS[:2], columns, usual, FALLBACKS)
    choice = SheetChoice(listed(options.sheet), options.all_sheets)
    sheets = [s for log in listed(logs) for s in read_sheets(log, naming, options.encoding, choice)]
    if not sheets:
        raise InputError("No log was given. Give a file's path or a DataFrame.")
    parts = []
    for sheet, title in zip(sheets, titles(sheets), strict=True):
        part = _people(sheet, options)
        own = _wide(sheet, options) if options.visits else [_long(sheet, options, title)]
        used = [visit | part for visit in own]
        parts += [visit | _features(sheet, features, used) for visit in used]
    names = list(dict.fromkeys(sheet.name for sheet in sheets))
    name = names[0] if len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
    return Visits(name, sheets, parts)


def shared_start(texts: Sequence[str]) -> str:
    same = takewhile(lambda letters: len(set(letters)) == 1, zip(*texts, strict=False))
    return "".join(letters[0] for letters in same)


def titles(sheets: Sequence[Sheet]) -> list[str]:
    """What tells the files or sheets apart, if it could be a time, as in log_2025-01."""
    names = [sheet.title for sheet in sheets]
    prefix = re.match(r"(\D*[-_ ])?", shared_start(names))
    if not all(map(is_date, names)):
        names = [name[prefix.end() if prefix else 0 :].replace("_", "-") for name in names]
    dated = all(is_date(name) or month_number(name.casefold()) for name in names)
    # "Sheet2" and "export (2)" say nothing of time.
    counted = r"(?i).*(step|week|month|visit|wave|round|day|quarter|year)[-_ ]?\d+"
    numbered = all(re.fullmatch(counted, sheet.title) for sheet in sheets)
    return names if dated or numbered else [""] * len(names)


def time_columns(sheet: Sheet, title: str, chosen: Mapping[str, object], dated: bool) -> Part:
    """Naming one of step and date rules out the other. So does a period that needs dates."""
    names = [name for name in ("step", "date") if name in chosen]
    if not names:
        names = [name for name in ("step", "date") if name in sheet]
        if len(names) == 2 and (dated or _is_fallback(sheet)):
            names = ["date"]
        elif len(names) == 2 and sheet.count("date") > 1:  # The dates would only check the steps.
            names = ["step"]
    part = {name: [sheet[name]] for name in names}
    if sheet.count("year") == 1:
        part["year" if part else "step"] = [sheet["year"]]
    if not part and title:
        part["step"] = [sheet.columns("arm")[0].holding(title, "the file's or sheet's name")]
    return part


def _is_fallback(sheet: Sheet) -> bool:
    return not {*map(header_key, sheet.headers)} & {*map(header_key, ("step", *COLUMNS["step"]))}


def _people(sheet: Sheet, options: LogOptions) -> Part:
    if "arm" not in sheet:
        raise sheet.missing("arm", LIKELY["arm"])
    ids = [_filled_down(column, options.fill_down) for column in sheet.columns("arm")]
    for rival in sheet.rivals("arm"):
        # A trial's arm has fewer values than its people, and a row's number never repeats.
        ours, theirs = (len(pd.unique(column.cells)) for column in (ids[0], rival))
        repeats = theirs < len(sheet) or bool(options.visits)
        if repeats and (theirs > ours or (ours == len(sheet) and not options.visits)):
            raise sheet.unclear("arm", [rival, *ids])
    sheet.note_rivals("arm", "group")
    if "group" in sheet:
        return {"arm": ids, "group": sheet.columns("group")}
    return {"arm": ids}


def _filled_down(column: Column, wanted: bool) -> Column:
    if not wanted:
        return column
    above = np.maximum.accumulate(np.where(column.filled(), np.arange(len(column.rows)), 0))
    return replace(column, cells=column.cells[above])


def _long(sheet: Sheet, options: LogOptions, title: str) -> Part:
    dated = options.period is not None and Clock.of(options.period).dated
    part = time_columns(sheet, title, options.columns or {}, dated)
    if not part and (visits := _visit_columns(sheet)):
        raise InputError(
            f"{sheet.name} has no column 'step' or 'date'. If it has a column for each visit, "
            f"pass {option('--wide', ','.join(visits))}"
        )
    if not part:
        raise sheet.missing("step", LIKELY["step"], "'step' or 'date'")
    if "state" not in sheet:
        raise sheet.missing("state", LIKELY["state"])
    part["state"] = [state := sheet["state"]]
    for rival in sheet.rivals("state"):
        # Where a person lives changes less often than how they are.
        ids = sheet.columns("arm")[0].cells
        ours, theirs = (
            pd.Series(c.cells).groupby(ids, sort=False).nunique().sum() for c in (state, rival)
        )
        if theirs > ours or ours == len(pd.unique(ids)):
            raise sheet.unclear("state", [rival, state])
    sheet.note_rivals("state", "action", *(name for name in ("step", "date") if name in part))
    if "reward" in sheet:
        part["reward"] = [sheet["reward"]]
    return part | _actions(sheet, options)


def _actions(sheet: Sheet, options: LogOptions) -> Part:
    columns = sheet.columns("action") if "action" in sheet else []
    if listed(options.contacts) and columns:
        named = listed((options.columns or {}).get("action"))
        plain = all(key in ACTIONS or not key for key in columns[0].keys()[1])
        if not (sheet.has_header(named[0]) if named else plain):
            notify(f"{sheet.name}: {columns[0].header!r} was not read, since --contacts is given.")
            return {}
    if columns or listed(options.contacts):
        return {"action": columns} if columns else {}
    raise InputError(
        f"{sheet.missing('action', LIKELY['action'])} If contacts are kept in a file of their "
        "own, give it with --contacts FILE."
    )


def _wide(sheet: Sheet, options: LogOptions) -> list[Part]:
    states = [sheet.headed(header) for header in options.visits]
    if len({column.header for column in states}) < len(states):
        raise InputError("--wide names a column twice. Name each visit's once, in order.")
    if options.period not in (None, "visit", 1, "1"):
        raise InputError("With --wide, each column is one step. Leave out --period.")
    each = [] if "action" in (options.columns or {}) else _visit_actions(sheet, states)
    if each and "action" in sheet:
        both = [",".join(column.header for column in each), sheet["action"].header]
        raise sheet.unclear("action", [replace(each[0], header=header) for header in both])
    actions = each or _actions(sheet, options).get("action", [])
    if len(actions) == 1 and not each:
        actions *= len(states)
    elif len(actions) == len(states) - 1:
        absent = [states[0].holding("NA", actions[0].header)] if actions else []
        actions = absent + actions if options.state_follows_contact else actions + absent
    elif actions and len(actions) != len(states):
        raise InputError(
            f"{sheet.name}: {len(actions)} action columns do not fit {len(states)} visits. Give "
            "--column action=HEADER once, or once for each visit."
        )
    return [
        {"state": [state], "step": [state.holding(step + 1, state.header)]}
        | ({"action": [actions[step]]} if actions else {})
        for step, state in enumerate(states)
    ]


def _visit_actions(sheet: Sheet, states: Sequence[Column]) -> list[Column]:
    """Such as called_1 and called_2, beside state_1 and state_2."""
    keys = [full_key(column.header) for column in states]
    stem = shared_start(keys).rstrip("0123456789")
    stems = {stem, *(key for key in ("state", "status") if key in stem or keys[0].endswith(key))}
    found = {}
    for name in map(header_key, ("action", *ACTION_NAMES, "call")):
        for old in sorted(stems):
            headers = [key.replace(old, name, 1) for key in keys]
            own = [sheet.headed(h) for h in headers if h not in keys and sheet.has_header(h)]
            if len(own) >= max(len(states) - 1, 1):
                found[",".join(column.header for column in own)] = own
    if len(found) > 1:
        raise sheet.unclear("action", [replace(states[0], header=header) for header in found])
    return next(iter(found.values()), [])


def _visit_columns(sheet: Sheet) -> list[str]:
    """The largest family of headers that differ by a time."""
    families: dict[str, list[str]] = {}
    for header in filter(None, sheet.headers):
        stem = re.split(r"[\W_\d]", header.casefold())[0]
        if stem not in ("action", "call", *ACTION_NAMES):
            families.setdefault("" if is_date(header) or month_number(stem) else stem, []).append(
                header
            )
    best = max(families.values(), key=len, default=[])
    return best if len(best) > 1 else []


def _features(sheet: Sheet, features: Sequence[str], used: Sequence[Part]) -> Part:
    part = {}
    for name in features:
        column = sheet.headed(name, lambda other: Fix("features", [[other]]))
        for ours in ("arm", "state", "action", "step", "date"):
            if any(column.header == c.header for visit in used for c in visit.get(ours, ())):
                raise InputError(
                    f"{sheet.name}: {column.header!r} is the {ours} column, so it cannot be a "
                    f"feature too. Leave out {option('--feature', name)}"
                )
        part[f"feature {name}"] = [column]
    return part


def note_likely_group(visits: Visits) -> None:
    """No group is fine, but a misspelt header should not pass for that."""
    for column in visits.sheets[0].other_columns() if "group" not in visits else ():
        if "group" in (key := header_key(column.header)) or sorted(key) == sorted("group"):
            notify(
                f"{visits.name} was read as one group. To use {column.header!r}, pass "
                f"{option('--column', f'group={column.header}')}"
            )
