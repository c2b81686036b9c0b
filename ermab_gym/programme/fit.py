"""Estimating a model from a log of past states and contacts."""

from ..errors import InputError
from ..findings import Fix
from .fitting import Fit, fit_log
from .inputs.logs import Log
from .settings import Fitting


def make_fit(settings: Fitting, log: Log) -> Fit:
    if len(log.move_starts()) == 0:
        fix = Fix("columns", example={"arm": "HEADER"})
        advice = log.advice or f"If the ids are in another column, name it with {fix}."
        raise InputError(
            f"{log.name} has no arm with rows for two consecutive steps, with both states and the "
            f"contact between them, so there is nothing to estimate. {advice}",
            file=log.name,
            fixes=[fix],
        )
    return fit_log(
        log, settings.rewards or None, settings.high_risk, settings.shrinkage, settings.min_count
    )
