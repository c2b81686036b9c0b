"""Slow, obvious versions of what the package computes fast. They share no code with it."""

from decimal import Decimal
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog


def q_values(transitions, rewards, charge, steps, discount=1, costs=(0, 1)):
    """(S, A) for one dense arm, whose rewards are (S,) or (S, A)."""
    rewards = rewards.reshape(len(rewards), -1)
    value = 0 * rewards[:, 0]
    for _ in range(steps):
        q = rewards + discount * (transitions @ value) - [cost and cost * charge for cost in costs]
        value = q.max(axis=1)
    return q


def gain(transitions, rewards, state, charge, steps, discount=1):
    rest, act = q_values(transitions, rewards, charge, steps, discount)[state]
    return act - rest


def whittle_index(transitions, rewards, state, steps, discount=1):
    high = steps * np.ptp(rewards)
    low = -high
    for _ in range(60):
        middle = (low + high) / 2
        if gain(transitions, rewards, state, middle, steps, discount) > 0:
            low = middle
        else:
            high = middle
    return high


def precise_whittle_index(transitions, rewards, state, steps):
    """In 28 digits. Where the gain is almost flat, float64 bisection misses its root."""
    transitions, rewards = (np.frompyfunc(Decimal, 1, 1)(array) for array in (transitions, rewards))
    transitions /= transitions.sum(axis=-1, keepdims=True)
    return float(whittle_index(transitions, rewards, state, steps))


def algorithm_3(transitions, rewards, states, indices, budget, steps, discount=1):
    ranked = sorted(indices, reverse=True)
    if budget == 0:
        charge = 1e30
    else:
        charge = (ranked[budget - 1] + ranked[min(budget, len(ranked) - 1)]) / 2
    arms = zip(transitions, rewards, states, strict=True)
    values = sum(q_values(p, r, charge, steps, discount)[s].max() for p, r, s in arms)
    return values + budget * charge * sum(discount**step for step in range(steps))


def water_filling(value, sizes, budget):
    budgets = [0] * len(sizes)
    for _ in range(min(budget, sum(sizes))):
        unfilled = [g for g in range(len(sizes)) if budgets[g] < sizes[g]]
        budgets[min(unfilled, key=lambda g: value(g, budgets[g]) / sizes[g])] += 1
    return budgets


def greedy_nash(value, sizes, budget):
    budgets = [0] * len(sizes)
    for _ in range(min(budget, sum(sizes))):
        unfilled = [g for g in range(len(sizes)) if budgets[g] < sizes[g]]
        budgets[max(unfilled, key=lambda g: value(g, budgets[g] + 1) / value(g, budgets[g]))] += 1
    return budgets


def joint_value(problem, budget):
    """Eq. 2 by dynamic programming over joint states: the best total reward."""
    p, r, arms = problem.dense_transitions(), problem.action_rewards, range(problem.n_arms)
    joint = list(product(range(problem.n_states), repeat=problem.n_arms))
    fewest = min(budget, problem.n_arms) if problem.exact_budget else 0
    choices = [chosen for k in range(fewest, budget + 1) for chosen in combinations(arms, k)]
    value = np.zeros((problem.n_states,) * problem.n_arms)

    def expected(states, chosen):
        result = value
        for arm in arms:
            result = np.tensordot(p[arm, states[arm], int(arm in chosen)], result, 1)
        actions = [int(arm in chosen) for arm in arms]
        return r[arms, states, actions].sum() + problem.discount * result

    for _ in range(problem.horizon):
        best = [max(expected(s, c) for c in choices) for s in joint]
        value = np.reshape(best, value.shape)
    return value[tuple(problem.initial_states)]


class FlatLP:
    """The relaxation with a variable for each arm, step, state and action, and one spare."""

    def __init__(self, problem, earned=0.0, steps_left=None):
        p, n_states = problem.dense_transitions(), problem.n_states
        horizon = steps_left or problem.horizon
        weights = problem.discount ** np.arange(problem.horizon)[-horizon:]
        shape = (problem.n_arms, horizon, n_states, problem.n_actions)
        flow, self.starts = [], []
        for arm, step, state in np.ndindex(shape[:3]):
            row = np.zeros(shape)
            row[arm, step, state] = 1
            if step:
                row[arm, step - 1] = -p[arm, :, :, state]
            flow.append(np.append(row, 0))
            self.starts.append(step == 0 and problem.initial_states[arm] == state)
        spend, values = np.zeros((horizon, *shape)), np.zeros((problem.n_groups, *shape))
        for step in range(horizon):
            spend[step, :, step] = problem.costs
        for arm, group in enumerate(problem.groups):
            rewards = weights[:, None, None] * problem.action_rewards[arm]
            values[group, arm] = rewards / problem.group_sizes[group]
        self.spend, self.values = (
            np.pad(rows.reshape(len(rows), -1), [(0, 0), (0, 1)]) for rows in (spend, values)
        )
        is_ruled_out = np.zeros(shape, dtype=bool)
        is_ruled_out[:, :, list(problem.models.forbidden), 1:] = True
        self.bounds = [(0, 0 if out else None) for out in is_ruled_out.flat] + [(None, None)]
        self.flow, self.problem = np.array(flow), problem
        self.earned = np.zeros(problem.n_groups) + earned
        self.spare = np.eye(1, self.flow.shape[1], self.flow.shape[1] - 1)[0]

    def maximise(self, objective, floors):
        """`floors` has each group's lower limit: a number, or None for the spare variable."""
        rows = [self.spare * (f is None) - v for f, v in zip(floors, self.values, strict=True)]
        limits = [e - (f or 0) for f, e in zip(floors, self.earned, strict=True)]
        most = self.problem.n_arms * self.problem.costs.max()
        budgets = [min(self.problem.budget, most)] * len(self.spend)
        if self.problem.exact_budget:
            at_most = (rows, limits)
            equal = (np.vstack([self.spend, self.flow]), budgets + self.starts)
        else:
            at_most = (np.vstack([self.spend, rows]), budgets + limits)
            equal = (self.flow, self.starts)
        result = linprog(
            -objective,
            *at_most,
            *equal,
            bounds=self.bounds,
            options={"presolve": False},  # SciPy 1.13 presolves some tight floors as infeasible.
        )
        assert result.success, result.message
        return -result.fun

    def weighted(self, weights, floor=-1e9):
        floors = [floor] * len(weights)
        return self.maximise(weights @ self.values, floors) + weights @ self.earned

    def leximin(self):
        floors = [None] * self.problem.n_groups
        while None in floors:
            level = self.maximise(self.spare, floors) - 1e-8
            held = [level if floor is None else floor for floor in floors]
            room = {
                g: self.maximise(self.values[g], held) + self.earned[g]
                for g, floor in enumerate(floors)
                if floor is None
            }
            floors[min(room, key=room.get)] = level
        return np.array(floors)
