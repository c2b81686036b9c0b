"""What the built-in agents add to `BaseAgent`: a floor, and a real programme's history."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ermab_gym import Problem
from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.checks import real_number
from ermab_gym.costs import require_unit_costs
from ermab_gym.findings import Fix
from ermab_gym.worlds.floor import with_floor

from .base import BaseAgent, RewardLedger
from .floor import check_floor, draw_arms, split_budget

_AGENTS_FOR_COSTS = "lp-utility, lp-leximin, lp-nash, hawkins, myopic, random or no-action"


class BuiltInAgent(BaseAgent):
    """An agent that keeps a floor on each arm's chance of an action. A subclass implements `pick`.

    At each step `act` calls `choose`, which sets aside the budget that the floor needs and calls
    `pick` with the rest.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        takes_costs: whether the agent can play any actions and costs. If not, it needs two actions
            that cost 0 and 1.

    Raises:
        InputError: if `floor` is not between 0 and 1.
    """

    takes_costs = False
    floor = 0.0
    # What `brief` last said. Until it is called, the ledger counts the reward and every arm is
    # wanted.
    _earned: Floats | None = None
    _wanted: Bools | bool = True

    def __init__(self, *, floor: float = 0.0) -> None:
        self.floor = real_number("floor", floor, 0, 1)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BaseAgent.reset`.

        Raises:
            InputError: if the budget cannot pay for the floor, or if the agent or its floor needs
                two actions that cost 0 and 1, and the problem has others.
        """
        super().reset(problem, seed)
        costs = problem.models.costs
        if not self.takes_costs:
            require_unit_costs(costs, type(self).__name__, f"Use {_AGENTS_FOR_COSTS}.")
        if self.floor:
            require_unit_costs(costs, "A floor", f"Leave out {Fix('floor')}.")
        vars(self).pop("model", None)  # The cached one is of the last episode's problem.
        self._ledger = RewardLedger(problem, discounted=True)
        self._earned = None
        self._wanted = True
        # With forbidden states the number of allowed arms varies, so only `choose` can check it.
        if not problem.models.forbidden:
            check_floor(self.floor, problem.n_arms, problem.budget)

    @cached_property
    def model(self) -> Problem:
        """The problem to plan on, in which a rested arm is still acted on with chance `floor`."""
        return with_floor(self.problem, self.floor)

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Tell the agent what happened before this step.

        In a real programme the agent has not played the earlier steps, so the monthly routine
        calls this before `act`, with what the programme's log says.

        Args:
            earned: (G,) each group's reward per arm so far.
            waited: (N,) the number of steps since each arm was last acted on.
            wanted: (N,) True for each arm that may be picked. Only the floor reaches the others.
        """
        self._earned = earned
        self._wanted = wanted

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """Give the reward earned before this step, as `brief` told it or as the agent saw it.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.

        Returns:
            (G,) each group's reward per arm, with step t weighed by `discount**t`.
        """
        if self._earned is not None:
            return self._earned
        return self._ledger.earned(states, steps_left)

    @abstractmethod
    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick arms by the agent's own rule.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.
            budget: the most that the picks may cost, once the floor has had its share.

        Returns:
            (N,) each arm's action, or with two actions True for each arm picked. An arm must rest
            in a state that the problem forbids.
        """

    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Choose the arms that `pick` gives, and others at random to keep the floor.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.

        Returns:
            (N,) each arm's action, or with two actions True for each arm to act on.

        Raises:
            InputError: if the budget cannot pay for the floor on the arms allowed at this step.
        """
        chosen: Choices
        if self.floor:
            chosen = self._pick_above_floor(states, steps_left)
        else:
            chosen = self.pick(states, steps_left, self.problem.usable_budget) * self._wanted
        self._ledger.note_action(states, chosen, steps_left)
        return chosen

    def _pick_above_floor(self, states: Ints, steps_left: int) -> Bools:
        problem = self.problem
        allowed = problem.allowed[states]
        n_allowed = int(allowed.sum())
        check_floor(self.floor, n_allowed, problem.budget)
        split = split_budget(self.floor, n_allowed, problem.budget, self.rng)

        chosen: Bools = np.logical_and(self.pick(states, steps_left, split.picks), self._wanted)
        drawn = draw_arms(allowed & ~chosen, split.chance, self.rng)
        chosen[drawn] = True
        return chosen
