"""Many copies of the env, stepped as one array."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from ..arrays import Bools, Floats, Ints
from ..checks import one_of, require_memory, whole_number
from ..errors import InputError
from . import dynamics, rendering
from .env import ERMABEnv
from .registration import Domain, make_problem


class ERMABVectorEnv(VectorEnv):  # type: ignore[type-arg]
    """`num_envs` copies of `ERMABEnv` on one `Problem`, equal to them step for step.

    Copy i of `reset(seed=s)` is a single env reset with seed s + i. A finished copy restarts at
    the next `step`, which is Gymnasium's default autoreset.
    """

    metadata = {**ERMABEnv.metadata, "autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        domain: Domain,
        *,
        num_envs: int = 1,
        render_mode: str | None = None,
        on_over_budget: str = "drop",
        **arguments: Any,
    ) -> None:
        dynamics.check_options(render_mode, on_over_budget)
        self.num_envs = whole_number("num_envs", num_envs, 1)
        self.problem = make_problem(domain, arguments)
        self.render_mode = render_mode
        self.on_over_budget = on_over_budget
        shape = (self.num_envs, self.problem.n_arms)
        require_memory(shape[0] * (120 * shape[1] + 3000), f"A batch of {shape[0]:,} envs")
        self.single_observation_space, self.single_action_space = dynamics.make_spaces(self.problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._lucks = [dynamics.Luck(None) for _ in range(self.num_envs)]
        self._states: Ints = np.zeros(shape, dtype=np.int64)
        self._acted = np.zeros(shape, dtype=bool)
        self._steps = np.zeros(self.num_envs, dtype=np.int64)
        self._earned = np.zeros((self.num_envs, self.problem.n_groups))
        self._started = np.zeros(self.num_envs, dtype=bool)

    @property
    def situation(self) -> dynamics.Situation:
        """Each copy's states, steps left and reward so far."""
        steps_left = self.problem.horizon - self._steps
        return dynamics.Situation(self._states.copy(), steps_left, self._earned.copy())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Ints, dict[str, Any]]:
        """Options: `reset_mask` (num_envs,) restarts only some copies; `states` (N,) as single."""
        options = options or {}
        for name in options:
            one_of("reset option", name, ["reset_mask", "states"])
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must have shape ({self.num_envs},), not {mask.shape}.")
        for copy, copy_seed in enumerate(self._seeds(seed)):
            if mask[copy] and copy_seed is not None:
                self._lucks[copy] = dynamics.Luck(copy_seed)
        self._restart(mask)
        if "states" in options:
            self._states[mask] = self.problem.check_states(options["states"])
        return dynamics.observation(self._states, self._steps), {}

    def step(self, actions: Any) -> tuple[Ints, Floats, Bools, Bools, dict[str, Any]]:
        problem = self.problem
        if not self._started.all():
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        acted = dynamics.parse_action(actions, self._states.shape)
        running = self._steps < problem.horizon
        dropped = np.zeros(self.num_envs, dtype=np.int64)
        for copy in np.flatnonzero(running & (acted.sum(axis=1) > problem.usable_budget)):
            dropped[copy] = self._lucks[copy].keep_budget(
                acted[copy], problem.budget, self.on_over_budget
            )
        rewards, infos = np.zeros(self.num_envs), dict[str, Any]()
        if running.any():
            rewards, infos = dynamics.step_rewards(problem, self._states)
            infos["dropped_actions"] = dropped
            for values in (rewards, *infos.values()):
                values[~running] = 0
            infos |= {f"_{name}": running.copy() for name in infos}
            self._earned += infos["group_rewards"]
            self._advance(acted, running)
        self._restart(~running)
        obs = dynamics.observation(self._states, self._steps)
        return obs, rewards, self._steps == problem.horizon, np.zeros_like(running), infos

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(
            rendering.render(rendering.Frame(self.problem, *copy), self.render_mode)
            for copy in zip(self._states, self._acted, self._steps.tolist(), strict=True)
        )

    def _seeds(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if not np.iterable(seed):
            first = whole_number("seed", seed)
            super().reset(seed=first)
            return range(first, first + self.num_envs)
        if len(seeds := list(seed)) != self.num_envs:
            raise InputError(f"seed must be one number or {self.num_envs}, not {len(seeds)}.")
        return seeds

    def _advance(self, acted: Bools, running: Bools) -> None:
        uniforms = np.zeros(self._states.shape)
        for luck, row, is_running in zip(self._lucks, uniforms, running.tolist(), strict=True):
            if is_running:
                luck.draws.random(out=row)
        problem = self.problem
        self._states = problem.models.sample(problem.arm_types, self._states, acted, uniforms)
        self._acted = acted
        self._steps += 1

    def _restart(self, mask: Bools) -> None:
        for copy in np.flatnonzero(mask):
            self._states[copy] = self._lucks[copy].start_states(self.problem)
        self._acted[mask] = False
        self._steps[mask] = self._earned[mask] = 0
        self._started |= mask
