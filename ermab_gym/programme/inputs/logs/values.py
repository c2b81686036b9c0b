"""A log's states and actions, from their cells."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ....arrays import Ints
from ....checks import MAX_STATES
from ....errors import InputError, notify
from ....model_files.bands import Bands, band_names
from ....model_files.vocabulary import ACTIONS
from ....tables.cells import NOT_KNOWN, Column, tidy, value_key
from ....tables.headers import header_key, listed, option
from .log import UNKNOWN
from .names import sorted_categories
from .options import LogOptions

_CONTROLS = ("usual", "control", "placebo", "standard", "tau", "wait", "no ", "not ")
_MANY_NUMBERS = 20


def read_states(
    parts: Sequence[Column], names: Sequence[str] | None, edges: Sequence[float], measure: str
) -> tuple[Ints, Sequence[str]]:
    column = Column.stacked(parts)
    seen, states = column.known(names or ()), np.full(len(column.rows), UNKNOWN)
    if (worded := ~seen & column.filled()).any():
        word = tidy(column.cells[worded.argmax()])
        notify(
            f"{column.source}: {word!r} in column {column.header!r} was taken as a missed visit "
            f"({worded.sum():,} rows). If it is a state, give it a reward with the others, as in "
            f"{option('--reward', f'{word}=0')}"
        )
    if edges:
        names = band_names(edges) if names is None else names
        bands = Bands(edges, names, measure)  # Each part may have its own unit.
        states[seen] = np.concatenate([bands.read(part[part.known(names)]) for part in parts])
    elif names is None:
        _refuse_measurement(column[seen])
        states[seen], names = sorted_categories(column[seen])
    else:
        try:
            states[seen] = column[seen].among("state (it has no reward)", names)
        except InputError:
            _refuse_measurement(column[seen])
            raise
    if len(names) > MAX_STATES:
        raise InputError(
            f"{column.source} has {len(names):,} different states, above the limit of "
            f"{MAX_STATES:,}. Put measurements into a few bands, as in --bands 6.5,8"
        )
    return states, names


def _refuse_measurement(column: Column) -> None:
    """A few numbers are a scale, whose points are the states."""
    codes, keys = column.keys()
    texts = pd.Series([value_key(key.strip("<>=≤≥% ")) for key in keys], dtype=object)
    values = pd.to_numeric(texts, errors="coerce").to_numpy(float)
    if not len(values) or np.isfinite(values).mean() < 0.8:
        return
    numbers = np.unique(values[np.isfinite(values)])
    many, fine = len(numbers) > _MANY_NUMBERS, (numbers % 0.5 != 0).any()
    if not (many or (fine and len(codes) < 5 * len(numbers))):
        return
    edge = max(float(f"{np.nanmedian(values[codes]):.2g}"), float(numbers[:2].max()))
    message = (
        f"{column.source}, column {column.header!r}, looks like a measurement, with "
        f"{len(numbers):,} different values. Cut it into states at edges of your choice, as in "
        f"{option('--bands', tidy(edge))}"
    )
    if (numbers % 1 != 0).any() or header_key(column.header) != "state":
        raise InputError(f"{message} or give each value a --reward to keep it as a state.")
    notify(message)


def read_actions(columns: Sequence[Column], options: LogOptions, told: list[str]) -> Ints:
    """A contact in any of the columns is a contact."""
    wanted = {value_key(value): tidy(value) for value in listed(options.contact_values)}
    column = Column.stacked(columns)
    codes, keys = column.keys()
    unknown = NOT_KNOWN - wanted.keys()
    given = np.array([bool(key) and key not in unknown for key in keys], dtype=bool)
    spelled = {keys[code]: tidy(cell) for code, cell in enumerate(pd.unique(column.cells))}
    spelled = {key: text for key, text in spelled.items() if key and key not in unknown}
    meanings = {key: key in wanted for key in spelled} if wanted else ACTIONS
    if wanted:
        _check_contact_values(column, wanted, spelled, told)
    actions = np.full(len(codes), UNKNOWN)
    actions[given[codes]] = column[given[codes]].keyword(meanings, _suggestion(spelled))
    blank = np.array([key in ("", "-", "\u2013", "\u2014") for key in keys], dtype=bool)[codes]
    blank &= actions == UNKNOWN
    if blank.any() and (options.blank_is_no or not (actions == 0).any()):
        actions[blank] = 0
        if not options.blank_is_no:
            notify(
                f"{column.source}: column {column.header!r} only marks contacts, so its "
                f"{blank.sum():,} blank cells were taken as no."
            )
    return actions.reshape(len(columns), -1).max(axis=0)  # type: ignore[no-any-return]


def _suggestion(spelled: dict[str, str]) -> str:
    """The values that are not plainly no contact."""
    likely = [
        text
        for key, text in sorted(spelled.items())
        if ACTIONS.get(key, not key.startswith(_CONTROLS))
    ]
    if len(likely) == len(spelled) == 2:
        choices = " or ".join(option("--contact-value", text) for text in likely)
    else:
        choices = " ".join(option("--contact-value", text) for text in likely[:12])
    return (
        f"Write yes or no, or name each value that is a contact, as in "
        f"{choices or '--contact-value VALUE'}"
    )


def _check_contact_values(
    column: Column, wanted: dict[str, str], spelled: dict[str, str], told: list[str]
) -> None:
    others = [text for key, text in sorted(spelled.items()) if key not in wanted]
    if absent := [text for key, text in wanted.items() if key not in spelled]:
        message = f"{column.source}, column {column.header!r}, never holds {absent[0]!r}."
        if len(absent) == len(wanted) and any(ACTIONS.get(key, True) for key in spelled):
            raise InputError(f"{message} {_suggestion(spelled)}")
        notify(message)
    told.append(
        f"A contact is {' or '.join(wanted.values())}. No contact: "
        f"{', '.join(others[:12]) or 'no other value'}{', ...' * (len(others) > 12)}."
    )
