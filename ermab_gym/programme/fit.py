"""`fit`: a model from a log of past states and contacts."""

from collections.abc import Mapping, Sequence

from ..checks import real_number, whole_number
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs
from ..tables.cells import tidy
from .fit_report import fit_paths, write_fit
from .fitting import Fit, fit_log
from .logs import read_log


def fit(
    log: Source,
    *,
    rewards: Mapping[str, float] | None = None,
    high_risk: Sequence[str] = (),
    features: Sequence[str] = (),
    period: str | None = None,
    date_order: str | None = None,
    shrinkage: float = 5.0,
    min_count: int = 20,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Fit:
    """Estimate each group's transitions from rows of arm, group, step or date, state and action.

    A row's action is the one taken after its state was recorded. The estimated effect of acting
    is biased unless past contacts were chosen at random, or on the recorded state alone.

    Args:
        log: a file's path, or a DataFrame.
        rewards: each state's reward. By default the mean of the log's `reward` column. With
            neither, the model's reward cells are left for you to fill.
        features: columns that tell people apart, such as age. Each person then has own rates.
        period: one step of a dated log: "day", "week", "month", "quarter", "year", or as "14d".
        date_order: "dmy" or "mdy", for dates such as 01/02/2025.
        shrinkage: how many moves the estimate pooled over all groups counts for in each group.
        min_count: estimates from fewer moves are listed in `thin`.
        columns: your names for our columns, such as {"arm": "MRN"}.
        out: where to write the model file. The report goes beside it, as .html.
    """
    shrinkage, min_count = (
        real_number("shrinkage", shrinkage, 0),
        whole_number("min_count", min_count),
    )
    if out is not None:
        check_outputs(fit_paths(out), [log], overwrite)
    read = read_log(
        log,
        states=None if rewards is None else [tidy(name) for name in rewards],
        features=[features] if isinstance(features, str) else features,
        period=period,
        date_order=date_order,
        columns=columns,
        encoding=encoding,
        sheet=sheet,
    )
    fitted = fit_log(read, rewards, high_risk, shrinkage, min_count)
    if out is not None:
        write_fit(fitted, out)
    return fitted
