"""Any kind of model, opened so that it can give rates to the people of a roster."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TypeAlias

import gymnasium as gym
import numpy as np

from ...arms import ArmModels
from ...arrays import Floats, Ints
from ...checks import one_of
from ...envs.registration import BUILT_IN_IDS, make_problem
from ...errors import InputError
from ...estimation.evidence import Evidence, FittedArms
from ...estimation.features import Values
from ...evaluation.setting import EnvLike, Setting
from ...findings import Fix
from ...model_files import ModelFile
from ...model_files.custom_reading import CustomModel
from ...model_files.loading import read_model, read_model_of
from ...model_files.published import BUILT_IN, GroupTable
from ...problem import Problem
from ...tables.cells import Cells, Column
from ..results.fit import Fit
from .ids import match_ids
from .logs import UNKNOWN, Log

# A model file or its DataFrame, an env id, or the object itself.
Model: TypeAlias = ModelFile | Fit | EnvLike

# The periods of a log whose steps are only numbered. They agree with any other period.
_UNNAMED_PERIODS = ("step", "1")
_LARGEST_BUDGET = 10**15


@dataclass(frozen=True)
class OpenModel:
    """A model, whatever form it was given in.

    Attributes:
        kind: the domain that it belongs to, such as "Diabetes" or "Custom".
        reference: the model's own cohort. It names the groups and the states.
        source: the file's contents, or None if the model was given as a problem.

    Raises:
        InputError: if a programme cannot be run on this model.
    """

    kind: str
    reference: Problem
    source: CustomModel | GroupTable | None = None

    def __post_init__(self) -> None:
        require_programme_model(self.reference)

    @property
    def evidence(self) -> Evidence | None:
        """The counts behind a fitted model, or None for any other."""
        if isinstance(self.source, CustomModel):
            return self.source.evidence
        return None

    @property
    def feature_is_numeric(self) -> Mapping[str, bool]:
        """The features that the model uses, each with whether it is a number."""
        if self.evidence is None or self.evidence.design is None:
            return {}
        return self.evidence.design.is_numeric

    def arms(
        self, ids: Column, groups: Ints, features: Values
    ) -> tuple[ArmModels | FittedArms, Ints]:
        """Give these people their rates.

        Args:
            ids: (N,) each person's id.
            groups: (N,) each person's group. A group past the model's last gets pooled rates.
            features: (N,) each person's value, for each feature that the model uses.

        Returns:
            The distinct arms among these people, and (N,) each person's place among them.

        Raises:
            InputError: if a group's arms differ, and an id does not say which one is meant.
        """
        in_model = groups < self.reference.n_groups
        if isinstance(self.source, CustomModel):
            match = match_ids(ids.text(), self.source.arm_labels.to_numpy())
            match.note(ids.source, "the model")
            labels = match.places
            if self.evidence is not None:
                return self.source.arms(groups, labels, features)
            models, known_types = self.source.arms(groups[in_model], labels[in_model], {})
            assert isinstance(models, ArmModels)  # Only evidence makes fitted arms.
        else:
            models = self.reference.models
            known_types = self._reference_types(ids[in_model], groups[in_model])
        if in_model.all():
            return models, known_types
        pooled_type = len(models)
        arm_types = np.full(len(groups), pooled_type)
        arm_types[in_model] = known_types
        return ArmModels.stack([models, self._pooled()]), arm_types

    def rewards(self, log: Log, groups: Ints) -> Floats:
        """Work out what each record of a log earned.

        A reward is the person's own where the model has one, and otherwise the group's mean. A
        group that the model lacks has the mean over everyone.

        Args:
            log: R records.
            groups: (R,) each record's group, numbered as the model's.

        Returns:
            (R,) each record's reward, or NaN if it has no state.
        """
        reference = self.reference
        states = log["state"]
        rewards = self._mean_rewards()[groups.clip(0, reference.n_groups), states]
        if isinstance(self.source, CustomModel):
            in_model = groups < reference.n_groups
            labels = match_ids(log.ids, self.source.arm_labels.to_numpy()).places[log["arm"]]
            rewards[in_model] = self.source.rewards(
                groups[in_model], labels[in_model], states[in_model]
            )
        elif self.source is None:
            arms = self._arm_numbers(log.ids)[log["arm"]]
            has_own = (arms >= 0) & (reference.groups[arms] == groups)
            own_types = reference.arm_types[arms[has_own]]
            rewards[has_own] = reference.models.rewards[own_types, states[has_own]]
        return np.where(states == UNKNOWN, np.nan, rewards)

    def unit(self, log_period: str | None = None) -> str:
        """Say what one step is called, such as "month".

        Args:
            log_period: the length of a step in the programme's log, if it has one.

        Returns:
            The period that the model or the log names, or "round" for one such as "14d".

        Raises:
            InputError: if the model and the log name different periods.
        """
        model_period = self.source.period if isinstance(self.source, CustomModel) else None
        named = [
            period
            for period in (model_period, log_period)
            if period and period not in _UNNAMED_PERIODS
        ]
        if len(set(named)) > 1:
            fix = Fix("period", [model_period])
            raise InputError(
                f"A step of the model is one {model_period}, and of the history one {log_period}. "
                f"Use {fix}, or fit the model again.",
                fixes=[fix],
            )
        if not named:
            return "month"
        return named[0] if named[0].isalpha() else "round"

    def _mean_rewards(self) -> Floats:
        """Return (G + 1, S) each group's mean reward in each state, and then everyone's."""
        reference = self.reference
        rewards = reference.models.rewards
        everyone = np.arange(reference.n_arms)
        means = []
        for arms in (*reference.members, everyone):
            counts = np.bincount(reference.arm_types[arms], minlength=len(rewards))
            means.append(counts @ rewards / counts.sum())
        return np.array(means)

    def _pooled(self) -> ArmModels:
        """Return one arm that is the mean of the model's own."""
        models = self.reference.models
        if isinstance(self.source, GroupTable):  # The reference has one arm for each group.
            weights = np.bincount(self.reference.arm_types, self.source.fractions)
        else:
            weights = np.bincount(self.reference.arm_types)
        shares = weights[None] / weights.sum()
        return ArmModels.from_edges(
            models.edges, shares @ models.probabilities, shares @ models.rewards
        )

    def _reference_types(self, ids: Column, groups: Ints) -> Ints:
        """Find each person's arm in the reference: by group if its arms are equal, else by id."""
        reference = self.reference
        first_type = np.array([reference.arm_types[arms[0]] for arms in reference.members])
        differs = reference.arm_types != first_type[reference.groups]
        group_is_mixed = reference.group_sums(differs) > 0
        arm_types: Ints = first_type[groups]
        needs_id = group_is_mixed[groups]
        if needs_id.any():
            arms = self._arm_numbers(ids[needs_id].text())
            if (arms < 0).any():
                message = "the arms of this group differ, so an id must be an arm's number, from 0."
                raise ids[needs_id].error(arms.argmin(), message)
            arm_types[needs_id] = reference.arm_types[arms]
        return arm_types

    def _arm_numbers(self, ids: Cells) -> Ints:
        """Read each id as the number of one of the reference's arms, or -1 if it is none."""
        numbers = np.arange(self.reference.n_arms).astype(str).astype(object)
        return match_ids(ids, numbers).places


def require_programme_model(problem: Problem) -> None:
    """Refuse a model that a programme cannot be run on.

    A programme values its log by states alone, weighs all months alike, has one kind of contact,
    and lists only the people whom it can help.

    Raises:
        InputError: if `problem` has costs or an exact budget, pays by action, or discounts.
    """
    if problem.general_features:
        features = " and ".join(problem.general_features)
        raise InputError(
            f"A programme's roster or log cannot go with a model that has {features}, so use a "
            "model without that, or evaluate this one on its own arms."
        )


def open_model(model: Model, env_kwargs: Mapping[str, object] | None = None) -> OpenModel:
    """Open a model in any of its forms.

    Args:
        model: a model file, its DataFrame, a `Fit`, a `Problem`, an env id or a domain's function.
        env_kwargs: the env's arguments. One of our domains takes only `model_file`, and for
            Diabetes `alpha`.

    Returns:
        The model, ready to give rates to a roster.

    Raises:
        InputError: if the model cannot be read, or does not take an argument.
    """
    arguments = dict(env_kwargs or {})
    if callable(model) or (isinstance(model, str) and _names_an_env(model)):
        return _open_env(model, arguments)
    if "model_file" in arguments:
        raise InputError("The model is given twice. Leave out model_file.")
    if isinstance(model, Problem):
        _check_arguments("Custom", arguments)
        return OpenModel("Custom", model)
    model_file = model.model if isinstance(model, Fit) else model
    kind, source = read_model(model_file)
    return _open_source(kind, source, arguments)


def _names_an_env(text: str) -> bool:
    if os.path.isfile(text):
        return False
    if text in gym.registry or re.fullmatch(r"ERMAB-[\w-]+", text):
        return True
    is_in_a_module = re.fullmatch(r"\w[\w.]+:[\w/-]+", text)
    return bool(is_in_a_module)


def _open_env(env: EnvLike, arguments: dict[str, object]) -> OpenModel:
    setting = Setting.of(env, arguments)
    kind = BUILT_IN_IDS.get(setting.env_name)
    if kind is None:  # The user's own env, as it was registered.
        return OpenModel("Custom", setting.problem(0))
    model_file = setting.arguments.get("model_file")
    others = {name: value for name, value in arguments.items() if name != "model_file"}
    if model_file is not None:
        return _open_source(kind, read_model_of(kind, model_file), others)
    if kind not in BUILT_IN:
        raise InputError(f"{env} has no built-in model. Give a model file in its place.")
    return _open_source(kind, BUILT_IN[kind], others)


def _open_source(
    kind: str, source: CustomModel | GroupTable, arguments: Mapping[str, object]
) -> OpenModel:
    _check_arguments(kind, arguments)
    if isinstance(source, CustomModel):
        budget = source.stated_whole_number("budget", 0, _LARGEST_BUDGET) or 0
        return OpenModel(kind, source.problem(budget), source)
    # One noiseless arm for each group holds that group's model.
    n_groups = len(source.names)
    even_table = replace(source, fractions=[1.0] * n_groups)
    domain_arguments = {**arguments, "model_file": even_table, "n_arms": n_groups}
    if kind == "Maternal":
        domain_arguments["noise"] = 0.0
    return OpenModel(kind, make_problem(kind, domain_arguments), source)


def _check_arguments(kind: str, arguments: Mapping[str, object]) -> None:
    allowed = ["alpha"] if kind == "Diabetes" else []
    for name in arguments:
        one_of(f"argument of a {kind} model in plan", name, allowed)
