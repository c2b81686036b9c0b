"""The page's long work. Each task is what a command does, and keeps a copy of what it replaces."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError
from ..findings import Finding
from ..programme import commands, saving
from ..programme.choices import Choices, compare_choices
from ..programme.cohort import Cohort
from ..programme.previews import TablePreview, preview_roster
from ..programme.programme import Programme
from ..programme.views.checks import checks_answer
from ..studies.execution import Execution
from ..studies.result_folder import ResultFolder
from .folder import Stamp, require_inside, stamp
from .uploads import keep_earlier


@dataclass(frozen=True)
class MonthChecks:
    """What a plan would say of its files, before anything is simulated.

    Attributes:
        roster: the top of the roster.
        fault: what would stop the plan, or None if nothing would.
        step: the step that it would be for.
        sentences: its checks, without those that were given as notices.
        paths: the files that it would save, of which the list is the first.
    """

    roster: TablePreview
    fault: Finding | None = None
    step: str = ""
    sentences: Sequence[str] = ()
    paths: Sequence[Path] = ()


@dataclass
class _LastChecked:
    """The cohort of the last check, which spares its plan from reading a long log again."""

    stamp: Stamp = ()
    cohort: Cohort | None = None


_last_checked = _LastChecked()


def fit(programme: Programme) -> None:
    """Do as `ermab fit` does, in place of any earlier model."""
    keep_earlier(saving.fit_paths(programme))
    commands.fit_and_save(programme, overwrite=True)


def compare(programme: Programme, budgets: Sequence[int]) -> Choices:
    """Do as `ermab evaluate` does, with the usual policies and a sweep over these budgets."""
    require_inside([Path("results")])
    return compare_choices(programme, budgets, Execution(ResultFolder(None), progress=True))


def capacity(programme: Programme) -> None:
    """Do as `ermab capacity` does, and save the study among the reports."""
    folder = saving.capacity_folder(programme)
    require_inside([folder])
    # The screen shows the default policy as chosen, so that is the one to study.
    found = programme.replace(agent=programme.agent).capacity(progress=True)
    keep_earlier([folder / "report.html"])
    programme.write(found, overwrite=True)


def check_month(programme: Programme) -> MonthChecks:
    """Read and check the files as `ermab plan` does, and stop there."""
    roster = preview_roster(programme)
    _last_checked.cohort = None
    _last_checked.stamp = stamp(programme)
    try:
        cohort = commands.read_and_check(programme)
        paths = saving.plan_paths(programme, cohort.checks.step, has_holdout=True).all()
        require_inside(paths)
    except InputError as error:
        return MonthChecks(roster, error.finding)
    _last_checked.cohort = cohort
    notices = {finding.message for finding in cohort.checks.findings}
    sentences = [text for text in checks_answer(cohort.checks, cohort.unit) if text not in notices]
    return MonthChecks(roster, None, cohort.checks.step, sentences, paths)


def plan(programme: Programme, replaced: Sequence[Path]) -> None:
    """Do as `ermab plan` does, and overwrite if any files are to be `replaced`."""
    keep_earlier(replaced)
    cohort = _last_checked.cohort if _last_checked.stamp == stamp(programme) else None
    _last_checked.cohort = None
    commands.plan_and_save(programme, overwrite=bool(replaced), progress=True, cohort=cohort)


def review(programme: Programme) -> None:
    """Do as `ermab review` does, in place of any earlier review."""
    path = saving.review_path(programme)
    keep_earlier([path])
    commands.review_and_save(programme, path, overwrite=True, progress=True)
