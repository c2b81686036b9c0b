"""UCWhittle: play each episode on the most hopeful rates that the moves so far allow.

Paper: Wang, Xu, Taneja and Tambe, "Optimistic Whittle Index Policy: Online Learning for Restless
Bandits" (2023). This is its variant that maximises each arm's value at a charge for acting. The
next charge is the lowest index that the budget reached.

Departures:
    The paper hands that maximisation to a solver, for arms of two states. Here it is solved
    exactly for any number, with the inner step of UCRL2 (Jaksch, Ortner and Auer, 2010).
    Its values are discounted and endless. So are those that choose the rates here, but the indices
    are for the steps that are left, as `whittle`'s are.
    It plans only when an episode starts, so it would learn nothing within the first. Unless
    `replan_steps` is None, this plans more often.
"""

from typing import NamedTuple

import numpy as np

from ermab_gym.arrays import Bools, Floats, Ints
from ermab_gym.checks import real_number

from .model_based import ModelBasedAgent

_LEAST_DELTA = 1e-100
# A gain below this share of the largest value is rounding error.
_ROUNDING = 1e-10


class UCWhittleAgent(ModelBasedAgent):
    """Plays Whittle's policy on the most hopeful rates in a confidence ball.

    Its name is `ucwhittle`.

    It follows "Optimistic Whittle Index Policy: Online Learning for Restless Bandits" (Wang, Xu,
    Taneja and Tambe, 2023). After n visits, plan t has the L1 radius `radius_scale * sqrt(2 S ln(2
    S A N t**4 / delta) / n)`, for S states, A actions and N groups or arms.

    It departs from the paper in `share` and `replan_steps`, and its indices are for the steps that
    are left. It finds the rates exactly for any number of states, by policy iteration. That uses
    the lower of the problem's discount and 1 - 1/H, where H is the shorter of the horizon and
    `lookahead`.

    The default radius suits arms of a few states. With Diabetes' 24 states, a ball holds every
    distribution until it has about 400 visits, so try `radius_scale=0.1` there. `ThompsonAgent`
    lists the limits that all four learning baselines share.

    Args:
        delta: the chance allowed for the true rates to lie outside the balls.
        radius_scale: multiplies the paper's radius. Below 1 it explores less, with no guarantee.
        share: "group" for one ball for each group, or "arm" for each arm, as in the paper.
        replan_steps: the most steps that a plan lasts. Early in a run it lasts only until the
            steps seen have doubled. With None it lasts the whole episode, as in the paper.
        lookahead: the most steps that an index looks ahead.
        floor: every allowed arm has at least this chance of an action at each step.

    Attributes:
        charge: the charge for acting at which the next rates will be chosen.

    Raises:
        InputError: if an argument cannot be used.
    """

    def __init__(
        self,
        *,
        delta: float = 0.001,
        radius_scale: float = 1.0,
        share: str = "group",
        replan_steps: int | None = 20,
        lookahead: int = 50,
        floor: float = 0.0,
    ) -> None:
        super().__init__(share, replan_steps, lookahead, floor)
        self.delta = real_number("delta", delta, _LEAST_DELTA, 1)
        self.radius_scale = real_number("radius_scale", radius_scale, 0)

    def forget(self) -> None:
        """Start from no moves, and no charge."""
        super().forget()
        self.charge = 0.0
        self._plans_charged = 0

    def ball(self) -> "Ball":
        """Return each kind's confidence ball, of radius √(2S ln(2SAN t⁴/δ) / n) at plan t."""
        n_pools, n_states, n_actions, _ = self.counts.shape
        counts = self.counts[self.arms.pools]
        visits = counts.sum(axis=-1, keepdims=True)
        n = np.maximum(visits, 1)
        events = 2 * n_states * n_actions * n_pools * max(self.n_plans, 1) ** 4
        radii = np.sqrt(2 * n_states * np.log(events / self.delta) / n[..., 0])
        centres = np.where(visits > 0, counts / n, 1 / n_states)
        return Ball(centres, self.radius_scale * radii)

    def choose_rates(self) -> Floats:
        """Return (K, B, 2, B) the rates in the balls that give each kind the highest values."""
        rewards = self.arms.rewards - [0, self.charge]
        rewards[:, ~self.arms.allowed, 1] = -np.inf
        # A discount of 1 - 1/H looks about H steps ahead.
        discount = min(self.problem.discount, 1 - 1 / min(self.problem.horizon, self.lookahead))
        ball = self.ball()
        return ball.most_hopeful(optimistic_values(ball, rewards, discount))

    def pick(self, states: Ints, steps_left: int, budget: int) -> Bools:
        """Pick the highest indices, and at a plan's first step take the lowest as the charge."""
        indices = self.indices(states, steps_left)
        picked = self.highest(indices, states, budget)
        if self._plans_charged < self.n_plans and picked.any():
            self._plans_charged = self.n_plans
            self.charge = float(indices[picked].min())
        return picked


class Ball(NamedTuple):
    """The rates within `radii` (K, B, 2) of `centres` (K, B, 2, B), in L1 distance."""

    centres: Floats
    radii: Floats

    def most_hopeful(self, values: Floats) -> Floats:
        """Return (K, B, 2, B) the rates in the ball that expect the most of `values` (K, B).

        The best state gains half of the radius, which is taken from the worst states first.
        """
        best_first = np.argsort(-values, axis=1, kind="stable")[:, None, None]
        cumulative = np.take_along_axis(self.centres, best_first, axis=-1).cumsum(axis=-1)
        cumulative = np.minimum(cumulative + self.radii[..., None] / 2, 1)
        rates = np.empty_like(self.centres)
        np.put_along_axis(rates, best_first, np.diff(cumulative, prepend=0), axis=-1)
        return rates


def optimistic_values(ball: Ball, rewards: Floats, discount: float) -> Floats:
    """Find each state's highest value over all policies and all rates in a ball.

    This is policy iteration, in which a policy chooses its rates as well as its actions.

    Args:
        ball: the rates to choose from.
        rewards: (K, B, 2) by kind, state and action, with -inf for a forbidden action.
        discount: at least 0, and below 1.

    Returns:
        (K, B) the values.
    """
    n_kinds, n_states, _ = rewards.shape
    kinds, states = np.ogrid[:n_kinds, :n_states]
    # No state is worth less than this, so every round can only raise the values.
    values = np.full((n_kinds, n_states), rewards[..., 0].min() / (1 - discount))
    while True:
        rates = ball.most_hopeful(values)
        q_values = rewards + discount * np.einsum("ksat,kt->ksa", rates, values)
        if (q_values.max(axis=2) - values).max() <= _ROUNDING * np.abs(values).max():
            return values
        policy = (kinds, states, q_values.argmax(axis=2))
        equations = np.eye(n_states) - discount * rates[policy]
        values = np.linalg.solve(equations, rewards[policy][..., None])[..., 0]
