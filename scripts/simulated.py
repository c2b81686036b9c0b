"""Simulated programmes whose truth is known, for measuring `fit`, `plan` and `review`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ermab_gym import Problem
from ermab_gym.arrays import Floats, Ints
from ermab_gym.envs import ERMABEnv
from ermab_gym.programme.example import example_problem

GUIDE_GROUP_SHARES = (1 / 2, 1 / 3, 1 / 6)
GUIDE_REWARDS = (1, 0.5, 0)
PEOPLE_PER_CONTACT = 5


class SimulatedProgramme(NamedTuple):
    """Some people, and how they really move between states.

    Attributes:
        truth: the true model, with an arm for each person.
        people: each person's id, group and features.
    """

    truth: Problem
    people: pd.DataFrame

    @property
    def rewards(self) -> dict[str, float]:
        """Each state's reward by its name, as `fit` takes them."""
        return dict(zip(self.truth.state_names, self.truth.rewards[0].tolist(), strict=True))

    def roster(self, states: Ints) -> pd.DataFrame:
        """Make a roster, as `plan` takes it.

        Args:
            states: (N,) the number of each person's state.

        Returns:
            `people`, with a column for the name of each one's state.
        """
        return self.people.assign(state=np.array(self.truth.state_names)[states])

    def log(self, steps: int, seed: int) -> tuple[pd.DataFrame, Ints]:
        """Simulate a pilot in which contacts are made at random, more often in worse states.

        Args:
            steps: the pilot's length.
            seed: the seed of its contacts and moves.

        Returns:
            The log as `fit` takes it, and the people's states (N,) after it.
        """
        n_people = self.truth.n_arms
        env = ERMABEnv(self.truth.replace(horizon=steps, budget=n_people))
        rng = np.random.default_rng([seed, 1])
        obs, _ = env.reset(seed=seed)
        tables = []
        for step in range(steps):
            states = obs[:-1]
            contact_chances = 0.35 - 0.2 * self.truth.arm_rewards(states)
            action = rng.random(n_people) < contact_chances
            tables.append(self.roster(states).assign(step=step, action=action.astype(int)))
            obs, *_ = env.step(action)
        return pd.concat(tables, ignore_index=True), obs[:-1]


# From a number of people and a seed to a programme. Each public function below is one.
Scenario = Callable[[int, int], SimulatedProgramme]


def guide(n_people: int, seed: int) -> SimulatedProgramme:
    """Make the guide's example: three states, three groups, and a strong effect.

    Args:
        n_people: the programme's size.
        seed: unused, since nothing here is random.
    """
    groups = _groups(n_people, GUIDE_GROUP_SHARES)
    return _programme(_guide_rates(groups), GUIDE_REWARDS, groups)


def weak(n_people: int, seed: int) -> SimulatedProgramme:
    """Make a programme with two states and four groups, and an effect of 0 to 0.15.

    Args:
        n_people: the programme's size.
        seed: the seed of its rates.
    """
    rng = np.random.default_rng([seed, 2])
    groups = _groups(n_people, (0.4, 0.3, 0.2, 0.1))
    # These are chances of moving to the good state, by group and state.
    without_contact = rng.uniform([0.1, 0.5], [0.4, 0.85], (4, 2))
    with_contact = without_contact + rng.uniform(0, 0.15, (4, 2))
    to_good = np.stack([without_contact, with_contact], axis=-1)
    rates = np.stack([1 - to_good, to_good], axis=-1)
    return _programme(rates[groups], (0, 1), groups)


def ladder(n_people: int, seed: int) -> SimulatedProgramme:
    """Make a programme of five states, climbed or fallen one at a time. Nobody leaves the lowest.

    Args:
        n_people: the programme's size.
        seed: unused, since nothing here is random.
    """
    n_states = 5
    top = n_states - 1
    lift_by_group = (0.3, 0.15)
    fall_by_group = (0.15, 0.2)
    rates = np.zeros((2, n_states, 2, n_states))
    rates[:, 0, :, 0] = 1
    for group in (0, 1):
        for action in (0, 1):
            up = 0.15 + action * lift_by_group[group]
            down = fall_by_group[group] - 0.08 * action
            for state in range(1, n_states):
                row = rates[group, state, action]
                row[state - 1] = down
                row[state] = 1 - up - down
                row[min(state + 1, top)] += up
    groups = _groups(n_people, (0.7, 0.3))
    return _programme(rates[groups], np.linspace(0, 1, n_states), groups)


def no_effect(n_people: int, seed: int) -> SimulatedProgramme:
    """Make the guide's example, with contacts that do nothing.

    Args:
        n_people: the programme's size.
        seed: unused, since nothing here is random.
    """
    groups = _groups(n_people, GUIDE_GROUP_SHARES)
    rates = _guide_rates(groups)
    rates[:, :, 1] = rates[:, :, 0]
    return _programme(rates, GUIDE_REWARDS, groups)


def people_differ(n_people: int, seed: int) -> SimulatedProgramme:
    """Make the guide's example, where age and having a phone change what a contact does.

    A tenth of the ages are missing. The features `shoe` and `colour` change nothing.

    Args:
        n_people: the programme's size.
        seed: the seed of the people's features.
    """
    rng = np.random.default_rng([seed, 3])
    groups = _groups(n_people, GUIDE_GROUP_SHARES)
    standard_age = rng.normal(size=n_people)
    has_phone = rng.random(n_people) < 0.6

    # A lift adds to the log-odds of the best next state, and takes from those of the worst.
    lift_without_contact = 0.2 * standard_age
    lift_with_contact = 1.2 * (has_phone - 0.6) - 0.7 * standard_age
    lifts = np.column_stack([lift_without_contact, lift_with_contact])
    weights = _guide_rates(groups) * np.exp(lifts[:, None, :, None] * [1, 0, -1])
    rates = weights / weights.sum(axis=-1, keepdims=True)

    programme = _programme(rates, GUIDE_REWARDS, groups)
    age_is_missing = rng.random(n_people) < 0.1
    people = programme.people.assign(
        age=np.where(age_is_missing, np.nan, (55 + 12 * standard_age).round()),
        phone=np.where(has_phone, "yes", "no"),
        shoe=rng.normal(41, 3, n_people).round(),
        colour=rng.choice(["red", "green", "blue", "grey"], n_people),
    )
    return SimulatedProgramme(programme.truth, people)


def _programme(rates: Floats, rewards: ArrayLike, groups: Ints) -> SimulatedProgramme:
    """A programme from each person's `rates` (N, S, 2, S) and group, and the states' rewards."""
    n_people, n_states = rates.shape[:2]
    group_names = [f"Group {letter}" for letter in "ABCD"[: groups.max() + 1]]
    truth = Problem.from_dense(
        rates,
        np.tile(rewards, (n_people, 1)),
        groups,
        budget=n_people // PEOPLE_PER_CONTACT,
        group_names=group_names,
        state_names=[f"State {letter}" for letter in "abcde"[:n_states]],
    )
    ids = [f"{number:06d}" for number in range(n_people)]
    people = pd.DataFrame({"id": ids, "group": np.array(group_names)[groups]})
    return SimulatedProgramme(truth, people)


def _groups(n_people: int, shares: Sequence[float]) -> Ints:
    """(N,) each person's group, so that the groups have these shares of the people."""
    places = (np.arange(n_people) + 0.5) / n_people
    return np.searchsorted(np.cumsum(shares), places)


def _guide_rates(groups: Ints) -> Floats:
    """(N, S, 2, S) the rates of each person's group in the guide's example."""
    example = example_problem()
    first_of_each_group = [arms[0] for arms in example.members]
    return example.dense_transitions()[first_of_each_group][groups]
