"""Writing our own model format, which docs/model-files.md describes."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import first_occurrences
from ..errors import InputError
from ..problem import Problem
from ..tables import PathLike
from ..tables.limits import MAX_ROWS
from ..tables.saving import check_outputs, save_files
from ..tables.writing import check_table_path, table_bytes
from .custom_rows import COLUMNS, FORMAT_VERSION, MEASURE


def save_problem(problem: Problem, path: PathLike, *, overwrite: bool = False) -> None:
    """Write `problem` to a .csv, .tsv or .xlsx file. `load_problem` reads it back equal."""
    check_outputs([path], [], overwrite)
    save_files({Path(path): model_bytes(path, model_table(problem))}, overwrite=overwrite)


def model_bytes(path: PathLike, table: pd.DataFrame) -> bytes:
    if check_table_path(path) == ".xlsx":  # A cell keeps 16 digits, so longer numbers go as text.
        cells = [
            repr(value) if isinstance(value, float) and float(f"{value:.16g}") != value else value
            for value in table["value"]
        ]
        table = table.assign(value=pd.Series(cells, dtype=object))
    return table_bytes(path, table)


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
    starts, of_worlds = problem.initial_states, list(_world_rows(problem))
    if problem.start_options is not None:
        starts = problem.start_options[:, 0]
    keys = np.stack([problem.groups, labels, labels if starts is None else starts])
    runs = np.flatnonzero(np.append(True, np.diff(keys).any(axis=0)))
    if len(runs) + len(owners) * (len(models.edges) + len(states)) > MAX_ROWS:
        raise InputError(f"This problem needs over {MAX_ROWS:,} rows, a model file's limit.")

    # No higher than it needs, so that it opens in the most releases.
    by_model = {name: v for name, v in problem.reward_parts.items() if v.ndim == 2}
    yield _row("format_version", FORMAT_VERSION if of_worlds or by_model else 1)
    yield _row("budget", problem.budget)
    yield _row("horizon", problem.horizon)
    usual = models.rewards[0].tolist()
    yield from (_row("reward", reward, state=s) for s, reward in zip(states, usual, strict=True))
    yield from (_row("high_risk", "yes", state=states[s]) for s in problem.high_risk_states)
    for name, values in problem.reward_parts.items():
        for state, value in zip(states, np.atleast_2d(values)[0].tolist(), strict=True):
            yield _row(f"{MEASURE} {name}", value, state=state)
    yield from of_worlds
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
        for name, values in by_model.items():
            for place in np.flatnonzero(values[model] != values[0]):
                yield _row(
                    f"{MEASURE} {name}", float(values[model, place]), state=states[place], **owner
                )
        for edge, chance in zip(edges, models.probabilities[model].tolist(), strict=True):
            if chance:
                yield _row("transition", chance, **edge, **owner)


def _world_rows(problem: Problem) -> Iterator[tuple[Any, ...]]:
    states, names = problem.state_names, problem.underlying_names
    yield from (_row("forbidden", state=states[state]) for state in problem.models.forbidden)
    if not problem.is_plain:
        yield from (_row("underlying_state", name) for name in names)
        for state in np.flatnonzero(problem.underlying >= 0):
            yield _row("underlying", names[problem.underlying[state]], state=states[state])
    if problem.start_options is not None:
        options = np.unique(problem.start_options, axis=0)
        if len(set(options[:, 0])) < len(options):
            raise InputError(
                "To be saved, different start_options must differ in their first state."
            )
        for row in options:
            yield from (_row("start", state=states[row[0]], next_state=states[s]) for s in row)
