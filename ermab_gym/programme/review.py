"""Reviewing a programme: its log, beside the forecast that its first plan would have made."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..errors import InputError, collect_notices, notify
from ..estimation.rates import SHRINKAGE
from ..estimation.validation import Gain, mean_gain, score, validate
from ..evaluation.agents import AgentSpec
from ..findings import Fix
from ..tables.cells import Column
from . import delivery
from .cohort import Cohort
from .comparison import compare
from .fit import feature_values
from .forecast import forecast, forecast_seeds, model_notices
from .inputs.history import History, Span, counted_span, history_of, match_groups
from .inputs.ids import match_ids
from .inputs.logs import Log
from .inputs.models import OpenModel
from .inputs.roster import Roster
from .reading import ReviewInputs
from .results.review import Review
from .settings import Rules, Settings
from .settings.sections import DEFAULT_LOOK_AHEAD
from .today import end_of_review


def make_review(settings: Settings, inputs: ReviewInputs, *, progress: bool = False) -> Review:
    """Measure what a programme delivered, and check its model against that.

    Args:
        settings: the settings that the plans were made with. With no budget, it is the most
            contacts at any step of the log.
        inputs: the model, the log and any roster, as read from those settings.
        progress: whether to show a progress bar while simulating.

    Returns:
        The review.

    Raises:
        InputError: if the log has under two steps of the programme, or none of the model's groups.
    """
    agent = AgentSpec.parse(settings.list_agent)
    span = _reviewed_span(settings, inputs.log)
    rows = np.flatnonzero((inputs.log["step"] >= span.start) & (inputs.log["step"] < span.today))
    reviewed_log = replace(inputs.log, records=inputs.log.records.iloc[rows].reset_index(drop=True))
    # With each record as a person on a roster, the model can give every record its rates.
    record_roster = _records_as_roster(inputs, rows)
    records = _records_table(reviewed_log, record_roster, inputs.model, span)

    comparison = compare(inputs.holdouts, settings.holdout, inputs.log, span)
    for notice in comparison.notices:
        notify(notice)

    budget = settings.budget
    if budget is None:
        budget = int(records.groupby("step")["contact"].sum().max())
    at_first_step = np.flatnonzero(records["step"] == records["step"].min())
    cohort = _first_cohort(settings, inputs, _select(record_roster, at_first_step), span, budget)
    cohort = replace(
        cohort,
        rules=cohort.rules.replace(holdout=comparison.shares[0]),
        tickets=comparison.tickets[reviewed_log["arm"][at_first_step]],
    )
    seeds = forecast_seeds(cohort, 0, settings.simulations)
    expected = forecast(cohort, [agent], seeds, progress=progress, steps=True)
    simulated = None
    if seeds:
        all_steps = expected.steps()
        simulated = all_steps[all_steps["step"] < span.n_steps]

    people = delivery.people_table(records, inputs.log.ids, comparison)
    over_time = delivery.outcomes_by_step(records, simulated)
    over_time["time"] = [inputs.log.clock.text(span.start + step) for step in over_time["step"]]
    totals = delivery.total_outcomes(records, simulated, span.n_steps)
    return Review(
        over_time=over_time,
        groups=totals.merge(delivery.reach_table(people)),
        people=people.drop(columns="first_state"),
        effects=delivery.effects_table(people, records["reward"], span.n_steps),
        refit_gain=_refit_gain(reviewed_log, record_roster, inputs.model),
        unit=cohort.unit,
        agent=agent.label,
        budget=budget,
        holdout=min(comparison.shares),
        simulations=len(seeds),
        uncertain=inputs.model.evidence is not None,
        notices=model_notices(cohort),
        holdout_notices=[str(notice) for notice in comparison.notices],
        holdout_files=comparison.source,
    )


def _reviewed_span(rules: Rules, log: Log) -> Span:
    """Find the steps under review: from `since` to the end of the log or of the programme."""
    span = counted_span(log, rules.since, end_of_review(rules, log))
    if rules.horizon and not rules.ongoing:
        span = Span(span.start, min(span.today, span.start + rules.horizon))
    if span.n_steps < 2:
        raise InputError(
            f"{log.name} has under two steps of the programme. Review it later.", file=log.name
        )
    return span


def _records_as_roster(inputs: ReviewInputs, rows: Ints) -> Roster:
    """Make a roster with one person for each of these rows of the log."""
    log = inputs.log
    groups, group_names = _groups_in_model(log, inputs.model)
    ids = Column(log.name, "arm", log.ids[log["arm"][rows]], rows, bool)
    eligible = np.ones(len(rows), dtype=bool)
    if inputs.roster is not None:
        on_roster = match_ids(log.ids, inputs.roster.ids.text())
        on_roster.note(log.name, inputs.roster.ids.source)
        is_ruled_out = (on_roster.places >= 0) & ~inputs.roster.eligible[on_roster.places]
        eligible = ~is_ruled_out[log["arm"][rows]]
    features = feature_values(log, inputs.model.feature_is_numeric)
    return Roster(
        ids=ids,
        groups=groups[log["group"][rows]],
        group_names=group_names,
        states=log["state"][rows],
        eligible=eligible,
        features={name: values[rows] for name, values in features.items()},
    )


def _groups_in_model(log: Log, model: OpenModel) -> tuple[Ints, list[str]]:
    """Return each of the log's groups' number, and the names: the model's, and then any others."""
    names = list(model.reference.group_names)
    numbers = match_groups(log, names)
    log_has_no_groups = len(numbers) == 1 and numbers[0] < 0
    if log_has_no_groups:
        if len(names) > 1:
            fix = Fix("columns", example={"group": "HEADER"})
            raise InputError(
                f"{log.name} has none of the model's groups. Use {fix}.",
                file=log.name,
                fixes=[fix],
            )
        numbers[0] = 0
    for group in np.flatnonzero(numbers < 0).tolist():
        numbers[group] = len(names)
        names.append(log.group_names[group])
    return numbers, names


def _select(roster: Roster, people: Ints) -> Roster:
    return replace(
        roster,
        ids=roster.ids[people],
        groups=roster.groups[people],
        states=roster.states[people],
        eligible=roster.eligible[people],
        features={name: values[people] for name, values in roster.features.items()},
    )


def _records_table(log: Log, record_roster: Roster, model: OpenModel, span: Span) -> pd.DataFrame:
    """Lay out the reviewed records as `delivery` takes them."""
    group_names = np.array(record_roster.group_names, dtype=object)
    return log.records.assign(
        group=group_names[record_roster.groups],
        step=log["step"] - span.start,
        reward=model.rewards(log, record_roster.groups),
        contact=log["action"] == 1,
        eligible=record_roster.eligible,
    )


def _first_cohort(
    settings: Settings, inputs: ReviewInputs, roster: Roster, span: Span, budget: int
) -> Cohort:
    """Rebuild the cohort that the programme's first plan faced."""
    log = inputs.log
    earlier_ids = log.ids[log["arm"][log["step"] < span.start]]
    if np.isin(earlier_ids, roster.ids.text()).any():
        with collect_notices():  # The log before the programme need not have all these people.
            history = history_of(log, Span(span.start, span.start), roster, inputs.model)
    else:
        history = History.empty(len(roster.groups), len(roster.group_names))
    if settings.ongoing:
        horizon = settings.horizon or DEFAULT_LOOK_AHEAD
        steps_left = span.n_steps
    else:
        horizon = settings.horizon or span.n_steps
        steps_left = horizon
    rules = settings.only(Rules).replace(horizon=horizon)
    unit = inputs.model.unit(log.period)
    return Cohort(inputs.model, roster, history, rules, budget, steps_left, unit)


def _refit_gain(log: Log, record_roster: Roster, model: OpenModel) -> Gain:
    """Measure how much better a new model predicts the log's moves, by cross-validation."""
    starts = log.move_starts()
    if len(starts) == 0:
        return Gain(np.nan, np.nan)
    # One arm for each move, with the rates that the old model gives that person.
    movers = _select(record_roster, starts)
    no_history = History.empty(len(starts), len(movers.group_names))
    problem = Cohort(model, movers, no_history, Rules(), budget=0, steps_left=1).problem

    moves = log.moves()
    predicted = np.zeros((len(starts), moves.n_states))
    for edge, (state, action, next_state) in enumerate(problem.models.edges):
        starts_here = (moves.states == state) & (moves.actions == action)
        arm_types = problem.arm_types[starts_here]
        predicted[starts_here, next_state] = problem.models.probabilities[arm_types, edge]
    old_scores = score(moves, predicted)
    new_scores = validate(moves, SHRINKAGE, None).scores["groups"]
    return mean_gain(new_scores - old_scores, moves.people)
