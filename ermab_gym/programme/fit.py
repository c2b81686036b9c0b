"""From a tidy `Log` to a model, with what the data can and cannot support.

In the shapes here, G counts the groups and S the states.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import one_of, real_number, require_memory
from ..errors import InputError, Notice, notify
from ..estimation.effects import effect_intervals, effect_p_value
from ..estimation.evidence import Evidence
from ..estimation.features import Design, Values
from ..estimation.moves import Moves
from ..estimation.rates import estimate_rates
from ..estimation.regression import fit_tilts
from ..estimation.validation import Validation, validate
from ..findings import Fix
from ..model_files.feature_cells import read_feature
from ..model_files.fitted_writing import fitted_table
from ..problem import Problem
from ..tables.cells import name_key, tidy
from .bias import harmed_people
from .inputs.logs import UNKNOWN, Log
from .inputs.logs.column_names import name_a_header
from .inputs.logs.log import CONTACT, NO_CONTACT
from .results.fit import Fit
from .settings import Fitting

# The memory that a fit needs for each group, state and next state.
_BYTES_PER_TRANSITION = 800
# A 95% interval reaches this many standard errors to each side.
_STANDARD_ERRORS_95 = 1.96


def make_fit(settings: Fitting, log: Log) -> Fit:
    """Estimate each group's transitions from a log, and check the estimate on held-out people.

    Args:
        settings: how to fit. With no `rewards`, a state's reward is the mean of the log's `reward`
            column, if that covers every state.
        log: the log. Its features are used if they predict better than the groups alone.

    Returns:
        The model, with the evidence for it.

    Raises:
        InputError: if the log has no move, a reward or a feature cannot be read, a high-risk state
            is unknown, or the model would not fit in memory.
    """
    _require_moves(log)
    if settings.fit_since is not None:
        log = _from_step(log, settings.fit_since)
    n_groups = len(log.group_names)
    n_states = len(log.state_names)
    n_bytes = _BYTES_PER_TRANSITION * n_groups * n_states**2
    require_memory(n_bytes, f"A model of {n_groups:,} groups")

    moves = log.moves()
    values = feature_values(log, {})
    counts = moves.counts()
    known_rewards = _state_rewards(log, settings.rewards or None)
    state_rewards = np.zeros(n_states) if known_rewards is None else known_rewards

    evidence = Evidence(counts, settings.shrinkage, effect_p_value(moves, state_rewards))
    evidence, validation = _try_features(log, moves, values, evidence)
    features = [] if evidence.design is None else list(evidence.design.is_numeric)

    rates = estimate_rates(counts, settings.shrinkage)
    latest = _latest_records(log)
    problem = _logged_problem(log, latest, rates, state_rewards, settings.high_risk)
    latest_values = {feature: values[feature][latest] for feature in features}
    model = fitted_table(problem, evidence, latest_values, log.bands, log.headers, log.period)
    if known_rewards is None:
        model.loc[model["item"] == "reward", "value"] = None

    return Fit(
        model=model,
        transitions=_transitions_table(log, counts, rates),
        thin=_thin_table(log, counts, settings.min_count),
        period=log.period,
        n_rows=log.n_rows,
        n_moves=len(moves),
        n_gaps=_count_consecutive_states(log) - len(moves),
        has_rewards=known_rewards is not None,
        effects=_effects_table(log, counts, settings.shrinkage, known_rewards),
        p_value=evidence.p_value,
        prediction=_prediction_table(validation),
        history_helps=validation.history_helps,
        features=features,
        understood=log.understood,
        harmed=harmed_people(evidence, state_rewards, log.group_names, log.state_names),
    )


def feature_values(log: Log, numeric: Mapping[str, bool]) -> Values:
    """Read a log's features. A missing value is the person's last known one, or else their first.

    Args:
        log: the log, whose `features` hold the cells.
        numeric: by feature, whether it is a number. Any other feature is judged by its cells.

    Returns:
        By feature, its value in each record. It is NaN or "" if the person never has one.

    Raises:
        InputError: if a cell of a numeric feature is no number.
    """
    arms = log["arm"]
    values = {}
    for feature, column in log.features.items():
        as_read = read_feature(column, numeric.get(feature))
        known = pd.Series(as_read, dtype=as_read.dtype)
        known = known.mask(known == "")
        carried_forward = known.groupby(arms).ffill()
        filled = carried_forward.groupby(arms).bfill()
        values[feature] = np.where(filled.isna(), as_read, filled.to_numpy(as_read.dtype))
    return values


def _require_moves(log: Log) -> None:
    """Refuse a log that has nothing to estimate from, with the settings that might give it some."""
    if len(log.move_starts()) > 0:
        return
    advice = log.advice
    fixes = log.advice_fixes
    if not advice:
        fix = name_a_header("arm")
        advice = f"If the ids are in another column, name it with {fix}."
        fixes = (fix,)
    raise InputError(
        f"{log.name} has no arm with rows for two consecutive steps, with both states and the "
        f"contact between them, so there is nothing to estimate. {advice}",
        file=log.name,
        fixes=fixes,
    )


def _from_step(log: Log, since: object) -> Log:
    """Forget the states and contacts before a step. Features are still carried forward."""
    first = log.clock.step_of(since)
    first_name = log.clock.text(first)
    records = log.records.copy()
    records.loc[records["step"] < first, ["state", "action"]] = UNKNOWN
    note = f"The model learns only from {first_name} on."
    recent = replace(log, records=records, understood=[*log.understood, note])
    if len(recent.move_starts()) == 0:
        fix = Fix("fit_since")
        raise InputError(
            f"From {first_name} on, {log.name} has nobody with states at two consecutive steps, so "
            f"there is nothing to estimate. Add the later steps to it, or give an earlier {fix}.",
            file=log.name,
            fixes=[fix],
        )
    return recent


def _state_rewards(log: Log, rewards: Mapping[str, float] | None) -> Floats | None:
    """Give the (S,) rewards, from the user or else from the log, or None if any is not known."""
    if rewards is not None:
        numbers = []
        for state, reward in rewards.items():
            numbers.append(real_number(f"The reward of {state!r}", reward))
        return np.array(numbers)

    if "reward" not in log.records:
        return None
    means = log.records.groupby("state")["reward"].mean()
    means = means.reindex(range(len(log.state_names)))
    if means.isna().any():
        return None
    return means.to_numpy()


def _try_features(
    log: Log, moves: Moves, values: Values, evidence: Evidence
) -> tuple[Evidence, Validation]:
    """Score the models on held-out people, and add the features to `evidence` if they help."""
    if not values:
        return evidence, validate(moves, evidence.shrinkage, None)

    starts = log.move_starts()
    values_at_start = {feature: column[starts] for feature, column in values.items()}
    design = Design.of(values_at_start, moves.groups, moves.n_groups)
    design_rows = design.rows(values_at_start, moves.groups) if design.terms else None
    validation = validate(moves, evidence.shrinkage, design_rows)

    if design_rows is None or validation.variance is None:
        message = (
            f"The features ({', '.join(values)}) predict held-out people no better than their "
            "groups do, so the model leaves them out."
        )
        notify(Notice(message, file=log.name))
        return evidence, validation
    (tilt,) = fit_tilts(moves, design_rows, [validation.variance])
    return replace(evidence, design=design, tilt=tilt), validation


def _latest_records(log: Log) -> Ints:
    """Find each person's last record with a state, in order of group and then state.

    A group that everyone has left keeps its last record, so that the model still has that group.
    """
    records = log.records[["arm", "group", "state"]]
    with_state = records[records["state"] != UNKNOWN]
    of_people = with_state.drop_duplicates("arm", keep="last")
    in_emptied_groups = records[~records["group"].isin(of_people["group"])]
    of_emptied_groups = in_emptied_groups.drop_duplicates("group", keep="last")
    latest = pd.concat([of_people, of_emptied_groups])
    return latest.sort_values(["group", "state", "arm"]).index.to_numpy()


def _logged_problem(
    log: Log, latest: Ints, rates: Floats, state_rewards: Floats, high_risk: Sequence[str]
) -> Problem:
    """Build the problem that has an arm for each of the `latest` records."""
    if isinstance(high_risk, str):
        high_risk = [high_risk]
    group_rewards = np.tile(state_rewards, (len(log.group_names), 1))
    groups = log["group"][latest]
    actions = log["action"]
    contact_rate = actions[actions != UNKNOWN].mean()
    return Problem(
        models=ArmModels.from_dense(rates, group_rewards),
        arm_types=groups,
        groups=groups,
        # The record of an emptied group may have no state. Its arm then starts in the first.
        initial_states=log["state"][latest].clip(0),
        budget=round(contact_rate * len(latest)),
        group_names=log.group_names,
        state_names=log.state_names,
        high_risk_states=[_high_risk_state(name, log.state_names) for name in high_risk],
    )


def _high_risk_state(name: str, state_names: Sequence[str]) -> int:
    """Find a state by its name, whatever its case and spacing."""
    key = name_key(tidy(name))
    for place, state_name in enumerate(state_names):
        if name_key(state_name) == key:
            return place
    # No state has that name, so this raises the error that lists the choices.
    return state_names.index(one_of("high-risk state", name, state_names))


def _count_consecutive_states(log: Log) -> int:
    """Count the pairs of one person's consecutive states, however far apart they are."""
    arms = log["arm"][log["state"] != UNKNOWN]
    return int((np.diff(arms) == 0).sum())


def _long_table(log: Log, axes: Sequence[str], arrays: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """Lay out arrays of one shape with a row for each entry, and a column to name each axis."""
    labels: dict[str, Sequence[object]] = {
        "group": log.group_names,
        "state": log.state_names,
        "action": [NO_CONTACT, CONTACT],
        "next_state": log.state_names,
    }
    index = pd.MultiIndex.from_product([labels[axis] for axis in axes], names=axes)
    columns = {name: array.ravel() for name, array in arrays.items()}
    return pd.DataFrame(columns, index).reset_index()


def _transitions_table(log: Log, counts: Ints, rates: Floats) -> pd.DataFrame:
    """Make `Fit.transitions`, from arrays of shape (G, S, 2, S)."""
    axes = ["group", "state", "action", "next_state"]
    return _long_table(log, axes, {"count": counts, "probability": rates})


def _thin_table(log: Log, counts: Ints, min_count: int) -> pd.DataFrame:
    """Make `Fit.thin`, from the (G, S, 2, S) counts."""
    in_group = counts.sum(axis=-1)
    in_all_groups = np.broadcast_to(in_group.sum(axis=0), in_group.shape)
    under_other_action = in_all_groups[..., ::-1]
    # The first of these that holds is the one shown.
    cases = {
        "these and other groups": (in_group > 0) & (in_all_groups > in_group),
        "these alone": in_group > 0,
        "other groups": in_all_groups > 0,
        "no data: no effect assumed": under_other_action > 0,
    }
    rests_on = np.select(list(cases.values()), list(cases), default="no data: assumed to stay")
    axes = ["group", "state", "action"]
    table = _long_table(log, axes, {"moves": in_group, "rests_on": rests_on})
    return table[table["moves"] < min_count].reset_index(drop=True)


def _effects_table(
    log: Log, counts: Ints, shrinkage: float, rewards: Floats | None
) -> pd.DataFrame:
    """Make `Fit.effects`, from the (G, S, 2, S) counts and the (S,) rewards if they are known."""
    # The worth of each next state, from each state. With no rewards, staying is what is counted.
    worth = np.eye(len(log.state_names)) if rewards is None else rewards[None]
    effect, low, high = effect_intervals(counts, shrinkage, worth)
    n_moves = counts.sum(axis=-1)
    columns = {
        "effect": effect,
        "low": low,
        "high": high,
        "moves_with_contact": n_moves[..., CONTACT],
        "moves_without": n_moves[..., NO_CONTACT],
    }
    return _long_table(log, ["group", "state"], columns)


def _prediction_table(validation: Validation) -> pd.DataFrame:
    """Make `Fit.prediction`."""
    rows = []
    for model, scores in validation.scores.items():
        gain, standard_error = validation.gain(model, validation.fitted)
        margin = _STANDARD_ERRORS_95 * standard_error
        rows.append(
            {
                "model": model,
                "fitted": model == validation.fitted,
                "log_likelihood": scores.mean(),
                "gain": gain,
                "gain_low": gain - margin,
                "gain_high": gain + margin,
            }
        )
    return pd.DataFrame(rows)
