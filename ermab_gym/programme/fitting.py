"""From a tidy `Log` to a model, with what the data can and cannot support."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import one_of, real_number, require_memory
from ..errors import InputError, notify
from ..estimation.effects import effect_intervals, effect_p_value
from ..estimation.evidence import SIGNIFICANCE, Evidence
from ..estimation.features import Design, Values
from ..estimation.rates import estimate
from ..estimation.regression import fit_tilts
from ..estimation.validation import Validation, validate
from ..model_files.feature_cells import read_feature
from ..model_files.fitted_writing import fitted_table
from ..model_files.loading import load_problem
from ..problem import Problem
from ..tables.cells import name_key, tidy
from .inputs.logs import UNKNOWN, Log

BIAS_WARNING = (
    "The estimated effect of acting is biased unless past contacts were chosen at random, or on "
    "the recorded state alone. If staff chose whom to contact on anything else, the model mistakes "
    "their choice for the contact's effect."
)


@dataclass(frozen=True, eq=False)
class Fit:
    """An estimated model.

    Attributes:
        model: the rows of the model file. `plan` and `model_file=` take it as it is.
        transitions: a row for each group, state, action and next state, with its `count` of
            moves and estimated `probability`.
        thin: each group, state and action with too few `moves`, and what its estimate `rests_on`.
        n_gaps: consecutive records of one arm that are no move, as when over a step apart.
        caveat: when the effect of acting cannot be trusted.
        effects: each group and state's `effect` of a contact on the next step's reward, from
            `low` to `high` at 95%. With no rewards, it is on the chance of staying in that state.
        p_value: the chance of data like these if a contact does nothing.
        prediction: each `model`'s mean `log_likelihood` of held-out people's moves, and its `gain`
            over the fitted one, from `gain_low` to `gain_high`.
        history_helps: whether a second step of history predicts clearly better.
        features: those that the model uses. They are left out if they predict no better.
        understood: how the log was read.
    """

    model: pd.DataFrame
    transitions: pd.DataFrame
    thin: pd.DataFrame
    period: str
    n_rows: int
    n_moves: int
    n_gaps: int
    has_rewards: bool
    caveat: str = BIAS_WARNING
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    p_value: float = 1.0
    prediction: pd.DataFrame = field(default_factory=pd.DataFrame)
    history_helps: bool = False
    features: Sequence[str] = ()
    understood: Sequence[str] = ()

    @property
    def has_effect(self) -> bool:
        """Whether any effect of a contact can be told from none, at 5%."""
        return self.p_value <= SIGNIFICANCE

    @property
    def problem(self) -> Problem:
        """The logged arms in their last recorded states, with the log's usual budget."""
        if not self.has_rewards:
            raise InputError("The model has no rewards yet. Call fit with rewards={state: value}.")
        return load_problem(self.model)


def fit_log(
    log: Log,
    rewards: Mapping[str, float] | None,
    high_risk: Sequence[str],
    shrinkage: float,
    min_count: int,
) -> Fit:
    """`rewards` are in the order of the log's states."""
    n_groups, n_states = len(log.group_names), len(log.state_names)
    require_memory(800 * n_groups * n_states**2, f"A model of {n_groups:,} groups")
    moves, values = log.moves(), feature_values(log, {})
    counts, given = moves.counts(), _state_rewards(log, rewards)
    state_rewards = np.zeros(n_states) if given is None else given
    evidence = Evidence(counts, shrinkage, effect_p_value(moves, state_rewards))

    at_start = {name: column[log.move_starts()] for name, column in values.items()}
    design = Design.of(at_start, moves.groups, n_groups) if values else None
    rows = design.rows(at_start, moves.groups) if design and design.terms else None
    checked = validate(moves, shrinkage, rows)
    if rows is not None and checked.variance is not None:
        (tilt,) = fit_tilts(moves, rows, [checked.variance])
        evidence = replace(evidence, design=design, tilt=tilt)
    elif values:
        notify(
            f"The features ({', '.join(values)}) predict held-out people no better than their "
            "groups do, so the model leaves them out."
        )

    latest, rates = _latest(log), estimate(counts, shrinkage)
    problem = Problem(
        models=ArmModels.from_dense(rates, np.tile(state_rewards, (n_groups, 1))),
        arm_types=log["group"][latest],
        groups=log["group"][latest],
        initial_states=log["state"][latest].clip(0),
        budget=round(log["action"][log["action"] != UNKNOWN].mean() * len(latest)),
        group_names=log.group_names,
        state_names=log.state_names,
        high_risk_states=[_state_number(name, log.state_names) for name in _listed(high_risk)],
    )
    used = evidence.design.is_numeric if evidence.design else {}
    people = {name: values[name][latest] for name in used}
    model = fitted_table(problem, evidence, people, log.bands, log.headers, log.period)
    if given is None:
        model.loc[model["item"] == "reward", "value"] = None
    states, worth = log.state_names, np.eye(n_states) if given is None else given[None]
    axes = {"group": log.group_names, "state": states, "action": [0, 1], "next_state": states}
    effect, low, high = effect_intervals(counts, shrinkage, worth)
    without, with_contact = np.moveaxis(counts.sum(axis=-1), -1, 0)
    return Fit(
        model=model,
        transitions=_long_table(axes, count=counts, probability=rates),
        thin=_thin(axes, counts, min_count),
        period=log.period,
        n_rows=log.n_rows,
        n_moves=len(moves),
        n_gaps=int((np.diff(log["arm"][log["state"] != UNKNOWN]) == 0).sum()) - len(moves),
        has_rewards=given is not None,
        effects=_long_table(
            {"group": log.group_names, "state": states},
            **{"effect": effect, "low": low, "high": high},
            **{"moves_with_contact": with_contact, "moves_without": without},
        ),
        p_value=evidence.p_value,
        prediction=_prediction(checked),
        history_helps=checked.history_helps,
        features=list(used),
        understood=log.understood,
    )


def _state_rewards(log: Log, rewards: Mapping[str, float] | None) -> Floats | None:
    if rewards is not None:
        return np.array([real_number(f"The reward of {s!r}", r) for s, r in rewards.items()])
    if "reward" not in log.records:
        return None
    means = log.records.groupby("state")["reward"].mean().reindex(range(len(log.state_names)))
    return None if means.isna().any() else means.to_numpy()


def feature_values(log: Log, numeric: Mapping[str, bool]) -> Values:
    """A missing value is the person's last known one, or else their first."""
    values = {}
    for name, column in log.features.items():
        cells = pd.Series(own := read_feature(column, numeric.get(name)), dtype=own.dtype)
        filled = cells.mask(cells == "").groupby(log["arm"]).ffill().groupby(log["arm"]).bfill()
        values[name] = np.where(filled.isna(), own, filled.to_numpy(own.dtype))
    return values


def _latest(log: Log) -> Ints:
    """Each arm's last record with a state, by group and state. A group that all left keeps one."""
    records = log.records[["arm", "group", "state"]]
    last = records[records["state"] != UNKNOWN].drop_duplicates("arm", keep="last")
    left = records[~records["group"].isin(last["group"])].drop_duplicates("group", keep="last")
    return pd.concat([last, left]).sort_values(["group", "state", "arm"]).index.to_numpy()  # type: ignore[no-any-return]


def _prediction(checked: Validation) -> pd.DataFrame:
    rows = []
    for model, scores in checked.scores.items():
        gain, error = checked.gain(model, checked.fitted)
        margin = 1.96 * error
        rows.append(
            (model, model == checked.fitted, scores.mean(), gain, gain - margin, gain + margin)
        )
    columns = ["model", "fitted", "log_likelihood", "gain", "gain_low", "gain_high"]
    return pd.DataFrame(rows, columns=columns)


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _state_number(name: Any, names: Sequence[str]) -> int:
    same = [known for known in names if name_key(known) == name_key(tidy(name))]
    return names.index(same[0] if same else one_of("high-risk state", name, names))


def _long_table(axes: Mapping[str, Any], **arrays: Any) -> pd.DataFrame:
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({name: np.ravel(a) for name, a in arrays.items()}, index).reset_index()


def _thin(axes: Mapping[str, Any], counts: Ints, min_count: int) -> pd.DataFrame:
    moves = counts.sum(axis=-1)
    pooled = np.broadcast_to(moves.sum(axis=0), moves.shape)
    rests_on = np.select(
        [(moves > 0) & (pooled > moves), moves > 0, pooled > 0, pooled[..., ::-1] > 0],
        ["these and other groups", "these alone", "other groups", "no data: no effect assumed"],
        "no data: assumed to stay",
    )
    table = _long_table(dict(list(axes.items())[:3]), moves=moves, rests_on=rests_on)
    return table[table["moves"] < min_count].reset_index(drop=True)
