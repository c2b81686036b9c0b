"""The transitions, rewards and measures that a Custom model file gives to each kind of arm.

A *kind* of arm is a group and an arm label. A row's *owner* is whom it is for: an arm label, a
group, or everyone. A row's *slot* is what it describes: a state, or for a transition a state and an
action. For each slot, a kind uses its label's rows, or else its group's, or else everyone's.
A reward row is for one action if it names one, and otherwise for all that its owner does not name.

Owners are numbered: 0 for everyone, then the groups, then the labels. A row's *key* is
`owner * n_slots + slot`, so that many rows can be looked up at once.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..arms import ArmModels
from ..arrays import Floats, Ints
from ..checks import require_memory
from ..errors import InputError
from .custom_rows import ANY, MEASURE, ModelRows

_EVERYONE = 0
_NO_KEY = -1
# About what the lookups hold at once for one kind's one edge or state.
_BYTES_PER_ENTRY = 64


class Kinds(NamedTuple):
    """K kinds of arm.

    Attributes:
        groups: (K,) each one's place in the file's `group_names`, or `ANY`.
        labels: (K,) each one's place in the file's `arm_labels`, or `ANY`.
    """

    groups: Ints
    labels: Ints


def read_models(model: ModelRows, kinds: Kinds) -> ArmModels:
    """Read the transitions and the rewards of some kinds of arm.

    Args:
        model: the file.
        kinds: K kinds.

    Returns:
        K models, in that order.

    Raises:
        InputError: if a row is faulty or repeated, a distribution does not sum to 1, or a kind has
            no rows for some state and action.
    """
    n_states = len(model.state_names)
    n_actions = len(model.costs)
    n_slots = n_states * n_actions
    rows = model.rows("transition")
    column = model.values("transition")
    slots = model.states(rows) * n_actions + model.actions(rows)
    keys = _owners_of_rows(model, rows) * n_slots + slots
    next_states = model.states(rows, "next_state")
    # The rows with one key make one distribution, in which each next state is an entry.
    entries = keys * n_states + next_states
    model.sheet["next_state"][rows].require_distinct(entries, "transition")
    distributions, _ = pd.factorize(keys)
    stated = column.rescaled(column.probabilities(), distributions, "the probabilities")

    edges = np.unique(slots * n_states + next_states)
    n_bytes = _BYTES_PER_ENTRY * len(kinds.groups) * (len(edges) + n_states)
    require_memory(n_bytes, f"The model in {column.source}")
    used_keys = _most_specific_keys(model, keys, n_slots, kinds)
    if (used_keys == _NO_KEY).any():
        kind, slot = np.argwhere(used_keys == _NO_KEY)[0]
        raise _no_transitions_error(model, kinds.groups[kind], kinds.labels[kind], slot)

    edge_slots, edge_next_states = np.divmod(edges, n_states)
    used_entries = used_keys[:, edge_slots] * n_states + edge_next_states
    probabilities = _look_up(used_entries, entries, stated)
    triples = np.column_stack(np.unravel_index(edges, (n_states, n_actions, n_states)))
    return ArmModels.from_edges(triples, probabilities, read_rewards(model, kinds), model.costs)


def read_rewards(model: ModelRows, kinds: Kinds) -> Floats:
    """Read the rewards of some kinds of arm.

    Args:
        model: the file.
        kinds: K kinds.

    Returns:
        (K, S) each kind's reward in each state, or (K, S, A) if any row names an action.

    Raises:
        InputError: if a reward is repeated, is empty or is no number.
    """
    n_states = len(model.state_names)
    rows = model.rows("reward")
    keys = _owners_of_rows(model, rows) * n_states + model.states(rows)
    names_action = model.filled["action"][rows]
    state_column = model.sheet["state"][rows]
    state_column[~names_action].require_distinct(keys[~names_action], "reward")
    column = model.values("reward")
    is_empty = ~column.filled()
    if is_empty.any():
        place = is_empty.argmax()
        state = state_column.names()[place]
        message = f"state {state!r} has no reward. Enter a number: higher is better."
        raise column.error(place, message)
    values = column.numbers()
    if not names_action.any():
        return _values_of_kinds(model, keys, values, kinds)

    actions = np.full(len(rows), ANY)
    actions[names_action] = model.actions(rows[names_action])
    by_action = []
    for action, name in enumerate(model.action_names):
        is_own = actions == action
        state_column[is_own].require_distinct(keys[is_own], f"reward of action {name}")
        is_replaced = np.isin(keys, keys[is_own])
        applies = is_own | (~names_action & ~is_replaced)
        by_action.append(_values_of_kinds(model, keys[applies], values[applies], kinds))
    return np.stack(by_action, axis=-1)


def read_measures(model: ModelRows, kinds: Kinds) -> dict[str, Floats]:
    """Read the measures, which are reported beside the reward.

    Args:
        model: the file.
        kinds: K kinds.

    Returns:
        For each measure, (K, S) each kind's value in each state. It is 0 where there is no row.

    Raises:
        InputError: if a row is repeated, or its value is no number.
    """
    n_states = len(model.state_names)
    rows = model.rows(MEASURE)
    item_column = model.sheet["item"][rows]
    name_of_row = item_column.parsed(_measure_name, object)
    keys = _owners_of_rows(model, rows) * n_states + model.states(rows)
    measures = {}
    for name in pd.unique(name_of_row):
        is_own = name_of_row == name
        own_keys = keys[is_own]
        item_column[is_own].require_distinct(own_keys, "state")
        values = model.sheet["value"][rows[is_own]].numbers()
        measures[name] = _values_of_kinds(model, own_keys, values, kinds)
    return measures


def _values_of_kinds(model: ModelRows, keys: Ints, values: Floats, kinds: Kinds) -> Floats:
    """Return (K, S) each kind's value in each state, from rows whose slots are states."""
    used_keys = _most_specific_keys(model, keys, len(model.state_names), kinds)
    return _look_up(used_keys, keys, values)


def _measure_name(item: str) -> str:
    return item.split(":", 1)[1].strip()


def _group_owners(groups: Ints) -> Ints:
    return np.where(groups == ANY, _EVERYONE, 1 + groups)


def _owners(model: ModelRows, groups: Ints, labels: Ints) -> Ints:
    """Number each label as an owner, or its group where there is no label."""
    first_label_owner = 1 + len(model.group_names)
    return np.where(labels == ANY, _group_owners(groups), first_label_owner + labels)


def _owners_of_rows(model: ModelRows, rows: Ints) -> Ints:
    return _owners(model, model.group_of_row[rows], model.label_of_row[rows])


def _most_specific_keys(model: ModelRows, keys: Ints, n_slots: int, kinds: Kinds) -> Ints:
    """Return (K, n_slots) which of the rows' `keys` each kind uses, or `_NO_KEY` for none."""
    n_kinds = len(kinds.groups)
    given = pd.Index(np.unique(keys))
    most_specific_first = (
        _owners(model, kinds.groups, kinds.labels),
        _group_owners(kinds.groups),
        np.full(n_kinds, _EVERYONE),
    )
    used_keys = np.full((n_kinds, n_slots), _NO_KEY)
    for owners in most_specific_first:
        candidates = owners[:, None] * n_slots + np.arange(n_slots)
        is_given = given.get_indexer(candidates.ravel()).reshape(candidates.shape) >= 0
        applies = is_given & (used_keys == _NO_KEY)
        used_keys[applies] = candidates[applies]
    return used_keys


def _look_up(wanted: Ints, keys: Ints, values: Floats) -> Floats:
    """Return the value of each wanted key, in the shape of `wanted`, or 0 if it has none."""
    places = pd.Index(keys).get_indexer(wanted.ravel())
    # An absent key has the place -1, which is the 0 that is added last.
    return np.append(values, 0.0)[places].reshape(wanted.shape)


def _no_transitions_error(model: ModelRows, group: int, label: int, slot: int) -> InputError:
    owner = f"group {model.group_names[group]!r}"
    if label != ANY:
        owner = f"arm {model.arm_labels[label]!r} or its {owner}"
    state, action = divmod(slot, len(model.action_names))
    return model.error(
        f"has no transition rows for {owner}, from state {model.state_names[state]!r} with action "
        f"{model.action_names[action]}. Add them: an arm with no rows under its own id uses its "
        "group's."
    )
