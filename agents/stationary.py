"""Agents that plan for an endless episode, and so solve each problem only once.

Papers: Whittle, "Restless Bandits: Activity Allocation in a Changing World" (1988). Gast, Gaujal
and Yan, "Linear Program-Based Policies for Restless Bandits" (2024), for LP-priority. Hong, Xie,
Chen and Wang, "Restless Bandits with Average Reward: Breaking the Uniform Global Attractor
Assumption" (2023), for Follow the Virtual Advice.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.errors import notify
from ermab_gym.findings import Fix
from ermab_gym.problem_fields import check_discount
from ermab_gym.solvers.stationary import model_indices
from ermab_gym.solvers.stationary_relaxation import StationaryPlan, stationary_plan
from ermab_gym.solvers.whittle import tie_tolerance
from ermab_gym.worlds.floor import with_floor

from .priority import PriorityAgent

_Solution = TypeVar("_Solution")

# Every arm is indexable at a discount below 1/2, so the last of these always serves.
_FALLBACK_DISCOUNTS = (0.99, 0.9, 0.7, 0.4)
# A state with a smaller long-run share than this counts as never visited.
_LEAST_OCCUPANCY = 1e-9

# Each episode plays a fresh copy of an agent, so solutions are kept beside their problem.
_solutions: WeakKeyDictionary[Problem, dict[Hashable, Any]] = WeakKeyDictionary()


def _solved_once(solve: Callable[..., _Solution], problem: Problem, *options: float) -> _Solution:
    """Return `solve(problem, *options)`, which is remembered for as long as the problem exists."""
    known = _solutions.setdefault(problem, {})
    key = (solve, options)
    if key not in known:
        known[key] = solve(problem, *options)
    solution: _Solution = known[key]
    return solution


class _Indices(NamedTuple):
    """(T, S) each model's indices, (T,) the discount that they are for, and (N,) each arm's row."""

    table: Floats
    discounts: Floats
    rows: Ints


def _indices_with_fallback(problem: Problem, floor: float, discount: float) -> _Indices:
    """Find each model's indices, at the highest discount up to `discount` at which it has some."""
    model = with_floor(problem, floor)
    table = model_indices(model.models, np.arange(len(model.models)), discount)
    discounts = np.full(len(table), discount)
    for fallback in _FALLBACK_DISCOUNTS:
        lacking = np.flatnonzero(np.isnan(table[:, 0]))
        if len(lacking) and fallback < discount:
            table[lacking] = model_indices(model.models, lacking, fallback)
            discounts[lacking] = fallback
    return _Indices(table, discounts, model.arm_types)


class StationaryWhittleAgent(PriorityAgent):
    """Acts on the arms with the highest long-run Whittle indices.

    Its name is `stationary-whittle`. Unless the budget is exact, an arm whose index is below 0 is
    left alone. An arm that has no index takes one at a smaller discount, with a notice.

    That discount is the first of 0.99, 0.9, 0.7 and 0.4 that is smaller and gives an index. The
    indices are those of `stationary_indices`. They ignore the steps left, so `WhittleAgent` suits a
    short episode better.

    It is from "Restless Bandits: Activity Allocation in a Changing World" (Whittle, 1988).

    Args:
        discount: the discount of the indices, where 1 means average reward. By default it is the
            problem's.
        floor: every allowed arm has at least this chance of an action at each step.

    Raises:
        InputError: if `discount` is not above 0 and at most 1.
    """

    def __init__(self, discount: float | None = None, *, floor: float = 0.0) -> None:
        super().__init__(floor=floor)
        self.discount = None if discount is None else check_discount(discount)

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, and find the problem's indices."""
        super().reset(problem, seed)
        discount = self.discount or problem.discount
        self._indices = _solved_once(_indices_with_fallback, problem, self.floor, discount)
        fallbacks = set(self._indices.discounts.tolist()) - {discount}
        if fallbacks:
            criterion = "under average reward" if discount == 1 else f"at discount {discount:g}"
            used = " or ".join(f"{fallback:g}" for fallback in sorted(fallbacks, reverse=True))
            notify(
                f"Some arms have no Whittle index {criterion}, so stationary-whittle ranks those "
                f"by their index at discount {used}."
            )

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the arms with the highest indices. The arguments are as in `BuiltInAgent.pick`."""
        return self.highest(self._indices.table[self._indices.rows, states], states, budget)


class _RelaxationAgent(PriorityAgent):
    """The base class of agents that follow the stationary relaxation for the mean reward."""

    _plan: StationaryPlan

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, and solve the problem's relaxation.

        Raises:
            SolverError: if the LP solver fails.
        """
        super().reset(problem, seed)
        self._plan = _solved_once(stationary_plan, problem, self.floor)

    def _advantages(self, states: Ints) -> Floats:
        """Return (N,) what each arm gains by acting in `states`, at the relaxation's price."""
        return self._plan.advantages[self.problem.arm_types, states]


class LPPriorityAgent(_RelaxationAgent):
    """Ranks arms by the advantage of acting at the stationary relaxation's price.

    Its name is `lp-priority`. It aims at the long-run average, whatever the discount. Unless the
    budget is exact, an arm that would lose even by a free action is left alone.

    The relaxation is that of `stationary_bound`, which ignores the steps left. If a range of prices
    is optimal, it takes the middle.

    It is from "Linear Program-Based Policies for Restless Bandits" (Gast, Gaujal and Yan, 2024).

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the arms with the highest advantages. The arguments are as in `BuiltInAgent`."""
        return self.highest(self._advantages(states) + self._plan.price, states, budget)


class _Twins(NamedTuple):
    """FTVA's simulated twins at one step.

    Attributes:
        steps_left: the steps left at that step.
        states: (N,) each twin's state, or `_NO_TWIN`.
        actions: (N,) whether each twin acts.
        follows_arm: (N,) whether each twin has its arm's state and action, and so moves with it.
    """

    steps_left: int
    states: Ints
    actions: Bools
    follows_arm: Bools


_NO_TWIN = -1

# FTVA's priorities. Those below 0 are used only to fill an exact budget.
_ACTS_IN_STEP = 4
_ACTS_OUT_OF_STEP = 2
_MAY_ACT = 1
_RESTS_OUT_OF_STEP = -2
_RESTS_IN_STEP = -3


class FTVAAgent(_RelaxationAgent):
    """Follow the Virtual Advice: each arm copies a simulated twin that has no budget to keep.

    Its name is `ftva`. Twins follow the stationary relaxation's policy, so it aims at the long-run
    average, whatever the discount. Where the budget does not fit their actions, arms that are in
    another state than their twin give way first. An arm that has its twin's state and action takes
    the twin along.

    An arm gets its twin on reaching a state that the relaxation visits in the long run. Until then
    it is ranked as `lp-priority` would rank it.

    Unless the budget is exact, an arm whose twin rests is left alone. `plan` refuses this agent,
    because a programme's files keep no twins.

    It is from "Restless Bandits with Average Reward: Breaking the Uniform Global Attractor
    Assumption" (Hong, Xie, Chen and Wang, 2023).

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`, with no twins."""
        super().reset(problem, seed)
        visits = self._plan.occupancy.sum(axis=2)
        self._visits = np.where(visits > _LEAST_OCCUPANCY, visits, 0.0)
        self._components = _solved_once(_communicating_classes, problem)
        self._last: _Twins | None = None

    def brief(self, earned: Floats, waited: Ints, wanted: Bools) -> None:
        """Refuse a real programme, whose files do not keep the twins from one plan to the next."""
        fix = Fix("agent", ["lp-priority"])
        raise InputError(
            f"ftva cannot plan a real programme, which keeps no simulated twins. Use {fix}.",
            fixes=[fix],
        )

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the arms whose twins act. The arguments are those of `BuiltInAgent.pick`."""
        twin_states = self._moved_twins(states, steps_left)
        self._add_twins(twin_states, states)
        has_twin = twin_states != _NO_TWIN
        in_step = twin_states == states
        twin_acts = self._draw_actions(np.where(has_twin, twin_states, states))

        if_acting = np.where(in_step, _ACTS_IN_STEP, _ACTS_OUT_OF_STEP)
        if_resting = np.where(in_step, _RESTS_IN_STEP, _RESTS_OUT_OF_STEP)
        priorities = np.where(twin_acts, if_acting, if_resting).astype(np.float64)
        if not has_twin.all():
            priorities[~has_twin] = self._priorities_alone(self._advantages(states)[~has_twin])
        # `highest` compares them in units of reward.
        picked = self.highest(priorities * self.problem.models.reward_span, states, budget)
        self._last = _Twins(steps_left, twin_states, twin_acts, in_step & (picked == twin_acts))
        return picked

    def _moved_twins(self, states: Ints, steps_left: int) -> Ints:
        """Return (N,) the twins' states at this step. They last only while steps come in order."""
        last = self._last
        if last is not None and last.steps_left == steps_left:
            return last.states
        if last is None or last.steps_left != steps_left + 1:
            return np.full(len(states), _NO_TWIN)
        twin_states = np.where(last.follows_arm, states, last.states)
        apart = np.flatnonzero(~last.follows_arm & (last.states != _NO_TWIN))
        twin_states[apart] = self.model.models.sample(
            self.model.arm_types[apart],
            last.states[apart],
            last.actions[apart],
            self.rng.random(len(apart)),
        )
        return twin_states

    def _add_twins(self, twin_states: Ints, states: Ints) -> None:
        """Give a twin to each arm that has just reached a state of the long run.

        It is drawn from the long-run distribution, among the states that the arm can reach and
        return from. Twins that began where their arms are could all want to act at the same steps.
        """
        classes = self._plan.classes
        arms = np.flatnonzero((twin_states == _NO_TWIN) & (self._visits[classes, states] > 0))
        if len(arms) == 0:
            return
        is_within_reach = self._components == self._components[states[arms], None]
        cumulative = np.cumsum(self._visits[classes[arms]] * is_within_reach, axis=1)
        draws = self.rng.random(len(arms)) * cumulative[:, -1]
        twin_states[arms] = (cumulative > draws[:, None]).argmax(axis=1)

    def _draw_actions(self, twin_states: Ints) -> Bools:
        """Draw (N,) the relaxed policy's actions. In a state it never visits, advantage decides."""
        classes = self._plan.classes
        visits = self._visits[classes, twin_states]
        acting = self._plan.occupancy[classes, twin_states, 1]
        drawn = self.rng.random(len(classes)) * visits < acting
        return np.where(visits > 0, drawn, self._advantages(twin_states) > 0)

    def _priorities_alone(self, advantages: Floats) -> Floats:
        """Place arms that have no twin among the others, in the order of their `advantages`."""
        distinct, ranks = np.unique(advantages, return_inverse=True)
        is_harmless = advantages + self._plan.price >= -tie_tolerance(self.problem)
        levels = np.where(is_harmless, _MAY_ACT, _RESTS_OUT_OF_STEP)
        levels[advantages > 0] = _ACTS_OUT_OF_STEP
        return levels + ranks / len(distinct)


def _communicating_classes(problem: Problem) -> Ints:
    """Label the states (S,), so that two share a label if an arm can go from each to the other."""
    # Imported late, because most runs never get here and SciPy is slow to load.
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    states, actions, successors = problem.models.edges.T
    is_possible = problem.allowed[states] | (actions == 0)
    moves = (states[is_possible], successors[is_possible])
    graph = coo_array((np.ones(len(moves[0])), moves), shape=(problem.n_states,) * 2)
    labels: Ints = connected_components(graph, connection="strong")[1]
    return labels
