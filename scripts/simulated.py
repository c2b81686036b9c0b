"""Simulated programmes whose truth is known, for measuring `fit`, `plan` and `review`."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ermab_gym import Problem
from ermab_gym.arrays import Floats, Ints
from ermab_gym.envs import ERMABEnv
from ermab_gym.programme.example import example_problem


class Programme(NamedTuple):
    """`people` has each arm's id, group and features."""

    truth: Problem
    people: pd.DataFrame

    @property
    def rewards(self) -> dict[str, float]:
        return dict(zip(self.truth.state_names, self.truth.rewards[0].tolist(), strict=True))

    def roster(self, states: Ints) -> pd.DataFrame:
        return self.people.assign(state=np.array(self.truth.state_names)[states])

    def log(self, steps: int, seed: int) -> tuple[pd.DataFrame, Ints]:
        """Contacts at random, more often in worse states. Returns the states after it too."""
        env = ERMABEnv(self.truth.replace(horizon=steps, budget=self.truth.n_arms))
        rng, (obs, _), rows = np.random.default_rng([seed, 1]), env.reset(seed=seed), []
        for step in range(steps):
            action = rng.random(self.truth.n_arms) < 0.35 - 0.2 * self.truth.arm_rewards(obs[:-1])
            rows.append(self.roster(obs[:-1]).assign(step=step, action=action.astype(int)))
            obs, *_ = env.step(action)
        return pd.concat(rows, ignore_index=True), obs[:-1]


def _programme(rates: Floats, rewards: Any, groups: Ints, **features: Any) -> Programme:
    names = [f"Group {letter}" for letter in "ABCD"[: groups.max() + 1]]
    truth = Problem.from_dense(
        rates,
        np.tile(rewards, (len(groups), 1)),
        groups,
        budget=len(groups) // 5,
        group_names=names,
        state_names=[f"State {letter}" for letter in "abcde"[: len(rewards)]],
    )
    ids = [f"{number:06d}" for number in range(len(groups))]
    return Programme(truth, pd.DataFrame({"id": ids, "group": np.array(names)[groups], **features}))


def _groups(count: int, *shares: float) -> Ints:
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)


def _guide_rates(groups: Ints) -> Floats:
    example = example_problem()
    return example.dense_transitions()[[arms[0] for arms in example.members]][groups]


def guide(count: int, seed: int) -> Programme:
    """The guide's example: three states, three groups, and a strong effect."""
    groups = _groups(count, 1 / 2, 1 / 3, 1 / 6)
    return _programme(_guide_rates(groups), [1, 0.5, 0], groups)


def weak(count: int, seed: int) -> Programme:
    """Two states and four groups, with new rates for each seed and an effect of 0 to 0.15."""
    rng, groups = np.random.default_rng([seed, 2]), _groups(count, 0.4, 0.3, 0.2, 0.1)
    good = rng.uniform([0.1, 0.5], [0.4, 0.85], (4, 2))[..., None]
    good = good + rng.uniform(0, 0.15, (4, 2, 1)) * [0, 1]
    return _programme(np.stack([1 - good, good], axis=-1)[groups], [0, 1], groups)


def ladder(count: int, seed: int) -> Programme:
    """Five states, climbed or fallen one at a time, from the lowest of which nobody returns."""
    rates = np.zeros((2, 5, 2, 5))
    rates[:, 0, :, 0] = 1
    for group, state, action in np.ndindex(2, 4, 2):
        up, down = 0.15 + action * (0.3, 0.15)[group], (0.15, 0.2)[group] - 0.08 * action
        row = rates[group, state + 1, action]
        np.add.at(row, [state, state + 1, min(state + 2, 4)], [down, 1 - up - down, up])
    groups = _groups(count, 0.7, 0.3)
    return _programme(rates[groups], np.linspace(0, 1, 5), groups)


def no_effect(count: int, seed: int) -> Programme:
    """The guide's example, with contacts that do nothing."""
    groups = _groups(count, 1 / 2, 1 / 3, 1 / 6)
    return _programme(_guide_rates(groups)[:, :, [0, 0]], [1, 0.5, 0], groups)


def people_differ(count: int, seed: int) -> Programme:
    """The guide's example, where age and having a phone change what a contact does.

    A tenth of the ages are missing. `shoe` and `colour` change nothing.
    """
    rng, groups = np.random.default_rng([seed, 3]), _groups(count, 1 / 2, 1 / 3, 1 / 6)
    age, phone = rng.normal(size=count), rng.random(count) < 0.6
    lift = np.column_stack([0.2 * age, 1.2 * (phone - 0.6) - 0.7 * age])
    rates = _guide_rates(groups) * np.exp(lift[:, None, :, None] * [1, 0, -1])
    return _programme(
        rates / rates.sum(axis=-1, keepdims=True),
        [1, 0.5, 0],
        groups,
        age=np.where(rng.random(count) < 0.1, np.nan, (55 + 12 * age).round()),
        phone=np.where(phone, "yes", "no"),
        shoe=rng.normal(41, 3, count).round(),
        colour=rng.choice(["red", "green", "blue", "grey"], count),
    )


Shape = Callable[[int, int], Programme]
