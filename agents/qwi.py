"""QWI: learn each state's Whittle index, as the subsidy for resting at which the actions tie.

Papers: Avrachenkov and Borkar, "Whittle Index Based Q-learning for Restless Bandits with Average
Reward" (2022). Robledo, Borkar, Ayesta and Avrachenkov, "QWI: Q-learning with Whittle Index"
(2022), for a discount.

Each reference state x has a Q-table, in which resting earns the subsidy λ(x). The tables learn
quickly, and λ(x) slowly follows Q(x, 1) - Q(x, 0). Their step sizes fall as 1/n and 1/(n ln n).
The values are relative, so that one rule serves both papers.
"""

import math

import numpy as np

from ermab_gym.arrays import Bools, Choices, Ints
from ermab_gym.checks import MAX_HORIZON, real_number
from ermab_gym.problem_fields import check_discount

from .q_learning import q_targets
from .tabular import TabularAgent

# Beside its tables, an update holds about this many rows of B numbers for each kind.
_WORKING_ROWS = 12


class QWIAgent(TabularAgent):
    """Acts on the arms with the highest Whittle indices, which it learns without a model.

    Its name is `qwi`.

    It follows "Whittle Index Based Q-learning for Restless Bandits with Average Reward"
    (Avrachenkov and Borkar, 2022) and "QWI: Q-learning with Whittle Index" (Robledo, Borkar, Ayesta
    and Avrachenkov, 2022). Each state x has a Q-table of its own, in which resting earns a subsidy.
    That subsidy slowly follows Q(x, 1) - Q(x, 0), and is the estimate of the state's index.

    Unlike in the papers, arms that visit one entry at one step make a single update, and values are
    relative even with a discount. Arms with different rewards never share Q-values. By default a
    tenth of its steps are random, so it closes about 90% of the gap from `random` to `whittle` at
    best. `ThompsonAgent` lists the limits that all four learning baselines share.

    Args:
        explore: the chance that it picks at random at a step.
        q_step: an entry's nth update has the step size q_step / ⌈n / decay_steps⌉.
        subsidy_step: at step n the subsidies' step size is this / (1 + ⌊n ln n / decay_steps⌋).
            Keep it well below `q_step`, and lower still if each arm has its own tables.
        decay_steps: how slowly both step sizes fall.
        discount: the discount of the Q-values, where 1 means average reward. By default it is the
            problem's.
        share: "group" for tables that a group's arms share, as like arms do in the first paper, or
            "arm" for each arm's own.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        q_values: (K, B, 2, B) by kind of arm, state, action and reference state.
        subsidies: (K, B) each kind's estimate of each state's index.

    Raises:
        InputError: if an argument cannot be used.
    """

    def __init__(
        self,
        *,
        explore: float = 0.1,
        q_step: float = 0.2,
        subsidy_step: float = 0.02,
        decay_steps: float = 500,
        discount: float | None = None,
        share: str = "group",
        floor: float = 0.0,
    ) -> None:
        super().__init__(share, floor)
        self.explore = real_number("explore", explore, 0, 1)
        self.q_step = real_number("q_step", q_step, 0, 1)
        self.subsidy_step = real_number("subsidy_step", subsidy_step, 0, 1)
        self.decay_steps = real_number("decay_steps", decay_steps, 1)
        self.discount = None if discount is None else check_discount(discount)

    def forget(self) -> None:
        """Start from Q-values that are the rewards, and subsidies of 0."""
        super().forget()
        n_states = self.arms.n_states
        self.require_room(2 * n_states**2 + _WORKING_ROWS * n_states)
        self.q_values = np.repeat(self.arms.rewards[..., None], n_states, axis=-1)
        self.subsidies = np.zeros((self.arms.n_kinds, n_states))
        self._updates = np.zeros(self.arms.rewards.shape)

    def learn_move(self, states: Ints, actions: Choices, next_states: Ints) -> None:
        """Move the Q-values, then the subsidies. The arguments are as in `LearningAgent`."""
        arms = self.arms
        moves = arms.moves(states, actions, next_states)
        discount = self.discount or self.problem.discount
        cells, _, targets = q_targets(self.q_values, moves, arms.rewards, arms.allowed, discount)
        kinds, _, taken = cells
        targets += (taken == 0)[:, None] * self.subsidies[kinds]
        # Taking off each table's mean keeps it finite at a discount of 1, and changes no gap in it.
        targets -= self.q_values.mean(axis=(1, 2))[kinds]
        self._updates[cells] += 1
        q_steps = self.q_step / np.ceil(self._updates[cells] / self.decay_steps)
        self.q_values[cells] += q_steps[:, None] * (targets - self.q_values[cells])

        n = self.steps_seen
        subsidy_step = self.subsidy_step / (1 + n * math.log(n) // self.decay_steps)
        own_tables = self.q_values.diagonal(axis1=1, axis2=3)
        self.subsidies += subsidy_step * (own_tables[:, 1] - own_tables[:, 0])
        # No action is worth more than this. Without a limit, large steps could overflow.
        limit = MAX_HORIZON * self.problem.models.reward_span
        self.subsidies = self.subsidies.clip(-limit, limit)

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Explore, or pick the highest subsidies. The arguments are as in `BuiltInAgent.pick`."""
        if self.rng.random() < self.explore:
            return self.at_random(states, budget)
        indices = self.subsidies[self.arms.kinds, self.arms.base_states[states]]
        return self.highest(indices, states, budget)
