"""`fit`: a model from a log of past states and contacts."""

from collections.abc import Mapping, Sequence
from typing import Any

from ..checks import real_number, whole_number
from ..errors import InputError
from ..tables import PathLike
from ..tables.atomic import check_outputs
from ..tables.cells import tidy
from ..tables.headers import listed
from .fit_report import fit_paths, write_fit
from .fitting import Fit, fit_log
from .inputs.logs import LogOptions, Sources, read_log


def fit(
    log: Sources,
    *,
    rewards: Mapping[str, float] | None = None,
    high_risk: Sequence[str] = (),
    features: Sequence[str] = (),
    shrinkage: float = 5.0,
    min_count: int = 20,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    contacts: Sources | None = None,
    contact_values: Sequence[Any] | str | None = None,
    blank_is_no: bool = False,
    state_follows_contact: bool = False,
    bands: Sequence[float] | float | str | None = None,
    wide: Sequence[str] | str | None = None,
    period: str | float | None = None,
    same_step: str | None = None,
    date_order: str | None = None,
    fill_down: bool = False,
    encoding: str | None = None,
    sheet: Sequence[str] | str | None = None,
    all_sheets: bool = False,
    contacts_sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Fit:
    """Estimate each group's transitions from rows of arm, group, step or date, state and action.

    A row's action is the one taken after its state was recorded. The estimated effect of acting
    is biased unless past contacts were chosen at random, or on the recorded state alone.

    Args:
        log: a file's path or a DataFrame, or a list of them to be read as one.
        rewards: each state's reward. By default the mean of the log's `reward` column. With
            neither, the model's reward cells are left for you to fill.
        features: columns that tell people apart, such as age. Each person then has own rates.
        shrinkage: how many moves the estimate pooled over all groups counts for in each group.
        min_count: estimates from fewer moves are listed in `thin`.
        columns: your names for our columns, such as {"arm": "MRN", "group": ["site", "sex"]}.
        contacts: files or DataFrames of who was contacted when, if the log does not say.
        contact_values: the values of the action column that are a contact. Others are none.
        blank_is_no: an empty action is no contact, even where other cells say no.
        state_follows_contact: a row's state was recorded after its contact.
        bands: the edges that cut a measurement into states. An edge is in the higher band.
        wide: the state columns, in order, of a log with a column for each visit.
        period: one step: "day", "week", "month", "quarter", "year", days as in "14d", a number
            for numbered time, or "visit".
        same_step: "first" or "last": the state to take when a step has several rows.
        date_order: "dmy" or "mdy", for dates such as 01/02/2025.
        fill_down: an empty id is the one above it.
        sheet: the sheets of a workbook to read. `all_sheets` reads each that has the columns.
        contacts_sheet: the sheet of `contacts` to read.
        out: where to write the model file. The report goes beside it, as .html.
    """
    shrinkage, min_count = (
        real_number("shrinkage", shrinkage, 0),
        whole_number("min_count", min_count),
    )
    given = locals()
    options = LogOptions(**{name: given[name] for name in LogOptions.names()})
    if out is not None:
        check_outputs(fit_paths(out), [*listed(log), *listed(contacts)], overwrite)
    states = None if rewards is None else [tidy(name) for name in rewards]
    read = read_log(log, options, states=states, features=list(dict.fromkeys(listed(features))))
    if not len(read.move_starts()):
        raise InputError(
            f"{read.name} has no arm with rows for two consecutive steps, with both states and the "
            "contact between them, so there is nothing to estimate. "
            + (read.advice or "If the ids are in another column, name it with --column arm=HEADER.")
        )
    fitted = fit_log(read, rewards, high_risk, shrinkage, min_count)
    if out is not None:
        write_fit(fitted, out)
    return fitted
