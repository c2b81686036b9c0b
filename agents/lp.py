"""Agents that solve a linear relaxation of the problem again at each step.

Paper: Gast, Gaujal and Yan, "Linear Program-Based Policies for Restless Bandits" (Mathematics of
Operations Research, 2024). This is their LP-update policy, here with equitable objectives. These
agents are not in the paper of Killian et al.

The relaxation has to keep the budget only in expectation. At each step an agent solves it for the
remaining steps, counting the reward that each group has already earned, and rounds the plan's
first step to whole arms. There may be several actions, each with a cost.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.checks import non_negative_rewards, one_of
from ermab_gym.solvers import Bound, Replanner
from ermab_gym.solvers.luck import surprises
from ermab_gym.solvers.relaxation import check_stopping

from .built_in import BuiltInAgent


class _LPAgent(BuiltInAgent):
    """The LP-update policy. A subclass names its `objective`."""

    objective: str
    takes_costs = True

    def __init__(
        self, tolerance: float = 1e-4, max_iterations: int = 500, *, floor: float = 0.0
    ) -> None:
        super().__init__(floor=floor)
        self.tolerance, self.max_iterations = check_stopping(tolerance, max_iterations)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, and drop the last one's plan."""
        super().reset(problem, seed)
        vars(self).pop("bound", None)
        self._planner = Replanner(self.model, self.tolerance, self.max_iterations)

    @cached_property
    def bound(self) -> Bound | None:
        """The last decision's solution. On a long horizon it is worked out only if it is read."""
        return self._planner.bound if "_planner" in vars(self) else None

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Plan the remaining steps, and round the plan's first step to whole arms.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.
            budget: the most that the actions may cost.

        Returns:
            (N,) each arm's action, or with two actions True for each arm picked. Unless the budget
            is exact, some may be left unspent where acting gains nothing.

        Raises:
            SolverError: if the LP solver fails.
        """
        self._plan(states, steps_left, budget)
        return self._planner.draw(self.rng)

    def _plan(self, states: Ints, steps_left: int, budget: int) -> None:
        """Solve the relaxation from these states."""
        earned = self.earned(states, steps_left)
        vars(self).pop("bound", None)
        self._planner.plan(states, steps_left, self.objective, earned, budget)


class LPUtilityAgent(_LPAgent):
    """Maximises the mean reward. Its name is `lp-utility`.

    This is the LP-update policy of "Linear Program-Based Policies for Restless Bandits" (Gast,
    Gaujal and Yan, 2024). At each step it solves the relaxation of `relaxation_bound` again from
    the current states, and rounds the plan's first step to whole arms. It plays any actions and
    costs, and does not need indexability. It may leave budget unspent where acting gains nothing.
    `Replanner` describes the rounding, and the approximations on a long horizon.

    Args:
        tolerance: the gap at which each solve stops, as in `relaxation_bound`.
        max_iterations: the most iterations that a solve may take, as in `relaxation_bound`.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        bound: the last decision's solution, with its gap. It is None before the first decision.
    """

    objective = "utility"


class LPNashAgent(_LPAgent):
    """Maximises the sum of the groups' log mean rewards, weighted by group size.

    Its name is `lp-nash`. No reward may be negative.

    It is the policy of `LPUtilityAgent` with Nash welfare as its objective. Unlike `MNWEGAgent`, it
    counts the reward that each group has already earned.

    Args:
        tolerance: the gap at which each solve stops, as in `relaxation_bound`.
        max_iterations: the most iterations that a solve may take, as in `relaxation_bound`.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        bound: the last decision's solution, with its gap. It is None before the first decision.
    """

    objective = "nash"

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`.

        Raises:
            InputError: if a reward is negative, because Nash welfare is then undefined.
        """
        super().reset(problem, seed)
        non_negative_rewards(problem.models.given_rewards)


class _Decision(NamedTuple):
    """The (N,) states that an agent saw at one step, and the (N,) actions that it chose."""

    states: Ints
    chosen: Choices
    steps_left: int


class LPLeximinAgent(_LPAgent):
    """Maximises the worst group's reward, then the next worst group's, and so on.

    Its name is `lp-leximin`.

    It is the policy of `LPUtilityAgent` with leximin as its objective. Unlike `MMRAgent`, it counts
    the reward that each group has already earned. Among equally good plans it takes one that
    spreads each group's actions over time, because a group that is left until the end cannot
    recover from bad luck.

    To run one real programme, keep `equalise="episode"`, which makes up for bad luck. To compare
    with the bound or the paper, use `equalise="expectation"`.

    Args:
        tolerance: the gap at which each solve stops, as in `relaxation_bound`.
        max_iterations: the most iterations that a solve may take, as in `relaxation_bound`.
        floor: every allowed arm has at least this chance of an action at each step.
        equalise: "episode" counts the reward that each group has earned, and so evens out every
            episode. "expectation" counts that reward less its luck, and so evens out the groups'
            means over many episodes.

    Attributes:
        bound: the last decision's solution, with its gap. It is None before the first decision.
    """

    objective = "leximin"
    equalise = "episode"

    def __init__(
        self,
        tolerance: float = 1e-4,
        max_iterations: int = 500,
        *,
        floor: float = 0.0,
        equalise: str = "episode",
    ) -> None:
        super().__init__(tolerance, max_iterations, floor=floor)
        self.equalise = one_of("equalise", equalise, ("episode", "expectation"))

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, with no plan and no luck counted."""
        super().reset(problem, seed)
        self._surprises = np.zeros(problem.n_groups)  # It stays at 0 when episodes are equalised.
        self._last: _Decision | None = None

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Tell the agent what happened before this step, as in `BuiltInAgent.brief`.

        Raises:
            InputError: if `equalise` is "expectation", which needs many episodes.
        """
        if self.equalise != "episode":
            raise InputError("A real programme lives one episode. Leave out equalise.")
        super().brief(earned, waited, wanted)

    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Count the luck that led to `states`, and then choose as in `BuiltInAgent.choose`."""
        if self.equalise == "expectation":
            self._add_surprises(states, steps_left)
        chosen = super().choose(states, steps_left)
        self._last = _Decision(states.copy(), chosen.copy(), steps_left)
        return chosen

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """Give the reward so far, as in `BuiltInAgent.earned`, less any luck that is counted."""
        return super().earned(states, steps_left) - self._surprises

    def _add_surprises(self, states: Ints, steps_left: int) -> None:
        """Count each group's luck in its start states, or in the move from the last step."""
        problem = self.problem
        if steps_left == problem.horizon:
            start_is_random = problem.initial_states is None
            self._surprises = surprises(problem, [states], [], steps_left, at_start=start_is_random)
        elif self._last is not None:
            last_states, last_chosen, last_steps_left = self._last
            # A step that is asked about again brings no new move.
            if last_steps_left == steps_left + 1:
                self._surprises += surprises(
                    problem, [last_states, states], [last_chosen], last_steps_left, at_start=False
                )

    def _plan(self, states: Ints, steps_left: int, budget: int) -> None:
        super()._plan(states, steps_left, budget)
        # Many plans can be equally good, and a group that is left until the end cannot recover
        # from bad luck.
        self._planner.spread_over_time()
