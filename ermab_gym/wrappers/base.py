"""The base class of the wrappers, which gives each of them the env beneath it."""

from typing import Any, TypeAlias, cast

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from ..envs.dynamics import Core, Situation
from ..errors import InputError
from ..problem import Problem

# An env whose observations and actions can be anything, because other wrappers may lie beneath.
AnyEnv: TypeAlias = gym.Env[Any, Any]


class ERMABWrapper(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """A wrapper that reads the episode from the bare env, so that wrappers work in any order.

    Each subclass does its work in one method that also takes a batch, which `VectorWrappers` uses.

    Args:
        env: an ERMAB env from `gym.make`, with or without other wrappers.

    Attributes:
        problem: the env's problem.

    Raises:
        InputError: if `env` is a vector env, or is not an ERMAB env.
    """

    def __init__(self, env: AnyEnv) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise InputError(f"For a vector env, use VectorWrappers(env, {type(self).__name__}).")
        self.problem = _problem_of(env)
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    @property
    def core(self) -> Core:
        """The ERMAB env beneath all of the wrappers."""
        return cast(Core, self.unwrapped)

    @property
    def situation(self) -> Situation:
        """The arms' states, the steps left, and each group's reward so far."""
        return self.core.situation


def _problem_of(env: object) -> Problem:
    """Give the problem of an ERMAB env, and refuse anything else."""
    bare_env = getattr(env, "unwrapped", None)
    problem = getattr(bare_env, "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(f"This wrapper needs an ERMAB env from gym.make or gym.make_vec: {env!r}.")
    return problem
