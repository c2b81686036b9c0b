"""One decision's Whittle indices, and the choices and group values that follow from them."""

import math
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Bools, Floats, Ints, frozen
from ..checks import one_of
from ..errors import InputError
from ..problem import Problem
from ..randomness import top_in_groups, top_k
from .census import Census
from .group_value import WhittleToLagrange
from .relaxation import ExactLagrangian
from .whittle import check_cap, check_steps, class_indices, tie_tolerance

# inner_opt(group, states, budget, steps_left): the total value of one group's arms.
InnerOpt = Callable[[Problem, Ints, int, int], float]


def check_inner_opt(inner_opt: str | InnerOpt) -> str | InnerOpt:
    if callable(inner_opt):
        return inner_opt
    return one_of("inner_opt", inner_opt, ("whittle", "lagrangian"))


class Ranking:
    """The arms in `states` (N,), ranked by Whittle index. Equal arms are solved once."""

    def __init__(
        self, problem: Problem, states: ArrayLike, steps_left: int, index_cap: float | None = None
    ) -> None:
        self._problem, self._steps = problem, check_steps(steps_left)
        self._census, self._classes = Census.take(problem, problem.check_states(states))
        self._by_class = class_indices(self._census, self._steps, check_cap(index_cap))
        if problem.models.forbidden:
            # Under rules an action uses up later ones, so one below 0 is better kept than spent.
            self._by_class[self._by_class < -tie_tolerance(problem)] = -np.inf
        self._slices = self._census.group_slices()

    @property
    def indices(self) -> Floats:
        """(N,) each arm's index. It is -inf for one that the problem's rules forbid or save."""
        return self._by_class[self._classes]

    @cached_property
    def available(self) -> Ints:
        """(G,) how many arms of each group can be chosen."""
        counts = self._census.counts * (self._by_class > -np.inf)
        return frozen(np.bincount(self._census.groups, counts).astype(np.int64))

    def top(self, budget: int, rng: np.random.Generator) -> Bools:
        """(N,) the `budget` highest arms, with ties at random."""
        return top_k(
            self.indices, min(budget, int(self.available.sum())), rng, tie_tolerance(self._problem)
        )

    def top_in_groups(self, budgets: Ints, rng: np.random.Generator) -> Bools:
        """(N,) the `budgets[g]` highest arms of each group g, with ties at random."""
        problem, budgets = self._problem, np.minimum(budgets, self.available)
        return top_in_groups(self.indices, problem.members, budgets, rng, tie_tolerance(problem))

    def group_values(
        self, inner_opt: str | InnerOpt = "whittle", upsample: np.random.Generator | None = None
    ) -> Callable[[int, int], float]:
        """The paper's InnerOpt, as `value(group, budget)`: that group's total value.

        With a generator in `upsample`, each group is first drawn up to the largest one's size.
        """
        inner_opt, largest = check_inner_opt(inner_opt), int(self._problem.group_sizes.max())
        curves = []
        for classes in self._slices:
            group = self._census[classes]
            group = group if upsample is None else group.upsampled(largest, upsample)
            curves.append(self._curve(inner_opt, group, self._by_class[classes]))
        return lambda group, budget: curves[group](budget)

    def _curve(
        self, inner_opt: str | InnerOpt, group: Census, indices: Floats
    ) -> Callable[[int], float]:
        if callable(inner_opt):
            return _users_curve(inner_opt, self._problem, group, self._steps)
        if inner_opt == "lagrangian":
            return ExactLagrangian(group, self._steps)
        budget = self._problem.budget
        usual = 2 * budget * len(group) // len(self._census)
        return WhittleToLagrange(group, indices, self._steps, budget, usual)


def _users_curve(
    inner_opt: InnerOpt, problem: Problem, group: Census, steps_left: int
) -> Callable[[int], float]:
    types, states = group.expand()
    name = problem.group_names[group.groups[0]]
    alone = problem.replace(
        arm_types=types, groups=np.zeros_like(types), group_names=[name], initial_states=states
    )

    @cache
    def value(budget: int) -> float:
        result = float(inner_opt(alone, states, budget, steps_left))
        if not math.isfinite(result):
            raise InputError(
                f"inner_opt returned {result} for group {name!r} at budget {budget}. "
                "It must return a finite number."
            )
        return result

    return value
