"""What every screen does: take its form, and start or wait for a task."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from flask import abort, current_app, g, redirect, render_template, request, url_for
from werkzeug.wrappers import Response

from ...errors import InputError
from ...findings import Finding
from ...programme.programme import Programme
from ...programme.saving import fit_paths
from ...programme.views.fit import FITTED_WITH, fitted_with
from .. import folder
from ..changes import with_fields, with_files
from ..forms import Form
from ..jobs import Jobs, Task
from ..saved_reports import read_report
from ..worker import Outcome, Value, describe_failure

# A task that ends within this time needs no progress screen.
_SECONDS_BEFORE_PROGRESS = 1.5


def jobs() -> Jobs:
    """Return the page's jobs."""
    found: Jobs = current_app.extensions["jobs"]
    return found


def go_to(endpoint: str, **values: Any) -> Response:
    """Send the browser to a screen, in such a way that reloading it repeats nothing."""
    return redirect(url_for(endpoint, **values), code=303)


def current_programme() -> Programme:
    """Return the folder's settings, or send the browser to the start if there are none."""
    if not folder.SETTINGS_FILE.exists():
        abort(go_to("start.show"))
    programme = folder.load_programme()
    g.is_fit_stale = is_fit_stale(programme)  # Every screen warns of that.
    return programme


def has_model(programme: Programme) -> bool:
    """Say whether there is a model to plan with: a file, or an env id."""
    if programme.model is None:
        return False
    model = str(programme.model)
    return Path(model).is_file() or model.startswith("ERMAB-")


def fit_report_path(programme: Programme) -> Path | None:
    """Return where a fit's report goes, or None if the model is not one that a fit writes."""
    try:
        return fit_paths(programme).report
    except InputError:
        return None


def is_fit_stale(programme: Programme) -> bool:
    """Say whether the model was fitted with other settings than the programme now has."""
    path = fit_report_path(programme)
    report = None if path is None else read_report(path)
    if report is None or FITTED_WITH not in report.settings:
        return False
    return report.settings[FITTED_WITH] != fitted_with(programme)


def take_form(programme: Programme, step: object = None) -> tuple[Programme, Finding | None]:
    """Save the files and settings of the form that was sent.

    Args:
        programme: the folder's settings.
        step: the step that was named for this plan when the form was shown, if one was.

    Returns:
        The new settings, and why the form was refused if it was. Its files are kept even if one
        of its values is refused, since a browser cannot put them back in the form. A `step` is
        for one plan only, so it is returned and never saved.
    """
    saved = programme
    try:
        changed = with_files(programme, request.form, request.files)
        if changed != saved:
            folder.save_programme(changed)
            saved = changed
        changed = with_fields(saved.replace(step=step or saved.step), request.form)
        to_save = changed.replace(step=saved.step)
        if to_save != saved:
            folder.save_programme(to_save)
    except (InputError, OSError) as error:
        return saved, describe_failure(error)
    return changed, None


def render_form(template: str, form: Form, refusal: Finding | None, **values: object) -> Response:
    """Show a screen. If its form was refused, it has the reason and what was typed."""
    if refusal is not None:
        form.add(refusal)
        form.show_again(request.form)
    page = render_template(template, form=form, **values)
    return Response(page, status=200 if refusal is None else 400, mimetype="text/html")


def reading(task: Task, work: Callable[[], Value], programme: Programme) -> Outcome[Value]:
    """Return the outcome of a task that only reads, which is run again once the folder changes.

    If that takes long, the browser is sent to the progress screen, and comes back afterwards.
    """
    stamp = folder.stamp(programme)
    outcome = jobs().outcome(task, stamp)
    if outcome is not None:
        return outcome
    here = request.full_path
    job = jobs().start(task, work, lambda: stamp, (here, here))
    if request.method == "POST":  # What was typed would be lost on the way to another screen.
        job.ended.wait()
    if not job.ended.wait(_SECONDS_BEFORE_PROGRESS):
        abort(go_to("frame.progress"))
    return jobs().outcome(task, stamp) or Outcome()


def start_task(
    task: Task,
    work: Callable[[], object],
    programme: Programme,
    on_success: str,
    on_failure: str | None = None,
) -> Response:
    """Start a task that a button asked for, and show its progress.

    Args:
        task: which it is.
        work: what the worker calls.
        programme: the settings for as long as which its outcome holds.
        on_success: the address to go on to.
        on_failure: the address to go back to. By default it is the task's screen.

    Returns:
        The way to the progress screen.
    """
    addresses = (on_success, on_failure or url_for(task.screen))
    jobs().start(task, work, lambda: folder.stamp(programme), addresses)
    return go_to("frame.progress")


def last_outcome(task: Task, programme: Programme) -> Outcome[Any]:
    """Return how a task last ended. It is empty if it has not run since the folder changed."""
    return jobs().outcome(task, folder.stamp(programme)) or Outcome()
