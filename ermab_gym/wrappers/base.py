"""What every wrapper needs from the env beneath it."""

from typing import Any

import gymnasium as gym
from gymnasium.utils import RecordConstructorArgs

from ..envs.dynamics import Core, Situation
from ..errors import InputError
from ..problem import Problem


def problem_of(env: Any) -> Problem:
    problem = getattr(getattr(env, "unwrapped", None), "problem", None)
    if not isinstance(problem, Problem):
        raise InputError(f"This wrapper needs an ERMAB env from gym.make or gym.make_vec: {env!r}.")
    return problem


class ERMABWrapper(gym.Wrapper[Any, Any, Any, Any], RecordConstructorArgs):
    """Reads the episode from the env itself, so that the order of wrappers does not matter.

    Each subclass does its work in one method that also takes a batch, which `VectorWrappers` uses.
    """

    def __init__(self, env: gym.Env[Any, Any]) -> None:
        if isinstance(env, gym.vector.VectorEnv):
            raise InputError(f"For a vector env, use VectorWrappers(env, {type(self).__name__}).")
        self.problem = problem_of(env)
        RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)

    @property
    def core(self) -> Core:
        return self.unwrapped  # type: ignore[return-value]

    @property
    def situation(self) -> Situation:
        return self.core.situation
