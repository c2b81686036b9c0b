"""The problems of a small cohort's episodes, made once and shared by every budget and agent."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..problem import Problem
from ..randomness import Stream, stream
from ..worlds.building import with_edges_of

# From the problem that agents plan on to one world that they may really meet.
Draw: TypeAlias = Callable[[Problem, np.random.Generator], Problem]

# The most arms and probabilities in a problem that is kept. A larger one would take much memory,
# and takes far longer to play than to make.
_SMALL = 20_000
_MOST_KEPT = 100


class EpisodeProblems(NamedTuple):
    """The two problems of an episode. They differ only in a setting that has a `draw`.

    Attributes:
        planned: what the agent plans on.
        world: what really happens.
    """

    planned: Problem
    world: Problem


class BudgetVariants:
    """One problem under some rules, at any budget and on any seed.

    Args:
        known: the problem, before the rules.
        draw: draws a seed's real world, or None if `known` is exact.
        rules: makes the harder world. Neither this nor `draw` may depend on the budget.

    Attributes:
        is_small: whether the problems are small enough to keep. Ask for none if they are not.
    """

    def __init__(
        self, known: Problem, draw: Draw | None, rules: Callable[[Problem], Problem]
    ) -> None:
        self._known = known
        self._draw = draw
        self._rules = rules
        self.is_small = _is_small(known) and _is_small(rules(known))
        self._drawn_by_seed: dict[int, EpisodeProblems] = {}
        self._planned_by_edges: dict[bytes, Problem] = {}
        # By the budget, and the `id` of a planned problem that `_drawn_by_seed` keeps alive.
        self._planned_at_budget: dict[tuple[int, int], Problem] = {}

    def problems(self, seed: int, budget: int) -> EpisodeProblems:
        """Return what agents plan on, and what really happens, on `seed` with that `budget`."""
        if max(len(self._drawn_by_seed), len(self._planned_at_budget)) > _MOST_KEPT:
            self._drawn_by_seed.clear()
            self._planned_by_edges.clear()
            self._planned_at_budget.clear()
        if self._draw is None:
            seed = 0  # Every seed has the same problem.
        if seed not in self._drawn_by_seed:
            self._drawn_by_seed[seed] = self._make(seed)
        planned, world = self._drawn_by_seed[seed]

        key = (budget, id(planned))
        if key not in self._planned_at_budget:
            self._planned_at_budget[key] = _with_budget(planned, budget)
        planned = self._planned_at_budget[key]
        if self._draw is None:
            return EpisodeProblems(planned, planned)
        return EpisodeProblems(planned, _with_budget(world, budget))

    def _make(self, seed: int) -> EpisodeProblems:
        """Make a seed's problems, at the budget of the known one."""
        if self._draw is None:
            ruled = self._rules(self._known)
            return EpisodeProblems(ruled, ruled)
        drawn = self._draw(self._known, stream(seed, Stream.POSTERIOR))
        world = self._rules(drawn)
        if world is drawn:
            return EpisodeProblems(self._known, world)
        # What is planned on follows from the draw's possible moves, which seldom vary.
        edges = drawn.models.edges.tobytes()
        if edges not in self._planned_by_edges:
            self._planned_by_edges[edges] = self._rules(with_edges_of(self._known, drawn))
        return EpisodeProblems(self._planned_by_edges[edges], world)


def _is_small(problem: Problem) -> bool:
    return problem.n_arms + problem.models.probabilities.size <= _SMALL


def _with_budget(problem: Problem, budget: int) -> Problem:
    if problem.budget == budget:
        return problem
    return problem.replace(budget=budget)
