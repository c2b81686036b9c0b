"""Continuous actions that are turned into the env's, within its budget and with ties at random."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Action, Bools, Choices, Floats, Ints
from ..checks import real_array
from ..costs import require_unit_costs
from ..envs.dynamics import Core, Situation, make_spaces
from ..errors import InputError
from ..problem import Problem
from ..randomness import Stream, apportion, stream, top_k_rows
from .base import AnyEnv, ERMABWrapper, suits_kernels
from .layers import layers_above
from .observations import ObservationEncoding
from .offers import actions_by_priority
from .state_reader import StateReader

_USE_PRIORITIES = "Use PriorityAction or ScoreAction."


def require_raw_actions(action_space: gym.Space[Any], problem: Problem) -> None:
    """Raise `InputError` unless `action_space`, that of one env, takes an action for each arm."""
    _, raw_space = make_spaces(problem)
    if not isinstance(action_space, type(raw_space)):
        raise InputError("This env has an action wrapper already. Use only one.")


def priorities_per_state(problem: Problem) -> int:
    """Count the numbers that rank an arm: one with the usual costs, or else one for each action."""
    return 1 if problem.has_unit_costs else problem.n_actions


class ActionEncoding(ERMABWrapper, gym.ActionWrapper[Any, Any, Any], ABC):
    """The base class of the action wrappers, whose actions are boxes from -1 to 1.

    A subclass implements `_size` and `_choose`. Arms are ranked by the states that the layers
    beneath have shown, so a delay or a mask there holds.

    Args:
        env: an ERMAB env that has no action wrapper yet.

    Raises:
        InputError: if `env` is not such an env.
    """

    _ranks_by_state = True

    def __init__(self, env: AnyEnv) -> None:
        ERMABWrapper.__init__(self, env)
        require_raw_actions(env.action_space, self.problem)
        self.action_space = gym.spaces.Box(-1.0, 1.0, (self._size(),), np.float32)
        self._rng = stream(None, Stream.WRAPPER)  # It breaks ties.

    @cached_property
    def reader(self) -> StateReader:
        """What reads the states from the observations beneath."""
        if not self._ranks_by_state:
            return StateReader(self, [], None, passes_observation_on=True)
        layers, inner = layers_above(ObservationEncoding, self.beneath)
        return StateReader(self, layers, inner, passes_observation_on=True)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: the env's seed. It also decides how ties are broken.
            options: the env's reset options.

        Returns:
            The env's observation and info.
        """
        self.seed_ties(seed)
        obs, info = self.env.reset(seed=seed, options=options)
        self.follow_problem()
        self.see(obs)
        return obs, info

    def step(self, action: ArrayLike) -> tuple[Any, Any, bool, bool, dict[str, Any]]:
        """Take a step.

        Args:
            action: an action in this wrapper's space.

        Returns:
            What the wrapped env's `step` does.
        """
        result = self.env.step(self.action(action))
        self.see(result[0])
        return result

    def see(self, observation: object) -> None:
        """Note the states by which the next action will rank the arms.

        Args:
            observation: the wrapped env's latest.
        """
        if not self.reader.is_plain:
            self.reader.read(observation, self.situation, self.problem)

    def seed_ties(self, seed: int | None) -> None:
        """Seed the generator that breaks ties.

        Args:
            seed: the env's seed. With None the generator carries on as it is.
        """
        if seed is not None:
            self._rng = stream(seed, Stream.WRAPPER)

    def follow_ties(self, core: Core) -> None:
        """Let a generator that was set as the env's `np_random` decide the ties too.

        Args:
            core: the bare env, single or vector.
        """
        if core.tie_breaker is not None:
            self._rng = core.tie_breaker

    def action(self, action: ArrayLike) -> Action:
        """Turn an action of this wrapper into the env's action for the current step.

        Args:
            action: an action in this wrapper's space.

        Returns:
            (N,) each arm's action. 0 is resting, and with two actions 1 is acting.

        Raises:
            InputError: if `action` has the wrong shape, or is not all finite numbers.
        """
        self.follow_ties(self.core)
        return self.decode(action, self._known_situation())

    def decode(self, action: ArrayLike, situation: Situation) -> Action:
        """Turn an action of this wrapper, or a batch of them, into the env's.

        Args:
            action: an action in this wrapper's space, with a leading axis for a batch.
            situation: where the episode stands, with the same leading axis.

        Returns:
            (..., N) each arm's action.

        Raises:
            InputError: if `action` has the wrong shape, or is not all finite numbers.
        """
        values = real_array("action", action)
        batch_shape = situation.states.shape[:-1]
        expected_shape = (*batch_shape, self._size())
        if values.shape != expected_shape:
            raise InputError(f"The action must have shape {expected_shape}, not {values.shape}.")
        return self._choose(values, situation).astype(np.int8)

    def _known_situation(self) -> Situation:
        """Give the situation as it was last shown."""
        truth = self.situation
        if self.reader.is_plain:
            return truth
        shown = self.reader.last_read(truth, self.problem)
        # The env's rules go by the true states, and `action_masks` tells any policy of them.
        may_act = self.problem.allowed[truth.states]
        return shown._replace(states=np.where(may_act, shown.states, truth.states))

    def _fit(self, earlier: Problem) -> None:
        problem = self.problem
        size = self._size()
        if priorities_per_state(problem) != priorities_per_state(earlier):
            raise InputError(
                f"The env's new problem has actions that cost {problem.costs.tolist()}, and the "
                f"space of {type(self).__name__} is for costs of {earlier.costs.tolist()}. Make a "
                "new env and new wrappers for it."
            )
        if size != self._on(earlier)._size():
            raise self._misfit_error()

    def _highest_scores(self, scores: Floats, situation: Situation) -> Bools:
        """Mark the `budget` allowed arms whose (..., N) scores are highest."""
        problem = self.problem
        require_unit_costs(problem.models.costs, type(self).__name__, _USE_PRIORITIES)
        if not problem.models.forbidden:
            return _top_k(scores, problem.budget, self._rng)
        allowed = problem.allowed[situation.states]
        allowed_scores = np.where(allowed, scores, -np.inf)
        return allowed & _top_k(allowed_scores, problem.budget, self._rng)

    def _by_priority(self, priorities: Floats, situation: Situation) -> Action:
        """Give the (..., N) actions that the arms' (..., N, A) priorities choose."""
        problem = self.problem
        may_act = problem.allowed[situation.states]
        budget = problem.usable_budget
        return actions_by_priority(priorities, may_act, problem.costs, budget, self._rng)

    @abstractmethod
    def _size(self) -> int:
        """Give the number of entries in an action."""

    @abstractmethod
    def _choose(self, values: Floats, situation: Situation) -> Choices:
        """Give the (..., N) arms' actions that the (..., size) action values choose."""


class ScoreAction(ActionEncoding):
    """The action is (N,), a score for each arm. The `budget` highest arms are acted on.

    With other costs than 0 and 1 it is (N·A,), a score for each arm and action, at index
    `arm * A + action`. Either way, the scores are used as `PriorityAction` uses its priorities.

    Args:
        env: an ERMAB env that has no action wrapper yet.
    """

    _ranks_by_state = False

    def _size(self) -> int:
        return self.problem.n_arms * priorities_per_state(self.problem)

    def _choose(self, values: Floats, situation: Situation) -> Choices:
        if self.problem.has_unit_costs:
            return self._highest_scores(values, situation)
        return self._by_priority(values.reshape(*situation.states.shape, -1), situation)


class PriorityAction(ActionEncoding):
    """The action is (G·S,), a priority for each group and state, at index `group * S + state`.

    Each arm takes the priority of its group and state, and the `budget` highest are acted on. The
    action's size does not depend on the number of arms. Priorities run from -1 to 1. Ties are
    common, because SB3 clips actions, and they break at random. The whole budget is spent, so a
    policy that must learn to save needs the env's raw action.

    With other costs than 0 and 1 it is (G·S·A,), at index `(group * S + state) * A + action`. Every
    arm starts out resting. The arms are then offered the other actions, highest priority first:

    - An action whose priority is below that of resting, in that group and state, is not offered.
    - An arm that has an action already takes only a dearer one, and pays the difference.
    - An offer that the rest of the budget cannot pay for is passed over.

    That never overspends, and can leave budget unspent. For resting, a call and a dearer visit, the
    priorities (0, 1, -1) only call, and (0, 1, 0.5) call everyone and then turn calls into visits.
    If the env's problem is replaced, new costs are followed, but a change to or from 0 and 1 is
    refused.

    Arms are ranked by the states that the layers beneath show, which may be late, masked or noisy.
    An arm that the env forbids is never chosen. If those layers show something other than states,
    the true states are used, with a notice unless nothing was hidden. So to hide states from a
    policy altogether, put your layer beneath this wrapper.

    Args:
        env: an ERMAB env that has no action wrapper yet.
    """

    def _size(self) -> int:
        problem = self.problem
        return problem.n_groups * problem.n_states * priorities_per_state(problem)

    def _choose(self, values: Floats, situation: Situation) -> Choices:
        problem = self.problem
        if problem.has_unit_costs:
            arm_priorities = _arm_priorities(values, situation.states, problem)
            return self._highest_scores(arm_priorities, situation)
        entries = problem.groups * problem.n_states + situation.states
        by_action = values.reshape(*values.shape[:-1], -1, problem.n_actions)
        arm_priorities = np.take_along_axis(by_action, entries[..., None], axis=-2)
        return self._by_priority(arm_priorities, situation)


class BudgetSplitAction(ActionEncoding):
    """The action is (G,), a split of the budget across groups. This is the paper's outer problem.

    A group's share is proportional to (action + 1) times its number of allowed arms, and is at
    most that number. Within each group, the arms with the highest Whittle indices are acted on.
    Under rules, or with rewards by action and no exact budget, an index below 0 is not acted on.

    Entries run from -1 to 1. The layers beneath are treated as by `PriorityAction`.

    Args:
        env: an ERMAB env that has no action wrapper yet.

    Raises:
        InputError: if the problem has other actions than two that cost 0 and 1.
    """

    def _size(self) -> int:
        problem = self.problem
        require_unit_costs(problem.models.costs, type(self).__name__, _USE_PRIORITIES)
        return problem.n_groups

    def _choose(self, values: Floats, situation: Situation) -> Bools:
        chosen = np.zeros(situation.states.shape, dtype=bool)
        # A finished copy of a vector env is still sent an action, which it ignores.
        steps_left = np.maximum(situation.steps_left, 1)
        # A single env has no batch axis, and its one index is `()`.
        for copy in np.ndindex(values.shape[:-1]):
            states = situation.states[copy]
            chosen[copy] = self._choose_in_one_env(values[copy], states, int(steps_left[copy]))
        return chosen

    def _choose_in_one_env(self, values: Floats, states: Ints, steps_left: int) -> Bools:
        """Mark the (N,) arms that one (G,) action chooses."""
        from ..solvers import Ranking  # Imported late, because it loads Numba.

        ranking = Ranking(self.problem, states, steps_left)
        available = ranking.available
        weights = (values.clip(-1, 1) + 1) * available
        budget = min(self.problem.budget, int(available.sum()))
        group_budgets = apportion(weights, available, budget, self._rng)
        return ranking.top_in_groups(group_budgets, self._rng)


def _arm_priorities(priorities: Floats, states: Ints, problem: Problem) -> Floats:
    """Give (..., N) each arm's priority, from (..., G·S) `priorities` and (..., N) `states`."""
    # A subclass may pass on another shape, and the kernel does not check that.
    usual_shape = (len(states), problem.n_groups * problem.n_states)
    if suits_kernels(states.shape) and priorities.shape == usual_shape:
        from . import kernels  # Imported late, because it loads Numba.

        return kernels.arm_priorities(priorities, states, problem.groups, problem.n_states)
    entries = problem.groups * problem.n_states + states
    return np.take_along_axis(priorities, entries, axis=-1)


def _top_k(scores: Floats, k: int, rng: np.random.Generator) -> Bools:
    """Choose from (..., N) `scores` as `top_k_rows` does, and with the same draws."""
    has_choice = 0 < k < scores.shape[-1]
    if has_choice and suits_kernels(scores.shape) and scores.dtype == np.float64:
        from . import kernels  # Imported late, because it loads Numba.

        return kernels.top_k_rows(scores, k, rng.random(scores.shape))
    if scores.ndim > 1:  # Taking the copies in turn keeps the working arrays small.
        return np.array([top_k_rows(row, k, rng) for row in scores])
    return top_k_rows(scores, k, rng)
