"""`fit`: a model from a log of past states and contacts."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import MAX_STATES, one_of, real_number, require_memory, whole_number
from ..errors import InputError, notify
from ..model_files.custom_writing import model_table, write_model
from ..model_files.loading import load_problem
from ..model_files.vocabulary import LABELS, read_actions
from ..problem import Problem
from ..reporting.tables import Table
from ..tables import PathLike, Source
from ..tables.atomic import check_outputs
from ..tables.cells import Column, name_key, tidy
from ..tables.reading import Sheet, read_sheet
from ..tables.writing import check_table_path
from . import log as logs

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
        n_gaps: consecutive rows of one arm that are over a step apart, and so are no move.
        caveat: when the effect of acting cannot be trusted.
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

    @property
    def problem(self) -> Problem:
        """The logged arms in their last recorded states, with the log's usual budget."""
        if not self.has_rewards:
            raise InputError("The model has no rewards yet. Call fit with rewards={state: value}.")
        return load_problem(self.model)


def fit(
    log: Source,
    *,
    rewards: Mapping[str, float] | None = None,
    high_risk: Sequence[str] = (),
    period: str | None = None,
    date_order: str | None = None,
    shrinkage: float = 5.0,
    min_count: int = 20,
    columns: Mapping[str, str] | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    out: PathLike | None = None,
    overwrite: bool = False,
) -> Fit:
    """Estimate each group's transitions from rows of arm, group, step or date, state and action.

    A row's action is the one taken after its state was recorded. The estimated effect of acting
    is biased unless past contacts were chosen at random, or on the recorded state alone.

    Args:
        log: a file's path, or a DataFrame.
        rewards: each state's reward. By default the mean of the log's `reward` column. With
            neither, the model's reward cells are left for you to fill.
        period: one step of a dated log: "day", "week", "month", "quarter", "year", or as "14d".
        date_order: "dmy" or "mdy", for dates such as 01/02/2025.
        shrinkage: how many moves the estimate pooled over all groups counts for in each group.
        min_count: estimates from fewer moves are listed in `thin`.
        columns: your names for our columns, such as {"arm": "MRN"}.
        out: where to write the model file.
    """
    shrinkage, min_count = (
        real_number("shrinkage", shrinkage, 0),
        whole_number("min_count", min_count),
    )
    if out is not None:
        check_table_path(out)
        check_outputs([out], [log], overwrite)
    table = read_sheet(
        log, "log", logs.COLUMNS, labels=LABELS, columns=columns, encoding=encoding, sheet=sheet
    )
    groups, group_names = _sorted_categories(table["group"])
    states, state_names, state_rewards = _read_states(table, rewards)
    actions = read_actions(table["action"])
    timeline = logs.read_timeline(table, period, date_order)
    if (changed := timeline.same_arm & (np.diff(groups[timeline.order]) != 0)).any():
        row = table.rows[timeline.order[changed.argmax() + 1]]
        notify(
            f"{table.name}, row {row}: an arm changes group ({changed.sum():,} such changes). "
            "Each move counts for the group that it starts in."
        )

    shape = (len(group_names), len(state_names), 2, len(state_names))
    require_memory(400 * int(np.prod(shape)), f"A model of {shape[0]:,} groups")
    before, after = timeline.moves
    cells = np.ravel_multi_index(
        (groups[before], states[before], actions[before], states[after]), shape
    )
    counts = np.bincount(cells, minlength=int(np.prod(shape))).reshape(shape)
    probabilities = estimate(counts, shrinkage)

    cohort = _cohort(groups, states, timeline)
    problem = Problem(
        models=ArmModels.from_dense(probabilities, np.tile(state_rewards, (shape[0], 1))),
        arm_types=cohort[0],
        groups=cohort[0],
        initial_states=cohort[1],
        budget=round(actions.mean() * len(cohort[0])),
        group_names=group_names,
        state_names=state_names,
        high_risk_states=[_state_number(name, state_names) for name in _listed(high_risk)],
    )
    model, has_rewards = model_table(problem), rewards is not None or "reward" in table
    if not has_rewards:
        model.loc[model["item"] == "reward", "value"] = None
    if out is not None:
        write_model(out, model)
    axes = {"group": group_names, "state": state_names, "action": [0, 1], "next_state": state_names}
    return Fit(
        model=model,
        transitions=_long_table(axes, count=counts, probability=probabilities),
        thin=_thin(axes, counts, min_count),
        period=timeline.period,
        n_rows=len(table),
        n_moves=len(before),
        n_gaps=int(timeline.same_arm.sum()) - len(before),
        has_rewards=has_rewards,
    )


def estimate(counts: Ints, shrinkage: float) -> Floats:
    """(G, S, 2, S) the posterior mean under a Dirichlet prior centred on the pooled estimate.

    Where no group ever saw an action in a state, that action is taken to do what the other does.
    A state that was never left in the log stays as it is.
    """
    pooled_counts = counts.sum(axis=0)
    pooled_totals = pooled_counts.sum(axis=-1, keepdims=True)
    staying = np.eye(counts.shape[-1])[:, None, :]
    pooled = np.where(pooled_totals > 0, pooled_counts / np.maximum(pooled_totals, 1), staying)
    totals = counts.sum(axis=-1, keepdims=True)
    shrunk = np.where(
        totals > 0, (counts + shrinkage * pooled) / np.maximum(totals + shrinkage, 1), pooled
    )
    return np.where(pooled_totals > 0, shrunk, shrunk[:, :, ::-1])


def _listed(names: Sequence[str]) -> Sequence[str]:
    return [names] if isinstance(names, str) else names


def _state_number(name: Any, names: Sequence[str]) -> int:
    same = [known for known in names if name_key(known) == name_key(tidy(name))]
    return names.index(same[0] if same else one_of("high-risk state", name, names))


def _sorted_categories(column: Column) -> tuple[Ints, list[str]]:
    """In natural order, so that the order of the log's rows does not change the model."""
    codes, names = column.categories()

    def natural(place: int) -> list[Any]:
        parts = re.split(r"([0-9]{1,18})", name_key(names[place]))
        return [[int(part) if i % 2 else part for i, part in enumerate(parts)], names[place]]

    order = sorted(range(len(names)), key=natural)
    return np.argsort(order)[codes], [names[place] for place in order]


def _read_states(
    table: Sheet, rewards: Mapping[str, float] | None
) -> tuple[Ints, list[str], Floats]:
    if rewards is not None:
        names = [tidy(name) for name in rewards]
        values = [real_number(f"The reward of {name!r}", value) for name, value in rewards.items()]
        return table["state"].among("state (it has no reward)", names), names, np.array(values)
    states, names = _sorted_categories(table["state"])
    if len(names) > MAX_STATES:
        raise InputError(
            f"{table.name} has {len(names):,} different states, above the limit of {MAX_STATES:,}. "
            "Put measurements into a few bands."
        )
    if "reward" not in table:
        return states, names, np.zeros(len(names))
    return states, names, pd.Series(table["reward"].numbers()).groupby(states).mean().to_numpy()


def _cohort(groups: Ints, states: Ints, timeline: logs.Timeline) -> Ints:
    """(2, N) each arm's last group and state, sorted. A group that all have left keeps one arm."""
    left = np.setdiff1d(groups, groups[timeline.latest])
    rows = np.append(timeline.latest, [np.flatnonzero(groups == g)[-1] for g in left]).astype(int)
    rows = rows[np.lexsort((states[rows], groups[rows]))]
    return np.stack([groups[rows], states[rows]])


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


def fit_tables(fitted: Fit) -> list[Table]:
    rows = [
        [row.group, row.state, "contact" if row.action else "none", row.rests_on, str(row.moves)]
        for row in fitted.thin.itertuples()
    ]
    header = ["Group", "State", "Action", "The estimate rests on", "Moves"]
    return [Table("Too little data", header, rows, n_labels=4)] if rows else []


def fit_sentences(fitted: Fit) -> list[str]:
    sentences = [f"Read {fitted.n_rows:,} rows, holding {fitted.n_moves:,} one-step moves."]
    if fitted.n_gaps:
        sentences.append(f"{fitted.n_gaps:,} gaps of more than one step were not counted as moves.")
    if not fitted.has_rewards:
        sentences.append(
            "The log does not say which states are good, so the model's reward cells are empty. "
            "Fill them in before using it, or repeat this with --reward STATE=VALUE for each state."
        )
    return [*sentences, fitted.caveat]
