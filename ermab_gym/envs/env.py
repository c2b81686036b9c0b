"""The one Gymnasium env, which plays any `Problem`."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Ints
from ..checks import one_of, whole_number
from . import dynamics, rendering
from .registration import Domain, make_problem
from .replacing import fitted_observation_space

# NumPy reads a `StepTable` by columns, which pays only while it fits in the processor's cache.
_MOST_PROBABILITIES_BY_TABLE = 2**16


class ERMABEnv(dynamics.Core, gym.Env[Ints, Any]):
    """A restless bandit with groups and a budget on each step's action.

    An observation is each arm's state, and then the step number. An action is a 0 or 1 for each
    arm, with at most `budget` ones. The reward is the mean over arms of R(s, a), for the states
    before the move, and is never discounted. An episode terminates after `horizon` steps, and is
    never truncated.

    A problem that is assigned to `problem` is played as follows. `current_problem` is that of the
    running episode.

    - A new budget, or new costs, rates or rewards, apply at once.
    - A new horizon applies from the next reset, or at once if the episode has taken no step. One
      beyond the horizon that the env was made with fits only under `CountObservation` or
      `ArmFeatureObservation`.
    - New groups, or fewer states, apply from the next reset.
    - A problem that does not fit the spaces raises `InputError` when it would be played. That is
      one with another number of arms or actions, with more states, or with a number of groups or
      states that would resize a wrapper's space.

    Args:
        domain: a `Problem`, a function that makes one, or a built-in domain's name.
        render_mode: None, "rgb_array" or "ansi".
        on_over_budget: "drop" keeps a random `budget` of the chosen arms, and "raise" refuses the
            action. A forbidden arm is dropped or refused likewise. Under `exact_budget`, a short
            action is topped up at random, or refused.
        **arguments: the domain's own arguments. Every domain also takes `budget`, `horizon`,
            `discount`, `exact_budget` and the arguments of `ermab_gym.worlds.harder`.

    Attributes:
        problem: the problem that the env plays. One that is put in its place is played from the
            next reset at the latest.

    Raises:
        InputError: if an argument is unknown or cannot be used.
    """

    metadata = {"render_modes": list(dynamics.RENDER_MODES), "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        domain: Domain,
        *,
        render_mode: str | None = None,
        on_over_budget: str = "drop",
        **arguments: object,
    ) -> None:
        dynamics.check_options(render_mode, on_over_budget)
        self._begin_with(make_problem(domain, arguments))
        self.render_mode = render_mode
        self.on_over_budget = on_over_budget
        self.observation_space, self.action_space = dynamics.make_spaces(self.problem)
        # Pickles from earlier releases hold this attribute and the episode's, so their names stay.
        self._luck = dynamics.Luck(None)
        self._clear_episode()

    def _clear_episode(self) -> None:
        self._states: Ints | None = None  # None until the first reset
        self._acted = dynamics.all_resting(self.problem)  # at the last step, after any drop
        self._earned = np.zeros(self.problem.n_groups)
        self._step = 0

    @property
    def situation(self) -> dynamics.Situation:
        """The states, steps left and reward so far, whatever wrappers do to the observation.

        Its arrays are copies. Before the first reset, reading it raises `ResetNeeded`.
        """
        if self._states is None:
            raise gym.error.ResetNeeded("No episode is running. Call reset() first.")
        steps_left = self.current_problem.horizon - self._step
        return dynamics.Situation(self._states.copy(), steps_left, self._earned.copy())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Ints, dict[str, Any]]:
        """Start an episode.

        Args:
            seed: it fixes the start states and the transitions. With None, the env's random
                streams carry on from where they are.
            options: `{"states": states}` starts the episode from those (N,) states.

        Returns:
            The first observation, and an `info` with the keys of a step's, filled with zeros.

        Raises:
            InputError: if the seed or an option cannot be used, or a new `problem` does not fit
                the spaces.
        """
        options = options or {}
        for name in options:
            one_of("reset option", name, ["states"])
        given_states = None
        if "states" in options:
            given_states = self.problem.check_states(options["states"]).copy()
        if seed is not None:
            seed = whole_number("seed", seed)
            self._luck = dynamics.Luck(seed)
            self.tie_breaker = None  # Action wrappers now break ties by this seed too.
        super().reset(seed=seed)

        self._mark_for_watchers()  # One stretch of play ends here.
        self._take_up_problem()
        # Drawn even if unused, so that given states meet the same luck afterwards.
        drawn_states = self._luck.start_states(self.problem)
        self._states = drawn_states if given_states is None else given_states
        self._acted = dynamics.all_resting(self.problem)
        self._earned = np.zeros(self.problem.n_groups)
        self._step = 0
        self._mark_for_watchers()  # The next one starts here.
        return dynamics.observation(self._states, 0), dynamics.reset_info(self.problem)

    def step(self, action: ArrayLike) -> tuple[Ints, float, bool, bool, dict[str, Any]]:
        """Pay the reward of the current states and this action, and then move every arm.

        Args:
            action: (N,) each arm's action, in any dtype. 0 is resting, and with two actions 1 is
                acting.

        Returns:
            The observation, the reward, whether the horizon is reached, False for truncation, and
            `info`. That holds (G,) "group_rewards", each group's mean reward; the mean of each of
            the problem's `reward_parts`; and "dropped_actions", how many chosen arms were dropped.

        Raises:
            InputError: if the action is malformed, or breaks a rule with `on_over_budget="raise"`.
            gymnasium.error.ResetNeeded: if no episode is running.
        """
        problem = self.current_problem
        if self._states is None or self._step == problem.horizon:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before step().")
        n_arms = problem.n_arms
        acted = dynamics.parse_action(action, (n_arms,), problem.n_actions)
        dropped = self._luck.enforce_rules(acted, problem, self._states, self.on_over_budget)

        # One draw for each arm whatever the action, so that all agents meet the same luck.
        uniforms = self._luck.draws.random(n_arms)
        is_small = problem.models.probabilities.size <= _MOST_PROBABILITIES_BY_TABLE
        table = problem._step_table if is_small else None
        if table is None:
            reward, info, self._states = dynamics.play_arms(problem, self._states, acted, uniforms)
        else:
            paid, self._states = table.play(self._states, acted, uniforms)
            reward, info = dynamics.mean_rewards(problem, paid)
        info["dropped_actions"] = dropped
        if self.reward_record is not None:
            self.reward_record.append(reward)
        if self.action_record is not None:
            self.action_record[(self._step,)] = acted
        self._acted = acted
        self._earned += info["group_rewards"]
        self._step += 1

        obs = dynamics.observation(self._states, self._step)
        terminated = self._step == problem.horizon
        return obs, float(reward), terminated, False, info

    def render(self) -> Any:
        """Show the arms by group, their states, and which were acted on at the last step.

        Up to 24 groups are shown, with up to 240 arms of each.

        Returns:
            A (height, width, 3) picture for "rgb_array", or text for "ansi". With no render mode
            it warns, and returns None.

        Raises:
            gymnasium.error.ResetNeeded: before the first reset.
        """
        if self.render_mode is None:
            gym.logger.warn("render() needs gym.make(..., render_mode='rgb_array' or 'ansi').")
            return None
        if self._states is None:
            raise gym.error.ResetNeeded("No episode is running. Call reset() before render().")
        frame = rendering.Frame(self.current_problem, self._states, self._acted, self._step)
        return rendering.render(frame, self.render_mode)

    def _fit_spaces(self) -> None:
        self.observation_space = fitted_observation_space(
            self.problem,
            self.observation_space,
            self.action_space,
            may_lengthen=self.has_observation_wrapper,
        )

    def _is_first_step(self) -> bool:
        return self._states is not None and self._step == 0

    def _reseed_from(self, rng: np.random.Generator) -> None:
        self._luck = dynamics.Luck(dynamics.draw_seed(rng))
