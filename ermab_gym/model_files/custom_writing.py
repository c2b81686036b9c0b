"""Writing our own model format, which docs/reference/model-files.md describes."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, first_occurrences
from ..errors import InputError
from ..problem import Problem
from ..tables import PathLike
from ..tables.limits import MAX_ROWS
from ..tables.saving import check_outputs, save_files
from ..tables.writing import check_table_path, table_bytes
from .custom_rows import (
    ANY,
    COLUMNS,
    GENERAL_VERSION,
    MEASURE,
    PLAIN_VERSION,
    WORLDS_AND_FITS_VERSION,
)

_DIGITS_IN_XLSX = 16


class _Row(NamedTuple):
    """One row of the file. Its fields are `COLUMNS`, in order."""

    item: str
    group: str | None = None
    arm: str | None = None
    state: str | None = None
    action: str | int | None = None
    next_state: str | None = None
    value: str | float | None = None


class _Owner(NamedTuple):
    """A group or an arm label that gets rows of its own, and the arm type that they describe."""

    arm_type: int
    group: str | None = None
    arm: str | None = None


def save_problem(problem: Problem, path: PathLike, *, overwrite: bool = False) -> None:
    """Save a problem as a model file in the Custom format. `load_problem` reads it back equal.

    The file appears whole or not at all, and missing folders are made.

    Args:
        problem: any problem, such as a domain's or a harder world's.
        path: the file to write. Its suffix chooses the form: .csv, .tsv or .xlsx.
        overwrite: whether an existing file may be replaced.

    Raises:
        InputError: if the path has another suffix, is a folder, or exists and `overwrite` is
            false; if the problem needs more rows than such a file may have; or if two different
            rows of its `start_options` begin with the same state.
        OSError: if the system refuses to write the file.
    """
    check_outputs([path], [], overwrite)  # A large problem's table takes long to make.
    content = model_bytes(path, model_table(problem))
    save_files({Path(path): content}, overwrite=overwrite)


def model_bytes(path: PathLike, table: pd.DataFrame) -> bytes:
    """Make the content of a model file, with every number exact. Nothing is written.

    Args:
        path: the file that it is for. Only its suffix matters.
        table: the model's rows.

    Returns:
        The bytes of a CSV, TSV or xlsx file.

    Raises:
        InputError: as `table_bytes` does.
    """
    if check_table_path(path) == ".xlsx":
        values = [_exact_in_xlsx(value) for value in table["value"]]
        table = table.assign(value=pd.Series(values, dtype=object))
    return table_bytes(path, table)


def _exact_in_xlsx(value: object) -> object:
    """Turn a number into text if it has more digits than a workbook's cell keeps."""
    if isinstance(value, float) and float(f"{value:.{_DIGITS_IN_XLSX}g}") != value:
        return repr(value)
    return value


def model_table(problem: Problem) -> pd.DataFrame:
    """Make the rows of a problem's model file.

    A group of equal arms is described once. In any other group each arm has a label, which is the
    number of the first arm like it, and each label is described once.

    Args:
        problem: the problem.

    Returns:
        The rows, under `COLUMNS`, with None in each empty cell.

    Raises:
        InputError: if there would be too many rows, or the start options cannot be written.
    """
    labels = _arm_labels(problem)
    owners = _owners(problem, labels)
    world_rows = [*_state_rows(problem), *_start_rows(problem)]
    run_starts = _run_starts(problem, labels)
    most_rows_per_owner = len(problem.models.edges) + problem.models.given_rewards[0].size
    if len(run_starts) + len(owners) * most_rows_per_owner > MAX_ROWS:
        raise InputError(f"This problem needs over {MAX_ROWS:,} rows, a model file's limit.")

    version = PLAIN_VERSION
    if problem.general_features or problem.has_action_names:
        version = GENERAL_VERSION
    elif world_rows or _measures_by_type(problem):
        version = WORLDS_AND_FITS_VERSION
    rows = [
        _Row("format_version", value=version),
        _Row("budget", value=problem.budget),
        _Row("horizon", value=problem.horizon),
    ]
    if problem.discount != 1:
        rows.append(_Row("discount", value=problem.discount))
    if problem.exact_budget:
        rows.append(_Row("exact_budget", value="yes"))
    if problem.declares_actions:
        for name, cost in zip(problem.action_names, problem.models.costs, strict=True):
            rows.append(_Row("action", action=name, value=cost))
    rows += _rows_for_everyone(problem)
    rows += world_rows
    rows += [_Row("group", group=name) for name in problem.group_names]
    rows += _arms_rows(problem, labels, run_starts)
    for owner in owners:
        rows += _own_reward_rows(problem, owner)
        rows += _transition_rows(problem, owner)
    return pd.DataFrame(rows, columns=COLUMNS, dtype=object)


def _action_cells(problem: Problem) -> Sequence[str | int]:
    """Return (A,) how a row refers to each action: by its name, or by its number if it has none."""
    if problem.has_action_names:
        return problem.action_names
    return range(problem.n_actions)


def _arm_labels(problem: Problem) -> Ints:
    """Return (N,) each arm's label, or `ANY` in a group of equal arms."""
    is_uniform = np.array([np.ptp(problem.arm_types[arms]) == 0 for arms in problem.members])
    first_of_type, _ = first_occurrences(problem.arm_types)
    return np.where(is_uniform[problem.groups], ANY, first_of_type[problem.arm_types])


def _owners(problem: Problem, labels: Ints) -> list[_Owner]:
    owners = []
    for name, arms in zip(problem.group_names, problem.members, strict=True):
        first_arm = arms[0]
        if labels[first_arm] == ANY:
            owners.append(_Owner(int(problem.arm_types[first_arm]), group=name))
    for label in np.unique(labels[labels != ANY]):
        owners.append(_Owner(int(problem.arm_types[label]), arm=str(label)))
    return owners


def _listed_states(problem: Problem) -> Ints | None:
    """Return (N,) the state under which each arm is listed, or None if starts are uniform."""
    if problem.start_options is not None:
        return problem.start_options[:, 0]
    return problem.initial_states


def _run_starts(problem: Problem, labels: Ints) -> Ints:
    """Return the first arm of each run of neighbours that one arms row can list."""
    cells = [problem.groups, labels]
    listed_states = _listed_states(problem)
    if listed_states is not None:
        cells.append(listed_states)
    differs_from_previous = np.diff(np.stack(cells)).any(axis=0)
    return np.flatnonzero(np.append(True, differs_from_previous))


def _arms_rows(problem: Problem, labels: Ints, run_starts: Ints) -> Iterator[_Row]:
    listed_states = _listed_states(problem)
    counts = np.diff(run_starts, append=problem.n_arms).tolist()
    for arm, count in zip(run_starts, counts, strict=True):
        group = problem.group_names[problem.groups[arm]]
        label = None if labels[arm] == ANY else str(labels[arm])
        state = None if listed_states is None else problem.state_names[listed_states[arm]]
        yield _Row("arms", group=group, arm=label, state=state, value=count)


def _measures_by_type(problem: Problem) -> dict[str, Floats]:
    """Return the measures that are given for each arm type, each as (types, S)."""
    return {name: values for name, values in problem.reward_parts.items() if values.ndim == 2}


def _rows_for_everyone(problem: Problem) -> Iterator[_Row]:
    """Give the rewards and measures of the first arm type, and the high-risk states."""
    states = problem.state_names
    for place in range(problem.n_states):
        yield from _reward_rows(problem, _Owner(arm_type=0), place)
    for place in problem.high_risk_states:
        yield _Row("high_risk", state=states[place], value="yes")
    for name, values in problem.reward_parts.items():
        of_first_type = np.atleast_2d(values)[0].tolist()
        for state, value in zip(states, of_first_type, strict=True):
            yield _Row(f"{MEASURE} {name}", state=state, value=value)


def _reward_rows(problem: Problem, owner: _Owner, place: int) -> Iterator[_Row]:
    """Give an owner's reward for resting in one state, and for each action that earns another."""
    state = problem.state_names[place]
    rewards = problem.models.rewards_by_action[owner.arm_type, place].tolist()
    yield _Row("reward", owner.group, owner.arm, state, value=rewards[0])
    for action, reward in zip(_action_cells(problem), rewards, strict=True):
        if reward != rewards[0]:
            yield _Row("reward", owner.group, owner.arm, state, action, value=reward)


def _own_reward_rows(problem: Problem, owner: _Owner) -> Iterator[_Row]:
    """Give an owner's rewards and measures, where they differ from the rows for everyone."""
    rewards = problem.models.rewards_by_action
    differs = (rewards[owner.arm_type] != rewards[0]).any(axis=1)
    for place in np.flatnonzero(differs).tolist():
        yield from _reward_rows(problem, owner, place)
    for name, values in _measures_by_type(problem).items():
        item = f"{MEASURE} {name}"
        own_values = values[owner.arm_type]
        for place in np.flatnonzero(own_values != values[0]).tolist():
            state = problem.state_names[place]
            yield _Row(item, owner.group, owner.arm, state=state, value=float(own_values[place]))


def _transition_rows(problem: Problem, owner: _Owner) -> Iterator[_Row]:
    states = problem.state_names
    actions = _action_cells(problem)
    edges = problem.models.edges.tolist()
    probabilities = problem.models.probabilities[owner.arm_type].tolist()
    for (state, action, next_state), probability in zip(edges, probabilities, strict=True):
        if probability != 0:
            yield _Row(
                "transition",
                group=owner.group,
                arm=owner.arm,
                state=states[state],
                action=actions[action],
                next_state=states[next_state],
                value=probability,
            )


def _state_rows(problem: Problem) -> Iterator[_Row]:
    """Give a harder world's forbidden states, and the state that underlies each of its own."""
    states = problem.state_names
    for state in problem.models.forbidden:
        yield _Row("forbidden", state=states[state])
    if problem.is_plain:
        return
    names = problem.underlying_names
    for name in names:
        yield _Row("underlying_state", value=name)
    for state in np.flatnonzero(problem.underlying >= 0).tolist():
        yield _Row("underlying", state=states[state], value=names[problem.underlying[state]])


def _start_rows(problem: Problem) -> Iterator[_Row]:
    """Give each distinct set of start options, under its first state."""
    if problem.start_options is None:
        return
    states = problem.state_names
    option_sets = np.unique(problem.start_options, axis=0)
    if len(np.unique(option_sets[:, 0])) < len(option_sets):
        raise InputError("To be saved, different start_options must differ in their first state.")
    for options in option_sets:
        for option in options:
            yield _Row("start", state=states[options[0]], next_state=states[option])
