"""Many copies of the env, stepped as one array."""

from collections.abc import Mapping, Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from ..arrays import Bools, Choices, Floats, Ints
from ..checks import one_of, require_memory, whole_number
from ..errors import InputError
from . import dynamics, rendering
from .env import ERMABEnv
from .registration import Domain, make_problem
from .replacing import fitted_observation_space

# What each copy needs at the peak of a step: some for each arm, and some for its generators.
_BYTES_PER_ARM = 120
_BYTES_PER_COPY = 4000

# The `max_episode_steps` with which `gym.make` lifts a spec's limit.
_NO_LIMIT = -1


class ERMABVectorEnv(dynamics.Core, VectorEnv):
    """`num_envs` copies of `ERMABEnv` on one `Problem`, equal to them step for step.

    The copies share one problem. If it is replaced by one that waits for a reset, they must restart
    together. One generator set as `np_random` gives each copy its own new luck.

    Arms move in a compiled loop, so a process's first `step` loads Numba, which takes about 0.3 s
    and 90 MiB. The first step ever on a new shape of problem also compiles for about a second. A
    batch steps with NumPy alone if it has over 100,000 arms, over 8 reward parts, a very large
    model, or a state and action with over 16 possible next states.

    Args:
        domain: a `Problem`, a function that makes one, or a built-in domain's name.
        num_envs: the number of copies.
        render_mode: None, "rgb_array" or "ansi".
        on_over_budget: "drop" or "raise", as in `ERMABEnv`.
        autoreset_mode: when a finished copy restarts, as in Gymnasium's `SyncVectorEnv`. With
            "NextStep" it is at the next step, which ignores its action and pays 0. With "SameStep"
            it is at once, and the infos hold "final_obs" and "final_info". With "Disabled" it is
            when `reset` is called with a `reset_mask`, and until then `step` raises `ResetNeeded`.
        max_episode_steps: the step at which an episode is truncated, as by `gym.make`. With None
            or -1 it never is.
        **arguments: the domain's arguments, as in `ERMABEnv`.

    Attributes:
        problem: the problem that every copy plays. One that is put in its place is played from
            the next reset at the latest, an automatic one included.

    Raises:
        InputError: if an argument is unknown or cannot be used, or memory is short.
    """

    autoreset_mode = AutoresetMode.NEXT_STEP
    metadata = {**ERMABEnv.metadata, "autoreset_mode": autoreset_mode}  # noqa: RUF012
    max_episode_steps: int | None = None  # Envs pickled by an earlier release lack it.

    def __init__(
        self,
        domain: Domain,
        *,
        num_envs: int = 1,
        render_mode: str | None = None,
        on_over_budget: str = "drop",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        **arguments: object,
    ) -> None:
        dynamics.check_options(render_mode, on_over_budget)
        if not isinstance(autoreset_mode, AutoresetMode):
            one_of("autoreset_mode", autoreset_mode, [mode.value for mode in AutoresetMode])
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self.num_envs = whole_number("num_envs", num_envs, 1)
        if max_episode_steps not in (None, _NO_LIMIT):
            self.max_episode_steps = whole_number("max_episode_steps", max_episode_steps, 1)
        self._begin_with(make_problem(domain, arguments))
        self.render_mode = render_mode
        self.on_over_budget = on_over_budget

        bytes_per_copy = _BYTES_PER_ARM * self.problem.n_arms + _BYTES_PER_COPY
        require_memory(self.num_envs * bytes_per_copy, f"A batch of {self.num_envs:,} envs")
        self.single_observation_space, self.single_action_space = dynamics.make_spaces(self.problem)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)

        # Pickles from earlier releases hold this attribute and the episodes', so their names stay.
        self._lucks = [dynamics.Luck(None) for _ in range(self.num_envs)]
        self._clear_episode()

    def _clear_episode(self) -> None:
        shape = (self.num_envs, self.problem.n_arms)
        self._states: Ints = np.zeros(shape, dtype=np.int64)
        self._acted = dynamics.all_resting(self.problem, (self.num_envs,))
        self._steps = np.zeros(self.num_envs, dtype=np.int64)
        self._earned = np.zeros((self.num_envs, self.problem.n_groups))
        self._started = np.zeros(self.num_envs, dtype=bool)

    @property
    def situation(self) -> dynamics.Situation:
        """Each copy's states, steps left and reward so far, as new arrays."""
        steps_left = self.current_problem.horizon - self._steps
        return dynamics.Situation(self._states.copy(), steps_left, self._earned.copy())

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Ints, dict[str, Any]]:
        """Start episodes.

        Args:
            seed: one number, which gives copy i the seed `seed + i`, or a seed for each copy. A
                copy whose seed is None carries on with its random streams.
            options: there are two. "reset_mask" is (num_envs,), and restarts only some copies.
                "states" is (N,) start states for all copies, or a row for each copy, with None for
                its usual start.

        Returns:
            (num_envs, N + 1) the observations, and infos with a step's keys, filled with zeros.

        Raises:
            InputError: if the seed or an option cannot be used, or a new `problem` does not fit
                the spaces or the copies that play on.
        """
        mask, given_states = self.read_reset_options(options)
        if seed is not None:
            self._reseed(seed, mask)
        self._restart(mask, given_states)
        infos = _with_masks(dynamics.reset_info(self._current, mask.shape), mask)
        return dynamics.observation(self._states, self._steps), infos

    def read_reset_options(self, options: dict[str, Any] | None) -> tuple[Bools, dict[int, Ints]]:
        """Check the options of `reset`.

        Args:
            options: as in `reset`.

        Returns:
            (num_envs,) which copies restart, and the (N,) start states of those that are given any.

        Raises:
            InputError: if an option cannot be used.
        """
        options = options or {}
        for name in options:
            one_of("reset option", name, ["reset_mask", "states"])
        mask = np.asarray(options.get("reset_mask", np.ones(self.num_envs)), dtype=bool)
        if mask.shape != (self.num_envs,):
            raise InputError(f"reset_mask must have shape ({self.num_envs},), not {mask.shape}.")
        given_states = self._given_states(options["states"]) if "states" in options else {}
        return mask, given_states

    def step(self, actions: ArrayLike) -> tuple[Ints, Floats, Bools, Bools, dict[str, Any]]:
        """Step every copy, as `ERMABEnv.step` does.

        Args:
            actions: (num_envs, N) each arm's action.

        Returns:
            The observations, rewards, terminations, truncations and infos, each with a leading
            axis of copies. With "SameStep", a copy that has just finished has its last observation
            and info in `infos["final_obs"]` and `infos["final_info"]`.

        Raises:
            InputError: if an action is malformed, or breaks a rule with `on_over_budget="raise"`.
            gymnasium.error.ResetNeeded: if a copy has not been reset, or has finished while
                autoreset is disabled.
        """
        if np.count_nonzero(self._started) < self.num_envs:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        problem = self.current_problem
        last_step = problem.horizon
        if self.max_episode_steps is not None:
            last_step = min(last_step, self.max_episode_steps)
        running = self._steps < last_step
        has_finished = np.count_nonzero(running) < self.num_envs
        if has_finished and self.autoreset_mode is AutoresetMode.DISABLED:
            raise gym.error.ResetNeeded(
                "A copy has finished, and autoreset is disabled. Call "
                'reset(options={"reset_mask": terminated | truncated}) before step().'
            )
        acted = dynamics.parse_action(actions, self._states.shape, problem.n_actions)
        dropped = self._enforce_rules(acted, running)
        rewards, infos = self._play(acted, running)
        infos["dropped_actions"] = dropped
        if self.reward_record is not None:
            self.reward_record.append(rewards.copy())
        if self.action_record is not None:
            for copy in np.flatnonzero(running).tolist():
                self.action_record[copy, int(self._steps[copy])] = acted[copy].copy()
        self._earned += infos["group_rewards"]
        self._acted = acted
        self._steps += 1
        if has_finished:
            self._restart(~running, {})

        terminated = self._steps == problem.horizon
        if self.max_episode_steps is None:
            truncated = np.zeros(self.num_envs, dtype=bool)
        else:
            truncated = self._steps >= self.max_episode_steps
        final_entries = {}
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            ended = terminated | truncated
            if ended.any():
                final_entries = self._take_final_entries(ended, infos)
                self._restart(ended, {})
        if self._current is not problem:  # Every copy has restarted, perhaps with other groups.
            infos = dynamics.reset_info(self._current, (self.num_envs,))
        infos = _with_masks(infos, self._started)  # Every copy has started, and has every key.
        infos.update(final_entries)
        obs = dynamics.observation(self._states, self._steps)
        return obs, rewards, terminated, truncated, infos

    def render(self) -> tuple[Any, ...] | None:
        """Return each copy's picture or text, as `ERMABEnv.render` does, or None with no mode."""
        if self.render_mode is None:
            return None
        problem = self.current_problem
        renderings = []
        for copy, step in enumerate(self._steps.tolist()):
            frame = rendering.Frame(problem, self._states[copy], self._acted[copy], step)
            renderings.append(rendering.render(frame, self.render_mode))
        return tuple(renderings)

    def mirror(self, copies: Sequence[ERMABEnv]) -> None:
        """Take on the episodes of single envs that play in place of this one.

        Args:
            copies: an env for each copy. `situation`, `action_masks` and `render` then show them.
        """
        self._current = copies[0].current_problem
        self._considered = self.problem
        for copy, single in enumerate(copies):
            if single._states is not None:
                self._states[copy] = single._states
                self._acted[copy] = single._acted
                self._steps[copy] = single._step
        self._earned = np.array([single._earned for single in copies])

    def _fit_spaces(self) -> None:
        space = fitted_observation_space(
            self.problem,
            self.single_observation_space,
            self.single_action_space,
            may_lengthen=self.has_observation_wrapper,
        )
        if space is not self.single_observation_space:
            self.single_observation_space = space
            self.observation_space = batch_space(space, self.num_envs)

    def _is_first_step(self) -> bool:
        return bool(self._started.all() and not self._steps.any())

    def _reseed_from(self, rng: np.random.Generator) -> None:
        self._lucks = [dynamics.Luck(dynamics.draw_seed(rng)) for _ in range(self.num_envs)]

    def _given_states(self, states: Any) -> dict[int, Ints]:
        """Check the reset option "states", and return the start states given for each copy."""
        if not _has_row_for_each_copy(states):
            return dict.fromkeys(range(self.num_envs), self.problem.check_states(states))
        if len(states) != self.num_envs:
            raise InputError(
                f"states must be one row for all copies or {self.num_envs} rows, not {len(states)}."
            )
        given = {}
        for copy, row in enumerate(states):
            if row is not None:
                given[copy] = self.problem.check_states(row)
        return given

    def _reseed(self, seed: int | Sequence[int | None], mask: Bools) -> None:
        """Give new luck to each copy in `mask` that has a seed."""
        seeds: Sequence[int | None]
        if np.iterable(seed):
            seeds = list(seed)
            if len(seeds) != self.num_envs:
                raise InputError(f"seed must be one number or {self.num_envs}, not {len(seeds)}.")
        else:
            first_seed = whole_number("seed", seed)
            super().reset(seed=first_seed)
            seeds = range(first_seed, first_seed + self.num_envs)
        for copy, copy_seed in enumerate(seeds):
            if mask[copy] and copy_seed is not None:
                self._lucks[copy] = dynamics.Luck(copy_seed)
                self.tie_breaker = None  # Action wrappers now break ties by this seed too.

    def _enforce_rules(self, acted: Choices, running: Bools) -> Ints:
        """Drop arms that break a rule from `acted`, in place. Returns how many, for each copy."""
        problem = self._current
        if problem.has_unit_costs:
            # Bytes are added faster than bools, which NumPy first widens to 64 bits.
            spent = np.add.reduce(acted.view(np.uint8), axis=1, dtype=np.uint32)
        else:
            spent = problem.arm_costs(acted).sum(axis=1)
        if problem.exact_budget:
            breaks_rule = spent != problem.usable_budget
        else:
            breaks_rule = spent > problem.usable_budget
        if problem.models.forbidden:
            is_forbidden = ~problem.allowed.take(self._states)
            breaks_rule |= np.logical_and(acted, is_forbidden).any(axis=1)
        dropped = np.zeros(self.num_envs, dtype=np.int64)
        for copy in (running & breaks_rule).nonzero()[0].tolist():
            dropped[copy] = self._lucks[copy].enforce_rules(
                acted[copy], problem, self._states[copy], self.on_over_budget
            )
        return dropped

    def _play(self, acted: Choices, running: Bools) -> tuple[Floats, dict[str, Any]]:
        """Pay and move the running copies. Returns what `dynamics.mean_rewards` does.

        A copy that finished at the last step spends this one restarting. It draws nothing, and is
        paid nothing.
        """
        problem = self._current
        generators = [luck.draws for luck in self._lucks]
        if problem._step_table is not None:
            from .kernels import play_copies

            paid = play_copies(problem._step_table, self._states, acted, running, generators)
            return dynamics.mean_rewards(problem, paid)

        uniforms = np.zeros(self._states.shape)
        for copy in np.flatnonzero(running).tolist():
            generators[copy].random(out=uniforms[copy])
        rewards, infos, self._states = dynamics.play_arms(problem, self._states, acted, uniforms)
        for values in (rewards, *infos.values()):
            values[~running] = 0
        return rewards, infos

    def _take_final_entries(self, ended: Bools, infos: dict[str, Any]) -> dict[str, Any]:
        """Return "final_obs" and "final_info" for the `ended` copies, and zero them in `infos`."""
        final_obs = np.full(self.num_envs, None, dtype=object)
        for copy in np.flatnonzero(ended):
            final_obs[copy] = dynamics.observation(self._states[copy], self._steps[copy])
        final_info = dynamics.reset_info(self._current, ended.shape)
        for name, values in infos.items():
            final_info[name][ended] = values[ended]
            values[ended] = 0
        entries = {"final_obs": final_obs, "final_info": _with_masks(final_info, ended)}
        return _with_masks(entries, ended)

    def _restart(self, mask: Bools, given_states: Mapping[int, Ints]) -> None:
        """Start a new episode in each copy in `mask`, from its given states if it has any."""
        if not mask.any():
            return
        self._mark_for_watchers()  # One stretch of play ends here.
        is_new_problem = self.current_problem is not self.problem
        if is_new_problem and self._started[~mask].any():
            raise InputError(
                "The env's new problem has another horizon, other groups or other states, so all "
                "copies must start it together. Call reset() without a reset_mask."
            )
        self._take_up_problem()
        if is_new_problem:
            self._clear_episode()
        if self.problem.initial_states is not None:
            self._states[mask] = self.problem.initial_states
        else:
            # Drawn even if unused, so that given states meet the same luck afterwards.
            for copy in np.flatnonzero(mask).tolist():
                self._states[copy] = self._lucks[copy].start_states(self.problem)
        for copy, states in given_states.items():
            if mask[copy]:
                self._states[copy] = states
        self._acted[mask] = 0
        self._steps[mask] = 0
        self._earned[mask] = 0
        self._started[mask] = True
        self._mark_for_watchers()  # The next one starts here.


def _has_row_for_each_copy(states: Any) -> bool:
    """Tell a list of rows from a single row of states, by its first entry."""
    if not np.iterable(states):
        return False
    first_entry = next(iter(states), 0)
    return first_entry is None or np.iterable(first_entry)


def _with_masks(infos: Mapping[str, Any], mask: Bools) -> dict[str, Any]:
    """Return `infos` with Gymnasium's `_key` entries, which say which copies have each key."""
    with_masks = dict(infos)
    for name in infos:
        with_masks[f"_{name}"] = mask.copy()
    return with_masks
