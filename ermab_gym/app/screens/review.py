"""Screen 5: what the programme delivered."""

from functools import partial

from flask import Blueprint, request, url_for
from werkzeug.wrappers import Response

from ...programme.saving import review_path
from .. import folder, tasks
from ..controls import control_for
from ..forms import Form
from ..jobs import Task
from ..saved_reports import read_report
from ..starting import example_file
from . import shared

blueprint = Blueprint("review", __name__)

REVIEW = Task("Reviewing the programme", "review.show")


@blueprint.route("/review", methods=["GET", "POST"])
def show() -> Response:
    """Show the saved review. The form adds the last files, and makes it again."""
    programme = shared.current_programme()
    refusal = None
    if request.method == "POST":
        programme, refusal = shared.take_form(programme)
        if refusal is None and request.form.get("do") == "review":
            work = partial(tasks.review, programme)
            return shared.start_task(REVIEW, work, programme, url_for("review.show"))
        if refusal is None:
            return shared.go_to("review.show")

    form = Form(programme, [control_for(programme, name) for name in ("marked_lists", "log")])
    report = read_report(review_path(programme))
    reviewed = shared.last_outcome(REVIEW, programme)
    in_report = [] if report is None else [*report.notices, *report.answer]
    form.add(reviewed.error, [each for each in reviewed.notices if each.message not in in_report])
    return shared.render_form(
        "review.html",
        form,
        refusal,
        has_model=shared.has_model(programme),
        report=report,
        is_old=report is not None and folder.is_out_of_date(report.path, programme),
        example=example_file("log"),
    )
