"""A loop over a wrapped env, turned inside out so that it can serve as an agent.

A wrapper calls `step` and expects the next observation at once, while an agent must return its
action first. So the loop runs in a greenlet, on a stand-in env whose `step` hands the action out
and waits for the real env's states. Wrappers of every kind then run just as they would by hand.
"""

from collections.abc import Callable
from typing import Any

import gymnasium as gym
from greenlet import getcurrent, greenlet

from ..arrays import Bools, Ints
from ..errors import InputError
from ..problem import Problem
from .dynamics import Situation, observation
from .env import ERMABEnv

# From the wrapped env's observation and info to its action.
Decide = Callable[[Any, dict[str, Any]], Any]


class Relay(ERMABEnv):
    """The stand-in. Wrap it, `start` the loop, and then `resume` it at each later step.

    It has the real env's seed, so it drops the same arms from an action over the budget.
    """

    def __init__(self, problem: Problem, seed: int | None) -> None:
        super().__init__(problem)
        self._seed = seed
        self._loop: Any = None
        self._first: Situation | None = None

    def start(self, env: gym.Env[Any, Any], decide: Decide, situation: Situation) -> Bools:
        """(N,) the arms that the loop over `env` first acts on."""

        def loop() -> Bools:
            obs, info = env.reset(seed=self._seed)
            while self._loop is not None:
                obs, _, terminated, truncated, info = env.step(decide(obs, info))
                if self._loop is not None and (terminated or truncated):
                    raise InputError(
                        f"The policy's wrappers end the episode after {self._step} of its "
                        f"{self.problem.horizon} steps. Drop them, or set horizon={self._step}."
                    )
            return self._last

        self._first, self._loop = situation, greenlet(loop)
        return self.resume()

    def resume(self, *states: Ints) -> Bools:
        """(N,) the arms that it acts on next, once the real env has moved to `states`."""
        self._loop.parent, self._loop.gr_context = getcurrent(), getcurrent().gr_context
        return self._loop.switch(*states)  # type: ignore[no-any-return]

    def awaits(self, steps_left: int) -> bool:
        """Whether the loop is waiting for the states of this step."""
        return bool(self._loop) and self.problem.horizon - self._step == steps_left

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        if self._loop is None:
            return super().reset(seed=seed, options=options)
        if self._first is None or options or seed not in (None, self._seed):
            raise InputError(
                "The policy's wrappers restart the env, or choose its seed or start states. Every "
                "agent must meet the same episode: leave that wrapper out."
            )
        _, info = super().reset(seed=self._seed)
        (states, steps_left, earned), self._first = self._first, None
        self._states, self._earned = states.copy(), earned.copy()
        self._step = self.problem.horizon - steps_left
        return observation(states, self._step), info

    def step(self, action: Any) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        obs, reward, terminated, truncated, info = super().step(action)
        if self._loop is not None:
            if terminated:  # No states will follow.
                self._loop, self._last = None, self._acted
            else:
                self._states = self._loop.parent.switch(self._acted).copy()
                obs = observation(self._states, self._step)
        return obs, reward, terminated, truncated, info

    def __getstate__(self) -> dict[str, Any]:
        """A copy, such as one to look ahead with, is an ordinary env."""
        return vars(self) | {"_loop": None}
