"""What surrounds every screen: the steps, progress, downloads, and failures."""

import os
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from flask import Blueprint, abort, g, jsonify, redirect, render_template, request, send_file
from werkzeug.exceptions import HTTPException
from werkzeug.wrappers import Response

from ...findings import settings_spelled
from ...programme.programme import Programme
from ...programme.saving import capacity_folder, plan_paths, review_path
from .. import folder
from ..guard import MAX_UPLOAD_BYTES, MAX_UPLOAD_MB
from ..spelling import as_control
from ..starting import EXAMPLE_FILES
from ..uploads import SUFFIXES
from ..worker import describe_failure
from .shared import current_programme, fit_report_path, go_to, has_model, jobs

blueprint = Blueprint("frame", __name__)

# These touch no file of the programme's, so they never wait for a task or another request.
_ALWAYS_OPEN = ("static", "frame.progress", "frame.status", "frame.cancel")
_TOO_LARGE = (
    f"That was over the limit of {MAX_UPLOAD_MB} MB, so nothing was added. Leave out the columns "
    "that are not needed, or add the files one at a time."
)


class Step(NamedTuple):
    """One of the five screens, as the list of steps shows it."""

    endpoint: str
    title: str


STEPS = (
    Step("set_up.show", "Set up"),
    Step("effects.show", "What a contact does"),
    Step("choose.show", "Choose"),
    Step("month.show", "This month"),
    Step("review.show", "Review"),
)


@blueprint.app_context_processor
def _for_every_template() -> dict[str, object]:
    return {
        "steps": STEPS,
        "folder_name": Path.cwd().name,
        "max_upload_mb": MAX_UPLOAD_MB,
        "max_upload_bytes": MAX_UPLOAD_BYTES,
        "too_large": _TOO_LARGE,
        "suffixes": ",".join(SUFFIXES),
    }


@blueprint.before_app_request
def _take_a_turn() -> Response | None:
    """Let one request at a time use the folder, and none while a task does."""
    if request.endpoint in _ALWAYS_OPEN or request.endpoint is None:
        return None
    g.until_answered = ExitStack()
    g.until_answered.enter_context(jobs().turn)
    g.until_answered.enter_context(settings_spelled(as_control))
    if jobs().worker.job is None or request.endpoint == "frame.download":
        return None
    if request.method == "POST":
        abort(409, "Nothing was changed, because other work is running. Try again after it.")
    return go_to("frame.progress")


@blueprint.teardown_app_request
def _end_the_turn(_error: BaseException | None) -> None:
    g.pop("until_answered", ExitStack()).close()


@blueprint.app_errorhandler(Exception)
def _show_failure(error: Exception) -> tuple[str, int]:
    if isinstance(error, HTTPException):
        status = error.code or 500
        message = _TOO_LARGE if status == 413 else str(error.description)
    elif os.environ.get("ERMAB_TRACEBACK"):
        raise error
    else:
        status = 400 if isinstance(error, ValueError | OSError) else 500
        message = describe_failure(error).message
    return render_template("failure.html", message=message), status


@blueprint.get("/")
def home() -> Response:
    """Go to the first screen that has something left to do."""
    programme = current_programme()
    if not has_model(programme):
        return go_to("set_up.show")
    if programme.budget is None:
        return go_to("choose.show")
    return go_to("month.show")


@blueprint.get("/progress")
def progress() -> Response | str:
    """Show the task that is running, or go on to where the last one leads."""
    job = jobs().worker.job
    if job is not None:
        return render_template("progress.html", job=job)
    address = jobs().next_address
    return go_to("frame.home") if address is None else redirect(address, code=303)


@blueprint.get("/status")
def status() -> Response:
    """Say how far the task has got, for the progress screen's script."""
    job = jobs().worker.job
    if job is None:
        return jsonify(running=False)
    return jsonify(running=True, progress=job.progress and job.progress._asdict())


@blueprint.post("/cancel")
def cancel() -> Response:
    """Stop the task."""
    jobs().worker.cancel()
    return go_to("frame.progress")


@blueprint.get("/download")
def download() -> Response:
    """Send one of the programme's results as a file."""
    path = Path(request.args.get("file", ""))
    if path not in _downloads(current_programme()) or not path.is_file():
        abort(404, "There is no such file in this programme's folder.")
    folder.require_inside([path])
    return send_file(path.resolve(), as_attachment=True, download_name=path.name)


def _downloads(programme: Programme) -> list[Path | None]:
    paths = [
        fit_report_path(programme),
        capacity_folder(programme) / "report.html",
        review_path(programme),
        *map(Path, EXAMPLE_FILES.values()),
    ]
    for step in folder.saved_lists(programme).values():
        paths += plan_paths(programme, step, has_holdout=True).all()
    return paths
