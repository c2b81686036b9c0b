"""The paper's equitable agents: split the budget across groups, then Whittle within each."""

from abc import abstractmethod

from ermab_gym import Problem
from ermab_gym.arrays import Bools, Ints
from ermab_gym.checks import non_negative_rewards
from ermab_gym.randomness import apportion
from ermab_gym.solvers.ranking import InnerOpt, Ranking, check_inner_opt

from .allocation import GroupValue, greedy_nash, water_filling
from .whittle import IndexAgent


class _GroupBudgetAgent(IndexAgent):
    """Replans the groups' budgets at each step.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. The paper's code uses 1.0.
        inner_opt: how a group is valued. "whittle" is Algorithm 3, and "lagrangian" solves
            Eq. 4 exactly. A function is called as `inner_opt(group, states, budget, steps_left)`,
            where `group` is a `Problem` of that group's arms alone, and returns their total value.
    """

    def __init__(
        self,
        index_cap: float | None = None,
        inner_opt: str | InnerOpt = "whittle",
        *,
        floor: float = 0.0,
    ) -> None:
        super().__init__(index_cap, floor=floor)
        self.inner_opt = check_inner_opt(inner_opt)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        ranking = Ranking(self.model, states, steps_left, self.index_cap)
        budgets = self._allocate(ranking, min(budget, int(ranking.available.sum())))
        return ranking.top_in_groups(budgets, self.rng)

    @abstractmethod
    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        """(G,) each group's budget."""


class MMRAgent(_GroupBudgetAgent):
    """Maximin reward by water filling (Algorithm 1)."""

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        value, sizes = ranking.group_values(self.inner_opt), self.problem.group_sizes.tolist()
        return water_filling(value, sizes, budget, self.rng, caps=ranking.available.tolist())


class MNWAgent(_GroupBudgetAgent):
    """Maximum Nash welfare, biased to small groups (Algorithm 2 without resampling)."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        super().reset(problem, seed)
        non_negative_rewards(problem.models.rewards)

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        return self._greedy(
            ranking.group_values(self.inner_opt), ranking.available.tolist(), budget
        )

    def _greedy(self, value: GroupValue, sizes: list[int], budget: int) -> Ints:
        def at_least_zero(group: int, budget: int) -> float:
            # No reward is negative, so a built-in value below 0 is rounding error.
            return max(value(group, budget), 0.0)

        checked = value if callable(self.inner_opt) else at_least_zero
        return greedy_nash(checked, sizes, budget, self.rng)


class MNWEGAgent(MNWAgent):
    """Maximum Nash welfare with equalised group sizes (Algorithm 2)."""

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        sizes = self.problem.group_sizes
        value = ranking.group_values(self.inner_opt, upsample=self.rng)
        budgets = self._greedy(
            value, (-(-ranking.available * sizes.max() // sizes)).tolist(), budget
        )
        return apportion(budgets * sizes, ranking.available, budget, self.rng)
