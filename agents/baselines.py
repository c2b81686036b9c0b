"""Baselines: rules that use no model of the arms' transitions."""

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Action, Bools, Choices, Floats, Ints
from ermab_gym.randomness import top_k

from .built_in import BuiltInAgent

# No arm that can be picked has a priority below 0.
_NEVER_PICKED = -1


class NoActionAgent(BuiltInAgent):
    """Never acts, except to keep a floor. Its name is `no-action`.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    takes_costs = True

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`.

        Raises:
            InputError: if the problem's budget must be spent exactly.
        """
        super().reset(problem, seed)
        if problem.exact_budget and problem.budget > 0:
            raise InputError(
                "no-action cannot play with exact_budget, which needs an action at every step. "
                "Use random as the baseline, or set exact_budget to False."
            )

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick no arm. The arguments are those of `BuiltInAgent.pick`."""
        return np.zeros(len(states), dtype=bool)


class _RuleAgent(BuiltInAgent):
    """Acts on the arms of highest priority, with ties at random.

    A subclass turns on either rule below, or both. With both, risk counts before waiting.
    """

    _high_risk_first = False
    _longest_wait_first = False

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`.

        Raises:
            InputError: if the rule serves high-risk arms first, and the problem names no
                high-risk states.
        """
        super().reset(problem, seed)
        if self._high_risk_first and not problem.high_risk_states:
            raise InputError(
                "hr-rr and hr-rand need high-risk states, and this problem has none. Use "
                "round-robin or random, or set high_risk_states on ERMAB-Custom-v0."
            )
        self._is_high_risk = np.isin(np.arange(problem.n_states), problem.high_risk_states)
        # (N,) the steps since each arm's last action. It stays at 0 if waiting does not count.
        self._waited: Floats = np.zeros(problem.n_arms)

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Tell the agent what happened before this step, as in `BuiltInAgent.brief`."""
        super().brief(earned, waited, wanted)
        if self._longest_wait_first:
            self._waited = waited.astype(np.float64)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick the arms of highest priority. The arguments are those of `BuiltInAgent.pick`."""
        priorities = self._waited
        if self._high_risk_first:
            above_any_wait = self._waited.max() + 1
            bonus_by_state = np.where(self._is_high_risk, above_any_wait, 0.0)
            priorities = priorities + bonus_by_state[states]
        eligible = self.problem.allowed[states] & self._wanted
        priorities = np.where(eligible, priorities, _NEVER_PICKED)
        return eligible & top_k(priorities, budget, self.rng)

    def choose(self, states: Ints, steps_left: int) -> Choices:
        """Choose as in `BuiltInAgent.choose`, and note how long each arm has waited."""
        chosen = super().choose(states, steps_left)
        if self._longest_wait_first:
            self._waited = np.where(chosen, 0.0, self._waited + 1)
        return chosen


class RandomAgent(_RuleAgent):
    """Acts on a uniformly random set of arms. Its name is `random`.

    With costs, the arms take turns in a random order, and each draws one of the actions that still
    fit, other than resting. While budget is left they go round again, and draw dearer ones.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    takes_costs = True

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick actions at random. The arguments are those of `BuiltInAgent.pick`."""
        problem = self.problem
        if problem.has_unit_costs:
            return super().pick(states, steps_left, budget)
        actions = np.zeros(len(states), dtype=np.int8)
        arms = self.rng.permutation(np.flatnonzero(problem.allowed[states] & self._wanted))
        while len(arms):
            arms = self._upgrade(actions, arms, budget)
        return actions

    def _upgrade(self, actions: Action, arms: Ints, budget: int) -> Ints:
        """Let each of `arms` in turn draw a dearer action, in place. Returns those that could."""
        costs = self.problem.costs
        # (A, A) what a change from one action to another adds to the cost, and whether it counts.
        extras = costs - costs[:, None]
        is_upgrade = extras > 0
        is_upgrade[0, 1:] = True
        before = actions[arms]
        waiting = arms
        # All draw at once. From the first whose draw does not fit, they draw again among fewer.
        while len(waiting):
            spare = budget - costs[actions].sum()
            is_open = is_upgrade & (extras <= spare)
            n_open = is_open.sum(axis=1)
            waiting = waiting[n_open[actions[waiting]] > 0]
            held = actions[waiting]
            open_first = np.argsort(~is_open, axis=1, kind="stable")
            drawn = open_first[held, self.rng.integers(n_open[held])]
            n_fitting = extras[held, drawn].cumsum().searchsorted(spare, side="right")
            actions[waiting[:n_fitting]] = drawn[:n_fitting]
            waiting = waiting[n_fitting:]
        return arms[actions[arms] != before]


class RoundRobinAgent(_RuleAgent):
    """Acts on the arms that have waited longest for an action. Its name is `round-robin`.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    _longest_wait_first = True


class HighRiskRoundRobinAgent(_RuleAgent):
    """Acts on high-risk arms first, and then on the rest. Its name is `hr-rr`.

    Within each kind, the arms that have waited longest go first. The problem must have
    `high_risk_states`.

    On Diabetes those are the states with an A1c of 8 or more, dropouts included. The other built-in
    envs have none, so it refuses them.

    It is the paper's stand-in for current practice. The authors' version never advances its clock,
    and so does not rotate. This one does.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    _high_risk_first = True
    _longest_wait_first = True


class HighRiskRandomAgent(_RuleAgent):
    """Acts on high-risk arms first, and then on the rest. Its name is `hr-rand`.

    Within each kind, arms are chosen at random. The problem must have `high_risk_states`.
    Of the built-in envs, only Diabetes has them.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    _high_risk_first = True
