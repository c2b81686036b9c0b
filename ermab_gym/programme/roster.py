"""A model and a roster, joined into the `Problem` that the programme faces today."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import gymnasium as gym
import numpy as np
import pandas as pd

from ..arrays import Bools, Ints
from ..checks import one_of
from ..domains.diabetes import ENGAGED, ENGAGEMENT, STATES, encode_state
from ..envs.registration import BUILT_IN_IDS, make_problem
from ..errors import InputError, notify
from ..evaluation.setting import EnvLike, Setting
from ..model_files import ModelFile
from ..model_files.custom_reading import CustomModel
from ..model_files.loading import read_model, read_model_of
from ..model_files.published import BUILT_IN, GroupTable
from ..problem import Problem
from ..tables.cells import YES_NO, Cells, Column, name_key, tidy, value_key
from ..tables.reading import Sheet
from .fit import Fit
from .log import ARM_NAMES, GROUP_NAMES, STATE_NAMES

COLUMNS = {
    "arm": ARM_NAMES,
    "group": GROUP_NAMES,
    "state": STATE_NAMES,
    "engagement": ("engagement state", "engagement status"),
    "a1c": ("hba1c", "a1c level", "a1c state"),
    "engaged_1_ago": ("engaged last month",),
    "engaged_2_ago": ("engaged 2 months ago", "engaged two months ago"),
}
_A1C_BANDS = {
    "high": True,
    ">=8": True,
    "≥8": True,
    ">8": True,
    "8+": True,
    "low": False,
    "<8": False,
}
_MEMORY = YES_NO | {name_key(name): name == ENGAGED for name in ENGAGEMENT}

# A model file or its DataFrame, an env id, or the object itself.
Model: TypeAlias = ModelFile | Fit | EnvLike
_Opened = tuple[str, GroupTable | CustomModel | Problem]


def open_model(model: Model, model_file: ModelFile | None = None) -> _Opened:
    """From a file, a DataFrame, a `Fit`, a `Problem`, or an env id with its `model_file`."""
    if isinstance(model, Fit):
        model = model.problem
    if callable(model) or (isinstance(model, str) and _names_an_env(model)):
        setting = Setting.of(model)
        if not (kind := BUILT_IN_IDS.get(setting.env_name)):  # The user's own, as it is registered.
            arguments = {} if model_file is None else {"model_file": model_file}
            return "Custom", setting.varied(**arguments).problem(0)
        if model_file is not None:
            return kind, read_model_of(kind, model_file)
        if kind not in BUILT_IN:
            raise InputError(f"{model} has no built-in model. Give a model file in its place.")
        return kind, BUILT_IN[kind]
    if model_file is not None:
        raise InputError("The model is given twice. Leave out model_file.")
    return ("Custom", model) if isinstance(model, Problem) else read_model(model)


def _names_an_env(text: str) -> bool:
    is_named = text in gym.registry or re.fullmatch(r"ERMAB-[\w-]+|\w[\w.]+:[\w/-]+", text)
    return bool(is_named) and not os.path.isfile(text)


def todays_problem(
    model: _Opened, roster: Sheet, budget: int, steps_left: int | None, arguments: Mapping[str, Any]
) -> tuple[Cells, Problem]:
    """The roster's ids, and its arms in their current states."""
    kind, source = model
    for name in arguments:
        one_of(f"argument of a {kind} model in plan", name, ["alpha"] if kind == "Diabetes" else [])
    ids = roster["arm"].text()
    roster["arm"].require_distinct(ids, "id")
    if not isinstance(source, GroupTable):
        groups = roster["group"].among("group", source.group_names)
        states = roster["state"].among("state", source.state_names)
        fields = _occupied(groups, source.group_names) | {
            "budget": budget,
            "initial_states": states,
        }
        if isinstance(source, Problem):
            types = _arm_types(source, roster["arm"], groups)
            return ids, source.replace(
                arm_types=types, horizon=steps_left or source.horizon, **fields
            )
        return ids, source.cohort(groups, source.arm_labels.get_indexer(ids), steps_left, fields)
    # One noiseless arm for each group holds that group's model.
    n_groups = len(source.names)
    table = replace(source, fractions=[1.0] * n_groups)
    exact = {"noise": 0.0} if kind == "Maternal" else {}
    kinds = make_problem(kind, {"model_file": table, "n_arms": n_groups, **exact, **arguments})
    groups = _table_groups(roster, source)
    if kind == "Diabetes" and ("engagement" in roster or "state" not in roster):
        states = _diabetes_states(roster)
    else:
        numbers = [str(number) for number in range(kinds.n_states)]
        states = roster["state"].among("state", kinds.state_names, numbers)
    return ids, kinds.replace(
        arm_types=kinds.arm_types[groups],
        initial_states=states,
        budget=budget,
        horizon=kinds.horizon if steps_left is None else steps_left,
        **_occupied(groups, source.names),
    )


def _arm_types(problem: Problem, ids: Column, groups: Ints) -> Ints:
    """A group of equal arms has one model. In any other, an id is the number of an arm."""
    shared = np.array([problem.arm_types[arms[0]] for arms in problem.members])
    mixed = problem.group_sums(problem.arm_types != shared[problem.groups]) > 0
    types, own = shared[groups], mixed[groups]
    if own.any():
        numbers = pd.Index(np.arange(problem.n_arms).astype(str)).get_indexer(ids[own].text())
        if (numbers < 0).any():
            message = "the arms of this group differ, so an id must be an arm's number, from 0."
            raise ids[own].error(numbers.argmin(), message)
        types[own] = problem.arm_types[numbers]
    return types  # type: ignore[no-any-return]


def _occupied(groups: Ints, names: Sequence[str]) -> dict[str, Any]:
    """The `groups` and `group_names` of a problem, without the groups that nobody is in."""
    present = np.bincount(groups, minlength=len(names)) > 0
    if absent := [name for name, found in zip(names, present, strict=True) if not found]:
        notify(f"The roster has nobody in these groups of the model: {', '.join(absent[:20])}.")
    return {
        "groups": (np.cumsum(present) - 1)[groups],
        "group_names": [name for name, found in zip(names, present, strict=True) if found],
    }


def _table_groups(roster: Sheet, table: GroupTable) -> Ints:
    """From the group column, or else from the columns that name the groups, such as age and sex."""
    if "group" in roster or not table.labels or not all(name in roster for name in table.labels):
        return roster["group"].among("group", table.names, table.ids or _numbers(table))
    matches = np.ones((len(roster), len(table.names)), dtype=bool)
    for name, values in table.labels.items():
        distinct = list(dict.fromkeys(values))
        matches &= roster[name].among(name, distinct)[:, None] == [
            distinct.index(v) for v in values
        ]
    if (unclear := matches.sum(axis=1) != 1).any():
        message = f"{' and '.join(table.labels)} do not pick out one group. Add a group column."
        raise roster[next(iter(table.labels))].error(unclear.argmax(), message)
    return matches.argmax(axis=1)  # type: ignore[no-any-return]


def _numbers(table: GroupTable) -> list[str]:
    return [str(number) for number in range(len(table.names))]


def _diabetes_states(roster: Sheet) -> Ints:
    engagement = roster["engagement"].among("engagement", ENGAGEMENT, ("E", "M", "Dropped out"))
    slots = ("engaged_1_ago", "engaged_2_ago")
    if missing := [slot for slot in slots if slot not in roster]:
        notify(
            f"{roster.name} has no {' or '.join(missing)} column, so 'no' was used for everyone."
        )
    memory = [
        roster[slot].keyword(_MEMORY, "Write yes or no.").astype(int) if slot in roster else 0
        for slot in slots
    ]
    numbers = np.zeros((len(ENGAGEMENT), 2, 2, 2), dtype=np.int64)
    for state in STATES:
        numbers[ENGAGEMENT.index(state.engagement), *map(int, state[1:])] = encode_state(*state)
    return numbers[engagement, _high_a1c(roster["a1c"]).astype(int), *memory]


def _high_a1c(column: Column) -> Bools:
    def is_high(cell: Any) -> bool:
        # A % sign is A1c's unit here, and does not divide by 100.
        text = value_key(re.sub(r"^(hb)?a1c|[\s%]", "", name_key(tidy(cell))))
        if (band := re.sub(r"[.,]0$", "", text)) in _A1C_BANDS:
            return _A1C_BANDS[band]
        if re.fullmatch(r"\d+(\.\d+)?", text) and 3 <= float(text) <= 20:
            return float(text) >= 8
        raise InputError(
            f"cannot read {tidy(cell)!r} as A1c. Write a percentage from 3 to 20 (not mmol/mol), "
            "or high for 8 or more and low for below 8."
        )

    return column.parsed(is_high, bool)
