"""What our own agents share beyond `BaseAgent`: a floor, and a real programme's past."""

from abc import abstractmethod
from functools import cached_property

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.checks import real_number
from ermab_gym.randomness import round_at_random
from ermab_gym.worlds.floor import with_floor

from .base import BaseAgent, RewardLedger


class Planner(BaseAgent):
    """Picks arms with the budget that the floor leaves, and draws the others at random.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    floor = 0.0
    _earned: Floats | None = None
    _wanted: Bools | bool = True

    def __init__(self, *, floor: float = 0.0) -> None:
        self.floor = real_number("floor", floor, 0, 1)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        vars(self).pop("model", None)
        self._ledger, self._earned, self._wanted = RewardLedger(problem), None, True
        if not problem.models.forbidden:
            self._check_floor(problem.n_arms)

    @cached_property
    def model(self) -> Problem:
        """The problem as it is to a planner that knows of the floor."""
        return with_floor(self.problem, self.floor)

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Before a decision in a real programme: what its log says, which the agent never saw.

        Args:
            earned: (G,) each group's reward per arm so far.
            waited: (N,) steps since each arm was acted on.
            wanted: (N,) the arms that may be picked. Only the floor reaches the others.
        """
        self._earned, self._wanted = earned, wanted

    def earned(self, states: Ints, steps_left: int) -> Floats:
        """(G,) each group's reward per arm before this step."""
        return self._ledger.earned(states, steps_left) if self._earned is None else self._earned

    @abstractmethod
    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """(N,) at most `budget` allowed arms."""

    def choose(self, states: Ints, steps_left: int) -> Bools:
        if not self.floor:
            return self.pick(states, steps_left, self.problem.usable_budget) & self._wanted
        allowed = self.problem.allowed[states]
        self._check_floor(count := int(allowed.sum()))
        budget, chance = self._split(count)
        chosen = self.pick(states, steps_left, budget) & self._wanted
        others = np.flatnonzero(allowed & ~chosen)
        (drawn,) = round_at_random(np.array([chance * len(others)]), self.rng)
        chosen[self.rng.choice(others, drawn, replace=False)] = True
        return chosen

    def _split(self, count: int) -> tuple[int, float]:
        """How many of `count` arms may be picked, and the chance that this leaves each other one.

        The ideal number is seldom whole. Its two neighbours are mixed so that the chance is the
        floor exactly.
        """
        if (budget := self.problem.budget) >= count:
            return count, self.floor
        if not budget:
            return 0, 0.0
        picks = int((budget - self.floor * count) / (1 - self.floor) + 1e-9)
        more, less = ((budget - k) / (count - k) for k in (picks, picks + 1))
        if self.rng.random() < (more - self.floor) / (more - less):
            return picks + 1, less
        return picks, more

    def _check_floor(self, count: int) -> None:
        if self.floor * count > self.problem.budget + 1e-9:
            raise InputError(
                f"A floor of {self.floor:g} on {count:,} arms takes {self.floor * count:,.4g} "
                f"actions a step, and the budget is {self.problem.budget:,}. Raise the budget, or "
                f"lower the floor to {np.floor(self.problem.budget / count * 1e4) / 1e4:g}."
            )
