"""The memory that every learning agent shares: which moves it is told, and when it forgets."""

from abc import abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.checks import real_array
from ermab_gym.envs.dynamics import parse_action

from .built_in import BuiltInAgent


class _Decision(NamedTuple):
    """The arms' states (N,) and actions (N,) at a step whose outcome is not yet known."""

    states: Ints
    actions: Choices
    steps_left: int


class LearningAgent(BuiltInAgent):
    """An agent that learns from moves. A subclass implements `forget`, `learn_move` and `pick`.

    It learns each move once. If `observe` does not tell it of a move, it works the move out from
    its next observation. An agent that has been told of moves keeps what it knows at `reset`, as
    long as the cohort stays the same. Any other agent starts each episode afresh.

    Attributes:
        episode: the number of this episode since the agent last forgot, from 1.
        steps_seen: the number of steps that it has learned from since then.
    """

    episode = 0
    steps_seen = 0
    _is_told = False
    _decision: _Decision | None = None

    @abstractmethod
    def forget(self) -> None:
        """Start from no evidence about `self.problem`."""

    @abstractmethod
    def learn_move(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Learn from one step.

        Args:
            states: (N,) each arm's state before the step.
            actions: (N,) each arm's action.
            next_states: (N,) each arm's state after the step.
        """

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, and keep or forget the evidence."""
        earlier = self.problem if self._is_told else None
        super().reset(problem, seed)
        self._decision = None
        if earlier is None or not _is_same_cohort(earlier, problem):
            self._is_told = False
            self.episode = 0
            self.steps_seen = 0
            self.forget()
        self.episode += 1

    def observe(self, obs: ArrayLike, action: ArrayLike, next_obs: ArrayLike) -> None:
        """Learn from a step, and keep the evidence for later episodes.

        Args:
            obs: (N + 1,) the observation before the step.
            action: (N,) each arm's action.
            next_obs: (N + 1,) the observation after the step.

        Raises:
            InputError: if `reset` has not been called, or an argument does not fit the problem.
        """
        if not hasattr(self, "problem"):
            raise InputError("Call agent.reset(problem, seed) before agent.observe.")
        actions = parse_action(action, (self.problem.n_arms,), self.problem.n_actions)
        self._learn(self._states_in(obs), actions, self._states_in(next_obs))
        self._is_told = True
        self._decision = None

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Tell the agent what happened before this step, as in `BuiltInAgent.brief`.

        It forgets the moves that it has seen, because each month's plan starts afresh.
        """
        super().brief(earned, waited, wanted)
        self._decision = None
        self.steps_seen = 0
        self.forget()

    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Learn the move to `states` if it is news, and choose as in `BuiltInAgent.choose`."""
        last = self._decision
        if last is not None and last.steps_left == steps_left + 1:
            self._learn(last.states, last.actions, states)
        chosen = super().choose(states, steps_left)
        self._decision = _Decision(states.copy(), chosen.copy(), steps_left)
        return chosen

    def _learn(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        self.steps_seen += 1
        self.learn_move(states, actions, next_states)

    def _states_in(self, obs: ArrayLike) -> Ints:
        if not isinstance(obs, np.ndarray):
            obs = real_array("obs", obs)
        return self.problem.check_states(obs.ravel()[:-1])


def _is_same_cohort(first: Problem, second: Problem) -> bool:
    """Say whether evidence about one problem holds for the other. It does not look at rates."""
    return (
        np.array_equal(first.groups, second.groups)
        and first.group_names == second.group_names
        and first.state_names == second.state_names
        and first.underlying_names == second.underlying_names
        and first.is_hidden == second.is_hidden
        and first.models.costs == second.models.costs
    )
