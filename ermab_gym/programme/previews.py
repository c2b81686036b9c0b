"""A first look at a programme's files, which says what it can even if one cannot be read."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from ..errors import InputError, collect_notices
from ..findings import Finding, Fix
from ..tables import Source
from ..tables.cells import tidy
from ..tables.headers import Naming
from ..tables.reading import Sheet, read_sheets
from ..tables.workbooks import SheetChoice
from .inputs.logs import Log
from .inputs.logs.column_names import FALLBACK_NAMES, LOG_COLUMNS
from .inputs.patterns import expand_patterns
from .inputs.roster import ROSTER_COLUMNS
from .inputs.steps import count_steps, last_filled_step, step_after_log
from .reading import read_log_to_fit
from .settings import Settings

_ROWS_SHOWN = 5
# A column with more different values than this is not one of labels.
_MOST_VALUES = 30


@dataclass(frozen=True)
class TablePreview:
    """The top of a table. It is empty if the file cannot be opened.

    Attributes:
        name: what messages call the table.
        headers: its headers.
        rows: its first rows, as text.
        values: by header, the different values of each column that has few.
        found: by our name for a column, the header that would be taken for it unasked.
    """

    name: str = ""
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    values: Mapping[str, Sequence[str]] = field(default_factory=dict)
    found: Mapping[str, Sequence[str]] = field(default_factory=dict)


@dataclass(frozen=True)
class LogPreview:
    """How a log would be read for a fit.

    Attributes:
        table: the top of its first file.
        contacts_table: the top of its first contacts file, if it has one.
        fault: why it cannot be read, or None if it can.
        columns: by our name for a column, the headers that were used.
        state_names: its states, if it can be read but for their rewards.
        understood: sentences that say how it was read.
        next_step: the step after its last full one, or "" if that is not known.
    """

    table: TablePreview = field(default_factory=TablePreview)
    contacts_table: TablePreview = field(default_factory=TablePreview)
    fault: Finding | None = None
    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    state_names: Sequence[str] = ()
    understood: Sequence[str] = ()
    next_step: str = ""


def preview_log(settings: Settings) -> LogPreview:
    """Read the log of `settings` as a fit would, and keep any fault in place of raising it."""
    table = _preview_first(settings.log, settings.sheet, settings)
    contacts_sheets = [] if settings.contacts_sheet is None else [settings.contacts_sheet]
    contacts_table = _preview_first(settings.contacts, contacts_sheets, settings)
    preview = LogPreview(table, contacts_table, columns=table.found)
    try:
        return _with_log(preview, read_log_to_fit(settings), settings)
    except InputError as error:
        fault = error
    if not settings.rewards:
        return replace(preview, fault=fault.finding)

    # The rewards may be those of other states, as they are just after the bands have changed.
    try:
        with collect_notices():
            log = read_log_to_fit(settings.replace(rewards=None))
    except InputError as error:
        return replace(preview, fault=error.finding, state_names=list(settings.rewards))
    fault = fault.reworded(str(fault), fixes=[Fix("rewards")])
    return replace(_with_log(preview, log, settings), fault=fault.finding)


def preview_roster(settings: Settings) -> TablePreview:
    """Return the top of the roster of `settings`."""
    if settings.roster is None:
        return TablePreview()
    naming = Naming("roster", ROSTER_COLUMNS, (), {}, {}, FALLBACK_NAMES)
    sheets = [] if settings.roster_sheet is None else [settings.roster_sheet]
    return _preview_table(settings.roster, naming, settings.encoding, SheetChoice(sheets))


def _with_log(preview: LogPreview, log: Log, settings: Settings) -> LogPreview:
    people = count_steps(log)["people"]
    next_step = ""
    if log.clock.shared and people.any():
        step = step_after_log(log, last_filled_step(people), settings.state_follows_contact)
        next_step = log.clock.text(step)
    return replace(
        preview,
        columns=log.columns,
        state_names=log.state_names,
        understood=log.understood,
        next_step=next_step,
    )


def _preview_first(
    sources: Sequence[Source], sheets: Sequence[str], settings: Settings
) -> TablePreview:
    """Return the top of the first file of a log or of its contacts."""
    files = expand_patterns(sources)
    if not files:
        return TablePreview()
    naming = Naming("log", LOG_COLUMNS, (), {}, {}, FALLBACK_NAMES)
    choice = SheetChoice(sheets, settings.all_sheets, can_join=True)
    return _preview_table(files[0], naming, settings.encoding, choice)


def _preview_table(
    source: Source, naming: Naming, encoding: str | None, choice: SheetChoice
) -> TablePreview:
    try:
        with collect_notices():  # Reading the table in earnest gives them, and any error.
            sheet = read_sheets(source, naming, encoding, choice)[0]
    except InputError:
        return TablePreview()
    columns = [column for column in sheet.all_columns() if column.header]
    values = {}
    for column in columns:
        distinct = pd.unique(column.cells)
        if len(distinct) <= _MOST_VALUES:
            values[column.header] = sorted({tidy(cell) for cell in distinct} - {""})
    n_rows = min(len(sheet), _ROWS_SHOWN)
    return TablePreview(
        name=sheet.name,
        headers=[column.header for column in columns],
        rows=[[tidy(column.cells[row]) for column in columns] for row in range(n_rows)],
        values=values,
        found=_clear_columns(sheet, naming),
    )


def _clear_columns(sheet: Sheet, naming: Naming) -> dict[str, list[str]]:
    return {name: [sheet[name].header] for name in naming.aliases if sheet.n_columns_for(name) == 1}
