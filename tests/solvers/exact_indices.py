"""Long-run Whittle indices in exact fractions, by trying every policy and bisecting the charge."""

from fractions import Fraction
from itertools import product

import numpy as np

NEARLY_ONE = 1 - Fraction(1, 10**14)
# At `NEARLY_ONE`, an index beyond this is taken to have no limit.
HUGE = 10**7


class ExactArm:
    """An arm whose (S, 2, S) chances are in proportion to whole `weights`."""

    def __init__(self, weights, rewards, allowed, discount):
        weights = np.vectorize(Fraction)(np.array(weights, dtype=object))
        self.moves = discount * weights / weights.sum(axis=2, keepdims=True)
        self.rewards = np.array(rewards, dtype=object)
        self.states = np.flatnonzero(allowed)
        policies = product(*[(0, 1) if may_act else (0,) for may_act in allowed])
        # By policy and state: the discounted reward, and the discounted number of actions.
        self.totals = np.array([self._totals(policy) for policy in policies])

    def _totals(self, policy):
        states = np.arange(len(policy))
        system = np.eye(len(policy), dtype=int) - self.moves[states, policy]
        table = np.column_stack([system, self.rewards[states, policy], np.array(policy, object)])
        for state in states:
            table[state] /= table[state, state]
            for other in states[states != state]:
                table[other] -= table[other, state] * table[state]
        return table[:, -2:]

    def advantages(self, charge):
        values = (self.totals[..., 0] - charge * self.totals[..., 1]).max(axis=0)
        by_action = self.rewards + self.moves @ values
        return by_action[:, 1] - by_action[:, 0] - charge

    def corners(self):
        """Charges between which every advantage is a straight line, from far below to far above."""
        charges = {Fraction(-(10**40)), Fraction(10**40)}
        for totals in self.totals:
            lines = (self.moves[:, 1] - self.moves[:, 0]) @ totals
            for state in self.states:
                gain = lines[state, 0] + self.rewards[state, 1] - self.rewards[state, 0]
                if lines[state, 1] != -1:
                    charges.add(gain / (lines[state, 1] + 1))
        return sorted(charges)

    def index_ranges(self):
        """For each allowed state, the charges at which the actions tie. None if not indexable."""
        corners = self.corners()
        advantages = np.array([self.advantages(charge) for charge in corners])[:, self.states]
        has_rested = np.logical_or.accumulate(advantages < 0)
        if (has_rested & (advantages > 0)).any():
            return None
        return [
            (self._bisect(state, corners, column > 0), self._bisect(state, corners, ~rested))
            for state, column, rested in zip(self.states, advantages.T, has_rested.T, strict=True)
        ]

    def _bisect(self, state, corners, holds):
        """Find where the advantage reaches 0, after the last corner at which `holds`."""
        if not holds.any():
            return -np.inf
        last = np.flatnonzero(holds)[-1]
        low, high = corners[last : last + 2]
        if self.advantages(low)[state] == 0:
            return float(low)
        while self.advantages(high)[state] != 0 and high - low > 1e-10:
            middle = (low + high) / 2
            if self.advantages(middle)[state] > 0:
                low = middle
            else:
                high = middle
        return float(high)
