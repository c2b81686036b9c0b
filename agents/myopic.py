"""The myopic policy, which looks one step ahead."""

import numpy as np

from ermab_gym import Problem
from ermab_gym.arms import ArmModels
from ermab_gym.arrays import Choices, Floats, Ints, row_blocks

from .priority import PriorityAgent


class MyopicAgent(PriorityAgent):
    """Acts where that adds most to this step's reward and the next state's. Its name is `myopic`.

    The next state counts at its reward for resting, times the discount, and not at all at the last
    step. Unless the budget is exact, an arm that would lose by an action is left alone.
    With costs, it solves a knapsack over the actions' gains.

    Args:
        floor: every allowed arm has at least this chance of an action at each step.
    """

    takes_costs = True

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode, as in `BuiltInAgent.reset`."""
        super().reset(problem, seed)
        self._next_rewards = _expected_next_rewards(problem.models)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Choices:
        """Pick what gains most. The arguments are those of `BuiltInAgent.pick`."""
        problem = self.problem
        values = problem.models.rewards_by_action[problem.arm_types, states]
        if steps_left > 1:
            values = values + problem.discount * self._next_rewards[problem.arm_types, states]
        return self.most_valuable(values, states, budget)


def _expected_next_rewards(models: ArmModels) -> Floats:
    """Return (T, S, A) the expected reward for resting in the state that each action leads to."""
    expected = np.empty(models.rewards_by_action.shape)
    for block in row_blocks(models.probabilities):
        expected[block] = models.expected_next(models.probabilities[block], models.rewards[block])
    return expected
