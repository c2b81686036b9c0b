"""Screen 3: the budget, the policy and the rules, with what each choice would give."""

from functools import partial

from flask import Blueprint, request, url_for
from werkzeug.wrappers import Response

from ...errors import InputError
from ...findings import Finding
from ...programme.programme import Programme
from ...programme.saving import capacity_folder
from ...programme.settings import Rules, Target
from ...programme.views.choices import choice_cards, policy_title
from .. import folder, tasks
from ..changes import OFFERED_AGENTS
from ..controls import Control, control_for
from ..forms import Form
from ..jobs import Task
from ..saved_reports import read_report
from . import shared
from .set_up import read_log

blueprint = Blueprint("choose", __name__)

COMPARE = Task("Comparing budgets and policies", "choose.show")
CAPACITY = Task("Finding the budget", "choose.show")

_SETTINGS = ["budget", "agent", "holdout", "since", "horizon", "ongoing"]
_RULES = [
    *(name for name in Rules.names() if name not in ("step", "complete_steps", *_SETTINGS)),
    "seeds",
    "uncertainty",
]
_MOST_BUDGETS = 6


@blueprint.route("/choose", methods=["GET", "POST"])
def show() -> Response:
    """Show the choices side by side. The form saves one, or starts a study."""
    programme = shared.current_programme()
    refusal = None
    if request.method == "POST":
        programme, refusal = shared.take_form(programme)
        if refusal is None:
            try:
                return _act(programme)
            except InputError as error:
                refusal = error.finding

    form = Form(programme, _controls(programme))
    compared = shared.last_outcome(COMPARE, _whatever_is_chosen(programme))
    form.add(compared.error, compared.notices)
    form.add(shared.last_outcome(CAPACITY, programme).error)
    choices = compared.value
    if choices is not None:
        form.add(None, [Finding(notice) for notice in choices.notices])
    capacity = read_report(capacity_folder(programme) / "report.html")
    return shared.render_form(
        "choose.html",
        form,
        refusal,
        programme=programme,
        has_model=shared.has_model(programme),
        settings=_SETTINGS,
        rules=_RULES,
        target=Target.names(),
        choices=choices,
        cards={} if choices is None else choice_cards(choices),
        capacity=capacity,
        capacity_is_old=capacity is not None and folder.is_out_of_date(capacity.path, programme),
    )


def _act(programme: Programme) -> Response:
    """Do what the button that was pressed asks, now that the form is saved."""
    action = request.form.get("do")
    if "choice" in request.form:
        budget, _, agent = request.form["choice"].partition(" ")
        if agent in OFFERED_AGENTS:
            folder.save_programme(programme.replace(budget=budget, agent=agent))
        return shared.go_to("choose.show", _anchor="choices")
    if action == "compare":
        programme.require("budget", "roster")
        work = partial(tasks.compare, programme, _budgets(programme))
        address = url_for("choose.show", _anchor="choices")
        return shared.start_task(COMPARE, work, _whatever_is_chosen(programme), address)
    if action == "capacity":
        programme.require("target", "roster")
        address = url_for("choose.show", _anchor="capacity")
        return shared.start_task(CAPACITY, partial(tasks.capacity, programme), programme, address)
    if action == "next":
        programme.require("budget")
        return shared.go_to("month.show")
    return shared.go_to("choose.show")


def _whatever_is_chosen(programme: Programme) -> Programme:
    """Leave out the settings that do not change a comparison."""
    return programme.replace(**dict.fromkeys(["budget", "agent", *Target.names()]))


def _budgets(programme: Programme) -> list[int]:
    """List the budgets that were typed, or else half as many and half as many again."""
    assert programme.budget is not None
    budget = programme.budget
    typed = request.form.get("other_budgets", "").replace(",", " ").split()
    if not all(text.isdecimal() for text in typed) or len(typed) >= _MOST_BUDGETS:
        raise InputError(
            f"Give up to {_MOST_BUDGETS - 1} other budgets as whole numbers, with spaces between "
            "them, as in 30 60."
        )
    others = [int(text) for text in typed] or [budget // 2, budget + budget // 2]
    return sorted({budget, *others})


def _controls(programme: Programme) -> list[Control]:
    policies = {agent: policy_title(agent) for agent in OFFERED_AGENTS}
    controls = {"agent": control_for(programme, "agent", policies)}
    for name in ("roster", *_SETTINGS, *_RULES, *Target.names()):
        controls.setdefault(name, control_for(programme, name))
    # Without a first step, the whole of the old log would count towards the programme's length.
    is_new = programme.since is None and programme.budget is None
    preview = read_log(programme).value if is_new else None
    if preview is not None and preview.next_step:
        controls["since"].shown = [preview.next_step]
    return list(controls.values())
