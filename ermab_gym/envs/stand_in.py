"""A stand-in env, with which a loop over a wrapped env can serve as an agent.

A wrapper calls `step` and expects the next observation at once, while an agent must return its
action first. So the loop runs in a greenlet, which is a function that can be paused. The stand-in's
`step` pauses it, hands the action out, and waits for the real env's next states. Wrappers of every
kind then run just as they would in a loop written by hand.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import gymnasium as gym
from greenlet import getcurrent, greenlet
from numpy.typing import ArrayLike

from ..arrays import Choices, Ints
from ..errors import InputError
from ..problem import Problem
from ..randomness import agent_seed, default_stream
from .dynamics import Luck, Situation, observation
from .env import ERMABEnv

# From the wrapped env's observation and info to its action.
Decide = Callable[[Any, dict[str, Any]], Any]


class _Question(NamedTuple):
    """What the loop hands out when it needs the policy's action."""

    obs: Any
    info: dict[str, Any]


class Loop:
    """A loop over a wrapped stand-in env. `start` it, and then `resume` it at each later step.

    Python cannot collect a cycle that passes through a paused greenlet. So the greenlet refers
    neither to this object nor to the policy, which is called from outside it. Dropping this object
    ends the greenlet and frees its env. It can be used only on the thread that made it.

    Args:
        env: a `StandInEnv`, inside the policy's wrappers.
        situation: where the real env stands.
    """

    def __init__(self, env: gym.Env[Any, Any], situation: Situation) -> None:
        stand_in = env.unwrapped
        assert isinstance(stand_in, StandInEnv)
        self._greenlet = greenlet(partial(stand_in.play, env, situation))

    def start(self, decide: Decide) -> Choices:
        """Run the loop up to its first action.

        Args:
            decide: the policy, from the wrapped env's observation and info to its action.

        Returns:
            (N,) each arm's action at the loop's first step.

        Raises:
            InputError: if the wrappers restart the env, or end the episode early.
        """
        return self._run(decide)

    def resume(self, decide: Decide, states: Ints) -> Choices:
        """Run the loop up to its next action.

        Args:
            decide: as in `start`.
            states: (N,) the states that the real env has moved to.

        Returns:
            (N,) each arm's action at the loop's next step.

        Raises:
            InputError: if the wrappers restart the env, or end the episode early.
        """
        return self._run(decide, states)

    def _run(self, decide: Decide, *message: Ints) -> Choices:
        """Answer the loop's questions until it acts. A paused `step` receives the message."""
        # The loop must come back to this caller, and see its context variables.
        caller = getcurrent()
        self._greenlet.parent = caller
        self._greenlet.gr_context = caller.gr_context
        reply = self._greenlet.switch(*message)
        while isinstance(reply, _Question):
            reply = self._greenlet.switch(decide(reply.obs, reply.info))
        return reply


def _pause(reply: _Question | Choices) -> Any:
    """From inside a loop, hand `reply` to its `Loop`, and wait for the answer."""
    return getcurrent().parent.switch(reply)


class StandInEnv(ERMABEnv):
    """The stand-in env. Wrap it, and give it to a `Loop`. Outside a loop, it is an ordinary env.

    Its luck is not the real env's, so a copy of it can look ahead but cannot foresee.

    Args:
        problem: the problem that the agent was given.
        seed: the seed that the agent was given. Ties, and the arms that are dropped from an action
            over the budget, fall as they would in the real env.
    """

    def __init__(self, problem: Problem, seed: int | None) -> None:
        super().__init__(problem)
        self._seed = seed
        self._in_loop = False
        # Where the loop starts. The loop's one reset uses it up.
        self._start_situation: Situation | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Take up the real env's situation. Outside the loop, reset as `ERMABEnv` does.

        Args:
            seed: in the loop, None or the agent's seed.
            options: in the loop, there must be none.

        Returns:
            The observation and `info`.

        Raises:
            InputError: if the loop resets twice, or chooses another seed or start states.
        """
        if not self._in_loop:
            return super().reset(seed=seed, options=options)
        if self._start_situation is None or options or seed not in (None, self._seed):
            raise InputError(
                "The policy's wrappers restart the env, or choose its seed or start states. Every "
                "agent must meet the same episode: leave that wrapper out."
            )
        hidden_seed = agent_seed(self._seed)
        _, info = super().reset(seed=hidden_seed)
        # That took the seed as a plain number, which would change the drops and wrappers' draws.
        self._luck = Luck(hidden_seed)
        self._np_random = default_stream(hidden_seed)
        situation = self._start_situation
        self._start_situation = None
        self._states = situation.states.copy()
        self._earned = situation.earned.copy()
        self._step = self.problem.horizon - situation.steps_left
        return observation(self._states, self._step), info

    def step(self, action: ArrayLike) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Step as `ERMABEnv` does, but in the loop take the next states from the real env.

        Args:
            action: (N,) each arm's action.

        Returns:
            What `ERMABEnv.step` does.
        """
        obs, reward, terminated, truncated, info = super().step(action)
        if not self._in_loop:
            return obs, reward, terminated, truncated, info
        if terminated:
            # No states will follow, so the loop ends. The action is kept apart, because a wrapper
            # may yet reset this env.
            self._in_loop = False
            self._last_action = self._acted
        else:
            # This pauses the loop: `start` or `resume` returns the action, and the next `resume`
            # brings the states.
            real_states = _pause(self._acted)
            self._states = real_states.copy()
            obs = observation(real_states, self._step)
        return obs, reward, terminated, truncated, info

    def play(self, env: gym.Env[Any, Any], situation: Situation) -> Choices:
        """Play to the end of the episode. This is what a `Loop` runs in its greenlet.

        Args:
            env: this stand-in, inside the policy's wrappers.
            situation: where the real env stands.

        Returns:
            (N,) each arm's action at the last step.

        Raises:
            InputError: if the wrappers restart the env, or end the episode early.
        """
        self._in_loop = True
        self._start_situation = situation
        obs, info = env.reset(seed=self._seed)
        while self._in_loop:
            action = _pause(_Question(obs, info))
            obs, _, terminated, truncated, info = env.step(action)
            if self._in_loop and (terminated or truncated):
                raise InputError(
                    f"The policy's wrappers end the episode after {self._step} of its "
                    f"{self.problem.horizon} steps. Drop them, or set horizon={self._step}."
                )
        return self._last_action

    def __getstate__(self) -> dict[str, Any]:
        """Make a copy, such as one to look ahead with, an ordinary env."""
        return {**vars(self), "_in_loop": False}
