"""The states as the layers beneath a wrapper show them, which may be late, noisy or masked."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..envs import dynamics
from ..envs.dynamics import Situation
from ..problem import Problem
from .base import ERMABWrapper
from .layers import (
    gymnasium_name,
    may_change_observations,
    names_of,
    notify_once,
    notify_replaced,
    overrides,
)

if TYPE_CHECKING:
    from .observations import ObservationEncoding

# Gymnasium's wrappers that put an observation in another form, and hide nothing of it.
_RECODERS = (
    "DtypeObservation",
    "FlattenObservation",
    "FrameStackObservation",
    "NormalizeObservation",
    "RescaleObservation",
    "ReshapeObservation",
    "TimeAwareObservation",
)


class _Reading(NamedTuple):
    """What one observation showed. For a batch each field has a leading axis of copies.

    Attributes:
        states: (N,) each arm's state.
        step: the step number.
        earned: (G,) each group's reward so far, as far as the observations tell.
        is_true: whether all of those are as in the env.
    """

    states: Ints
    step: Ints
    earned: Floats
    is_true: Bools


class StateReader:
    """Turns the observations beneath a wrapper into situations, for one env or a batch.

    Args:
        wrapper: the wrapper that reads.
        layers: the layers beneath it, down to `inner` or the bare env.
        inner: the nearest of our observation wrappers beneath, whose reading is taken over.
        passes_observation_on: whether the policy gets the observation as it is beneath `wrapper`.

    Attributes:
        is_plain: whether no layer can have changed the states, so that there is no need to read.
    """

    def __init__(
        self,
        wrapper: ERMABWrapper,
        layers: list[Any],
        inner: ObservationEncoding | None,
        *,
        passes_observation_on: bool,
    ) -> None:
        self._wrapper_name = type(wrapper).__name__
        self._core = wrapper.core
        self._inner = inner
        self._passes_observation_on = passes_observation_on
        self._last: _Reading | None = None
        self._final: Situation | None = None

        self._suspects = [layer for layer in layers if may_change_observations(layer)]
        if passes_observation_on:
            # A user's subclass of our observation wrapper changes features, and no states.
            others = [layer for layer in self._suspects if layer is not inner]
            if all(gymnasium_name(layer) in _RECODERS for layer in others):
                self._suspects = []
        elif inner is not None and overrides(inner, ("encode", "_features")):
            notify_replaced(wrapper, inner, "observation")
        self.is_plain: bool = not self._suspects and (inner is None or inner.reader.is_plain)

    def read(self, observation: object, truth: Situation, problem: Problem) -> Situation:
        """Read the next observation. One that is not states gives `truth`, and a notice.

        Args:
            observation: what the layer beneath gave.
            truth: where the bare env stood at that time.
            problem: the episode's problem.

        Returns:
            The situation that it shows.
        """
        true_step = problem.horizon - np.asarray(truth.steps_left)
        if self._inner is not None:
            shown = self._inner.reader.last_read(truth, problem)
            if self._suspects and not _equal(observation, self._inner.encode(shown)):
                self._notify_ignored()
            return shown
        if not self._suspects:
            return truth
        if problem.pays_for_actions and self._core.action_record is None:
            self._core.action_record = {}

        parsed = self._parse(observation, dynamics.observation(truth.states, true_step), problem)
        states = parsed[..., :-1]
        step = parsed[..., -1]
        is_on_time = step == true_step
        earned = self._earned_by(step, states, is_on_time, truth, problem)
        is_true = is_on_time & (states == truth.states).all(axis=-1)
        is_true &= (earned == truth.earned).all(axis=-1)
        self._last = _Reading(states, step, earned, is_true)
        return self.last_read(truth, problem)

    def read_final(self, observation: object, truth: Situation, problem: Problem) -> Situation:
        """Do as `read`, for the last observation of episodes that have been restarted since."""
        if self._inner is None:
            self._final = self.read(observation, truth, problem)
        else:
            self._final = self._inner.reader._final  # It has read the next episodes' start by now.
        return self._final or truth

    def last_read(self, truth: Situation, problem: Problem) -> Situation:
        """Give what `read` last gave in an episode of `problem`, or `truth` if it has not read."""
        if self._inner is not None:
            return self._inner.reader.last_read(truth, problem)
        if self._last is None:
            return truth
        return Situation(self._last.states, problem.horizon - self._last.step, self._last.earned)

    def _parse(self, observation: object, true_observation: Ints, problem: Problem) -> Ints:
        """Give (..., N + 1) the states and step in `observation`, or else the true ones."""
        values = _numbers(observation)
        if values is None or values.shape != true_observation.shape:
            self._notify_ignored()
            return true_observation
        highest = np.append(np.full(problem.n_arms, problem.n_states - 1), problem.horizon)
        is_valid = (values >= 0) & (values <= highest) & (values == values.round())
        is_states = is_valid.all(axis=-1, keepdims=True)
        if not is_states.all():
            self._notify_ignored()
        return np.where(is_states, values, true_observation).astype(np.int64)

    def _earned_by(
        self, step: Ints, states: Ints, is_on_time: Bools, truth: Situation, problem: Problem
    ) -> Floats:
        """Give (..., G) the reward so far, as the states that have been shown add up.

        The env's own totals would give away what a layer hides. So they are used only for as long
        as the episode has been shown as it is.
        """
        last = self._last
        if last is None or last.earned.shape != truth.earned.shape or not step.any():
            from_this_alone = self._paid_between(np.zeros_like(step), step, states, problem)
            return np.where(is_on_time[..., None], truth.earned, from_this_alone)

        # A copy whose episode is new has only the states that it shows now to go by.
        is_new = (step < last.step) | (step == 0)
        first_step = np.where(is_new, 0, last.step)
        states_since = np.where(is_new[..., None], states, last.states)
        before = np.where(is_new[..., None], 0.0, last.earned)
        added_up = before + self._paid_between(first_step, step, states_since, problem)
        is_true = is_on_time & (is_new | last.is_true)
        return np.where(is_true[..., None], truth.earned, added_up)

    def _paid_between(self, first: Ints, end: Ints, states: Ints, problem: Problem) -> Floats:
        """Give (..., G) what `states` earn from step `first` up to `end`, by the actions taken."""
        record = self._core.action_record
        if not problem.pays_for_actions or record is None:
            return (end - first)[..., None] * problem.group_rewards(states)
        paid = np.zeros((*end.shape, problem.n_groups))
        # A single env has no batch axis, and its one index is `()`.
        for copy in np.ndindex(end.shape):
            for step in range(first[copy], end[copy]):
                paid[copy] += problem.group_rewards(states[copy], record.get((*copy, step)))
        return paid

    def _notify_ignored(self) -> None:
        names = names_of(self._suspects)
        wrapper = self._wrapper_name
        if self._passes_observation_on:
            message = (
                f"{names} is ignored when {wrapper} ranks the arms, because the observation that "
                "it gives is not the arms' states and the step number. To hide states from "
                f"{wrapper}, have it give those, beneath all of our wrappers. Otherwise put it "
                f"above {wrapper}."
            )
        else:
            message = (
                f"{names} is ignored by {wrapper}, because the observation that it gives is not "
                f"the arms' states and the step number. Put it above {wrapper}, or have it give "
                "those as whole numbers within the bare env's observation space."
            )
        notify_once(self._core, f"observation of {names}", message)


def _numbers(observation: object) -> Floats | None:
    """Give an observation as an array of numbers, or None if it is something else."""
    try:
        return np.asarray(observation, dtype=np.float64)
    except (TypeError, ValueError):
        return None


def _equal(observation: object, encoded: np.ndarray[Any, Any]) -> bool:
    values = _numbers(observation)
    return values is not None and np.array_equal(values, encoded)
