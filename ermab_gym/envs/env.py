"""The one Gymnasium env."""

from typing import Any

import gymnasium as gym
import numpy as np

from ..arrays import Ints
from ..checks import one_of, whole_number
from . import dynamics, rendering
from .registration import Domain, make_problem


class ERMABEnv(dynamics.Core, gym.Env[Ints, Any]):
    """A restless bandit with groups and a budget on each step's action.

    Args:
        domain: a `Problem`, or a function that makes one from `arguments`.
        render_mode: None, "rgb_array" or "ansi".
        on_over_budget: "drop" keeps a random `budget` of the chosen arms; "raise" refuses.
            A forbidden arm is dropped or refused likewise.
    """

    metadata = {"render_modes": list(dynamics.RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        domain: Domain,
        *,
        render_mode: str | None = None,
        on_over_budget: str = "drop",
        **arguments: Any,
    ) -> None:
        dynamics.check_options(render_mode, on_over_budget)
        self.problem = make_problem(domain, arguments)
        self.render_mode = render_mode
        self.on_over_budget = on_over_budget
        self.observation_space, self.action_space = dynamics.make_spaces(self.problem)
        self._luck = dynamics.Luck(None)
        self._states: Ints | None = None
        self._acted = np.zeros(self.problem.n_arms, dtype=bool)
        self._earned = np.zeros(self.problem.n_groups)
        self._step = 0

    @property
    def situation(self) -> dynamics.Situation:
        """The states, steps left and reward so far, whatever wrappers do to the observation."""
        if self._states is None:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        steps_left = self.problem.horizon - self._step
        return dynamics.Situation(self._states.copy(), steps_left, self._earned.copy())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Start an episode. `options={"states": ...}` starts it from those (N,) states."""
        given = None
        for name, states in (options or {}).items():
            one_of("reset option", name, ["states"])
            given = self.problem.check_states(states).copy()
        if seed is not None:
            seed = whole_number("seed", seed)
            self._luck, self.tie_breaker = dynamics.Luck(seed), None
        super().reset(seed=seed)
        self._mark()
        # Drawn even if unused, so that given states meet the same luck afterwards.
        drawn = self._luck.start_states(self.problem)
        self._states = drawn if given is None else given
        self._acted = np.zeros(self.problem.n_arms, dtype=bool)
        self._earned = np.zeros(self.problem.n_groups)
        self._step = 0
        self._mark()
        return dynamics.observation(self._states, 0), dynamics.reset_info(self.problem)

    def step(self, action: Any) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        problem = self.problem
        if self._states is None or self._step == problem.horizon:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        acted = dynamics.parse_action(action, (problem.n_arms,))
        dropped = self._luck.keep_rules(acted, problem, self._states, self.on_over_budget)
        reward, info = dynamics.step_rewards(problem, self._states)
        info["dropped_actions"] = dropped
        uniforms = self._luck.draws.random(problem.n_arms)
        self._states = problem.models.sample(problem.arm_types, self._states, acted, uniforms)
        self._acted = acted
        self._earned += info["group_rewards"]
        self._step += 1
        obs = dynamics.observation(self._states, self._step)
        return obs, float(reward), self._step == problem.horizon, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make(..., render_mode='rgb_array' or 'ansi').")
            return None
        if self._states is None:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before render().")
        frame = rendering.Frame(self.problem, self._states, self._acted, self._step)
        return rendering.render(frame, self.render_mode)

    def _draw_luck(self, rng: np.random.Generator) -> None:
        self._luck = dynamics.Luck(dynamics.draw_seed(rng))
