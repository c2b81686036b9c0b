"""Whole commands: read, check that the result can be saved, decide, and save.

They do what `programme.write(programme.plan())` does, but refuse a file that is in the way before
the long work and not after it.
"""

from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..tables.saving import check_outputs
from . import reading, saving
from .cohort import Cohort
from .fit import make_fit
from .plan import make_plan
from .results.fit import Fit
from .results.plan import Plan
from .results.review import Review
from .review import make_review
from .settings import Settings


def fit_and_save(settings: Settings, *, overwrite: bool) -> Fit:
    """Fit a model, and save it with its report.

    Args:
        settings: the programme's settings.
        overwrite: whether earlier outputs may be replaced.

    Returns:
        The fit.

    Raises:
        InputError: if an input cannot be used, or an output is in the way.
    """
    check_outputs(saving.fit_paths(settings), saving.data_inputs(settings), overwrite)
    fitted = make_fit(settings, reading.read_log_to_fit(settings))
    saving.save_fit(settings, fitted, overwrite)
    return fitted


def read_and_check(settings: Settings) -> Cohort:
    """Read today's cohort, and check it against the saved lists, even at their default place.

    Raises:
        InputError: if an input cannot be used.
    """
    return reading.read_cohort_to_plan(settings.replace(lists=settings.lists))


def plan_and_save(
    settings: Settings, *, overwrite: bool, progress: bool, cohort: Cohort | None = None
) -> Plan:
    """Make today's plan, and save its list, its report and any holdout.

    Args:
        settings: the programme's settings.
        overwrite: whether earlier outputs may be replaced.
        progress: whether to show a progress bar while simulating.
        cohort: what `read_and_check` gave for these very settings and files, if it has been called.

    Returns:
        The plan, with the paths of its files in `saved`.

    Raises:
        InputError: if an input cannot be used, or an output is in the way.
    """
    if cohort is None:
        cohort = read_and_check(settings)
    paths = saving.plan_paths(settings, cohort.checks.step, has_holdout=settings.holdout > 0)
    inputs = saving.inputs_to_keep(settings, paths.contacts, cohort.checks)
    check_outputs(paths.all(), inputs, overwrite)
    plan = make_plan(settings, cohort, progress=progress)
    saved = saving.save_plan(settings, plan, overwrite)
    return replace(plan, saved=tuple(saved))


def review_and_save(settings: Settings, path: Path, *, overwrite: bool, progress: bool) -> Review:
    """Review the programme, and save the report.

    Args:
        settings: the programme's settings.
        path: where the report goes.
        overwrite: whether an earlier report may be replaced.
        progress: whether to show a progress bar while simulating.

    Returns:
        The review.

    Raises:
        InputError: if an input cannot be used, or the path is in the way or is no .html file.
    """
    if path.suffix.lower() != ".html":
        raise InputError(f"The review is a page, so {path} must end in .html.")
    check_outputs([path], saving.all_inputs(settings), overwrite)
    review = make_review(settings, reading.read_review_inputs(settings), progress=progress)
    saving.save_review(settings, review, path, overwrite)
    return review
