"""The paper's equitable agents: split the budget across groups, then Whittle within each."""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cache

import numpy as np

from ermab_gym import InputError, Problem
from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.checks import non_negative_rewards, one_of
from ermab_gym.randomness import apportion, top_in_groups
from ermab_gym.solvers.census import Census
from ermab_gym.solvers.group_value import WhittleToLagrange
from ermab_gym.solvers.relaxation import ExactLagrangian
from ermab_gym.solvers.whittle import tie_tolerance

from .allocation import GroupValue, greedy_nash, water_filling
from .whittle import IndexAgent

# inner_opt(group, states, budget, steps_left): the total value of one group's arms.
InnerOpt = Callable[[Problem, Ints, int, int], float]


class _GroupBudgetAgent(IndexAgent):
    """Replans the groups' budgets at each step.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. The paper's code uses 1.0.
        inner_opt: how a group is valued. "whittle" is Algorithm 3, and "lagrangian" solves
            Eq. 4 exactly. A function is called as `inner_opt(group, states, budget, steps_left)`,
            where `group` is a `Problem` of that group's arms alone, and returns their total value.
    """

    def __init__(
        self, index_cap: float | None = None, inner_opt: str | InnerOpt = "whittle"
    ) -> None:
        super().__init__(index_cap)
        if not callable(inner_opt):
            one_of("inner_opt", inner_opt, ("whittle", "lagrangian"))
        self.inner_opt = inner_opt

    def choose(self, states: Ints, steps_left: int) -> Bools:
        census, indices, arm_indices = self._rank(states, steps_left)
        curves = [
            self._value_curve(self._sample(census[classes]), indices[classes], steps_left)
            for classes in census.group_slices()
        ]
        budgets = self._allocate(lambda group, budget: curves[group](budget))
        tolerance = tie_tolerance(self.problem)
        return top_in_groups(arm_indices, self.problem.members, budgets, self.rng, tolerance)

    @abstractmethod
    def _allocate(self, value: GroupValue) -> Ints:
        """(G,) each group's budget."""

    def _sample(self, group: Census) -> Census:
        """The arms that stand for a group when it is valued."""
        return group

    def _value_curve(
        self, group: Census, indices: Floats, steps_left: int
    ) -> Callable[[int], float]:
        if callable(self.inner_opt):
            return _users_curve(self.inner_opt, self.problem, group, steps_left)
        if self.inner_opt == "lagrangian":
            return ExactLagrangian(group, steps_left)
        return WhittleToLagrange(group, indices, steps_left, self.problem.budget)


class MMRAgent(_GroupBudgetAgent):
    """Maximin reward by water filling (Algorithm 1)."""

    def _allocate(self, value: GroupValue) -> Ints:
        sizes = self.problem.group_sizes.tolist()
        return water_filling(value, sizes, self.problem.budget, self.rng)


class MNWAgent(_GroupBudgetAgent):
    """Maximum Nash welfare, biased to small groups (Algorithm 2 without resampling)."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        non_negative_rewards(problem.models.rewards)

    def _allocate(self, value: GroupValue) -> Ints:
        return self._greedy(value, self.problem.group_sizes.tolist())

    def _greedy(self, value: GroupValue, sizes: list[int]) -> Ints:
        def at_least_zero(group: int, budget: int) -> float:
            # No reward is negative, so a built-in value below 0 is rounding error.
            return max(value(group, budget), 0.0)

        checked = value if callable(self.inner_opt) else at_least_zero
        return greedy_nash(checked, sizes, self.problem.usable_budget, self.rng)


class MNWEGAgent(MNWAgent):
    """Maximum Nash welfare with equalised group sizes (Algorithm 2)."""

    def _sample(self, group: Census) -> Census:
        return group.upsampled(int(self.problem.group_sizes.max()), self.rng)

    def _allocate(self, value: GroupValue) -> Ints:
        sizes = self.problem.group_sizes
        budgets = self._greedy(value, [int(sizes.max())] * len(sizes))
        return apportion(budgets * sizes, sizes, self.problem.usable_budget, self.rng)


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
