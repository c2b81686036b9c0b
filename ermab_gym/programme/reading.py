"""Reading what a programme's settings name: one function for each command's inputs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np

from ..errors import InputError, Notice, collect_notices, notify
from ..evaluation.agents import AgentSpec
from ..findings import Fix
from ..model_files.custom_reading import CustomModel
from ..model_files.vocabulary import ACTIONS
from ..tables.cells import NOT_KNOWN, Column, tidy, value_key
from ..tables.headers import Schema, full_key
from .checks import checks_without_log, run_checks
from .cohort import Cohort
from .extended_log import extend_log
from .holdout_files import HoldoutFile, read_holdout_files
from .holdout_record import tickets_for_plan
from .inputs.history import History, Span, counted_span, history_of
from .inputs.lists import read_list
from .inputs.logs import UNKNOWN, Log, read_log
from .inputs.logs.layout import open_log
from .inputs.models import OpenModel, open_model
from .inputs.patterns import expand_patterns
from .inputs.roster import ROSTER_COLUMNS, Roster, read_roster
from .records import Records
from .results.plan import LIST_COLUMNS
from .settings import LogOptions, Rules, Settings
from .settings.sections import DEFAULT_LOOK_AHEAD
from .today import find_today, steps_past_without_log

# The `columns` setting serves both files. These say which of our names belong to which.
_SHARED_COLUMNS = ("arm", "group", "state")
_LOG_ONLY_COLUMNS = ("action", "step", "date", "year", "reward", "contact_arm", "contact_time")
_ROSTER_ONLY_COLUMNS = tuple(name for name in ROSTER_COLUMNS if name not in _SHARED_COLUMNS)
_MOST_GROUPS_NAMED = 20


@dataclass(frozen=True)
class ReviewInputs:
    """What a review is made from.

    Attributes:
        model: the model that the lists were made with.
        log: the programme's whole log, in the model's terms.
        roster: a roster that says who opted out, if one was given.
        holdouts: the saved files of those held out.
    """

    model: OpenModel
    log: Log
    roster: Roster | None
    holdouts: Sequence[HoldoutFile] = ()


def read_log_to_fit(settings: Settings) -> Log:
    """Read the log from which a model is to be estimated.

    Args:
        settings: the programme's settings.

    Returns:
        The log. If the settings give rewards, its states are theirs, in their order.

    Raises:
        InputError: if no log is given, or it cannot be read.
    """
    settings.require("log")
    columns = _without(settings.columns, _ROSTER_ONLY_COLUMNS)
    states = [tidy(state) for state in settings.rewards]
    distinct_features = list(dict.fromkeys(settings.features))
    log = read_log(
        expand_patterns(settings.log),
        _log_options(settings, columns),
        states=states or None,
        features=distinct_features,
    )
    return extend_log(log, settings)


def read_cohort_to_plan(settings: Settings) -> Cohort:
    """Read today's cohort for a plan, with the roster's columns that the list is to keep.

    Args:
        settings: the programme's settings.

    Returns:
        The cohort, with its checks.

    Raises:
        InputError: as `read_cohort` does, and if the settings give no budget.
    """
    settings.require("model", "roster", "budget")
    AgentSpec.parse(settings.agent).build()  # A mistyped agent is refused before a long read.
    for header in settings.keep:
        if full_key(header) in LIST_COLUMNS:
            fix = Fix("keep")
            raise InputError(
                f"The list has its own column {header!r}. Leave it out of {fix}.", fixes=[fix]
            )
    return read_cohort(settings, for_a_list=True)


def read_cohort(settings: Settings, for_a_list: bool = False) -> Cohort:
    """Read the model, the roster and any log, and join them into today's cohort.

    Args:
        settings: the programme's settings. With no budget, the model's own is used.
        for_a_list: whether a contact list is made from it, which needs whole ids and `keep`,
            and keeps to the holdout's saved files.

    Returns:
        The cohort.

    Raises:
        InputError: if a file is not given or cannot be read, if the programme is over, or if the
            files have a slip that could break a contact rule.
    """
    settings.require("model", "roster")
    assert settings.model is not None
    model = open_model(settings.model, settings.env_kwargs)
    roster = _read_roster(settings, model, for_a_list)
    _note_absent_groups(roster)
    _note_changed_rewards(settings, model)

    if expand_patterns(settings.log):
        log = _read_log_for(settings, model, roster)
        unit = model.unit(log.period)
        records = Records(settings, log, roster, cache(partial(_log_says_no, settings, model)))
        today = find_today(records)
        span = counted_span(log, settings.since, today.step)
        history = history_of(log, span, roster, model)
        checks = run_checks(records, span, today.reason)
        n_steps_past = history.n_steps
    else:
        _check_no_log_is_needed(settings)
        log = None
        span = Span(0, 0)
        history = History.empty(len(roster.groups), len(roster.group_names))
        unit = model.unit()
        checks = checks_without_log(settings)
        n_steps_past = steps_past_without_log(settings, unit)

    budget = model.reference.budget if settings.budget is None else settings.budget
    steps_left = _steps_left(settings, model, n_steps_past)
    look_ahead = steps_left if settings.ongoing else None
    # `step` and `complete_steps` have done their work in the history.
    rules = settings.only(Rules).replace(horizon=look_ahead, step=None, complete_steps=None)
    with collect_notices() as notices:
        holdouts = read_holdout_files(settings) if for_a_list else []
        tickets = tickets_for_plan(holdouts, settings.holdout, roster, log, span)
    for notice in notices:
        notify(notice)
    checks = replace(checks, findings=[*checks.findings, *(notice.finding for notice in notices)])
    return Cohort(model, roster, history, rules, budget, steps_left, unit, checks, tickets)


def read_review_inputs(settings: Settings) -> ReviewInputs:
    """Read the model, the log and any roster for a review.

    Args:
        settings: the programme's settings.

    Returns:
        The inputs.

    Raises:
        InputError: if the model or the log is not given, or a file cannot be read.
    """
    settings.require("model", "log")
    assert settings.model is not None
    model = open_model(settings.model, settings.env_kwargs)
    roster = None if settings.roster is None else _read_roster(settings, model)
    log = _read_log_for(settings, model, roster, features=list(model.feature_is_numeric))
    return ReviewInputs(model, log, roster, read_holdout_files(settings))


def _read_roster(settings: Settings, model: OpenModel, for_a_list: bool = False) -> Roster:
    assert settings.roster is not None
    return read_roster(
        settings.roster,
        model,
        {**_without(settings.columns, _LOG_ONLY_COLUMNS), **settings.roster_columns},
        settings.keep if for_a_list else (),
        encoding=settings.encoding,
        sheet=settings.roster_sheet,
        for_a_list=for_a_list,
    )


def _log_layout(settings: Settings, model: OpenModel) -> tuple[LogOptions, Schema]:
    """Give the options and the usual headers with which a log is read in a model's terms."""
    columns = {
        ours: theirs
        for ours, theirs in settings.columns.items()
        if ours in _SHARED_COLUMNS or ours in _LOG_ONLY_COLUMNS
    }
    options = _log_options(settings, columns)
    model_headers = {}
    if isinstance(model.source, CustomModel):
        model_headers = {name: model.source.headers(name) for name in _SHARED_COLUMNS}
        if not options.bands:
            options = options.replace(bands=model.source.band_edges)
    return options, model_headers


def _log_says_no(settings: Settings, model: OpenModel) -> bool:
    """Say whether "no contact" in the log is always written out, and never read from a blank."""
    options, model_headers = _log_layout(settings, model)
    if options.contacts or options.blank_is_no:
        return False
    with collect_notices():  # Reading the log has given them already.
        raw = open_log(expand_patterns(settings.log), options, (), model_headers)
    column = Column.stacked(raw.columns("action"))
    _, values = column.keys()
    if options.contact_values:
        contact_values = {value_key(value) for value in options.contact_values}
        return any(value not in contact_values | NOT_KNOWN for value in values if value)
    return any(value in ACTIONS and not ACTIONS[value] for value in values)


def _read_log_for(
    settings: Settings, model: OpenModel, roster: Roster | None, features: Sequence[str] = ()
) -> Log:
    """Read the log in a model's terms: with its states and bands, and by default its headers."""
    options, model_headers = _log_layout(settings, model)
    log = read_log(
        expand_patterns(settings.log),
        options,
        states=model.reference.state_names,
        features=features,
        headers=model_headers,
        roster_ids=None if roster is None else roster.ids.text(),
    )
    if not log.clock.shared:
        fix = Fix("period", example="month")
        raise InputError(
            f"{log.name} is counted in each person's own visits, so it cannot say what happened "
            f"when. Give the length of a step with {Fix('period')}, as in {fix}.",
            file=log.name,
            fixes=[fix],
        )
    if (log["state"] == UNKNOWN).all():
        raise InputError(
            f"{log.name} has no row with a state. Leave it out in the first month.", file=log.name
        )
    return extend_log(log, settings)


def _log_options(settings: Settings, columns: Mapping[str, Sequence[str]]) -> LogOptions:
    return settings.only(LogOptions).replace(
        columns={**columns, **settings.history_columns},
        contacts=expand_patterns(settings.contacts),
    )


def _without(
    columns: Mapping[str, Sequence[str]], names: Sequence[str]
) -> dict[str, Sequence[str]]:
    return {ours: theirs for ours, theirs in columns.items() if ours not in names}


def _note_absent_groups(roster: Roster) -> None:
    absent = np.delete(roster.group_names, roster.groups).tolist()
    if absent:
        names = ", ".join(absent[:_MOST_GROUPS_NAMED])
        notify(f"The roster has nobody in these groups of the model: {names}.")


def _note_changed_rewards(settings: Settings, model: OpenModel) -> None:
    """Point out `rewards` that were changed after the fit, since only a fit reads them."""
    if model.evidence is None:
        return
    reference = model.reference
    in_model = dict(zip(reference.state_names, reference.models.rewards[0], strict=True))
    for state, reward in settings.rewards.items():
        fitted = in_model.get(tidy(state))
        if fitted is not None and not np.isclose(fitted, reward):
            fix = Fix("rewards")
            message = (
                f"In the model {state!r} is worth {fitted:g}, and in {fix} it is worth {reward:g}. "
                "The model's value was used. Fit again to change it."
            )
            notify(Notice(message, fixes=[fix]))
            return


def _check_no_log_is_needed(settings: Settings) -> None:
    fix = Fix("log")
    sources = expand_patterns([*settings.contacts, *settings.marked_lists])
    lists = [read_list(source, settings.encoding) for source in sources]
    # An unmarked list holds no contacts. It is there when the first step is planned again.
    if any(saved is None or saved.marks for saved in lists):
        raise InputError(
            f"contacts belong to a history. Give the log too, with {fix}.", fixes=[fix]
        )
    if settings.limits_contacts:
        message = f"With no {fix}, nobody is taken to have been contacted before."
        notify(Notice(message, fixes=[fix]))


def _steps_left(settings: Settings, model: OpenModel, n_steps_past: int) -> int:
    if settings.steps_left is not None:
        return settings.steps_left
    if settings.ongoing:
        return settings.horizon or DEFAULT_LOOK_AHEAD
    horizon = settings.horizon or model.reference.horizon
    if horizon <= n_steps_past:
        go_on = Fix("ongoing", [True])
        start_later = Fix("since")
        run_longer = Fix("horizon")
        raise InputError(
            f"The history holds {n_steps_past} steps, so a programme of {horizon} is over. Go "
            f"on with {go_on}, name a later start with {start_later}, or raise {run_longer}.",
            fixes=[go_on, start_later, run_longer],
        )
    return horizon - n_steps_past
