"""Screen 4: this step's files and checks, its list, and the earlier lists."""

from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import NamedTuple

from flask import Blueprint, abort, render_template, request, url_for
from werkzeug.wrappers import Response

from ...findings import Finding
from ...programme.previews import TablePreview
from ...programme.programme import Programme
from ...programme.saving import plan_paths
from ...programme.settings import Listing
from .. import folder, tasks
from ..changes import with_marked_lists
from ..controls import Control, column_control, control_for, has_control
from ..forms import Form
from ..jobs import Task
from ..saved_reports import read_report
from ..starting import example_file
from ..tasks import MonthChecks
from ..worker import Outcome
from . import shared

blueprint = Blueprint("month", __name__)

CHECK = Task("Checking the files", "month.show")
PLAN = Task("Making the list", "month.show")

_COLUMNS = ["arm", "group", "state", "opted_out", "eligible"]
_RARER_SETTINGS = [
    "step",
    "complete_steps",
    "contact_marks",
    "roster_sheet",
    "simulations",
    *(name for name in Listing.names() if name != "keep" and has_control(name)),
]


class SavedMonth(NamedTuple):
    """A list that is in the folder."""

    step: str
    path: Path
    made: datetime


@blueprint.route("/month", methods=["GET", "POST"])
def show() -> Response:
    """Show the checks on this step's files. The form adds files, and makes the list."""
    saved = shared.current_programme()
    programme = saved.replace(step=request.args.get("step") or saved.step)
    refusal = None
    if request.method == "POST":
        changed, refusal = shared.take_form(saved, step=programme.step)
        programme = changed if refusal is None else changed.replace(step=programme.step)
        shared.jobs().forget_failure(CHECK)
        if refusal is None:
            step = _step_to_plan(programme.replace(keep=saved.given().get("keep")))
            if step is not None:
                return _start_plan(programme, step)
            return shared.go_to("month.show", step=programme.step, _anchor="checks")

    is_ready = shared.has_model(programme) and programme.budget is not None
    checked: Outcome[MonthChecks] = Outcome()
    if is_ready and programme.roster is not None:
        work = partial(tasks.check_month, with_marked_lists(programme))
        checked = shared.reading(CHECK, work, programme)
    checks = checked.value or MonthChecks(TablePreview())
    form = Form(programme, _controls(programme, checks.roster))
    error = checked.error or checks.fault
    about_roster = partial(_about_roster, str(programme.roster))
    form.add(error and about_roster(error), map(about_roster, checked.notices))
    form.add(shared.last_outcome(PLAN, programme).error)
    return shared.render_form(
        "month.html",
        form,
        refusal,
        programme=programme,
        has_model=shared.has_model(programme),
        checks=checks,
        is_made=bool(checks.paths) and checks.paths[0].is_file(),
        rarer=[*(f"roster_columns.{ours}" for ours in _COLUMNS), *_RARER_SETTINGS],
        months=_saved_months(programme),
        example=example_file("roster"),
    )


@blueprint.get("/list")
def saved_list() -> str:
    """Show one step's list and the report that was saved with it."""
    programme = shared.current_programme()
    path = Path(request.args.get("file", ""))
    step = folder.saved_lists(programme).get(path)
    if step is None:
        abort(404, "There is no such list in this programme's folder.")
    report = read_report(plan_paths(programme, step, has_holdout=False).report)
    return render_template("list.html", path=path, step=step, report=report)


def _step_to_plan(programme: Programme) -> str | None:
    """Return the step whose list was asked for, if the checks of these very files were seen."""
    checks: MonthChecks | None = shared.last_outcome(CHECK, programme).value
    if request.form.get("do") != "plan" or checks is None or checks.fault is not None:
        return None
    return checks.step if checks.step == request.form.get("checked_step") else None


def _start_plan(programme: Programme, step: str) -> Response:
    # The plan then saves today's states, which next month's marked list will need.
    saved = folder.load_programme()
    if with_marked_lists(saved) != saved:
        folder.save_programme(with_marked_lists(saved))
    programme = with_marked_lists(programme)
    paths = plan_paths(programme, step, has_holdout=True).all()
    work = partial(tasks.plan, programme, [path for path in paths if path.exists()])
    the_list = url_for("month.saved_list", file=paths[0].as_posix())
    here = url_for("month.show", step=programme.step)
    return shared.start_task(PLAN, work, programme, the_list, here)


def _about_roster(roster: str, finding: Finding) -> Finding:
    """Point a finding about the roster's columns at those, and not at the log's."""
    if finding.file is None or not finding.file.startswith(roster):
        return finding
    fixes = [
        replace(fix, setting="roster_columns") if fix.setting == "columns" else fix
        for fix in finding.fixes
    ]
    return replace(finding, fixes=tuple(fixes))


def _controls(programme: Programme, roster: TablePreview) -> list[Control]:
    names = ["roster", "marked_lists", "log", *_RARER_SETTINGS]
    controls = [control_for(programme, name) for name in names]
    taken = {header for ours in _COLUMNS for header in roster.found.get(ours, ())}
    spare = [header for header in roster.headers if header not in taken]
    controls.append(control_for(programme, "keep", spare))
    for ours in _COLUMNS:
        chosen = programme.roster_columns.get(ours, ())
        found = programme.columns.get(ours) or roster.found.get(ours, ())
        controls.append(column_control("roster_columns", ours, chosen, found, roster.headers))
    return controls


def _saved_months(programme: Programme) -> list[SavedMonth]:
    """List the saved lists, with the latest step first."""
    months = [
        SavedMonth(step, path, datetime.fromtimestamp(path.stat().st_mtime))
        for path, step in folder.saved_lists(programme).items()
    ]
    # Step 10 comes after step 9.
    return sorted(months, key=lambda month: (len(month.step), month.step), reverse=True)
