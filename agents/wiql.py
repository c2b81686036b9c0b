"""WIQL: Q-learning for each arm, which ranks the arms by what acting gains over resting.

Paper: Biswas, Aggarwal, Varakantham and Tambe, "Learn to Intervene: An Adaptive Learning Policy
for Restless Bandits in Application to Preventive Healthcare" (2021).
"""

import numpy as np

from ermab_gym.arrays import Bools, Choices, Ints
from ermab_gym.checks import real_number
from ermab_gym.problem_fields import check_discount

from .q_learning import q_targets
from .tabular import TabularAgent


class WIQLAgent(TabularAgent):
    """Acts on the arms with the highest Q(s, 1) - Q(s, 0), which it learns without a model.

    Its name is `wiql`.

    It follows "Learn to Intervene: An Adaptive Learning Policy for Restless Bandits in Application
    to Preventive Healthcare" (Biswas, Aggarwal, Varakantham and Tambe, 2021). Here a step pays for
    the state that it leaves, not the one that it reaches, and Q-values start at the rewards. With
    no discount, that is the same policy. Arms with different rewards never share Q-values.

    The defaults suit arms of a few states. With more, as on Diabetes, one arm has too few visits to
    learn from, so try `wiql:share=group:step_power=0.6:discount=0.9`. `ThompsonAgent` lists the
    limits that all four learning baselines share.

    Args:
        explore_steps: at step t of a run it picks at random with chance c / (c + t), where c is
            this. By default it is the number of arms.
        step_power: an entry's step size is 1 / (visits + 1) to this power, from 0.5 to 1.
        discount: the discount of the Q-values. By default it is the problem's.
        share: "arm" for a table for each arm, as in the paper, or "group" for each group.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        q_values: (K, B, 2) by kind of arm, state and action.

    Raises:
        InputError: if an argument cannot be used.
    """

    def __init__(
        self,
        *,
        explore_steps: float | None = None,
        step_power: float = 1.0,
        discount: float | None = None,
        share: str = "arm",
        floor: float = 0.0,
    ) -> None:
        super().__init__(share, floor)
        if explore_steps is not None:
            explore_steps = real_number("explore_steps", explore_steps, 0)
        self.explore_steps = explore_steps
        self.step_power = real_number("step_power", step_power, 0.5, 1)
        self.discount = None if discount is None else check_discount(discount)

    def forget(self) -> None:
        """Start from Q-values that are the rewards."""
        super().forget()
        self.require_room(2 * self.arms.rewards[0].size)
        self.q_values = self.arms.rewards.copy()
        self._visits = np.zeros(self.arms.rewards.shape)

    def learn_move(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Take a step of Q-learning. The arguments are those of `LearningAgent.learn_move`."""
        arms = self.arms
        moves = arms.moves(states, actions, next_states)
        discount = self.discount or self.problem.discount
        cells, counts, targets = q_targets(
            self.q_values, moves, arms.rewards, arms.allowed, discount
        )
        self._visits[cells] += counts
        step_sizes = (counts / (self._visits[cells] + 1)) ** self.step_power
        self.q_values[cells] += step_sizes * (targets - self.q_values[cells])

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Explore, or pick the highest gains. The arguments are those of `BuiltInAgent.pick`."""
        scale = self.problem.n_arms if self.explore_steps is None else self.explore_steps
        if self.rng.random() < scale / (scale + self.steps_seen + 1):
            return self.at_random(states, budget)
        q_values = self.q_values[self.arms.kinds, self.arms.base_states[states]]
        return self.highest(q_values[:, 1] - q_values[:, 0], states, budget)
