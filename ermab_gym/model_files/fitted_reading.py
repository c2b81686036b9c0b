"""Reading the evidence in a fitted model's file."""

from collections.abc import Sequence

import numpy as np

from ..arrays import Floats, Ints
from ..errors import InputError
from ..estimation.evidence import Evidence
from ..estimation.features import Design, Term, Tilt, Values
from ..tables.cells import Column, value_key
from .custom_rows import ModelRows
from .feature_cells import read_feature
from .vocabulary import read_actions


def read_evidence(model: ModelRows) -> Evidence | None:
    """None if the file has no `count` rows."""
    if not len(rows := model.rows("count")):
        return None
    model.sheet["value"][rows].whole_numbers()
    model.sheet["group"][rows].text()  # Each must name its group.
    counts = _array(model, "count", "group move")[:-1].astype(np.int64)
    known = counts, _number(model, "shrinkage", np.inf), _number(model, "p_value", 1)
    if not len(rows := model.rows("scale")):
        return Evidence(*known)
    terms = _terms(model, rows)
    if not (scales := _array(model, "scale", "term", terms)).all():
        raise model.sheet["value"][rows].error(np.abs(scales).argmin(), "a scale cannot be 0.")
    design = Design(terms, _array(model, "centre", "group term", terms), scales)
    slopes, errors = (_array(model, item, "term move", terms) for item in ("slope", "slope_error"))
    return Evidence(
        *known, design, Tilt(_array(model, "offset", "group move"), slopes, abs(errors))
    )


def read_profiles(model: ModelRows, evidence: Evidence | None, labels: Ints) -> Values:
    """The features of arms with these (N,) labels."""
    if evidence is None or evidence.design is None:
        return {}
    rows, values = model.rows("profile"), {}
    features = model.sheet["feature"][rows].text()
    for name, numeric in evidence.design.is_numeric.items():
        own = rows[features == name]
        by_label = np.full(
            len(model.arm_labels) + 1, np.nan if numeric else "", float if numeric else object
        )
        column = model.sheet["value"][own]
        by_label[model.labels[0][own]] = (
            _numbers(column) if numeric else read_feature(column, False)
        )
        values[name] = by_label[labels]
    return values


def _number(model: ModelRows, item: str, high: float) -> float:
    values = _numbers(model.sheet["value"][model.rows(item)])
    if len(values) != 1 or not 0 <= values[0] <= high:
        raise InputError(
            f"{model.sheet.name} has count rows, so it needs one {item} row, from 0 to {high:g}. "
            "Fit it again."
        )
    return float(values[0])


def _terms(model: ModelRows, rows: Ints) -> list[Term]:
    levels = model.sheet["level"][rows].parsed(value_key, object)
    return list(map(Term, model.sheet["feature"][rows].text(), levels))


def _array(model: ModelRows, item: str, axes: str, terms: Sequence[Term] = ()) -> Floats:
    """An item's values, with 0 where it has no row. A row with no group goes last."""
    rows, n_states = model.rows(item), len(model.state_names)
    places: list[Ints] = []
    shape: list[int] = []
    for axis in axes.split():
        if axis == "group":
            shape.append(len(model.group_names) + 1)
            places.append(model.groups[rows] % shape[-1])
        elif axis == "term":
            numbers = {term: number for number, term in enumerate(terms)}
            places.append(np.array([numbers.get(term, -1) for term in _terms(model, rows)], int))
            shape.append(len(terms))
            if (places[-1] < 0).any():
                message = "no scale row has this feature and level. Fit the model again."
                raise model.sheet["feature"][rows].error(places[-1].argmin(), message)
        else:
            actions = read_actions(model.sheet["action"][rows])
            places += [model.states(rows), actions, model.states(rows, "next_state")]
            shape += [n_states, 2, n_states]
    column, array = model.sheet["value"][rows], np.zeros(shape)
    column.require_distinct(np.ravel_multi_index(places, shape), f"{item} row")
    array[tuple(places)] = _numbers(column)
    return array


def _numbers(column: Column) -> Floats:
    """We write no thousands separators, so 1.234 is a decimal."""
    return column.parsed(lambda cell: column.number(cell, below_thousand=True), np.float64)
