"""Writing our own model format, which docs/model-files.md describes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import first_occurrences
from ..errors import InputError
from ..problem import Problem
from ..tables import PathLike
from ..tables.atomic import check_outputs
from ..tables.sources import MAX_ROWS
from ..tables.writing import check_table_path, write_table
from .custom_rows import COLUMNS, MEASURE


def save_problem(problem: Problem, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `problem` to a .csv, .tsv or .xlsx file. `load_problem` reads it back equal."""
    check_outputs([path], [], overwrite)
    write_model(path, model_table(problem))


def write_model(path: PathLike, table: pd.DataFrame) -> None:
    if check_table_path(path) == ".xlsx":  # A cell keeps 16 digits, so longer numbers go as text.
        cells = [
            repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value
            for value in table["value"]
        ]
        table = table.assign(value=pd.Series(cells, dtype=object))
    write_table(path, table)


def model_table(problem: Problem) -> pd.DataFrame:
    """The rows of `problem`'s model file."""
    return pd.DataFrame(list(_rows(problem)), columns=COLUMNS, dtype=object)


def _row(
    item: str, value: Any = None, *, group: Any = None, arm: Any = None, **cells: Any
) -> tuple[Any, ...]:
    return item, group, arm, *(cells.get(name) for name in COLUMNS[3:-1]), value


def _rows(problem: Problem) -> Iterator[tuple[Any, ...]]:
    models, states, groups = problem.models, problem.state_names, problem.group_names
    # A group of equal arms is described once. Any other arm is labelled by its first twin's number.
    uniform = np.array([np.ptp(problem.arm_types[arms]) == 0 for arms in problem.members])
    labels = np.where(uniform[problem.groups], -1, problem.arm_types)
    first_of_type, _ = first_occurrences(problem.arm_types)
    owners = [
        *(
            ({"group": groups[g]}, problem.arm_types[problem.members[g][0]])
            for g in uniform.nonzero()[0]
        ),
        *(({"arm": str(first_of_type[model])}, model) for model in np.unique(labels[labels >= 0])),
    ]
    starts = problem.initial_states
    keys = np.stack([problem.groups, labels, labels if starts is None else starts])
    runs = np.flatnonzero(np.append(True, np.diff(keys).any(axis=0)))
    if len(runs) + len(owners) * (len(models.edges) + len(states)) > MAX_ROWS:
        raise InputError(f"This problem needs over {MAX_ROWS:,} rows, a model file's limit.")

    yield _row("format_version", 1)  # It needs no more, and so opens in every release.
    yield _row("budget", problem.budget)
    yield _row("horizon", problem.horizon)
    usual = models.rewards[0].tolist()
    yield from (_row("reward", reward, state=s) for s, reward in zip(states, usual, strict=True))
    yield from (_row("high_risk", "yes", state=states[s]) for s in problem.high_risk_states)
    for name, values in problem.reward_parts.items():
        for state, value in zip(states, values.tolist(), strict=True):
            yield _row(f"{MEASURE} {name}", value, state=state)
    yield from (_row("group", group=name) for name in groups)
    for arm, count in zip(runs, np.diff(runs, append=problem.n_arms).tolist(), strict=True):
        yield _row(
            "arms",
            count,
            group=groups[problem.groups[arm]],
            arm=None if labels[arm] < 0 else str(first_of_type[labels[arm]]),
            state=None if starts is None else states[starts[arm]],
        )
    edges = [
        {"state": states[state], "action": action, "next_state": states[successor]}
        for state, action, successor in models.edges.tolist()
    ]
    for owner, model in owners:
        for state, reward, default in zip(
            states, models.rewards[model].tolist(), usual, strict=True
        ):
            if reward != default:
                yield _row("reward", reward, state=state, **owner)
        for edge, chance in zip(edges, models.probabilities[model].tolist(), strict=True):
            if chance:
                yield _row("transition", chance, **edge, **owner)
