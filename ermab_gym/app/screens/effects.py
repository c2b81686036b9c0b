"""Screen 2: what the fitted model says that a contact does."""

from flask import Blueprint, render_template

from ...programme.results.fit import BIAS_WARNING
from ..saved_reports import read_report
from . import shared

blueprint = Blueprint("effects", __name__)


@blueprint.get("/effects")
def show() -> str:
    """Show the report that was saved with the model."""
    path = shared.fit_report_path(shared.current_programme())
    report = None if path is None else read_report(path)
    return render_template("effects.html", report=report, bias_warning=BIAS_WARNING)
