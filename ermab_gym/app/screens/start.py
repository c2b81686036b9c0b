"""The screen of an empty folder."""

from flask import Blueprint, request
from werkzeug.wrappers import Response

from ...errors import InputError
from ...findings import Finding, Fix
from .. import folder
from ..controls import control_for
from ..forms import Form
from ..starting import new_programme, start_example
from ..worker import describe_failure
from .shared import go_to, render_form, take_form

blueprint = Blueprint("start", __name__)


@blueprint.route("/start", methods=["GET", "POST"])
def show() -> Response:
    """Offer the simulated example, or a start from the analyst's own log."""
    if folder.SETTINGS_FILE.exists():
        return go_to("frame.home")
    programme = new_programme()
    refusal = None
    if request.method == "POST":
        refusal = _start_example() if request.form.get("do") == "example" else _start_own()
        if refusal is None:
            return go_to("set_up.show")
    return render_form("start.html", Form(programme, [control_for(programme, "log")]), refusal)


def _start_example() -> Finding | None:
    try:
        start_example()
    except InputError as error:
        return Finding(
            f"The example would replace {error.finding.file}, so it was not started. Try it in an "
            "empty folder."
        )
    except OSError as error:
        return describe_failure(error)
    return None


def _start_own() -> Finding | None:
    programme, refusal = take_form(new_programme())
    if refusal is None and not programme.log:
        return Finding("Choose your log's file first.", fixes=(Fix("log"),))
    return refusal
