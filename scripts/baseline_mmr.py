"""The benchmark's baseline: MMR written plainly in single-threaded Numba.

Dense value iteration for each arm, 26 bisections for each index, and one call of Algorithm 3 for
each unit of budget.
"""

import numpy as np
from numba import njit

from ermab_gym import Problem
from ermab_gym.arrays import Floats, Ints


@njit(cache=True)
def q_values(transitions: Floats, rewards: Floats, charge: float, steps: int) -> Floats:
    n_states = len(rewards)
    value, q = np.zeros(n_states), np.zeros((n_states, 2))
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
    indices = np.zeros(len(states))
    for arm, state in enumerate(states):
        low, high = -float(steps), float(steps)
        for _ in range(26):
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
    ranked = np.sort(indices)[::-1]
    charge = (ranked[budget - 1] + ranked[min(budget, len(ranked) - 1)]) / 2 if budget else 1e9
    total = budget * steps * charge
    for arm, state in enumerate(states):
        total += q_values(transitions[arm], rewards[arm], charge, steps)[state].max()
    return float(total / len(states))


class BaselineMMR:
    def reset(self, problem: Problem, seed: int | None = None) -> None:
        self.problem = problem
        dense = problem.dense_transitions()
        self.models = [(dense[arms], problem.rewards[arms]) for arms in problem.members]

    def act(self, obs: Ints) -> Ints:
        problem, steps = self.problem, self.problem.horizon - int(obs[-1])
        groups = []
        for model, arms in zip(self.models, problem.members, strict=True):
            groups.append((*model, obs[arms], bisect_indices(*model, obs[arms], steps)))
        budgets = np.zeros(problem.n_groups, dtype=int)
        values = np.array([mean_value(*group, 0, steps) for group in groups])
        for _ in range(problem.usable_budget):
            lowest = np.where(budgets < problem.group_sizes, values, np.inf).argmin()
            budgets[lowest] += 1
            values[lowest] = mean_value(*groups[lowest], budgets[lowest], steps)
        action = np.zeros(problem.n_arms, dtype=int)
        for group, arms, budget in zip(groups, problem.members, budgets, strict=True):
            action[arms[np.argsort(-group[-1])[:budget]]] = 1
        return action
