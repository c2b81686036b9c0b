"""Reading the evidence in a fitted model's file."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from ..arrays import Floats, Ints
from ..costs import require_unit_costs
from ..estimation.evidence import Evidence
from ..estimation.features import Design, Term, Tilt, Values
from ..tables.cells import Column, value_key
from .custom_rows import ANY, ModelRows
from .feature_cells import read_feature

# What an array is indexed by. A move stands for three axes: state, action and next state.
_Axis = Literal["group", "term", "move"]


def read_evidence(model: ModelRows) -> Evidence | None:
    """Read the counts behind a fitted model, and what it learned from features.

    Args:
        model: the file.

    Returns:
        The evidence, or None if the file has no count rows.

    Raises:
        InputError: if a row of the evidence is faulty, repeated or missing.
    """
    count_rows = model.rows("count")
    if len(count_rows) == 0:
        return None
    instead = "Delete its count rows, to have its rates taken as exact."
    require_unit_costs(model.costs, f"The fitted model in {model.sheet.name}", instead)
    # These two only check that each count is whole, and names its group.
    model.values("count").whole_numbers()
    model.sheet["group"][count_rows].text()
    n_groups = len(model.group_names)
    counts = _read_array(model, "count", ["group", "move"])[:n_groups].astype(np.int64)
    shrinkage = _only_number(model, "shrinkage", np.inf)
    p_value = _only_number(model, "p_value", 1)

    scale_rows = model.rows("scale")
    if len(scale_rows) == 0:
        return Evidence(counts, shrinkage, p_value)
    terms = _read_terms(model, scale_rows)
    design = _read_design(model, terms)
    tilt = _read_tilt(model, terms)
    return Evidence(counts, shrinkage, p_value, design, tilt)


def read_profiles(model: ModelRows, evidence: Evidence | None, labels: Ints) -> Values:
    """Read the features of the file's own arms, from its profile rows.

    Args:
        model: the file.
        evidence: its evidence, which says what features it uses.
        labels: (N,) each arm's place in the file's `arm_labels`, or `ANY`.

    Returns:
        For each feature, (N,) each arm's value. A missing number is NaN, and a missing level "".

    Raises:
        InputError: if a profile row names no feature, or a numeric feature's value is no number.
    """
    if evidence is None or evidence.design is None:
        return {}
    rows = model.rows("profile")
    feature_of_row = model.sheet["feature"][rows].text()
    # The place after the last label is the one that `ANY` finds.
    n_places = len(model.arm_labels) + 1
    values = {}
    for feature, is_numeric in evidence.design.is_numeric.items():
        own_rows = rows[feature_of_row == feature]
        own_labels = model.label_of_row[own_rows]
        column = model.sheet["value"][own_rows]
        if is_numeric:
            value_of_label = np.full(n_places, np.nan)
            value_of_label[own_labels] = _numbers(column)
        else:
            value_of_label = np.full(n_places, "", dtype=object)
            value_of_label[own_labels] = read_feature(column, numeric=False)
        values[feature] = value_of_label[labels]
    return values


def _only_number(model: ModelRows, item: str, high: float) -> float:
    values = _numbers(model.values(item))
    if len(values) != 1 or not 0 <= values[0] <= high:
        raise model.error(
            f"has count rows, so it needs one {item} row, from 0 to {high:g}. Fit it again."
        )
    return float(values[0])


def _read_terms(model: ModelRows, rows: Ints) -> list[Term]:
    levels = model.sheet["level"][rows].parsed(value_key, object)
    features = model.sheet["feature"][rows].text()
    return [Term(feature, level) for feature, level in zip(features, levels, strict=True)]


def _read_design(model: ModelRows, terms: Sequence[Term]) -> Design:
    scales = _read_array(model, "scale", ["term"], terms)
    is_zero = scales == 0
    if is_zero.any():
        raise model.values("scale").error(is_zero.argmax(), "a scale cannot be 0.")
    centres = _read_array(model, "centre", ["group", "term"], terms)
    return Design(terms, centres, scales)


def _read_tilt(model: ModelRows, terms: Sequence[Term]) -> Tilt:
    slopes = _read_array(model, "slope", ["term", "move"], terms)
    errors = _read_array(model, "slope_error", ["term", "move"], terms)
    offsets = _read_array(model, "offset", ["group", "move"])
    return Tilt(offsets, slopes, np.abs(errors))


def _read_array(
    model: ModelRows, item: str, axes: Sequence[_Axis], terms: Sequence[Term] = ()
) -> Floats:
    """Gather an item's values, with 0 where it has no row. A row with no group goes last."""
    rows = model.rows(item)
    n_groups = len(model.group_names)
    n_states = len(model.state_names)
    places: list[Ints] = []
    shape: list[int] = []
    for axis in axes:
        if axis == "group":
            groups = model.group_of_row[rows]
            places.append(np.where(groups == ANY, n_groups, groups))
            shape.append(n_groups + 1)
        elif axis == "term":
            places.append(_places_among_terms(model, rows, terms))
            shape.append(len(terms))
        else:
            actions = model.actions(rows)
            places += [model.states(rows), actions, model.states(rows, "next_state")]
            shape += [n_states, 2, n_states]
    column = model.values(item)
    column.require_distinct(np.ravel_multi_index(places, shape), f"{item} row")
    array = np.zeros(shape)
    array[tuple(places)] = _numbers(column)
    return array


def _places_among_terms(model: ModelRows, rows: Ints, terms: Sequence[Term]) -> Ints:
    place_by_term = {term: place for place, term in enumerate(terms)}
    places = []
    for position, term in enumerate(_read_terms(model, rows)):
        if term not in place_by_term:
            message = "no scale row has this feature and level. Fit the model again."
            raise model.sheet["feature"][rows].error(position, message)
        places.append(place_by_term[term])
    return np.array(places, dtype=np.int64)


def _numbers(column: Column) -> Floats:
    """Read numbers that we wrote. They have no thousands separators, so 1.234 is a decimal."""
    return column.parsed(lambda cell: column.number(cell, below_thousand=True), np.float64)
