"""Screen 1: the log, how it is read, and what each state is worth."""

from collections.abc import Mapping, Sequence
from functools import partial

from flask import Blueprint, request, url_for
from werkzeug.wrappers import Response

from ...findings import Finding, Fix
from ...programme.previews import LogPreview, preview_log
from ...programme.programme import Programme
from ...programme.settings import Fitting, LogOptions
from .. import tasks
from ..controls import Control, column_control, control_for, rewards_control
from ..forms import Form
from ..jobs import Task
from ..spelling import column_label
from ..worker import Outcome
from . import shared

blueprint = Blueprint("set_up", __name__)

READ = Task("Reading the log", "set_up.show")
FIT = Task("Fitting the model", "set_up.show")

_COLUMNS = ["arm", "group", "date", "step", "state", "action"]
_RARER_COLUMNS = ["year", "reward", "contact_arm", "contact_time"]
_SETTINGS = ["period", "bands", "contact_values"]
_RARER_SETTINGS = [
    name
    for name in (*LogOptions.names(), *Fitting.names())
    if name not in ("columns", "rewards", *_SETTINGS)
]
_ONE_GROUP = Finding(
    "Everyone is in one group. To be fair between clinics, areas or ages, choose their column.",
    fixes=(Fix("columns", example={"group": "HEADER"}),),
)


@blueprint.route("/set-up", methods=["GET", "POST"])
def show() -> Response:
    """Show how the log is read. Its form mends that, and fits the model."""
    programme = shared.current_programme()
    refusal = None
    if request.method == "POST":
        programme, refusal = shared.take_form(programme)
        shared.jobs().forget_failure(READ)
        if refusal is None and request.form.get("do") != "fit":
            return shared.go_to("set_up.show")
        refusal = refusal or _missing_rewards()
        if refusal is None:
            work = partial(tasks.fit, programme)
            return shared.start_task(FIT, work, programme, url_for("effects.show"))

    read = read_log(programme)
    preview = read.value or LogPreview()
    form = Form(programme, _controls(programme, preview))
    form.add(read.error or preview.fault, read.notices)
    if preview.understood and "group" not in preview.columns:
        form.add(None, [_ONE_GROUP])
    form.add(shared.last_outcome(FIT, programme).error)
    return shared.render_form(
        "set_up.html",
        form,
        refusal,
        preview=preview,
        read_as=_labels_by_header({**preview.columns, **_chosen_columns(programme)}),
        columns=_column_names(_COLUMNS),
        settings=_SETTINGS,
        rarer=[*_RARER_SETTINGS, *_column_names(_RARER_COLUMNS)],
        has_model=shared.has_model(programme),
    )


def read_log(programme: Programme) -> Outcome[LogPreview]:
    """Return how the log is read. The outcome is empty if there is no log."""
    if not programme.log:
        return Outcome()
    return shared.reading(READ, partial(preview_log, programme), programme)


def _missing_rewards() -> Finding | None:
    """Refuse to fit a model that nothing could be planned with, unless the log has the rewards."""
    has_blank = not all(number.strip() for number in request.form.getlist("rewards"))
    if has_blank and "has_reward_column" not in request.form:
        return Finding("Say what each state is worth before you fit.", fixes=(Fix("rewards"),))
    return None


def _chosen_columns(programme: Programme) -> dict[str, Sequence[str]]:
    chosen = {**programme.columns, **programme.history_columns}
    return {ours: chosen[ours] for ours in (*_COLUMNS, *_RARER_COLUMNS) if ours in chosen}


def _controls(programme: Programme, preview: LogPreview) -> list[Control]:
    table = preview.table
    chosen = _chosen_columns(programme)
    controls = [control_for(programme, "log"), rewards_control(programme, preview.state_names)]
    for ours in (*_COLUMNS, *_RARER_COLUMNS):
        found = preview.columns.get(ours, ())
        headers = preview.contacts_table.headers if "contact" in ours else table.headers
        if ours == "action":
            headers = [*table.headers, *preview.contacts_table.headers]
        controls.append(column_control("columns", ours, chosen.get(ours, ()), found, headers))

    values = {**preview.contacts_table.values, **table.values}
    action_headers = chosen.get("action") or preview.columns.get("action", ())
    options = {
        "contact_values": [value for header in action_headers for value in values.get(header, ())],
        "wide": table.headers,
        "features": table.headers,
        "high_risk": preview.state_names,
    }
    for name in (*_SETTINGS, *_RARER_SETTINGS):
        controls.append(control_for(programme, name, options.get(name, ())))
    return controls


def _column_names(ours: Sequence[str]) -> list[str]:
    return [f"columns.{name}" for name in ours]


def _labels_by_header(columns: Mapping[str, Sequence[str]]) -> dict[str, str]:
    return {header: column_label(ours) for ours, headers in columns.items() for header in headers}
