"""Any kind of model, opened so that it can give rates to the people of a roster."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias, cast

import gymnasium as gym
import numpy as np
import pandas as pd

from ...arms import ArmModels
from ...arrays import Floats, Ints
from ...checks import one_of
from ...envs.registration import BUILT_IN_IDS, make_problem
from ...errors import InputError
from ...estimation.evidence import Evidence, FittedArms
from ...estimation.features import Values
from ...evaluation.setting import EnvLike, Setting
from ...model_files import ModelFile
from ...model_files.custom_reading import CustomModel
from ...model_files.loading import read_model, read_model_of
from ...model_files.published import BUILT_IN, GroupTable
from ...problem import Problem
from ...tables.cells import Column
from ..fitting import Fit
from .logs import UNKNOWN, Log

# A model file or its DataFrame, an env id, or the object itself.
Model: TypeAlias = ModelFile | Fit | EnvLike


_UNNAMED = ("step", "1")


@dataclass(frozen=True)
class OpenModel:
    """`reference` is the model's own cohort, and `source` what it was read from, if anything."""

    kind: str
    reference: Problem
    source: CustomModel | GroupTable | None = None

    @property
    def evidence(self) -> Evidence | None:
        return self.source.evidence if isinstance(self.source, CustomModel) else None

    def arms(
        self, ids: Column, groups: Ints, features: Values
    ) -> tuple[ArmModels | FittedArms, Ints]:
        """Each kind of arm among these people, and each one's kind.

        A group past the model's last gets pooled rates.
        """
        reference, known = self.reference, groups < self.reference.n_groups
        if not isinstance(self.source, CustomModel):
            models, types = reference.models, self._reference_types(ids[known], groups[known])
        else:
            labels = self.source.arm_labels.get_indexer(ids.text())
            if self.evidence is not None:
                return self.source.arms(groups, labels, features)
            models, types = self.source.arms(groups[known], labels[known], {})  # type: ignore[assignment]
        if known.all():
            return models, types
        every = np.full(len(groups), len(models))
        every[known] = types
        return ArmModels.stack([models, self._pooled()]), every

    def rewards(self, log: Log, groups: Ints) -> Floats:
        """Each record's reward, given its group, and NaN if it has no state.

        It is the person's own where the model has one, and otherwise the group's mean. A new
        group has everyone's.
        """
        problem, states = self.reference, log["state"]
        known, table = groups < problem.n_groups, problem.models.rewards
        weights = [
            np.bincount(problem.arm_types[arms], minlength=len(table))
            for arms in (*problem.members, np.arange(problem.n_arms))
        ]
        means = np.array([weight @ table / weight.sum() for weight in weights])
        rewards = means[groups.clip(0, problem.n_groups), states]
        if isinstance(self.source, CustomModel):
            labels = self.source.arm_labels.get_indexer(log.ids)[log["arm"]]
            rewards[known] = self.source.rewards(groups[known], labels[known], states[known])
        elif self.source is None:
            numbers = pd.Index(np.arange(problem.n_arms).astype(str)).get_indexer(log.ids)
            arms = numbers[log["arm"]]
            own = (arms >= 0) & (problem.groups[arms] == groups)
            rewards[own] = table[problem.arm_types[arms[own]], states[own]]
        return np.where(states == UNKNOWN, np.nan, rewards)

    def unit(self, period: str | None = None) -> str:
        """What a step is called. A history's `period` must be the model's."""
        own = self.source.period if isinstance(self.source, CustomModel) else None
        if own and period and own != period and {own, period}.isdisjoint(_UNNAMED):
            raise InputError(
                f"A step of the model is one {own}, and of the history one {period}. Pass --period "
                f"{own}, or fit the model again."
            )
        named = next((name for name in (own, period) if name and name not in _UNNAMED), "month")
        return named if named.isalpha() else "round"

    def _pooled(self) -> ArmModels:
        """The mean over the model's own arms."""
        models, weights = self.reference.models, np.bincount(self.reference.arm_types)
        if isinstance(self.source, GroupTable):  # The reference has one arm for each group.
            weights = np.bincount(self.reference.arm_types, self.source.fractions)
        shares = weights[None] / weights.sum()
        return ArmModels.from_edges(
            models.edges, shares @ models.probabilities, shares @ models.rewards
        )

    def _reference_types(self, ids: Column, groups: Ints) -> Ints:
        """A group of equal arms has one model. In any other, an id is the number of an arm."""
        problem = self.reference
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


def open_model(model: Model, env_kwargs: Mapping[str, Any] | None = None) -> OpenModel:
    arguments = dict(env_kwargs or {})
    if callable(model) or (isinstance(model, str) and _names_an_env(model)):
        setting = Setting.of(model, arguments)
        if not (kind := BUILT_IN_IDS.get(setting.env_name, "")):  # The user's own, as registered.
            return OpenModel("Custom", setting.problem(0))
        if (model_file := arguments.pop("model_file", None)) is None and kind not in BUILT_IN:
            raise InputError(f"{model} has no built-in model. Give a model file in its place.")
        source = BUILT_IN[kind] if model_file is None else read_model_of(kind, model_file)
    elif "model_file" in arguments:
        raise InputError("The model is given twice. Leave out model_file.")
    elif isinstance(model, Problem):
        kind, source = "Custom", None
    else:
        kind, source = read_model(model.model if isinstance(model, Fit) else model)
    for name in arguments:
        one_of(f"argument of a {kind} model in plan", name, ["alpha"] if kind == "Diabetes" else [])
    if source is None:
        return OpenModel(kind, cast(Problem, model))
    if isinstance(source, CustomModel):
        return OpenModel(kind, source.problem(source.setting("budget", 0, 10**15) or 0), source)
    # One noiseless arm for each group holds that group's model.
    table = replace(source, fractions=[1.0] * len(source.names))
    arguments |= {"model_file": table, "n_arms": len(source.names)}
    arguments |= {"noise": 0.0} if kind == "Maternal" else {}
    return OpenModel(kind, make_problem(kind, arguments), source)


def _names_an_env(text: str) -> bool:
    is_named = text in gym.registry or re.fullmatch(r"ERMAB-[\w-]+|\w[\w.]+:[\w/-]+", text)
    return bool(is_named) and not os.path.isfile(text)
