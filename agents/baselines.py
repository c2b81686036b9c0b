"""Rules that use no model of the arms' transitions."""

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.randomness import top_k

from .planner import Planner


class NoActionAgent(Planner):
    """Never acts."""

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        return np.zeros(len(states), dtype=bool)


class _RuleAgent(Planner):
    """Acts on the arms of highest priority, with ties at random."""

    _high_risk_first = False
    _longest_wait_first = False

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        if self._high_risk_first and not problem.high_risk_states:
            raise InputError(
                "hr-rr and hr-rand need high-risk states, and this problem has none. Use "
                "round-robin or random, or set high_risk_states on ERMAB-Custom-v0."
            )
        self._is_high_risk = np.isin(np.arange(problem.n_states), problem.high_risk_states)
        self._waited: Floats = np.zeros(problem.n_arms)

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        super().brief(earned, waited, wanted)
        self._waited = waited.astype(np.float64) * self._longest_wait_first

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        priorities, allowed = self._waited.copy(), self.problem.allowed[states] & self._wanted
        if self._high_risk_first:
            priorities += self._is_high_risk[states] * (self._waited.max() + 1)
        return allowed & top_k(np.where(allowed, priorities, -1), budget, self.rng)

    def choose(self, states: Ints, steps_left: int) -> Bools:
        chosen = super().choose(states, steps_left)
        if self._longest_wait_first:
            self._waited = np.where(chosen, 0.0, self._waited + 1)
        return chosen


class RandomAgent(_RuleAgent):
    """Acts on a uniformly random set of arms."""


class RoundRobinAgent(_RuleAgent):
    """Acts on the arms acted on least recently."""

    _longest_wait_first = True


class HighRiskRoundRobinAgent(_RuleAgent):
    """High-risk arms first, then the rest; within each, least recently acted on first."""

    _high_risk_first = _longest_wait_first = True


class HighRiskRandomAgent(_RuleAgent):
    """High-risk arms first, then the rest; within each, at random."""

    _high_risk_first = True
