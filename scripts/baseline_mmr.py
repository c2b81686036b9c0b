"""The benchmark's baseline: MMR written plainly in single-threaded Numba.

It does dense value iteration for each arm, 26 bisections for each index, and one call of the
paper's Algorithm 3 for each unit of budget. Speed is measured against it, so its work must not
change.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from ermab_gym import Problem
from ermab_gym.arrays import Floats, Ints

BISECTIONS = 26
# No arm is worth acting on at this charge.
PROHIBITIVE_CHARGE = 1e9


@njit(cache=True)
def q_values(transitions: Floats, rewards: Floats, charge: float, steps: int) -> Floats:
    """Solve one arm by backward induction.

    Args:
        transitions: (S, 2, S) its transition probabilities.
        rewards: (S,) its rewards.
        charge: what each action costs.
        steps: the steps that remain.

    Returns:
        (S, 2) the value of resting and of acting in each state, at the first of those steps.
    """
    n_states = len(rewards)
    value = np.zeros(n_states)
    q = np.zeros((n_states, 2))
    for _ in range(steps):
        for state in range(n_states):
            for action in range(2):
                total = rewards[state] - action * charge
                for successor in range(n_states):
                    total += transitions[state, action, successor] * value[successor]
                q[state, action] = total
        for state in range(n_states):
            value[state] = max(q[state, 0], q[state, 1])
    return q


@njit(cache=True)
def bisect_indices(transitions: Floats, rewards: Floats, states: Ints, steps: int) -> Floats:
    """Find each arm's Whittle index: the charge at which acting and resting are worth the same.

    Args:
        transitions: (N, S, 2, S) the arms' transition probabilities.
        rewards: (N, S) their rewards.
        states: (N,) their states.
        steps: the steps that remain.

    Returns:
        (N,) the indices.
    """
    indices = np.zeros(len(states))
    for arm, state in enumerate(states):
        low = -float(steps)
        high = float(steps)
        for _ in range(BISECTIONS):
            indices[arm] = (low + high) / 2
            q = q_values(transitions[arm], rewards[arm], indices[arm], steps)
            if q[state, 1] > q[state, 0]:
                low = indices[arm]
            else:
                high = indices[arm]
    return indices


@njit(cache=True)
def mean_value(
    transitions: Floats, rewards: Floats, states: Ints, indices: Floats, budget: int, steps: int
) -> float:
    """Value a group under a budget, by the paper's Algorithm 3.

    The charge is midway between the last index within the budget and the first beyond it.

    Args:
        transitions: (N, S, 2, S) the transition probabilities of the group's arms.
        rewards: (N, S) their rewards.
        states: (N,) their states.
        indices: (N,) their Whittle indices.
        budget: how many of them may be acted on at each step.
        steps: the steps that remain.

    Returns:
        The Lagrangian bound at that charge, divided by the number of arms.
    """
    ranked = np.sort(indices)[::-1]
    if budget == 0:
        charge = PROHIBITIVE_CHARGE
    else:
        first_beyond = min(budget, len(ranked) - 1)
        charge = (ranked[budget - 1] + ranked[first_beyond]) / 2
    total = budget * steps * charge
    for arm, state in enumerate(states):
        total += q_values(transitions[arm], rewards[arm], charge, steps)[state].max()
    return float(total / len(states))


class _Group(NamedTuple):
    """One group's arms at one step. The fields are the arrays that `mean_value` takes."""

    transitions: Floats
    rewards: Floats
    states: Ints
    indices: Floats

    def value(self, budget: int, steps: int) -> float:
        """Give the group's `mean_value` with this `budget` and these `steps` remaining."""
        return mean_value(self.transitions, self.rewards, self.states, self.indices, budget, steps)


class BaselineMMR:
    """An agent that gives each unit of budget in turn to the group with the lowest value."""

    def reset(self, problem: Problem, seed: int | None = None) -> None:
        """Start an episode.

        Args:
            problem: the problem to play.
            seed: unused, since nothing here is random.
        """
        self._problem = problem
        dense = problem.dense_transitions()
        self._transitions = [dense[arms] for arms in problem.members]
        self._rewards = [problem.rewards[arms] for arms in problem.members]

    def act(self, obs: Ints) -> Ints:
        """Share out the budget, and act on the arms with the highest indices in each group.

        Args:
            obs: (N + 1,) each arm's state, and then the step.

        Returns:
            (N,) 1 for each arm to act on, and 0 for the others.
        """
        problem = self._problem
        steps = problem.horizon - int(obs[-1])
        groups = []
        for number, arms in enumerate(problem.members):
            transitions = self._transitions[number]
            rewards = self._rewards[number]
            indices = bisect_indices(transitions, rewards, obs[arms], steps)
            groups.append(_Group(transitions, rewards, obs[arms], indices))

        budgets = np.zeros(problem.n_groups, dtype=int)
        values = np.array([group.value(0, steps) for group in groups])
        for _ in range(problem.usable_budget):
            has_room = budgets < problem.group_sizes
            lowest = np.where(has_room, values, np.inf).argmin()
            budgets[lowest] += 1
            values[lowest] = groups[lowest].value(budgets[lowest], steps)

        action = np.zeros(problem.n_arms, dtype=int)
        for number, arms in enumerate(problem.members):
            highest_first = arms[np.argsort(-groups[number].indices)]
            action[highest_first[: budgets[number]]] = 1
        return action
