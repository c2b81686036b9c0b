"""Writing a fitted model: format 2, which adds the evidence to a Custom model's rows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints
from ..estimation.evidence import Evidence
from ..estimation.features import Values
from ..problem import Problem
from .custom_rows import COLUMNS, FEATURE_COLUMNS, WORLDS_AND_FITS_VERSION
from .custom_writing import model_table

# An array's axes in order: the column that each fills, and the cell for each place along it.
_Axes = Mapping[str, Sequence[object]]


def fitted_table(
    problem: Problem,
    evidence: Evidence,
    people: Values,
    bands: Sequence[float],
    headers: Mapping[str, Sequence[str]],
    period: str,
) -> pd.DataFrame:
    """Make the rows of a fitted model's file.

    Args:
        problem: the N logged people, each with their group's rates and their latest state.
        evidence: the counts behind those rates, and what was learned from features.
        people: for each feature, (N,) each person's value. It is empty if there are no features.
        bands: the edges of the bands, if the states are bands of a measurement.
        headers: what the log called its "arm", "group" and "state" columns.
        period: how long a step of the log was.

    Returns:
        The rows, with None in each empty cell. They hold nobody's id.
    """
    model_rows = model_table(problem)
    model_rows.loc[model_rows["item"] == "format_version", "value"] = WORLDS_AND_FITS_VERSION
    log_rows = _log_rows(evidence, bands, headers, period)
    count_axes = {"group": problem.group_names, **_move_axes(problem)}
    count_rows = _array_rows("count", evidence.counts, count_axes)

    columns = list(COLUMNS)
    if people:
        columns += FEATURE_COLUMNS
        # `_people_rows` lists the arms again, each with its profile.
        parts = [model_rows[model_rows["item"] != "arms"], log_rows, count_rows]
        parts += _feature_rows(problem, evidence)
        parts += _people_rows(problem, people)
    else:
        parts = [model_rows, log_rows, count_rows]

    # As objects, whole numbers do not turn into floats beside an empty cell.
    table = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    table = table.reindex(columns=columns).astype(object)
    return table.where(table.notna(), None)


def _move_axes(problem: Problem) -> _Axes:
    return {"state": problem.state_names, "action": [0, 1], "next_state": problem.state_names}


def _array_rows(item: str, array: Floats | Ints, axes: _Axes) -> pd.DataFrame:
    """Make a row for each entry that is not 0. An axis called "term" fills two columns."""
    places_by_axis = np.nonzero(array)
    table = pd.DataFrame({"item": item, "value": array[places_by_axis].tolist()}, dtype=object)
    for (axis, labels), places in zip(axes.items(), places_by_axis, strict=True):
        cells = np.array(labels, dtype=object)[places]
        if axis == "term":
            table[list(FEATURE_COLUMNS)] = cells
        else:
            table[axis] = cells
    return table


def _log_rows(
    evidence: Evidence, bands: Sequence[float], headers: Mapping[str, Sequence[str]], period: str
) -> pd.DataFrame:
    """Make the rows that say how the log was read, and how the fit came out."""
    rows: list[tuple[str, str | float]] = [("period", period)]
    for edge in bands:
        rows.append(("band_edge", edge))
    for column in ("arm", "group", "state"):
        for header in headers.get(column, ()):
            rows.append((f"{column}_column", header))
    rows.append(("shrinkage", evidence.shrinkage))
    rows.append(("p_value", evidence.p_value))
    return pd.DataFrame(rows, columns=["item", "value"], dtype=object)


def _feature_rows(problem: Problem, evidence: Evidence) -> list[pd.DataFrame]:
    """Make the rows that say how features change a person's rates."""
    design = evidence.design
    tilt = evidence.tilt
    assert design is not None
    assert tilt is not None
    # The last place is everyone's, and its rows name no group.
    by_group: _Axes = {"group": [*problem.group_names, None]}
    by_term: _Axes = {"term": design.terms}
    by_move = _move_axes(problem)
    return [
        _array_rows("scale", design.scales, by_term),
        _array_rows("centre", design.centres, {**by_group, **by_term}),
        _array_rows("offset", tilt.offsets, {**by_group, **by_move}),
        _array_rows("slope", tilt.slopes, {**by_term, **by_move}),
        _array_rows("slope_error", tilt.errors, {**by_term, **by_move}),
    ]


def _people_rows(problem: Problem, people: Values) -> list[pd.DataFrame]:
    """List the logged people by their profile, which is one set of features. No id is kept."""
    assert problem.initial_states is not None
    features = pd.DataFrame(people)
    profiles = features.groupby(list(people), dropna=False, sort=False).ngroup()
    labels = "profile " + (profiles + 1).astype(str)
    arms = pd.DataFrame(
        {
            "group": np.array(problem.group_names, dtype=object)[problem.groups],
            "arm": labels,
            "state": np.array(problem.state_names, dtype=object)[problem.initial_states],
        }
    )
    counts = arms.groupby(["group", "arm", "state"], sort=False).size()
    parts = [counts.reset_index(name="value").assign(item="arms")]

    is_first_of_profile = ~profiles.duplicated()
    profile_labels = labels[is_first_of_profile]
    for feature, values in features[is_first_of_profile].items():
        is_known = values.notna() & (values != "")
        cells = {"arm": profile_labels[is_known], "feature": feature, "value": values[is_known]}
        parts.append(pd.DataFrame(cells).assign(item="profile"))
    return parts
