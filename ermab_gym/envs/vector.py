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


class ERMABVectorEnv(dynamics.Core, VectorEnv):  # type: ignore[type-arg]
    """`num_envs` copies of `ERMABEnv` on one `Problem`, equal to them step for step.

    Copy i of `reset(seed=s)` is a single env reset with seed s + i. A finished copy restarts as
    `autoreset_mode` says, which means what it does in Gymnasium's `SyncVectorEnv`.
    """

    autoreset_mode = AutoresetMode.NEXT_STEP
    metadata = {**ERMABEnv.metadata, "autoreset_mode": autoreset_mode}  # noqa: RUF012

    def __init__(
        self,
        domain: Domain,
        *,
        num_envs: int = 1,
        render_mode: str | None = None,
        on_over_budget: str = "drop",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        dynamics.check_options(render_mode, on_over_budget)
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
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
        """Start episodes. There are two options.

        `reset_mask` (num_envs,) restarts only some copies. `states` is the (N,) start states of
        them all, or has for each copy its own, or None for the usual start.
        """
        options = options or {}
        for name in options:
            one_of("reset option", name, ["reset_mask", "states"])
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must have shape ({self.num_envs},), not {mask.shape}.")
        given = self._given_states(options["states"]) if "states" in options else {}
        for copy, copy_seed in enumerate(self._seeds(seed)):
            if mask[copy] and copy_seed is not None:
                self._lucks[copy], self.tie_breaker = dynamics.Luck(copy_seed), None
        self._restart(mask, given)
        infos = _masked(dynamics.reset_info(self.problem, mask.shape), mask)
        return dynamics.observation(self._states, self._steps), infos

    def step(self, actions: Any) -> tuple[Ints, Floats, Bools, Bools, dict[str, Any]]:
        problem = self.problem
        if not self._started.all():
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        running = self._steps < problem.horizon
        if self.autoreset_mode is AutoresetMode.DISABLED and not running.all():
            raise gym.error.ResetNeeded(
                "A copy has finished, and autoreset is disabled. Call "
                'reset(options={"reset_mask": terminated}) before step().'
            )
        acted = dynamics.parse_action(actions, self._states.shape)
        dropped = np.zeros(self.num_envs, dtype=np.int64)
        suspect = (acted.sum(axis=1) > problem.usable_budget) | bool(problem.models.forbidden)
        for copy in np.flatnonzero(running & suspect):
            dropped[copy] = self._lucks[copy].keep_rules(
                acted[copy], problem, self._states[copy], self.on_over_budget
            )
        rewards, infos = dynamics.step_rewards(problem, self._states)
        infos["dropped_actions"] = dropped
        for values in (rewards, *infos.values()):
            values[~running] = 0
        self._earned += infos["group_rewards"]
        self._advance(acted, running)
        self._restart(~running, {})
        terminated = self._steps == problem.horizon
        final = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP and terminated.any():
            final = self._finish(terminated, infos)
        infos = _masked(infos, np.ones_like(running)) | final
        obs = dynamics.observation(self._states, self._steps)
        return obs, rewards, terminated, np.zeros_like(running), infos

    def render(self) -> tuple[Any, ...] | None:
        if self.render_mode is None:
            return None
        return tuple(
            rendering.render(rendering.Frame(self.problem, *copy), self.render_mode)
            for copy in zip(self._states, self._acted, self._steps.tolist(), strict=True)
        )

    def _draw_luck(self, rng: np.random.Generator) -> None:
        self._lucks = [dynamics.Luck(dynamics.draw_seed(rng)) for _ in self._lucks]

    def _given_states(self, states: Any) -> dict[int, Ints]:
        """The `states` option, by copy."""
        first = next(iter(states), 0) if np.iterable(states) else 0
        if first is not None and not np.iterable(first):
            return dict.fromkeys(range(self.num_envs), self.problem.check_states(states))
        if len(states) != self.num_envs:
            raise InputError(
                f"states must be one row for all copies or {self.num_envs} rows, not {len(states)}."
            )
        check = self.problem.check_states
        return {copy: check(row) for copy, row in enumerate(states) if row is not None}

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

    def _finish(self, ended: Bools, infos: dict[str, Any]) -> dict[str, Any]:
        """Restart the `ended` copies, moving their part of `infos` into the entries returned."""
        final_obs = np.full(self.num_envs, None, dtype=object)
        for copy in np.flatnonzero(ended):
            final_obs[copy] = dynamics.observation(self._states[copy], self._steps[copy])
        final_info = dynamics.reset_info(self.problem, ended.shape)
        for name, values in infos.items():
            final_info[name][ended], values[ended] = values[ended], 0
        self._restart(ended, {})
        return _masked({"final_obs": final_obs, "final_info": _masked(final_info, ended)}, ended)

    def _restart(self, mask: Bools, given: dict[int, Ints]) -> None:
        if not mask.any():
            return
        self._mark()
        for copy in np.flatnonzero(mask).tolist():
            self._states[copy] = given.get(copy, self._lucks[copy].start_states(self.problem))
        self._acted[mask] = False
        self._steps[mask] = self._earned[mask] = 0
        self._started |= mask
        self._mark()


def _masked(infos: dict[str, Any], mask: Bools) -> dict[str, Any]:
    """`infos` with Gymnasium's `_key` entries, which say which copies have each key."""
    return infos | {f"_{name}": mask.copy() for name in infos}
