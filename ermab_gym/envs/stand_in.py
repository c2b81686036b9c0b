"""A stand-in env, with which a loop over a wrapped env can serve as an agent.

A wrapper calls `step` and expects the next observation at once, while an agent must return its
action first. So the loop runs in a greenlet, which is a function that can be paused. The stand-in's
`step` pauses it, hands the action out, and waits for the real env's next states. Wrappers of every
kind then run just as they would in a loop written by hand.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import gymnasium as gym
from greenlet import getcurrent, greenlet
from numpy.typing import ArrayLike

from ..arrays import Bools, Ints
from ..errors import InputError
from ..problem import Problem
from .dynamics import Situation, observation
from .env import ERMABEnv

# From the wrapped env's observation and info to its action.
Decide = Callable[[Any, dict[str, Any]], Any]


class StandInEnv(ERMABEnv):
    """The stand-in env. Wrap it, `start` the loop, and then `resume` it at each later step.

    While no loop is running, it is an ordinary env.

    Args:
        problem: the problem that the agent was given.
        seed: the real env's seed, so that both drop the same arms from an action over the budget.
    """

    def __init__(self, problem: Problem, seed: int | None) -> None:
        super().__init__(problem)
        self._seed = seed
        self._loop: greenlet | None = None
        # Where the loop starts. The loop's one reset uses it up.
        self._start_situation: Situation | None = None

    def start(self, env: gym.Env[Any, Any], decide: Decide, situation: Situation) -> Bools:
        """Start the loop, and run it up to its first action.

        Args:
            env: this stand-in, inside the policy's wrappers.
            decide: the policy, from the wrapped env's observation and info to its action.
            situation: where the real env stands.

        Returns:
            (N,) the arms that the loop acts on first.

        Raises:
            InputError: if the wrappers restart the env, or end the episode early.
        """
        self._start_situation = situation
        self._loop = greenlet(partial(self._play, env, decide))
        return self._switch_to_loop()

    def resume(self, states: Ints) -> Bools:
        """Run the loop up to its next action.

        Args:
            states: (N,) the states that the real env has moved to.

        Returns:
            (N,) the arms that the loop acts on next.

        Raises:
            InputError: if the wrappers restart the env, or end the episode early.
        """
        return self._switch_to_loop(states)

    def awaits(self, steps_left: int) -> bool:
        """Say whether the loop is paused, waiting for the states with `steps_left` steps to go."""
        if self._loop is None or self._loop.dead:
            return False
        return self.problem.horizon - self._step == steps_left

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Take up the real env's situation. Outside the loop, reset as `ERMABEnv` does.

        Args:
            seed: in the loop, None or the real env's seed.
            options: in the loop, there must be none.

        Returns:
            The observation and `info`.

        Raises:
            InputError: if the loop resets twice, or chooses another seed or start states.
        """
        if self._loop is None:
            return super().reset(seed=seed, options=options)
        if self._start_situation is None or options or seed not in (None, self._seed):
            raise InputError(
                "The policy's wrappers restart the env, or choose its seed or start states. Every "
                "agent must meet the same episode: leave that wrapper out."
            )
        _, info = super().reset(seed=self._seed)
        situation = self._start_situation
        self._start_situation = None
        self._states = situation.states.copy()
        self._earned = situation.earned.copy()
        self._step = self.problem.horizon - situation.steps_left
        return observation(self._states, self._step), info

    def step(self, action: ArrayLike) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Step as `ERMABEnv` does, but in the loop take the next states from the real env.

        Args:
            action: (N,) a 1 for each arm to act on and a 0 for the rest.

        Returns:
            What `ERMABEnv.step` does.
        """
        obs, reward, terminated, truncated, info = super().step(action)
        if self._loop is None:
            return obs, reward, terminated, truncated, info
        if terminated:
            # No states will follow, so the loop ends. The action is kept apart, because a wrapper
            # may yet reset this env.
            self._loop = None
            self._last_action = self._acted
        else:
            # This pauses the loop: `start` or `resume` returns the action, and the next `resume`
            # brings the states.
            real_states = self._loop.parent.switch(self._acted)
            self._states = real_states.copy()
            obs = observation(real_states, self._step)
        return obs, reward, terminated, truncated, info

    def __getstate__(self) -> dict[str, Any]:
        """Leave the loop out, so that a copy, such as one to look ahead with, is a plain env."""
        return {**vars(self), "_loop": None}

    def _play(self, env: gym.Env[Any, Any], decide: Decide) -> Bools:
        """Run the loop to the end of the episode, and return its last action."""
        obs, info = env.reset(seed=self._seed)
        while self._loop is not None:
            obs, _, terminated, truncated, info = env.step(decide(obs, info))
            if self._loop is not None and (terminated or truncated):
                raise InputError(
                    f"The policy's wrappers end the episode after {self._step} of its "
                    f"{self.problem.horizon} steps. Drop them, or set horizon={self._step}."
                )
        return self._last_action

    def _switch_to_loop(self, *message: Ints) -> Bools:
        """Run the loop until it next acts. A paused `step` receives the message."""
        assert self._loop is not None, "The loop has not been started."
        # The loop must come back to this caller, and see its context variables.
        caller = getcurrent()
        self._loop.parent = caller
        self._loop.gr_context = caller.gr_context
        return self._loop.switch(*message)
