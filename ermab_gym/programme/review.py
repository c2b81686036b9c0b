"""`review`: what a programme delivered, beside what its model promised."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from ..checks import whole_number
from ..errors import InputError, collect_notices
from ..estimation.experiment import adjusted_effect, mean_effect
from ..estimation.rates import SHRINKAGE
from ..estimation.validation import Gain, mean_gain, score, validate
from ..evaluation import metrics
from ..evaluation.agents import AgentLike, AgentSpec
from ..evaluation.results import Results
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs, write_text
from ..tables.cells import Column
from ..tables.headers import listed
from .cohort import Cohort, rules_and_options
from .fitting import feature_values
from .forecast import forecast, own_seed, usual_runs
from .inputs.history import Past, groups_in, read_history, span_of, split_columns
from .inputs.logs import UNKNOWN, Log, Sources
from .inputs.models import Model, OpenModel, open_model
from .inputs.roster import Roster, read_roster
from .reviewed import EVERYONE, Review
from .rules import LOOK_AHEAD, Rules


def review(
    model: Model,
    log: Sources,
    *,
    budget: int | None = None,
    agent: AgentLike = "lp-leximin",
    since: Any = None,
    holdout: float = 0.0,
    roster: Source | None = None,
    simulations: int | None = None,
    env_kwargs: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
    progress: bool = False,
    **more: Any,
) -> Review:
    """Set the log beside the forecast that `plan` would have made at its first step.

    Args:
        model: the one that the lists were made with, as `plan` takes it.
        log: the programme's log, as `fit` takes it.
        budget: by default the most contacts in any step of the log.
        since: the programme's first step. By default the log's.
        holdout: the share that `plan` held out. Without one, the effect cannot be known.
        roster: any roster that says who opted out, so that the forecast leaves them alone.
        out: where to write the report, an .html file.
        more: `plan`'s other rules, and `fit`'s options for reading the log.
    """
    rules, options = rules_and_options(more | {"since": since, "holdout": holdout})
    if out is not None:
        if Path(out).suffix.lower() != ".html":
            raise InputError(f"The review is a page, so {out} must end in .html.")
        check_outputs([out], [model, roster, *listed(log)], overwrite)
    opened, spec = open_model(model, env_kwargs), AgentSpec.parse(agent)
    design = opened.evidence.design if opened.evidence else None
    numeric, (for_roster, for_log) = (
        design.is_numeric if design else {},
        split_columns(options.columns),
    )
    whole = read_history(log, opened, options.replace(columns=for_log), list(numeric))
    start, end = span_of(whole, rules.since)
    if rules.horizon and not rules.ongoing:
        end = min(end, start + rules.horizon)
    if end - start < 2:
        raise InputError(f"{whole.name} has under two steps of the programme. Review it later.")
    inside = np.flatnonzero((whole["step"] >= start) & (whole["step"] < end))
    during = replace(whole, records=whole.records.iloc[inside].reset_index(drop=True))
    everyone = _as_roster(whole, opened, inside, numeric)
    if roster is not None:
        today = read_roster(roster, opened, for_roster, encoding=options.encoding)
        barred = np.isin(everyone.ids.text(), today.ids.text()[~today.eligible])
        everyone = replace(everyone, eligible=~barred)
    records = during.records.assign(
        group=everyone.groups, contact=during["action"] == 1, eligible=everyone.eligible
    )
    records["reward"] = opened.rewards(during, everyone.groups)
    if budget is None:
        budget = int(records.groupby("step")["contact"].sum().max())

    first = _rows(everyone, np.flatnonzero(during["step"] == during["step"].min()))
    with collect_notices():  # The log before the programme need not have these people.
        past = _past(whole, start, first, opened)
    rules = replace(rules, horizon=rules.horizon or (LOOK_AHEAD if rules.ongoing else end - start))
    steps = end - start if rules.ongoing else rules.horizon or 0
    cohort = Cohort(
        opened, first, past, rules, whole_number("budget", budget), steps, opened.unit(whole.period)
    )
    runs = usual_runs(cohort) if simulations is None else whole_number("simulations", simulations)
    seeds = range(seed := own_seed(cohort, 0), seed + runs)
    expected = forecast(cohort, [spec], seeds, progress, steps=True)

    names = np.array(everyone.group_names, dtype=object)
    people = _people(records, during, rules).assign(group=lambda table: names[table["group"]])
    over_time, groups = _outcomes(
        records.assign(group=names[everyone.groups]), start, end, expected
    )
    reviewed = Review(
        over_time.assign(time=[whole.clock.text(start + step) for step in over_time["step"]]),
        groups.merge(_reach(people)),
        people.drop(columns="first_state"),
        _effects(people, end - start) if rules.holdout else None,
        _refit_gain(during, opened, everyone, rules),
        cohort.unit,
        {"Policy": spec.label, "Budget": budget, "Holdout": rules.holdout, "Simulated runs": runs},
        cohort.setting().notices,
        opened.evidence is not None,
    )
    if out is not None:
        write_text(out, reviewed.report().html())
    return reviewed


def _as_roster(log: Log, model: OpenModel, rows: Ints, numeric: Mapping[str, bool]) -> Roster:
    """These records, each as a person on a roster."""
    names = list(model.reference.group_names)
    places = groups_in(log, names)
    if len(log.group_names) == 1 and places[0] < 0:
        if len(names) > 1:
            raise InputError(
                f"{log.name} has none of the model's groups. Pass --column group=HEADER."
            )
        places[0] = 0
    new = np.flatnonzero(places < 0)
    places[new] = len(names) + np.arange(len(new))
    ids = Column(log.name, "arm", log.ids[log["arm"][rows]], rows, bool)
    features = {name: values[rows] for name, values in feature_values(log, numeric).items()}
    names += [log.group_names[place] for place in new.tolist()]
    return Roster(ids, places[log["group"][rows]], names, log["state"][rows], rows >= 0, features)


def _rows(roster: Roster, rows: Ints) -> Roster:
    features = {name: values[rows] for name, values in roster.features.items()}
    own = {name: getattr(roster, name)[rows] for name in ("ids", "groups", "states", "eligible")}
    return replace(roster, features=features, **own)


def _past(log: Log, start: int, people: Roster, model: OpenModel) -> Past:
    if np.isin(log.ids[log["arm"][log["step"] < start]], people.ids.text()).any():
        return Past.of(log, (start, start), people, model)
    return Past.none(len(people.groups), len(people.group_names))


def _people(records: pd.DataFrame, log: Log, rules: Rules) -> pd.DataFrame:
    by_arm = records.assign(state=records["state"].where(records["state"] != UNKNOWN)).groupby(
        "arm"
    )
    people = by_arm.agg(
        group=("group", "first"),
        contacts=("contact", "sum"),
        mean_outcome=("reward", "mean"),
        first_state=("state", "first"),
        eligible=("eligible", "first"),
    )
    ids = log.ids[people.index]
    return people.assign(holdout=rules.held_out(ids)).set_axis(ids).reset_index(names="arm")


def _reach(people: pd.DataFrame) -> pd.DataFrame:
    never = (people["contacts"] == 0) & ~people["holdout"] & people["eligible"]
    marks = people.assign(people=1, reached=people["contacts"] > 0, never_reached=never)
    counts = ["people", "reached", "never_reached", "holdout", "contacts"]
    return marks.groupby("group", as_index=False)[counts].sum()


def _outcomes(
    records: pd.DataFrame, start: int, end: int, expected: Results
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Each group's outcome beside the forecast's range: at each step, and in all."""
    seen = records.assign(step=records["step"] - start).dropna(subset="reward")
    over_time = seen.groupby(["group", "step"])["reward"].mean().to_frame("outcome")
    totals = (seen.groupby("group")["reward"].mean() * (end - start)).to_frame("outcome")
    tables, ends = [over_time, totals], ["expected", "outcome_low", "outcome_high"]
    if not expected.settings["seeds"]:
        return tuple(table.reindex(columns=["outcome", *ends]).reset_index() for table in tables)
    runs = expected.steps().query(f"step < {end - start}")
    by_run = runs, runs.groupby(["group", "seed"], as_index=False)["reward"].sum()
    for table, samples in zip(tables, by_run, strict=True):
        ranges = samples.groupby(table.index.names)["reward"].apply(
            lambda r: metrics.outcome_range(r.to_numpy())
        )
        table[ends] = pd.DataFrame(ranges.tolist(), ranges.index, ends)
    return over_time.reset_index(), totals.reset_index()


def _effects(people: pd.DataFrame, n_steps: int) -> pd.DataFrame | None:
    """None if those held out were contacted much as the others were, and so were not held out."""
    people = people.dropna(subset="mean_outcome")
    contacts = people.groupby("holdout")["contacts"].mean()
    if len(contacts) < 2 or contacts[True] > contacts[False] / 2:
        return None

    def effect(rows: pd.DataFrame, starts: Any) -> Any:
        outcomes = n_steps * rows["mean_outcome"].to_numpy()
        return adjusted_effect(outcomes, ~rows["holdout"].to_numpy(), np.asarray(starts))

    by_group = {name: effect(rows, rows["first_state"]) for name, rows in people.groupby("group")}
    overall = mean_effect(list(by_group.values()), people.groupby("group").size().to_numpy(float))
    if np.isnan(overall.value):  # Some group has too few held out to stand alone.
        overall = effect(people, people.groupby(["group", "first_state"]).ngroup())
    rows = [(name, *found.interval) for name, found in [(EVERYONE, overall), *by_group.items()]]
    return pd.DataFrame(rows, columns=["group", "effect", "low", "high"])


def _refit_gain(log: Log, model: OpenModel, everyone: Roster, rules: Rules) -> Gain:
    """How much better than the model a new one predicts the log's moves, on held-out people."""
    if not len(starts := log.move_starts()):
        return Gain(np.nan, np.nan)
    movers, moves = _rows(everyone, starts), log.moves()
    past = Past.none(len(starts), len(movers.group_names))
    problem = Cohort(model, movers, past, rules, 0, 1).problem
    models, predicted = problem.models, np.zeros((len(starts), moves.n_states))
    for edge, (state, action, successor) in enumerate(models.edges):
        here = (moves.states == state) & (moves.actions == action)
        predicted[here, successor] = models.probabilities[problem.arm_types[here], edge]
    refitted = validate(moves, SHRINKAGE, None).scores["groups"]
    return mean_gain(refitted - score(moves, predicted), moves.people)
