"""A blind problem keeps the rules and the rewards, and nothing that follows from the rates."""

import pickle

import numpy as np
import pytest

from ermab_gym import InputError, Problem, domains
from ermab_gym.worlds import harder
from ermab_gym.worlds.blind import blind

WORLDS = [
    {},
    {"rest_steps": 1, "max_contacts": 2},
    {"enrolment": 2, "stay": 3},
    {"seen": "when_acted", "max_age": 2},
    {"seen": "when_acted", "max_age": 3, "rest_steps": 1, "enrolment": 2},
]


def cohort(rates_seed, n_kinds, reward_shape=(3,), **fields):
    rates = np.random.default_rng(rates_seed).dirichlet(np.ones(3), (n_kinds, 3, 2))
    rewards = np.random.default_rng(0).random((2, *reward_shape))
    arms = np.arange(6)
    return Problem.from_dense(
        rates[arms % n_kinds], rewards[arms // 3], arms % 2, budget=2, horizon=5, **fields
    )


def everything_in(problem):
    """All that an agent could read, down to the base problem."""
    found = [problem.digest()]
    for origin in problem.origins:
        found.append(origin.base.digest())
        if origin.hiding is not None:
            found.append(pickle.dumps(origin.hiding))
    return found


@pytest.mark.parametrize("reward_shape", [(3,), (3, 2)])
@pytest.mark.parametrize("world", WORLDS)
def test_other_rates_give_the_same_blind_problem(world, reward_shape):
    parts = {"first": [1.0, 0, 0]}
    one = harder(cohort(1, 6, reward_shape, reward_parts=parts), **world)
    other = harder(cohort(2, 1, reward_shape, reward_parts=parts), **world)
    assert everything_in(one) != everything_in(other)
    assert everything_in(blind(one)) == everything_in(blind(other))


def test_other_rates_give_the_same_blind_problem_with_hidden_a1c():
    arguments = {"n_arms": 12, "hidden_a1c": True, "max_age": 2}
    one = domains.diabetes(noise=0.5, **arguments)
    other = domains.diabetes(noise=0.1, **arguments)
    assert one != other
    assert everything_in(blind(one)) == everything_in(blind(other))


@pytest.mark.parametrize("world", WORLDS)
def test_the_rates_are_uniform_and_the_rules_stay(world):
    true = harder(cohort(1, 6, discount=0.9), **world)
    hidden = blind(true)
    assert np.allclose(hidden.dense_transitions(), 1 / true.n_states)
    assert (hidden.budget, hidden.horizon, hidden.discount) == (2, 5, 0.9)
    assert hidden.state_names == true.state_names
    assert hidden.is_hidden == true.is_hidden
    for name in ("groups", "allowed", "starts", "underlying"):
        assert np.array_equal(getattr(hidden, name), getattr(true, name))
    if not true.is_hidden:
        assert np.array_equal(hidden.action_rewards, true.action_rewards)


def test_an_unseen_arm_earns_the_mean_of_its_possible_states():
    base = cohort(1, 6, initial_states=[0] * 6)
    world = blind(harder(base, seen="when_acted", max_age=2))
    start = world.state_names.index("0 at the start 0 ago")
    later = world.state_names.index("0 at the start 1 ago")
    assert np.allclose(world.rewards[:, start], base.rewards[:, 0])
    assert np.allclose(world.rewards[:, later], base.rewards.mean(axis=1))


def test_impossible_moves_do_not_show_and_costs_stay():
    true = domains.sis()
    hidden = blind(true)
    assert np.allclose(hidden.models.probabilities, 1 / true.n_states)
    assert np.array_equal(hidden.costs, true.costs)
    assert hidden.action_names == true.action_names


def test_a_hidden_world_without_its_origin_is_refused():
    world = harder(cohort(1, 6), seen="when_acted", max_age=2)
    with pytest.raises(InputError, match="follow from the true rates"):
        blind(world.replace(origin=None))
