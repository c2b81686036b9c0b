"""The base class of the wrappers, which gives each of them the env beneath it."""

from copy import copy
from functools import cached_property
from typing import Any, Self, TypeAlias, cast

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from ..envs.dynamics import Core, Situation
from ..errors import InputError
from ..problem import Problem

# An env whose observations and actions can be anything, because other wrappers may lie beneath.
AnyEnv: TypeAlias = gym.Env[Any, Any]

# With more arms, memory matters more than time, and loading Numba takes about 100 MiB.
_MOST_ARMS_FOR_KERNELS = 100_000


def suits_kernels(shape: tuple[int, ...]) -> bool:
    """Say whether arms of this (..., N) shape go to `kernels`. A single env's never do."""
    return len(shape) == 2 and shape[1] <= _MOST_ARMS_FOR_KERNELS


class ERMABWrapper(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A wrapper that can read the episode from the bare env, so that ours work in any order.

    Each subclass does its work in one method that also takes a batch, which `VectorWrappers` uses.

    Args:
        env: an ERMAB env from `gym.make`, with or without other wrappers.

    Raises:
        InputError: if `env` is a vector env, or is not an ERMAB env.
    """

    # These have defaults on the class, because wrappers pickled by an earlier release lack them.
    _followed: Problem | None = None  # The last problem that was found to fit this wrapper.
    _pinned: Problem | None = None  # See `_on`.

    def __init__(self, env: AnyEnv) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise InputError(f"For a vector env, use VectorWrappers(env, {type(self).__name__}).")
        if not isinstance(getattr(env, "unwrapped", None), Core):
            raise InputError(
                f"This wrapper needs an ERMAB env from gym.make or gym.make_vec: {env!r}."
            )
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        # The wrapper's spaces are for the problem that the env was last given.
        self.core.drop_outdated_episode()
        self._followed = self.core.problem

    @cached_property
    def beneath(self) -> AnyEnv | gym.vector.VectorEnv:
        """The env whose steps this wrapper encodes. For `VectorWrappers` it is a vector env."""
        return self.env

    @cached_property
    def core(self) -> Core:
        """The ERMAB env beneath all of the wrappers."""
        return cast(Core, self.beneath.unwrapped)

    @property
    def problem(self) -> Problem:
        """The problem of the env's running episode. Setting it replaces the env's problem.

        Reading it raises `InputError` if a replacement does not fit this wrapper.
        """
        if self._pinned is not None:
            return self._pinned
        problem = self.core.current_problem
        if problem is not self._followed:
            self.follow_problem()
        return problem

    @problem.setter
    def problem(self, problem: Problem) -> None:
        self.core.problem = problem

    @property
    def situation(self) -> Situation:
        """The arms' states, the steps left, and each group's reward so far."""
        return self.core.situation

    def follow_problem(self) -> None:
        """Take up the env's problem, if that has been replaced.

        Raises:
            InputError: if it does not fit this wrapper.
        """
        problem = self.core.current_problem
        if problem is not self._followed:
            self._on(problem)._fit(self._followed or problem)
            self._followed = problem

    def serve(self, env: gym.vector.VectorEnv) -> None:
        """Encode the steps of a vector env from here on, as part of `VectorWrappers`.

        Args:
            env: the native vector env, with any vector wrappers.
        """
        self.beneath = env
        self.core = cast(Core, env.unwrapped)

    def _on(self, problem: Problem) -> Self:
        """Give this wrapper as it is on `problem`, such as that of an episode that has ended."""
        if problem is self._followed and problem is self.core.current_problem:
            return self
        twin = copy(self)
        twin._pinned = problem
        return twin

    def _fit(self, earlier: Problem) -> None:
        """Adapt to `problem`, which has replaced `earlier`, or raise `InputError`."""

    def _misfit_error(self) -> InputError:
        """Word the error for a new problem that would change the size of this wrapper's space."""
        problem = self.problem
        return InputError(
            f"The env's new problem has {problem.n_groups} groups and {problem.n_states} states, "
            f"which do not fit the space of {type(self).__name__}. Make a new env and new "
            "wrappers for it."
        )
