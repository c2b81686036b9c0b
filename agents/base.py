"""`BaseAgent`, from which every agent here derives, and a record of each group's reward."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Action, Choices, Floats, Ints
from ermab_gym.checks import real_array, whole_number
from ermab_gym.envs.dynamics import parse_action
from ermab_gym.randomness import Stream, stream


class BaseAgent(ABC):
    """An optional base class for agents. A subclass implements `choose`.

    It checks each observation, splits it into the arms' states and the steps left, and seeds a
    random generator for the subclass to use.

    Attributes:
        problem: the problem of this episode.
        rng: the generator from which all of the agent's randomness should come.
        group_budgets: (G,) what the last decision spent on each group, which with the usual costs
            is how many of its arms were acted on. It is None before an episode's first decision.
    """

    problem: Problem
    rng: np.random.Generator
    group_budgets: Ints | None = None

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode.

        Args:
            problem: the problem to be played, such as `env.unwrapped.problem`.
            seed: the seed of `rng`. With None, the agent's choices cannot be repeated.

        Raises:
            InputError: if `problem` is not a `Problem`, or `seed` is not a whole number.
        """
        if not isinstance(problem, Problem):
            raise InputError(f"reset needs a Problem, such as env.unwrapped.problem: {problem!r}.")
        self.problem = problem
        self.rng = stream(seed, Stream.AGENT)
        self.group_budgets = None

    def act(self, obs: ArrayLike) -> Action:
        """Decide which arms to act on at this step.

        Args:
            obs: (N + 1,) the observation of the env without wrappers. It holds each arm's state,
                and then the step number.

        Returns:
            (N,) each arm's action. 0 is resting, and with two actions 1 is acting.

        Raises:
            InputError: if `reset` has not been called, if `obs` does not fit the problem, if the
                episode is over, or if `choose` gives anything but an action for each arm.
        """
        if not hasattr(self, "problem"):
            raise InputError("Call agent.reset(env.unwrapped.problem, seed) before agent.act(obs).")
        problem = self.problem
        if not isinstance(obs, np.ndarray):
            obs = real_array("obs", obs)
        if obs.shape != (problem.n_arms + 1,):
            raise InputError(
                f"obs must have shape ({problem.n_arms + 1},), each arm's state and then the step "
                f"number, not {obs.shape}. Pass the observation of the env without wrappers."
            )

        steps_left = problem.horizon - whole_number("The step number", obs[-1])
        if steps_left < 1:
            raise InputError("The episode is over. Reset the env and the agent.")
        states = problem.check_states(obs[:-1])

        chosen = parse_action(self.choose(states, steps_left), (problem.n_arms,), problem.n_actions)
        action = chosen.astype(np.int8)
        self.group_budgets = problem.group_sums(problem.arm_costs(action)).astype(np.int64)
        return action

    @abstractmethod
    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Choose the arms to act on.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.

        Returns:
            (N,) each arm's action, or with two actions True for each arm to act on. Their
            `problem.costs` may add up to at most `problem.budget`.
        """


class _RunningTotal(NamedTuple):
    """Each group's reward per arm, up to and including the step that had `steps_left`."""

    steps_left: float
    rewards: Floats


class RewardLedger:
    """Each group's reward so far, worked out from the states that an agent sees, and its actions.

    At each step call `earned`, and then `note_action`.

    Args:
        problem: the problem of this episode.
        discounted: whether to weigh the steps as a planner does, or else to add them up as the
            env does.
    """

    _discounted = False  # Agents pickled by an earlier release lack it.

    def __init__(self, problem: Problem, *, discounted: bool = False) -> None:
        self._problem = problem
        self._discounted = discounted
        # In the order seen. The first entry stands for the time before the episode.
        self._totals = [_RunningTotal(np.inf, np.zeros(problem.n_groups))]

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """Give the reward earned before this step, and note this step's for later.

        A step that is asked about again counts once: what was noted from it onwards is dropped.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.

        Returns:
            (G,) each group's reward per arm before this step.
        """
        steps_left_then, before = self._totals[-1]
        while steps_left_then <= steps_left:
            self._totals.pop()
            steps_left_then, before = self._totals[-1]
        self._note_step(states, None, steps_left)
        return before

    def note_action(self, states: Ints, chosen: Choices, steps_left: int) -> None:
        """Count this step's action, which `earned` took to be resting.

        Args:
            states: (N,) each arm's state.
            chosen: (N,) each arm's action.
            steps_left: the steps left in the episode, counting this one.
        """
        if self._problem.pays_for_actions and self._totals[-1].steps_left == steps_left:
            self._totals.pop()
            self._note_step(states, chosen, steps_left)

    def _note_step(self, states: Ints, chosen: Choices | None, steps_left: int) -> None:
        problem = self._problem
        rewards = problem.group_rewards(states, chosen)
        if self._discounted:
            rewards = rewards * problem.discount ** (problem.horizon - steps_left)
        self._totals.append(_RunningTotal(steps_left, self._totals[-1].rewards + rewards))
