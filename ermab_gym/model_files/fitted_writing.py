"""Writing a fitted model: format 2, which adds the evidence to a Custom model's rows."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..estimation.evidence import Evidence
from ..estimation.features import Values
from ..problem import Problem
from .custom_rows import COLUMNS, FEATURE_COLUMNS, FORMAT_VERSION
from .custom_writing import model_table


def fitted_table(
    problem: Problem,
    evidence: Evidence,
    people: Values,
    bands: Sequence[float],
    headers: Mapping[str, Sequence[str]],
    period: str,
) -> pd.DataFrame:
    """`problem` has each group's rates, and `people` each of its arms' features."""
    table = model_table(problem)
    table.loc[table["item"] == "format_version", "value"] = FORMAT_VERSION
    parts = [table, *_about_the_log(problem, evidence, bands, headers, period)]
    if people:
        parts = [table[table["item"] != "arms"], *parts[1:], *_features(problem, evidence)]
        parts += _people(problem, people)
    columns = [*COLUMNS, *FEATURE_COLUMNS] if people else COLUMNS
    whole = pd.concat([part.astype(object) for part in parts], ignore_index=True)
    return whole.reindex(columns=columns).astype(object).where(lambda cells: cells.notna(), None)


def _cells(item: str, array: Any, **axes: Sequence[Any]) -> pd.DataFrame:
    """A row for each entry of `array` that is not 0. An axis called `term` fills two columns."""
    places = np.nonzero(array)
    table = pd.DataFrame({"item": item, "value": array[places].tolist()}, dtype=object)
    for (name, labels), place in zip(axes.items(), places, strict=True):
        cells = np.array(labels, dtype=object)[place]
        table[list(FEATURE_COLUMNS) if name == "term" else name] = cells
    return table


def _moves(problem: Problem) -> dict[str, Sequence[Any]]:
    return {"state": problem.state_names, "action": [0, 1], "next_state": problem.state_names}


def _about_the_log(
    problem: Problem,
    evidence: Evidence,
    bands: Sequence[float],
    headers: Mapping[str, Sequence[str]],
    period: str,
) -> Iterator[pd.DataFrame]:
    rows: list[tuple[str, Any]] = [("period", period), *(("band_edge", edge) for edge in bands)]
    for ours in ("arm", "group", "state"):
        rows += [(f"{ours}_column", header) for header in headers.get(ours, ())]
    rows += [("shrinkage", evidence.shrinkage), ("p_value", evidence.p_value)]
    yield pd.DataFrame(rows, columns=["item", "value"], dtype=object)
    yield _cells("count", evidence.counts, group=problem.group_names, **_moves(problem))


def _features(problem: Problem, evidence: Evidence) -> Iterator[pd.DataFrame]:
    design, tilt = evidence.design, evidence.tilt
    assert design is not None
    assert tilt is not None
    groups, terms = [*problem.group_names, None], design.terms
    yield _cells("scale", design.scales, term=terms)
    yield _cells("centre", design.centres, group=groups, term=terms)
    yield _cells("offset", tilt.offsets, group=groups, **_moves(problem))
    yield _cells("slope", tilt.slopes, term=terms, **_moves(problem))
    yield _cells("slope_error", tilt.errors, term=terms, **_moves(problem))


def _people(problem: Problem, people: Values) -> Iterator[pd.DataFrame]:
    """The logged people, known by their features alone. No id is kept."""
    assert problem.initial_states is not None
    values = pd.DataFrame(people)
    profiles = values.groupby(list(people), dropna=False, sort=False).ngroup()
    labels = "profile " + (profiles + 1).astype(str)
    arms = pd.DataFrame(
        {
            "group": np.array(problem.group_names, dtype=object)[problem.groups],
            "arm": labels,
            "state": np.array(problem.state_names, dtype=object)[problem.initial_states],
        }
    )
    yield arms.groupby(list(arms), sort=False).size().reset_index(name="value").assign(item="arms")
    first = ~profiles.duplicated()
    for name, cells in values[first].items():
        known = cells.notna() & (cells != "")
        own = {"arm": labels[first][known], "feature": name, "value": cells[known]}
        yield pd.DataFrame(own).assign(item="profile")
