"""What the built-in agents share."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Action, Bools, Floats, Ints
from ermab_gym.checks import real_array, whole_number
from ermab_gym.randomness import Stream, stream


class BaseAgent(ABC):
    """An optional base class that checks observations and seeds `rng`. Implement `choose`.

    Attributes:
        group_budgets: (G,) how many arms of each group the last decision acted on.
    """

    problem: Problem
    rng: np.random.Generator
    group_budgets: Ints | None = None

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode."""
        if not isinstance(problem, Problem):
            raise InputError(f"reset needs a Problem, such as env.unwrapped.problem: {problem!r}.")
        self.problem = problem
        self.rng = stream(seed, Stream.AGENT)
        self.group_budgets = None

    def act(self, obs: ArrayLike) -> Action:
        """(N,) zeros and ones for the env's observation: each arm's state, then the step."""
        if not hasattr(self, "problem"):
            raise InputError("Call agent.reset(env.unwrapped.problem, seed) before agent.act(obs).")
        problem = self.problem
        array = obs if isinstance(obs, np.ndarray) else real_array("obs", obs)
        if array.shape != (problem.n_arms + 1,):
            raise InputError(
                f"obs must have shape ({problem.n_arms + 1},), each arm's state and then the step "
                f"number, not {array.shape}. Pass the observation of the env without wrappers."
            )
        steps_left = problem.horizon - whole_number("The step number", array[-1])
        if steps_left < 1:
            raise InputError("The episode is over. Reset the env and the agent.")
        action = np.asarray(self.choose(problem.check_states(array[:-1]), steps_left), np.int8)
        self.group_budgets = problem.group_sums(action).astype(np.int64)
        return action

    @abstractmethod
    def choose(self, states: Ints, steps_left: int) -> Bools:
        """(N,) which arms to act on. `steps_left` includes this step."""


class RewardLedger:
    """Each group's reward so far, worked out from the states that an agent is shown."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        # (steps left, the total once that step is paid), in the order seen.
        self._totals: list[tuple[float, Floats]] = [(np.inf, np.zeros(problem.n_groups))]

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """(G,) reward per arm before this step. Notes this step's for later."""
        while self._totals[-1][0] <= steps_left:  # A step that is asked about again counts once.
            self._totals.pop()
        before = self._totals[-1][1]
        self._totals.append((steps_left, before + self._problem.group_rewards(states)))
        return before
