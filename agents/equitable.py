"""The paper's equitable agents: maximin reward (MMR) and maximum Nash welfare (MNW).

Paper: Killian, Jain, Jia, Amar, Huang and Tambe, "Equitable Restless Multi-Armed Bandits: A
General Framework Inspired By Digital Health" (2023), Algorithms 1 to 3.

At every step, each agent splits the budget across the groups, and then acts on the highest
Whittle indices within each group. The agents differ only in how they split it. Reward that a
group has already earned plays no part.

A split needs each group's value for a given budget, which the paper calls InnerOpt. The option
`inner_opt` says how that is found:

- "whittle" is Algorithm 3, which estimates it from the group's Whittle indices.
- "lagrangian" solves Eq. 4 exactly, which is much slower.
- A function is called as `inner_opt(group, states, budget, steps_left)`, where `group` is a
  `Problem` of that group's arms alone. It returns their total value.
"""

from abc import abstractmethod

from ermab_gym import Problem
from ermab_gym.arrays import Bools, Ints
from ermab_gym.checks import non_negative_rewards
from ermab_gym.randomness import apportion
from ermab_gym.solvers.ranking import InnerOpt, Ranking, check_inner_opt

from .allocation import GroupValue, greedy_nash, share_harm, water_filling
from .whittle import IndexAgent


class _GroupBudgetAgent(IndexAgent):
    """Splits the budget across groups at each step. A subclass implements `_allocate`."""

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
        """Split the budget across groups, and pick the highest indices within each.

        Args:
            states: (N,) each arm's state.
            steps_left: the steps left in the episode, counting this one.
            budget: the most arms that may be picked.

        Returns:
            (N,) True for each arm picked.
        """
        ranking = Ranking(self.model, states, steps_left, self.index_cap)
        n_available = int(ranking.available.sum())
        group_budgets = self._allocate(ranking, min(budget, n_available))
        return ranking.top_in_groups(group_budgets, self.rng)

    @abstractmethod
    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        """Split `budget` into (G,) group budgets, none above `ranking.available`."""


class MMRAgent(_GroupBudgetAgent):
    """Maximin reward, by water filling (Algorithm 1). Its name is `mmr`.

    Each unit of budget goes to the group whose value per arm is lowest. An exact budget can force
    actions that do harm. Those come last, and go to the group that is best off after them.

    It is from "Equitable Restless Multi-Armed Bandits: A General Framework Inspired By Digital
    Health" (Killian, Jain, Jia, Amar, Huang and Tambe, 2023). At every step it splits the budget
    again, ignoring the reward already earned, and then acts on the highest Whittle indices within
    each group. No group gets more than it has arms. It spends the whole budget, with the same
    exception as `WhittleAgent`.

    Algorithm 3 values a group at a budget of b by charging for each action. The charge is the mean
    of the group's b-th highest index and the next. It is the smallest index when b is the whole
    group, and infinite when b is 0. The value need not be monotone or concave in b. Eq. 4 is solved
    by linear programming instead, which is much slower.

    In a group with more than 300 distinct pairs of model and state, Algorithm 3's mean value is
    approximated, to within 0.0001 times the steps left times the range of rewards. That never
    happens at the paper's sizes, and the indices are never approximated.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. With None they are exact. The paper's
            code uses 1.0.
        inner_opt: how a group is valued. It is "whittle" (Algorithm 3), "lagrangian" (Eq. 4), or
            a function `inner_opt(group, states, budget, steps_left)` that gives the total value
            of `group`, a `Problem` of one group's arms.
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        is_usual = self.inner_opt == "whittle" and not self.problem.exact_budget
        if is_usual and ranking.has_small_groups:
            return ranking.maximin_budgets(budget, self.rng)  # The same as below, but faster.
        value = ranking.group_values(self.inner_opt)
        sizes = self.problem.group_sizes.tolist()
        if not self.problem.exact_budget:
            return water_filling(value, sizes, budget, self.rng, caps=ranking.available.tolist())
        harmless = water_filling(value, sizes, budget, self.rng, caps=ranking.harmless.tolist())
        return share_harm(value, sizes, harmless, budget, self.rng)


class MNWAgent(_GroupBudgetAgent):
    """Maximum Nash welfare (Algorithm 2, without its resampling). Its name is `mnw`.

    Each unit of budget goes to the group whose log value it raises most. That favours small
    groups, which `MNWEGAgent` corrects. No reward may be negative.

    Otherwise it works as `MMRAgent` does, and is from the same paper.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. With None they are exact. The paper's
            code uses 1.0.
        inner_opt: how a group is valued. It is "whittle" (Algorithm 3), "lagrangian" (Eq. 4), or
            a function `inner_opt(group, states, budget, steps_left)` that gives the total value
            of `group`, a `Problem` of one group's arms.
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`.

        Raises:
            InputError: if a reward is negative, because Nash welfare is then undefined.
        """
        super().reset(problem, seed)
        non_negative_rewards(problem.models.given_rewards)

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        value = ranking.group_values(self.inner_opt)
        return self._greedy_nash(value, ranking.available, budget)

    def _greedy_nash(self, value: GroupValue, caps: Ints, budget: int) -> Ints:
        """Run `greedy_nash`, which refuses a negative value only from the user's own function."""
        if callable(self.inner_opt):
            return greedy_nash(value, caps.tolist(), budget, self.rng)

        def at_least_zero(group: int, group_budget: int) -> float:
            # No reward is negative, so a built-in value below 0 is rounding error.
            return max(value(group, group_budget), 0.0)

        return greedy_nash(at_least_zero, caps.tolist(), budget, self.rng)


class MNWEGAgent(MNWAgent):
    """Maximum Nash welfare with equalised group sizes (Algorithm 2). Its name is `mnw-eg`.

    Each group is upsampled to the size of the largest, and the budget is split as `MNWAgent`
    splits it. The shares are then rescaled by the groups' real sizes. No reward may be negative.

    An upsampled group keeps all of its own arms. Any share above a group's size goes to the other
    groups, and the shares are rounded at random without bias. Otherwise it works as `MMRAgent`
    does, and is from the same paper. With exact indices it earns more than the paper shows, and is
    less equal.

    Args:
        index_cap: clip indices to [-index_cap, index_cap]. With None they are exact. The paper's
            code uses 1.0.
        inner_opt: how a group is valued. It is "whittle" (Algorithm 3), "lagrangian" (Eq. 4), or
            a function `inner_opt(group, states, budget, steps_left)` that gives the total value
            of `group`, a `Problem` of one group's arms.
        floor: every allowed arm has at least this chance of an action at each step.
    """

    def _allocate(self, ranking: Ranking, budget: int) -> Ints:
        sizes = self.problem.group_sizes

        # The paper's UpSample. A group's available arms grow in proportion, rounded up.
        upsampled_value = ranking.group_values(self.inner_opt, upsample=self.rng)
        upsampled_caps = _divide_rounding_up(ranking.available * sizes.max(), sizes)
        upsampled_budgets = self._greedy_nash(upsampled_value, upsampled_caps, budget)

        # The paper's Rescale.
        return apportion(upsampled_budgets * sizes, ranking.available, budget, self.rng)


def _divide_rounding_up(numerators: Ints, denominators: Ints) -> Ints:
    return (numerators + denominators - 1) // denominators
