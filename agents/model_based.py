"""What Thompson sampling and UCWhittle share: count moves, choose rates, and play Whittle's policy.

Shapes are written with P for the pools of arms, K for their kinds and B for base states, as in
`tabular`.
"""

from abc import abstractmethod

import numpy as np

from ermab_gym import Problem
from ermab_gym.arms import ArmModels
from ermab_gym.arrays import Bools, Choices, Floats, Ints
from ermab_gym.checks import MAX_HORIZON, whole_number
from ermab_gym.solvers import whittle_indices
from ermab_gym.worlds.floor import with_floor

from .tabular import TabularAgent

# How many arrays of every kind's rates can exist at once, while a plan is made.
_COPIES_OF_RATES = 10
# A smaller rate counts as 0. It could change no choice, and would slow the search for indices.
_LEAST_RATE = 1e-12


class ModelBasedAgent(TabularAgent):
    """Plays Whittle's policy on rates of its own choosing. A subclass implements `choose_rates`.

    Args:
        share: "group" for one model of each group, or "arm" for one of each arm.
        replan_steps: the most steps that a plan lasts. Early in a run it lasts only until the
            steps seen have doubled. With None it lasts the whole episode.
        lookahead: the most steps that an index looks ahead.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        counts: (P, B, 2, B) the moves seen, by pool, state, action and next state.
        n_plans: how many times it has chosen rates since it last forgot.

    Raises:
        InputError: if an argument cannot be used.
    """

    def __init__(self, share: str, replan_steps: int | None, lookahead: int, floor: float) -> None:
        super().__init__(share, floor)
        if replan_steps is not None:
            replan_steps = whole_number("replan_steps", replan_steps, 1)
        self.replan_steps = replan_steps
        self.lookahead = whole_number("lookahead", lookahead, 2, MAX_HORIZON)

    @abstractmethod
    def choose_rates(self) -> Floats:
        """Return (K, B, 2, B) the rates to plan on, by kind, state, action and next state."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `TabularAgent.reset`, with no plan."""
        super().reset(problem, seed)
        self._plan: _Plan | None = None

    def forget(self) -> None:
        """Start from no moves."""
        super().forget()
        n_states = self.arms.n_states
        self.require_room(_COPIES_OF_RATES * 2 * n_states**2)
        self.counts = np.zeros((self.arms.pools.max() + 1, n_states, 2, n_states))
        self.n_plans = 0

    def learn_move(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Count one step's moves. The arguments are those of `LearningAgent.learn_move`."""
        moves = self.arms.moves(states, actions, next_states)
        cells = (self.arms.pools[moves.kinds], moves.states, moves.actions, moves.next_states)
        np.add.at(self.counts, cells, moves.counts)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the highest indices. The arguments are those of `BuiltInAgent.pick`."""
        return self.highest(self.indices(states, steps_left), states, budget)

    def indices(self, states: Ints, steps_left: int) -> Floats:
        """Return (N,) each arm's Whittle index on the chosen rates, which it renews when due."""
        if self._plan is None or self._is_stale(self._plan):
            self.n_plans += 1
            self._plan = _Plan(self._believed(self.choose_rates()), self.steps_seen)
        # An arm that is not enrolled cannot be picked, so any state will do for it.
        base_states = self.arms.base_states[states].clip(min=0)
        return self._plan.indices(base_states, min(steps_left, self.lookahead))

    def _is_stale(self, plan: "_Plan") -> bool:
        if self.replan_steps is None:
            return False
        age = self.steps_seen - plan.steps_seen
        return age >= self.replan_steps or age > plan.steps_seen

    def _believed(self, rates: Floats) -> Problem:
        """Build the base problem with `rates` (K, B, 2, B), and the floor."""
        rates = np.where(rates < _LEAST_RATE, 0, rates)
        believed = Problem(
            models=ArmModels.from_dense(rates, self.arms.rewards),
            arm_types=self.arms.kinds,
            groups=self.problem.groups,
            budget=self.problem.budget,
            discount=self.problem.discount,
            allowed=self.arms.allowed,
        )
        return with_floor(believed, self.floor)


class _Plan:
    """A believed problem, made after `steps_seen` steps, and the indices found for it so far."""

    def __init__(self, believed: Problem, steps_seen: int) -> None:
        self.steps_seen = steps_seen
        self._believed = believed
        self._steps_ahead = 0
        self._known = np.full((len(believed.models), believed.n_states), np.nan)

    def indices(self, states: Ints, steps_ahead: int) -> Floats:
        """Return (N,) the indices in `states`. They are kept while `steps_ahead` stays the same."""
        if steps_ahead != self._steps_ahead:
            self._steps_ahead = steps_ahead
            self._known.fill(np.nan)
        types = self._believed.arm_types
        is_new = np.isnan(self._known[types, states])
        if is_new.any():
            # Like arms in one state are solved once, so the other arms all borrow one new state.
            asked = np.where(is_new, states, states[is_new][0])
            self._known[types, asked] = whittle_indices(self._believed, asked, steps_ahead)
        return self._known[types, states]
